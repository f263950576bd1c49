"""Simulated cohorts whose truth is known: with classes of several kinds, and with none.

Subjects come about eight times over six years, on their own days, and some drop out.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal

import projclust_dash as pc
from projclust_dash.arrays import Floats, Ints

Curve = Callable[[Floats], Floats]
YEARS = 6


@dataclass(frozen=True)
class Kind:
    """A class's curve, plus each subject's own level and slope, plus noise. Time runs 0 to 1."""

    curves: tuple[Curve, ...]
    shares: tuple[float, ...] | None = None  # equal, unless given
    spread: tuple[float, float] = (1.0, 0.8)  # standard deviations of the level and the slope
    noise: float = 0.7
    wild: float = 0.0  # the share of values that are wildly wrong
    shown: Curve = field(default=lambda values: values + 20)  # from the normal scale to the file's
    follow_up: float = 1.0  # each subject's part of the time range; under 1, entry is staggered
    effects: Callable[[np.random.Generator], Floats] = field(default=lambda rng: rng.normal(size=2))


def _standard(draws: Floats, mean: float, sd: float) -> Floats:
    return (draws - mean) / sd


def _trend(t: Floats) -> Floats:
    return 2 * t


def _skewed(values: Floats) -> Floats:
    return np.exp(0.35 * values)


_CROSSING = (lambda t: -3 + 6 * t, lambda t: 3 - 6 * t, lambda t: 0 * t)
GROUPED = {
    "Crossing trends": Kind(_CROSSING),
    "Shapes under a wide spread of levels": Kind(
        (lambda t: 3 * np.sin(np.pi * t), lambda t: -3 * np.sin(np.pi * t), lambda t: 5 * t),
        spread=(8.0, 0.6),
        shown=lambda values: values + 60,
    ),
    "A class of 8%": Kind(
        (lambda t: 0 * t, lambda t: 4 - 4 * t, lambda t: 9 * t**2), shares=(0.56, 0.36, 0.08)
    ),
    "1% of values wildly wrong": Kind(_CROSSING, wild=0.01),
    "Skewed values": Kind(
        (lambda t: 0 * t, lambda t: 7 * t, lambda t: 6 - 5 * t),
        shares=(0.5, 0.3, 0.2),
        shown=_skewed,
    ),
    "Entry at different ages": Kind(
        (lambda t: -2 * t, lambda t: -3 - 16 * t**2),
        shares=(0.65, 0.35),
        follow_up=0.4,
        noise=0.5,
        shown=lambda values: values + 40,
    ),
    "Four classes, some curved": Kind(
        (
            lambda t: 0 * t,
            lambda t: 6 + 0 * t,
            lambda t: 6 * np.exp(-4 * t),
            lambda t: 6 / (1 + np.exp(5 - 10 * t)),
        ),
        shares=(0.4, 0.2, 0.2, 0.2),
    ),
    "Two classes that overlap": Kind((lambda t: 0 * t, lambda t: 1.5 + 3.5 * t)),
}
UNGROUPED = {
    "Normal": Kind((_trend,)),
    "Skewed values": Kind((_trend,), spread=(2.0, 1.5), shown=_skewed),
    "Skewed levels and slopes": Kind(
        (_trend,),
        spread=(2.0, 2.0),
        effects=lambda rng: _standard(rng.exponential(size=2), 1, 1),
        shown=lambda values: values,
    ),
    "A long tail of slopes": Kind(
        (_trend,),
        spread=(1.0, 3.0),
        effects=lambda rng: np.array(
            [rng.normal(), -_standard(rng.lognormal(size=1), 1.65, 2.16)[0]]
        ),
        shown=lambda values: values,
    ),
    "Heavy tails": Kind(
        (_trend,),
        spread=(1.5, 1.5),
        effects=lambda rng: rng.standard_t(3, 2),
        shown=lambda values: values,
    ),
    "Evenly spread": Kind(
        (_trend,), spread=(2.0, 2.0), effects=lambda rng: rng.uniform(-1.73, 1.73, 2)
    ),
    "1% of values wildly wrong": Kind((_trend,), wild=0.01),
}


@dataclass(frozen=True, eq=False)
class Cohort:
    table: pd.DataFrame  # subject, time, value
    classes: Ints  # of each subject, in the order of their ids
    oracle: Ints  # each one's likeliest class, under the true parameters and with no wild value


def visits(rng: np.random.Generator, follow_up: float = 1.0) -> Floats:
    """Up to ten times in [0, 1]. After each visit, one subject in 20 drops out."""
    times = (np.arange(10) + rng.uniform(-0.4, 0.4, 10) * (np.arange(10) > 0)) / 9.4
    return rng.uniform(0, 1 - follow_up) + follow_up * times[: rng.geometric(0.05)]


def cohort(kind: Kind, seed: int, n: int = 300) -> Cohort:
    rng, k = np.random.default_rng(seed), len(kind.curves)
    shares = np.array(kind.shares or [1 / k] * k)
    classes, oracle, parts = rng.choice(k, n, p=shares), np.zeros(n, int), []
    for subject, own in enumerate(classes):
        t = visits(rng, kind.follow_up)
        z = np.column_stack([np.ones(len(t)), t]) * kind.spread
        values = kind.curves[own](t) + z @ kind.effects(rng) + rng.normal(0, kind.noise, len(t))
        wild = rng.random(len(t)) < kind.wild
        if k > 1 and not wild.all():
            spread = z[~wild] @ z[~wild].T + kind.noise**2 * np.eye((~wild).sum())
            apart = np.array([(values - curve(t))[~wild] for curve in kind.curves])
            oracle[subject] = (
                np.log(shares) + multivariate_normal(cov=spread).logpdf(apart)
            ).argmax()
        values += wild * rng.choice([-1, 1], len(t)) * rng.uniform(15, 40, len(t))
        parts.append(np.column_stack([np.full(len(t), subject + 1), YEARS * t, kind.shown(values)]))
    table = pd.DataFrame(np.vstack(parts).round(4), columns=["subject", "time", "value"])
    return Cohort(table.astype({"subject": int}), classes, oracle)


def automatic(source, *, cores=None, band=None, k="auto", **given) -> pc.Result:
    """What ``--auto --quick`` finds, in a dataset, a file or a table."""
    dataset = source if isinstance(source, pc.Dataset) else pc.read_data(source)
    advice = pc.recommend(dataset, **{"quick": True} | given)
    posterior = pc.fit(
        advice.dataset, advice.options, cores=cores, recommendations=advice.sentences
    )
    return pc.cluster(posterior, band, k, method=advice.method, cores=cores)


ODDS_RATIO, DIFFERENCE = 4.0, 2.0


def associations(seed: int) -> Floats:
    """Two overlapping classes, with a known odds ratio of exposure and difference in a result.

    Rows of estimate, lower and upper: the odds ratio, the difference, and the difference that
    comes from taking the assigned clusters as known.
    """
    truth = cohort(GROUPED["Two classes that overlap"], seed)
    rng, classes = np.random.default_rng([seed, 1]), truth.classes
    odds = ODDS_RATIO ** (classes - 0.5)
    later = rng.normal(DIFFERENCE * classes)
    extra = {"exposed": 1 * (rng.random(len(odds)) < odds / (1 + odds)), "later": later}
    table = truth.table.join(pd.DataFrame(extra, np.arange(len(odds)) + 1), on="subject")
    reading = pc.ReadOptions(subject=("subject",), time="time", value="value", label="")
    result = automatic(pc.read_data(table, reading), k=2, cores=1)
    found = pc.describe(result, predictors=["exposed"], endpoints=["later"])
    second = result.clustering.partition == 1
    naive = later[second].mean() - later[~second].mean()
    rows = np.array(
        [
            np.log(found.predictors().iloc[0, 3:].to_numpy(float)),
            found.endpoint_differences().iloc[0, 3:].to_numpy(float),
            [naive] * 3,
        ]
    )
    if np.mean(second == classes) < 0.5:
        rows = -rows[:, [0, 2, 1]]
    return np.vstack([np.exp(rows[0]), rows[1:]])
