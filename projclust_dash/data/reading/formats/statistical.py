"""Stata, SPSS and SAS files -> a table. Declared missing values are missing."""

import io
from typing import IO, Any

from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.formats.calendars import as_times
from projclust_dash.data.reading.formats.decoding import not_in_encoding
from projclust_dash.data.reading.formats.frames import check_shape, damaged, frame_table
from projclust_dash.data.reading.table import Decisions, Table

KINDS = {
    "dta": "a Stata data file",
    "sav": "an SPSS data file",
    "sas7bdat": "a SAS data file",
    "xport": "a SAS transport file",
}
_SAMPLE_ROWS = 1000  # enough to tell how long a row's texts usually are


def read_statistical(kind: str, stream: IO[bytes], limits: Limits, decisions: Decisions) -> Table:
    import pyreadstat

    if not isinstance(stream, io.BufferedReader):  # the library leaps about, as a packed one cannot
        stream = io.BytesIO(stream.read())

    encoding = decisions.options.encoding

    def read(**settings: Any) -> Any:
        stream.seek(0)
        try:
            return getattr(pyreadstat, f"read_{kind}")(stream, encoding=encoding, **settings)
        except (
            pyreadstat.ReadstatError,
            pyreadstat.PyreadstatError,
            ValueError,
            OverflowError,
        ) as error:
            if isinstance(error, UnicodeError) or "encoding" in str(error):
                raise not_in_encoding(encoding or "UTF-8") from error
            raise damaged(KINDS[kind]) from error

    about = read(metadataonly=True)[1]
    width, stated = max(1, about.number_columns), max(0, about.number_rows or 0)
    row_bytes = max(1, sum(about.variable_storage_width.values()))
    if kind == "xport":  # which does not state its rows, and is never compressed
        stated = max(0, stream.seek(0, io.SEEK_END) - 1000 - 400 * width) // row_bytes
    check_shape(stated, width, limits)
    held = row_bytes
    if (stated or limits.values) * row_bytes > (room := limits.room("unpacked_bytes")):
        # Text is often declared far wider than it is, and is held without the padding.
        rows = max(1, min(_SAMPLE_ROWS, room // row_bytes))
        first = read(row_limit=rows, disable_datetime_conversion=True)[0]
        held = min(row_bytes, 1 + int(first.memory_usage(deep=True).sum()) // max(1, len(first)))
    limits.check("unpacked_bytes", stated * row_bytes, held=stated * held)
    most = min(
        limits.values,
        limits.room("cells") // width,
        limits.unpacked_bytes // row_bytes,
        room // held,
    )
    frame, about = read(
        row_limit=0 if about.number_rows else most + 1, disable_datetime_conversion=True
    )
    check_shape(len(frame), width, limits)
    limits.check("unpacked_bytes", len(frame) * row_bytes, held=len(frame) * held)
    for name, form in about.original_variable_types.items():
        if about.readstat_variable_types[name] == "string":
            continue
        if (times := as_times(kind, form or "", frame[name].to_numpy(float))) is not None:
            frame[name] = times
        elif about.readstat_variable_types[name] == "float":
            frame[name] = frame[name].astype("float32")
    labels = {name: text for name, text in about.column_names_to_labels.items() if text}
    return frame_table(frame, limits, about.variable_value_labels, labels)
