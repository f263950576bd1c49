"""EM, which is the fast way to fit a model of normal effects on the evidence with no event."""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.blocks import Sharing, Values
from projclust_dash.clustering.mixtures.kernels.em import fit_mixture
from projclust_dash.clustering.mixtures.kernels.expectation import Parameters
from projclust_dash.clustering.mixtures.kernels.maximisation import FLOOR
from projclust_dash.clustering.mixtures.model import ClassModel
from projclust_dash.clustering.mixtures.parts.curves import EvidenceCurves


class Maximum(NamedTuple):
    """Where an optimiser stopped."""

    parameters: Values
    log_likelihood: float
    converged: bool


def applies(model: ClassModel) -> bool:
    """Whether the model has just the kernels' blocks, all free but for entries of a covariance."""
    blocks, covariances = model.blocks, model.effects.covariances
    return (
        tuple(block.name for block in blocks) == Parameters._fields
        and all(block.sharing is not Sharing.FIXED for block in blocks)
        and all(block.free is None or block is covariances for block in blocks)
    )


def maximise(
    model: ClassModel, start: Values, cycles: int, tolerance: float, weights: Floats | None = None
) -> tuple[Maximum, Floats]:
    """Run up to this many cycles. It also gives the memberships at the end, (k, n)."""
    curves, effects = model.curves, model.effects
    assert isinstance(curves, EvidenceCurves)
    at = {name: start[name].copy() for name in Parameters._fields}
    at["covariances"] = effects.held(at["covariances"], FLOOR)
    if len(at["noise"]) > 1:  # EM never leaves a start that is below the floors
        np.maximum(at["noise"], curves.data.residuals.floors, out=at["noise"])
    membership = np.empty((len(at["means"]), curves.n))
    value, converged = fit_mixture(
        curves.data,
        Parameters(at["shares"], at["means"], at["covariances"], at["noise"], at["slopes"][0]),
        model.weights if weights is None else weights,
        membership,
        effects.varying,
        effects.diagonal,
        cycles,
        tolerance,
    )
    return Maximum(at, value, converged), membership
