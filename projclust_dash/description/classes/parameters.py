"""The parameters of latent classes as a paper reports them, in the units of the data.

For the whole curve they are complete: the likelihood can be computed from them and the data alone.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import Legendre, Polynomial
from scipy.special import expit, logit, stdtrit

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.clustering.conditional import evidence_among
from projclust_dash.clustering.mixtures.bounds import Bounds
from projclust_dash.clustering.mixtures.constants import SINGULAR
from projclust_dash.clustering.mixtures.event import Hazard
from projclust_dash.clustering.mixtures.membership import Solution
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.parts import NEAR_FLOOR
from projclust_dash.description.audit import audited, audited_shares
from projclust_dash.description.classes.fits import class_effects
from projclust_dash.description.weights import outweighed_note
from projclust_dash.description.words import column_mark
from projclust_dash.model.outcome import Outcome

ON_A_BOUND = "It is on its bound, or too near to tell, and so has no interval."
SINGULAR_CLASS = "The class's covariance is singular, so the interval is only rough."
# A correlation that is as good as 1: in a singular covariance, and in any other
_NEARLY_PERFECT, _PERFECT = 0.99, 0.9999
_CERTAIN = 1e-6  # a chance this near 0 or 1 has no finite log odds
_ANY, _POSITIVE, _CHANCE = (-np.inf, np.inf), (0.0, np.inf), (0.0, 1.0)


class _Parameter(NamedTuple):
    name: str
    values: Floats  # one for each class
    limits: tuple[float, float] = _ANY
    on_bound: np.ndarray | bool = False  # for each class
    rough: np.ndarray | bool = False  # whether it is part of a singular covariance
    of_curves: bool = True  # if so, a class that is always at an end of the scale has none


def parameter_table(result: Result) -> pd.DataFrame:
    """Each class's parameters. An interval is the estimate and its standard error over refits."""
    solution: Solution = result.clustering.solution
    reporter, mixture = _Reporter(result), solution.fit.mixture
    again = np.array([[each.values for each in reporter.of(own)] for own in solution.mixtures])
    margins = stdtrit(max(len(again) - 1, 1), 0.975) * np.std(again, axis=0, ddof=1)
    columns = [
        _with_intervals(parameter, margin)
        for parameter, margin in zip(reporter.of(mixture), margins, strict=True)
    ]
    rows = [
        (solution.cluster_of[number] + 1, parameter.name, *ends[number], notes[number])
        for number in np.argsort(solution.cluster_of)
        for parameter, ends, notes in columns
        if not (parameter.of_curves and number in mixture.at_bound)
    ]
    names = ["cluster", "parameter", "estimate", "lower", "upper", "note"]
    table = pd.DataFrame(rows, columns=names)
    for cluster in range(result.k):
        if note := outweighed_note(result, cluster):
            table.loc[table.cluster == cluster + 1, names[3:]] = np.nan, np.nan, note
    return table


def _with_intervals(parameter: _Parameter, margin: Floats) -> tuple[_Parameter, Floats, list[str]]:
    """The parameter; each class's estimate and interval, (k, 3); and each class's note."""
    values, sides = parameter.values[:, None], np.outer(margin, [-1, 1])
    on_bound, rough = (np.resize(each, len(values)) for each in parameter[3:5])
    ends = (values + sides).clip(*parameter.limits)
    if parameter.limits == _CHANCE:
        on_bound = on_bound | (np.minimum(values, 1 - values)[:, 0] < _CERTAIN)
        with np.errstate(all="ignore"):
            ends = expit(logit(values) + sides / (values * (1 - values)))
    table = np.hstack([values, np.where(on_bound[:, None], np.nan, ends)])
    notes = np.select([on_bound, rough], [ON_A_BOUND, SINGULAR_CLASS], "").tolist()
    if parameter.name == "share" and len(values) == 1:
        return parameter, np.ones((1, 3)), [""]  # everyone is in it, which is no estimate
    for number in range(len(table)):
        failures: list[str] = []
        if parameter.name == "share":
            table[number, 0] = audited_shares("the classes", parameter.values, failures)[number]
        table[number] = audited(f"the {parameter.name}", table[number], failures)
        notes[number] = " ".join(failures) or notes[number]
    return parameter, table, notes


class _Reporter:
    """Names the parameters of a result's mixture, or of any of its refits."""

    def __init__(self, result: Result) -> None:
        solution: Solution = result.clustering.solution
        posterior, mixture = result.posterior, solution.fit.mixture
        self._result, self._view, self._k = result, solution.view, mixture.k
        self._total = posterior.evidence.central().covariance
        self._hazard = solution.view.events and Hazard.of(solution.view.events)
        sample = solution.view.of(evidence_among(posterior, solution.subjects))
        self._bounds = Bounds.of(mixture, sample, mixture.membership(sample))
        # The matrix that gives the named coefficients of all the outcomes, in their own units
        self._names: list[tuple[str, str]] = []  # each one's outcome, as a prefix, and its name
        blocks = []
        for outcome in posterior.outcomes:
            names, matrix = _named_columns(result, outcome)
            self._names += [(self._whose(outcome), name) for name in names]
            blocks.append(matrix @ np.eye(len(self._total))[outcome.effects])
            blocks[-1] *= outcome.design.scaling.sds[0]
        self._to_named = np.vstack(blocks)
        least = replace(mixture, covariances=SINGULAR * sample.noise[None])
        self._least_sds = self._spread(class_effects(result, least, self._total)[1])[0]

    def _whose(self, outcome: Outcome) -> str:
        several = len(self._result.posterior.outcomes) > 1
        return f"{outcome.dataset.file_value_name}: " if several else ""

    def _among(self, classes: tuple[int, ...]) -> np.ndarray:
        return np.isin(np.arange(self._k), classes)

    def _spread(self, covariances: Floats) -> tuple[Floats, Floats]:
        """The named coefficients' standard deviations, (k, m), and correlations, (k, m, m)."""
        within = self._to_named @ covariances @ self._to_named.T
        sds = np.sqrt(np.diagonal(within, axis1=1, axis2=2).clip(1e-300))
        return sds, within / (sds[:, None] * sds[..., None])

    def of(self, mixture: Mixture) -> Iterator[_Parameter]:
        yield _Parameter("share", mixture.shares, _CHANCE, of_curves=False)
        if self._hazard and len(mixture.hazard):
            for name, values, limits in self._hazard.estimates(mixture.hazard):
                no_events = self._among(self._bounds.no_events) & bool(np.ptp(values))
                yield _Parameter(name, values, limits, no_events, of_curves=False)
        means, covariances = class_effects(self._result, mixture, self._total)
        sds, correlations = self._spread(covariances)
        singular = self._among(self._bounds.singular)
        flat = singular[:, None] & (sds < self._least_sds)

        def correlation(name: str, i: int, j: int) -> _Parameter:
            values = correlations[:, i, j].clip(-1, 1)
            perfect = np.abs(values) > np.where(singular, _NEARLY_PERFECT, _PERFECT)
            fixed = perfect | flat[:, i] | flat[:, j]
            return _Parameter(name, values, (-1, 1), fixed, singular)

        outcomes, names = mixture.outcomes(self._result.posterior.outcomes), self._names
        width = len(names) // len(outcomes)
        for number, outcome in enumerate(outcomes):
            own, whose = range(number * width, (number + 1) * width), self._whose(outcome)
            scaling, effects = outcome.design.scaling, means.copy()
            effects[:, outcome.effects] += outcome.average
            effects[:, outcome.effects.start] += scaling.means[0] / scaling.sds[0]
            for i in own:
                yield _Parameter(f"{whose}mean {names[i][1]}", effects @ self._to_named[i])
            for i in own:
                name = f"{whose}SD of {names[i][1]}"
                yield _Parameter(name, sds[:, i], _POSITIVE, flat[:, i], singular)
            for i, j in combinations(own, 2) if self._view.narrow else ():
                yield correlation(f"{whose}correlation of {names[i][1]} and {names[j][1]}", i, j)
            yield from self._refitted(mixture, outcome, number)
        for i, j in combinations(range(len(names)), 2) if self._view.narrow else ():
            if names[i][0] != names[j][0]:
                yield correlation(
                    f"correlation of {''.join(names[i])} and {''.join(names[j])}", i, j
                )

    def _refitted(self, mixture: Mixture, outcome: Outcome, number: int) -> Iterator[_Parameter]:
        """An outcome's noise or family, and its covariates, where the classes refitted them."""
        whose, (unit, *units) = self._whose(outcome), outcome.design.scaling.sds
        if self._view.has_residuals:
            common = unit * self._result.posterior.outcomes[number].dispersion
            noise = np.resize(common * np.sqrt(mixture.noise[:, number]), self._k)
            least = self._among(self._bounds.least_noise)
            yield _Parameter(f"{whose}noise SD", noise, _POSITIVE, least)
        elif mixture.has_family:
            family = outcome.design.family
            inside = family.estimates(outcome.parameters.clip(NEAR_FLOOR), unit)
            for name, value in family.estimates(outcome.parameters, unit).items():
                limits = _CHANCE if name.startswith("chance") else _POSITIVE
                at_floor = self._bounds.least_family and value != inside[name]
                yield _Parameter(f"{whose}{name}", np.full(self._k, value), limits, at_floor)
        else:
            return
        slopes = zip(outcome.dataset.covariate_names, outcome.beta[1:], units, strict=False)
        for name, slope, per in slopes:
            yield _Parameter(f"{whose}effect of {name}", np.full(self._k, slope * unit / per))


def in_powers_of_time(result: Result) -> bool:
    """Whether the band is a whole polynomial, whose parameters are given as other programs do."""
    basis = result.posterior.basis
    return (basis.kind, basis.scale, result.band.width) == ("polynomial", "linear", basis.size)


def _named_columns(result: Result, outcome: Outcome) -> tuple[list[str], Floats]:
    """The band's columns by name, and the matrix that gives their coefficients from the basis's."""
    basis, dataset, band = outcome.design.basis, outcome.dataset, result.band
    if not in_powers_of_time(result):
        columns = range(band.lo, band.hi + 1)
        names = [f"column {j} ({column_mark(dataset, basis, j)})" for j in columns]
        return names, np.eye(basis.size)[band.columns]
    matrix, span = np.zeros((basis.size, basis.size)), [0, basis.end - basis.start]
    for j in range(basis.size):
        matrix[: j + 1, j] = Legendre.basis(j, span).convert(kind=Polynomial).coef
    dated = dataset.time_kind == "date"
    start = dataset.format_times([basis.start])[0] if dated else f"{basis.start:.10g}"
    level = f"level at {dataset.time_name} {start}" if basis.start else "intercept"
    names = [level, "slope", "quadratic", "cubic"]
    return [*names, *(f"power {j}" for j in range(4, basis.size))][: basis.size], matrix
