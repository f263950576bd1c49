"""The paper's two steps, for one metric or for a metric each.

Twice subject i's KL to a centre c is ``own[i] + weights(c) . features[:, i]``, and the best centre
of a cluster depends only on its members' summed features:

    one metric, whitened:  features [x, 1],         weights [-2c, c'c]
    a metric each:         features [Q^-1 b, Q^-1], weights [-2c, cc'], with triangles packed

So one matrix product gives every distance, and a moved subject changes two sums. Scaling a
subject's features and ``own`` gives it a weight, as the bootstrap needs.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.projection.kernels.steps import (
    MOST_STEPS,
    draw_candidate,
    nearest,
    reassign,
    running_costs,
    take_best_candidate,
)
from projclust_dash.compiling import inner, kernel
from projclust_dash.linalg import solve_in_place

SETTLED = 1000  # stop when no more than one subject in this many moves
RIDGE = 1e-10  # of the mean diagonal; stands in for a pseudo-inverse


class Space(NamedTuple):
    """Subjects ready to cluster."""

    points: Floats  # (d, n): the centre that each subject would choose for itself
    features: Floats  # (f, n)
    rows: Floats  # the features again, as (n, f)
    own: Floats  # (n,)


@kernel
def make_space(points: Floats, features: Floats) -> Space:
    """From b_A, (d, n), and the features, (f, n). ``own`` is b_A' Q^-1 b_A."""
    own = np.zeros(points.shape[1])
    for j in range(len(points)):
        for i in range(len(own)):
            own[i] += points[j, i] * features[j, i]
    return Space(points, features, features.T.copy(), own)


@kernel
def plain_space(points: Floats, weights: Floats) -> Space:
    """Points (d, n) with weights (n,), under the plain squared distance."""
    d, n = points.shape
    features = np.empty((d + 1, n))
    for j in range(d):
        for i in range(n):
            features[j, i] = points[j, i] * weights[i]
    for i in range(n):
        features[d, i] = weights[i]
    return make_space(points, features)


@inner
def set_weights(weights: Floats, centre: Floats) -> None:
    """Fill ``weights``, (f,), for a centre c, (d,), as the table above has them."""
    d = len(centre)
    length = 0.0
    for i in range(d):
        weights[i] = -2 * centre[i]
        length += centre[i] * centre[i]
    if len(weights) == d + 1:
        weights[d] = length
        return
    for i in range(d):
        row = d + i * (i + 1) // 2
        for j in range(i):
            weights[np.uint64(row + j)] = 2 * centre[i] * centre[j]
        weights[row + i] = centre[i] * centre[i]


@inner
def set_centre(centre: Floats, sums: Floats) -> None:
    """c = (sum of Q^-1)^-1 (sum of Q^-1 b_A), shape (d,), from the members' summed features."""
    d = len(centre)
    if len(sums) == d + 1:
        scale = 1 / sums[d] if sums[d] > 0 else 0.0
        for i in range(d):
            centre[i] = sums[i] * scale
        return
    metric = np.empty((d, d))
    trace = 0.0
    for i in range(d):
        row = d + i * (i + 1) // 2
        for j in range(i + 1):
            metric[i, j] = sums[np.uint64(row + j)]
        trace += metric[i, i]
        centre[i] = sums[i]
    for i in range(d):
        metric[i, i] += RIDGE * trace / d
    solve_in_place(metric, centre)


@inner
def add_seeds(space: Space, weights: Floats, present: int, uniforms: Floats) -> None:
    """Greedy K-means++: fill the rows of ``weights`` from ``present`` on.

    Each new centre is the best of a few subjects, drawn in proportion to their KL from the
    centres so far. ``uniforms`` has a row for each centre and a column for each trial.
    """
    (d, n), trials = space.points.shape, uniforms.shape[1]
    centre, cost, running = np.empty(d), np.empty(n), np.empty(n)
    every = np.empty(trials, np.int64)
    candidates, scores = np.empty((trials, weights.shape[1])), np.empty((trials, n))
    if present == 0:
        first = int(uniforms[0, 0] * n)
        for j in range(d):
            centre[j] = space.points[j, first]
        set_weights(weights[0], centre)
        present = 1
    nearest(np.dot(weights[:present], space.features), np.empty(n, np.int64), cost)
    for cluster in range(present, len(weights)):
        running_costs(cost, space.own, running)
        for trial in range(trials):
            every[trial], pick = trial, draw_candidate(running, uniforms[cluster, trial])
            for j in range(d):
                centre[j] = space.points[j, pick]
            set_weights(candidates[trial], centre)
        np.dot(candidates, space.features, scores)
        chosen = take_best_candidate(scores, every, cost)
        for j in range(weights.shape[1]):
            weights[cluster, j] = candidates[chosen, j]


@inner
def descend(space: Space, weights: Floats, clusters: Ints) -> float:
    """Alternate the two steps from these centres, updating them and ``clusters``.

    ``weights`` is (k, f) and ``clusters`` (n,). Returns twice the total KL.
    """
    (k, f), (d, n), own, rows = weights.shape, space.points.shape, space.own, space.rows
    scores, best, scratch = np.dot(weights, space.features), np.empty(n), np.empty((2, n), np.int64)
    sums, counts, centre = np.zeros((k, f)), np.zeros(k + 1, np.int64), np.empty(d)
    touched, listed = np.zeros(k + 1, np.bool_), np.empty(k, np.int64)
    changed, fresh = np.empty((k, f)), np.empty((k, n))
    for i in range(n):
        clusters[i] = k
    for _ in range(MOST_STEPS):
        moved = reassign(scores, own, rows, clusters, sums, counts, touched, best, scratch)
        count = 0
        for cluster in range(k):
            if touched[cluster]:
                set_centre(centre, sums[cluster])
                set_weights(weights[cluster], centre)
                for j in range(f):
                    changed[count, j] = weights[cluster, j]
                listed[count] = cluster
                count += 1
        if moved <= n // SETTLED:
            break
        if count == k:
            np.dot(weights, space.features, scores)
            continue
        np.dot(changed[:count], space.features, fresh[:count])
        for row in range(count):
            target = np.uint64(listed[row])
            for i in range(n):
                scores[target, i] = fresh[row, i]
    total = 0.0
    for i in range(n):
        total += space.own[i]
    for cluster in range(k):
        for j in range(f):
            total += weights[cluster, j] * sums[cluster, j]
    return max(total, 0.0)


@kernel
def best_partition(space: Space, uniforms: Floats, clusters: Ints) -> float:
    """The best of several starts; ``uniforms`` is (starts, k, trials). Returns twice its KL."""
    weights = np.empty((uniforms.shape[1], len(space.features)))
    trial, least = np.empty_like(clusters), np.inf
    for start in range(len(uniforms)):
        add_seeds(space, weights, 0, uniforms[start])
        total = descend(space, weights, trial)
        if start == 0 or total < least * (1 - 1e-12):
            least = total
            for i in range(len(clusters)):
                clusters[i] = trial[i]
    return least
