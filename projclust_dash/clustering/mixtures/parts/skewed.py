"""The effects of one population that is skewed, or has long tails, or both.

They are m + (delta |u| + e) / sqrt(w), where u is standard normal, e is N(0, V), and w is
Gamma(nu / 2, nu / 2). ``skew`` is delta, and ``degrees`` is nu. ``kernels/skew.py`` integrates out
u and e, and the trapezoid rule integrates over log w.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.blocks import Block, Sharing, Transform, Values
from projclust_dash.clustering.mixtures.constants import AT_FLOOR, FEWEST_DEGREES
from projclust_dash.clustering.mixtures.kernels.skew import skew_sums, skew_terms
from projclust_dash.clustering.mixtures.parts.base import Bound, Bounds, Scorer, Weighting
from projclust_dash.clustering.mixtures.parts.curves import EvidenceCurves
from projclust_dash.clustering.mixtures.parts.effects import Effects

_GRID = np.arange(-8.0, 5.5)  # of the trapezoid rule, before its lower tail is stretched
_TAIL = 2 * np.exp(-_GRID / 3 - 1)
_UNLIKELY = -7  # the log of a node's likelihood over the likeliest's, below which it is left out
_STEP = 1e-6  # in log nu, over which the nodes and their weights are differenced
# |u| as a mixture of normals, fitted by maximum likelihood: the share, mean and SD of each.
_HALF_NORMAL = (
    (0.0546, 0.0459, 0.0287),
    (0.1342, 0.1792, 0.0791),
    (0.2551, 0.4538, 0.1712),
    (0.3499, 0.9343, 0.3268),
    (0.2062, 1.5936, 0.5746),
)


def nodes(degrees: float, d: int) -> tuple[Floats, Floats]:
    """Values of log w, and the logarithms of their weights, for effects of d dimensions."""
    if math.isinf(degrees):
        return np.zeros(1), np.zeros(1)
    half, step, tail = degrees / 2, math.sqrt(2 / (degrees + d)), _TAIL / math.sqrt(degrees)
    logs = step * (_GRID - tail)
    density = half * (math.log(half) + logs - np.exp(logs)) - math.lgamma(half)
    return logs, density + np.log(step * (1 + tail / 3))


class _AtNodes:
    """Each subject's likelihood at each node. ``log_terms``, (nodes, n), has the nodes' weights."""

    def __init__(self, curves: EvidenceCurves, at: Values) -> None:
        (mean,), (covariance,), (noise,) = at["means"], at["covariances"], at["noise"]
        self._at, self._given = at, curves.data.residuals
        self.logs, self.log_weights = nodes(float(at["degrees"][0]), len(mean))
        self._w, self._precision = np.exp(self.logs), np.linalg.inv(covariance)
        means, covariances = mean[None].repeat(len(self._w), 0), covariance / self._w[:, None, None]
        self._found = curves.expected(at | {"means": means, "covariances": covariances})
        self._scale = 1 / noise[self._given.outcome_of] if len(noise) else np.ones(len(mean))
        self._terms = skew_terms(
            curves.data, self._found, self._precision, at["skew"][0].copy(), self._scale, self._w
        )
        self.log_terms = self._terms.log_likelihoods + self.log_weights[:, None]
        most = self.log_terms.max(0)
        self._chances = np.exp(self.log_terms - most)
        self._total = self._chances.sum(0)
        self.log_likelihoods = (most + np.log(self._total))[None]

    def scores(self, by: Weighting) -> Values:
        """They are summed over the subjects. Those by nu and the noise are by their logarithms."""
        at, given, found, own = self._at, self._given, self._found, by.subjects
        (mean,), (noise,), (degrees,) = at["means"], at["noise"], at["degrees"]
        weights = self._chances * (own / self._total)
        sums = skew_sums(self._terms, found, self._precision, self._w, weights)
        by_degrees, by_noise, by_slopes = np.zeros(()), np.zeros(0), np.zeros(0)
        if math.isfinite(degrees):
            by_logs = -(sums.by_covariance * at["covariances"]).sum((1, 2))
            by_logs -= sums.by_skew @ at["skew"][0] / 2
            logs, log_weights = nodes(degrees * math.exp(_STEP), len(mean))
            by_nodes = by_logs @ (logs - self.logs)
            by_degrees = (by_nodes + weights.sum(1) @ (log_weights - self.log_weights)) / _STEP
        if len(noise):
            effects = mean[:, None] * own + sums.shifts
            fitted = self._scale * (effects * found.score).sum(1) + mean * sums.by_mean
            rest = np.bincount(given.outcome_of, sums.unfitted - fitted)
            by_noise = (found.squares @ own / noise + rest - given.counts @ own) / 2
            by_slopes = found.pull @ own - (given.cross * effects).sum((1, 2))
            by_slopes /= noise[given.covariate_of]
        by_covariance = sums.by_covariance.sum(0)
        scores = {
            "means": sums.by_mean,
            "covariances": (by_covariance + by_covariance.T) / 2,
            "skew": sums.by_skew.sum(0),
            "degrees": by_degrees,
            "noise": by_noise,
            "slopes": by_slopes,
        }
        return {name: each[None, None] for name, each in scores.items()}


class _Reciprocal(Transform):
    """The likelihood is smooth in 1 / nu as the effects become normal."""

    def forward(self, values: Floats) -> Floats:
        return 1 / values

    def backward(self, entries: Floats, start: Floats, free: np.ndarray) -> Floats:
        return 1 / entries

    def chain(self, scores: Floats, entries: Floats, values: Floats) -> Floats:
        return -scores * values


class SkewedEffects(Effects):
    """For one class only. Skew-normal effects hold nu at infinity, and t effects delta at 0."""

    _curves: EvidenceCurves

    def __init__(
        self, curves: EvidenceCurves, typical_information: Floats, skewed: bool, tailed: bool
    ) -> None:
        super().__init__(curves, typical_information)
        self.name = ("skew-" if skewed else "") + ("t" if tailed else "normal")
        self.blocks += (
            Block("skew", Sharing.SHARED if skewed else Sharing.FIXED),
            Block("degrees", Sharing.SHARED if tailed else Sharing.FIXED, transform=_Reciprocal()),
        )

    def log_likelihoods(self, at: Values) -> Floats:
        return _AtNodes(self._curves, at).log_likelihoods

    def differentiated(
        self, at: Values, members: Sequence[Ints] | None, memory: dict[int, Any]
    ) -> tuple[Floats, Scorer]:
        found = _AtNodes(self._curves, at)
        return found.log_likelihoods, found.scores

    def bounds(self, at: Values, membership: Floats) -> Bounds:
        return {Bound.LONGEST_TAILS: at["degrees"] < AT_FLOOR * FEWEST_DEGREES}

    def as_normals(self, at: Values) -> Iterator[tuple[float, Floats, Floats]]:
        """The population as a mixture of normals: the log weight, mean and covariance of each.

        Where the evidence is an approximation, a sharp edge of the population can exploit it. So
        the likelihood is then found from these normals.
        """
        found, (skew,) = _AtNodes(self._curves, at), at["skew"]
        likely = (found.log_terms - found.log_terms.max(0)).max(1) > _UNLIKELY
        for log_w, log_weight in zip(found.logs[likely], found.log_weights[likely], strict=True):
            for share, size, sd in _HALF_NORMAL if skew.any() else [(1.0, 0.0, 0.0)]:
                mean = at["means"][0] + size * skew / np.exp(log_w / 2)
                covariance = (at["covariances"][0] + sd**2 * np.outer(skew, skew)) / np.exp(log_w)
                yield log_weight + np.log(share), mean, covariance
