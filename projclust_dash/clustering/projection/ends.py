"""Subjects who stay at one end of a scale, and the least K that keeps them from those who leave it.

Their likelihood is flat, so the projection loses little by putting them anywhere. A reader would
not take those who always say yes for those who recover.
"""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.projection.partition import project
from projclust_dash.model import Band, Posterior

NEAR = 0.25  # of the scale: a replicate mean within this of an end is at it
FEWEST = 0.02  # the share of the subjects who must stay at an end for it to matter
MOST_MIXED = 0.25  # of their division, who finish at the other end
LARGEST_K = 8
_BUDGET = 60_000  # subjects x draws, of each projection that is tried


def least_k_for_ends(posterior: Posterior, band: Band, coefficients: Floats, runner: Runner) -> int:
    """It is 2 where no scale has two ends, or where no K up to ``LARGEST_K`` will do."""
    n, pairs = len(coefficients), []
    for outcome in () if posterior.evidence.exact else posterior.outcomes:
        low, high = outcome.design.family.mean_range
        if np.isfinite(high - low):
            times = np.quantile(outcome.dataset.times, np.linspace(0, 0.9, 7))
            shares = (outcome.curves(coefficients, times) - low) / (high - low)
            for away in (shares, 1 - shares):
                stay, leave = away.max(1) < NEAR, away[:, -1] > 1 - NEAR
                if stay.sum() >= max(4, FEWEST * n) and leave.any():
                    pairs.append((stay, leave))
    for k in range(2, min(LARGEST_K, n // 2) + 1 if pairs else 0):
        partition = project(posterior, band, k, draws=max(8, _BUDGET // n), runner=runner).partition
        homes = (
            (partition == np.bincount(partition[stay]).argmax(), leave) for stay, leave in pairs
        )
        if all(leave[home].mean() < MOST_MIXED for home, leave in homes):
            return k
    return 2
