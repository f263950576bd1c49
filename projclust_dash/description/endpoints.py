"""Later results by cluster: means and proportions that allow for uncertain membership."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from projclust_dash.arrays import Floats
from projclust_dash.data.dataset import Column
from projclust_dash.data.wording import counted, quoted
from projclust_dash.description.table import is_categorical
from projclust_dash.description.uncertainty import (
    Memberships,
    Test,
    between,
    score_interval,
    unbiased_weights,
)
from projclust_dash.description.weights import effective_size

FEWEST = 2  # members with a value, for a cluster to have an estimate


class Endpoint(NamedTuple):
    """Rows of endpoint, level, cluster, estimate and its bounds."""

    estimates: list[tuple[Any, ...]]
    differences: list[tuple[Any, ...]]  # from the reference, with a p-value too
    tests: list[Test]
    notes: list[str]


def endpoint(memberships: Memberships, column: Column, reference: int = 0) -> Endpoint:
    """A mean for a number, and for categories the proportion at each level."""
    name, known, k = quoted(column.name), np.isfinite(column.last), memberships.central.shape[1]
    found = Endpoint([], [], [], [])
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
        unbiased_weights(each, memberships.counts)[known]
        for each in (memberships.central, *memberships.replicates)
    )
    levels, values = zip(*_measures(column, known), strict=True)
    means, covariance = weighted_means(central, np.array(values))
    covariance = covariance + between(
        [weighted_means(each, np.array(values))[0] for each in others]
    )
    means = np.where(np.tile(counts, len(levels)) < FEWEST, np.nan, means)
    assigned, weights = memberships.central[known].argmax(1), memberships.counts[known]
    sizes = np.array([effective_size(weights[assigned == cluster]) for cluster in range(k)])
    rest, degrees = np.delete(np.arange(k), reference), (sizes - 1).clip(1)
    contrasts, least = (
        np.eye(k)[rest] - np.eye(k)[reference],
        np.minimum(degrees, degrees[reference])[rest],
    )
    for number, level in enumerate(levels):
        own = slice(number * k, (number + 1) * k)
        mean, spread = means[own], np.nan_to_num(covariance[own, own])
        errors = np.sqrt(np.diag(spread))
        difference, error = (
            mean[rest] - mean[reference],
            np.sqrt((contrasts @ spread * contrasts).sum(1).clip(0)),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            p_values = 2 * stdtr(least, -np.abs(difference) / np.where(error > 0, error, np.nan))
            if np.isin(values[number], (0, 1)).all():
                table = _proportions(mean, errors**2, central)
                together = np.nan_to_num(spread[reference] / (errors * errors[reference]))
                apart = _differences(table[rest], table[reference], together[rest])
            else:
                table = mean[:, None] + np.outer(stdtrit(degrees, 0.975) * errors, [0, -1, 1])
                apart = difference[:, None] + np.outer(stdtrit(least, 0.975) * error, [0, -1, 1])
        found.estimates.extend((column.name, level, c + 1, *row) for c, row in enumerate(table))
        found.differences.extend(
            (column.name, level, c + 1, *row, p)
            for c, row, p in zip(rest.tolist(), apart, p_values, strict=True)
        )
    if len(enough := np.flatnonzero(counts >= FEWEST)) > 1:
        every = np.kron(np.eye(len(levels)), np.eye(k)[enough[1:]] - np.eye(k)[enough[0]])
        pair = every @ np.nan_to_num(means), every @ np.nan_to_num(covariance) @ every.T
        found.tests.append(Test.wald("endpoint", column.name, *pair))
    return found


def weighted_means(weights: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The k means of each row of ``values`` in turn, and their sandwich covariance."""
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = weights.sum(0)
        means = values @ weights / sizes
        scaled = weights / np.sqrt(sizes * (sizes - 1))
        influence = np.hstack(
            [scaled * (row[:, None] - own) for row, own in zip(values, means, strict=True)]
        )
        return means.ravel(), influence.T @ influence


def _measures(column: Column, known: np.ndarray) -> Iterator[tuple[str, Floats]]:
    """A column of 0 and 1 has one proportion, which is also its mean."""
    entries = column.last[known]
    if column.levels is None and (
        np.isin(entries, (0, 1)).all() or not is_categorical(column, entries)
    ):
        yield "", entries
        return
    levels, codes = column.categories(entries)
    for position, level in enumerate(levels):
        yield level, (codes == position).astype(np.float64)


def _proportions(shares: Floats, variances: Floats, weights: Floats) -> Floats:
    """Rows of estimate and interval, within 0 and 1.

    Other clusters' subjects add variance that stays even where a share is 0, and can take its
    estimate below that.
    """
    n = (weights.sum(0) ** 2 / (weights.clip(0) ** 2).sum(0)).clip(1)
    inside = shares.clip(0, 1)
    lower, upper = score_interval(inside, n, (variances - inside * (1 - inside) / n).clip(0))
    return np.column_stack([inside, lower, upper])


def _differences(rows: Floats, reference: Floats, correlation: Floats) -> Floats:
    """Differences of proportions, with intervals from the two that they have (Newcombe 1998)."""
    own, other = rows[:, 1:] - rows[:, :1], (reference[0] - reference[1:])[::-1]
    margins = np.sqrt((own**2 + other**2 - 2 * correlation[:, None] * own * other).clip(0))
    difference = rows[:, :1] - reference[0]
    return np.hstack([difference, difference + margins * [-1, 1]]).clip(-1, 1)
