"""Classes of outcomes that are not normal, fitted on their own likelihood.

EM works on one normal approximation for each subject, made under one population. That misleads
where a class lies far from it, as one that is always at a bound does. Here each subject's
likelihood is approximated afresh under each class, and L-BFGS maximises the result over the
classes, the covariates' effects and the families' parameters. Its coordinates are scaled by the
outer product of the subjects' scores (Berndt, Hall, Hall and Hausman 1974).
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.constants import SMALLEST
from projclust_dash.clustering.mixtures.kernels.maximisation import FLOOR
from projclust_dash.model.evidence.stacked import Stacked
from projclust_dash.model.parameters import SIGMA_FLOOR, JointParameters

ROUND = 20  # steps, after which the coordinates are scaled again
_DRAWS = 128  # of importance sampling
_WIDEST = 4  # times the one population's spread, past which the approximations are not trusted
_SETTLED = 1e-7  # the tolerance of each subject's approximation
_CERTAIN = 0.02  # minus the log likelihood of a member of a class that is always at a bound
_NEGLIGIBLE = 1e-5  # a membership under which a round leaves the subject out of that class


class Classes(NamedTuple):
    """The means and the covariances are in a view's coordinates."""

    shares: Floats  # (k,)
    means: Floats  # (k, d)
    covariances: Floats  # (k, d, d), or (1, d, d) where it is common
    beta: Floats  # the model's, of which only the covariates' are refitted
    family: Floats


class Likelihood:
    """``centre + axes @ u`` are the effects, where u are the view's coordinates."""

    def __init__(self, data: Stacked, one: JointParameters, centre: Floats, axes: Floats) -> None:
        self.data, self.one, self.centre, self.axes = data, one, centre, axes
        design = data.design
        self.estimated = design.estimated_parameters
        self.covariates: Ints = np.concatenate(
            [
                own.start + 1 + np.arange(part.dataset.covariates.shape[1])
                for part, own in zip(design.parts, design.fixed_slices, strict=True)
            ]
        )
        self.baseline = data.constants(one.family)[0]  # which the view's mixtures leave out
        self._reach = _WIDEST * (1 + np.sqrt(np.diag(one.covariance)))
        self._known: dict[bytes, Floats] = {}

    def of_class(self, at: Classes, number: int) -> tuple[JointParameters, Floats]:
        """One class's parameters and mean effects, in the model's coordinates."""
        covariance = self.axes @ at.covariances[number % len(at.covariances)] @ self.axes.T
        mean = self.centre + self.axes @ at.means[number]
        return JointParameters(at.beta, covariance, at.family), mean

    def is_trusted(self, at: Classes) -> bool:
        """A class at a bound can move off for ever, and gain only from rounding as it goes."""
        spreads = np.sqrt(np.diagonal(self.axes @ at.covariances @ self.axes.T, 0, 1, 2))
        near = np.abs(at.means @ self.axes.T) < 10 * self._reach
        return bool(near.all() and (spreads < self._reach).all())

    def log_likelihoods(self, at: Classes) -> Floats:
        """Each subject's under each class, (k, n)."""
        data, key = self.data, np.concatenate(list(map(np.ravel, at[1:]))).tobytes()
        if key not in self._known:
            pairs = (self.of_class(at, number) for number in range(len(at.means)))
            values = [data.expanded(own, data.origin(), 1e-6, mean)[0] for own, mean in pairs]
            self._known[key] = np.array(values) + data.constants(at.family)[0] - self.baseline
        return self._known[key]

    def total(self, at: Classes, *, corrected: bool = False) -> float:
        """The mixture's log likelihood, which importance sampling can correct."""
        with np.errstate(all="ignore"):
            terms, data = self.log_likelihoods(at).copy(), self.data
            logs = np.log(at.shares)[:, None]
            likely = softmax(terms + logs, axis=0) > 1e-3
            for number, own in enumerate(map(np.flatnonzero, likely if corrected else ())):
                values = data.log_likelihoods(*self.of_class(at, number), _DRAWS, own)
                terms[number, own] = (values + data.constants(at.family)[0] - self.baseline)[own]
            value = float(logsumexp(terms + logs, axis=0).sum())
        return value if np.isfinite(value) else -np.inf

    @cached_property
    def ends(self) -> list[tuple[Floats, float]]:
        """Means far past each end of the scale at which subjects stay, and the share who do."""
        level = np.arange(self.data.size) % self.data.design.basis.size == 0
        means = np.outer([-2, 2], np.linalg.solve(self.axes, self._reach * level))
        tight = np.eye(self.data.size)[None] / 100
        far = Classes(np.ones(2) / 2, means, tight, self.one.beta, self.one.family)
        with np.errstate(all="ignore"):
            certain = np.abs(self.log_likelihoods(far) + self.baseline) < _CERTAIN
        return [
            (mean, own.mean())
            for mean, own in zip(means, certain, strict=True)
            if own.sum() >= SMALLEST
        ]

    def at_bound(self, at: Classes, membership: Floats) -> tuple[int, ...]:
        """The classes whose members' values are as good as certain, being always at a bound."""
        surprise = np.abs(self.log_likelihoods(at) + self.baseline)
        certain = (membership * surprise).sum(1) < _CERTAIN * membership.sum(1)
        return tuple(np.flatnonzero(certain).tolist())

    def maximise(
        self, start: Classes, rounds: int, tolerance: float, weights: Floats | None = None
    ) -> tuple[Classes, float, bool]:
        """The classes at a maximum, their log likelihood, and whether the search converged."""
        objective = _Objective(self, start, np.ones(self.data.n) if weights is None else weights)
        point, value, converged = objective.point, -np.inf, False
        with np.errstate(all="ignore"):
            for _ in range(rounds):
                try:
                    point, value, converged = objective.climb(point, tolerance)
                except np.linalg.LinAlgError:
                    break
                if converged:
                    break
        return objective.classes(point)[0], value, converged


class _Objective:
    """A point has log shares, means, V's Cholesky factors, slopes and log family parameters."""

    def __init__(self, likelihood: Likelihood, start: Classes, weights: Floats) -> None:
        self._likelihood, self._start, self._weights = likelihood, start, weights
        data, d = likelihood.data, start.means.shape[1]
        self._lower = np.tril_indices(d)
        parts = (
            np.log(start.shares.clip(1e-6)),
            start.means.ravel(),
            np.linalg.cholesky(start.covariances)[:, *self._lower].ravel(),
            start.beta[likelihood.covariates],
            np.log((start.family[likelihood.estimated] - SIGMA_FLOOR).clip(SIGMA_FLOOR)),
        )
        self.point, self._ends = np.concatenate(parts), np.cumsum([len(part) for part in parts])
        # A factor near 0 has scores near 0, though the likelihood is curved there.
        least = [0.5, 0.02, 0.1 * np.sqrt(data.n), 0.5, 1.0]
        self._ridge = np.repeat(least, [len(part) for part in parts])
        self._latents = [data.origin() for _ in start.shares]

    def classes(self, point: Floats) -> tuple[Classes, Floats]:
        """The classes at a point, and their covariances' factors."""
        start, likelihood = self._start, self._likelihood
        logs, means, entries, slopes, family_logs = np.split(point, self._ends[:-1])
        roots, beta, family = (
            np.zeros(start.covariances.shape),
            start.beta.copy(),
            start.family.copy(),
        )
        roots[:, *self._lower] = entries.reshape(len(roots), -1)
        beta[likelihood.covariates] = slopes
        family[likelihood.estimated] = SIGMA_FLOOR + np.exp(family_logs.clip(-20, 8))
        shares, covariances = (
            np.exp(logs - logs.max()),
            roots @ roots.mT + FLOOR * np.eye(start.means.shape[1]),
        )
        found = shares / shares.sum(), means.reshape(start.means.shape), covariances, beta, family
        return Classes(*found), roots

    def _scores(self, point: Floats, members: Sequence[Ints]) -> tuple[float, Floats, Floats]:
        """The log likelihood, each subject's gradient, (n, parameters), and the memberships."""
        likelihood, (at, roots) = self._likelihood, self.classes(point)
        data, axes, k = likelihood.data, likelihood.axes, len(at.shares)
        found, logs = [], np.full((k, data.n), -np.inf)
        for number, (latent, own) in enumerate(zip(self._latents, members, strict=True)):
            parameters, mean = likelihood.of_class(at, number)
            found.append(data.differentiated(parameters, latent, _SETTLED, mean, own))
            logs[number, own] = found[-1].values[own] + np.log(at.shares[number])
        most = logs.max(0)
        membership = np.exp(logs - most)
        total = membership.sum(0)
        membership /= total
        constants, by_family = data.constants(at.family)
        _, by_means, by_covariances, by_beta, by_own = (
            np.array(part) * membership.reshape(k, data.n, *[1] * (part[0].ndim - 1))
            for part in zip(*found, strict=True)
        )
        if len(roots) < k:
            by_covariances = by_covariances.sum(0, keepdims=True)
        # The derivative by entry (a, b) of L is twice that of axes' (dl/dV) axes L.
        rows, columns = self._lower
        picks = 2 * axes[None, :, None, rows] * (axes @ roots)[:, None, :, columns]
        by_roots = by_covariances.reshape(len(roots), data.n, -1) @ picks.reshape(
            len(roots), -1, len(rows)
        )
        estimated = likelihood.estimated
        scores = np.hstack(
            [
                membership.T - at.shares,
                *(by_means @ axes),
                *by_roots,
                by_beta.sum(0)[:, likelihood.covariates],
                (by_own.sum(0) + by_family)[:, estimated]
                * (1 - SIGMA_FLOOR / at.family[estimated]),
            ]
        )
        values = most + np.log(total) + constants - likelihood.baseline
        return float(self._weights @ values), scores, membership

    def climb(self, start: Floats, tolerance: float) -> tuple[Floats, float, bool]:
        """One round: where it ends, the log likelihood there, and whether that is a maximum."""
        weights, everyone = self._weights, self._likelihood.data.everyone
        first, scores, membership = self._scores(start, [everyone] * len(self._latents))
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
                if not self._likelihood.is_trusted(self.classes(point)[0]):
                    return 10.0, 0 * steps
                try:
                    value, own, _ = self._scores(point, members)
                except np.linalg.LinAlgError:
                    value = np.nan
            if not np.isfinite(value + own.sum()):
                self._latents = [self._likelihood.data.origin() for _ in members]
                return 1e6, 0 * steps
            if value - first > gain:
                gain, best = value - first, point
            return first - value, -(weights @ own) @ scale

        settings = {
            "maxiter": ROUND,
            "maxcor": ROUND,
            "maxls": 6,
            "ftol": 0,
            "gtol": np.sqrt(tolerance),
        }
        found = minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options=settings)
        return best, first + gain, bool(gain < 10 * tolerance or (found.status == 0 and gain < 1))
