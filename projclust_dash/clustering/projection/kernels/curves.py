"""Loops over K.

The first K centres of a K-means++ seeding are a seeding for K, so one serves every K.
"""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.lloyd import descend, place, room_for
from projclust_dash.clustering.kernels.seeding import add_seeds
from projclust_dash.clustering.kernels.space import Space, plain_space
from projclust_dash.clustering.kernels.steps import Room
from projclust_dash.numerics.compiling import kernel, lean
from projclust_dash.numerics.linalg import copy_into


@lean
def _best_centres(space: Space, seeds: Floats, room: Room, trial: Floats, best: Floats) -> float:
    """Fill ``best``, (k, f), from the first k seeds of each start. Returns twice its KL."""
    least = np.inf
    for start in range(len(seeds)):
        copy_into(seeds[start], trial)
        total = descend(space, trial, room)
        if start == 0 or total < least:
            least = total
            copy_into(trial, best)
    return least


@kernel
def kl_by_k(space: Space, uniforms: Floats) -> Floats:
    """Twice the least KL for K = 1, 2, ...; ``uniforms`` is (1 + starts, largest K, trials).

    One start is always the best centres for K - 1 and one more, so the curve cannot rise.
    """
    (starts, largest, _), f = uniforms.shape, len(space.features)
    seeds, room = np.empty((starts, largest, f)), room_for(space, largest)
    add_seeds(space, seeds[1:], 0, uniforms[1:])
    trial, curve = np.empty((largest, f)), np.empty(largest)
    for k in range(1, largest + 1):
        best = seeds[0, :k]
        add_seeds(space, best.reshape(1, k, f), k - 1, uniforms)
        curve[k - 1] = _best_centres(space, seeds, room, trial[:k], best)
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
    (starts, largest, _), f = uniforms.shape, len(space.features)
    seeds, trial, best = (
        np.empty((starts, largest, f)),
        np.empty((largest, f)),
        np.empty((largest, f)),
    )
    add_seeds(space, seeds, 0, uniforms)
    room, for_everyone = room_for(space, largest), room_for(everyone, largest)
    for k in range(2, largest + 1):
        _best_centres(space, seeds, room, trial[:k], best[:k])
        place(everyone, best[:k], for_everyone)
        for i in range(clusters.shape[1]):
            clusters[k - 2, i] = for_everyone.clusters[i]
