"""Each rival's maths against a second calculation."""

import itertools
from math import factorial

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.spatial.distance import pdist

from projclust_dash.clustering.scores import rand_indices
from projclust_dash.comparison.rivals import RIVALS, bhc, forecasts, vc
from projclust_dash.comparison.series import Series, on_one_grid
from projclust_dash.data import from_arrays
from tests.simulated import made_up_posterior


def series_of(curves):
    n, length = curves.shape
    names = np.repeat([f"s{i}" for i in range(n)], length)
    dataset = from_arrays(names, np.tile(np.arange(length, dtype=float), n), curves.ravel())
    return Series(dataset, made_up_posterior(0, "grid").basis, 1)


def same(first, second):
    return rand_indices(first, second)[1][0] == 1


def test_gaps_are_bridged_and_repeats_averaged():
    dataset = from_arrays([*"aaaabbb"], [0, 1, 2, 4, 1, 4, 4], [1, 1, 1, 1, 0, 2, 4])
    assert on_one_grid(dataset, dataset.values)[1].tolist() == [0, 0, 1, 3]


@pytest.mark.parametrize("seed", range(3))
def test_k_means_finds_the_best_of_all_partitions(seed):
    curves = np.random.default_rng(seed).normal(size=(8, 3)) + np.arange(8)[:, None] // 4
    splits = [np.array((0, *rest)) for rest in itertools.product((0, 1), repeat=7)][1:]
    best = min(splits, key=lambda s: sum(curves[s == c].var(0).sum() * sum(s == c) for c in (0, 1)))
    assert same(RIVALS["KML"].cluster(series_of(curves), 2).partition, best)


def test_the_mixture_follows_bayes_rule_where_only_the_spread_differs():
    curves = np.random.default_rng(0).normal(size=(200, 6)) * np.repeat([1, 5], 100)[:, None]
    rule = stats.norm.logpdf(curves, 0, 1).sum(1) > stats.norm.logpdf(curves, 0, 5).sum(1)
    assert rand_indices(RIVALS["Mclust"].cluster(series_of(curves), 2).partition, rule)[0] > 0.97


def test_periodograms_tell_frequencies_apart_whatever_the_phase_and_level():
    rng, cycles = np.random.default_rng(0), np.repeat([2, 9], 10)
    angles = 2 * np.pi * (cycles[:, None] * np.arange(32) / 32 + rng.uniform(size=(20, 1)))
    curves = np.cos(angles) + rng.normal(0, 5, (20, 1)) + rng.normal(0, 0.2, (20, 32))
    assert same(RIVALS["HC_dist"].cluster(series_of(curves), 2).partition, cycles)


def test_forecasts_are_those_of_a_known_autoregression():
    rng, curve = np.random.default_rng(0), [0.0]
    for _ in range(1000):
        curve.append(0.8 * curve[-1] + rng.normal())
    ends = forecasts.forecasts(np.r_[curve, 2.0], rng)
    assert ends.mean() == pytest.approx(2 * 0.8**5, abs=0.35)
    assert ends.std() == pytest.approx(np.sqrt((1 - 0.8**10) / (1 - 0.8**2)), rel=0.15)


def test_distances_between_densities_are_their_integrals():
    draws = np.random.default_rng(0).normal([[0], [1], [0]], [[1], [1], [0.2]], (3, 500))
    x = np.linspace(-8, 8, 4001)
    densities = [stats.gaussian_kde(row, 0.9 * 500**-0.2)(x) for row in draws]
    expected = pdist(densities, lambda f, g: integrate.trapezoid(np.abs(f - g), x))
    np.testing.assert_allclose(forecasts.l1_distances(draws), expected, atol=0.01)


def student(values, share):
    """With the mean and precision integrated out, a cluster's values at one time are t."""
    scale = share * (bhc.SHAPE - 1) / bhc.SHAPE * (np.eye(len(values)) + (1 - share) / share)
    return stats.multivariate_t(shape=scale, df=2 * bhc.SHAPE).pdf(values)


@pytest.mark.parametrize("seed", range(4))
def test_bhc_joins_by_the_sum_over_partitions_that_its_tree_allows(seed):
    curves, alpha = np.random.default_rng(seed).normal(size=(6, 2)), bhc.CONCENTRATION

    def prior(partition):
        return np.prod([alpha * factorial(len(part) - 1) for part in partition])

    def joint(partition):
        each = [student(column, 0.1) for part in partition for column in curves[part].T]
        return prior(partition) * np.prod(each)

    def join(left, right):
        return [[left[0][0] + right[0][0]], *(a + b for a in left for b in right)]

    def odds(pair):
        whole, *rest = join(trees[pair[0]], trees[pair[1]])
        return np.log(joint(whole) / sum(map(joint, rest)))

    trees, found = {i: [[[i]]] for i in range(6)}, bhc.grow(curves, 0.1)
    for kept, joined, log_odds in found.merges:
        assert (kept, joined) == max(itertools.combinations(trees, 2), key=odds)
        assert log_odds == pytest.approx(odds((kept, joined)))
        trees[kept] = join(trees[kept], trees.pop(joined))
    expected = sum(map(joint, trees[0])) / sum(map(prior, trees[0]))
    assert found.log_evidence == pytest.approx(np.log(expected))


@pytest.fixture(scope="module")
def irregular():
    posterior = made_up_posterior(5, "irregular", n=12)
    return Series(posterior.dataset, posterior.basis, 1)


@pytest.mark.parametrize("seed", range(3))
def test_the_variational_bound_never_falls(irregular, seed):
    start = np.random.default_rng(seed).dirichlet([1, 1, 1], 12)
    bounds = [vc.optimise(vc.sums_of(irregular), start, rounds).bound for rounds in range(1, 15)]
    assert np.all(np.diff(bounds) > -1e-8)


def test_the_variational_bound_is_the_mean_of_log_p_over_q(irregular):
    data, rng, count = irregular.dataset, np.random.default_rng(0), 20_000
    fit = vc.optimise(vc.sums_of(irregular), np.eye(2)[np.arange(12) % 2], 4)
    total, draw = np.zeros(count), np.arange(count)[:, None]

    def sample(q, *shape):
        values = q.rvs((count, *shape), random_state=rng)
        total[:] -= q.logpdf(values).reshape(count, -1).sum(1)
        return values

    a = sample(stats.norm(fit.levels[0], fit.levels[1] ** 0.5), 12)
    mu = sample(stats.norm(fit.centres[0], fit.centres[1] ** 0.5), 2)
    slopes = np.stack(
        [sample(stats.multivariate_normal(*q)) for q in zip(*fit.slopes, strict=True)], 1
    )
    tau = sample(stats.gamma(fit.precisions[0], scale=1 / fit.precisions[1]), 3, 2)
    second = sample(stats.beta(*fit.weights[::-1]))[:, None]
    z = (rng.uniform(size=(count, 12)) < fit.shares[:, 1]).astype(int)
    sds, own = tau**-0.5, z[:, data.owners]
    columns = np.c_[stats.zscore(data.covariates, ddof=1), irregular.basis(data.times)[:, 1:]]
    means = a[:, data.owners] + np.sum(slopes[draw, own] * columns, axis=2)
    for term in (
        np.log(np.where(z, second, 1 - second) / fit.shares[np.arange(12), z]),
        stats.norm.logpdf(stats.zscore(data.values, ddof=1), means, sds[draw, 0, own]),
        stats.norm.logpdf(a, mu[draw, z], sds[draw, 1, z]),
        stats.norm.logpdf(np.c_[mu, slopes[..., 0]], 0, 1000**0.5),
        stats.norm.logpdf(slopes[..., 1:], 0, sds[:, 2, :, None]),
        stats.gamma.logpdf(tau, 0.01, scale=100),
    ):
        total += term.reshape(count, -1).sum(1)
    assert fit.bound == pytest.approx(total.mean(), abs=4 * total.std() / count**0.5)


@pytest.mark.parametrize("name", RIVALS)
def test_identical_and_flat_series_do_no_harm(name):
    curves = np.r_[np.zeros((5, 8)), np.tile(np.arange(8.0) % 3 + 5, (5, 1))]
    assert same(RIVALS[name].cluster(series_of(curves), 2).partition, np.arange(10) // 5)
