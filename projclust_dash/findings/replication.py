"""The facts about whether clusters would replicate, with the marks that their verdicts follow."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.findings.outline import Outline
from projclust_dash.findings.quantities import Quantity

# Hennig's (2007) marks for the Jaccard index. Under the first a cluster has not come back, and from
# the second it is stable.
CAME_BACK, STABLE = 0.6, 0.75
MOST, FEW = 2 / 3, 1 / 3  # of the other analyses
ABSENT = 0.2  # of its first share, under which a cluster is absent from a second cohort
# Gaps between two cohorts' curves, in standard deviations of the values. From the first a cluster
# has changed, and from the second it is another cluster.
MOVED, ANOTHER = 0.25, 1.0
# A second cohort gets a caution with fewer subjects, less of the span, or more values outside it.
FEW_SUBJECTS, SHORT, MANY_OUTSIDE = 30, 0.5, 1 / 3

Firmness = Literal["robust", "uncertain", "fragile"]
Fate = Literal["replicated", "changed", "absent"]


class Line(NamedTuple):
    """A cluster's mean curve of one outcome, in the file's units."""

    outcome: int
    times: list[float]
    means: list[float]


class OtherAnalysis(NamedTuple):
    """What one change to the analysis gave. The lists have an entry for each reported cluster."""

    key: str  # the same in every release
    words: str  # the change, as in "one column fewer"
    k_chosen: int
    adjusted_rand: float
    jaccard: list[float]
    lines: list[list[Line]]


@dataclass(frozen=True, eq=False)
class Robust:
    """How the clusters fared under other analyses, and in halves of the subjects."""

    outline: Outline
    others: list[OtherAnalysis]
    # For each half and cluster, the Jaccard index. With one cluster, whether the half chose one.
    in_halves: Floats

    @property
    def came_back(self) -> Ints:
        """In how many of the other analyses each cluster did. One population must be chosen."""
        if self.outline.k == 1:
            return np.array([sum(each.k_chosen == 1 for each in self.others)])
        indices = np.reshape([each.jaccard for each in self.others], (-1, self.outline.k))
        return np.sum(indices >= CAME_BACK, axis=0)

    @property
    def halves(self) -> Floats:
        """Each cluster's mean over the halves, or NaN if no half could be fitted."""
        return self.in_halves.mean(0) if len(self.in_halves) else np.full(self.outline.k, np.nan)

    @property
    def analyses(self) -> Floats:
        """The share of the other analyses in which each cluster came back."""
        return self.came_back / len(self.others) if self.others else self.came_back * np.nan

    @property
    def verdicts(self) -> list[Firmness]:
        return [
            "fragile"
            if halves < CAME_BACK or analyses < FEW
            else "robust"
            if halves >= STABLE and analyses >= MOST
            else "uncertain"
            for halves, analyses in zip(self.halves, self.analyses, strict=True)
        ]


class InSecondCohort(NamedTuple):
    """What became of one of the first cohort's clusters."""

    new_share: float  # of its match in the fresh fit, or 0
    placed_share: float  # of the new subjects, as the first fit places them
    jaccard: float  # between the new subjects who are placed in it, and those of its match
    gap: float  # between its curve and its match's, where that is beyond chance; otherwise 0
    verdict: Fate
    lines: list[Line]  # of its match, if it has one


class NewCluster(NamedTuple):
    """A cluster of the second cohort that is no match of any of the first's."""

    share: float
    nearest: int  # the first cohort's cluster, from 0, that most of its members are placed in
    lines: list[Line]


class Resemblance(NamedTuple):
    """How far a second cohort's data can stand beside the first's."""

    repeated: int  # subjects whose id and first value are in both
    span: float  # the share of the first's span of time that it covers
    outside: float  # the share of its values that lay outside the fitted times
    medians: list[float]  # of the first's values and its own, if that is far off; otherwise empty


@dataclass(frozen=True, eq=False)
class Replicated:
    outline: Outline
    name: str  # of the second cohort's file
    subjects: int
    k: int  # of the fresh fit
    clusters: list[InSecondCohort]
    new: list[NewCluster]
    notes: list[str]  # the reader's
    resemblance: Resemblance


class Pair(NamedTuple):
    """One cluster of the first analysis with one of the second, each numbered from 0."""

    first: int
    second: int
    subjects: int  # who are assigned to both
    share: Quantity
    second_given_first: Quantity
    first_given_second: Quantity


@dataclass(frozen=True, eq=False)
class Crossed:
    outlines: tuple[Outline, Outline]
    titles: tuple[str, str]
    subjects: int  # whom they have in common
    adjusted_rand: float
    lost: tuple[
        list[int], list[int]
    ]  # of each analysis's clusters, the members whom the other lacks
    pairs: list[Pair]
    estimated: bool  # whether the table allows for uncertain membership
    same_values: bool  # whether some values formed the clusters of both
