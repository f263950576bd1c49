"""Simulated cohorts with predictors, endpoints and events, whose true effects are known."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import projclust_dash as pc
from harness.cohorts import YEARS, clustered, visits
from projclust_dash.arrays import Floats, Ints

LINE = pc.ModelOptions(basis="polynomial", size=2, mean="curve", quick=True)
READING = pc.ReadOptions(subject="subject", time="time", value="value", label="")
SHAPE, SCALE, SLOPE, SHARE = 1.4, 11.0, 0.65, 0.5


@dataclass(frozen=True)
class Effects:
    """Of the rising class, against the flat one."""

    odds_ratio: float = 4.0
    difference: float = 2.0
    rare: tuple[float, float] = (0.02, 0.3)  # each class's share with a complication
    hazard_ratio: float = 3.0

    def survival(self, times: Floats, own: int) -> Floats:
        return np.exp(-(self.hazard_ratio**own) * (times / SCALE) ** SHAPE)


NO_EFFECT = Effects(1.0, 0.0, (0.05, 0.05), 1.0)


def event_cohort(
    seed: int,
    effects: Effects | None = None,
    n: int = 300,
    late: bool = False,
    apart: float = 1.0,
    stop: bool = True,
) -> tuple[pd.DataFrame, Ints]:
    """Two classes that overlap, and each subject's class.

    With ``late``, subjects are found alive at up to 4 years, and are measured from then. With
    ``stop`` their values end at their death; without, the values are of a period before the
    follow-up.
    """
    rng, effects, parts, classes = (
        np.random.default_rng(seed),
        effects or Effects(),
        [],
        list[int](),
    )
    while len(classes) < n:
        own, entry = int(rng.random() < SHARE), rng.uniform(0, 4) * late
        death = SCALE * (rng.exponential() / effects.hazard_ratio**own) ** (1 / SHAPE)
        if death <= entry:
            continue
        end = min(death, entry + rng.uniform(5, 9))
        t = entry + YEARS * visits(rng)
        t, odds = t[t < (end if stop else np.inf)], effects.odds_ratio ** (own - 0.5)
        line = apart * own * (1.5 + SLOPE * t) + rng.normal() + rng.normal(0, 0.13) * t
        columns = {
            **{"subject": len(classes) + 1, "time": t, "value": rng.normal(20 + line, 0.7)},
            **{"entry": entry, "end": end, "died": int(death <= end)},
            "exposed": int(rng.random() < odds / (1 + odds)),
            "later": rng.normal(effects.difference * own),
            "rare": int(rng.random() < effects.rare[own]),
        }
        parts.append(np.column_stack(np.broadcast_arrays(*columns.values())))
        classes.append(own)
    table = pd.DataFrame(np.vstack(parts).round(5), columns=list(columns))
    return table.astype({"subject": int}), np.array(classes)


def rounded_up(table: pd.DataFrame, values: int) -> pd.DataFrame:
    """As a study that looks for deaths at this many even times, and so learns of each at the next.

    Its last look is at 5 years, which every subject's follow-up reaches.
    """
    step, died = 5 / values, table.died * (table.end <= 5)
    return table.assign(end=np.where(died, step * np.ceil(table.end / step), 5).round(6), died=died)


def two_clusters(table: pd.DataFrame, method: str = "classes", k: int = 2, **options) -> pc.Result:
    """A result with no curves for K. ``options`` are those of the classes."""
    reading = replace(READING, weight="weight" if "weight" in table else None)
    posterior = pc.fit(pc.read_data(table, reading), LINE, cores=1)
    return clustered(posterior, k, method, covariance="common", **options)
