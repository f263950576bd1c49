"""Simulations from a fit, which each outcome's family compares with the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import quoted
from projclust_dash.model.checks.faults import Contrast, Statistic, capped_waves
from projclust_dash.model.checks.populations import Population
from projclust_dash.model.checks.weights import outweighing
from projclust_dash.model.design import Design
from projclust_dash.model.outcome import Outcome
from projclust_dash.model.parameters import GeneralParameters
from projclust_dash.model.student import DEGREES
from projclust_dash.model.verdict import Verdict

ERRORS = 3  # standard deviations among replicates, beyond which a difference is not chance


def simulate(
    design: Design, at: GeneralParameters, rng: np.random.Generator, mean: Floats | float = 0.0
) -> Floats:
    """Draw new subjects of one outcome, at every observed time and covariate, in its units."""
    dataset = design.dataset
    effects = rng.multivariate_normal(
        mean + np.zeros(design.basis.size),
        at.covariance,
        dataset.n_subjects,
        method="eigh",
        check_valid="ignore",
    )
    linear = design.columns[:, 1:] @ at.beta + (design.z * effects[dataset.owners]).sum(1)
    if design.weights is None:
        return design.simulated(design.offset + linear, at.family, rng).values
    return design.scaling.original(linear + at.family[0] * rng.standard_t(DEGREES, len(linear)))


@dataclass(frozen=True, eq=False)
class OutcomeReplicates:
    """The ``Replicates`` of one outcome of a fit."""

    outcome: Outcome
    draws: Sequence[GeneralParameters]
    population: Callable[[], Population]  # found only if a family asks for contrasts

    @property
    def dataset(self) -> Dataset:
        return self.outcome.dataset.alone()

    def parameter_draws(self) -> Floats:
        return np.array([self.outcome.own(draw).family for draw in self.draws])

    def new_values(self) -> Floats:
        design, rng = self.outcome.design.alone(), np.random.default_rng(0)
        return np.concatenate([simulate(design, self.outcome.own(at), rng) for at in self.draws])

    def centred_values(self) -> Floats:
        design, rng = self.outcome.design.alone(), np.random.default_rng(0)
        if design.mean_curve:
            return self.new_values()
        effects = self.population().own.draw(rng)[:, self.outcome.effects]
        spread = np.atleast_2d(np.cov(effects.T))
        each = (self.outcome.own(at)._replace(covariance=spread) for at in self.draws)
        return np.concatenate([simulate(design, at, rng, effects.mean(0)) for at in each])

    def contrasts(self, *statistics: Statistic, own_effects: bool) -> list[Contrast]:
        outcome, population, rng = self.outcome, self.population(), np.random.default_rng(0)
        design, family, owners = outcome.design, outcome.design.family, outcome.dataset.owners
        subjects = population.own if own_effects else population.new
        fixed, pairs = design.offset + design.columns[:, 1:] @ outcome.beta, []
        for _ in range(int(np.clip(200_000 // len(owners), 10, 40))):
            effects = subjects.draw(rng)[owners, outcome.effects]
            eta = fixed + (design.z * effects).sum(1)
            both = outcome.dataset.values, design.simulated(eta, outcome.parameters, rng).values
            mean = family.mean(
                design.scaling.original(eta) if family.standardised else eta, outcome.parameters
            )
            pairs.append([[statistic(y, mean) for statistic in statistics] for y in both])
        observed, simulated = np.mean(pairs, axis=0)
        beyond_chance = np.abs(observed - simulated) > ERRORS * np.std(pairs, axis=0)[1]
        return list(map(Contrast, observed, simulated, beyond_chance))


def model_check(
    outcomes: Sequence[Outcome],
    draws: Sequence[GeneralParameters],
    population: Callable[[], Population],
) -> Verdict:
    """Gather the faults that every outcome's family finds."""
    warnings, unsuited = [*filter(None, [outweighing(outcomes[0].dataset)])], []
    for outcome in outcomes:
        whose = f"For {quoted(outcome.dataset.file_value_name)}: " if len(outcomes) > 1 else ""
        replicates = OutcomeReplicates(outcome, draws, population)
        for fault in (*capped_waves(replicates.dataset), *outcome.design.family.faults(replicates)):
            warnings.append(whose + fault.words)
            unsuited += warnings[-1:] if fault.unsuited else []
    if unsuited:
        headline = "The family does not suit the values."
        return Verdict("caution", headline, tuple(warnings), unsuited[0])
    if warnings:
        return Verdict("caution", "The model does not suit the data in every way.", tuple(warnings))
    passed = dict.fromkeys(outcome.design.family.passed for outcome in outcomes)
    return Verdict("good", " ".join(passed))
