"""The checks that several families share. A fault gives its remedy."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.data.bounds import ENDS
from projclust_dash.data.wording import exact, percent
from projclust_dash.model.checks.waves import (
    FEWEST_IN_HEAP,
    HEAP,
    WaveHeap,
    free_values,
    heap_words,
    wave_heaps,
)

Statistic = Callable[[Floats, Floats], float]  # of the values, and of their expected values

FEW_VALUES = 15  # with no more different values, the share of each is checked
WRONG_SHARE = 0.03  # the difference between an observed and a simulated share that matters
FEWEST_SWITCHES = 0.75  # observed over simulated
_EXTREMES = ("least", "greatest")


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

    def centred_values(self) -> Floats:
        """The same, about the subjects' average curve.

        With a constant mean, a model takes a subject's curve to be as likely as its mirror image.
        No class or cluster does, so values that only those images give are no fault.
        """

    def contrasts(self, *statistics: Statistic, own_effects: bool) -> list[Contrast]:
        """Simulate from each subject's own effects, or else from those of new subjects."""


def heaps(dataset: Dataset, least: float = HEAP) -> list[float]:
    """The share of the values at the least and at the greatest, or 0 where that is no heap.

    The last value of a tail that thins out is no heap, and nor is a limit of detection or a
    baseline that everyone shares.
    """
    levels, counts = np.unique(dataset.values[free_values(dataset)], return_counts=True)
    if len(counts) < 2:
        return [0.0, 0.0]
    if dataset.censored is None:  # a heap that the baseline lies beyond is at no end
        counts[[0, -1]] *= levels[[0, -1]] == [dataset.values.min(), dataset.values.max()]
    fewest = max(FEWEST_IN_HEAP, least * dataset.n_observations)
    return [
        float(end / dataset.n_observations) if end >= max(fewest, next_to_it / 2) else 0.0
        for end, next_to_it in (counts[:2], counts[:-3:-1])
    ]


def unbounded_heaps(dataset: Dataset, ends: tuple[bool, bool] = (True, True)) -> list[Fault]:
    """A fault for each of these ends, the floor and the ceiling, that has a heap and no bound."""
    if dataset.reading.per_subject or dataset.reading.spectrum:
        return []
    faults = []
    for side, (share, in_waves) in enumerate(zip(heaps(dataset), end_waves(dataset), strict=True)):
        end, value = ENDS[side], _extremes(dataset)[side]
        if (share or in_waves) and ends[side] and dataset.bounds[side] != value:
            words = (
                f"{percent(np.mean(dataset.file_values == value))} of the values are {exact(value)}"
            )
            words = (
                f"{words if share else heap_words(dataset, in_waves)}, the {_EXTREMES[side]}, as "
                f"if at a {end}, and the model goes on past it. Use the censored family, with "
                f"--{end} {exact(value)}."
            )
            faults.append(Fault(words, True))
    return faults


def end_waves(dataset: Dataset) -> list[list[WaveHeap]]:
    """The heaps within waves that are at the least, and at the greatest, of all the values."""
    found = wave_heaps(dataset)
    return [
        [heap for heap in found if (heap.side, heap.value) == end]
        for end in enumerate(_extremes(dataset))
    ]


def capped_waves(dataset: Dataset) -> list[Fault]:
    """A fault for floors or ceilings that hold in only some waves, which no family's bounds can."""
    found, extremes, faults = wave_heaps(dataset), _extremes(dataset), []
    for side, sign in enumerate("<>"):
        if own := [heap for heap in found if heap.side == side and heap.value != extremes[side]]:
            words = (
                f"{heap_words(dataset, own)}, the {_EXTREMES[side]} at that time, as if at a "
                f"{ENDS[side]} that other times do not have. Write those values as in "
                f"{sign}{exact(own[0].value)} and give --below-limit censor, or remove those waves "
                "from the file."
            )
            faults.append(Fault(words, True))
    return faults


def _extremes(dataset: Dataset) -> tuple[float, float]:
    return dataset.file_values.min(), dataset.file_values.max()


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
    """A fault if subjects change their answers much less often than the model predicts.

    It simulates new subjects, because a few answers say too little about a subject's own effects.
    """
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
