"""The short tables of a paper's main text. The full ones go in its supplement."""

from collections.abc import Callable, Iterator
from math import isfinite, nan

import pandas as pd

from projclust_dash.findings.associations import Associated, Association, Associations
from projclust_dash.findings.classes import Row, ShownFit
from projclust_dash.writing.class_tables import Captioned, marks_key, row_cells
from projclust_dash.writing.paper import numbers
from projclust_dash.writing.paper.associations import difference, per
from projclust_dash.writing.paper.methods import titles
from projclust_dash.writing.phrases import Vocabulary, covariance_words, paragraph
from projclust_dash.writing.titles import Titled, without_unit
from projclust_dash.writing.words import p_words

_OF_MODELS = ["K", "Model", "Log likelihood", "Parameters", "BIC", "Entropy", "Smallest class"]
_NONE = "NE"


def models_table(fit: ShownFit) -> Captioned:
    """The best model of each number of classes, and the reported one if that is another."""

    def merit(row: Row) -> tuple[bool, bool, float]:
        return bool(row.withheld), not row.admissible, row.bic

    every = fit.fits.rows
    best = [min((row for row in every if row.k == k), key=merit) for k in {row.k for row in every}]
    rows = [row for row in every if row in best or row.model == fit.row.model]
    frame = pd.DataFrame([row_cells(row, fit) for row in rows])[_OF_MODELS]
    frame["Model"] += ["" if row.converged else " (not converged)" for row in rows]
    tested = ""
    if p_values := {k: p_value for (k, _), p_value in fit.test.p_values.items()}:
        frame["Bootstrap p"] = [
            f"{p_values[row.k]:.2f}" if row.k in p_values else "" for row in rows
        ]
        _, covariance = fit.test.rows[0]
        models = (
            "no random effects" if covariance == "none" else f"a {covariance_words(covariance)}"
        )
        tested = (
            f"The bootstrap p-value is against one class fewer, for normal classes with {models}."
        )
    note = paragraph(
        "For each number of classes, the row is the eligible model with the lowest Bayesian "
        "information criterion (BIC), if there is one. The reported model is in bold. Entropy is "
        "1 where every subject's class is certain. The smallest class's share is estimated by the "
        "model.",
        *marks_key(rows, fit.fits),
        tested,
    )
    chosen = next((i for i, row in enumerate(rows) if row.model == fit.row.model), None)
    return Captioned(frame.rename(columns={"K": "Classes"}), note, chosen)


def associations_table(found: Associations) -> Captioned | None:
    """Every comparison with the reference in one table, under a heading for each kind."""
    outline, we = found.outline, Vocabulary.of(found.outline)
    others = [number for number in range(1, outline.k + 1) if number != found.reference]
    if not others or not (rows := list(_rows(found, others))):
        return None
    reference = outline.given_names.get(found.reference, we.mention(found.reference))
    headings = [f"{outline.names[number - 1]} vs {reference}" for number in others]
    frame = pd.DataFrame(rows, columns=["", *headings, "Overall test"]).fillna("")
    several = found.predictors and len(found.predictors.columns) > 1
    note = paragraph(
        f"Entries are estimates with 95% confidence intervals. The overall test is of no "
        f"difference between any of the {we.clusters}.",
        "Each odds ratio is adjusted for the other predictors." if several else "",
        f"{_NONE} means that the data could not give an estimate."
        if (frame == _NONE).any(axis=None)
        else "",
    )
    return Captioned(frame, note)


def _test(p_value: float) -> str:
    return p_words(p_value) if p_value >= 0 else _NONE


def _block(
    heading: str,
    own: Associated,
    others: list[int],
    title: Callable[[Association], str],
    figures: Callable[[Association], list[str]],
) -> Iterator[list[str]]:
    p_values, cells = (
        {test.name: test.p_value for test in own.tests},
        dict[tuple[str, str], dict[int, Association]](),
    )
    for row in own.contrasts:
        cells.setdefault((row.column, row.level), {})[row.cluster] = row
    yield from [[heading, *[""] * (len(others) + 1)]] if cells else []
    tested = set()
    for (column, _), rows in cells.items():
        estimates = [
            numbers.in_brackets(figures(rows[number]), named=False)
            if number in rows and isfinite(rows[number].estimate.value)
            else _NONE
            for number in others
        ]
        test = "" if column in tested else _test(p_values.get(column, nan))
        tested.add(column)
        yield [title(next(iter(rows.values()))), *estimates, test]


def _rows(found: Associations, others: list[int]) -> Iterator[list[str]]:
    we, dataset = Vocabulary.of(found.outline), found.dataset

    def ratios(row: Association) -> list[str]:
        return numbers.ratios(row.estimate)

    def predictor(row: Association) -> str:
        if row.estimate.unit:
            title = dataset.called(row.column)
            return f"{without_unit(title)}, {per(Titled.of(title), row.estimate)}"
        assert found.predictors
        other = we.level(row.column, found.predictors.references[row.column])
        return f"{dataset.called(row.column, row.level)} vs {other}"

    def endpoint(row: Association) -> str:
        return (
            f"{dataset.called(row.column, row.level)}, "
            f"{'percentage points' if row.level else 'mean'}"
        )

    if odds := found.predictors:
        yield from _block("Odds ratio of membership", odds, others, predictor, ratios)
    if later := found.endpoints:
        adjusted = (
            f", adjusted for {titles(dataset, later.adjusted_for)}" if later.adjusted_for else ""
        )
        yield from _block(f"Difference{adjusted}", later, others, endpoint, difference)
    if effects := found.class_effects:
        yield from _block(
            "Difference in a covariate's coefficient",
            effects,
            others,
            lambda row: row.phrase,
            lambda row: numbers.amounts(row.estimate),
        )
    timed = [own for own in found.asked_for if own.ratios]
    names = [own.events.titles(dataset)[0] for own in timed]
    hazards = Associated(
        tuple(names),
        [
            Association(name, "", *pair)
            for name, own in zip(names, timed, strict=True)
            for pair in own.ratios.items()
        ],
        tests=[
            own.test._replace(name=name) for name, own in zip(names, timed, strict=True) if own.test
        ],
    )
    columns = [name for own in timed if own.adjusted for name in own.adjusted.columns]
    adjusted = f", adjusted for {titles(dataset, columns)}" if columns else ""
    yield from _block(f"Hazard ratio{adjusted}", hazards, others, lambda row: row.column, ratios)
