"""The log posterior of ``mixed.stan`` and its gradient, with a subject in each vector lane.

With r = y - X beta, C = G^-1 + Z'Z / sigma^2 and m = C^-1 Z'r / sigma^2, a subject adds

    -(n_i log sigma^2 + log det G + log det C + r'r / sigma^2 - m'C m) / 2.

theta is beta, log(sigma - floor), G's log standard deviations, then the arctanh of its partial
correlations by rows. An empty lane is a subject with no observations, which adds nothing.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.numerics.compiling import inner, kernel
from projclust_dash.numerics.lanes import invert_by_sweep

DIVERGENCE = 1000.0  # a rise in the energy by which a path has diverged, as in Stan
_BETA_VARIANCE = 2.5**2  # of each coefficient's normal prior, as in mixed.stan


class Products(NamedTuple):
    gram: Floats  # Z'Z, packed by rows: (blocks, q (q + 1) / 2, lanes)
    cross: Floats  # Z'W, (blocks, q, 1 + p, lanes)
    data_gram: Floats  # the sum of W'W, (1 + p, 1 + p)
    observations: float
    sigma_floor: float


class Frame(NamedTuple):
    """theta = centre + scale * u, but with ``top`` @ u in place of the product's first entries."""

    centre: Floats
    scale: Floats
    top: Floats


@inner
def _subjects(
    data: Products, precision: Floats, w: Floats, variance: float, moments: Floats, pull: Floats
) -> tuple[float, float]:
    """Return the sums over subjects of log det C and of m'C m.

    It also fills ``moments`` with the sum of C^-1 + m m', and adds that of W'Z m to ``pull``.
    """
    blocks, q, width, lanes = data.cross.shape
    work, totals = np.empty(data.gram.shape[1:]), np.zeros(data.gram.shape[1:])
    score, mean, dets = np.empty((q, lanes)), np.empty((q, lanes)), np.empty(lanes)
    log_det, explained, scale = 0.0, 0.0, 1 / variance
    for block in range(blocks):
        gram, cross = data.gram[block], data.cross[block]
        for i in range(q):
            for lane in range(lanes):
                score[i, lane] = mean[i, lane] = 0.0
            for c in range(width):
                weight = w[c] * scale
                for lane in range(lanes):
                    score[i, lane] += cross[i, c, lane] * weight
            for j in range(i + 1):
                entry, prior = i * (i + 1) // 2 + j, precision[i, j]
                for lane in range(lanes):
                    work[entry, lane] = prior + gram[entry, lane] * scale
        invert_by_sweep(work, q, dets)
        for i in range(q):
            for j in range(q):
                entry = max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
                for lane in range(lanes):
                    mean[i, lane] += work[entry, lane] * score[j, lane]
            for j in range(i + 1):
                entry = i * (i + 1) // 2 + j
                for lane in range(lanes):
                    totals[entry, lane] += work[entry, lane] + mean[i, lane] * mean[j, lane]
            for lane in range(lanes):
                explained += mean[i, lane] * score[i, lane]
            for c in range(width):
                total = 0.0
                for lane in range(lanes):
                    total += cross[i, c, lane] * mean[i, lane]
                pull[c] += total
        for lane in range(lanes):
            log_det += dets[lane]
    for i in range(q):
        for j in range(i + 1):
            total = 0.0
            for lane in range(lanes):
                total += totals[i * (i + 1) // 2 + j, lane]
            moments[i, j] = moments[j, i] = total
    return log_det, explained


@inner
def _log_posterior(data: Products, theta: Floats, slope: Floats) -> float:
    """Return the log posterior up to a constant, and fill ``slope`` with its gradient."""
    blocks, q, width, lanes = data.cross.shape
    n, p = blocks * lanes, width - 1
    excess, w = np.exp(theta[p]), np.ones(width)
    sigma = data.sigma_floor + excess
    value, variance = theta[p] - sigma, sigma**2
    for c in range(p):
        w[c + 1] = -theta[c]
        value -= theta[c] ** 2 / (2 * _BETA_VARIANCE)

    root, left, inverse, total_sd = np.zeros((q, q)), np.zeros((q, q)), np.zeros((q, q)), 0.0
    for r in range(q):
        length = np.exp(theta[width + r])
        total_sd += length
        for c in range(r):
            angle = theta[width + q + r * (r - 1) // 2 + c]
            root[r, c], shrink = length * np.tanh(angle), 1 / np.cosh(angle)
            value += (q - c) * np.log(shrink)
            left[r, c] = length * shrink**2
            length *= shrink
        root[r, r], inverse[r, r] = length, 1 / length
        value += theta[width + r] - n * np.log(length)
        for c in range(r):
            total = 0.0
            for j in range(c, r):
                total += root[r, j] * inverse[j, c]
            inverse[r, c] = -total / length
    value -= np.sqrt(total_sd / q) + (q - 0.5) * np.log(total_sd)

    moments, pull = np.empty((q, q)), np.zeros(width)
    log_det, explained = _subjects(data, np.dot(inverse.T, inverse), w, variance, moments, pull)
    squares = -explained
    for c in range(width):
        total = 0.0
        for j in range(width):
            total += data.data_gram[c, j] * w[j]
        squares += total * w[c] / variance
        if c:
            slope[c - 1] = (total - pull[c]) / variance - theta[c - 1] / _BETA_VARIANCE
    value -= (data.observations * np.log(variance) + log_det + squares) / 2

    surplus, trace = np.dot(np.dot(inverse, moments), inverse.T), 0.0
    for r in range(q):
        surplus[r, r] -= n
        trace += surplus[r, r]
    slope[p] = 1 + excess * ((squares - data.observations - trace) / sigma - 1)
    by_root = np.dot(inverse.T, surplus)
    by_total = -0.5 / np.sqrt(q * total_sd) - (q - 0.5) / total_sd
    for r in range(q):
        later = by_root[r, r] * root[r, r]
        for c in range(r - 1, -1, -1):
            at = width + q + r * (r - 1) // 2 + c
            slope[at] = by_root[r, c] * left[r, c] - np.tanh(theta[at]) * (later + q - c)
            later += by_root[r, c] * root[r, c]
        slope[width + r] = later + 1 + by_total * np.exp(theta[width + r])
    return float(value)


@kernel
def density(data: Products, frame: Frame, u: Floats, slope: Floats) -> float:
    """The log posterior at ``u``, or -inf where it overflows. It fills ``slope``."""
    size, dense = len(u), len(frame.top)
    theta, by_theta = np.empty(size), np.empty(size)
    for i in range(size):
        total = frame.scale[i] * u[i] if i >= dense else 0.0
        for j in range(dense if i < dense else 0):
            total += frame.top[i, j] * u[j]
        theta[i] = frame.centre[i] + total
    value = _log_posterior(data, theta, by_theta)
    for i in range(size):
        slope[i] = frame.scale[i] * by_theta[i] if i >= dense else 0.0
    for i in range(dense):
        for j in range(dense):
            slope[j] += frame.top[i, j] * by_theta[i]
    return value if np.isfinite(value) else -np.inf


@kernel
def leapfrog(
    data: Products, frame: Frame, state: Floats, value: float, step: Floats, count: int, turn: bool
) -> tuple[float, float, int]:
    """Move ``state``, whose rows are u, the gradient and the momentum, by ``count`` steps.

    It stops at a divergence or, with ``turn``, when the path starts back. It returns the log
    posterior, the fall in energy and the steps taken.
    """
    u, slope, momentum = state[0], state[1], state[2]
    start, energy, fall, taken = u.copy(), -value, 0.0, 0
    for i in range(len(u)):
        energy += momentum[i] ** 2 / 2
    while taken < count:
        taken += 1
        for i in range(len(u)):
            momentum[i] += step[i] * slope[i] / 2
            u[i] += step[i] * momentum[i]
        value, outward = density(data, frame, u, slope), 0.0
        fall = energy + value
        for i in range(len(u)):
            momentum[i] += step[i] * slope[i] / 2
            fall -= momentum[i] ** 2 / 2
            outward += momentum[i] * (u[i] - start[i]) / step[i]
        if not fall > -DIVERGENCE:
            return value, -np.inf, taken
        if turn and outward < 0:
            break
    return value, fall, taken
