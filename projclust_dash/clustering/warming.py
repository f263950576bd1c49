"""Compiling the kernels before anyone waits for them."""

import numpy as np

from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.projection.choice import k_curves
from projclust_dash.clustering.projection.kernels.draws import project_draws
from projclust_dash.clustering.projection.partition import project
from projclust_dash.clustering.replicates import replicate_coefficients
from projclust_dash.data import Dataset
from projclust_dash.model import Band, Basis, ModelOptions, Posterior
from projclust_dash.model.design import Design, Scaling

FIRST_RUN = "The first run after installing compiles the clustering code, in about half a minute."


def kernels_ready() -> bool:
    """Whether this process has compiled them, or loaded them, yet."""
    return bool(project_draws.signatures)


def compile_kernels() -> None:
    """Run every kernel on a toy, which compiles it or loads it from numba's cache on disk."""
    rng, runner, band = np.random.default_rng(0), Runner(cores=1), Band(0, 1)
    for times in (np.tile([0.0, 0.5, 1.0], 4), rng.random(12)):
        dataset = Dataset(
            tuple("abcd"), np.arange(0, 13, 3), times, rng.random(12), np.empty((12, 0))
        )
        design = Design(dataset, Basis("cosine", 3, 0.0, 1.0), Scaling.of(dataset))
        identity = np.eye(3)[np.tril_indices(3)][None, None]
        toy = Posterior(
            design, ModelOptions(), np.zeros((1, 1, 1)), np.ones((1, 1)), identity, None, 0.0, ""
        )
        project(toy, band, 2, draws=2, runner=runner).coincidence(np.arange(4))
        k_curves(toy, band, replicate_coefficients(toy, band, runner), runner)
