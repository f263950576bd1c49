"""The part that gives the likelihood of a subject's values, under effects that are N(m, V).

All of the mixtures in one view share a constant, which is left out.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.blocks import Block, Logarithm, Sharing, Transform, Values
from projclust_dash.clustering.mixtures.constants import AT_FLOOR, LEAST_OWN_NOISE
from projclust_dash.clustering.mixtures.estimates import CHANCE, POSITIVE, Estimate, Reported
from projclust_dash.clustering.mixtures.kernels.em import expectation
from projclust_dash.clustering.mixtures.kernels.expectation import Data, Expected, Parameters
from projclust_dash.clustering.mixtures.parts.base import Bound, Bounds, Part
from projclust_dash.model import Posterior
from projclust_dash.model.evidence.source import EvidenceSource, triangle_index
from projclust_dash.model.evidence.stacked import Stacked
from projclust_dash.model.outcome import Outcome
from projclust_dash.model.parameters import SIGMA_FLOOR, GeneralParameters

_DRAWS = 128  # of importance sampling
_WIDEST = 4  # times the one population's spread, past which the approximations are not trusted
_SETTLED = 1e-7  # the tolerance of each subject's approximation
_NEAR_FLOOR = 5 * SIGMA_FLOOR  # of a family's parameter, whose logarithm falls ever more slowly
_CERTAIN = 0.02  # minus the log likelihood of a subject whose values are always at an end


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
        noise = at["noise"] if at["noise"].size else np.ones((1, len(outcomes)))
        noise = noise[classes % len(noise)]
        return posterior.simulated_evidence(subjects, effects, noise, rng, outcomes)

    def _outcomes(self, at: Values, fitted: Sequence[Outcome]) -> Sequence[Outcome]:
        """The outcomes to simulate, given those of the one population."""
        return fitted

    def is_trusted(self, at: Values) -> bool:
        """Whether the likelihood can be computed well at these values."""
        return True

    def at_an_end(self, at: Values, membership: Floats) -> np.ndarray:
        """Mark the classes whose members are always at one end of the scale."""
        return np.zeros(len(membership), bool)


def _covariates(reported: Reported, number: int) -> Iterator[Estimate]:
    """The effect of each of an outcome's covariates, in its own units."""
    outcome, whose = reported.refitted[number], reported.whose(number)
    unit, *units = outcome.design.scaling.sds
    slopes = zip(reported.columns[number].covariates, outcome.beta[1:], units, strict=False)
    for name, slope, per in slopes:
        values = np.full(len(reported.means), slope * unit / per)
        yield Estimate(f"{whose}effect of {name}", values, outcome=number)


class EvidenceCurves(CurvePart):
    """The likelihood from each subject's evidence, which is the one that EM works on.

    ``noise`` is each outcome's variance over that of the one population, and ``slopes`` are added
    to the covariates' coefficients. Both are empty unless the data has residuals.
    """

    def __init__(self, data: Data, noise: Sharing = Sharing.SHARED) -> None:
        if noise is Sharing.PER_CLASS:  # or a class with no residuals would have no maximum
            floors = data.residuals.floors.clip(LEAST_OWN_NOISE)
            data = data._replace(residuals=data.residuals._replace(floors=floors))
        self.data, self.n, self._floors = data, data.score.shape[1], data.residuals.floors
        self.blocks = (
            Block("noise", noise, transform=Logarithm(self._floors)),
            Block("slopes", Sharing.SHARED),
        )

    @cached_property
    def _information(self) -> Floats:
        return self.data.information[triangle_index(len(self.data.score))]

    def expected(self, at: Values) -> Expected:
        """Run an E step."""
        given = at["means"], at["covariances"], at["noise"], at["slopes"][0]
        arrays = (np.array(each, order="C") for each in given)
        return expectation(self.data, Parameters(np.ones(len(at["means"])), *arrays))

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
        }

    def bounds(self, at: Values, membership: Floats) -> Bounds:
        return {Bound.LEAST_NOISE: (at["noise"] < AT_FLOOR * self._floors).any(1)}

    def estimates(self, at: Values, bounds: Bounds, reported: Reported) -> Iterator[Estimate]:
        for number, noise in enumerate(at["noise"].T):
            outcome, name = reported.outcomes[number], f"{reported.whose(number)}noise SD"
            sds = outcome.design.scaling.sds[0] * outcome.dispersion * np.sqrt(noise)
            sds = np.resize(sds, len(reported.means))
            yield Estimate(name, sds, POSITIVE, bounds[Bound.LEAST_NOISE], outcome=number)
            yield from _covariates(reported, number)


def _product(left: Floats, right: Floats) -> Floats:
    """Multiply matrices that are laid out as (classes, d, d, subjects)."""
    return sum((left[:, :, j, None] * right[:, None, j] for j in range(left.shape[1])), np.zeros(1))


class _LogExcess(Transform):
    """The logarithm of a parameter's excess over its floor. Scores are given by its logarithm."""

    def forward(self, values: Floats) -> Floats:
        return np.log((values - SIGMA_FLOOR).clip(SIGMA_FLOOR))

    def backward(self, entries: Floats, start: Floats, free: np.ndarray) -> Floats:
        return np.where(free, SIGMA_FLOOR + np.exp(entries.clip(-20, 8)), start)

    def chain(self, scores: Floats, entries: Floats, values: Floats) -> Floats:
        return scores * (1 - SIGMA_FLOOR / values.clip(SIGMA_FLOOR))[:, None]


class FamilyCurves(CurvePart):
    """The whole curve of outcomes that are not normal, approximated afresh under each class.

    EM's one approximation for each subject misleads where a class lies far from the one population,
    as one that is always at a bound does. ``centre + axes @ u`` are the effects, where u are the
    view's coordinates. Of ``beta``, only the covariates' coefficients are free.
    """

    def __init__(self, data: Stacked, one: GeneralParameters, centre: Floats, axes: Floats) -> None:
        self._data, self._centre, self._axes, self.n = data, centre, axes, data.n
        self._one, design = {"beta": one.beta[None], "family": one.family[None]}, data.design
        covariates = np.zeros(len(one.beta), bool)
        for part, own in zip(design.parts, design.fixed_slices, strict=True):
            covariates[own][1 : 1 + part.dataset.covariates.shape[1]] = True
        self._estimated = np.zeros(len(one.family), bool)
        self._estimated[design.estimated_parameters] = True
        self.blocks = (
            Block("beta", Sharing.SHARED, free=covariates),
            Block("family", Sharing.SHARED, transform=_LogExcess(), free=self._estimated),
        )
        self._baseline = data.constants(one.family)[0]
        self._reach = _WIDEST * (1 + np.sqrt(np.diag(one.covariance)))
        self._known: dict[bytes, Floats] = {}

    def start(self, membership: Floats, like: Values | None) -> Values:
        return self._one

    def _of_class(self, at: Values, number: int) -> tuple[GeneralParameters, Floats]:
        """One class's parameters and mean effects, in the model's coordinates."""
        beta, within, family = (
            at[name][number % len(at[name])] for name in ("beta", "covariances", "family")
        )
        mean = self._centre + self._axes @ at["means"][number]
        return GeneralParameters(beta, self._axes @ within @ self._axes.T, family), mean

    def log_likelihoods(self, at: Values) -> Floats:
        data, names = self._data, ("means", "covariances", "beta", "family")
        if (key := b"".join(at[name].tobytes() for name in names)) not in self._known:
            pairs = (self._of_class(at, number) for number in range(len(at["means"])))
            values = [data.expanded(own, data.origin(), 1e-6, mean)[0] for own, mean in pairs]
            constants = data.constants(at["family"][0])[0]
            self._known[key] = np.array(values) + constants - self._baseline
        return self._known[key]

    def corrected(self, at: Values, likely: np.ndarray) -> Floats:
        """The log likelihoods, with those that are marked corrected by importance sampling."""
        terms, constants = self.log_likelihoods(at).copy(), self._data.constants(at["family"][0])[0]
        for number, own in enumerate(map(np.flatnonzero, likely)):
            values = self._data.log_likelihoods(*self._of_class(at, number), _DRAWS, own)
            terms[number, own] = (values + constants - self._baseline)[own]
        return terms

    def differentiated(
        self, at: Values, members: Sequence[Ints] | None, memory: dict[int, Any]
    ) -> tuple[Floats, Values]:
        data, axes, found = self._data, self._axes, []
        for number, own in enumerate(members or [np.arange(self.n)] * len(at["means"])):
            if number not in memory:
                memory[number] = data.origin()
            parameters, mean = self._of_class(at, number)
            found.append(data.differentiated(parameters, memory[number], _SETTLED, mean, own))
        values, means, covariances, beta, family = map(np.array, zip(*found, strict=True))
        constants, by_constants = data.constants(at["family"][0])
        turned = covariances.reshape(*values.shape, -1) @ np.kron(axes, axes)
        return values + constants - self._baseline, {
            "means": means @ axes,
            "covariances": turned.reshape(covariances.shape),
            "beta": beta,
            "family": family + by_constants,
        }

    def _outcomes(self, at: Values, fitted: Sequence[Outcome]) -> Sequence[Outcome]:
        return [each.under(at["beta"][0], at["family"][0]) for each in fitted]

    def is_trusted(self, at: Values) -> bool:
        """A class at an end can move off for ever, and gain only from rounding as it goes."""
        spreads = np.sqrt(np.diagonal(self._axes @ at["covariances"] @ self._axes.T, 0, 1, 2))
        near = np.abs(at["means"] @ self._axes.T) < 10 * self._reach
        return bool(near.all() and (spreads < self._reach).all())

    def ends(self) -> Iterator[tuple[Floats, float]]:
        """For each end of the scale: a mean far past it, and the share of subjects always there."""
        size = self._data.size
        level = np.arange(size) % self._data.design.basis.size == 0
        means = np.outer([-2, 2], np.linalg.solve(self._axes, self._reach * level))
        far = self._one | {"means": means, "covariances": np.eye(size)[None] / 100}
        with np.errstate(all="ignore"):
            certain = np.abs(self.log_likelihoods(far) + self._baseline) < _CERTAIN
        return zip(means, certain.mean(1), strict=True)

    def at_an_end(self, at: Values, membership: Floats) -> np.ndarray:
        surprise = np.abs(self.log_likelihoods(at) + self._baseline)
        return (membership * surprise).sum(1) < _CERTAIN * membership.sum(1)

    def bounds(self, at: Values, membership: Floats) -> Bounds:
        least = (at["family"][:, self._estimated] < _NEAR_FLOOR).any(1)
        return {Bound.AT_AN_END: self.at_an_end(at, membership), Bound.LEAST_FAMILY: least}

    def estimates(self, at: Values, bounds: Bounds, reported: Reported) -> Iterator[Estimate]:
        for number, outcome in enumerate(reported.refitted):
            family, unit = outcome.design.family, outcome.design.scaling.sds[0]
            inside = family.estimates(outcome.parameters.clip(_NEAR_FLOOR), unit)
            for name, value in family.estimates(outcome.parameters, unit).items():
                limits = CHANCE if name.startswith("chance") else POSITIVE
                values = np.full(len(reported.means), value)
                least = bounds[Bound.LEAST_FAMILY] & (value != inside[name])
                yield Estimate(reported.whose(number) + name, values, limits, least, outcome=number)
            yield from _covariates(reported, number)
