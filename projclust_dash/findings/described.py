"""The facts about a result that take longer to find, and the record that holds them all."""

from dataclasses import dataclass
from typing import NamedTuple

from projclust_dash.arrays import Floats
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import Absent, Estimate


class Classification(NamedTuple):
    """How surely the subjects are classified."""

    means: Floats  # row i has the mean probability of each cluster among those assigned to i
    odds: Floats  # of correct classification, for each cluster


class Parameter(NamedTuple):
    title: str  # with the user's labels
    cluster: int  # from 1
    estimate: Estimate


@dataclass(frozen=True)
class Parameters:
    """The parameters of the classes that are shown."""

    rows: tuple[Parameter, ...]
    scales: tuple[str, ...]  # of each outcome
    slope_per: str  # the time of which a slope is for one unit, if the curves are powers of time
    at_average_covariates: bool


@dataclass(frozen=True, eq=False)
class LatentClasses:
    """The classes of a result or, for a division, those of the one population behind it."""

    outline: Outline
    classification: Classification
    parameters: Parameters | Absent
