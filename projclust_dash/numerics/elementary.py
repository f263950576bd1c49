"""exp, log and the normal's tail as plain arithmetic, so that loops which call them vectorise.

A call to the C library would keep a loop to one value at a time.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly, chebinterpolate
from scipy.special import erfcx

from projclust_dash.numerics.compiling import inlined

_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)  # in two parts; the first has 32 bits
_LARGEST = 700.0  # the largest argument of exp, a little short of overflow
_WHOLE = 2.0**52  # a whole number that is added to this lies in the sum's lowest bits
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_HALFWAY = 4.0  # ``scaled_tail`` is a polynomial in (4 - x) / (4 + x), over 4 + x


def _tail_times(u: Any) -> Any:
    return erfcx(_HALFWAY * (1 - u) / (1 + u) / 2**0.5) * _HALFWAY / (1 + u)


def _polynomial(coefficients: Sequence[float]) -> Callable[[float], float]:
    """The polynomial with these coefficients, from the lowest power up.

    The compiler would not unroll a loop over them, so this nests a function for every four.
    """
    a, b, c, d = (*coefficients, 0.0, 0.0, 0.0)[:4]
    if len(coefficients) <= 4:
        return inlined(lambda x: a + b * x + x * x * (c + d * x))
    rest = _polynomial(coefficients[4:])
    return inlined(lambda x: a + b * x + x * x * (c + d * x) + (x * x) * (x * x) * rest(x))


_exp_series = _polynomial([1 / math.factorial(power) for power in range(1, 13)])
_atanh_series = _polynomial([2 / power for power in range(1, 21, 2)])
_tail_series = _polynomial(cheb2poly(chebinterpolate(_tail_times, 19)).astype(float).tolist())


@inlined
def exp(x: float) -> float:
    """exp(x) = 2^k exp(r), with r small. It is 0 below -700, and stops rising at 700."""
    held = _LARGEST if x > _LARGEST else -_LARGEST if x < -_LARGEST else x
    power = np.rint(held * (1 / math.log(2)))
    scale = np.int64(np.float64(power + (_WHOLE + 1023)).view(np.int64) << 52).view(np.float64)
    rest = held - power * _LOG_2[0] - power * _LOG_2[1]
    return float((1 + rest * _exp_series(rest)) * (0.0 if x < -_LARGEST else scale))


@inlined
def log(x: float) -> float:
    """log(x) = k log 2 + log(m), with m near 1. It holds for x from 1e-300 to 1e300."""
    biased = np.uint64(np.float64(x).view(np.int64) - _ROOT_HALF + (1023 << 52)) >> np.uint64(52)
    power = np.int64(np.int64(biased) | (1075 << 52)).view(np.float64) - (_WHOLE + 1023)
    near_one = x * np.int64((2046 - np.int64(biased)) << 52).view(np.float64)
    ratio = (near_one - 1) / (near_one + 1)
    return float(power * math.log(2) + ratio * _atanh_series(ratio * ratio))


@inlined
def log1p(x: float) -> float:
    """log(1 + x), for x from 0. The second term is what rounding took from the sum."""
    total = 1 + x
    return log(total) + (x - (total - 1) if x < 1 else 0.0) * (2 - total)


@inlined
def scaled_tail(x: float) -> float:
    """P(z > x) exp(x^2 / 2), for a standard normal z and x from 0."""
    scale = 1 / (_HALFWAY + x)
    return _tail_series((_HALFWAY - x) * scale) * scale
