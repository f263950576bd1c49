"""A pandas DataFrame -> a table."""

from typing import TYPE_CHECKING

import numpy as np

from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.formats.sheets import cell_text
from projclust_dash.data.reading.table import BLOCK, TEXT, Table, distinct_names
from projclust_dash.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def frame_table(frame: "pd.DataFrame", limits: Limits) -> Table:
    """Rows are numbered from 1. An index counts as columns unless it only numbers the rows."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Give a file's path or a DataFrame, not a {type(frame).__name__}.")
    if frame.empty:
        raise InputError("The table is empty. Give one that holds observations.")
    limits.check("columns", frame.shape[1], "The table")
    limits.check("cells", frame.size, "The table")

    index = frame.index
    headers = [_header(name) for name in frame.columns]
    levels = [
        level
        for level, name in enumerate(index.names)
        if (name is None and index.get_level_values(level).dtype.kind not in "iu")
        or (name is not None and _header(name) not in headers)
    ]
    headers = [_header(index.names[level]) for level in levels] + headers
    cells = np.zeros((len(frame), len(headers)), dtype=TEXT)
    for position, level in enumerate(levels):
        cells[:, position] = _texts(index.get_level_values(level).to_series())
    for position, (_, column) in enumerate(frame.items(), start=len(levels)):
        cells[:, position] = _texts(column)
    return Table(distinct_names(headers), tuple(headers), cells, np.arange(len(frame)) + 1, None)


def _header(name: object) -> str:
    if isinstance(name, tuple):
        return "_".join(filter(None, map(_header, name)))
    return "" if name is None else cell_text(name).strip()


def _texts(column: "pd.Series") -> np.ndarray:
    texts = np.zeros(len(column), dtype=TEXT)
    present = np.flatnonzero(column.notna().to_numpy())
    for start in range(0, len(present), BLOCK):
        rows = present[start : start + BLOCK]
        texts[rows] = [cell_text(cell).strip() for cell in column.iloc[rows].tolist()]
    return texts
