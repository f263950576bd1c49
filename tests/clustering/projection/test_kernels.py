"""The kernels against the plain NumPy version."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.cluster import KMeans

from projclust_dash.clustering.conditional import band_terms, seeded_draw, with_effects
from projclust_dash.clustering.kernels.lloyd import best_partition
from projclust_dash.clustering.kernels.random import fill_uniforms
from projclust_dash.clustering.kernels.space import RIDGE, plain_space
from projclust_dash.clustering.projection.kernels.curves import bootstrap_partitions, kl_by_k
from projclust_dash.clustering.projection.kernels.pairwise import best_pairwise_partition
from projclust_dash.clustering.projection.partition import draw_space
from projclust_dash.clustering.streams import Stream, draw_normals
from projclust_dash.model import Band
from tests.clustering import reference
from tests.simulated import SHAPES, made_up_posterior

seeds, shapes = st.integers(0, 10_000), st.sampled_from(SHAPES)


@st.composite
def sized_bands(draw, largest=12):
    q = draw(st.integers(1, largest))
    lo = draw(st.integers(0, q - 1))
    return q, Band(lo, draw(st.integers(lo, q - 1)))


def unpacked(subjects, metric, width):
    if subjects.shared:
        return np.broadcast_to(metric, (subjects.shape[1], width, width))
    full = np.zeros((subjects.shape[1], width, width))
    full[:, *np.tril_indices(width)] = metric.T
    return full + np.tril(full, -1).mT


@given(seeds, shapes, sized_bands())
def test_the_metric_equals_the_papers_dense_formula(seed, shape, sized):
    q, band = sized
    posterior = made_up_posterior(seed, shape, q=q, n=37)  # not a whole number of vector lanes
    subjects, (draw, _) = posterior.evidence, seeded_draw(posterior, 3)
    pulled, metric = band_terms(draw, posterior.columns(band))
    expected = reference.metrics(posterior, posterior.draw(3), band)
    np.testing.assert_allclose(unpacked(subjects, metric, band.width), expected, atol=1e-7)
    shared = draw.effects[band.columns].T
    np.testing.assert_allclose(pulled.T, np.einsum("nij,nj->ni", expected, shared), atol=1e-7)


@given(seeds, shapes, st.integers(1, 12))
def test_effects_have_the_conditional_mean_and_covariance(seed, shape, q):
    posterior = made_up_posterior(seed, shape, q=q, n=37)
    subjects, at = posterior.evidence, posterior.draw(7)
    mean = with_effects(subjects.draw(7)).effects
    # The draw is linear in the normals, so unit vectors give the columns of a root.
    units = [np.outer(unit, np.ones(37)) for unit in np.eye(q)]
    root = np.array([with_effects(subjects.draw(7), unit).effects - mean for unit in units])
    for i in (0, 3, 7, 36):
        expected = reference.conditional(at, *reference.subject_arrays(posterior, i))
        np.testing.assert_allclose(mean[:, i], expected[0], atol=1e-8)
        np.testing.assert_allclose(root[..., i].T @ root[..., i], expected[1], atol=1e-9)


@given(seeds, st.sampled_from(["grid", "gaps"]), sized_bands(6), st.integers(1, 5))
def test_the_same_starts_give_the_same_partition_as_numpy(seed, shape, sized, k):
    q, band = sized
    posterior = made_up_posterior(seed, shape, q=q, n=40)
    draw, rng = seeded_draw(posterior, 0)
    uniforms, labels = rng.random((3, k, 3)), np.empty(40, np.int64)
    twice_kl = best_partition(draw_space(draw, posterior.columns(band)), uniforms, labels)
    metrics = reference.metrics(posterior, posterior.draw(0), band)
    kl, expected = reference.best_partition(draw.effects[band.columns].T, metrics, uniforms)
    assert twice_kl / 2 == pytest.approx(kl, rel=1e-7)
    np.testing.assert_array_equal(reference.together(labels), reference.together(expected))


@given(seeds, st.sampled_from(["irregular", "grids"]), st.integers(1, 24))
def test_singular_metrics_give_no_empty_cluster_and_the_kl_of_ridge_regression(seed, shape, k):
    posterior, band = made_up_posterior(seed, shape, q=8), Band(0, 6)
    draw, rng = seeded_draw(posterior, 0)
    labels = np.empty(24, np.int64)
    space = draw_space(draw, posterior.columns(band))
    twice_kl = best_partition(space, rng.random((2, k, 3)), labels)
    assert set(labels) == set(range(k))
    points, roots = (
        draw.effects[band.columns].T,
        reference.metric_roots(posterior, posterior.draw(0), band),
    )
    exact, ridged = (reference.least_kl(points, roots, labels, ridge) for ridge in (0, RIDGE))
    assert twice_kl / 2 == pytest.approx(ridged, rel=1e-6, abs=1e-4)
    assert exact <= ridged + 1e-9


@given(seeds, st.integers(1, 40), st.integers(1, 6))
def test_a_table_of_distances_gives_the_same_partition_as_numpy(seed, d, k):
    rng, labels = np.random.default_rng(seed), np.empty(50, np.int64)
    points, uniforms = 3 + rng.normal(size=(50, d)), rng.random((3, k, 3))
    twice_kl = best_pairwise_partition(points.T.copy(), uniforms, labels)
    kl, expected = reference.best_partition(points, np.tile(np.eye(d), (50, 1, 1)), uniforms)
    assert twice_kl / 2 == pytest.approx(kl, rel=1e-9)
    np.testing.assert_array_equal(reference.together(labels), reference.together(expected))


@pytest.mark.parametrize("n", [3, 7, 8, 9, 31, 32, 33, 63, 64, 65, 129])
@pytest.mark.parametrize("d", [1, 5, 70])
def test_the_spare_lanes_of_a_block_never_join_a_cluster(n, d):
    rng, k = np.random.default_rng([n, d]), min(n - 1, 9)
    points, uniforms = 3 + rng.normal(size=(n, d)), rng.random((3, k, 3))
    kl = reference.best_partition(points, np.tile(np.eye(d), (n, 1, 1)), uniforms)[0]
    space = plain_space(points.T.copy(), np.ones(n))
    for kernel, given_ in ((best_partition, space), (best_pairwise_partition, points.T.copy())):
        labels = np.full(n + 32, -1)
        assert kernel(given_, uniforms, labels[:n]) / 2 == pytest.approx(kl, rel=1e-9)
        assert set(labels[:n]) == set(range(k)) and set(labels[n:]) == {-1}


@pytest.mark.parametrize("pairwise", [False, True])
def test_identical_points_still_fill_every_cluster(pairwise):
    labels, points, starts = np.empty(6, np.int64), np.zeros((2, 6)), np.full((1, 4, 2), 0.5)
    if pairwise:
        assert best_pairwise_partition(points, starts, labels) == 0
    else:
        assert best_partition(plain_space(points, np.ones(6)), starts, labels) == 0
    assert set(labels) == {0, 1, 2, 3}


@settings(max_examples=10)
@given(seeds)
def test_the_kl_curve_never_rises_and_is_near_the_best_of_all_partitions(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(7, 2))
    curve = kl_by_k(plain_space(points.T.copy(), np.ones(7)), rng.random((30, 7, 2)))
    assert np.all(np.diff(curve) <= 1e-12) and curve[-1] == pytest.approx(0, abs=1e-12)
    for k in (1, 2, 3):
        members = np.array(list(product(range(k), repeat=7)))[:, None] == np.arange(k)[:, None]
        kept = (np.square(members @ points).sum(2) / members.sum(2).clip(1)).sum(1)
        least = np.square(points).sum() - kept.max()
        assert least - 1e-9 <= curve[k - 1] <= 1.05 * least


def test_bootstrap_weights_cluster_as_repeated_rows_do_in_scikit_learn():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(60, 2)) + 6 * rng.normal(size=(3, 2)).repeat(20, 0)
    rows = rng.integers(60, size=60)
    drawn, counts = np.unique(rows, return_counts=True)
    labels = np.empty((3, 60), np.int64)
    everyone = plain_space(points.T.copy(), np.ones(60))
    bootstrap_partitions(
        everyone, points[drawn].T.copy(), 1.0 * counts, rng.random((200, 4, 2)), labels
    )
    for k, ours in enumerate(labels, 2):
        theirs = KMeans(k, n_init=200, tol=0, random_state=0).fit(points[rows]).predict(points)
        np.testing.assert_array_equal(reference.together(ours), reference.together(theirs))


@given(seeds, shapes, st.sets(st.integers(0, 6), min_size=1))
def test_any_set_of_columns_has_the_dense_formulas_metric(seed, shape, chosen):
    posterior, columns = made_up_posterior(seed, shape, q=7), np.array(sorted(chosen))
    metric = band_terms(seeded_draw(posterior, 3)[0], columns)[1]
    expected = reference.metrics(posterior, posterior.draw(3), columns)
    np.testing.assert_allclose(
        unpacked(posterior.evidence, metric, len(columns)), expected, atol=1e-7
    )


@given(seeds, st.lists(st.integers(0, 5000), min_size=1, max_size=4))
def test_draws_that_are_filled_together_are_those_of_numpys_own_generators(seed, numbers):
    posterior = made_up_posterior(0, "grid")
    posterior = replace(posterior, options=replace(posterior.options, seed=seed))
    (normals, states), uniforms = draw_normals(posterior, numbers, (3, 400)), np.empty(10)
    for row, number in enumerate(numbers):
        rng = np.random.Generator(np.random.SFC64([seed, int(Stream.DRAW), number]))
        np.testing.assert_array_equal(normals[row], rng.standard_normal((3, 400)))
        fill_uniforms(states[row], uniforms)
        np.testing.assert_array_equal(uniforms, rng.random(10))
