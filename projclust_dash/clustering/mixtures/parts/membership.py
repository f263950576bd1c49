"""The part that gives the chance of each class before any of a subject's data is seen."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.mixtures.blocks import Block, Sharing, Transform, Values
from projclust_dash.clustering.mixtures.estimates import CHANCE, Estimate, Reported
from projclust_dash.clustering.mixtures.parts.base import Bounds, Part, Weighting
from projclust_dash.clustering.terms import Terms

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

    def summary(self, at: Values, weights: Floats) -> Values:
        """What a fit keeps beside its blocks, since it depends on the subjects' weights too."""
        return {}

    def simulate(self, at: Values, n: int, rng: np.random.Generator) -> Ints:
        """Draw the classes of n subjects."""
        return rng.choice(len(at["shares"]), n, p=at["shares"])

    def estimates(self, at: Values, bounds: Bounds, reported: Reported) -> Iterator[Estimate]:
        yield Estimate("share", at["shares"], CHANCE)


class PredictedShares(Shares):
    """The chances follow a multinomial regression on the subject's predictors.

    ``shares`` are then the chances at average predictors, and ``odds`` has each class's slopes.
    Adding the same to every class's slopes changes nothing, so one class's are not counted.
    """

    def __init__(self, predictors: Terms, late_entry: bool) -> None:
        super().__init__(late_entry)
        self._codings, self._predictors = predictors
        self.blocks += (Block("odds", Sharing.PER_CLASS, 0.5),)

    def n_parameters(self, at: Values) -> int:
        return super().n_parameters(at) * (1 + len(self._codings))

    def start(self, membership: Floats, like: Values | None) -> Values:
        return {"odds": np.zeros((len(membership), len(self._codings)))}

    def chances(self, at: Values) -> Floats:
        logs = np.log(at["shares"] + _TINY)[:, None] + at["odds"] @ self._predictors.T
        return softmax(logs, axis=0)

    def scores(self, at: Values, by: Weighting) -> Values:
        scores = super().scores(at, by)
        return scores | {"odds": scores["shares"][..., None] * self._predictors}

    def summary(self, at: Values, weights: Floats) -> Values:
        return {"mean_chances": np.average(self.chances(at), 1, weights)}

    def simulate(self, at: Values, n: int, rng: np.random.Generator) -> Ints:
        return (rng.random(n) > self.chances(at).cumsum(0)[:-1]).sum(0)

    def estimates(self, at: Values, bounds: Bounds, reported: Reported) -> Iterator[Estimate]:
        yield Estimate("share", at["mean_chances"], CHANCE)
        first, logs = np.arange(len(at["shares"])) == reported.first, np.log(at["shares"] + _TINY)
        if len(first) > 1:  # ``description`` adds the slopes, as the table of predictors has them
            name = f"log odds against {reported.words.first} at average predictors"
            yield Estimate(name, logs - logs[first], held=first)
