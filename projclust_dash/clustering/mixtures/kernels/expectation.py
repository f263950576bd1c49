"""The E step: each subject's likelihood and conditional effects under each component.

Under b ~ N(m, V), with C = V^-1 + P and g = h + V^-1 m, a subject's effects are N(C^-1 g, C^-1),
and its log likelihood is (g' C^-1 g - m' V^-1 m - log det C - log det V) / 2.
"""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.compiling import inner
from projclust_dash.linalg import inverse_root, invert_lanes


@inner
def condition(
    information: Floats, covariance: Floats, conditional: Floats, log_det: Floats
) -> Floats:
    """Fill ``conditional`` with C^-1 and ``log_det`` with log det (V C). Returns V^-1."""
    d, lanes = len(covariance), information.shape[1]
    root = inverse_root(covariance)
    precision, own = np.dot(root.T, root), 0.0
    for i in range(d):
        own -= 2 * np.log(root[i, i])
        for j in range(i + 1):
            entry = i * (i + 1) // 2 + j
            for lane in range(lanes):
                conditional[entry, lane] = information[entry, lane] + precision[i, j]
    invert_lanes(conditional, d, log_det)
    for lane in range(lanes):
        log_det[lane] += own
    return precision


@inner
def component_terms(
    score: Floats,
    mean: Floats,
    precision: Floats,
    conditional: Floats,
    log_det: Floats,
    effects: Floats,
    log_likelihood: Floats,
) -> None:
    """Fill ``effects``, (d, n), and ``log_likelihood``, (n,), from what ``condition`` gave."""
    d, n = score.shape
    shifted, constant = np.empty((d, n)), 0.0
    for a in range(d):
        pull = 0.0
        for b in range(d):
            pull += precision[a, b] * mean[b]
        constant += pull * mean[a]
        for i in range(n):
            shifted[a, i] = score[a, i] + pull
    if conditional.shape[1] == 1:
        square = np.empty((d, d))
        for a in range(d):
            for b in range(a + 1):
                square[a, b] = square[b, a] = conditional[a * (a + 1) // 2 + b, 0]
        np.dot(square, shifted, effects)
        for i in range(n):
            log_likelihood[i] = -(constant + log_det[0]) / 2
    else:
        for a in range(d):
            row = a * (a + 1) // 2
            for i in range(n):
                effects[a, i] = conditional[row + a, i] * shifted[a, i]
            for b in range(a):
                for i in range(n):
                    effects[a, i] += conditional[row + b, i] * shifted[b, i]
                for i in range(n):
                    effects[b, i] += conditional[row + b, i] * shifted[a, i]
        for i in range(n):
            log_likelihood[i] = -(constant + log_det[i]) / 2
    for a in range(d):
        for i in range(n):
            log_likelihood[i] += shifted[a, i] * effects[a, i] / 2


@inner
def normalise(terms: Floats, log_shares: Floats, weights: Floats, membership: Floats) -> float:
    """Log likelihoods (k, n) -> memberships (k, n). Returns the weighted sum of log mixtures."""
    k, n = terms.shape
    most, total, result = np.full(n, -np.inf), np.zeros(n), 0.0
    for c in range(k):
        for i in range(n):
            most[i] = max(most[i], terms[c, i] + log_shares[c])
    for c in range(k):
        for i in range(n):
            membership[c, i] = _exp(terms[c, i] + log_shares[c] - most[i])
            total[i] += membership[c, i]
    for c in range(k):
        for i in range(n):
            membership[c, i] /= total[i]
    for i in range(n):
        result += weights[i] * (most[i] + np.log(total[i]))
    return result


@inner
def _exp(x: float) -> float:
    """exp(x) for x <= 0, within 1e-9, in a form that vectorises: a series, squared six times."""
    y = max(x, -40.0) / 64
    value = 1 + y / 8 * (1 + y * (1 / 9) * (1 + y * 0.1))
    value = 1 + y / 4 * (1 + y * (1 / 5) * (1 + y * (1 / 6) * (1 + y * (1 / 7) * value)))
    value = 1 + y * (1 + y / 2 * (1 + y * (1 / 3) * value))
    for _ in range(6):
        value *= value
    return value
