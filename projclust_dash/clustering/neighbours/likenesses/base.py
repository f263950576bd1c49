"""What a likeness declares, and the plain distance that most of them use."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.neighbours.curves import BandCurves
from projclust_dash.clustering.neighbours.kernels import least_over_shifts


class Distance(NamedTuple):
    """One way to measure a likeness. Each gives a graph of its own."""

    # The squared distances, (n, m), of some curves from those of the graph's own subjects
    between: Callable[[BandCurves, BandCurves], Floats]
    # Whether it rests on only a number or two. A subject's few nearest are then so near that a
    # graph of them falls apart by chance, so it is linked to many more.
    coarse: bool = False


class Likeness(NamedTuple):
    name: str  # as the user types it
    distances: tuple[Distance, ...]
    needs_movement: bool  # whether it sees nothing in a band of the level alone


def laid_out(rows: Floats, others: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays of shape (subjects, outcomes, times), as the kernels take them."""
    return rows.astype(np.float32, "C"), others.transpose(1, 2, 0).astype(np.float32, "C")


def euclidean(features: Callable[[BandCurves, BandCurves], Floats]) -> Callable[..., Floats]:
    """The distance between some features of the curves.

    ``features`` is given the graph's own subjects too, from whom it may take a scale.
    """

    def paired(curves: BandCurves, others: BandCurves) -> Floats:
        flat = features(curves, others).reshape(len(curves.values), 1, -1)
        return np.concatenate([flat, 0 * flat[..., : flat.shape[-1] % 2]], axis=-1)

    def between(curves: BandCurves, others: BandCurves) -> Floats:
        theirs = paired(others, others)
        own = theirs if curves is others else paired(curves, others)
        middle = theirs.mean(0)  # taken off, so that single precision keeps the differences
        return least_over_shifts(*laid_out(own - middle, theirs - middle), 0, curves is others)

    return between
