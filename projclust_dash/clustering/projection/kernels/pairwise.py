"""The steps of ``lloyd.py`` on a table of squared distances, for few points in many dimensions.

With S[c, i] the sum of i's distances to the m members of cluster c, and W the sum of S[c] over
those members, i lies S[c, i] / m - W / 2m^2 from the centre. All the starts share the table, and
no step depends on the dimension. The same starts give the same partition as there.
"""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.seeding import (
    draw_candidate,
    lower,
    running_costs,
    total_with,
)
from projclust_dash.clustering.kernels.space import aligned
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
from projclust_dash.numerics.compiling import inner, kernel, lean
from projclust_dash.numerics.vectors import BLOCK, add_product, load_block, repeat_block, store

MOST_POINTS = 300  # the table stays in the second-level cache
POINTS_PER_DIMENSION = 10  # with more, making the table costs more than it saves


@inner
def suits(points: Floats) -> bool:
    """Whether these points, (d, n), are clustered faster by a table of their distances."""
    return points.shape[1] <= min(MOST_POINTS, POINTS_PER_DIMENSION * len(points))


@inner
def _distances(points: Floats) -> Floats:
    """|x_i - x_j|^2 of points (d, n), as n rows that are filled out to blocks."""
    (d, n), width = points.shape, -(-points.shape[1] // BLOCK) * BLOCK
    padded, table = np.zeros((d, width)), aligned(n * width).reshape(n, width)
    for j in range(d):
        for i in range(n):
            padded[j, i] = points[j, i]
    np.dot(points.T, padded, table)
    lengths = np.zeros(width)
    for i in range(n):
        lengths[i] = table[i, i]
    for i in range(n):
        for j in range(width):
            table[i, j] = max(lengths[i] + lengths[j] - 2 * table[i, j], 0.0)
    return table


@lean
def _seed(
    table: Floats, uniforms: Floats, scores: Floats, zeros: Floats, cost: Floats, running: Floats
) -> None:
    """Fill ``scores``, as a ``Room`` has them, with the distances to K-means++ centres."""
    n, k = len(table), len(uniforms)
    chosen = int(uniforms[0, 0] * n)
    for i in range(n):
        cost[i] = np.inf
    for cluster in range(k):
        least = np.inf
        for trial in range(uniforms.shape[1] if cluster else 0):
            pick = draw_candidate(running, uniforms[cluster, trial])
            total = total_with(cost, table[pick])
            if total < least:
                chosen, least = pick, total
        for first in range(0, table.shape[1], BLOCK):
            distances = load_block(table, chosen * table.shape[1] + first)
            store(scores, first * k + cluster * BLOCK, distances)
        if cluster < k - 1:
            lower(cost, table[chosen])
            running_costs(cost, zeros, running)


@lean
def _descend(table: Floats, room: Room, zeros: Floats, spreads: Floats) -> float:
    """Run the two steps from the centres' scores in ``room``."""
    k, blocks = len(spreads), len(room.movers)
    begin(room, k)
    for step in range(MOST_STEPS):
        for block in range(blocks):
            take_nearest(room, block, k)
        if not move_subjects(table, zeros, room, k, step == 0):
            break
        for cluster in room.stale[: list_stale(room, k)]:
            share, within, sums = 1 / room.counts[cluster], 0.0, room.sums[cluster]
            for i in range(len(table)):
                within += sums[i] * (room.clusters[i] == cluster)
            spreads[cluster] = within * share / 2
            shift, scale = repeat_block(-spreads[cluster] * share), repeat_block(share)
            for block in range(blocks):
                scores = add_product(shift, scale, load_block(sums, block * BLOCK))
                store(room.scores, (block * k + cluster) * BLOCK, scores)
    total = 0.0
    for cluster in range(k):
        total += spreads[cluster]
    return max(total, 0.0)


@kernel
def best_pairwise_partition(points: Floats, uniforms: Floats, clusters: Ints) -> float:
    """Find the best partition of whitened points, shape (d, n)."""
    table, k, least = _distances(points), uniforms.shape[1], np.inf
    room, spreads = make_room(table, k, 0, 0), np.zeros(k)
    zeros, cost, running = np.zeros(len(table)), np.zeros(len(table)), np.zeros(len(table))
    for start in range(len(uniforms)):
        _seed(table, uniforms[start], room.scores, zeros, cost, running)
        total = _descend(table, room, zeros, spreads)
        if start == 0 or total < least * BETTER:
            least = total
            for i in range(len(clusters)):
                clusters[i] = room.clusters[i]
    return least
