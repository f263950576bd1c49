"""The kinds of table that instruments, trials and statistics offices write."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from projclust_dash.data import ReadOptions, load_dataset, read_data, read_like
from projclust_dash.errors import InputError
from tests.conftest import CASES, ROOT
from tests.data.samples import EXPECTED, bits, curves, long, noted, wide

RNG = np.random.default_rng(0)
TRUTH = RNG.uniform(0.1, 0.9, (5, 8)).round(3)  # series by time
WELLS, PLACES = ["A1", "A2", "B1", "B2", "H12"], ["Belgium", "Chile", "Region C", "Spain", "Togo"]
HOURS = [0, 0.5, 1, 1.5, 2, 3, 12, 25]
CLOCKS = [f"{int(hour)}:{int(hour % 1 * 60):02}:00" for hour in HOURS]
YEARS = list(range(2011, 2019))


def lines(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def down(times, before=lambda i: [], after=lambda i: [], cell=lambda value, i: [value]):
    """A row for each time."""
    return [
        [*before(i), time, *after(i), *(part for v in TRUTH[:, i] for part in cell(v, i))]
        for i, time in enumerate(times)
    ]


def across(names, before=()):
    return [[name, *before, *row] for name, row in zip(names, TRUTH, strict=True)]


SETTINGS = [
    ["Software", "3.1"],
    [],
    ["Plate", "96 wells"],
    ["Wavelength", 600, "nm"],
    ["Reads", 8],
    [],
]
PLATE = [["Time", "T° 600", *WELLS], *down(CLOCKS, after=lambda i: [37 + i / 10])]
MAP = [["", 1, 2, 3], ["A", 0.1, 0.2, 0.3], ["B", 0.4, 0.2, 0.1]]
SHAPES = {
    "a stopped run, and results below": (
        lines(*SETTINGS, *PLATE, ["0:00:00"], ["0:00:00"], [], ["Results"], *MAP),
        WELLS,
        HOURS,
    ),
    "a second read at slightly later times": (
        lines(
            *PLATE,
            [],
            ["GFP"],
            ["Time", "T° GFP", *WELLS],
            *([r[0][:-1] + "9", *r[1:]] for r in PLATE[1:]),
        ),
        WELLS,
        HOURS,
    ),
    "minutes and seconds at first, and days at last": (
        lines(
            ["##BLOCKS= 1"],
            ["Time", "Temperature(°C)", *WELLS],
            *down(["0:00", "30:00", *CLOCKS[2:-1], "1.01:00:00"], after=lambda i: [30]),
            [],
            ["~End"],
        ),
        WELLS,
        HOURS,
    ),
    "a row for each well, under the cycle, time and temperature": (
        lines(
            *SETTINGS,
            ["Cycle Nr.", *range(1, 9)],
            ["Time [h]", *HOURS],
            ["Temp. [°C]", *[30.1] * 8],
            *across(WELLS),
            [],
            ["End Time:", "2024-01-05 10:00"],
        ),
        WELLS,
        HOURS,
    ),
    "times in words under the header": (
        lines(
            ["Well", "Content", *["Raw Data"] * 8],
            ["", "Time", "0 h", "0 h 30 min", "1 h", "1 h 30 min", "2 h", "3 h", "12 h", "25 h"],
            *across(WELLS, ["Sample"]),
        ),
        WELLS,
        [60 * hour for hour in HOURS],
    ),
    "a logger's date and clock": (
        lines(
            ["Date", "Time", *PLACES],
            *down([f"{3 * i:02}:00" for i in range(8)], lambda i: ["1970-01-02"]),
        ),
        PLACES,
        [1 + i / 8 for i in range(8)],
    ),
    "flags in the cells": (
        lines(
            ["geo", *YEARS],
            *([n, *(f"{v} p" if v > 0.7 else v for v in row)] for n, *row in across(PLACES)),
        ),
        PLACES,
        YEARS,
    ),
    "the time named under the corner, with flags and a legend": (
        lines(
            ["Dataset", "Gardens"],
            [],
            ["GEO (Labels)", *(x for n in PLACES for x in (n, ""))],
            ["TIME"],
            *down(YEARS, cell=lambda v, i: [v, "e" * (i > 5)]),
            [],
            ["Special value"],
            [":", "not available"],
        ),
        PLACES,
        YEARS,
    ),
    "a second table of other years": (
        lines(
            ["Country", *YEARS],
            *across(PLACES),
            [],
            ["Rates"],
            ["Country", *range(2001, 2009)],
            *across(PLACES),
        ),
        PLACES,
        YEARS,
    ),
    "a block for each subject": (
        "\n".join(
            lines(["time", "id", "y"], *([t, n, v] for t, v in zip(HOURS, row, strict=True)))
            for n, *row in across(PLACES)
        ),
        PLACES,
        HOURS,
    ),
    "subheadings": (
        lines(["id", *HOURS], *across(PLACES)[:4], [], ["Group B"], *across(PLACES)[4:]),
        PLACES,
        HOURS,
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_an_export_holds_the_values_that_it_was_made_from(save, shape):
    text, names, times = SHAPES[shape]
    dataset = read_data(path := save(text))
    assert dataset.subjects == tuple(names)
    np.testing.assert_array_equal(dataset.values, TRUTH.ravel())
    np.testing.assert_allclose(dataset.times, times * 5)
    assert bits(read_data(path, dataset.reading)) == bits(dataset)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([WELLS, PLACES, [f"Mouse {i}" for i in range(5)]]),
    st.sampled_from([("Time [h]", HOURS), ("Time", CLOCKS), ("Hours", [f"{h} h" for h in HOURS])]),
    st.lists(st.booleans(), min_size=5, max_size=5),
)
def test_whatever_surrounds_the_columns_they_read_the_same(read, names, time, extras):
    above, cycle, temperature, flags, legend = extras
    header = [
        *["Cycle"] * cycle,
        time[0],
        *["Temp"] * temperature,
        *(x for n in names for x in [n, *[""] * flags]),
    ]
    body = down(
        time[1],
        lambda i: [i + 1] * cycle,
        lambda i: [29.5 + i % 3] * temperature,
        lambda v, i: [v, *["p" * (i == 7)] * flags],
    )
    dataset = read(
        lines(*SETTINGS * above, header, *body, *[[], ["Key"], ["p", "not final"]] * legend)
    )
    assert curves(dataset) == {n: list(zip(HOURS, row, strict=True)) for n, *row in across(names)}
    assert noted(dataset, '"Cycle"') >= cycle and noted(dataset, '"Temp"') >= temperature


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("id,0 min,30 min,1 h", [0, 30, 60]),
        ("id,bp_baseline,bp_week2,bp_month3", [0, 2, 3 * 30.4375 / 7]),
        ("id,BL,6m,1y", [0, 6, 12]),
        ("id,0,0.1,0.2", [0, 0.1, 0.2]),
        ("id,2010.1,2010.2,2011.1", [2010.1, 2010.2, 2011.1]),
    ],
)
def test_times_in_headers(read, header, times):
    assert read(wide(header)).times[:3].tolist() == pytest.approx(times)


@pytest.mark.parametrize(
    "header",
    [
        "gene,T0_R1,T0_R2,T4_R1,T4_R2",
        "gene,0,0.1,4,4.1",
        "gene,CT0_1,CT0_2,CT4_1,CT4_2",
        "gene,rep1_day0,rep2_day0,rep1_day4,rep2_day4",
        "gene,0hA,0hB,4hA,4hB".replace("h", "h_"),
        "gene,0 h,,4 h,\n,rep 1,rep 2,rep 1,rep 2",
        ",Day 0,,Day 4,\ngene,1,2,1,2",
    ],
)
def test_replicates_in_headers(read, header):
    dataset = read(f"{header}\na,1.5,2.5,3.5,4.5\nb,2.5,3.1,1.5,4\nc,3.5,3.7,1.2,8\n")
    assert dataset.subjects == ("a", "b", "c") and noted(dataset, "replicates")
    assert curves(dataset)["a"] == [(0, 1.5), (0, 2.5), (4, 3.5), (4, 4.5)]


def test_a_measure_at_baseline_is_not_a_time(read):
    dataset = read(wide("id,baseline_age,week_1,week_2,week_3", "{id},4{n},{values}"))
    assert dataset.n_observations == 9 and noted(dataset, '"baseline_age"')


def test_a_day_and_a_clock_with_no_colon(read):
    dataset = read(long("id,day,time,y", times=["1,0600", "1,1800", "2,0000"]))
    assert dataset.times[:3].tolist() == [1.25, 1.75, 2]


@pytest.mark.parametrize(
    ("rule", "values"), [("half", [0.25, 3, 100]), ("limit", [0.5, 3, 100]), ("drop", [3, 1, 2])]
)
def test_values_beyond_a_limit(read, rule, values):
    dataset = read(
        long(values=["< 0.5", "3", ">100", "1", "2", "4", "5", "6", "7"]), below_limit=rule
    )
    assert dataset.values[:3].tolist() == values
    assert noted(
        dataset, "2 rows with a value beyond" if rule == "drop" else "1 value above a limit"
    )


def visits(column, levels, times, scales):
    rows = [
        [f"s{i}", level, time, round(scale * RNG.uniform(0.95, 1.05), 2)]
        for i in range(6)
        for level, own, scale in zip(levels, times, scales, strict=True)
        for time in own
    ]
    return lines(["id", column, "day", "result"], *rows)


@pytest.mark.parametrize(
    "content",
    [
        visits("LBTESTCD", ["ALT", "AST"], [[0, 7, 14]] * 2, [30, 30]),
        visits("what", ["ALT", "AST"], [[0, 7, 14]] * 2, [30, 80]),
        visits("analyte", ["ALT", "AST"], [[0, 7, 14], [1, 8, 15]], [30, 30]),
        visits("what", ["ALT", "AST"], [[0, 7, 14], [1, 8, 15]], [30, 80]),
        wide("Country,Indicator Name,2001,2002,2003", ids=["a,ALT", "a,AST", "b,ALT"])
        + "b,AST,1,2,3\nc,ALT,1,2,4\n",
    ],
    ids=["named", "unlike", "named, at other times", "unlike, at other times", "wide"],
)
def test_stacked_measures_are_never_pooled_unasked(read, content):
    with pytest.raises(InputError, match=r'"ALT" and "AST".*--where') as refusal:
        read(content)
    column = str(refusal.value).split('"')[1]
    assert curves(read(content, where=f"{column}=alt")) == curves(
        read(content, where=f"{column}!=AST")
    )
    assert (
        read(content, pool=True).n_observations
        > read(content, where=f"{column}=ALT").n_observations
    )


def test_replicates_and_classes_of_the_value_are_not_measures(read):
    assert read(visits("operator", ["Ann", "Bo"], [[0, 7, 14]] * 2, [30, 30])).n_observations == 36
    rows = [
        [i, day, y := round(RNG.normal(), 2), "high" if y > 0 else "low"]
        for i in "abcdefgh"
        for day in range(9)
    ]
    assert read(lines(["id", "day", "y", "range"], *rows)).n_observations == 72


def test_new_subjects_are_read_with_the_same_choices(save):
    fitted = read_data(CASES / "stacked_trial.csv", ReadOptions(where="PARAMCD=pulse"))
    assert bits(read_like(CASES / "stacked_trial.csv", fitted)) == bits(fitted)
    assert curves(read_like(save(long("USUBJID,ADY,AVAL")), fitted)) == EXPECTED
    plate = read_data(CASES / "plate_temperature.tsv")
    assert read_like(save("Time\tC1\n0:10:00\t1\n1:00:00\t2\n"), plate).subjects == ("C1",)


@pytest.mark.parametrize(
    "saved",
    sorted((ROOT / "tests/fixtures/readings-format-1").glob("*.npz")),
    ids=lambda path: path.stem,
)
def test_a_reading_saved_in_format_1_reads_its_file_as_it_did(saved):
    dataset = load_dataset(saved)
    assert bits(read_data(CASES / dataset.source_name, dataset.reading)) == bits(dataset)
