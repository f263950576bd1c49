"""Subjects whose values are of another order of magnitude, as those in a wrong unit are."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset

GAP = 20  # how many times further out than anyone else
MOST_SHARE = 0.02  # more subjects than this are a group, not a slip
_FEWEST = 10  # subjects, to tell what is usual


def stray_subjects(dataset: Dataset) -> tuple[str, ...]:
    """Find the subjects far above all others or, if values are positive, far below them."""
    if dataset.n_subjects < _FEWEST:
        return ()
    strays = _beyond_gap(_medians(dataset, np.abs(dataset.values - np.median(dataset.values))))
    if dataset.values.min() > 0:
        levels = _medians(dataset, dataset.values)
        if np.quantile(levels, 0.95) < GAP * np.quantile(levels, 0.05):
            strays |= _beyond_gap(1 / levels)
    return tuple(dataset.subjects[i] for i in np.flatnonzero(strays))


def _medians(dataset: Dataset, values: Floats) -> Floats:
    """Each subject's lower median, which one wild value among several does not move."""
    ordered = values[np.lexsort((values, dataset.owners))]
    return ordered[dataset.offsets[:-1] + (dataset.counts - 1) // 2]


def _beyond_gap(sizes: Floats) -> np.ndarray:
    top = np.sort(sizes)[::-1][: 1 + max(1, int(MOST_SHARE * len(sizes)))]
    gaps = np.flatnonzero((top[:-1] > GAP * top[1:]) & (top[1:] > 0))
    return sizes >= (top[gaps[-1]] if len(gaps) else np.inf)
