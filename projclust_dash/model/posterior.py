"""A fitted model: draws of (beta, G, sigma), with the data they were fitted to."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.model.basis import Band, Basis
from projclust_dash.model.checks import check_model
from projclust_dash.model.design import UNIDENTIFIED_SIGMA_FLOOR, Design
from projclust_dash.model.evidence import EvidenceSource, triangle_index
from projclust_dash.model.normal import NormalEvidence
from projclust_dash.model.options import ModelOptions, check_times
from projclust_dash.model.outcome import Outcome
from projclust_dash.model.parameters import ParameterDraws, Parameters
from projclust_dash.model.student import with_weights
from projclust_dash.model.verdict import Diagnostics, Verdict, verdict

COMMON_ARRAYS = ("beta", "sigma", "packed_covariance")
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
    family_arrays: Mapping[str, Floats] = field(default_factory=dict)  # what a family adds
    fitted_subjects: int | None = None  # how many informed the parameters, if only a sample did
    recommendations: tuple[str, ...] = ()  # why the options are what they are

    @property
    def arrays(self) -> dict[str, Floats]:
        """Everything that the fit found, by the name that it is saved under."""
        arrays = {name: getattr(self, name) for name in COMMON_ARRAYS} | dict(self.family_arrays)
        return arrays if self.design.weights is None else arrays | {"weights": self.design.weights}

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
        return triangle_index(self.basis.size)

    def draw(self, number: int) -> Parameters:
        """One draw, counting through the chains in turn."""
        beta, covariance, sigma = self.draws([number])
        return Parameters(beta[0], covariance[0], float(sigma[0]))

    def draws(self, numbers: Sequence[int]) -> ParameterDraws:
        index = np.divmod(np.multiply(numbers, not self.quick), self.sigma.shape[1])
        covariance = self.packed_covariance[index].take(self._unpack, 1)
        return ParameterDraws(self.beta[index], covariance, self.sigma[index])

    @cached_property
    def evidence(self) -> EvidenceSource:
        """What the data say of each subject's random effects."""
        return self.evidence_of(np.arange(self.dataset.n_subjects))

    def evidence_of(self, subjects: Ints | Dataset) -> EvidenceSource:
        """The same for some of the subjects, by position, or for new ones."""
        design = self.design
        if isinstance(subjects, Dataset):
            remedy = (
                "The fit says nothing about other times: remove those rows, or fit a wider range."
            )
            check_times(subjects, self.basis, remedy)
            design = replace(design, dataset=subjects, weights=None)
            if self.options.noise == "student":
                design = with_weights(design, self.mean)
            subjects = np.arange(subjects.n_subjects)
        return NormalEvidence(design, subjects, self.draws, self.mean)

    @cached_property
    def outcomes(self) -> tuple[Outcome, ...]:
        return (Outcome(self.design, slice(None), slice(None), self.mean.beta),)

    def with_dataset(self, dataset: Dataset) -> "Posterior":
        """The same fit, where the data has another label or more columns."""
        return replace(self, design=replace(self.design, dataset=dataset))

    def columns(self, band: Band) -> Ints:
        """The random effects in a band, in increasing order."""
        return np.arange(band.lo, band.hi + 1)

    @cached_property
    def curve_metric(self) -> Floats:
        """M, (q, q), such that b'Mb is the squared length of b's curve over all distinct times."""
        times = np.unique(self.dataset.times)
        blocks = map(self.basis, np.array_split(times, 1 + len(times) // 50_000))
        return np.sum([z.T @ z for z in blocks], axis=0)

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
        """Whether the sampler converged."""
        return verdict(self.diagnostics, self.n_draws)

    @cached_property
    def check(self) -> Verdict:
        """Whether the model suits the data."""
        count = int(np.clip(20_000 // self.dataset.n_observations, 1, 20))
        return check_model(
            self.design, [self.draw(i * self.n_draws // count) for i in range(count)]
        )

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
        if (used := self.fitted_subjects or n) < n:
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
