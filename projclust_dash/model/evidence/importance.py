"""What the normal approximation to each subject's likelihood leaves out, by importance sampling."""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.evidence.propagation import site_terms
from projclust_dash.model.evidence.rows import Latent, Rows
from projclust_dash.model.families.kernels import (
    BERNOULLI,
    EXACT,
    INTERVAL,
    NEGATIVE_BINOMIAL_ZERO,
    POISSON_ZERO,
    PROPAGATION,
    approximation,
    family_terms,
)
from projclust_dash.numerics.compiling import kernel, lean
from projclust_dash.numerics.elementary import exp, log
from projclust_dash.numerics.lanes import fill

# Where eta's variance is under this share of any normal noise's, the approximation misses little.
NARROW = 0.1
# The draws are up to this much wider than the approximation, as the true posterior has a long tail.
_WIDER = 0.2
_AT_ONCE = 512  # rows x draws in one loop, since short loops leave vector lanes empty


@kernel
def corrections(
    rows: Rows,
    fixed: Floats,
    parameters: Floats,
    latent: Latent,
    roots: Floats,
    normals: Floats,
    log_weights: Floats,
    narrow: float,
    subjects: Ints,
) -> Floats:
    """Estimate what must be added to each log likelihood that ``expand`` gave; shape (n,).

    ``roots``, (n, Q, Q), are the Cholesky factors of S. The subjects take turns with ``normals``,
    (sets, Q, draws), so that the errors of those who are alike do not add up. A subject whose eta
    varies less than ``narrow`` is left at 0.
    """
    (n, size), draws = latent.modes.shape, normals.shape[2]
    found, logs, longest = np.zeros(n), np.empty(draws), max(1, _AT_ONCE // draws)
    inputs, true = np.zeros((5, longest * draws)), np.empty((3, longest * draws))
    most_rows = np.max(rows.offsets[1:] - rows.offsets[:-1])
    centres, slopes = np.empty(most_rows), np.empty((most_rows, size))
    quadratic = np.empty((3, longest))
    for subject in subjects:
        first, last = rows.offsets[subject], rows.offsets[subject + 1]
        mode, root = latent.modes[subject], roots[subject]
        largest = _spread(rows, first, last, fixed, parameters, mode, root, centres, slopes)
        if largest < narrow:
            continue
        wider, own = 1 + _WIDER * min(largest / 4, 1.0), normals[subject % len(normals)]
        for draw in range(draws):
            logs[draw] = size * np.log(wider) + log_weights[draw]
        for k in range(size):
            for draw in range(draws):
                logs[draw] -= (wider * wider - 1) * own[k, draw] ** 2 / 2
            for row in range(last - first):
                slopes[row, k] *= wider
        start = first
        while start < last:
            code = rows.codes[start]
            stop = _end_of_run(
                rows, start, min(last, start + (_AT_ONCE if code == BERNOULLI else longest))
            )
            run = centres[start - first : stop - first], slopes[start - first : stop - first]
            if code == BERNOULLI:
                _add_yes_or_no(rows, start, latent, run, own, inputs, logs)
            elif approximation(code) != EXACT:
                _add_run(rows, start, parameters, latent, run, own, inputs, true, quadratic, logs)
            start = stop
        most, total = logs.max(), 0.0
        for draw in range(draws):
            total += exp(logs[draw] - most)
        found[subject] = most + np.log(total / draws)
    return found


@lean
def _spread(
    rows: Rows,
    first: int,
    last: int,
    fixed: Floats,
    parameters: Floats,
    mode: Floats,
    root: Floats,
    centres: Floats,
    slopes: Floats,
) -> float:
    """Fill in each row's eta at the mode, and how it moves with the normals.

    Returns the largest variance of an eta, over that of any normal noise.
    """
    q, largest = rows.z.shape[1], 0.0
    for row in range(first, last):
        start, code, variance = rows.outcome[row] * q, rows.codes[row], 0.0
        centres[row - first] = fixed[row]
        for j in range(q):
            centres[row - first] += rows.z[row, j] * mode[start + j]
        for k in range(len(mode)):
            slope = 0.0
            for j in range(q):
                slope += rows.z[row, j] * root[start + j, k]
            slopes[row - first, k] = slope
            variance += slope * slope
        if approximation(code) != EXACT:
            noise = parameters[rows.parameter_at[rows.outcome[row]]] if code == INTERVAL else 1.0
            largest = max(largest, variance / noise**2)
        if code in (POISSON_ZERO, NEGATIVE_BINOMIAL_ZERO):  # its curvature is inexact
            largest = max(largest, NARROW)
    return largest


@lean
def _end_of_run(rows: Rows, start: int, last: int) -> int:
    """Where the rows stop having the outcome and the code of the one at ``start``."""
    for row in range(start + 1, last):
        if rows.codes[row] != rows.codes[start] or rows.outcome[row] != rows.outcome[start]:
            return row
    return last


@lean
def _add_run(
    rows: Rows,
    start: int,
    parameters: Floats,
    latent: Latent,
    run: tuple[Floats, Floats],
    normals: Floats,
    inputs: Floats,
    true: Floats,
    quadratic: Floats,
    logs: Floats,
) -> None:
    """Add to ``logs`` how far some like rows' likelihood is above its quadratic, at each draw."""
    (centres, slopes), draws, code = run, len(logs), rows.codes[start]
    count, outcome = len(centres), rows.outcome[start]
    own = parameters[rows.parameter_at[outcome] : rows.parameter_at[outcome + 1]]
    y, upper, eta, steps, none = inputs[0], inputs[1], inputs[2], inputs[3], inputs[4]
    for row in range(count):
        at = slice(row * draws, (row + 1) * draws)
        step, here = steps[at], eta[at]
        fill(y[at], rows.y[start + row])
        fill(upper[at], rows.upper[start + row])
        _set_steps(step, slopes[row], normals)
        centre = centres[row]
        for draw in range(draws):
            here[draw] = centre + step[draw]
    used = count * draws
    family_terms(code, y[:used], upper[:used], eta[:used], none, own, true)
    if approximation(code) != PROPAGATION:
        given = rows.y[start : start + count], rows.upper[start : start + count]
        family_terms(code, given[0], given[1], centres, none, own, quadratic)
    for row in range(count):
        value, score, curvature = quadratic[0, row], quadratic[1, row], quadratic[2, row]
        if approximation(code) == PROPAGATION:
            site = latent.sites[start + row]
            value, score, curvature = site_terms(site[0], site[1], site[2], centres[row])
        step, exact = steps[row * draws :], true[0, row * draws :]
        for draw in range(draws):
            logs[draw] += exact[draw] - value - step[draw] * (score - curvature * step[draw] / 2)


@lean
def _add_yes_or_no(
    rows: Rows,
    start: int,
    latent: Latent,
    run: tuple[Floats, Floats],
    normals: Floats,
    room: Floats,
    logs: Floats,
) -> None:
    """``_add_run`` with one logarithm for all the rows, since these need the most draws."""
    (centres, slopes), draws = run, len(logs)
    step, product = room[0, :draws], room[1, :draws]
    fill(product, 1.0)
    for row in range(len(centres)):
        site, centre, sign = latent.sites[start + row], centres[row], 2 * rows.y[start + row] - 1
        value, score, curvature = site_terms(site[0], site[1], site[2], centre)
        _set_steps(step, slopes[row], normals)
        for draw in range(draws):
            eta, quadratic = centre + step[draw], step[draw] * (score - curvature * step[draw] / 2)
            logs[draw] += min(sign * eta, 0.0) - value - quadratic
            product[draw] *= 1 + exp(-abs(eta))
    for draw in range(draws):
        logs[draw] -= log(product[draw])


@lean
def _set_steps(step: Floats, slopes: Floats, normals: Floats) -> None:
    """Fill in how far a row's eta is from its centre at each draw."""
    fill(step, 0.0)
    for k in range(len(normals)):
        slope = slopes[k]
        for draw in range(len(step)):
            step[draw] += slope * normals[k, draw]
