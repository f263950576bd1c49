"""Normal mixtures of effects: fitting one, scoring it, and searching for the best at each K."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.lloyd import Space, best_partition, plain_space
from projclust_dash.clustering.mixtures.kernels.em import fit_mixture
from projclust_dash.clustering.mixtures.kernels.maximisation import FLOOR
from projclust_dash.clustering.mixtures.views import Sample

TRIAL_STEPS, MOST_STEPS, TOLERANCE = 5, 80, 0.02
OWN_COST = 0.6  # scales the price in BIC of giving each component its own covariance
SMALLEST = 4  # subjects in a component, where K is chosen


class Shape(NamedTuple):
    """The form of the components' covariances."""

    own: bool
    diagonal: bool


FULL_SHAPES = (Shape(False, False), Shape(True, False))
SHAPES = (*FULL_SHAPES, Shape(False, True), Shape(True, True))


@dataclass(frozen=True, eq=False)
class Mixture:
    shares: Floats  # (k + 1,); the last is the strays'
    means: Floats  # (k, d)
    covariances: Floats  # (k, d, d), or (1, d, d) where it is common
    diagonal: bool
    log_likelihood: float = -np.inf
    sizes: Floats = field(default_factory=lambda: np.empty(0))  # expected members, (k,)
    converged: bool = False

    @property
    def k(self) -> int:
        return len(self.means)

    @property
    def borrowed(self) -> float:
        """How many subjects' worth of the pooled covariance an own one is shrunk with."""
        return 1.0 if self.diagonal else (self.means.shape[1] + 2) / 2

    def fitted(self, sample: Sample, steps: int, weights: Floats | None = None) -> "Mixture":
        """Run up to this many steps of EM from here."""
        shares, means, covariances = self.shares.copy(), self.means.copy(), self.covariances.copy()
        weights = np.ones(sample.n) if weights is None else weights
        data = sample.score, sample.information, weights, sample.background
        membership = np.empty((self.k + 1, sample.n))
        value, converged = fit_mixture(
            data,
            (shares, means, covariances),
            membership,
            self.diagonal,
            self.borrowed,
            steps,
            TOLERANCE,
        )
        sizes = membership[:-1].sum(1)
        return Mixture(shares, means, covariances, self.diagonal, value, sizes, converged)

    def membership(self, sample: Sample) -> Floats:
        """Shape (k, n). A stray's share goes to the components by distance under G."""
        log_shares = np.log(self.shares + 1e-300)[:, None]
        terms = np.vstack([sample.likelihoods(self.means, self.covariances), sample.background])
        found = softmax(terms + log_shares, axis=0)
        nearest = softmax(
            sample.likelihoods(self.means, sample.covariance[None]) + log_shares[:-1], axis=0
        )
        return found[:-1] + found[-1] * nearest

    def bic(self, n: int) -> float:
        """An own covariance is shrunk to the pooled one, so its entries cost less than log n."""
        k, d = self.means.shape
        entries = d if self.diagonal else d * (d + 1) / 2
        penalty = (k - 1 + k * d + entries) * np.log(n)
        if len(self.covariances) > 1:
            penalty += (
                OWN_COST * entries * (k - 1) * (1 + np.log1p(self.sizes / self.borrowed)).mean()
            )
        value = float(penalty - 2 * self.log_likelihood)
        return value if np.isfinite(value) else np.inf


def start_spaces(sample: Sample) -> list[Space]:
    """Where K-means looks for starts. One alone misses shapes under a wide spread of levels."""
    effects = sample.effects - sample.effects.mean(0)
    in_metric = effects @ np.linalg.cholesky(sample.typical_information)
    leading = np.linalg.svd(in_metric, full_matrices=False)[0]
    points = [in_metric]
    shapes = np.delete(effects, np.s_[:: max(2, -(-sample.d // sample.outcomes))], axis=1)
    if sample.d > 1:
        points += [leading[:, :2], shapes]
    if sample.d > 2:
        points.append(leading[:, :4])
    return [plain_space(np.ascontiguousarray(each.T), np.ones(sample.n)) for each in points]


def candidates(
    sample: Sample, spaces: list[Space], shapes: tuple[Shape, ...], k: int, rng: np.random.Generator
) -> list[Mixture]:
    """For each shape, run every start a few steps and finish the best."""
    starts = [_start(sample, partition, k) for partition in _partitions(spaces, k, rng)]
    found = []
    for shape in shapes:
        if k > 1 or not shape.own:
            trials = (_shaped(start, shape).fitted(sample, TRIAL_STEPS) for start in starts)
            best = max(trials, key=lambda trial: trial.log_likelihood)
            found.append(best.fitted(sample, MOST_STEPS))
    return found


def unfitted(sample: Sample, space: Space, k: int, rng: np.random.Generator) -> Mixture:
    """K-means as a mixture, which keeps k components apart where EM would let them merge."""
    start = _start(sample, _partitions([space], k, rng)[0], k)
    shares = np.append(np.full(k, 1 / k), 0.0)
    return replace(start, shares=shares, covariances=FLOOR * np.eye(sample.d)[None]).fitted(
        sample, 0
    )


def _partitions(spaces: list[Space], k: int, rng: np.random.Generator) -> list[Ints]:
    """The distinct ones among K-means's answers."""
    found: dict[bytes, Ints] = {}
    for space in spaces:
        partition = np.empty(len(space.own), np.int64)
        best_partition(space, rng.random((3, k, 3)), partition)
        first = np.unique(partition, return_index=True)[1]
        found.setdefault(first[partition].tobytes(), partition)
    return list(found.values())


def _start(sample: Sample, partition: Ints, k: int) -> Mixture:
    members = np.eye(k)[partition]
    means = members.T @ sample.effects / members.sum(0)[:, None]
    within = sample.effects - means[partition]
    covariance = within.T @ within / sample.n + 0.3 * np.eye(sample.d)
    return Mixture(np.append(0.99 * members.mean(0), 0.01), means, covariance[None], False)


def _shaped(start: Mixture, shape: Shape) -> Mixture:
    covariance = (
        start.covariances * np.eye(start.means.shape[1]) if shape.diagonal else start.covariances
    )
    covariances = covariance.repeat(start.k if shape.own else 1, axis=0)
    return Mixture(start.shares, start.means, covariances, shape.diagonal)
