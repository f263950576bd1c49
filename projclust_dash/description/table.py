"""The table by cluster: who is in each, as a paper's first table has it."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.data import Dataset
from projclust_dash.data.columns import Column
from projclust_dash.data.events import unit_of_time
from projclust_dash.data.wording import percent
from projclust_dash.description.weights import subject_weights
from projclust_dash.writing.class_tables import Captioned
from projclust_dash.writing.titles import Titled, are_years, in_sentence, is_yes_or_no
from projclust_dash.writing.words import decimals, fixed

DEFAULT_COLUMNS, DEFAULT_LEVELS = 6, 8  # the most that are shown without being asked for
FEW_VALUES = 5  # whole numbers with no more distinct values than this are categories

Row = tuple[str, list[str]]


def default_columns(dataset: Dataset) -> tuple[str, ...]:
    """The first few columns that differ between subjects and never within one."""
    usable = [
        column.name
        for column in dataset.columns
        if column.constant
        and not column.dated
        and column.name != dataset.reading.weight
        and len(np.unique(column.first[np.isfinite(column.first)])) > 1
        and len(column.levels or ()) <= DEFAULT_LEVELS
    ]
    return tuple(usable[:DEFAULT_COLUMNS])


def is_categorical(column: Column, entries: Floats | None = None) -> bool:
    """Whether a column has categories, by these entries or else by the subjects' first."""
    entries = np.unique(column.first[np.isfinite(column.first)] if entries is None else entries)
    return column.levels is not None or (len(entries) <= FEW_VALUES and not (entries % 1).any())


def characteristics(result: Result, columns: Sequence[Column]) -> Captioned:
    """The table as people read it: in the clusters' own word, and with any estimated shares."""
    outline, dataset = result.outline, result.posterior.dataset
    unit = unit_of_time(dataset) or f"units of {Titled.of(dataset.time_title).name}"
    found = _rows(result, columns, f"First to last measurement ({unit})")
    rows = [[name, *cells] for name, cells in found]
    caption = "Entries are counts (%), or medians (lower to upper quartile)."
    if outline.k > 1:
        rows[0][0] = "Subjects assigned"
        caption += f" Each subject is counted in the {outline.noun} to which it was assigned."
    if outline.k > 1 and outline.latent:
        # Rounded first, so that shares that are all but equal are not rounded apart
        shares = [percent(round(share, 4) or share) for share in (*outline.shares, 1)]
        rows.insert(1, ["Estimated share of the population", *shares])
        caption += " The estimated shares allow for uncertain membership."
    names = outline.names if outline.k > 1 else []
    return Captioned(pd.DataFrame(rows, columns=["Characteristic", *names, "All"]), caption)


def cluster_table(result: Result, columns: Sequence[Column]) -> pd.DataFrame:
    """Counts with percentages, and medians with quartiles, by assigned cluster."""
    dataset, names = result.posterior.dataset, result.names if result.k > 1 else []
    rows = _rows(result, columns, f"Follow-up ({dataset.time_unit or dataset.time_title})")
    return pd.DataFrame(
        [(name, *cells) for name, cells in rows], columns=["Characteristic", *names, "All"]
    )


def _rows(result: Result, columns: Sequence[Column], span_title: str) -> list[Row]:
    dataset, found = result.posterior.dataset, result.clustering
    weights = subject_weights(result)  # a group is its members' weights, and 0 for the others
    groups = [weights * (found.partition == each) for each in range(found.k) if found.k > 1]
    groups.append(weights)
    spans = np.array([outcome.spans for outcome in dataset.outcomes])
    follow_up = np.fmax.reduce(spans[..., 1]) - np.fmin.reduce(spans[..., 0])
    rows: list[Row] = [("Subjects", [_share(group, groups[-1]) for group in groups])]
    if found.k > 1:
        rows.append(
            (
                "Mean probability of membership",
                [f"{np.average(found.probability, weights=group):.2f}" for group in groups],
            )
        )
    measures: dict[str, np.ndarray] = {
        "Measurements per subject": np.sum([outcome.counts for outcome in dataset.outcomes], axis=0)
    }
    if dataset.time_kind != "frequency":
        measures[span_title] = follow_up
    rows += [(name, _quartiles(values, groups)) for name, values in measures.items()]
    for outcome in dataset.outcomes:
        rows += _ends(outcome, groups)
    for column in columns:
        rows += _column_rows(dataset, column, groups)
    return rows


def _ends(outcome: Dataset, groups: list[np.ndarray]) -> Iterator[Row]:
    seen = outcome.counts > 0
    for end, rows in (("First", outcome.offsets[:-1]), ("Last", outcome.offsets[1:] - 1)):
        values = np.where(seen, outcome.in_file_units(outcome.shown_values[rows * seen]), np.nan)
        name = in_sentence(outcome.file_value_title if outcome.logged else outcome.shown_name)
        if is_yes_or_no(outcome):
            yield f"{end} {name}", [_share(group * (values == 1), group * seen) for group in groups]
        else:
            yield f"{end} {name}", _quartiles(values, groups)


def _column_rows(dataset: Dataset, column: Column, groups: list[np.ndarray]) -> Iterator[Row]:
    name = dataset.called(column.name) + ("" if column.constant else " (first)")
    known = np.isfinite(column.first)
    if is_categorical(column) or column.name == dataset.reading.label:
        levels, codes = column.categories(column.first)
        for position, level in enumerate(levels):
            yield (
                f"{name}: {dataset.level_title(column.name, level)}",
                [_share(group * (codes == position), group * known) for group in groups],
            )
    else:
        yield name, _quartiles(column.first, groups)
    if not known.all():
        yield f"{name}: missing", [f"{np.count_nonzero(group * ~known):,}" for group in groups]


def _share(part: np.ndarray, whole: np.ndarray) -> str:
    return f"{np.count_nonzero(part):,} ({part.sum() / whole.sum():.0%})" if whole.any() else "–"


def _quantiles(values: Floats, weights: Floats) -> Floats:
    if np.ptp(weights) == 0:
        return np.quantile(values, [0.5, 0.25, 0.75])
    return np.quantile(values, [0.5, 0.25, 0.75], weights=weights, method="inverted_cdf")


def _quartiles(values: Floats, groups: list[np.ndarray]) -> list[str]:
    """A row's cells share their decimals: those of the data, or fewer where that is enough."""
    known = np.isfinite(values)
    found = [
        _quantiles(values[own], group[own]) if (own := group * known > 0).any() else None
        for group in groups
    ]
    places = decimals(values[known])
    same = len(np.unique(values[known])) == 1  # as with follow-up on one grid
    form, comma = "{}" if same else "{} ({} to {})", "" if are_years(values[known]) else ","
    return [
        "–"
        if each is None
        else form.format(*(fixed(value, places).replace(",", comma) for value in each))
        for each in found
    ]
