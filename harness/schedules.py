"""Visits as studies schedule them, with a known set of subjects who missed one that was due."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from projclust_dash.arrays import Floats

Plan = Callable[[np.random.Generator], Floats]  # one subject's planned times
UNEVEN = np.array([0.0, 1, 2, 3, 6, 12, 24])


class Schedule(NamedTuple):
    plan: Plan
    skipped: float = 0.0  # the chance of skipping each visit after the first, and coming back


def _within(times: Floats, end: float) -> Floats:
    return times[times < end]


def _renewed(gaps: Floats) -> Floats:
    return np.append(0, gaps.cumsum())


SCHEDULES = {
    "Three waves": Schedule(lambda rng: np.arange(3.0)),
    "Six waves": Schedule(lambda rng: np.arange(6.0)),
    "Six waves, a tenth of them skipped": Schedule(lambda rng: np.arange(6.0), 0.1),
    "Thirty days, a fifth of them skipped": Schedule(lambda rng: np.arange(30.0), 0.2),
    "Uneven waves": Schedule(lambda rng: UNEVEN),
    "Uneven waves, each late or early": Schedule(lambda rng: UNEVEN * rng.normal(1, 0.06, 7)),
    "Waves, up to 0.4 of a step off": Schedule(
        lambda rng: np.arange(5) + rng.uniform(-0.4, 0.4, 5)
    ),
    "Waves that overlap": Schedule(lambda rng: np.sort(np.arange(6) + rng.normal(0, 0.3, 6))),
    "Waves that overlap, some skipped": Schedule(
        lambda rng: np.sort(np.arange(8) + rng.normal(0, 0.3, 8)), 0.1
    ),
    "Six visits that drift": Schedule(lambda rng: _renewed(rng.uniform(0.5, 1.5, 5))),
    "Late entry into waves": Schedule(lambda rng: np.arange(rng.choice([0, 0, 1, 2, 3]), 5.0)),
    "Ages at entry from 60 to 80": Schedule(lambda rng: rng.uniform(60, 80) + 2 * np.arange(4)),
    "Whole ages": Schedule(lambda rng: rng.integers(6, 15) + 2.0 * np.arange(4)),
    "Ages, with visits that drift": Schedule(
        lambda rng: rng.uniform(60, 80) + _renewed(rng.uniform(1.5, 2.5, 4))
    ),
    "Own times for ten years": Schedule(
        lambda rng: _within(_renewed(rng.uniform(0.5, 1.5, 25)), 10)
    ),
    "Own times until one closing date": Schedule(
        lambda rng: _within(rng.uniform(0, 6) + _renewed(rng.uniform(0.5, 1.5, 25)), 10)
    ),
    "Random times for ten years": Schedule(
        lambda rng: _within(_renewed(rng.exponential(0.8, 60)), 10)
    ),
    "Eight random times": Schedule(lambda rng: np.sort(rng.uniform(0, 10, 8))),
    "Follow-up of 2 to 10 years": Schedule(
        lambda rng: _within(np.arange(11.0), rng.uniform(2, 10))
    ),
    "Follow-up of 2 to 10 years, at own times": Schedule(
        lambda rng: _within(_renewed(rng.uniform(0.7, 1.3, 20)), rng.uniform(2, 10))
    ),
}


def attended(
    schedule: Schedule, leaving: float, seed: int, n: int = 300
) -> tuple[pd.DataFrame, np.ndarray]:
    """A table of noise at the visits, and who left. About ``leaving`` of the subjects do."""
    rng, parts, left = np.random.default_rng(seed), [], np.zeros(n, bool)
    for subject in range(n):
        times = schedule.plan(rng)
        if len(times) > 1 and rng.random() < leaving:
            times, left[subject] = times[: rng.integers(1, len(times))], True
        times = times[np.append(True, rng.random(len(times) - 1) >= schedule.skipped)]
        parts.append(np.column_stack([np.full(len(times), subject), times]))
    table = pd.DataFrame(np.vstack(parts).round(4), columns=["subject", "time"])
    return table.astype({"subject": int}).assign(value=rng.normal(size=len(table))), left


def random_leaving(waves: int, seed: int, n: int = 300) -> pd.DataFrame:
    """One population of straight lines, of whom a fifth leave at random after each wave."""
    rng = np.random.default_rng(seed)
    subject, time = np.nonzero(np.arange(waves) < rng.geometric(0.2, (n, 1)))
    level, slope = rng.normal([50, 0.5], [1.5, 0.4], (n, 2))[subject].T
    return pd.DataFrame(
        {"subject": subject, "time": time, "value": rng.normal(level + slope * time)}
    )
