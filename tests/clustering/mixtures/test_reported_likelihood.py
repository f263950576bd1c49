"""Every row of a table of fits has the likelihood of the parameters that are reported for it."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from harness.cohorts import DISCRETE_GROUPED, GROUPED, cohort, discrete_cohort
from harness.events import LINE, READING, event_cohort
from harness.scores import SCORES_GROUPED
from projclust_dash.clustering import Runner
from projclust_dash.clustering.mixtures import membership
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.support import find_support
from projclust_dash.clustering.mixtures.valleys import Grouping
from projclust_dash.clustering.question import Question
from projclust_dash.data.events import EventColumns
from projclust_dash.export.tables import to_csv
from tests.clustering.mixtures.plain_likelihood import log_likelihood
from tests.conftest import CASES

DEATH = EventColumns("end", "died")


@pytest.fixture(autouse=True)
def few_refits(monkeypatch):
    """They give only the intervals, which are not read here."""
    monkeypatch.setattr(membership, "REFITS", (3, 3))


def every_row(table, reading=READING, options=LINE, **classes):
    """For each row of normal effects that has no empty class: its likelihood and its parameters."""
    posterior, runner = pc.fit(pc.read_data(table, reading), options, cores=1), Runner(cores=1)
    band = posterior.basis.band()
    support = find_support(posterior, band, runner, ClassOptions(**classes))
    rows = [fit for fit in support.table.fits if fit.effects == "normal"]
    assert not support.strays and rows[-1].k >= 3
    for fit in (fit for fit in rows if fit.mixture.smallest_size >= 1):
        options = replace(support.table.options, covariance="auto")
        own = replace(support.table, fits=(fit,), options=options)
        alone = replace(support, table=own, grouping=Grouping(np.zeros(fit.k, int), 0.0, 0.0))
        found = membership.find_classes(posterior, band, alone, fit.k, join=False, runner=runner)
        question = Question(band, "classes", fit.k, classes=options)
        described = pc.describe(pc.Result(posterior, found, None, None, question, support))
        parameters = pd.read_csv(io.StringIO(to_csv(described.class_parameters())))
        yield described.class_fits().log_likelihood.item(), parameters


def assert_matches(rows, *data, within=2e-3, **more):
    pairs = np.array([(value, log_likelihood(own, *data, **more)) for value, own in rows])
    assert len(pairs) >= 3
    np.testing.assert_allclose(*pairs.T, rtol=0, atol=within)


@pytest.fixture(scope="module")
def measured():
    table, rng = cohort(GROUPED["Crossing trends"], 0, 50).table, np.random.default_rng(0)
    second = table.value * rng.normal(1, 0.3, 51)[table.subject] + rng.normal(size=len(table))
    return table.assign(
        dose=rng.normal(size=len(table)),
        weight=rng.lognormal(0, 0.4, 51)[table.subject],
        second=second.where(rng.random(len(table)) < 0.9),
    )


@pytest.mark.parametrize(
    ("reading", "model", "classes"),
    [
        ({}, {"size": 3}, {}),
        ({"covariates": ("dose",)}, {}, {"noise": "own"}),
        ({"weight": "weight"}, {"basis": "cosine", "size": 3, "mean": "constant"}, {}),
        ({"also": ("second",), "covariates": ("dose",)}, {}, {}),
    ],
)
def test_measurements(measured, reading, model, classes):
    rows = every_row(measured, replace(READING, **reading), replace(LINE, **model), **classes)
    families = dict.fromkeys(["value", *reading.get("also", ())], "gaussian")
    assert_matches(rows, measured, families, weight=reading.get("weight"))


FAMILIES = [
    *list(DISCRETE_GROUPED.values())[:3],
    *(
        SCORES_GROUPED[name]
        for name in (
            "A class that is always at the floor",
            "Answers from 1 to 5",
            "Zero-inflated Poisson counts",
            "Zero-inflated negative binomial counts",
            "Costs, half of them 0",
        )
    ),
]


@pytest.mark.parametrize("kind", FAMILIES, ids=lambda kind: kind.family)
def test_other_families(kind):
    """Their reported likelihood is found by importance sampling, and so has a little error."""
    table = discrete_cohort(kind, 1, 40).table
    reading = replace(READING, floor=("0",) if kind.family == "censored" else ())
    rows = every_row(table, reading, replace(LINE, family=kind.family))
    assert_matches(rows, table, {"value": kind.family}, within=0.3)


def _ages(table):
    """Deaths that all come within a few years of 80 need a Weibull shape of about 50."""
    return table.assign(entry=table.entry + 78, end=table.end / 2 + 80, time=table.time + 78)


@pytest.mark.parametrize(
    "recorded",
    [
        lambda table: table.assign(entry=0.0),
        _ages,
        lambda table: table.assign(end=np.ceil(table.end / 2) * 2),
        lambda table: table.assign(end=np.ceil(table.end) + table.subject % 7 / 100),
    ],
    ids=["exact", "ages", "rounded", "heaped"],
)
def test_joint_models(recorded):
    table = recorded(event_cohort(0, n=70, late=True, apart=2)[0])
    event = table.groupby("subject")[["entry", "end", "died"]].last().to_numpy().T
    rows = every_row(table, joint=DEATH._replace(entry="entry"))
    assert_matches(rows, table, {"value": "gaussian"}, event)


def test_a_joint_model_of_leaving():
    table = pd.read_csv(CASES / "twopop_dropout.csv").iloc[:300, :3]
    table.columns = ["subject", "time", "value"]
    last = table.groupby("subject").time.max().to_numpy()
    event = 0 * last, last + 0.5 * (last < 3), last < 3
    assert_matches(every_row(table, joint=EventColumns()), table, {"value": "gaussian"}, event)
