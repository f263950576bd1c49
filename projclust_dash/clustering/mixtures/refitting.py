"""The search for classes whose model has a part that EM lacks, such as a family or an event.

A step on that likelihood costs as much as a hundred of EM on the evidence. So EM only prepares the
starts, which are then ranked by the likelihood, and few are run to the end.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from projclust_dash.clustering.mixtures import constants as tuned
from projclust_dash.clustering.mixtures.fit.lbfgs import ROUND
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.parts.curves import CLASS_SLOPES
from projclust_dash.clustering.mixtures.search import Search
from projclust_dash.clustering.mixtures.table import Fit
from projclust_dash.clustering.mixtures.views import BandView, Sample, Shape
from projclust_dash.model.evidence.source import EvidenceSource

_LIKELY = 1e-3  # a membership above which the subject's likelihood in that class is corrected
_TRIAL_LOOSER = 100  # times the tolerance
_APART = 0.3  # each of two halves' slopes from the whole's, for a standard deviation of a covariate
_BORROWED = (
    "Its likelihood is approximate. It is the normal row's, plus what these effects gain when each "
    "subject's likelihood is approximated as in the fit of one population."
)


class RefittingSearch(Search):
    @cached_property
    def one(self) -> Mixture:
        return self._finished(self._one_on_evidence.for_lbfgs(self._sample))

    def _starts_for(
        self, k: int, shape: Shape, rng: np.random.Generator
    ) -> list[Iterable[Mixture]]:
        made = super()._starts_for(k, shape, rng)
        if k == 2 or (k - 1, shape) in self._peaks:
            fewer = self.best(k - 1, shape)
            made += [self._halves(fewer, shape), self._with_an_end(fewer, shape)]
        return made

    def _halves(self, fewer: Mixture, shape: Shape) -> Iterator[Mixture]:
        """Starts that split one of the two largest classes: by its effects, a hazard or a slope."""
        for number in np.argsort(-fewer.shares)[:2]:
            start = fewer.with_copy(number, shape)
            own = start.covariances[number % len(start.covariances)]
            variances, axes = np.linalg.eigh(own + tuned.WIDENING * np.eye(len(own)))
            step = 0.7 * np.sqrt(variances[-1]) * axes[:, -1]  # along the widest direction
            start.means[[number, -1]] += np.outer([-1, 1], step)
            yield start.for_lbfgs(self._sample)
            for event in self._sample.events:
                start = fewer.with_copy(number, shape)
                start.parameters[event.log_rates][[number, -1]] += [-1, 1]
                yield start.for_lbfgs(self._sample)
            for name, *_, free in fewer.model(self._sample).blocks:
                if name in (CLASS_SLOPES, "class_beta") and free is not None:
                    start = fewer.with_copy(number, shape)
                    start.parameters[name][[number, -1]] += np.outer([-_APART, _APART], free)
                    yield start.for_lbfgs(self._sample)

    def _with_an_end(self, fewer: Mixture, shape: Shape) -> Iterator[Mixture]:
        """Starts that add a class which is always at one end of the scale."""
        family = self._sample.family
        for mean, share in family.ends() if family and not fewer.at_an_end else ():
            if share * self._sample.n < tuned.SMALLEST:
                continue
            start, share = fewer.with_copy(0, shape), 0.8 * share  # some are there by chance
            start.means[-1], start.covariances[fewer.k :] = mean, np.eye(len(mean)) / 100
            yield start.changed(shares=np.append(fewer.shares * (1 - share), share))

    def _trials(self, starts: Iterable[Mixture]) -> list[Mixture]:
        trials, seen = [], set()
        for start in starts:
            if start.by_em:
                start = start.fitted(self._starts.sample, self._effort.trial_cycles)
                if (mark := round(start.log_likelihood * 2)) in seen:
                    continue
                seen.add(mark)
                start = start.for_lbfgs(self._sample, self.one)
            if self._effort == tuned.EXACT:  # whose steps are cheap, and whose evidence is rough
                start = start.fitted(self._sample, ROUND, looser=_TRIAL_LOOSER)
            value = start.model(self._sample).log_likelihood(start.parameters)
            trials.append(replace(start, log_likelihood=value))
        return trials

    def _finished(self, start: Mixture) -> Mixture:
        start = start.for_lbfgs(self._sample)
        return start.fitted(self._sample, self._effort.cycles, looser=self._looser)

    def _exact_value(self, mixture: Mixture) -> float:
        if mixture.by_em or not (family := self._sample.family):
            return super()._exact_value(mixture)
        model, at = mixture.model(self._sample), mixture.parameters
        likely = mixture.membership(self._sample) > _LIKELY
        return model.log_likelihood(at, family.corrected(at, likely))

    @property
    def _probes(self) -> list[int]:
        """Probes are fitted by EM, which knows of no event, predictor or effect by class."""
        view = self._view
        return [] if view.events or view.predictors or view.by_class else super()._probes

    def _skewed(self) -> Iterator[Fit]:
        """These are fitted on the evidence, and are then given what that lacks.

        With one class, an event is independent of the values, so its likelihood is simply added.
        A family's own likelihood cannot be had for such effects, so that row is an approximation.
        """
        one, plain, sample = self.one, self._one_on_evidence, self._sample
        if sample.family:
            added = self.row(one).log_likelihood - self.row(plain).log_likelihood
        else:
            added = one.model(sample).log_likelihood(one.parameters, np.zeros((1, sample.n)))
        for fit in super()._skewed():
            yield replace(
                fit,
                log_likelihood=fit.log_likelihood + added,
                n_parameters=fit.n_parameters + one.n_parameters - plain.n_parameters,
                approximate=_BORROWED if sample.family else "",
            )


def search_of(
    source: EvidenceSource,
    view: BandView,
    sample: Sample,
    options: ClassOptions,
    *,
    rough: bool = False,
) -> Search:
    """The search that suits a view. A sketch stays on the evidence."""
    kind = Search if rough or sample.suits_em else RefittingSearch
    return kind(source, view, sample, options, rough=rough)
