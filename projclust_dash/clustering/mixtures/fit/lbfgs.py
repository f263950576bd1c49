"""L-BFGS, which fits any model. It is quick only where a step of 1 is about a standard error.

``maximise`` scales its steps by the outer product of the subjects' scores (Berndt, Hall, Hall and
Hausman 1974). Where a part gives only the sum of those, ``maximise_scaled`` takes a given scale.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.blocks import Packing, Values
from projclust_dash.clustering.mixtures.fit.em import Maximum
from projclust_dash.clustering.mixtures.model import ClassModel

ROUND = 20  # steps, after which they are scaled again
_NEGLIGIBLE = 1e-5  # a membership under which a round leaves the subject out of that class
_UNTRUSTED, _FAILED = 10.0, 1e6  # losses that turn a line search back, gently and at once
_MOST_STEPS = 300  # with a given scale


def maximise(model: ClassModel, start: Values, rounds: int, tolerance: float) -> Maximum:
    """Take up to this many rounds of steps."""
    packing, memory = Packing(model.blocks, start), dict[int, Any]()
    point, converged = packing.pack(start), False
    value = -np.inf if rounds else model.log_likelihood(start)
    with np.errstate(all="ignore"):
        for _ in range(rounds):
            try:
                point, value, converged = _climb(model, packing, point, tolerance, memory)
            except np.linalg.LinAlgError:
                break
            if converged:
                break
    return Maximum(packing.unpack(point), value, converged)


def _climb(
    model: ClassModel, packing: Packing, start: Floats, tolerance: float, memory: dict[int, Any]
) -> tuple[Floats, float, bool]:
    """One round: where it ends, the log likelihood there, and whether that is a maximum."""

    def scored(
        point: Floats, at: Values, members: Sequence[Ints] | None
    ) -> tuple[float, Floats, Floats]:
        value, membership, scores = model.evaluate(at, members, memory)
        return value, membership, np.hstack(packing.pack_scores(scores, point, at))

    first, membership, scores = scored(start, packing.unpack(start), None)
    if not np.isfinite(first + scores.sum()):
        raise np.linalg.LinAlgError
    members = [np.flatnonzero(own > _NEGLIGIBLE) for own in membership]
    ridge = np.empty(packing.size)
    for block in packing.blocks:
        ridge[packing.spans[block.name]] = block.least_information
    information = scores.T * model.weights @ scores + np.diag(ridge)
    scale = np.linalg.inv(np.linalg.cholesky(information)).T
    gain, best = 0.0, start

    def loss(steps: Floats) -> tuple[float, Floats]:
        nonlocal gain, best
        point, value, own = start + scale @ steps, first, scores
        if steps.any():
            if not model.curves.is_trusted(at := packing.unpack(point)):
                return _UNTRUSTED, 0 * steps
            try:
                value, _, own = scored(point, at, members)
            except np.linalg.LinAlgError:
                value = np.nan
        if not np.isfinite(value + own.sum()):
            memory.clear()
            return _FAILED, 0 * steps
        if value - first > gain:
            gain, best = value - first, point
        return first - value, -(model.weights @ own) @ scale

    settings = {"maxiter": ROUND, "maxcor": ROUND, "maxls": 6, "ftol": 0, "gtol": tolerance**0.5}
    found = minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options=settings)
    return best, first + gain, bool(gain < 10 * tolerance or (found.status == 0 and gain < 1))


def maximise_scaled(
    model: ClassModel, start: Values, errors: Values, limits: Values, reference: float
) -> Maximum:
    """Maximise with a given scale, until the gain over a ``reference`` log likelihood settles.

    ``errors`` has, for a block, a square root of the rough covariance of its transformed entries.
    By default that is I / sqrt(n). ``limits`` has the least and the greatest of those entries, for
    blocks whose errors are diagonal.
    """
    packing, n = Packing(model.blocks, start), model.curves.n
    scale = np.eye(packing.size) / np.sqrt(n)
    bounds = np.outer(np.full(packing.size, 1e3 * np.sqrt(n)), [-1, 1])  # far beyond any maximum
    for name, span in packing.spans.items():
        if name in errors:
            free = packing.free[name].ravel()
            scale[span, span] = errors[name][np.ix_(free, free)]
        if name in limits:
            bounds[span] = limits[name] / np.diag(scale)[span, None]

    def loss(steps: Floats) -> tuple[float, Floats]:
        at = packing.unpack(point := scale @ steps)
        value, _, scores = model.evaluate(at)
        each = packing.pack_scores(scores, point, at)
        gradient = np.concatenate([model.weights @ own if len(own) > 1 else own[0] for own in each])
        if not np.isfinite(value + gradient.sum()):
            return _FAILED**2, 0 * steps
        return reference - value, -gradient @ scale

    settings = {"maxiter": _MOST_STEPS, "maxcor": 30, "ftol": 1e-7, "gtol": 0.01}
    first = np.linalg.solve(scale, packing.pack(start))
    with np.errstate(all="ignore"):
        found = minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=settings)
    return Maximum(packing.unpack(scale @ found.x), reference - found.fun, found.nit < _MOST_STEPS)
