"""Risk sets, Kaplan-Meier curves and Cox's model, where each subject may be in any cluster.

A subject's chance of each cluster from its values is held fixed, and is updated by its own time to
the event (the two-step estimator of Bakk and Kuha 2018). With certain clusters these are the usual
estimates, and the tests hold them to statsmodels', which takes no such chances.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from projclust_dash.arrays import Floats
from projclust_dash.data.events import Events

# A piecewise hazard has up to this many pieces, with about so many events in each for a cluster.
MOST_PIECES, EVENTS_A_PIECE = 5, 12
_PRIOR_EVENTS = 0.1  # at the usual rate, which keep the hazard of a piece with no event above 0
_SETTLED_WEIGHT = 1e-3  # once no membership moves by more than this, the pieces are fitted
_STEPS = 200  # of EM, at most
_TOLERANCE = 1e-5  # the change in the log likelihood at which EM stops
_FINER = 1e-3  # times that, with the hazards held, since those fits are subtracted from each other
_SETTLING_STEPS = 12  # of Newton's method for a baseline, which needs about six
_LARGEST_STEP = 1  # of Newton's method in a log hazard, so that it cannot overshoot far
_NUDGE = 0.01  # the step in a log hazard over which the gradient is differenced
_PRIOR = 1e-3  # the precision that keeps the log hazard of a cluster with no event finite
_NOBODY = 1e-6  # a weight at risk under this is only the rounding left by those who have gone
_TINY = 1e-12  # keeps a divisor above 0


class CoxFit(NamedTuple):
    logs: Floats  # of the hazard ratios against the first cluster, (k - 1,)
    covariance: Floats
    chi_squared: float  # of the test that all the clusters have one hazard


class Profile(NamedTuple):
    """The likelihood of the clusters' log hazards, with the baseline hazard at its best."""

    logs: Floats  # (k,), of which the first is 0
    log_likelihood: float
    gradient: Floats  # by all the logs but the first
    membership: Floats  # given each subject's time to the event too, (n, k)


class RiskSets:
    """Who is at risk at each of the distinct ``times``.

    Subject i is at risk from ``times[first[i]]`` to ``times[last[i]]``, both included.
    """

    def __init__(self, events: Events, start: float = 0.0, weights: Floats | None = None) -> None:
        """Every subject must have a known time, which is not before ``start``.

        Sampling ``weights`` are for Cox's model. The other methods take theirs with each call.
        """
        self._weighted = weights is not None
        self._counts = np.ones(len(events.times)) if weights is None else weights
        self.events, self.happened = events, events.happened
        self.times, last = np.unique(np.append(events.times, start), return_inverse=True)
        late = events.entries > start
        self.last = last[:-1]
        self.first = np.searchsorted(self.times, events.entries, "right") * late
        # The subjects who had the event, in order of time, and the position of each one's time
        self._ended = np.flatnonzero(self.happened)[np.argsort(self.last[self.happened > 0])]
        slots = self._slots = self.last[self._ended]
        ties = np.bincount(slots, minlength=1)[slots]
        # By Efron's rule, the j-th of d tied events finds a share j / d of those subjects gone.
        self._gone = (np.arange(len(slots)) - np.searchsorted(slots, slots)) / ties
        # Each event weighs the mean of the sampling weights of those that it is tied with.
        self._sizes = np.bincount(slots, self._counts[self._ended], 1)[slots] / ties

    @staticmethod
    def for_cox(events: Events, weights: Floats | None) -> "RiskSets":
        """Risk sets for Cox's model, or for its exact form if many of the events are tied."""
        return (RoundedRiskSets if events.tied else RiskSets)(events, 0.0, weights)

    def _sums(self, slots: np.ndarray, weights: Floats) -> Floats:
        """Each cluster's weights summed by position in time, with one more past the last."""
        size = len(self.times) + 1
        return np.array([np.bincount(slots, own, size) for own in weights.T])

    def at_risk(self, weights: Floats) -> Floats:
        """Each cluster's weight at risk, shape (k, times). ``weights`` is (n, k)."""
        changes = self._sums(self.first, weights) - self._sums(self.last + 1, weights)
        return np.cumsum(changes, axis=1)[:, :-1]

    def ended(self, weights: Floats) -> Floats:
        """Each cluster's weight of events at each time, shape (k, times)."""
        return self._sums(self.last, weights * self.happened[:, None])[:, :-1]

    def kaplan_meier(self, weights: Floats) -> Floats:
        at_risk, ended = self.at_risk(weights), self.ended(weights)
        hazard = np.divide(ended, at_risk, out=np.zeros_like(ended), where=at_risk > _NOBODY)
        return np.cumprod(1 - hazard.clip(0, 1), axis=1)

    def cox(self, membership: Floats, settled: bool = False) -> CoxFit:
        """Fit Cox's model to the clusters. ``settled`` memberships already allow for the event.

        The covariance is that of the profile likelihood, from differences of its gradient, and the
        test is of the likelihood ratio. With sampling weights they are a sandwich and Wald's test.
        """
        k = membership.shape[1]
        best = self.profile(membership, settled, np.zeros(k), free=True)
        logs = best.logs[1:]
        if k == 1:
            return CoxFit(logs, np.zeros((0, 0)), 0.0)
        here, *moved = (
            self.profile(membership, settled, best.logs + _NUDGE * step, free=False).gradient
            for step in (np.zeros(k), *np.eye(k)[1:])
        )
        information = (here - np.array(moved)) / _NUDGE
        values, axes = np.linalg.eigh(information + information.T)
        covariance = 2 * axes / values.clip(_PRIOR) @ axes.T
        if not self._weighted:
            null = self.profile(membership, settled, np.zeros(k), free=False)
            gain = best.log_likelihood - null.log_likelihood
            return CoxFit(logs, covariance, max(0.0, 2 * gain))
        scores = self._scores(best.membership, best.logs)[:, 1:] * self._counts[:, None]
        covariance = covariance @ scores.T @ scores @ covariance
        return CoxFit(logs, covariance, float(logs @ np.linalg.pinv(covariance) @ logs))

    def _scores(self, weights: Floats, logs: Floats) -> Floats:
        """Each subject's part of the gradient, (n, k), from its chance of each cluster."""
        exposed = self.at_risk(weights * self._counts[:, None])[:, self._slots].T.clip(_TINY)
        shares = exposed * np.exp(logs) / (exposed @ np.exp(logs))[:, None]
        jumps = self._sizes / (exposed @ np.exp(logs))
        sums = self._sums(self._slots + 1, np.column_stack([jumps, jumps[:, None] * shares]))
        lived = (np.cumsum(sums, 1)[:, self.last + 1] - np.cumsum(sums, 1)[:, self.first]).T
        risks = weights * np.exp(logs)
        scores = risks.sum(1)[:, None] * lived[:, 1:] - risks * lived[:, :1]
        scores[self._ended] += weights[self._ended] - shares
        return scores

    def profile(self, membership: Floats, settled: bool, logs: Floats, *, free: bool) -> Profile:
        """Fit the baseline hazard by EM, and with ``free`` the clusters' ``logs`` as well."""
        weights = membership = np.asfortranarray(membership)
        value, size = -np.inf, len(self.times)
        for _ in range(_STEPS):
            counted = weights * self._counts[:, None]
            exposed = self.at_risk(counted)[:, self._slots]
            exposed = (exposed - self._gone * self.ended(counted)[:, self._slots]).clip(_TINY)
            shares = np.exp(logs)[:, None] * exposed
            shares /= shares.sum(0)
            gradient = (self.happened @ counted - shares @ self._sizes - _PRIOR * logs)[1:]
            if free:
                curvature = np.diag(shares @ self._sizes + _PRIOR) - shares * self._sizes @ shares.T
                logs = logs + np.append(
                    0,
                    np.linalg.solve(curvature[1:, 1:], gradient).clip(
                        -_LARGEST_STEP, _LARGEST_STEP
                    ),
                )
            jumps = self._sizes / (np.exp(logs) @ exposed)
            total = np.append(0, np.cumsum(np.bincount(self._slots, jumps, size)))
            spared = np.bincount(self._slots, self._gone * jumps, size)[self.last] * self.happened
            own = total[self.last + 1] - total[self.first] - spared
            terms = (np.outer(logs, self.happened) - np.outer(np.exp(logs), own)).T
            before, value = value, float(self._sizes @ np.log(jumps))
            if settled:
                value += float(np.sum(counted * terms))
            else:
                weights, each = _updated(membership, terms)
                value += float(self._counts @ each)
            if abs(value - before) < _TOLERANCE * (1 if free else _FINER):
                break
        return Profile(logs, value, gradient, weights)


class RoundedRiskSets(RiskSets):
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

    def _terms(self, baseline: Floats, logs: Floats) -> tuple[Floats, Floats]:
        """Each subject's log likelihood in each cluster, and its derivative by the log hazard."""
        jumps = np.zeros((len(logs), len(self.times)))
        jumps[:, self._informative] = np.exp(logs[:, None] + baseline)
        sums = np.cumsum(np.insert(jumps, 0, 0.0, axis=1), axis=1)
        own, counted = jumps[:, self.last], self.happened * self._informative[self.last] > 0
        lived = sums[:, self.last + 1] - sums[:, self.first] - own * counted
        ending = np.log(-np.expm1(-own), out=np.zeros(own.shape), where=counted)
        return (ending - lived).T, (counted / exprel(own) - lived).T

    def _newton(
        self, weights: Floats, baseline: Floats, logs: Floats, free: bool
    ) -> tuple[Floats, Floats, Floats]:
        """One step of Newton's method for the log ``baseline``, and with ``free`` for ``logs``.

        Returns both after the step, and the gradient by all the logs but the first before it.
        """
        counted = weights * self._counts[:, None]
        ended = self.ended(counted)[:, self._informative]
        jumps = np.exp(logs[:, None] + baseline)
        lasted = (self.at_risk(counted)[:, self._informative] - ended) * jumps
        ending = 1 / exprel(jumps)
        slopes = ended * ending - lasted
        bends = (lasted + ended * ending * (jumps + ending - 1)).clip(_TINY)
        gradient, total, step = slopes.sum(1) - _PRIOR * logs, bends.sum(0), 0 * logs
        # The baseline is profiled out, so that the gradient does not wait for it to settle.
        gradient -= bends @ (slopes.sum(0) / total)
        if free:
            curvature = np.diag(bends.sum(1) + _PRIOR) - bends / total @ bends.T
            step[1:] = np.linalg.solve(curvature[1:, 1:], gradient[1:]).clip(
                -_LARGEST_STEP, _LARGEST_STEP
            )
        baseline = baseline + ((slopes.sum(0) - step @ bends) / total).clip(
            -_LARGEST_STEP, _LARGEST_STEP
        )
        return baseline, logs + step, gradient[1:]

    def profile(self, membership: Floats, settled: bool, logs: Floats, *, free: bool) -> Profile:
        weights, value, counted = membership, -np.inf, membership * self._counts[:, None]
        exposed = np.exp(logs) @ self.at_risk(counted)[:, self._informative]
        baseline = np.log(self.ended(counted)[:, self._informative].sum(0) / exposed)
        for _ in range(_STEPS):
            baseline, logs, gradient = self._newton(weights, baseline, logs, free)
            before, terms = value, self._terms(baseline, logs)[0]
            if settled:
                value = float(np.sum(counted * terms))
            else:
                weights, each = _updated(membership, terms)
                value = float(self._counts @ each)
            if abs(value - before) < _TOLERANCE * (1 if free else _FINER):
                break
        return Profile(logs, value, gradient, weights)

    def _scores(self, weights: Floats, logs: Floats) -> Floats:
        """Each subject's part of the gradient, less what refitting the baseline would absorb."""
        counted = weights * self._counts[:, None]
        at_risk, ended = (
            each(counted)[:, self._informative] for each in (self.at_risk, self.ended)
        )
        baseline = np.log(ended.sum(0) / (np.exp(logs) @ at_risk))
        for _ in range(_SETTLING_STEPS):
            baseline = self._newton(weights, baseline, logs, free=False)[0]
        jumps = np.exp(logs[:, None] + baseline)
        shares = at_risk * jumps / exprel(jumps)  # of the expected information at each time
        shares /= shares.sum(0)
        scores = weights * self._terms(baseline, logs)[1]
        for number, slot in enumerate(np.flatnonzero(self._informative)):
            exposed, ends = (self.first <= slot) & (slot <= self.last), self.last == slot
            own = jumps[:, number]
            by_baseline = np.where(
                self.happened * ends, weights @ (1 / exprel(own)), -weights @ own
            )
            scores -= np.outer(exposed * by_baseline, shares[:, number])
        return scores


def _updated(membership: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """Update the memberships by Bayes' rule, from each cluster's log likelihood in ``terms``.

    Each subject's log likelihood over all the clusters is returned too. The two arguments are
    (n, k) and in Fortran's order, since sums along short rows are slow in C's.
    """
    terms = np.where(membership > 0, terms, -np.inf)
    most = terms.max(1)
    weights = membership * np.exp(terms - most[:, None])
    total = weights.sum(1)
    return weights / total[:, None], most + np.log(total)


class PiecewiseHazards:
    """A hazard for each cluster that is constant in pieces, and need not be proportional.

    A hazard with a jump at every event would give each event wholly to one cluster.
    """

    def __init__(self, events: Events, k: int) -> None:
        ended = events.times[events.happened > 0]
        count = int(np.clip(len(ended) // (k * EVENTS_A_PIECE), 1, MOST_PIECES))
        inner = np.unique(np.quantile(ended, np.arange(1, count) / count)) if len(ended) else ended
        edges = np.array([-np.inf, *inner, np.inf])
        starts, ends = (
            each[:, None].clip(edges[:-1], edges[1:]) for each in (events.entries, events.times)
        )
        self._exposure = ends - starts
        self._ended = (
            np.eye(len(edges) - 1)[np.searchsorted(inner, events.times)] * events.happened[:, None]
        )
        # The rate of all the clusters together, kept above 0 and finite in a piece that is empty
        self._usual = (self._ended.sum(0) + 1e-3) / (self._exposure.sum(0) + 1e-9)

    def weights(self, membership: Floats, counts: Floats, start: Floats) -> Floats:
        """Each subject's chance of each cluster given its time too, by EM from ``start``.

        A subject counts towards the hazards as ``counts`` subjects.
        """
        membership, weights = np.asfortranarray(membership), np.asfortranarray(start)
        for _ in range(_STEPS):
            own = (weights * counts[:, None]).T
            exposure = own @ self._exposure + _PRIOR_EVENTS / self._usual
            rates = (own @ self._ended + _PRIOR_EVENTS) / exposure
            terms = (np.log(rates) @ self._ended.T - rates @ self._exposure.T).T
            before, weights = weights, _updated(membership, terms)[0]
            if np.abs(weights - before).max() < _SETTLED_WEIGHT:
                break
        return weights
