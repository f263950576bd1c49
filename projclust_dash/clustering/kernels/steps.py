"""Moving subjects to their nearest centres, a block at a time, given their scores for each.

A subject's score is twice its KL to the centre, less its ``own`` constant.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.space import aligned
from projclust_dash.numerics.compiling import inlined, inner, lean
from projclust_dash.numerics.vectors import (
    BLOCK,
    WIDTH,
    add_product,
    differences,
    load,
    load_block,
    lowest_bit,
    repeat,
    repeat_block,
    store,
    where_less,
)

MOST_STEPS = 100
BETTER = 1 - 1e-12  # a later start must lower the KL by this factor, which rounding alone cannot


class Room(NamedTuple):
    """What the steps work in, for up to k clusters. A vector holds clusters' numbers as floats."""

    clusters: Floats  # each subject's; k before it has one
    before: Floats  # the same, a step ago
    best: Floats  # each subject's score there
    scores: Floats  # for every centre, (n / 32, k, 32) laid flat
    movers: Ints  # for each block, a bit for each subject that moves
    sums: Floats  # of the members' rows, (k, f)
    counts: Ints  # (k,)
    touched: np.ndarray  # whether each cluster's members changed, (k,)
    stale: Ints  # the centres that must be scored again
    centre: Floats  # this and the next two are scratch for ``set_centre``
    spare: Floats
    metric: Floats


@inner
def make_room(rows: Floats, k: int, d: int, spare: int) -> Room:
    """Make room for k clusters of ``rows``, (n, f), which must be padded to whole vectors."""
    blocks, width = -(-len(rows) // BLOCK), rows.shape[1]
    each = aligned((3 + k) * blocks * BLOCK).reshape(3 + k, blocks * BLOCK)  # one allocation
    return Room(
        clusters=each[0],
        before=each[1],
        best=each[2],
        scores=each[3:].reshape(-1),
        movers=np.empty(blocks, np.int64),
        sums=aligned(k * width).reshape(k, width),
        counts=np.empty(k, np.int64),
        touched=np.empty(k, np.bool_),
        stale=np.empty(k, np.int64),
        centre=np.empty(d),
        spare=np.empty(spare),
        metric=np.empty((d, d)),
    )


@inlined
def begin(room: Room, k: int) -> None:
    """Empty every cluster, and mark its centre as stale."""
    for i in range(len(room.clusters)):
        room.clusters[i] = k
    for cluster in range(k):
        room.counts[cluster], room.touched[cluster], room.stale[cluster] = 0, False, cluster
    for j in range(0, k * room.sums.shape[1], WIDTH):
        store(room.sums, j, repeat(0.0))


@inlined
def take_nearest(room: Room, block: int, k: int) -> None:
    """Give each subject of a block its nearest centre, or the first of those that are equal."""
    best, nearest = load_block(room.scores, block * k * BLOCK), repeat_block(0.0)
    for cluster in range(1, k):
        score = load_block(room.scores, (block * k + cluster) * BLOCK)
        nearest = where_less(score, best, repeat_block(float(cluster)), nearest)
        best = where_less(score, best, score, best)
    before = load_block(room.clusters, block * BLOCK)
    room.movers[block] = differences(before, nearest)
    store(room.before, block * BLOCK, before)
    store(room.clusters, block * BLOCK, nearest)
    store(room.best, block * BLOCK, best)


@inlined
def _count_in(rows: Floats, subject: int, sign: int, cluster: float, room: Room) -> None:
    """Add a subject to a cluster's sums, or with a sign of -1 take it away."""
    number, width = np.int64(cluster), rows.shape[1]
    room.counts[np.uint64(number)] += sign
    room.touched[np.uint64(number)] = True
    j = 0
    while True:
        row, total = load(rows, subject * width + j), load(room.sums, number * width + j)
        store(room.sums, number * width + j, add_product(total, repeat(float(sign)), row))
        j += WIDTH
        if j >= width:
            break


@inlined
def move_subjects(rows: Floats, own: Floats, room: Room, k: int, first: bool) -> int:
    """Bring the sums up to date, leave no cluster empty, and return how many subjects moved."""
    moved = 0
    for block in range(len(room.movers)):
        bits = room.movers[block] & ((1 << min(BLOCK, len(rows) - block * BLOCK)) - 1)
        while bits:
            i = block * BLOCK + lowest_bit(bits)
            _count_in(rows, i, 1, room.clusters[np.uint64(i)], room)
            if not first:
                _count_in(rows, i, -1, room.before[np.uint64(i)], room)
            bits, moved = bits & (bits - 1), moved + 1
    for cluster in range(k):
        if room.counts[cluster] == 0:
            moved += _repair(rows, own, room, cluster)
    return moved


@lean
def _repair(rows: Floats, own: Floats, room: Room, cluster: int) -> int:
    """Give an empty cluster the worst-fitted subject that does not leave another empty.

    Returns the change that this makes to the number of subjects who moved.
    """
    worst, most = -1, -np.inf
    for i in range(len(own)):
        if room.counts[int(room.clusters[i])] > 1 and room.best[i] + own[i] > most:
            worst, most = i, room.best[i] + own[i]
    if worst < 0:
        return 0
    before, wanted = room.before[worst], room.clusters[worst]
    _count_in(rows, worst, -1, wanted, room)
    _count_in(rows, worst, 1, float(cluster), room)
    room.clusters[worst] = cluster
    return int(before != cluster) - int(before != wanted)


@inlined
def list_stale(room: Room, k: int) -> int:
    """List the clusters that were touched as ``stale``, and count them."""
    count = np.uint64(0)
    for cluster in range(k):
        room.stale[count] = cluster
        count += np.uint64(room.touched[cluster])
        room.touched[cluster] = False
    return int(np.int64(count))
