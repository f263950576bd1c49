"""The facts about latent classes: the table of fits, the verdict, and how they were reached."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from projclust_dash.findings.quantities import LEVEL, Note

Structure = Literal["groups", "overlapping", "unclear", "none"]
SURE_ODDS = 1000  # of correct classification, above which their size says nothing more


@dataclass(frozen=True)
class Row:
    """One model in the table of fits."""

    k: int
    effects: str  # their distribution: "normal", "skew-normal", "t" or "skew-t"; or "none"
    covariance: str  # "common" or "own", and perhaps "diagonal"; or "none"
    noise: str  # "common" or "own"
    log_likelihood: float
    parameters: int
    bic: float
    aic: float
    sabic: float
    icl: float
    entropy: float | None  # None for one class
    shares: tuple[float, ...]
    least_mean_probability: float
    converged: bool
    starts: int
    starts_at_best: int
    subjects: int
    least_odds: float | None = None  # of correct classification
    degrees: tuple[int, ...] = ()  # of the classes from the largest, if they are limited
    allowed: bool = True  # by the options; if not, it served only as a start
    admissible: bool = True  # whether every class is large enough for it to be chosen
    has_empty_class: bool = False
    has_class_at_an_end: bool = False  # of the scale, which then has no covariance to count
    bounds: tuple[str, ...] = ()  # a sentence for each kind of parameter that rests on a bound
    withheld: str = ""  # why its likelihood and criteria are not given, if they are not
    approximate: str = ""  # why its likelihood is only approximate, if it is

    @property
    def model(self) -> tuple[int, str, str, str]:
        """What tells this row from the others of its table."""
        return self.k, self.effects, self.covariance, self.noise

    @property
    def name(self) -> str:
        return row_name(self.k, self.effects, self.covariance)


def row_name(k: int, effects: str, covariance: str) -> str:
    """What tells a row from the others with its K, as in "skew-t" or "own-diagonal"."""
    return effects if k == 1 else covariance.replace(" ", "-")


@dataclass(frozen=True)
class Fits:
    """The table of fits."""

    tried: tuple[Row, ...]  # in order of K
    best: Row  # by BIC
    small_share: float  # a class under this share is flagged
    smallest: int  # a fit with a class of fewer subjects cannot be chosen
    design_effect: float = 1.0  # of any weights and nesting, by which fewer subjects are counted
    min_share: float = 0.0  # a fit with a class under this share cannot be chosen

    @property
    def rows(self) -> list[Row]:
        return [row for row in self.tried if row.allowed]

    @property
    def largest_k(self) -> int:
        return max(row.k for row in self.tried)

    @property
    def rival(self) -> Row | None:
        """The best row with another K than the best, of those that could be chosen."""
        others = [row for row in self.rows if row.k != self.best.k]
        choosable = [row for row in others if row.admissible and not row.withheld]
        return min(choosable, key=lambda row: row.bic, default=None)


@dataclass(frozen=True)
class LikelihoodFacts:
    """What the likelihood in the table of fits is a likelihood of."""

    # What it takes from the fit of one population: nothing, all but some leading directions of the
    # band, all that is outside the band, or only the noise and the covariates' effects
    held: Literal["nothing", "directions", "outside", "noise"]
    subjects: int  # who were searched
    cohort: int  # of whom they are all, or a sample
    strays: tuple[str, ...] = ()  # subjects who were set aside
    incomplete: int = 0  # subjects who were left out, for want of a predictor
    normal: bool = True  # whether every outcome's family is the normal
    weighted: bool = False
    within: str = ""  # the column that the subjects are nested in
    copies: int = 1  # the imputations that it is the mean of
    approximation: str = ""  # its name, if the likelihood is not exact
    covariates: bool = False
    student: bool = False  # whether the noise has Student-t weights
    event: str = ""  # of a joint model
    entry: str = ""  # the column of its entry times
    hazard: str = ""  # the name of its hazard
    hazard_steps: int | None = None  # if that is discrete
    competing: str = ""  # any event that prevents it
    competing_hazard: str = ""


@dataclass(frozen=True)
class ModelFacts:
    """How the classes' model departs from a plain growth mixture. Columns have their labels."""

    # What varies within a class, as in "the level and slope", or "" for nothing; None if all does
    varying: str | None = None
    degrees: str = ""  # as they were asked for
    own_zeros: bool = False  # whether each class has its own chance of an extra zero
    predictors: tuple[str, ...] = ()  # of membership
    by_class: tuple[str, ...] = ()  # the covariates whose effects differ by class
    adjusted: tuple[str, ...] = ()  # what a joint model's hazards also depend on


@dataclass(frozen=True)
class Procedure:
    """How the classes were searched for, and what counted as a gap between two of them."""

    lbfgs: bool  # whether L-BFGS followed EM
    steps: int  # at most, from each start
    narrow: bool  # whether the band is narrow enough for skewed rivals, and for ``fair`` to count
    views: int  # how many numbers of leading directions were searched
    directions: int  # in the one that was kept
    dip: float  # the share of the lower peak by which the count of subjects must fall
    clear: float  # the standard errors by which it must fall
    fair: float  # the same, for classes that are ``far`` standard deviations apart
    far: float
    least_distance: float = 0  # in standard deviations, under which there is never a gap


@dataclass(frozen=True)
class SearchFacts:
    """What the mixture says of a band, whichever method made the clusters."""

    fits: Fits
    groups: int  # that are left when the best row's classes are joined where no gap parts them
    structure: Structure  # whether there are distinct groups
    class_structure: Structure  # the same, but telling overlapping classes from one population
    likelihood: LikelihoodFacts
    procedure: Procedure
    model: ModelFacts = ModelFacts()
    obstacle: Note | None = None  # what stands in the way of a verdict
    count_is_clear: bool = True  # whether the number of groups is as sure as that there are some
    unresolved: bool = False  # whether far more classes, many of them tiny, fit far better
    rough: bool = False  # whether it is only a sketch
    # Where not every effect varies within a class, the search in which all do, for its verdict
    growth: "SearchFacts | None" = None

    @property
    def classes(self) -> int:
        return self.fits.best.k

    @property
    def has_comparable_growth(self) -> bool:
        """Whether there is a growth mixture whose BIC is of the same likelihood as this table's."""
        own, other = self.likelihood, self.growth.likelihood if self.growth else None
        return other is not None and (own.held, own.subjects) == (other.held, other.subjects)


@dataclass(frozen=True)
class BootstrapTest:
    """The test of each K against one fewer. A row is named by its K and its covariance."""

    rows: tuple[tuple[int, str], ...]  # those that it would test
    p_values: Mapping[tuple[int, str], float]  # empty until it is run
    cohorts: int  # simulated, at most
    exceeding: int  # it stops once this many have exceeded the data's ratio


class Mark(NamedTuple):
    """One of the usual marks of an adequate model of classes (Nagin 2005)."""

    name: Literal["share", "mean_probability", "odds", "entropy"]
    value: float  # that of the class which does worst, but for the entropy
    least: float  # that is usually asked for
    met: bool


@dataclass(frozen=True)
class ShownFit:
    """The row of the table of fits that the clusters come from."""

    fits: Fits  # which go at least as far as this row's K
    row: Row
    clear_groups: int  # how many groups its classes lie in, or 0 if no clear gap parts them
    refits: int  # that give the intervals
    test: BootstrapTest
    refits_draw: bool = False  # whether each refit has a posterior draw of its own
    degrees: tuple[int, ...] = ()  # of each cluster's polynomial, if they are limited
    group_of: tuple[int, ...] = ()  # each class's group, in the order of the clusters

    @property
    def favoured(self) -> int | None:
        """The K up to which every class passes the bootstrap test, if that was run."""
        if not (p_values := self.test.p_values):
            return None
        failed = (k - 1 for k, name in self.test.rows if p_values[k, name] >= LEVEL)
        return next(failed, self.test.rows[-1][0])

    @property
    def marks(self) -> list[Mark]:
        """One population has none, and nor has a row with an empty class."""
        row = self.row
        if row.entropy is None or row.has_empty_class:
            return []
        found: dict[Any, tuple[float, float]] = {
            "share": (min(row.shares), self.fits.min_share or self.fits.small_share),
            "mean_probability": (row.least_mean_probability, 0.7),
            "odds": (min(row.least_odds or SURE_ODDS, SURE_ODDS), 5),
            "entropy": (row.entropy, 0.8),
        }
        return [
            Mark(name, float(own), least, bool(own >= least))
            for name, (own, least) in found.items()
        ]
