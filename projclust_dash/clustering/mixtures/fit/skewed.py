"""Fitting one population whose effects are not normal: the natural rival of several classes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.blocks import Values
from projclust_dash.clustering.mixtures.constants import (
    FEWEST_DEGREES,
    MOST_DEGREES,
    OFF_ZERO,
    SAME,
)
from projclust_dash.clustering.mixtures.fit.em import Maximum
from projclust_dash.clustering.mixtures.fit.lbfgs import maximise_scaled
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.parts.skewed import SkewedEffects
from projclust_dash.clustering.mixtures.views import Sample

_MOST_NOISE = 100  # a noise variance, over that of the one population
_FIRST_DEGREES = 10.0  # of freedom, at which t effects have 1 / 0.8 times the variance V


class SkewedFit(NamedTuple):
    effects: SkewedEffects
    best: Maximum
    n_parameters: int
    starts: int
    starts_at_best: int


def _rough_errors(sample: Sample, one: Mixture) -> Values:
    """What ``maximise_scaled`` takes as its errors, judged from the fit of normal effects."""
    given, unit = sample.residuals, sample.n**-0.5
    root = unit * np.linalg.cholesky(one.covariances[0] + sample.noise)
    return {
        "means": root,
        "covariances": np.kron(root, np.eye(sample.d)),
        "skew": root,
        "degrees": np.full((1, 1), unit / 2),
        "noise": np.diag(np.sqrt(2 / given.counts.sum(1))),
        "slopes": np.diag(2 / np.sqrt(np.einsum("jji->j", given.gram) + 1e-9)),
    }


def _leaning(start: Values, direction: Floats) -> Values:
    """A skewed start with much the same mean and covariance, since no skew is a stationary point.

    The mean of |u| is about 0.8, and its variance about 0.4.
    """
    root = np.linalg.cholesky(start["covariances"])
    skew = root @ (direction + 1e-9) / np.linalg.norm(direction + 1e-9)
    covariances = start["covariances"] - 0.4 * np.outer(skew, skew)
    return start | {"means": start["means"] - 0.8 * skew, "covariances": covariances, "skew": skew}


def skewed_fits(sample: Sample, one: Mixture) -> list[SkewedFit]:
    """Fit skew-normal, t and skew-t effects on the evidence, from the fit of normal ones."""
    errors, floors = _rough_errors(sample, one), sample.residuals.floors
    limits = {
        "degrees": 1 / np.array([MOST_DEGREES, FEWEST_DEGREES]),
        "noise": np.log(np.column_stack([floors, floors + _MOST_NOISE])),
    }

    def best(starts: list[Values], *, skewed: bool, tailed: bool) -> SkewedFit:
        effects = SkewedEffects(sample.curves, sample.typical_information, skewed, tailed)
        model = replace(sample.model(one.shape, by_em=True), effects=effects)
        fits = [maximise_scaled(model, each, errors, limits, one.log_likelihood) for each in starts]
        top = max(fits, key=lambda fit: fit.log_likelihood)
        reached = sum(fit.log_likelihood > top.log_likelihood - SAME for fit in fits)
        return SkewedFit(effects, top, model.n_parameters(top.parameters), len(fits), reached)

    def widened(at: Values) -> Values:
        return at | {"covariances": at["covariances"] + OFF_ZERO * np.eye(sample.d)}

    normal = widened(one.parameters) | {"skew": 0 * one.means, "degrees": np.full(1, np.inf)}
    root = np.linalg.cholesky(normal["covariances"][0])
    whitened = np.linalg.solve(root, sample.curves.expected(one.parameters).shifts[0])
    third_moments = (whitened**3).sum(1), whitened @ (whitened**2).sum(0)
    skew = best([_leaning(normal, each) for each in third_moments], skewed=True, tailed=False)
    tails = {"degrees": np.full(1, _FIRST_DEGREES), "covariances": 0.8 * normal["covariances"]}
    t = best([normal | tails], skewed=False, tailed=True)
    start = widened(skew.best.parameters) | {"degrees": t.best.parameters["degrees"]}
    both = best([start], skewed=True, tailed=True)
    if both.best.log_likelihood < t.best.log_likelihood - SAME:
        starts = [both.best.parameters, _leaning(t.best.parameters, third_moments[0])]
        both = best(starts, skewed=True, tailed=True)
    return [skew, t, both]
