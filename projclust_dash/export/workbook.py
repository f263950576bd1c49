"""Tables as one Excel workbook, a sheet each. Users' text stays text, and is never a formula."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

MOST_CELLS = 1_000_000  # a larger table is slow to write and to open, and is left to its CSV file
MOST_COLUMNS = 200  # nor is a wider one, of every pair of subjects, of use in a spreadsheet
_SHORT = {"endpoint_differences": "differences", "replicate_means": "replicates"}


def workbook(tables: Mapping[str, pd.DataFrame], notes: Sequence[str]) -> bytes:
    """Write the workbook. ``tables`` are named by their paths, such as "band-0-3/clusters"."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        bold, contents = (
            book.add_format({"bold": True, "bottom": 1}),
            book.add_worksheet("Contents"),
        )
        several = len({path.partition("/")[0] for path in tables if "/" in path}) > 1
        listed = []
        for path, table in tables.items():
            if table.size > MOST_CELLS or table.shape[1] > MOST_COLUMNS:
                listed.append(("Too large for a sheet", f"{path}.csv"))
                continue
            listed.append((name := _sheet_name(path, several), f"{path}.csv"))
            _fill(book.add_worksheet(name), table, bold)
        _fill(contents, pd.DataFrame(listed, columns=["Sheet", "Also in"]), bold)
        for row, note in enumerate(notes, len(listed) + 2):
            contents.write_string(row, 0, note)
    return buffer.getvalue()


def _sheet_name(path: str, with_band: bool) -> str:
    *folders, name = path.split("/")
    if not with_band and len(folders) < 2:
        return name
    words = [re.sub("^band-", "", folder) for folder in folders[not with_band :]]
    return " ".join([*words, _SHORT.get(name, name)])[:31]


def _fill(sheet: Any, table: pd.DataFrame, heading: Any) -> None:
    if table.index.name is not None:
        table = table.reset_index(allow_duplicates=True)
    sheet.freeze_panes(1, 0)
    for position, (name, column) in enumerate(table.items()):
        numeric = pd.api.types.is_numeric_dtype(column)
        present = (
            (column.abs() < float("inf") if numeric else column.notna()).fillna(False).tolist()
        )
        cells, write = (
            (column if numeric else column.astype(str)).tolist(),
            sheet.write_number if numeric else sheet.write_string,
        )
        sheet.write_string(0, position, str(name), heading)
        for row, (cell, known) in enumerate(zip(cells, present, strict=True), 1):
            if known:
                write(row, position, cell)
        widths = [len(str(name)), 8, *([] if numeric else (len(str(cell)) for cell in cells[:200]))]
        sheet.set_column(position, position, min(max(widths), 50) + 2)
