"""The facts about a result that cost next to nothing, so that even a sketch has them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from projclust_dash.findings.classes import SearchFacts, ShownFit
from projclust_dash.findings.quantities import Absent

SURE = 0.8  # the probability of membership from which a subject counts as surely placed
RELATED = 0.3  # the adjusted Rand index from which the clusters match a label in part
FAIRLY_SURE = 0.7  # enough for the fewest divisions that keep the ends of a scale apart
_ABOUT_AS_WELL = 0.1  # a difference in the adjusted Rand index
# Divisions are the same as the mixture's groups, unions of them, or different.
Relation = Literal["same", "unions", "different"]


def cluster_names(given: Mapping[int, str], k: int, prefix: str = "Cluster ") -> list[str]:
    """What each cluster is called: the name that it was given, or else its number."""
    return [given.get(number, f"{prefix}{number}") for number in range(1, k + 1)]


@dataclass(frozen=True)
class Division:
    """How the projection divided the subjects."""

    suggested: Mapping[str, int]  # the K of each rule
    relation: Relation | None  # None where there are no groups to set them beside
    draws: int
    starts: int  # of K-means, in each draw
    repeats: int  # of the bootstrap that gives the instability
    epsilon: float  # the threshold of the KL rule
    slack: float  # the rule "stable" takes the least K within this of the most stable
    least_k: int  # and none below this
    summary_k: int  # the most divisions that one population is shown in


@dataclass(frozen=True)
class Linking:
    """How a graph of nearest neighbours divided the subjects."""

    shares: Mapping[str, float]  # of the graph, for each likeness that was used
    # For every likeness, the adjusted Rand index between the clusters and those of it alone
    alone: Mapping[str, float]
    parted_by: tuple[str, ...]  # the likenesses under which gaps part all the clusters
    suggested: int  # the clearest K
    by_gaps: bool  # whether gaps chose that, and not the score
    jump_share: float  # of the score of a K, of which the rest is the modularity
    largest_k: int  # that was scored
    subjects: int  # in the graph
    neighbours: int  # of each
    draws: int
    most_shift: float  # as a share of the range of times
    most_warp: float  # likewise
    parted_share: float  # of the draws, in which gaps must part the clusters
    is_judged: bool  # whether gaps have been looked for, which a sketch has not done
    has_enough: bool  # whether there are the subjects for a gap to be believed
    nested: bool  # whether they are nested in others, so that no gap is believed

    @property
    def leading(self) -> str:
        """Of the likenesses that were used, the one that best gives the clusters by itself.

        Of those that do about as well, it is the one that ignores least.
        """
        best = max(self.alone[name] for name in self.shares)
        return next(name for name in self.shares if self.alone[name] >= best - _ABOUT_AS_WELL)

    @property
    def ignores_timing(self) -> bool:
        """Whether members may move at different times, so that their mean says little of them."""
        return self.leading in ("shape", "rhythm")


class Label(NamedTuple):
    """A column of known kinds, and how the clusters agree with it."""

    title: str
    adjusted_rand: float
    guessed: bool = False  # whether the reader chose it, and not the user

    @property
    def is_worth_mentioning(self) -> bool:
        """Whether the user asked about it, or else the clusters match it at least in part."""
        return not self.guessed or self.adjusted_rand >= RELATED


class Weighting(NamedTuple):
    column: str
    effective_subjects: float  # how many of equal weight would say as much


@dataclass(frozen=True)
class Outline:
    """Each tuple has an entry for each cluster."""

    method: str
    latent: bool  # whether the clusters are classes that a subject may be in
    joins: bool  # whether the verdict counts distinct groups; if not, it counts classes
    choice: int | str  # K as it was asked for: a number or a rule
    band: str  # as in "cycles of 9 to 23 days"
    columns: str  # the band's, as in "2-5"
    whole: bool  # whether the band is the whole curve
    sizes: tuple[int, ...]  # of the assigned members
    assigned_shares: tuple[float, ...]  # by any sampling weights
    shares: tuple[float, ...]  # of the population, which for classes allows for doubt
    sure: int  # how many subjects are surely placed
    search: SearchFacts | Absent
    how: ShownFit | Division | Linking  # the method's own facts
    k_support: tuple[float, ...] = ()  # the search's, for 1, 2, ... of what the method counts
    given_names: Mapping[int, str] = field(default_factory=dict)  # by the number from 1
    labels: Mapping[str, str] = field(default_factory=dict)  # the user's, by "COL" or "COL=LEVEL"
    provisional: bool = False  # whether the fit is a quick look
    event: str = ""  # that helped to form the classes
    label: Label | None = None
    weighting: Weighting | None = None
    # Of each of several outcomes, the share of its variation that lies between the clusters
    separation: tuple[tuple[str, float], ...] = ()
    instead_of: "Outline | None" = None  # the one population that this division stands for

    @property
    def k(self) -> int:
        return len(self.sizes)

    @property
    def subjects(self) -> int:
        return sum(self.sizes)

    @property
    def noun(self) -> str:
        """The one word for these clusters in all that people read."""
        return "class" if self.latent and not self.joins else "cluster"

    @property
    def names(self) -> list[str]:
        return cluster_names(self.given_names, self.k, f"{self.noun.capitalize()} ")

    @property
    def short_names(self) -> list[str]:
        """The names, or bare numbers, for where there is little room."""
        return cluster_names(self.given_names, self.k, "")

    @property
    def is_settled(self) -> bool:
        """Whether the search is done, so that there is a verdict."""
        if self.linking:
            return self.linking.is_judged
        return bool(self.search and not self.search.rough)

    @property
    def searched(self) -> SearchFacts:
        """The search, for a caller who knows that there was one."""
        assert self.search, self.search
        return self.search

    @property
    def fit(self) -> ShownFit:
        """The row that is shown, for a caller who knows that the clusters are latent classes."""
        assert isinstance(self.how, ShownFit)
        return self.how

    @property
    def linking(self) -> Linking | None:
        return self.how if isinstance(self.how, Linking) else None

    @property
    def classes(self) -> "Outline | None":
        """The outline that has a table of fits: this one, or the one that it stands for."""
        return self if self.latent else self.instead_of

    @property
    def has_parameters(self) -> bool:
        """Whether there are latent classes, and each is a cluster. Joined ones have none."""
        return bool(self.classes and self.classes.fit.row.k == self.classes.k)
