"""Hazard ratios between the clusters, as they are and adjusted for other columns."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.clustering.classes import ClassRefits
from projclust_dash.clustering.terms import Term, complete, independent, terms_of
from projclust_dash.data.columns import Column
from projclust_dash.data.events import Events
from projclust_dash.description.associations.predictors import given_terms, term_ratios
from projclust_dash.description.audit import audited
from projclust_dash.description.events.hazards import ALL, Cox, CoxFit
from projclust_dash.description.events.risk_sets import PiecewiseHazards, RiskSets
from projclust_dash.description.uncertainty import (
    Memberships,
    between,
    chi_squared_test,
    is_unbounded,
    ratio_row,
    wald_test,
)
from projclust_dash.findings.associations import Adjusted, Association, Ratios, Test
from projclust_dash.findings.quantities import LEVEL, Note, Quantity

FEWEST_EVENTS = 1.0  # expected in a cluster, for it to have a hazard ratio
SORTED = 0.7  # the share of the variance of the events' times from which classes merely sort them
_EVENTS_A_CLASS = 5  # on average, for that share to be worth finding
_COX_REFITS = 20  # of the mixture, over which a hazard ratio's scatter is found
_LEAST_VARIANCE = 0.25  # of a joint model's own log ratio, as a share of that of Cox's


def modelled_cause(result: Result, events: Events) -> int | None:
    """Which of a joint model's hazards is of this event, if any is."""
    causes = result.events.causes if result.events else ()
    return next((i for i, own in enumerate(causes) if own.columns[:3] == events.columns[:3]), None)


class HazardRatios:
    """The ratios of one event against the ``reference`` cluster, from 0. They add to ``notes``."""

    def __init__(
        self,
        result: Result,
        memberships: Memberships,
        events: Events,
        reference: int,
        notes: list[Note],
    ) -> None:
        self._result, self._memberships, self._events, self._notes = (
            result,
            memberships,
            events,
            notes,
        )
        self._order = [reference, *(each for each in range(result.k) if each != reference)]
        self._cause = modelled_cause(result, events)
        # A joint model's memberships already allow for its events, and for what it adjusts for.
        self._settled = self._cause is not None or not memberships.replicates

    def unadjusted(self) -> Ratios:
        if self._result.k == 1 or not self._events.happened.any():
            return Ratios({}, None)
        known = self._events.known
        found = self._ratios(self._fit([], known, np.empty((known.sum(), 0))), known)
        if self._cause is not None:
            self._notes.append(Note.of("event_formed_classes"))
            self._notes += _sorting_note(self._events.take(known), self._memberships.central[known])
        return found

    def adjusted(self, columns: Sequence[Column]) -> Adjusted | None:
        notes, events, k = self._notes, self._events, self._result.k
        terms = terms_of(columns, {}, notes)
        known = events.known & complete(terms, len(events.known))
        terms, x = independent(terms, known, notes)
        if not terms or not events.happened[known].any():
            return None
        if absent := int(np.sum(events.known & ~known)):
            notes.append(Note.of("adjusting_missing", count=absent))
        fit, own = self._fit(terms, known, x[:, 1:]), list[Association]()
        for position, term in enumerate(terms, k - 1):
            variances = np.diag(fit.covariance)[[position]]
            own += term_ratios(term, [0], fit.logs[[position]], variances, notes)
        names = tuple(dict.fromkeys(term.predictor for term in terms))
        checks = self._proportionality(terms, known, x[:, 1:])
        return Adjusted(names, self._ratios(fit, known), own, checks)

    def _chances(self, membership: Floats, known: np.ndarray, x: Floats) -> Floats:
        """The chance of each cluster given all that is known of a subject but this event."""
        own, counts = membership[known][:, self._order], self._memberships.counts[known]
        if self._cause is None and self._memberships.replicates:
            own = given_terms(own, x, counts) if x.shape[1] else own
            if self._events.competing:
                own = PiecewiseHazards(self._events.take(known), own.shape[1]).given_competing(
                    own, counts
                )
        return own

    def _fit(self, terms: Sequence[Term], known: np.ndarray, x: Floats) -> CoxFit:
        """The joint model's own ratios if it has just these terms, and otherwise Cox's.

        They cannot be much surer than Cox's with the classes known. If they seem so, the refits
        have stalled on a ridge of the likelihood, and Cox's ratios are given instead.
        """
        model = Cox.of(self._events.take(known), *self._memberships.among(known), x)
        fit = model.fit(self._chances(self._memberships.central, known, x), self._settled)
        if self._cause is not None and (own := self._of_joint_model(self._cause, terms)):
            too_sure = np.diag(own.covariance) < _LEAST_VARIANCE * np.diag(fit.covariance)
            if not (ClassRefits(self._result).has_degenerate_hazard or too_sure.any()):
                self._notes += [Note.of("two_estimators")] if terms and self._result.k > 1 else []
                return own
            self._notes.append(Note.of("hazard_undetermined", event=self._title))
        again = [
            model.profile(self._chances(each, known, x), self._settled, np.append(0, fit.logs), ALL)
            for each in self._memberships.replicates[:_COX_REFITS]
        ]
        return fit._replace(covariance=fit.covariance + between([each.logs[1:] for each in again]))

    def _of_joint_model(self, cause: int, terms: Sequence[Term]) -> CoxFit | None:
        classes, k = ClassRefits(self._result), self._result.k
        names = [(each.column, each.level) for each in classes.adjusting]
        if classes.fitted.k != k or names != [term[:2] for term in terms]:
            return None
        hazard, (first, *others) = (
            classes.fitted.hazards()[cause],
            np.argsort(classes.cluster_of)[self._order],
        )
        each = (own.log_ratios(hazard) for own in (classes.fitted, *classes.refits))
        units = [term.unit for term in terms]
        logs, *again = (np.append(rates[others] - rates[first], own * units) for rates, own in each)
        covariance: Floats = np.zeros((len(logs),) * 2) + between(again)
        statistic = (
            wald_test("", "", logs[: k - 1], covariance[: k - 1, : k - 1]).chi_squared
            if k > 1
            else 0.0
        )
        return CoxFit(logs, covariance, statistic)

    def _ratios(self, fit: CoxFit, known: np.ndarray) -> Ratios:
        result, events, (reference, *others) = self._result, self._events, self._order
        if not others:
            return Ratios({}, None)
        sets, central = (
            RiskSets(events.take(known)),
            self._memberships.central[known][:, self._order],
        )
        # Without events of each while the other is at risk, a ratio is only an extrapolation.
        met = sets.ended(central) @ sets.at_risk(central).clip(max=1).T
        counts, ratios = np.minimum(met[0], met[:, 0])[1:], {}
        for cluster, count, log, variance in zip(
            others, counts, fit.logs, np.diag(fit.covariance), strict=False
        ):
            if count < FEWEST_EVENTS or is_unbounded(log, variance):
                ratios[cluster + 1] = Quantity(np.nan, np.nan, np.nan)
                own, other = result.mention(cluster), result.mention(reference)
                note = Note.of("few_events", cluster=own, reference=other, event=self._title)
                if note not in self._notes:
                    self._notes.append(note)
            else:
                row = audited("a hazard ratio", ratio_row(log, variance), self._notes, null=1)
                ratios[cluster + 1] = Quantity.of(row)
        kind = "survival" if events.columns.time else "leaving"
        return Ratios(ratios, chi_squared_test(kind, events.words, fit.chi_squared, len(others)))

    def _proportionality(self, terms: Sequence[Term], known: np.ndarray, x: Floats) -> list[Test]:
        """Test whether the clusters' ratios change with time, and then whether each column's do."""
        k, columns = self._result.k, np.array([term.predictor for term in terms])
        sets = {"": np.arange(1, k)} if k > 1 else {}
        sets |= {str(name): k + np.flatnonzero(columns == name) for name in columns}
        model = Cox(self._events.take(known), *self._memberships.among(known), x)
        chances = self._chances(self._memberships.central, known, x)
        statistics = model.drifts(chances, self._settled, list(sets.values()))
        tests = [
            chi_squared_test("proportional hazards", name, statistic, len(own))
            for (name, own), statistic in zip(sets.items(), statistics, strict=True)
        ]
        # Several are tested at once, so each must pass a level that allows for their number.
        failed = [test.p_value < LEVEL / len(tests) for test in tests]
        names = list(compress(sets, failed))
        self._notes.append(Note.of("proportional", failed=names, tests=tests, event=self._title))
        return tests

    @property
    def _title(self) -> str:
        return self._events.titles(self._result.posterior.dataset)[0]


def _sorting_note(events: Events, membership: Floats) -> list[Note]:
    """A note if a joint model's classes are little more than ranges of the event's time."""
    times, own = events.times[events.happened > 0], membership[events.happened > 0]
    if len(times) < _EVENTS_A_CLASS * own.shape[1] or not np.ptp(times):
        return []
    means = times @ own / own.sum(0).clip(1e-12)
    if (share := np.mean((means - times.mean()) ** 2 @ own.T) / times.var()) < SORTED:
        return []
    return [Note.of("sorted_by_time", share=share)]
