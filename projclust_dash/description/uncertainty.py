"""How sure the memberships are, in the forms that predictors, endpoints and survival need.

Classes and groups are latent, and their refits vary as the mixture might. The projection's clusters
are just their members: no correction gave intervals that held for the kinds behind them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering import Result
from projclust_dash.clustering.classes import ClassRefits
from projclust_dash.findings.associations import Test

FEWEST_REPLICATES, REPLICATES = 10, 40
_REPLICATE_BUDGET = 3_000_000  # probabilities over all replicates, which sets their number
Z = 1.959964  # standard errors in half of a 95% interval
LARGEST_RATIO = 1e6  # an interval that passes this, or its inverse, says only that groups are apart


def chi_squared_test(kind: str, name: str, statistic: float, df: int) -> Test:
    return Test(kind, name, statistic, df, float(chdtrc(df, statistic)) if df else np.nan)


def two_cluster_test(kind: str, name: str, p_value: float) -> Test:
    """The test of two clusters, which is that of their one comparison."""
    return Test(kind, name, float(chdtri(1, max(p_value, 1e-300))), 1, p_value)


def wald_test(kind: str, name: str, estimate: Floats, covariance: Floats) -> Test:
    """Wald's test that all these estimates are 0. It is blank unless each is finite."""
    if not np.isfinite(estimate.sum() + covariance.sum()):
        return Test(kind, name, np.nan, len(estimate), np.nan)
    statistic = estimate @ np.linalg.pinv(covariance, 1e-9, hermitian=True) @ estimate
    rank = np.linalg.matrix_rank(covariance, hermitian=True, rtol=1e-9)
    return chi_squared_test(kind, name, float(statistic), int(rank))


@dataclass(frozen=True, eq=False)
class Memberships:
    """The membership probabilities, (n, k), and the same under each refit of the mixture."""

    central: Floats
    replicates: list[Floats]  # none for divisions, whose probabilities are 0 or 1
    weights: Floats | None = None  # the subjects' sampling weights
    parents: Ints | None = None  # what each is nested in

    def among(self, known: np.ndarray) -> tuple[Floats | None, Ints | None]:
        """Some subjects' weights and parents, for a sandwich. With parents it needs weights."""
        if self.parents is None:
            return None if self.weights is None else self.weights[known], None
        return self.counts[known], self.parents[known]

    @property
    def counts(self) -> Floats:
        """Each subject's sampling weight, or 1 where there are none."""
        return np.ones(len(self.central)) if self.weights is None else self.weights

    @classmethod
    def of(cls, result: Result, *, whole: bool = False) -> "Memberships":
        """``whole`` ones keep the predictors of membership, as a joint model's own event needs."""
        found, weights = result.clustering, result.posterior.dataset.weights
        parents = result.posterior.dataset.parents
        if not result.way.latent or found.k == 1:
            return cls(np.eye(found.k)[found.partition], [], weights, parents)
        affordable = _REPLICATE_BUDGET // (len(found.partition) * found.k)
        count = int(np.clip(affordable, FEWEST_REPLICATES, REPLICATES))
        central, *again = ClassRefits(result, count).cluster_memberships(whole=whole)
        return cls(central, again, weights, parents)


def unbiased_weights(membership: Floats, counts: Floats) -> Floats:
    """Weights under which a cluster's average is unbiased (Bolck, Croon and Hagenaars 2004).

    They are rows of the inverse of P(assigned | true), so some are negative.
    """
    assigned = np.eye(membership.shape[1])[membership.argmax(1)]
    weighted = membership.T * counts
    found = assigned @ np.linalg.pinv(weighted @ assigned / weighted.sum(1)[:, None].clip(1e-9))
    # Each cluster keeps the sum of its sampled subjects, from which its degrees of freedom follow.
    return found * counts[:, None] * (membership.sum(0) + 1e-9) / (weighted.sum(1) + 1e-9)


def between(estimates: Sequence[Floats]) -> Floats | float:
    """The covariance of an estimate over replicates, without any that is not finite."""
    if len(estimates) < 2:
        return 0.0
    given = np.ma.masked_invalid(estimates)
    apart, counts = (given - given.mean(0)).filled(0), np.sqrt((given.count(0) - 1).clip(1))
    return apart.T @ apart / np.outer(counts, counts) * (1 + 1 / len(given))


def is_unbounded(estimate: Floats | float, variance: Floats | float) -> np.ndarray:
    """Whether the interval of a ratio, from its logarithm, reaches past ``LARGEST_RATIO``."""
    return ~(np.abs(estimate) + Z * np.sqrt(variance) < np.log(LARGEST_RATIO))


def ratio_row(estimate: float, variance: float, scale: float = 1.0) -> Floats:
    """A ratio, its interval and its p-value, from a logarithm that is multiplied by ``scale``."""
    if is_unbounded(estimate, variance):
        return np.full(4, np.nan)
    error = np.sqrt(variance)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = np.exp(scale * (estimate + np.array([0, -Z, Z]) * error))
        return np.append(ratios, 2 * ndtr(-abs(estimate) / error))


def score_interval(share: Floats, n: Floats, extra: Floats | float = 0.0, z: float = Z) -> Floats:
    """The shares p within ``z`` of ``share``, where its variance is p (1 - p) / n + ``extra``.

    With no extra that is Wilson's interval, which keeps its width at 0 and at 1.
    """
    scale, centre = 1 + z**2 / n, share + z**2 / (2 * n)
    margin = np.sqrt(np.maximum(centre**2 - scale * (share**2 - z**2 * extra), 0))
    ends = (np.array([centre - margin, centre + margin]) / scale).clip(0, 1)
    return np.array([np.minimum(ends[0], share), np.maximum(ends[1], share)])  # despite rounding
