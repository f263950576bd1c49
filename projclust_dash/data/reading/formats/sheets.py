"""A workbook -> a grid of cells."""

import datetime as dt
import io
import re
import struct
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO
from xml.parsers import expat

import numpy as np
from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.cells.kinds import is_quantity
from projclust_dash.data.reading.formats.extents import Merge, measure
from projclust_dash.data.reading.table import Decisions, Grid, collect
from projclust_dash.data.wording import counted, listed, quoted
from projclust_dash.errors import InputError

_DAMAGE = (ValueError, LookupError, OSError, struct.error, expat.ExpatError, CalamineError)
_OVERRUN = re.compile(r"(1899-12-3[01]|190[04]-0[12]-\d\d)( [\d:.]+)?")


def read_workbook(stream: IO[bytes], limits: Limits, decisions: Decisions) -> Grid:
    stream.seek(0)
    content = io.BytesIO(stream.read())
    try:
        extents = measure(content, limits)
        content.seek(0)
        with CalamineWorkbook.from_filelike(content) as book:
            sheet = _choose_sheet(book, decisions)
    except InputError:
        raise
    except PasswordError as error:
        raise InputError("The workbook has a password. Save a copy without one.") from error
    except BaseException as error:
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            "The file is damaged, or is not an Excel workbook. Save it again as .xlsx or CSV."
        ) from error
    if sheet.start is None:
        raise InputError(f"The sheet {quoted(sheet.name)} is empty. Choose one with a table.")
    grid = collect(_rows(sheet), None, limits)
    merges = sheet.merged_cell_ranges or [
        m for e in extents if e.name == sheet.name for m in e.merges
    ]
    _fill_merged(
        grid, merges, sheet.start[1] if grid.cells.shape[1] == sheet.width else 0, limits, decisions
    )
    _restore_durations(grid)
    return grid


def _fill_merged(
    grid: Grid, merges: Sequence[Merge], margin: int, limits: Limits, decisions: Decisions
) -> None:
    """Repeat a merged cell down its rows. Across columns it is a heading, and is left alone."""
    cells, count, size = grid.cells, 0, 0
    for (top, left), (bottom, _) in merges:
        first, end = np.searchsorted(grid.rows, [top + 1, bottom + 2])
        column = left - margin
        if end - first > 1 and grid.rows[first] == top + 1 and 0 <= column < cells.shape[1]:
            size += (end - first) * (16 + len(cells[first, column]))
            limits.check("unpacked_bytes", int(size), "The workbook's text")
            cells[first:end, column] = cells[first, column]
            count += bool(cells[first, column])
    if count:
        decisions.note(f"Repeated {counted(count, 'merged cell')} on every row that is covered.")


def _restore_durations(grid: Grid) -> None:
    """Restore durations of 24:00 or more, which the library gives as early calendar dates.

    They are left as dates if there are later dates among them.
    """
    early = np.argwhere(
        np.strings.startswith(grid.cells, "190") | np.strings.startswith(grid.cells, "1899-")
    )
    dates = {text for text in grid.cells[*early.T].tolist() if re.match(r"\d{4}-\d\d-\d\d", text)}
    if not dates or not all(map(_OVERRUN.fullmatch, dates)):
        return
    for row, column in early:
        if (text := grid.cells[row, column]) in dates:
            # OpenDocument, and Excel's two calendars, each have their own day 0.
            start = {"1899": (1899, 12, 30), "1900": (1899, 12, 31), "1904": (1904, 1, 1)}[text[:4]]
            grid.cells[row, column] = cell_text(
                dt.datetime.fromisoformat(text) - dt.datetime(*start)
            )


def _choose_sheet(book: CalamineWorkbook, decisions: Decisions) -> CalamineSheet:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = tuple(sheet.name for sheet in sheets)
    wanted = decisions.options.sheet
    if wanted in decisions.sheets:  # it named this workbook among the files of a zip
        wanted = None
    in_zip, decisions.sheets = decisions.sheets, decisions.sheets or names
    if not names:
        raise InputError("The workbook has no sheet of cells. Choose one that holds a table.")
    if wanted is not None:
        same = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        if not same:
            raise InputError(
                f"There is no sheet {quoted(wanted)}. Choose among {listed(names, 20)}."
            )
        chosen = book.get_sheet_by_name(wanted if wanted in names else same[0])
    else:
        visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        chosen = max(map(book.get_sheet_by_name, visible or names), key=_numbers_in)
        if others := [name for name in names if name != chosen.name]:
            decisions.note(
                f"Read the sheet {quoted(chosen.name)}, which holds the most numbers, "
                f"and not {listed(others)}."
            )
    if not in_zip:
        decisions.settle(sheet=chosen.name)
    return chosen


def _numbers_in(sheet: CalamineSheet) -> float:
    """Estimate from its first rows how many numbers a sheet holds."""
    if sheet.start is None:
        return -1
    most = max(200, 5000 // sheet.width)  # past an instrument's settings
    rows = list(islice(filter(any, _rows(sheet)), most))
    cells = [cell.strip() for row in rows for cell in row if cell]
    sample = cells[:: 1 + len(cells) // 5000]
    numbers = sum(map(is_quantity, sample)) * len(cells) / max(1, len(sample))
    return numbers if len(rows) < most else numbers * sheet.height / len(rows)


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    for row in sheet.iter_rows():
        yield [cell_text(cell) for cell in row] if row.count("") < len(row) else []


def cell_text(cell: object) -> str:
    """A typed cell as text that reads back as the same thing. Whole numbers have no ".0"."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, dt.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(abs(cell.total_seconds()), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
        return f"-{clock}" if cell < dt.timedelta(0) else clock
    return str(cell)
