"""The log likelihood of values and its derivatives, in loops that the compiler vectorises.

A family gives each of its values one of these codes, so a zero or a value at a bound can have a
likelihood of another form than the rest.
"""

import math

from projclust_dash.arrays import Floats
from projclust_dash.numerics.compiling import inlined, lean
from projclust_dash.numerics.elementary import exp, log, log1p, scaled_tail
from projclust_dash.numerics.lanes import assign

# In the order of the blocks in Stan. An INTERVAL is a normal value that lies from y to ``upper``. A
# GRADE is answer number y, from 0, where the last is ``upper``. NOTHING does not depend on eta.
NORMAL, POISSON, NEGATIVE_BINOMIAL, BERNOULLI, INTERVAL, GRADE = range(6)
POISSON_ZERO, NEGATIVE_BINOMIAL_ZERO, NOTHING, N_CODES = range(6, 10)

# How a likelihood is made normal: it is already, or it is expanded to second order at the subject's
# mode, or it is matched in mean and variance by expectation propagation.
EXACT, LAPLACE, PROPAGATION = range(3)

FAR = 100.0  # past the end of a scale; in standard deviations, it stands for infinity
_LARGEST_ETA = 200.0  # of a count, so that the square of its mean cannot overflow
_PEAK = 1 / math.sqrt(2 * math.pi)  # of the normal density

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
    code: int,
    y: Floats,
    upper: Floats,
    eta: Floats,
    variance: Floats,
    parameters: Floats,
    out: Floats,
) -> None:
    """Fill ``out``, (3, values), with each log likelihood l, less its constant, and l' and -l''.

    The derivatives are by eta. Expectation propagation passes the ``variance`` of a normal eta, and
    gets the same for the likelihood's mean over that normal. Otherwise every variance is 0.
    """
    value, score, curvature = out[0], out[1], out[2]
    if code == NORMAL:
        precision = 1 / (parameters[0] * parameters[0])
        for i in range(len(eta)):
            error = y[i] - eta[i]
            value[i], score[i], curvature[i] = (
                -precision * error**2 / 2,
                precision * error,
                precision,
            )
    elif code in (INTERVAL, GRADE):
        noise = parameters[0] * parameters[0] if code == INTERVAL else 1.0
        if code == GRADE:
            _cutpoints(y, upper, parameters, value, score)
        else:
            assign(value, y)
            assign(score, upper)
        for i in range(len(eta)):
            scale = 1 / math.sqrt(noise + variance[i])
            found = normal_interval((value[i] - eta[i]) * scale, (score[i] - eta[i]) * scale)
            value[i], score[i], curvature[i] = found[0], found[1] * scale, found[2] * scale * scale
    elif code == BERNOULLI and variance[0] != 0:
        _logistic_normal(y, eta, variance, value, score, curvature)
    elif code == BERNOULLI:
        for i in range(len(eta)):
            odds = exp(-abs(eta[i]))
            share = 1 / (1 + odds)
            value[i] = min((2 * y[i] - 1) * eta[i], 0.0) - log(1 + odds)
            score[i], curvature[i] = y[i] - (1 if eta[i] > 0 else odds) * share, odds * share**2
    elif code in (POISSON, POISSON_ZERO):
        for i in range(len(eta)):
            held = min(eta[i], _LARGEST_ETA)
            mu = exp(held)
            value[i], score[i], curvature[i] = y[i] * held - mu, y[i] - mu, mu
    elif code in (NEGATIVE_BINOMIAL, NEGATIVE_BINOMIAL_ZERO):
        inverse = parameters[0] * parameters[0]
        for i in range(len(eta)):  # a logistic likelihood, in mu / phi and with y + phi trials
            held, size = min(eta[i], _LARGEST_ETA), y[i] + 1 / inverse
            odds = exp(held) * inverse
            share = 1 / (1 + odds)
            value[i] = y[i] * held - size * log1p(odds)
            score[i], curvature[i] = y[i] - size * odds * share, size * odds * share**2
    elif code == NOTHING:
        for i in range(len(eta)):
            value[i] = score[i] = curvature[i] = 0.0
    else:
        raise ValueError("A code has no branch in family_terms.")
    if code in (POISSON_ZERO, NEGATIVE_BINOMIAL_ZERO):
        _perhaps_extra(parameters[len(parameters) - 1], value, score, curvature)


@lean
def add_interval_slopes(
    code: int,
    y: Floats,
    upper: Floats,
    weight: Floats,
    eta: Floats,
    parameters: Floats,
    terms: Floats,
    ends: Floats,
    slopes: Floats,
) -> None:
    """Add to ``slopes`` the derivatives of an INTERVAL or a GRADE by its parameters' logarithms.

    ``eta`` is the mean and the variance that gave these ``terms``. ``ends`` is room for two rows.
    """
    if code == INTERVAL:  # more noise is more variance, so the heat equation holds
        noise = parameters[0] * parameters[0]
        for i in range(len(y)):
            slopes[0, i] += weight[i] * noise * (terms[1, i] * terms[1, i] - terms[2, i])
        return
    if code != GRADE:
        raise ValueError("A code has no branch in add_interval_slopes.")
    _cutpoints(y, upper, parameters, ends[0], ends[1])
    for side in range(2):
        for i in range(len(y)):  # the density at that end, over the mass
            scale = 1 / math.sqrt(1 + eta[1, i])
            distance = (ends[side, i] - eta[0, i]) * scale
            ends[side, i] = weight[i] * _PEAK * scale * exp(-distance * distance / 2 - terms[0, i])
    for number in range(len(parameters)):
        step = parameters[number]
        for i in range(len(y)):
            change = ends[1, i] * (y[i] > number) - ends[0, i] * (y[i] > number + 1)
            slopes[number, i] += step * change


@lean
def _cutpoints(y: Floats, last: Floats, steps: Floats, low: Floats, high: Floats) -> None:
    """Fill in each answer's ends. The first cutpoint is 0, and ``steps`` lead to the others."""
    for i in range(len(y)):
        low[i] = high[i] = 0.0
    for number in range(len(steps)):
        step = steps[number]
        for i in range(len(y)):
            low[i] += step * (y[i] > number + 1)
            high[i] += step * (y[i] > number)
    for i in range(len(y)):
        low[i], high[i] = low[i] - FAR * (y[i] == 0), high[i] + FAR * (y[i] == last[i])


@lean
def _perhaps_extra(odds: float, value: Floats, score: Floats, curvature: Floats) -> None:
    """Turn the terms of a count of 0 into those of a zero that may be extra.

    That likelihood is not log-concave. Its curvature is kept above a part of the count's, or a
    normal likelihood made from it could rise for ever.
    """
    for i in range(len(value)):
        chance, slope, bend = exp(value[i]), score[i], curvature[i]
        real = chance / (odds + chance)
        value[i], score[i] = log(odds + chance), real * slope
        curvature[i] = real * max(bend - (1 - real) * slope**2, bend / 3)


@inlined
def normal_interval(low: float, high: float) -> tuple[float, float, float]:
    """log P(low < x < high) for a standard normal x, and l' and -l'' by its mean."""
    sign, near, far = -1.0 if low + high < 0 else 1.0, max(low, -high), max(high, -low)
    fall, inside = exp((near - far) * (near + far) / 2), min(near, 0.0)
    height, first, second = exp(-inside * inside / 2), scaled_tail(abs(near)), scaled_tail(far)
    # The mass, over exp(-near^2 / 2) if the interval is all in one tail
    mass = 1 - height * (first + fall * second) if near < 0 else first - fall * second
    mass = max(mass, 1e-300)
    ratio = _PEAK * height / mass  # the density at the nearer end, over the mass
    score = ratio * (1 - fall)
    curvature = min(max(score * score - ratio * (near - far * fall), 0.0), 1.0)
    return log(mass) - (near - inside) ** 2 / 2, sign * score, curvature


@lean
def _logistic_normal(
    y: Floats, eta: Floats, variance: Floats, total: Floats, first: Floats, second: Floats
) -> None:
    """The terms of a yes or no, from E[logistic(x)] for a normal x.

    logistic(x) = exp(x) logistic(-x) reflects the far tail to where the mixture is accurate.
    """
    for i in range(len(eta)):
        total[i], first[i], second[i] = 1e-300, 0.0, 0.0
    for k in range(len(SHARES)):
        share, steepness = SHARES[k], SLOPES[k]
        for i in range(len(eta)):
            mean, slope = (
                (2 * y[i] - 1) * eta[i],
                steepness / math.sqrt(1 + steepness**2 * variance[i]),
            )
            x = slope * max(mean, -mean - variance[i])
            height = share * exp(-x * x / 2)
            tail = height * scaled_tail(abs(x))
            total[i] += share - tail if x > 0 else tail
            first[i] += _PEAK * height * slope
            second[i] += _PEAK * height * slope * slope * x
    for i in range(len(eta)):
        sign, slope = 2 * y[i] - 1, first[i] / total[i]
        reflected = min(sign * eta[i] + variance[i] / 2, 0.0)
        second[i] = max(second[i] / total[i] + slope * slope, 0.0)
        total[i], first[i] = (
            log(total[i]) + reflected,
            sign * (1 - slope if reflected < 0 else slope),
        )
