"""What every way to cluster gives: a summary partition, and one for each draw."""

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.pairs import agreement_shares
from projclust_dash.clustering.scores import label_levels, rand_indices
from projclust_dash.data import Dataset
from projclust_dash.errors import InputError
from projclust_dash.model import Band, Posterior

LARGEST_K = 200  # a cluster's number is one byte
STARTS = 10  # of K-means, in each draw


@dataclass(frozen=True)
class Agreement:
    """Rand indices against the user's labels: means over draws, and that of the summary."""

    rand: float
    adjusted_rand: float
    summary_adjusted_rand: float


@dataclass(frozen=True, eq=False)
class Clustering:
    """Clusters are numbered from 0, largest first; users see them from 1."""

    band: Band
    k: int
    partition: Ints  # the summary, (n,)
    partitions: np.ndarray  # of each draw, matched to the summary; (draws, n), one byte
    mean_kl: float  # of the projection; otherwise 0
    agreement: Agreement | None
    seconds: float
    method: str = "projection"  # its entry in ``METHODS``
    memberships: Floats | None = None  # (n, k), where they are known better than the draws tell
    solution: Any = None  # what else the method needs to place new subjects

    @property
    def labels(self) -> np.ndarray:
        """An earlier name of ``partitions``, which programs may use."""
        return self.partitions

    @property
    def n_draws(self) -> int:
        return len(self.partitions)

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.partition, minlength=self.k)

    @property
    def probability(self) -> Floats:
        """The probability that each subject is in its summary cluster, shape (n,)."""
        if self.memberships is not None:
            return self.memberships[np.arange(len(self.partition)), self.partition]
        return (self.partitions == self.partition.astype(np.uint8)).mean(0)

    def membership(self) -> Floats:
        """The probability that each subject is in each cluster, shape (n, k)."""
        if self.memberships is not None:
            return self.memberships
        return np.stack([(self.partitions == cluster).mean(0) for cluster in range(self.k)], axis=1)

    @property
    def likeliest(self) -> Ints:
        """Each subject's most probable cluster. The projection's summary can differ from it."""
        membership = self.membership()
        return np.where(membership.max(1) > self.probability, membership.argmax(1), self.partition)

    def without_members_at(self, probability: float) -> list[int]:
        """The clusters, from 0, in which no subject is placed with at least this probability."""
        counts = np.bincount(self.partition[self.probability >= probability], minlength=self.k)
        return np.flatnonzero(counts == 0).tolist()

    def in_order(self, order: Ints) -> "Clustering":
        """The same clusters, of which the first is now what was number ``order[0]``."""
        rank, solution = np.argsort(order), self.solution
        return replace(
            self,
            partition=rank[self.partition],
            partitions=rank.astype(np.uint8)[self.partitions],
            memberships=None if self.memberships is None else self.memberships[:, order],
            solution=solution and solution.renumbered(rank),
        )

    def coincidence(self, rows: Ints, columns: Ints | None = None) -> Floats:
        """The share of draws that put each of ``rows`` with each of ``columns`` (or ``rows``)."""
        left = np.ascontiguousarray(self.partitions[:, rows].T)
        right = left if columns is None else np.ascontiguousarray(self.partitions[:, columns].T)
        return agreement_shares(left, right)


def check_k(k: object, n_subjects: int, largest: int = LARGEST_K) -> int:
    if isinstance(k, bool) or not isinstance(k, Integral) or int(k) < 1:
        given = "empty" if k is None else repr(k)
        raise InputError(f"K, the number of clusters, is {given}. Give a whole number, 1 or more.")
    if int(k) > min(n_subjects, largest):
        limit = "the number of subjects" if n_subjects <= largest else "the limit"
        most = min(n_subjects, largest)
        raise InputError(f"K is {k}, above {limit}, {most}. Choose fewer clusters.")
    return int(k)


def trials(k: int) -> int:
    """Candidates for each K-means++ centre."""
    return 2 + int(math.log(k))


def size_ranks(partition: Ints, k: int) -> Ints:
    """Each cluster's place, from the largest down; equal ones go by their first member."""
    first = np.full(k, len(partition))
    np.minimum.at(first, partition, np.arange(len(partition)))
    return np.argsort(np.lexsort((first, -np.bincount(partition, minlength=k))))


def matched_to(partitions: np.ndarray, partition: Ints, k: int) -> np.ndarray:
    """Rename each draw's clusters, in place, to overlap the summary's as far as they can."""
    for start in range(0, len(partitions), step := max(1, 200_000 // max(len(partition), k * k))):
        rows = partitions[start : start + step]
        numbered = rows + k * np.arange(len(rows))[:, None]
        tables = np.bincount((k * numbered + partition).ravel(), minlength=len(rows) * k * k)
        rows[:] = _best_names(tables.reshape(-1, k, k)).ravel()[numbered]
    return partitions


def _best_names(tables: Ints) -> Ints:
    """Each table's assignment. Mostly every row has one largest entry, in a column of its own."""
    largest = tables == tables.max(2, keepdims=True)
    names, plain = largest.argmax(2), ((largest.sum(1) == 1) & (largest.sum(2) == 1)).all(1)
    for row in np.flatnonzero(~plain):
        names[row] = linear_sum_assignment(tables[row], maximize=True)[1]
    return names


def agreement_with_labels(
    dataset: Dataset, partitions: np.ndarray, partition: Ints
) -> Agreement | None:
    codes = label_levels(dataset)[1]
    known = codes >= 0
    if known.sum() < 2:
        return None
    rand, adjusted = rand_indices(partitions[:, known], codes[known])
    summary = rand_indices(partition[known], codes[known])[1]
    return Agreement(float(rand.mean()), float(adjusted.mean()), float(summary[0]))


def distinct_subjects(posterior: Posterior) -> int:
    """How many subjects differ from each other. Exact copies cannot be told apart."""
    score = posterior.evidence.central().score
    marks = np.sort(np.random.default_rng(0).normal(size=len(score)) @ score)
    return 1 + int(np.sum(np.diff(marks) > 1e-13 * np.abs(marks[1:])))
