"""The model's compiled loops. They import little, since a change to that compiles all again."""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.compiling import inner, kernel
from projclust_dash.linalg import eliminate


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


class Rows(NamedTuple):
    """Every outcome's observations, by subject. Subject i has ``offsets[i]:offsets[i + 1]``."""

    offsets: Ints
    y: Floats
    z: Floats  # (rows, q)
    outcome: Ints
    weight: Floats  # 1, but under Student-t noise
    codes: Ints  # each outcome's family


@inner
def terms(code: int, y: float, eta: float, dispersion: float) -> tuple[float, float, float, float]:
    """A log likelihood l, less its constant; and l', -l'' and -l''', by eta."""
    if code == 0:
        curvature = 1 / (dispersion * dispersion)
        return -0.5 * curvature * (y - eta) ** 2, curvature * (y - eta), curvature, 0.0
    mu = np.exp(min(eta, 200.0))
    if code == 1:
        return y * eta - mu, y - mu, mu, mu
    size = 1.0
    if code == 2:  # a logistic likelihood too, in mu / phi and with y + phi trials
        mu, size = mu * dispersion * dispersion, y + 1 / (dispersion * dispersion)
    share = mu / (1 + mu)
    curvature = size * share / (1 + mu)
    return y * eta - size * np.log1p(mu), y - size * share, curvature, curvature * (1 - 2 * share)


@inner
def _expand_at(
    rows: Rows,
    subject: int,
    fixed: Floats,
    dispersions: Floats,
    precision: Floats,
    b: Floats,
    gradient: Floats,
    information: Floats,
) -> float:
    """The log density of one subject's b. Fills its gradient, and P's lower triangle."""
    q, value = rows.z.shape[1], 0.0
    for j in range(len(b)):
        gradient[j] = 0.0
        for k in range(len(b)):
            gradient[j] -= precision[j, k] * b[k]
            information[j, k] = 0.0
        value += 0.5 * gradient[j] * b[j]
    for row in range(rows.offsets[subject], rows.offsets[subject + 1]):
        outcome, eta, weight = rows.outcome[row], fixed[row], rows.weight[row]
        start = outcome * q
        for j in range(q):
            eta += rows.z[row, j] * b[start + j]
        own, score, curvature, _ = terms(
            rows.codes[outcome], rows.y[row], eta, dispersions[outcome]
        )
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


@kernel
def expand(
    rows: Rows,
    fixed: Floats,
    dispersions: Floats,
    precision: Floats,
    modes: Floats,
    tolerance: float,
) -> tuple[float, Floats, Floats]:
    """Each subject's log likelihood, to second order about its conditional mode.

    ``fixed`` is eta at b = 0, and ``precision`` is G^-1. ``modes``, (n, Q), holds where Newton's
    method starts, and is left at the modes. Returns the sum of
    l - b'G^-1 b / 2 - log|G^-1 + P| / 2; h, (Q, n); and P's lower triangles by rows, (n, t).
    """
    n, size = modes.shape
    score, triangles = np.empty((size, n)), np.empty((n, size * (size + 1) // 2))
    gradient, step = np.empty(size), np.empty(size)
    information, factor, total = np.empty((size, size)), np.empty((size, size)), 0.0
    for subject in range(n):
        b, best, value = modes[subject], -np.inf, 0.0
        step[:] = 0.0
        for _ in range(200):
            value = _expand_at(
                rows, subject, fixed, dispersions, precision, b, gradient, information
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
            if not gain > tolerance:
                break
            for j in range(size):
                b[j] += step[j]
        total += value
        for j in range(size):
            total -= np.log(factor[j, j])
            own = gradient[j]  # h = Z'l' + P b
            for k in range(size):
                own += (precision[j, k] + information[max(j, k), min(j, k)]) * b[k]
            score[j, subject] = own
            for k in range(j + 1):
                triangles[subject, j * (j + 1) // 2 + k] = information[j, k]
    return total, score, triangles


@kernel
def row_terms(
    rows: Rows, fixed: Floats, dispersions: Floats, modes: Floats, spread: Floats
) -> tuple[Floats, Floats]:
    """What the gradient of Laplace's approximation needs, where ``spread`` is S, (n, Q, Q).

    For each row: eta, z'S z, z'u and the derivative by ``fixed``, shape (4, rows). Then u, (n, Q),
    which is S times the derivative of -log|G^-1 + P| / 2 by b.
    """
    (n, size), q = modes.shape, rows.z.shape[1]
    found, shifts, pull = np.zeros((4, len(fixed))), np.zeros((n, size)), np.empty(size)
    curvatures = np.empty(len(fixed))
    for subject in range(n):
        pull[:] = 0.0
        for row in range(rows.offsets[subject], rows.offsets[subject + 1]):
            outcome, eta, variance = rows.outcome[row], fixed[row], 0.0
            start = outcome * q
            for j in range(q):
                eta += rows.z[row, j] * modes[subject, start + j]
                for k in range(q):
                    variance += (
                        rows.z[row, j] * spread[subject, start + j, start + k] * rows.z[row, k]
                    )
            _, score, curvature, third = terms(
                rows.codes[outcome], rows.y[row], eta, dispersions[outcome]
            )
            found[0, row], found[1, row] = eta, variance
            found[3, row], curvatures[row] = (
                rows.weight[row] * score - 0.5 * third * variance,
                rows.weight[row] * curvature,
            )
            for j in range(q):
                pull[start + j] -= 0.5 * third * variance * rows.z[row, j]
        for j in range(size):
            for k in range(size):
                shifts[subject, j] += spread[subject, j, k] * pull[k]
        for row in range(rows.offsets[subject], rows.offsets[subject + 1]):
            for j in range(q):
                found[2, row] += rows.z[row, j] * shifts[subject, rows.outcome[row] * q + j]
            found[3, row] -= curvatures[row] * found[2, row]
    return found, shifts
