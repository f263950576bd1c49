"""Where a table starts and ends, in a file that also has settings, a legend or further tables."""

import re
from itertools import pairwise

import numpy as np

from projclust_dash.data.reading.cells.annotations import annotated
from projclust_dash.data.reading.cells.dates import parse_duration
from projclust_dash.data.reading.cells.kinds import cell_kind, column_kind, name_score
from projclust_dash.data.reading.cells.numbers import number
from projclust_dash.data.reading.structure.rows import COMPARED_COLUMNS
from projclust_dash.data.reading.table import Decisions, Grid, evenly_spaced
from projclust_dash.data.wording import counted, quoted

_MOST_BLOCKS = 200  # more, and blank lines are only spacing
_MOST_TITLES = 60  # lines between two parts of one table


def _after_gaps(grid: Grid) -> list[int]:
    return (np.flatnonzero(np.diff(grid.rows) > 1) + 1).tolist()


def first_large_block(grid: Grid) -> slice | None:
    """The first run of rows between blank lines with at least a quarter of the most numbers."""
    starts = _after_gaps(grid)
    if not 0 < len(starts) <= _MOST_BLOCKS:
        return None
    found = [slice(*ends) for ends in pairwise([0, *starts, len(grid.rows)])]
    widths = np.array([_numbers_a_row(grid.cells[block]) for block in found])
    heights = np.array([block.stop - block.start for block in found])
    first = int((widths * heights >= 0.25 * (widths * heights).max()).argmax())
    block = found[first]
    if heights[first] <= 3 or grid.separator == " ":
        return None
    above, own = grid.cells[: block.start] != "", grid.cells[block][:50] != ""
    last, usual = np.flatnonzero(own.any(axis=0))[-1], np.median(own.sum(axis=1))
    carries_on = (above[:, last] & (above.sum(axis=1) >= 0.6 * usual)).any()
    return block if not carries_on or _starts_in_words(grid.cells[block]) else None


def _starts_in_words(cells: np.ndarray) -> bool:
    kinds = [
        (cell_kind(cells[0, c]), column_kind(cells[1:30, c].tolist()))
        for c in range(min(cells.shape[1], 20))
    ]
    return kinds.count(("text", "number")) >= 3 and "number" not in (kind for kind, _ in kinds)


def _numbers_a_row(cells: np.ndarray) -> float:
    sample = cells[evenly_spaced(np.arange(len(cells)), 9)]
    filled = sample[sample != ""]
    kinds = [cell_kind(text) for text in evenly_spaced(filled, 200).tolist()]
    return len(filled) / len(sample) * (1 - kinds.count("text") / len(kinds))


def first_table(grid: Grid, top: int, decisions: Decisions) -> Grid:
    """Cut off whatever follows the table whose header is at row ``top``."""
    cells, header = grid.cells, grid.cells[top]
    named = int((header != "").argmax())
    in_words = cell_kind(header[named]) == "text"

    def restates(row: int) -> bool:
        return cells[row, named] == header[named] and (in_words or (cells[row] == header).all())

    again = [
        i
        for i in np.flatnonzero(cells[:, named] == header[named]).tolist()
        if i > top + 3 and restates(i)
    ]
    starts = [i for i in _after_gaps(grid) if i > top + 3]
    if len(again) > 10 * _MOST_BLOCKS:
        again = []
    if len(starts) > _MOST_BLOCKS:
        starts = []
    breaks = sorted({*again, *starts})
    if not breaks or decisions.options.pool:
        return grid
    body = cells[top + 1 : breaks[0]]
    sample = body[evenly_spaced(np.arange(len(body)), 30)]
    columns = evenly_spaced(np.arange(len(header)), COMPARED_COLUMNS).tolist()
    numeric = [c for c in columns if column_kind(sample[:, c].tolist()) in ("number", "date")]
    if not numeric:
        return grid

    def is_data(row: int) -> bool:
        texts = filter(None, cells[row, numeric].tolist())
        kinds = ["number" if annotated(text) else cell_kind(text) for text in texts]
        if (
            restates(row)
            or (cells[row] != "").sum() < 2
            or re.fullmatch(r".*\w:", cells[row, named])
        ):
            return False
        keyed = (
            numeric[0] != named
            or cell_kind(cells[row, named]) != "text"
            or bool(
                (body[:, named] == cells[row, named]).any()
            )  # a word among ids that are numbers
        )
        return keyed and kinds.count("text") <= len(kinds) / 2 - 0.5 * (
            "number" not in kinds and bool(kinds)
        )

    for start, stop in pairwise([*breaks, len(cells)]):
        if is_data(start):
            continue
        rows = range(start, min(start + _MOST_TITLES, len(cells)))
        resumed = next((row for row in rows if is_data(row)), None)
        titles = range(start, rows.stop if resumed is None else resumed)
        heading = next(
            (row for row in titles if restates(row) and (cells[row] != "").sum() > 1),
            None,
        )
        if resumed is None and rows.stop < len(cells) and heading is None:
            if any(map(is_data, evenly_spaced(np.arange(rows.stop, len(cells)), 50).tolist())):
                continue
        elif heading is not None and resumed is not None and (cells[heading] == header).all():
            end = next((each for each in breaks if each > resumed), len(cells))
            if not _same_rows(header, body, cells[resumed : max(end, stop)]):
                continue  # files joined end to end
        elif resumed is not None and heading is None:
            wordy = (
                row
                for row in titles
                if (cells[row, numeric] != "").sum() >= max(2, len(numeric) / 2)
            )
            if (heading := next(wordy, None)) is None and (
                cells[resumed, numeric] != ""
            ).mean() >= 0.5:
                continue  # a subheading
        return _cut(grid, top, start, heading if resumed is not None else None, decisions)
    return grid


def _same_rows(header: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether a second table repeats the subjects and times, and so is another measure."""
    columns = [c for c in range(min(len(header), 8)) if first[0, c]]
    kinds = {c: column_kind(evenly_spaced(first[:, c], 30).tolist()) for c in columns}
    times = [
        c
        for c in columns
        if kinds[c] == "date"
        or (
            name_score(header[c], "time") >= 3
            and cell_kind(header[c]) == "text"
            and header[c].isalpha() | (c < 3)
        )
    ][:1]
    ids = [
        c
        for c in columns[:3]
        if c not in times and (kinds[c] == "text" or name_score(header[c], "subject") >= 3)
    ]
    if times and not ids:
        spans = [
            [
                n
                for text in part[:, times[0]].tolist()
                if (n := parse_duration(text) or number(text, None)) is not None
            ]
            for part in (first, second)
        ]
        if all(spans):
            return min(spans[1]) < max(spans[0]) and min(spans[0]) < max(spans[1])
    key = (ids + times) or columns[:1]
    seen = set(map(tuple, first[:, key].tolist()))
    return bool(np.mean([tuple(row) in seen for row in second[:2000, key].tolist()]) >= 0.5)


def _cut(grid: Grid, top: int, end: int, heading: int | None, decisions: Decisions) -> Grid:
    """End the grid after its first table. ``heading`` is the header of any second table."""
    if heading is not None and grid.rows[end - 1] == grid.rows[end] - 1:
        while (grid.cells[end - 1] != "").sum() == 1 and end > top + 2:
            end -= 1  # its title
    start = quoted(" ".join(grid.cells[end, :20].tolist()))
    if heading is None:
        lines = counted(len(grid.rows) - end, "line")
        decisions.note(
            f"Skipped {lines} below the table, starting with {start} in row {grid.rows[end]:,}."
        )
    else:
        row = int(grid.rows[heading])
        decisions.note(
            f"Left out a second table, which starts with {start}, and all after it. "
            f"To read that one, give --header-row {row}."
        )
        taken = f"the table that starts in row {grid.rows[top]:,}"
        decisions.offer(taken, f"the table in row {row:,}, {start}", header_row=row)
    return Grid(grid.cells[:end], grid.rows[:end], grid.fields[:end], grid.separator)
