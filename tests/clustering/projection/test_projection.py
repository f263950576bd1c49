from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score, rand_score

from projclust_dash import InputError, cluster
from projclust_dash.clustering import AbandonedError, Runner, project
from projclust_dash.clustering.conditional import seeded_draw
from projclust_dash.clustering.partitions import matched_to
from projclust_dash.clustering.projection import partition as projection
from projclust_dash.clustering.scores import rand_indices
from projclust_dash.clustering.streams import generator
from projclust_dash.description.subject import subject_fit
from projclust_dash.model import Band
from tests.clustering import reference
from tests.simulated import SHAPES, made_up_posterior

BAND = Band(1, 2)
each_path = pytest.mark.parametrize("shape", ["grid", "mixed"])


@pytest.mark.parametrize("shape", SHAPES)
def test_planted_groups_are_found(shape):
    posterior = made_up_posterior(5, shape, n=45, names="abc", length=30, covariates=0)
    result = cluster(posterior, (0, 1), 3)
    seen = posterior.dataset.counts >= 10  # a few early times cannot tell the groups apart
    truth = np.array(posterior.dataset.labels)[seen]
    assert adjusted_rand_score(truth, result.clustering.partition[seen]) > 0.85
    assert list(result.clustering.sizes) == sorted(result.clustering.sizes, reverse=True)


@each_path
def test_the_summary_is_a_fixed_point_of_the_kl_summed_over_draws(shape):
    posterior = made_up_posterior(1, shape)
    partition = project(posterior, BAND, 4).partition
    draws = [seeded_draw(posterior, number)[0] for number in range(posterior.n_draws)]
    points = np.concatenate([draw.effects[BAND.columns].T for draw in draws])
    metrics = np.concatenate(
        [reference.metrics(posterior, posterior.draw(i), BAND) for i in range(len(draws))]
    )
    centres = reference.centres_of(points, metrics, np.tile(partition, len(draws)), 4)
    summed = reference.divergences(points, metrics, centres).reshape(len(draws), -1, 4).sum(0)
    np.testing.assert_array_equal(summed.argmin(1), partition)


@given(st.integers(0, 10_000), st.integers(1, 5), st.floats(0, 1))
def test_draws_are_matched_to_the_summary_by_the_best_of_all_renamings(seed, k, noise):
    rng = np.random.default_rng(seed)
    summary = rng.integers(k, size=12)
    drawn = np.where(rng.random((6, 12)) < noise, rng.integers(k, size=(6, 12)), summary)
    drawn = rng.permutation(k)[drawn].astype(np.uint8)
    matched = matched_to(drawn.copy(), summary, k)
    np.testing.assert_array_equal(reference.together(matched), reference.together(drawn))
    renamed = np.array(list(permutations(range(k))))[:, drawn]
    np.testing.assert_array_equal((matched == summary).sum(1), (renamed == summary).sum(2).max(0))


@each_path
def test_probabilities_and_scores_are_shares_of_the_draws(shape):
    posterior = made_up_posterior(2, shape, draws=40, names=["a", "b", ""])
    found, everyone = project(posterior, Band(2, 3), 3), np.arange(24)
    coincidence = found.coincidence(everyone)
    np.testing.assert_allclose(coincidence, reference.together(found.partitions).mean(0))
    assert np.any((coincidence > 0.1) & (coincidence < 0.9))
    np.testing.assert_allclose(found.membership().sum(1), 1)
    np.testing.assert_allclose(found.membership()[everyone, found.partition], found.probability)
    for row in found.partitions:  # no swap of two names would match the summary better
        for swap in ([1, 0, 2], [0, 2, 1], [2, 1, 0]):
            assert (np.take(swap, row) == found.partition).sum() <= (row == found.partition).sum()
    truth = np.array(posterior.dataset.labels)
    scores = [adjusted_rand_score(truth[truth != ""], row[truth != ""]) for row in found.partitions]
    assert found.agreement.adjusted_rand == pytest.approx(np.mean(scores))


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3)), min_size=2, max_size=30))
def test_rand_indices_equal_scikit_learns(pairs):
    first, second = np.array(pairs).T
    rand, adjusted = rand_indices(first, second)
    assert rand[0] == pytest.approx(rand_score(first, second))
    assert adjusted[0] == pytest.approx(adjusted_rand_score(first, second))


@each_path
def test_replicate_means_follow_the_papers_formula_in_the_users_units(shape):
    posterior = made_up_posterior(3, shape)
    table, values = cluster(posterior, BAND, 2).replicate_means(), posterior.dataset.values
    for subject in (0, 3, 23):
        y, x, z = reference.subject_arrays(posterior, subject)
        means = [
            x @ at.beta
            + reference.replicate_design(at, z, BAND)[0]
            @ reference.conditional(at, y, x, z)[0][BAND.columns]
            for at in map(posterior.draw, range(posterior.n_draws))
        ]
        ours = table[table.subject == posterior.dataset.subjects[subject]].replicate_mean
        np.testing.assert_allclose(ours, values.mean() + values.std(ddof=1) * np.mean(means, 0))


def test_a_subjects_credible_band_has_the_width_that_theory_gives():
    posterior = replace(made_up_posterior(4, "gaps", covariates=0), diagnostics=None)
    (y, x, z), at = reference.subject_arrays(posterior, 5), posterior.draw(0)
    design = reference.replicate_design(at, z, BAND)[0]
    mean, covariance = reference.conditional(at, y, x, z)
    scale = posterior.dataset.values.std(ddof=1)
    sd = scale * np.sqrt(np.diag(design @ covariance[BAND.columns, BAND.columns] @ design.T))
    times = posterior.dataset.times[posterior.dataset.rows(5)]
    found = subject_fit(cluster(posterior, BAND, 2), posterior.outcomes[0], 5, times)
    np.testing.assert_allclose(found.upper - found.lower, 2 * 1.96 * sd, rtol=0.15)
    assert np.all(np.abs((found.upper + found.lower) / 2 - found.replicate) < 0.4 * sd)
    assert np.corrcoef(found.full, z @ mean)[0, 1] > 0.9999


@each_path
def test_the_number_of_threads_changes_nothing(shape):
    posterior = made_up_posterior(6, shape, n=60, draws=200)
    one, many = (cluster(posterior, BAND, "auto", cores=cores) for cores in (1, 4))
    np.testing.assert_array_equal(one.clustering.partitions, many.clustering.partitions)
    np.testing.assert_array_equal(one.coefficients, many.coefficients)
    assert (one.instability, one.kl_ratio) == (many.instability, many.kl_ratio)
    assert one.clustering.mean_kl == many.clustering.mean_kl


def test_fewer_draws_are_a_subset_of_them_all():
    posterior = made_up_posterior(7, "grid", draws=40)
    few, everything = project(posterior, BAND, 3, draws=10), project(posterior, BAND, 3)
    assert np.array_equal(
        reference.together(few.partitions), reference.together(everything.partitions[::4])
    )


def test_a_wide_band_of_few_subjects_has_the_kl_of_the_dense_formulas():
    """This takes the table of distances, and must see the effects that ``seeded_draw`` gives."""
    posterior, band = made_up_posterior(3, "grid", q=8, n=30), Band(1, 7)
    found, expected = project(posterior, band, 3), []
    for number, labels in enumerate(found.partitions):
        draw = seeded_draw(posterior, number)[0]
        roots = reference.metric_roots(posterior, posterior.draw(number), band)
        expected.append(reference.least_kl(draw.effects[band.columns].T, roots, labels, 0))
    assert found.mean_kl == pytest.approx(np.mean(expected), rel=1e-8)


def test_abandoned_work_stops(monkeypatch):
    posterior, started = made_up_posterior(8, "grid", draws=2000), []
    monkeypatch.setattr(
        projection, "generator", lambda *draw: started.append(1) or generator(*draw)
    )
    with pytest.raises(AbandonedError):
        project(posterior, BAND, 3, runner=Runner(1, abandoned=lambda: len(started) > 0))
    assert 0 < len(started) < 100


@pytest.mark.parametrize(
    ("k", "message"),
    [(25, "above the number of subjects, 24"), (0, "1 or more"), ("many", "auto, stable, kl")],
)
def test_a_bad_k_is_refused(k, message):
    with pytest.raises(InputError, match=message):
        cluster(made_up_posterior(0, "grid"), BAND, k)
