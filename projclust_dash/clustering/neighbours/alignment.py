"""How much earlier or later each subject is than the typical member of its cluster."""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import evidence_among
from projclust_dash.clustering.neighbours.curves import Tracer
from projclust_dash.clustering.partitions import Clustering
from projclust_dash.model import Posterior
from projclust_dash.numerics.threads import serial_blas

STEPS = 120  # into which the range of times is cut. A curve may move by up to half of them.
# The share by which the largest shift's distance is raised, so that a wave moves the short way
_RELUCTANCE = 0.5


class Alignment(NamedTuple):
    typical: Ints  # for each subject, the typical member of its cluster
    shares: Floats  # of the range of times, by which the subject is later than that member


@serial_blas()
def alignment(posterior: Posterior, clustering: Clustering, subjects: Ints) -> Alignment:
    """The shifts that bring these subjects' curves nearest to those of their typical members."""
    members = clustering.solution.typical
    typical = members[np.argsort(clustering.partition[members])][clustering.partition[subjects]]
    needed = np.union1d(subjects, members)
    tracer = Tracer(posterior, clustering.band, STEPS)
    values = tracer.expected(evidence_among(posterior, needed)).values.astype(np.float32)
    own, target = (values[np.searchsorted(needed, each)] for each in (subjects, typical))
    most = STEPS // 2
    padded = np.pad(own, [(0, 0), (0, 0), (most, most)], "edge")
    shifts = np.array(sorted(range(-most, most + 1), key=abs))
    squares = [
        np.square(padded[..., most + shift :][..., :STEPS] - target).sum((1, 2)) for shift in shifts
    ]
    best = np.argmin(squares * (1 + _RELUCTANCE * np.abs(shifts)[:, None] / most), axis=0)
    return Alignment(typical, shifts[best] / STEPS)
