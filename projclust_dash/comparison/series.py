"""The data as other methods take it: most of them need every subject at the same times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.errors import InputError
from projclust_dash.model.basis import Basis

_WELL_FOLLOWED = 0.9  # the quantile of the subjects' numbers of values that sets a grid's size


class Found(NamedTuple):
    partition: Ints
    own_k: int | None = None  # what the method would choose, if it has a rule


@dataclass(frozen=True, eq=False)
class Series:
    """What every other method is given."""

    dataset: Dataset
    basis: Basis
    seed: int

    @cached_property
    def outcomes(self) -> list[Floats]:
        """Each outcome, standardised as a whole, with shape (subjects, times)."""
        return [on_one_grid(each, standardised(rates(each))) for each in self.dataset.outcomes]

    @property
    def curves(self) -> Floats:
        """The outcomes side by side."""
        return np.hstack(self.outcomes)

    def need_times(self, least: int) -> None:
        if (count := min(curves.shape[1] for curves in self.outcomes)) < least:
            raise InputError(f"It needs at least {least} times, and there are {count}.")

    def hierarchical(self, distances: Callable[[Floats], Floats], k: int) -> Found:
        """Complete linkage, on the sum of the outcomes' condensed distances."""
        from scipy.cluster.hierarchy import cut_tree, linkage

        tree = linkage(np.sum([distances(each) for each in self.outcomes], axis=0), "complete")
        return Found(cut_tree(tree, k)[:, 0])


def has_gaps(dataset: Dataset) -> bool:
    """Whether values must be interpolated for every subject to have the same times."""
    return not all(map(_complete, dataset.outcomes))


def rates(outcome: Dataset) -> Floats:
    return outcome.values if outcome.exposure is None else outcome.values / outcome.exposure


def standardised(values: Floats) -> Floats:
    if len(values) < 2:
        return np.zeros_like(values)
    sds = values.std(axis=0, ddof=1)
    return np.asarray((values - values.mean(axis=0)) / np.where(sds > 0, sds, 1))


def _complete(outcome: Dataset) -> bool:
    if np.ptp(outcome.counts):
        return False
    times = outcome.times.reshape(outcome.n_subjects, -1)
    return bool(np.all(times == times[0]))


def on_one_grid(outcome: Dataset, values: Floats) -> Floats:
    """Each subject's ``values`` at the same times, with shape (subjects, times).

    Gaps are bridged by straight lines, and the first and last values are carried outward. The times
    are all those that occur or, where they are irregular, their quantiles.
    """
    if _complete(outcome):
        return values.reshape(outcome.n_subjects, -1)
    present = np.flatnonzero(outcome.counts)
    grid, usual = (
        np.unique(outcome.times),
        int(np.quantile(outcome.counts[present], _WELL_FOLLOWED)),
    )
    if len(grid) > 2 * usual:
        grid = np.unique(np.quantile(outcome.times, (np.arange(usual) + 0.5) / usual))
    curves = np.empty((outcome.n_subjects, len(grid)))
    for subject in present.tolist():
        rows = outcome.rows(subject)
        times, which = np.unique(outcome.times[rows], return_inverse=True)
        means = np.bincount(which, values[rows]) / np.bincount(which)
        curves[subject] = np.interp(grid, times, means)
    curves[outcome.counts == 0] = curves[present].mean(axis=0)
    return curves
