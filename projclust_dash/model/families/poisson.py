"""Counts whose variance is their mean, with a log link."""

import numpy as np
from scipy.special import gammaln

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import exact, quoted
from projclust_dash.errors import InputError
from projclust_dash.model.families import kernels
from projclust_dash.model.families.base import Family, Replicates, earliest, untransformed

LARGEST_MEDIAN = 100  # larger whole numbers are as good as continuous
MOST_ZEROS = 0.03  # the excess share of zeros that matters
SCATTER = (0.8, 1.15)  # the bounds on the observed scatter over the simulated


class Poisson(Family):
    name, words, label, link = "poisson", "Poisson", "Counts: Poisson", "log"
    passed = "The model gives about as many zeros, and as much scatter, as the counts have."
    remedy = "Use the negative-binomial family."
    code, approximation, prior_scale = kernels.POISSON, kernels.LAPLACE, 1.5
    takes_exposure = True

    def scaling(self, dataset: Dataset) -> tuple[float, float]:
        exposure = dataset.n_observations if dataset.exposure is None else dataset.exposure.sum()
        return float(np.log((dataset.values.sum() + 0.5) / exposure)), 1.0

    def mean(self, eta: Floats, parameters: Floats) -> Floats:
        return np.exp(np.minimum(eta, 40))

    def variance(self, mean: Floats) -> Floats:
        return mean

    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(np.exp(eta.clip(max=30))).astype(np.float64)

    def constant(self, y: Floats, parameters: Floats) -> float:
        return -float(gammaln(y + 1).sum())

    def checked(self, dataset: Dataset) -> Dataset:
        dataset = super().checked(dataset)
        values, name = dataset.values, quoted(dataset.value_name)
        if len(wrong := np.flatnonzero(_not_counts(values))):
            first = earliest(dataset, wrong)
            raise InputError(
                f"A count must be a whole number from 0, but {name} has {exact(values[first])} in "
                f"{dataset.place(first)}. Correct it, or use the gaussian family."
            )
        if dataset.exposure is not None and np.isnan(dataset.exposure).any():
            first = earliest(dataset, np.flatnonzero(np.isnan(dataset.exposure)))
            raise InputError(
                f"{name} has no exposure in {dataset.place(first)}. Give one, or empty the count."
            )
        return dataset

    def warnings(self, replicates: Replicates) -> list[str]:
        """Counts are simulated from each subject's own effects, so that groups do not matter."""
        zeros, scatter = replicates.contrasts(
            lambda y, _: float(np.mean(y == 0)),
            lambda y, mean: float(np.mean((np.sqrt(y) - np.sqrt(mean)) ** 2)),
            own_effects=True,
        )
        ratio, warnings = scatter.observed / scatter.simulated, []
        if zeros.beyond_chance and zeros.observed - zeros.simulated > MOST_ZEROS:
            warnings.append(
                f"{zeros.observed:.0%} of the counts are zeros, and {zeros.simulated:.0%} of the "
                f"model's. {self.remedy}"
            )
        if scatter.beyond_chance and ratio > SCATTER[1]:
            warnings.append(
                f"The counts scatter {ratio:.1f} times as much as the model allows "
                f"(overdispersion). {self.remedy}"
            )
        if scatter.beyond_chance and ratio < SCATTER[0]:
            warnings.append(
                f"The values scatter only {ratio:.0%} as much as counts would. If they are scores "
                "or rounded measurements, use the gaussian family."
            )
        return warnings

    def could_be(self, dataset: Dataset) -> bool:
        whole = untransformed(dataset) and not _not_counts(dataset.values).any()
        return bool(whole and np.median(dataset.values) <= LARGEST_MEDIAN)

    def reason(self, because: str) -> str:
        return f"Took the values as Poisson counts, because {because}."

    def description(self, dataset: Dataset) -> str:
        words = super().description(dataset)
        if dataset.exposure is None:
            return words
        return f"{words} and exposure {dataset.reading.exposure}"


def _not_counts(values: Floats) -> np.ndarray:
    return (values < 0) | (values % 1 != 0) | (values >= 2**31)
