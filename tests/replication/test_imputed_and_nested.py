"""Stacked imputations and nested subjects, against plain calculations and known truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.duration.survfunc import survdiff

import projclust_dash as pc
from harness.cohorts import clustered
from harness.events import LINE, READING
from harness.replication import cohort, imputed, nested
from projclust_dash.clustering.nesting import by_parent, design_effect
from projclust_dash.data.events import EventColumns, Events
from projclust_dash.description.events.hazards import Cox
from projclust_dash.description.pooling import pooled_rows

Z = stats.norm.ppf(0.975)


def fitted(table, **reading):
    return pc.fit(pc.read_data(table, replace(READING, **reading)), LINE)


def by_rubin(estimates, errors):
    m = len(estimates)
    between = (1 + 1 / m) * np.var(estimates, ddof=1)
    total = np.mean(np.square(errors)) + between
    pooled = stats.t((m - 1) * (total / between) ** 2, np.mean(estimates), total**0.5)
    return [np.mean(estimates), *pooled.interval(0.95), 2 * min(pooled.cdf(0), pooled.sf(0))]


@given(st.integers(0, 10_000), st.integers(2, 20))
def test_pooling_follows_rubins_rules(seed, m):
    rng = np.random.default_rng(seed)
    estimates, errors = rng.normal(0.5, 1, m), rng.uniform(0.2, 2, m)
    rows = estimates[:, None] + Z * errors[:, None] * [0, -1, 1]
    assert pooled_rows(rows) == pytest.approx(by_rubin(estimates, errors), abs=1e-3)


def test_a_pooled_odds_ratio_is_that_of_the_copies_analysed_one_by_one(tmp_path):
    table = imputed(0, copies=3, n=150)[0]

    def odds(result):
        return pc.describe(result, predictors=["x"]).predictors().iloc[0]

    each = [odds(clustered(fitted(table[table.imp == m]), 2, "classes")) for m in (1, 2, 3)]
    logs = np.log([[own.odds_ratio, own.lower, own.upper] for own in each])
    expected = by_rubin(logs[:, 0], (logs[:, 2] - logs[:, 1]) / (2 * Z))
    result = pc.cluster(fitted(table, imputation="imp"), method="classes")
    assert (result.k, len(result.clusters())) == (2, 150)
    assert "Missing outcomes need no imputing" in " ".join(result.posterior.dataset.notes)
    ours = odds(result)
    assert np.log([ours.odds_ratio, ours.lower, ours.upper]) == pytest.approx(
        expected[:3], abs=0.02
    )
    pc.save_results(tmp_path, [result])
    assert odds(*pc.load_results(tmp_path)).upper == pytest.approx(ours.upper)


def test_copies_whose_values_differ_are_matched_and_their_curves_pooled():
    table = imputed(1, copies=3, n=150)[0].query("imp > 0")
    shifted = table.assign(value=table.value + table.imp - 2)
    pooled, middle = (
        pc.describe(clustered(posterior, 2, "classes")).curves()
        for posterior in (fitted(shifted, imputation="imp"), fitted(table.query("imp == 2")))
    )
    assert pooled["mean"].tolist() == pytest.approx(middle["mean"], abs=0.02)
    assert (pooled.upper - pooled.lower > 4).all() and (middle.upper - middle.lower < 2).all()


def test_copies_of_different_subjects_are_refused():
    table = imputed(0, copies=2, n=30)[0].query("not (imp == 2 and subject == 3)")
    with pytest.raises(pc.InputError, match="do not all have the same subjects"):
        fitted(table, imputation="imp")


@given(st.integers(0, 10_000))
def test_the_sums_by_parent_give_the_cluster_robust_variance(seed):
    rng = np.random.default_rng(seed)
    parents = rng.integers(12, size=80)
    values = rng.normal(size=12)[parents] + rng.normal(size=80)
    theirs = sm.OLS(values, np.ones(80)).fit(cov_type="cluster", cov_kwds={"groups": parents})
    assert np.linalg.norm(by_parent(values - values.mean(), parents)) / 80 == pytest.approx(
        theirs.bse[0]
    )


def test_exact_copies_of_a_subject_count_as_one():
    points, parents = np.random.default_rng(0).normal(size=(50, 2)), np.arange(50).repeat(4)
    assert design_effect(points[parents], np.ones(200), parents) == pytest.approx(4)


def test_one_nested_population_has_false_classes_unless_the_nesting_is_named():
    """Each of 40 patients has eight lesions, which differ only by noise."""
    rng, tables = np.random.default_rng(0), []
    for seed in range(3):
        patients = cohort(seed, (1,), n=40)[0].rename(columns={"subject": "patient"})
        table = pd.concat(patients.assign(subject=8 * patients.patient + i) for i in range(8))
        tables.append(table.assign(value=table.value + rng.normal(0, 0.5, len(table))))
    found = [
        [pc.cluster(fitted(table, within=within), method="classes").k for table in tables]
        for within in (None, "patient")
    ]
    assert min(found[0]) > 1 and found[1] == [1, 1, 1]


def test_nesting_widens_the_intervals():
    table = nested(0)[0]

    def widths(**reading):
        result = clustered(fitted(table, **reading), 2, "classes", covariance="common")
        described = pc.describe(result, endpoints=["later"])
        tables = described.curves(), described.endpoints()
        return np.array([(each.upper - each.lower).mean() for each in tables])

    assert (widths(within="patient") > 1.3 * widths()).all()


def test_nesting_is_pointed_out_only_where_there_is_some():
    table, plain = nested(0, classes=1)[0], cohort(0, (1,))[0]
    assert "give --within patient" in " ".join(pc.read_data(table, READING).notes)
    unrelated = plain.assign(patient=plain.subject // 5)
    assert "--within" not in " ".join(pc.read_data(unrelated, READING).notes)
    with pytest.raises(pc.InputError, match="only 3 different values"):
        fitted(plain.assign(site=plain.subject % 3), within="site")


def test_a_second_cohort_need_not_be_imputed_or_nested_as_the_first_was():
    table = imputed(0, copies=2, n=80)[0]
    posterior = fitted(table.assign(home=table.subject // 2), imputation="imp", within="home")
    result, second = clustered(posterior, 2, "classes"), imputed(0, copies=1, n=90)[0]
    for own in (second.query("imp == 1"), second.query("imp == 1").drop(columns="imp")):
        assert pc.replicate(result, own).clusters().verdict.tolist() == ["replicated"] * 2


def test_copying_subjects_adds_no_evidence_where_a_cluster_has_no_events():
    """Five of 25 have the event in one cluster, and none of 25 in the other."""
    times = np.where(np.arange(50) < 5, 1.0 + np.arange(50), 9)

    def statistic(copies):
        parents = np.arange(50).repeat(copies)
        own = times[parents]
        events = Events(EventColumns(), 0 * own, own, 1.0 * (own < 9), own >= 0, "", "", "")
        return Cox(events, parents=parents).fit(np.eye(2)[parents // 25]).chi_squared

    log_rank = survdiff(times, times < 9, np.arange(50) // 25)[0]
    assert [statistic(1), statistic(3)] == pytest.approx([log_rank] * 2, rel=0.2)
