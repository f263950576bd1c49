"""A Parquet file -> a table."""

import io
from typing import IO

from projclust_dash.data.limits import Limits
from projclust_dash.data.reading.formats.frames import check_shape, damaged, frame_table
from projclust_dash.data.reading.table import Decisions, Table
from projclust_dash.data.wording import listed
from projclust_dash.errors import InputError


def read_parquet(stream: IO[bytes], limits: Limits, decisions: Decisions) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    if not isinstance(stream, io.BufferedReader):
        stream = io.BytesIO(stream.read())
    try:
        about = pq.read_metadata(stream)
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        check_shape(sum(group.num_rows for group in groups), about.num_columns, limits)
        limits.check("unpacked_bytes", sum(group.total_byte_size for group in groups))
        # Values of a fixed length are written out in full, though the file may hold each once.
        fixed = sum(about.schema.column(i).length for i in range(about.num_columns))
        limits.check("unpacked_bytes", fixed * about.num_rows)
        fields = about.schema.to_arrow_schema()
        flat = [field.name for field in fields if not pa.types.is_nested(field.type)]
        if nested := [name for name in fields.names if name not in flat]:
            decisions.note(f"Left out {listed(nested)}, whose cells hold lists or records.")
        # As dictionaries, texts that repeat are held once until their size has been checked.
        # Asking that of one which is a dictionary already would lose its order.
        plain = [name for name in flat if not pa.types.is_dictionary(fields.field(name).type)]
        file = pq.ParquetFile(stream, metadata=about, read_dictionary=plain)
        table = file.read(flat, use_threads=False)
        frame = table.to_pandas(integer_object_nulls=True, use_threads=False)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise damaged("a Parquet file") from error
    return frame_table(frame, limits)
