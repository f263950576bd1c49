"""Predictors, endpoints and survival, against statsmodels and against a known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import projclust_dash as pc
from harness.cohorts import GROUPED, associations, automatic, cohort
from projclust_dash.description.predictors import regression
from projclust_dash.description.survival import kaplan_meier


@given(st.integers(0, 10_000), st.integers(2, 4))
def test_known_classes_give_the_ordinary_multinomial_regression(seed, k):
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.normal(size=(200, 2)))
    classes = (x @ rng.normal(0, 0.5, (3, k)) + rng.gumbel(size=(200, k))).argmax(1)
    estimate, variance = regression(x, np.eye(k)[classes], np.zeros((3, k - 1)))
    theirs = sm.MNLogit(classes, x).fit(disp=0)
    np.testing.assert_allclose(estimate, theirs.params, atol=1e-3)
    np.testing.assert_allclose(np.sqrt(variance), theirs.bse, atol=1e-3)


@given(st.integers(0, 10_000))
def test_known_classes_give_the_ordinary_kaplan_meier_curve(seed):
    rng = np.random.default_rng(seed)
    times, events = rng.integers(0, 15, 60), rng.random(60) < 0.6
    theirs = sm.SurvfuncRight(times, events)
    ours = kaplan_meier(times, events * 1.0, np.ones((60, 1)), 15)[0]
    np.testing.assert_allclose(ours[theirs.surv_times], theirs.surv_prob, atol=1e-12)


def test_a_known_odds_ratio_and_difference_come_back_through_overlapping_classes():
    """The benchmark measures the intervals' coverage on many more cohorts."""
    line = {"basis": "polynomial", "size": 2, "time_scale": "linear", "log": False}
    found = np.array([associations(seed, **line) for seed in range(16)])
    odds, differences, naive = found.swapaxes(0, 1)[:3]
    assert np.log(odds[:, 0]).mean() == pytest.approx(np.log(4), abs=0.2)
    assert differences[:, 0].mean() == pytest.approx(2, abs=0.1) and naive[:, 0].mean() < 1.8
    for table, truth in ((odds, 4), (differences, 2)):
        assert np.sum((table[:, 1] < truth) & (truth < table[:, 2])) >= 14


@pytest.fixture(scope="module", params=["groups", "projection"])
def result(request):
    truth, rng = cohort(GROUPED["Crossing trends"], 0), np.random.default_rng(0)
    subjects = pd.DataFrame(
        {
            "marker": np.where(truth.classes == 0, "yes", "no"),
            "site": np.r_[["far"] * 2, rng.choice(["north", "south"], 298)],
            "age": np.where(np.arange(300) % 30, rng.normal(50, 9, 300).round(), np.nan),
            "years": rng.exponential(1 + 3 * truth.classes).round(2),
            "died": rng.choice(["yes", "no"], 300, p=[0.7, 0.3]),
        },
        index=np.arange(300) + 1,
    )
    reading = pc.ReadOptions(subject=("subject",), time="time", value="value", label="")
    posterior = automatic(pc.read_data(truth.table.join(subjects, on="subject"), reading)).posterior
    return pc.cluster(posterior, k=3, method=request.param)


def test_separation_a_rare_level_and_missing_values_each_get_a_note(result):
    described = pc.describe(result, predictors=["site", "age"], endpoints=["age"])
    notes = " ".join(described.notes)
    assert '"far" is a rare level' in notes and "leave out 11 subjects" in notes
    assert '"age" is missing for 10 subjects' in notes
    assert described.predictors().odds_ratio.between(0.4, 2.5).all()
    if result.method == "groups":
        separated = pc.describe(result, predictors=["marker"])
        assert "separation" in " ".join(separated.notes)
        assert separated.predictors().odds_ratio.isna().any()


def test_survival_is_that_of_the_drawn_partitions_and_stops_with_the_members(result):
    described = pc.describe(result, survival=("years", "died"))
    dataset, found = result.posterior.dataset, result.clustering
    years, died = dataset.column("years", "time").last, dataset.column("died", "event").last
    for cluster, own in described.survival().groupby("cluster"):
        assert own.time.max() == years[found.partition == cluster - 1].max()
        curves = []
        for members in found.partitions[::5] == cluster - 1:
            plain = sm.SurvfuncRight(years[members], died[members])
            steps = np.searchsorted(plain.surv_times, own.time, "right")
            curves.append(np.append(1, plain.surv_prob)[steps])
        assert np.abs(np.mean(curves, 0) - own.survival).mean() < 0.03
    assert "describe and do not predict" in " ".join(described.notes)


def test_an_unknown_column_is_refused_with_those_that_there_are(result):
    with pytest.raises(pc.InputError, match=r'no column "weight".*"marker"'):
        pc.describe(result, predictors=["weight"])
