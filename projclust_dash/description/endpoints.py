"""Later results by cluster: means and proportions that allow for uncertain membership."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from projclust_dash.arrays import Floats
from projclust_dash.data.dataset import Column
from projclust_dash.data.wording import counted, quoted
from projclust_dash.description.uncertainty import Memberships, Z

FEWEST = 2  # members with a value, for a cluster to have an estimate


class Endpoint(NamedTuple):
    """Rows of endpoint, level, cluster, estimate and its bounds."""

    estimates: list[tuple[Any, ...]]
    differences: list[tuple[Any, ...]]  # from cluster 1
    notes: list[str]


def endpoint(memberships: Memberships, column: Column) -> Endpoint:
    """A mean for a number, and for categories the proportion at each level."""
    name, known, k = quoted(column.name), np.isfinite(column.last), memberships.central.shape[1]
    found = Endpoint([], [], [])
    if not column.constant:
        found.notes.append(
            f"{name} changes within subjects, so each one's last value is the endpoint."
        )
    if not known.all():
        found.notes.append(
            f"{name} is missing for {counted(int((~known).sum()), 'subject')}, who are left out "
            "of it."
        )
    counts = np.bincount(memberships.central[known].argmax(1), minlength=k)
    for cluster in np.flatnonzero(counts < FEWEST):
        found.notes.append(f"Cluster {cluster + 1} has too few values of {name} for an estimate.")
    central, *others = (
        memberships.weights(each)[known] for each in (memberships.central, *memberships.replicates)
    )
    blank = np.where(counts < FEWEST, np.nan, 1)
    for level, values in _measures(column, known):
        estimate, variance = memberships.pooled(
            weighted_means(central, values), [weighted_means(each, values) for each in others]
        )
        degrees = np.append(counts - 1, np.minimum(counts, counts[0])[1:] - 1).clip(1)
        margin = stdtrit(degrees, 0.975) * np.sqrt(variance)
        table = np.column_stack([estimate, estimate - margin, estimate + margin])
        if np.isin(values, (0, 1)).all():
            table[:k] = _wilson(estimate[:k].clip(0, 1), variance[:k], counts)
            table[k:] = table[k:].clip(-1, 1)
        table *= np.append(blank, blank[1:] * blank[0])[:, None]
        found.estimates.extend((column.name, level, c + 1, *row) for c, row in enumerate(table[:k]))
        found.differences.extend(
            (column.name, level, c + 2, *row) for c, row in enumerate(table[k:])
        )
    return found


def weighted_means(weights: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The k means and then their k - 1 differences from the first, with sandwich variances."""
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = weights.sum(0)
        means = values @ weights / sizes
        influence = weights * (values[:, None] - means) / np.sqrt(sizes * (sizes - 1))
    influence = np.column_stack([influence, influence[:, 1:] - influence[:, :1]])
    return np.append(means, means[1:] - means[0]), np.sum(influence**2, axis=0)


def _measures(column: Column, known: np.ndarray) -> Iterator[tuple[str, Floats]]:
    if column.levels is None:
        yield "", column.last[known]
        return
    levels, codes = column.categories(column.last[known])
    for position, level in enumerate(levels):
        yield level, (codes == position).astype(np.float64)


def _wilson(share: Floats, variance: Floats, counts: np.ndarray) -> Floats:
    """Wilson's interval at the effective number of subjects, which stays within 0 and 1."""
    spread = share * (1 - share)
    n = np.where((spread > 1e-9) & (variance > 0), spread / variance.clip(1e-300), counts)
    n = np.minimum(n, counts).clip(1)
    centre, margin = share + Z**2 / (2 * n), Z * np.sqrt(spread / n + Z**2 / (4 * n**2))
    bounds = np.column_stack([centre - margin, centre + margin]) / (1 + Z**2 / n)[:, None]
    return np.column_stack([share, bounds.clip(0, 1)])
