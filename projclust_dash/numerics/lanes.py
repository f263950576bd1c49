"""Arithmetic on many small problems at once, such as one for each subject.

The problems lie along the last axis of every array, so that a loop over them fills the lanes of
the processor's vector registers. A symmetric matrix is held as its lower triangle, row by row.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.numerics.compiling import inner, lean

_LEAST_SWEPT_PIVOT = 1e-12
_PIVOTS_PER_LOGARITHM = 16  # so many can be multiplied before their product overflows


class Cholesky(NamedTuple):
    """A symmetric matrix in each lane, which ``factorise`` replaces by its Cholesky factor L."""

    triangle: Floats  # (size (size + 1) / 2, lanes)
    reciprocals: Floats  # of L's diagonal, (size, lanes)


@inner
def cholesky_for(size: int, lanes: int) -> Cholesky:
    return Cholesky(np.empty((size * (size + 1) // 2, lanes)), np.empty((size, lanes)))


@lean
def entry_at(row: int, column: int) -> int:
    """The position in a triangle of an entry on or below the diagonal."""
    return row * (row + 1) // 2 + column


@lean
def fill(total: Floats, value: float) -> None:
    for i in range(len(total)):
        total[i] = value


@lean
def assign(total: Floats, values: Floats) -> None:
    for i in range(len(total)):
        total[i] = values[i]


@lean
def add_product(total: Floats, a: Floats, b: Floats) -> None:
    for i in range(len(total)):
        total[i] += a[i] * b[i]


@lean
def subtract_product(total: Floats, a: Floats, b: Floats) -> None:
    for i in range(len(total)):
        total[i] -= a[i] * b[i]


@lean
def add_scaled_product(total: Floats, scale: Floats, a: Floats, b: Floats) -> None:
    for i in range(len(total)):
        total[i] += scale[i] * a[i] * b[i]


@inner
def factorise(matrix: Cholesky, count: int, least_pivot: float) -> None:
    """Factor the first ``count`` columns in place, leaving the Schur complement in the rest.

    A pivot is raised to ``least_pivot``. With 0 there, a matrix that is not positive definite has
    a factor that is not finite.
    """
    a, (size, lanes) = matrix.triangle, matrix.reciprocals.shape
    total = np.empty(lanes)
    for j in range(size):
        done, upper, scale = min(j, count), entry_at(j, 0), matrix.reciprocals[j]
        for i in range(j, size):
            row = entry_at(i, 0)
            for lane in range(lanes):
                total[lane] = a[row + j, lane]
            for k in range(0, done - 3, 4):  # four terms for each pass over ``total``
                for lane in range(lanes):
                    total[lane] -= (
                        a[row + k, lane] * a[upper + k, lane]
                        + a[row + k + 1, lane] * a[upper + k + 1, lane]
                        + a[row + k + 2, lane] * a[upper + k + 2, lane]
                        + a[row + k + 3, lane] * a[upper + k + 3, lane]
                    )
            for k in range(done - done % 4, done):
                for lane in range(lanes):
                    total[lane] -= a[row + k, lane] * a[upper + k, lane]
            if i == j:
                for lane in range(lanes):
                    scale[lane] = 1 / np.sqrt(max(total[lane], least_pivot)) if j < count else 1.0
            for lane in range(lanes):
                a[row + j, lane] = total[lane] * scale[lane]


@lean
def solve(factor: Cholesky, x: Floats) -> None:
    """Replace ``x`` by (L L')^-1 x, where ``factorise`` gave L."""
    for j in range(len(x)):
        for k in range(j):
            subtract_product(x[j], factor.triangle[entry_at(j, k)], x[k])
        for i in range(x.shape[1]):
            x[j, i] *= factor.reciprocals[j, i]
    for j in range(len(x) - 1, -1, -1):
        for i in range(x.shape[1]):
            x[j, i] *= factor.reciprocals[j, i]
        for k in range(j):
            subtract_product(x[k], factor.triangle[entry_at(j, k)], x[j])


@lean
def invert(factor: Cholesky, result: Floats) -> None:
    """Fill ``result``, (size, size, lanes), with (L L')^-1."""
    for j in range(len(result)):
        for k in range(len(result)):
            fill(result[j, k], 1.0 * (j == k))
        solve(factor, result[j])


@inner
def invert_by_sweep(a: Floats, size: int, log_det: Floats) -> None:
    """Replace each lane's triangle in ``a`` by that of its inverse, by the symmetric sweep.

    The matrices must be positive definite. ``log_det`` is filled with their log determinants.
    """
    lanes = a.shape[1]
    column, scale, product = np.empty((size, lanes)), np.empty(lanes), np.ones(lanes)
    for lane in range(lanes):
        log_det[lane] = 0.0
    for p in range(size):
        for i in range(size):
            entry = entry_at(max(i, p), min(i, p))
            for lane in range(lanes):
                column[i, lane] = a[entry, lane]
        for lane in range(lanes):
            product[lane] *= max(column[p, lane], _LEAST_SWEPT_PIVOT)
            scale[lane] = 1 / max(column[p, lane], _LEAST_SWEPT_PIVOT)
        if (p + 1) % _PIVOTS_PER_LOGARITHM == 0 or p == size - 1:
            for lane in range(lanes):
                log_det[lane] += np.log(product[lane])
                product[lane] = 1.0
        for i in range(size):
            for j in range(i + 1):
                entry = entry_at(i, j)
                if i != p and j != p:
                    for lane in range(lanes):
                        a[entry, lane] -= column[i, lane] * column[j, lane] * scale[lane]
                elif i == j:
                    for lane in range(lanes):
                        a[entry, lane] = -scale[lane]
                else:
                    for lane in range(lanes):
                        a[entry, lane] *= scale[lane]
    for entry in range(len(a)):
        for lane in range(lanes):
            a[entry, lane] = -a[entry, lane]
