"""Containers, encodings, separators and what surrounds a table."""

import bz2
import datetime as dt
import gzip
import lzma
import re

import pytest

from projclust_dash.data import ReadOptions, preview, read_data
from projclust_dash.data.reading.formats import decoding
from projclust_dash.errors import InputError
from tests.data.samples import EXPECTED, curves, long, noted, wide, workbook, zipped

ROWS = [["id", "time", "value"], *([s, t, v] for s in EXPECTED for t, v in EXPECTED[s])]


FORMS = {
    "gzip": gzip.compress(long().encode()),
    "bzip2": bz2.compress(long().encode()),
    "xz": lzma.compress(long().encode()),
    "zip from a Mac": zipped({"d/data.csv": long(), "__MACOSX/d/._data.csv": "x" * 900}),
    "zip with a read-me": zipped({"README.txt": "words " * 900, "data.csv": long()}),
    "workbook": workbook(Data=ROWS),
    "zipped workbook": zipped({"data.xlsx": workbook(Data=ROWS)}),
    "workbook with a margin": workbook(Data=[["Title"], [], *([None, None, *r] for r in ROWS)]),
    "lines pasted into one column": workbook(Data=[[line] for line in long().splitlines()]),
    "lines quoted whole": long('"id,time,value"', '"{id},{time},{value}"'),
    "old Mac line ends": long().replace("\n", "\r"),
    "doubled line ends": long().replace("\n", "\r\r\n"),
    "DOS end mark": long() + "\x1a",
    "UTF-16 with no mark": long().encode("utf-16-be"),
    "UTF-32": long().encode("utf-32"),
    "pipes": long().replace(",", " | "),
    "declared separator": "sep=;\n" + long().replace(",", ";"),
    "spaces after commas": long(row='"{id}", "{time}", "{value}"'),
    "aligned with spaces": long("  id  time value", "  {id}    {time}\t{value} "),
    "R write.csv": long('"","id","time","y"', '"{n}","{id}",{time},{value}'),
    "R write.table": long('"id" "time" "y"', '"{n}" "{id}" {time} {value}'),
    "pandas index twice": long(",Unnamed: 0,who,when,what", "{n},{n},{id},{time},{value}"),
    "separators after the data only": long(row="{id},{time},{value},"),
    "empty columns": long(",id,,time,value,,", ",{id},,{time},{value},,"),
    "title with commas": "Weights of rats, mice, and voles\n" + long(),
    "words round spaces": f"Weights of the rats\n{long().replace(',', ' ')}That is all of it\n",
    "wide header repeated": wide().replace("b,", "id,0,1,2\nb,"),
    "title above tabs": "Year 2024 data\n" + long().replace(",", "\t"),
    "settings above": "Exported,2020-01-01,10:00\nOperator,Bob,\nN,3\n\n" + long(),
    "comments": "# a, b, c, d\n" + long().replace("b,0", "# second batch\nb,0"),
    "header as a comment": long("# id time value", "{id} {time} {value}"),
    "units under the header": long("id,time,value\n,days,kg"),
    "descriptions under the header": long("id,time,value\nWho it was,Time of visit,The value"),
    "header repeated": long().replace("b,0", "id,time,value\nb,0"),
    "notes below": long() + "\nSource: Smith, Jones, 2020\nData from Lee, Li, and Wu, 2021\n",
    "row count below": long() + "(9 rows)\n",
    "total below": long() + "Total,,41.5\n",
    "summaries below a wide table": wide() + "Mean,1,2,3\nSD,1,1,1\n",
    "remark in the margin": long().replace("2.25", "2.25,check this"),
    "remark of two lines": long("id,time,value,remark").replace("2.25", '2.25,"one,\ntwo"'),
    "ids written once": re.sub("[abc](?=,[12],)", "", long()),
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_file(read, form):
    assert curves(read(FORMS[form])) == EXPECTED


def test_the_name_does_not_decide_the_format(save):
    assert curves(read_data(save(long(), "data.xlsx"))) == EXPECTED
    dataset = read_data(save(workbook(Data=ROWS), "data.csv"), name=r"C:\mine\trial.csv")
    assert curves(dataset) == EXPECTED
    assert dataset.source_name == "trial.csv"


@pytest.mark.parametrize(
    ("encoding", "ids"),
    [
        ("cp1252", ["São Paulo", "Müller", "Zoë"]),
        ("cp1252", ["Ann", "Bob", "José"]),
        ("mac_roman", ["Amélie", "Müller", "François"]),
        ("cp850", ["Jürgen", "Köln", "Amélie"]),
        ("cp1250", ["Łódź", "Gdańsk", "Wrocław"]),
        ("cp1254", ["Şahin", "Çağla", "Işık", "Gökçe", "İbrahim"]),  # noqa: RUF001
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург", "Казань"]),
        ("cp932", ["東京都", "大阪府", "北海道", "さいたま市"]),
    ],
)
def test_code_pages_are_detected_and_reported(read, encoding, ids):
    dataset = read(long(ids=ids).encode(encoding))
    assert set(dataset.subjects) == set(ids)
    assert noted(dataset, "not UTF-8")


@pytest.mark.parametrize("ids", [["é1", "é2", "è2"], ["5 µg", "7 µg", "7 °C"]])
def test_a_wrong_guess_keeps_the_numbers_and_is_reported(read, ids):
    """So few letters do not tell one code page from another."""
    content = long(ids=ids).encode("cp1252")
    guessed, named = read(content), read(content, encoding="cp1252")
    assert sorted(curves(guessed).values()) == sorted(curves(named).values())
    assert noted(guessed, f"was read as {guessed.reading.encoding}.")
    assert set(named.subjects) == set(ids)


@pytest.mark.parametrize(
    "ids",
    [["é", "b", "c"], ["Müller", "東京", "Łódź"], ["a+AOk-", "b+b", "c"], ["~{ab~}", "b", "c"]],
)
@pytest.mark.parametrize("start", ["", "\ufeff", "# coding: latin-1\n", "MZ twins\n"])
def test_valid_utf8_is_read_as_utf8(read, start, ids):
    dataset = read(start + long(ids=[*ids, "Zoë"] if "coding" in start else ids))
    assert set(ids) <= set(dataset.subjects)
    assert dataset.reading.encoding == "utf-8" and not noted(dataset, "not UTF-8")


def test_an_accent_after_the_examined_bytes_is_utf8_or_refused(read, monkeypatch):
    monkeypatch.setattr(decoding, "_EXAMINED_BYTES", 40)
    text = long(ids=["Ann", "Bob", "José"])
    assert read(text).subjects == ("Ann", "Bob", "José")
    with pytest.raises(InputError, match=r"not utf-8 text.*--encoding"):
        read(text.encode("cp1252"))
    assert read(text.encode("cp1252"), encoding="cp1252").subjects == ("Ann", "Bob", "José")


@pytest.mark.parametrize("examined", range(14, 24))
def test_a_character_may_be_cut_where_the_examined_bytes_end(read, monkeypatch, examined):
    monkeypatch.setattr(decoding, "_EXAMINED_BYTES", examined)
    assert set(read(long(ids=["東京都", "b", "c"])).subjects) == {"東京都", "b", "c"}


def test_a_chosen_encoding_is_used_or_refused(read):
    content = long(ids="αβγ").encode("iso8859-7")
    assert read(content, encoding="iso8859-7").subjects == tuple("αβγ")
    with pytest.raises(InputError, match="not utf-8 text"):
        read(content, encoding="utf-8")


@pytest.mark.parametrize("stray", [b"\x81", b"\xe9"])
def test_a_stray_byte_never_merges_two_subjects(read, stray):
    content = long(ids=["Zoë", "José", "Ren", "Ren?"]).encode().replace(b"?", stray)
    guessed = read(content)
    assert guessed.n_subjects == 4 and noted(guessed, "not UTF-8")
    with pytest.raises(InputError, match="not utf-8 text"):
        read(content, encoding="utf-8")


def test_the_sheet_with_the_data_is_the_default(save):
    about = [["About"], *[["A long line of words", "and more"]] * 30]
    small = [["id", 0, 1], ["x", 1, 2], ["y", 3, 5], ["z", 4, 4]]
    path = save(workbook(About=about, Empty=[], Small=small, Data=ROWS))
    seen = preview(path)
    assert (seen.sheets, seen.options.sheet) == (("About", "Empty", "Small", "Data"), "Data")
    assert curves(seen.dataset) == EXPECTED
    assert read_data(path, ReadOptions(sheet="small")).subjects == ("x", "y", "z")
    assert 'no sheet "Other"' in preview(path, ReadOptions(sheet="Other")).error
    assert '"Empty" is empty' in preview(path, ReadOptions(sheet="Empty")).error


def test_files_in_a_zip_are_chosen_like_sheets(read):
    content = zipped({"big.csv": long(), "small.csv": wide(ids="xyz")})
    assert noted(read(content), 'Read "big.csv" from the zip file, and not "small.csv"')
    assert read(content, sheet="small.csv").subjects == ("x", "y", "z")


def test_typed_cells_of_a_workbook(read):
    header = ["id", dt.date(2024, 1, 2), dt.datetime(2024, 2, 1), dt.date(2024, 3, 4)]
    rows = [[7, 1.234, "#DIV/0!", 3], ["007", "2,5", 1, 2], [True, 4, 5, "#N/A"]]
    dataset = read(workbook(Data=[["Title"], [], header, *rows]))
    assert dataset.subjects == ("007", "7", "TRUE")
    assert dataset.values.tolist() == [2.5, 1, 2, 1.234, 3, 4, 5]
    assert dataset.format_times(dataset.times[:3]) == ["2024-01-02", "2024-02-01", "2024-03-04"]
    assert dataset.dropped[0].rows == "4, 6"


def test_the_header_row_and_separator_can_be_chosen(read):
    content = "id;time;value\n" + wide("who;0;1;2", "{id};{values}", separator=";")
    assert curves(read(content, header_row=2, separator="semicolon")) == EXPECTED
    assert read(wide(), header_row=0).subjects == ("a", "b", "c", "id")


@pytest.mark.parametrize(("last", "counts"), [("x9", [3, 3, 3]), ("Checked", [3, 3, 2])])
def test_a_row_after_a_blank_line_is_kept_if_its_id_is_in_the_table(read, last, counts):
    rows = [f"{name},{day},{day + len(name)}.5" for name in ("1", "20", "x9") for day in (0, 1, 2)]
    text = "\n".join(["id,day,value", *rows[:-1], "", f"{last},2,4.5"])
    assert read(text).counts.tolist() == counts
