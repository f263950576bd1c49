"""Predictors, endpoints and survival, against statsmodels and against a known truth."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import minimize
from statsmodels.stats.proportion import proportion_confint

import projclust_dash as pc
from harness.cohorts import GROUPED, automatic, cohort
from harness.events import Effects, event_cohort, two_clusters
from projclust_dash.data.events import EventColumns, Events
from projclust_dash.description.associations.predictors import regression
from projclust_dash.description.events.hazards import Cox
from projclust_dash.description.uncertainty import score_interval


@given(st.integers(0, 10_000), st.integers(2, 4))
def test_known_classes_give_the_ordinary_multinomial_regression(seed, k):
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.normal(size=(200, 2)))
    classes = (x @ rng.normal(0, 0.5, (3, k)) + rng.gumbel(size=(200, k))).argmax(1)
    estimate, covariance = regression(x, np.eye(k)[classes], np.zeros((3, k - 1)))
    theirs = sm.MNLogit(classes, x).fit(disp=0)
    np.testing.assert_allclose(estimate, theirs.params, atol=1e-3)
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), theirs.bse.ravel(), atol=1e-3)


def risk_sets(times, happened, entries):
    return Cox(Events(EventColumns(), entries, times, 1.0 * happened, times >= 0, "", "", ""))


@given(st.integers(0, 10_000), st.booleans())
def test_known_classes_give_the_ordinary_kaplan_meier_curve_and_cox_model(seed, late):
    rng = np.random.default_rng(seed)
    classes, entries = np.arange(90) % 3, late * (rng.integers(0, 4, 90) + 0.5)
    times = np.ceil(entries + rng.exponential(3 + 2 * classes))  # with many ties
    happened = rng.random(90) < 0.7
    sets, members = risk_sets(times, happened, entries), np.eye(3)[classes]
    theirs = sm.SurvfuncRight(times, happened, entry=entries)
    ours = sets.free_of_event(np.ones((90, 1)))[0, np.searchsorted(sets.times, theirs.surv_times)]
    np.testing.assert_allclose(ours, theirs.surv_prob, atol=1e-12)
    model = sm.PHReg(times, members[:, 1:], happened, entries, ties="efron")
    theirs, (logs, covariance, statistic) = model.fit(), sets.fit(members)
    np.testing.assert_allclose(
        [logs, np.diag(covariance) ** 0.5], [theirs.params, theirs.bse], atol=3e-3
    )
    assert statistic == pytest.approx(2 * (theirs.llf - model.loglike(np.zeros(2))), abs=1e-3)


def test_uncertain_classes_give_the_maximum_over_every_jump_of_the_baseline():
    rng = np.random.default_rng(0)
    chances = rng.beta(0.5, 0.5, 25)
    times = np.sort(rng.exponential(np.where(rng.random(25) < chances, 1, 3)))
    chances = np.sort(chances)[::-1][np.argsort(np.arange(25) + rng.normal(0, 8, 25))]
    membership = np.column_stack([1 - chances, chances])

    def loss(x):
        rates, baseline = np.exp([0, x[0]]), np.cumsum(np.exp(x[1:]))
        each = (membership * rates * np.exp(-np.outer(baseline, rates))).sum(1)
        return -np.sum(x[1:] + np.log(each))

    direct = minimize(loss, np.append(0, -np.log(np.arange(25, 0, -1)))).x[0]
    assert risk_sets(times, np.ones(25), 0 * times).fit(membership)[0] == pytest.approx(
        direct, abs=0.01
    )


@given(st.integers(0, 30))
def test_the_score_interval_with_no_extra_variance_is_wilsons(count):
    assert score_interval(count / 30, 30) == pytest.approx(
        proportion_confint(count, 30, method="wilson"), abs=1e-6
    )


def test_known_effects_come_back_through_overlapping_classes():
    """The benchmark measures the intervals' coverage on many more cohorts."""
    effects, found = Effects(), []
    for seed in range(12):
        table, classes = event_cohort(seed, late=seed % 2)
        result = two_clusters(table)
        flat = 1 if np.mean(result.clustering.partition == classes) > 0.5 else 2
        named = {"predictors": "exposed", "endpoints": "later", "survival": ("end", "died")}
        described = pc.describe(result, entry="entry", reference=flat, **named)
        rows = described.predictors(), described.endpoint_differences(), described.hazard_ratios()
        found.append([row.iloc[0, -4:-1].to_numpy(float) for row in rows])
        assert described.predictors().level[0] == "1" and described.tests().p_value[:3].max() < 0.05
    truths = effects.odds_ratio, effects.difference, effects.hazard_ratio
    for truth, (estimates, lower, upper) in zip(
        truths, np.transpose(found, (1, 2, 0)), strict=True
    ):
        assert np.exp(np.log(estimates).mean()) == pytest.approx(truth, rel=0.15)
        assert np.sum((lower < truth) & (truth < upper)) >= 10


def test_leaving_after_a_high_value_is_found():
    rng, y = np.random.default_rng(0), np.random.default_rng(1).normal(size=(600, 6))
    leaves = rng.logistic(size=y.shape) < -2 + np.log(2) * y
    subject, time = np.nonzero(np.cumsum(leaves, axis=1) - leaves == 0)
    table = pd.DataFrame({"subject": subject, "time": time, "value": y[subject, time]})
    described = pc.describe(two_clusters(table, k=1))
    latest, change = described.dropout_predictors().itertuples()
    assert latest.lower < 2 < latest.upper and change.lower < 1 < change.upper
    assert described.dropout().left[0] == leaves[:, :5].any(1).sum()


@pytest.fixture(scope="module", params=["groups", "projection"])
def result(request):
    truth, rng = cohort(GROUPED["Crossing trends"], 0), np.random.default_rng(0)
    subjects = pd.DataFrame(
        {
            "marker": np.where(truth.classes == 0, "yes", "no"),
            "site": np.r_[["far"] * 2, rng.choice(["north", "south"], 298)],
            "age": np.where(np.arange(300) % 30, rng.normal(50, 9, 300).round(), np.nan),
            "years": rng.exponential(1 + 3 * truth.classes).round(2),
            "stage": np.arange(300) % 3,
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


def test_survival_agrees_with_its_table_and_stops_with_the_members(result):
    described = pc.describe(result, survival=("years", "died"))
    dataset, found = result.posterior.dataset, result.clustering
    years, died = dataset.column("years", "time").last, dataset.column("died", "event").last
    summary, close = described.survival_summary(), 0.05 if result.way.latent else 1e-12
    for cluster, own in described.survival().groupby("cluster"):
        members = found.partition == cluster - 1
        assert own.time.max() == years[members].max()
        assert (
            own.at_risk.tolist() == (years[members] >= own.time.to_numpy()[:, None]).sum(1).tolist()
        )
        plain = sm.SurvfuncRight(years[members], died[members])
        steps = np.searchsorted(plain.surv_times, own.time, "right")
        assert np.abs(np.append(1, plain.surv_prob)[steps] - own.survival).mean() < close
        assert (own.survival[steps > 0] < 1).all()
        row = summary.iloc[cluster - 1]
        assert row.events == died[members].sum() and row.lower < plain.quantile(0.5) < row.upper
    assert "a description and not a prediction" in " ".join(described.notes)
    assert ("membership as known" in " ".join(described.notes)) != result.way.latent


def test_codes_are_categories_and_any_cluster_or_level_can_be_the_reference(result):
    named = {"predictors": ["site", "stage"], "endpoints": "stage"}
    usual, other = (
        pc.describe(result, **named, reference=each) for each in (None, [3, "SITE=south"])
    )
    assert set(usual.endpoints().level) == {"0", "1", "2"}
    ours, theirs = (
        each.predictors().set_index(["predictor", "cluster"]) for each in (usual, other)
    )
    assert theirs.level["site", 1] == "north"
    assert theirs.odds_ratio["site", 1] == pytest.approx(ours.odds_ratio["site", 3], rel=1e-3)
    assert theirs.odds_ratio["stage", 1] == pytest.approx(1 / ours.odds_ratio["stage", 3], rel=1e-3)
    assert other.tests().p_value.to_numpy() == pytest.approx(
        usual.tests().p_value.to_numpy(), rel=0.02
    )
    assert usual.tests().df[:3].tolist() == [2, 2, 4]
    counts = pd.crosstab(np.arange(300) % 3, result.clustering.partition)
    assert usual.tests().chi_squared[2] == pytest.approx(
        stats.chi2_contingency(counts)[0], rel=0.3, abs=1
    )
    assert "no cluster 7" in pc.describe(result, reference=7).notes[0]
    for wrong in ("site=east", "age=1", 0, [2, 3]):
        with pytest.raises(pc.InputError, match=r"reference|no level"):
            pc.describe(result, **named, reference=wrong)


def test_an_unknown_column_is_refused_with_those_that_there_are(result):
    with pytest.raises(pc.InputError, match=r'no column "weight".*"marker"'):
        pc.describe(result, predictors=["weight"])
