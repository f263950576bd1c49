"""Cohorts whose truth is known, for asking whether clusters would replicate.

Each seed has its own few uneven waves, jittered and skipped visits, and early leaving.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from projclust_dash.arrays import Floats, Ints

# Each class's level and slope, in SDs of the level within a class. The first three lie well apart.
LINES = np.array([[0.0, 0.0], [1.0, 2.2], [6.0, -0.3], [-4.5, -0.8]])
LOG_ODDS = 0.8  # of the second class, for one unit of the predictor x
DIFFERENCE = 1.0  # of the second class from the first, in the later result


def cohort(
    seed: int, shares: Sequence[float], n: int = 300, apart: float = 1.0, design: int | None = None
) -> tuple[pd.DataFrame, Ints]:
    """The table, and each subject's class. Cohorts of one ``design`` have the same waves."""
    rng = np.random.default_rng([38, seed])
    own = rng.choice(len(shares), n, p=np.array(shares) / sum(shares))
    lines = apart * LINES[own] + rng.normal(size=(n, 2)) * [1, 0.25]
    return _visits(rng, lines, seed if design is None else design), own


def _visits(
    rng: np.random.Generator, lines: Floats, design: int, **columns: Floats
) -> pd.DataFrame:
    plan = np.random.default_rng([39, design])
    waves = [np.arange(5.0), np.array([0, 0.5, 1, 2, 4]), np.linspace(0, 4, 7)][plan.integers(3)]
    inner = (waves > 0) & (waves < 4)
    times = waves + plan.choice([0, 0.1]) * rng.uniform(-1, 1, (len(lines), len(waves))) * inner
    values = 20 + lines[:, :1] + lines[:, 1:] * times + rng.normal(0, 0.7, times.shape)
    seen = rng.random(times.shape) >= plan.choice([0, 0.15])
    seen &= (rng.random(times.shape) >= plan.choice([0, 0.05])).cumprod(1) > 0
    seen[:, 0] = True
    who = np.nonzero(seen)[0]
    rows = {"subject": who, "time": times[seen], "value": values[seen]}
    return pd.DataFrame(rows | {name: each[who] for name, each in columns.items()}).round(4)


def nested(seed: int, classes: int = 2, parents: int = 60) -> tuple[pd.DataFrame, Ints]:
    """Lesions in patients, who differ in their lines, their x, their classes and later results."""
    rng = np.random.default_rng([40, seed])
    parent = np.arange(parents).repeat(rng.integers(2, 10, parents))

    def shared(correlation: float) -> Floats:
        above, own = rng.normal(size=parents)[parent], rng.normal(size=len(parent))
        return np.sqrt(correlation) * above + np.sqrt(1 - correlation) * own

    x, alike = shared(1.0), rng.choice([0.5, 0.8, 0.9])
    own = 1 * (ndtr(shared(0.6)) < expit(LOG_ODDS * x)) * (classes > 1)
    lines = LINES[own] + np.column_stack([shared(alike), 0.25 * shared(alike)])
    later = DIFFERENCE * own + shared(0.6)
    return _visits(rng, lines, seed, patient=parent, x=x, later=later), own


def imputed(seed: int, copies: int = 10, n: int = 300) -> tuple[pd.DataFrame, Ints]:
    """Stacked as mice stacks them, after the incomplete copy 0. Two fifths of x are imputed.

    The imputations are proper: each draws its own regression of x on the class and on z.
    """
    rng = np.random.default_rng([41, seed])
    own, z = rng.integers(2, size=n), rng.normal(size=n)
    # With an SD of 1 in each class, the log odds are the difference between the classes' means.
    x = LOG_ODDS * own + 0.6 * z + 0.8 * rng.normal(size=n)
    lost, terms = rng.random(n) < expit(z - 0.5), np.column_stack([np.ones(n), own, z])
    table = _visits(rng, LINES[own] + rng.normal(size=(n, 2)) * [1, 0.25], seed)
    fitted, squares = np.linalg.lstsq(terms[~lost], x[~lost], rcond=None)[:2]
    spread, stack = np.linalg.inv(terms[~lost].T @ terms[~lost]), [np.where(lost, np.nan, x)]
    for _ in range(copies):
        variance = squares[0] / rng.chisquare(np.sum(~lost) - 3)
        drawn = terms @ rng.multivariate_normal(fitted, variance * spread)
        stack.append(np.where(lost, drawn + np.sqrt(variance) * rng.normal(size=n), x))
    each = (table.assign(x=own[table.subject].round(4), imp=m) for m, own in enumerate(stack))
    return pd.concat(each, ignore_index=True), own
