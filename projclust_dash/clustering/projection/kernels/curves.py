"""Loops over K, and over pairs of subjects.

The first K centres of a K-means++ seeding are a seeding for K, so one serves every K.
"""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels import kernel
from projclust_dash.clustering.projection.kernels.lloyd import (
    Space,
    add_seeds,
    descend,
    plain_space,
)
from projclust_dash.clustering.projection.kernels.steps import nearest


@kernel
def kl_by_k(space: Space, uniforms: Floats) -> Floats:
    """Twice the least KL for K = 1, 2, ...; ``uniforms`` is (1 + starts, largest K, trials).

    One start is always the best centres for K - 1 and one more, so the curve cannot rise.
    """
    starts, largest, _ = uniforms.shape
    seeds = np.empty((starts, largest, len(space.features)))
    for start in range(1, starts):
        add_seeds(space, seeds[start], 0, uniforms[start])
    labels, curve = np.empty(len(space.own), np.int64), np.full(largest, np.inf)
    for k in range(1, largest + 1):
        add_seeds(space, seeds[0, :k], k - 1, uniforms[0])
        for start in range(starts):
            weights = seeds[start, :k].copy()
            total = descend(space, weights, labels)
            if total < curve[k - 1]:
                curve[k - 1] = total
                for cluster in range(k):
                    for j in range(weights.shape[1]):
                        seeds[0, cluster, j] = weights[cluster, j]
    return curve


@kernel
def bootstrap_labels(
    everyone: Space, sample: Floats, counts: Floats, uniforms: Floats, labels: Ints
) -> None:
    """Cluster a bootstrap sample for K = 2, 3, ..., and assign everyone by each result.

    ``sample`` holds its distinct points, shape (d, m), and ``counts`` how often each was drawn.
    ``uniforms`` is (starts, largest K, trials), and ``labels`` (largest K - 1, n).
    """
    space = plain_space(sample, counts)
    starts, largest, _ = uniforms.shape
    seeds = np.empty((starts, largest, len(space.features)))
    for start in range(starts):
        add_seeds(space, seeds[start], 0, uniforms[start])
    own_labels, scratch = np.empty(len(counts), np.int64), np.empty(labels.shape[1])
    for k in range(2, largest + 1):
        best, least = seeds[0, :k].copy(), np.inf
        for start in range(starts):
            weights = seeds[start, :k].copy()
            total = descend(space, weights, own_labels)
            if total < least:
                best, least = weights, total
        nearest(np.dot(best, everyone.features), labels[k - 2], scratch)


@kernel
def pair_counts(first: Ints, second: Ints) -> Floats:
    """Pairs together in both partitions, in the first, and in the second; shape (3, rows).

    Each row of ``first`` is compared with that row of ``second``, by their contingency table.
    """
    result = np.zeros((3, len(first)))
    for row in range(len(first)):
        height = width = 1
        for i in range(first.shape[1]):
            height, width = max(height, first[row, i] + 1), max(width, second[row, i] + 1)
        table = np.zeros((height + 1, width + 1), np.int64)  # with its margins
        both = in_first = in_second = 0
        for i in range(first.shape[1]):
            a, b = first[row, i], second[row, i]
            both += table[a, b]
            in_first += table[a, width]
            in_second += table[height, b]
            table[a, b] += 1
            table[a, width] += 1
            table[height, b] += 1
        result[0, row], result[1, row], result[2, row] = both, in_first, in_second
    return result


@kernel
def agreement_shares(left: np.ndarray, right: np.ndarray) -> Floats:
    """The share of columns in which each row of ``left`` equals each row of ``right``."""
    result = np.empty((len(left), len(right)))
    for i in range(len(left)):
        for j in range(len(right)):
            same = np.int32(0)
            for draw in range(left.shape[1]):
                same = np.int32(same + (left[i, draw] == right[j, draw]))
            result[i, j] = same / left.shape[1]
    return result
