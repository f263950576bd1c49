"""Stan through ``cmdstanpy``, using only the calls that its versions 1.3 and 2 share."""

import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from filelock import FileLock
from platformdirs import user_cache_path

from projclust_dash.errors import FitError, InputError
from projclust_dash.model.inference.engines.common import (
    MAX_DEPTH,
    PROGRAM,
    VARIABLES,
    Chains,
    Progress,
    console_progress,
    refresh_interval,
)
from projclust_dash.model.options import ModelOptions

logging.getLogger("cmdstanpy").disabled = True  # it would print between our progress lines


def require_cmdstan() -> Path:
    """CmdStan's folder, or an error that gives the command to install it."""
    import cmdstanpy

    try:
        return Path(cmdstanpy.cmdstan_path())
    except ValueError:
        raise InputError(
            "CmdStan is not installed. Install it with “python -m cmdstanpy.install_cmdstan”, "
            "or set CMDSTAN to its folder, or use the embedded engine, which needs no set-up."
        ) from None


def compiled_model() -> Path:
    """Our program's executable, compiled once for each version of it and of CmdStan.

    cmdstanpy compiles beside the source and without a lock, so it is given a copy in a cache.
    """
    import cmdstanpy

    key = hashlib.sha256(PROGRAM.read_bytes() + os.fsencode(require_cmdstan())).hexdigest()[:16]
    folder = Path(os.environ.get("PROJCLUST_STAN_CACHE") or user_cache_path("projclust")) / key
    executable = folder / ("ready.exe" if os.name == "nt" else "ready")
    if executable.exists():
        return executable
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "lock"):
            if not executable.exists():
                source = shutil.copyfile(PROGRAM, folder / PROGRAM.name)
                Path(cmdstanpy.compile_stan_file(source, force=True)).replace(executable)
    except (OSError, RuntimeError, ValueError) as error:
        raise FitError(
            f"CmdStan could not compile the model ({_last_words(error)}). Check its C++ "
            "toolchain and that PROJCLUST_STAN_CACHE is writable, or use the embedded engine."
        ) from error
    return executable


def sample(data: dict[str, Any], options: ModelOptions, cores: int, progress: Progress) -> Chains:
    progress(0.0, "Preparing CmdStan, which compiles the model on first use")
    return run_executable(compiled_model(), data, VARIABLES, options, cores, progress)


def run_executable(
    executable: Path,
    data: dict[str, Any],
    variables: Sequence[str],
    options: ModelOptions,
    cores: int,
    progress: Progress,
) -> Chains:
    """Sample from a CmdStan executable, with one process a chain."""
    import cmdstanpy

    try:
        model = cmdstanpy.CmdStanModel(exe_file=executable)
        with tempfile.TemporaryDirectory() as folder, console_progress(options, progress):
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
            draws = {name: run.stan_variable(name) for name in variables}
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


def _last_words(error: Exception) -> str:
    return " ".join(str(error).partition("Command and output files")[0].split())[-300:]
