"""Scales with and without codes for missing, and cohorts that were sampled unequally."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from harness.events import Effects, event_cohort
from projclust_dash.arrays import Floats, Ints

Draw = Callable[[np.random.Generator, int], Floats]
# Each scale, and the codes that surveys use with it
SCALES: dict[str, tuple[Draw, tuple[float, ...]]] = {
    "answers from 1 to 5": (lambda rng, n: 1.0 + rng.binomial(4, 0.5, n), (7, 9)),
    "yes or no": (lambda rng, n: 1.0 * (rng.random(n) < 0.3), (8, 9)),
    "a score from 0 to 27": (lambda rng, n: rng.negative_binomial(2, 0.3, n).clip(0, 27), (-9, -8)),
    "a score from 0 to 60": (lambda rng, n: rng.normal(22, 11, n).round().clip(0, 60), (77, 99)),
    "a percentage": (lambda rng, n: rng.normal(70, 20, n).round().clip(0, 100), (999,)),
    "a scale that stops at 99": (lambda rng, n: rng.normal(80, 15, n).round().clip(1, 99), (-1,)),
    "ages": (lambda rng, n: rng.normal(65, 9, n).round().clip(30, 92), (-99,)),
    "changes": (lambda rng, n: rng.normal(0, 4, n).round(), (-99, 99)),
    "small gains": (lambda rng, n: rng.normal(9, 4, n).round(), (888,)),
    "skewed counts": (lambda rng, n: rng.poisson(rng.lognormal(1.5, 1, n)), (9999,)),
    "rare counts": (lambda rng, n: rng.poisson(rng.gamma(2, 0.5, n)), (98, 99)),
    "a marker": (lambda rng, n: rng.lognormal(3, 0.7, n).round(1), (-7,)),
}


def coded_scale(name: str, seed: int, n: int, share: float) -> tuple[Floats, set[float]]:
    """Values of which about this share are codes, and the codes that occur."""
    rng, (draw, codes) = np.random.default_rng(seed), SCALES[name]
    values, coded = draw(rng, n).astype(float), rng.random(n) < share
    values[coded] = rng.choice(codes, coded.sum())
    return values, set(values[coded].tolist())


def sampled_cohort(seed: int, effects: Effects | None = None) -> tuple[pd.DataFrame, Ints]:
    """About 400 of a population, whose chance of being sampled follows all that is studied."""
    table, classes = event_cohort(seed, effects, n=1000, stop=False)
    people = table.groupby("subject").first()
    odds = np.exp(
        -1 + 1.0 * classes + 0.6 * people.exposed * classes - 0.6 * people.died + 0.2 * people.later
    )
    chance = (odds / (1 + odds)).clip(0.1)
    kept = np.random.default_rng([seed, 1]).random(len(people)) < chance
    table = table.assign(weight=table.subject.map(1 / chance))
    return table[table.subject.isin(people.index[kept])], classes[kept]
