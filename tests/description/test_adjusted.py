"""Adjusted hazard ratios and endpoints, and cumulative incidence, against plain calculations."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from statsmodels.duration.survfunc import CumIncidenceRight

import projclust_dash as pc
from harness.cohorts import clustered
from harness.events import LINE, READING
from harness.pbcseq import fitted
from harness.rules import broken_rules
from harness.trials import NO_EFFECT, Truth, trial, two_classes
from projclust_dash.data.events import EventColumns, Events, read_events
from projclust_dash.description.associations.endpoints import weighted_means
from projclust_dash.description.events.hazards import Cox, RoundedCox

DEATH = {"survival": ("end", "status=2"), "competing": "status=1"}


def events_of(times, happened, entries=None):
    entries = 0 * times if entries is None else entries
    return Events(EventColumns(), entries, times, 1.0 * happened, times >= 0, "", "", "")


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.booleans())
def test_known_clusters_give_the_ordinary_adjusted_cox_model(seed, late):
    rng, classes = np.random.default_rng(seed), np.arange(90) % 3
    x, entries = rng.normal(classes[:, None], 1, (90, 2)), late * (rng.integers(0, 4, 90) + 0.5)
    times = np.ceil(entries + rng.exponential(9 * np.exp(-0.5 * x[:, 0])))
    happened, members = rng.random(90) < 0.7, np.eye(3)[classes]
    ours = Cox(events_of(times, happened, entries), terms=x).fit(members)
    full, without = (
        sm.PHReg(times, columns, happened, entries, ties="efron").fit()
        for columns in (np.hstack([members[:, 1:], x]), x)
    )
    errors = np.diag(ours.covariance) ** 0.5
    np.testing.assert_allclose([ours.logs, errors], [full.params, full.bse], atol=4e-3)
    assert ours.chi_squared == pytest.approx(2 * (full.llf - without.llf), abs=2e-3)


@pytest.mark.filterwarnings("ignore:cov_type not fully supported")
@pytest.mark.parametrize("weighted", [False, True])
def test_rounded_times_give_the_adjusted_regression_with_a_complementary_log_log_link(weighted):
    rng, classes = np.random.default_rng(0), np.arange(300) % 2
    x, weights = rng.normal(classes), rng.uniform(0.5, 1.5, 300) if weighted else np.ones(300)
    times = np.ceil(rng.exponential(4 * np.exp(-0.5 * x - 0.4 * classes))).clip(max=5)
    who, step = np.nonzero(np.arange(1, 5) <= times[:, None])
    columns = np.column_stack([classes[who], x[who], np.eye(4)[step]])
    link = sm.families.Binomial(sm.families.links.CLogLog())
    model = sm.GLM(times[who] == step + 1, columns, link, var_weights=weights[who])
    theirs = model.fit(cov_type="cluster", cov_kwds={"groups": who}) if weighted else model.fit()
    ours = RoundedCox(
        events_of(times, times < 5), weights if weighted else None, terms=x[:, None]
    ).fit(np.eye(2)[classes])
    np.testing.assert_allclose(ours.logs, theirs.params[:2], atol=1e-3)
    np.testing.assert_allclose(np.diag(ours.covariance) ** 0.5, theirs.bse[:2], rtol=0.03)


def test_the_test_of_proportional_hazards_is_the_score_test_of_a_term_in_time():
    rng, classes = np.random.default_rng(0), np.arange(150) % 2
    x, times = rng.normal(size=150), rng.weibull(np.where(classes, 3, 0.8))
    model = Cox(events_of(times, np.ones(150)), terms=x[:, None])
    logs, columns = model.fit(np.eye(2)[classes]).logs, np.column_stack([classes, x])
    score, information = np.zeros(4), np.zeros((4, 4))
    for rank, subject in enumerate(np.argsort(times)):
        terms, chances = (
            np.hstack([columns, columns * rank]),
            np.exp(columns @ logs) * (times >= times[subject]),
        )
        score += terms[subject] - np.average(terms, 0, chances)
        information += np.cov(terms.T, aweights=chances, ddof=0)
    expected = [
        score[own] @ np.linalg.solve(information[np.ix_(own, own)], score[own])
        for own in ([0, 1, 2], [0, 1, 3])
    ]
    found = model.drifts(np.eye(2)[classes], True, [np.array([1]), np.array([2])])
    np.testing.assert_allclose(found, expected, rtol=0.01, atol=0.01)
    assert found[0] > 20 > 4 > found[1]


def test_known_clusters_give_least_squares_with_a_sandwich():
    rng, members = np.random.default_rng(0), np.eye(3)[np.arange(300) % 3]
    x = rng.normal(members[:, :2], 1)
    y = rng.normal(x @ [1, 2] + members[:, 0], 1 + members[:, 1])
    means, covariance = weighted_means(members, y[None], x)
    theirs = sm.OLS(y, np.hstack([members, x])).fit(cov_type="HC1")
    np.testing.assert_allclose(means, theirs.params[:3])
    np.testing.assert_allclose(covariance, theirs.cov_params()[:3, :3], rtol=0.01)


def test_the_incidence_of_pbcseq_is_aalen_and_johansens(shared_data):
    posterior = fitted(shared_data / "as-published" / "pbcseq.csv", size=2)
    result = clustered(posterior, 1, "classes")
    for event in ("status=2", "status"):  # a column alone gives up the competing value
        described = pc.describe(result, survival=("futime", event), competing="status=1")
        rows = described.incidence()
        found = [rows[rows.time <= day].incidence.iloc[-1] for day in (1826, 3652)]
        np.testing.assert_allclose(found, [0.2828, 0.4873], atol=1e-4)
    counts = "140 events (status = 2), 29 competing events (status = 1), 143 censored"
    assert any(counts in note for note in described.notes)
    assert not any("overstate" in note for note in described.notes)
    times, status = (posterior.dataset.column(name, "").last for name in ("futime", "status"))
    theirs, rows = CumIncidenceRight(times, status.astype(int)), described.competing_incidence()
    slots = np.searchsorted(theirs.times, rows.time[1:], "right") - 1
    np.testing.assert_allclose(rows.incidence[1:], theirs.cinc[0][slots], atol=1e-9)
    assert pc.figure(described, "survival").layout.yaxis.title.text.startswith("Cumulative inc")


def test_a_competing_event_in_a_column_of_its_own_counts_where_it_came_first():
    table = trial(0, n=80)[0]
    table = table.assign(died=1 * (table.status == 2), moved=1 * (table.status == 1))
    dataset = pc.read_data(table, READING)
    apart = read_events(dataset, EventColumns("end", "died", "", "moved=1"))
    together = read_events(dataset, EventColumns("end", "status=2", "", "status=1"))
    for one, other in zip(apart.causes, together.causes, strict=True):
        np.testing.assert_array_equal([one.times, one.happened], [other.times, other.happened])
    with pytest.raises(pc.InputError, match="both as the event and as the one that competes"):
        read_events(dataset, EventColumns("end", "status=1,2", "", "status=1"))


def test_adjusting_removes_what_only_a_confounder_makes():
    table = trial(4, NO_EFFECT, 1500)[0]
    described = pc.describe(two_classes(table), **DEATH, adjust=["frail"], endpoints=["later"])
    for rows in (described.hazard_ratios(), described.endpoint_differences()):
        assert rows.p_value.item() > 0.05 and rows.unadjusted_p_value.item() < 0.05
    own = described.hazard_adjustments().iloc[0]
    assert own.lower < np.exp(0.5) < own.upper


def test_hazards_that_cross_are_named():
    table, classes = trial(0, n=200)
    ends = np.random.default_rng(0).weibull(np.where(classes, 4, 0.8))
    result = two_classes(table.assign(end=ends[table.subject], status=2))
    notes = pc.describe(result, survival=("end", "status=2"), adjust=["frail"]).notes
    assert any("hazard ratio for the classes seems to change with time" in note for note in notes)


@pytest.mark.parametrize("rounded", [False, True])
def test_a_joint_models_risk_allows_for_the_competing_event_and_the_subjects_own_columns(rounded):
    table = trial(2, Truth(), 250, stop=True)[0].dropna()
    table = table.assign(end=np.ceil(table.end) if rounded else table.end + table.subject / 1e4)
    event = EventColumns("end", "status=2", "", "status=1", ("frail",))
    result = clustered(pc.fit(pc.read_data(table, READING), LINE), 2, "classes", joint=event)
    described = pc.describe(result)
    found = described.class_parameters().pivot(
        index="cluster", columns="parameter", values="estimate"
    )
    new = table.head(1).assign(frail=1.5)
    above = 1.5 - table.groupby("subject").frail.first().mean()

    def risk(own):
        other = own.filter(like="competing").rename(lambda name: name.partition(": ")[2])
        causes = own, other
        ratios = [np.exp(each["log hazard ratio for frail"] * above) for each in causes]
        if rounded:
            first, second = (
                1
                - (
                    1
                    - each.reindex(
                        [f"chance of the event at time {t}" for t in range(1, 5)]
                    ).to_numpy()
                )
                ** ratio
                for each, ratio in zip(causes, ratios, strict=True)
            )
            return first @ np.append(1, np.cumprod((1 - first) * (1 - second))[:-1])
        shapes = np.array([each["Weibull shape"] for each in causes])
        scales = np.exp([each["log of the Weibull scale"] for each in causes])

        def density(t):
            hazards = ratios * (t / scales) ** shapes
            return shapes[0] / t * hazards[0] * np.exp(-hazards.sum())

        return quad(density, 0, 4)[0]

    ahead = pc.forecast(result, new, horizon=4)
    expected = ahead.membership[0] @ [risk(own) for _, own in found.iterrows()]
    assert ahead.subjects().risk.item() == pytest.approx(expected, abs=1e-3)
    curves = described.incidence()
    assert (curves.fitted - curves.incidence)[curves.at_risk > 30].abs().max() < 0.08
    names = "incidence", "hazard_ratios", "competing_hazard_ratios", "class_parameters"
    assert not broken_rules({name: getattr(described, name)() for name in names})


@pytest.mark.parametrize("column", ["end", "status"])
def test_the_hazard_cannot_be_adjusted_for_its_own_event(column):
    result = two_classes(trial(0, n=80)[0])
    with pytest.raises(pc.InputError, match="is the event or its time"):
        pc.describe(result, **DEATH, adjust=[column])
