"""The M step: the parameters from the subjects' memberships and conditional effects.

With S the members' average conditional covariance, A = V - S is the scatter that V expects of their
conditional means, and B is the scatter that they have. Plain EM adds B - A to V, and moves m to the
average effect. Both crawl where V is small beside the noise. So the means and the slopes move to
their generalised least squares values, and V takes a longer step to the same fixed point.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.kernels.expectation import (
    Data,
    Expected,
    Parameters,
    Scratch,
    multiply,
)
from projclust_dash.numerics.compiling import inner, lean
from projclust_dash.numerics.linalg import copy_into, set_inverse_root, solve_in_place

FLOOR = 1e-6  # on a variance, where each column's noise is about 1
_DAMPING = 1e-8  # times V, so that a direction with no information stays where it is
_LARGEST_STEP = 4.0  # the factor by which a diagonal variance may change


class Moments(NamedTuple):
    """Each class's weighted averages."""

    sizes: Floats  # (k,)
    shifts: Floats  # the average effect less m, (k, d)
    expected: Floats  # A, (k, d, d)
    scatter: Floats  # B, (k, d, d)
    roots: Floats  # R, where R'R = V^-1; one for each covariance
    inverses: Floats  # F, where F'F = A^-1; (k, d, d)
    noise: Floats  # the sums of squared residuals, and the counts; each shaped as the noise


@inner
def moments_for(at: Parameters) -> Moments:
    k, d = at.means.shape
    return Moments(
        np.empty(k),
        np.empty((k, d)),
        np.empty((k, d, d)),
        np.empty((k, d, d)),
        np.empty(at.covariances.shape),
        np.empty((k, d, d)),
        np.empty((2, len(at.noise), at.noise.shape[1])),
    )


@inner
def maximise(
    data: Data,
    at: Parameters,
    found: Expected,
    weights: Floats,
    moments: Moments,
    scratch: Scratch,
    diagonal: bool,
    accelerated: bool,
) -> None:
    """Update ``at``. ``weights``, (k, n), are the memberships times the subjects' own weights."""
    (k, d), own, squares = at.means.shape, len(at.covariances), scratch.squares
    roots, inverses = moments.roots, moments.inverses
    first, second = scratch.vectors[0], scratch.vectors[1]
    _set_moments(moments, at, found, weights, scratch)
    alike = len(found.conditionals) == 1 and data.information.shape[1] == 1
    for c in range(k):
        if c < own:
            set_inverse_root(roots[c], at.covariances[c], squares[0])
        if c and alike:
            copy_into(inverses[0], inverses[c])
        else:
            _set_damped_root(inverses[c], moments.expected[c], roots[c % own], squares)
    if len(data.residuals.counts):
        _set_noise(moments, data, at, found, weights, squares[0])
    if len(at.slopes):
        _update_slopes(data, at, found, weights, moments, scratch)
    copy_into(moments.noise[0], at.noise)
    for c in range(k):
        _times(inverses[c], moments.shifts[c], first)
        _times(inverses[c].T, first, second)
        _times(at.covariances[c % own], second, first)
        for a in range(d):
            at.means[c, a] += first[a]
        at.shares[c] = moments.sizes[c] / moments.sizes.sum()
    for c in range(1, k if own == 1 else 0):  # pool the moments in the first class's place
        share = moments.sizes[c] / moments.sizes[: c + 1].sum()
        for a in range(d):
            for b in range(d):
                moments.expected[0, a, b] += share * (
                    moments.expected[c, a, b] - moments.expected[0, a, b]
                )
                moments.scatter[0, a, b] += share * (
                    moments.scatter[c, a, b] - moments.scatter[0, a, b]
                )
    for c in range(own):
        if diagonal:
            _update_diagonal(
                at.covariances[c], moments.expected[c], moments.scatter[c], accelerated
            )
        else:
            _update_covariance(
                at.covariances[c],
                roots[c],
                moments.expected[c],
                moments.scatter[c],
                accelerated,
                squares,
            )


@lean
def _times(matrix: Floats, vector: Floats, result: Floats) -> None:
    for a in range(len(matrix)):
        total = 0.0
        for b in range(len(vector)):
            total += matrix[a, b] * vector[b]
        result[a] = total


@lean
def _weighted(values: Floats, weights: Floats) -> float:
    total = 0.0
    for i in range(len(weights)):
        total += values[i] * weights[i]
    return total


@inner
def _set_damped_root(result: Floats, matrix: Floats, root: Floats, squares: Floats) -> None:
    """F, where F'F is the inverse of the matrix plus a little of V. ``root`` is that of V^-1.

    It works in the first two ``squares``.
    """
    half, whitened = squares[0], squares[1]
    np.dot(np.dot(root, matrix, half), root.T, whitened)
    for a in range(len(root)):
        whitened[a, a] += _DAMPING
    set_inverse_root(half, whitened, whitened)
    np.dot(half, root, result)


@inner
def _set_moments(
    moments: Moments, at: Parameters, found: Expected, weights: Floats, scratch: Scratch
) -> None:
    k, d, n = found.shifts.shape
    weighted, scatter = scratch.subjects[:d], scratch.squares[0]
    for c in range(k):
        own, shifts, average = weights[c], found.shifts[c], moments.shifts[c]
        size = moments.sizes[c] = own.sum() + 1e-12
        for a in range(d):
            average[a] = _weighted(shifts[a], own) / size
            for i in range(n):
                weighted[a, i] = own[i] * (shifts[a, i] - average[a])
        np.dot(weighted, shifts.T, scatter)
        covariance = at.covariances[c % len(at.covariances)]
        conditional = found.conditionals[c % len(found.conditionals)]
        for a in range(d):
            for b in range(a + 1):
                entries = conditional[a * (a + 1) // 2 + b]
                mean = entries[0] if len(entries) == 1 else _weighted(entries, own) / size
                moments.expected[c, a, b] = moments.expected[c, b, a] = covariance[a, b] - mean
                moments.scatter[c, a, b] = moments.scatter[c, b, a] = scatter[a, b] / size


@inner
def _set_noise(
    moments: Moments,
    data: Data,
    at: Parameters,
    found: Expected,
    weights: Floats,
    precision: Floats,
) -> None:
    """The mean squared residual that is expected, R - 2 b'h + b'P b + tr(P S), over the count.

    Since P b = h - s V^-1 (b - m) and P S = s V^-1 A, only b'h needs a pass over the subjects.
    """
    (k, d, n), given = found.shifts.shape, data.residuals
    squares, counts, roots = moments.noise[0], moments.noise[1], moments.roots
    moments.noise.fill(0.0)
    for c in range(k):
        row, own, root, shift = (
            c % len(at.noise),
            weights[c],
            roots[c % len(roots)],
            moments.shifts[c],
        )
        np.dot(root.T, root, precision)
        for o in range(len(given.counts)):
            squares[row, o] += _weighted(found.squares[o], own)
            counts[row, o] += _weighted(given.counts[o], own)
        for a in range(d):
            o, mean, fitted, rest = given.outcome_of[a], at.means[c, a], 0.0, 0.0
            for i in range(n):
                fitted += own[i] * (mean + found.shifts[c, a, i]) * found.score[a, i]
            for b in range(d):
                apart = moments.expected[c, a, b] - moments.scatter[c, a, b]
                rest += precision[a, b] * (apart - shift[b] * (mean + shift[a]))
            squares[row, o] += at.noise[row, o] * moments.sizes[c] * rest - fitted
    for row in range(len(squares)):
        for o in range(len(given.counts)):
            squares[row, o] = max(squares[row, o] / (counts[row, o] + 1e-12), given.floors[o])


@inner
def _update_slopes(
    data: Data, at: Parameters, found: Expected, weights: Floats, moments: Moments, scratch: Scratch
) -> None:
    """Solve for the slopes with the means profiled out, and move each average effect to match."""
    (k, d, n), given, count = found.shifts.shape, data.residuals, len(at.slopes)
    gradient, hessian = np.zeros(count), np.zeros((count, count))
    solved, coupling, work = np.empty((count, d, n)), np.empty((k, count, d)), np.empty(n)
    whitened, shift = np.empty((count, d)), scratch.vectors[0]
    for c in range(k):
        own, noise, size = weights[c], at.noise[c % len(at.noise)], moments.sizes[c]
        _times(moments.inverses[c], moments.shifts[c], shift)
        for j in range(count):
            scale = 1 / noise[given.covariate_of[j]]
            if c < len(found.conditionals):
                multiply(found.conditionals[c], given.cross[j], solved[j], scratch.squares[0])
            gradient[j] += scale * _weighted(found.pull[j], own)
            for a in range(d):
                for i in range(n):
                    work[i] = given.cross[j, a, i] * (at.means[c, a] + found.shifts[c, a, i])
                gradient[j] -= scale * _weighted(work, own)
                coupling[c, j, a] = scale * _weighted(solved[j, a], own) / size
            projected = whitened[j]
            _times(moments.inverses[c], coupling[c, j], projected)
            gradient[j] -= size * _weighted(projected, shift)
            for other in range(j + 1):
                for i in range(n):
                    work[i] = given.gram[j, other, i]
                factor = 1 / noise[given.covariate_of[other]]
                for a in range(d):
                    for i in range(n):
                        work[i] -= factor * given.cross[j, a, i] * solved[other, a, i]
                hessian[j, other] += scale * _weighted(work, own)
                hessian[j, other] -= size * _weighted(projected, whitened[other])
    for j in range(count):
        hessian[j, j] += 1e-7 * given.gram[j, j].sum() + 1e-12  # a covariate may repeat a column
    solve_in_place(hessian, gradient)
    for j in range(count):
        at.slopes[j] += gradient[j]
        for c in range(k):
            for a in range(d):
                moments.shifts[c, a] -= coupling[c, j, a] * gradient[j]


@lean
def _update_diagonal(
    covariance: Floats, expected: Floats, scatter: Floats, accelerated: bool
) -> None:
    for a in range(len(covariance)):
        ratio = (scatter[a, a] + 1e-14) / (abs(expected[a, a]) + 1e-14)
        longer = covariance[a, a] * min(max(ratio, 1 / _LARGEST_STEP), _LARGEST_STEP)
        plain = covariance[a, a] + scatter[a, a] - expected[a, a]
        covariance[a, a] = max(longer if accelerated else plain, FLOOR)


@inner
def _update_covariance(
    covariance: Floats,
    root: Floats,
    expected: Floats,
    scatter: Floats,
    accelerated: bool,
    squares: Floats,
) -> None:
    """Replace V by V + B - A or, accelerated, by T V T', where T A T' = B."""
    d = len(covariance)
    first, second, both = squares[0], squares[1], squares[2]
    apart, inverse, step = squares[3], squares[4], squares[5]
    for a in range(d):
        for b in range(d):
            both[a, b] = scatter[a, b] + expected[a, b]
            apart[a, b] = scatter[a, b] - expected[a, b]
    if accelerated:
        # T = I + (B - A) (A + B)^-1 agrees with the exact T to first order, and cannot blow up.
        _set_damped_root(inverse, both, root, squares)
        np.dot(np.dot(apart, inverse.T, first), inverse, step)
        for a in range(d):
            step[a, a] += 1
        half = np.dot(step, np.dot(covariance, root.T, first), second)
        np.dot(half, half.T, both)
    for a in range(d):
        for b in range(a + 1):
            updated = both[a, b] if accelerated else covariance[a, b] + apart[a, b]
            covariance[a, b] = covariance[b, a] = updated
        covariance[a, a] += FLOOR
