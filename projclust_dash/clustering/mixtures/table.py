"""The table of fits: a row for each model that was tried, with the criteria that compare them."""

from dataclasses import dataclass
from math import log

import numpy as np
from scipy.special import xlogy

from projclust_dash.arrays import Floats
from projclust_dash.clustering.mixtures.constants import DECISIVE, SMALLEST
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.model import bound_sentences
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.views import Sample, Shape
from projclust_dash.clustering.scores import classification, correct_odds
from projclust_dash.findings.classes import row_name

PValues = dict[tuple[int, str], float]  # of the bootstrap test, by a row's K and covariance


@dataclass(frozen=True, eq=False)
class Fit:
    """One row. Where the effects are not normal, ``mixture`` is the fit of normal ones."""

    mixture: Mixture
    log_likelihood: float  # of the values, in their own units
    n_parameters: int
    n_subjects: int
    converged: bool
    starts: int = 1
    starts_at_best: int = 1
    uncertainty: float = 0.0  # minus the sum of p log p over the membership probabilities
    least_mean_probability: float = 1.0
    effects: str = "normal"
    passed_over: bool = False  # whether a higher peak was left out for having too small a class
    design_effect: float = 1.0  # of weights and nesting, by which the criteria count fewer subjects
    bounds: tuple[str, ...] = ()  # a sentence for each kind of parameter that rests on a bound
    approximate: str = ""  # why its likelihood is only approximate, if it is
    withheld: str = ""  # why its likelihood and criteria are not given, if they are not
    # Where this row has an empty class, the best fit with none. That one fits worse.
    displaced: "Fit | None" = None
    entrants: Floats | None = None  # each class's share of the subjects, if the model's is not
    mean_log_likelihood: float | None = None  # over imputations, which the criteria then use
    least_odds: float | None = None  # of correct classification, where there are several classes

    @classmethod
    def of(cls, mixture: Mixture, value: float, sample: Sample) -> "Fit":
        model, membership, weights = (
            mixture.model(sample),
            mixture.membership(sample),
            sample.weights,
        )
        bounds = model.bounds(mixture.parameters, membership) if np.isfinite(value) else []
        shares = np.average(membership, 1, weights)
        surely = np.diag(classification(membership, weights))
        return cls(
            mixture,
            value,
            mixture.n_parameters,
            sample.n,
            mixture.converged,
            uncertainty=-float(xlogy(membership, membership).sum(0) @ weights),
            least_mean_probability=surely.min(),
            least_odds=float(correct_odds(surely, shares).min()) if mixture.k > 1 else None,
            effects="normal" if sample.has_effects else "none",
            design_effect=sample.design_effect,
            bounds=bound_sentences(bounds),
            entrants=None if model.has_own_shares else shares,
        )

    @property
    def shares(self) -> Floats:
        """Each class's share of the subjects."""
        return self.mixture.shares if self.entrants is None else self.entrants

    @property
    def k(self) -> int:
        return self.mixture.k

    @property
    def shape(self) -> Shape:
        return self.mixture.shape

    @property
    def covariance(self) -> str:
        return "none" if self.effects == "none" else self.shape.covariance

    @property
    def model(self) -> tuple[int, str, Shape]:
        """What tells this row from the others of its table."""
        return self.k, self.effects, self.shape

    @property
    def admissible(self) -> bool:
        """Whether every class is large enough for the fit to be chosen."""
        return self.k == 1 or self.mixture.smallest_size >= SMALLEST

    @property
    def choosable(self) -> bool:
        return self.admissible and not self.withheld

    @property
    def reported_likelihood(self) -> float:
        return self.log_likelihood if self.mean_log_likelihood is None else self.mean_log_likelihood

    def _criterion(self, price: float) -> float:
        """Minus twice the log likelihood, with this price on each parameter."""
        return price * self.n_parameters - 2 * self.reported_likelihood / self.design_effect

    @property
    def bic(self) -> float:
        return self._criterion(log(self.n_subjects / self.design_effect))

    @property
    def aic(self) -> float:
        return self._criterion(2)

    @property
    def sabic(self) -> float:
        """The BIC adjusted for the sample's size (Sclove 1987)."""
        return self._criterion(log((self.n_subjects / self.design_effect + 2) / 24))

    @property
    def icl(self) -> float:
        return self.bic + 2 * self.uncertainty / self.design_effect

    @property
    def entropy(self) -> float | None:
        """The relative entropy: 1 where every subject's class is certain, and 0 for chance."""
        return 1 - self.uncertainty / (self.n_subjects * log(self.k)) if self.k > 1 else None


@dataclass(frozen=True, eq=False)
class Table:
    fits: tuple[Fit, ...]  # by K, and then by shape
    options: ClassOptions
    at_limit: bool = False  # whether the search ended at the largest K, with BIC still falling
    unresolved: bool = False  # whether far more classes, many of them tiny, fit far better
    strays: tuple[int, ...] = ()  # the few subjects whose tiny classes bar the rows that fit best

    @property
    def shown(self) -> list[Fit]:
        """The rows that the options allow. The others served only as starts."""
        return [
            fit
            for fit in self.fits
            if fit.k == 1 or fit.effects == "none" or self.options.allows(fit.shape.own)
        ]

    @property
    def best(self) -> Fit:
        choosable = [fit for fit in self.shown if self.may_choose(fit)]
        return min(choosable or self.fits[:1], key=lambda fit: fit.bic)

    def is_large_enough(self, fit: Fit) -> bool:
        """Whether every class has the fewest subjects, and any least share that was asked for."""
        return fit.admissible and fit.shares.min() >= (self.options.min_share or 0)

    def may_choose(self, fit: Fit) -> bool:
        return self.is_large_enough(fit) and not fit.withheld

    @property
    def one(self) -> Fit:
        """The best model of one population, normal or not."""
        return min((fit for fit in self.fits if fit.k == 1), key=lambda fit: fit.bic)

    @property
    def ks(self) -> list[int]:
        """Every K that has a row. Only one that the user asked for can follow a gap."""
        return sorted({fit.k for fit in self.shown})

    @property
    def largest_k(self) -> int:
        return max(fit.k for fit in self.fits)

    def at(self, k: int) -> Fit:
        """The best row with this K, of those that could be chosen if there are any."""
        fits = [fit.displaced or fit for fit in self.shown if fit.k == k]
        return min(
            fits,
            key=lambda fit: (
                not fit.admissible,
                not self.is_large_enough(fit),
                fit.mixture.smallest_size < 1,
                fit.bic,
            ),
        )

    def rows_by_name(self, k: int) -> dict[str, Fit]:
        return {row_name(k, fit.effects, fit.covariance): fit for fit in self.shown if fit.k == k}

    def is_decisive(self, fit: Fit) -> bool:
        """Whether a row fits clearly better than any one population."""
        return self.one.bic - fit.bic > DECISIVE

    def weight(self, fit: Fit) -> float:
        """exp(-BIC / 2), relative to the best row's. It is 0 for a row that cannot be chosen."""
        return float(np.exp((self.best.bic - fit.bic) / 2)) if self.may_choose(fit) else 0.0

    @property
    def support(self) -> Floats:
        """The support for 1, 2, ... classes, which sums to 1. Each K has that of its best row."""
        weights = np.array([self.weight(self.at(k + 1)) for k in range(self.largest_k)])
        return weights / weights.sum()
