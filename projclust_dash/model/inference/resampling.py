"""Draws from an approximation, corrected by Pareto-smoothed importance resampling."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.inference.engines.common import Progress
from projclust_dash.model.options import ModelOptions
from projclust_dash.model.verdict import Diagnostics

T = TypeVar("T")
LEAST_SHARE = 0.4  # of the points, which their weights must be worth
CHECKING = "Checking a normal approximation"
_TRIAL = 200  # draws that decide whether the rest are worth weighing


def resampled(
    log_ratio: Callable[[Floats], float],
    points: Floats,
    options: ModelOptions,
    rng: np.random.Generator,
    cores: int,
    progress: Progress,
    most_pareto_k: float = 0.5,
    even: float = 0.0,
) -> tuple[Floats, Diagnostics] | None:
    """Draws (chains, draws, size) from among ``points``, by the posterior over their own density.

    None if the weights show that the posterior is too far from that (Vehtari et al. 2024). Pareto
    k ignores the weights' scale, so it is waived where none is ``even`` times their mean.
    """
    from arviz_stats.base import array_stats

    def report(done: int) -> None:
        progress((_TRIAL + done) / len(points), CHECKING)

    trial = np.array(at_each(log_ratio, points[:_TRIAL], cores, lambda _: progress(0.0, CHECKING)))
    if not effective(trial) >= LEAST_SHARE * _TRIAL:
        return None
    ratios = np.r_[trial, at_each(log_ratio, points[_TRIAL:], cores, report)]
    smoothed, shape = array_stats.psislw(ratios.max() - ratios)  # which negates them
    light = shape < most_pareto_k or even * np.mean(np.exp(ratios - ratios.max())) > 1
    if not (light and effective(smoothed) >= LEAST_SHARE * len(points)):
        return None
    kept = by_weight(smoothed, options.chains * options.draws, rng)
    copies = np.bincount(np.unique(points, axis=0, return_inverse=True)[1].ravel()[kept])
    found = Diagnostics(1.0, float(len(kept) ** 2 / np.sum(copies**2.0)), 0, 0, float(shape))
    return points[kept].reshape(options.chains, options.draws, -1), found


def by_weight(log_weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Positions by systematic resampling, in a random order."""
    shares = np.cumsum(np.exp(log_weights - log_weights.max()))
    kept = np.searchsorted(shares / shares[-1], (rng.random() + np.arange(count)) / count)
    return rng.permutation(kept)


def effective(log_weights: Floats) -> float:
    weights = np.exp(log_weights - log_weights.max())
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
