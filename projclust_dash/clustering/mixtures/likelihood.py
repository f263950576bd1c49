"""Classes whose likelihood EM cannot maximise: of outcomes that are not normal, or with an event.

It is the sum of the ``parts``. L-BFGS maximises it, in coordinates that are scaled by the outer
product of the subjects' scores (Berndt, Hall, Hall and Hausman 1974).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.event import Hazard
from projclust_dash.clustering.mixtures.kernels.maximisation import FLOOR
from projclust_dash.clustering.mixtures.parts import Classes, Curves

ROUND = 20  # steps, after which the coordinates are scaled again
_NEGLIGIBLE = 1e-5  # a membership under which a round leaves the subject out of that class


@dataclass(frozen=True, eq=False)
class Likelihood:
    curves: Curves
    event: Hazard | None = None
    weights: Floats | None = None  # the subjects' sampling weights

    def log_terms(self, at: Classes, curves: Floats | None = None) -> Floats:
        """The logarithm of each class's share times each subject's likelihood in it, (k, n)."""
        curves = self.curves.log_likelihoods(at) if curves is None else curves
        terms = curves + np.log(at.shares + 1e-300)[:, None]
        if self.event is None:
            return terms
        entering = self.event.entering(at.hazard, at.shares)[0]
        return terms + self.event.log_likelihoods(at.hazard) - entering

    def total(self, at: Classes, curves: Floats | None = None) -> float:
        """The mixture's log likelihood. ``curves`` can stand in for those of that part."""
        with np.errstate(all="ignore"):
            each = logsumexp(self.log_terms(at, curves), axis=0)
            value = float(each.sum() if self.weights is None else each @ self.weights)
        return value if np.isfinite(value) else -np.inf

    def corrected_total(self, at: Classes) -> float:
        likely = softmax(self.log_terms(at), axis=0) > 1e-3
        return self.total(at, self.curves.corrected(at, likely))

    def maximise(
        self, start: Classes, rounds: int, tolerance: float, weights: Floats | None = None
    ) -> tuple[Classes, float, bool]:
        """The classes at a maximum, their log likelihood, and whether the search converged."""
        weights = self.weights if weights is None else weights
        objective = Objective(self, start, np.ones(self.curves.n) if weights is None else weights)
        point, value, converged = objective.point, -np.inf if rounds else self.total(start), False
        with np.errstate(all="ignore"):
            for _ in range(rounds):
                try:
                    point, value, converged = objective.climb(point, tolerance)
                except np.linalg.LinAlgError:
                    break
                if converged:
                    break
        return objective.classes(point)[0], value, converged


class Objective:
    """A point has the log shares, the means, V's Cholesky factors, and then each part's own."""

    def __init__(self, likelihood: Likelihood, start: Classes, weights: Floats) -> None:
        self._likelihood, self._start, self._weights = likelihood, start, weights
        self._lower = np.tril_indices(start.means.shape[1])
        # A class that has died out is given a share to grow from. Under late entry, a tiny share at
        # time 0 can be most of those who last until they enter.
        late = likelihood.event is not None and likelihood.event.has_late_entry
        parts = (
            np.log(start.shares.clip(1e-300 if late else 1e-6)),
            start.means.ravel(),
            np.linalg.cholesky(start.covariances)[:, *self._lower].ravel(),
            likelihood.curves.packed(start),
            start.hazard,
        )
        self.point, self._ends = np.concatenate(parts), np.cumsum([len(part) for part in parts])
        # A factor near 0 has scores near 0, though the likelihood is curved there.
        least = [0.5, 0.02, 0.1 * np.sqrt(len(weights)), 1.0, 0.5]
        self._ridge = np.repeat(least, [len(part) for part in parts])
        self._memory: dict[int, Any] = {}

    def classes(self, point: Floats) -> tuple[Classes, Floats]:
        """The classes at a point, and their covariances' factors."""
        logs, means, entries, own, hazard = np.split(point, self._ends[:-1])
        start, shares = self._start, np.exp(logs - logs.max())
        roots = np.zeros(start.covariances.shape)
        roots[:, *self._lower] = entries.reshape(len(roots), -1)
        found = start._replace(
            shares=shares / shares.sum(),
            means=means.reshape(start.means.shape),
            covariances=roots @ roots.mT + FLOOR * np.eye(start.means.shape[1]),
            hazard=hazard,
        )
        return self._likelihood.curves.unpacked(own, found), roots

    def scores(self, point: Floats, members: Sequence[Ints]) -> tuple[float, Floats, Floats]:
        """The log likelihood, each subject's gradient, (n, parameters), and the memberships."""
        likelihood, (at, roots) = self._likelihood, self.classes(point)
        found = likelihood.curves.scores(at, members, self._memory)
        curves = np.full(found.values.shape, -np.inf)
        for number, own in enumerate(members):
            curves[number, own] = found.values[number, own]
        terms = likelihood.log_terms(at, curves)
        most = terms.max(0)
        membership = np.exp(terms - most)
        total = membership.sum(0)
        membership /= total
        weights, (k, n), (rows, columns) = membership[..., None], membership.shape, self._lower
        by_covariances = found.covariances.reshape(k, n, -1) * weights
        if len(roots) < k:
            by_covariances = by_covariances.sum(0, keepdims=True)
        # The derivative by entry (a, b) of L is that entry of 2 (dl/dV) L.
        picks = 2 * np.eye(at.means.shape[1])[:, None, rows] * roots[:, None, :, columns]
        event = likelihood.event
        entrants = event.entering(at.hazard, at.shares)[1] if event else at.shares[:, None]
        scores = np.hstack(
            [
                (membership - entrants).T,
                *(found.means * weights),
                *(by_covariances @ picks.reshape(len(roots), -1, len(rows))),
                (found.own * weights).sum(0),
                *([event.scores(at.hazard, membership, entrants)] if event else []),
            ]
        )
        return float(self._weights @ (most + np.log(total))), scores, membership

    def climb(self, start: Floats, tolerance: float) -> tuple[Floats, float, bool]:
        """One round: where it ends, the log likelihood there, and whether that is a maximum."""
        weights, everyone = self._weights, np.arange(len(self._weights))
        first, scores, membership = self.scores(start, [everyone] * len(self._start.shares))
        if not np.isfinite(first + scores.sum()):
            raise np.linalg.LinAlgError
        members = [np.flatnonzero(own > _NEGLIGIBLE) for own in membership]
        information = scores.T * weights @ scores + np.diag(self._ridge)
        scale = np.linalg.inv(np.linalg.cholesky(information)).T
        gain, best = 0.0, start

        def loss(steps: Floats) -> tuple[float, Floats]:
            nonlocal gain, best
            point, value, own = start + scale @ steps, first, scores
            if steps.any():
                if not self._likelihood.curves.is_trusted(self.classes(point)[0]):
                    return 10.0, 0 * steps
                try:
                    value, own, _ = self.scores(point, members)
                except np.linalg.LinAlgError:
                    value = np.nan
            if not np.isfinite(value + own.sum()):
                self._memory.clear()
                return 1e6, 0 * steps
            if value - first > gain:
                gain, best = value - first, point
            return first - value, -(weights @ own) @ scale

        settings = {
            "maxiter": ROUND,
            "maxcor": ROUND,
            "maxls": 6,
            "ftol": 0,
            "gtol": tolerance**0.5,
        }
        found = minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options=settings)
        return best, first + gain, bool(gain < 10 * tolerance or (found.status == 0 and gain < 1))
