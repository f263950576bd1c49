"""Stata, SPSS and SAS files -> a table. Declared missing values are missing."""

import io
import re
from typing import IO, Any

import numpy as np

from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.formats.frames import check_shape, damaged, frame_table
from projclust_dash.data.reading.table import Findings, Table

KINDS = {
    "dta": "a Stata data file",
    "sav": "an SPSS data file",
    "sas7bdat": "a SAS data file",
    "xport": "a SAS transport file",
}
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}  # in a period, counted from January 1960


def read_statistical(kind: str, stream: IO[bytes], limits: Limits, findings: Findings) -> Table:
    import pyreadstat

    if not isinstance(stream, io.BufferedReader):  # the library leaps about, as a packed one cannot
        stream = io.BytesIO(stream.read())

    def read(**settings: Any) -> Any:
        for encoding in (findings.options.encoding, "cp1252"):
            stream.seek(0)
            try:
                found = getattr(pyreadstat, f"read_{kind}")(stream, encoding=encoding, **settings)
            except (
                pyreadstat.ReadstatError,
                pyreadstat.PyreadstatError,
                ValueError,
                OverflowError,
            ):
                continue
            if encoding != findings.options.encoding:
                findings.note(
                    "The file's text was read as cp1252. If some letters look wrong, choose "
                    "another encoding."
                )
            return found
        raise damaged(KINDS[kind])

    about = read(metadataonly=True)[1]
    width, stated = max(1, about.number_columns), max(0, about.number_rows or 0)
    row_bytes = max(1, sum(about.variable_storage_width.values()))
    if kind == "xport":  # which does not state its rows, and is never compressed
        stated = max(0, stream.seek(0, io.SEEK_END) - 1000 - 400 * width) // row_bytes
    check_shape(stated, width, limits)
    limits.check("unpacked_bytes", stated * row_bytes)
    most = min(limits.values, limits.cells // width, limits.unpacked_bytes // row_bytes)
    frame, about = read(row_limit=0 if about.number_rows else most + 1)
    check_shape(len(frame), width, limits)
    limits.check("unpacked_bytes", len(frame) * row_bytes)
    for name, form in about.original_variable_types.items():
        if kind == "dta" and (period := re.match(r"%-?t([wmqh])", form or "")):
            frame[name] = _stata_periods(frame[name].to_numpy(float), period[1])
    return frame_table(frame, limits, about.variable_value_labels)


def _stata_periods(counts: np.ndarray, period: str) -> np.ndarray:
    """The first day of each Stata week, month, quarter or half-year. Its year has 52 weeks."""
    known = np.abs(counts) < 10_000
    whole = np.where(known, counts, 0).astype(np.int64)
    months = 12 * (whole // 52) if period == "w" else _STATA_MONTHS[period] * whole
    days = (np.datetime64("1960-01") + months).astype("datetime64[D]")
    if period == "w":
        days = days + 7 * (whole % 52)
    return np.where(known, days, np.datetime64("NaT", "D"))
