"""Hamiltonian Monte Carlo whose path lengths are learnt in warm-up (Wu, Stoehr and Robert 2018).

Warm-up tunes the step by dual averaging, and each coordinate's scale, as Stan does. It also notes
how far paths go before they turn back. After it, nothing adapts, so the draws are exact.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.inference.compiled.kernels import leapfrog
from projclust_dash.model.inference.compiled.target import Target

ACCEPTANCE, MOST_STEPS = 0.85, 256
_WINDOWS = (0.15, 0.35, 0.8)  # shares of the warm-up, between which the scales are measured


class Chain(NamedTuple):
    points: Floats  # (draws, size)
    divergences: int


class _StepSize:
    """Dual averaging, with the constants of Hoffman and Gelman (2014)."""

    def __init__(self, start: float) -> None:
        self.now = self.settled = start
        self._centre, self._error, self._count = np.log(2 * start), 0.0, 0

    def learn(self, acceptance: float) -> None:
        self._count += 1
        self._error += (ACCEPTANCE - acceptance - self._error) / (self._count + 10)
        self.now = float(np.exp(self._centre - self._count**0.5 / 0.05 * self._error))
        self.settled *= (self.now / self.settled) ** self._count**-0.75


def run_chain(
    target: Target,
    warmup: int,
    draws: int,
    rng: np.random.Generator,
    reached: Callable[[int], None],
) -> Chain:
    state, scale = np.empty((3, target.size)), np.ones(target.size)
    state[0] = rng.uniform(-2, 2, target.size)  # apart, so that R-hat means something
    value, state[1] = target(state[0])
    points, divergences = np.empty((warmup + draws, target.size)), 0
    size, turns = _StepSize(0.3), [1.0]
    ends = [int(share * warmup) for share in _WINDOWS] if warmup >= 150 else []
    for i in range(warmup + draws):
        step = (size.now if i < warmup else size.settled) * rng.uniform(0.7, 1.1)
        if i < warmup and i % 10 == 0:
            rng.standard_normal(out=state[2])
            path = state.copy(), value, step * scale, MOST_STEPS, True
            turns = [*turns[-29:], step * leapfrog(target.products, target.frame, *path)[2]]
        length = turns[rng.integers(len(turns))] * rng.uniform(0.3, 0.9)
        count = min(int(length / step) + 1, MOST_STEPS)
        rng.standard_normal(out=state[2])
        moved = state.copy()
        found, fall, _ = leapfrog(
            target.products, target.frame, moved, value, step * scale, count, False
        )
        if (acceptance := float(np.exp(min(fall, 0.0)))) > rng.random():
            state, value = moved, found
        points[i] = state[0]
        if i < warmup:
            size.learn(acceptance)
        divergences += i >= warmup and fall == -np.inf
        if i in ends[1:]:
            window = points[ends[ends.index(i) - 1] : i]
            scale = np.sqrt((len(window) * window.var(axis=0) + 20 * scale**2) / (len(window) + 20))
            size = _StepSize(size.settled)
        reached(i + 1)
    return Chain(points[warmup:], divergences)
