"""Evidence: all that clustering knows of the model.

Given one draw of the population's parameters, subject i's likelihood for its random effects is

    exp(h_i' b - b' P_i b / 2),

and their distribution is N(0, G). h is the score and P the information. P may be singular, so it is
never inverted. Arrays have subjects last, so that loops over them vectorise.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.numerics.compiling import inner

LANES = 32  # subjects factored at once; their matrices fit in the second-level cache
NO_PATTERNS: Ints = np.empty(0, np.int64)


class Evidence(NamedTuple):
    """The evidence in one draw. One form of P is empty, so that one compilation serves both."""

    covariance: Floats  # G, (q, q)
    score: Floats  # h, (q, n)
    shared_information: Floats  # P times the dispersion, (q, q), where every subject has the same
    own_information: Floats  # otherwise each one's, as ``pack`` lays them out
    dispersion: float

    @property
    def shared(self) -> bool:
        return len(self.shared_information) > 0

    def information(self) -> Floats:
        """P, shape (1, q, q) where it is shared, and otherwise (n, q, q)."""
        if self.shared:
            return self.shared_information[None] / self.dispersion
        return unpack(self.own_information, self.score.shape[1]) / self.dispersion


class EvidenceStack(NamedTuple):
    """Several draws, along a first axis. Information that every draw shares is held once."""

    covariance: Floats
    score: Floats
    shared_information: Floats
    own_information: Floats
    dispersion: Floats


@inner
def one_draw(stack: EvidenceStack, row: int) -> Evidence:
    return Evidence(
        stack.covariance[row],
        stack.score[row],
        stack.shared_information[row % len(stack.shared_information)],
        stack.own_information[row % len(stack.own_information)],
        stack.dispersion[row],
    )


class Residuals(NamedTuple):
    """The rest of normal outcomes' likelihood, from which noise and covariates can be refitted.

    r is y - X beta, and X the c covariates of all the outcomes. Each product is over sigma^2.
    """

    outcome_of: Ints  # each effect's outcome, (q,)
    covariate_of: Ints  # each covariate's outcome, (c,)
    floors: Floats  # the least that each noise variance may be, over sigma^2; (outcomes,)
    counts: Floats  # of values, (outcomes, n)
    squares: Floats  # r'r, (outcomes, n)
    cross: Floats  # X'Z, (c, q, n)
    pull: Floats  # X'r, (c, n)
    gram: Floats  # X'X, (c, c, n)

    @classmethod
    def none(cls, q: int, n: int) -> "Residuals":
        """Residuals of no outcome, with which nothing is refitted."""
        shapes = (0,), (0, n), (0, n), (0, q, n), (0, n), (0, 0, n)
        return cls(NO_PATTERNS, NO_PATTERNS, *(np.empty(shape) for shape in shapes))

    def take(self, subjects: Ints) -> "Residuals":
        return Residuals(*self[:3], *(part.take(subjects, -1) for part in self[3:]))


class EvidenceSource(ABC):
    """Gives the evidence of some subjects, in any draw of a posterior."""

    shape: tuple[int, int]  # (q, n)
    shared: bool  # whether the subjects share one P, as those on one time grid do
    patterns: Ints = NO_PATTERNS  # if known, a number for each subject; equal numbers share a P
    exact = True  # if not, the evidence is a normal approximation, which holds only near N(0, G)
    refittable = True  # whether classes of the whole curve may refit the model's other parameters
    weights: Floats | None = None  # the subjects' sampling weights, with a mean of 1
    parents: Ints | None = None  # what each subject is nested in, numbered from 0

    @abstractmethod
    def draws(self, numbers: Sequence[int]) -> EvidenceStack:
        """The evidence in these draws of the posterior."""

    @abstractmethod
    def central(self) -> Evidence:
        """The evidence at the posterior mean of the parameters."""

    @abstractmethod
    def residuals(self) -> Residuals:
        """The residuals that go with ``central``. Only an ``exact`` source has them."""

    @abstractmethod
    def constant(self) -> float:
        """What the log likelihood of the values, in their own units, has besides b and r."""

    def log_likelihoods(self, mean: Floats, covariance: Floats) -> Floats:
        """Each subject's log likelihood, less ``constant``, under effects N(mean, covariance).

        A source that is not ``exact`` gives this, by approximating afresh under those effects.
        """
        raise NotImplementedError

    def draw(self, number: int) -> Evidence:
        return one_draw(self.draws([number]), 0)


def pack(triangles: Floats) -> Floats:
    """Lower triangles by rows, (n, t), as (blocks, t, LANES). Spare lanes repeat subjects."""
    blocks = -(-len(triangles) // LANES)
    return np.ascontiguousarray(triangles[np.resize(np.arange(len(triangles)), (blocks, LANES))].mT)


def unpack(packed: Floats, n: int) -> Floats:
    """The symmetric matrices that ``pack`` laid out, shape (n, q, q)."""
    triangles = packed.mT.reshape(-1, packed.shape[1])[:n]
    return triangles[:, triangle_index(int(np.sqrt(2 * packed.shape[1])))]


def triangle_index(size: int) -> np.ndarray:
    """The position of each entry of a symmetric matrix in its lower triangle by rows."""
    row, column = np.indices((size, size))
    larger = np.maximum(row, column)
    return larger * (larger + 1) // 2 + np.minimum(row, column)
