"""Ordered answers, by the cumulative probit.

The answer is the interval between cutpoints in which eta, plus standard normal noise, falls. The
first cutpoint is 0, and the parameters are the steps from each cutpoint to the next.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import exact, listed, quoted
from projclust_dash.errors import InputError
from projclust_dash.model.checks import faults
from projclust_dash.model.checks.faults import Fault, Replicates
from projclust_dash.model.checks.measurements import FEWEST_VALUES
from projclust_dash.model.families import kernels
from projclust_dash.model.families.base import Family, Terms, untransformed

MOST_ANSWERS = 31


@dataclass(frozen=True, eq=False)
class Ordinal(Family):
    levels: tuple[float, ...] = ()  # the values that occur, from the least
    answers: tuple[str, ...] = ()  # their names

    name, words, label, link = "ordinal", "ordinal", "Ordered answers", "probit"
    alternative = "gaussian"
    passed = "The model gives each answer, and changes of answer, about as often as they occur."
    prior_scale, expansion_weight, gradient_microseconds = 3.0, 0.7, 0.1

    @property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(f"Width of {answer}" for answer in self.answers[1:-1])

    def for_data(self, dataset: Dataset) -> Family:
        levels = tuple(np.unique(dataset.values).tolist())
        return Ordinal(levels, tuple(dict(dataset.grades).get(x, exact(x)) for x in levels))

    def cutpoints(self, parameters: Floats) -> Floats:
        steps = parameters[..., : len(self.levels) - 2]
        return np.cumulative_sum(steps, axis=-1, include_initial=True)

    def scaling(self, dataset: Dataset) -> tuple[float, float]:
        above = np.sum(dataset.values > dataset.values.min())
        return float(np.sqrt(2) * ndtri((above + 0.5) / (dataset.n_observations + 1))), 1.0

    def terms(self, dataset: Dataset, centre: float, unit: float) -> Terms:
        y = np.searchsorted(self.levels, dataset.values).astype(np.float64)
        return Terms.plain(kernels.GRADE, y)._replace(upper=0 * y + len(self.levels) - 1)

    def _above(self, eta: Floats, parameters: Floats, variance: Floats | float) -> list[Floats]:
        return [ndtr((eta - cut) / np.sqrt(1 + variance)) for cut in self.cutpoints(parameters)]

    def mean(self, eta: Floats, parameters: Floats, variance: Floats | float = 0.0) -> Floats:
        above = self._above(eta, parameters, variance)
        return self.levels[0] + np.tensordot(np.diff(self.levels), above, 1)

    @property
    def mean_range(self) -> tuple[float, float]:
        return self.levels[0], self.levels[-1]

    def answer_shares(
        self, eta: Floats, parameters: Floats, variance: Floats
    ) -> Mapping[str, Floats]:
        shares = -np.diff(self._above(eta, parameters, variance), axis=0, prepend=1, append=0)
        return dict(zip(self.answers, shares, strict=True))

    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        latent = eta + rng.standard_normal(len(eta))
        return np.array(self.levels)[np.searchsorted(self.cutpoints(parameters), latent)]

    def implied_by(self, dataset: Dataset) -> bool:
        return dataset.graded_words

    def takes_bounds(self, dataset: Dataset) -> bool:
        return dataset.censored is None

    def checked(self, dataset: Dataset) -> Dataset:
        if (count := len(np.unique(dataset.values))) > MOST_ANSWERS:
            raise InputError(
                f"The ordinal family takes up to {MOST_ANSWERS} different answers, and "
                f"{quoted(dataset.file_value_name)} has {count:,}. Use the censored or the "
                "gaussian family, or merge answers."
            )
        return super().checked(dataset)

    def checked_like(self, new: Dataset, fitted: Dataset) -> Dataset:
        if len(unknown := np.flatnonzero(~np.isin(new.values, self.levels))):
            first = new.earliest(unknown)
            answer = dict(new.grades).get(new.values[first], exact(new.values[first]))
            raise InputError(
                f"{quoted(new.file_value_name)} has {quoted(answer)} in {new.place(first)}, which "
                f"the fit never saw. Use only its answers: {listed(self.answers, 12)}."
            )
        return super().checked(new)

    def faults(self, replicates: Replicates) -> list[Fault]:
        shares = faults.wrong_shares(replicates, "Try a larger basis.", unsuited=False)
        return [*shares, *faults.lasting_answers(replicates, "answers")]

    def candidates(self, dataset: Dataset) -> list[Dataset]:
        few = len(np.unique(dataset.values)) <= faults.FEW_VALUES
        return [dataset] if few and untransformed(dataset) and self.takes_bounds(dataset) else []

    def least_gain(self, dataset: Dataset) -> float:
        return 0.0 if len(self.levels) < FEWEST_VALUES else super().least_gain(dataset)

    def reason(self, dataset: Dataset) -> str:
        assumed = "" if dataset.graded_words else " (assuming that their numbers give the order)"
        return f"Took the values as {len(self.levels)} ordered answers{assumed}"

    def description(self, dataset: Dataset) -> str:
        return f"a cumulative probit model for the ordered answers {', '.join(self.answers)}"

    def eta_words(self, dataset: Dataset) -> str:
        return f"the probit of {dataset.file_value_title}, whose first cutpoint is 0"

    def estimates(self, parameters: Floats, unit: float) -> dict[str, Floats]:
        cuts = np.moveaxis(self.cutpoints(parameters), -1, 0)
        return {
            f"cutpoint above {a}": cut for a, cut in zip(self.answers[1:], cuts[1:], strict=False)
        }
