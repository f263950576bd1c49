"""Counts with variance mu + (d mu)^2. The parameter is d, so Stan's phi is 1 / d^2."""

import numpy as np
from scipy.special import gammaln

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.model.families import kernels
from projclust_dash.model.families.base import Terms
from projclust_dash.model.families.poisson import Poisson


class NegativeBinomial(Poisson):
    name, words, label = "negative-binomial", "negative binomial", "Counts: negative binomial"
    alternative = Poisson.name
    for_zeros, for_scatter = "zero-inflated-negative-binomial", ""
    parameters: tuple[str, ...] = ("Dispersion",)
    has_dispersion, code, gradient_microseconds = True, kernels.NEGATIVE_BINOMIAL, 0.06

    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        frailty = rng.gamma(parameters[0] ** -2, parameters[0] ** 2, len(eta))
        return super().simulate(eta + np.log(frailty.clip(1e-300)), parameters, rng)

    def constants(self, terms: Terms, parameters: Floats) -> Floats:
        phi = parameters[0] ** -2
        return gammaln(terms.y + phi) - gammaln(phi) - terms.y * np.log(phi)

    def reason(self, dataset: Dataset) -> str:
        return "Took the values as negative binomial counts"

    def estimates(self, parameters: Floats, unit: float) -> dict[str, Floats]:
        return {"extra variance over the squared mean": parameters[..., 0] ** 2}
