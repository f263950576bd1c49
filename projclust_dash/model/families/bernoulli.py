"""Answers of yes or no, with a logit link."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import exact, quoted
from projclust_dash.errors import InputError
from projclust_dash.model.families import kernels
from projclust_dash.model.families.base import Family, Replicates, earliest

FEWEST_SWITCHES = 0.75  # observed over simulated


class Bernoulli(Family):
    name, words, label, link = "bernoulli", "Bernoulli", "Yes or no", "logit"
    passed = "The model's subjects switch between the two answers about as often as the real ones."
    code, approximation, prior_scale = kernels.BERNOULLI, kernels.PROPAGATION, 3.0
    expansion_weight = 0.4  # its likelihood flattens on one side, so a normal one says too much
    takes_words = True

    def scaling(self, dataset: Dataset) -> tuple[float, float]:
        return float(logit((dataset.values.sum() + 0.5) / (dataset.n_observations + 1))), 1.0

    def mean(self, eta: Floats, parameters: Floats) -> Floats:
        return expit(eta)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        return (rng.random(len(eta)) < expit(eta)).astype(np.float64)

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

    def warnings(self, replicates: Replicates) -> list[str]:
        """Answers say too little for a subject's own effects to be near normal, so use new ones."""
        same_subject = np.diff(replicates.dataset.owners) == 0
        (switches,) = replicates.contrasts(
            lambda y, _: float(np.sum(np.diff(y)[same_subject] != 0)), own_effects=False
        )
        if switches.beyond_chance and switches.observed < FEWEST_SWITCHES * switches.simulated:
            return [
                f"Subjects switch between the two answers {switches.observed:,.0f} times, and the "
                f"model's {switches.simulated:,.0f}. Each answer lasts longer than its curves "
                "allow, so the clusters look surer than they are. Try a larger basis."
            ]
        return []

    def settled_by(self, dataset: Dataset) -> bool:
        return len(np.unique(dataset.values)) == 2

    def reason(self, because: str) -> str:
        return "Took it as yes or no (Bernoulli), because it has only two values."

    def description(self, dataset: Dataset) -> str:
        words = super().description(dataset)
        return f"{words} (1 is “{dataset.categories[1]}”)" if dataset.categories else words


def _as_binary(dataset: Dataset, pair: Floats) -> Dataset:
    if len(wrong := np.flatnonzero(~np.isin(dataset.values, pair))):
        first = earliest(dataset, wrong)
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
    )
