"""A file may not unpack to vastly more than its own size, in any format."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from projclust_dash.data import Limits, limits, preview, read_data
from tests.data.reading.test_formats import CELL, R_START, ROW, ods, parquet, xlsb

SMALLER = 100  # The files here, and what any file may hold, are scaled down so, to save time.
LINES = b"id,time,value\n" + b"a,1,2\n" * 50_000
ZEROS = pd.DataFrame(np.zeros((50_000, 3)), columns=["id", "time", "value"])


@pytest.fixture
def scaled_down(monkeypatch):
    smaller = {name: most // SMALLER for name, most in limits._ALWAYS.items()}
    monkeypatch.setattr(limits, "_ALWAYS", smaller)


def repeated_cell(rows, columns):
    cell = CELL.format(f' table:number-columns-repeated="{columns}"')
    return ods(ROW.format(f' table:number-rows-repeated="{rows}"', cell))


def deflated(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def written(writer, path, table=ZEROS, **settings):
    writer(table, path, **settings)
    return path.read_bytes()


def test_a_cell_repeated_over_a_sheet_is_refused_before_the_sheet_is_opened(save, monkeypatch):
    monkeypatch.setattr("projclust_dash.data.reading.formats.sheets.CalamineWorkbook", None)
    error = preview(save(repeated_cell(90_000, 1000))).error
    assert "reaching cell ALL90000 is over the limit of 5,000,000 cells" in error
    assert "repeated by mistake" in error and "PROJCLUST_MAX_EXPANSION" in error


SHEET = ("<row>" + "<c><v>1</v></c>" * 100 + "</row>") * 3000
TINY = {
    "gzip": lambda _: gzip.compress(LINES),
    "bzip2": lambda _: bz2.compress(LINES),
    "xz": lambda _: lzma.compress(LINES, preset=1),
    "zip": lambda _: deflated({"a.csv": LINES}),
    "blank lines": lambda _: gzip.compress(b"id time value\n" + b" \n" * 200_000),
    "long texts": lambda _: gzip.compress((b"x" * 50_000 + b",1,2\n") * 100),
    "padded rows": lambda _: b"a," * 1000 + b"\n" + b"1,2\n" * 1000,
    "xlsx": lambda _: gzip.compress(
        deflated({"xl/workbook.xml": "", "xl/worksheets/sheet1.xml": SHEET})
    ),
    "a far cell in xlsb": lambda _: xlsb({(0, 0): 1.0, (100_000, 99): 1.0}),
    "Parquet": lambda _: parquet(y=pa.repeat(1.0, 10**6)),
    "fixed lengths in Parquet": lambda _: parquet(
        y=pa.repeat(pa.scalar(b"x" * 2000, pa.binary(2000)), 2000)
    ),
    "SPSS": lambda path: bz2.compress(written(pyreadstat.write_sav, path, compress=True)),
    "SAS": lambda path: bz2.compress(written(pyreadstat.write_xport, path)),
    "labels in Stata": lambda path: gzip.compress(
        written(
            pyreadstat.write_dta, path, ZEROS[:10_000], variable_value_labels={"id": {0: "x" * 200}}
        )
    ),
    "numbers in R": lambda _: gzip.compress(
        R_START + struct.pack(">2i", 13, 10**5) + bytes(400_000)
    ),
    "objects in R": lambda _: gzip.compress(
        R_START + struct.pack(">2i", 19, 10**4) + struct.pack(">i", 254) * 10**4
    ),
}


@pytest.mark.parametrize("kind", TINY)
def test_every_format_is_held_to_its_size(save, tmp_path, scaled_down, kind):
    assert "PROJCLUST_MAX_EXPANSION" in preview(save(TINY[kind](tmp_path / "made"))).error


def rare_events(subjects):
    """About as compressible as a real table gets: regular visits, and a yes in a hundred."""
    ids, times = np.divmod(np.arange(20 * subjects), 20)
    values = 1 * (np.random.default_rng(0).random(len(ids)) < 0.01)
    return pd.DataFrame({"id": ids, "time": times, "value": values, "site": "North", "arm": 1})


@pytest.mark.parametrize("kind", ["gzip", "xz", "Parquet", "padded SPSS"])
def test_a_real_table_that_packs_well_is_read(save, tmp_path, scaled_down, kind):
    table = rare_events(1000)
    if kind == "Parquet":
        pq.write_table(pa.Table.from_pandas(table), path := tmp_path / "a", compression="zstd")
    elif kind == "padded SPSS":  # one long comment makes its column wide on every row
        table = table[:2000].assign(comment=["x" * 5000, *[""] * 1999])
        pyreadstat.write_sav(table, path := tmp_path / "a", compress=True)
    else:
        path = save({"gzip": gzip, "xz": lzma}[kind].compress(table.to_csv(index=False).encode()))
    assert read_data(path).n_observations == len(table)


def test_the_limit_can_be_raised(save, scaled_down):
    path = save(gzip.compress(LINES))
    raised = Limits.from_environment({"PROJCLUST_MAX_EXPANSION": "1000"})
    assert preview(path, limits=raised).columns == ("id", "time", "value")
