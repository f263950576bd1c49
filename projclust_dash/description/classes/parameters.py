"""The parameters of latent classes as a paper reports them, in the units of the data.

For the whole curve they are complete: the likelihood can be computed from them and the data alone.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import Legendre, Polynomial
from scipy.special import chdtri, expit, fdtrc, logit, stdtr, stdtrit

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.clustering.classes import (
    ClassRefits,
    Coefficients,
    Estimate,
    NamedColumns,
    ParameterWords,
)
from projclust_dash.clustering.terms import RARE
from projclust_dash.data import Dataset
from projclust_dash.data.events import unit_of_time
from projclust_dash.description.associations.predictors import odds_ratios
from projclust_dash.description.audit import audited, audited_shares
from projclust_dash.description.pooling import pooled_rows
from projclust_dash.description.uncertainty import Memberships, wald_test
from projclust_dash.description.weights import outweighed_note
from projclust_dash.findings.associations import Associated, Association
from projclust_dash.findings.described import Parameter, ParameterTable
from projclust_dash.findings.quantities import Note, Quantity
from projclust_dash.model import Basis
from projclust_dash.model.outcome import Outcome
from projclust_dash.writing.notes import worded
from projclust_dash.writing.phrases import capital
from projclust_dash.writing.titles import covariate_title, term_title, when
from projclust_dash.writing.words import column_mark, time_mark

_NAMES = ["cluster", "parameter", "estimate", "lower", "upper", "note"]
_CERTAIN = 1e-6  # a chance this near 0 or 1 has no finite log odds


def parameter_table(result: Result, copies: Sequence[Result] = ()) -> pd.DataFrame:
    """Each class's parameters. An interval is the estimate and its standard error over refits.

    They are pooled over any ``copies`` of the result, in further imputations.
    """
    return _pooled(result, copies, labelled=False)[_NAMES]


def _pooled(result: Result, copies: Sequence[Result], *, labelled: bool) -> pd.DataFrame:
    """``labelled`` names the parameters for people, with the user's labels and units."""
    table, keys, numbers = _of_one_copy(result, labelled), _NAMES[:2], _NAMES[2:5]
    if refitted := [
        each
        for each in copies
        if each.clustering is not result.clustering and each.outline.has_parameters
    ]:
        others = (table[keys].merge(_of_one_copy(each, labelled), "left") for each in refitted)
        rows = np.array([own[numbers].fillna(table[numbers]) for own in (table, *others)])
        pooled = pooled_rows(rows)[:, :3].clip(
            table[["least"]].to_numpy(), table[["most"]].to_numpy()
        )
        table[numbers] = np.where(table[numbers].isna(), np.nan, pooled)
    return table


def _of_one_copy(result: Result, labelled: bool) -> pd.DataFrame:
    classes, rows = ClassRefits(result), []
    quantile = stdtrit(max(len(classes.refits) - 1, 1), 0.975)
    estimates = [
        (parameter, *_with_intervals(parameter, quantile * np.std(again, axis=0, ddof=1)))
        for parameter, again in _estimates(result, classes, labelled)
    ]

    for parameter, ends, notes in estimates:
        for number in _undetermined(result, classes, parameter):
            ends[number, 1:], notes[number] = np.nan, *worded([Note.of("separated")])
    odds = _membership_odds(result, labelled)

    def title(parameter: Estimate) -> str:
        names_an_outcome = parameter.outcome is not None and len(result.posterior.outcomes) > 1
        return capital(parameter.name) if labelled and not names_an_outcome else parameter.name

    for cluster, number in enumerate(np.argsort(classes.cluster_of), 1):
        rows += [
            (cluster, title(parameter), *ends[number], notes[number], *parameter.limits)
            for parameter, ends, notes in estimates
            if parameter.outcome is None or number not in classes.always_at_an_end
        ]
        rows += [(*row, -np.inf, np.inf) for row in odds if row[0] == cluster]
    table = pd.DataFrame(rows, columns=[*_NAMES, "least", "most"])
    for cluster in range(result.k):
        if note := outweighed_note(result, cluster):
            table.loc[table.cluster == cluster + 1, _NAMES[3:]] = np.nan, np.nan, *worded([note])
    return table


def _undetermined(result: Result, classes: ClassRefits, parameter: Estimate) -> set[int]:
    """The classes whose own value of a parameter is infinite, or rests on very few members."""
    if parameter.outcome is None or not (np.ptp(parameter.values) or result.k == 1):
        return set()
    found = set(classes.separated.tolist())
    if not parameter.covariate:
        return found
    dataset = result.posterior.outcomes[parameter.outcome].dataset
    name = dataset.covariate_names[parameter.position].partition(" × column ")[0]
    column = dataset.covariates[:, dataset.covariate_names.index(name)]
    for number, cluster in enumerate(classes.cluster_of):
        own = (result.clustering.partition == cluster)[dataset.owners]
        levels, counts = np.unique(column[own], return_counts=True)
        # An effect rests on the members who do not have the class's commonest value.
        unusual = own & (column != levels[counts.argmax()]) if own.any() else own
        if len(np.unique(dataset.owners[unusual])) < RARE:
            found.add(number)
    return found


def _membership_odds(result: Result, labelled: bool) -> list[tuple[Any, ...]]:
    """The rows of the predictors that are inside the model, from the table of their odds ratios.

    With the classes' likelihoods held at the maximum, that regression has the model's own slopes.
    """
    dataset, names = result.posterior.dataset, result.question.classes.membership
    if not names or result.k == 1:
        return []
    columns, rows = [dataset.column(name, "predictor") for name in names], []
    for column, level, cluster, ratio, _ in odds_ratios(
        Memberships.of(result), columns, {}, 0
    ).contrasts:
        term = (
            f"{column} {level}"
            if ratio.unit and level
            else f"{column}={level}"
            if level
            else column
        )
        if labelled:
            term = dataset.called(column, level)
        name, logs = (
            f"log odds against {_words(result, labelled).first} for {term}",
            np.log(ratio.numbers[:3]),
        )
        (note,) = worded([Note.of("on_a_bound")]) if np.isnan(logs[0]) else [""]
        rows.append((cluster, capital(name) if labelled else name, *logs, note))
    return rows


def _estimates(
    result: Result, classes: ClassRefits, labelled: bool
) -> list[tuple[Estimate, Floats]]:
    columns = [_named_columns(result, outcome, labelled) for outcome in result.posterior.outcomes]
    return classes.estimates(columns, _words(result, labelled))


def _words(result: Result, labelled: bool) -> ParameterWords:
    if not labelled:
        return ParameterWords()
    return ParameterWords(result.posterior.dataset.called, result.mention(0))


def class_effects(result: Result, reference: int) -> Associated:
    """Each class's own effect of a covariate, and its difference from the reference's.

    Their covariance is estimated from the refits, so the intervals are Student's, and the test that
    the classes share one effect is Hotelling's.
    """
    classes, found = ClassRefits(result), Associated(result.question.classes.by_class)
    order, count = np.argsort(classes.cluster_of), len(classes.refits)
    inside = [each for each in range(result.k) if order[each] not in classes.always_at_an_end]

    def associations(
        name: str, title: str, clusters: list[int], values: Floats
    ) -> list[Association]:
        """``values`` has the estimates in its first row, and then those of each refit."""
        errors = values[1:].std(0, ddof=1)
        ends = values[0] + np.outer([-1, 1], stdtrit(count - 1, 0.975) * errors)
        p_values = 2 * stdtr(count - 1, -np.abs(values[0]) / errors)
        rows = audited("an effect by class", np.vstack([values[0], ends, p_values]).T, found.notes)
        pairs = zip(clusters, rows, strict=True)
        return [
            Association(name, "", cluster + 1, Quantity.of(row), title) for cluster, row in pairs
        ]

    for parameter, again in _estimates(result, classes, labelled=False):
        if not (name := parameter.covariate):
            continue
        title = _covariate_title(result, parameter)
        unknown = _undetermined(result, classes, parameter)
        numbers = [each for each in inside if order[each] not in unknown]
        others = [each for each in numbers if each != reference and reference in numbers]
        found.notes.extend(
            Note.of("effect_unknown", term=title, cluster=result.mention(each), fewest=RARE)
            for each in inside
            if each not in numbers
        )
        values = np.vstack([parameter.values, again])[:, order]
        apart = values[:, others] - values[:, [reference]]
        found.means.extend(associations(name, title, numbers, values[:, numbers]))
        found.contrasts.extend(associations(name, title, others, apart))
        if 0 < (df := len(others)) < count:
            test = wald_test("by class", name, apart[0], np.atleast_2d(np.cov(apart[1:].T)))
            ratio = test.chi_squared * (count - df) / (df * (count - 1))
            p_value = float(fdtrc(df, count - df, ratio))
            equivalent = float(chdtri(df, max(p_value, 1e-300)))
            found.tests.append(test._replace(chi_squared=equivalent, p_value=p_value))
    return found


def _covariate_title(result: Result, parameter: Estimate) -> str:
    outcomes = result.posterior.outcomes
    dataset, basis = (own := outcomes[parameter.outcome or 0]).dataset, own.design.basis
    title = covariate_title(dataset, basis, dataset.covariate_names[parameter.position])
    return f"{title} on {dataset.file_value_title}" if outcomes[1:] else title


def labelled_parameters(result: Result, copies: Sequence[Result] = ()) -> ParameterTable:
    """The parameters as people read them. The share of one population is no estimate."""
    table, outcomes = _pooled(result, copies, labelled=True), result.posterior.outcomes
    rows = [
        Parameter(
            "Estimated share" if row.parameter == "Share" else row.parameter,
            row.cluster,
            Quantity(row.estimate, row.lower, row.upper),
            is_correlation=(is_correlation := (row.least, row.most) == (-1, 1)),
            is_singular=is_correlation and bool(row.note),  # which says that it is on a bound
        )
        for row in table.itertuples()
        if result.k > 1 or row.parameter != "Share"
    ]
    dataset, basis = outcomes[0].dataset, result.posterior.basis
    unit = unit_of_time(dataset).removesuffix("s") or f"unit of {dataset.time_title}"
    return ParameterTable(
        tuple(rows),
        scales=tuple(outcome.design.family.eta_words(outcome.dataset) for outcome in outcomes),
        slope_per=unit if has_slopes(result) else "",
        start=when(dataset, basis.start) if has_slopes(result) and basis.start else "",
        at_average_covariates=bool(dataset.covariate_names),
    )


def _with_intervals(parameter: Estimate, margin: Floats) -> tuple[Floats, list[str]]:
    """Each class's estimate and interval, (k, 3), and each class's note."""
    values, sides = parameter.values[:, None], np.outer(margin, [-1, 1])
    on_bound, rough, held = (
        np.resize(each, len(values))
        for each in (parameter.on_bound, parameter.rough, parameter.held)
    )
    ends = (values + sides).clip(*parameter.limits)
    if parameter.is_chance:
        on_bound = on_bound | (np.minimum(values, 1 - values)[:, 0] < _CERTAIN)
        with np.errstate(all="ignore"):
            ends = expit(logit(values) + sides / (values * (1 - values)))
    table = np.hstack([values, np.where((on_bound | held)[:, None], np.nan, ends)])
    if parameter.name == "share" and len(values) == 1:
        return np.ones((1, 3)), [""]  # everyone is in it, which is no estimate
    notes = []
    for number in range(len(table)):
        own: list[Note] = []
        if parameter.name == "share":
            table[number, 0] = audited_shares("the classes", parameter.values, own)[number]
        table[number] = audited(f"the {parameter.name}", table[number], own)
        if not own and (on_bound[number] or rough[number]):
            own = [Note.of("on_a_bound") if on_bound[number] else Note.of("singular_class")]
        notes.append(" ".join(worded([Note.of("held_at_zero")] if held[number] else own)))
    return table, notes


def has_slopes(result: Result) -> bool:
    """Whether the band is a whole polynomial or whole lines, and so has slopes in time's units."""
    basis = result.posterior.basis
    plain = basis.kind in ("polynomial", "piecewise") and basis.scale == "linear"
    return plain and result.band.width == basis.size


def _named_columns(result: Result, outcome: Outcome, labelled: bool) -> NamedColumns:
    """The band's coefficients as they are reported, and those of them that vary within a class."""
    basis, dataset, band = outcome.design.basis, outcome.dataset, result.band
    random = result.question.classes.random

    def first(count: int) -> Coefficients:
        """The coefficients that the first few columns of the basis make up."""
        if not has_slopes(result):
            columns = range(band.lo, min(band.hi + 1, count))
            names = [
                f"coefficient of the {term_title(dataset, basis, j)}"
                if labelled
                else f"column {j} ({column_mark(dataset, basis, j)})"
                for j in columns
            ]
            return Coefficients(names, np.eye(basis.size)[list(columns)])
        names, matrix = (_pieces if basis.knots else _powers)(dataset, basis, count)
        start = f"level at {dataset.time_name} {time_mark(dataset, basis.start)}"
        if labelled:
            start = "initial level"
            names = [name if name.startswith("slope") else f"{name} term" for name in names]
        return Coefficients([start if basis.start else "intercept", *names][:count], matrix[:count])

    name, covariates = dataset.file_value_name, list(dataset.covariate_names)
    if labelled:
        name = dataset.file_value_title
        covariates = [covariate_title(dataset, basis, each) for each in covariates]
    means, varying = first(basis.size), first(basis.size if random is None else random)
    return NamedColumns(means, varying, name, covariates)


def _powers(dataset: Dataset, basis: Basis, count: int) -> Coefficients:
    """The level at the start, which has no name yet, and the powers of the time since."""
    matrix, span = np.zeros((basis.size, basis.size)), [0, basis.end - basis.start]
    for j in range(basis.size):
        matrix[: j + 1, j] = Legendre.basis(j, span).convert(kind=Polynomial).coef
    return Coefficients(
        ["slope", "quadratic", "cubic", *(f"power {j}" for j in range(4, count))], matrix
    )


def _pieces(dataset: Dataset, basis: Basis, count: int) -> Coefficients:
    """The level at the start, which has no name yet, and the slope between each two knots."""
    knots = basis.knots[: max(count - 2, 0)]
    ends, marks = (
        np.array([basis.start, *knots, basis.end]),
        [time_mark(dataset, each) for each in knots],
    )
    names = ["slope"]
    if knots:
        between = (f"slope from {first} to {last}" for first, last in pairwise(marks))
        names = [f"slope before {marks[0]}", *between, f"slope after {marks[-1]}"]
    z = basis(ends)
    return Coefficients(names, np.vstack([z[0], np.diff(z, axis=0) / np.diff(ends)[:, None]]))
