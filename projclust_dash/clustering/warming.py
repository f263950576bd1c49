"""Compiling the kernels before anyone waits for them."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from projclust_dash.clustering.kernels.effects import own_features
from projclust_dash.clustering.kernels.pairs import agreement_shares
from projclust_dash.clustering.mixtures.kernels.em import fit_mixture
from projclust_dash.clustering.mixtures.kernels.skew import skew_sums
from projclust_dash.clustering.mixtures.membership import find_classes
from projclust_dash.clustering.mixtures.support import find_support
from projclust_dash.clustering.neighbours.kernels import least_over_warps
from projclust_dash.clustering.neighbours.partition import find_neighbours
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.projection.choice import k_curves
from projclust_dash.clustering.projection.kernels.curves import kl_by_k
from projclust_dash.clustering.projection.kernels.draws import project_draws
from projclust_dash.clustering.projection.partition import project
from projclust_dash.clustering.replicates import replicate_coefficients
from projclust_dash.model import FIT_KERNELS, Band, Posterior
from projclust_dash.model.toys import toy_posterior
from projclust_dash.numerics.kernel_cache import is_ready, needs_compiling

FIRST_RUN = "The first run after installing compiles the clustering code, in under a minute."

_BAND = Band(0, 1)


def _curves(toy: Posterior, runner: Runner) -> None:
    k_curves(toy, _BAND, replicate_coefficients(toy, _BAND, runner), runner)


def _groups(toy: Posterior, runner: Runner) -> None:
    support = find_support(toy, _BAND, runner)
    find_classes(toy, _BAND, support, 2, join=True, runner=runner, rough=True).coincidence(
        np.arange(4)
    )


def _projection(toy: Posterior, runner: Runner) -> None:
    project(toy, _BAND, 2, draws=2, runner=runner)


def _neighbours(toy: Posterior, runner: Runner) -> None:
    find_neighbours(toy, _BAND, (), 2, runner, rough=True)


class Part(NamedTuple):
    kernels: tuple[Any, ...]  # the last that it compiles
    exercise: Callable[[Posterior, Runner], None]
    irregular: bool = False


def _fit_part(kernel: Any, exercise: Callable[[], None]) -> Part:
    return Part((kernel,), lambda *_: exercise())


PARTS = {
    "curves": Part((kl_by_k,), _curves),
    "groups": Part((fit_mixture, skew_sums, agreement_shares), _groups),
    "irregular": Part((own_features,), _curves, irregular=True),
    "projection": Part((project_draws,), _projection),
    "neighbours": Part((least_over_warps,), _neighbours),
    **{name: _fit_part(*entry) for name, entry in FIT_KERNELS.items()},
}


def kernels_ready() -> bool:
    """Whether this process has compiled them, or loaded them, yet."""
    return is_ready(kl_by_k) and is_ready(fit_mixture)


def compile_kernels(parts: Iterable[str] = PARTS) -> None:
    """Run kernels on a toy, which compiles them or loads them from the disk."""
    for name in parts:
        PARTS[name].exercise(toy_posterior(PARTS[name].irregular), Runner(cores=1))


class Compilers:
    """Processes that fill the kernels' cache. A thread would hold up this one, through the GIL.

    Nothing need wait for them: a kernel that is called first is compiled on the spot.
    """

    def __init__(self) -> None:
        self._processes: list[subprocess.Popen[bytes]] = []

    def start(self, *parts: str) -> None:
        """Start one process to compile whichever of these parts the cache lacks."""
        if wanted := [name for name in parts if any(map(needs_compiling, PARTS[name].kernels))]:
            code = f"from {__name__} import compile_kernels; compile_kernels({wanted!r})"
            path = os.pathsep.join(map(os.path.abspath, sys.path))
            with suppress(OSError):
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", code],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": path},
                )
                self._processes.append(process)

    @property
    def busy(self) -> bool:
        return any(process.poll() is None for process in self._processes)

    def wait(self) -> None:
        for process in self._processes:
            process.wait()

    def __enter__(self) -> "Compilers":
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
        self.wait()
