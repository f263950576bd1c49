"""Stan through ``stanli``, which needs no C++ toolchain."""

from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.errors import FitError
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

_MODE_STEPS = 300


@cache
def compiled_program() -> str:
    import stanli

    return str(stanli.stan_to_mir(PROGRAM.read_text(encoding="utf-8")))


def build(data: dict[str, Any]) -> Any:
    """The program with its data, as a ``stanli.Model``."""
    import stanli

    return stanli.Model(mir=compiled_program(), data=data)


def mode(data: dict[str, Any]) -> dict[str, Floats]:
    """Each variable at the posterior mode, searched for from the origin of the coordinates."""
    model = build(data)
    try:
        found = model.optimize(init=np.zeros(model.n_unconstrained), iter=_MODE_STEPS)
    except RuntimeError as error:
        raise FitError(
            f"Stan could not find the posterior mode ({error}). Try a smaller basis size."
        ) from error
    return {
        name: np.array([value for key, value in found.items() if key.partition("[")[0] == name])
        for name in VARIABLES
    }


def sample(data: dict[str, Any], options: ModelOptions, cores: int, progress: Progress) -> Chains:
    model = build(data)
    try:
        with console_progress(options, progress):
            run = model.sample(
                chains=options.chains,
                parallel_chains=min(cores, options.chains),
                seed=options.seed,
                warmup=options.warmup,
                samples=options.draws,
                max_depth=MAX_DEPTH,
                refresh=refresh_interval(options),
            )
    except RuntimeError as error:
        raise FitError(
            f"Stan's sampler stopped ({error}). Try a smaller basis size or another seed."
        ) from error
    return Chains(
        {name: run.draws(name) for name in VARIABLES},
        int(np.sum(run.divergences)),
        int(np.sum(run.max_treedepth_hits)),
        f"stanli {version('stanli')}",
    )
