"""A fitted model: draws of (beta, G, sigma), with the data they were fitted to."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.data.naming import Naming
from projclust_dash.data.wording import counted, listed
from projclust_dash.errors import optional_advice
from projclust_dash.model.basis import Band, Basis
from projclust_dash.model.checks.populations import LatentClass, Population
from projclust_dash.model.checks.replicates import model_check
from projclust_dash.model.design import UNIDENTIFIED_SIGMA_FLOOR, Design
from projclust_dash.model.evidence.approximate import GeneralEvidence
from projclust_dash.model.evidence.exact import NormalEvidence
from projclust_dash.model.evidence.residuals import DesignEvidence
from projclust_dash.model.evidence.source import EvidenceSource, triangle_index
from projclust_dash.model.evidence.stacked import Stacked
from projclust_dash.model.options import ModelOptions, check_times, in_range
from projclust_dash.model.outcome import Outcome
from projclust_dash.model.parameters import GeneralParameters, ParameterDraws, Parameters
from projclust_dash.model.student import with_weights
from projclust_dash.model.verdict import Diagnostics, Verdict, verdict
from projclust_dash.notebooks import summary_html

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
    sigma: Floats  # (chains, draws); for another family, its first parameter or 0
    packed_covariance: Floats  # G's lower triangle by rows, (chains, draws, q (q + 1) / 2)
    diagnostics: Diagnostics | None  # None for a quick look
    seconds: float
    engine_version: str
    family_arrays: Mapping[str, Floats] = field(default_factory=dict)  # what a family adds
    fitted_subjects: int | None = None  # how many informed the parameters, if only a sample did
    recommendations: tuple[str, ...] = ()  # why the options are what they are
    # Fits of format 1 project every draw and share no metric between subjects, since the rounding
    # of a shared metric breaks ties another way. So their exports stay the same.
    format_1: bool = False
    optimiser: str = ""  # what found the mode; earlier releases did not record it
    unconverged: tuple[str, ...] = ()  # the searches that stopped at their limit of steps
    # Fits that were saved before classes were refitted on the likelihood of outcomes that are not
    # normal keep the classes that they had.
    refits_classes: bool = True

    @property
    def arrays(self) -> dict[str, Floats]:
        """Everything that the fit found, by the name that it is saved under."""
        arrays = {name: getattr(self, name) for name in COMMON_ARRAYS} | dict(self.family_arrays)
        weights = ((f"weights{i or ''}", part.weights) for i, part in enumerate(self.design.parts))
        return arrays | {name: each for name, each in weights if each is not None}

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
        return triangle_index(self.basis.size * len(self.design.parts))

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
        """The evidence of some of the subjects, by position, or of new ones."""
        design, is_new = self.design, isinstance(subjects, Dataset)
        if isinstance(subjects, Dataset):
            remedy = (
                "The fit says nothing about other times: remove those rows, or fit a wider range."
            )
            check_times(subjects, self.basis, remedy)
            design = self._design_on(subjects)
            subjects = np.arange(subjects.n_subjects)
        source = self._source(design, subjects)
        source.is_new = is_new
        return source

    def _design_on(self, dataset: Dataset) -> Design:
        pairs = zip(self.design.on(dataset).parts, self.outcomes, strict=True)
        return Design.of_parts([self._reweighted(*pair) for pair in pairs])

    @cached_property
    def copies(self) -> tuple["Posterior", ...]:
        """These draws on the data of each further imputation.

        Classes of the whole curve take nothing from the draws, so they are each copy's own.
        """
        return tuple(replace(self, design=self._design_on(copy)) for copy in self.dataset.copies)

    def in_range(self, new: Dataset) -> Dataset:
        """New subjects without their values at times that the fit says nothing about."""
        if (factor := self.dataset.time_factor / new.time_factor) != 1:
            shown: dict[str, Any] = {
                "time_unit": self.dataset.time_unit,
                "time_factor": self.dataset.time_factor,
            }
            new = Dataset.of_outcomes(
                replace(each, times=each.times * factor, **shown) for each in new.outcomes
            )
        marks = [in_range(each.times, self.basis) for each in new.outcomes]
        if not (count := sum(int(np.sum(~kept)) for kept in marks)):
            return new
        if not any(kept.any() for kept in marks):
            check_times(new, self.basis, "Check the times' unit, or fit a wider range.")
        inside = Dataset.of_outcomes(map(Dataset.thinned, new.outcomes, marks))
        before, after = (sum(each.counts for each in own.outcomes) for own in (new, inside))
        notes = [
            f"Left out {counted(count, 'value')} outside the fitted times, "
            f"{' to '.join(new.format_times([self.basis.start, self.basis.end]))}."
        ]
        for marked, words in (
            ((after > 0) & (after < before), "Placed from their other values"),
            (after == 0, "Not placed, having no other value"),
        ):
            if names := [new.subjects[i] for i in np.flatnonzero(marked)]:
                notes.append(f"{words}: {listed(names)}.")
        return replace(inside.take(np.flatnonzero(after)), notes=(*new.notes, " ".join(notes)))

    def simulated_evidence(
        self,
        subjects: Ints,
        classes: Ints,
        effects: Floats,
        noise: Floats,
        rng: np.random.Generator,
        outcomes: Sequence[Sequence[Outcome]],
    ) -> EvidenceSource:
        """The evidence of values that are drawn afresh for these subjects, at their own times.

        ``effects`` is (subjects, Q). ``noise``, (subjects, outcomes), scales each normal outcome's
        variance. Any Student-t weights are kept. ``outcomes`` are those of all the ``classes``,
        or of each if their families' parameters differ.
        """
        position, parts = np.zeros(self.dataset.n_subjects, np.int64), []
        position[subjects] = np.arange(len(subjects))
        for number, (outcome, *others) in enumerate(zip(*outcomes, strict=True)):
            part, owners = outcome.design, position[outcome.dataset.owners]
            eta = part.offset + part.columns[:, 1:] @ outcome.beta
            eta += (part.z * effects[owners, outcome.effects]).sum(1)
            drawn = part.simulated(eta, outcome.parameters, rng)
            for other_class, other in enumerate(others, 1):
                values = part.simulated(eta, other.parameters, rng).values
                members = classes[owners] == other_class
                drawn = replace(drawn, values=np.where(members, values, drawn.values))
            if part.family.exact:
                variances = noise[owners, number] / (1 if part.weights is None else part.weights)
                mean = part.scaling.original(eta)
                drawn = replace(drawn, values=mean + (drawn.values - mean) * np.sqrt(variances))
            parts.append(replace(part, dataset=drawn))
        return self._source(Design.of_parts(parts), subjects)

    def _source(self, design: Design, subjects: Ints) -> DesignEvidence:
        mean = self.mean_parameters
        if design.general:
            general = GeneralEvidence(
                design, subjects, None if self.quick else self.general_draw, mean
            )
            general.refittable = general.exact or self.refits_classes
            return general
        source = NormalEvidence(design, subjects, self.draws, mean)
        if not self.format_1:
            source.patterns = np.unique(design.grid_of[subjects], return_inverse=True)[1]
        return source

    def _reweighted(self, new: Design, outcome: Outcome) -> Design:
        if new.weights is None or not new.dataset.n_observations:
            return replace(new, weights=None)
        covariance = self.mean.covariance[outcome.effects, outcome.effects]
        at = Parameters(outcome.beta, covariance, outcome.dispersion)
        return replace(new, weights=with_weights(replace(new.alone(), weights=None), at).weights)

    @property
    def family_parameters(self) -> Floats:
        """Draws of every family's parameters, laid out as ``Design.parameter_slices``."""
        return self.family_arrays.get("dispersions", self.sigma[..., None])

    @property
    def dispersions(self) -> Floats:
        """Draws of each outcome's sigma or d, or else 0; shape (chains, draws, outcomes)."""
        firsts = self.family_parameters[..., [own.start for own in self.design.parameter_slices]]
        return firsts * [part.family.has_dispersion for part in self.design.parts]

    def general_draw(self, number: int) -> GeneralParameters:
        """One draw, with the parameters of every outcome's family."""
        family = self.family_parameters.reshape(self.sigma.size, -1)[0 if self.quick else number]
        return GeneralParameters(*self.draw(number)[:2], family)

    @cached_property
    def outcomes(self) -> tuple[Outcome, ...]:
        design, q, family = self.design, self.basis.size, self.family_parameters.mean((0, 1))
        slices = zip(design.parts, design.fixed_slices, design.parameter_slices, strict=True)
        return tuple(
            Outcome(part, slice(i * q, (i + 1) * q), fixed, own, self.mean.beta[fixed], family[own])
            for i, (part, fixed, own) in enumerate(slices)
        )

    def with_dataset(self, dataset: Dataset) -> "Posterior":
        """Attach the fit to a copy of its data that has another label or more columns."""
        return replace(self, design=self.design.on(dataset))

    def shown(self, naming: Naming) -> "Posterior":
        """The same fit with the user's labels, and with time in the user's unit."""
        if not (naming.labels or naming.time_unit):
            return self
        dataset = naming.shown(self.dataset)
        basis, pairs = (
            self.basis.stretched(dataset.time_factor),
            zip(self.design.parts, dataset.outcomes, strict=True),
        )
        parts = [replace(part, dataset=own, basis=basis) for part, own in pairs]
        return replace(self, design=Design.of_parts(parts))

    def __repr__(self) -> str:
        return f"<Posterior of {self.dataset.describe()}>"

    def _repr_html_(self) -> str:
        rows = {
            "Data": self.dataset.describe(),
            "Values": "; ".join(
                f"{each.dataset.shown_name} ({each.family.words})" for each in self.design.parts
            ),
            "Basis": f"{self.basis.kind}, with {counted(self.basis.size, 'column')}",
            "Model check, as one population": self.check.words,
        }
        return summary_html(self.verdict.words, rows)

    def columns(self, band: Band) -> Ints:
        """The random effects in a band, in increasing order. It applies to every outcome."""
        starts = self.basis.size * np.arange(len(self.design.parts))
        return (starts[:, None] + np.arange(band.lo, band.hi + 1)).ravel()

    @cached_property
    def curve_metric(self) -> Floats:
        """M, (q, q), such that b'Mb is the squared length of b's curve over all distinct times."""
        times = np.unique(np.concatenate([each.times for each in self.dataset.outcomes]))
        blocks = map(self.basis, np.array_split(times, 1 + len(times) // 50_000))
        return np.kron(np.eye(len(self.outcomes)), np.sum([z.T @ z for z in blocks], axis=0))

    @property
    def covariance(self) -> Floats:
        """Draws of G, shape (chains, draws, q, q)."""
        return self.packed_covariance[..., self._unpack]

    @cached_property
    def mean(self) -> Parameters:
        covariance = self.packed_covariance.mean((0, 1))[self._unpack]
        return Parameters(self.beta.mean((0, 1)), covariance, float(self.sigma.mean()))

    @property
    def mean_parameters(self) -> GeneralParameters:
        """The posterior mean, with the parameters of every outcome's family."""
        return GeneralParameters(*self.mean[:2], self.family_parameters.mean((0, 1)))

    @property
    def effect_sds(self) -> Floats:
        """Draws of the square roots of G's diagonal, shape (chains, draws, q)."""
        return np.sqrt(self.packed_covariance[..., np.diag(self._unpack)])

    @property
    def verdict(self) -> Verdict:
        """Whether the computation converged."""
        return verdict(self.diagnostics, self.n_draws, self.unconverged)

    @cached_property
    def check(self) -> Verdict:
        """Whether the model suits the data, taken as one population. See ``Result.check``."""
        return self._checked(self.outcomes, lambda: Population.one(self.evidence.central()))

    def check_under(self, classes: Sequence[LatentClass]) -> Verdict:
        """The same, where the subjects are in these classes, which share all but their effects."""
        shared = classes[0].parameters
        outcomes = [outcome.under(shared.beta, shared.family) for outcome in self.outcomes]
        return self._checked(outcomes, lambda: Population.of_classes(Stacked(self.design), classes))

    def _checked(
        self, outcomes: Sequence[Outcome], population: Callable[[], Population]
    ) -> Verdict:
        def check() -> Verdict:
            count = int(np.clip(20_000 // self.dataset.n_observations, 1, 20))
            draws = [self.general_draw(i * self.n_draws // count) for i in range(count)]
            return model_check(outcomes, draws, cache(population))

        advice = "The model check failed, so compare the simulated and observed curves yourself."
        unchecked = Verdict("caution", "The model could not be checked.", (advice,))
        return optional_advice("the model check", check, unchecked)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about the model, whatever the sampler did."""
        notes, n = [], self.dataset.n_subjects
        if not self.design.general and self.design.sigma_floor >= UNIDENTIFIED_SIGMA_FLOOR:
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
        """A hash that differs between any two fits that could give different clusters.

        Saved scans hold it, so it must stay the same in every release.
        """
        digest = hashlib.sha256(str(self.options.seed).encode())
        for array in (self.beta, self.sigma, self.dataset.times, self.dataset.values):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:24]
