"""What the normal approximation to each subject's likelihood leaves out, by importance sampling."""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.compiling import kernel
from projclust_dash.elementary import exp
from projclust_dash.model.evidence.propagation import site_terms
from projclust_dash.model.evidence.rows import Latent, Rows
from projclust_dash.model.families.kernels import (
    EXACT,
    INTERVAL,
    NEGATIVE_BINOMIAL_ZERO,
    POISSON_ZERO,
    PROPAGATION,
    approximation,
    family_terms,
)

NARROW = 0.1  # eta's variance over any normal noise's, under which nothing much is left out
_WIDER = 0.2  # than the approximation, at most, since the true posterior has a long tail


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
    (n, size), q, draws = latent.modes.shape, rows.z.shape[1], normals.shape[2]
    found, logs, steps = np.zeros(n), np.empty(draws), np.empty(draws + 1)
    # One row at each draw, and then at the mode
    y, upper, eta = np.empty(draws + 1), np.empty(draws + 1), np.empty(draws + 1)
    none, true = np.zeros(draws + 1), np.empty((3, draws + 1))
    centres, slopes = fixed.copy(), np.zeros((len(fixed), size))
    for subject in subjects:
        first, last, largest = rows.offsets[subject], rows.offsets[subject + 1], 0.0
        for row in range(first, last):
            start, variance = rows.outcome[row] * q, 0.0
            for j in range(q):
                centres[row] += rows.z[row, j] * latent.modes[subject, start + j]
                for k in range(size):
                    slopes[row, k] += rows.z[row, j] * roots[subject, start + j, k]
            for k in range(size):
                variance += slopes[row, k] ** 2
            if approximation(rows.codes[row]) != EXACT:
                first_parameter = parameters[rows.parameter_at[rows.outcome[row]]]
                noise = first_parameter**2 if rows.codes[row] == INTERVAL else 1.0
                largest = max(largest, variance / noise)
            if rows.codes[row] in (
                POISSON_ZERO,
                NEGATIVE_BINOMIAL_ZERO,
            ):  # its curvature is inexact
                largest = max(largest, NARROW)
        if largest < narrow:
            continue
        wider, own = 1 + _WIDER * min(largest / 4, 1.0), normals[subject % len(normals)]
        for draw in range(draws):
            logs[draw] = size * np.log(wider) + log_weights[draw]
        for k in range(size):
            for draw in range(draws):
                logs[draw] -= (wider * wider - 1) * own[k, draw] ** 2 / 2
        for row in range(first, last):
            if approximation(rows.codes[row]) == EXACT:
                continue
            centre, low, high, outcome = (
                centres[row],
                rows.y[row],
                rows.upper[row],
                rows.outcome[row],
            )
            for draw in range(draws + 1):
                steps[draw], y[draw], upper[draw] = 0.0, low, high
            for k in range(size):
                slope = wider * slopes[row, k]
                for draw in range(draws):
                    steps[draw] += slope * own[k, draw]
            for draw in range(draws + 1):
                eta[draw] = centre + steps[draw]
            mine = parameters[rows.parameter_at[outcome] : rows.parameter_at[outcome + 1]]
            family_terms(rows.codes[row], y, upper, eta, none, mine, true)
            value, score, curvature = true[0, draws], true[1, draws], true[2, draws]
            if approximation(rows.codes[row]) == PROPAGATION:
                c, nu, tau = latent.sites[row, 0], latent.sites[row, 1], latent.sites[row, 2]
                value, score, curvature = site_terms(c, nu, tau, centre)
            for draw in range(draws):
                step = steps[draw]
                logs[draw] += true[0, draw] - value - step * (score - curvature * step / 2)
        most, total = logs.max(), 0.0
        for draw in range(draws):
            total += exp(logs[draw] - most)
        found[subject] = most + np.log(total / draws)
    return found
