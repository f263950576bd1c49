"""The part that gives the likelihood of the whole curve of outcomes that are not normal."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.blocks import Block, Logarithm, Sharing, Transform, Values
from projclust_dash.clustering.mixtures.estimates import CHANCE, POSITIVE, Estimate, Reported
from projclust_dash.clustering.mixtures.parts.base import Bound, Bounds
from projclust_dash.clustering.mixtures.parts.curves import CurvePart, covariate_effects
from projclust_dash.model.evidence.fixed import FixedLikelihood
from projclust_dash.model.evidence.stacked import Derivatives, Stacked
from projclust_dash.model.outcome import Outcome
from projclust_dash.model.parameters import SIGMA_FLOOR, GeneralParameters

_DRAWS = 128  # of importance sampling
_WIDEST = 4  # times the one population's spread, past which the approximations are not trusted
_SETTLED = 1e-7  # the tolerance of each subject's approximation
_NEAR_FLOOR = 5 * SIGMA_FLOOR  # of a family's parameter, whose logarithm falls ever more slowly
_FIRST_ODDS = 0.1  # of an extra zero, at least, where each class has its own
_CERTAIN = 0.02  # minus the log likelihood of a subject whose values are always at an end


def coefficients(at: Values, number: int) -> tuple[Floats, Floats]:
    """One class's beta, and its families' parameters."""
    beta, family = at["beta"][0], at["family"][0]
    if "class_beta" in at:
        beta = beta + at["class_beta"][number]
    if "class_odds" in at:
        family = family * at["class_odds"][number]
    return beta, family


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
    view's coordinates. Of ``beta``, only the covariates' coefficients are free. Those that
    ``by_class`` marks are held, and each class adds its ``class_beta`` to them.

    Where nothing ``varies`` within a class, the likelihood is exact. Any odds of an extra zero are
    then held too, and each class multiplies them by its ``class_odds``.
    """

    def __init__(
        self,
        data: Stacked,
        one: GeneralParameters,
        centre: Floats,
        axes: Floats,
        by_class: np.ndarray,
        varies: bool = True,
    ) -> None:
        self._data, self._centre, self._axes, self.n = data, centre, axes, data.n
        self._one, design = {"beta": one.beta[None], "family": one.family[None]}, data.design
        covariates = np.zeros(len(one.beta), bool)
        for part, own in zip(design.parts, design.fixed_slices, strict=True):
            covariates[own][1 : 1 + part.dataset.covariates.shape[1]] = True
        self._estimated = np.zeros(len(one.family), bool)
        self._estimated[design.estimated_parameters] = True
        self._exact, self._by_class = None if varies else FixedLikelihood(data), by_class
        self._own_beta, self._own_odds = covariates.copy(), np.zeros(len(one.family), bool)
        self._own_beta[covariates] = by_class
        for part, own in zip(design.parts, design.parameter_slices, strict=True):
            self._own_odds[own.stop - 1] = part.family.has_extra_zeros and not varies
        shared = self._estimated & ~self._own_odds
        self.blocks = (
            Block("beta", Sharing.SHARED, free=covariates & ~self._own_beta),
            Block("family", Sharing.SHARED, transform=_LogExcess(), free=shared),
        )
        if by_class.any():
            self.blocks += (Block("class_beta", Sharing.PER_CLASS, free=self._own_beta),)
        if self._own_odds.any():
            ratios = Logarithm(np.zeros(1))
            self.blocks += (Block("class_odds", Sharing.PER_CLASS, 0.5, ratios, self._own_odds),)
        self._baseline = data.constants(one.family)[0]
        self._reach = _WIDEST * (1 + np.sqrt(np.diag(one.covariance)))
        self._known: dict[bytes, Floats] = {}

    def start(self, membership: Floats, like: Values | None) -> Values:
        k, first = len(membership), dict(self._one)
        if self._by_class.any():
            first["class_beta"] = np.zeros((k, len(self._own_beta)))
        if self._own_odds.any():  # from odds near 0 their logarithms would hardly move
            first["family"] = np.maximum(first["family"], _FIRST_ODDS * self._own_odds)
            first["class_odds"] = np.ones((k, len(self._own_odds)))
        return first

    def _of_class(self, at: Values, number: int) -> tuple[GeneralParameters, Floats]:
        """One class's parameters and mean effects, in the model's coordinates."""
        beta, family = coefficients(at, number)
        within = at["covariances"][number % len(at["covariances"])]
        mean = self._centre + self._axes @ at["means"][number]
        return GeneralParameters(beta, self._axes @ within @ self._axes.T, family), mean

    def log_likelihoods(self, at: Values) -> Floats:
        names = ("means", "covariances", *(block.name for block in self.blocks))
        if (key := b"".join(at[name].tobytes() for name in names)) not in self._known:
            values = [self._values(*self._of_class(at, each)) for each in range(len(at["means"]))]
            self._known[key] = np.array(values) + self._constants(at)[0] - self._baseline
        return self._known[key]

    def _values(self, own: GeneralParameters, mean: Floats) -> Floats:
        if self._exact:
            return self._exact.values(own, mean)
        return self._data.expanded(own, self._data.origin(), 1e-6, mean)[0]

    def _constants(self, at: Values) -> tuple[Floats, Floats]:
        """What ``Stacked.constants`` gives, for each class or once for them all."""
        numbers = range(len(at["means"]) if self._own_odds.any() else 1)
        each = [self._data.constants(coefficients(at, number)[1]) for number in numbers]
        return np.array([own[0] for own in each]), np.array([own[1] for own in each])

    def corrected(self, at: Values, likely: np.ndarray) -> Floats:
        """The log likelihoods, with those that are marked corrected by importance sampling."""
        terms, constants = self.log_likelihoods(at).copy(), self._constants(at)[0][0]
        for number, own in enumerate(() if self._exact else map(np.flatnonzero, likely)):
            values = self._data.log_likelihoods(*self._of_class(at, number), _DRAWS, own)
            terms[number, own] = (values + constants - self._baseline)[own]
        return terms

    def differentiated(
        self, at: Values, members: Sequence[Ints] | None, memory: dict[int, Any]
    ) -> tuple[Floats, Values]:
        data, axes, found = self._data, self._axes, list[Derivatives]()
        for number, own in enumerate(members or [np.arange(self.n)] * len(at["means"])):
            parameters, mean = self._of_class(at, number)
            if self._exact:
                found.append(self._exact.differentiated(parameters, mean))
                continue
            if number not in memory:
                memory[number] = data.origin()
            found.append(data.differentiated(parameters, memory[number], _SETTLED, mean, own))
        values, means, covariances, beta, family = map(np.array, zip(*found, strict=True))
        constants, by_constants = self._constants(at)
        turned = covariances.reshape(*values.shape, -1) @ np.kron(axes, axes)
        scores = dict.fromkeys(("beta", "class_beta"), beta)
        scores |= dict.fromkeys(("family", "class_odds"), family + by_constants)
        return values + constants - self._baseline, {
            "means": means @ axes,
            "covariances": turned.reshape(covariances.shape),
            **{block.name: scores[block.name] for block in self.blocks},
        }

    def _outcomes(self, at: Values, fitted: Sequence[Outcome]) -> list[Sequence[Outcome]]:
        numbers = range(len(at["means"]) if self._own_odds.any() else 1)
        return [[each.under(*coefficients(at, number)) for each in fitted] for number in numbers]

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
        far = self.start(means, None) | {"means": means, "covariances": np.eye(size)[None] / 100}
        with np.errstate(all="ignore"):
            certain = np.abs(self.log_likelihoods(far) + self._baseline) < _CERTAIN
        return zip(means, certain.mean(1), strict=True)

    def at_an_end(self, at: Values, membership: Floats) -> np.ndarray:
        surprise = np.abs(self.log_likelihoods(at) + self._baseline)
        return (membership * surprise).sum(1) < _CERTAIN * membership.sum(1)

    def bounds(self, at: Values, membership: Floats) -> Bounds:
        own = np.array([coefficients(at, number)[1] for number in range(len(membership))])
        least = (own[:, self._estimated] < _NEAR_FLOOR).any(1)
        return {Bound.AT_AN_END: self.at_an_end(at, membership), Bound.LEAST_FAMILY: least}

    def estimates(self, at: Values, bounds: Bounds, reported: Reported) -> Iterator[Estimate]:
        for number, outcome in enumerate(reported.outcomes):
            family, unit = outcome.design.family, outcome.design.scaling.sds[0]
            parameters = np.array([outcomes[number].parameters for outcomes in reported.refitted])
            inside = family.estimates(parameters.clip(_NEAR_FLOOR), unit)
            for name, values in family.estimates(parameters, unit).items():
                limits = CHANCE if name.startswith("chance") else POSITIVE
                least = bounds[Bound.LEAST_FAMILY] & (values != inside[name])
                yield Estimate(reported.whose(number) + name, values, limits, least, outcome=number)
            yield from covariate_effects(reported, number, self._by_class)
