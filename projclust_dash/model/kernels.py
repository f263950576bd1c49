"""The model's compiled loops. They import little, since a change to that compiles all again."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.compiling import kernel


@kernel
def scores(cross: Floats, beta: Floats, variance: Floats) -> Floats:
    """h, shape (draws, q, n). ``cross`` is Z'[y, X], (1 + p, q, n), and ``beta`` (draws, p).

    A matrix product would round differently, which changes how K-means breaks its ties.
    """
    width, q, n = cross.shape
    score = np.zeros((len(beta), q, n))
    for draw in range(len(beta)):
        for column in range(width):
            weight = (-beta[draw, column - 1] if column else 1.0) / variance[draw]
            for j in range(q):
                for i in range(n):
                    score[draw, j, i] += weight * cross[column, j, i]
    return score
