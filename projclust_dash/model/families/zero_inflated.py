"""Counts with a constant chance of an extra zero. Its odds are the last parameter."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.model.families import kernels
from projclust_dash.model.families.base import Terms
from projclust_dash.model.families.negative_binomial import NegativeBinomial
from projclust_dash.model.families.poisson import Poisson

FEWEST_ZEROS = 0.03  # the share of the counts, under which ``--auto`` does not try these families


class ZeroInflatedPoisson(Poisson):
    name, words = "zero-inflated-poisson", "zero-inflated Poisson"
    alternative = NegativeBinomial.name
    label = "Extra zeros: Poisson"
    for_zeros, for_scatter = "", "zero-inflated-negative-binomial"
    parameters: tuple[str, ...] = ("Odds of an extra zero",)
    has_extra_zeros, zero_code, gradient_microseconds = True, kernels.POISSON_ZERO, 0.04

    def terms(self, dataset: Dataset, centre: float, unit: float) -> Terms:
        terms = super().terms(dataset, centre, unit)
        return terms._replace(codes=np.where(terms.y == 0, self.zero_code, terms.codes))

    def constants(self, terms: Terms, parameters: Floats) -> Floats:
        return super().constants(terms, parameters) - np.log1p(parameters[-1])

    def mean(self, eta: Floats, parameters: Floats, variance: Floats | float = 0.0) -> Floats:
        return super().mean(eta, parameters, variance) / (1 + parameters[-1])

    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        counts = super().simulate(eta, parameters, rng)
        return counts * (rng.random(len(eta)) < 1 / (1 + parameters[-1]))

    def candidates(self, dataset: Dataset) -> list[Dataset]:
        return super().candidates(dataset) if np.mean(dataset.values == 0) >= FEWEST_ZEROS else []

    def reason(self, dataset: Dataset) -> str:
        return f"{super().reason(dataset)} with extra zeros"

    def eta_words(self, dataset: Dataset) -> str:
        return f"{super().eta_words(dataset)} without its extra zeros"

    def estimates(self, parameters: Floats, unit: float) -> dict[str, Floats]:
        odds = parameters[..., -1]
        return super().estimates(parameters, unit) | {"chance of an extra zero": odds / (1 + odds)}


class ZeroInflatedNegativeBinomial(ZeroInflatedPoisson, NegativeBinomial):
    name, words = "zero-inflated-negative-binomial", "zero-inflated negative binomial"
    label, for_scatter = "Extra zeros: neg. binomial", ""
    parameters = (*NegativeBinomial.parameters, *ZeroInflatedPoisson.parameters)
    zero_code, gradient_microseconds = kernels.NEGATIVE_BINOMIAL_ZERO, 0.07
