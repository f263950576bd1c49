"""Squared distances between every pair of curves, under shifts and under warping of time.

Each kernel sets ``rows``, (n, outcomes, times), against ``others``, (outcomes, times, m). The
others are on the last axis, so that the innermost loop runs over them and vectorises. With
``same``, the two are the same subjects, and each pair is done once.
"""

import numpy as np

from projclust_dash.numerics.compiling import kernel, lean

_LANES = 8  # single-precision numbers in a vector, to a multiple of which a loop is rounded up


@lean
def _reach(row: int, m: int, same: bool) -> int:
    """How many of the others a row is set against."""
    return min(m, (row // _LANES + 1) * _LANES) if same else m


@lean
def _mirror(found: np.ndarray) -> None:
    for i in range(len(found)):
        for j in range(i):
            found[j, i] = found[i, j]


@lean
def _add_squares(
    sums: np.ndarray, own: np.ndarray, others: np.ndarray, ahead: int, behind: int, length: int
) -> None:
    """Add the squared differences between two stretches, taking two times in each pass."""
    for t in range(0, length, 2):
        x, y = own[ahead + t], own[ahead + t + 1]
        first, second = others[behind + t], others[behind + t + 1]
        for j in range(len(sums)):
            sums[j] += (x - first[j]) * (x - first[j]) + (y - second[j]) * (y - second[j])


@kernel
def least_over_shifts(rows: np.ndarray, others: np.ndarray, most: int, same: bool) -> np.ndarray:
    """The least distance when either curve is moved earlier by up to ``most`` steps.

    Both have ``most`` further times at their end, which come into view as they move. The number of
    their other times is even. All of a subject's outcomes move together.
    """
    (n, outcomes, padded), m = rows.shape, others.shape[2]
    found, room = np.full((n, m), np.inf, np.float32), np.empty(m, np.float32)
    for i in range(n):
        sums, least = room[: _reach(i, m, same)], found[i]
        for shift in range(-most, most + 1):
            for j in range(len(sums)):
                sums[j] = 0
            for outcome in range(outcomes):
                own, theirs = rows[i, outcome], others[outcome]
                _add_squares(sums, own, theirs, max(shift, 0), max(-shift, 0), padded - most)
            for j in range(len(sums)):
                least[j] = min(least[j], sums[j])
    if same:
        _mirror(found)
    return found


@lean
def _fill(numbers: np.ndarray, count: int, value: float) -> None:
    for j in range(count):
        numbers[j] = value


@kernel
def least_over_warps(rows: np.ndarray, others: np.ndarray, window: int, same: bool) -> np.ndarray:
    """Dynamic time warping (Sakoe and Chiba 1978), which matches times up to ``window`` apart.

    The cost of matching the first s times of one curve with the first t of the other is the
    squared difference there, plus the least of the costs at (s - 1, t - 1), (s - 1, t) and
    (s, t - 1). Each outcome is warped by itself.
    """
    (n, outcomes, length), m = rows.shape, others.shape[2]
    found, costs = np.zeros((n, m), np.float32), np.empty((2, length + 2, m), np.float32)
    for i in range(n):
        count = _reach(i, m, same)
        for outcome in range(outcomes):
            for t in range(min(length, window + 1) + 1):
                _fill(costs[0, t], count, np.inf if t else 0.0)
            for s in range(1, length + 1):
                before, now, x = costs[(s - 1) % 2], costs[s % 2], rows[i, outcome, s - 1]
                first, last = max(1, s - window), min(length, s + window)
                _fill(now[first - 1], count, np.inf)
                _fill(now[last + 1], count, np.inf)
                for t in range(first, last + 1):
                    both, own, theirs, cost = before[t - 1], before[t], now[t - 1], now[t]
                    y = others[outcome, t - 1]
                    for j in range(count):
                        cost[j] = (x - y[j]) * (x - y[j]) + min(min(both[j], own[j]), theirs[j])
            for j in range(count):
                found[i, j] += costs[length % 2, length, j]
    if same:
        _mirror(found)
    return found
