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
    Scratch,
    expect,
    normalise,
    room_for,
    scratch_for,
)
from projclust_dash.clustering.mixtures.kernels.maximisation import (
    FLOOR,
    Moments,
    maximise,
    moments_for,
)
from projclust_dash.numerics.compiling import borrowed, kernel, lean
from projclust_dash.numerics.linalg import eliminate


@kernel
def expectation(data: Data, at: Parameters) -> Expected:
    """Run one E step."""
    found = room_for(data, at)
    expect(data, at, found, scratch_for(data))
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
    size = len(membership) + at.means.size + at.covariances.size + at.noise.size + len(at.slopes)
    work = room_for(data, at), moments_for(at), scratch_for(data), np.zeros((5, size)), np.empty(3)
    return _cycles((data, at, weights, membership), work, diagonal, cycles, tolerance)


@lean
def _cycles(
    given: tuple[Data, Parameters, Floats, Floats],
    work: tuple[Expected, Moments, Scratch, Floats, Floats],
    diagonal: bool,
    cycles: int,
    tolerance: float,
) -> tuple[float, bool]:
    data, at, weights, membership = borrowed(given)
    # The points are three in a row, the jump, and the best.
    found, moments, scratch, points, values = borrowed(work)
    (k, n), factor = membership.shape, scratch.squares[0]
    best, last, quiet, plain_until, longest, length = -np.inf, -np.inf, 0, 0, 4.0, 1.0
    _flatten(at, points[4], factor)
    for cycle in range(cycles):
        for step in range(3):
            _flatten(at, points[step], factor)
            if step == 2:
                length = _extrapolate(points, longest)
                _restore(points[3], at)
                for c in range(len(at.noise)):
                    for o in range(at.noise.shape[1]):
                        at.noise[c, o] = max(at.noise[c, o], data.residuals.floors[o])
            expect(data, at, found, scratch)
            values[step] = normalise(found.log_likelihoods, at.shares, weights, membership, scratch)
            if values[step] > best:
                best = values[step]
                _flatten(at, points[4], factor)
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
            maximise(data, at, found, membership, moments, scratch, diagonal, cycle >= plain_until)
        if quiet == 2 or not np.isfinite(values[0]):
            break
    if cycles:
        _restore(points[4], at)
    expect(data, at, found, scratch)
    return normalise(found.log_likelihoods, at.shares, weights, membership, scratch), quiet == 2


@lean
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


@lean
def _flatten(at: Parameters, point: Floats, factor: Floats) -> None:
    """Lay the parameters out where any value is valid: by logarithms, and V by its factor."""
    (k, d), j = at.means.shape, 0
    for c in range(k):
        point[j] = np.log(at.shares[c] + 1e-300)
        for a in range(d):
            point[j + 1 + a] = at.means[c, a]
        j += 1 + d
    for c in range(len(at.covariances)):
        for a in range(d):
            for b in range(a + 1):
                factor[a, b] = at.covariances[c, a, b]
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


@lean
def _restore(point: Floats, at: Parameters) -> None:
    """The inverse of ``_flatten``."""
    (k, d), j = at.means.shape, 0
    for c in range(k):
        at.shares[c] = np.exp(min(point[j], 100.0))
        for a in range(d):
            at.means[c, a] = point[j + 1 + a]
        j += 1 + d
    total = 0.0
    for c in range(k):
        total += at.shares[c]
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
