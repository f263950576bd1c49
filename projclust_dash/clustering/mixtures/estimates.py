"""The parameters of latent classes by name, in the units of the data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.bounds import Bounds
from projclust_dash.clustering.mixtures.constants import SINGULAR
from projclust_dash.clustering.mixtures.event import Hazard
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.parts import NEAR_FLOOR
from projclust_dash.clustering.mixtures.views import BandView, Sample
from projclust_dash.model import Posterior
from projclust_dash.model.outcome import Outcome

# A correlation that is as good as 1: in a singular covariance, and in any other
_NEARLY_PERFECT, _PERFECT = 0.99, 0.9999
_ANY, _POSITIVE, _CHANCE = (-np.inf, np.inf), (0.0, np.inf), (0.0, 1.0)


class NamedColumns(NamedTuple):
    """The coefficients of one outcome's curve as they are reported."""

    names: list[str]
    matrix: Floats  # gives those coefficients from the basis's
    outcome: str  # what the outcome is called
    covariates: list[str]  # and what its covariates are


class Estimate(NamedTuple):
    name: str
    values: Floats  # one for each class
    limits: tuple[float, float] = _ANY
    on_bound: np.ndarray | bool = False  # for each class
    rough: np.ndarray | bool = False  # whether it is part of a singular covariance
    of_curves: bool = True  # if so, a class that is always at an end of the scale has none

    @property
    def is_chance(self) -> bool:
        return self.limits == _CHANCE


class Reporter:
    """Names the parameters of a result's mixture, or of any of its refits."""

    def __init__(
        self,
        posterior: Posterior,
        view: BandView,
        sample: Sample,
        mixture: Mixture,
        columns: Sequence[NamedColumns],
    ) -> None:
        self._outcomes, self._view, self._k = posterior.outcomes, view, mixture.k
        self._columns = columns
        self._total = posterior.mean.covariance
        self._hazard = view.events and Hazard.of(view.events)
        self._bounds = Bounds.of(mixture, sample, mixture.membership(sample))
        # The matrix that gives the named coefficients of all the outcomes, in their own units
        self._names: list[tuple[str, str]] = []  # each one's outcome, as a prefix, and its name
        blocks = []
        for number, (outcome, own) in enumerate(zip(posterior.outcomes, columns, strict=True)):
            self._names += [(self._whose(number), name) for name in own.names]
            blocks.append(own.matrix @ np.eye(len(self._total))[outcome.effects])
            blocks[-1] *= outcome.design.scaling.sds[0]
        self._to_named = np.vstack(blocks)
        least = replace(mixture, covariances=SINGULAR * sample.noise[None])
        self._least_sds = self._spread(least.effects(view, self._total)[1])[0]

    def _whose(self, number: int) -> str:
        return f"{self._columns[number].outcome}: " if len(self._columns) > 1 else ""

    def _among(self, classes: tuple[int, ...]) -> np.ndarray:
        return np.isin(np.arange(self._k), classes)

    def _spread(self, covariances: Floats) -> tuple[Floats, Floats]:
        """The named coefficients' standard deviations, (k, m), and correlations, (k, m, m)."""
        within = self._to_named @ covariances @ self._to_named.T
        sds = np.sqrt(np.diagonal(within, axis1=1, axis2=2).clip(1e-300))
        return sds, within / (sds[:, None] * sds[..., None])

    def of(self, mixture: Mixture) -> Iterator[Estimate]:
        yield Estimate("share", mixture.shares, _CHANCE, of_curves=False)
        if self._hazard and len(mixture.hazard):
            for name, values, limits in self._hazard.estimates(mixture.hazard):
                no_events = self._among(self._bounds.no_events) & bool(np.ptp(values))
                yield Estimate(name, values, limits, no_events, of_curves=False)
        means, covariances = mixture.effects(self._view, self._total)
        sds, correlations = self._spread(covariances)
        singular = self._among(self._bounds.singular)
        flat = singular[:, None] & (sds < self._least_sds)

        def correlation(name: str, i: int, j: int) -> Estimate:
            values = correlations[:, i, j].clip(-1, 1)
            perfect = np.abs(values) > np.where(singular, _NEARLY_PERFECT, _PERFECT)
            fixed = perfect | flat[:, i] | flat[:, j]
            return Estimate(name, values, (-1, 1), fixed, singular)

        outcomes, names = mixture.outcomes(self._outcomes), self._names
        width = len(names) // len(outcomes)
        for number, outcome in enumerate(outcomes):
            own, whose = range(number * width, (number + 1) * width), self._whose(number)
            scaling, effects = outcome.design.scaling, means.copy()
            effects[:, outcome.effects] += outcome.average
            effects[:, outcome.effects.start] += scaling.means[0] / scaling.sds[0]
            for i in own:
                yield Estimate(f"{whose}mean {names[i][1]}", effects @ self._to_named[i])
            for i in own:
                name = f"{whose}SD of {names[i][1]}"
                yield Estimate(name, sds[:, i], _POSITIVE, flat[:, i], singular)
            for i, j in combinations(own, 2) if self._view.narrow else ():
                yield correlation(f"{whose}correlation of {names[i][1]} and {names[j][1]}", i, j)
            yield from self._refitted(mixture, outcome, number)
        for i, j in combinations(range(len(names)), 2) if self._view.narrow else ():
            if names[i][0] != names[j][0]:
                yield correlation(
                    f"correlation of {''.join(names[i])} and {''.join(names[j])}", i, j
                )

    def _refitted(self, mixture: Mixture, outcome: Outcome, number: int) -> Iterator[Estimate]:
        """An outcome's noise or family, and its covariates, where the classes refitted them."""
        whose, (unit, *units) = self._whose(number), outcome.design.scaling.sds
        if self._view.has_residuals:
            common = unit * self._outcomes[number].dispersion
            noise = np.resize(common * np.sqrt(mixture.noise[:, number]), self._k)
            least = self._among(self._bounds.least_noise)
            yield Estimate(f"{whose}noise SD", noise, _POSITIVE, least)
        elif mixture.has_family:
            family = outcome.design.family
            inside = family.estimates(outcome.parameters.clip(NEAR_FLOOR), unit)
            for name, value in family.estimates(outcome.parameters, unit).items():
                limits = _CHANCE if name.startswith("chance") else _POSITIVE
                at_floor = self._bounds.least_family and value != inside[name]
                yield Estimate(f"{whose}{name}", np.full(self._k, value), limits, at_floor)
        else:
            return
        slopes = zip(self._columns[number].covariates, outcome.beta[1:], units, strict=False)
        for name, slope, per in slopes:
            yield Estimate(f"{whose}effect of {name}", np.full(self._k, slope * unit / per))
