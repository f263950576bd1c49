"""Tiny made-up posteriors, on which the kernels are compiled before anyone waits for them."""

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.model.basis import Basis
from projclust_dash.model.design import Design, Scaling
from projclust_dash.model.options import ModelOptions
from projclust_dash.model.posterior import Posterior


def toy_posterior(irregular: bool) -> Posterior:
    """Four subjects with three values each, at their own times or on one grid."""
    rng = np.random.default_rng(0)
    times = rng.random(12) if irregular else np.tile([0.0, 0.5, 1.0], 4)
    dataset = Dataset(tuple("abcd"), np.arange(0, 13, 3), times, rng.random(12), np.empty((12, 0)))
    design = Design(dataset, Basis("cosine", 3, 0.0, 1.0), Scaling.of(dataset))
    arrays = np.zeros((1, 1, 1)), np.ones((1, 1)), np.eye(3)[np.tril_indices(3)][None, None]
    return Posterior(design, ModelOptions(), *arrays, None, 0.0, "")
