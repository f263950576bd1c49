"""Rules for the mean of a function over a standard normal, for ``importance.corrections``."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats

_SETS, _SOBOL_SETS, _TURNS = 512, 64, 509  # of random draws; and two numbers with no common factor
_DRAWS = (256, 1024, 4096)
_ORDERS, _MOST_NODES = (3, 5, 7, 11, 17, 27), 750  # Gauss-Hermite nodes: on each axis, and in all
_NEGLIGIBLE = 1e-12  # a node's weight


class Rule(NamedTuple):
    nodes: Floats  # (sets, size, count); the subjects take turns with the sets
    log_weights: Floats  # (count,), of weights whose mean is 1
    narrow: float = 0.0  # a subject whose eta varies less than this is left as it is
    turns: Floats | None = None  # (count, size, size): rotations, which the subjects take in turn


@cache
def random_rule(size: int, draws: int, narrow: float = 0.0) -> Rule:
    shape = _SETS, size, max(draws // 2, 2 * size)
    nodes = _matched(np.random.default_rng(0).standard_normal(shape))
    return Rule(nodes, np.zeros(nodes.shape[2]), narrow)


def hermite_rule(size: int, order: int) -> Rule:
    line, weights = np.polynomial.hermite_e.hermegauss(order)
    grid = np.indices((order,) * size).reshape(size, -1)
    logs = np.log(weights / weights.sum())[grid].sum(0)
    kept = logs > np.log(_NEGLIGIBLE)
    return Rule(np.ascontiguousarray(line[grid[:, kept]][None]), logs[kept] + np.log(kept.sum()))


def sobol_rule(size: int, draws: int) -> Rule:
    """Sets of quasi-random draws, each shifted at random and then given the normal's moments.

    Each subject also turns its set, or the errors of those who answered alike would add up.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    rng = np.random.default_rng(draws)
    uniform = qmc.Sobol(size, scramble=False).random(draws // 2).T + rng.random(
        (_SOBOL_SETS, size, 1)
    )
    left, _, right = np.linalg.svd(rng.standard_normal((_TURNS, size, size)))
    return Rule(_matched(ndtri(uniform % 1)), np.zeros(draws), 0.0, left @ right)


def rough_rule(size: int) -> Rule:
    return hermite_rule(size, 5) if 5**size <= _DRAWS[0] else sobol_rule(size, _DRAWS[0])


def rules(size: int) -> Iterator[Rule]:
    """Ever finer rules: grids, until they have too many nodes, and then draws."""
    yield from (hermite_rule(size, order) for order in _ORDERS if order**size <= _MOST_NODES)
    yield from (sobol_rule(size, draws) for draws in _DRAWS)


def _matched(raw: Floats) -> Floats:
    """Draws and their mirror images, with exactly the normal's first three moments."""
    half = np.linalg.solve(np.linalg.cholesky(raw @ raw.mT / raw.shape[2]), raw)
    return np.ascontiguousarray(np.concatenate([half, -half], axis=2))
