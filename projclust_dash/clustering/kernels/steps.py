"""Choosing a K-means++ centre and moving subjects, given their scores for each centre.

A subject's score is twice its KL to the centre, less its ``own`` constant.
"""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.compiling import lean

MOST_STEPS = 100


@lean
def nearest(scores: Floats, clusters: Ints, best: Floats) -> None:
    """The row and value of each column's minimum. Four rows a pass spare most of the stores."""
    last = len(scores) - 1
    for i in range(len(best)):
        clusters[i], best[i] = 0, scores[0, i]
    for a in range(1, len(scores), 4):
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        for i in range(len(best)):
            least = min(min(scores[a, i], scores[b, i]), min(scores[c, i], scores[d, i]))
            least = min(least, best[i])
            nearest_row = d if scores[d, i] == least else clusters[i]
            nearest_row = c if scores[c, i] == least else nearest_row
            nearest_row = b if scores[b, i] == least else nearest_row
            nearest_row = a if scores[a, i] == least else nearest_row
            clusters[i], best[i] = nearest_row, least


@lean
def running_costs(cost: Floats, own: Floats, running: Floats) -> None:
    total = 0.0
    for i in range(len(cost)):
        total += max(cost[i] + own[i], 0.0)
        running[i] = total


@lean
def draw_candidate(running: Floats, uniform: float) -> int:
    """Draw a subject with probability in proportion to its cost."""
    mark, pick = uniform * running[-1], 0
    for i in range(len(running) - 1):
        pick += running[i] <= mark
    return pick


@lean
def take_best_candidate(scores: Floats, rows: Ints, cost: Floats) -> int:
    """Return the row that lowers the total cost most, and lower ``cost`` by it."""
    chosen, least = rows[0], np.inf
    for row in rows:
        total = 0.0
        for i in range(len(cost)):
            total += min(scores[row, i], cost[i])
        if total < least:
            chosen, least = row, total
    for i in range(len(cost)):
        cost[i] = min(scores[chosen, i], cost[i])
    return int(chosen)


@lean
def _repair(clusters: Ints, best: Floats, own: Floats, counts: Ints) -> None:
    """Give each empty cluster the worst-fitted subject that does not leave another empty."""
    for cluster in range(len(counts)):
        if counts[cluster] == 0:
            worst, most = -1, -np.inf
            for i in range(len(clusters)):
                if counts[clusters[i]] > 1 and best[i] + own[i] > most:
                    worst, most = i, best[i] + own[i]
            if worst >= 0:
                counts[clusters[worst]] -= 1
                clusters[worst], counts[cluster] = cluster, 1


@lean
def _differing(first: Ints, second: Ints, places: Ints) -> int:
    """List the places where they differ, with no branch to mispredict, and count them."""
    count = np.uint64(0)
    for i in range(len(first)):
        places[count] = i
        count += np.uint64(first[i] != second[i])
    return int(count)


@lean
def reassign(
    scores: Floats,
    own: Floats,
    rows: Floats,
    clusters: Ints,
    sums: Floats,
    counts: Ints,
    touched: np.ndarray,
    best: Floats,
    scratch: Ints,
) -> int:
    """Move each subject to its nearest centre, and return how many moved.

    ``sums`` (of the members' ``rows``) and ``counts`` are kept up, and ``touched`` marks the
    clusters that changed. The last two have a place for the cluster k, which means not yet placed.
    """
    k, wanted, movers = len(scores), scratch[0], scratch[1]
    nearest(scores, wanted, best)
    moved = _differing(clusters, wanted, movers)
    for mover in range(moved):
        i = np.uint64(movers[mover])
        counts[np.uint64(clusters[i])] -= 1
        counts[np.uint64(wanted[i])] += 1
    empty = False
    for cluster in range(k):
        empty |= counts[cluster] == 0
        touched[cluster] = False
    if empty:
        _repair(wanted, best, own, counts[:k])
        moved = _differing(clusters, wanted, movers)
    for mover in range(moved):
        i = np.uint64(movers[mover])
        old, new = np.uint64(clusters[i]), np.uint64(wanted[i])
        placed = clusters[i] < k
        clusters[i], touched[old], touched[new] = wanted[i], True, True
        for j in range(rows.shape[1]):
            sums[new, j] += rows[i, j]
        if placed:
            for j in range(rows.shape[1]):
                sums[old, j] -= rows[i, j]
    return int(moved)
