"""The part of a class's likelihood that is its members' time to an event.

The cumulative hazard in class k is rate_k exp(x'theta) times a baseline, which is either Weibull's
or a step at each of a few times. x is what the hazard is adjusted for, less its mean. The blocks
are the baseline's parameters, the logarithms of the K rates, and any theta.

Nothing is clipped: a likelihood that is held in one term and not in another has no maximum.
A point that overflows has no finite likelihood, and the optimiser steps back from it.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import exprel

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.blocks import Block, Sharing, Values
from projclust_dash.clustering.mixtures.constants import NO_EVENTS
from projclust_dash.clustering.mixtures.estimates import CHANCE, POSITIVE, Estimate, Reported
from projclust_dash.clustering.mixtures.parts.base import Bound, Bounds, Part, Weighting
from projclust_dash.clustering.terms import NO_TERMS, Terms
from projclust_dash.data.events import Events
from projclust_dash.errors import InputError

_CERTAIN = 50.0  # a cumulative hazard that nobody outlasts
_LEAST_SHAPE = 0.1
CAUSES = "event", "competing"  # the labels of the event of interest, and of any that competes


class Hazard(Part):
    """The hazard of some subjects, who need not be those that it was fitted to."""

    name: str  # as in "a Weibull hazard"

    def __init__(self, subjects: Events, label: str, adjustment: Terms) -> None:
        self.happened, self._entries = subjects.happened, subjects.entries
        self._label, self._adjustment, self._theta = label, adjustment, f"{label}_adjustments"
        self.has_late_entry = bool(self._entries.any())
        self.baseline, self.log_rates = f"{label}_baseline", f"{label}_log_rates"  # blocks' names
        self.blocks = (
            Block(self.baseline, Sharing.SHARED, 0.5),
            Block(self.log_rates, Sharing.PER_CLASS, 0.5),
            *([Block(self._theta, Sharing.SHARED)] if adjustment.codings else []),
        )

    @staticmethod
    def of(
        fitted: Events, subjects: Events | None = None, adjustment: Terms = NO_TERMS
    ) -> tuple["Hazard", ...]:
        """A hazard for each cause. The ``fitted`` events set the forms of their baselines.

        Where both can come at one time, the event of interest comes first. So a subject who had it
        did not outlast the competing one then.
        """

        def causes(events: Events) -> Iterator[Events]:
            yield events
            if other := events.competing:
                earlier = np.where(events.happened > 0, np.nextafter(other.times, 0), other.times)
                yield replace(other, times=earlier)

        each = zip(causes(fitted), causes(subjects or fitted), CAUSES, strict=False)
        return tuple(
            (Weibull if own.steps is None else Discrete)(own, seen, label, adjustment)
            for own, seen, label in each
        )

    def relative(self, at: Values) -> Floats:
        """Each subject's hazard over that of an average one in its class; shape (n or 1,)."""
        if not self._adjustment.codings:
            return np.ones(1)
        return np.exp(self._adjustment.values @ at[self._theta][0])

    def log_ratios(self, at: Values) -> Floats:
        """Theta, for one unit of each of the adjustment's terms."""
        units = [coding.unit for coding in self._adjustment.codings]
        return at[self._theta][0] / units if units else np.empty(0)

    @abstractmethod
    def cumulative(self, at: Values, times: Floats) -> Floats:
        """The cumulative hazard of an average subject in each class; shape (k, *times)."""

    def at_entry(self, at: Values) -> Floats:
        """Each class's cumulative hazard when each subject entered; shape (k, n)."""
        return self.cumulative(at, self._entries) * self.relative(at)

    def scores(self, at: Values, by: Weighting) -> Values:
        """Unlike ``log_likelihoods``, these include the model's divisor for late entry."""
        by_baseline, by_rates = self._scores(at, by)
        scores = {self.baseline: by_baseline[None], self.log_rates: by_rates}
        if self._adjustment.codings:
            scores[self._theta] = (by_rates.sum(0)[:, None] * self._adjustment.values)[None]
        return scores

    @abstractmethod
    def _scores(self, at: Values, by: Weighting) -> tuple[Floats, Floats]:
        """By the baseline's parameters, (n, parameters), and by the log rates, (k, n)."""

    @abstractmethod
    def _first_baseline(self) -> Floats:
        """The baseline's parameters, to start from."""

    @abstractmethod
    def _exposure(self, at: Values) -> Floats:
        """How much of one class's hazard each subject was exposed to, (n,)."""

    def start(self, membership: Floats, like: Values | None) -> Values:
        """Rates that suit these memberships, as if each class had one more event than it has."""
        baseline = like[self.baseline] if like else self._first_baseline()[None]
        exposure = self._exposure({self.baseline: baseline, self.log_rates: np.zeros(1)})
        usual = self.happened.sum() / exposure.sum()
        rates = (membership @ self.happened + 1) / (membership @ exposure + 1 / usual)
        first = {self.baseline: baseline, self.log_rates: np.log(rates)}
        if terms := len(self._adjustment.codings):
            first[self._theta] = like[self._theta] if like else np.zeros((1, terms))
        return first

    def bounds(self, at: Values, membership: Floats) -> Bounds:
        none = membership @ self.happened < NO_EVENTS
        return {Bound.NO_EVENTS: none, Bound.NO_SHAPE: np.array(self.is_degenerate(at))}

    def is_degenerate(self, at: Values) -> bool:
        """Whether its parameters have run off along a ridge of the likelihood."""
        return False

    def estimates(self, at: Values, bounds: Bounds, reported: Reported) -> Iterator[Estimate]:
        """A class that has no events is on a bound, but not in an estimate that all share."""
        rows, k = list(self._baseline_estimates(at)), len(at[self.log_rates])
        for coding, log in zip(self._adjustment.codings, self.log_ratios(at), strict=True):
            rows.append(Estimate(f"log hazard ratio for {reported.term(coding)}", np.full(k, log)))
        whose = "" if self._label == CAUSES[0] else "competing event: "
        for row in rows:
            on_bound = bounds[Bound.NO_EVENTS] & bool(np.ptp(row.values)) | self.is_degenerate(at)
            yield row._replace(name=whose + row.name, on_bound=on_bound)

    @abstractmethod
    def _baseline_estimates(self, at: Values) -> Iterator[Estimate]:
        """The rows that describe the hazard of an average subject in each class."""


class Weibull(Hazard):
    """The baseline is (t / unit)^shape, and its parameter is the logarithm of the shape."""

    name = "Weibull hazard"

    def __init__(self, fitted: Events, subjects: Events, label: str, adjustment: Terms) -> None:
        super().__init__(subjects, label, adjustment)
        self._unit, times = fitted.unit, subjects.times
        # At time 0 the density is 0 or infinite. An event then is put halfway to the next time.
        earliest = fitted.times[fitted.times > 0].min() / 2
        self._exits = np.where((times == 0) & (self.happened > 0), earliest, times)
        self._ends = np.array([self._exits, self._entries])
        relative = np.where(self._ends > 0, self._ends / self._unit, 1.0)
        self._log_exits, self._log_entries = np.log(relative)

    def cumulative(self, at: Values, times: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            logs = np.exp(at[self.baseline].item()) * np.log(times / self._unit)
            return np.exp(np.add.outer(at[self.log_rates], logs))

    def log_likelihoods(self, at: Values) -> Floats:
        log_shape, log_rates = at[self.baseline].item(), at[self.log_rates][:, None]
        rise = log_shape + np.expm1(log_shape) * self._log_exits - np.log(self._unit)
        relative = self.relative(at)
        ending = self.happened * (rise + log_rates + np.log(relative))
        return ending - self.cumulative(at, self._exits) * relative

    def _scores(self, at: Values, by: Weighting) -> tuple[Floats, Floats]:
        exits, entries = self.cumulative(at, self._ends).swapaxes(0, 1) * self.relative(at)
        later, earlier = by.membership * (self.happened - exits), by.entrants * entries
        powers = later.sum(0) * self._log_exits + earlier.sum(0) * self._log_entries
        by_shape = self.happened + np.exp(at[self.baseline].item()) * powers
        return by_shape[:, None], later + earlier

    def _baseline_estimates(self, at: Values) -> Iterator[Estimate]:
        shape, log_rates = np.exp(at[self.baseline].item()), at[self.log_rates]
        yield Estimate("Weibull shape", np.full(len(log_rates), shape), POSITIVE)
        log_scales = np.log(self._unit) - log_rates / shape
        yield Estimate("log of the Weibull scale", log_scales)

    def is_degenerate(self, at: Values) -> bool:
        """After late entry, a hazard that falls as fast as 1 / t takes the shape towards 0."""
        return bool(np.exp(at[self.baseline].item()) < _LEAST_SHAPE)

    def _first_baseline(self) -> Floats:
        return np.zeros(1)

    def _exposure(self, at: Values) -> Floats:
        exits, entries = self.cumulative(at, self._ends)[0]
        return exits - entries


class Discrete(Hazard):
    """At step j, a subject at risk in class k has the event with chance 1 - exp(-rate_k jump_j).

    That is the complementary log-log link, under which the rates' ratios are those of the hazards
    before the times were rounded (Prentice and Gloeckler 1978). An event belongs to the first step
    that is not before it. The parameters are the logarithms of the jumps, over the first.

    A step at which everyone at risk has the event says nothing of the classes, and has no jump.
    """

    name = "discrete hazard"

    def __init__(self, fitted: Events, subjects: Events, label: str, adjustment: Terms) -> None:
        super().__init__(subjects, label, adjustment)
        assert fitted.steps is not None
        entered, lasted, own = _places(fitted.steps, fitted)
        counts = [np.bincount(each, minlength=len(fitted.steps) + 1) for each in (entered, lasted)]
        lasting = np.cumsum(counts[0] - counts[1])[:-1]  # those who were seen to outlast each step
        if not lasting.any():
            raise InputError(
                f"Everyone at risk had the event ({fitted.words}) at one time, so it cannot tell "
                "classes apart. Choose another event, or fit the classes without one."
            )
        self._times = fitted.steps[lasting > 0]
        self._certain_from = np.inf if lasting[-1] else fitted.steps[-1]
        ended = np.bincount(own[fitted.happened > 0], minlength=len(lasting))
        self._usual = np.log(np.log1p(ended[lasting > 0] / lasting[lasting > 0]))
        # From here on, steps are counted without those that have no jump.
        before, kept = np.append(0, np.cumsum(lasting > 0)), np.append(lasting > 0, False)
        entered, lasted, own = _places(fitted.steps, subjects)
        self._entered, self._lasted = before[entered], before[lasted]
        self.happened = self.happened * kept[own]

    def _jumps(self, at: Values) -> tuple[Floats, Floats]:
        """Each class's jump at each step, and the sum of those before it; (k, steps + 1)."""
        jumps = np.exp(
            at[self.log_rates][:, None] + np.concatenate([[0], at[self.baseline][0], [0]])
        )
        return jumps, np.cumsum(np.insert(jumps[:, :-1], 0, 0.0, axis=1), axis=1)

    def cumulative(self, at: Values, times: Floats) -> Floats:
        passed = np.searchsorted(self._times, times, "right")
        return self._jumps(at)[1][:, passed] + _CERTAIN * (times >= self._certain_from)

    def at_entry(self, at: Values) -> Floats:
        return self._jumps(at)[1][:, self._entered] * self.relative(at)

    def log_likelihoods(self, at: Values) -> Floats:
        last, before = (each[:, self._lasted] * self.relative(at) for each in self._jumps(at))
        return np.where(self.happened > 0, np.log(-np.expm1(-last)), 0.0) - before

    def _scores(self, at: Values, by: Weighting) -> tuple[Floats, Floats]:
        (jumps, sums), steps = self._jumps(at), np.arange(1, len(self._times))
        relative = self.relative(at)
        ending = by.membership * self.happened / exprel(jumps[:, self._lasted] * relative)
        membership, entrants = by.membership * relative, by.entrants * relative
        by_rates = ending - membership * sums[:, self._lasted] + entrants * sums[:, self._entered]
        by_jumps = (
            (steps == self._lasted[:, None]) * ending.sum(0)[:, None]
            - (steps < self._lasted[:, None]) * (membership.T @ jumps[:, 1:-1])
            + (steps < self._entered[:, None]) * (entrants.T @ jumps[:, 1:-1])
        )
        return by_jumps, by_rates

    def _baseline_estimates(self, at: Values) -> Iterator[Estimate]:
        for time, jumps in zip(self._times, self._jumps(at)[0].T, strict=False):
            name = f"chance of the event at time {time:.10g}"
            yield Estimate(name, -np.expm1(-jumps), CHANCE)

    def _first_baseline(self) -> Floats:
        return self._usual[1:] - self._usual[0]

    def _exposure(self, at: Values) -> Floats:
        (jumps,), (sums,) = self._jumps(at)
        return sums[self._lasted] - sums[self._entered] + self.happened * jumps[self._lasted] / 2


def _places(steps: Floats, events: Events) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How many steps each subject passed before entry, and in all; and the step of its event."""
    own = np.searchsorted(steps, events.times)
    lasted = np.where(events.happened > 0, own, np.searchsorted(steps, events.times, "right"))
    entered = np.searchsorted(steps, events.entries, "right") * (events.entries > 0)
    return entered * events.known, lasted * events.known, own


def incidence(own: Hazard, others: Sequence[Hazard], at: Values, times: Floats) -> Floats:
    """The chance that this event has come first, since the first of the times; (k, n, times).

    ``times`` are (n or 1, times), and must include any steps. Between two of them the others'
    hazards are taken halfway, which leaves out a step at the later one.
    """

    def lasting(hazard: Hazard, until: Floats) -> Floats:
        since = hazard.cumulative(at, until) - hazard.cumulative(at, times[:, :1])
        return np.exp(-since * hazard.relative(at)[:, None])

    chances = -np.diff(lasting(own, times), prepend=1)
    for other in others:
        chances[..., 1:] *= lasting(other, (times[:, 1:] + times[:, :-1]) / 2)
    return chances.cumsum(-1)
