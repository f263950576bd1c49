"""One draw's random effects, and its metric.

With evidence (h, P) and C = G^-1 + P, a subject's effects are N(C^-1 h, C^-1). The paper's metric
for a band A is what is left of P once the other columns are integrated out:

    Q^-1 = ((C^-1)_AA)^-1 - (G_AA)^-1

q is the number of effects, d of those in the band, and n of subjects. ``precision`` is G^-1.
"""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.evidence.source import Evidence
from projclust_dash.numerics.compiling import inner, kernel
from projclust_dash.numerics.lanes import cholesky_for, factorise
from projclust_dash.numerics.linalg import eliminate, inverse_root, kept_last, schur

_LEAST_PIVOT = 1e-300  # C is positive definite, but rounding can hide that


@kernel
def inverse(covariance: Floats) -> Floats:
    """G^-1, shape (q, q)."""
    root = inverse_root(covariance)
    return np.dot(root.T, root)


@kernel
def draw_effects(evidence: Evidence, precision: Floats, normals: Floats) -> Floats:
    """b = L^-T (L^-1 h + z), shape (q, n), where C = L L' and z is ``normals``, (q, n)."""
    if len(evidence.shared_information):
        root = inverse_root(precision + evidence.shared_information / evidence.dispersion)
        return np.dot(root.T, np.dot(root, evidence.score) + normals)
    return _own_effects(evidence, precision, normals)


@kernel
def shared_metric(evidence: Evidence, precision: Floats, columns: Ints) -> Floats:
    """Q^-1, shape (d, d), where the subjects share one P."""
    information = evidence.shared_information / evidence.dispersion
    if len(columns) == len(precision):
        return information
    return schur(precision + information, columns) - schur(precision, columns)


@kernel
def whiten(metric: Floats, effects: Floats) -> Floats:
    """L'b, shape (d, n), where Q^-1 = L L'. There the metric is the plain squared distance."""
    root = metric.copy()
    eliminate(root, len(root))
    for i in range(len(root)):
        for j in range(i):
            root[j, i] = 0.0
    return np.dot(root.T, effects)


@inner
def _load(work: Floats, precision: Floats, packed: Floats, dispersion: float, order: Ints) -> None:
    """Fill ``work``, (q (q + 1) / 2, lanes), with each lane's C, its columns in this order."""
    scale = 1 / dispersion
    for i in range(len(order)):
        for j in range(i + 1):
            a, b = order[i], order[j]
            source, target = max(a, b) * (max(a, b) + 1) // 2 + min(a, b), i * (i + 1) // 2 + j
            for lane in range(work.shape[1]):
                work[target, lane] = precision[a, b] + packed[source, lane] * scale


@inner
def _own_effects(evidence: Evidence, precision: Floats, normals: Floats) -> Floats:
    """``draw_effects`` with a P for each subject: a forward and a backward solve in each lane."""
    score, packed = evidence.score, evidence.own_information
    q, n = score.shape
    order = np.arange(q)
    lanes = packed.shape[2]
    effects = np.empty((q, n))
    factor = cholesky_for(q, lanes)
    work = factor.triangle
    x, total = np.zeros((q, lanes)), np.zeros(lanes)
    for block in range(len(packed)):
        start = block * lanes
        used = min(lanes, n - start)
        _load(work, precision, packed[block], evidence.dispersion, order)
        factorise(factor, q, _LEAST_PIVOT)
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
def own_features(evidence: Evidence, precision: Floats, columns: Ints, shared: Floats) -> Floats:
    """Each subject's Q^-1 b_A, then its Q^-1 packed by rows; shape (d + d (d + 1) / 2, n).

    ``shared`` is b_A, (d, n). With the band last, eliminating the other columns of C leaves
    ((C^-1)_AA)^-1 in its last block.
    """
    packed, order = evidence.own_information, kept_last(columns, len(precision))
    width, n = shared.shape
    q, lanes = len(precision), packed.shape[2]
    rest = q - width
    features = np.zeros((width + width * (width + 1) // 2, n))
    factor = cholesky_for(q, lanes)
    work = factor.triangle
    if rest == 0:
        precision = np.zeros((q, q))  # it would cancel
    marginal = schur(precision, columns)
    weighted, effects = np.empty((width, lanes)), np.zeros((width, lanes))
    for block in range(len(packed)):
        start = block * lanes
        used = min(lanes, n - start)
        _load(work, precision, packed[block], evidence.dispersion, order)
        if rest:
            factorise(factor, rest, _LEAST_PIVOT)
        for i in range(width):
            for lane in range(used):
                weighted[i, lane] = 0.0
                effects[i, lane] = shared[i, np.uint64(start + lane)]
            for j in range(i + 1):
                source = (rest + i) * (rest + i + 1) // 2 + rest + j
                target = width + i * (i + 1) // 2 + j
                for lane in range(used):
                    work[source, lane] -= marginal[i, j]
                    features[target, np.uint64(start + lane)] = work[source, lane]
                for lane in range(used):
                    weighted[i, lane] += work[source, lane] * effects[j, lane]
                if j < i:
                    for lane in range(used):
                        weighted[j, lane] += work[source, lane] * effects[i, lane]
        for i in range(width):
            for lane in range(used):
                features[i, np.uint64(start + lane)] = weighted[i, lane]
    return features
