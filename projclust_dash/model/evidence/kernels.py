"""The evidence's compiled loops. They import little, since a change to that compiles all again."""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.compiling import kernel, lean
from projclust_dash.linalg import eliminate
from projclust_dash.model.evidence.propagation import cavity, update_site
from projclust_dash.model.evidence.rows import Latent, Rows, exact_terms, terms
from projclust_dash.model.families.kernels import LAPLACE, PROPAGATION, approximation

STEP = 1e-6  # of a finite difference, in eta or in the logarithm of a parameter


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


@lean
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
        own, score, curvature = terms(rows, latent.sites, row, eta, parameters)
        value += weight * own
        for j in range(q):
            gradient[start + j] += weight * score * rows.z[row, j]
            for k in range(j + 1):
                information[start + j, start + k] += (
                    weight * curvature * rows.z[row, j] * rows.z[row, k]
                )
    return value


@lean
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


@lean
def _invert(factor: Floats, result: Floats) -> None:
    """Fill ``result`` with (L L')^-1."""
    for j in range(len(result)):
        for k in range(len(result)):
            result[j, k] = j == k
        _solve(factor, result[j])


@lean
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
    _invert(factor, conditional)
    for sweep in range(100):
        moved = 0.0
        for row in range(rows.offsets[subject], rows.offsets[subject + 1]):
            if approximation(rows.codes[row]) == PROPAGATION:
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
    subjects: Ints,
) -> tuple[Floats, Floats, Floats]:
    """Approximate each subject's log likelihood by a quadratic, as each outcome's family asks.

    ``fixed`` is eta at b = 0, and ``precision`` is G^-1. Returns each subject's
    l - b'G^-1 b / 2 - log|G^-1 + P| / 2; h, (Q, n); and P's lower triangles by rows, (n, t). All
    are 0 but those of the ``subjects``.
    """
    n, size = latent.modes.shape
    score, triangles = np.zeros((size, n)), np.zeros((n, size * (size + 1) // 2))
    gradient, step, totals = np.empty(size), np.empty(size), np.zeros(n)
    information, factor, conditional = np.empty((3, size, size))
    loose = 1e-2 * tolerance**0.5  # sites converge linearly, and the value is flat in them
    for subject in subjects:
        has_sites = has_laplace = False
        for row in range(rows.offsets[subject], rows.offsets[subject + 1]):
            has_sites = has_sites or approximation(rows.codes[row]) == PROPAGATION
            has_laplace = has_laplace or approximation(rows.codes[row]) == LAPLACE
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
def derivatives(
    rows: Rows,
    fixed: Floats,
    x: Floats,
    parameters: Floats,
    precision: Floats,
    latent: Latent,
    subjects: Ints,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The derivatives of each subject's approximate log likelihood, once ``expand`` has settled.

    They are by the effects' mean, (n, Q); by G, (n, Q, Q); by beta, (n, p); and by the logarithms
    of the parameters. A site is held fixed, since the approximation is stationary in it. A mode is
    followed: it moves by u, which is the Hessian's inverse times the derivative of
    -log|G^-1 + P| / 2 by b. A row's own higher derivatives are finite differences.
    """
    (n, size), q, count = latent.modes.shape, rows.z.shape[1], len(parameters)
    by_mean, by_covariance = np.zeros((n, size)), np.zeros((n, size, size))
    by_beta, by_parameters = np.zeros((n, x.shape[1])), np.zeros((n, count))
    moved, own = np.empty((count, count)), np.empty((len(fixed), 7))
    for j in range(count):
        for k in range(count):
            moved[j, k] = parameters[k] * (np.exp(STEP) if j == k else 1.0)
    information, factor, hessian, conditional = np.empty((4, size, size))
    score, shift = np.empty((2, size))
    for subject in subjects:
        first, last, b = rows.offsets[subject], rows.offsets[subject + 1], latent.modes[subject]
        _expand_at(rows, subject, fixed, parameters, precision, latent, score, information)
        for j in range(size):
            score[j] = shift[j] = 0.0
            for k in range(j + 1):
                information[k, j] = information[j, k]
                factor[j, k] = hessian[j, k] = precision[j, k] + information[j, k]
        eliminate(factor, size)
        _invert(factor, conditional)
        for row in range(first, last):
            start, eta, variance = rows.outcome[row] * q, fixed[row], 1e-300
            for j in range(q):
                eta += rows.z[row, j] * b[start + j]
                for k in range(q):
                    variance += rows.z[row, j] * conditional[start + j, start + k] * rows.z[row, k]
            value, slope, curvature = terms(rows, latent.sites, row, eta, parameters)
            true, third = curvature, 0.0
            if approximation(rows.codes[row]) == LAPLACE:
                _, next_slope, next_curvature = exact_terms(rows, row, eta + STEP, 0.0, parameters)
                true, third = (slope - next_slope) / STEP, (next_curvature - curvature) / STEP
            for j, each in enumerate((eta, variance, value, slope, curvature, true, third)):
                own[row, j] = each
            for j in range(q):
                score[start + j] += rows.weight[row] * slope * rows.z[row, j]
                shift[start + j] -= 0.5 * third * variance * rows.z[row, j]
                for k in range(j + 1):
                    excess = (true - curvature) * rows.z[row, j] * rows.z[row, k]
                    hessian[start + j, start + k] += excess
        eliminate(hessian, size)
        _solve(hessian, shift)
        for row in range(first, last):
            eta, variance, value, slope, curvature, true, third = own[row]
            outcome, weight, along, spread = rows.outcome[row], rows.weight[row], 0.0, 0.0
            for j in range(q):
                along += rows.z[row, j] * shift[outcome * q + j]
            by_eta = weight * (slope - true * along) - 0.5 * third * variance
            for j in range(q):
                by_mean[subject, outcome * q + j] += by_eta * rows.z[row, j]
            for j in range(x.shape[1]):
                by_beta[subject, j] += by_eta * x[row, j]
            is_site = approximation(rows.codes[row]) == PROPAGATION
            for j in range(rows.parameter_at[outcome], rows.parameter_at[outcome + 1]):
                if parameters[j] == 0:  # a family with no parameter has one 0
                    continue
                if is_site and j == rows.parameter_at[outcome]:
                    eta, spread = cavity(latent.sites[row], eta, variance)
                    value = exact_terms(rows, row, eta, spread, parameters)[0]
                after = exact_terms(rows, row, eta, spread, moved[j])
                change = after[0] - value
                if not is_site:
                    change += (after[1] - slope) * along - (after[2] - curvature) * variance / 2
                by_parameters[subject, j] += weight * change / STEP
        # (G + P^-1)^-1 is P - P S P, which holds its digits where G is near singular.
        for j in range(size):
            for k in range(size):
                factor[j, k] = 0.0
                for inside in range(size):
                    factor[j, k] += information[j, inside] * conditional[inside, k]
        for j in range(size):
            for k in range(size):
                entry = score[j] * by_mean[subject, k] + score[k] * (by_mean[subject, j] - score[j])
                for inside in range(size):
                    entry += factor[j, inside] * information[inside, k]
                by_covariance[subject, j, k] = (entry - information[j, k]) / 2
    return by_mean, by_covariance, by_beta, by_parameters
