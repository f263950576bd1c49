"""What every part of a model of classes gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any, NamedTuple

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.blocks import Block, Values
from projclust_dash.clustering.mixtures.estimates import Estimate, Reported


class Bound(Enum):
    """A way in which parameters can rest on a bound, where the usual intervals do not hold."""

    SINGULAR = (
        "A covariance is singular: some combination of the effects does not vary within a class."
    )
    LEAST_NOISE = "A noise variance is at the least that is allowed."
    NO_EVENTS = "A class has no events, so its hazard is 0."
    NO_SHAPE = "A Weibull hazard's shape is next to 0, where the data do not determine it."
    AT_AN_END = "A class is always at one end of the scale."
    LEAST_FAMILY = "A parameter of the family is at 0, where a simpler family fits as well."
    LONGEST_TAILS = "The tails of the random effects are as long as is allowed."


Bounds = dict[Bound, Any]  # an array of whether it is met: for each class, or once for them all


class Weighting(NamedTuple):
    """What the scores of the classes are weighted by."""

    membership: Floats  # the chance of each class given all of a subject's data, (k, n)
    entrants: Floats  # its chance given only that the subject lasted until entry, (k, n or 1)
    subjects: Floats  # the subjects' own weights, (n,)


# Gives the derivatives of each subject's log likelihood by some blocks, as arrays of (classes,
# subjects, ...). The first axis may be summed already for a shared block, and the second may be
# summed, with the subjects' weights, by a part that cannot cheaply give each subject's own.
Scorer = Callable[[Weighting], Values]


class Part(ABC):
    """One factor of the likelihood of some subjects, and the blocks of parameters that it owns."""

    blocks: tuple[Block, ...]

    @abstractmethod
    def log_likelihoods(self, at: Values) -> Floats:
        """Each subject's log likelihood in each class, shape (k, n)."""

    def n_parameters(self, at: Values) -> int:
        return sum(block.count(at[block.name]) for block in self.blocks)

    def start(self, membership: Floats, like: Values | None) -> Values:
        """First values of the blocks that EM does not have. ``like`` is another fit to draw on."""
        return {}

    def bounds(self, at: Values, membership: Floats) -> Bounds:
        return {}

    def estimates(self, at: Values, bounds: Bounds, reported: Reported) -> Iterable[Estimate]:
        """Its rows of the table of parameters. ``bounds`` are those that the row's fit meets."""
        return ()
