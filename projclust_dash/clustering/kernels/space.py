"""Subjects as K-means takes them, for one metric or for a metric each.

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
from projclust_dash.numerics.compiling import inner, kernel, lean
from projclust_dash.numerics.linalg import solve_in_place
from projclust_dash.numerics.vectors import BLOCK, WIDTH

RIDGE = 1e-10  # of the mean diagonal; stands in for a pseudo-inverse


class Space(NamedTuple):
    """Subjects ready to cluster. ``blocks`` and ``rows`` are filled out to vectors with zeros."""

    points: Floats  # (d, n): the centre that each subject would choose for itself
    features: Floats  # (f, n)
    blocks: Floats  # the features that the weights multiply, by blocks: (n / 32, terms, 32)
    rows: Floats  # the features again, as (n, f)
    own: Floats  # the part of twice its KL that no centre changes, (n,)
    metrics: Floats  # where there are only a few, each packed: (g, d (d + 1) / 2)
    patterns: Ints  # and which is each subject's, (n,)


@inner
def aligned(size: int) -> Floats:
    """Zeros that start at a line of the processor's cache, so that no vector straddles two."""
    spare = np.zeros(size + WIDTH)
    start = -(np.int64(spare.ctypes.data) // 8) % WIDTH
    return spare[start : start + size]


@inner
def _laid_out(points: Floats, features: Floats, metrics: Floats, patterns: Ints) -> Space:
    (d, n), f = points.shape, len(features)
    terms, count, width = d if len(metrics) else f, -(-n // BLOCK), -(-f // WIDTH) * WIDTH
    blocks = aligned(count * terms * BLOCK).reshape(count, terms, BLOCK)
    rows, own = aligned(n * width).reshape(n, width), np.zeros(n)
    for block in range(count):
        first, size = block * BLOCK, min(BLOCK, n - block * BLOCK)
        for j in range(f):
            for lane in range(size):
                rows[np.uint64(first + lane), j] = features[j, np.uint64(first + lane)]
        for j in range(terms):
            for lane in range(size):
                blocks[block, j, lane] = features[j, np.uint64(first + lane)]
    for j in range(d):
        for i in range(n):
            own[i] += points[j, i] * features[j, i]
    return Space(points, features, blocks, rows, own, metrics, patterns)


@kernel
def make_space(points: Floats, features: Floats) -> Space:
    """Build a space from b_A, (d, n), and the features, (f, n). ``own`` is b_A' Q^-1 b_A."""
    return _laid_out(points, features, np.empty((0, 0)), np.empty(0, np.int64))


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
    return _laid_out(points, short, metrics, patterns)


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
