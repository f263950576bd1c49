"""Cholesky steps on small symmetric matrices, of which only the lower triangle is read.

LAPACK's call overhead exceeds the work at these sizes, and it refuses singular matrices.
Indices that start above zero are unsigned, which spares a check and lets loops vectorise.
"""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.numerics.compiling import inner, lean
from projclust_dash.numerics.vectors import WIDTH, add_product, load, repeat, store

_SINGULAR = 1e-13  # a pivot that is this share of its diagonal entry counts as zero
_THIN = 64  # a product is thin if each of its sums has at most this many terms


@lean
def copy_into(source: Floats, target: Floats) -> None:
    """Fill a matrix from the first rows of another. Assigning to a slice could allocate."""
    for row in range(len(target)):
        for j in range(target.shape[1]):
            target[row, j] = source[row, j]


@lean
def product(left: Floats, right: Floats, result: Floats) -> None:
    """Fill ``result`` with a matrix product, which for thin matrices is faster without BLAS.

    Rounding breaks the ties between starts in saved analyses, so the sums must be in BLAS's order.
    BLAS has an order of its own for a single row, and for the last of an odd number of rows where
    the sums have 8 terms or more. Those products are therefore left to it.
    """
    in_order = len(left) % 2 == 0 or (len(left) > 1 and len(right) < 8)
    if in_order and len(right) <= _THIN and right.shape[1] >= WIDTH:
        _product_in_order(left, right, result)
    else:
        _product_by_blas(left, right, result)


@inner
def _product_by_blas(left: Floats, right: Floats, result: Floats) -> None:
    np.dot(left, right, result)


@lean
def _product_in_order(left: Floats, right: Floats, result: Floats) -> None:
    """Terms are added from first to last, as in BLAS, so that ties between starts fall alike.

    It takes four rows and eight columns at a time. At the edges, some are computed twice.
    """
    n, last = right.shape[1], len(left) - 1
    for a in range(0, len(left), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        for start in range(0, n, WIDTH):
            i = min(start, n - WIDTH)
            first = second = third = fourth = repeat(0.0)
            for j in range(len(right)):
                terms = load(right, j * n + i)
                first = add_product(first, repeat(left[a, j]), terms)
                second = add_product(second, repeat(left[b, j]), terms)
                third = add_product(third, repeat(left[c, j]), terms)
                fourth = add_product(fourth, repeat(left[d, j]), terms)
            store(result, a * n + i, first)
            store(result, b * n + i, second)
            store(result, c * n + i, third)
            store(result, d * n + i, fourth)


@lean
def eliminate(a: Floats, count: int) -> None:
    """Factor the first ``count`` columns in place, leaving the Schur complement in the rest.

    A direction with no variance gets a zero column, so the matrix may be singular.
    """
    size = len(a)
    for j in range(size):
        done = min(j, count)
        diagonal = a[j, j]
        for i in range(np.uint64(j), np.uint64(size)):
            total = 0.0
            for k in range(done):
                total += a[i, k] * a[j, k]
            a[i, j] -= total
        if j < count:
            scale = 1 / np.sqrt(a[j, j]) if a[j, j] > _SINGULAR * abs(diagonal) else 0.0
            for i in range(np.uint64(j), np.uint64(size)):
                a[i, j] *= scale


@inner
def inverse_root(matrix: Floats) -> Floats:
    """The inverse of the Cholesky factor: T with T'T the matrix's inverse."""
    root = np.empty(matrix.shape)
    set_inverse_root(root, matrix, np.empty(matrix.shape))
    return root


@lean
def set_inverse_root(root: Floats, matrix: Floats, factor: Floats) -> None:
    """Fill ``root`` with ``inverse_root``. ``factor`` is scratch, and may be the matrix itself."""
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            factor[i, j], root[i, j] = matrix[i, j], 0.0
    eliminate(factor, size)
    for i in range(size):  # the transpose, whose rows make the sums vectorise
        reciprocal = 1 / factor[i, i] if factor[i, i] > 0 else 0.0
        for j in range(i):
            total = 0.0
            for k in range(i):
                total += factor[i, k] * root[j, k]
            root[j, i] = -total * reciprocal
        root[i, i] = reciprocal
    for i in range(size):
        for j in range(i):
            root[i, j], root[j, i] = root[j, i], 0.0


@lean
def solve_in_place(a: Floats, x: Floats) -> None:
    """Replace ``x`` by a^-1 x, and ``a`` by its factor."""
    size = len(a)
    eliminate(a, size)
    for i in range(size):
        total = 0.0
        for k in range(i):
            total += a[i, k] * x[k]
        x[i] = (x[i] - total) / a[i, i] if a[i, i] > 0 else 0.0
    for i in range(size - 1, -1, -1):
        solved = x[i] / a[i, i] if a[i, i] > 0 else 0.0
        x[i] = solved
        for k in range(i):
            x[k] -= a[i, k] * solved


@inner
def kept_last(columns: Ints, size: int) -> Ints:
    """An order of 0 to ``size`` - 1 that ends with ``columns``. The rest start just after them."""
    order, kept = np.empty(size, np.int64), np.zeros(size, np.bool_)
    for i in range(len(columns)):
        order[size - len(columns) + i], kept[columns[i]] = columns[i], True
    count = 0
    for step in range(size):
        column = (columns[-1] + 1 + step) % size
        if not kept[column]:
            order[count] = column
            count += 1
    return order


@inner
def schur(matrix: Floats, columns: Ints) -> Floats:
    """M_AA - M_AB M_BB^-1 M_BA = ((M^-1)_AA)^-1, shape (d, d), where A is ``columns``."""
    size, width = len(matrix), len(columns)
    rest, order = size - width, kept_last(columns, size)
    reordered = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            reordered[i, j] = matrix[order[i], order[j]]
    eliminate(reordered, rest)
    result = np.empty((width, width))
    for i in range(width):
        for j in range(i + 1):
            result[i, j] = result[j, i] = reordered[rest + i, rest + j]
    return result
