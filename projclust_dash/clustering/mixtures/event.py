"""The part of a class's likelihood that is its members' time to an event.

The cumulative hazard in class k is rate_k times a baseline, which is either Weibull's or a step at
each of a few times. The parameters, ``hazard``, are the baseline's own and then the logarithms of
the K rates. Nothing is clipped: a likelihood that is held in one term and not in another has no
maximum. A point that overflows has no finite likelihood, and the optimiser steps back from it.

A subject who entered late was seen only because it lasted until then. So its likelihood is divided
by the chance of that, averaged over the classes (Proust-Lima et al. 2014).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy.special import exprel, logsumexp

from projclust_dash.arrays import Floats
from projclust_dash.data.events import Events
from projclust_dash.errors import InputError

_CERTAIN = 50.0  # a cumulative hazard that nobody outlasts


class Hazard(ABC):
    """The hazard of some subjects, who need not be those that it was fitted to."""

    size: int  # how many parameters the baseline has
    name: str  # as in "a Weibull hazard"

    def __init__(self, subjects: Events) -> None:
        self.happened, self._entries = subjects.happened, subjects.entries

    @staticmethod
    def of(fitted: Events, subjects: Events | None = None) -> "Hazard":
        """The ``fitted`` events set the baseline's form."""
        return (Weibull if fitted.steps is None else Discrete)(fitted, subjects or fitted)

    @property
    def has_late_entry(self) -> bool:
        return bool(self._entries.any())

    @abstractmethod
    def cumulative(self, hazard: Floats, times: Floats) -> Floats:
        """Each class's cumulative hazard; shape (k, *times)."""

    @abstractmethod
    def log_likelihoods(self, hazard: Floats) -> Floats:
        """Without the division for late entry, which is the same for every class; (k, n)."""

    @abstractmethod
    def scores(self, hazard: Floats, membership: Floats, entrants: Floats) -> Floats:
        """Each subject's derivatives by ``hazard``, with the division for late entry; (n, m)."""

    @abstractmethod
    def estimates(self, hazard: Floats) -> Iterator[tuple[str, Floats, tuple[float, float]]]:
        """The parameters as they are reported: a name, a value for each class, and the bounds."""

    @abstractmethod
    def _first_baseline(self) -> Floats:
        """The baseline's parameters, to start from."""

    def _at_entry(self, hazard: Floats) -> Floats:
        return self.cumulative(hazard, self._entries)

    @abstractmethod
    def _exposure(self, baseline: Floats) -> Floats:
        """How much of the baseline each subject was exposed to, (n,)."""

    def entering(self, hazard: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """The log chance of lasting until entry, (n,), and the classes' shares by then, (k, n)."""
        if not self.has_late_entry:
            return np.zeros(1), shares[:, None]
        logs = np.log(shares + 1e-300)[:, None] - self._at_entry(hazard)
        total = logsumexp(logs, axis=0)
        return total, np.exp(logs - total)

    def start(self, membership: Floats, like: Floats | None = None) -> Floats:
        """Rates that suit these memberships, under the baseline of the parameters ``like``."""
        baseline = self._first_baseline() if like is None else like[: self.size]
        exposure = self._exposure(baseline)
        usual = self.happened.sum() / exposure.sum()
        rates = (membership @ self.happened + 1) / (membership @ exposure + 1 / usual)
        return np.append(baseline, np.log(rates))


class Weibull(Hazard):
    """The baseline is (t / unit)^shape, and its parameter is the logarithm of the shape."""

    size, name = 1, "Weibull hazard"

    def __init__(self, fitted: Events, subjects: Events) -> None:
        super().__init__(subjects)
        self._unit, times = fitted.unit, subjects.times
        # At time 0 the density is 0 or infinite. An event then is put halfway to the next time.
        earliest = fitted.times[fitted.times > 0].min() / 2
        self._ends = np.array([times, self._entries])
        self._ends[0, (times == 0) & (self.happened > 0)] = earliest
        self._logs = np.log(np.where(self._ends > 0, self._ends / self._unit, 1.0))

    def cumulative(self, hazard: Floats, times: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(np.add.outer(hazard[1:], np.exp(hazard[0]) * np.log(times / self._unit)))

    def log_likelihoods(self, hazard: Floats) -> Floats:
        rise = hazard[0] + np.expm1(hazard[0]) * self._logs[0] - np.log(self._unit)
        return self.happened * (rise + hazard[1:, None]) - self.cumulative(hazard, self._ends[0])

    def scores(self, hazard: Floats, membership: Floats, entrants: Floats) -> Floats:
        exits, entries = self.cumulative(hazard, self._ends).swapaxes(0, 1)
        later, earlier = membership * (self.happened - exits), entrants * entries
        powers = later.sum(0) * self._logs[0] + earlier.sum(0) * self._logs[1]
        return np.column_stack([self.happened + np.exp(hazard[0]) * powers, (later + earlier).T])

    def estimates(self, hazard: Floats) -> Iterator[tuple[str, Floats, tuple[float, float]]]:
        shape, rates = np.exp(hazard[0]), hazard[1:]
        yield "Weibull shape", np.full(len(rates), shape), (0, np.inf)
        yield "log of the Weibull scale", np.log(self._unit) - rates / shape, (-np.inf, np.inf)

    def _first_baseline(self) -> Floats:
        return np.zeros(1)

    def _exposure(self, baseline: Floats) -> Floats:
        exits, entries = self.cumulative(np.append(baseline, 0.0), self._ends)[0]
        return exits - entries


class Discrete(Hazard):
    """At step j, a subject at risk in class k has the event with chance 1 - exp(-rate_k jump_j).

    That is the complementary log-log link, under which the rates' ratios are those of the hazards
    before the times were rounded (Prentice and Gloeckler 1978). An event belongs to the first step
    that is not before it. The parameters are the logarithms of the jumps, over the first.

    A step at which everyone at risk has the event says nothing of the classes, and has no jump.
    """

    name = "discrete hazard"

    def __init__(self, fitted: Events, subjects: Events) -> None:
        super().__init__(subjects)
        assert fitted.steps is not None
        entered, lasted, own = _places(fitted.steps, fitted)
        counts = [np.bincount(each, minlength=len(fitted.steps) + 1) for each in (entered, lasted)]
        lasting = np.cumsum(counts[0] - counts[1])[:-1]  # those who were seen to outlast each step
        if not lasting.any():
            raise InputError(
                f"Everyone at risk had the event ({fitted.words}) at one time, so it cannot tell "
                "classes apart. Choose another event, or fit the classes without one."
            )
        self._times, self.size = fitted.steps[lasting > 0], int(np.count_nonzero(lasting)) - 1
        self._certain_from = np.inf if lasting[-1] else fitted.steps[-1]
        ended = np.bincount(own[fitted.happened > 0], minlength=len(lasting))
        self._usual = np.log(np.log1p(ended[lasting > 0] / lasting[lasting > 0]))
        # From here on, steps are counted without those that have no jump.
        before, kept = np.append(0, np.cumsum(lasting > 0)), np.append(lasting > 0, False)
        entered, lasted, own = _places(fitted.steps, subjects)
        self._entered, self._lasted = before[entered], before[lasted]
        self.happened = self.happened * kept[own]

    def _jumps(self, hazard: Floats) -> tuple[Floats, Floats]:
        """Each class's jump at each step, and the sum of those before it; (k, steps + 1)."""
        jumps = np.exp(hazard[self.size :, None] + np.concatenate([[0], hazard[: self.size], [0]]))
        return jumps, np.cumsum(np.insert(jumps[:, :-1], 0, 0.0, axis=1), axis=1)

    def cumulative(self, hazard: Floats, times: Floats) -> Floats:
        passed = np.searchsorted(self._times, times, "right")
        return self._jumps(hazard)[1][:, passed] + _CERTAIN * (times >= self._certain_from)

    def _at_entry(self, hazard: Floats) -> Floats:
        return self._jumps(hazard)[1][:, self._entered]

    def log_likelihoods(self, hazard: Floats) -> Floats:
        jumps, sums = self._jumps(hazard)
        ending = np.log(-np.expm1(-jumps))[:, self._lasted]
        return np.where(self.happened > 0, ending, 0.0) - sums[:, self._lasted]

    def scores(self, hazard: Floats, membership: Floats, entrants: Floats) -> Floats:
        (jumps, sums), steps = self._jumps(hazard), np.arange(1, self.size + 1)
        ending = membership * self.happened / exprel(jumps)[:, self._lasted]
        by_rates = ending - membership * sums[:, self._lasted] + entrants * sums[:, self._entered]
        by_jumps = (
            (steps == self._lasted[:, None]) * ending.sum(0)[:, None]
            - (steps < self._lasted[:, None]) * (membership.T @ jumps[:, 1:-1])
            + (steps < self._entered[:, None]) * (entrants.T @ jumps[:, 1:-1])
        )
        return np.hstack([by_jumps, by_rates.T])

    def estimates(self, hazard: Floats) -> Iterator[tuple[str, Floats, tuple[float, float]]]:
        for time, jumps in zip(self._times, self._jumps(hazard)[0].T, strict=False):
            yield f"chance of the event at time {time:.10g}", -np.expm1(-jumps), (0, 1)

    def _first_baseline(self) -> Floats:
        return self._usual[1:] - self._usual[0]

    def _exposure(self, baseline: Floats) -> Floats:
        (jumps,), (sums,) = self._jumps(np.append(baseline, 0.0))
        return sums[self._lasted] - sums[self._entered] + self.happened * jumps[self._lasted] / 2


def _places(steps: Floats, events: Events) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How many steps each subject passed before entry, and in all; and the step of its event."""
    own = np.searchsorted(steps, events.times)
    lasted = np.where(events.happened > 0, own, np.searchsorted(steps, events.times, "right"))
    entered = np.searchsorted(steps, events.entries, "right") * (events.entries > 0)
    return entered * events.known, lasted * events.known, own
