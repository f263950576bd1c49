"""The paper's two steps: each subject to its nearest centre, and each centre to its members."""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.seeding import add_seeds
from projclust_dash.clustering.kernels.space import Space, set_centre, set_weights
from projclust_dash.clustering.kernels.steps import (
    BETTER,
    MOST_STEPS,
    Room,
    begin,
    list_stale,
    make_room,
    move_subjects,
    take_nearest,
)
from projclust_dash.numerics.compiling import inlined, inner, kernel, lean
from projclust_dash.numerics.vectors import BLOCK, add_product, load_block, repeat_block, store

SETTLED = 1000  # stop when no more than one subject in this many moves


@inner
def room_for(space: Space, k: int) -> Room:
    return make_room(space.rows, k, len(space.points), space.metrics.shape[1])


@inlined
def _score(blocks: Floats, block: int, weights: Floats, stale: Ints, scores: Floats) -> None:
    terms = blocks.shape[1]
    for cluster in stale:
        total = repeat_block(0.0)
        for j in range(terms):
            features = load_block(blocks, (block * terms + j) * BLOCK)
            total = add_product(total, repeat_block(weights[np.uint64(cluster), j]), features)
        store(scores, (block * len(weights) + cluster) * BLOCK, total)


@lean
def _add_patterns(
    patterns: Ints, block: int, weights: Floats, d: int, stale: Ints, scores: Floats
) -> None:
    """Add the term for each subject's metric, where the subjects share a few metrics."""
    for cluster in stale:
        first = (block * len(weights) + cluster) * BLOCK
        for lane in range(min(BLOCK, len(patterns) - block * BLOCK)):
            own = np.uint64(d + patterns[np.uint64(block * BLOCK + lane)])
            scores[np.uint64(first + lane)] += weights[np.uint64(cluster), own]


@inlined
def _find_nearest(space: Space, weights: Floats, room: Room, stale: Ints) -> None:
    for block in range(len(space.blocks)):
        _score(space.blocks, block, weights, stale, room.scores)
        if len(space.metrics):
            _add_patterns(space.patterns, block, weights, len(space.points), stale, room.scores)
        take_nearest(room, block, len(weights))


@inlined
def _set_mean(weights: Floats, sums: Floats, cluster: int) -> None:
    """Set a cluster's weights from its plain mean, which is its centre under one metric."""
    d, length = weights.shape[1] - 1, 0.0
    scale = 1 / sums[cluster, d] if sums[cluster, d] > 0 else 0.0
    for j in range(d):
        mean = sums[cluster, j] * scale
        weights[cluster, j] = -2 * mean
        length += mean * mean
    weights[cluster, d] = length


@inlined
def _move_centres(metrics: Floats, weights: Floats, room: Room, stale: Ints) -> None:
    f = weights.shape[1]
    for cluster in stale:
        if f == len(room.centre) + 1 and not len(metrics):
            _set_mean(weights, room.sums, np.uint64(cluster))
        else:
            set_centre(room.centre, room.sums[cluster][:f], metrics, room.spare, room.metric)
            set_weights(weights[cluster], room.centre, metrics, room.spare)


@lean
def place(space: Space, weights: Floats, room: Room) -> None:
    """Fill ``room.clusters`` with each subject's nearest centre."""
    for cluster in range(len(weights)):
        room.stale[cluster] = cluster
    _find_nearest(space, weights, room, room.stale[: len(weights)])


@lean
def descend(space: Space, weights: Floats, room: Room) -> float:
    """Alternate the two steps from these centres, (k, f), and return twice the total KL.

    It updates the centres and ``room.clusters``.
    """
    (k, f), n = weights.shape, len(space.own)
    begin(room, k)
    stale = k
    for step in range(MOST_STEPS):
        _find_nearest(space, weights, room, room.stale[:stale])
        moved = move_subjects(space.rows, space.own, room, k, step == 0)
        stale = list_stale(room, k)
        _move_centres(space.metrics, weights, room, room.stale[:stale])
        if moved <= n // SETTLED:
            break
    total = 0.0
    for i in range(n):
        total += space.own[i]
    for cluster in range(k):
        for j in range(f):
            total += weights[cluster, j] * room.sums[cluster, j]
    return max(total, 0.0)


@kernel
def best_partition(space: Space, uniforms: Floats, clusters: Ints) -> float:
    """The best of several starts; ``uniforms`` is (starts, k, trials). Returns twice its KL."""
    starts, k, _ = uniforms.shape
    weights, room, least = np.empty((starts, k, len(space.features))), room_for(space, k), np.inf
    add_seeds(space, weights, 0, uniforms)
    for start in range(starts):
        total = descend(space, weights[start], room)
        if start == 0 or total < least * BETTER:
            least = total
            for i in range(len(clusters)):
                clusters[i] = room.clusters[i]
    return least
