"""Answers of yes or no, with a logit link."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, ndtr

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import exact, quoted
from projclust_dash.errors import InputError
from projclust_dash.model.checks.faults import Fault, Replicates, lasting_answers
from projclust_dash.model.families import kernels
from projclust_dash.model.families.base import Family, Terms


class Bernoulli(Family):
    name, words, label, link = "bernoulli", "Bernoulli", "Yes or no", "logit"
    passed = "The model's subjects switch between the two answers about as often as the real ones."
    prior_scale = 3.0
    expansion_weight = 0.4  # its likelihood flattens on one side, so a normal one says too much

    def scaling(self, dataset: Dataset) -> tuple[float, float]:
        return float(logit((dataset.values.sum() + 0.5) / (dataset.n_observations + 1))), 1.0

    def terms(self, dataset: Dataset, centre: float, unit: float) -> Terms:
        return Terms.plain(kernels.BERNOULLI, dataset.values)

    def mean(self, eta: Floats, parameters: Floats, variance: Floats | float = 0.0) -> Floats:
        if not np.any(variance):
            return expit(eta)
        each = [ndtr(slope * eta / np.sqrt(1 + slope**2 * variance)) for slope in kernels.SLOPES]
        return np.average(each, 0, kernels.SHARES)

    @property
    def mean_range(self) -> tuple[float, float]:
        return 0.0, 1.0

    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        return (rng.random(len(eta)) < expit(eta)).astype(np.float64)

    def implied_by(self, dataset: Dataset) -> bool:
        return bool(dataset.categories)

    def takes_bounds(self, dataset: Dataset) -> bool:
        return dataset.censored is None

    def checked(self, dataset: Dataset) -> Dataset:
        """Of two numbers other than 0 and 1, the larger becomes 1."""
        values, counts = np.unique(dataset.values, return_counts=True)
        pair = np.sort(values[np.argsort(-counts, kind="stable")[:2]])
        if len(pair) < 2 or {0, 1} <= set(values):
            pair = np.array([0.0, 1.0])
        return _as_binary(super().checked(dataset), pair)

    def checked_like(self, new: Dataset, fitted: Dataset) -> Dataset:
        numbers = None if new.categories else fitted.categories
        return _as_binary(replace(new, exposure=None), np.array(numbers or (0, 1), float))

    def faults(self, replicates: Replicates) -> list[Fault]:
        return lasting_answers(replicates, "the two answers")

    def settled_by(self, dataset: Dataset) -> bool:
        return len(np.unique(dataset.values)) == 2 and self.takes_bounds(dataset)

    def reason(self, dataset: Dataset) -> str:
        return "Took it as yes or no (Bernoulli)"

    def description(self, dataset: Dataset) -> str:
        words = super().description(dataset)
        return (
            f"{words} for the probability of “{dataset.categories[1]}”"
            if dataset.categories
            else words
        )


def _as_binary(dataset: Dataset, pair: Floats) -> Dataset:
    if len(wrong := np.flatnonzero(~np.isin(dataset.values, pair))):
        first = dataset.earliest(wrong)
        raise InputError(
            f"A yes-or-no outcome has two values, but {quoted(dataset.value_name)} has "
            f"{exact(pair[0])}, {exact(pair[1])} and a third, {exact(dataset.values[first])}, in "
            f"{dataset.place(first)}. Correct it, or use another family."
        )
    if pair.tolist() == [0, 1]:
        return dataset
    return replace(
        dataset,
        values=(dataset.values == pair[1]).astype(np.float64),
        categories=(exact(pair[0]), exact(pair[1])),
        grades=(),
    )
