"""Each subject's curve in a band, as the likenesses compare it.

A curve is the band's part of the average curve plus the subject's effects b. Under the fitted
prior N(0, G), b is drawn towards the average in every direction in which the noise is larger than
G. On dense curves the "noise" is mostly detail that the basis cannot follow, so that would erase
real differences. The prior is therefore widened to G + N, where N is the covariance of a typical
subject's noise in b. Gaps are still filled in by G's correlations, and on a common grid no
direction shrinks by more than half.

Detail that every subject shares, such as a sharp spike in the average curve, also passes for noise
in the fit. It does not blur how subjects differ, so it is not counted as noise here.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import with_effects
from projclust_dash.clustering.mixtures.views import mean_information
from projclust_dash.model import Band, Posterior
from projclust_dash.model.evidence.source import Evidence, EvidenceSource

FEWEST_TIMES = 24  # at which a curve is evaluated; a large basis gets two for each column
SPARE_VALUES = 4  # beyond the basis's size, that a typical subject needs for its own noise to count
SHARED_BY = 10  # subjects at a typical time, from whom the detail that they share can be told
_LEAST_OWN_SHARE = 1e-4
_NOISE_PRIOR = 2  # degrees of freedom at the common noise, which steady a short series' own


class BandCurves(NamedTuple):
    """Some subjects' curves. Each outcome is in units of its spread between subjects."""

    values: Floats  # at evenly spaced times, (n, outcomes, times)
    waves: Floats  # the amplitudes of the cosines of 1, 2, ... half cycles, (n, outcomes, q - 1)
    # The power of a cosine that is too fast for the basis, (n, 1); or (n, 0) where it is unknown
    faster: Floats

    def take(self, subjects: Ints | slice) -> "BandCurves":
        return BandCurves(*(part[subjects] for part in self))

    @property
    def centred(self) -> Floats:
        return self.values - self.values.mean(-1, keepdims=True)

    @property
    def slopes(self) -> Floats:
        return np.gradient(self.values, axis=-1)


class Tracer:
    """Turns the evidence of fitted or new subjects into their curves in one band of a fit."""

    def __init__(self, posterior: Posterior, band: Band, times: int | None = None) -> None:
        self._posterior, self._band = posterior, band
        basis, count = posterior.basis, times or max(FEWEST_TIMES, 2 * posterior.basis.size + 2)
        first, last = basis.to_unit(np.array(posterior.dataset.time_range))
        self.times = basis.from_unit(first + (last - first) * (np.arange(count) + 0.5) / count)
        self._z = basis(self.times)

    @cached_property
    def _noise(self) -> Floats:
        """N. Where the values say nothing, it stops at the largest variance of the effects."""
        evidence = self._posterior.evidence.central()
        largest = np.linalg.eigvalsh(evidence.covariance)[-1]
        return np.linalg.inv(mean_information(evidence) + np.eye(len(evidence.score)) / largest)

    @cached_property
    def _own_share(self) -> float:
        """The share of the residuals' variance that is not common to all subjects at each time."""
        posterior, shares = self._posterior, []
        if not posterior.evidence.exact:
            return 1.0
        effects = with_effects(posterior.evidence.central()).effects.T
        for outcome in posterior.outcomes:
            residuals = outcome.dataset.values - outcome.at_observations(effects)
            time_of = np.unique(outcome.dataset.times, return_inverse=True)[1]
            counts = np.bincount(time_of)
            if np.median(counts) < SHARED_BY:
                return 1.0
            own = residuals - (np.bincount(time_of, residuals) / counts)[time_of]
            variance = own @ own / (len(own) - len(counts))
            shares.append(variance / (np.mean(residuals**2) + 1e-300))
        return float(np.clip(max(shares), _LEAST_OWN_SHARE, 1))

    @cached_property
    def _spreads(self) -> Floats:
        """Each outcome's standard deviation between whole curves, averaged over time."""
        total = self._posterior.mean.covariance + self._noise
        blocks = (total[each.effects, each.effects] for each in self._posterior.outcomes)
        return np.sqrt([(self._z @ block * self._z).sum(1).mean() for block in blocks])

    def expected(self, source: EvidenceSource) -> BandCurves:
        """The subjects' expected curves."""
        evidence = self._widened(source.central())
        _, prior_precision, effects = with_effects(evidence)
        faster = np.empty((source.shape[1], 0))
        if source.exact and self._sees_past_the_basis:
            residuals, q = source.residuals(), len(effects)
            # The residuals' sum of squares is r'r - 2 b'h + b'Pb, and here Pb = h - prior x b.
            explained = (effects * (evidence.score + prior_precision @ effects)).sum(0)
            squares = (residuals.squares.sum(0) - self._own_share * explained).clip(0)
            spare = (residuals.counts.sum(0) - q).clip(0)
            relative = (squares + _NOISE_PRIOR) / (spare + _NOISE_PRIOR)
            each = np.diag(self._noise).reshape(len(self._spreads), -1).T / self._spreads**2
            faster = np.median(each) * relative[:, None]
        return self._curves(effects, faster)

    def drawn(
        self, source: EvidenceSource, number: int, rng: np.random.Generator, expected: BandCurves
    ) -> BandCurves:
        """The same subjects' curves in one draw of the posterior."""
        evidence = self._widened(source.draw(number))
        effects = with_effects(evidence, rng.standard_normal(source.shape)).effects
        return self._curves(effects, expected.faster)

    @property
    def _sees_past_the_basis(self) -> bool:
        """Whether the band is open at its fast end, and the subjects have values to spare."""
        posterior = self._posterior
        fewest = min(np.median(each.counts) for each in posterior.dataset.outcomes)
        size = posterior.basis.size
        return self._band.hi == size - 1 and bool(fewest >= size + SPARE_VALUES)

    def _widened(self, evidence: Evidence) -> Evidence:
        return evidence._replace(
            covariance=evidence.covariance + self._noise,
            score=evidence.score / self._own_share,
            dispersion=evidence.dispersion * self._own_share,
        )

    def _curves(self, effects: Floats, faster: Floats) -> BandCurves:
        outcomes, columns = self._posterior.outcomes, self._band.columns
        whole = np.stack([each.average + effects[each.effects].T for each in outcomes], axis=1)
        values = whole[..., columns] @ self._z[:, columns].T / self._spreads[:, None]
        waves = dct(values, axis=-1)[..., 1 : max(2, self._z.shape[1])] / len(self._z)
        return BandCurves(values, waves, faster)
