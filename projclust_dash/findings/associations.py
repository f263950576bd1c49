"""The facts about what goes with the clusters: predictors, later results, events and leaving."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data import Dataset
from projclust_dash.data.events import Events
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import NOT_ASKED, Absent, Note, Quantity

_FEW_AT_RISK = 10


class Test(NamedTuple):
    """A test that every cluster is alike in something."""

    kind: (
        str  # "predictor", "endpoint", "by class", "survival", "leaving" or "proportional hazards"
    )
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
    # Where the contrasts and tests of endpoints are adjusted: for what, and the same unadjusted
    adjusted_for: list[str] = field(default_factory=list)
    unadjusted: list[Association] = field(default_factory=list)

    @property
    def references(self) -> dict[str, str]:
        """For each column of categories, the level that its others are compared with."""
        notes = (note.facts for note in self.notes if note.kind == "reference_level")
        return {facts["column"]: facts["level"] for facts in notes}


class Ratios(NamedTuple):
    by_cluster: dict[int, Quantity]  # of hazards against the reference, by the cluster from 1
    test: Test | None


class Adjusted(NamedTuple):
    """A model of hazards that also has other columns."""

    columns: tuple[str, ...]
    ratios: Ratios
    own: list[Association]  # those columns' hazard ratios
    checks: list[Test]  # that hazards are proportional; the clusters' has no name


@dataclass(frozen=True, eq=False)
class Survival:
    """The arrays after ``times`` are (k, times), and NaN while no member is at risk."""

    events: Events  # of the subjects who are counted
    partition: Ints  # their clusters
    times: Floats
    survival: (
        Floats  # the share who have not had the event, though they may have had a competing one
    )
    lower: Floats
    upper: Floats
    at_risk: Ints  # of the assigned members
    fitted: Floats | None  # by a joint model that the event is part of
    medians: list[Quantity]  # each is NaN where its curve stays above a half
    unadjusted: Ratios
    adjusted: Adjusted | None
    notes: list[Note]  # besides those of the events themselves
    is_modelled: bool = False  # whether the event helped to form the classes

    @property
    def ratios(self) -> dict[int, Quantity]:
        """The hazard ratios, which are adjusted if that was asked for."""
        return (self.adjusted.ratios if self.adjusted else self.unadjusted).by_cluster

    @property
    def test(self) -> Test | None:
        return (self.adjusted.ratios if self.adjusted else self.unadjusted).test

    @property
    def drawn(self) -> tuple[Floats, Floats, Floats, Floats | None]:
        """The curves, their bounds and any fitted ones. Beside a competing event, they rise."""
        if not self.events.competing:
            return self.survival, self.lower, self.upper, self.fitted
        fitted = None if self.fitted is None else 1 - self.fitted
        return 1 - self.survival, 1 - self.upper, 1 - self.lower, fitted

    @property
    def horizon(self) -> float:
        """A round time at which every cluster still has a fair number of members at risk."""
        enough = self.at_risk >= np.minimum(_FEW_AT_RISK, self.at_risk.max(1, keepdims=True) / 2)
        latest = float(self.times[np.flatnonzero(enough.all(0)).max(initial=0)])
        step = 10 ** np.floor(np.log10(latest - self.times[0] or 1))
        return float(max(np.floor(latest / step) * step, self.times[0]))

    def incidence_at(self, time: float) -> list[Quantity]:
        """Each cluster's share who have had the event by then."""
        slot = np.searchsorted(self.times, time, "right") - 1
        each = zip(self.survival[:, slot], self.upper[:, slot], self.lower[:, slot], strict=True)
        return [Quantity.of(1 - np.array(own)) for own in each]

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
    competing: Survival | Absent = NOT_ASKED
    class_effects: Associated | Absent = NOT_ASKED

    @property
    def timed(self) -> list[Survival]:
        """The times that were described: to the user's event, any competing one and leaving."""
        return [each for each in (self.survival, self.competing, self.leaving) if each]

    @property
    def asked_for(self) -> list[Survival]:
        """Those of the times that the user asked about. Leaving is one only if it is modelled."""
        return [each for each in self.timed if each is not self.leaving or each.is_modelled]
