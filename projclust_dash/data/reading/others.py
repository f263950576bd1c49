"""The columns that the fit does not use, kept as each subject's first and last entry."""

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.data.assemble import MAX_LEVELS, Coded
from projclust_dash.data.dataset import Column
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading.cells.numbers import NumberReader, is_missing, missing_categories
from projclust_dash.data.reading.structure.columns import Columns
from projclust_dash.data.reading.structure.profile import Profile
from projclust_dash.data.reading.table import Findings, code

MOST_COLUMNS = 300
MOST_ENTRIES = 10_000_000  # subjects x columns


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
    return tuple(column for column in found if column)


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
