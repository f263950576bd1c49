"""From random effects back to curves in the user's units."""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.posterior import Posterior


def curves_at(posterior: Posterior, coefficients: Floats, times: Floats) -> Floats:
    """Curves at average covariates, in the user's units; shape (len(coefficients), len(times))."""
    standardised = posterior.mean.beta[0] + coefficients @ posterior.basis(times).T
    return posterior.design.scaling.original(standardised)


def at_observations(posterior: Posterior, coefficients: Floats) -> Floats:
    """Each subject's curve at its own times and covariates, in the user's units."""
    design = posterior.design
    result = design.columns[:, 1:] @ posterior.mean.beta
    for members in design.grids:
        times = design.dataset.times[design.dataset.rows(members[0])]
        rows = design.dataset.offsets[members, None] + np.arange(len(times))
        result[rows] += coefficients[members] @ design.basis(times).T
    return design.scaling.original(result)


def simulate_subjects(posterior: Posterior, like: Ints, rng: np.random.Generator) -> list[Floats]:
    """New subjects from the model, at these subjects' times and covariates, in the user's units."""
    design = posterior.design
    result = []
    for subject, number in zip(like, rng.integers(posterior.n_draws, size=len(like)), strict=True):
        parameters, rows = posterior.draw(int(number)), design.dataset.rows(subject)
        effects = rng.multivariate_normal(
            np.zeros(design.basis.size), parameters.covariance, method="eigh", check_valid="ignore"
        )
        mean = design.columns[rows, 1:] @ parameters.beta
        mean += design.basis(design.dataset.times[rows]) @ effects
        result.append(design.scaling.original(rng.normal(mean, parameters.sigma)))
    return result
