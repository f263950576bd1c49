"""The clusters of two analyses set against each other, among the subjects that they share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering import Result
from projclust_dash.clustering.nesting import random_weights
from projclust_dash.clustering.scores import contingency, rand_indices
from projclust_dash.data import Dataset
from projclust_dash.data.wording import quoted
from projclust_dash.description.uncertainty import Memberships
from projclust_dash.errors import InputError
from projclust_dash.findings.quantities import Quantity
from projclust_dash.findings.replication import Crossed, Pair
from projclust_dash.notebooks import summary_html
from projclust_dash.numerics.threads import serial_blas
from projclust_dash.writing import replication as writing

FEWEST_SHARED = 2
MOST_CLUSTERS = 30  # of either analysis
_MOST_COMPARED = 100  # of a subject's values, in looking for any that are in both analyses
_BOOTSTRAPS, _EM_STEPS, _SETTLED = 400, 200, 1e-5
_BOOTSTRAP_BUDGET = 2_000_000  # subjects times repeats, which lowers their number to 100


@dataclass(frozen=True, eq=False)
class Crossing:
    """What ``cross`` found."""

    findings: Crossed

    @property
    def sentences(self) -> list[str]:
        return writing.crossing_sentences(self.findings)

    def table(self) -> pd.DataFrame:
        """A row for each pair of clusters: its share, and the chance of each given the other."""
        estimates = Pair._fields[3:]
        rows = [
            (first + 1, second + 1, subjects, *(end for own in each for end in own.numbers[:3]))
            for first, second, subjects, *each in self.findings.pairs
        ]
        ends = [f"{name}{end}" for name in estimates for end in ("", "_lower", "_upper")]
        return pd.DataFrame(rows, columns=[*Pair._fields[:3], *ends])

    def __repr__(self) -> str:
        return f"<Crossing of {self.findings.subjects:,} subjects>"

    def _repr_html_(self) -> str:
        return summary_html(" ".join(self.sentences), {})


@serial_blas()
def cross(first: Result, second: Result, *, titles: tuple[str, str] | None = None) -> Crossing:
    """The cross-table of two results, by their subjects' ids. ``titles`` name the two.

    Between classes of different outcomes or periods, the table is estimated as in a dual trajectory
    model, with each analysis's classes held fixed. Otherwise it is of the assigned clusters.
    """
    ours, theirs = datasets = [each.plain.posterior.dataset for each in (first, second)]
    shared, *rows = np.intersect1d(ours.subjects, theirs.subjects, return_indices=True)
    if len(shared) < FEWEST_SHARED:
        examples = " and ".join(quoted(each.subjects[0]) for each in datasets)
        raise InputError(
            f"These analyses have {'only one subject' if len(shared) else 'no subjects'} in "
            f"common. Their ids look like {examples}. Choose two analyses of the same subjects."
        )
    if min(first.k, second.k) == 1:
        raise InputError(
            f"The {'first' if first.k == 1 else 'second'} analysis has one population, so there is "
            "nothing to cross. Give it a number of clusters, and then cross the two."
        )
    if max(first.k, second.k) > MOST_CLUSTERS:
        raise InputError(f"A cross-table takes up to {MOST_CLUSTERS} clusters. Choose fewer.")
    same = _share_values(ours, theirs, shared[:50])
    sides = [_likelihoods(*each, same) for each in zip((first, second), rows, strict=True)]
    assigned = [
        each.clustering.partition[own] for each, own in zip((first, second), rows, strict=True)
    ]
    counts = contingency(assigned[0], assigned[1], (first.k, second.k))
    weights = np.ones(len(shared)) if ours.weights is None else ours.weights[rows[0]]
    parents = None if ours.parents is None else ours.parents[rows[0]]
    table = _table(sides[0][0], sides[1][0], weights, counts + 1.0)
    rng, drawn = np.random.default_rng(0), []
    for number in range(int(np.clip(_BOOTSTRAP_BUDGET // len(shared), 100, _BOOTSTRAPS))):
        one, other = (own[number % len(own)] for own in sides)
        random = random_weights(rng, len(shared), parents) * weights
        # One subject's worth of prior in each row gives an empty cell's interval some width.
        prior = rng.gamma(1 / second.k, size=table.shape) / len(shared)
        drawn.append(_shares(_table(one, other, random, table + 1e-3) + prior))
    estimates = _shares(table)
    lower, upper = np.quantile(drawn, [0.025, 0.975], axis=0)
    ends = np.stack([estimates, np.fmin(lower, estimates), np.fmax(upper, estimates)], axis=-1)
    pairs = [
        Pair(a, b, int(counts[a, b]), *map(Quantity.of, ends[:, a, b]))
        for a, b in np.ndindex(counts.shape)
    ]
    return Crossing(
        Crossed(
            (first.outline, second.outline),
            titles or titles_of(first, second),
            len(shared),
            float(rand_indices(*assigned)[1][0]),
            (_lost(first, assigned[0]), _lost(second, assigned[1])),
            pairs,
            estimated=any(len(own) > 1 for own in sides),
            same_values=same,
        )
    )


def _lost(result: Result, shared: Ints) -> list[int]:
    """Each cluster's members, less those of the ``shared`` subjects who are assigned to it."""
    return list(map(int, result.outline.sizes - np.bincount(shared, minlength=result.k)))


def titles_of(first: Result, second: Result, one: str = "", other: str = "") -> tuple[str, str]:
    """What tells two analyses apart: their outcomes, or else these names, their files or bands."""
    datasets = [each.posterior.dataset for each in (first, second)]
    for ours, theirs in (
        [each.file_value_title for each in datasets],
        [name and quoted(name) for name in (one, other)],
        [each.source_name for each in datasets],
        [f"band {each.band}" for each in (first, second)],
    ):
        if ours and theirs and ours != theirs:
            return ours, theirs
    return "the first analysis", "the second analysis"


def _share_values(first: Dataset, second: Dataset, subjects: np.ndarray) -> bool:
    """Whether most of these subjects have a value, at the same time, in both."""

    def seen(dataset: Dataset, subject: str) -> set[tuple[str, float]]:
        own = dataset.subjects.index(subject)
        return {
            (each.column_name, time)
            for each in dataset.outcomes
            for time in each.times[each.rows(own)].tolist()
        }

    def are_equal(subject: str) -> bool:
        one, other = (
            each.file_values[each.rows(each.subjects.index(subject))] for each in (first, second)
        )
        is_moved = first.reading.per_subject != second.reading.per_subject
        return is_moved or bool(np.isclose(one[:_MOST_COMPARED, None], other).any())

    shares = [bool(seen(first, each) & seen(second, each)) and are_equal(each) for each in subjects]
    return bool(np.mean(shares) > 0.5)


def _likelihoods(result: Result, rows: Ints, as_assigned: bool) -> list[Floats]:
    """These subjects' relative likelihood of each cluster, under the fit and then each refit."""
    if as_assigned:
        return [np.eye(result.k)[result.clustering.partition[rows]]]
    found = Memberships.of(result)
    return [
        own[rows] / np.average(own, 0, found.counts).clip(1e-12)
        for own in (found.central, *found.replicates)
    ]


def _table(first: Floats, second: Floats, weights: Floats, start: Floats) -> Floats:
    """The share in each pair of clusters, by EM."""
    table = start / start.sum()
    for _ in range(_EM_STEPS):
        totals = np.sum(first @ table * second, axis=1).clip(1e-300)
        table, before = table * (first.T * (weights / totals) @ second) / weights.sum(), table
        if np.abs(table - before).max() < _SETTLED:
            break
    return table


def _shares(table: Floats) -> Floats:
    """The table over its total, over its rows' totals and over its columns'; (3, k, k)."""
    with np.errstate(invalid="ignore"):
        return np.array([table / table.sum(axis, keepdims=True) for axis in (None, 1, 0)])
