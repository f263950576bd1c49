"""Tables as one Excel workbook, a sheet each. Users' text stays text, and is never a formula."""

import io
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from projclust_dash.data.wording import joined
from projclust_dash.export import provenance
from projclust_dash.export.run import Run
from projclust_dash.export.units import column_units, population_table

MOST_CELLS = 1_000_000  # a larger table is slow to write and to open, and is left to its CSV file
MOST_COLUMNS = 200  # nor is a wider one, of every pair of subjects, of use in a spreadsheet
_SHORT = {
    "endpoint_differences": "differences",
    "replicate_means": "replicates",
    "robustness_clusters": "robust",
}


def results_workbook(run: Run) -> bytes:
    """Every table of a run, and then its settings, its parameters and each column's unit."""
    first, posterior = run.shown[0], run.shown[0].result.posterior
    settings = provenance.settings(posterior) | provenance.diagnostics(posterior)
    settings |= provenance.versions(posterior) | {"Command": provenance.command(run)}
    own = {
        "Settings": pd.DataFrame(settings.items(), columns=["setting", "value"]),
        "Parameters": population_table(posterior),
    }
    scales = (each.family.eta_words(each.dataset) for each in posterior.design.parts)
    note = (
        f"Parameters are on the scale of {joined(list(scales))}. Those in the sheet of that name "
        "are of one population."
    )
    return workbook(run.tables | own, [*run.notes, note], partial(column_units, described=first))


def workbook(
    tables: Mapping[str, pd.DataFrame],
    notes: Sequence[str],
    units: Callable[[str, pd.DataFrame], list[str]] | None = None,
) -> bytes:
    """Write the workbook. ``tables`` are named by their paths, such as "band-0-3/clusters"."""
    import xlsxwriter

    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        contents = book.add_worksheet("Contents")
        several = len({path.partition("/")[0] for path in tables if "/" in path}) > 1
        listed, columns = [], list[tuple[str, str, str]]()
        for path, table in tables.items():
            if table.size > MOST_CELLS or table.shape[1] > MOST_COLUMNS:
                listed.append(("Too large for a sheet", f"{path}.csv"))
                continue
            listed.append(
                (name := _sheet_name(path, several), f"{path}.csv" if path.islower() else "")
            )
            table = table if table.index.name is None else table.reset_index(allow_duplicates=True)
            _fill(book.add_worksheet(name), table, bold)
            own = units(path.rpartition("/")[2], table) if units else []
            columns += zip([name] * len(own), map(str, table.columns), own, strict=False)
        if columns:
            listed.append(("Units", ""))
            _fill(
                book.add_worksheet("Units"),
                pd.DataFrame(columns, columns=["Sheet", "Column", "Unit"]),
                bold,
            )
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
    sheet.freeze_panes(1, 0)
    for position, (name, column) in enumerate(table.items()):
        numeric = pd.api.types.is_numeric_dtype(column)
        present = (
            (column.abs() < float("inf") if numeric else column.notna()).fillna(False).tolist()
        )
        cells = (column if numeric else column.astype(str)).tolist()
        write = sheet.write_number if numeric else sheet.write_string
        sheet.write_string(0, position, str(name), heading)
        for row, (cell, known) in enumerate(zip(cells, present, strict=True), 1):
            if known:
                write(row, position, cell)
        widths = [len(str(name)), 8, *([] if numeric else (len(str(cell)) for cell in cells[:200]))]
        sheet.set_column(position, position, min(max(widths), 50) + 2)
