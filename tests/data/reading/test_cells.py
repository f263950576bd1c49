"""Spellings of numbers, missing values and times."""

import pytest

from projclust_dash.data import ReadOptions, preview
from projclust_dash.errors import InputError
from tests.data.samples import long, noted


def with_values(*values, separator=","):
    row = separator.join(["{id}", "{time}", '"{value}"'])
    return long(separator.join(["id", "time", "value"]), row, values=values)


def with_times(*times, name="time"):
    return long(f"id,{name},value", '{id},"{time}",{value}', times=times)


def shown(dataset):
    return dataset.format_times(dataset.times[dataset.rows(0)])


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["1,234.5", "12,345,678", "1,000"], [1234.5, 12345678, 1000]),
        (["1.234,5", "12.345.678", "1.000"], [1234.5, 12345678, 1000]),
        (["1 234,5", "1\u202f000", "2\xa0000,25"], [1234.5, 1000, 2000.25]),
        (["1'234.5", "1’000", "1,23,456"], [1234.5, 1000, 123456]),
        (["0,125", "1,250", "1,5E-3"], [0.125, 1.25, 0.0015]),
        (["−2", "+.5", "1E+3"], [-2, 0.5, 1000]),
        (["$1,200.50", "($3.00)", "-€4"], [1200.5, -3, -4]),
        (["12%", "'7", "\uff11\uff0e\uff15"], [12, 7, 1.5]),
        (["1,5", "2.25", "3,125"], [1.5, 2.25, 3.125]),
        (["0.30000000000000004", "1e-320", "2"], [0.1 + 0.2, 1e-320, 2]),
    ],
)
def test_numbers(read, texts, numbers):
    assert read(with_values(*texts)).values[:3].tolist() == numbers


@pytest.mark.parametrize(
    ("texts", "separator", "taken", "other"),
    [
        (["1,234", "2,500", "3,000"], ",", 1234, 1.234),
        (["1,234", "2,500", "3,000"], ";", 1.234, 1234),
        (["1.234", "987", "2.500"], ";", 1234, 1.234),
        (["1.234", "2.500", "3.000"], ";", 1.234, 1234),
    ],
)
def test_a_doubtful_mark_is_reported_and_can_be_switched(read, texts, separator, taken, other):
    content = with_values(*texts, separator=separator)
    dataset = read(content)
    assert dataset.values[0] == taken
    assert noted(dataset, "thousands separator")
    assert read(content, decimal="." if dataset.reading.decimal == "," else ",").values[0] == other


def test_spellings_of_missing(read):
    spellings = ["", " ", "NA", "n/a", "NaN", "null", "None", "<NA>", ".", ".a", "..", "-", "—"]
    spellings += ["?", ":", "#N/A", "#DIV/0!", "#VALUE!", "#NAME?", "#NULL!", "#WERT!", "#NV"]
    spellings += ["#¡VALOR!", "####", "Err:502", "\\N", "missing", "n.d."]
    dataset = read(long() + "".join(f"a,9,{text}\n" for text in spellings))
    assert dataset.n_observations == 9
    assert [(d.reason, d.count) for d in dataset.dropped] == [("no value", len(spellings))]


@pytest.mark.parametrize("text", ["<0.5", "1_000", "12 kg", "1.2.3", "0x10", "1-2", "1,23,4"])
def test_text_is_never_taken_for_a_number(read, text):
    with pytest.raises(InputError, match="in row 3"):
        read(with_values("1", text, "2", "3", "4", "5", "6", "7", "8"))


def test_a_missing_value_code_is_pointed_out(read):
    assert noted(read(with_values("1", "-999", "2")), "give --missing -999")
    assert not noted(read(with_values("1000", "999", "900")), "The value 999")


@pytest.mark.parametrize(
    ("text", "iso"),
    [
        *[
            (text, "2024-03-25")
            for text in [
                *["2024-03-25", "2024/3/25", "2024.03.25", "20240325", "25/03/2024", "3/25/24"],
                *["25.03.24", "25-Mar-24", "25mar2024", "March 25, 2024", "25th March 2024"],
                *["Monday, 25 March 2024", "25. März 2024", "25 de marzo de 2024", "2024-W13"],
                *["2024年3月25日", "2024-03-25 00:00:00", "3/25/2024 12:00:00 AM"],
            ]
        ],
        *[
            (text, "2024-04-01")
            for text in ["2024-04", "Apr 2024", "Apr-24", "4/2024", "2024m4", "202404", "2024Q2"]
        ],
        *[
            (text, "2024-03-25T14:30:00")
            for text in [
                *["2024-03-25T14:30:00Z", "2024-03-25 15:30+01:00", "2024-03-25 14:30:00 UTC"],
                *["3/25/2024 2:30 PM", "25MAR2024:14:30:00", "25.03.2024 09:30:00 -0500"],
            ]
        ],
        ("2024-03-25 14:30:00.250", "2024-03-25T14:30:00.250"),
        ("25/12/98", "1998-12-25"),
    ],
)
def test_dates(read, text, iso):
    seen = read(with_times(text, text.replace("24", "25", 1).replace("98", "99")))
    assert seen.time_kind == "date"
    assert shown(seen)[0] == iso


def test_one_date_settles_the_order_of_the_whole_column(save):
    path = save(with_times("01/02/2024", "03/02/2024", "13/02/2024"))
    seen = preview(path)
    assert shown(seen.dataset) == ["2024-02-01", "2024-02-03", "2024-02-13"]
    assert not seen.date_order_ambiguous
    assert "cannot be month-first" in preview(path, ReadOptions(day_first=False)).error


def test_dates_that_fit_both_orders_are_reported_and_can_be_switched(save):
    path = save(with_times("01/02/2024", "05/06/2024"))
    seen, switched = preview(path), preview(path, ReadOptions(day_first=False))
    assert shown(seen.dataset) == ["2024-02-01", "2024-06-05"]
    assert noted(seen.dataset, 'read day-first: "01/02/2024" is 2024-02-01')
    assert shown(switched.dataset) == ["2024-01-02", "2024-05-06"]
    assert seen.date_order_ambiguous
    assert switched.date_order_ambiguous


def test_even_spacing_or_another_column_suggests_the_order(read):
    months = [f"{month:02}/01/{year}" for year in (2023, 2024) for month in range(1, 13)]
    assert shown(read(with_times(*months)))[1] == "2023-02-01"
    born = long("id,born,date,y", "{id},12/25/1980,{time},{value}", times=months[1:3])
    assert shown(read(born))[0] == "2023-02-01"


@pytest.mark.parametrize(
    ("texts", "name", "times", "unit"),
    [
        (["8:00", "9:30:00", "2:15 PM"], "time", ["8", "9.5", "14.25"], "hours"),
        (["0 days 00:00:00", "7 days 00:00:00"], "time", ["0", "7"], "days"),
        (["00:00.0", "22:30.0"], "time", ["0", "0.375"], "hours"),
        (["Week 2", "week 10"], "visit", ["2", "10"], "weeks"),
        (["45296", "45300"], "date", ["2024-01-05", "2024-01-09"], "days"),
        (["45296", "45300"], "Time (s)", ["45296", "45300"], "seconds"),
        (["2018-19", "2019-20"], "season", ["2018", "2019"], "years"),
    ],
)
def test_other_times(read, texts, name, times, unit):
    dataset = read(with_times(*texts, name=name))
    assert (shown(dataset), dataset.time_unit) == (times, unit)
