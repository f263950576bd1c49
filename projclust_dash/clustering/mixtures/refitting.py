"""The search for classes of outcomes that are not normal, or with an event, on their likelihood.

A step on that likelihood costs as much as a hundred of EM on the evidence. So EM only prepares the
starts, which are then ranked by the likelihood, and few are run to the end.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import cycle

import numpy as np

from projclust_dash.clustering.mixtures import constants as tuned
from projclust_dash.clustering.mixtures.mixture import Mixture, Shape
from projclust_dash.clustering.mixtures.search import Search
from projclust_dash.clustering.mixtures.table import ClassOptions, Fit
from projclust_dash.clustering.mixtures.views import BandView, Sample
from projclust_dash.model.evidence.source import EvidenceSource


class RefittingSearch(Search):
    def _choose_effort(self, rough: bool) -> tuned.Effort:
        return tuned.JOINT if self._view.exact else tuned.REFITTING

    @cached_property
    def one(self) -> Mixture:
        return self._finished(self._one_on_evidence.for_likelihood(self._sample))

    def _made(self, k: int, shape: Shape, rng: np.random.Generator) -> list[Iterable[Mixture]]:
        made = super()._made(k, shape, rng)
        if k == 2 or (k - 1, shape) in self._peaks:
            fewer = self.best(k - 1, shape)
            made += [self._halves(fewer, shape), self._with_an_end(fewer, shape)]
        return made

    def _halves(self, fewer: Mixture, shape: Shape) -> Iterator[Mixture]:
        """Starts that split a class along its widest direction, and leave the others."""
        for number in np.argsort(-fewer.shares)[:2]:
            start = fewer.with_classes(np.append(np.arange(fewer.k), number), shape)
            own = start.covariances[number % len(start.covariances)]
            variances, axes = np.linalg.eigh(own + 0.3 * np.eye(len(own)))
            step = 0.7 * np.sqrt(variances[-1]) * axes[:, -1]
            start.means[[number, -1]] += np.outer([-1, 1], step)
            yield start.for_likelihood(self._sample)
            if len(start.hazard):  # and one that splits it by its hazard alone
                start = fewer.with_classes(np.append(np.arange(fewer.k), number), shape)
                start.log_rates[[number, -1]] += [-1, 1]
                yield start.for_likelihood(self._sample)

    def _with_an_end(self, fewer: Mixture, shape: Shape) -> Iterator[Mixture]:
        """Starts that add a class which is always at one end of the scale."""
        assert self._sample.likelihood
        for mean, share in () if fewer.at_bound else self._sample.likelihood.curves.ends:
            if share * self._sample.n < tuned.SMALLEST:
                continue
            start = fewer.with_classes(np.append(np.arange(fewer.k), 0), shape)
            start.means[-1], start.covariances[fewer.k :] = mean, np.eye(len(mean)) / 100
            yield replace(start, shares=np.append(fewer.shares * (1 - 0.8 * share), 0.8 * share))

    def _trials(self, starts: Iterable[Mixture]) -> list[Mixture]:
        trials, seen = [], set()
        for start in starts:
            if not start.classes:
                start = start.fitted(self._starts.sample, self._effort.trial_cycles)
                if (mark := round(start.log_likelihood * 2)) in seen:
                    continue
                seen.add(mark)
                start = start.for_likelihood(self._sample, self.one)
            trials.append(replace(start, log_likelihood=self._value(start)))
        return trials

    def _finished(self, start: Mixture) -> Mixture:
        start = start.for_likelihood(self._sample)
        return start.fitted(
            self._sample, self._effort.cycles, looser=0.05 if self._view.exact else 1
        )

    def _value(self, mixture: Mixture) -> float:
        assert self._sample.likelihood and mixture.classes
        return self._sample.likelihood.total(mixture.classes)

    def _exact_value(self, mixture: Mixture) -> float:
        if not (mixture.classes and (likelihood := self._sample.likelihood)):
            return super()._exact_value(mixture)
        if mixture.has_family:
            return likelihood.corrected_total(mixture.classes)
        curves = list(map(self._exact, mixture.means, cycle(mixture.covariances)))
        return likelihood.total(mixture.classes, np.array(curves))

    @property
    def _probes(self) -> list[int]:
        """They are fitted on the evidence, whose likelihood has no event."""
        return [] if self._view.events else super()._probes

    def _skewed(self) -> Iterator[Fit]:
        """These are fitted on the evidence. What each gains there is added to the normal row."""
        refitted = (
            self.row(self.one).log_likelihood - self.row(self._one_on_evidence).log_likelihood
        )
        for fit in super()._skewed():
            count, value = (
                fit.n_parameters + self.one.n_refitted + len(self.one.hazard),
                fit.log_likelihood + refitted,
            )
            yield replace(fit, n_parameters=count, log_likelihood=value)


def search_of(
    source: EvidenceSource,
    view: BandView,
    sample: Sample,
    options: ClassOptions,
    *,
    rough: bool = False,
) -> Search:
    """The search that suits a view. A sketch stays on the evidence."""
    kind = RefittingSearch if sample.likelihood and not rough else Search
    return kind(source, view, sample, options, rough=rough)
