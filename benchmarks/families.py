"""A full ``--auto`` run of each family against one of normal values, and then many subjects."""

import os
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.commands import Outcome, projclust
from benchmarks.common import Row, at_most, figure
from harness.cohorts import DISCRETE_GROUPED, GROUPED, YEARS, Discrete
from harness.scores import SCORES_GROUPED, Clipped
from projclust_dash.clustering.warming import compile_kernels

NORMAL = Clipped("gaussian", GROUPED["Crossing trends"].curves, (1, 0.8), 1, (-np.inf, np.inf), 0.7)
KINDS = {
    name: (DISCRETE_GROUPED | SCORES_GROUPED)[name]
    for name in (
        "Poisson counts",
        "Negative binomial counts",
        "Yes or no",
        "A score from 0 to 30, a third at 30",
        "Answers from 1 to 5",
    )
}
VISITS = 8


def cohort(kind: Discrete, n: int) -> pd.DataFrame:
    """Equal classes, whose subjects all come eight times, each on its own days."""
    rng = np.random.default_rng(26)
    t = (np.arange(VISITS) + rng.uniform(0, 0.8, (n, VISITS))) / VISITS
    level, slope = (rng.normal(size=(n, 2)) * kind.spread).T[..., None]
    classes = rng.integers(len(kind.curves), size=(n, 1))
    eta = np.choose(classes, [curve(t) for curve in kind.curves]) + level + slope * t
    columns = {"subject": np.arange(n).repeat(VISITS), "time": YEARS * t.ravel()}
    return pd.DataFrame(columns | {"value": kind.draw(eta.ravel(), rng)}).round(3)


def against(what: str, ours: Outcome, base: Outcome, target: float) -> Row:
    fit = ours.summary["fit"]
    detail = (
        f"{figure(ours.seconds)} s against {figure(base.seconds)} s; the fit "
        f"{figure(fit['seconds'])} s, by {fit['engine']}; {figure(ours.megabytes)} MB; K = "
        f"{ours.clusters.max()}"
    )
    return at_most(what, [ours.seconds / base.seconds], target, "×", detail)


def run() -> Iterator[Row]:
    compile_kernels()
    for n, names, target in ((3000, list(KINDS), 3), (100_000, ["Poisson counts"], 5)):
        normal = projclust(cohort(NORMAL, n), "--auto")
        for name in names:
            ours = projclust(cohort(KINDS[name], n), "--auto")
            yield against(f"{name}, {n:,} subjects", ours, normal, target)
    os.environ |= {"PROJCLUST_MAX_SUBJECTS": "1000000", "PROJCLUST_MAX_VALUES": "20000000"}
    million = projclust(cohort(NORMAL, 1_000_000), "--auto")
    yield against("A million normal subjects, against 100,000", million, normal, 12)
