"""A fitted model: draws of (beta, G, sigma), with the data they were fitted to."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.model.basis import Basis
from projclust_dash.model.design import UNIDENTIFIED_SIGMA_FLOOR, Design
from projclust_dash.model.inference.diagnostics import Diagnostics, Verdict, verdict
from projclust_dash.model.inference.forms import mode_forms
from projclust_dash.model.inference.pilot import Parameters
from projclust_dash.model.options import ModelOptions

QUICK_DRAWS = 400  # draws of the random effects, all at the one mode


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws on the standardised scale. A quick look has one chain of one draw, the mode.

    The random effects are not stored: each draw's follow from the seed and its number.
    """

    design: Design
    options: ModelOptions
    beta: Floats  # (chains, draws, p)
    sigma: Floats  # (chains, draws)
    packed_covariance: Floats  # G's lower triangle by rows, (chains, draws, q (q + 1) / 2)
    diagnostics: Diagnostics | None  # None for a quick look
    seconds: float
    engine_version: str

    @property
    def dataset(self) -> Dataset:
        return self.design.dataset

    @property
    def basis(self) -> Basis:
        return self.design.basis

    @property
    def quick(self) -> bool:
        return self.diagnostics is None

    @property
    def n_draws(self) -> int:
        return QUICK_DRAWS if self.quick else self.sigma.size

    @cached_property
    def _unpack(self) -> np.ndarray:
        row, column = np.indices((self.basis.size,) * 2)
        larger = np.maximum(row, column)
        return larger * (larger + 1) // 2 + np.minimum(row, column)

    def draw(self, number: int) -> Parameters:
        """One draw, counting through the chains in turn."""
        at = (0, 0) if self.quick else divmod(number, self.sigma.shape[1])
        covariance = self.packed_covariance[at][self._unpack]
        return Parameters(self.beta[at], covariance, float(self.sigma[at]))

    def draws(self, numbers: Sequence[int]) -> tuple[Floats, Floats, Floats]:
        """Several draws of beta, G and sigma, each stacked along a first axis."""
        at = np.divmod(np.multiply(numbers, not self.quick), self.sigma.shape[1])
        return self.beta[at], self.packed_covariance[at].take(self._unpack, 1), self.sigma[at]

    @property
    def covariance(self) -> Floats:
        """Draws of G, shape (chains, draws, q, q)."""
        return self.packed_covariance[..., self._unpack]

    @cached_property
    def mean(self) -> Parameters:
        covariance = self.packed_covariance.mean((0, 1))[self._unpack]
        return Parameters(self.beta.mean((0, 1)), covariance, float(self.sigma.mean()))

    @property
    def effect_sds(self) -> Floats:
        """Draws of the square roots of G's diagonal, shape (chains, draws, q)."""
        return np.sqrt(self.packed_covariance[..., np.diag(self._unpack)])

    @property
    def verdict(self) -> Verdict:
        return verdict(self.diagnostics, self.n_draws)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about the model, whatever the sampler did."""
        notes, n = [], self.dataset.n_subjects
        if self.design.sigma_floor >= UNIDENTIFIED_SIGMA_FLOOR:
            notes.append(
                "The basis can pass through every observation, so the noise cannot be estimated. "
                f"It was kept above {UNIDENTIFIED_SIGMA_FLOOR:.0%} of the values' standard "
                "deviation. A smaller basis avoids this."
            )
        if self.quick and (used := mode_forms(self.design)[1]) < n:
            notes.append(
                f"The quick look learnt how subjects vary from {used:,} of the {n:,}, chosen at "
                "random. All of them are clustered."
            )
        return tuple(notes)

    @cached_property
    def fingerprint(self) -> str:
        """Differs between any two fits that could give different clusters.

        Saved scans hold it, so it must stay the same in every release.
        """
        digest = hashlib.sha256(str(self.options.seed).encode())
        for array in (self.beta, self.sigma, self.dataset.times, self.dataset.values):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:24]
