"""A grid -> a table: find the header, and leave out titles, notes and empty columns."""

import re
from collections.abc import Sequence

import numpy as np

from projclust_dash.data.reading.cells.kinds import (
    cell_kind,
    column_kind,
    is_quantity,
    name_score,
    words,
)
from projclust_dash.data.reading.cells.numbers import number
from projclust_dash.data.reading.structure import blocks, headings
from projclust_dash.data.reading.structure.rows import (
    COMPARED_COLUMNS,
    NOTE,
    SEARCHED_ROWS,
    other_rows,
    row_kinds,
)
from projclust_dash.data.reading.table import Decisions, Grid, Table, distinct_names, evenly_spaced
from projclust_dash.data.wording import counted, quoted
from projclust_dash.errors import InputError


def make_table(grid: Grid, decisions: Decisions) -> Table:
    chosen = decisions.options.header_row
    if chosen:
        top, headed = int(np.searchsorted(grid.rows, chosen)), True
        if top == len(grid.rows) or grid.rows[top] != chosen:
            raise InputError(f"Row {chosen:,} is empty, so it is not the header. Choose another.")
    else:
        top = _table_start(grid)
        headed = chosen is None and _is_header(grid.cells[top], _below(grid, top))
        top = top if headed else _first_short_row(grid, top)
    decisions.settle(header_row=int(grid.rows[top]) if headed else 0)
    if headed:
        grid = blocks.first_table(grid, top, decisions)
    if top:
        start = quoted(" ".join(grid.cells[0, :20].tolist()))
        decisions.note(f"Skipped {counted(top, 'line')} above the table, starting with {start}.")
    if not headed and chosen is None:
        decisions.note("The first row looks like data, so the table is read as having no header.")

    headers, first = (
        headings.names(grid, top, decisions) if headed else ([""] * grid.cells.shape[1], top)
    )
    body = slice(first, None)
    cells, rows, fields = grid.cells[body], grid.rows[body], grid.fields[body]
    if not len(rows):
        raise InputError(
            "The file has only one row, and no observations under it. Choose one with data."
        )
    unwanted = other_rows(cells, rows, headers, decisions)
    if unwanted.any():
        last = len(rows) - int(unwanted.sum())
        keep = ~unwanted if unwanted[:last].any() else slice(last)  # a slice copies nothing
        cells, rows, fields = cells[keep], rows[keep], fields[keep]

    filled = cells != ""
    if headed and grid.separator:
        width = int(grid.fields[top])
        if headers[0] == "#" and grid.separator == " ":
            headers, width = [*headers[1:], ""], width - 1
        headers[0] = re.sub(r"^# ?(?=[^\W\d])", "", headers[0])  # as numpy.savetxt writes it
        if _has_row_names(cells, fields, width):
            headers, width = ["", *headers[:-1]], width + 1
            decisions.note("The header is one field short, so the first column holds row names.")
        _check_lengths(cells[:, width:], rows, fields, width, grid.separator)
    used = np.flatnonzero(filled.any(axis=0) | np.array([bool(header) for header in headers]))
    if len(used) < len(headers):
        cells = cells[:, : len(used)] if used[-1] < len(used) else cells[:, used]
        headers = [headers[column] for column in used.tolist()]
    return Table(distinct_names(headers), tuple(headers), cells, rows, grid.separator)


def _table_start(grid: Grid) -> int:
    """The first large block's header or, failing that, the first row that looks like a table's."""
    if block := blocks.first_large_block(grid):
        part = Grid(grid.cells[block], grid.rows[block], grid.fields[block], grid.separator)
        top = _first_row(part)
        if _is_header(part.cells[top], part.cells[top + 1 : top + 31]):
            return int(
                (grid.cells[: block.start + top + 1] == part.cells[top]).all(axis=1).argmax()
            )
    return _first_row(grid)


def _below(grid: Grid, top: int) -> np.ndarray:
    """The next rows, up to a blank line if there are a few before it."""
    gaps = 4 + np.flatnonzero(np.diff(grid.rows[top + 4 : top + 31]) > 1)
    return grid.cells[top + 1 : top + 1 + gaps.min(initial=30)]


def _all_words(row: np.ndarray) -> bool:
    return set(row_kinds(row)) == {"text"}


def _first_row(grid: Grid) -> int:
    """The header, or the first data row of a table without one."""
    cells = grid.cells[:SEARCHED_ROWS]
    filled = cells != ""
    counts = filled.sum(axis=1)
    with_numbers = [i for i, row in enumerate(cells) if any(map(is_quantity, row[filled[i]][-20:]))]
    late = with_numbers or list(range(len(cells)))
    late = late[len(late) // 2 :]
    usual = float(np.median(counts[late]))
    last_column = int(np.flatnonzero(filled[late].mean(axis=0) >= 0.5).max(initial=0))

    for top, row in enumerate(cells[:-1]):
        if usual >= 2 and counts[top] < max(2, 0.6 * usual):
            continue
        if grid.separator == " " and grid.fields[top] - (row[0] == "#") > grid.fields[late].max():
            continue  # a title, split into its words
        falls_short = not filled[top, last_column:].any()
        if not _better_header_below(grid, top, counts, falls_short, row[0].startswith("#")):
            return top
    return 0


def _first_short_row(grid: Grid, top: int) -> int:
    """Where a table with no header starts: short rows just above a full one are data."""
    while top and grid.rows[top - 1] == grid.rows[top] - 1:
        kinds = row_kinds(grid.cells[top - 1])
        if len(kinds) < 2 or "text" in kinds[1:] or NOTE.match(grid.cells[top - 1, 0]):
            break
        top -= 1
    return top


def _better_header_below(
    grid: Grid, top: int, counts: np.ndarray, falls_short: bool, comment: bool
) -> bool:
    """Whether a row that is long enough to be the header is only a title."""
    cells = grid.cells
    for below in range(top + 1, min(top + 30, len(counts) - 1)):
        if counts[below] < 2:
            continue
        if not _all_words(cells[below]):
            longer = counts[below] > counts[top] + (cells[top, 0] != "" and not comment)
            named = (
                name_score(cells[below, 0], "subject") >= 3 > name_score(cells[top, 0], "subject")
            )
            over_all = counts[top] > 2 and len(set(cells[top, 1:].tolist())) == 1 == below - top
            if (named or over_all or (longer and falls_short)) and _is_header(
                cells[below], cells[below + 1 : below + 31]
            ):
                return True
            if counts[below] >= counts[top] and not falls_short:
                return False
            continue
        after = cells[below + 1 : below + 12]
        if not any("number" in row_kinds(row) for row in after):
            return False
        if cells[below, 0] and _shape(cells[below, 0]) in map(_shape, after[:, 0].tolist()):
            return False  # an observation with words for its time and no value
        if falls_short and counts[below] > counts[top]:
            return True
        prose = _is_prose(cells[top]) and not _is_prose(cells[below])
        more_roles = _roles(cells[below]) - _roles(cells[top])
        full = counts[below] >= counts[top] or prose
        if full and (more_roles > 0 or (more_roles == 0 and (prose or comment))):
            return True
    return False


def _is_prose(row: np.ndarray) -> bool:
    texts = row[row != ""].tolist()
    return bool(NOTE.match(texts[0])) or sum(t.count(" ") for t in texts) >= len(texts)


def _roles(row: np.ndarray) -> int:
    """How many of the roles subject, time and value are named by a short cell of this row."""
    names = [text for text in row[:COMPARED_COLUMNS].tolist() if text.count(" ") < 3]
    return sum(
        any(name_score(name, role) >= 2 for name in names) for role in ("subject", "time", "value")
    )


def _shape(text: str) -> str:
    return re.sub(r"\d+", "0", text)


def _is_header(row: np.ndarray, below: np.ndarray) -> bool:
    """Whether a row names the columns, even though those of a wide table can be numbers."""
    below = below[(below != row).any(axis=1)]  # files joined end to end repeat their header
    if not len(below):
        return True
    if (
        cell_kind(row[0]) == "text"
        and np.mean([_shape(text) == _shape(row[0]) != row[0] for text in below[:, 0].tolist()])
        > 0.9
    ):
        return False  # an id like those under it, whatever stands beside it
    columns = evenly_spaced(np.flatnonzero(row != ""), COMPARED_COLUMNS).tolist()
    kinds = {column: cell_kind(row[column]) for column in columns}
    numeric = [column for column in columns if kinds[column] == "number"]
    for column, kind in kinds.items():
        under = column_kind(below[:, column].tolist())
        if kind in ("text", "date") and under in ("number", "date") and kind != under:
            return True
    if not numeric:
        return "date" not in kinds.values() or "missing" not in kinds.values()
    if any(kinds[c] == "text" and _names_ids(row[c], below[:, c].tolist()) for c in columns):
        return True
    first, ids = row[columns[0]], below[:, columns[0]].tolist()
    if first in ids or (kinds[columns[0]] == "text" and _shape(first) in map(_shape, ids)):
        return False
    if kinds[columns[0]] == "text" and name_score(first, "time") >= 2:
        return True
    if len(numeric) < 2 or not _is_monotone(row[numeric].tolist()):
        return False
    if columns[0] > 0 and below[0, 0]:  # the corner above the ids is blank
        return True
    return _are_times(row[numeric[0] :][:COMPARED_COLUMNS], below[:, numeric[0] :])


def _names_ids(text: str, under: list[str]) -> bool:
    """Whether a cell is a name such as "Patient ID", rather than an id such as "Patient A"."""
    score = name_score(text, "subject")
    if score < 2 or len(words(text)) > 3 or _shape(text) in map(_shape, under):
        return False
    return score == 4 or not any(set(words(text)) & set(words(other)) for other in under)


def _are_times(row: np.ndarray, below: np.ndarray) -> bool:
    """Whether ordered numbers are times, rather than the first of some growth curves."""
    times = _numbers(row)
    columns = np.flatnonzero(np.isfinite(times))
    times, values = times[columns], _numbers(below[:, columns])
    steps = np.diff(times)
    if len(steps) >= 2 and np.allclose(steps, steps[0], rtol=0.02):
        return True
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if ((times < 2 * low - high) | (times > 2 * high - low)).mean() > 0.6 and len(below) > 2:
        return True
    for scale in (1, 10):  # times are rounder than measurements
        fine = np.abs(values * scale - np.rint(values * scale)) > 1e-6
        if np.allclose(times * scale, np.rint(times * scale), rtol=0) and fine.mean() > 0.5:
            return True
    ordered = np.mean([_is_monotone(other[columns].tolist()) for other in below])
    return bool(ordered < 0.2 and len(columns) >= 5)


def _numbers(cells: np.ndarray) -> np.ndarray:
    numbers = np.array([number(text, None) for text in cells.ravel().tolist()], dtype=np.float64)
    return np.where(np.abs(numbers) < 1e150, numbers, np.nan).reshape(cells.shape)


def _is_monotone(texts: Sequence[str]) -> bool:
    numbers = np.array([n for text in texts if (n := number(text, None)) is not None])
    steps = np.diff(numbers[np.isfinite(numbers)])
    return bool(len(steps) and ((steps > 0).all() or (steps < 0).all()))


def _has_row_names(cells: np.ndarray, fields: np.ndarray, width: int) -> bool:
    """Whether the header is one field short in the way of R's write.table."""
    if not (fields == width + 1).all() or not (cells[:, width] != "").any():
        return False
    names = evenly_spaced(cells[:, 0], 5000).tolist()
    return len(set(names)) == len(names)


def _check_lengths(
    beyond: np.ndarray, rows: np.ndarray, fields: np.ndarray, width: int, separator: str
) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    for i in np.flatnonzero((beyond != "").any(axis=1))[:1000].tolist():
        if separator == " " or "number" in row_kinds(beyond[i]):
            raise InputError(
                f"Row {rows[i]:,} has {counted(int(fields[i]), 'field')} and the header has "
                f"{width:,}, which leaves {quoted(beyond[i][beyond[i] != ''][0])} in no column. "
                "Put quotes round cells that hold the separator, or name every column."
            )
    if separator == " " and len(short := np.flatnonzero(fields < width)):
        raise InputError(
            f"Row {rows[short[0]]:,} has {counted(int(fields[short[0]]), 'field')} and the header "
            f"has {width:,}, and spaces do not show which is missing. Write NA in empty cells, "
            "put quotes round names that hold spaces, or save the file as CSV."
        )
