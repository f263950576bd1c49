"""The evidence of counts, yes-or-no outcomes and several outcomes together.

Each outcome has its own block of the effects, so P is block diagonal, and a full G ties them. A
discrete likelihood is approximated by a normal one for each subject, afresh in every draw.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from functools import cache, cached_property

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.design import Design
from projclust_dash.model.evidence.importance import corrections
from projclust_dash.model.evidence.kernels import expand
from projclust_dash.model.evidence.residuals import DesignEvidence
from projclust_dash.model.evidence.rows import Latent, Rows
from projclust_dash.model.evidence.source import (
    Evidence,
    EvidenceStack,
    one_draw,
    pack,
    triangle_index,
)
from projclust_dash.model.families.kernels import LAPLACE, PROPAGATION
from projclust_dash.model.parameters import JointParameters

_TOLERANCE = 1e-3  # twice the rise in a subject's log density that another step would give
_SETS, _DRAWS = 512, 48  # for importance sampling


_APPROXIMATIONS = {LAPLACE: "Laplace's approximation", PROPAGATION: "expectation propagation"}


def approximation_name(design: Design) -> str:
    """Laplace's approximation is exact for normal outcomes, so they are said to use it too."""
    used = {part.family.approximation for part in design.parts} & set(_APPROXIMATIONS)
    return " and ".join(_APPROXIMATIONS[code] for code in sorted(used or {LAPLACE}))


class Stacked:
    """Some subjects' observations of every outcome, as the kernels take them."""

    def __init__(self, design: Design, subjects: Ints | None = None) -> None:
        self.design, everyone = design, design.dataset.n_subjects
        chosen = np.arange(everyone) if subjects is None else subjects
        self.n, self.size = len(chosen), design.basis.size * len(design.parts)
        position = np.full(everyone, -1)
        position[chosen] = np.arange(self.n)
        slices, pieces = design.fixed_slices, []
        for outcome, part in enumerate(design.parts):
            owners = position[part.dataset.owners]
            kept = np.flatnonzero(owners >= 0)
            x = np.zeros((len(kept), slices[-1].stop))
            x[:, slices[outcome]] = part.columns[kept, 1:]
            y = part.columns[kept, 0] if part.family.standardised else part.dataset.values[kept]
            weights = np.ones(len(kept)) if part.weights is None else part.weights[kept]
            pieces.append(
                (
                    owners[kept],
                    x,
                    part.offset[kept],
                    y,
                    part.z[kept],
                    np.full(len(kept), outcome),
                    weights,
                )
            )
        columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        self.owners, self.x, self.offset, *rest = (
            np.ascontiguousarray(column[order]) for column in columns
        )
        y, z, outcome_of, weight = rest
        self.rows = Rows(
            np.searchsorted(self.owners, np.arange(self.n + 1)),
            y,
            z,
            outcome_of,
            weight,
            np.array([part.family.code for part in design.parts]),
            np.array([part.family.approximation for part in design.parts]),
            np.array([own.start for own in design.parameter_slices]),
        )

    def fixed(self, beta: Floats) -> Floats:
        return self.offset + self.x @ beta

    def origin(self) -> Latent:
        return Latent(np.zeros((self.n, self.size)), np.zeros((len(self.owners), 3)))

    def expanded(
        self, at: JointParameters, latent: Latent, tolerance: float
    ) -> tuple[Floats, Floats, Floats]:
        """Call ``kernels.expand`` at these parameters. It moves ``latent``."""
        precision = np.ascontiguousarray(np.linalg.inv(at.covariance))
        return expand(
            self.rows, self.fixed(at.beta), np.array(at.family), precision, latent, tolerance
        )

    def log_likelihoods(self, at: JointParameters, mean: Floats) -> Floats:
        """Each subject's log likelihood, less a constant, where the effects have this mean."""
        rows, latent, parameters = self.rows, self.origin(), np.array(at.family)
        own = mean.reshape(len(rows.codes), -1)[rows.outcome]
        fixed = self.fixed(at.beta) + np.einsum("oj,oj->o", rows.z, own)
        precision = np.ascontiguousarray(np.linalg.inv(at.covariance))
        values, _, triangles = expand(rows, fixed, parameters, precision, latent, _TOLERANCE)
        conditional = np.linalg.inv(precision + triangles[:, triangle_index(self.size)])
        roots = np.linalg.cholesky((conditional + conditional.mT) / 2)
        values += corrections(rows, fixed, parameters, latent, roots, _normals(self.size))
        return values - np.linalg.slogdet(at.covariance)[1] / 2


@cache
def _normals(size: int) -> Floats:
    """Sets of draws, (sets, size, draws), each with exactly the normal's first three moments."""
    raw = np.random.default_rng(0).standard_normal((_SETS, size, max(_DRAWS // 2, 2 * size)))
    half = np.linalg.solve(np.linalg.cholesky(raw @ raw.mT / raw.shape[2]), raw)
    return np.ascontiguousarray(np.concatenate([half, -half], axis=2))


class JointEvidence(DesignEvidence):
    def __init__(
        self,
        design: Design,
        subjects: Ints,
        parameters: Callable[[int], JointParameters] | None,
        mean: JointParameters,
    ) -> None:
        """With no ``parameters``, every draw is at the ``mean``."""
        super().__init__(design, subjects, mean)
        self._data = Stacked(design, subjects)
        self.shape, self.shared = (self._data.size, self._data.n), False
        self._parameters = parameters
        self.exact = all(part.family.exact for part in design.parts)

    @cached_property
    def _centre(self) -> tuple[Latent, EvidenceStack]:
        latent = self._data.origin()
        return latent, self._stack([self._mean], [latent], 1e-10)

    def central(self) -> Evidence:
        return one_draw(self._centre[1], 0)

    def log_likelihoods(self, mean: Floats, covariance: Floats) -> Floats:
        return self._data.log_likelihoods(self._mean._replace(covariance=covariance), mean)

    def draws(self, numbers: Sequence[int]) -> EvidenceStack:
        latent, central = self._centre
        if self._parameters is not None:
            drawn = list(map(self._parameters, numbers))
            return self._stack(drawn, (deepcopy(latent) for _ in drawn), _TOLERANCE)
        repeated = {
            name: getattr(central, name).repeat(len(numbers), 0)
            for name in ("covariance", "score", "dispersion")
        }
        return central._replace(**repeated)

    def _stack(
        self, drawn: list[JointParameters], starts: Iterable[Latent], tolerance: float
    ) -> EvidenceStack:
        found = [
            self._data.expanded(at, latent, tolerance)
            for at, latent in zip(drawn, starts, strict=True)
        ]
        return EvidenceStack(
            np.array([at.covariance for at in drawn]),
            np.array([score for _, score, _ in found]),
            np.empty((1, 0, 0)),
            np.array([pack(triangles) for *_, triangles in found]),
            np.ones(len(drawn)),
        )
