"""The mixture's kernels, against dense normal densities and a general optimiser."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from projclust_dash.clustering.mixtures.mixture import SHAPES as COVARIANCE_SHAPES
from projclust_dash.clustering.mixtures.mixture import Mixture, candidates, start_spaces
from projclust_dash.clustering.mixtures.views import views_of
from tests.clustering import reference
from tests.simulated import SHAPES, made_up_posterior, random_covariance


def dense_likelihoods(posterior, view, means, covariances):
    """Each subject's log density of y, with the view's effects normal and the rest as G has it."""
    at, centre, band = posterior.mean, view.centre, view.columns
    length = centre @ np.linalg.solve(at.covariance, centre)
    total = at.covariance - np.outer(centre, centre) / max(1, length) + np.diag(view.ridge)
    rows = np.linalg.inv(view.axes)[: view.size] @ np.eye(len(total))[band]
    regression = total @ rows.T @ np.linalg.inv(rows @ total @ rows.T)
    left = total - regression @ rows @ total
    found = np.empty((len(means), posterior.dataset.n_subjects))
    for i in range(found.shape[1]):
        y, x, z = reference.subject_arrays(posterior, i)
        for c, (mean, covariance) in enumerate(zip(means, covariances, strict=True)):
            spread = z @ (left + regression @ covariance @ regression.T) @ z.T
            found[c, i] = multivariate_normal.logpdf(
                y,
                x @ at.beta + z @ (centre + regression @ mean),
                spread + at.sigma**2 * np.eye(len(y)),
            )
    return found


@given(st.integers(0, 10_000), st.sampled_from(SHAPES), st.sampled_from([(0, 7), (1, 2), (3, 3)]))
def test_a_components_likelihood_is_the_density_of_the_subjects_values(seed, shape, band):
    posterior, rng = made_up_posterior(seed, shape, q=8, n=12), np.random.default_rng(seed)
    view, sample = views_of(posterior.evidence.central(), np.arange(band[0], band[1] + 1))[-1]
    means = rng.normal(size=(3, view.size))
    covariances = np.array([random_covariance(rng, view.size) for _ in means])
    ours, dense = (
        sample.likelihoods(means, covariances),
        dense_likelihoods(posterior, view, means, covariances),
    )
    np.testing.assert_allclose(ours[1:] - ours[0], dense[1:] - dense[0], atol=1e-5, rtol=1e-6)


def three_classes(shape):
    posterior = made_up_posterior(3, shape, n=90, names="abc", covariates=0)
    return views_of(posterior.evidence.central(), np.arange(2))[0][1]


def total(sample, shares, means, covariances):
    terms = np.vstack([sample.likelihoods(means, covariances), sample.background])
    return logsumexp(terms + np.log(shares + 1e-300)[:, None], axis=0).sum()


@pytest.mark.parametrize("shape", ["grid", "irregular"])
def test_em_ends_where_a_general_optimiser_finds_nothing_better(shape):
    sample, rng = three_classes(shape), np.random.default_rng(0)
    (found,) = candidates(sample, start_spaces(sample), COVARIANCE_SHAPES[:1], 3, rng)
    assert found.log_likelihood == pytest.approx(
        total(sample, found.shares, found.means, found.covariances)
    )

    def loss(flat):
        shares = np.exp(flat[:3] - logsumexp(flat[:3])) * (1 - found.shares[3])
        root = np.array([[flat[9], 0], [flat[10], flat[11]]])
        arrays = np.append(shares, found.shares[3]), flat[3:9].reshape(3, 2), (root @ root.T)[None]
        return -total(sample, *arrays)

    root = np.linalg.cholesky(found.covariances[0])[np.tril_indices(2)]
    start = np.concatenate([np.log(found.shares[:3]), found.means.ravel(), root])
    assert -minimize(loss, start).fun < found.log_likelihood + 0.1


def test_a_weight_of_two_counts_a_subject_twice():
    sample = three_classes("irregular")
    start = Mixture(
        np.array([0.5, 0.49, 0.01]), sample.effects[:2].copy(), sample.covariance[None], False
    )
    twice = np.r_[:90, :30]
    doubled = replace(
        sample,
        score=np.ascontiguousarray(sample.score[:, twice]),
        information=np.ascontiguousarray(sample.information[:, twice]),
        effects=sample.effects[twice],
    )
    weighted, repeated = start.fitted(sample, 4, np.bincount(twice) * 1.0), start.fitted(doubled, 4)
    np.testing.assert_allclose(weighted.means, repeated.means, rtol=1e-6)
    np.testing.assert_allclose(weighted.covariances, repeated.covariances, rtol=1e-6)
