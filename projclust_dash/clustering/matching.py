"""Which clusters of one partition are those of another."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.scores import contingency


def matched(ours: Ints, theirs: Ints, k: int, their_k: int) -> tuple[Ints, Floats]:
    """For each of our clusters, its match or -1, and their Jaccard index.

    That is the subjects who are in both, over those who are in either. No cluster is matched twice,
    and the indices have the greatest sum.
    """
    both = contingency(ours, theirs, (k, their_k))
    indices = both / (both.sum(1)[:, None] + both.sum(0) - both).clip(1)
    rows, columns = linear_sum_assignment(indices, maximize=True)
    matches, found = np.full(k, -1), np.zeros(k)
    matches[rows], found[rows] = columns, indices[rows, columns]
    return matches, found
