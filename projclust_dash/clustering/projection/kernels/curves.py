"""Loops over K.

The first K centres of a K-means++ seeding are a seeding for K, so one serves every K.
"""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.lloyd import (
    Space,
    add_seeds,
    descend,
    plain_space,
)
from projclust_dash.clustering.kernels.steps import nearest
from projclust_dash.compiling import kernel


@kernel
def kl_by_k(space: Space, uniforms: Floats) -> Floats:
    """Twice the least KL for K = 1, 2, ...; ``uniforms`` is (1 + starts, largest K, trials).

    One start is always the best centres for K - 1 and one more, so the curve cannot rise.
    """
    starts, largest, _ = uniforms.shape
    seeds = np.empty((starts, largest, len(space.features)))
    for start in range(1, starts):
        add_seeds(space, seeds[start], 0, uniforms[start])
    clusters, curve = np.empty(len(space.own), np.int64), np.full(largest, np.inf)
    for k in range(1, largest + 1):
        add_seeds(space, seeds[0, :k], k - 1, uniforms[0])
        for start in range(starts):
            weights = seeds[start, :k].copy()
            total = descend(space, weights, clusters)
            if total < curve[k - 1]:
                curve[k - 1] = total
                for cluster in range(k):
                    for j in range(weights.shape[1]):
                        seeds[0, cluster, j] = weights[cluster, j]
    return curve


@kernel
def bootstrap_partitions(
    everyone: Space, sample: Floats, counts: Floats, uniforms: Floats, clusters: Ints
) -> None:
    """Cluster a bootstrap sample for K = 2, 3, ..., and assign everyone by each result.

    ``sample`` holds its distinct points, shape (d, m), and ``counts`` how often each was drawn.
    ``uniforms`` is (starts, largest K, trials), and ``clusters`` (largest K - 1, n).
    """
    space = plain_space(sample, counts)
    starts, largest, _ = uniforms.shape
    seeds = np.empty((starts, largest, len(space.features)))
    for start in range(starts):
        add_seeds(space, seeds[start], 0, uniforms[start])
    own_clusters, scratch = np.empty(len(counts), np.int64), np.empty(clusters.shape[1])
    for k in range(2, largest + 1):
        best, least = seeds[0, :k].copy(), np.inf
        for start in range(starts):
            weights = seeds[start, :k].copy()
            total = descend(space, weights, own_clusters)
            if total < least:
                best, least = weights, total
        nearest(np.dot(best, everyone.features), clusters[k - 2], scratch)
