"""The search for the best mixture at each K, in one view of a band.

Each K starts from K-means and from splits of the best fit with one class fewer, and then lends
starts back to that fit. The starts have a seed of their own, so the same data gives the same table
whatever the seed of the fit.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, cycle

import numpy as np
from scipy.special import logsumexp

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures import audit
from projclust_dash.clustering.mixtures import constants as tuned
from projclust_dash.clustering.mixtures.degrees import arranged, lowered
from projclust_dash.clustering.mixtures.fit.skewed import skewed_fits
from projclust_dash.clustering.mixtures.fit.starts import Starts
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.model import bound_sentences
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.table import Fit, Table
from projclust_dash.clustering.mixtures.views import BandView, Sample, Shape, offset
from projclust_dash.clustering.parallel import Runner
from projclust_dash.model.evidence.source import EvidenceSource

_ALONE = Runner(cores=1)


@dataclass
class _Peaks:
    """The maxima that the starts of one K and shape have reached, highest first."""

    price: float  # of a parameter, since a class at an end of the scale has fewer of them
    found: list[Mixture] = field(default_factory=list)
    waiting: list[Mixture] = field(default_factory=list)  # starts that have had only their trial
    starts: int = 0

    def add(self, mixture: Mixture) -> None:
        self.found.append(mixture)
        fewest = min(each.n_parameters for each in self.found)
        self.found.sort(
            key=lambda each: self.price * (each.n_parameters - fewest) - each.log_likelihood
        )

    def reached(self, mixture: Mixture, same: float) -> int:
        return sum(abs(each.log_likelihood - mixture.log_likelihood) < same for each in self.found)

    @property
    def admissible(self) -> Mixture | None:
        return next((each for each in self.found if each.smallest_size >= tuned.SMALLEST), None)


def effort_for(view: BandView, by_em: bool, rough: bool = False) -> tuned.Effort:
    if by_em:
        thorough = view.narrow or view.varying is not None
        return tuned.THOROUGH if thorough and not rough else tuned.LIGHT
    if view.exact:
        return tuned.JOINT
    return tuned.EXACT if view.whole and view.random == 0 else tuned.REFITTING


class Search:
    """Fits mixtures by EM, and keeps the maxima that it has found for each K and shape."""

    def __init__(
        self,
        source: EvidenceSource,
        view: BandView,
        sample: Sample,
        options: ClassOptions,
        seed: int = 0,
        *,
        rough: bool = False,
    ) -> None:
        self._source, self._view, self._sample, self._seed = source, view, sample, seed
        self._options, self._rough = options, rough
        self._effort = effort_for(view, sample.suits_em or rough, rough)
        self._same = self._effort.looser * tuned.SAME * max(1, sample.n / 1000)
        trial = np.random.default_rng(0).permutation(sample.n)[: tuned.TRIAL_SUBJECTS]
        self._starts = Starts(sample if sample.n == len(trial) else sample.take(np.sort(trial)))
        self.limit = max(1, min(tuned.MOST_CLASSES, sample.n // tuned.SMALLEST))
        has_diagonals = not (view.narrow or view.rotated or options.shapes_the_model)
        has_own = options.covariance != "common" and sample.has_effects
        # A common covariance is always fitted, since it gives the others their starts.
        self.shapes = [
            Shape(own, diagonal, view.has_residuals and options.noise == "own")
            for diagonal in ([False, True] if has_diagonals else [False])
            for own in ([False, True] if has_own else [False])
        ]
        self._peaks: dict[tuple[int, Shape], _Peaks] = {}
        self._price = float(np.log(sample.n)) / 2
        self._rows: dict[Mixture, Fit] = {}

    @cached_property
    def one(self) -> Mixture:
        return self._one_on_evidence

    @cached_property
    def _one_on_evidence(self) -> Mixture:
        everyone = np.zeros(self._starts.sample.n, np.int64)
        start = self._starts.from_partition(everyone, 1, Shape())
        return start.fitted(self._sample, self._effort.cycles, looser=self._effort.looser)

    def table(self, runner: Runner, least_k: int = 0) -> Table:
        """Go to ``least_k``, and on until BIC has risen twice and no larger K that is probed gains.

        With fewer random effects BIC may never rise, so the search also ends once two numbers of
        classes in a row have a class that is too small. So does one with a least share.
        """
        thorough, all_vary = self._effort != tuned.LIGHT, self._sample.varying is None
        has_rivals = thorough and all_vary and self._view.narrow
        skewed = runner.start(lambda: list(self._skewed())) if has_rivals else list
        by_size = bool(self._options.min_share) or not all_vary
        wanted = min(max(self._effort.fewest_tried, least_k), self.limit)
        k, probed = 1, dict[int, Fit]()
        while k < self.limit:
            bics = self._bics()
            if k >= wanted and by_size and not any(map(self._has_large_classes, (k - 1, k))):
                break
            if k >= wanted and bics[-3] < bics[-2] < bics[-1]:
                further = [
                    each for each in self._probes if each > k and each not in probed and all_vary
                ]
                probed |= dict(zip(further, runner.map(self._probe, further), strict=True))
                better = [each for each, fit in probed.items() if each > k and fit.bic < min(bics)]
                if not better or self._too_many(probed[better[0]]):
                    break
                wanted = better[0]
            k += 1
            self._fit(k, [shape for shape in self.shapes if self._is_worth(k, shape)], runner)
        if thorough:
            self._confirm(runner)
        best = 1 + int(np.argmin(self._bics()))
        if best > 1:  # a shape that was given up may suit the K that won
            self._from_common(
                best, [each for each in self.shapes if (best, each) not in self._peaks]
            )
        rows = [self._best_row(*key) for key in sorted(self._peaks)]
        table = self._with_admissible(Table((self.row(self.one), *skewed(), *rows), self._options))
        table = table if self._rough else self.repaired(table, runner)
        table = replace(table, at_limit=1 < (table.best.k if by_size else best) == self.limit)
        lowest = min((*table.shown, *probed.values()), key=lambda fit: fit.bic)
        if lowest.bic > table.best.bic - tuned.DECISIVE or lowest.admissible or by_size:
            return table
        if self._too_many(lowest):
            return replace(table, unresolved=True)
        partition, tiny = self._in_tiny_classes(lowest)
        hidden = len(np.unique(partition[~tiny])) > table.best.k
        return replace(table, strays=tuple(np.flatnonzero(tiny).tolist()) if hidden else ())

    def _has_large_classes(self, k: int) -> bool:
        rows = tuple(self.row(self.best(*key)) for key in self._peaks if key[0] == k)
        return k == 1 or any(map(Table(rows, self._options).is_large_enough, rows))

    def repaired(self, table: Table, runner: Runner) -> Table:
        """Finish the rows on which EM may have stopped short, audit them, and set any degrees."""

        def row_of(start: Mixture, to_the_end: bool) -> Fit:
            return self.row(self._finished(start) if to_the_end else start.fitted(self._sample, 0))

        near = table.best.bic + tuned.DECISIVE
        rows = (
            self._polished(fit) if not fit.converged or (fit.bounds and fit.bic < near) else fit
            for fit in table.fits
        )
        table = audit.repaired(replace(table, fits=tuple(rows)), row_of)
        if not (self._options.degrees and self._sample.powers):
            return table
        fits = list(runner.map(self._of_degrees, table.fits))
        common = {fit.k: fit for fit in fits if fit.mixture.degrees and not fit.shape.own}

        def from_common(fit: Fit) -> Fit:
            """With the same degrees, own covariances must never fit worse than a common one."""
            inner = common.get(fit.k, fit)
            same = sorted(inner.mixture.degrees) == sorted(fit.mixture.degrees)
            if not (fit.mixture.degrees and same and inner.log_likelihood > fit.log_likelihood):
                return fit
            start = inner.mixture.with_classes(np.arange(fit.k), fit.shape)
            start = start.of_degrees(inner.mixture.degrees, self._sample)
            found = start.fitted(self._sample, self._effort.cycles, looser=self._looser)
            return replace(self.row(found), starts=fit.starts + 1, starts_at_best=1)

        return replace(table, fits=tuple(map(from_common, fits)))

    def _of_degrees(self, fit: Fit) -> Fit:
        """A row with the degrees that were asked for. A list is for rows with as many classes."""
        degrees, full = self._options.listed_degrees, (fit.displaced or fit).mixture
        degrees *= fit.k if len(degrees) == 1 else 1
        is_other = fit.effects not in ("normal", "none") or len(degrees) not in (0, fit.k)
        if is_other or full.degrees or fit.withheld:
            return fit

        def finish(start: Mixture) -> Mixture:
            return start.fitted(self._sample, self._effort.cycles, looser=self._looser)

        if degrees:
            found = arranged(full, degrees, self._sample, finish)
        else:
            found = lowered(full, self._sample, finish)
        return replace(self.row(found), starts=fit.starts, starts_at_best=fit.starts_at_best)

    @property
    def _looser(self) -> float:
        """Times the tolerance of L-BFGS, which is set for a likelihood that is approximate."""
        return 0.05 if self._view.exact or not self._sample.has_effects else 1

    def _polished(self, fit: Fit) -> Fit:
        full = self._view.narrow and not fit.shape.diagonal
        if not (fit.k > 1 and full and fit.mixture.by_em and fit.choosable):
            return fit
        found = self.row(fit.mixture.polished(self._sample))
        gain = found.log_likelihood - fit.log_likelihood
        if not (found.admissible and gain >= (tuned.SAME if fit.converged else 0)):
            return fit
        return replace(
            found, starts=fit.starts, starts_at_best=fit.starts_at_best, passed_over=fit.passed_over
        )

    def further(self, table: Table, k: int, runner: Runner) -> list[Fit]:
        """The rows of a K beyond a table's, and of those on the way to it if they are few."""
        last = [fit for fit in table.fits if fit.k == table.largest_k > 1]
        self._peaks = {
            (fit.k, fit.shape): _Peaks(self._price, [self._with_every_degree(fit.mixture)])
            for fit in last
        }
        ks = range(table.largest_k + 1, k + 1)
        for each in ks if len(ks) <= 4 else [k]:
            self._fit(each, self.shapes, runner)
        return [self._best_row(*key) for key in sorted(self._peaks) if key[0] in ks]

    def _with_every_degree(self, mixture: Mixture) -> Mixture:
        if not mixture.degrees:
            return mixture
        return self._finished(mixture.with_classes(np.arange(mixture.k), mixture.shape))

    def _bics(self) -> list[float]:
        """The least BIC at each K so far, among the shapes that the options allow."""
        found = {1: self.row(self.one).bic}
        for k, shape in self._peaks:
            if self._options.allows(shape.own) or not self._sample.has_effects:
                found[k] = min(found.get(k, np.inf), self.row(self.best(k, shape)).bic)
        return [found[k] for k in sorted(found)]

    def _is_worth(self, k: int, shape: Shape) -> bool:
        """Own covariances are given up once their BIC is rising, and far above a common one's."""
        if not shape.own or k <= self._effort.fewest_tried or self._options.covariance == "own":
            return True
        if (k - 1, shape) not in self._peaks:
            return False
        before, last = (self.row(self.best(each, shape)).bic for each in (k - 2, k - 1))
        return last < max(before, self._bics()[-1] + tuned.DECISIVE)

    def _fit(self, k: int, shapes: list[Shape], runner: Runner) -> None:
        """Find the best mixture of each shape with k classes, once that is known for k - 1."""
        keys = [(k, shape) for shape in shapes]
        self._peaks |= {key: _Peaks(self._price) for key in keys}
        if len(keys) == 1:
            self._climb(keys[0], runner)
        else:
            list(runner.map(lambda key: self._climb(key, Runner(1, runner.abandoned)), keys))
        self._from_common(k, shapes)

    def _from_common(self, k: int, shapes: list[Shape]) -> None:
        """Start own covariances from the common one, which they must never fit worse than."""
        for shape in (shape for shape in shapes if shape.own):
            common = self.best(k, shape._replace(own=False))
            if not self._peaks.setdefault((k, shape), _Peaks(self._price)).found or (
                self._effort.finished > 1
                or self.best(k, shape).log_likelihood < common.log_likelihood
            ):
                self._race((k, shape), [common.with_classes(np.arange(k), shape)], 1, _ALONE)

    def best(self, k: int, shape: Shape) -> Mixture:
        return self.one if k == 1 else self._peaks[k, shape].found[0]

    def pair(self, k: int, shape: Shape) -> tuple[Fit, Fit]:
        """Search only this shape, and return its rows with k - 1 and k classes."""
        shapes = list(dict.fromkeys([shape._replace(own=False), shape]))
        for classes in range(2, k + 1):
            self._fit(classes, shapes, _ALONE)
        return self.row(self.best(k - 1, shape)), self.row(self.best(k, shape))

    def made_diagonal(self, mixture: Mixture) -> Fit:
        """The row that starts from a mixture, with its covariances made diagonal."""
        start = mixture.with_classes(np.arange(mixture.k), mixture.shape._replace(diagonal=True))
        return self.row(self._finished(start))

    def _climb(self, key: tuple[int, Shape], runner: Runner) -> None:
        """Search one K and shape. A K with no fit just below it has only K-means to start from."""
        (k, shape), effort = key, self._effort
        rng, follows = np.random.default_rng([self._seed, k, *shape]), (k - 1, shape) in self._peaks
        self._race(key, chain(*self._starts_for(k, shape, rng)), effort.finished, runner)
        if follows and effort.finished > 1:
            dropped = self._starts.by_dropping(self.best(k, shape))
            self._race((k - 1, shape), dropped, min(2, effort.finished - 1), runner)

    def _starts_for(
        self, k: int, shape: Shape, rng: np.random.Generator
    ) -> list[Iterable[Mixture]]:
        starts, effort = self._starts, self._effort
        made: list[Iterable[Mixture]] = [starts.by_k_means(k, shape, rng)]
        if k == 2 or (k - 1, shape) in self._peaks:
            fewer = self.best(k - 1, shape)
            made.append(starts.by_splitting(fewer, shape, effort.splits, rng))
            made.append(starts.by_adding(fewer, shape, effort.added))
        return made

    def _trials(self, starts: Iterable[Mixture]) -> list[Mixture]:
        sample, effort = self._starts.sample, self._effort
        return [start.fitted(sample, effort.trial_cycles, looser=effort.looser) for start in starts]

    def _race(
        self, key: tuple[int, Shape], starts: Iterable[Mixture], most: int, runner: Runner
    ) -> None:
        """Run every start for a few steps, and then the most promising to the end."""
        peaks = self._peaks[key]
        trials = sorted(self._trials(starts), key=lambda trial: -trial.log_likelihood)
        peaks.starts += len(trials)
        self._finish(peaks, trials, most, runner, surely=1)
        large = next((each for each in trials if each.smallest_size >= tuned.SMALLEST), None)
        if large and not peaks.admissible:
            peaks.add(self._finished(large))
            trials.remove(large)
        peaks.waiting += trials

    def _finish(
        self, peaks: _Peaks, trials: list[Mixture], most: int, runner: Runner, surely: int = 0
    ) -> None:
        """Take up to this many trials and run them to the end, until several reach the best.

        Other cores may run a few ahead. What is not needed is dropped, so they change nothing.
        """
        count = min(most, len(trials))
        with closing(runner.map(self._finished, trials[:count])) as finished:
            for done in range(count):
                if done >= surely and peaks.reached(peaks.found[0], self._same) >= tuned.REACHED:
                    return
                peaks.add(next(finished))
                del trials[0]

    def _confirm(self, runner: Runner) -> None:
        """Where a row is near enough to be chosen, try all its starts until several agree."""
        least = min(self._bics()) + 1.5 * tuned.DECISIVE
        near = [each for each in self._peaks.values() if self.row(each.found[0]).bic < least]
        for each in near:
            self._finish(each, each.waiting, len(each.waiting), runner)

    def _finished(self, start: Mixture) -> Mixture:
        return start.fitted(self._sample, self._effort.cycles, looser=self._effort.looser)

    @property
    def _probes(self) -> list[int]:
        return sorted({min(k, self.limit) for k in tuned.PROBES})

    def _probe(self, k: int) -> Fit:
        """BIC can rise for a while and then plunge, where many classes lie well apart."""
        start = next(self._starts.by_k_means(k, Shape(), np.random.default_rng([self._seed, k])))
        found = start.fitted(self._sample, 2)
        promising = found.log_likelihood - self._one_on_evidence.log_likelihood > found.n_parameters
        return self.row(found, exactly=promising)

    def _too_many(self, fit: Fit) -> bool:
        """Whether classes that are too small to be chosen hold a tenth of the subjects or more."""
        return bool(self._in_tiny_classes(fit)[1].sum() >= max(self._sample.n / 10, 8))

    def _in_tiny_classes(self, fit: Fit) -> tuple[Ints, np.ndarray]:
        """Each subject's class, and whether that is too small to be chosen."""
        partition = fit.mixture.membership(self._sample).argmax(0)
        return partition, np.bincount(partition)[partition] < tuned.SMALLEST

    def _with_admissible(self, table: Table) -> Table:
        """Where the highest peak has a tiny class, show a lower one if that would be chosen."""
        for position, fit in enumerate(table.fits):
            other = None if fit.admissible else self._peaks[fit.k, fit.shape].admissible
            if other and self._options.allows(fit.shape.own):
                row = replace(self._counted(other, self._peaks[fit.k, fit.shape]), passed_over=True)
                if row.bic < table.best.bic and table.is_large_enough(row):
                    table = replace(
                        table, fits=(*table.fits[:position], row, *table.fits[position + 1 :])
                    )
        return table

    def _best_row(self, k: int, shape: Shape) -> Fit:
        return self._counted(self.best(k, shape), self._peaks[k, shape])

    def _counted(self, mixture: Mixture, peaks: _Peaks) -> Fit:
        reached = max(1, peaks.reached(mixture, self._same))
        return replace(self.row(mixture), starts=peaks.starts, starts_at_best=reached)

    def row(self, mixture: Mixture, *, exactly: bool = True) -> Fit:
        """A mixture's row. It has the exact likelihood even where the evidence is approximate.

        Otherwise subjects with the same few answers, and so the same evidence, would pass for a
        tight class.
        """
        if mixture not in self._rows:
            if self._source.exact:
                value = mixture.log_likelihood + self._offset
            elif exactly and np.isfinite(mixture.log_likelihood):
                value = self._exact_value(mixture) + self._offset
            else:
                value = -np.inf
            value = float(value) if np.isfinite(value) else -np.inf
            self._rows[mixture] = Fit.of(mixture, value, self._sample)
        return self._rows[mixture]

    @cached_property
    def _offset(self) -> float:
        return offset(self._source, self._view, self._sample)

    def _exact_value(self, mixture: Mixture) -> float:
        """The log likelihood by importance sampling, where the evidence is an approximation."""
        terms = list(map(self._exact, mixture.means, cycle(mixture.covariances)))
        return mixture.model(self._sample).log_likelihood(mixture.parameters, np.array(terms))

    def _exact(self, mean: Floats, covariance: Floats) -> Floats:
        total = self._source.central().covariance
        return self._source.log_likelihoods(*self._view.effects(mean, covariance, total))

    def _skewed(self) -> Iterator[Fit]:
        """The rows of one population whose effects are not normal."""
        sample = self._sample
        for found in skewed_fits(sample, self._one_on_evidence):
            at, value, converged = found.best
            if not self._source.exact:
                normals = found.effects.as_normals(at)
                terms = [weight + self._exact(*normal) for weight, *normal in normals]
                value = logsumexp(terms, axis=0) @ sample.weights
            yield Fit(
                self.one,
                float(value + self._offset) if np.isfinite(value) else -np.inf,
                found.n_parameters,
                sample.n,
                converged,
                found.starts,
                found.starts_at_best,
                effects=found.effects.name,
                design_effect=sample.design_effect,
                bounds=bound_sentences([found.effects.bounds(at, np.ones((1, sample.n)))]),
            )
