"""Stan through ``cmdstanpy``, using only the calls that its versions 1.3 and 2 share."""

import hashlib
import io
import logging
import os
import re
import shutil
import sys
import tempfile
import threading
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, TextIO

from filelock import FileLock
from platformdirs import user_cache_path

from projclust_dash.errors import FitError, InputError
from projclust_dash.model.inference.engines.common import (
    MAX_DEPTH,
    PROGRAMS,
    Chains,
    Iterations,
    Program,
    Progress,
    refresh_interval,
)
from projclust_dash.model.options import ModelOptions

logging.getLogger("cmdstanpy").disabled = True  # it would print between our progress lines

_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration:\s*(\d+)")
_console_lock = threading.Lock()  # standard output belongs to the whole process


def require_cmdstan() -> Path:
    """CmdStan's folder, or an error that gives the command to install it."""
    import cmdstanpy

    try:
        return Path(cmdstanpy.cmdstan_path())
    except ValueError:
        raise InputError(
            "CmdStan is not installed. Install it with “python -m cmdstanpy.install_cmdstan” "
            "or from conda-forge, or set CMDSTAN to its folder, or use the embedded engine, "
            "which needs no set-up."
        ) from None


def compile_programs() -> None:
    for program in PROGRAMS:
        compiled_model(program)


def compiled_model(program: Program) -> Path:
    """A program's executable, compiled once for each version of it and of CmdStan.

    cmdstanpy compiles beside the source and without a lock, so it is given a copy in a cache.
    """
    import cmdstanpy

    key = hashlib.sha256(program.path.read_bytes() + os.fsencode(require_cmdstan())).hexdigest()[
        :16
    ]
    folder = Path(os.environ.get("PROJCLUST_STAN_CACHE") or user_cache_path("projclust")) / key
    executable = folder / ("ready.exe" if os.name == "nt" else "ready")
    if executable.exists():
        return executable
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "lock"):
            if not executable.exists():
                source = shutil.copyfile(program.path, folder / program.path.name)
                Path(cmdstanpy.compile_stan_file(source, force=True)).replace(executable)
    except (OSError, RuntimeError, ValueError) as error:
        raise FitError(
            f"CmdStan could not compile the model ({_last_words(error)}). Check its C++ "
            "toolchain and that PROJCLUST_STAN_CACHE is writable, or use the embedded engine."
        ) from error
    return executable


def sample(
    program: Program, data: dict[str, Any], options: ModelOptions, cores: int, progress: Progress
) -> Chains:
    """Sample with one process for each chain."""
    import cmdstanpy

    progress(0.0, "Preparing CmdStan, which compiles the model on first use")
    executable, iterations = compiled_model(program), Iterations(options, progress)
    try:
        model = cmdstanpy.CmdStanModel(exe_file=executable)
        with (
            tempfile.TemporaryDirectory() as folder,
            _console_lock,
            redirect_stdout(_Console(iterations, sys.stdout)),
        ):
            cmdstanpy.write_stan_json(str(Path(folder, "data.json")), data)
            run = model.sample(
                data=str(Path(folder, "data.json")),
                chains=options.chains,
                parallel_chains=min(cores, options.chains),
                seed=options.seed,
                iter_warmup=options.warmup,
                iter_sampling=options.draws,
                max_treedepth=MAX_DEPTH,
                refresh=refresh_interval(options),
                output_dir=folder,
                sig_figs=17,
                show_progress=False,
                show_console=True,
                force_one_process_per_chain=True,
            )
            draws = {name: run.stan_variable(name) for name in program.variables}
            sampler, built = run.method_variables(), model.exe_info()
    except (OSError, RuntimeError, ValueError) as error:
        raise FitError(
            f"CmdStan stopped ({_last_words(error)}). Try a smaller basis size, another seed, "
            "or the embedded engine."
        ) from error
    return Chains(
        {
            name: values.reshape(options.chains, options.draws, *values.shape[1:])
            for name, values in draws.items()
        },
        int(sampler["divergent__"].sum()),
        int((sampler["treedepth__"] >= MAX_DEPTH).sum()),
        f"CmdStan {built['stan_version_major']}.{built['stan_version_minor']}",
    )


class _Console(io.TextIOBase):
    """Turns the chains' printing into progress. Everyone else's goes through."""

    def __init__(self, iterations: Iterations, outer: TextIO | None) -> None:
        self._iterations, self._outer = iterations, outer
        self._printer = threading.local()

    def write(self, text: str) -> int:
        if text.startswith("Chain ["):
            self._printer.is_chain = True
        if match := _ITERATION.match(text):
            self._iterations.reached(int(match[1]), int(match[2]))
        elif self._outer and not getattr(self._printer, "is_chain", False):
            self._outer.write(text)
        return len(text)


def _last_words(error: Exception) -> str:
    return " ".join(str(error).partition("Command and output files")[0].split())[-300:]
