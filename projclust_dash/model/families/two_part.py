"""Amounts such as costs: a constant chance of 0, and otherwise log-normal about eta."""

from dataclasses import replace

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import exact, percent, quoted
from projclust_dash.errors import InputError
from projclust_dash.model.checks import faults
from projclust_dash.model.checks.faults import Fault, Replicates
from projclust_dash.model.families import kernels
from projclust_dash.model.families.base import (
    Family,
    Terms,
    is_from_zero,
    normal_constants,
    untransformed,
)

MOST_BUNCHING = 1.3  # how far subjects differ in their share of zeros, over how far the model's do


class TwoPart(Family):
    name, words, label, link = "two-part", "two-part", "Amounts with many zeros", "log"
    passed = "The zeros are spread among the subjects about as the model's are."
    parameters = ("Noise of the logarithms", "Odds of a zero")
    has_density = has_dispersion = has_extra_zeros = True
    prior_scale = 1.5

    def scaling(self, dataset: Dataset) -> tuple[float, float]:
        return float(np.log(dataset.values[dataset.values > 0]).mean()), 1.0

    def terms(self, dataset: Dataset, centre: float, unit: float) -> Terms:
        positive = dataset.values > 0
        y = np.log(np.where(positive, dataset.values, 1.0))
        return Terms(np.where(positive, kernels.NORMAL, kernels.NOTHING), y, y, -y)

    def constants(self, terms: Terms, parameters: Floats) -> Floats:
        (sigma, odds), positive = parameters, terms.codes == kernels.NORMAL
        return normal_constants(positive, sigma) + ~positive * np.log(odds) - np.log1p(odds)

    def mean(self, eta: Floats, parameters: Floats, variance: Floats | float = 0.0) -> Floats:
        sigma, odds = parameters
        return np.exp(np.minimum(eta + (sigma**2 + variance) / 2, 600)) / (1 + odds)

    @property
    def mean_range(self) -> tuple[float, float]:
        return 0.0, np.inf

    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        sigma, odds = parameters
        return rng.lognormal(eta.clip(max=600), sigma) * (rng.random(len(eta)) < 1 / (1 + odds))

    def takes_bounds(self, dataset: Dataset) -> bool:
        return is_from_zero(dataset)

    def checked(self, dataset: Dataset) -> Dataset:
        dataset = super().checked(dataset)
        if len(wrong := np.flatnonzero(dataset.values < 0)):
            first = dataset.earliest(wrong)
            raise InputError(
                f"An amount cannot be negative, but {quoted(dataset.value_name)} has "
                f"{exact(dataset.values[first])} in {dataset.place(first)}. Correct it, or use the "
                "gaussian family."
            )
        return dataset

    def faults(self, replicates: Replicates) -> list[Fault]:
        dataset = replicates.dataset
        owners, counts = dataset.owners, dataset.counts

        def bunching(y: Floats, _: Floats) -> float:
            return float(
                np.mean((np.bincount(owners, y == 0) - counts * np.mean(y == 0)) ** 2 / counts)
            )

        (zeros,) = replicates.contrasts(bunching, own_effects=False)
        found = faults.unbounded_heaps(dataset, (False, True))
        if zeros.beyond_chance and zeros.observed > MOST_BUNCHING * zeros.simulated:
            words = (
                "Some subjects have far more zeros than others, but the model gives all one chance "
                "of 0, so the clusters follow only the other values. If a zero is a low value, "
                "use the censored family, with --log and --floor 0."
            )
            found.append(Fault(words, True))
        return found

    def candidates(self, dataset: Dataset) -> list[Dataset]:
        many = len(np.unique(dataset.values)) > faults.FEW_VALUES
        suits = untransformed(dataset) and self.takes_bounds(dataset) and dataset.values.min() == 0
        return [dataset] if many and suits else []

    def as_measurements(self, dataset: Dataset) -> Dataset | None:
        positive = dataset.with_observations(dataset.values > 0)
        return replace(positive, values=np.log(positive.values), bounds=(None, None))

    def reason(self, dataset: Dataset) -> str:
        zeros = np.mean(dataset.values == 0)
        return (
            f"Took the values in two parts, a chance of 0 ({percent(zeros)}) and a log-normal "
            "amount"
        )

    def description(self, dataset: Dataset) -> str:
        return "a constant chance of 0 and otherwise a log-normal distribution"

    def eta_words(self, dataset: Dataset) -> str:
        return f"the logarithm of {dataset.file_value_title} where it is not 0"

    def estimates(self, parameters: Floats, unit: float) -> dict[str, Floats]:
        odds = parameters[..., 1]
        return {"noise SD of the logarithms": parameters[..., 0], "chance of 0": odds / (1 + odds)}
