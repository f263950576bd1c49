"""The part that gives the chance of each class before any of a subject's data is seen."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.blocks import Block, Sharing, Transform, Values
from projclust_dash.clustering.mixtures.estimates import CHANCE, Estimate, Reported
from projclust_dash.clustering.mixtures.parts.base import Bounds, Part, Weighting

_REVIVED = 1e-6  # the share that a class which has died out is given to grow from
_TINY = 1e-300  # keeps the logarithm of a share of 0 finite


@dataclass(frozen=True)
class _Softmax(Transform):
    least: float

    def forward(self, values: Floats) -> Floats:
        return np.log(values.clip(self.least))

    def backward(self, entries: Floats, start: Floats, free: np.ndarray) -> Floats:
        shares = np.exp(entries - entries.max())
        return shares / shares.sum()


class Shares(Part):
    """Every subject has the same chances, which are the classes' shares."""

    def __init__(self, late_entry: bool = False) -> None:
        # Under late entry, a tiny share at time 0 can be most of those who last until they enter.
        transform = _Softmax(_TINY if late_entry else _REVIVED)
        self.blocks = (Block("shares", Sharing.PER_CLASS, 0.5, transform),)

    def n_parameters(self, at: Values) -> int:
        return len(at["shares"]) - 1

    def chances(self, at: Values) -> Floats:
        return at["shares"][:, None]

    def log_likelihoods(self, at: Values) -> Floats:
        return np.log(self.chances(at) + _TINY)

    def scores(self, at: Values, by: Weighting) -> Values:
        return {"shares": by.membership - by.entrants}

    def simulate(self, at: Values, n: int, rng: np.random.Generator) -> Ints:
        """Draw the classes of n subjects."""
        return rng.choice(len(at["shares"]), n, p=at["shares"])

    def estimates(self, at: Values, bounds: Bounds, reported: Reported) -> Iterator[Estimate]:
        yield Estimate("share", at["shares"], CHANCE)
