"""The draws' random effects, which are the same in every band, and so are kept for the next."""

import math
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from projclust_dash.clustering.projection.kernels.draws import Drawn, draw_each
from projclust_dash.clustering.streams import draw_normals
from projclust_dash.model import Posterior
from projclust_dash.model.evidence.source import EvidenceSource

KEPT_FITS, KEPT_BYTES = 4, 64 * 2**20  # the most fits, and the most for each


@dataclass
class _Kept:
    pieces: dict[tuple[int, ...], Drawn] = field(default_factory=dict)
    size: int = 0  # in bytes


@lru_cache(KEPT_FITS)
def _kept(source: weakref.ref[EvidenceSource], seed: int) -> _Kept:
    return _Kept()


def drawn(posterior: Posterior, piece: Sequence[int], among: int) -> Drawn:
    """Some of the ``among`` draws of a projection. A fit whose effects are too many keeps none."""
    source, key = posterior.evidence, tuple(piece)
    is_small = 8 * among * math.prod(source.shape) <= KEPT_BYTES
    kept = _kept(weakref.ref(source), posterior.options.seed) if is_small else _Kept()
    if key in kept.pieces:
        return kept.pieces[key]
    normals, states = draw_normals(posterior, piece, source.shape)
    stack = source.draws(piece)
    precisions, effects = draw_each(stack, normals)
    stack = stack._replace(score=np.empty((len(piece), 0, 0)))
    found = Drawn(stack, precisions, effects, states)
    kept.size += sum(array.nbytes for array in (*stack, precisions, effects))
    if kept.size <= KEPT_BYTES:
        kept.pieces[key] = found
    return found
