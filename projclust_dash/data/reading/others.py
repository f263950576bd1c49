"""The columns that the fit does not use, kept as each subject's first and last entry."""

from dataclasses import replace

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.assemble import MAX_LEVELS, Coded
from projclust_dash.data.columns import Column
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.reading.categories import as_categories, is_category
from projclust_dash.data.reading.cells.dates import parse_date
from projclust_dash.data.reading.cells.numbers import NumberReader, is_missing, missing_categories
from projclust_dash.data.reading.cells.times import UnreadableTime, read_times
from projclust_dash.data.reading.structure.columns import Columns
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.table import Decisions, code
from projclust_dash.data.wording import in_order, listed
from projclust_dash.errors import InputError

MOST_COLUMNS = 300
MOST_ENTRIES = 10_000_000  # subjects x columns
MOST_IN_HISTORIES = 30_000_000  # entries, over all columns
_FEW_CODES = 10  # in a column that may say whether an event happened


def other_columns(
    profile: Profile,
    roles: Columns,
    owners: Ints,
    times: Floats,
    dataset: Dataset,
    decisions: Decisions,
) -> tuple[Column, ...]:
    """The file's remaining columns, as each subject's first and last entry.

    ``owners`` is each row's subject or -1, and ``times`` is each row's time or NaN.
    """
    table, options, n_subjects = profile.table, decisions.options, dataset.n_subjects
    used = {
        *roles.values,
        *roles.own_times,
        roles.time,
        roles.clock,
        options.imputation and table.find(options.imputation),
        *(roles.subject if len(roles.subject) == 1 else ()),
    }
    wanted = [c for c in range(len(table.names)) if c not in used and not profile.numbers_rows(c)]
    order = np.lexsort((times, owners))
    order = order[owners[order] >= 0]
    numbers = NumberReader(table, Decisions(options))  # whose notes nobody needs
    most = min(MOST_COLUMNS, MOST_ENTRIES // n_subjects)
    named = [
        c
        for c in wanted[most:]
        if table.names[c] in (options.weight, options.within, *options.categories)
    ]
    found = {
        c: _column(profile, c, order, owners, n_subjects, numbers) for c in wanted[:most] + named
    }
    if dataset.time_kind == "date":
        for c in (c for c in found if _holds_dates(profile, c)):
            found[c] = _dates(profile, c, order, owners, dataset.spans[:, 0], numbers)
    kept = {position: column for position, column in found.items() if column}
    spoken_for = {roles.label, *roles.subject, *(c for own in roles.covariates for c in own)}
    lost = [table.names[c] for c in found if c not in kept and c not in spoken_for]
    if lost and decisions.strict:
        decisions.note(f"Left out as dates, free text or empty: {listed(lost, 8)}.")
    if (dated := [each.name for each in kept.values() if each.dated]) and decisions.strict:
        decisions.note(f"Kept {listed(dated, 8)} as days since each subject's first value.")
    if (beyond := [table.names[c] for c in wanted if c not in found]) and decisions.strict:
        decisions.note(
            f"Kept only the first {most:,} other columns, and not {listed(beyond, 3)}. To use "
            "one of those, ignore some before it."
        )
    return _with_histories(profile, kept, roles.time, order, owners, numbers)


def _with_histories(
    profile: Profile,
    columns: dict[int, Column],
    time: int | None,
    order: Ints,
    owners: Ints,
    numbers: NumberReader,
) -> tuple[Column, ...]:
    """An event can be marked on any one row. So keep every row of the columns of a few codes.

    If any of them changes, do the same for the time, and for the columns that never fall.
    """
    counts = np.bincount(owners[order])
    if time is None or not columns:
        return tuple(columns.values())
    n, place = len(next(iter(columns.values())).first), np.arange(len(order))
    place -= np.repeat(np.cumsum(counts) - counts, counts)
    room = MOST_IN_HISTORIES // (n * counts.max())

    def history(position: int, column: Column) -> Floats | None:
        cells, entries = profile.table.cells[order, position], np.full((n, counts.max()), np.nan)
        if column.levels is None:
            entries[owners[order], place] = numbers.read(cells, column.name)[0]
        else:
            codes = as_categories(profile.table, [position])[order].positions(column.levels)
            entries[owners[order], place] = np.where(codes < 0, np.nan, codes)
        entries[np.isinf(entries)] = np.nan
        return entries if (np.fmax.reduce(entries, 1) > np.fmin.reduce(entries, 1)).any() else None

    for position, column in list(columns.items()):
        if room > 0 and not column.dated and len(set(profile.sample(position))) <= _FEW_CODES:
            if column.levels is not None:
                column = _with_every_level(column, as_categories(profile.table, [position])[order])
            if (found := history(position, column)) is not None:
                columns[position], room = replace(column, history=found), room - 1
    if any(column.history is not None for column in columns.values()):
        if clock := _column(profile, time, order, owners, n, numbers):
            columns = columns | ({time: clock} if clock.levels is None else {})
        for position, column in sorted(columns.items(), key=lambda item: item[0] != time):
            rises = (
                column.levels is None
                and not column.dated
                and not (column.last < column.first).any()
            )
            if room > 0 and rises and column.history is None and not column.constant:
                columns[position], room = (
                    replace(column, history=history(position, column)),
                    room - 1,
                )
    return tuple(columns.values())


def _with_every_level(column: Column, cells: Coded) -> Column:
    """Add the levels that are no subject's first or last entry."""
    assert column.levels is not None
    levels = in_order({*cells.present(), *column.levels}, cells.order)
    if len(levels) > MAX_LEVELS:
        return column
    moved = np.array([*map(levels.index, column.levels), np.nan])
    first, last = (
        moved[np.nan_to_num(end, nan=-1).astype(int)] for end in (column.first, column.last)
    )
    return Column(column.name, first, last, tuple(levels))


def _column(
    profile: Profile, column: int, order: Ints, owners: Ints, n: int, numbers: NumberReader
) -> Column | None:
    """One such column, or None if it is empty or holds dates or free text."""
    name, cells = profile.table.names[column], profile.table.cells[:, column]
    kind = profile.kind(column)
    if kind in ("date", "missing") or not len(ends := _ends(profile, column, order, owners)):
        return None
    levels, (values, is_text) = None, numbers.read(cells[ends], name)
    options = numbers.decisions.options
    if is_category(profile.table, column, options):
        kind = "text"
    most = n if name == options.within else MAX_LEVELS if kind == "text" else 10
    if kind == "text" or is_text.any():
        texts = as_categories(profile.table, [column], ends)
        if len(present_levels := texts.present()) <= most:
            levels, positions = tuple(present_levels), texts.positions(present_levels)
            values = np.where(positions < 0, np.nan, positions)
        elif kind == "text":
            return None
    first, last = _by_subject(values, owners[ends], n)
    return Column(name, first, last, levels)


def _holds_dates(profile: Profile, column: int) -> bool:
    """Dates may be written as numbers, such as 20240325."""
    texts = [text for text in profile.sample(column) if not is_missing(text)]
    compact = (len(text) == 8 and parse_date(text, compact=True) for text in texts)
    return profile.kind(column) == "date" or (bool(texts) and all(compact))


def _dates(
    profile: Profile, column: int, order: Ints, owners: Ints, starts: Floats, numbers: NumberReader
) -> Column | None:
    """A column of dates, as days since each subject's first value, or None if it cannot be read."""
    name, ends = profile.table.names[column], _ends(profile, column, order, owners)
    cells = profile.table.cells[ends, column]
    coded = code(np.where(np.strings.find(cells, "9999") < 0, cells, ""))  # which stands for never
    try:
        times = read_times(coded.texts, name, numbers)
    except (UnreadableTime, InputError):
        return None
    days = _by_subject(times.values[coded.codes], owners[ends], len(starts)) - starts
    days[(days < 0) & (days > -1)] = 0  # a date with no time of day, on the day of the first value
    return Column(name, days[0], days[1], dated=True) if times.kind == "date" else None


def _ends(profile: Profile, column: int, order: Ints, owners: Ints) -> Ints:
    """The row of each subject's first entry, and then that of each one's last."""
    cells, sample = profile.table.cells[:, column], set(profile.sample(column))
    is_number, present = profile.kind(column) == "number", cells != ""
    for text in set(filter(is_missing, sample)) if is_number else missing_categories(sample):
        present &= cells != text
    if not len(rows := order[present[order]]):
        return rows
    changes = np.flatnonzero(np.diff(owners[rows])) + 1
    return rows[np.r_[0, changes, changes - 1, len(rows) - 1]]


def _by_subject(values: Floats, owners: Ints, n: int) -> Floats:
    """The entries of those rows, (2, n)."""
    entries, finite = np.full((2, n), np.nan), np.where(np.isfinite(values), values, np.nan)
    entries[:, owners[: len(owners) // 2]] = finite.reshape(2, -1)
    return entries
