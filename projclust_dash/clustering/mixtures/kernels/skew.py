"""The likelihood of one population whose effects are not normal, and its gradient.

The effects are b = m + (delta |u| + e) / sqrt(w), where u is standard normal, e is N(0, V), and w
is Gamma(nu / 2, nu / 2). Skew-normal effects have w = 1, and t effects have delta = 0.

Given w, let g and K be the score and the information for m under N(m, V / w), a = delta'g, and
c = w + delta'K delta. The likelihood is that normal's times 2 sqrt(w / c) exp(a^2 / 2c)
Phi(a / sqrt(c)). The trapezoid rule integrates over log w.
"""

import math
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.kernels.expectation import Data, Expected, multiply
from projclust_dash.numerics.compiling import inner, kernel, lean
from projclust_dash.numerics.elementary import exp, log, scaled_tail


class Terms(NamedTuple):
    """Each subject at each value of w. Arrays are (nodes, n), or (nodes, d, n)."""

    log_likelihoods: Floats
    first: Floats  # the two moments of |u| / sqrt(w), which is a truncated normal
    second: Floats
    score: Floats  # g
    along: Floats  # S V^-1 delta, along which the effects' mean moves as |u| grows
    fall: Floats  # K delta, by which g falls


class Sums(NamedTuple):
    """The gradient, and the pieces of that by the noise and the slopes."""

    by_mean: Floats  # (d,)
    by_covariance: Floats  # at each node, (nodes, d, d)
    by_skew: Floats  # (nodes, d)
    shifts: Floats  # each subject's expected effects less m, times its weight; (d, n)
    unfitted: Floats  # for each effect, what it adds to the noise's gradient; (d,)


@kernel
def skew_terms(
    data: Data, found: Expected, precision: Floats, skew: Floats, scale: Floats, w: Floats
) -> Terms:
    """Find each subject's likelihood at each node, given the E step ``found`` under N(m, V / w).

    ``precision`` is V^-1, and ``scale`` is 1 over each effect's noise.
    """
    nodes, d, n = found.shifts.shape
    plain, vectors = np.empty((3, nodes, n)), np.empty((3, nodes, d, n))
    terms = Terms(plain[0], plain[1], plain[2], vectors[0], vectors[1], vectors[2])
    square, pulled = np.empty((d, d)), np.empty((d, n))
    for c in range(nodes):
        for a in range(d):
            total = 0.0
            for b in range(d):
                square[a, b] = w[c] * precision[a, b]
                total += square[a, b] * skew[b]
            for i in range(n):
                pulled[a, i] = total
        np.dot(square, found.shifts[c], terms.score[c])
        multiply(found.conditionals[c], pulled, terms.along[c], square)
        multiply(data.information, terms.along[c], terms.fall[c], square)
        _truncate(terms, c, found.log_likelihoods[c], skew, scale, w[c])
    return terms


@lean
def _truncate(terms: Terms, c: int, normal: Floats, skew: Floats, scale: Floats, w: float) -> None:
    """Integrate |u| out, at one node."""
    result, first, second = terms.log_likelihoods[c], terms.first[c], terms.second[c]
    for i in range(len(result)):
        first[i] = second[i] = 0.0
    for a in range(len(skew)):
        score, fall, own, factor = terms.score[c, a], terms.fall[c, a], skew[a], scale[a]
        for i in range(len(result)):
            fall[i] *= factor
            first[i] += own * score[i]
            second[i] += own * fall[i]
    for i in range(len(result)):
        spread = 1 / math.sqrt(w + max(second[i], 0.0))
        z = first[i] * spread
        height, tail = exp(-(max(z, 0.0) ** 2) / 2), scaled_tail(abs(z))
        below = tail if z < 0 else 1 - tail * height  # Phi(z), times exp(z^2 / 2) below 0
        mean = z + height / (below * math.sqrt(2 * math.pi))
        result[i] = normal[i] + max(z, 0.0) ** 2 / 2 + log(2 * math.sqrt(w) * spread * below)
        first[i], second[i] = mean * spread, (1 + z * mean) * spread * spread


@kernel
def skew_sums(terms: Terms, found: Expected, precision: Floats, w: Floats, weights: Floats) -> Sums:
    """Add up the gradient over subjects and nodes.

    ``weights``, (nodes, n), are each subject's own weight times its probability of the node.
    """
    nodes, d, n = found.shifts.shape
    sums = Sums(
        np.zeros(d), np.empty((nodes, d, d)), np.zeros((nodes, d)), np.zeros((d, n)), np.zeros(d)
    )
    by_mean, by_skew = np.empty((d, n)), np.empty((d, n))
    for c in range(nodes):
        _weigh(terms, c, found.shifts[c], weights[c], by_mean, by_skew, sums)
        explained = _explained(found.conditionals[c], precision, w[c], weights[c])
        scatter, lost = np.dot(by_mean, terms.score[c].T), np.dot(by_skew, terms.fall[c].T)
        information = np.dot(explained, precision)
        for a in range(d):
            sums.unfitted[a] += explained[a, a]
            for b in range(d):
                entry = (scatter[a, b] - lost[a, b]) / w[c] - information[a, b]
                sums.by_covariance[c, a, b] = entry / 2
    return sums


@lean
def _weigh(
    terms: Terms,
    c: int,
    shifts: Floats,
    weights: Floats,
    by_mean: Floats,
    by_skew: Floats,
    sums: Sums,
) -> None:
    """Fill each subject's gradient by m and by delta at one node, and add to the ``sums``."""
    first, second = terms.first[c], terms.second[c]
    for a in range(len(shifts)):
        score, fall, along = terms.score[c, a], terms.fall[c, a], terms.along[c, a]
        for i in range(len(weights)):
            by_mean[a, i] = weights[i] * (score[i] - first[i] * fall[i])
        for i in range(len(weights)):
            by_skew[a, i] = weights[i] * (first[i] * score[i] - second[i] * fall[i])
        for i in range(len(weights)):
            sums.shifts[a, i] += weights[i] * (shifts[a, i] + first[i] * along[i])
        mean = skew = fitted = 0.0
        for i in range(len(weights)):
            mean, skew = mean + by_mean[a, i], skew + by_skew[a, i]
            fitted += shifts[a, i] * by_mean[a, i] + along[i] * by_skew[a, i]
        sums.by_mean[a] += mean
        sums.by_skew[c, a] = skew
        sums.unfitted[a] -= fitted


@inner
def _explained(conditional: Floats, precision: Floats, w: float, weights: Floats) -> Floats:
    """The weighted sum of I - w V^-1 S."""
    d, size = len(precision), weights.sum()
    summed = np.empty((d, d))
    for a in range(d):
        for b in range(a + 1):
            entries, total = conditional[a * (a + 1) // 2 + b], 0.0
            for i in range(len(weights) if len(entries) > 1 else 0):
                total += entries[i] * weights[i]
            summed[a, b] = summed[b, a] = -w * (total if len(entries) > 1 else entries[0] * size)
    explained = np.dot(precision, summed)
    for a in range(d):
        explained[a, a] += size
    return explained
