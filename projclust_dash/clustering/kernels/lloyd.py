"""The paper's two steps, for one metric or for a metric each.

Twice subject i's KL to a centre c is ``own[i] + weights(c) . features[:, i]``, and the best centre
of a cluster depends only on its members' summed features:

    one metric, whitened:  features [x, 1],         weights [-2c, c'c]
    a metric each:         features [Q^-1 b, Q^-1], weights [-2c, cc'], with triangles packed
    a few metrics, Q_g^-1: features [Q^-1 b, which g], weights [-2c, each c' Q_g^-1 c]

So one matrix product gives every distance, and a moved subject changes two sums. Scaling a
subject's features and ``own`` gives it a weight, as the bootstrap needs.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.steps import (
    MOST_STEPS,
    draw_candidate,
    nearest,
    reassign,
    running_costs,
    take_best_candidate,
)
from projclust_dash.compiling import inner, kernel, lean
from projclust_dash.linalg import product, solve_in_place

SETTLED = 1000  # stop when no more than one subject in this many moves
RIDGE = 1e-10  # of the mean diagonal; stands in for a pseudo-inverse


class Space(NamedTuple):
    """Subjects ready to cluster."""

    points: Floats  # (d, n): the centre that each subject would choose for itself
    features: Floats  # (f, n)
    rows: Floats  # the features again, as (n, f)
    own: Floats  # (n,)
    metrics: Floats  # where there are only a few, each packed: (g, d (d + 1) / 2)
    patterns: Ints  # and which is each subject's, (n,)


@kernel
def make_space(points: Floats, features: Floats) -> Space:
    """Build a space from b_A, (d, n), and the features, (f, n). ``own`` is b_A' Q^-1 b_A."""
    own = np.zeros(points.shape[1])
    for j in range(len(points)):
        for i in range(len(own)):
            own[i] += points[j, i] * features[j, i]
    return Space(points, features, features.T.copy(), own, np.empty((0, 0)), np.empty(0, np.int64))


@kernel
def patterned_space(points: Floats, features: Floats, patterns: Ints) -> Space:
    """Build a space that is cheaper where ``patterns``, (n,), number a few shared metrics."""
    (d, n), count = points.shape, 0
    for pattern in patterns:
        count = max(count, pattern + 1)
    if not 0 < count <= min(len(features) - d, n // 4):
        return make_space(points, features)
    short, metrics = np.zeros((d + count, n)), np.empty((count, len(features) - d))
    seen = np.zeros(count, np.bool_)
    for i in range(n):
        for j in range(d):
            short[j, i] = features[j, i]
        short[d + patterns[i], i] = 1.0
        for j in range(0 if seen[patterns[i]] else metrics.shape[1]):
            metrics[patterns[i], j] = features[d + j, i]
        seen[patterns[i]] = True
    space = make_space(points, short)
    return Space(points, short, space.rows, space.own, metrics, patterns)


@inner
def set_scores(scores: Floats, weights: Floats, space: Space) -> None:
    """Fill ``scores``, (k, n), with ``weights`` times the features."""
    if not len(space.metrics):
        product(weights, space.features, scores)
        return
    d, n = space.points.shape
    product(weights[:, :d].copy(), space.features[:d], scores)
    for row in range(len(weights)):
        for i in range(n):
            scores[row, i] += weights[row, np.uint64(d + space.patterns[i])]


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


@lean
def set_weights(weights: Floats, centre: Floats, metrics: Floats, spare: Floats) -> None:
    """Fill ``weights``, (f,), for a centre c, (d,), as the table above has them.

    ``spare`` has room for one of the ``metrics``.
    """
    d = len(centre)
    length = 0.0
    for i in range(d):
        weights[i] = -2 * centre[i]
        length += centre[i] * centre[i]
    if len(weights) == d + 1 and not len(metrics):
        weights[d] = length
        return
    square = spare if len(metrics) else weights[d:]
    for i in range(d):
        row = i * (i + 1) // 2
        for j in range(i):
            square[np.uint64(row + j)] = 2 * centre[i] * centre[j]
        square[row + i] = centre[i] * centre[i]
    for pattern in range(len(metrics)):
        total = 0.0
        for j in range(len(square)):
            total += metrics[pattern, j] * square[j]
        weights[d + pattern] = total


@lean
def set_centre(
    centre: Floats, sums: Floats, metrics: Floats, spare: Floats, metric: Floats
) -> None:
    """c = (sum of Q^-1)^-1 (sum of Q^-1 b_A), shape (d,), from the members' summed features.

    ``spare`` is as in ``set_weights``, and ``metric`` is room for the sum, (d, d).
    """
    d = len(centre)
    if len(sums) == d + 1 and not len(metrics):
        scale = 1 / sums[d] if sums[d] > 0 else 0.0
        for i in range(d):
            centre[i] = sums[i] * scale
        return
    packed = spare if len(metrics) else sums[d:]
    for j in range(len(spare)):
        spare[j] = 0.0
    for pattern in range(len(metrics)):
        members = sums[d + pattern]
        if members != 0:
            for j in range(len(packed)):
                packed[j] += members * metrics[pattern, j]
    trace = 0.0
    for i in range(d):
        row = i * (i + 1) // 2
        for j in range(i + 1):
            metric[i, j] = packed[np.uint64(row + j)]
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
    every, spare = np.empty(trials, np.int64), np.empty(space.metrics.shape[1])
    candidates, scores = np.empty((trials, weights.shape[1])), np.empty((trials, n))
    if present == 0:
        first = int(uniforms[0, 0] * n)
        for j in range(d):
            centre[j] = space.points[j, first]
        set_weights(weights[0], centre, space.metrics, spare)
        present = 1
    so_far = np.empty((present, n))
    set_scores(so_far, weights[:present], space)
    nearest(so_far, np.empty(n, np.int64), cost)
    for cluster in range(present, len(weights)):
        running_costs(cost, space.own, running)
        for trial in range(trials):
            every[trial], pick = trial, draw_candidate(running, uniforms[cluster, trial])
            for j in range(d):
                centre[j] = space.points[j, pick]
            set_weights(candidates[trial], centre, space.metrics, spare)
        set_scores(scores, candidates, space)
        chosen = take_best_candidate(scores, every, cost)
        for j in range(weights.shape[1]):
            weights[cluster, j] = candidates[chosen, j]


@lean
def _move_centres(
    weights: Floats,
    sums: Floats,
    metrics: Floats,
    touched: np.ndarray,
    changed: Floats,
    listed: Ints,
    room: tuple[Floats, Floats, Floats],
) -> int:
    """Refit the touched clusters, put them in ``listed`` and ``changed``, and count them."""
    (centre, spare, metric), count = room, 0
    for cluster in range(len(weights)):
        if touched[cluster]:
            set_centre(centre, sums[cluster], metrics, spare, metric)
            set_weights(weights[cluster], centre, metrics, spare)
            for j in range(weights.shape[1]):
                changed[count, j] = weights[cluster, j]
            listed[count] = cluster
            count += 1
    return count


@inner
def descend(space: Space, weights: Floats, clusters: Ints) -> float:
    """Alternate the two steps from these centres, updating them and ``clusters``.

    ``weights`` is (k, f) and ``clusters`` (n,). Returns twice the total KL.
    """
    (k, f), (d, n), own, rows = weights.shape, space.points.shape, space.own, space.rows
    scores, best, scratch = np.empty((k, n)), np.empty(n), np.empty((2, n), np.int64)
    set_scores(scores, weights, space)
    sums, counts = np.zeros((k, f)), np.zeros(k + 1, np.int64)
    touched, listed = np.zeros(k + 1, np.bool_), np.empty(k, np.int64)
    changed, fresh = np.empty((k, f)), np.empty((k, n))
    room = np.empty(d), np.empty(space.metrics.shape[1]), np.empty((d, d))
    for i in range(n):
        clusters[i] = k
    for _ in range(MOST_STEPS):
        moved = reassign(scores, own, rows, clusters, sums, counts, touched, best, scratch)
        count = _move_centres(weights, sums, space.metrics, touched, changed, listed, room)
        if moved <= n // SETTLED:
            break
        if count == k:
            set_scores(scores, weights, space)
            continue
        set_scores(fresh[:count], changed[:count], space)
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
