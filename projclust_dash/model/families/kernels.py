"""Each family's log likelihood and its derivatives, compiled."""

import math

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.compiling import inner

GAUSSIAN, POISSON, NEGATIVE_BINOMIAL, BERNOULLI = range(4)  # the order of the blocks in Stan

# How a subject's likelihood is made normal: it is already, or it is expanded to second order at
# its mode, or it is matched in mean and variance by expectation propagation.
EXACT, LAPLACE, PROPAGATION = range(3)

# The logistic function as a mixture of normal distribution functions, fitted by least squares with
# weight on the tails. It is out by at most 5e-5.
_SHARES = (0.0273512, 0.2668766, 0.5136488, 0.1921234)
_SLOPES = (0.2947998, 0.4273419, 0.6292303, 0.9422071)


@inner
def family_terms(
    code: int, y: float, eta: float, variance: float, parameters: Floats, first: int
) -> tuple[float, float, float, float]:
    """Return one value's log likelihood l, less its constant, and l', -l'' and -l''' by eta.

    The family's parameters start at ``parameters[first]``. Expectation propagation passes the
    ``variance`` of a normal eta, and gets the same for the likelihood's mean over that normal.
    """
    if code == GAUSSIAN:
        curvature = 1 / (parameters[first] * parameters[first])
        return -0.5 * curvature * (y - eta) ** 2, curvature * (y - eta), curvature, 0.0
    if code == POISSON:
        mu = np.exp(min(eta, 200.0))
        return y * eta - mu, y - mu, mu, mu
    if code == NEGATIVE_BINOMIAL:  # a logistic likelihood, in mu / phi and with y + phi trials
        dispersion = parameters[first]
        mu = np.exp(min(eta, 200.0)) * dispersion * dispersion
        size, share = y + 1 / (dispersion * dispersion), mu / (1 + mu)
        curvature = size * share / (1 + mu)
        third = curvature * (1 - 2 * share)
        return y * eta - size * np.log1p(mu), y - size * share, curvature, third
    if code == BERNOULLI:
        if variance > 0:
            value, score, curvature = logistic_normal((2 * y - 1) * eta, variance)
            return value, (2 * y - 1) * score, curvature, 0.0
        odds = np.exp(-abs(eta))
        share, curvature = (1 if eta > 0 else odds) / (1 + odds), odds / (1 + odds) ** 2
        value = y * eta - max(eta, 0.0) - np.log(1 + odds)
        return value, y - share, curvature, curvature * (1 - 2 * share)
    raise ValueError("A family's code has no branch in family_terms.")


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
