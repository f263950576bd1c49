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
    multiply,
)
from projclust_dash.numerics.compiling import inner, lean
from projclust_dash.numerics.linalg import copy_into, set_inverse_root, solve_in_place

FLOOR = 1e-6  # on a variance, where each column's noise is about 1
_DAMPING = 1e-8  # times V, so that a direction with no information stays where it is
_LARGEST_STEP = 4.0  # the factor by which a diagonal variance may change
_LEAST_COUNT = 1e-12  # added to a class's size or count of values, which may be 0
_LEAST_SCATTER = 1e-14  # added to both sides of the ratio B / A
_SLOPE_RIDGE = 1e-7  # times a covariate's sum of squares, since it may repeat a column of the basis


class Moments(NamedTuple):
    """Each class's weighted averages."""

    sizes: Floats  # (k,)
    shifts: Floats  # the average effect less m, (k, d)
    expected: Floats  # A, (k, d, d)
    scatter: Floats  # B, (k, d, d)
    roots: Floats  # R, where R'R = V^-1; one for each covariance
    inverses: Floats  # F, where F'F = A^-1; (k, d, d)
    noise: Floats  # the mean squared residual, shaped as the noise
    counts: Floats  # of values, likewise


class Work(NamedTuple):
    """What the M step works in. The matrices are (d, d)."""

    deviations: Floats  # each subject's effects less its class's average, weighted; (d, n)
    whitened_shift: Floats  # a class's shift, times F or F'F; (d,)
    mean_step: Floats  # (d,)
    product: Floats  # a part of a longer product, which the next line uses
    whitened: Floats  # a matrix in coordinates where V is the identity
    total: Floats  # A + B
    difference: Floats  # B - A
    inverse_root: Floats  # of A + B
    step: Floats  # T


@inner
def moments_for(at: Parameters) -> Moments:
    k, d = at.means.shape
    return Moments(
        sizes=np.empty(k),
        shifts=np.empty((k, d)),
        expected=np.empty((k, d, d)),
        scatter=np.empty((k, d, d)),
        roots=np.empty(at.covariances.shape),
        inverses=np.empty((k, d, d)),
        noise=np.empty(at.noise.shape),
        counts=np.empty(at.noise.shape),
    )


@inner
def work_for(data: Data) -> Work:
    d, n = data.score.shape
    m = np.empty((6, d, d))
    return Work(np.empty((d, n)), np.empty(d), np.empty(d), m[0], m[1], m[2], m[3], m[4], m[5])


@inner
def maximise(
    data: Data,
    at: Parameters,
    found: Expected,
    weights: Floats,
    moments: Moments,
    work: Work,
    varying: np.ndarray,
    diagonal: bool,
    accelerated: bool,
) -> None:
    """Update ``at``. ``weights``, (k, n), are the memberships times the subjects' own weights.

    ``varying``, (d,), marks the effects that vary within a class.
    """
    (k, d), own = at.means.shape, len(at.covariances)
    roots, inverses = moments.roots, moments.inverses
    whitened, step = work.whitened_shift, work.mean_step
    _set_moments(moments, at, found, weights, work)
    alike = len(found.conditionals) == 1 and data.information.shape[1] == 1
    for c in range(k):
        if c < own:
            set_inverse_root(roots[c], at.covariances[c], work.product)
        if c and alike:
            copy_into(inverses[0], inverses[c])
        else:
            _set_damped_root(inverses[c], moments.expected[c], roots[c % own], work)
    if len(data.residuals.counts):
        _set_noise(moments, data, at, found, weights, work.product)
    if len(at.slopes):
        _update_slopes(data, at, found, weights, moments, work)
    copy_into(moments.noise, at.noise)
    for c in range(k):
        _times(inverses[c], moments.shifts[c], step)  # the mean moves by V F'F times the shift
        _times(inverses[c].T, step, whitened)
        _times(at.covariances[c % own], whitened, step)
        for a in range(d):
            at.means[c, a] += step[a]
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
        _hold(moments.expected[c], varying, 0.0)
        _hold(moments.scatter[c], varying, 0.0)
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
                work,
            )
        _hold(at.covariances[c], varying, FLOOR)


@lean
def _hold(matrix: Floats, varying: np.ndarray, variance: float) -> None:
    """Give each effect that does not vary this variance, and no covariance with any other."""
    for a in range(len(varying)):
        if not varying[a]:
            for b in range(len(varying)):
                matrix[a, b] = matrix[b, a] = 0.0
            matrix[a, a] = variance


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
def _set_damped_root(result: Floats, matrix: Floats, root: Floats, work: Work) -> None:
    """Fill ``result`` with F, where F'F = (matrix + _DAMPING V)^-1. ``root`` is that of V^-1."""
    half, whitened = work.product, work.whitened
    np.dot(np.dot(root, matrix, half), root.T, whitened)
    for a in range(len(root)):
        whitened[a, a] += _DAMPING
    set_inverse_root(half, whitened, whitened)
    np.dot(half, root, result)


@inner
def _set_moments(
    moments: Moments, at: Parameters, found: Expected, weights: Floats, work: Work
) -> None:
    k, d, n = found.shifts.shape
    weighted, scatter = work.deviations, work.product
    for c in range(k):
        own, shifts, average = weights[c], found.shifts[c], moments.shifts[c]
        size = moments.sizes[c] = own.sum() + _LEAST_COUNT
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
    """Fill ``moments.noise`` with the expected R - 2 b'h + b'P b + tr(P S), over the count.

    Since P b = h - s V^-1 (b - m) and P S = s V^-1 A, only b'h needs a pass over the subjects.
    """
    (k, d, n), given = found.shifts.shape, data.residuals
    squares, counts, roots = moments.noise, moments.counts, moments.roots
    squares.fill(0.0)
    counts.fill(0.0)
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
            squares[row, o] = max(
                squares[row, o] / (counts[row, o] + _LEAST_COUNT), given.floors[o]
            )


@inner
def _update_slopes(
    data: Data, at: Parameters, found: Expected, weights: Floats, moments: Moments, work: Work
) -> None:
    """Solve for the slopes with the means profiled out, and move each average effect to match."""
    (k, d, n), given, count = found.shifts.shape, data.residuals, len(at.slopes)
    gradient, hessian = np.zeros(count), np.zeros((count, count))
    solved, coupling, terms = np.empty((count, d, n)), np.empty((k, count, d)), np.empty(n)
    whitened, shift = np.empty((count, d)), work.whitened_shift
    for c in range(k):
        own, noise, size = weights[c], at.noise[c % len(at.noise)], moments.sizes[c]
        _times(moments.inverses[c], moments.shifts[c], shift)
        for j in range(count):
            scale = 1 / noise[given.covariate_of[j]]
            if c < len(found.conditionals):
                multiply(found.conditionals[c], given.cross[j], solved[j], work.product)
            gradient[j] += scale * _weighted(found.pull[j], own)
            for a in range(d):
                for i in range(n):
                    terms[i] = given.cross[j, a, i] * (at.means[c, a] + found.shifts[c, a, i])
                gradient[j] -= scale * _weighted(terms, own)
                coupling[c, j, a] = scale * _weighted(solved[j, a], own) / size
            projected = whitened[j]
            _times(moments.inverses[c], coupling[c, j], projected)
            gradient[j] -= size * _weighted(projected, shift)
            for other in range(j + 1):
                for i in range(n):
                    terms[i] = given.gram[j, other, i]
                factor = 1 / noise[given.covariate_of[other]]
                for a in range(d):
                    for i in range(n):
                        terms[i] -= factor * given.cross[j, a, i] * solved[other, a, i]
                hessian[j, other] += scale * _weighted(terms, own)
                hessian[j, other] -= size * _weighted(projected, whitened[other])
    for j in range(count):
        hessian[j, j] += _SLOPE_RIDGE * given.gram[j, j].sum() + _LEAST_COUNT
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
        ratio = (scatter[a, a] + _LEAST_SCATTER) / (abs(expected[a, a]) + _LEAST_SCATTER)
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
    work: Work,
) -> None:
    """Replace V by V + B - A or, accelerated, by T V T', where T A T' = B."""
    d = len(covariance)
    both, apart, inverse, step = work.total, work.difference, work.inverse_root, work.step
    for a in range(d):
        for b in range(d):
            both[a, b] = scatter[a, b] + expected[a, b]
            apart[a, b] = scatter[a, b] - expected[a, b]
    if accelerated:
        # T = I + (B - A) (A + B)^-1 agrees with the exact T to first order, and cannot blow up.
        _set_damped_root(inverse, both, root, work)
        np.dot(np.dot(apart, inverse.T, work.product), inverse, step)
        for a in range(d):
            step[a, a] += 1
        half = np.dot(step, np.dot(covariance, root.T, work.product), work.whitened)
        np.dot(half, half.T, both)
    for a in range(d):
        for b in range(a + 1):
            updated = both[a, b] if accelerated else covariance[a, b] + apart[a, b]
            covariance[a, b] = covariance[b, a] = updated
        covariance[a, a] += FLOOR
