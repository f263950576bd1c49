"""Draws from the compiled posterior: by a checked normal approximation, or by HMC."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.inference.compiled.hmc import run_chain
from projclust_dash.model.inference.compiled.target import Target
from projclust_dash.model.inference.curvature import LEAST_CURVATURE
from projclust_dash.model.inference.engines.common import Chains, Iterations, Progress
from projclust_dash.model.inference.plan import APPROXIMATION, HMC
from projclust_dash.model.options import ModelOptions
from projclust_dash.model.verdict import GOOD_ESS, Diagnostics

T = TypeVar("T")

MOST_PARETO_K, LEAST_SHARE = 0.5, 0.4  # of the importance weights' tail, and effective number
_MOST_DENSE = 200  # coordinates that are whitened together
_TRIAL = 200  # draws that decide whether the rest are worth weighing


def by_hmc(target: Target, options: ModelOptions, cores: int, progress: Progress) -> Chains:
    if target.size <= _MOST_DENSE:
        target = target.whitened(LEAST_CURVATURE)
    iterations = Iterations(options, progress)

    def chain(number: int, reached: Callable[[int], None]) -> tuple[Floats, int]:
        rng = np.random.default_rng([options.seed, number])
        return run_chain(target, options.warmup, options.draws, rng, reached)

    def report(counts: Sequence[int]) -> None:
        for number, count in enumerate(counts):
            if count:
                iterations.reached(number, count)

    points, divergences = zip(*_together(chain, options.chains, cores, report), strict=True)
    return Chains(target.variables(np.array(points)), sum(divergences), 0, HMC)


def by_approximation(
    target: Target, options: ModelOptions, cores: int, progress: Progress
) -> Chains | None:
    """Normal draws about the mode, resampled by Pareto-smoothed importance weights.

    None if the weights show that the posterior is too far from normal (Vehtari et al. 2024).
    """
    from arviz_stats.base import array_stats

    if target.size > _MOST_DENSE:
        return None
    target, rng = target.at_mode()[0].whitened(1e-3), np.random.default_rng(options.seed)
    wanted = options.chains * options.draws
    points = rng.standard_normal((max(wanted, 5 * GOOD_ESS), target.size))

    def log_ratios(batch: Floats, before: int) -> Floats:
        parts = np.array_split(batch, cores)

        def weigh(number: int, reached: Callable[[int], None]) -> list[float]:
            found: list[float] = []
            for point in parts[number]:
                found.append(target(point)[0] + point @ point / 2)
                reached(len(found))
            return found

        def report(counts: Sequence[int]) -> None:
            share = (before + sum(counts)) / len(points) if before else 0.0
            progress(share, "Checking a normal approximation")

        return np.concatenate(_together(weigh, cores, cores, report))

    trial = log_ratios(points[:_TRIAL], 0)
    if not _effective(trial) >= LEAST_SHARE * _TRIAL:
        return None
    ratios = np.r_[trial, log_ratios(points[_TRIAL:], _TRIAL)]
    smoothed, shape = array_stats.psislw(ratios.max() - ratios)  # which negates them
    if not (shape < MOST_PARETO_K and _effective(smoothed) >= LEAST_SHARE * len(points)):
        return None
    shares = np.cumsum(np.exp(smoothed - smoothed.max()))
    kept = np.searchsorted(shares / shares[-1], (rng.random() + np.arange(wanted)) / wanted)
    draws = points[rng.permutation(kept)].reshape(options.chains, options.draws, -1)
    effective = wanted**2 / np.sum(np.bincount(kept) ** 2.0)
    found = Diagnostics(1.0, float(effective), 0, 0, float(shape))
    return Chains(target.variables(draws), 0, 0, APPROXIMATION, found)


def _effective(log_weights: Floats) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def _together(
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
