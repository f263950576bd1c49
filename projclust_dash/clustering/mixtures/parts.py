"""The part of a class's likelihood that is its members' curves. ``event`` has the other part.

It gives its log likelihoods, and their derivatives by its own parameters.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.constants import LEAST_OWN_NOISE
from projclust_dash.clustering.mixtures.kernels.expectation import Data, Expected
from projclust_dash.model.evidence.source import triangle_index
from projclust_dash.model.evidence.stacked import Stacked
from projclust_dash.model.parameters import SIGMA_FLOOR, GeneralParameters

_DRAWS = 128  # of importance sampling
_WIDEST = 4  # times the one population's spread, past which the approximations are not trusted
_SETTLED = 1e-7  # the tolerance of each subject's approximation
NEAR_FLOOR = 5 * SIGMA_FLOOR  # of a family's parameter, whose logarithm falls ever more slowly
_CERTAIN = 0.02  # minus the log likelihood of a member of a class that is always at a bound


class Classes(NamedTuple):
    """The first five are as in EM. Each of the others is empty where it is not fitted."""

    shares: Floats
    means: Floats
    covariances: Floats
    noise: Floats
    slopes: Floats
    beta: Floats  # the model's, of which only the covariates' are refitted
    family: Floats
    hazard: Floats  # the baseline hazard's parameters, and then each class's log rate


class Scores(NamedTuple):
    """Each subject's log likelihood under each class, (k, n), and the derivatives of that."""

    values: Floats
    means: Floats  # (k, n, d)
    covariances: Floats  # (k, n, d, d)
    own: Floats  # by what ``packed`` gives, (k, n, m)


class Curves(ABC):
    """The likelihood of the subjects' values, less a constant that a view's mixtures share."""

    n: int
    shared: tuple[Floats, Floats] = (
        np.empty(0),
        np.empty(0),
    )  # ``beta`` and ``family``, to start from
    ends: Sequence[tuple[Floats, float]] = ()  # means past an end of the scale, and who stays there

    @abstractmethod
    def packed(self, at: Classes) -> Floats:
        """Its parameters besides the means and covariances, in a form where any is valid."""

    @abstractmethod
    def unpacked(self, point: Floats, at: Classes) -> Classes: ...

    @abstractmethod
    def log_likelihoods(self, at: Classes) -> Floats: ...

    @abstractmethod
    def scores(self, at: Classes, members: Sequence[Ints], memory: dict[int, Any]) -> Scores:
        """Only each class's ``members`` are needed. ``memory`` is kept between calls, for it."""

    def corrected(self, at: Classes, likely: np.ndarray) -> Floats:
        """``log_likelihoods``, with no approximation where that is marked."""
        return self.log_likelihoods(at)

    def is_trusted(self, at: Classes) -> bool:
        return True

    def has_least_parameter(self, at: Classes) -> bool:
        """Whether a parameter of a family is as good as 0."""
        return False

    def at_bound(self, at: Classes, membership: Floats) -> tuple[int, ...]:
        """The classes whose members' values are as good as certain, being always at a bound."""
        return ()


class EvidenceCurves(Curves):
    """The likelihood that EM works on."""

    def __init__(self, data: Data, expected: Callable[..., Expected]) -> None:
        self._given, self._expected, (d, self.n) = data.residuals, expected, data.score.shape
        self._information = data.information[triangle_index(d)]
        self._floors = self._given.floors

    def packed(self, at: Classes) -> Floats:
        return np.append(np.log(at.noise), at.slopes)

    def _least_noise(self, at: Classes) -> Floats:
        return self._floors.clip(LEAST_OWN_NOISE) if len(at.noise) > 1 else self._floors

    def unpacked(self, point: Floats, at: Classes) -> Classes:
        noise = np.exp(point[: at.noise.size]).reshape(at.noise.shape).clip(self._least_noise(at))
        return at._replace(noise=noise, slopes=point[at.noise.size :])

    def log_likelihoods(self, at: Classes) -> Floats:
        return self._expected(*at[1:5]).log_likelihoods

    def scores(self, at: Classes, members: Sequence[Ints], memory: dict[int, Any]) -> Scores:
        """Subjects are on the last axis until the end, since the matrices are tiny."""
        found, given, (k, d) = self._expected(*at[1:5]), self._given, at.means.shape
        scale = 1 / at.noise[:, given.outcome_of, None] if at.noise.size else np.ones((1, d, 1))
        information = self._information * scale[..., None]
        effects, score = at.means[..., None] + found.shifts, found.score * scale
        by_means = score - (information * effects[:, None]).sum(2)
        explained = _product(information, found.conditionals[:, triangle_index(d)])  # P S
        by_covariances = by_means[:, None] * by_means[:, :, None] - information
        by_covariances += _product(explained, information)
        own = np.zeros((k, at.noise.size + len(at.slopes), self.n))
        if at.noise.size:
            each = np.einsum("kaan->kan", explained) - effects * (score + by_means)
            squares = np.eye(len(given.counts))[:, given.outcome_of] @ each
            by_noise = (squares + found.squares / at.noise[..., None] - given.counts) / 2
            by_noise *= (at.noise > self._least_noise(at))[..., None]  # it is flat below its floor
            for number in range(k):
                first = number % len(at.noise) * len(given.counts)
                own[number, first : first + len(given.counts)] = by_noise[number]
            pull = found.pull - (given.cross * effects[:, None]).sum(2)
            own[:, at.noise.size :] = pull / at.noise[:, given.covariate_of, None]
        by_covariances = by_covariances.transpose(0, 3, 1, 2) / 2
        return Scores(found.log_likelihoods, by_means.mT, by_covariances, own.mT)


def _product(left: Floats, right: Floats) -> Floats:
    """Of matrices that are (classes, d, d, subjects)."""
    return sum((left[:, :, j, None] * right[:, None, j] for j in range(left.shape[1])), np.zeros(1))


class FamilyCurves(Curves):
    """The whole curve of outcomes that are not normal, approximated afresh under each class.

    EM's one approximation for each subject misleads where a class lies far from the one population,
    as one that is always at a bound does. ``centre + axes @ u`` are the effects, where u are the
    view's coordinates.
    """

    def __init__(self, data: Stacked, one: GeneralParameters, centre: Floats, axes: Floats) -> None:
        self._data, self._centre, self._axes, self.n = data, centre, axes, data.n
        self.shared, design = (one.beta, one.family), data.design
        self._estimated = design.estimated_parameters
        self._covariates: Ints = np.concatenate(
            [
                own.start + 1 + np.arange(part.dataset.covariates.shape[1])
                for part, own in zip(design.parts, design.fixed_slices, strict=True)
            ]
        )
        self._baseline = data.constants(one.family)[0]
        self._reach = _WIDEST * (1 + np.sqrt(np.diag(one.covariance)))
        self._known: dict[bytes, Floats] = {}

    def packed(self, at: Classes) -> Floats:
        excess = (at.family[self._estimated] - SIGMA_FLOOR).clip(SIGMA_FLOOR)
        return np.append(at.beta[self._covariates], np.log(excess))

    def unpacked(self, point: Floats, at: Classes) -> Classes:
        beta, family, count = at.beta.copy(), at.family.copy(), len(self._covariates)
        beta[self._covariates] = point[:count]
        family[self._estimated] = SIGMA_FLOOR + np.exp(point[count:].clip(-20, 8))
        return at._replace(beta=beta, family=family)

    def _of_class(self, at: Classes, number: int) -> tuple[GeneralParameters, Floats]:
        """One class's parameters and mean effects, in the model's coordinates."""
        covariance = self._axes @ at.covariances[number % len(at.covariances)] @ self._axes.T
        mean = self._centre + self._axes @ at.means[number]
        return GeneralParameters(at.beta, covariance, at.family), mean

    def log_likelihoods(self, at: Classes) -> Floats:
        data, parts = self._data, (at.means, at.covariances, at.beta, at.family)
        if (key := np.concatenate(list(map(np.ravel, parts))).tobytes()) not in self._known:
            pairs = (self._of_class(at, number) for number in range(len(at.means)))
            values = [data.expanded(own, data.origin(), 1e-6, mean)[0] for own, mean in pairs]
            self._known[key] = np.array(values) + data.constants(at.family)[0] - self._baseline
        return self._known[key]

    def scores(self, at: Classes, members: Sequence[Ints], memory: dict[int, Any]) -> Scores:
        data, axes, found = self._data, self._axes, []
        for number, own in enumerate(members):
            if number not in memory:
                memory[number] = data.origin()
            parameters, mean = self._of_class(at, number)
            found.append(data.differentiated(parameters, memory[number], _SETTLED, mean, own))
        values, means, covariances, beta, family = map(np.array, zip(*found, strict=True))
        constants, by_constants = data.constants(at.family)
        family = (family + by_constants)[..., self._estimated]
        family *= 1 - SIGMA_FLOOR / at.family[self._estimated]
        turned = covariances.reshape(*values.shape, -1) @ np.kron(axes, axes)
        return Scores(
            values + constants - self._baseline,
            means @ axes,
            turned.reshape(covariances.shape),
            np.concatenate([beta[..., self._covariates], family], axis=2),
        )

    def corrected(self, at: Classes, likely: np.ndarray) -> Floats:
        terms, data = self.log_likelihoods(at).copy(), self._data
        for number, own in enumerate(map(np.flatnonzero, likely)):
            values = data.log_likelihoods(*self._of_class(at, number), _DRAWS, own)
            terms[number, own] = (values + data.constants(at.family)[0] - self._baseline)[own]
        return terms

    def has_least_parameter(self, at: Classes) -> bool:
        return bool((at.family[self._estimated] < NEAR_FLOOR).any())

    def is_trusted(self, at: Classes) -> bool:
        """A class at a bound can move off for ever, and gain only from rounding as it goes."""
        spreads = np.sqrt(np.diagonal(self._axes @ at.covariances @ self._axes.T, 0, 1, 2))
        near = np.abs(at.means @ self._axes.T) < 10 * self._reach
        return bool(near.all() and (spreads < self._reach).all())

    @property
    def ends(self) -> Sequence[tuple[Floats, float]]:  # type: ignore[override]
        size, none = self._data.size, np.empty(0)
        level = np.arange(size) % self._data.design.basis.size == 0
        means = np.outer([-2, 2], np.linalg.solve(self._axes, self._reach * level))
        far = Classes(none, means, np.eye(size)[None] / 100, none, none, *self.shared, none)
        with np.errstate(all="ignore"):
            certain = np.abs(self.log_likelihoods(far) + self._baseline) < _CERTAIN
        return list(zip(means, certain.mean(1), strict=True))

    def at_bound(self, at: Classes, membership: Floats) -> tuple[int, ...]:
        surprise = np.abs(self.log_likelihoods(at) + self._baseline)
        certain = (membership * surprise).sum(1) < _CERTAIN * membership.sum(1)
        return tuple(np.flatnonzero(certain).tolist())
