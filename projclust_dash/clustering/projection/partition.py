"""Posterior + Band + K -> Clustering: the paper's Algorithm 1 on every draw, and its summary."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from scipy.optimize import linear_sum_assignment

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import (
    Stream,
    Subjects,
    generator,
    spread_draws,
)
from projclust_dash.clustering.kernels.effects import whiten
from projclust_dash.clustering.parallel import Runner, pieces
from projclust_dash.clustering.projection.kernels.curves import agreement_shares
from projclust_dash.clustering.projection.kernels.draws import project_draws
from projclust_dash.clustering.projection.kernels.lloyd import (
    Space,
    best_partition,
    make_space,
    plain_space,
)
from projclust_dash.clustering.scores import classes, contingency, rand_indices
from projclust_dash.errors import InputError
from projclust_dash.model import Band, Posterior
from projclust_dash.threads import serial_blas

STARTS = 10
SUMMARY_STARTS = 40
LARGEST_K = 200  # a label is one byte
LABEL_BUDGET = 4_000_000  # subjects x draws, beyond which the draws are thinned
FEWEST_DRAWS = 100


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
    labels: np.ndarray  # of each projected draw, matched to the summary; (draws, n), one byte
    mean_kl: float
    agreement: Agreement | None
    seconds: float

    @property
    def n_draws(self) -> int:
        return len(self.labels)

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.partition, minlength=self.k)

    @property
    def probability(self) -> Floats:
        """The share of draws that put each subject in its summary cluster, shape (n,)."""
        return (self.labels == self.partition.astype(np.uint8)).mean(0)

    def membership(self) -> Floats:
        """The share of draws that put each subject in each cluster, shape (n, k)."""
        return np.stack([(self.labels == cluster).mean(0) for cluster in range(self.k)], axis=1)

    def coincidence(self, rows: Ints, columns: Ints | None = None) -> Floats:
        """The share of draws that put each of ``rows`` with each of ``columns`` (or ``rows``)."""
        left = np.ascontiguousarray(self.labels[:, rows].T)
        right = left if columns is None else np.ascontiguousarray(self.labels[:, columns].T)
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


def default_draws(posterior: Posterior) -> int:
    """Every draw, up to a budget that keeps time and memory bounded for many subjects."""
    return min(posterior.n_draws, max(FEWEST_DRAWS, LABEL_BUDGET // posterior.dataset.n_subjects))


def trials(k: int) -> int:
    """Candidates for each K-means++ centre."""
    return 2 + int(math.log(k))


@serial_blas()
def project(
    posterior: Posterior,
    band: Band,
    k: int,
    *,
    draws: int | None = None,
    runner: Runner | None = None,
) -> Clustering:
    """Cluster evenly spaced draws, and summarise them by the partition of least total KL."""
    started = time.perf_counter()
    subjects = Subjects.of(posterior.design)
    n = subjects.shape[1]
    band, k = posterior.basis.band(band), check_k(k, n)
    numbers = spread_draws(posterior, draws or default_draws(posterior))

    def work(piece: Sequence[int]) -> tuple[np.ndarray, list[Floats]]:
        labels = np.empty((len(piece), n), np.uint8)
        normals = np.empty((len(piece), *subjects.shape))
        uniforms = np.empty((len(piece), STARTS, k, trials(k)))
        for row, number in enumerate(piece):
            rng = generator(posterior, Stream.DRAW, number)
            rng.standard_normal(out=normals[row])
            rng.random(out=uniforms[row])
        drawn = posterior.draws(piece), normals, uniforms
        return labels, project_draws(subjects.cross, subjects.grams, *drawn, tuple(band), labels)

    found, totals = [], list[Floats]()
    for labels, sums in (runner or Runner()).map(work, pieces(numbers, _piece_size(subjects))):
        found.append(labels)
        totals = [a + b for a, b in zip(totals, sums, strict=True)] if totals else sums
    mean_kl, *means = (total / len(numbers) for total in totals)

    def summarise(start: int) -> tuple[float, Ints]:
        partition = np.empty(n, np.int64)
        uniforms = generator(posterior, Stream.SUMMARY, start).random((STARTS, k, trials(k)))
        return best_partition(space, uniforms, partition), partition

    space = _summary_space(*means)
    tries = (runner or Runner()).map(summarise, range(SUMMARY_STARTS // STARTS))
    partition = _by_size(min(tries, key=lambda result: result[0])[1], k)
    labels = _matched(np.concatenate(found), partition, k)
    agreement = _agreement(classes(posterior.dataset)[1], labels, partition)
    seconds = time.perf_counter() - started
    return Clustering(band, k, partition, labels, float(mean_kl), agreement, seconds)


def _piece_size(subjects: Subjects) -> int:
    """Some milliseconds of work. It must not depend on the cores, as it orders the sums."""
    return max(1, 3000 // max(subjects.shape[1], 100))


def _summary_space(shared: Floats, features: Floats, metric: Floats) -> Space:
    """Subjects as their mean Q^-1 and mean Q^-1 b_A."""
    if metric.size:
        points = np.linalg.lstsq(metric, features, rcond=1e-12)[0]
        return plain_space(whiten(metric, np.ascontiguousarray(points)), np.ones(shared.shape[1]))
    # Mean effects serve as starting centres, so ``own`` must put each at zero KL from itself.
    space = make_space(shared, features)
    d = len(shared)
    quadratic = sum(
        (1 if i == j else 2) * shared[i] * shared[j] * packed
        for i, j, packed in zip(*np.tril_indices(d), features[d:], strict=True)
    )
    return space._replace(own=2 * space.own - quadratic)


def _by_size(partition: Ints, k: int) -> Ints:
    """Renumber from the largest cluster down; equal ones go by their first member."""
    first = np.full(k, len(partition))
    np.minimum.at(first, partition, np.arange(len(partition)))
    return np.argsort(np.lexsort((first, -np.bincount(partition, minlength=k))))[partition]


def _matched(labels: np.ndarray, partition: Ints, k: int) -> np.ndarray:
    """Rename each draw's clusters, in place, to overlap the summary's as far as they can."""
    for row in labels:
        row[:] = linear_sum_assignment(contingency(row, partition, (k, k)), maximize=True)[1][row]
    return labels


def _agreement(codes: Ints, labels: np.ndarray, partition: Ints) -> Agreement | None:
    known = codes >= 0
    if known.sum() < 2:
        return None
    rand, adjusted = rand_indices(labels[:, known], codes[known])
    summary = rand_indices(partition[known], codes[known])[1]
    return Agreement(float(rand.mean()), float(adjusted.mean()), float(summary[0]))
