"""The evidence of any family but the normal, and of several outcomes together.

Each outcome has its own block of the effects, so P is block diagonal, and a full G ties them. A
likelihood that is not normal is approximated by a normal one for each subject, afresh in every
draw.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from functools import cached_property

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.design import Design
from projclust_dash.model.evidence.residuals import DesignEvidence
from projclust_dash.model.evidence.rows import Latent
from projclust_dash.model.evidence.source import (
    Evidence,
    EvidenceStack,
    one_draw,
    pack,
)
from projclust_dash.model.evidence.stacked import LOOSE
from projclust_dash.model.families.kernels import LAPLACE, PROPAGATION, approximation
from projclust_dash.model.parameters import GeneralParameters

_APPROXIMATIONS = {LAPLACE: "Laplace's approximation", PROPAGATION: "expectation propagation"}


def approximation_name(design: Design) -> str:
    """Laplace's approximation is exact for normal outcomes, so they are said to use it too."""
    used = {approximation(code) for part in design.parts for code in np.unique(part.terms.codes)}
    used &= set(_APPROXIMATIONS)
    return " and ".join(_APPROXIMATIONS[code] for code in sorted(used or {LAPLACE}))


class GeneralEvidence(DesignEvidence):
    def __init__(
        self,
        design: Design,
        subjects: Ints,
        parameters: Callable[[int], GeneralParameters] | None,
        mean: GeneralParameters,
    ) -> None:
        """With no ``parameters``, every draw is at the ``mean``."""
        super().__init__(design, subjects, mean)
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
            return self._stack(drawn, (deepcopy(latent) for _ in drawn), LOOSE)
        repeated = {
            name: getattr(central, name).repeat(len(numbers), 0)
            for name in ("covariance", "score", "dispersion")
        }
        return central._replace(**repeated)

    def _stack(
        self, drawn: list[GeneralParameters], starts: Iterable[Latent], tolerance: float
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
