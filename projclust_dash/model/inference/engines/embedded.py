"""Stan through ``stanli``, which needs no C++ toolchain."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.errors import FitError
from projclust_dash.model.inference.curvature import at_mode
from projclust_dash.model.inference.engines import stanli_thread
from projclust_dash.model.inference.engines.common import (
    MAX_DEPTH,
    MIXED,
    Chains,
    Iterations,
    Program,
    Progress,
    refresh_interval,
)
from projclust_dash.model.options import ModelOptions

_MODE_STEPS = 300


def warm_up() -> None:
    stanli_thread.call(lambda stanli, _: _compiled(stanli, MIXED.path))


@cache
def _compiled(stanli: ModuleType, path: Path) -> str:
    return str(stanli.stan_to_mir(path.read_text(encoding="utf-8")))


def build(stanli: ModuleType, data: dict[str, Any], program: Program = MIXED) -> Any:
    """The program with its data, as a ``stanli.Model``."""
    return stanli.Model(mir=_compiled(stanli, program.path), data=data)


def mode(data: dict[str, Any]) -> tuple[dict[str, Floats], bool]:
    """Return each variable at the posterior mode, and whether the search for it converged."""

    def search(stanli: ModuleType, _: object) -> tuple[dict[str, float], Floats]:
        model = build(stanli, data)
        found = model.optimize(init=np.zeros(model.n_unconstrained), iter=_MODE_STEPS)
        return dict(found), model.log_prob_grad(found.unconstrained)[1]

    try:
        found, gradient = stanli_thread.call(search)
    except FitError:
        raise
    except RuntimeError as error:
        raise FitError(
            f"Stan could not find the posterior mode ({error}). Try a smaller basis size."
        ) from error
    return {
        name: np.array([value for key, value in found.items() if key.partition("[")[0] == name])
        for name in MIXED.variables
    }, at_mode(gradient)


def gradients(data: dict[str, Any], points: Floats) -> Floats:
    """The log density's gradient at each row. Coordinates past the end of a row are 0."""

    def evaluate(stanli: ModuleType, _: object) -> Floats:
        model = build(stanli, data)
        padded = np.pad(points, ((0, 0), (0, model.n_unconstrained - points.shape[1])))
        return np.array([model.log_prob_grad(point)[1] for point in padded])

    return stanli_thread.call(evaluate)


def sample(
    program: Program, data: dict[str, Any], options: ModelOptions, cores: int, progress: Progress
) -> Chains:
    def run(stanli: ModuleType, report: stanli_thread.Report) -> Any:
        with _reporting(stanli, Iterations(options, report)):
            try:
                return build(stanli, data, program).sample(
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

    found = stanli_thread.call(run, progress)
    return Chains(
        {name: found.draws(name) for name in program.variables},
        int(np.sum(found.divergences)),
        int(np.sum(found.max_treedepth_hits)),
        f"stanli {version('stanli')}",
    )


@contextmanager
def _reporting(stanli: ModuleType, iterations: Iterations) -> Iterator[None]:
    """Turn the sampler's printing into progress, and stop it if that raises.

    stanli has a public hook for neither, which is why its version is pinned.
    """
    watch, errors = stanli._InterruptWatch(), list[BaseException]()

    def reached(chain: int, iteration: int, *_: object) -> None:
        try:
            if not errors:
                iterations.reached(chain, iteration)
        except BaseException as error:
            errors.append(error)
            watch.tripped = True

    hooks = {
        "_InterruptWatch": lambda: watch,
        "_print_sample_progress": reached,
        "_print_sample_reports": lambda *_: None,
    }
    originals = {name: getattr(stanli, name) for name in hooks}
    vars(stanli).update(hooks)
    watch.raise_interrupt = lambda interrupt=watch.raise_interrupt: errors or interrupt()
    try:
        yield
    finally:
        vars(stanli).update(originals)
        if errors:
            raise errors[0] from None
