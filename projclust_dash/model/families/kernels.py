"""The log likelihood of one value and its derivatives, compiled.

A family gives each of its values one of these codes, so a zero or a value at a bound can have a
likelihood of another form than the rest.
"""

import math

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.compiling import lean

# In the order of the blocks in Stan. An INTERVAL is a normal value that lies from y to ``upper``. A
# GRADE is answer number y, from 0, where the last is ``upper``. NOTHING does not depend on eta.
NORMAL, POISSON, NEGATIVE_BINOMIAL, BERNOULLI, INTERVAL, GRADE = range(6)
POISSON_ZERO, NEGATIVE_BINOMIAL_ZERO, NOTHING, N_CODES = range(6, 10)

# How a likelihood is made normal: it is already, or it is expanded to second order at the subject's
# mode, or it is matched in mean and variance by expectation propagation.
EXACT, LAPLACE, PROPAGATION = range(3)

FAR = 100.0  # past the end of a scale; in standard deviations, it stands for infinity
_TAIL = 25.0  # standard deviations, from which a normal tail is given by its asymptotic series

# The logistic function as a mixture of normal distribution functions, fitted by least squares with
# weight on the tails. It is out by at most 5e-5.
SHARES = (0.0273512, 0.2668766, 0.5136488, 0.1921234)
SLOPES = (0.2947998, 0.4273419, 0.6292303, 0.9422071)


@lean
def approximation(code: int) -> int:
    if code in (NORMAL, NOTHING):
        return EXACT
    return PROPAGATION if code in (BERNOULLI, INTERVAL, GRADE) else LAPLACE


@lean
def family_terms(
    code: int, y: float, upper: float, eta: float, variance: float, parameters: Floats, first: int
) -> tuple[float, float, float]:
    """Return one value's log likelihood l, less its constant, and l' and -l'' by eta.

    The family's parameters start at ``parameters[first]``. Expectation propagation passes the
    ``variance`` of a normal eta, and gets the same for the likelihood's mean over that normal.
    """
    if code == NORMAL:
        curvature = 1 / (parameters[first] * parameters[first])
        return -0.5 * curvature * (y - eta) ** 2, curvature * (y - eta), curvature
    if code in (INTERVAL, GRADE):
        if code == INTERVAL:
            low, high, scale = y, upper, parameters[first] * parameters[first]
        else:  # the first cutpoint is 0, and the parameters are the steps to the others
            low, scale = 0.0, 1.0
            for step in range(int(y) - 1):
                low += parameters[first + step]
            high = low + FAR if y == upper else low + parameters[first + int(y) - 1] if y else 0.0
            low = low if y else -FAR
        scale = 1 / math.sqrt(scale + variance)
        value, score, curvature = normal_interval((low - eta) * scale, (high - eta) * scale)
        return value, score * scale, curvature * scale * scale
    if code == BERNOULLI:
        if variance > 0:
            value, score, curvature = logistic_normal((2 * y - 1) * eta, variance)
            return value, (2 * y - 1) * score, curvature
        odds = np.exp(-abs(eta))
        share, curvature = (1 if eta > 0 else odds) / (1 + odds), odds / (1 + odds) ** 2
        return y * eta - max(eta, 0.0) - np.log(1 + odds), y - share, curvature
    if code == NOTHING:
        return 0.0, 0.0, 0.0
    eta = min(eta, 200.0)
    mu = np.exp(eta)
    if code in (POISSON, POISSON_ZERO):
        value, score, curvature = y * eta - mu, y - mu, mu
    elif code in (NEGATIVE_BINOMIAL, NEGATIVE_BINOMIAL_ZERO):
        # A logistic likelihood, in mu / phi and with y + phi trials
        dispersion = parameters[first]
        mu = mu * dispersion * dispersion
        size, share = y + 1 / (dispersion * dispersion), mu / (1 + mu)
        value, score = y * eta - size * np.log1p(mu), y - size * share
        curvature = size * share / (1 + mu)
    else:
        raise ValueError("A code has no branch in family_terms.")
    if code in (POISSON, NEGATIVE_BINOMIAL):
        return value, score, curvature
    # The likelihood of a zero that may be extra is not log-concave. Its curvature is kept above a
    # part of the count's, or a normal likelihood made from it could rise for ever.
    odds, chance = parameters[first + (code == NEGATIVE_BINOMIAL_ZERO)], math.exp(value)
    real = chance / (odds + chance)
    return (
        math.log(odds + chance),
        real * score,
        real * max(curvature - (1 - real) * score**2, curvature / 3),
    )


@lean
def normal_interval(low: float, high: float) -> tuple[float, float, float]:
    """log P(low < x < high) for a standard normal x, and l' and -l'' by its mean."""
    sign = 1.0
    if low + high < 0:
        low, high, sign = -high, -low, -1.0
    fall = math.exp((low - high) * (low + high) / 2) if high * high < low * low + 80 else 0.0
    if low < _TAIL:
        mass = math.erfc(low / math.sqrt(2)) - (math.erfc(high / math.sqrt(2)) if fall else 0.0)
        mass = max(mass / 2, 1e-300)
        value, near = math.log(mass), math.exp(-low * low / 2) / math.sqrt(2 * math.pi) / mass
    else:
        near = 1 / (_mills(low) - fall * _mills(high))
        value = -low * low / 2 - math.log(near * math.sqrt(2 * math.pi))
    score = near * (1 - fall)  # ``near`` is the density at the nearer end, over the mass
    curvature = score * score - near * (low - high * fall)
    return value, sign * score, min(max(curvature, 0.0), 1.0)


@lean
def _mills(x: float) -> float:
    """A far tail's mass over the density where it starts."""
    u = 1 / (x * x)
    return (1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u)))) / x


@lean
def logistic_normal(mean: float, variance: float) -> tuple[float, float, float]:
    """log E[logistic(x)] for a normal x; its derivative by the mean; and minus the second."""
    # logistic(x) = exp(x) logistic(-x) moves the far tail to where the mixture is accurate.
    reflected = mean < -variance / 2
    centre, total, first, second = -mean - variance if reflected else mean, 1e-300, 0.0, 0.0
    for k in range(len(SHARES)):
        slope = SLOPES[k] / math.sqrt(1 + SLOPES[k] ** 2 * variance)
        x = slope * centre
        density = SHARES[k] * slope * math.exp(-x * x / 2) / math.sqrt(2 * math.pi)
        total += SHARES[k] * math.erfc(-x / math.sqrt(2)) / 2
        first += density
        second += density * slope * x
    first /= total
    curvature = max(second / total + first * first, 0.0)
    if reflected:
        return math.log(total) + mean + variance / 2, 1 - first, curvature
    return math.log(total), first, curvature
