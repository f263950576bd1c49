"""Simulated cohorts of scores, graded answers and amounts with zeros, whose truth is known.

Each likelihood is written here from its definition, with SciPy, so that the oracle and the tests
owe nothing to the package.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr

import projclust_dash as pc
from harness.cohorts import GROUPED, Curve, Discrete, quick_result
from projclust_dash.arrays import Floats


@dataclass(frozen=True)
class Graded(Discrete):
    """A normal value, recorded as the number of cutpoints below it, plus ``least``."""

    cutpoints: tuple[float, ...] = ()
    noise: float = 1.0
    least: int = 0

    def log_density(self, y: Floats, eta: Floats) -> Floats:
        edges, level = np.array([-np.inf, *self.cutpoints, np.inf]), y.astype(int) - self.least
        low, high = ((edges[level + side] - eta) / self.noise for side in (0, 1))
        return np.log(np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low)) + 1e-300)

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return self.least + np.searchsorted(self.cutpoints, rng.normal(eta, self.noise))


@dataclass(frozen=True)
class Clipped(Discrete):
    """A normal value within bounds, or with ``logged`` its exponential, and 0 at the floor."""

    ends: tuple[float, float] = (0.0, np.inf)
    noise: float = 1.0
    logged: bool = False

    def log_density(self, y: Floats, eta: Floats) -> Floats:
        (floor, ceiling), normal = self.ends, stats.norm(eta, self.noise)
        y = np.log(y.clip(1e-300)) if self.logged else y
        inside = np.where(y >= ceiling, normal.logsf(ceiling), normal.logpdf(y))
        return np.where(y <= floor, normal.logcdf(floor), inside)

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        y = rng.normal(eta, self.noise).clip(*self.ends)
        return np.exp(y) * (y > self.ends[0]) if self.logged else y


@dataclass(frozen=True)
class WithZeros(Discrete):
    """A count or a log-normal amount, which is replaced by 0 with a constant chance."""

    chance: float = 0.3
    size: float = 4.0  # of a negative binomial

    def _distribution(self, eta: Floats):
        if self.family == "two-part":
            return stats.lognorm(0.6, scale=np.exp(eta))
        if self.family == "zero-inflated-poisson":
            return stats.poisson(np.exp(eta))
        return stats.nbinom(self.size, self.size / (self.size + np.exp(eta)))

    def log_density(self, y: Floats, eta: Floats) -> Floats:
        own = self._distribution(eta)
        real = (own.logpdf if self.family == "two-part" else own.logpmf)(y) + np.log1p(-self.chance)
        return np.where(y == 0, np.logaddexp(np.log(self.chance), real), real)

    def draw(self, eta: Floats, rng: np.random.Generator) -> Floats:
        return self._distribution(eta).rvs(random_state=rng) * (rng.random(len(eta)) > self.chance)


def _lines(*pairs: tuple[float, float]) -> tuple[Curve, ...]:
    """Straight curves, each from its first value to its last."""
    return tuple(lambda t, a=a, b=b: a + (b - a) * t for a, b in pairs)


def _score(
    curves: tuple[Curve, ...], top: int, spread: tuple[float, float], noise: float
) -> Graded:
    return Graded("censored", curves, spread, cutpoints=tuple(np.arange(top) + 0.5), noise=noise)


def _answers(curves: tuple[Curve, ...], spread: tuple[float, float], *cuts: float) -> Graded:
    return Graded("ordinal", curves, spread, cutpoints=cuts, least=1)


NORMAL = Clipped("gaussian", GROUPED["Crossing trends"].curves, (1, 0.8), 1, (-np.inf, np.inf), 0.7)
_RATES = _lines((0.3, 0.3), (0.5, 3), (3, 0.5))
SCORES_GROUPED = {
    "A score from 0 to 27, half at 0": _score(
        _lines((-7, -7), (-11, 12), (8, -14), (12, 13)), 27, (2, 2), 3
    ),
    "A score from 0 to 30, a third at 30": _score(
        _lines((31, 31), (30, 16), (20, 12)), 30, (1.5, 1.5), 1.5
    ),
    "A class that is always at the floor": Clipped(
        "censored", _lines((-30, -30), (3, 12), (12, 3)), (1.5, 1.5), noise=2
    ),
    "A marker written as 0 below its limit": Clipped(
        "censored",
        _lines((-0.5, -0.5), (0, 3), (3, 3)),
        (0.4, 0.4),
        ends=(-1, np.inf),
        noise=0.5,
        logged=True,
    ),
    "Answers from 1 to 5": _answers(
        _lines((-1, -1), (-0.5, 4), (4, 1)), (0.6, 0.6), -0.5, 0.5, 2, 3
    ),
    "A class that always answers 1": _answers(
        _lines((-9, -9), (0, 4), (4, 0)), (0.6, 0.6), 0, 1, 2.5, 3.5
    ),
    "Zero-inflated Poisson counts": WithZeros("zero-inflated-poisson", _RATES),
    "Zero-inflated negative binomial counts": WithZeros(
        "zero-inflated-negative-binomial", _lines((0.3, 0.3), (0.5, 3.8), (3.8, 0.5))
    ),
    "Costs, half of them 0": WithZeros("two-part", _lines((4, 4), (4, 7), (7, 7)), chance=0.5),
}
SCORES_UNGROUPED = {
    "A floor with 10%": Clipped("censored", _lines((4, 6)), (3, 2), noise=2),
    "A floor with 60%": Clipped("censored", _lines((-2, 0)), (3, 2), noise=2),
    "A score with 30% at its ceiling": _score(_lines((28.5, 26.5)), 30, (3, 2), 1.5),
    "A score with heaps at both ends": _score(_lines((8, 12)), 20, (9, 5), 3),
    "Answers from 1 to 5": _answers(_lines((1, 2)), (1.5, 1), -0.5, 0.5, 2, 3),
    "Answers that seldom change": _answers(_lines((0, 0.5)), (5, 1), -7.5, -2.5, 2.5, 7.5),
    "Zero-inflated Poisson counts": WithZeros(
        "zero-inflated-poisson", _lines((1.2, 1.7)), (0.7, 0.5)
    ),
    "Zero-inflated negative binomial counts": WithZeros(
        "zero-inflated-negative-binomial", _lines((1.5, 2)), (0.7, 0.5)
    ),
    "Costs, 40% of them 0": WithZeros("two-part", _lines((5, 5.5)), (1, 0.7), chance=0.4),
}


def curves_under_dropout(name: str, seed: int, n: int = 400) -> Floats:
    """Two classes of a kind, whose subjects tend to leave after a value that is high for its time.

    For each class at the last three of six times: the true mean, the estimate, its interval, and
    the mean of the members who stayed.
    """
    kind, rng, t = SCORES_GROUPED[name], np.random.default_rng(seed), np.linspace(0, 1, 6)
    spread = 1.5 * np.array(kind.spread)

    def values(classes: np.ndarray) -> Floats:
        level, slope = (rng.normal(size=(len(classes), 2)) * spread).T[..., None]
        eta = np.array([curve(t) for curve in kind.curves[1:]])[classes] + level + slope * t
        return kind.draw(eta.ravel(), rng).reshape(eta.shape)

    classes = rng.integers(2, size=n)
    y, truth = values(classes), [values(np.full(40_000, own)).mean(0) for own in (0, 1)]
    leaves = (y > np.median(y, axis=0)) & (rng.random(y.shape) < 0.3)
    seen = np.cumsum(leaves, axis=1) - leaves == 0
    subject, time = np.nonzero(seen)
    table = pd.DataFrame({"subject": subject, "time": time, "value": y[seen]})
    line = {"basis": "polynomial", "size": 2, "time_scale": "linear"}
    result = quick_result(table, k=2, family=kind.family, **line)
    curves, rows = pc.describe(result).curves().set_index(["cluster", "time"]), []
    swapped = np.mean(result.clustering.partition == classes) < 0.5
    for (cluster, when), row in curves.query("time >= 3").iterrows():
        own, at = int((cluster == 2) != swapped), int(when)
        stayed = y[seen[:, at] & (classes == own), at].mean()
        rows.append((truth[own][at], row["mean"], row["lower"], row["upper"], stayed))
    return np.array(rows)
