"""A workbook -> a grid of cells."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import IO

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
from projclust_dash.data.reading.table import Findings, Grid, collect
from projclust_dash.data.wording import listed, quoted
from projclust_dash.errors import InputError

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)([0-9]+)"[^>]*(?<!/)><(?!/)')


def read_workbook(stream: IO[bytes], limits: Limits, findings: Findings) -> Grid:
    stream.seek(0)
    content = io.BytesIO(stream.read())
    if zipfile.is_zipfile(content):
        _check_extent(content, limits)
    content.seek(0)
    try:
        with CalamineWorkbook.from_filelike(content) as book:
            sheet = _choose_sheet(book, findings)
    except PasswordError as error:
        raise InputError("The workbook has a password. Save a copy without one.") from error
    except CalamineError as error:
        raise InputError(
            "The file is damaged, or is not an Excel workbook. Save it again as .xlsx or CSV."
        ) from error
    if sheet.start is None:
        raise InputError(f"The sheet {quoted(sheet.name)} is empty. Choose one with a table.")
    return collect(_rows(sheet), None, limits)


def _check_extent(content: IO[bytes], limits: Limits) -> None:
    """The library holds a sheet as a full rectangle, which one far cell can make enormous."""
    with zipfile.ZipFile(content) as archive:
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            height, letters, tail = 0, {b"A"}, b""
            with archive.open(name) as part:
                while piece := part.read(1 << 20):
                    if cells := _FILLED_CELL.findall(tail + piece):
                        letters.update(column for column, _ in cells)
                        height = max(height, int(cells[-1][1]))
                    tail = piece[-200:]
            last = max(letters, key=lambda column: (len(column), column))
            width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(last)))
            limits.check("cells", height * width, f"A sheet reaching cell {last.decode()}{height}")


def _choose_sheet(book: CalamineWorkbook, findings: Findings) -> CalamineSheet:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = tuple(sheet.name for sheet in sheets)
    wanted = findings.options.sheet
    if wanted in findings.sheets:  # it named this workbook among the files of a zip
        wanted = None
    in_zip, findings.sheets = findings.sheets, findings.sheets or names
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
            findings.note(
                f"Read the sheet {quoted(chosen.name)}, which holds the most numbers, "
                f"and not {listed(others)}."
            )
    if not in_zip:
        findings.settle(sheet=chosen.name)
    return chosen


def _numbers_in(sheet: CalamineSheet) -> float:
    """An estimate, from the first rows."""
    if sheet.start is None:
        return -1
    rows = list(islice(filter(any, _rows(sheet)), max(5, 5000 // sheet.width)))
    numbers = sum(is_quantity(cell.strip()) for row in rows for cell in row)
    whole = len(rows) < max(5, 5000 // sheet.width)
    return numbers if whole else numbers * sheet.height / len(rows)


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    for row in sheet.iter_rows():
        yield [cell_text(cell) for cell in row]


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
