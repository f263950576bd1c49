"""The E step: each subject's likelihood and conditional effects under each class.

Under b ~ N(m, V), with S = (V^-1 + P)^-1 and r = h - P m, a subject's effects are N(m + S r, S),
and its log likelihood is (m'h + m'r + r'S r - log det V + log det S) / 2. Where the noise variance
is s times that of the evidence, h and P are divided by s, and the subject's N values with squared
residuals R add -(N log s + R / s) / 2.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.evidence.source import Residuals
from projclust_dash.numerics.compiling import inner, lean
from projclust_dash.numerics.elementary import log
from projclust_dash.numerics.linalg import invert_lanes, product, set_inverse_root


class Data(NamedTuple):
    score: Floats  # h, (d, n)
    information: Floats  # P
    residuals: Residuals  # with no outcomes, where the noise and the covariates are held fixed


class Parameters(NamedTuple):
    shares: Floats  # (k,)
    means: Floats  # (k, d)
    covariances: Floats  # (k, d, d), or (1, d, d) where it is common
    noise: Floats  # each outcome's s: (k, outcomes), or (1, outcomes) where it is common
    slopes: Floats  # added to the covariates' coefficients, (c,)


class Expected(NamedTuple):
    """What the E step finds."""

    log_likelihoods: Floats  # (k, n)
    shifts: Floats  # S r, (k, d, n)
    conditionals: Floats  # S, shaped as P: one for each class, or one for all
    score: Floats  # h at these slopes, (d, n)
    squares: Floats  # R at these slopes, (outcomes, n)
    pull: Floats  # X' times the residuals at these slopes, (c, n)


class Scratch(NamedTuple):
    """What the steps work in. Making it anew would cost more than a small sample's arithmetic."""

    subjects: Floats  # (d, n), or 2 rows if that is more
    log_dets: Floats  # one for each P
    vectors: Floats  # (2, d)
    squares: Floats  # (6, d, d)


@inner
def scratch_for(data: Data) -> Scratch:
    (d, n), lanes = data.score.shape, data.information.shape[1]
    return Scratch(np.empty((max(d, 2), n)), np.empty(lanes), np.empty((2, d)), np.empty((6, d, d)))


@inner
def room_for(data: Data, at: Parameters) -> Expected:
    (d, n), k, (t, lanes) = data.score.shape, len(at.means), data.information.shape
    return Expected(
        np.empty((k, n)),
        np.empty((k, d, n)),
        np.empty((max(len(at.covariances), len(at.noise)), t, lanes)),
        data.score.copy(),
        data.residuals.squares.copy(),
        data.residuals.pull.copy(),
    )


@inner
def expect(data: Data, at: Parameters, found: Expected, scratch: Scratch) -> None:
    """Fill ``found``."""
    (d, n), counts = data.score.shape, data.residuals.counts
    log_det, scale, work = scratch.log_dets, scratch.vectors[0], scratch.subjects[:d]
    for a in range(d):
        scale[a] = 1.0
    if len(at.slopes):
        _adjust(data, at.slopes, found)
    for c in range(len(at.means)):
        noise, conditional = (
            at.noise[c % len(at.noise)],
            found.conditionals[c % len(found.conditionals)],
        )
        for a in range(len(data.residuals.outcome_of)):
            scale[a] = 1 / noise[data.residuals.outcome_of[a]]
        if c < len(found.conditionals):
            covariance = at.covariances[c % len(at.covariances)]
            _condition(data.information, scale, covariance, conditional, log_det, scratch.squares)
        mean, shifts, total = at.means[c], found.shifts[c], found.log_likelihoods[c]
        _residual_score(found.score, data.information, scale, mean, work)
        multiply(conditional, work, shifts, scratch.squares[0])
        if len(log_det) == 1:
            for i in range(n):
                total[i] = -log_det[0] / 2
        else:
            for i in range(n):
                total[i] = -log_det[i] / 2
        for a in range(d):
            own, weight = mean[a], mean[a] * scale[a]
            for i in range(n):
                total[i] += (weight * found.score[a, i] + work[a, i] * (own + shifts[a, i])) / 2
        for o in range(len(noise)):
            log_noise, precision = np.log(noise[o]), 1 / noise[o]
            for i in range(n):
                total[i] -= (counts[o, i] * log_noise + found.squares[o, i] * precision) / 2


@lean
def _adjust(data: Data, slopes: Floats, found: Expected) -> None:
    """Take X times the slopes from the residuals."""
    (d, n), given = data.score.shape, data.residuals
    for a in range(d):
        for i in range(n):
            found.score[a, i] = data.score[a, i]
        for j in range(len(slopes)):
            for i in range(n):
                found.score[a, i] -= slopes[j] * given.cross[j, a, i]
    for o in range(len(given.squares)):
        for i in range(n):
            found.squares[o, i] = given.squares[o, i]
    for j in range(len(slopes)):
        for i in range(n):
            found.pull[j, i] = given.pull[j, i]
        for other in range(len(slopes)):
            for i in range(n):
                found.pull[j, i] -= slopes[other] * given.gram[j, other, i]
        squares = found.squares[given.covariate_of[j]]
        for i in range(n):
            squares[i] -= slopes[j] * (given.pull[j, i] + found.pull[j, i])


@inner
def _condition(
    information: Floats,
    scale: Floats,
    covariance: Floats,
    conditional: Floats,
    log_det: Floats,
    squares: Floats,
) -> None:
    """Fill ``conditional`` with S, and ``log_det`` with log det V - log det S."""
    d, lanes, own = len(covariance), information.shape[1], 0.0
    root, precision = squares[0], squares[1]
    set_inverse_root(root, covariance, precision)
    np.dot(root.T, root, precision)
    for a in range(d):
        own -= 2 * np.log(root[a, a])
        for b in range(a + 1):
            entry, prior, factor = a * (a + 1) // 2 + b, precision[a, b], scale[a]
            for lane in range(lanes):  # P has a block for each outcome, so a row's scale will do
                conditional[entry, lane] = information[entry, lane] * factor + prior
    if lanes > 1:
        invert_lanes(conditional, d, log_det)
    else:  # with nothing to vectorise over, loops along the rows are faster
        _unpack(conditional, precision)
        set_inverse_root(root, precision, precision)
        np.dot(root.T, root, precision)
        log_det[0] = 0.0
        for a in range(d):
            log_det[0] -= 2 * np.log(root[a, a])
            for b in range(a + 1):
                conditional[a * (a + 1) // 2 + b, 0] = precision[a, b]
    for lane in range(lanes):
        log_det[lane] += own


@lean
def _unpack(packed: Floats, square: Floats) -> None:
    for a in range(len(square)):
        for b in range(a + 1):
            square[a, b] = square[b, a] = packed[a * (a + 1) // 2 + b, 0]


@lean
def _residual_score(
    score: Floats, information: Floats, scale: Floats, mean: Floats, result: Floats
) -> None:
    """Fill ``result`` with r = (h - P m) / s."""
    d, n = score.shape
    for a in range(d):
        shared, factor = 0.0, scale[a]
        if information.shape[1] == 1:
            for b in range(d):
                shared += information[max(a, b) * (max(a, b) + 1) // 2 + min(a, b), 0] * mean[b]
        for i in range(n):
            result[a, i] = (score[a, i] - shared) * factor
        if information.shape[1] > 1:
            for b in range(d):
                entry, weight = max(a, b) * (max(a, b) + 1) // 2 + min(a, b), mean[b] * factor
                for i in range(n):
                    result[a, i] -= information[entry, i] * weight


@lean
def multiply(packed: Floats, vectors: Floats, result: Floats, square: Floats) -> None:
    """Fill ``result``, (d, n), with each subject's symmetric matrix times its vector.

    ``square`` is room for one matrix.
    """
    d, n = vectors.shape
    if packed.shape[1] == 1:
        _unpack(packed, square)
        product(square, vectors, result)
        return
    for a in range(d):
        row = a * (a + 1) // 2
        for i in range(n):
            result[a, i] = packed[row + a, i] * vectors[a, i]
        for b in range(a):
            for i in range(n):
                result[a, i] += packed[row + b, i] * vectors[b, i]
            for i in range(n):
                result[b, i] += packed[row + b, i] * vectors[a, i]


@lean
def normalise(
    terms: Floats, shares: Floats, weights: Floats, membership: Floats, scratch: Scratch
) -> float:
    """Fill ``membership``, (k, n), from log likelihoods. Returns the mixture's, with weights."""
    (k, n), most, total, result = terms.shape, scratch.subjects[0], scratch.subjects[1], 0.0
    for i in range(n):
        most[i], total[i] = -np.inf, 0.0
    for c in range(k):
        log_share = np.log(shares[c] + 1e-300)
        for i in range(n):
            membership[c, i] = terms[c, i] + log_share
            most[i] = max(most[i], membership[c, i])
    for c in range(k):
        for i in range(n):
            membership[c, i] = _exp(membership[c, i] - most[i])
            total[i] += membership[c, i]
    for i in range(n):
        result += weights[i] * (most[i] + log(total[i]))
        total[i] = 1 / total[i]
    for c in range(k):
        for i in range(n):
            membership[c, i] *= total[i]
    return result


@lean
def _exp(x: float) -> float:
    """exp(x) for x <= 0, within 1e-9, in a form that vectorises: a series, squared six times."""
    y = max(x, -40.0) / 64
    value = 1 + y / 8 * (1 + y * (1 / 9) * (1 + y * 0.1))
    value = 1 + y / 4 * (1 + y * (1 / 5) * (1 + y * (1 / 6) * (1 + y * (1 / 7) * value)))
    value = 1 + y * (1 + y / 2 * (1 + y * (1 / 3) * value))
    for _ in range(6):
        value *= value
    return value
