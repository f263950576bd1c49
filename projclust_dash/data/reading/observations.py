"""A table with known columns -> complete observations, with a count of what is left out."""

from dataclasses import replace
from typing import Literal

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.assemble import Coded, Observations
from projclust_dash.data.dataset import Covariate, Dataset, Dropped
from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.cells.kinds import column_kind
from projclust_dash.data.reading.cells.numbers import NumberReader, missing_categories
from projclust_dash.data.reading.cells.times import Times, UnreadableTime, read_times
from projclust_dash.data.reading.structure.columns import Columns, filled_down
from projclust_dash.data.reading.structure.measures import check_one_measure
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.structure.wide import header_times
from projclust_dash.data.reading.table import Findings, Table
from projclust_dash.data.reading.values import Values, and_more, read_values
from projclust_dash.data.wording import natural_sort, quoted, row_ranges
from projclust_dash.errors import InputError


def extract(
    profile: Profile,
    columns: Columns,
    ids: Coded,
    findings: Findings,
    limits: Limits,
    template: Dataset | None,
    guessed_subject: bool,
) -> tuple[Observations, Times, Values]:
    """The table's complete observations, its times, and what its value cells held.

    There is a time for each row, or in a wide table for each column. ``template`` is the data that
    was fitted.
    """
    table, options = profile.table, findings.options
    known = template.covariate_columns if template else None
    day_first = template.reading.day_first if template else None
    if ids.missing.all():
        raise InputError(
            f"There are no ids in {quoted(table.names[columns.subject[0]])}. "
            "Choose a subject column that is filled in."
        )
    numbers = NumberReader(table, findings)
    width = len(columns.values)
    try:
        read = read_values(table, columns.values, numbers, limits, template)
    except InputError:  # text among the values is often a sign of several measures
        check_one_measure(
            profile, columns, ids.codes, np.zeros(len(table.rows)), guessed_subject, findings
        )
        raise
    values, beyond = read.numbers, read.beyond != 0
    present = np.isfinite(values)
    with np.errstate(all="ignore"):
        means = np.where(present, values, 0).sum(1) / present.sum(1)
        check_one_measure(profile, columns, ids.codes, means, guessed_subject, findings)
    if columns.time is None:
        times = header_times(table, columns.values, numbers, day_first)
        when = np.broadcast_to(times.values, values.shape)
    else:
        times = _column_times(table, columns.time, numbers, day_first)
        when = times.values[:, None]
    covariates = {
        table.names[column]: _carried_down(
            _covariate(table, column, numbers, known[i] if known else None),
            ids,
            table.names[column],
            findings,
        )
        for i, column in enumerate(columns.covariates)
    }

    value_filter = _ValueFilter(table, ids, findings, width)
    value_filter.drop("no subject id", ids.missing)
    value_filter.drop(
        "a value beyond a limit", beyond & ~present, cells=columns.time is None or table.stacked
    )
    value_filter.drop("no value", np.isnan(values), cells=columns.time is None or table.stacked)
    value_filter.drop(
        "an infinite value", np.isinf(values), cells=columns.time is None or table.stacked
    )
    if columns.time is not None:
        value_filter.drop("no time", np.isnan(when))
    for name, entries in covariates.items():
        absent = entries.missing if isinstance(entries, Coded) else ~np.isfinite(entries)
        value_filter.drop(f"no {quoted(name)}", absent)
    exposure = None
    if options.exposure:
        exposure = _exposure(table, options.exposure, numbers, np.any(value_filter.kept, axis=1))
        if not options.also:  # among several outcomes, only the counts will need it
            value_filter.drop(f"no {quoted(options.exposure)}", np.isnan(exposure))
    rows = value_filter.finish()
    limits.check("values", len(rows))
    limits.check("subjects", int(np.count_nonzero(np.bincount(ids.codes[rows]))))

    labels = None if columns.label is None else _categories(table.coded(columns.label))[rows]
    kept = {name: entries[rows] for name, entries in covariates.items()}
    censored = read.beyond[value_filter.kept].astype(np.int64)
    extras = (
        table.rows[rows],
        None if exposure is None else exposure[rows],
        censored if options.below_limit == "censor" and censored.any() else None,
    )
    return (
        Observations(
            ids[rows], when[value_filter.kept], values[value_filter.kept], labels, kept, *extras
        ),
        times,
        read,
    )


def _exposure(table: Table, name: str, numbers: NumberReader, used: np.ndarray) -> Floats:
    cells = table.cells[:, table.position(name, "exposure")]
    exposure, is_text = numbers.read(cells, quoted(name))
    if (wrong := used & (is_text | (exposure <= 0) | np.isinf(exposure))).any():
        raise InputError(
            f"An exposure must be a number above 0, but {quoted(name)} has "
            f"{quoted(cells[wrong.argmax()])} in row {table.rows[wrong.argmax()]:,}. Correct it, "
            f"or "
            "empty the value beside it."
        )
    return exposure


def _carried_down(
    entries: Floats | Coded, ids: Coded, name: str, findings: Findings
) -> Floats | Coded:
    """Copy a covariate to all of a subject's rows, if no subject has it on more than one."""
    given = np.flatnonzero(~entries.missing if isinstance(entries, Coded) else np.isfinite(entries))
    counts = np.bincount(ids.codes[given], minlength=len(ids.texts))
    if counts.max() != 1 or not counts[np.bincount(ids.codes, minlength=len(counts)) > 1].any():
        return entries
    source = np.full(len(counts), -1)
    source[ids.codes[given]] = given
    findings.note(
        f"Each subject has {quoted(name)} on one row, and it was carried down to the others."
    )
    return entries[np.where(source[ids.codes] < 0, np.arange(len(ids.codes)), source[ids.codes])]


def _column_times(
    table: Table, column: int, numbers: NumberReader, day_first: bool | None
) -> Times:
    """The time of each row, from value labels if they are times and otherwise their numbers."""
    name, labels = quoted(table.names[column]), table.value_labels.get(table.names[column])
    coded = (
        filled_down(table.coded(column), table.names[column], "time", numbers.findings)
        if table.coded(column).missing.mean() >= 0.6
        else table.coded(column)
    )
    try:
        try:
            times = read_times(coded.texts, name, numbers, day_first)
        except UnreadableTime:
            if not labels:
                raise
            times = read_times([labels.get(text, text) for text in coded.texts], name, numbers)
            numbers.findings.note(f"The times are the numbers behind the value labels of {name}.")
    except UnreadableTime as error:
        row = table.rows[(coded.codes == error.position).argmax()]
        raise InputError(
            f"The time {quoted(coded.texts[error.position])} in {name}, row {row:,}, "
            f"{error.problem}. Write the times as numbers in one unit, such as 0, 4 and 8, or as "
            "dates, such as 2024-01-31, or leave those rows out with --where COL!=VALUE."
        ) from None
    if np.isnan(times.values).all():
        raise InputError(f"There are no times in {name}. Choose a column of numbers or dates.")
    return replace(times, values=times.values[coded.codes])


def _categories(coded: Coded) -> Coded:
    missing = missing_categories(coded.texts)
    return Coded(coded.codes, ["" if text in missing else text for text in coded.texts])


def _covariate(
    table: Table, column: int, numbers: NumberReader, known: Covariate | None
) -> Floats | Coded:
    name = quoted(table.names[column])
    if known and known.levels is not None:
        return _categories(table.coded(column))
    values, is_text = numbers.read(table.cells[:, column], name)
    if not is_text.any():
        return values
    texts = table.coded(column).texts
    if not known and (len(texts) <= 10 or column_kind(table.sample(column)) != "number"):
        if np.isfinite(values).any():
            numbers.findings.note(f"The covariate {name} has some text, so it is read as classes.")
        return _categories(table.coded(column))
    row = int(is_text.argmax())
    raise InputError(
        f"The covariate {name} is a number, but has the text {quoted(table.cells[row, column])} in "
        f"row {table.rows[row]:,}{and_more(int(is_text.sum()))}. Correct or empty such cells."
    )


class _ValueFilter:
    """Leaves out values, each for the first reason that applies to it."""

    def __init__(self, table: Table, ids: Coded, findings: Findings, width: int) -> None:
        self.table, self.ids, self.findings = table, ids, findings
        self.kept = np.ones((len(table.rows), width), dtype=bool)
        self.reasons: list[str] = []

    def drop(self, reason: str, unwanted: np.ndarray, cells: bool = False) -> None:
        lost = self.kept & unwanted.reshape(len(self.kept), -1)
        if not len(rows := np.flatnonzero(lost.any(axis=1))):
            return
        unit: Literal["row", "cell"] = "cell" if cells else "row"
        count = int(lost.sum()) if cells else len(np.unique(self.table.rows[rows]))
        subjects, where = tuple(self.ids[rows].present()), row_ranges(self.table.rows[rows])
        self.findings.dropped.append(Dropped(unit, reason, count, subjects, where))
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
            self.findings.dropped.append(Dropped("subject", "no usable value", len(names), names))
        return rows
