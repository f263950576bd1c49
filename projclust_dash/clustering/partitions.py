"""What every way to cluster gives: a summary partition, and one for each draw."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from scipy.optimize import linear_sum_assignment

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.pairs import agreement_shares
from projclust_dash.clustering.scores import classes, contingency, rand_indices
from projclust_dash.data import Dataset
from projclust_dash.errors import InputError
from projclust_dash.model import Band

LARGEST_K = 200  # a cluster's number is one byte


@dataclass(frozen=True)
class Agreement:
    """With the user's labels: means over draws, and the summary partition's own index."""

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
    mean_kl: float
    agreement: Agreement | None
    seconds: float
    method: str = "projection"  # its entry in ``METHODS``

    @property
    def labels(self) -> np.ndarray:
        """The name that release 0.1 gave to ``partitions``."""
        return self.partitions

    @property
    def n_draws(self) -> int:
        return len(self.partitions)

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.partition, minlength=self.k)

    @property
    def probability(self) -> Floats:
        """The share of draws that put each subject in its summary cluster, shape (n,)."""
        return (self.partitions == self.partition.astype(np.uint8)).mean(0)

    def membership(self) -> Floats:
        """The share of draws that put each subject in each cluster, shape (n, k)."""
        return np.stack([(self.partitions == cluster).mean(0) for cluster in range(self.k)], axis=1)

    def coincidence(self, rows: Ints, columns: Ints | None = None) -> Floats:
        """The share of draws that put each of ``rows`` with each of ``columns`` (or ``rows``)."""
        left = np.ascontiguousarray(self.partitions[:, rows].T)
        right = left if columns is None else np.ascontiguousarray(self.partitions[:, columns].T)
        return agreement_shares(left, right)


def check_k(k: object, n_subjects: int) -> int:
    if isinstance(k, bool) or not isinstance(k, Integral) or int(k) < 1:
        given = "empty" if k is None else repr(k)
        raise InputError(f"K, the number of clusters, is {given}. Give a whole number, 1 or more.")
    if int(k) > min(n_subjects, LARGEST_K):
        limit = "the number of subjects" if n_subjects <= LARGEST_K else "the limit"
        most = min(n_subjects, LARGEST_K)
        raise InputError(f"K is {k}, above {limit}, {most}. Choose fewer clusters.")
    return int(k)


def numbered_by_size(partition: Ints, k: int) -> Ints:
    """Renumber from the largest cluster down; equal ones go by their first member."""
    first = np.full(k, len(partition))
    np.minimum.at(first, partition, np.arange(len(partition)))
    return np.argsort(np.lexsort((first, -np.bincount(partition, minlength=k))))[partition]


def matched_to(partitions: np.ndarray, partition: Ints, k: int) -> np.ndarray:
    """Rename each draw's clusters, in place, to overlap the summary's as far as they can."""
    for row in partitions:
        row[:] = linear_sum_assignment(contingency(row, partition, (k, k)), maximize=True)[1][row]
    return partitions


def agreement_with_labels(
    dataset: Dataset, partitions: np.ndarray, partition: Ints
) -> Agreement | None:
    codes = classes(dataset)[1]
    known = codes >= 0
    if known.sum() < 2:
        return None
    rand, adjusted = rand_indices(partitions[:, known], codes[known])
    summary = rand_indices(partition[known], codes[known])[1]
    return Agreement(float(rand.mean()), float(adjusted.mean()), float(summary[0]))
