"""Compiling the kernels before anyone waits for them."""

import numpy as np

from projclust_dash.clustering.groups.membership import find_groups
from projclust_dash.clustering.groups.support import find_support
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.projection.choice import k_curves
from projclust_dash.clustering.projection.kernels.draws import project_draws
from projclust_dash.clustering.projection.partition import project
from projclust_dash.clustering.replicates import replicate_coefficients
from projclust_dash.model import Band
from projclust_dash.model.toys import toy_posteriors

FIRST_RUN = "The first run after installing compiles the clustering code, in under a minute."


def kernels_ready() -> bool:
    """Whether this process has compiled them, or loaded them, yet."""
    return bool(project_draws.signatures)


def compile_kernels() -> None:
    """Run every kernel on a toy, which compiles it or loads it from numba's cache on disk."""
    runner, band = Runner(cores=1), Band(0, 1)
    for toy in toy_posteriors():
        project(toy, band, 2, draws=2, runner=runner).coincidence(np.arange(4))
        find_groups(toy, band, find_support(toy, band, runner), 2, runner=runner, rough=True)
        k_curves(toy, band, replicate_coefficients(toy, band, runner), runner)
