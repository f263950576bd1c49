"""Student-t noise, as a weight for each observation.

Noise with nu degrees of freedom is normal with variance sigma^2 / w, where w has a gamma
distribution. Each weight is held at its mean, (nu + 1) / (nu + E[r^2] / sigma^2), so that wild
values count for little and everything else is as for normal noise.
"""

from dataclasses import replace
from math import lgamma, log

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.design import Design
from projclust_dash.model.parameters import Parameters

DEGREES = 4
_STEPS = 25


def squared_residuals(design: Design, parameters: Parameters) -> Floats:
    """E[r^2] / sigma^2 of each observation, which includes the variance of its fitted value."""
    variance, owner = parameters.sigma**2, design.dataset.owners
    conditional = np.linalg.inv(np.linalg.inv(parameters.covariance) + design.gram / variance)
    conditional = conditional[design.grid_of]
    effects = (conditional @ (design.cross @ parameters.contrast / variance)[..., None])[..., 0]
    z = design.z
    residuals = design.columns @ parameters.contrast - (z * effects[owner]).sum(1)
    fitted_variance = sum(z[:, j] * (conditional[owner, j] * z).sum(1) for j in range(z.shape[1]))
    return (residuals**2 + fitted_variance) / variance


def weight_terms(weights: Floats) -> Floats:
    """What turns the weighted normal log likelihood into a lower bound on that of Student's t."""
    half, shape = DEGREES / 2, (DEGREES + 1) / 2
    constant = half * log(half) - lgamma(half) + lgamma(shape) - shape * log(shape) + shape
    return half * (np.log(weights) - weights) + constant


def reweighted(design: Design, parameters: Parameters) -> Design:
    """Update the weights once."""
    return replace(
        design, weights=(DEGREES + 1) / (DEGREES + squared_residuals(design, parameters))
    )


def with_weights(design: Design, parameters: Parameters) -> Design:
    """The weights that go with fixed parameters, as new subjects need them."""
    for _ in range(_STEPS):
        design = reweighted(design, parameters)
    return design
