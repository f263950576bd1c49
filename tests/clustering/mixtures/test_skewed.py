"""Skew-normal, t and skew-t effects, against SciPy's densities, and on data drawn from them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import log_expit, logsumexp

import projclust_dash as pc
from harness.cohorts import (
    DISCRETE_GROUPED,
    UNGROUPED,
    cohort,
    discrete_cohort,
    quick_result,
    recommended_fit,
)
from projclust_dash.clustering.mixtures.fit.skewed import skewed_fits
from projclust_dash.clustering.mixtures.parts.skewed import SkewedEffects, nodes
from projclust_dash.clustering.mixtures.support import find_support
from projclust_dash.clustering.mixtures.views import Shape, views_of
from tests.clustering.mixtures.differences import assert_scores_follow
from tests.simulated import SHAPES, made_up_posterior, random_covariance


def density(b, mean, variance, skew, degrees):
    """Of one effect, as Azzalini and Capitanio give it."""
    scale, slant = np.sqrt(variance + skew**2), skew / np.sqrt(variance)
    z = (b - mean) / scale
    if np.isinf(degrees):
        return stats.skewnorm.logpdf(b, slant, mean, scale)
    tilt = stats.t.logcdf(slant * z * np.sqrt((degrees + 1) / (degrees + z**2)), degrees + 1)
    return np.log(2 / scale) + stats.t.logpdf(z, degrees) + tilt


@pytest.mark.parametrize(("skew", "degrees"), [(9, np.inf), (0, 4.0), (-6, 2.5), (6, 60.0)])
def test_the_likelihood_is_the_integral_over_the_effects(skew, degrees):
    sample = views_of(made_up_posterior(1, "irregular").evidence, np.array([1]))[0][1]
    effects = SkewedEffects(sample.curves, sample.typical_information, True, True)
    at = sample.as_fitted(np.ones((1, 1)), np.full((1, 1, 1), 8.0))
    at |= {"skew": np.full((1, 1), skew * 1.0), "degrees": np.full(1, degrees)}
    b, step = np.linspace(-600, 600, 60_001, retstep=True)
    terms = sample.score.T * b - sample.information.T * b**2 / 2 + density(b, 1, 8, skew, degrees)
    exact = logsumexp(terms, axis=1) + np.log(step)
    np.testing.assert_allclose(effects.log_likelihoods(at)[0], exact, atol=2e-3)


@given(st.floats(2.5, 200), st.integers(1, 6))
def test_the_nodes_integrate_the_gamma_distribution(degrees, d):
    logs, log_weights = nodes(degrees, d)
    assert np.exp(log_weights).sum() == pytest.approx(1, abs=5e-4)
    assert np.exp(log_weights + logs).sum() == pytest.approx(1, abs=3e-3)


@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_the_gradient_follows_the_likelihood(seed):
    rng = np.random.default_rng(seed)
    sample = views_of(made_up_posterior(seed, SHAPES[seed], q=3).evidence, np.arange(3))[0][1]
    covariance, (mean, skew) = 9 * random_covariance(rng, 3), rng.normal(0, 3, (2, 3))
    sample = replace(sample, sampling=rng.uniform(0.5, 1.5, sample.n))
    effects = SkewedEffects(sample.curves, sample.typical_information, True, True)
    at = {"means": mean, "covariances": covariance, "skew": skew, "noise": [1.3], "slopes": [0.1]}
    at = {name: np.array([own]) for name, own in (at | {"shares": 1.0, "degrees": 6.0}).items()}
    assert_scores_follow(replace(sample.model(Shape()), effects=effects), at)


def skew_t(rng):
    return (np.array([0, 2.5]) * abs(rng.normal()) + rng.normal(size=2)) / np.sqrt(
        rng.gamma(2, 0.5)
    )


@pytest.mark.parametrize(
    ("effects", "name"),
    [
        (skew_t, "skew-t"),
        (lambda rng: rng.normal(size=2) / np.sqrt(rng.gamma(2, 0.5)), "t"),
        (lambda rng: np.array([0, 4]) * abs(rng.normal()) + rng.normal(size=2), "skew-normal"),
    ],
)
def test_one_population_that_is_not_normal_is_called_one(effects, name):
    kind = replace(UNGROUPED["Heavy tails"], effects=effects, noise=0.4, n=600)
    result = quick_result(cohort(kind, 0).table, size=2, basis="polynomial", log=False)
    described = pc.describe(result)
    fits = described.class_fits()
    assert fits[fits.chosen].effects.item() == name
    assert fits.bic[fits.k > 1].min() < fits.bic[0] - 10  # classes do beat one normal population
    assert (result.k, result.structure) == (1, "none")
    assert described.answer.startswith("One population, with")


def test_every_row_for_yes_or_no_answers_is_near_the_integral_of_their_likelihood():
    """A sharp edge can exploit the approximation that the rows are fitted by, by 0.1 a subject."""
    posterior = recommended_fit(discrete_cohort(DISCRETE_GROUPED["Yes or no"], 2).table)
    support = find_support(posterior, posterior.basis.band())
    view, design = support.view, posterior.design
    normals = stats.norm.ppf(stats.qmc.Sobol(4, seed=0).random(2048)).T

    def integral(effects, log_weights):
        eta = design.z @ (view.centre[:, None] + view.axes @ effects)
        eta += (design.offset + design.columns[:, 1:] @ posterior.mean.beta)[:, None]
        each = log_expit((2 * design.dataset.values - 1)[:, None] * eta)
        each = np.add.reduceat(each, design.dataset.offsets[:-1])
        return logsumexp(each + log_weights - np.log(2048), axis=1).sum()

    fits = support.table.fits
    for row, fit in zip(
        fits[1:], skewed_fits(view.of(posterior.evidence), fits[0].mixture), strict=False
    ):
        at = {name: own[0] for name, own in fit.best.parameters.items()}
        half = min(at["degrees"], 1e6) / 2
        w = stats.gamma.ppf(stats.norm.cdf(normals[3]), half) / half
        own = (
            np.outer(at["skew"], abs(normals[2]))
            + np.linalg.cholesky(at["covariances"]) @ normals[:2]
        )
        exact = integral(at["means"][:, None] + own / np.sqrt(w), 0)
        assert row.log_likelihood == pytest.approx(exact, abs=0.015 * 300), row.effects
    best = support.mixture
    within = np.linalg.cholesky(best.covariances[0]) @ normals[:2]
    exact = integral(
        np.hstack([mean[:, None] + within for mean in best.means]), np.log(best.shares).repeat(2048)
    )
    assert best.k == 3 and support.table.best.log_likelihood == pytest.approx(exact, abs=1.5)
