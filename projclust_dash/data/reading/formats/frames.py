"""Typed columns, as a pandas DataFrame or a statistics program has them -> a table."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.formats.sheets import cell_text
from projclust_dash.data.reading.table import BLOCK, TEXT, Table, distinct_names
from projclust_dash.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def check_shape(rows: int, columns: int, limits: Limits) -> None:
    limits.check("columns", columns, "The table")
    limits.check("values", rows, "The table")
    limits.check("cells", rows * columns, "The table")


def frame_table(
    frame: "pd.DataFrame",
    limits: Limits,
    value_labels: Mapping[str, Mapping[Any, str]] | None = None,
    column_labels: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> Table:
    """A DataFrame as a Table, with rows numbered from 1.

    Its index becomes columns, unless it only numbers the rows. ``units`` are those of durations.
    """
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
    columns = [index.get_level_values(level).to_series() for level in levels]
    columns += [column for _, column in frame.items()]
    text_bytes = _repeated_text(columns)
    limits.check("unpacked_bytes", text_bytes, "The table")
    names, labelled, orders = distinct_names(headers), {}, {}
    ordered, durations = dict[str, list[str]](), {}
    cells = np.zeros((len(frame), len(headers)), dtype=TEXT)
    for position, column in enumerate(columns):
        if str(column.dtype).lower() == "float32":  # whose 0.1 would become 0.10000000149
            codes, distinct = pd.factorize(column.to_numpy("float32", na_value=np.nan))
            short = np.where(
                np.floor(distinct) == distinct, distinct, distinct.astype(str).astype(float)
            )
            column = pd.Series(np.append(short, np.nan)[codes])
        if column.dtype.kind == "m":
            whole_days = not (column.dropna().dt.total_seconds() % 86_400).any()
            usual = "days" if whole_days else "hours"
            durations[names[position]] = (units or {}).get(headers[position], usual)
        if labels := (value_labels or {}).get(headers[position]):
            labels = {value: text.strip()[:200] for value, text in labels.items() if text.strip()}
            present = column.dropna().unique().tolist()
            used = {labels[value]: cell_text(value) for value in present if value in labels}
            labelled[names[position]] = used
            if len(used) == len(present):
                ordered[names[position]] = [labels[value] for value in sorted(present)]
                counts = column.value_counts()
                text_bytes += sum(len(labels[value]) * count for value, count in counts.items())
                limits.check("unpacked_bytes", text_bytes, "The table")
                column = column.map(labels)
        if column.dtype == "category":
            ordered[names[position]] = [cell_text(each).strip() for each in column.cat.categories]
            if column.cat.ordered:
                orders[names[position]] = ordered[names[position]]
        cells[:, position] = _texts(column)
    rows = np.arange(len(frame)) + 1
    called = {
        name: " ".join(text.split())[:200]
        for name, header in zip(names, headers, strict=True)
        if (text := (column_labels or {}).get(header))
    }
    about = labelled, orders, ordered, durations, called
    return Table(names, tuple(headers), cells, rows, None, False, *about)


def _repeated_text(columns: Iterable["pd.Series"]) -> int:
    """The characters that categories, each held once, take when they are written out."""
    total = 0
    for column in columns:
        if column.dtype == "category":
            counts = column.value_counts()
            total += sum(len(str(text)) * count for text, count in counts.items())
    return total


def _header(name: object) -> str:
    if isinstance(name, tuple):
        return "_".join(filter(None, map(_header, name)))
    return "" if name is None else cell_text(name).strip()


def _texts(column: "pd.Series") -> np.ndarray:
    if column.dtype != object:  # in which True, 1 and 1.0 would count as one
        codes, distinct = column.factorize()
        if len(distinct) < len(column) / 2:
            return np.append(_texts(distinct.to_series().astype(object)), "")[codes]
    texts = np.zeros(len(column), dtype=TEXT)
    present = np.flatnonzero(column.notna().to_numpy())
    for start in range(0, len(present), BLOCK):
        rows = present[start : start + BLOCK]
        texts[rows] = [cell_text(cell).strip() for cell in column.iloc[rows].tolist()]
    return texts


def damaged(kind: str) -> InputError:
    return InputError(
        f"The file is {kind} that is damaged, or of a kind that cannot be read. "
        "Save it again, or export it as CSV."
    )


def named_frame(names: Sequence[str], columns: Sequence[Any]) -> "pd.DataFrame":
    """A DataFrame of these columns, whose names may repeat."""
    import pandas as pd

    return pd.DataFrame(dict(enumerate(columns))).set_axis(list(names), axis=1)
