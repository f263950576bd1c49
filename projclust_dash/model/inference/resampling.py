"""Draws from an approximation, corrected by Pareto-smoothed importance resampling."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple, TypeVar

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.inference.engines.common import Sampling
from projclust_dash.model.options import ModelOptions
from projclust_dash.model.verdict import Diagnostics

T = TypeVar("T")
CHECKING = "Checking a normal approximation"
TRIAL = 100  # points that decide whether the rest are worth weighing, or need to be
_HOPELESS = 0.4  # of those, which their weights must be worth
# The standard deviation of the log weights, which bounds the shift in any mean that they could
# make, in posterior standard deviations. Under this they are left out.
EQUAL = 0.1


class Checks(NamedTuple):
    """The thresholds that the importance weights must meet (Vehtari et al. 2024)."""

    worth: float = 0.4  # of the points
    pareto_k: float = 0.5
    even: float = 0.0  # k ignores their scale, so it is waived if none is this times their mean


def resampled(
    log_ratio: Callable[[Floats], float],
    propose: Callable[[int], Floats],
    count: int,
    options: ModelOptions,
    rng: np.random.Generator,
    sampling: Sampling,
    checks: Checks,
) -> tuple[Floats, Diagnostics] | None:
    """Draws (chains, draws, size) from among so many proposed points, by their weights.

    ``log_ratio`` is of the posterior to the proposal. None if it shows that they are too far apart.
    """
    from arviz_stats.base import array_stats

    def weighed(some: Floats, share: Callable[[int], float]) -> Floats:
        found = at_each(log_ratio, some, cores, lambda done: progress(share(done), CHECKING))
        return np.array(found)

    (_, cores, progress), points, wanted = sampling, propose(count), options.chains * options.draws
    ratios = weighed(points[:TRIAL], lambda _: 0.0)
    if not effective(ratios) >= _HOPELESS * TRIAL:
        return None
    equal = ratios.std() < EQUAL and np.abs(ratios - ratios.mean()).max() < 4 * EQUAL
    if not equal:
        ratios = np.r_[ratios, weighed(points[TRIAL:], lambda done: (TRIAL + done) / count)]
    smoothed, shape = array_stats.psislw(ratios.max() - ratios)  # which negates them
    if equal:
        draws, spread = points[:wanted] if count >= wanted else propose(wanted), float(ratios.std())
    else:
        light = shape < checks.pareto_k or checks.even * np.exp(ratios - ratios.max()).mean() > 1
        if not (light and _distinct_worth(points, np.exp(smoothed)) >= checks.worth * count):
            return None
        draws, spread = points[by_weight(smoothed, wanted, rng)], None
    found = Diagnostics(1.0, _distinct_worth(draws), 0, 0, float(shape), spread)
    return draws.reshape(options.chains, options.draws, -1), found


def _distinct_worth(points: Floats, weights: Floats | None = None) -> float:
    """The effective number of points, where the copies of one count as a single heavier point."""
    return _worth(np.bincount(np.unique(points, axis=0, return_inverse=True)[1].ravel(), weights))


def by_weight(log_weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Positions by systematic resampling, in a random order."""
    shares = np.cumsum(np.exp(log_weights - log_weights.max()))
    kept = np.searchsorted(shares / shares[-1], (rng.random() + np.arange(count)) / count)
    return rng.permutation(kept)


def effective(log_weights: Floats) -> float:
    return _worth(np.exp(log_weights - log_weights.max()))


def _worth(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def at_each(
    function: Callable[[Floats], T], points: Floats, cores: int, report: Callable[[int], None]
) -> list[T]:
    """A function's value at each point. ``report`` is told how many are done."""
    parts = np.array_split(points, cores)

    def work(number: int, reached: Callable[[int], None]) -> list[T]:
        found: list[T] = []
        for point in parts[number]:
            found.append(function(point))
            reached(len(found))
        return found

    pieces = together(work, cores, cores, lambda counts: report(sum(counts)))
    return [value for piece in pieces for value in piece]


def together(
    work: Callable[[int, Callable[[int], None]], T],
    count: int,
    cores: int,
    report: Callable[[Sequence[int]], None],
) -> list[T]:
    """Run pieces on threads. This thread reports on them, and stops them if that raises."""
    done, stop = [0] * count, threading.Event()

    def piece(number: int) -> T:
        def reached(amount: int) -> None:
            done[number] = amount
            if stop.is_set():
                raise InterruptedError

        return work(number, reached)

    with ThreadPoolExecutor(min(cores, count)) as pool:
        futures = [pool.submit(piece, number) for number in range(count)]
        try:
            while wait(futures, 0.1).not_done:
                report(done)
            report(done)
        finally:
            stop.set()
    return [future.result() for future in futures]
