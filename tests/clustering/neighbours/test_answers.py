"""On curves whose kinds are known, the neighbours find them, and say no more than is so."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from harness.cohorts import GROUPED as COHORTS
from harness.cohorts import cohort
from harness.dense import GROUPED, UNGROUPED, curves, peak
from projclust_dash.clustering.neighbours import sample
from projclust_dash.data import simulate
from projclust_dash.export.methods import methods
from projclust_dash.export.run import Run
from projclust_dash.writing.answer import headline
from projclust_dash.writing.paper.courses import curve_words
from projclust_dash.writing.ways.neighbours import why

PEAKS, RHYTHMS = "Narrow, wide and double peaks", "Slow, medium and fast rhythms"
READING = pc.ReadOptions(subject=("subject",), time="time", value="value")


def fit(dataset):
    advice = pc.recommend(dataset, quick=True, method="neighbours")
    return pc.fit(advice.dataset, advice.options, cores=1)


@cache
def grouped(name, missing=0.0):
    return fit(curves(GROUPED[name][1], 0, n=90, missing=missing))


def table_of(values):
    """A long table of one row of values for each subject."""
    subject, time = np.indices(np.shape(values)).reshape(2, -1)
    return pd.DataFrame({"subject": subject, "time": time, "value": np.ravel(values)})


def peaks(n, seed):
    """Narrow peaks and wide ones by turns, and the time of each."""
    rng, times = np.random.default_rng(seed), np.arange(60)
    centres, widths = rng.uniform(22, 38, (n, 1)), np.where(np.arange(n) % 2, 6, 2)[:, None]
    values = np.exp(-0.5 * ((times - centres) / widths) ** 2) + rng.normal(0, 0.05, (n, 60))
    return table_of(values), centres[:, 0]


def kinds_in(table):
    return table.assign(kind=table.subject.astype(int) % 2).groupby("cluster").kind.unique()


@pytest.mark.parametrize("missing", [0.0, 0.2])
@pytest.mark.parametrize("name", [PEAKS, RHYTHMS])
def test_the_matching_likeness_finds_the_kinds_and_the_values_do_not(name, missing):
    posterior, likeness = grouped(name, missing), GROUPED[name][0]
    result = pc.cluster(posterior, likeness=likeness)
    assert (result.method, result.k, result.structure) == ("neighbours", 3, "groups")
    assert result.agreement.summary_adjusted_rand > 0.95
    assert headline(result.outline).startswith(f"Three distinct groups, by {likeness}.")
    assert pc.cluster(posterior, None, 3).agreement.summary_adjusted_rand < 0.5


def test_the_table_and_the_sentence_name_the_likenesses_that_give_the_clusters():
    result = pc.cluster(posterior := grouped(RHYTHMS), method="neighbours")
    table = pc.describe(result).likeness().set_index("likeness")
    for name, row in table.iterrows():
        alone = pc.cluster(posterior, None, result.k, likeness=name).clusters().cluster
        # The adjusted Rand index, from the counts of pairs
        counts = pd.crosstab(alone, result.clusters().cluster).to_numpy()
        both, rows, columns, every = (
            np.sum(each * (each - 1))
            for each in (counts, counts.sum(1), counts.sum(0), counts.sum())
        )
        chance = rows * columns / every
        assert row.adjusted_rand == pytest.approx((both - chance) / ((rows + columns) / 2 - chance))
    assert table.share.sum() == pytest.approx(1) and table.parted["rhythm"]
    same, _, others = why(result.outline).partition("much the same")
    assert "rhythm" in same and "values" in others


@pytest.mark.parametrize("name", UNGROUPED)
def test_one_population_is_divided_and_never_called_distinct(name):
    posterior = fit(curves((UNGROUPED[name],), 0, n=90))
    for likeness in ((), "values", "shape", "rhythm"):
        result = pc.cluster(posterior, method="neighbours", likeness=likeness)
        assert result.structure == "unclear" and " divisions" in headline(result.outline)


@pytest.mark.parametrize("seed", range(2))
def test_the_mixture_does_not_call_one_peak_at_random_times_distinct_groups(seed):
    advice = pc.recommend(curves((peak(0.1),), seed), quick=True, method="groups")
    result = pc.cluster(pc.fit(advice.dataset, advice.options), method="groups")
    assert result.structure != "groups" and "distinct groups." not in headline(result.outline)


@pytest.fixture(scope="module")
def by_shape():
    return pc.cluster(fit(pc.read_data(peaks(80, 0)[0], READING)), likeness="shape")


def test_each_shift_is_the_time_between_a_peak_and_its_typical_members(by_shape):
    table, centres = pc.describe(by_shape).shifts(), peaks(80, 0)[1]
    later = centres[table.subject.astype(int)] - centres[table.typical.astype(int)]
    np.testing.assert_allclose(table["shift"], later, atol=1)
    assert np.ptp(later) > 12


def test_aligned_peaks_keep_their_height_where_their_plain_mean_is_a_smear(by_shape):
    means = [each.y for each in pc.figure(by_shape, "alike").data if "mean_of" in each.meta]
    assert np.array(means, float).max(1).min() > 0.85
    assert pc.describe(by_shape).curves().groupby("cluster")["mean"].max().min() < 0.5


def test_new_subjects_join_their_own_kind(by_shape):
    placed = pc.assign(by_shape, peaks(30, 1)[0])
    assert kinds_in(placed).map(list).equals(kinds_in(by_shape.clusters()).map(list))
    assert placed.probability.min() > 0.9 and not placed.like_no_class.any()


def test_the_manuscript_and_the_names_describe_members_and_not_their_smeared_mean():
    result = pc.cluster(grouped(PEAKS), likeness="shape")
    described, dataset = pc.describe(result), result.posterior.dataset
    text = curve_words(result.outline, described.cluster_curves)
    highest = pd.Series(dataset.values).groupby(dataset.owners).max()
    for cluster, own in highest.groupby(result.clustering.partition):
        peaks = "two peaks" if dataset.labels[own.index[0]] == "kind 2" else "one peak"
        assert f"and {own.median():.2g} over time, with {peaks}" in text
        assert peaks in described.suggested_names()[cluster + 1].lower()


def test_on_few_visits_the_curves_are_the_members_own_and_a_copy_is_placed_alike():
    table = cohort(COHORTS["Skewed values"], 0, n=100).table.assign(value=lambda t: np.log(t.value))
    options = pc.ModelOptions(basis="polynomial", size=3, mean="curve", quick=True)
    result = pc.cluster(pc.fit(pc.read_data(table, READING), options), None, 4, likeness="rhythm")
    found, dataset = result.clustering, result.posterior.dataset
    assert "under 15 times" in result.note
    firsts = pd.Series(dataset.values[dataset.offsets[:-1]]).groupby(found.partition).mean()
    starts = pc.describe(result).curves().groupby("cluster")["mean"].first()
    np.testing.assert_allclose(starts, firsts, atol=0.25 * dataset.values.std())
    again = pc.assign(result, table)
    np.testing.assert_allclose(again.probability, found.membership().max(1))


def test_a_large_cohort_is_placed_by_a_sample_and_is_told_so(by_shape, monkeypatch):
    monkeypatch.setattr(sample, "GRAPH_SUBJECTS", 40)
    result = pc.cluster(by_shape.posterior, None, 2, likeness="shape")
    assert kinds_in(result.clusters()).map(len).tolist() == [1, 1]
    assert any("random 40 subjects" in note for note in result.notes)


def test_the_answer_is_stored_and_is_the_same_on_any_number_of_cores(tmp_path, blank_documents):
    results = [pc.cluster(grouped(PEAKS), None, 5, method="neighbours", cores=n) for n in (1, 2)]
    assert results[0].clusters().equals(results[1].clusters())
    assert results[0].clusters().probability.min() < 0.9  # five cut through the three kinds
    pc.save_results(tmp_path, results[:1])
    (again,) = pc.load_results(tmp_path)
    assert again.clusters().equals(results[0].clusters()) and again.outline == results[0].outline
    assert {"likeness.csv", "shifts.csv"} < {each.name for each in tmp_path.glob("band-*/*")}


def test_the_band_says_which_waves_have_their_rhythm_compared():
    """Of four blocks of 30, the first two have a strong slow wave, and the odd ones a fast one."""
    dataset = pc.read_data(simulate.synthetic(1), READING)
    posterior = pc.fit(dataset, pc.ModelOptions(size=10, time_range=(0, 1), quick=True))
    block = np.arange(120) // 30
    for band, truth in {"0-3": block // 2, "7-9": block % 2, "0-9": block}.items():
        found = pc.cluster(posterior, band, len(set(truth)), likeness="rhythm").clustering.partition
        assert len(set(zip(found, truth, strict=True))) == len(set(truth)) == len(set(found))


def test_irregular_times_covariates_and_counts_all_apply():
    rng, rows = np.random.default_rng(0), []
    for subject in range(60):
        times, dose = np.sort(rng.uniform(0, 1, 45)), rng.normal()
        wave = np.sin(2 * np.pi * ((1, 3)[subject % 2] * times + rng.uniform()))
        own = {
            "value": wave + 3 * dose + rng.normal(0, 0.2, 45),
            "count": rng.poisson(np.exp(2 + wave)),
        }
        rows.append(pd.DataFrame({"subject": subject, "time": times, "dose": dose} | own))
    table = pd.concat(rows)
    for reading in ({"covariates": ("dose",), "value": "value"}, {"value": "count"}):
        dataset = pc.read_data(table, pc.ReadOptions(subject=("subject",), time="time", **reading))
        family = "poisson" if reading["value"] == "count" else "gaussian"
        posterior = pc.fit(dataset, pc.ModelOptions(size=9, quick=True, family=(family,)))
        found = pc.cluster(posterior, None, 2, likeness="rhythm").clusters()
        assert kinds_in(found).map(len).tolist() == [1, 1]


def test_a_second_outcome_can_be_what_parts_the_subjects():
    table = peaks(60, 0)[0].rename(columns={"value": "pulse"})
    rng = np.random.default_rng(1)
    table["value"] = rng.normal(0, 100, 60).repeat(60) + rng.normal(0, 5, len(table))
    reading = pc.ReadOptions(subject=("subject",), time="time", value="value", also=("pulse",))
    found = pc.cluster(fit(pc.read_data(table, reading)), None, 2, method="neighbours")
    assert kinds_in(found.clusters()).map(len).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("name", "method"), [(PEAKS, "neighbours"), (RHYTHMS, "neighbours"), ("Levels", "groups")]
)
def test_auto_links_neighbours_unless_the_mixture_has_clear_groups(name, method):
    steady = tuple(lambda t, rng, at=at: at * np.sin(9 * t) + rng.normal(0, 0.1) for at in (-1, 1))
    dataset = curves(GROUPED[name][1] if name in GROUPED else steady, 0, n=90)
    advice = pc.recommend(dataset, quick=True)
    assert advice.method == method or (method, advice.method) == ("groups", "classes")
    assert (advice.options.size == 31) == (method == "neighbours")


def test_auto_leaves_a_cohort_with_few_visits_to_the_classes():
    dataset = pc.read_data(cohort(COHORTS["Skewed values"], 0, n=100).table, READING)
    assert pc.recommend(dataset).method == "classes"


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"likeness": "colour"}, "Use values, changes, shape or rhythm"),
        ({"likeness": "shape", "method": "projection"}, "takes no likeness"),
        ({"likeness": "rhythm", "band": "0-0"}, "only each subject's level"),
        ({"method": "neighbours", "k": "kl"}, "Give a whole number"),
    ],
)
def test_a_question_that_a_graph_cannot_answer_is_refused(by_shape, asked, message):
    with pytest.raises(pc.InputError, match=message):
        pc.cluster(by_shape.posterior, **asked)


@pytest.mark.parametrize("likeness", ["shape", "rhythm"])
def test_the_methods_do_not_claim_one_number_of_neighbours_where_rhythm_has_more(likeness):
    words = methods(Run([pc.cluster(grouped(PEAKS), likeness=likeness)]))
    assert ("and to more under one measure of rhythm" in words) == (likeness == "rhythm")
