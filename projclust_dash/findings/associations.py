"""The facts about what goes with the clusters: predictors, later results, events and leaving."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.data.events import Events
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import Absent, Note, Quantity


class Test(NamedTuple):
    """A test that every cluster is alike in something."""

    kind: str  # "predictor", "endpoint", "survival" or "leaving"
    name: str
    chi_squared: float
    df: int
    p_value: float


class Association(NamedTuple):
    """An estimate for one column, or for one level of it, in one cluster."""

    column: str
    level: str  # empty for a number, unless its odds ratio is for another step than one unit
    cluster: int  # from 1; it is 0 for a predictor of leaving, which is of all the subjects
    estimate: Quantity
    phrase: str = ""  # how a sentence speaks of it, if it is no column of the file


@dataclass(frozen=True)
class Associated:
    """What was found of some columns of the file."""

    columns: tuple[str, ...]  # that were asked for
    contrasts: list[Association] = field(default_factory=list)  # odds ratios, or differences
    means: list[Association] = field(default_factory=list)  # or proportions, of endpoints
    tests: list[Test] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Survival:
    """The arrays after ``times`` are (k, times), and NaN while no member is at risk."""

    events: Events  # of the subjects who are counted
    partition: Ints  # their clusters
    times: Floats
    survival: Floats
    lower: Floats
    upper: Floats
    at_risk: Ints  # of the assigned members
    fitted: Floats | None  # by a joint model that the event is part of
    medians: list[Quantity]  # each is NaN where its curve stays above a half
    ratios: dict[int, Quantity]  # of hazards against the reference, by the cluster from 1
    test: Test | None
    notes: list[Note]  # besides those of the events themselves

    def counts(self, cluster: int) -> tuple[int, int]:
        """How many subjects are assigned to a cluster, from 1, and how many had the event."""
        members = self.partition == cluster - 1
        return int(members.sum()), int(self.events.happened[members].sum())

    def at_risk_at(self, times: Floats) -> Ints:
        """The assigned members who are at risk, shape (k, times)."""
        events, members = self.events, np.eye(len(self.survival), dtype=np.int64)[self.partition]
        return members.T @ ((events.entries[:, None] <= times) & (times <= events.times[:, None]))


@dataclass(frozen=True, eq=False)
class Associations:
    dataset: Dataset  # which has the user's labels for the columns
    outline: Outline
    reference: int  # the cluster, from 1, that the others are compared with
    predictors: Associated | Absent
    endpoints: Associated | Absent
    survival: Survival | Absent
    left: Events  # who left early, which is always counted
    leaving: Survival | Absent
    leaving_predictors: Associated | Absent

    @property
    def timed(self) -> list[Survival]:
        """The times to an event that were described: to the user's own, and to leaving."""
        return [each for each in (self.survival, self.leaving) if each]
