"""HC_dist: the L1 distance between integrated periodograms (Montero and Vilar 2014)."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.comparison.series import Found, Series

_ROUNDING = 1e-24  # a share of a series' sum of squares, under which it has no power at all


def cluster(series: Series, k: int) -> Found:
    from scipy.spatial.distance import pdist

    series.need_times(2)
    return series.hierarchical(lambda each: pdist(integrated_periodogram(each), "cityblock"), k)


def integrated_periodogram(curves: Floats) -> Floats:
    """Each row's cumulative share of power by frequency, leaving out the mean."""
    power = np.cumsum(np.abs(np.fft.rfft(curves)[:, 1:]) ** 2, axis=1)
    flat = power[:, -1:] <= _ROUNDING * np.sum(curves**2, axis=1, keepdims=True)
    return np.divide(power, power[:, -1:], out=np.zeros_like(power), where=~flat)
