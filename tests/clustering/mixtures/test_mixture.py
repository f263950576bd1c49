"""The mixture's likelihood and its maximum, against dense normal densities and an optimiser."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

import projclust_dash as pc
from projclust_dash.clustering import Runner
from projclust_dash.clustering.mixtures.fit.starts import Starts
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.search import Search
from projclust_dash.clustering.mixtures.views import Shape, offset, views_of
from tests.clustering import reference
from tests.simulated import SHAPES, made_up_posterior, random_covariance, two_measurements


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
def test_a_classs_likelihood_in_a_band_is_the_density_of_the_subjects_values(seed, shape, band):
    posterior, rng = made_up_posterior(seed, shape, q=8, n=12), np.random.default_rng(seed)
    view, sample = views_of(posterior.evidence, np.arange(band[0], band[1] + 1))[-1]
    means = rng.normal(size=(3, view.size))
    covariances = np.array([random_covariance(rng, view.size) for _ in means])
    ours = sample.expected(means, covariances).log_likelihoods
    dense = dense_likelihoods(posterior, view, means, covariances)
    np.testing.assert_allclose(ours[1:] - ours[0], dense[1:] - dense[0], atol=1e-5, rtol=1e-6)
    units = posterior.dataset.n_observations * np.log(posterior.design.scaling.sds[0])
    whole = ours[0].sum() + offset(posterior.evidence, view, sample)
    assert whole == pytest.approx(dense[0].sum() - units, abs=1e-4)


def growth_mixture(posterior, view, mixture):
    """The log likelihood of the values in their own units, from each subject's covariance."""
    total, first = np.log(mixture.shares)[:, None] + np.zeros(posterior.dataset.n_subjects), 0
    effects, noises = view.centre + mixture.means @ view.axes.T, mixture.parameters["noise"]
    for i in range(total.shape[1]):
        z, residual, outcome_of, units, first = [], [], [], [], 0
        for number, outcome in enumerate(posterior.outcomes):
            design, rows, count = outcome.design, outcome.dataset.rows(i), len(outcome.beta)
            covariates = outcome.dataset.covariates.shape[1]
            beta = outcome.beta + np.pad(
                mixture.parameters["slopes"][0, first : first + covariates],
                (1, count - 1 - covariates),
            )
            block = np.zeros((rows.stop - rows.start, len(view.centre)))
            block[:, outcome.effects] = design.z[rows]
            z.append(block)
            residual += list(design.columns[rows, 0] - design.columns[rows, 1:] @ beta)
            outcome_of += [number] * len(block)
            units += [design.scaling.sds[0]] * len(block)
            first += covariates
        z, sigmas = np.vstack(z), np.array([each.dispersion for each in posterior.outcomes])
        for c in range(mixture.k):
            within = view.axes @ mixture.covariances[c % len(mixture.covariances)] @ view.axes.T
            noise = (noises[c % len(noises)] * sigmas**2)[outcome_of]
            spread, apart = z @ within @ z.T + np.diag(noise), residual - z @ effects[c]
            squares = apart @ np.linalg.solve(spread, apart)
            total[c, i] -= (np.linalg.slogdet(2 * np.pi * spread)[1] + squares) / 2
        total[:, i] -= np.log(units).sum()
    return logsumexp(total, axis=0).sum()


def posterior_of(kind):
    if kind == "two outcomes":
        return pc.fit(two_measurements(0), pc.ModelOptions(basis="polynomial", size=2, quick=True))
    return made_up_posterior(3, kind, q=2, n=60, names="abc", covariates=2)


@pytest.mark.parametrize("shape", [Shape(), Shape(own=True), Shape(own_noise=True)], ids=str)
@pytest.mark.parametrize("kind", ["grid", "irregular", "two outcomes"])
def test_a_row_is_the_growth_mixtures_likelihood_and_no_optimiser_improves_it(kind, shape):
    posterior = posterior_of(kind)
    source = posterior.evidence
    ((view, sample),) = views_of(source, np.arange(source.shape[0]), len(posterior.outcomes))
    row = Search(source, view, sample, ClassOptions(noise=shape.noise)).pair(2, shape)[1]
    found = row.mixture
    assert view.whole and row.converged and found.shape == shape
    assert row.log_likelihood == pytest.approx(growth_mixture(posterior, view, found), abs=1e-5)

    lower = np.tril_indices(sample.d)
    roots = np.linalg.cholesky(found.covariances)[:, *lower]
    parts = np.log(found.shares[1:] / found.shares[0]), found.means, roots
    parts = (*parts, np.log(found.parameters["noise"]), found.parameters["slopes"])
    ends = np.cumsum([part.size for part in parts])
    assert row.n_parameters == ends[-1]

    def loss(point):
        odds, means, roots, noise, slopes = (
            piece.reshape(part.shape)
            for piece, part in zip(np.split(point, ends[:-1]), parts, strict=True)
        )
        root = np.zeros(found.covariances.shape)
        root[:, *lower] = roots
        covariances = root @ root.mT + 1e-8 * np.eye(sample.d)
        at = {"means": means, "covariances": covariances, "noise": np.exp(noise), "slopes": slopes}
        terms = sample.curves.log_likelihoods(at)
        shares = np.append(0, odds)
        return -logsumexp(terms + (shares - logsumexp(shares))[:, None], axis=0).sum()

    best = minimize(loss, np.concatenate([part.ravel() for part in parts]))
    assert -best.fun < found.log_likelihood + 0.01


def test_a_weight_of_two_counts_a_subject_twice():
    sample = views_of(posterior_of("irregular").evidence, np.arange(2))[0][1]
    start = next(Starts(sample).by_k_means(2, Shape(), np.random.default_rng(0)))
    twice = np.r_[:60, :20]
    weighted = start.fitted(sample, 2, np.bincount(twice) * 1.0)
    repeated = start.fitted(sample.take(twice), 2)
    for name in ("shares", "means", "covariances", "noise", "slopes"):
        np.testing.assert_allclose(weighted.parameters[name], repeated.parameters[name], rtol=1e-5)


@given(st.integers(0, 10_000), st.sampled_from(SHAPES), st.booleans(), st.booleans())
def test_em_never_ends_below_where_it_began(seed, shape, own, diagonal):
    source, rng = made_up_posterior(seed, shape, q=3).evidence, np.random.default_rng(seed)
    sample = views_of(source, np.arange(3))[0][1]
    covariance = random_covariance(rng, 3)[None]
    at = sample.as_fitted(rng.normal(0, 3, (3, 3)), covariance) | {"shares": np.full(3, 1 / 3)}
    start = Mixture(at, Shape()).with_classes(np.arange(3), Shape(own, diagonal))
    values = [start.fitted(sample, cycles).log_likelihood for cycles in (0, 1, 5)]
    assert values[0] - 1e-6 <= values[1] <= values[2] + 1e-6


def test_a_fit_that_is_cut_short_says_so():
    source = posterior_of("irregular").evidence
    ((view, sample),) = views_of(source, np.arange(2))
    table = Search(source, view, sample, ClassOptions()).table(Runner(1))
    assert table.best.converged
    moved = table.best.mixture.changed(means=table.best.mixture.means + 1)
    assert not moved.fitted(sample, 1).converged
