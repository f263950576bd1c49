"""Sampling weights, against a cohort in which subjects are repeated, and against statsmodels."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import projclust_dash as pc
from harness.events import LINE, READING, event_cohort
from projclust_dash.data.events import EventColumns, read_events
from projclust_dash.description.associations.predictors import regression
from projclust_dash.description.events.hazards import Cox


def described(table, weight=None, **model):
    dataset = pc.read_data(table, replace(READING, weight=weight))
    result = pc.cluster(
        pc.fit(dataset, replace(LINE, **model)), k=2, method="classes", covariance="common"
    )
    named = {"predictors": ["exposed"], "endpoints": ["later"], "survival": ("end", "died")}
    return pc.describe(result, **named)


@pytest.fixture(scope="module")
def cohort():
    table, classes = event_cohort(3, n=150, apart=1.5, stop=False)
    people = table.groupby("subject").first()
    return table.assign(w=table.subject.map(1 + (1 - classes) + people.exposed * people.died))


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_weight_of_2_gives_the_estimates_of_two_such_subjects(cohort, family):
    if family == "poisson":
        cohort = cohort.assign(value=np.exp((cohort.value - 17) / 3).round())
    copies = [
        cohort[cohort.w > i].assign(subject=lambda t, i=i: t.subject + 1000 * i) for i in range(3)
    ]
    ours = described(cohort.assign(w=37.5 * cohort.w), "w", family=family)
    theirs = described(pd.concat(copies), family=family)
    if ours.curves()["mean"].iloc[0] != pytest.approx(theirs.curves()["mean"].iloc[0], rel=0.1):
        ours = replace(ours, columns=replace(ours.columns, references=("2",)))

    def numbers(each):
        order = [each.reference, 3 - each.reference]
        parameters = each.class_parameters().set_index(["cluster", "parameter"]).estimate
        survival = each.survival().query("time <= 4").groupby("cluster").survival.last()
        ends = each.curves().groupby("cluster")["mean"].first()
        return [
            *(
                parameters[cluster, name]
                for cluster in order
                for name in ("share", "mean intercept")
            ),
            *survival[order],
            *ends[order],
            each.predictors().odds_ratio[0],
            each.endpoint_differences().difference[0],
            each.hazard_ratios().hazard_ratio[0],
        ]

    assert numbers(ours) == pytest.approx(numbers(theirs), rel=0.02)
    fits, repeated = (
        each.class_fits().query("k < 3 and covariance == 'common'") for each in (ours, theirs)
    )
    sizes = [each.result.posterior.dataset.n_subjects for each in (ours, theirs)]
    exact = fits.effects.eq("normal").to_numpy() | (family == "gaussian")
    np.testing.assert_allclose(
        fits.log_likelihood[exact] / sizes[0], repeated.log_likelihood[exact] / sizes[1], atol=3e-3
    )
    assert any("The weights do not apply to" in note for note in ours.notes)
    assert ours.table().iloc[0, ours.reference].split()[1] == theirs.table().iloc[0, 1].split()[1]


def test_the_regression_has_the_sandwich_variance():
    rng = np.random.default_rng(0)
    x, weights = sm.add_constant(rng.normal(size=400)), rng.lognormal(0, 0.7, 400)
    y = 1 * (rng.random(400) < 1 / (1 + np.exp(-x[:, 1])))
    right = sm.GLM(y, x, sm.families.Binomial(), var_weights=weights).fit(cov_type="HC0")
    logs, covariance = regression(x, np.eye(2)[y], np.zeros((2, 1)), weights)
    assert logs[:, 0] == pytest.approx(right.params, abs=1e-4)
    np.testing.assert_allclose(covariance, right.cov_params() * 400 / 398, rtol=1e-3)


def test_the_hazard_ratio_has_the_variance_of_the_jackknife(cohort):
    dataset = pc.read_data(cohort, replace(READING, weight="w"))
    events, weights = read_events(dataset, EventColumns("end", "died")), dataset.weights
    members = np.eye(2)[dataset.column("exposed", "").first.astype(int)]

    def cox(kept):
        return Cox(events.take(kept), weights[kept]).fit(members[kept])

    everyone = np.arange(150)
    again = [cox(np.delete(everyone, i))[0][0] for i in everyone]
    assert cox(everyone)[1][0, 0] == pytest.approx(149 * np.var(again), rel=0.08)
