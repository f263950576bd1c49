"""EM for a mixture of effects that are seen only through their evidence.

This is "extreme deconvolution" (Bovy, Hogg and Roweis 2011), with information in place of noise.
Classes that overlap make EM crawl, so every two steps are extrapolated (SQUAREM; Varadhan and
Roland 2008), and the jump is kept if the likelihood does not fall.
"""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.kernels.expectation import (
    Data,
    Expected,
    Parameters,
    expect,
    normalise,
    room_for,
)
from projclust_dash.clustering.mixtures.kernels.maximisation import FLOOR, maximise
from projclust_dash.compiling import inner, kernel
from projclust_dash.linalg import eliminate


@kernel
def expectation(data: Data, at: Parameters) -> Expected:
    """Run one E step."""
    found = room_for(data, at)
    expect(data, at, found)
    return found


@kernel
def fit_mixture(
    data: Data,
    at: Parameters,
    weights: Floats,
    membership: Floats,
    diagonal: bool,
    cycles: int,
    tolerance: float,
) -> tuple[float, bool]:
    """Improve ``at`` in place, by cycles of three steps, and fill ``membership``, (k, n).

    ``weights``, (n,), are the subjects'. Returns the log likelihood, and whether it converged:
    that is, whether two cycles in a row changed it by less than ``tolerance``.
    """
    found, (k, n) = room_for(data, at), membership.shape
    size = k + at.means.size + at.covariances.size + at.noise.size + len(at.slopes)
    points, values = np.zeros((5, size)), np.empty(3)  # three in a row, the jump, and the best
    best, last, quiet, plain_until, longest, length = -np.inf, -np.inf, 0, 0, 4.0, 1.0
    _flatten(at, points[4])
    for cycle in range(cycles):
        for step in range(3):
            _flatten(at, points[step])
            if step == 2:
                length = _extrapolate(points, longest)
                _restore(points[3], at)
                for c in range(len(at.noise)):
                    for o in range(at.noise.shape[1]):
                        at.noise[c, o] = max(at.noise[c, o], data.residuals.floors[o])
            expect(data, at, found)
            values[step] = normalise(found.log_likelihoods, at.shares, weights, membership)
            if values[step] > best:
                best = values[step]
                _flatten(at, points[4])
            if step == 0:
                quiet, last = quiet + 1 if abs(values[0] - last) < tolerance else 0, values[0]
                if quiet == 2:
                    break
            elif not values[step] > values[step - 1] - tolerance:
                if step == 2:  # the jump went too far
                    _restore(points[2], at)
                    longest = max(length / 4, 1.0)
                    break
                if cycle >= plain_until:  # so did the long step of V
                    _restore(points[0], at)
                    plain_until, last = cycle + 3, -np.inf
                    break
            elif step == 2 and length == longest:
                longest *= 4
            for c in range(k):
                for i in range(n):
                    membership[c, i] *= weights[i]
            maximise(data, at, found, membership, diagonal, cycle >= plain_until)
        if quiet == 2 or not np.isfinite(values[0]):
            break
    if cycles:
        _restore(points[4], at)
    expect(data, at, found)
    return normalise(found.log_likelihoods, at.shares, weights, membership), quiet == 2


@inner
def _extrapolate(points: Floats, longest: float) -> float:
    """Fill row 3 with the jump from rows 0 to 2, and return the length of its step."""
    first = second = 1e-300
    for j in range(points.shape[1]):
        first += (points[1, j] - points[0, j]) ** 2
        second += (points[2, j] - 2 * points[1, j] + points[0, j]) ** 2
    length = min(max(np.sqrt(first / second), 1.0), longest)
    for j in range(points.shape[1]):
        change, bend = points[1, j] - points[0, j], points[2, j] - 2 * points[1, j] + points[0, j]
        points[3, j] = points[0, j] + length * (2 * change + length * bend)
    return length


@inner
def _flatten(at: Parameters, point: Floats) -> None:
    """Lay the parameters out where any value is valid: by logarithms, and V by its factor."""
    (k, d), j = at.means.shape, 0
    for c in range(k):
        point[j] = np.log(at.shares[c] + 1e-300)
        for a in range(d):
            point[j + 1 + a] = at.means[c, a]
        j += 1 + d
    for c in range(len(at.covariances)):
        factor = at.covariances[c].copy()
        eliminate(factor, d)
        for a in range(d):
            for b in range(a + 1):
                point[j + a * d + b] = factor[a, b]
        j += d * d
    for c in range(len(at.noise)):
        for o in range(at.noise.shape[1]):
            point[j] = np.log(at.noise[c, o])
            j += 1
    for c in range(len(at.slopes)):
        point[j + c] = at.slopes[c]


@inner
def _restore(point: Floats, at: Parameters) -> None:
    """The inverse of ``_flatten``."""
    (k, d), j = at.means.shape, 0
    for c in range(k):
        at.shares[c] = np.exp(min(point[j], 100.0))
        for a in range(d):
            at.means[c, a] = point[j + 1 + a]
        j += 1 + d
    total = at.shares.sum()
    for c in range(k):
        at.shares[c] /= total
    for c in range(len(at.covariances)):
        for a in range(d):
            for b in range(a + 1):
                entry = FLOOR / 100 if a == b else 0.0
                for inside in range(b + 1):
                    entry += point[j + a * d + inside] * point[j + b * d + inside]
                at.covariances[c, a, b] = at.covariances[c, b, a] = entry
        j += d * d
    for c in range(len(at.noise)):
        for o in range(at.noise.shape[1]):
            at.noise[c, o] = np.exp(point[j])
            j += 1
    for c in range(len(at.slopes)):
        at.slopes[c] = point[j + c]
