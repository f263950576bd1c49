"""The distributions that an outcome may have about its curve.

Each has a branch in ``kernels.terms`` and a block in ``joint.stan``. eta is the linear predictor.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, expit, gammaln, logit

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import exact, quoted
from projclust_dash.errors import InputError


@dataclass(frozen=True)
class Family:
    """The normal family, on standardised values. Its dispersion is sigma."""

    name: str = "gaussian"
    words: str = "normal"
    code: int = 0  # as the kernel knows it
    link: str = "identity"
    dispersed: bool = True  # whether it has a dispersion to estimate
    spread: float = 1.0  # of the priors, on the link's scale

    @property
    def discrete(self) -> bool:
        return self.link != "identity"

    def mean(self, eta: Floats) -> Floats:
        return eta

    def checked(self, dataset: Dataset) -> Dataset:
        """The outcome as this family takes it, or an error that names the row that it cannot."""
        return dataset if dataset.exposure is None else replace(dataset, exposure=None)

    def constant(self, y: Floats, dispersion: float) -> float:
        """The part of the log likelihood that does not depend on eta."""
        return -len(y) * float(np.log(np.sqrt(2 * np.pi) * dispersion))

    def by_dispersion(
        self, y: Floats, eta: Floats, dispersion: float, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The derivatives by the log dispersion of the log likelihood, score and curvature."""
        curvature = weights / dispersion**2
        return curvature * (y - eta) ** 2 - 1, -2 * curvature * (y - eta), -2 * curvature

    def simulate(self, eta: Floats, dispersion: float, rng: np.random.Generator) -> Floats:
        return rng.normal(eta, dispersion)


class Discrete(Family):
    def centre(self, dataset: Dataset) -> float:
        """The link of the overall mean."""
        raise NotImplementedError

    def _check_untransformed(self, dataset: Dataset) -> None:
        reading = dataset.reading
        if reading.log or reading.per_subject or reading.spectrum:
            raise InputError(
                f"The {self.words} family needs {quoted(dataset.file_value_name)} as it was "
                f"observed. Turn off its transforms, or use the gaussian family."
            )


class Poisson(Discrete):
    def mean(self, eta: Floats) -> Floats:
        return np.exp(np.minimum(eta, 40))

    def centre(self, dataset: Dataset) -> float:
        exposure = dataset.n_observations if dataset.exposure is None else dataset.exposure.sum()
        return float(np.log((dataset.values.sum() + 0.5) / exposure))

    def checked(self, dataset: Dataset) -> Dataset:
        self._check_untransformed(dataset)
        values, name = dataset.values, quoted(dataset.value_name)
        if len(wrong := np.flatnonzero((values < 0) | (values % 1 != 0) | (values >= 2**31))):
            first = _earliest(dataset, wrong)
            raise InputError(
                f"A count must be a whole number from 0, but {name} has {exact(values[first])} in "
                f"{dataset.place(first)}. Correct it, or use the gaussian family."
            )
        if dataset.exposure is not None and len(
            wrong := np.flatnonzero(np.isnan(dataset.exposure))
        ):
            raise InputError(
                f"{name} has no exposure in {dataset.place(_earliest(dataset, wrong))}. Give "
                f"one, or empty the count."
            )
        return dataset

    def constant(self, y: Floats, dispersion: float) -> float:
        return -float(gammaln(y + 1).sum())

    def simulate(self, eta: Floats, dispersion: float, rng: np.random.Generator) -> Floats:
        return rng.poisson(self.mean(eta.clip(max=30))).astype(np.float64)


class NegativeBinomial(Poisson):
    """The variance is mu + (dispersion mu)^2, so that Stan's phi is 1 / dispersion^2."""

    def constant(self, y: Floats, dispersion: float) -> float:
        phi, (values, counts) = dispersion**-2, np.unique(y, return_counts=True)
        return float(
            counts
            @ (gammaln(values + phi) - gammaln(phi) - gammaln(values + 1) - values * np.log(phi))
        )

    def by_dispersion(
        self, y: Floats, eta: Floats, dispersion: float, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        phi, mu = dispersion**-2, self.mean(eta)
        value = digamma(y + phi) - digamma(phi) - np.log1p(mu / phi) + (mu - y) / (phi + mu)
        curvature = (
            phi * mu * (y + phi) / (phi + mu) ** 2 * (1 / phi + 1 / (y + phi) - 2 / (phi + mu))
        )
        return -2 * phi * value, -2 * phi * mu * (y - mu) / (phi + mu) ** 2, -2 * phi * curvature

    def simulate(self, eta: Floats, dispersion: float, rng: np.random.Generator) -> Floats:
        frailty = rng.gamma(dispersion**-2, dispersion**2, len(eta))
        return super().simulate(eta + np.log(frailty.clip(1e-300)), dispersion, rng)


class Bernoulli(Discrete):
    def mean(self, eta: Floats) -> Floats:
        return expit(eta)

    def centre(self, dataset: Dataset) -> float:
        return float(logit((dataset.values.sum() + 0.5) / (dataset.n_observations + 1)))

    def checked(self, dataset: Dataset) -> Dataset:
        """Of two numbers other than 0 and 1, the larger becomes 1."""
        self._check_untransformed(dataset)
        values, counts = np.unique(dataset.values, return_counts=True)
        pair = np.sort(values[np.argsort(-counts, kind="stable")[:2]])
        if len(pair) < 2 or {0, 1} <= set(values):
            pair = np.array([0.0, 1.0])
        return as_binary(super().checked(dataset), pair)

    def constant(self, y: Floats, dispersion: float) -> float:
        return 0.0

    def simulate(self, eta: Floats, dispersion: float, rng: np.random.Generator) -> Floats:
        return (rng.random(len(eta)) < self.mean(eta)).astype(np.float64)


def as_binary(dataset: Dataset, pair: Floats) -> Dataset:
    if len(wrong := np.flatnonzero(~np.isin(dataset.values, pair))):
        first = _earliest(dataset, wrong)
        raise InputError(
            f"A yes-or-no outcome has two values, but {quoted(dataset.value_name)} has "
            f"{exact(pair[0])}, {exact(pair[1])} and a third, {exact(dataset.values[first])}, in "
            f"{dataset.place(first)}. Correct it, or use another family."
        )
    if pair.tolist() == [0, 1]:
        return dataset
    return replace(
        dataset,
        values=1.0 * (dataset.values == pair[1]),
        categories=(exact(pair[0]), exact(pair[1])),
    )


def _earliest(dataset: Dataset, observations: np.ndarray) -> int:
    rows = dataset.file_rows
    return int(observations[0 if rows is None else rows[observations].argmin()])


GAUSSIAN = Family()
FAMILIES = {
    family.name: family
    for family in (
        GAUSSIAN,
        Poisson("poisson", "Poisson", 1, "log", False, 1.5),
        NegativeBinomial("negative-binomial", "negative binomial", 2, "log", True, 1.5),
        Bernoulli("bernoulli", "Bernoulli", 3, "logit", False, 3.0),
    )
}
