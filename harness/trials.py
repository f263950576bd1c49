"""Messy trials whose truth is known, with a confounder, a treatment and a competing event.

Each seed has its own few uneven waves, jittered and skipped visits, rounding of the events' times
and missing values of the confounder. Frailty makes the rising class likelier, and also raises the
hazard of death and the later result, so the unadjusted figures are wrong.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit

import projclust_dash as pc
from harness.cohorts import clustered
from harness.events import LINE, READING
from projclust_dash.arrays import Floats, Ints

SHAPE, SCALE, OTHER_RATE, FRAIL_LOG_HAZARD = 1.3, 9.0, 0.06, 0.5


@dataclass(frozen=True)
class Truth:
    """Ratios and differences are those of the rising class against the flat one."""

    frail_odds: float = 2.5  # of the rising class, for one unit of frailty
    exposed_odds: float = 2.0
    treatment: tuple[float, float] = (0.0, -1.0)  # its effect in each class
    hazard_ratio: float = 2.5
    competing_ratio: float = 0.5
    difference: float = 1.0
    risk_difference: float = 0.2

    def rising(self, frail: Floats, exposed: Floats) -> Floats:
        return expit(np.log(self.frail_odds) * frail + np.log(self.exposed_odds) * (exposed - 0.5))

    def incidence(self, own: int, times: Floats) -> Floats:
        """A class's cumulative incidence of death, averaged over its members' frailty."""
        frail, grid = np.linspace(-4, 4, 81)[:, None], np.linspace(0, times.max(), 400)
        chance = sum(self.rising(frail, np.array(each)) for each in (0, 1)) / 2
        weights = (np.exp(-(frail**2) / 2) * (chance if own else 1 - chance)).ravel()
        hazard = self.hazard_ratio**own * np.exp(FRAIL_LOG_HAZARD * frail) * (grid / SCALE) ** SHAPE
        lasting = np.exp(-OTHER_RATE * self.competing_ratio**own * grid)
        each = cumulative_trapezoid(
            np.broadcast_to(lasting, hazard.shape), -np.exp(-hazard), initial=0
        )
        return np.interp(times, grid, np.average(each, 0, weights))


# Frailty still confounds, but the classes differ in nothing but their curves.
NO_EFFECT = Truth(2.5, 1.0, (-0.5, -0.5), 1.0, 1.0, 0.0, 0.0)


def trial(
    seed: int, truth: Truth | None = None, n: int = 400, stop: bool = False
) -> tuple[pd.DataFrame, Ints]:
    """The table, and each subject's class. With ``stop``, a subject's values end at its event."""
    rng, truth = np.random.default_rng([37, seed]), truth or Truth()

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    frail, (exposed, treated) = rng.normal(size=n), rng.integers(2, size=(2, n))
    own = 1 * (rng.random(n) < truth.rising(frail, exposed))
    waves = pick(np.arange(4.0), np.array([0, 0.5, 1, 2, 4]), np.linspace(0, 3, 6))
    times = waves + pick(0, 0.05, 0.2) * rng.uniform(-1, 1, (n, len(waves))) * (waves > 0)
    level, slope = rng.normal(size=(2, n, 1)) * np.array([0.8, 0.1])[:, None, None]
    lines = level + slope * times + own[:, None] * (1.8 + 0.5 * times)
    values = (
        20
        + lines
        + (treated * np.take(truth.treatment, own))[:, None]
        + rng.normal(0, 0.6, times.shape)
    )

    risk = truth.hazard_ratio**own * np.exp(FRAIL_LOG_HAZARD * frail)
    death = SCALE * (rng.exponential(size=n) / risk) ** (1 / SHAPE)
    other = rng.exponential(size=n) / (OTHER_RATE * truth.competing_ratio**own)
    closing = rng.integers(5, 10, n).astype(float)
    end, grain = np.min([death, other, closing], axis=0), pick(0, 0, 1 / 12, 0.25)
    seen = (rng.random(times.shape) >= pick(0, 0.15)) & ((times < end[:, None]) | (not stop))
    seen[:, 0] = True
    subjects = {
        "frail": np.where(rng.random(n) < pick(0, 0.05), np.nan, frail),
        "exposed": exposed,
        "treated": treated,
        "end": np.ceil(end / grain) * grain if grain else end,
        "status": np.select([end == death, end == other], [2, 1]),
        "later": truth.difference * own + frail + rng.normal(size=n),
        "relapse": 1
        * (rng.random(n) < 0.35 + truth.risk_difference * own + 0.1 * frail.clip(-3, 3)),
    }
    who = np.nonzero(seen)[0]
    rows = {"subject": who, "time": times[seen], "value": values[seen]}
    return pd.DataFrame(rows | {name: each[who] for name, each in subjects.items()}).round(5), own


def two_classes(table: pd.DataFrame, **options) -> pc.Result:
    """The result in which the treatment has its own effect in each class, as it truly has."""
    posterior = pc.fit(
        pc.read_data(table, replace(READING, covariates=("treated",))), LINE, cores=1
    )
    return clustered(posterior, 2, "classes", covariance="common", by_class=("treated",), **options)
