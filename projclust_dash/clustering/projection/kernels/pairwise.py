"""The steps of ``lloyd.py`` on a table of squared distances, for few points in many dimensions.

With S[c, i] the sum of i's distances to the m members of cluster c, and W the sum of S[c] over
those members, i lies S[c, i] / m - W / 2m^2 from the centre. All the starts share the table, and
no step depends on the dimension. The same starts give the same partition as there.
"""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.steps import (
    MOST_STEPS,
    draw_candidate,
    reassign,
    running_costs,
    take_best_candidate,
)
from projclust_dash.compiling import inner, kernel

MOST_POINTS = 300  # the table stays in the second-level cache
POINTS_PER_DIMENSION = 10  # with more, making the table costs more than it saves


@inner
def suits(points: Floats) -> bool:
    return points.shape[1] <= min(MOST_POINTS, POINTS_PER_DIMENSION * len(points))


@inner
def _distances(points: Floats) -> Floats:
    """|x_i - x_j|^2, shape (n, n), of points (d, n)."""
    table = np.dot(points.T, points)
    lengths = np.empty(len(table))
    for i in range(len(table)):
        lengths[i] = table[i, i]
    for i in range(len(table)):
        for j in range(len(table)):
            table[i, j] = max(lengths[i] + lengths[j] - 2 * table[i, j], 0.0)
    return table


@inner
def _seed(table: Floats, uniforms: Floats, scores: Floats, zeros: Floats) -> None:
    """Fill each row of ``scores`` with the distances to a K-means++ centre."""
    n, (k, trials) = len(table), uniforms.shape
    cost, running, picks = np.empty(n), np.empty(n), np.empty(trials, np.int64)
    chosen = int(uniforms[0, 0] * n)
    for i in range(n):
        cost[i] = table[chosen, i]
    for cluster in range(k):
        if cluster:
            running_costs(cost, zeros, running)
            for trial in range(trials):
                picks[trial] = draw_candidate(running, uniforms[cluster, trial])
            chosen = take_best_candidate(table, picks, cost)
        for i in range(n):
            scores[cluster, i] = table[chosen, i]


@inner
def _descend(table: Floats, scores: Floats, clusters: Ints, zeros: Floats) -> float:
    """Run the two steps from each centre's distances to the subjects, ``scores`` (k, n)."""
    k, n = scores.shape
    sums, counts, spreads = np.zeros((k, n)), np.zeros(k + 1, np.int64), np.zeros(k)
    touched, best, scratch = np.zeros(k + 1, np.bool_), np.empty(n), np.empty((2, n), np.int64)
    for i in range(n):
        clusters[i] = k
    for _ in range(MOST_STEPS):
        if not reassign(scores, zeros, table, clusters, sums, counts, touched, best, scratch):
            break
        for cluster in range(k):
            if touched[cluster]:
                share, within = 1 / counts[cluster], 0.0
                for i in range(n):
                    within += sums[cluster, i] * (clusters[i] == cluster)
                spreads[cluster] = within * share / 2
                for i in range(n):
                    scores[cluster, i] = (sums[cluster, i] - spreads[cluster]) * share
    total = 0.0
    for cluster in range(k):
        total += spreads[cluster]
    return max(total, 0.0)


@kernel
def best_pairwise_partition(points: Floats, uniforms: Floats, clusters: Ints) -> float:
    """Find the best partition of whitened points, shape (d, n)."""
    table, n = _distances(points), len(clusters)
    scores, zeros = np.empty((uniforms.shape[1], n)), np.zeros(n)
    trial, least = np.empty(n, np.int64), np.inf
    for start in range(len(uniforms)):
        _seed(table, uniforms[start], scores, zeros)
        total = _descend(table, scores, trial, zeros)
        if start == 0 or total < least * (1 - 1e-12):
            least = total
            for i in range(n):
                clusters[i] = trial[i]
    return least
