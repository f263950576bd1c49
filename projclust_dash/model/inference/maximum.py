"""The maximum likelihood of one population, in a few dozen closed-form steps and with no Stan."""

from math import log, pi
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.design import Design
from projclust_dash.model.parameters import Parameters
from projclust_dash.model.student import reweighted, weight_terms

_MOST_STEPS = 60
_TOLERANCE = 0.02  # a rise in the log likelihood that ends the search
_ROUNDS, _ROUND_STEPS = 20, 2  # of Student-t weights, and of steps between them


class Maximum(NamedTuple):
    design: Design  # with its weights, under Student-t noise
    parameters: Parameters
    log_likelihood: float  # of the values in their own units
    converged: bool = False


def maximise(design: Design, start: Parameters | None = None, steps: int = _MOST_STEPS) -> Maximum:
    """Maximise the likelihood under normal noise, with any weights held fixed.

    With B the scatter of the effects' conditional means and A what G expects of it, EM adds B - A
    to G, which crawls where a variance is near 0. This takes G to T G T', where T A T' = B. It has
    the same fixed point, and gives way to EM if the likelihood ever falls.
    """
    q, n, count = design.basis.size, design.dataset.n_subjects, design.dataset.n_observations
    covariance, variance = (start.covariance, start.sigma**2) if start else (np.eye(q) / q, 0.25)
    sizes, data_gram = np.bincount(design.grid_of), design.data_gram.sum(0)
    constant = count * log(2 * pi * design.scaling.sds[0] ** 2)
    constant -= 0 if design.weights is None else np.log(design.weights).sum()
    best, accelerated = None, True
    for _ in range(steps):
        root = np.linalg.cholesky(covariance)
        inner = np.eye(q) + root.T @ design.gram @ root / variance
        conditional = np.linalg.inv(inner)  # of root^-1 b, for each grid
        cross = root.T @ design.cross / variance
        means = (conditional if len(conditional) == 1 else conditional[design.grid_of]) @ cross
        precision = data_gram / variance - np.tensordot(cross, means, ((0, 1), (0, 1)))
        beta = np.linalg.lstsq(precision[1:, 1:], precision[1:, 0], rcond=1e-10)[0]
        parameters = Parameters(beta, covariance, float(np.sqrt(variance)))
        squares = parameters.contrast @ precision @ parameters.contrast
        determinants = sizes @ np.linalg.slogdet(inner)[1] + count * log(variance)
        found = Maximum(design, parameters, float(-(constant + determinants + squares) / 2))
        gain = found.log_likelihood - best.log_likelihood if best else np.inf
        best, accelerated = found if gain > 0 else best, accelerated and gain > -_TOLERANCE
        if abs(gain) < _TOLERANCE:
            assert best is not None
            return best._replace(converged=True)
        effects = means @ parameters.contrast
        scatter, expected = (
            effects.T @ effects / n,
            np.eye(q) - np.tensordot(sizes, conditional, 1) / n,
        )
        residual, fitted = squares - n * np.trace(scatter), n * np.trace(expected)
        if accelerated:
            half = root @ _matching(expected, scatter)
            covariance, variance = half @ half.T, variance * residual / max(count - fitted, 1e-6)
        else:
            covariance = root @ (np.eye(q) + scatter - expected) @ root.T
            variance *= (residual + fitted) / count
        variance = max(variance, design.sigma_floor**2)
        covariance = (covariance + covariance.T) / 2 + 1e-7 * variance * np.eye(q)
    assert best is not None
    return best


def _matching(expected: Floats, scatter: Floats) -> Floats:
    """The symmetric T with T A T = B. Directions that the data say nothing of are left alone."""
    ridge = 1e-9 * np.eye(len(expected))
    lower = np.linalg.cholesky(expected + ridge)
    values, vectors = np.linalg.eigh(lower.T @ (scatter + ridge) @ lower)
    half = np.linalg.solve(lower.T, vectors * values.clip(1e-20) ** 0.25)
    return half @ half.T


def maximise_student(design: Design) -> Maximum:
    """Maximise the variational lower bound on the likelihood under Student-t noise."""
    found, settled = maximise(design, steps=10), False
    for _ in range(_ROUNDS):
        before = found.parameters
        found = maximise(reweighted(found.design, before), before, _ROUND_STEPS)
        if settled := abs(found.parameters.sigma / before.sigma - 1) < 0.002:
            break
    found = maximise(found.design, found.parameters)
    assert found.design.weights is not None
    mixing = float(weight_terms(found.design.weights).sum())
    return found._replace(
        log_likelihood=found.log_likelihood + mixing, converged=settled and found.converged
    )
