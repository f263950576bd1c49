"""Who is at risk when, and the curves of an event, where each subject may be in any cluster.

A subject's chance of each cluster from its values is held fixed, and is updated by its own time to
the event (the two-step estimator of Bakk and Kuha 2018). With certain clusters these are the usual
estimates.
"""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data.events import Events

# A piecewise hazard has up to this many pieces, with about so many events in each for a cluster.
MOST_PIECES, EVENTS_A_PIECE = 5, 12
_PRIOR_EVENTS = 0.1  # at the usual rate, which keep the hazard of a piece with no event above 0
_SETTLED_WEIGHT = 1e-3  # once no membership moves by more than this, the pieces are fitted
_STEPS = 200  # of EM, at most
_NOBODY = 1e-6  # a weight at risk under this is only the rounding left by those who have gone


class RiskSets:
    """Who is at risk at each of the distinct ``times``.

    Subject i is at risk from ``times[first[i]]`` to ``times[last[i]]``, both included.
    """

    def __init__(self, events: Events, start: float = 0.0) -> None:
        """Every subject must have a known time, which is not before ``start``."""
        self.events, self.happened = events, events.happened
        self.times, last = np.unique(np.append(events.times, start), return_inverse=True)
        late = events.entries > start
        self.last = last[:-1]
        self.first = np.searchsorted(self.times, events.entries, "right") * late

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

    def _hazards(self, weights: Floats) -> Floats:
        """The share of those at risk who have each kind of event; shape (causes, k, times)."""
        at_risk, causes = self.at_risk(weights), self.events.causes
        ended = np.array(
            [self._sums(self.last, weights * each.happened[:, None]) for each in causes]
        )
        shares = np.divide(
            ended[..., :-1], at_risk, out=0 * ended[..., :-1], where=at_risk > _NOBODY
        )
        return shares.clip(0, 1)

    def free_of_all(self, weights: Floats) -> Floats:
        """The Kaplan-Meier curves of having no event of any kind."""
        return np.cumprod(1 - self._hazards(weights).sum(0).clip(0, 1), axis=1)

    def free_of_event(self, weights: Floats) -> Floats:
        """The share who have not had the event. With none competing, that is Kaplan and Meier's.

        Otherwise it is one minus the cumulative incidence (Aalen and Johansen 1978), so those who
        had the competing event count as never having this one.
        """
        free = self.free_of_all(weights)
        if not self.events.competing:
            return free
        before = np.insert(free[:, :-1], 0, 1.0, axis=1)
        return (1 - np.cumsum(before * self._hazards(weights)[0], axis=1)).clip(0, 1)


def updated(membership: Floats, terms: Floats) -> tuple[Floats, Floats]:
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
    """A hazard for each cluster and kind of event that is constant in pieces.

    It need not be proportional. One with a jump at every event would give each event wholly to one
    cluster.
    """

    def __init__(self, events: Events, k: int) -> None:
        exposures, ends = zip(*(_in_pieces(cause, k) for cause in events.causes), strict=True)
        self._exposure, self._ended = np.hstack(exposures), np.hstack(ends)
        self._competing = slice(ends[0].shape[1], None)
        # The rate of all the clusters together, kept above 0 and finite in a piece that is empty
        self._usual = (self._ended.sum(0) + 1e-3) / (self._exposure.sum(0) + 1e-9)

    def _terms(self, weights: Floats, counts: Floats, pieces: slice = slice(None)) -> Floats:
        """Each subject's log likelihood in each cluster, at the rates that these weights give."""
        own, exposure, ended = (
            (weights * counts[:, None]).T,
            self._exposure[:, pieces],
            self._ended[:, pieces],
        )
        rates = (own @ ended + _PRIOR_EVENTS) / (
            own @ exposure + _PRIOR_EVENTS / self._usual[pieces]
        )
        return (np.log(rates) @ ended.T - rates @ exposure.T).T

    def weights(self, membership: Floats, counts: Floats, start: Floats) -> Floats:
        """Each subject's chance of each cluster given its time too, by EM from ``start``.

        A subject counts towards the hazards as ``counts`` subjects.
        """
        membership, weights = np.asfortranarray(membership), np.asfortranarray(start)
        for _ in range(_STEPS):
            before, weights = weights, updated(membership, self._terms(weights, counts))[0]
            if np.abs(weights - before).max() < _SETTLED_WEIGHT:
                break
        return weights

    def given_competing(self, membership: Floats, counts: Floats) -> Floats:
        """The chances given whether the competing event came, which tells of the cluster too."""
        weights = self.weights(membership, counts, membership)
        return updated(membership, self._terms(weights, counts, self._competing))[0]


def _in_pieces(events: Events, k: int) -> tuple[Floats, Floats]:
    """Each subject's time at risk in each piece, and whether it had the event there."""
    ended = events.times[events.happened > 0]
    count = int(np.clip(len(ended) // (k * EVENTS_A_PIECE), 1, MOST_PIECES))
    inner = np.unique(np.quantile(ended, np.arange(1, count) / count)) if len(ended) else ended
    edges = np.array([-np.inf, *inner, np.inf])
    starts, ends = (
        each[:, None].clip(edges[:-1], edges[1:]) for each in (events.entries, events.times)
    )
    piece = np.eye(len(edges) - 1)[np.searchsorted(inner, events.times)]
    return ends - starts, piece * events.happened[:, None]
