"""The checks that several families share. A fault gives its remedy."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.wording import exact, percent

Statistic = Callable[[Floats, Floats], float]  # of the values, and of their expected values

HEAP = 0.05  # the share of the values, at an end of their range, that a family must allow for
FEWEST_IN_HEAP = 8  # values
FEW_VALUES = 15  # with no more different values, the share of each is checked
WRONG_SHARE = 0.03  # the difference between an observed and a simulated share that matters
FEWEST_SWITCHES = 0.75  # observed over simulated


class Fault(NamedTuple):
    words: str
    unsuited: bool = False  # whether it is the family that is wrong, which can make false groups


class Contrast(NamedTuple):
    """A statistic of the observed values, and its mean over values simulated from the fit."""

    observed: float
    simulated: float
    beyond_chance: bool

    @property
    def excess(self) -> float:
        """How far the observed exceeds the simulated, or 0 where chance could do that."""
        return self.observed - self.simulated if self.beyond_chance else 0.0


class Replicates(Protocol):
    """Simulations from the fit of one outcome, which a family compares with the data."""

    @property
    def dataset(self) -> Dataset: ...

    def parameter_draws(self) -> Floats:
        """A few posterior draws of the family's parameters, shape (draws, parameters)."""

    def new_values(self) -> Floats:
        """The values of new subjects at the observed times, pooled over those draws."""

    def contrasts(self, *statistics: Statistic, own_effects: bool) -> list[Contrast]:
        """Simulate from each subject's own effects, or else from those of new subjects."""


def heaps(dataset: Dataset, least: float = HEAP) -> list[float]:
    """The share of the values at the least and at the greatest, or 0 where that is no heap.

    The last value of a tail that thins out is no heap, and nor is a limit of detection.
    """
    kept = dataset.values if dataset.censored is None else dataset.values[dataset.censored == 0]
    counts = np.unique(kept, return_counts=True)[1]
    if len(counts) < 2:
        return [0.0, 0.0]
    fewest = max(FEWEST_IN_HEAP, least * dataset.n_observations)
    return [
        float(end / dataset.n_observations) if end >= max(fewest, next_to_it / 2) else 0.0
        for end, next_to_it in (counts[:2], counts[:-3:-1])
    ]


def unbounded_heaps(dataset: Dataset, ends: tuple[bool, bool] = (True, True)) -> list[Fault]:
    """A fault for each of these ends, the floor and the ceiling, that has a heap and no bound."""
    values, faults = dataset.file_values, []
    sides = ("floor", "least", values.min()), ("ceiling", "greatest", values.max())
    for (end, which, value), share, bound, wanted in zip(
        sides, heaps(dataset), dataset.bounds, ends, strict=True
    ):
        if share and wanted and bound != value:
            remedy = f"Use the censored family, with --{end} {exact(value)}."
            if dataset.reading.per_subject or dataset.reading.spectrum:
                continue
            words = (
                f"{percent(share)} of the values are {exact(value)}, the {which}, as if at a {end}"
            )
            faults.append(Fault(f"{words}, and the model goes on past it. {remedy}", True))
    return faults


def wrong_shares(replicates: Replicates, remedy: str, unsuited: bool = True) -> list[Fault]:
    """Among few different values, a fault if the model gives one far more or less often."""
    dataset = replicates.dataset
    if len(levels := np.unique(dataset.values)) > FEW_VALUES:
        return []
    edges = np.concatenate([[-np.inf], (levels[1:] + levels[:-1]) / 2, [np.inf]])

    def share(level: int) -> Statistic:
        return lambda y, _: float(np.mean((y > edges[level]) & (y <= edges[level + 1])))

    found = replicates.contrasts(*map(share, range(len(levels))), own_effects=True)
    worst = int(np.argmax([abs(each.excess) for each in found]))
    if abs(found[worst].excess) <= 2 * WRONG_SHARE:
        return []
    value = exact(np.unique(dataset.file_values)[worst])
    words = (
        f"{percent(found[worst].observed)} of the values are {value}, and "
        f"{percent(found[worst].simulated)}"
    )
    return [Fault(f"{words} of the model's. {remedy}", unsuited)]


def lasting_answers(replicates: Replicates, between: str) -> list[Fault]:
    """Answers say too little for a subject's own effects to be near normal, so use new ones."""
    same_subject = np.diff(replicates.dataset.owners) == 0
    (switches,) = replicates.contrasts(
        lambda y, _: float(np.sum(np.diff(y)[same_subject] != 0)), own_effects=False
    )
    if switches.beyond_chance and switches.observed < FEWEST_SWITCHES * switches.simulated:
        return [
            Fault(
                f"Subjects switch between {between} {switches.observed:,.0f} times, and the "
                f"model's {switches.simulated:,.0f}. Each answer lasts longer than its curves "
                "allow, so the clusters look surer than they are. Try a larger basis."
            )
        ]
    return []
