"""How a cluster's members lie about its mean curve."""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.findings.described import ClusterCurve


class Residuals(NamedTuple):
    """Each is a value less the mean curve at its time, on the scale that figures draw."""

    times: Floats
    values: Floats
    # For stretches of time with about equally many values: the mean time, the mean and the SD
    centres: Floats
    means: Floats
    sds: Floats


def cluster_residuals(curve: ClusterCurve, partition: Ints, stretches: int) -> Residuals:
    """The residuals of the assigned members, within the times that the curve covers."""
    dataset = curve.outcome.dataset
    if not len(curve.times):
        return Residuals(*[np.empty(0)] * 5)
    is_covered = (dataset.times >= curve.times[0]) & (dataset.times <= curve.times[-1])
    own = (partition[dataset.owners] == curve.cluster) & is_covered
    times = dataset.times[own]
    values = dataset.shown_values[own] - np.interp(times, curve.times, curve.on_axis[0])
    edges = np.sort(times)[np.arange(1, stretches * own.any()) * len(times) // stretches]
    _, which, counts = np.unique(
        np.searchsorted(edges, times, "right"), return_inverse=True, return_counts=True
    )
    centres, means = (np.bincount(which, each) / counts for each in (times, values))
    sds = np.sqrt(np.bincount(which, (values - means[which]) ** 2) / counts)
    return Residuals(times, values, centres, means, sds)
