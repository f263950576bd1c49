"""As much slow and fast movement, whatever its phase.

Three distances look at the power of a curve's waves, from the finest detail to the coarsest: at
each frequency, in windows of frequencies, and as no more than its total and the share that is fast.
"""

from functools import cache

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.neighbours.curves import BandCurves
from projclust_dash.clustering.neighbours.likenesses.base import Distance, Likeness, euclidean

FLOOR = 1e-3  # of the mean power, which is added before a logarithm so that silence is not decisive
NARROWEST, WIDENING = 3, 0.5  # a window's half width: in columns, or as a share of its centre
FADE = 0.6  # the width over which slow turns into fast, as a share of the frequency at its middle
FAST_WEIGHT = 2  # of the share that is fast, beside the logarithm of the total power


def _amplitudes(curves: BandCurves, _: BandCurves) -> Floats:
    """The Fourier amplitudes at every half cycle. Their square roots let weak waves count too."""
    spectrum = np.fft.rfft(curves.centred, 2 * curves.values.shape[-1])
    return np.sqrt(np.abs(spectrum))


@cache
def _windows(count: int) -> Floats:
    """Triangles over so many cosines, (windows, count). Each reaches two neighbours' centres."""
    half_cycles, centre, found = np.arange(1, count + 1), 1.0, []
    while True:
        width = max(NARROWEST, WIDENING * centre)
        found.append((1 - np.abs(half_cycles - centre) / width).clip(0))
        if centre >= count:
            return np.array([each / each.sum() for each in found])
        centre += width / 2


def _window_powers(curves: BandCurves) -> Floats:
    """What is faster than the basis stands for many frequencies, so it counts as two windows."""
    powers = curves.waves**2 @ _windows(curves.waves.shape[-1]).T
    return np.column_stack([powers.reshape(len(powers), -1), curves.faster, curves.faster])


def _log_powers(curves: BandCurves, others: BandCurves) -> Floats:
    return np.log(_window_powers(curves) + FLOOR * _window_powers(others).mean())


def _total_and_fast_share(curves: BandCurves, others: BandCurves) -> Floats:
    """Slow turns into fast at the mean frequency of all the subjects' power."""
    half_cycles, usual = np.arange(1, curves.waves.shape[-1] + 1), (others.waves**2).mean(0)
    middle = (usual @ half_cycles / usual.sum(-1))[:, None]
    is_fast = (0.5 + (half_cycles / middle - 1) / FADE).clip(0, 1)
    total = (curves.waves**2).sum(-1) + FLOOR * usual.sum(-1)
    return np.column_stack(
        [np.log(total), FAST_WEIGHT * (curves.waves**2 * is_fast).sum(-1) / total]
    )


RHYTHM = Likeness(
    "rhythm",
    (
        Distance(euclidean(_amplitudes)),
        Distance(euclidean(_log_powers)),
        Distance(euclidean(_total_and_fast_share), coarse=True),
    ),
    needs_movement=True,
)
