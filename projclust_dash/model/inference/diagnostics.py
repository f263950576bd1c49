"""The sampler's convergence, measured from its draws."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.verdict import Diagnostics


def diagnose(draws: Floats, divergences: int, depth_hits: int) -> Diagnostics:
    """Find the worst R-hat and effective size. ``draws`` has shape (chains, draws, quantities)."""
    from arviz_stats.base import array_stats

    series = np.ascontiguousarray(np.moveaxis(draws, 2, 0))
    if len(draws) == 1:  # R-hat compares chains, so compare its halves
        series = series[..., : draws.shape[1] // 2 * 2].reshape(len(series), 2, -1)
    with np.errstate(all="ignore"):  # a chain that never moved has no variance
        rhat, ess = array_stats.rhat(series), array_stats.ess(series)
    return Diagnostics(
        float(np.nan_to_num(rhat, nan=99.0).clip(max=99).max()),
        float(np.nan_to_num(ess, nan=1.0).min()),
        divergences,
        depth_hits,
    )
