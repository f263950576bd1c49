"""Arithmetic on many small problems at once. The last axis of each array has one in each lane."""

import math

from projclust_dash.arrays import Floats
from projclust_dash.numerics.compiling import lean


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


@lean
def factorise(a: Floats) -> None:
    """Replace the lower triangles by Cholesky factors, with the reciprocals of their diagonals."""
    for j in range(len(a)):
        for row in range(j, len(a)):
            own, scale = a[row, j], a[j, j]
            for k in range(j):
                subtract_product(own, a[row, k], a[j, k])
            if row == j:
                for i in range(len(own)):
                    own[i] = 1 / math.sqrt(own[i])
            else:
                for i in range(len(own)):
                    own[i] *= scale[i]


@lean
def solve(factor: Floats, x: Floats) -> None:
    """Replace ``x`` by (L L')^-1 x, where ``factorise`` gave L."""
    for j in range(len(x)):
        for k in range(j):
            subtract_product(x[j], factor[j, k], x[k])
        for i in range(x.shape[1]):
            x[j, i] *= factor[j, j, i]
    for j in range(len(x) - 1, -1, -1):
        for i in range(x.shape[1]):
            x[j, i] *= factor[j, j, i]
        for k in range(j):
            subtract_product(x[k], factor[j, k], x[j])


@lean
def invert(factor: Floats, result: Floats) -> None:
    """Fill ``result`` with (L L')^-1."""
    for j in range(len(result)):
        for k in range(len(result)):
            fill(result[j, k], 1.0 * (j == k))
        solve(factor, result[j])
