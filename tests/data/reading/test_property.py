"""One table, written in many forms, reads back the same."""

import csv
import datetime as dt
import gzip
import io
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from projclust_dash.data import read_data
from projclust_dash.errors import InputError
from tests.data.samples import bits, curves, long, noted, wide, workbook, zipped

IDS = ["007", "7", "1e5", "NA", "TRUE", "1.10", "Zoë", "São Paulo", "Lee, Ann", "a;b", 'x"y', "s 2"]
EPOCH = dt.date(1970, 1, 1)
reused_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def choice(*options):
    return st.sampled_from(options)


@dataclass
class Truth:
    dated: bool
    times: list[int]
    values: dict[str, list[float | None]]


@st.composite
def truths(draw):
    ids = draw(st.lists(st.sampled_from(IDS), min_size=3, max_size=7, unique=True))
    dated = draw(st.booleans())
    # The first date is a 25th, so that day-first and month-first can be told apart.
    times = sorted({0, *draw(st.sets(st.integers(1, 900), min_size=2, max_size=5))})
    times = [time + 19_747 * dated for time in times]
    number = st.integers(-(10**8), 10**8).map(lambda cents: cents / 100)
    rest = st.lists(number | st.none(), min_size=len(times) - 1, max_size=len(times) - 1)
    values = {subject: [i + 0.25, *draw(rest)] for i, subject in enumerate(ids)}
    values[ids[0]][1] = draw(number)  # so that there are two times
    return Truth(dated, times, values)


def cells(draw, truth, number, typed):
    """The table's rows, long or wide, in any order."""
    layout = draw(choice("long", "wide"))
    spelling = draw(choice("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%Y", "%b %d, %Y"))
    stem = draw(choice("{}", "week_{}", "WD{}", "{} days"))
    gap = draw(choice("", "NA", "#N/A", ".", "NaN"))

    def time(t):
        if truth.dated:
            date = EPOCH + dt.timedelta(t)
            return date if typed else date.strftime(spelling)
        return t if stem == "{}" else stem.format(t)

    def value(v):
        return gap if v is None else number(v)

    case = draw(choice(str.lower, str.upper, " {} ".format))
    if layout == "wide":
        header = [case("Subject"), *map(time, truth.times)]
        rows = [[subject, *map(value, values)] for subject, values in truth.values.items()]
    else:
        header = [case("Subject"), case("Time"), case("Weight")]
        rows = [
            [subject, time(t), value(v)]
            for subject, values in truth.values.items()
            for t, v in zip(truth.times, values, strict=True)
        ]
    order = draw(st.permutations(range(len(header))))
    rows = [[row[i] for i in order] for row in [header, *draw(st.permutations(rows))]]
    if draw(st.booleans()):
        rows = [[n or "", *row] for n, row in enumerate(rows)]
    return rows


def surrounded(draw, rows):
    if draw(st.booleans()):
        rows.insert(draw(st.integers(1, len(rows))), [])
    title = draw(choice([], [["Growth study"]], [["Source", "Lab 4"], [], ["Year 2024 data"], []]))
    return title + rows + draw(choice([], [[], ["Note: weights in grams"]]))


@st.composite
def files(draw, truth):
    """A file, and its code page if it has one: a single accent is too little to tell that by."""
    if draw(st.integers(0, 5)) == 0:
        rows = surrounded(draw, cells(draw, truth, float, typed=True))
        return workbook(About=[["Read me"]], Data=rows), None
    separator = draw(choice(",", ";", "\t", "|", " "))
    thousands, decimal = draw(choice(("", "."), ("", ","), (",", "."), (".", ","), (" ", ",")))
    marks = str.maketrans({",": thousands, ".": decimal})
    rows = surrounded(draw, cells(draw, truth, lambda v: f"{v:,.2f}".translate(marks), typed=False))
    quoting = draw(choice(csv.QUOTE_MINIMAL, csv.QUOTE_ALL))
    if separator == " ":
        quoting = csv.QUOTE_ALL  # an empty cell would otherwise vanish
    elif draw(st.booleans()):
        width = max(map(len, rows)) + draw(st.integers(0, 2))
        rows = [row + [""] * (width - len(row)) for row in rows]
    text = io.StringIO()
    ending = draw(choice("\n", "\r\n", "\r"))
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(rows)
    encoding = draw(choice("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    pack = draw(choice(bytes, gzip.compress, lambda member: zipped({"t.txt": member})))
    return pack(text.getvalue().encode(encoding)), encoding if encoding == "cp1252" else None


def read_exactly(read, content, code_page):
    """Where the code page is only guessed, the numbers are the same and the guess is reported."""
    dataset = read(content, encoding=code_page)
    if code_page and not "".join(dataset.subjects).isascii():
        guessed = read(content)
        assert sorted(curves(guessed).values()) == sorted(curves(dataset).values())
        assert noted(guessed, f"was read as {guessed.reading.encoding}.")
    return dataset


@settings(reused_folder, max_examples=150, phases=[Phase.generate])  # shrinking takes minutes
@given(st.data(), truths())
def test_every_form_gives_the_same_data(read, data, truth):
    first, second = (read_exactly(read, *data.draw(files(truth))) for _ in range(2))
    assert curves(first) == {
        subject: [(t, v) for t, v in zip(truth.times, values, strict=True) if v is not None]
        for subject, values in truth.values.items()
    }
    assert first.time_kind == ("date" if truth.dated else "number")
    assert bits(first) == bits(second)


REPLICATES = [
    f"{subject},{group},{time},{value},{dose}\n"
    for subject, group in [("7", "x"), ("007", "y"), ("s10", "x"), ("s2", "y")]
    for time, value, dose in [
        (0, "0", "lo"),
        ("-0.0", "-0.0", "hi"),
        (0, 0.1, "lo"),
        (2, 1e16, "hi"),
    ]
]


@reused_folder
@given(st.permutations(REPLICATES))
def test_row_order_changes_no_bit(read, rows):
    header = "id,group,time,value,dose\n"
    options = {"covariates": ["dose"], "per_subject": "standardise"}
    ordered, shuffled = (read(header + "".join(r), **options) for r in (REPLICATES, rows))
    assert bits(shuffled) == bits(ordered)
    assert (shuffled.as_read, shuffled.reading) == (ordered.as_read, ordered.reading)


PIECES = [*',;\t"\n\r #.-:/e0', "", "NA", "inf", "1e999", "2024-01-31", "id", "\0", "é", "9" * 400]


@settings(reused_folder, max_examples=300)
@pytest.mark.filterwarnings("error")
@given(
    choice(long(), wide(), wide(""), wide("id,w1,w2,w3"), wide("day,a,b,c", "{n},{values}"), ""),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES)), max_size=6),
)
def test_a_mangled_file_is_read_or_refused_with_a_message(save, text, edits):
    for where, length, piece in edits:
        start = int(where * len(text))
        text = text[:start] + piece + text[start + length :]
    try:
        dataset = read_data(save(text))
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert dataset.n_subjects >= 3
