"""Expectation propagation (Minka 2001), for likelihoods that may have no peak.

A subject who always says no has such a likelihood, and its expansion at the mode lets the subject
pass for one who says yes. So each value is replaced by a *site*, exp(c + nu eta - tau eta^2 / 2),
which gives eta the posterior mean and variance that the value would.
"""

import math

from projclust_dash.arrays import Floats
from projclust_dash.compiling import lean
from projclust_dash.model.evidence.rows import Rows, exact_terms


@lean
def cavity(site: Floats, mean: float, variance: float) -> tuple[float, float]:
    """The mean and the variance that eta would have without the site."""
    kept = max(1 - site[2] * variance, 1e-12)
    return (mean - site[1] * variance) / kept, variance / kept


@lean
def update_site(
    rows: Rows,
    row: int,
    site: Floats,
    fixed: float,
    parameters: Floats,
    b: Floats,
    covariance: Floats,
    work: Floats,
) -> float:
    """Refit one site, (c, nu, tau), and move the effects' mean ``b`` and covariance to match.

    Returns twice the KL divergence of the move.
    """
    outcome, z = rows.outcome[row], rows.z[row]
    start = outcome * len(z)
    mean, variance = fixed, 1e-300
    for j in range(len(b)):
        work[j] = 0.0
        for k in range(len(z)):
            work[j] += covariance[j, start + k] * z[k]
    for k in range(len(z)):
        mean += z[k] * b[start + k]
        variance += z[k] * work[start + k]
    m, v = cavity(site, mean, variance)
    value, first, curvature = exact_terms(rows, row, m, v, parameters)
    narrowed = max(1 - v * curvature, 1e-12)
    site[2] = curvature / narrowed
    site[1] = (first + m * curvature) / narrowed
    site[0] = value - (math.log(narrowed) + v * first**2 / narrowed) / 2
    site[0] -= m * (site[1] - site[2] * m / 2)
    shift, growth = (m + v * first - mean) / variance, narrowed * v / variance - 1
    for j in range(len(b)):
        b[j] += shift * work[j]
        for k in range(len(b)):
            covariance[j, k] += growth / variance * work[j] * work[k]
    return shift * shift * variance + growth * growth / 2
