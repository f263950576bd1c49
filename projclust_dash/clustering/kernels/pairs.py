"""Counts over pairs of subjects."""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.numerics.compiling import kernel


@kernel
def pair_counts(first: Ints, second: Ints) -> Floats:
    """Pairs together in both partitions, in the first, and in the second; shape (3, rows).

    Each row of ``first`` is compared with that row of ``second``, by their contingency table.
    """
    result = np.zeros((3, len(first)))
    for row in range(len(first)):
        height = width = 1
        for i in range(first.shape[1]):
            height, width = max(height, first[row, i] + 1), max(width, second[row, i] + 1)
        table = np.zeros((height + 1, width + 1), np.int64)  # with its margins
        both = in_first = in_second = 0
        for i in range(first.shape[1]):
            a, b = first[row, i], second[row, i]
            both += table[a, b]
            in_first += table[a, width]
            in_second += table[height, b]
            table[a, b] += 1
            table[a, width] += 1
            table[height, b] += 1
        result[0, row], result[1, row], result[2, row] = both, in_first, in_second
    return result


@kernel
def agreement_shares(left: np.ndarray, right: np.ndarray) -> Floats:
    """The share of columns in which each row of ``left`` equals each row of ``right``.

    They are (a, draws) and (b, draws), and the result is (a, b).
    """
    result = np.empty((len(left), len(right)))
    for i in range(len(left)):
        for j in range(len(right)):
            same = np.int32(0)
            for draw in range(left.shape[1]):
                same = np.int32(same + (left[i, draw] == right[j, draw]))
            result[i, j] = same / left.shape[1]
    return result
