"""One draw's random effects, and its metric.

With ``prior`` = G^-1 and P = G^-1 + Z'Z / sigma^2, a subject's effects are normal with precision
P and mean P^-1 Z'r / sigma^2. The metric Q^-1 is the Schur complement of P on the band, less that
of G^-1. Arrays have subjects last, so that loops over them vectorise.
"""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.kernels import inner, kernel
from projclust_dash.clustering.kernels.linalg import (
    eliminate,
    eliminate_lanes,
    inverse_root,
    schur,
)

LANES = 32  # subjects factored at once; their matrices fit in the second-level cache


@kernel
def inverse(covariance: Floats) -> Floats:
    root = inverse_root(covariance)
    return np.dot(root.T, root)


@inner
def grid_effects(
    prior: Floats, gram: Floats, variance: float, score: Floats, normals: Floats
) -> Floats:
    """b, shape (q, n), on one grid. ``score`` is Z'r / sigma^2; zero normals give the mean."""
    root = inverse_root(prior + gram / variance)
    return np.dot(root.T, np.dot(root, score) + normals)


@kernel
def grid_metric(prior: Floats, gram: Floats, variance: float, lo: int, width: int) -> Floats:
    """Q^-1 on one grid, shape (d, d)."""
    if width == len(prior):
        return gram / variance
    return schur(prior + gram / variance, lo, width) - schur(prior, lo, width)


@kernel
def whiten(metric: Floats, effects: Floats) -> Floats:
    """Coordinates, shape (d, n), in which the metric is the plain squared distance."""
    root = metric.copy()
    eliminate(root, len(root))
    for i in range(len(root)):
        for j in range(i):
            root[j, i] = 0.0
    return np.dot(root.T, effects)


@inner
def _load(
    work: Floats, prior: Floats, grams: Floats, variance: float, first: int, size: int
) -> None:
    """Fill ``work`` with each lane's P, its columns turned so that ``first`` leads."""
    precision = 1 / variance
    for i in range(size):
        for j in range(i + 1):
            a, b = (i + first) % size, (j + first) % size
            source, target = max(a, b) * (max(a, b) + 1) // 2 + min(a, b), i * (i + 1) // 2 + j
            for lane in range(work.shape[1]):
                work[target, lane] = prior[a, b] + grams[source, lane] * precision


@inner
def subject_effects(
    prior: Floats, grams: Floats, variance: float, score: Floats, normals: Floats
) -> Floats:
    """b, shape (q, n), where subjects have their own times.

    ``grams`` holds each subject's packed Z'Z, shape (blocks, q (q + 1) / 2, LANES).
    """
    q, n = score.shape
    lanes = grams.shape[2]
    effects = np.empty((q, n))
    work = np.empty(grams.shape[1:])
    x, total = np.zeros((q, lanes)), np.zeros(lanes)
    for block in range(len(grams)):
        start = block * lanes
        used = min(lanes, n - start)
        _load(work, prior, grams[block], variance, 0, q)
        eliminate_lanes(work, q, q)
        for i in range(q):
            row = i * (i + 1) // 2
            for lane in range(used):
                total[lane] = score[i, np.uint64(start + lane)]
            for k in range(i):
                for lane in range(lanes):
                    total[lane] -= work[row + k, lane] * x[k, lane]
            for lane in range(lanes):
                x[i, lane] = total[lane] / work[row + i, lane]
        for i in range(q - 1, -1, -1):
            for lane in range(used):
                total[lane] = x[i, lane] + normals[i, np.uint64(start + lane)]
            for k in range(i + 1, q):
                for lane in range(lanes):
                    total[lane] -= work[k * (k + 1) // 2 + i, lane] * x[k, lane]
            for lane in range(lanes):
                x[i, lane] = total[lane] / work[i * (i + 1) // 2 + i, lane]
            for lane in range(used):
                effects[i, np.uint64(start + lane)] = x[i, lane]
    return effects


@kernel
def subject_features(
    prior: Floats, grams: Floats, variance: float, lo: int, shared: Floats
) -> Floats:
    """Each subject's Q^-1 b_A, then its Q^-1 packed by rows; shape (d + d (d + 1) / 2, n)."""
    width, n = shared.shape
    q, lanes = len(prior), grams.shape[2]
    rest = q - width
    features = np.zeros((width + width * (width + 1) // 2, n))
    work = np.empty(grams.shape[1:])
    if rest == 0:
        prior = np.zeros((q, q))  # it would cancel
    marginal = schur(prior, lo, width)
    pulled, effects = np.empty((width, lanes)), np.zeros((width, lanes))
    for block in range(len(grams)):
        start = block * lanes
        used = min(lanes, n - start)
        _load(work, prior, grams[block], variance, lo + width, q)
        if rest:
            eliminate_lanes(work, q, rest)
        for i in range(width):
            for lane in range(used):
                pulled[i, lane] = 0.0
                effects[i, lane] = shared[i, np.uint64(start + lane)]
            for j in range(i + 1):
                source = (rest + i) * (rest + i + 1) // 2 + rest + j
                target = width + i * (i + 1) // 2 + j
                for lane in range(used):
                    work[source, lane] -= marginal[i, j]
                    features[target, np.uint64(start + lane)] = work[source, lane]
                for lane in range(used):
                    pulled[i, lane] += work[source, lane] * effects[j, lane]
                if j < i:
                    for lane in range(used):
                        pulled[j, lane] += work[source, lane] * effects[i, lane]
        for i in range(width):
            for lane in range(used):
                features[i, np.uint64(start + lane)] = pulled[i, lane]
    return features
