"""The parameters of latent classes as a paper reports them, in the units of the data.

For the whole curve they are complete: the likelihood can be computed from them and the data alone.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.polynomial import Legendre, Polynomial
from scipy.special import expit, logit, stdtrit

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.clustering.classes import ClassRefits, Estimate, NamedColumns
from projclust_dash.data import Dataset
from projclust_dash.description.audit import audited, audited_shares
from projclust_dash.description.weights import outweighed_note
from projclust_dash.findings.described import Parameter, ParameterTable
from projclust_dash.findings.quantities import Note, Quantity
from projclust_dash.model.outcome import Outcome
from projclust_dash.writing.notes import worded
from projclust_dash.writing.phrases import capital
from projclust_dash.writing.words import column_mark

_CERTAIN = 1e-6  # a chance this near 0 or 1 has no finite log odds


def parameter_table(result: Result, *, labelled: bool = False) -> pd.DataFrame:
    """Each class's parameters. An interval is the estimate and its standard error over refits.

    ``labelled`` names them for people, with the user's labels in place of the file's columns.
    """
    classes, rows = ClassRefits(result), []
    called = result.posterior.dataset.called if labelled else str
    columns = [_named_columns(result, outcome, called) for outcome in result.posterior.outcomes]
    quantile = stdtrit(max(len(classes.refits) - 1, 1), 0.975)
    estimates = [
        (parameter, *_with_intervals(parameter, quantile * np.std(again, axis=0, ddof=1)))
        for parameter, again in classes.estimates(columns)
    ]

    def title(parameter: Estimate) -> str:
        names_an_outcome = parameter.outcome is not None and len(columns) > 1
        return capital(parameter.name) if labelled and not names_an_outcome else parameter.name

    for number in np.argsort(classes.cluster_of):
        rows += [
            (classes.cluster_of[number] + 1, title(parameter), *ends[number], notes[number])
            for parameter, ends, notes in estimates
            if parameter.outcome is None or number not in classes.always_at_an_end
        ]
    names = ["cluster", "parameter", "estimate", "lower", "upper", "note"]
    table = pd.DataFrame(rows, columns=names)
    for cluster in range(result.k):
        if note := outweighed_note(result, cluster):
            table.loc[table.cluster == cluster + 1, names[3:]] = np.nan, np.nan, *worded([note])
    return table


def labelled_parameters(result: Result) -> ParameterTable:
    """The parameters as people read them. The share of one population is no estimate."""
    table, outcomes = parameter_table(result, labelled=True), result.posterior.outcomes
    rows = [
        Parameter(row.parameter, row.cluster, Quantity(row.estimate, row.lower, row.upper))
        for row in table.itertuples()
        if result.k > 1 or row.parameter != "Share"
    ]
    return ParameterTable(
        tuple(rows),
        scales=tuple(outcome.design.family.eta_words(outcome.dataset) for outcome in outcomes),
        slope_per=outcomes[0].dataset.time_title if in_powers_of_time(result) else "",
        at_average_covariates=bool(outcomes[0].dataset.covariate_names),
    )


def _with_intervals(parameter: Estimate, margin: Floats) -> tuple[Floats, list[str]]:
    """Each class's estimate and interval, (k, 3), and each class's note."""
    values, sides = parameter.values[:, None], np.outer(margin, [-1, 1])
    on_bound, rough = (
        np.resize(each, len(values)) for each in (parameter.on_bound, parameter.rough)
    )
    ends = (values + sides).clip(*parameter.limits)
    if parameter.is_chance:
        on_bound = on_bound | (np.minimum(values, 1 - values)[:, 0] < _CERTAIN)
        with np.errstate(all="ignore"):
            ends = expit(logit(values) + sides / (values * (1 - values)))
    table = np.hstack([values, np.where(on_bound[:, None], np.nan, ends)])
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
        notes.append(" ".join(worded(own)))
    return table, notes


def in_powers_of_time(result: Result) -> bool:
    """Whether the band is a whole polynomial, whose parameters are given as other programs do."""
    basis = result.posterior.basis
    return (basis.kind, basis.scale, result.band.width) == ("polynomial", "linear", basis.size)


def _named_columns(result: Result, outcome: Outcome, called: Callable[[str], str]) -> NamedColumns:
    """The band's columns by name, and the matrix that gives their coefficients from the basis's."""
    basis, dataset, band = outcome.design.basis, outcome.dataset, result.band
    whose = called(dataset.file_value_name)
    covariates = [_covariate(dataset, name, called) for name in dataset.covariate_names]
    if not in_powers_of_time(result):
        columns = range(band.lo, band.hi + 1)
        names = [f"column {j} ({column_mark(dataset, basis, j)})" for j in columns]
        return NamedColumns(names, np.eye(basis.size)[band.columns], whose, covariates)
    matrix, span = np.zeros((basis.size, basis.size)), [0, basis.end - basis.start]
    for j in range(basis.size):
        matrix[: j + 1, j] = Legendre.basis(j, span).convert(kind=Polynomial).coef
    dated = dataset.time_kind == "date"
    start = dataset.format_times([basis.start])[0] if dated else f"{basis.start:.10g}"
    level = f"level at {called(dataset.time_name)} {start}" if basis.start else "intercept"
    names = [level, "slope", "quadratic", "cubic"]
    names += [f"power {j}" for j in range(len(names), basis.size)]
    return NamedColumns(names[: basis.size], matrix, whose, covariates)


def _covariate(dataset: Dataset, name: str, called: Callable[[str], str]) -> str:
    """A covariate's name is its column's, which "=LEVEL" and " × column J" may follow."""
    for column in dataset.covariate_columns:
        if name[: len(column.name) + 1] in (column.name, f"{column.name}=", f"{column.name} "):
            return called(column.name) + name[len(column.name) :]
    return name
