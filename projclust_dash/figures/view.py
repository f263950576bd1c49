"""A result as it is being shown: which subjects are drawn, in what colours, and who stands out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering import Result
from projclust_dash.clustering.scores import classes
from projclust_dash.data import Dataset
from projclust_dash.figures.style import PALETTE
from projclust_dash.model import Posterior

SHOWN = 200  # subjects drawn at most


def stratified_sample(strata: Ints, size: int) -> Ints:
    """Up to ``size`` positions, from every stratum in proportion to its size.

    Each position has a fixed priority, so the sample changes little when the strata do.
    """
    n = len(strata)
    if n <= size:
        return np.arange(n)
    shuffled = np.random.default_rng(0).permutation(n)
    order = shuffled[np.argsort(strata[shuffled], kind="stable")]
    _, first, counts = np.unique(strata[order], return_index=True, return_counts=True)
    depth = (np.arange(n) - first.repeat(counts)) / counts.repeat(counts)
    return np.sort(order[np.argsort(depth, kind="stable")[:size]])


def matched_slots(partition: Ints, k: int, before: Mapping[int, int]) -> tuple[int, ...]:
    """A palette slot for each cluster, so that most subjects keep the slot they had ``before``."""
    overlap = np.zeros((k, max(k, len(PALETTE))))
    for subject, slot in before.items():
        if 0 <= subject < len(partition) and 0 <= slot < overlap.shape[1]:
            overlap[partition[subject], slot] += 1
    # Ties go to the earliest free slots, largest cluster first.
    overlap -= np.outer(np.arange(k, 0, -1), np.arange(overlap.shape[1])) / overlap.size / (k + 1)
    return tuple(linear_sum_assignment(overlap, maximize=True)[1].tolist())


def drawing_times(posterior: Posterior) -> Floats:
    """Times close enough together to draw the fastest basis column."""
    seen = posterior.dataset.times
    return np.linspace(seen.min(), seen.max(), int(np.clip(3 * posterior.basis.size, 48, 128)))


@dataclass(frozen=True, eq=False)
class View:
    result: Result
    slots: tuple[int, ...]  # each cluster's place in the palette
    subject: int | None = None  # the one that is highlighted
    by_label: bool = True  # whether the arcs' blocks are the user's classes, where there are any
    similar: Sequence[Sequence[int]] = ()  # sets of classes marked as similar

    @classmethod
    def of(cls, result: Result, after: "View | None" = None) -> "View":
        """A plain view, with the settings and as far as possible the colours of ``after``."""
        if after is None:
            return cls(result, tuple(range(result.k)))
        slots = matched_slots(result.clustering.partition, result.k, after.colours)
        return cls(result, slots, after.subject, after.by_label, after.similar)

    @property
    def dataset(self) -> Dataset:
        return self.result.posterior.dataset

    @property
    def partition(self) -> Ints:
        return self.result.clustering.partition

    @cached_property
    def classes(self) -> tuple[list[str], Ints]:
        return classes(self.dataset)

    @property
    def class_titles(self) -> list[str]:
        """Bare numbers would pass for cluster numbers, so a few get the column's name."""
        names = self.classes[0]
        if len(names) <= 8 and all(name.isdigit() for name in names):
            return [f"{self.dataset.label_name} {name}" for name in names]
        return names

    @cached_property
    def shown(self) -> Ints:
        """The subjects that are drawn: all, or a sample stratified by cluster and class."""
        names, codes = self.classes
        within = codes + 1 if len(names) * self.result.k <= SHOWN else 0
        sample = stratified_sample(self.partition * (len(names) + 1) + within, SHOWN)
        return sample if self.subject is None else np.union1d(sample, [self.subject])

    @property
    def colours(self) -> dict[int, int]:
        """The palette slot of each subject that is drawn."""
        return {int(i): self.slots[self.partition[i]] for i in self.shown}

    @property
    def sample_note(self) -> str:
        n = self.dataset.n_subjects
        return f"A stratified sample of {len(self.shown)} of {n:,} subjects" * (len(self.shown) < n)
