"""Points from a quadratic log likelihood times the exact prior. No subject's data is needed.

Normal points are resampled by the prior. Where a variance is near 0 the prior gives a few of them
all the weight, so the resampled points are then moved apart, by Metropolis steps along each other's
differences (ter Braak 2006).
"""

from dataclasses import dataclass

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.inference.laplace import Laplace
from projclust_dash.model.inference.resampling import by_weight, effective
from projclust_dash.model.parameters import SIGMA_FLOOR, GeneralParameters

_FEWEST, _CANDIDATES = 300, 20  # points that are made together, and normal points for each
_STEPS, _ROUNDS = 40, 60  # of the moves, between looks at them; and the most looks
_FORGOTTEN = 0.25  # the correlation with its start, under which a coordinate has moved freely
_DRIFT = 0.3  # standard deviations, by which the points' mean or spread may have changed


class UnsuitedError(Exception):
    """The posterior is too far from the approximation."""


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A quadratic approximation to the log likelihood of the parameters.

    It is in the coordinates of ``shifted``, and the prior is in those of ``model``.
    """

    model: Laplace
    shifted: Laplace
    centre: Floats  # where the likelihood was expanded
    peak: Floats  # which may lie where G is not positive definite
    root: Floats  # of its covariance

    def standard(self, steps: Floats) -> Floats:
        return steps @ np.linalg.inv(self.root).T

    def __call__(self, points: Floats) -> Floats:
        return -np.square(self.standard(points - self.peak)).sum(-1) / 2

    def points(self, count: int, rng: np.random.Generator, *, rough: bool = False) -> Floats:
        """Draw from the quadratic times the prior. ``rough`` draws need only cover that density."""
        model, size = self.model, max(count, _FEWEST)
        half = rng.standard_normal((size * _CANDIDATES // 2, len(self.peak))) @ self.root.T
        drawn = self.peak + np.concatenate([half, -half])
        at = self.shifted.parameters(drawn)
        inside = np.linalg.eigvalsh(at.covariance)[:, 0] > 1e-8
        inside &= (at.family[:, model.estimated] > SIGMA_FLOOR).all(1)
        plain = model.point(GeneralParameters(*(part[inside] for part in at)))
        logs = model.log_prior(plain)[0] - model.log_jacobian(plain)
        logs += self.shifted.log_jacobian(drawn[inside])
        if len(logs) < 3 * len(self.peak):
            start = model.point(self.shifted.parameters(self.centre))
            start = start + rng.normal(0, 0.1 / np.sqrt(model.data.n), (size, len(start)))
        elif effective(logs) >= (30 if rough else 3 * size):
            return drawn[inside][by_weight(logs, count, rng)]
        else:
            start = plain[by_weight(logs / 2, size, rng)]
        moved = self._moved(start, rng, 1 if rough else 2)
        return self.shifted.point(model.parameters(moved[:count]))

    def _moved(self, plain: Floats, rng: np.random.Generator, times: int) -> Floats:
        """Move the points by Metropolis steps until they no longer depend on their starts.

        That is done ``times`` times. The steps are taken in the parameters themselves, because
        their logarithms have long tails.
        """
        logged = self.model.logged

        def as_point(entries: Floats) -> Floats:
            return np.where(logged, np.log(np.abs(entries)), entries)

        def density(entries: Floats) -> Floats:
            point = as_point(entries)
            value = self(self.shifted.point(self.model.parameters(point)))
            value += self.model.log_prior(point)[0] - point[:, logged].sum(1)
            return np.where((entries[:, logged] > 0).all(1), value, -np.inf)

        now, (n, size) = np.where(logged, np.exp(plain), plain), plain.shape
        start, values = now, density(now)
        for _ in range(_ROUNDS):
            for _ in range(_STEPS):
                lengths = rng.uniform(0.2, 2, (n, 1)) / np.sqrt(size)
                tried = now + lengths * (now[rng.permutation(n)] - now[rng.permutation(n)])
                found = density(tried)
                taken = np.log(rng.random(n)) < found - values
                now, values = np.where(taken[:, None], tried, now), np.where(taken, found, values)
            if np.diag(np.corrcoef(start.T, now.T), size).max() < _FORGOTTEN:
                drifts = np.r_[now.mean(0) - start.mean(0), now.std(0) - start.std(0)]
                times -= np.abs(drifts / np.tile(now.std(0), 2)).max() < _DRIFT
                if not times:
                    return as_point(now)
                start = now
        raise UnsuitedError
