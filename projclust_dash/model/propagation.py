"""Expectation propagation (Minka 2001) for one subject's answers of yes or no.

The likelihood of a subject who always gives one answer has no peak, and its expansion at the mode
lets the subject pass for one who gives the other. So each answer is replaced by a *site*,
exp(c + nu eta - tau eta^2 / 2), which gives eta the posterior mean and variance that it would.
"""

import math

from projclust_dash.arrays import Floats
from projclust_dash.compiling import inner

# The logistic function as a mixture of normal distribution functions, fitted by least squares with
# weight on the tails. It is out by at most 5e-5.
_SHARES = (0.0273512, 0.2668766, 0.5136488, 0.1921234)
_SLOPES = (0.2947998, 0.4273419, 0.6292303, 0.9422071)


@inner
def logistic_normal(mean: float, variance: float) -> tuple[float, float, float]:
    """log E[logistic(x)] for a normal x; its derivative by the mean; and minus the second."""
    # logistic(x) = exp(x) logistic(-x) moves the far tail to where the mixture is accurate.
    reflected = mean < -variance / 2
    centre, total, first, second = -mean - variance if reflected else mean, 1e-300, 0.0, 0.0
    for k in range(len(_SHARES)):
        slope = _SLOPES[k] / math.sqrt(1 + _SLOPES[k] ** 2 * variance)
        x = slope * centre
        density = _SHARES[k] * slope * math.exp(-x * x / 2) / math.sqrt(2 * math.pi)
        total += _SHARES[k] * math.erfc(-x / math.sqrt(2)) / 2
        first += density
        second += density * slope * x
    first /= total
    curvature = max(second / total + first * first, 0.0)
    if reflected:
        return math.log(total) + mean + variance / 2, 1 - first, curvature
    return math.log(total), first, curvature


@inner
def update_site(
    site: Floats,
    y: float,
    z: Floats,
    start: int,
    fixed: float,
    b: Floats,
    spread: Floats,
    work: Floats,
) -> float:
    """Refit one site, (c, nu, tau), and move the effects' mean ``b`` and covariance to match.

    ``z`` multiplies the effects from ``start``. Returns twice the KL divergence of the move.
    """
    mean, variance = fixed, 1e-300
    for j in range(len(b)):
        work[j] = 0.0
        for k in range(len(z)):
            work[j] += spread[j, start + k] * z[k]
    for k in range(len(z)):
        mean += z[k] * b[start + k]
        variance += z[k] * work[start + k]
    kept = max(1 - site[2] * variance, 1e-12)  # without the site, eta is N(m, v)
    m, v, sign = (mean - site[1] * variance) / kept, variance / kept, 2 * y - 1
    value, first, curvature = logistic_normal(sign * m, v)
    first, narrowed = sign * first, max(1 - v * curvature, 1e-12)
    site[2] = curvature / narrowed
    site[1] = (first + m * curvature) / narrowed
    site[0] = value - (math.log(narrowed) + v * first**2 / narrowed) / 2
    site[0] -= m * (site[1] - site[2] * m / 2)
    shift, growth = (m + v * first - mean) / variance, narrowed / kept - 1
    for j in range(len(b)):
        b[j] += shift * work[j]
        for k in range(len(b)):
            spread[j, k] += growth / variance * work[j] * work[k]
    return shift * shift * variance + growth * growth / 2
