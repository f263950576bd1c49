"""A subject who is not in the graphs takes the cluster that its nearest neighbours vote for.

One whose curve is the very same as a member's is placed as that member was.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from projclust_dash.clustering.neighbours.curves import BandCurves
from projclust_dash.clustering.neighbours.graph import nearest_of
from projclust_dash.clustering.neighbours.likenesses.base import Distance
from projclust_dash.clustering.neighbours.likenesses.values import PLAIN
from projclust_dash.clustering.neighbours.sample import Sample
from projclust_dash.clustering.parallel import pieces
from projclust_dash.clustering.streams import Stream, generator, spread_draws
from projclust_dash.model.evidence.source import EvidenceSource

# Subjects x draws of their curves. Past this, one curve of a subject serves in several draws, and
# past this many subjects, its expected curve serves in all.
BUDGET = 10_000
AT_ONCE = 256  # subjects
_SAME = 1e-8  # the squared distance between copies, after rounding


def placed(
    sample: Sample, shares: Mapping[Distance, float], known: np.ndarray, source: EvidenceSource
) -> np.ndarray:
    """Each subject's cluster as it is reported, and then in each draw; shape (1 + draws, n).

    ``known`` has the same for the graphs' own subjects, and ``shares`` has each graph's share.
    """
    n, expected = source.shape[1], sample.tracer.expected(source)
    members = np.eye(int(known.max()) + 1, dtype=np.float32)[known]

    def by_votes(curves: BandCurves, voters: BandCurves, rows: np.ndarray) -> np.ndarray:
        def work(subjects: Sequence[int]) -> np.ndarray:
            own, votes = curves.take(np.array(subjects)), np.zeros(1, np.float32)
            for distance, share in shares.items():
                squares = distance.between(own, voters)
                nearest, scales = nearest_of(squares, coarse=distance.coarse)
                links = np.exp(-squares / scales, out=np.zeros_like(squares), where=nearest)
                votes = votes + float(share) * links / links.sum(1, keepdims=True)
            return (votes @ members[rows]).argmax(-1).astype(np.uint8)

        return np.hstack(list(sample.runner.map(work, pieces(range(n), AT_ONCE))))

    found = by_votes(expected, sample.curves, np.arange(len(known)))
    numbers, count = spread_draws(sample.posterior, len(known) - 1), BUDGET // n
    for first, number in enumerate(numbers[:count]):
        rng = generator(sample.posterior, Stream.NEW_SUBJECTS, number)
        curves = sample.tracer.drawn(source, number, rng, expected)
        rows = 1 + np.arange(first, len(numbers), count)
        found[rows] = by_votes(curves, sample.drawn(number)[0], rows)
    for subjects in map(np.array, pieces(range(n), AT_ONCE)):
        squares = PLAIN.between(expected.take(subjects), sample.curves)
        is_copy = squares.min(1) < _SAME
        found[:, subjects[is_copy]] = known[:, squares.argmin(1)[is_copy]]
    return found
