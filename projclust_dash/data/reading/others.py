"""The columns that the fit does not use, kept as each subject's first and last entry."""

from dataclasses import replace

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.assemble import MAX_LEVELS, Coded
from projclust_dash.data.dataset import Column
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading.cells.numbers import NumberReader, is_missing, missing_categories
from projclust_dash.data.reading.structure.columns import Columns
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.table import Findings, code
from projclust_dash.data.wording import natural_sort

MOST_COLUMNS = 300
MOST_ENTRIES = 10_000_000  # subjects x columns
MOST_IN_HISTORIES = 30_000_000  # entries, over all columns
_FEW_CODES = 10  # in a column that may say whether an event happened


def other_columns(
    profile: Profile,
    roles: Columns,
    owners: Ints,
    times: Floats,
    n_subjects: int,
    options: ReadOptions,
) -> tuple[Column, ...]:
    """The file's remaining columns, as each subject's first and last entry.

    ``owners`` is each row's subject or -1, and ``times`` is each row's time or NaN.
    """
    table = profile.table
    used = {
        *roles.values,
        roles.time,
        roles.clock,
        *(roles.subject if len(roles.subject) == 1 else ()),
    }
    wanted = [c for c in range(len(table.names)) if c not in used and not profile.numbers_rows(c)]
    order = np.lexsort((times, owners))
    order = order[owners[order] >= 0]
    numbers = NumberReader(table, Findings(options))  # whose notes nobody needs
    found = (
        _column(profile, column, order, owners, n_subjects, numbers)
        for column in wanted[: min(MOST_COLUMNS, MOST_ENTRIES // n_subjects)]
    )
    kept = {position: column for position, column in zip(wanted, found, strict=False) if column}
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
            codes = code(cells).positions(column.levels)
            entries[owners[order], place] = np.where(codes < 0, np.nan, codes)
        entries[np.isinf(entries)] = np.nan
        return entries if (np.fmax.reduce(entries, 1) > np.fmin.reduce(entries, 1)).any() else None

    for position, column in list(columns.items()):
        if room > 0 and len(set(profile.sample(position))) <= _FEW_CODES:
            if column.levels is not None:
                column = _with_every_level(column, code(profile.table.cells[order, position]))
            if (found := history(position, column)) is not None:
                columns[position], room = replace(column, history=found), room - 1
    if any(column.history is not None for column in columns.values()):
        if clock := _column(profile, time, order, owners, n, numbers):
            columns = columns | ({time: clock} if clock.levels is None else {})
        for position, column in sorted(columns.items(), key=lambda item: item[0] != time):
            rises = column.levels is None and not (column.last < column.first).any()
            if room > 0 and rises and column.history is None and not column.constant:
                columns[position], room = (
                    replace(column, history=history(position, column)),
                    room - 1,
                )
    return tuple(columns.values())


def _with_every_level(column: Column, cells: Coded) -> Column:
    """Add the levels that are no subject's first or last entry."""
    assert column.levels is not None
    levels = natural_sort(
        set(cells.present()) - missing_categories(cells.texts) | set(column.levels)
    )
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
    sample, present = set(profile.sample(column)), cells != ""
    for text in set(filter(is_missing, sample)) if kind == "number" else missing_categories(sample):
        present &= cells != text
    rows = order[present[order]]
    if kind in ("date", "missing") or not len(rows):
        return None
    changes = np.flatnonzero(np.diff(owners[rows])) + 1
    ends = rows[np.r_[0, changes, changes - 1, len(rows) - 1]]
    levels, (values, is_text) = None, numbers.read(cells[ends], name)
    if kind == "text" or is_text.any():
        texts = code(cells[ends])
        gaps = missing_categories(texts.texts)
        texts = Coded(texts.codes, ["" if text in gaps else text for text in texts.texts])
        if len(present_levels := texts.present()) <= (MAX_LEVELS if kind == "text" else 10):
            levels, positions = tuple(present_levels), texts.positions(present_levels)
            values = np.where(positions < 0, np.nan, positions)
        elif kind == "text":
            return None
    entries = np.full((2, n), np.nan)
    entries[:, owners[ends[: len(ends) // 2]]] = np.where(
        np.isfinite(values), values, np.nan
    ).reshape(2, -1)
    return Column(name, entries[0], entries[1], levels)
