"""The evidence's compiled loops. They import little, since a change to that compiles all again."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.compiling import inner, kernel
from projclust_dash.linalg import eliminate
from projclust_dash.model.evidence.propagation import update_site
from projclust_dash.model.evidence.rows import Latent, Rows, terms
from projclust_dash.model.families.kernels import LAPLACE, PROPAGATION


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


@inner
def _expand_at(
    rows: Rows,
    subject: int,
    fixed: Floats,
    parameters: Floats,
    precision: Floats,
    latent: Latent,
    gradient: Floats,
    information: Floats,
) -> float:
    """The log density of one subject's b. Fills its gradient, and P's lower triangle."""
    q, value, b = rows.z.shape[1], 0.0, latent.modes[subject]
    for j in range(len(b)):
        gradient[j] = 0.0
        for k in range(len(b)):
            gradient[j] -= precision[j, k] * b[k]
            information[j, k] = 0.0
        value += 0.5 * gradient[j] * b[j]
    for row in range(rows.offsets[subject], rows.offsets[subject + 1]):
        start, eta, weight = rows.outcome[row] * q, fixed[row], rows.weight[row]
        for j in range(q):
            eta += rows.z[row, j] * b[start + j]
        own, score, curvature, _ = terms(rows, latent.sites, row, eta, parameters)
        value += weight * own
        for j in range(q):
            gradient[start + j] += weight * score * rows.z[row, j]
            for k in range(j + 1):
                information[start + j, start + k] += (
                    weight * curvature * rows.z[row, j] * rows.z[row, k]
                )
    return value


@inner
def _solve(factor: Floats, x: Floats) -> None:
    """Replace ``x`` by (L L')^-1 x."""
    for i in range(len(x)):
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
        x[i] /= factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        x[i] /= factor[i, i]
        for k in range(i):
            x[k] -= factor[i, k] * x[i]


@inner
def _propagate(
    rows: Rows,
    subject: int,
    fixed: Floats,
    parameters: Floats,
    latent: Latent,
    factor: Floats,
    conditional: Floats,
    work: Floats,
    tolerance: float,
) -> float:
    """Settle one subject's sites, from its mode. Returns how far the first sweep moved them."""
    b, first = latent.modes[subject], 0.0
    for j in range(len(b)):
        for k in range(len(b)):
            conditional[j, k] = j == k
        _solve(factor, conditional[j])
    for sweep in range(100):
        moved = 0.0
        for row in range(rows.offsets[subject], rows.offsets[subject + 1]):
            if rows.approximations[rows.outcome[row]] == PROPAGATION:
                site = latent.sites[row]
                moved += update_site(rows, row, site, fixed[row], parameters, b, conditional, work)
        first = first if sweep else moved
        if not moved > tolerance:
            break
    return first


@kernel
def expand(
    rows: Rows,
    fixed: Floats,
    parameters: Floats,
    precision: Floats,
    latent: Latent,
    tolerance: float,
) -> tuple[Floats, Floats, Floats]:
    """Approximate each subject's log likelihood by a quadratic, as each outcome's family asks.

    ``fixed`` is eta at b = 0, and ``precision`` is G^-1. Returns each subject's
    l - b'G^-1 b / 2 - log|G^-1 + P| / 2; h, (Q, n); and P's lower triangles by rows, (n, t).
    """
    n, size = latent.modes.shape
    score, triangles = np.empty((size, n)), np.empty((n, size * (size + 1) // 2))
    gradient, step, totals = np.empty(size), np.empty(size), np.empty(n)
    information, factor, conditional = np.empty((3, size, size))
    has_sites = has_laplace = False
    for approximation in rows.approximations:
        has_sites = has_sites or approximation == PROPAGATION
        has_laplace = has_laplace or approximation == LAPLACE
    loose = 1e-2 * tolerance**0.5  # sites converge linearly, and the value is flat in them
    for subject in range(n):
        b, best, value, settled = latent.modes[subject], -np.inf, 0.0, not has_sites
        step[:] = 0.0
        for _ in range(200):
            value = _expand_at(
                rows, subject, fixed, parameters, precision, latent, gradient, information
            )
            if value < best - 1e-9 * abs(best):  # it overshot
                for j in range(size):
                    step[j] *= 0.5
                    b[j] -= step[j]
                continue
            best, gain = value, 0.0
            for j in range(size):
                step[j] = gradient[j]
                for k in range(j + 1):
                    factor[j, k] = precision[j, k] + information[j, k]
            eliminate(factor, size)
            _solve(factor, step)
            for j in range(size):
                gain += step[j] * gradient[j]
            if settled and not gain > tolerance:
                break
            for j in range(size):
                b[j] += step[j]
            if not (settled or (has_laplace and gain > loose)):
                moved = _propagate(
                    rows,
                    subject,
                    fixed,
                    parameters,
                    latent,
                    factor,
                    conditional,
                    step,
                    max(loose, tolerance),
                )
                best, settled = -np.inf, not (has_laplace and moved > max(loose, tolerance))
        totals[subject] = value
        for j in range(size):
            totals[subject] -= np.log(factor[j, j])
            own = gradient[j]  # h = Z'l' + P b
            for k in range(size):
                own += (precision[j, k] + information[max(j, k), min(j, k)]) * b[k]
            score[j, subject] = own
            for k in range(j + 1):
                triangles[subject, j * (j + 1) // 2 + k] = information[j, k]
    return totals, score, triangles


@kernel
def row_terms(
    rows: Rows, fixed: Floats, parameters: Floats, latent: Latent, conditional: Floats
) -> tuple[Floats, Floats]:
    """Compute what the gradient of Laplace's approximation needs. ``conditional`` is S, (n, Q, Q).

    For each row: eta, z'S z, z'u and the derivative by ``fixed``, shape (4, rows). Then u, (n, Q),
    which is S times the derivative of -log|G^-1 + P| / 2 by b. The sites may be held
    fixed, since the approximation is stationary in them.
    """
    (n, size), q = latent.modes.shape, rows.z.shape[1]
    found, shifts, pull = np.zeros((4, len(fixed))), np.zeros((n, size)), np.empty(size)
    curvatures = np.empty(len(fixed))
    for subject in range(n):
        pull[:] = 0.0
        for row in range(rows.offsets[subject], rows.offsets[subject + 1]):
            outcome, eta, variance = rows.outcome[row], fixed[row], 0.0
            start = outcome * q
            for j in range(q):
                eta += rows.z[row, j] * latent.modes[subject, start + j]
                for k in range(q):
                    variance += (
                        rows.z[row, j] * conditional[subject, start + j, start + k] * rows.z[row, k]
                    )
            _, score, curvature, third = terms(rows, latent.sites, row, eta, parameters)
            found[0, row], found[1, row] = eta, variance
            found[3, row], curvatures[row] = (
                rows.weight[row] * score - 0.5 * third * variance,
                rows.weight[row] * curvature,
            )
            for j in range(q):
                pull[start + j] -= 0.5 * third * variance * rows.z[row, j]
        for j in range(size):
            for k in range(size):
                shifts[subject, j] += conditional[subject, j, k] * pull[k]
        for row in range(rows.offsets[subject], rows.offsets[subject + 1]):
            for j in range(q):
                found[2, row] += rows.z[row, j] * shifts[subject, rows.outcome[row] * q + j]
            found[3, row] -= curvatures[row] * found[2, row]
    return found, shifts
