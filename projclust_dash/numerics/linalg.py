"""Cholesky steps on small symmetric matrices, of which only the lower triangle is read.

LAPACK's call overhead exceeds the work at these sizes, and it refuses singular matrices.
Indices that start above zero are unsigned, which spares a check and lets loops vectorise.
"""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.numerics.compiling import inner, lean
from projclust_dash.numerics.vectors import WIDTH, add_product, load, repeat, store

_SINGULAR = 1e-13  # a pivot that is this share of its diagonal entry counts as zero
_THIN = 64  # terms in each sum of a product


@lean
def copy_into(source: Floats, target: Floats) -> None:
    """Fill a matrix from the first rows of another. Assigning to a slice could allocate."""
    for row in range(len(target)):
        for j in range(target.shape[1]):
            target[row, j] = source[row, j]


@lean
def product(left: Floats, right: Floats, result: Floats) -> None:
    """A matrix product. A thin one is not worth BLAS's packing, nor the lock that it takes.

    BLAS adds up a single row in an order of its own, and from 8 terms the last of an odd number.
    Those are left to it, since rounding breaks the ties between starts in saved analyses.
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

    It takes four rows and eight columns at a time. The last of each overlap those before.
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
    """The same into ``root``. ``factor`` is room of that size, and may be the matrix itself."""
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


@inner
def eliminate_lanes(a: Floats, size: int, count: int) -> None:
    """``eliminate`` on many positive definite matrices at once, one in each vector lane.

    ``a`` holds lower triangles packed by rows, shape (size (size + 1) / 2, lanes).
    """
    lanes = a.shape[1]
    total = np.empty(lanes)
    scale = np.empty(lanes)
    for j in range(size):
        done, upper = min(j, count), j * (j + 1) // 2
        for i in range(j, size):
            row = i * (i + 1) // 2
            for lane in range(lanes):
                total[lane] = a[row + j, lane]
            for k in range(0, done - 3, 4):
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
                    scale[lane] = 1 / np.sqrt(max(total[lane], 1e-300)) if j < count else 1.0
            for lane in range(lanes):
                a[row + j, lane] = total[lane] * scale[lane]


@inner
def invert_lanes(a: Floats, size: int, log_det: Floats) -> None:
    """Invert many positive definite matrices in place, laid out as for ``eliminate_lanes``.

    This is the symmetric sweep. ``log_det``, (lanes,), is filled with their log determinants.
    """
    lanes = a.shape[1]
    column, scale, product = np.empty((size, lanes)), np.empty(lanes), np.ones(lanes)
    for lane in range(lanes):
        log_det[lane] = 0.0
    for p in range(size):
        for i in range(size):
            entry = max(i, p) * (max(i, p) + 1) // 2 + min(i, p)
            for lane in range(lanes):
                column[i, lane] = a[entry, lane]
        for lane in range(lanes):
            product[lane] *= max(column[p, lane], 1e-12)
            scale[lane] = 1 / max(column[p, lane], 1e-12)
        if p % 16 == 15 or p == size - 1:  # before the product can overflow
            for lane in range(lanes):
                log_det[lane] += np.log(product[lane])
                product[lane] = 1.0
        for i in range(size):
            for j in range(i + 1):
                entry = i * (i + 1) // 2 + j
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
