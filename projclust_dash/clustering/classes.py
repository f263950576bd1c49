"""What the rest of the package may know of latent classes: plain arrays in the model's columns.

A mixture is fitted in the coordinates of a view, and keeps its parameters in the form that suits
the search. Nothing outside ``clustering`` reads that form. Classes are numbered here as the mixture
has them, and ``cluster_of`` gives each one's cluster.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import evidence_among
from projclust_dash.clustering.mixtures.constants import SINGULAR
from projclust_dash.clustering.mixtures.estimates import (
    Coefficients,
    Estimate,
    NamedColumns,
    ParameterWords,
    Reported,
)
from projclust_dash.clustering.mixtures.imputations import differing_copies
from projclust_dash.clustering.mixtures.membership import Solution
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.parts.event import Hazard, incidence
from projclust_dash.clustering.mixtures.support import find_support
from projclust_dash.clustering.mixtures.views import BandView
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.result import Result
from projclust_dash.clustering.terms import Terms, coded
from projclust_dash.data import Dataset
from projclust_dash.model import Posterior
from projclust_dash.model.evidence.source import EvidenceSource
from projclust_dash.model.outcome import Outcome
from projclust_dash.model.parameters import GeneralParameters

__all__ = [
    "ClassRefits",
    "Coefficients",
    "Estimate",
    "FittedClasses",
    "NamedColumns",
    "ParameterWords",
    "best_classes",
    "differing_copies",
    "find_support",
    "without_event",
]

_AT_AN_END, _MANY = 1e-4, 0.25  # how near an end of the scale, and for what share of the values


class FittedClasses:
    """The classes of one row of the table of fits, or of one refit of it."""

    def __init__(self, posterior: Posterior, view: BandView, mixture: Mixture) -> None:
        self._posterior, self._view, self._mixture = posterior, view, mixture
        self.k = mixture.k
        self.shares = mixture.shares  # under late entry, they are those at time 0
        # Whether its curves are limited in degree, or in which effects vary about them
        self.is_restricted = bool(mixture.degrees) or view.varying is not None
        self.has_family = mixture.has_family  # whether the families' parameters were fitted anew

    @cached_property
    def effects(self) -> tuple[Floats, Floats]:
        """Each class's mean, (k, q), and covariance, (k, q, q), of all the random effects."""
        return self._mixture.effects(self._view, self._posterior.mean.covariance)

    def outcomes(self, number: int = 0) -> list[Outcome]:
        """The outcomes, with one class's noise or family and its covariates' effects."""
        return self._mixture.outcomes(self._posterior.outcomes, number)

    def parameters(self, covariance: Floats, number: int = 0) -> GeneralParameters:
        """The same as parameters of the whole model, whose effects have this covariance."""
        outcomes = self.outcomes(number)
        beta = np.concatenate([each.beta for each in outcomes])
        family = np.concatenate([each.parameters for each in outcomes])
        return GeneralParameters(beta, covariance, family)

    def curve(self, number: int, position: int, times: Floats) -> Floats:
        """One class's mean of the outcome at this position, at average covariates."""
        mean, covariance = (each[number] for each in self.effects)
        return self.outcomes(number)[position].curves(mean, times, covariance)

    def hazards(self, subjects: Dataset | None = None) -> tuple[Hazard, ...]:
        """A joint model's hazard of each cause, for these subjects or for an average one."""
        assert self._view.events
        terms = self._view.adjusting
        values = np.nan_to_num(coded(subjects, terms)) if subjects else np.zeros((1, len(terms)))
        return Hazard.of(self._view.events, adjustment=Terms(terms, values))

    def log_ratios(self, hazard: Hazard) -> tuple[Floats, Floats]:
        """Each class's log hazard over the baseline, and each adjusting term's log ratio."""
        at = self._mixture.parameters
        return at[hazard.log_rates], hazard.log_ratios(at)

    def cumulative_hazards(self, hazard: Hazard, times: Floats) -> Floats:
        """Those of an average subject in each class; shape (k, *times)."""
        return hazard.cumulative(self._mixture.parameters, times)

    def incidence(self, hazards: Sequence[Hazard], times: Floats) -> Floats:
        """The chance of the first hazard's event, in each class, since the first of the times.

        ``times`` are (subjects or 1, times), and the result is (k, subjects or 1, times).
        """
        return incidence(hazards[0], hazards[1:], self._mixture.parameters, times)


class ClassRefits:
    """The classes that a result's clusters are made of, and their refits with random weights."""

    def __init__(self, result: Result, most: int | None = None) -> None:
        """``most`` limits the number of refits, by keeping evenly spaced ones."""
        solution: Solution = result.clustering.solution
        self._solution = solution.thinned(most) if most else solution
        self._posterior, self._membership = result.posterior, result.clustering.membership()
        self.cluster_of: Ints = solution.cluster_of
        self.of_whole_curve = solution.view.whole  # if so, nothing rests on the one population
        self.adjusting = solution.view.adjusting  # the terms that a joint model's hazards have
        self.always_at_an_end = solution.fit.mixture.at_an_end  # the numbers of such classes
        self.fitted = FittedClasses(result.posterior, solution.view, solution.fit.mixture)
        self.refits = [
            FittedClasses(result.posterior, solution.view, each) for each in self._solution.refits
        ]

    @property
    def has_degenerate_hazard(self) -> bool:
        at = self._solution.fit.mixture.parameters
        return any(hazard.is_degenerate(at) for hazard in self.fitted.hazards())

    @cached_property
    def separated(self) -> Ints:
        """The classes with effects of their own that are fitted at an end for many of their values.

        Their parameters run off to infinity, and the refits stop wherever the fit did.
        """
        view, fitted, found = self._solution.view, self.fitted, []
        for number in (
            range(fitted.k) if fitted.has_family and (view.by_class or fitted.is_restricted) else ()
        ):
            members = self._membership[:, self.cluster_of[number]] > 0.5
            means = np.tile(fitted.effects[0][number], (len(members), 1))
            for outcome in fitted.outcomes(number):
                values = outcome.at_observations(means)[members[outcome.dataset.owners]]
                apart = np.abs(values[:, None] - outcome.design.family.mean_range).min(1)
                found += [number] * bool(np.sum(apart < _AT_AN_END) > _MANY * len(apart))
        return np.unique(np.array(found, np.int64))

    def at_each_k(self) -> Iterator[tuple[FittedClasses, Ints, Floats]]:
        """The classes of the row that is shown, or else of the best row, at each K in the table.

        With them come each subject's class, or -1 if it was not searched, and their shares.
        """
        posterior, solution = self._posterior, self._solution
        sample = solution.view.of(evidence_among(posterior, solution.subjects))
        for k in solution.table.ks:
            fit = solution.fit if k == solution.fit.k else solution.table.at(k)
            partition = np.full(posterior.dataset.n_subjects, -1)
            partition[solution.subjects] = fit.mixture.membership(sample).argmax(0)
            yield FittedClasses(posterior, solution.view, fit.mixture), partition, fit.shares

    def class_memberships(self, subjects: EvidenceSource) -> list[Floats]:
        """The chance of each class, (k, n), under the fit and then under each refit."""
        solution, sample = self._solution, self._solution.view.of(subjects)
        return [each.membership(sample) for each in (solution.fit.mixture, *solution.refits)]

    def cluster_memberships(self, *, whole: bool = False) -> Iterator[Floats]:
        """The fitted subjects' chance of each cluster, (n, clusters), under the fit and each refit.

        Unless they are ``whole``, any predictors of membership are left out of these. Whatever is
        then set against the clusters may depend on those predictors too.
        """
        solution, everyone = self._solution, self._posterior.evidence
        if whole or not solution.view.predictors:
            yield self._membership
            yield from solution.memberships(everyone, Runner())
            return
        sample = solution.view.of(everyone)
        for mixture in (solution.fit.mixture, *solution.refits):
            chances = mixture.model(sample).membership.chances(mixture.parameters).clip(1e-300)
            shares = np.average(chances, 1, sample.weights)[:, None]
            own = (mixture.membership(sample) / chances * shares).T
            yield (
                own / own.sum(1, keepdims=True) @ np.eye(self._membership.shape[1])[self.cluster_of]
            )

    def estimates(
        self, columns: Sequence[NamedColumns], words: ParameterWords
    ) -> list[tuple[Estimate, Floats]]:
        """Each parameter as it is reported, with its values in the refits, (refits, k).

        ``columns`` has an entry for each outcome, and ``words`` has the rest of their names.
        """
        posterior, view, fitted = self._posterior, self._solution.view, self._solution.fit.mixture
        sample = view.of(evidence_among(posterior, self._solution.subjects))
        model, total = fitted.model(sample), posterior.mean.covariance
        bounds = model.bounds(fitted.parameters, fitted.membership(sample))
        least = view.effects(fitted.means[0], SINGULAR * sample.noise, total)[1]

        def rows(mixture: Mixture) -> list[Estimate]:
            refitted = [mixture.outcomes(posterior.outcomes, each) for each in range(mixture.k)]
            effects, first = mixture.effects(view, total), int(self.cluster_of.argmin())
            reported = Reported(
                columns,
                posterior.outcomes,
                refitted,
                *effects,
                least,
                view.narrow or view.whole,
                mixture.degrees,
                first,
                words,
            )
            return model.estimates(mixture.parameters, bounds, reported)

        again = np.array([[row.values for row in rows(each)] for each in self._solution.refits])
        return list(zip(rows(fitted), again.swapaxes(0, 1), strict=True))


def best_classes(result: Result) -> FittedClasses:
    """The classes that BIC chooses in the result's band, whatever its method and K."""
    return FittedClasses(result.posterior, result.support.view, result.support.mixture)


def without_event(result: Result) -> tuple[Result, int]:
    """A joint model's result again from the values alone, and the K that those would choose.

    It has the same K as the given result, and few refits.
    """
    options = replace(result.support.table.options, joint=None)
    support = find_support(result.posterior, result.band, options=options)
    task = result.task()._replace(support=lambda: support)
    chosen = result.way.wanted_k(task.with_k("auto"))
    task = task.with_k("auto" if chosen == result.k else result.k)
    clustering = result.way.cluster(task, Runner(), True)
    return replace(result, clustering=clustering, known_support=support), chosen
