"""Whether groups that were found time by time are bridged by subjects who differ only in timing.

Curves with one peak at random times lie along a single bent line among all possible curves. Seen
from any one direction they bunch where the line turns, so the mixture finds valleys between its
classes. But each subject's nearest neighbours lead along the line from one group into the next.
"""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Ints
from projclust_dash.clustering.conditional import evidence_among
from projclust_dash.clustering.neighbours import graph as graphs
from projclust_dash.clustering.neighbours.curves import Tracer
from projclust_dash.clustering.neighbours.likenesses.changes import CENTRED
from projclust_dash.clustering.neighbours.likenesses.shape import shifted
from projclust_dash.clustering.neighbours.likenesses.values import PLAIN
from projclust_dash.model import Band, Posterior

MOST_SUBJECTS = 500
# Groups differ in timing if, for most subjects, a shift removes this share of the squared distance
# to the fourth nearest member of another group.
TIMING, NEAR = 0.8, 4


class Bridges(NamedTuple):
    leak: float  # the largest share of a group's nearest neighbours who are in other groups
    by_timing: bool  # whether neighbours link the groups, and they differ mostly in timing


def bridges(posterior: Posterior, band: Band, subjects: Ints, groups: Ints) -> Bridges:
    """``groups`` has the group of each of these subjects."""
    kept = np.sort(np.random.default_rng(0).permutation(len(subjects))[:MOST_SUBJECTS])
    groups = np.unique(groups[kept], return_inverse=True)[1]
    curves = Tracer(posterior, band).expected(evidence_among(posterior, subjects[kept]))
    graph = graphs.graph_of(PLAIN.between(curves, curves), coarse=False)
    crossing, every = graphs.crossings(graph, groups)
    moved, unmoved = (
        np.sort(np.where(groups[:, None] == groups, np.inf, squares), axis=1)[:, NEAR - 1]
        for squares in (
            shifted(curves.centred, curves.centred, same=True),
            CENTRED.between(curves, curves),
        )
    )
    is_timing = np.mean(moved < (1 - TIMING) * unmoved) > 0.5
    by_timing = is_timing and not graphs.is_parted(graph, groups)
    return Bridges(float((crossing / every).max()), bool(by_timing))
