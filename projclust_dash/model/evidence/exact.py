"""The evidence of a normal outcome: P = Z'Z / sigma^2 and h = Z'(y - X beta) / sigma^2.

Under Student-t noise, the design's cross-products already hold the weights.
"""

from collections.abc import Callable, Sequence

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.design import Design
from projclust_dash.model.evidence.kernels import scores
from projclust_dash.model.evidence.residuals import DesignEvidence
from projclust_dash.model.evidence.source import (
    Evidence,
    EvidenceStack,
    one_draw,
    pack,
)
from projclust_dash.model.parameters import GeneralParameters, ParameterDraws


class NormalEvidence(DesignEvidence):
    def __init__(
        self,
        design: Design,
        subjects: Ints,
        parameters: Callable[[Sequence[int]], ParameterDraws],
        mean: GeneralParameters,
    ) -> None:
        super().__init__(design, subjects, mean)
        q = design.basis.size
        self.shape, self.shared = (q, len(subjects)), len(design.grids) == 1
        self._parameters = parameters
        self._cross = np.ascontiguousarray(design.cross[subjects].T)
        self._grams: tuple[Floats, Floats] = design.gram[:1].copy(), np.empty((1, 0, 0, 0))
        if not self.shared:
            triangles = design.gram[:, *np.tril_indices(q)][design.grid_of[subjects]]
            self._grams = np.empty((1, 0, 0)), pack(triangles)[None]

    def draws(self, numbers: Sequence[int]) -> EvidenceStack:
        return self._stack(*self._parameters(numbers))

    def central(self) -> Evidence:
        beta, covariance, sigma = self._mean
        return one_draw(self._stack(np.array([beta]), np.array([covariance]), sigma), 0)

    def _stack(self, beta: Floats, covariance: Floats, sigma: Floats) -> EvidenceStack:
        variance = sigma**2
        score = scores(self._cross, beta, variance)
        return EvidenceStack(covariance, score, *self._grams, variance)
