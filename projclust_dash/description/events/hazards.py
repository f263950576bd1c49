"""Cox's model, where each subject may be in any cluster.

A subject's log hazard in cluster c is log_c + x'theta, where x is what the model is adjusted for.
``logs`` holds the k logs, of which the first is 0, and then theta. The subject's chance of each
cluster is updated by its own time, as in ``risk_sets.py``. With certain clusters these are the
usual estimates, and the tests hold them to statsmodels', which takes no such chances.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.nesting import by_parent
from projclust_dash.data.events import Events
from projclust_dash.description.events.risk_sets import RiskSets, updated

_STEPS = 200  # of EM, at most
_TOLERANCE = 1e-5  # the change in the log likelihood at which EM stops
_FINER = 1e-3  # times that, with the hazards held, since those fits are subtracted from each other
_SETTLING_STEPS = 12  # of Newton's method for a baseline, which needs about six
_LARGEST_STEP = 1  # of Newton's method in a log hazard, so that it cannot overshoot far
_NUDGE = 0.01  # the step in a log hazard over which the gradient is differenced
_PRIOR = 1e-3  # the precision that keeps the log hazard of a cluster with no event finite
_UNBOUNDED = 25  # the variance of a log hazard, from which it has no finite estimate
_TINY = 1e-12  # keeps a divisor above 0
ALL, NONE = slice(1, None), slice(0, 0)  # of the logs, as those that are fitted


class CoxFit(NamedTuple):
    logs: Floats  # of the hazard ratios against the first cluster, (k - 1,), and then theta
    covariance: Floats
    chi_squared: float  # of the test that all the clusters have one hazard


class Profile(NamedTuple):
    """The likelihood of the log hazards, with the baseline hazard at its best."""

    logs: Floats
    log_likelihood: float
    gradient: Floats  # by all the logs but the first
    membership: Floats  # given each subject's time to the event too, (n, k)


class Cox(RiskSets):
    """Proportional hazards, with Efron's rule for ties."""

    def __init__(
        self,
        events: Events,
        weights: Floats | None = None,
        parents: Ints | None = None,
        terms: Floats | None = None,
    ) -> None:
        """The subjects have sampling ``weights``, are nested in ``parents``, and x is ``terms``."""
        super().__init__(events)
        self._weighted, self._parents = weights is not None or parents is not None, parents
        self._counts = np.ones(len(events.times)) if weights is None else weights
        self._x = np.empty((len(events.times), 0)) if terms is None else terms
        # The subjects who had the event, in order of time, and the position of each one's time
        self._ended = np.flatnonzero(self.happened)[np.argsort(self.last[self.happened > 0])]
        slots = self._slots = self.last[self._ended]
        ties = np.bincount(slots, minlength=1)[slots]
        # By Efron's rule, the j-th of d tied events finds a share j / d of those subjects gone.
        self._gone = (np.arange(len(slots)) - np.searchsorted(slots, slots)) / ties
        # Each event weighs the mean of the sampling weights of those that it is tied with.
        self._sizes = np.bincount(slots, self._counts[self._ended], 1)[slots] / ties

    @staticmethod
    def of(
        events: Events,
        weights: Floats | None,
        parents: Ints | None = None,
        terms: Floats | None = None,
    ) -> "Cox":
        """Cox's model, or its exact form if many of the events are tied."""
        return (RoundedCox if events.tied else Cox)(events, weights, parents, terms)

    def _log_hazards(self, logs: Floats) -> Floats:
        """Each subject's in each cluster, shape (n, k)."""
        k = len(logs) - self._x.shape[1]
        return np.add.outer(logs[:k], self._x @ logs[k:]).T

    def _by_log(self, weights: Floats) -> Floats:
        """Sum (n, k) over the clusters, times each log hazard's derivative by each of the logs."""
        return np.vstack([weights.T, weights.sum(1) * self._x.T]).T

    def _by_two_logs(self, weights: Floats) -> Floats:
        """Sum (n, k) over subjects and clusters, times the outer product of those derivatives."""
        across = weights.T @ self._x
        within = self._x.T * weights.sum(1) @ self._x
        return np.block([[np.diag(weights.sum(0)), across], [across.T, within]])

    def fit(self, membership: Floats, settled: bool = False) -> CoxFit:
        """Fit the model. ``settled`` memberships already allow for the event.

        The covariance is that of the profile likelihood, from differences of its gradient, and the
        test is of the likelihood ratio. With sampling weights or nesting they are a sandwich and
        Wald's test, or the score test if some ratio has no finite estimate.
        """
        k = membership.shape[1]
        zeros = np.zeros(k + self._x.shape[1])
        best = self.profile(membership, settled, zeros, ALL)
        logs = best.logs[1:]
        if not len(logs):
            return CoxFit(logs, np.zeros((0, 0)), 0.0)
        here, *moved = (
            self.profile(membership, settled, best.logs + _NUDGE * step, NONE).gradient
            for step in (zeros, *np.eye(len(zeros))[1:])
        )
        information = (here - np.array(moved)) / _NUDGE
        values, axes = np.linalg.eigh(information + information.T)
        covariance = 2 * axes / values.clip(_PRIOR) @ axes.T
        if not self._weighted:
            null = self.profile(membership, settled, zeros, slice(k, None))
            gain = best.log_likelihood - null.log_likelihood
            return CoxFit(logs, covariance, max(0.0, 2 * gain))

        def sums_at(membership: Floats, logs: Floats) -> Floats:
            scores = self._scores(membership, logs)[:, 1:] * self._counts[:, None]
            return by_parent(scores, self._parents)

        sums = sums_at(best.membership, best.logs)
        sandwich = covariance @ sums.T @ sums @ covariance
        own, spread = logs[: k - 1], sandwich[: k - 1, : k - 1]
        if (np.diag(covariance)[: k - 1] > _UNBOUNDED).any():
            null = self.profile(membership, settled, zeros, slice(k, None))
            sums = sums_at(null.membership, null.logs)
            own, spread = null.gradient, sums.T @ sums
        return CoxFit(logs, sandwich, float(own @ np.linalg.pinv(spread) @ own))

    def _exposed(self, risks: Floats) -> Floats:
        """The sum of each column over those at risk at each event; shape (columns, events)."""
        return self.at_risk(risks)[:, self._slots] - self._gone * self.ended(risks)[:, self._slots]

    def _lived(self, jumps: Floats) -> Floats:
        """The sum of the events' jumps that each subject was at risk of, shape (n,)."""
        size = len(self.times)
        total = np.append(0, np.cumsum(np.bincount(self._slots, jumps, size)))
        spared = np.bincount(self._slots, self._gone * jumps, size)[self.last] * self.happened
        return total[self.last + 1] - total[self.first] - spared

    def _expected(self, risks: Floats) -> tuple[Floats, Floats]:
        """At each event: the mean of ``_by_log`` over those at risk, and the baseline's jump."""
        exposed, k = self._exposed(self._by_log(risks)), risks.shape[1]
        exposed[:k] = exposed[:k].clip(_TINY)
        total = exposed[:k].sum(0)
        return exposed / total, self._sizes / total

    def _information(
        self, risks: Floats, means: Floats, jumps: Floats, factors: Floats | float = 1.0
    ) -> Floats:
        """That of the logs if the clusters were known, with each event's part times a factor."""
        squares = self._by_two_logs(risks * self._lived(jumps * factors)[:, None])
        return squares - means * (self._sizes * factors) @ means.T

    def _scores(self, weights: Floats, logs: Floats) -> Floats:
        """Each subject's part of the gradient, from its chance of each cluster."""
        risks = weights * np.exp(self._log_hazards(logs))
        exposed = self.at_risk(self._by_log(risks * self._counts[:, None]))[:, self._slots].T
        total = exposed[:, : weights.shape[1]].clip(_TINY).sum(1)
        means, jumps = exposed / total[:, None], self._sizes / total
        sums = self._sums(self._slots + 1, np.column_stack([jumps, jumps[:, None] * means]))
        lived = (np.cumsum(sums, 1)[:, self.last + 1] - np.cumsum(sums, 1)[:, self.first]).T
        scores = risks.sum(1)[:, None] * lived[:, 1:] - self._by_log(risks) * lived[:, :1]
        scores[self._ended] += self._by_log(weights)[self._ended] - means
        return scores

    def profile(self, membership: Floats, settled: bool, logs: Floats, free: slice) -> Profile:
        """Fit the baseline hazard by EM, and those of the ``logs`` that are ``free``."""
        weights = membership = np.asfortranarray(membership)
        value, log_hazards = -np.inf, self._log_hazards(logs)
        for _ in range(_STEPS):
            counted = weights * self._counts[:, None]
            risks = counted * np.exp(log_hazards)
            means, jumps = self._expected(risks)
            gradient = self.happened @ self._by_log(counted) - means @ self._sizes - _PRIOR * logs
            if len(logs[free]):
                logs = logs + _step(self._information(risks, means, jumps), gradient, free)
                log_hazards = self._log_hazards(logs)
                total = (counted * np.exp(log_hazards)).sum(1, keepdims=True)
                jumps = self._sizes / self._exposed(total)[0].clip(_TINY)
            terms = (
                self.happened[:, None] * log_hazards
                - np.exp(log_hazards) * self._lived(jumps)[:, None]
            )
            before, value = value, float(self._sizes @ np.log(jumps))
            if settled:
                value += float(np.sum(counted * terms))
            else:
                weights, each = updated(membership, terms)
                value += float(self._counts @ each)
            if abs(value - before) < _TOLERANCE * (1 if free == ALL else _FINER):
                break
        return Profile(logs, value, gradient[1:], weights)

    def drifts(self, membership: Floats, settled: bool, sets: Sequence[Ints]) -> list[float]:
        """For each set of the logs, the chi-squared of the test that they do not change with time.

        It is the score test of Grambsch and Therneau (1994), with time on the scale of the
        Kaplan-Meier curve. It takes the clusters as known, so doubt about them makes it cautious.
        """
        zeros = np.zeros(membership.shape[1] + self._x.shape[1])
        best = self.profile(membership, settled, zeros, ALL)
        counted = best.membership * self._counts[:, None]
        risks, everyone = counted * np.exp(self._log_hazards(best.logs)), self._counts[:, None]
        hazard = self.ended(everyone)[0] / self.at_risk(everyone)[0].clip(_TINY)
        elapsed = 1 - np.append(1, np.cumprod(1 - hazard))[self._slots]
        elapsed -= elapsed.mean()
        means, jumps = self._expected(risks)
        scores = elapsed @ self._by_log(counted)[self._ended] - means @ (self._sizes * elapsed)
        plain, across, own = (self._information(risks, means, jumps, elapsed**p) for p in range(3))
        variance = own - across[:, 1:] @ np.linalg.pinv(plain[1:, 1:], hermitian=True) @ across[1:]
        variance *= np.mean(self._counts**2) / np.mean(self._counts)
        return [float(scores[s] @ np.linalg.pinv(variance[np.ix_(s, s)]) @ scores[s]) for s in sets]


def _step(information: Floats, gradient: Floats, free: slice) -> Floats:
    """One of Newton's method, in the logs that are free."""
    step, curvature = 0 * gradient, information + _PRIOR * np.eye(len(gradient))
    step[free] = np.linalg.solve(curvature[free, free], gradient[free])
    return step.clip(-_LARGEST_STEP, _LARGEST_STEP)


class RoundedCox(Cox):
    """Proportional hazards where the times are rounded (Prentice and Gloeckler 1978).

    At each time, a subject at risk has the event with chance 1 - exp(-jump), and a cluster's jumps
    are the baseline's times its hazard ratio. Efron's rule only approximates that, and shrinks the
    ratios towards 1 where many events are tied.
    """

    @cached_property
    def _informative(self) -> np.ndarray:
        """Mark the times that tell clusters apart, where some at risk had the event but not all."""
        everyone = np.ones((len(self.last), 1))
        (at_risk,), (ended,) = self.at_risk(everyone), self.ended(everyone)
        return (ended > 0) & (at_risk > ended)

    def _exposures(self, baseline: Floats, logs: Floats) -> tuple[Floats, Floats, np.ndarray]:
        """In each cluster, the sum of the jumps that a subject outlasted, and the jump at its end.

        With them come the marks, (n, 1), of those whose end was an event that counts.
        """
        jumps, ratios = np.zeros(len(self.times)), np.exp(self._log_hazards(logs))
        jumps[self._informative] = np.exp(baseline)
        sums, own = np.append(0, np.cumsum(jumps)), jumps[self.last]
        counted = self.happened * self._informative[self.last] > 0
        lived = sums[self.last + 1] - sums[self.first] - own * counted
        return lived[:, None] * ratios, own[:, None] * ratios, counted[:, None]

    def _terms(self, baseline: Floats, logs: Floats) -> tuple[Floats, Floats]:
        """Each subject's log likelihood in each cluster, and its derivative by the log hazard."""
        lived, own, counted = self._exposures(baseline, logs)
        ending = np.log(-np.expm1(-own), out=0 * own, where=counted)
        return ending - lived, counted / exprel(own) - lived

    def _first_baseline(self, weights: Floats, logs: Floats) -> Floats:
        risks = (weights * np.exp(self._log_hazards(logs))).sum(1) * self._counts
        ended, exposed = self.ended(self._counts[:, None]), self.at_risk(risks[:, None])
        return np.log(ended[0, self._informative] / exposed[0, self._informative])

    def _newton(
        self, weights: Floats, baseline: Floats, logs: Floats, free: slice
    ) -> tuple[Floats, Floats, Floats]:
        """One step of Newton's method for the log ``baseline``, and for the ``logs`` that are free.

        Returns both after the step, and the gradient by all the logs but the first before it.
        """
        counted, k, times = weights * self._counts[:, None], weights.shape[1], self._informative
        lived, own, ends = self._exposures(baseline, logs)
        ending = ends / exprel(own)
        bending = ending * (own + ending - 1)
        risks = self._by_log(counted * np.exp(self._log_hazards(logs)))
        lasted = (self.at_risk(risks) - self.ended(risks))[:, times] * np.exp(baseline)
        slopes = (self.ended(counted * ending)[:, times] - lasted[:k]).sum(0)
        bends = lasted + self.ended(self._by_log(counted * bending))[:, times]
        total = bends[:k].clip(_TINY).sum(0)
        gradient = self._by_log(counted * (ending - lived)).sum(0) - _PRIOR * logs
        # The baseline is profiled out, so that the gradient does not wait for it to settle.
        gradient -= bends @ (slopes / total)
        information = self._by_two_logs(counted * (lived + bending)) - bends / total @ bends.T
        step = _step(information, gradient, free)
        baseline = baseline + ((slopes - step @ bends) / total).clip(-_LARGEST_STEP, _LARGEST_STEP)
        return baseline, logs + step, gradient[1:]

    def profile(self, membership: Floats, settled: bool, logs: Floats, free: slice) -> Profile:
        weights, value, counted = membership, -np.inf, membership * self._counts[:, None]
        baseline = self._first_baseline(membership, logs)
        for _ in range(_STEPS):
            baseline, logs, gradient = self._newton(weights, baseline, logs, free)
            before, terms = value, self._terms(baseline, logs)[0]
            if settled:
                value = float(np.sum(counted * terms))
            else:
                weights, each = updated(membership, terms)
                value = float(self._counts @ each)
            if abs(value - before) < _TOLERANCE * (1 if free == ALL else _FINER):
                break
        return Profile(logs, value, gradient, weights)

    def _scores(self, weights: Floats, logs: Floats) -> Floats:
        """Each subject's part of the gradient, less what refitting the baseline would absorb."""
        baseline, k = self._first_baseline(weights, logs), weights.shape[1]
        for _ in range(_SETTLING_STEPS):
            baseline = self._newton(weights, baseline, logs, NONE)[0]
        scores = self._by_log(weights * self._terms(baseline, logs)[1])
        for slot, log_jump in zip(np.flatnonzero(self._informative), baseline, strict=True):
            exposed, ends = (self.first <= slot) & (slot <= self.last), self.last == slot
            jumps = np.exp(self._log_hazards(logs) + log_jump)
            ending = weights / exprel(jumps)
            expected = exposed * self._counts @ self._by_log(ending * jumps)  # the information then
            by_baseline = np.where(self.happened * ends, ending.sum(1), -(weights * jumps).sum(1))
            scores -= np.outer(exposed * by_baseline, expected / expected[:k].sum())
        return scores
