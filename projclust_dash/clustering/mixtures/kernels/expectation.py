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
from projclust_dash.numerics.elementary import exp, log
from projclust_dash.numerics.lanes import invert_by_sweep
from projclust_dash.numerics.linalg import product, set_inverse_root

TINY = 1e-300  # added to a number that may be 0, before its logarithm or its reciprocal is taken
_LEAST_LOG_ODDS = -40.0  # of a class against a subject's likeliest, so that no membership is 0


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
    """What the E step works in. Making it anew would cost more than a small sample's arithmetic."""

    scale: Floats  # 1 / s for each effect, (d,)
    residual_scores: Floats  # r, (d, n)
    log_dets: Floats  # log det V - log det S, one for each P
    root: Floats  # R, where R'R is ``precision``; (d, d)
    precision: Floats  # the inverse of V, and then of V^-1 + P; (d, d)
    unpacked: Floats  # for ``multiply``, (d, d)
    largest: Floats  # each subject's largest log likelihood under any class, (n,)
    totals: Floats  # and the sum of its likelihoods, relative to that


@inner
def scratch_for(data: Data) -> Scratch:
    d, n = data.score.shape
    return Scratch(
        scale=np.empty(d),
        residual_scores=np.empty((d, n)),
        log_dets=np.empty(data.information.shape[1]),
        root=np.empty((d, d)),
        precision=np.empty((d, d)),
        unpacked=np.empty((d, d)),
        largest=np.empty(n),
        totals=np.empty(n),
    )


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
    """Fill ``found`` with the E step at the parameters ``at``."""
    (d, n), counts = data.score.shape, data.residuals.counts
    log_det, scale, work = scratch.log_dets, scratch.scale, scratch.residual_scores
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
            _condition(data.information, covariance, conditional, scratch)
        mean, shifts, total = at.means[c], found.shifts[c], found.log_likelihoods[c]
        _residual_score(found.score, data.information, scale, mean, work)
        multiply(conditional, work, shifts, scratch.unpacked)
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
    information: Floats, covariance: Floats, conditional: Floats, scratch: Scratch
) -> None:
    """Fill ``conditional`` with S, and ``scratch.log_dets`` with log det V - log det S."""
    d, lanes, own = len(covariance), information.shape[1], 0.0
    scale, log_det = scratch.scale, scratch.log_dets
    root, precision = scratch.root, scratch.precision
    set_inverse_root(root, covariance, precision)
    np.dot(root.T, root, precision)
    for a in range(d):
        own -= 2 * np.log(root[a, a])
        for b in range(a + 1):
            entry, prior, factor = a * (a + 1) // 2 + b, precision[a, b], scale[a]
            for lane in range(lanes):  # P has a block for each outcome, so a row's scale will do
                conditional[entry, lane] = information[entry, lane] * factor + prior
    if lanes > 1:
        invert_by_sweep(conditional, d, log_det)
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
    """Fill ``membership``, (k, n), by Bayes' rule from each class's log likelihoods, ``terms``.

    Returns the mixture's log likelihood, as a weighted sum over the subjects.
    """
    (k, n), most, total, result = terms.shape, scratch.largest, scratch.totals, 0.0
    for i in range(n):
        most[i], total[i] = -np.inf, 0.0
    for c in range(k):
        log_share = np.log(shares[c] + TINY)
        for i in range(n):
            membership[c, i] = terms[c, i] + log_share
            most[i] = max(most[i], membership[c, i])
    for c in range(k):
        for i in range(n):
            membership[c, i] = exp(max(membership[c, i] - most[i], _LEAST_LOG_ODDS))
            total[i] += membership[c, i]
    for i in range(n):
        result += weights[i] * (most[i] + log(total[i]))
        total[i] = 1 / total[i]
    for c in range(k):
        for i in range(n):
            membership[c, i] *= total[i]
    return result
