"""EM for a mixture of effects that are seen only through their evidence.

This is "extreme deconvolution" (Bovy, Hogg and Roweis 2011), with information in place of noise.
Classes that overlap make EM crawl, so every two steps are extrapolated (SQUAREM; Varadhan and
Roland 2008), and the jump is kept if the likelihood does not fall.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.kernels.expectation import (
    TINY,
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
    Work,
    maximise,
    moments_for,
    work_for,
)
from projclust_dash.numerics.compiling import kernel, lean
from projclust_dash.numerics.linalg import eliminate

# The rows of ``Room.points``: the parameters before a cycle's two plain steps, between them and
# after them; where the jump lands; and the best so far.
_START, _MIDDLE, _END, _JUMP, _BEST, _POINTS = range(6)
_STEPS = 3  # E steps in a cycle: at the start, in the middle, and at the jump
_GROWTH = 4.0  # the factor by which the limit on a jump's length grows, or shrinks after a failure
_PLAIN_CYCLES = 3  # for which V takes plain steps, after a long one has lowered the likelihood
_QUIET_CYCLES = 2  # that must change the likelihood by less than the tolerance, in a row
_LARGEST_LOG_SHARE = 100.0  # so that a jump cannot overflow


class Room(NamedTuple):
    """All the arrays that a fit works in."""

    found: Expected
    moments: Moments
    scratch: Scratch
    work: Work
    points: Floats  # parameters, as ``_flatten`` lays them out
    values: Floats  # the log likelihood at each of a cycle's steps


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
    varying: np.ndarray,
    diagonal: bool,
    cycles: int,
    tolerance: float,
) -> tuple[float, bool]:
    """Improve ``at`` in place, by cycles of three steps, and fill ``membership``, (k, n).

    ``weights``, (n,), are the subjects'. Returns the log likelihood, and whether it converged:
    that is, whether two cycles in a row changed it by less than ``tolerance``.
    """
    size = len(membership) + at.means.size + at.covariances.size + at.noise.size + len(at.slopes)
    points, values = np.zeros((_POINTS, size)), np.empty(_STEPS)
    room = Room(
        room_for(data, at), moments_for(at), scratch_for(data), work_for(data), points, values
    )
    return _cycles(data, at, weights, membership, room, varying, diagonal, cycles, tolerance)


@lean
def _cycles(
    data: Data,
    at: Parameters,
    weights: Floats,
    membership: Floats,
    room: Room,
    varying: np.ndarray,
    diagonal: bool,
    cycles: int,
    tolerance: float,
) -> tuple[float, bool]:
    """The loop of ``fit_mixture``, apart from it so as to be ``lean``."""
    found, moments, scratch, work, points, values = room
    (k, n), factor = membership.shape, scratch.root
    best = last = -np.inf
    quiet = plain_until = 0
    longest, length = _GROWTH, 1.0
    _flatten(at, points[_BEST], factor)
    for cycle in range(cycles):
        for step in range(_STEPS):
            _flatten(at, points[step], factor)
            if step == _END:
                length = _extrapolate(points, longest)
                _restore(points[_JUMP], at)
                for c in range(len(at.noise)):
                    for o in range(at.noise.shape[1]):
                        at.noise[c, o] = max(at.noise[c, o], data.residuals.floors[o])
            expect(data, at, found, scratch)
            values[step] = normalise(found.log_likelihoods, at.shares, weights, membership, scratch)
            if values[step] > best:
                best = values[step]
                _flatten(at, points[_BEST], factor)
            if step == _START:
                quiet = quiet + 1 if abs(values[step] - last) < tolerance else 0
                last = values[step]
                if quiet == _QUIET_CYCLES:
                    break
            elif not values[step] > values[step - 1] - tolerance:
                if step == _END:  # the jump went too far
                    _restore(points[_END], at)
                    longest = max(length / _GROWTH, 1.0)
                    break
                if cycle >= plain_until:  # so did the long step of V
                    _restore(points[_START], at)
                    plain_until, last = cycle + _PLAIN_CYCLES, -np.inf
                    break
            elif step == _END and length == longest:
                longest *= _GROWTH
            for c in range(k):
                for i in range(n):
                    membership[c, i] *= weights[i]
            accelerated = cycle >= plain_until
            maximise(data, at, found, membership, moments, work, varying, diagonal, accelerated)
        if quiet == _QUIET_CYCLES or not np.isfinite(values[_START]):
            break
    if cycles:
        _restore(points[_BEST], at)
    expect(data, at, found, scratch)
    value = normalise(found.log_likelihoods, at.shares, weights, membership, scratch)
    return value, quiet == _QUIET_CYCLES


@lean
def _extrapolate(points: Floats, longest: float) -> float:
    """Fill in the jump from a cycle's three points, and return the length of its step."""
    first = second = TINY
    for j in range(points.shape[1]):
        first += (points[_MIDDLE, j] - points[_START, j]) ** 2
        second += (points[_END, j] - 2 * points[_MIDDLE, j] + points[_START, j]) ** 2
    length = min(max(np.sqrt(first / second), 1.0), longest)
    for j in range(points.shape[1]):
        change = points[_MIDDLE, j] - points[_START, j]
        bend = points[_END, j] - 2 * points[_MIDDLE, j] + points[_START, j]
        points[_JUMP, j] = points[_START, j] + length * (2 * change + length * bend)
    return length


@lean
def _flatten(at: Parameters, point: Floats, factor: Floats) -> None:
    """Lay the parameters out so that every point is valid: as logarithms, and V as its factor."""
    (k, d), j = at.means.shape, 0
    for c in range(k):
        point[j] = np.log(at.shares[c] + TINY)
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
        at.shares[c] = np.exp(min(point[j], _LARGEST_LOG_SHARE))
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
