"""Draws from the compiled posterior: by a checked normal approximation, or by HMC."""

from collections.abc import Callable, Sequence

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.inference.compiled.hmc import run_chain
from projclust_dash.model.inference.compiled.target import Target
from projclust_dash.model.inference.curvature import LEAST_CURVATURE
from projclust_dash.model.inference.engines.common import Chains, Iterations, Progress
from projclust_dash.model.inference.plan import APPROXIMATION, HMC
from projclust_dash.model.inference.resampling import resampled, together
from projclust_dash.model.options import ModelOptions
from projclust_dash.model.verdict import GOOD_ESS

_MOST_DENSE = 200  # coordinates that are whitened together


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

    points, divergences = zip(*together(chain, options.chains, cores, report), strict=True)
    return Chains(target.variables(np.array(points)), sum(divergences), 0, HMC)


def by_approximation(
    target: Target, options: ModelOptions, cores: int, progress: Progress
) -> Chains | None:
    """Normal draws about the mode, resampled. None if the posterior is too far from normal."""
    if target.size > _MOST_DENSE:
        return None
    target, rng = target.at_mode()[0].whitened(1e-3), np.random.default_rng(options.seed)
    points = rng.standard_normal((max(options.chains * options.draws, 5 * GOOD_ESS), target.size))

    def log_ratio(point: Floats) -> float:
        return float(target(point)[0] + point @ point / 2)

    found = resampled(log_ratio, points, options, rng, cores, progress)
    return Chains(target.variables(found[0]), 0, 0, APPROXIMATION, found[1]) if found else None
