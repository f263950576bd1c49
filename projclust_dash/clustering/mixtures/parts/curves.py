"""The part that gives the likelihood of a subject's values, under effects that are N(m, V).

All of the mixtures in one view share a constant, which is left out.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.blocks import Block, Logarithm, Sharing, Values
from projclust_dash.clustering.mixtures.constants import AT_FLOOR, LEAST_OWN_NOISE
from projclust_dash.clustering.mixtures.estimates import POSITIVE, Estimate, Reported
from projclust_dash.clustering.mixtures.kernels.em import expectation
from projclust_dash.clustering.mixtures.kernels.expectation import Data, Expected, Parameters
from projclust_dash.clustering.mixtures.parts.base import Bound, Bounds, Part
from projclust_dash.model import Posterior
from projclust_dash.model.evidence.source import EvidenceSource, triangle_index
from projclust_dash.model.outcome import Outcome

CLASS_SLOPES = "class_slopes"  # the block of what each class adds to the covariates' slopes


class CurvePart(Part):
    n: int  # subjects

    @abstractmethod
    def differentiated(
        self, at: Values, members: Sequence[Ints] | None, memory: dict[int, Any]
    ) -> tuple[Floats, Values]:
        """The log likelihoods, and their derivatives by m, V and its own blocks, (k, n, ...).

        Only each class's ``members`` are needed. The caller keeps ``memory`` between calls.
        """

    def simulate(
        self,
        at: Values,
        posterior: Posterior,
        subjects: Ints,
        classes: Ints,
        effects: Floats,
        rng: np.random.Generator,
    ) -> EvidenceSource:
        """Draw values for subjects with these classes and effects, at their own times."""
        outcomes = self._outcomes(at, posterior.outcomes)
        noise = at["noise"] if at["noise"].size else np.ones((1, len(posterior.outcomes)))
        noise = noise[classes % len(noise)]
        return posterior.simulated_evidence(subjects, classes, effects, noise, rng, outcomes)

    def _outcomes(self, at: Values, fitted: Sequence[Outcome]) -> list[Sequence[Outcome]]:
        """The outcomes to simulate in each class, or in all, given those of the one population."""
        return [fitted]

    def is_trusted(self, at: Values) -> bool:
        """Whether the likelihood can be computed well at these values."""
        return True

    def at_an_end(self, at: Values, membership: Floats) -> np.ndarray:
        """Mark the classes whose members are always at one end of the scale."""
        return np.zeros(len(membership), bool)


def covariate_effects(reported: Reported, number: int, by_class: np.ndarray) -> Iterator[Estimate]:
    """The effect of each of an outcome's covariates, in its own units.

    ``by_class`` marks those, of all the outcomes' in turn, whose effects are each class's own.
    """
    unit, *units = reported.outcomes[number].design.scaling.sds
    first = sum(len(columns.covariates) for columns in reported.columns[:number])
    slopes = np.array([outcomes[number].beta[1:] for outcomes in reported.refitted]).T
    names, whose = reported.columns[number].covariates, reported.whose(number)
    each = zip(names, slopes, units, by_class[first:], strict=False)
    for position, (name, own, per, differs) in enumerate(each):
        row = Estimate(f"{whose}effect of {name}", own * unit / per, outcome=number)
        yield row._replace(covariate=whose + name, position=position) if differs else row


class EvidenceCurves(CurvePart):
    """The likelihood from each subject's evidence, which is the one that EM works on.

    ``noise`` is each outcome's variance over that of the one population, and ``slopes`` are added
    to the covariates' coefficients. Both are empty unless the data has residuals. The covariates
    that ``by_class`` marks have those slopes held, and each class adds ``class_slopes`` to them.
    """

    def __init__(
        self, data: Data, noise: Sharing = Sharing.SHARED, by_class: np.ndarray | None = None
    ) -> None:
        if noise is Sharing.PER_CLASS:  # or a class with no residuals would have no maximum
            floors = data.residuals.floors.clip(LEAST_OWN_NOISE)
            data = data._replace(residuals=data.residuals._replace(floors=floors))
        self.data, self.n, self._floors = data, data.score.shape[1], data.residuals.floors
        self._by_class = np.zeros(len(data.residuals.pull), bool) if by_class is None else by_class
        self.blocks = (Block("noise", noise, transform=Logarithm(self._floors)),)
        if self._by_class.any():
            self.blocks += (
                Block("slopes", Sharing.SHARED, free=~self._by_class),
                Block(CLASS_SLOPES, Sharing.PER_CLASS, free=self._by_class),
            )
        else:
            self.blocks += (Block("slopes", Sharing.SHARED),)

    def start(self, membership: Floats, like: Values | None) -> Values:
        own = np.zeros((len(membership), len(self._by_class)))
        return {CLASS_SLOPES: own} if self._by_class.any() else {}

    @cached_property
    def _information(self) -> Floats:
        return self.data.information[triangle_index(len(self.data.score))]

    def expected(self, at: Values) -> Expected:
        """Run an E step. Under effects by class, all that it finds has an entry for each class."""
        given = at["means"], at["covariances"], at["noise"]
        if not self._by_class.any():
            return self._expected(*given, at["slopes"][0])
        found = [
            self._expected(*(each[number % len(each), None] for each in given), slopes)
            for number, slopes in enumerate(at["slopes"] + at[CLASS_SLOPES])
        ]
        parts = list(zip(*found, strict=True))
        return Expected(*map(np.concatenate, parts[:3]), *map(np.array, parts[3:]))

    def _expected(self, means: Floats, *others: Floats) -> Expected:
        arrays = (np.array(each, order="C") for each in (means, *others))
        return expectation(self.data, Parameters(np.ones(len(means)), *arrays))

    def log_likelihoods(self, at: Values) -> Floats:
        return self.expected(at).log_likelihoods

    def differentiated(
        self, at: Values, members: Sequence[Ints] | None, memory: dict[int, Any]
    ) -> tuple[Floats, Values]:
        """Subjects are on the last axis until the end, since the matrices are tiny."""
        found, given, noise = self.expected(at), self.data.residuals, at["noise"]
        k, d = at["means"].shape
        scale = 1 / noise[:, given.outcome_of, None] if noise.size else np.ones((1, d, 1))
        information = self._information * scale[..., None]
        effects, score = at["means"][..., None] + found.shifts, found.score * scale
        by_means = score - (information * effects[:, None]).sum(2)
        explained = _product(information, found.conditionals[:, triangle_index(d)])  # P S
        by_covariances = by_means[:, None] * by_means[:, :, None] - information
        by_covariances += _product(explained, information)
        by_noise = by_slopes = np.empty((k, 0, self.n))
        if noise.size:
            each = np.einsum("kaan->kan", explained) - effects * (score + by_means)
            squares = np.eye(len(given.counts))[:, given.outcome_of] @ each
            by_noise = (squares + found.squares / noise[..., None] - given.counts) / 2
            by_noise *= (noise > self._floors)[..., None]  # it is flat below its floor
            pull = found.pull - (given.cross * effects[:, None]).sum(2)
            by_slopes = pull / noise[:, given.covariate_of, None]
        return found.log_likelihoods, {
            "means": by_means.mT,
            "covariances": by_covariances.transpose(0, 3, 1, 2) / 2,
            "noise": by_noise.mT,
            "slopes": by_slopes.mT,
            **({CLASS_SLOPES: by_slopes.mT} if self._by_class.any() else {}),
        }

    def bounds(self, at: Values, membership: Floats) -> Bounds:
        return {Bound.LEAST_NOISE: (at["noise"] < AT_FLOOR * self._floors).any(1)}

    def estimates(self, at: Values, bounds: Bounds, reported: Reported) -> Iterator[Estimate]:
        for number, noise in enumerate(at["noise"].T):
            outcome, name = reported.outcomes[number], f"{reported.whose(number)}noise SD"
            sds = outcome.design.scaling.sds[0] * outcome.dispersion * np.sqrt(noise)
            sds = np.resize(sds, len(reported.means))
            yield Estimate(name, sds, POSITIVE, bounds[Bound.LEAST_NOISE], outcome=number)
            yield from covariate_effects(reported, number, self._by_class)


def _product(left: Floats, right: Floats) -> Floats:
    """Multiply matrices that are laid out as (classes, d, d, subjects)."""
    return sum((left[:, :, j, None] * right[:, None, j] for j in range(left.shape[1])), np.zeros(1))
