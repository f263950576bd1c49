"""One normal mixture of effects: fitting it from where it stands, and who is in which class."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.constants import LEAST_OWN_NOISE, TOLERANCE
from projclust_dash.clustering.mixtures.kernels.em import fit_mixture
from projclust_dash.clustering.mixtures.kernels.expectation import Expected, Parameters
from projclust_dash.clustering.mixtures.views import Sample


class Shape(NamedTuple):
    """Whether each class has its own covariance and noise, and whether covariances are diagonal."""

    own: bool = False
    diagonal: bool = False
    own_noise: bool = False

    @property
    def covariance(self) -> str:
        name = "own" if self.own else "common"
        return f"{name} diagonal" if self.diagonal else name

    @property
    def noise(self) -> str:
        return "own" if self.own_noise else "common"


@dataclass(frozen=True, eq=False)
class Mixture:
    """The arrays are those of the kernels' ``Parameters``."""

    shares: Floats
    means: Floats
    covariances: Floats
    noise: Floats
    slopes: Floats
    shape: Shape
    log_likelihood: float = -np.inf  # less a constant that all mixtures of one view share
    converged: bool = False
    smallest: float = 0.0  # subjects in the smallest class, by assignment and by expectation

    @property
    def k(self) -> int:
        return len(self.means)

    @property
    def n_parameters(self) -> int:
        k, d = self.means.shape
        entries = d if self.shape.diagonal else d * (d + 1) // 2
        return k - 1 + k * d + len(self.covariances) * entries + self.noise.size + len(self.slopes)

    def fitted(
        self, sample: Sample, cycles: int, weights: Floats | None = None, looser: float = 1.0
    ) -> "Mixture":
        """Run up to this many cycles of EM from here. ``looser`` scales the tolerance."""
        arrays = self.shares, self.means, self.covariances, self.noise, self.slopes
        at, data = Parameters(*(array.copy() for array in arrays)), sample.data
        if len(self.noise) > 1:  # or a class of subjects with no residuals would have no bound
            floors = data.residuals.floors.clip(LEAST_OWN_NOISE)
            data = data._replace(residuals=data.residuals._replace(floors=floors))
        membership = np.empty((self.k, sample.n))
        value, converged = fit_mixture(
            data,
            at,
            np.ones(sample.n) if weights is None else weights,
            membership,
            self.shape.diagonal,
            cycles,
            looser * TOLERANCE * max(1, sample.n / 1000),
        )
        if not np.isfinite(value):
            return replace(self, log_likelihood=-np.inf, converged=False, smallest=0.0)
        assigned = np.bincount(membership.argmax(0), minlength=self.k).min()
        smallest = float(min(assigned, at.shares.min() * sample.n + 0.1))
        return Mixture(*at, self.shape, value, converged, smallest)

    def expected(self, sample: Sample) -> Expected:
        return sample.expected(self.means, self.covariances, self.noise, self.slopes)

    def membership(self, sample: Sample) -> Floats:
        """The probability that each subject is in each class, shape (k, n)."""
        log_shares = np.log(self.shares + 1e-300)[:, None]
        return softmax(self.expected(sample).log_likelihoods + log_shares, axis=0)

    def with_classes(self, classes: Ints, shape: Shape) -> "Mixture":
        """A start that keeps these classes, any of which may repeat, in this shape."""
        shares = self.shares[classes] / np.bincount(classes)[classes]

        def each(values: Floats, own: bool) -> Floats:
            kept = values[classes % len(values)]
            return kept if own else np.average(kept, 0, shares + 1e-300)[None]

        covariances = each(self.covariances, shape.own)
        if shape.diagonal:
            covariances = covariances * np.eye(self.means.shape[1])
        noise = each(self.noise, shape.own_noise) if self.noise.size else self.noise
        return Mixture(
            shares / shares.sum(), self.means[classes], covariances, noise, self.slopes, shape
        )
