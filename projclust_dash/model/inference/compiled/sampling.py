"""Draws from the compiled posterior: by a checked normal approximation, or by HMC."""

from collections.abc import Callable, Sequence

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.inference.compiled.hmc import run_chain
from projclust_dash.model.inference.compiled.target import Target
from projclust_dash.model.inference.curvature import LEAST_CURVATURE
from projclust_dash.model.inference.engines.common import Chains, Iterations, Sampling
from projclust_dash.model.inference.plan import APPROXIMATION, HMC
from projclust_dash.model.inference.resampling import Checks, resampled, together
from projclust_dash.model.options import ModelOptions
from projclust_dash.model.verdict import GOOD_ESS

_MOST_DENSE = 200  # coordinates that are whitened together


def by_hmc(target: Target, options: ModelOptions, sampling: Sampling) -> Chains:
    if target.size <= _MOST_DENSE:
        target = target.whitened(LEAST_CURVATURE)
    iterations = Iterations(options, sampling.progress)

    def chain(number: int, reached: Callable[[int], None]) -> tuple[Floats, int]:
        rng = np.random.default_rng([options.seed, number])
        return run_chain(target, options.warmup, options.draws, rng, reached)

    def report(counts: Sequence[int]) -> None:
        for number, count in enumerate(counts):
            if count:
                iterations.reached(number, count)

    points, divergences = zip(*together(chain, options.chains, sampling.cores, report), strict=True)
    return Chains(target.variables(np.array(points)), sum(divergences), 0, HMC)


def by_approximation(target: Target, options: ModelOptions, sampling: Sampling) -> Chains | None:
    """Normal draws about the mode, resampled. None if the posterior is too far from normal."""
    if target.size > _MOST_DENSE:
        return None
    target, rng = target.at_mode()[0].whitened(1e-3), np.random.default_rng(options.seed)

    def propose(count: int) -> Floats:
        return rng.standard_normal((count, target.size))

    def log_ratio(point: Floats) -> float:
        return float(target(point)[0] + point @ point / 2)

    count = max(options.chains * options.draws, 5 * GOOD_ESS)
    found = resampled(log_ratio, propose, count, options, rng, sampling, Checks())
    return Chains(target.variables(found[0]), 0, 0, APPROXIMATION, found[1]) if found else None
