"""Discrete and several outcomes, from a file to the answer."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import projclust_dash as pc
from harness.cohorts import (
    DISCRETE_GROUPED,
    DISCRETE_UNGROUPED,
    GROUPED,
    YEARS,
    automatic,
    cohort,
    discrete_cohort,
    two_outcomes,
)
from projclust_dash.analysis.answering import Answerer
from projclust_dash.cli import main
from projclust_dash.data import EXAMPLES
from projclust_dash.export.provenance import command
from projclust_dash.export.run import Run
from projclust_dash.figures.check import trace_figure
from projclust_dash.figures.heat import heat_figure
from projclust_dash.figures.subjects import grid_figure
from projclust_dash.figures.view import View
from tests.data.samples import bits, long, noted, wide
from tests.simulated import every_family


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "a.csv").write_text(text)
        return pc.read_data(tmp_path / "a.csv", pc.ReadOptions(**options))

    return read_text


@pytest.mark.parametrize(
    ("words", "event", "one"),
    [
        (["yes", "no", "Yes"], None, "Yes"),
        (["none or mild", "moderate or severe"], None, "moderate or severe"),
        (["severe", "severe", "none"], None, "severe"),
        (["TRUE", "FALSE", "unknown"], None, "TRUE"),
        (["left", "left", "right"], None, "right"),
        (["yes", "no"], "NO", "no"),
    ],
)
def test_two_words_are_one_and_zero(read, words, event, one):
    dataset = read(long(values=words), event=event)
    assert dataset.categories[1] == one and noted(dataset, f'"{one}" is 1')
    assert dataset.values[:2].tolist() == [word.lower() == one.lower() for word in words[:2]]


COUNTS = ["1", "0", "3", "2", "0", "0", "4", "1"]


@pytest.mark.parametrize(
    ("text", "reading", "family", "message"),
    [
        (long(values=[*COUNTS, "2.5"]), {}, "poisson", r"whole number.*2\.5 in row 10"),
        (long(values=["1", "-2", "3"]), {}, "negative-binomial", "-2 in row 3"),
        (long(values=["no", "yes"] * 4 + ["maybe"]), {}, "bernoulli", '"maybe", in row 10'),
        (long(values=["0", "1"] * 4 + ["2"]), {}, "bernoulli", "a third, 2, in row 10"),
        (
            long("id,time,value,days", "{id},{time},{n},{time}"),
            {"exposure": "days"},
            "poisson",
            '"0" in row 2',
        ),
        (
            long("id,time,value,days", "{id},{time},{n},2"),
            {"exposure": "days"},
            "gaussian",
            "is for counts",
        ),
        (long(values=["1", "2"]), {"log": True}, "poisson", "as it was observed"),
        (long(), {}, "weight=poisson", 'no outcome "weight"'),
        (long(), {"also": "value"}, "gaussian", "is missing|already"),
    ],
)
def test_what_a_family_cannot_take_is_refused_by_its_row(read, text, reading, family, message):
    with pytest.raises(pc.InputError, match=message):
        pc.fit(read(text, **reading), pc.ModelOptions(family=family, quick=True))


def test_outcomes_read_the_same_side_by_side_stacked_or_wide(read):
    side = pd.DataFrame(
        {"id": list("aaabbbcccddd"), "time": [0, 1, 2] * 4, "bp": np.arange(12) + 0.5}
    )
    side = side.assign(hr=(60 + side.bp).where(side.id != "b"), bp=side.bp.where(side.id != "d"))
    expected = read(side.to_csv(index=False), value="bp", also="hr")
    assert [each.counts.tolist() for each in expected.outcomes] == [[3, 3, 3, 0], [3, 0, 3, 3]]
    stacked = side.melt(["id", "time"]).dropna().to_csv(index=False)
    broad = side.pivot(index="id", columns="time").pipe(
        lambda t: t.set_axis([f"{a}{b}" for a, b in t], axis=1)
    )
    for dataset in (
        read(stacked, where="variable=bp", also="variable=hr"),
        read(stacked, where="variable=bp", also="hr"),
        read(broad.to_csv(), time_columns="bp0..bp2", also="hr0..hr2"),
    ):
        assert list(map(bits, dataset.outcomes)) == list(map(bits, expected.outcomes))
    assert read(wide().replace("1.5", "0")).others == ()


@pytest.mark.parametrize("name", ["Poisson counts", "Negative binomial counts", "Yes or no"])
def test_the_family_the_groups_and_their_curves_are_found(name):
    kind = DISCRETE_GROUPED[name]
    truth = discrete_cohort(kind, 0)
    result = automatic(truth.table)
    assert (result.posterior.options.family, result.k, result.structure) == (
        kind.family,
        3,
        "groups",
    )
    assert result.posterior.check.level == "good"
    found = result.clustering.partition
    cohorts = [(truth, found)]
    if kind.family == "bernoulli":  # One such cohort's index moves by 0.05 with the sample.
        more = [discrete_cohort(kind, seed) for seed in (1, 2)]
        cohorts += [(each, automatic(each.table).clustering.partition) for each in more]
    lost = [
        adjusted_rand_score(each.classes, each.oracle) - adjusted_rand_score(each.classes, ours)
        for each, ours in cohorts
    ]
    assert np.mean(lost) < 0.04
    curves, effects = pc.describe(result).curves(), np.random.default_rng(0).normal(size=(2, 4000))
    assert curves.lower.min() >= 0 and (kind.family != "bernoulli" or curves.upper.max() <= 1)
    covered = []
    for cluster, rows in curves.groupby("cluster"):
        t, own = (
            rows.time.to_numpy() / YEARS,
            np.bincount(truth.classes[found == cluster - 1]).argmax(),
        )
        eta = kind.curves[own](t)[:, None] + np.column_stack([t**0, t]) * kind.spread @ effects
        mean = result.posterior.design.family.mean(eta, ()).mean(1)
        covered += list((rows.lower < mean) & (mean < rows.upper))
    assert np.mean(covered) > 0.75


@pytest.mark.parametrize("name", DISCRETE_UNGROUPED)
def test_one_population_has_no_groups_and_keeps_its_subjects_of_zeros(name):
    result = automatic(discrete_cohort(DISCRETE_UNGROUPED[name], 1).table)
    assert result.structure == "none" and len(result.clusters()) == 300


def test_scores_and_rounded_measurements_are_not_taken_for_counts():
    table = cohort(GROUPED["Crossing trends"], 0).table
    for values, family in (
        (table.value.round(), "gaussian"),
        ((10 * table.value).round(), "gaussian"),
        ((table.value / 2 - 8).round().clip(0, 4), "ordinal"),
    ):
        assert pc.recommend(pc.read_data(table.assign(value=values))).options.family == family


def test_the_check_sees_overdispersion_extra_zeros_and_answers_that_last():
    table = discrete_cohort(DISCRETE_UNGROUPED["Poisson counts"], 0).table
    rng = np.random.default_rng(0)
    lasting = (
        table.time * rng.uniform(0.3, 0.8, 301)[table.subject] + rng.random(301)[table.subject] * 2
    ).astype(int) % 2
    for values, family, words in (
        (rng.poisson(table.value * rng.gamma(1, 1, len(table))), "poisson", "overdispersion"),
        (table.value * (rng.random(len(table)) < 0.7), "poisson", "are zeros"),
        (lasting, "bernoulli", "switch between"),
    ):
        posterior = pc.fit(
            pc.read_data(table.assign(value=values)),
            pc.ModelOptions(family=family, size=1, quick=True),
        )
        assert words in " ".join(posterior.check.advice)


def test_an_exposure_turns_counts_into_rates():
    rng, subject = np.random.default_rng(0), np.arange(100).repeat(5)
    days = rng.integers(1, 30, 100)[subject]
    table = pd.DataFrame(
        {"id": subject, "time": [*range(5)] * 100, "y": rng.poisson(0.5 * days), "days": days}
    )
    result = automatic(pc.read_data(table, pc.ReadOptions(exposure="days")))
    assert result.k == 1 and result.posterior.effect_sds.max() < 0.1
    totals = table.groupby("time").sum()
    line = np.polyfit(totals.index, totals.y / totals.days, 1)
    rates = pc.describe(result).curves()["mean"].to_numpy()
    assert rates == pytest.approx(np.polyval(line, totals.index), abs=0.01)


def test_two_outcomes_give_four_classes_and_say_which_separates():
    dataset, classes = two_outcomes(0)
    result = automatic(dataset)
    assert result.k == 4 and adjusted_rand_score(classes, result.clustering.partition) > 0.9
    assert "clearly in “score” and “count”" in pc.describe(result).answer
    table = cohort(GROUPED["Crossing trends"], 0).table
    table["other"] = np.random.default_rng(0).normal(size=len(table)) + table.subject % 7
    result = automatic(pc.read_data(table, pc.ReadOptions(also="other")))
    assert "clearly in “value”, and hardly at all in “other”" in pc.describe(result).answer


@pytest.mark.parametrize("noise", ["normal", "student"])
def test_a_general_fit_is_saved_and_gives_the_same_clusters(tmp_path, noise):
    dataset, options = every_family(0)
    posterior = pc.fit(
        dataset, pc.ModelOptions(**options, noise=noise, chains=2, warmup=60, draws=30)
    )
    result = pc.cluster(posterior, "0-0", 2)
    pc.save_results(tmp_path, [result])
    pd.testing.assert_frame_equal(
        pc.cluster(pc.load_fit(tmp_path), "0-0", 2).clusters(), result.clusters()
    )
    outcomes = json.loads((tmp_path / "summary.json").read_text())["outcomes"]
    assert [each["family"][:4] for each in outcomes] == ["gaus", "pois", "nega", "bern"]
    assert (
        "NaN"
        not in (tmp_path / "report.html")
        .read_text()
        .partition('id="figures"')[2]
        .partition("</script>")[0]
    )
    assert "--family falls=negative-binomial" in command(Run([result]))


def test_new_subjects_may_lack_an_outcome(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_bytes(EXAMPLES["epilepsy"].csv())
    flags = ["--value", "seizures", "--also", "mood", "--auto", "--quick", "--out", str(tmp_path)]
    assert main(["run", str(path), *flags]) == 0
    result, table = pc.cluster(pc.load_fit(tmp_path), method="groups"), pd.read_csv(path)
    assert result.k == 4
    again = pc.assign(result, table)
    assert np.mean(again.cluster == result.clusters().cluster) > 0.99
    for absent in ("mood", "seizures"):
        placed = pc.assign(result, table[:40].assign(**{absent: np.nan}))
        assert len(placed) >= 3 and 0.3 < placed.probability.mean() < 0.8


def test_toenail_is_summarised_in_a_few_divisions_that_look_like_their_members(shared_data):
    result = automatic(shared_data / "as-published" / "toenail.csv")
    shown, dataset = Answerer(result.posterior).divided(result), result.posterior.dataset
    assert result.structure == "none" and shown.k <= 5
    # Quadrature on a grid of 2,900 points gives maxima of -551.45, -549.10 and -540.31.
    common = (
        pc.describe(result).class_fits().query("effects == 'normal' and covariance == 'common'")
    )
    assert common.log_likelihood[:3].tolist() == pytest.approx([-551.45, -549.10, -540.31], abs=3)
    partition, never = shown.clustering.partition, np.bincount(dataset.owners, dataset.values) == 0
    np.testing.assert_array_equal(partition == 0, never)
    always = (np.bincount(dataset.owners, dataset.values) == dataset.counts) & (dataset.counts > 4)
    recover = ~never & (dataset.values[dataset.offsets[1:] - 1] == 0)
    assert len(set(partition[always])) == 1
    assert np.sum(partition[recover] == partition[always][0]) <= 0.03 * recover.sum()
    assert shown.clustering.probability[never].min() > 0.5
    for cluster, rows in pc.describe(shown).curves().groupby("cluster"):
        own = partition[dataset.owners] == cluster - 1
        for start, end in ((0, 0.5), (2.5, 3.5), (8, 10)):
            seen = own & (dataset.times >= start) & (dataset.times <= end)
            fitted = np.interp(dataset.times[seen], rows.time, rows["mean"]).mean()
            assert fitted == pytest.approx(dataset.values[seen].mean(), abs=0.15)


def test_every_outcome_has_its_panel_in_the_heat_map_the_grid_and_the_traces():
    rng, times = np.random.default_rng(0), np.tile(np.arange(12), 120)
    subjects = np.arange(120).repeat(12)
    level = rng.normal(size=120)[subjects]
    values = {"score": 500 + level + rng.normal(size=1440), "visits": rng.poisson(np.exp(level))}
    table = pd.DataFrame({"subject": subjects, "time": times} | values)
    dataset = pc.read_data(table, pc.ReadOptions(value="score", also="visits"))
    options = pc.ModelOptions(size=2, family=("visits=poisson",), chains=1, warmup=30, draws=20)
    posterior = pc.fit(dataset, options)
    view = View(pc.cluster(posterior, k=2))
    score, visits = (np.array(trace["z"]) for trace in heat_figure(view)["data"])
    assert score.min() > 400 and visits.mean() == pytest.approx(values["visits"].mean())
    fitted = {
        (trace["meta"]["outcome"], np.nanmean(np.array(trace["y"], float)) > 400)
        for trace in grid_figure([view])["data"]
        if "outcome" in trace["meta"]
    }
    assert fitted == {(0, True), (1, False)}
    traces = trace_figure(posterior)
    names = [note["text"] for note in traces["layout"]["annotations"]]
    means = dict(zip(names, (np.mean(trace["y"]) for trace in traces["data"]), strict=True))
    assert means["score: Intercept"] == pytest.approx(500, abs=1)
    assert means["visits: Intercept"] == pytest.approx(0, abs=1)
