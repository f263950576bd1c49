"""Each subject's likelihood under any model, with the effects integrated out approximately."""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.design import Design
from projclust_dash.model.evidence.derivatives import STEP, Slopes
from projclust_dash.model.evidence.importance import NARROW, corrections
from projclust_dash.model.evidence.kernels import expand, linear_predictor
from projclust_dash.model.evidence.quadrature import Rule, random_rule
from projclust_dash.model.evidence.rows import Latent, Rows
from projclust_dash.model.evidence.source import triangle_index
from projclust_dash.model.families.base import Terms
from projclust_dash.model.parameters import GeneralParameters

LOOSE = 1e-3  # twice the rise in a subject's log density that another step would give
_ABSURD = 1e10  # an information
DRAWS = 48  # for importance sampling


class Expanded(NamedTuple):
    """Each subject's likelihood, as a quadratic in its effects."""

    log_likelihoods: Floats  # less their constants, (n,)
    score: Floats  # h, (Q, n)
    triangles: Floats  # P's lower triangles by rows, (n, t)


class Derivatives(NamedTuple):
    """Each subject's log likelihood less its constants, and the derivatives of that."""

    values: Floats  # (n,)
    mean: Floats  # by the effects' mean, (n, Q)
    covariance: Floats  # (n, Q, Q)
    beta: Floats  # (n, p)
    family: Floats  # by the logarithms of the families' parameters


class Stacked:
    """Some subjects' observations of every outcome, as the kernels take them.

    Its methods' ``mean``, (Q,), is that of the effects, and their covariance is that of ``at``.
    """

    def __init__(self, design: Design, subjects: Ints | None = None) -> None:
        self.design, everyone = design, design.dataset.n_subjects
        chosen = np.arange(everyone) if subjects is None else subjects
        self.n, self.size = len(chosen), design.basis.size * len(design.parts)
        self.everyone, position = np.arange(self.n), np.full(everyone, -1)
        position[chosen] = self.everyone
        slices, pieces = design.fixed_slices, []
        self._terms: list[tuple[Ints, Terms]] = []  # each outcome's, with their subjects
        for outcome, part in enumerate(design.parts):
            owners = position[part.dataset.owners]
            kept = np.flatnonzero(owners >= 0)
            x = np.zeros((len(kept), slices[-1].stop))
            x[:, slices[outcome]] = part.columns[kept, 1:]
            weights = np.ones(len(kept)) if part.weights is None else part.weights[kept]
            terms, outcomes = part.terms.take(kept), np.full(len(kept), outcome)
            self._terms.append((owners[kept], terms))
            pieces.append(
                (owners[kept], x, part.offset[kept], *terms[:3], part.z[kept], outcomes, weights)
            )
        columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        self.owners, self.x, self.offset, codes, y, upper, z, outcome_of, weight = (
            np.ascontiguousarray(column[order]) for column in columns
        )
        offsets = np.searchsorted(self.owners, np.arange(self.n + 1))
        starts = np.array([0, *(own.stop for own in design.parameter_slices)])
        self.rows = Rows(offsets, codes, y, upper, z, outcome_of, weight, starts)
        self._lengths = np.diff(offsets).clip(max=2**16 - 1).astype(np.uint16)

    def fixed(self, beta: Floats, mean: Floats | None = None) -> Floats:
        """eta, where the effects are at their mean."""
        mean = np.zeros(self.size) if mean is None else np.array(mean)
        return linear_predictor(self.rows, self.offset, self.x, np.array(beta), mean)

    def origin(self) -> Latent:
        return Latent(np.zeros((self.n, self.size)), np.zeros((len(self.owners), 3)))

    def expanded(
        self,
        at: GeneralParameters,
        latent: Latent,
        tolerance: float,
        mean: Floats | None = None,
        subjects: Ints | None = None,
    ) -> Expanded:
        """Approximate each subject's likelihood by a quadratic, and move ``latent`` to match."""
        return self._expanded(at, latent, tolerance, mean, subjects, self._slopes(0))

    def _expanded(
        self,
        at: GeneralParameters,
        latent: Latent,
        tolerance: float,
        mean: Floats | None,
        subjects: Ints | None,
        slopes: Slopes,
    ) -> Expanded:
        """Subjects with as many rows are put side by side, so that few lanes are left empty."""
        subjects = self.everyone if subjects is None else subjects
        subjects = subjects[np.argsort(self._lengths[subjects], kind="stable")]
        given = self.rows, self.fixed(at.beta, mean), self.x, np.array(at.family), _precision(at)
        values, score, triangles = expand(*given, latent, tolerance, subjects, slopes)
        return Expanded(values - np.linalg.slogdet(at.covariance).logabsdet / 2, score, triangles)

    def _slopes(self, n: int) -> Slopes:
        shapes = (self.size,), (self.size, self.size), self.x.shape[1:], self.rows.parameter_at[-1:]
        return Slopes(*(np.zeros((n, *shape)) for shape in shapes))

    def conditional(self, at: GeneralParameters, triangles: Floats) -> Floats:
        """S = (G^-1 + P)^-1, shape (n, Q, Q).

        Under effects that are absurd for a subject, its mode may not be found. It then keeps G.
        """
        triangles = np.where((np.abs(triangles) < _ABSURD).all(1, keepdims=True), triangles, 0.0)
        return np.linalg.inv(_precision(at) + triangles[:, triangle_index(self.size)])

    def differentiated(
        self,
        at: GeneralParameters,
        latent: Latent,
        tolerance: float,
        mean: Floats | None = None,
        subjects: Ints | None = None,
    ) -> Derivatives:
        """The log likelihoods and their derivatives. Only the entries of ``subjects`` are valid."""
        slopes = self._slopes(self.n)
        found = self._expanded(at, latent, tolerance, mean, subjects, slopes)
        return Derivatives(found.log_likelihoods, *slopes)

    def constants(self, parameters: Floats) -> tuple[Floats, Floats]:
        """What each log likelihood has besides, (n,), and its derivatives as in ``Derivatives``."""
        values, slopes = np.zeros(self.n), np.zeros((self.n, len(parameters)))
        design = self.design
        for part, own, (owners, terms) in zip(
            design.parts, design.parameter_slices, self._terms, strict=True
        ):
            here = part.family.constants(terms, parameters[own])
            values += np.bincount(owners, here + terms.log_jacobian, self.n)
            for j in range(len(part.family.parameters) if here.any() else 0):
                moved = parameters[own] * np.exp(STEP * (np.arange(own.stop - own.start) == j))
                change = part.family.constants(terms, moved) - here
                slopes[:, own.start + j] = np.bincount(owners, change / STEP, self.n)
        return values, slopes

    def constant(self, parameters: Floats) -> float:
        """The part of the sum of ``constants`` that depends on the parameters."""
        each = zip(self.design.parts, self.design.parameter_slices, self._terms, strict=True)
        return sum(
            float(part.family.constants(terms, parameters[own]).sum())
            for part, own, (_, terms) in each
        )

    def corrections(
        self,
        at: GeneralParameters,
        latent: Latent,
        triangles: Floats,
        rule: Rule,
        mean: Floats | None = None,
        subjects: Ints | None = None,
    ) -> Floats:
        """What a rule adds to each of the log likelihoods that ``expanded`` gave."""
        subjects, fixed = self.everyone if subjects is None else subjects, self.fixed(at.beta, mean)
        conditional = self.conditional(at, triangles[subjects])
        roots = np.empty((self.n, self.size, self.size))
        roots[subjects] = np.linalg.cholesky((conditional + conditional.mT) / 2)
        if rule.turns is not None:
            roots[subjects] @= rule.turns[subjects % len(rule.turns)]
        parameters = np.array(at.family)
        return corrections(self.rows, fixed, parameters, latent, roots, *rule[:3], subjects)

    def log_likelihoods(
        self, at: GeneralParameters, mean: Floats, draws: int = DRAWS, subjects: Ints | None = None
    ) -> Floats:
        """Each subject's log likelihood less its constants, corrected by importance sampling.

        Only the entries of ``subjects`` are valid.
        """
        latent, rule = self.origin(), random_rule(self.size, draws, NARROW)
        values, _, triangles = self.expanded(at, latent, LOOSE, mean, subjects)
        values += self.corrections(at, latent, triangles, rule, mean, subjects)
        return np.where(np.isnan(values), -np.inf, values)


def _precision(at: GeneralParameters) -> Floats:
    return np.ascontiguousarray(np.linalg.inv(at.covariance))
