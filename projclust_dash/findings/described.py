"""The facts about a result that take longer to find, and the record that holds them all."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.findings.associations import Associations
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import Absent, Note, Quantity
from projclust_dash.model.outcome import Outcome


class TypicalMember(NamedTuple):
    """Medians over a cluster's members, which hold whatever the timing of each one's movements."""

    lowest: float  # value, in the file's units
    highest: float
    peaks: int


@dataclass(frozen=True, eq=False)
class ClusterCurve:
    """A cluster's mean curve, in the file's own units. Each array has an entry for each time."""

    cluster: int
    outcome: Outcome
    times: Floats
    mean: Floats
    lower: Floats  # of the 95% interval
    upper: Floats
    followed: Ints  # members seen both at or before the time, and at or after it
    shares: dict[str, Floats] = field(default_factory=dict)  # of each answer, if they are ordered
    notes: tuple[Note, ...] = ()  # on any interval that it lacks
    typical: TypicalMember | None = None  # where the clusters ignore timing

    @property
    def on_axis(self) -> Floats:
        """The mean and its bounds on the dataset's scale, as figures draw them."""
        lines = np.array([self.mean, self.lower, self.upper])
        return np.log(lines) if self.outcome.dataset.logged else lines


class Classification(NamedTuple):
    """How surely the subjects are classified."""

    means: Floats  # row i has the mean probability of each cluster among those assigned to i
    odds: Floats  # of correct classification, for each cluster


class Parameter(NamedTuple):
    title: str  # with the user's labels
    cluster: int  # from 1
    estimate: Quantity
    is_correlation: bool = False
    is_singular: bool = False  # whether it is a correlation in a singular covariance


@dataclass(frozen=True)
class ParameterTable:
    """The parameters of the classes that are shown."""

    rows: tuple[Parameter, ...]
    scales: tuple[str, ...]  # of each outcome
    slope_per: str  # as in "year", if the curves have slopes; if not, they have coefficients
    at_average_covariates: bool
    start: str = ""  # as in "at age 68 years", where the initial level is not at time 0


@dataclass(frozen=True, eq=False)
class LatentClasses:
    """The classes of a result or, for a division, those of the one population behind it."""

    outline: Outline
    classification: Classification
    parameters: ParameterTable | Absent


@dataclass(frozen=True, eq=False)
class Findings:
    """Everything that was found of one result."""

    outline: Outline
    cautions: tuple[Note, ...]  # on how K came to be what it is
    curves: list[ClusterCurve]
    classes: LatentClasses | Absent
    associations: Associations
    notes: list[Note]  # that bear on all the estimates; each association has its own besides
