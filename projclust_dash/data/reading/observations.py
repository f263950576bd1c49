"""A table with known columns -> complete observations, with a count of what is left out."""

from dataclasses import replace
from typing import Literal, TypeVar

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.assemble import Coded, Observations
from projclust_dash.data.columns import Covariate, looks_like_codes
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.categories import as_categories, is_category
from projclust_dash.data.reading.cells.numbers import NumberReader
from projclust_dash.data.reading.cells.times import Times, UnreadableTime, read_times
from projclust_dash.data.reading.structure.columns import Columns, filled_down
from projclust_dash.data.reading.structure.measures import check_one_measure
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.structure.runs import column_runs, paired, stem
from projclust_dash.data.reading.structure.wide import header_times
from projclust_dash.data.reading.table import Decisions, Table, code
from projclust_dash.data.reading.values import Values, and_more, read_values
from projclust_dash.data.reading.weights import has_weight
from projclust_dash.data.record import Dropped
from projclust_dash.data.wording import natural_sort, quoted, row_ranges
from projclust_dash.errors import InputError

Entries = TypeVar("Entries", bound="Floats | Coded")


def extract(
    profile: Profile,
    columns: Columns,
    ids: Coded,
    decisions: Decisions,
    limits: Limits,
    template: Dataset | None,
    guessed_subject: bool,
) -> tuple[Observations, Times, Values]:
    """The table's complete observations, its times, and what its value cells held.

    There is a time for each row, or in a wide table for each column or cell. ``template`` is the
    data that was fitted.
    """
    table, options = profile.table, decisions.options
    known = template.covariate_columns if template else None
    day_first = template.reading.day_first if template else None
    if ids.missing.all():
        raise InputError(
            f"There are no ids in {quoted(table.names[columns.subject[0]])}. "
            "Choose a subject column that is filled in."
        )
    numbers = NumberReader(table, decisions)
    width = len(columns.values)
    try:
        read = read_values(table, columns.values, numbers, limits, template)
    except InputError:  # text among the values is often a sign of several measures
        check_one_measure(
            profile, columns, ids.codes, np.zeros(len(table.rows)), guessed_subject, decisions
        )
        raise
    values, beyond = read.numbers, read.beyond != 0
    present = np.isfinite(values)
    with np.errstate(all="ignore"):
        means = np.where(present, values, 0).sum(1) / present.sum(1)
        check_one_measure(profile, columns, ids.codes, means, guessed_subject, decisions)
    if own := columns.own_times or ([] if columns.time is None else [columns.time]):
        times = _column_times(table, own, numbers, day_first)
        when = np.broadcast_to(times.values.reshape(len(values), -1), values.shape)
    else:
        times = header_times(table, columns.values, numbers, day_first)
        when = np.broadcast_to(times.values, values.shape)
    covariates = {}
    for i, own in enumerate(columns.covariates):
        entries = _covariate(profile, own, numbers, known[i] if known else None)
        name = stem(table, own)
        covariates[name] = entries if own[1:] else _carried_down(entries, ids, name, decisions)

    value_filter = _ValueFilter(table, ids, decisions, width)
    by_cell = columns.time is None or table.stacked
    value_filter.drop("no subject id", ids.missing)
    value_filter.drop("a value beyond a limit", beyond & ~present, by_cell)
    value_filter.drop("no value", np.isnan(values), by_cell)
    value_filter.drop("an infinite value", np.isinf(values), by_cell)
    value_filter.drop("no time", np.isnan(when), columns.time is None)
    for name, entries in covariates.items():
        absent = entries.missing if isinstance(entries, Coded) else ~np.isfinite(entries)
        value_filter.drop(f"no {quoted(name)}", absent, len(absent) > len(values))
    exposure = None
    if options.exposure:
        own = paired(table, options.exposure, columns.values, "exposure")
        exposure = _exposure(table, own, numbers, value_filter.kept)
        if not options.also:  # among several outcomes, only the counts will need it
            value_filter.drop(f"no {quoted(options.exposure)}", np.isnan(exposure), len(own) > 1)
    if options.weight:
        value_filter.drop("no weight above 0", ~has_weight(table, options.weight, ids, numbers))
    rows = value_filter.finish()
    limits.check("values", len(rows))
    limits.check("subjects", int(np.count_nonzero(np.bincount(ids.codes[rows]))))

    def of_values(entries: Entries) -> Entries:
        """The entries that go with the kept values, from those of every row or every cell."""
        count = len(entries.codes if isinstance(entries, Coded) else entries)
        kept = rows if count == len(values) else np.flatnonzero(value_filter.kept)
        return entries[kept]  # type: ignore[return-value]

    labels = None if columns.label is None else as_categories(table, [columns.label])[rows]
    kept = {name: of_values(entries) for name, entries in covariates.items()}
    censored = read.beyond[value_filter.kept].astype(np.int64)
    extras = (
        table.rows[rows],
        None if exposure is None else of_values(exposure),
        censored if options.below_limit == "censor" and censored.any() else None,
    )
    return (
        Observations(
            ids[rows], when[value_filter.kept], values[value_filter.kept], labels, kept, *extras
        ),
        times,
        read,
    )


def _exposure(table: Table, columns: list[int], numbers: NumberReader, kept: np.ndarray) -> Floats:
    cells, name = table.block(columns), quoted(stem(table, columns))
    exposure, is_text = numbers.read(cells, name)
    used = kept.ravel() if columns[1:] else kept.any(axis=1)
    if (wrong := used & (is_text | (exposure <= 0) | np.isinf(exposure))).any():
        raise InputError(
            f"An exposure must be a number above 0, but {name} has {quoted(cells[wrong.argmax()])} "
            f"in row {table.rows[wrong.argmax() // len(columns)]:,}. Correct it, or empty the "
            "value beside it."
        )
    return exposure


def _carried_down(
    entries: Floats | Coded, ids: Coded, name: str, decisions: Decisions
) -> Floats | Coded:
    """Copy a covariate to all of a subject's rows, if no subject has it on more than one."""
    given = np.flatnonzero(~entries.missing if isinstance(entries, Coded) else np.isfinite(entries))
    counts = np.bincount(ids.codes[given], minlength=len(ids.texts))
    if counts.max() != 1 or not counts[np.bincount(ids.codes, minlength=len(counts)) > 1].any():
        return entries
    source = np.full(len(counts), -1)
    source[ids.codes[given]] = given
    decisions.note(
        f"Each subject has {quoted(name)} on one row, and it was carried down to the others."
    )
    return entries[np.where(source[ids.codes] < 0, np.arange(len(ids.codes)), source[ids.codes])]


def _column_times(
    table: Table, columns: list[int], numbers: NumberReader, day_first: bool | None
) -> Times:
    """The time in each cell, from value labels if they are times and otherwise their numbers."""
    name, labels = quoted(stem(table, columns)), table.value_labels.get(table.names[columns[0]])
    coded = code(table.block(columns)) if columns[1:] else table.coded(columns[0])
    if coded.missing.mean() >= 0.6 and not columns[1:]:
        coded = filled_down(coded, table.names[columns[0]], "time", numbers.decisions)
    try:
        try:
            times = read_times(coded.texts, name, numbers, day_first)
        except UnreadableTime:
            if not labels:
                raise
            times = read_times([labels.get(text, text) for text in coded.texts], name, numbers)
            numbers.decisions.note(f"The times are the numbers behind the value labels of {name}.")
    except UnreadableTime as error:
        row = table.rows[(coded.codes == error.position).argmax() // len(columns)]
        raise InputError(
            f"The time {quoted(coded.texts[error.position])} in {name}, row {row:,}, "
            f"{error.problem}. Write the times as numbers in one unit, such as 0, 4 and 8, or as "
            "dates, such as 2024-01-31, or leave those rows out with --where COL!=VALUE."
        ) from None
    if np.isnan(times.values).all():
        raise InputError(
            f"There are no times in {name}. Name a column of numbers or dates with --time."
        )
    return replace(times, values=times.values[coded.codes], name=stem(table, columns))


def _covariate(
    profile: Profile, columns: list[int], numbers: NumberReader, known: Covariate | None
) -> Floats | Coded:
    table, decisions = profile.table, numbers.decisions
    name, cells = quoted(stem(table, columns)), table.block(columns)
    if known.levels is not None if known else is_category(table, columns[0], decisions.options):
        return as_categories(table, columns)
    values, is_text = numbers.read(cells, name)
    if not is_text.any():
        if (
            not known
            and looks_like_codes(values)
            and columns != [table.find(decisions.options.time or "")]
        ):
            decisions.note(
                f"The covariate {name} has only a few whole numbers, and was taken as a number. If "
                f"they are codes, as of sites, give --category {column_runs(table, columns)[0]}."
            )
        return values
    if not known and (len(code(cells).texts) <= 10 or profile.kind(columns[0]) != "number"):
        if np.isfinite(values).any():
            decisions.note(f"The covariate {name} has some text, so it is read as categories.")
        return as_categories(table, columns)
    first = int(is_text.argmax())
    raise InputError(
        f"The covariate {name} is a number, but has the text {quoted(cells[first])} in row "
        f"{table.rows[first // len(columns)]:,}{and_more(int(is_text.sum()))}. Correct or empty "
        "such cells."
    )


class _ValueFilter:
    """Leaves out values, each for the first reason that applies to it."""

    def __init__(self, table: Table, ids: Coded, decisions: Decisions, width: int) -> None:
        self.table, self.ids, self.decisions = table, ids, decisions
        self.kept = np.ones((len(table.rows), width), dtype=bool)
        self.reasons: list[str] = []

    def drop(self, reason: str, unwanted: np.ndarray, cells: bool = False) -> None:
        lost = self.kept & unwanted.reshape(len(self.kept), -1)
        if not len(rows := np.flatnonzero(lost.any(axis=1))):
            return
        unit: Literal["row", "cell"] = "cell" if cells else "row"
        count = int(lost.sum()) if cells else len(np.unique(self.table.rows[rows]))
        subjects, where = tuple(self.ids[rows].present()), row_ranges(self.table.rows[rows])
        self.decisions.dropped.append(Dropped(unit, reason, count, subjects, where))
        self.reasons.append(reason)
        self.kept &= ~lost

    def finish(self) -> Ints:
        """The row of each value that is kept."""
        rows = np.nonzero(self.kept)[0]
        if not len(rows):
            raise InputError(
                f"No observation is left: every row has {' or '.join(self.reasons)}. "
                "Check the choice of columns."
            )
        before = np.bincount(self.ids.codes) > 0
        after = np.bincount(self.ids.codes[rows], minlength=len(before)) > 0
        lost = {self.ids.texts[code] for code in np.flatnonzero(before & ~after).tolist()} - {""}
        if lost:
            names = tuple(natural_sort(lost))
            self.decisions.dropped.append(Dropped("subject", "no usable value", len(names), names))
        return rows
