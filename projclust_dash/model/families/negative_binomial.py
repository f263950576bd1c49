"""Counts with variance mu + (d mu)^2. The parameter is d, so Stan's phi is 1 / d^2."""

import numpy as np
from scipy.special import digamma, gammaln

from projclust_dash.arrays import Floats
from projclust_dash.model.families import kernels
from projclust_dash.model.families.poisson import Poisson


class NegativeBinomial(Poisson):
    name, words, label = "negative-binomial", "negative binomial", "Counts: negative binomial"
    remedy = "Try a larger basis, or a yes-or-no outcome."
    parameters = ("Dispersion",)
    code, gradient_microseconds = kernels.NEGATIVE_BINOMIAL, 0.06

    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        frailty = rng.gamma(parameters[0] ** -2, parameters[0] ** 2, len(eta))
        return super().simulate(eta + np.log(frailty.clip(1e-300)), parameters, rng)

    def constant(self, y: Floats, parameters: Floats) -> float:
        phi, (values, counts) = parameters[0] ** -2, np.unique(y, return_counts=True)
        return float(
            counts
            @ (gammaln(values + phi) - gammaln(phi) - gammaln(values + 1) - values * np.log(phi))
        )

    def derivatives(
        self, y: Floats, eta: Floats, parameters: Floats, weights: Floats
    ) -> list[tuple[Floats, Floats, Floats]]:
        phi, mu = parameters[0] ** -2, self.mean(eta, parameters)
        value = digamma(y + phi) - digamma(phi) - np.log1p(mu / phi) + (mu - y) / (phi + mu)
        curvature = (
            phi * mu * (y + phi) / (phi + mu) ** 2 * (1 / phi + 1 / (y + phi) - 2 / (phi + mu))
        )
        score = -2 * phi * mu * (y - mu) / (phi + mu) ** 2
        return [(-2 * phi * value, score, -2 * phi * curvature)]

    def reason(self, because: str) -> str:
        return (
            f"Took the values as counts, because {because}; and as negative binomial, because they "
            "scatter more than Poisson counts."
        )

    def estimates(self, parameters: Floats, unit: float) -> dict[str, str]:
        return {"Extra variance": f"{parameters[0] ** 2:.3g} times the squared mean"}
