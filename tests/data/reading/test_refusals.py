"""Bad input and limits: one message, with the cause and the remedy."""

import gzip
import io
import random
import tracemalloc

import openpyxl
import pytest

from projclust_dash.data import Limits, ReadOptions, preview, read_data
from projclust_dash.data.reading.reader import Reader
from projclust_dash.errors import InputError
from tests.data.samples import long, wide, workbook

BAD = {
    "empty": ("", {}, "The file is empty"),
    "only separators": ("\ufeff,,\n \n,,\n", {}, "The file is empty"),
    "only a header": ("id,time,value\n", {}, "no observations"),
    "named column absent": (long(), {"value": "bmi"}, 'no column "bmi".*"id", "time" and "value"'),
    "two columns": (long("id,value", "{id},{value}"), {}, "one is missing"),
    "no time column": (long("id,site,value", "{id},x,{value}"), {}, "one is missing"),
    "no value column": (long("id,time,group", "{id},{time},x"), {}, "one is missing"),
    "no ids": (long(row=",{time},{value}"), {"subject": "id"}, 'no ids in "id"'),
    "no values": (long(values=["NA"]), {}, 'no values in "value"'),
    "text values": (
        long(values=["low", "high", "mid"]),
        {},
        '3 different words.*--order.*"mid", in row 4',
    ),
    "text in a wide cell": (wide().replace("7.75", "dead"), {}, '"2" has the text "dead" in row 3'),
    "constant": (long(values=["5"]), {}, 'constant: "value" is always 5'),
    "two subjects": (long(ids="ab"), {}, 'at least 3 subjects, and "id" gives 2'),
    "one time": (long(times=["3"]), {}, "the same time, 3"),
    "one time column": ("id,2020\na,1\nb,2\nc,3\n", {}, "the same time, 2020"),
    "words as times": (long(times=["pre", "post"]), {}, '"post".*times as numbers'),
    "a word among times": (long(times=["Week 4", "Week 8", "End"]), {}, '"End".*row 4'),
    "two times of 0": (long(times=["Baseline", "Week 0", "Week 8"]), {}, '"Baseline".*row 2'),
    "words as headers": (wide("name,pre,mid,post"), {}, "name the time columns with numbers"),
    "dates with no year": (wide("id,5-Jan,12-Jan,2-Feb"), {}, "No times were found"),
    "values in two units": (long(values=["1 kg", "900 g"]), {}, 'different units: "g" and "kg"'),
    "below a limit": (long(values=["1", "<0.5", "3"]), {}, "3 values beyond.*--below-limit"),
    "no limit given": (
        long(values=["1", "2", "BLQ"]),
        {"below_limit": "half"},
        "what the limit is",
    ),
    "no such rows": (long(), {"where": "id=z"}, 'No row has "z".*"a", "b" and "c"'),
    "nothing to choose by": (long(), {"where": "id"}, "needs a column and a value"),
    "all dropped": (
        long(values=["1", "<2", "<3"]),
        {"below_limit": "drop"},
        "6 rows with a value beyond",
    ),
    "mixed date orders": (long(times=["13/01/2024", "01/14/2024"]), {}, "mix two orders"),
    "impossible date": (long(times=["2024-01-05", "2024-02-30"]), {}, "not a real date"),
    "unquoted decimal comma": (long().replace("2.25", "2,25"), {}, "Row 3 has 4 fields"),
    "gap among spaces": (wide().replace(",2,7", ",7").replace(",", " "), {}, "Row 3 has 3 fields"),
    "open quote": (long().replace("b,0", '"b,0'), {}, "line 5 is never closed"),
    "one column twice": (long(), {"time": "time", "value": "time"}, "both the value and the time"),
    "label that changes": (long(), {"label": "time", "time": "time"}, "changes within subject"),
    "header row absent": (long(), {"header_row": 99}, "Row 99 is empty"),
    "log of zero": (long(values=["1", "0"]), {"log": True}, "needs values above 0"),
    "SPSS": (b"$FL2@(#) IBM SPSS", {}, "an SPSS data file"),
    "Stata": (b"<stata_dta><header>", {}, "a Stata data file"),
    "R": (gzip.compress(b"X\n\0\0\0\3\0\4"), {}, "an R data file"),
    "web page": ("<!DOCTYPE html><html>", {}, "a web page"),
    "JSON": ('[{"id": 1, "time": 2}]', {}, "JSON"),
    "noise": (random.Random(0).randbytes(2000), {}, "not a text table"),
    "cut gzip": (gzip.compress(long().encode())[:-12], {}, "damaged"),
    "cut workbook": (workbook(Data=[[1]])[:900], {}, "damaged"),
    "other office file": (b"\xd0\xcf\x11\xe0" + bytes(900), {}, "not an Excel workbook"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_input(save, case):
    content, options, message = BAD[case]
    with pytest.raises(InputError, match=message) as raised:
        read_data(save(content), ReadOptions(**options))
    assert preview(save(content), ReadOptions(**options)).error == str(raised.value)


def test_paths_that_are_not_files(tmp_path):
    assert "does not exist" in preview(tmp_path / "absent.csv").error
    assert "not an ordinary file" in preview(tmp_path).error


def test_a_failed_preview_keeps_the_table_and_the_guesses(save):
    seen = preview(save(long(values=["low", "high", "mid"])))
    assert seen.dataset is None
    assert seen.columns == ("id", "time", "value")
    assert (len(seen.rows), seen.rows[1]) == (8, ("a", "1", "high"))
    assert (seen.options.subject, seen.options.time) == (("id",), "time")


def test_preview_survives_a_fault_in_the_reader(save, monkeypatch, caplog):
    monkeypatch.setattr(Reader, "read", lambda *_: 1 / 0)
    assert "could not be read" in preview(save(long())).error
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.parametrize(
    ("content", "limit", "amount"),
    [
        (long(), "file_bytes", len(long())),
        (gzip.compress(long().encode()), "unpacked_bytes", len(long())),
        (long(), "values", 9),
        (wide(), "values", 9),
        (long(), "subjects", 3),
        (wide(), "columns", 4),
    ],
    ids=["file", "unpacked", "long values", "wide values", "subjects", "columns"],
)
def test_limits_are_exact_and_adjustable(read, monkeypatch, content, limit, amount):
    assert read(content, Limits(**{limit: amount})).n_observations == 9
    variable = f"PROJCLUST_MAX_{limit.upper()}"
    monkeypatch.setenv(variable, str(amount - 1))
    with pytest.raises(InputError, match=f"over the limit.*{variable}"):
        read(content)


@pytest.mark.parametrize(
    ("header", "row", "rows", "limits"),
    [
        ("id,time,value", "a,1,2.5", 2_000_000, Limits(values=1_000_000)),
        ("id," + ",".join(map(str, range(500))), "a" + ",2.5" * 500, 9000, Limits(values=10**6)),
        ("id,time,value", "a,1,2.5", 4_000_000, Limits(unpacked_bytes=30 * 10**6)),
    ],
    ids=["long", "wide", "unpacked"],
)
def test_a_large_file_is_refused_before_memory_is_spent(save, header, row, rows, limits):
    text = f"{header}\n" + f"{row}\n" * rows
    path = save(gzip.compress(text.encode(), 1))
    tracemalloc.start()
    try:
        assert "over the limit" in preview(path, limits=limits).error
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(text)


def test_quoted_thousands_are_not_counted_twice(read):
    rows = "".join(f"s{i}" + f',"1,{100 + i},000"' * 200 + "\n" for i in range(100))
    content = "id," + ",".join(map(str, range(200))) + "\n" + rows
    assert read(content, Limits(values=20_000, columns=201)).n_observations == 20_000


def test_a_far_cell_in_a_sheet_is_refused(read):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ100000"] = "id", 1
    book.save(content := io.BytesIO())
    with pytest.raises(InputError, match="reaching cell ZZ100000"):
        read(content.getvalue())
