"""The form in which the parts report their parameters: by name, and in the units of the data."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.terms import Coding
from projclust_dash.model.outcome import Outcome

ANY, POSITIVE, CHANCE = (-np.inf, np.inf), (0.0, np.inf), (0.0, 1.0)


class Estimate(NamedTuple):
    name: str
    values: Floats  # one for each class
    limits: tuple[float, float] = ANY
    on_bound: np.ndarray | bool = False  # for each class
    rough: np.ndarray | bool = False  # whether it is part of a singular covariance
    # The number of the outcome whose curve it describes, or the count of them if it spans two. It
    # is None for shares and hazards, which are all that a class at an end of the scale has.
    outcome: int | None = None
    held: np.ndarray | bool = False  # for each class, whether it is 0 by the model's own terms
    covariate: str = ""  # whose effect it is, if that differs by class
    position: int = 0  # of that covariate, among its outcome's

    @property
    def is_chance(self) -> bool:
        return self.limits == CHANCE


class Coefficients(NamedTuple):
    names: list[str]
    matrix: Floats  # gives them from the basis's


class NamedColumns(NamedTuple):
    """The coefficients of one outcome's curve as they are reported."""

    means: Coefficients
    varying: Coefficients  # those that vary within a class
    outcome: str  # what the outcome is called
    covariates: list[str]  # and what its covariates are


def _as_in_the_file(column: str, level: str = "") -> str:
    return f"{column}={level}" if level else column


class ParameterWords(NamedTuple):
    """The words in parameters' names. By default they are those of the files that programs read."""

    called: Callable[[str, str], str] = _as_in_the_file  # a column of the file, and any level of it
    first: str = "cluster 1"


class Reported(NamedTuple):
    """What the parts need to turn a mixture's parameters into the units of the data."""

    columns: Sequence[NamedColumns]  # for each outcome
    outcomes: Sequence[Outcome]  # as the one population has them
    # For each class, the outcomes with its own coefficients and families' parameters
    refitted: Sequence[Sequence[Outcome]]
    means: Floats  # each class's, of all the effects; (k, q)
    covariances: Floats  # likewise, (k, q, q)
    least_covariance: Floats  # of all the effects, in a class that is only just singular
    correlations: bool  # whether they are few enough to be listed
    degrees: tuple[int, ...] = ()  # of each class, if they are limited
    first: int = 0  # the class that is cluster 1
    words: ParameterWords = ParameterWords()

    def term(self, coding: Coding) -> str:
        return self.words.called(coding.column, coding.level)

    def whose(self, number: int) -> str:
        """What the names of an outcome's parameters begin with."""
        return f"{self.columns[number].outcome}: " if len(self.columns) > 1 else ""
