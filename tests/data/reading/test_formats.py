"""Statistics programs' files and every kind of workbook, written by other libraries."""

import datetime as dt
import gzip
import io
import random
import re
import struct
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata

from projclust_dash.data import ReadOptions, preview, read_data
from projclust_dash.errors import InputError
from tests.conftest import CASES, ROOT
from tests.data.samples import EXPECTED, curves, noted, zipped

TIDY = pd.DataFrame(
    [(s, t, v) for s in EXPECTED for t, v in EXPECTED[s]], columns=["id", "time", "value"]
)
PROGRAMS = ROOT / "tests" / "fixtures" / "programs"


def xlsb(cells, merges=()):
    """The least that Excel's binary format needs. ``cells`` are by (row, column)."""

    def record(kind, body=b""):
        def number(n):
            return bytes([n]) if n < 128 else bytes([n & 127 | 128]) + number(n >> 7)

        return number(kind) + number(len(body)) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    sheet = record(129) + record(148, bytes(16)) + record(145)
    for (row, column), cell in sorted(cells.items()):
        place = struct.pack("<II", column, 0)
        sheet += record(0, struct.pack("<I", row) + bytes(21))
        sheet += (
            record(6, place + text(cell))
            if isinstance(cell, str)
            else record(5, place + struct.pack("<d", cell))
        )
    sheet += record(146) + b"".join(record(176, struct.pack("<4I", *each)) for each in merges)
    link = '<Relationships><Relationship Id="{}" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    return zipped(
        {
            "_rels/.rels": link.format("r", kinds + "officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": record(156, bytes(8) + text("r") + text("Data"))
            + record(144)
            + record(132),
            "xl/_rels/workbook.bin.rels": link.format(
                "r", kinds + "worksheet", "worksheets/sheet1.bin"
            ),
            "xl/worksheets/sheet1.bin": sheet + record(130),
        }
    )


def ods(rows):
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<table:table table:name="s">{rows}</table:table>',
        }
    )


@pytest.mark.parametrize("name", ["merged.xls", "merged.ods"])
def test_merged_cells_and_long_durations_as_libreoffice_saves_them(name):
    dataset = read_data(PROGRAMS / name)
    assert curves(dataset) == {s: [(12.25 * (t + 1), v) for t, v in EXPECTED[s]] for s in EXPECTED}
    assert dataset.labels == ("drug", "drug", "placebo")


def test_a_binary_workbook_with_merged_cells(read):
    rows = [["id", "time", "value", "group"], *TIDY.to_numpy().tolist()]
    cells = {(r, c): cell for r, row in enumerate(rows) for c, cell in enumerate(row)}
    dataset = read(xlsb(cells | {(1, 3): "drug", (7, 3): "none"}, [(1, 6, 3, 3)]))
    assert curves(dataset) == EXPECTED and dataset.labels == ("drug", "drug", "none")


def test_dates_that_are_really_of_1900_stay_dates(read):
    book = openpyxl.Workbook()
    for row in [
        ["id", "date", "y"],
        *([s, dt.date(1900, 1 + 2 * t, 5), v] for s, t, v in TIDY.to_numpy()),
    ]:
        book.active.append(row)
    book.save(content := io.BytesIO())
    assert read(content.getvalue()).describe().endswith("1900-01-05 to 1900-05-05")


def test_r_keeps_its_dates_factors_and_labels():
    """Saved by R, with a second and smaller data frame."""
    seen = preview(PROGRAMS / "visits.rda")
    assert seen.sheets == ("visits", "sites")
    dataset = read_data(PROGRAMS / "visits.rda", ReadOptions(time="date", value="score"))
    assert dataset.describe() == "3 subjects, 8 values, 2024-03-25 to 2024-03-27"
    assert dataset.subjects == ("Ann", "Bo", "Zoë") and dataset.labels == ("drug", "drug", "none")
    assert dataset.column("sex", "").levels == ("female", "male") and noted(dataset, '"extra"')
    hours = read_data(PROGRAMS / "visits.rda", ReadOptions(time="since", value="score"))
    assert hours.times[:3].tolist() == [0, 12, 36]


def test_value_labels_serve_as_words_or_as_numbers(tmp_path):
    table = TIDY.assign(value=[1, 2, 3, 3, 9, 1, 2, 2, 3])
    labels = {"value": {1: "poor", 2: "fair", 3: "good", 9: "refused"}}
    for times, expected in ((["Baseline", "Week 4", "Week 12"], [0, 4, 12]), ("xyz", [0, 1, 2])):
        labels["time"] = dict(enumerate(times))
        pyreadstat.write_sav(
            table,
            path := tmp_path / "a.sav",
            variable_value_labels=labels,
            missing_ranges={"value": [9]},
        )
        dataset = read_data(path)
        assert dataset.values.tolist() == [1, 2, 3, 3, 1, 2, 2, 3]
        assert dataset.times[:3].tolist() == expected and noted(dataset, "1 = poor")


def test_statas_months_are_dates(tmp_path):
    table = TIDY.assign(time=pd.to_datetime(["2023-12-01", "2024-01-01", "2024-02-01"] * 3))
    table.to_stata(tmp_path / "a.dta", convert_dates={"time": "tm"}, write_index=False)
    assert read_data(tmp_path / "a.dta").describe().endswith("2023-12-01 to 2024-02-01")


def test_parquet_with_an_index_timestamps_and_lists(tmp_path):
    table = TIDY.assign(time=pd.to_datetime(TIDY.time, unit="D", utc=True), tags=[[1]] * 9)
    table.set_index("id").to_parquet(tmp_path / "a")
    assert curves(dataset := read_data(tmp_path / "a")) == EXPECTED and noted(dataset, '"tags"')


def test_no_library_is_imported_before_its_file_arrives():
    code = (
        "import sys; from projclust_dash.data import read_data; read_data(sys.argv[1]);"
        "sys.exit(str({'pyreadstat', 'rdata', 'pyarrow'} & set(sys.modules) or '') or 0)"
    )
    assert subprocess.run([sys.executable, "-c", code, CASES / "wide_baseline.csv"]).returncode == 0


def parquet(**columns):
    pq.write_table(pa.table(columns), content := io.BytesIO())
    return content.getvalue()


def many_rows_in_stata():
    pd.DataFrame({"y": np.zeros(24_000_000, "i1")}).to_stata(
        content := io.BytesIO(), write_index=False
    )
    return gzip.compress(content.getvalue(), 1)


def long_shared_text():
    cells = "".join(f'<row r="{r}"><c r="A{r}" t="s"><v>0</v></c></row>' for r in range(1, 99_999))
    texts = f"<sst><si><t>{'x' * 30_000}</t></si></sst>"
    return zipped(
        {"xl/workbook.xml": "", "xl/sharedStrings.xml": texts, "xl/worksheets/sheet1.xml": cells}
    )


CELL = '<table:table-cell office:value-type="float" office:value="1"{}/>'
ROW = "<table:table-row{}>{}</table:table-row>"
SKIP = ROW.format(' table:number-rows-repeated="{}"', "<table:table-cell/>")
FAR = '<table:table-cell table:number-columns-repeated="{}"/>' + CELL.format("")
R_START = b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300)
BOMBS = {
    "a far cell in .ods": lambda: ods(
        ROW.format("", CELL.format("")) + SKIP.format(10**6) + ROW.format("", FAR.format(1000))
    ),
    "a nearer one": lambda: ods(
        ROW.format("", CELL.format("")) + SKIP.format(10**6) + ROW.format("", FAR.format(45))
    ),
    "repeats in .ods": lambda: ods(
        ROW.format(
            ' table:number-rows-repeated="999999"',
            CELL.format(' table:number-columns-repeated="999"'),
        )
    ),
    "a far cell in .xlsb": lambda: xlsb({(0, 0): 1.0, (10**6, 16_000): 1.0}),
    "a long text in .xlsx": long_shared_text,
    "rows in Parquet": lambda: parquet(y=pa.nulls(80_000_000, pa.int8())),
    "a long text in Parquet": lambda: parquet(
        y=pa.DictionaryArray.from_arrays(np.zeros(10**6, "i1"), ["x" * 10**5])
    ),
    "rows in Stata": many_rows_in_stata,
    "a vector in R": lambda: gzip.compress(
        R_START + struct.pack(">2i", 14, 2**31 - 1) + bytes(999)
    ),
    "a sequence in R": lambda: (PROGRAMS / "sequence.rds").read_bytes(),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_a_tiny_file_that_would_be_enormous_is_refused_in_little_memory(save, bomb):
    code = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_DATA, (10**9,) * 2);"
        "from projclust_dash.cli import main; sys.exit(main())"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "inspect", save(BOMBS[bomb]())], capture_output=True
    )
    assert done.returncode == 2 and b"over the limit" in done.stderr, done.stderr


@pytest.mark.parametrize(
    "name", ["visits.rds", "visits.parquet", "visits.dta", "visits.xpt", "long_durations.ods"]
)
def test_a_file_that_is_cut_short_or_mangled_is_read_or_refused(save, name):
    content, rng = (CASES / name).read_bytes(), random.Random(0)
    content = gzip.decompress(content) if name.endswith("rds") else content
    for _ in range(40):
        start = rng.randrange(len(content))
        mangled = content[:start] + rng.choice([b"", rng.randbytes(2) + content[start + 2 :]])
        try:
            assert read_data(save(mangled)).n_subjects >= 3
        except InputError as error:
            assert str(error).endswith(".")


def test_an_r_file_with_no_table_says_so(tmp_path):
    rdata.write_rds(tmp_path / "a.rds", np.arange(3.0))
    assert "no data frame" in preview(tmp_path / "a.rds").error


def _in_r(table, path):
    """With its strings unmarked, as R writes those of the machine's own encoding."""
    rdata.write_rds(path, table.astype({"id": "string[python]"}), compression=None)
    marked = re.compile(rb"\0[\0\x04][\0\x80]\x09(?=\0\0\0\x04Zo)")
    path.write_bytes(marked.sub(b"\0\0\0\x09", path.read_bytes()))


@pytest.mark.parametrize(("name", "write"), [("a.rds", _in_r), ("a.sav", pyreadstat.write_sav)])
def test_text_in_an_undeclared_encoding_is_refused_until_that_is_named(tmp_path, name, write):
    ids, path = np.repeat(["Ann", "Bob", "Zo_e"], 3).astype(object), tmp_path / name
    write(pd.DataFrame({"id": ids, "time": [0.0, 1, 2] * 3, "y": np.arange(9.0) ** 2}), path)
    path.write_bytes(path.read_bytes().replace(b"Zo_e", b"Zo\xebe"))
    with pytest.raises(InputError, match="Choose another encoding"):
        read_data(path)
    assert read_data(path, ReadOptions(encoding="cp1252")).subjects == ("Ann", "Bob", "Zoëe")
