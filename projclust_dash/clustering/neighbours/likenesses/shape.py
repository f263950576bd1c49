"""The same shape, earlier or later.

A curve is either moved as a whole, or warped so that its parts move by different amounts. Both are
done to the curves and to their slopes.
"""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.neighbours.curves import BandCurves
from projclust_dash.clustering.neighbours.kernels import least_over_shifts, least_over_warps
from projclust_dash.clustering.neighbours.likenesses.base import Distance, Likeness, laid_out

MOST_SHIFT, MOST_WARP = 1 / 4, 1 / 5  # of the range of times


def shifted(rows: Floats, others: Floats, *, same: bool, carried: bool = True) -> Floats:
    """Past its end, a curve that is moved has its last value ``carried`` on, or else is 0."""
    most = int(MOST_SHIFT * rows.shape[-1])
    padded = (
        np.concatenate([each, (carried * each[..., -1:]).repeat(most, -1)], axis=-1)
        for each in (rows, others)
    )
    return least_over_shifts(*laid_out(*padded), most, same)


def _warped(rows: Floats, others: Floats, *, same: bool) -> Floats:
    return least_over_warps(*laid_out(rows, others), round(MOST_WARP * rows.shape[-1]), same)


def _shifted_values(curves: BandCurves, others: BandCurves) -> Floats:
    return shifted(curves.values, others.values, same=curves is others)


def _shifted_slopes(curves: BandCurves, others: BandCurves) -> Floats:
    return shifted(curves.slopes, others.slopes, same=curves is others, carried=False)


def _warped_values(curves: BandCurves, others: BandCurves) -> Floats:
    return _warped(curves.values, others.values, same=curves is others)


def _warped_slopes(curves: BandCurves, others: BandCurves) -> Floats:
    return _warped(curves.slopes, others.slopes, same=curves is others)


SHIFTED = Distance(_shifted_values)
SHAPE = Likeness(
    "shape",
    (SHIFTED, *map(Distance, (_shifted_slopes, _warped_values, _warped_slopes))),
    needs_movement=True,
)
