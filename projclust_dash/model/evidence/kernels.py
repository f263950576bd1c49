"""The evidence's compiled loops."""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.evidence.derivatives import Slopes, differentiate
from projclust_dash.model.evidence.expansion import Expansion, expansion_for, search_for, settle
from projclust_dash.model.evidence.rows import Block, Latent, Rows, block_of, keep
from projclust_dash.numerics.compiling import inner, kernel

LANES = 128  # subjects side by side; with fewer, starting each loop costs more than running it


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


@kernel
def linear_predictor(
    rows: Rows, offset: Floats, x: Floats, beta: Floats, effects: Floats
) -> Floats:
    """Each row's eta, where all have the same ``effects``. BLAS is slow on so few columns."""
    eta, q = offset.copy(), rows.z.shape[1]
    for j in range(len(beta)):
        for row in range(len(eta)):
            eta[row] += x[row, j] * beta[j]
    for j in range(q if effects.any() else 0):
        for row in range(len(eta)):
            eta[row] += rows.z[row, j] * effects[np.uint64(rows.outcome[row] * q + j)]
    return eta


@kernel
def expand(
    rows: Rows,
    fixed: Floats,
    x: Floats,
    parameters: Floats,
    precision: Floats,
    latent: Latent,
    tolerance: float,
    subjects: Ints,
    slopes: Slopes,
) -> tuple[Floats, Floats, Floats]:
    """Approximate each subject's log likelihood by a quadratic, as each outcome's family asks.

    ``fixed`` is eta at b = 0, and ``precision`` is G^-1. Returns each subject's
    l - b'G^-1 b / 2 - log|G^-1 + P| / 2; h, (Q, n); and P's lower triangles by rows, (n, t). All
    are 0 but those of the ``subjects``. It also adds to ``slopes``, unless they are of no subjects.
    """
    n, size = latent.modes.shape
    values, score, triangles = (
        np.zeros(n),
        np.zeros((size, n)),
        np.zeros((n, size * (size + 1) // 2)),
    )
    for start in range(0, len(subjects), LANES):
        block = block_of(rows, fixed, latent, subjects[start : start + LANES])
        found = expansion_for(block)
        settle(block, parameters, precision, found, search_for(block), tolerance)
        keep(block, latent)
        _report(block, found, precision, values, score, triangles)
        if len(slopes.mean):
            differentiate(block, found, x, parameters, precision, slopes)
    return values, score, triangles


@inner
def _report(
    block: Block,
    found: Expansion,
    precision: Floats,
    values: Floats,
    score: Floats,
    triangles: Floats,
) -> None:
    """Copy each lane's results to its subject's place in the arrays that ``expand`` returns."""
    for lane, subject in enumerate(block.subjects):
        values[subject] = found.value[lane] - found.log_root[lane]
        for j in range(len(precision)):
            own = found.gradient[j, lane]  # h = Z'l' + P b
            for k in range(len(precision)):
                own += (precision[j, k] + found.information[j, k, lane]) * block.modes[k, lane]
            score[j, subject] = own
            for k in range(j + 1):
                triangles[subject, j * (j + 1) // 2 + k] = found.information[j, k, lane]
