"""Counts whose variance is their mean, with a log link."""

from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import exact, percent, quoted
from projclust_dash.errors import InputError
from projclust_dash.model.checks import faults
from projclust_dash.model.checks.faults import Fault, Replicates
from projclust_dash.model.families import kernels
from projclust_dash.model.families.base import Family, Terms, is_from_zero, untransformed

LARGE = 10  # a median from which counts have near normal logarithms
LARGE_GAIN = 0.05  # for each value, that large counts must gain, or rounded weights would be counts
SCATTER = (0.8, 1.15)  # the bounds on the observed scatter over the simulated


class Poisson(Family):
    name, words, label, link = "poisson", "Poisson", "Counts: Poisson", "log"
    alternative = "negative-binomial"
    passed = (
        "The model gives about as many zeros, and as much scatter, as the counts have, and they "
        "have no heap at the top."
    )
    for_zeros, for_scatter = "zero-inflated-poisson", "negative-binomial"  # the remedies, if any
    code, prior_scale, takes_exposure = kernels.POISSON, 1.5, True

    def scaling(self, dataset: Dataset) -> tuple[float, float]:
        exposure = dataset.n_observations if dataset.exposure is None else dataset.exposure.sum()
        return float(np.log((dataset.values.sum() + 0.5) / exposure)), 1.0

    def terms(self, dataset: Dataset, centre: float, unit: float) -> Terms:
        y = dataset.values
        return Terms.plain(self.code, y)._replace(log_jacobian=-gammaln(y + 1))

    def mean(self, eta: Floats, parameters: Floats, variance: Floats | float = 0.0) -> Floats:
        return np.exp(np.minimum(eta + variance / 2, 40))

    @property
    def mean_range(self) -> tuple[float, float]:
        return 0.0, np.inf

    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        return rng.poisson(np.exp(eta.clip(max=30))).astype(np.float64)

    def takes_bounds(self, dataset: Dataset) -> bool:
        return is_from_zero(dataset)

    def checked(self, dataset: Dataset) -> Dataset:
        dataset = super().checked(dataset)
        values, name = dataset.values, quoted(dataset.value_name)
        if len(wrong := np.flatnonzero(_not_counts(values))):
            first = dataset.earliest(wrong)
            raise InputError(
                f"A count must be a whole number from 0, but {name} has {exact(values[first])} in "
                f"{dataset.place(first)}. Correct it, or use the gaussian family."
            )
        if dataset.exposure is not None and np.isnan(dataset.exposure).any():
            first = dataset.earliest(np.flatnonzero(np.isnan(dataset.exposure)))
            raise InputError(
                f"{name} has no exposure in {dataset.place(first)}. Give one, or empty the count."
            )
        return dataset

    def faults(self, replicates: Replicates) -> list[Fault]:
        """Counts are simulated from each subject's own effects, so that groups do not matter."""
        zeros, scatter = replicates.contrasts(
            lambda y, _: float(np.mean(y == 0)),
            lambda y, mean: float(np.mean((np.sqrt(y) - np.sqrt(mean)) ** 2)),
            own_effects=True,
        )
        ratio, found = scatter.observed / scatter.simulated, []
        if zeros.excess > faults.WRONG_SHARE:
            words = (
                f"{percent(zeros.observed)} of the counts are zeros, and {percent(zeros.simulated)}"
            )
            found.append(_with_remedy(f"{words} of the model's.", self.for_zeros))
        if scatter.beyond_chance and ratio > SCATTER[1]:
            words = f"The counts scatter {ratio:.1f} times as much as the model allows"
            found.append(_with_remedy(f"{words} (overdispersion).", self.for_scatter))
        if scatter.beyond_chance and ratio < SCATTER[0]:
            words = (
                f"The values scatter only {percent(ratio)} as much as counts would. If they are "
                "scores or rounded measurements, use the censored, ordinal or gaussian family."
            )
            found.append(Fault(words, True))
        found = found or faults.wrong_shares(replicates, "Use the ordinal family.")
        return [*found, *faults.unbounded_heaps(replicates.dataset, (False, True))]

    def candidates(self, dataset: Dataset) -> list[Dataset]:
        whole = untransformed(dataset) and not _not_counts(dataset.values).any()
        return [dataset] if whole and self.takes_bounds(dataset) else []

    def least_gain(self, dataset: Dataset) -> float:
        return LARGE_GAIN if np.median(dataset.values) > LARGE**2 else super().least_gain(dataset)

    def as_measurements(self, dataset: Dataset) -> Dataset | None:
        if np.median(dataset.values) < LARGE:
            return None
        rates = (dataset.values + 0.5) / (1 if dataset.exposure is None else dataset.exposure)
        return replace(dataset, values=np.log(rates), exposure=None, bounds=(None, None))

    def reason(self, dataset: Dataset) -> str:
        return "Took the values as Poisson counts"

    def description(self, dataset: Dataset) -> str:
        words = super().description(dataset)
        if dataset.exposure is None:
            return words
        return f"{words}, and {dataset.called(dataset.reading.exposure or '')} as the exposure"


def _with_remedy(words: str, family: str) -> Fault:
    return Fault(
        f"{words} {f'Use the {family} family.' if family else 'Try a larger basis.'}", bool(family)
    )


def _not_counts(values: Floats) -> np.ndarray:
    return (values < 0) | (values % 1 != 0) | (values >= 2**31)
