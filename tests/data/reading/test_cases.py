"""Made-up files in the shapes of real exports, through ``inspect`` and the page's own reader."""

import json
import shlex

import pytest

from projclust_dash.cli import build_parser, main
from projclust_dash.cli.reading import reading_options
from projclust_dash.data import read_data
from tests.conftest import CASES
from tests.data.samples import bits

TRIAL = "stacked_trial.csv --subject USUBJID --time ADY --value AVAL"
# The command: subjects, values, their mean, the first and last time, and words in the notes.
READ = {
    "plate_temperature.tsv": (8, 168, 0.565167, 1 / 6, 33.5, "Temperature"),
    "plate_temperature.tsv --layout columns --ignore Temperature": (8, 168, 0.565167, 1 / 6, 33.5),
    "plate_settings_cycle.csv": (8, 144, 0.543840, 0, 10200.8, '"Cycle"', '"Temp. [°C]"'),
    "plate_text_column.csv": (8, 192, 0.546245, 0, 690, "Picture"),
    "plate_two_reads.xlsx": (8, 128, 0.556219, 0, 7.5, "second table", "--header-row 24"),
    "plate_two_reads.xlsx --header-row 24": (8, 128, 5156.45, 0, 7.5),
    f"{TRIAL} --where PARAMCD=pulse": (6, 30, 66.8333, 1, 85),
    "stacked_indicators.csv --where indicator=employment --where sex=F": (5, 30, 68.61, 2016, 2021),
    "replicates_dotted.csv": (6, 144, 4.99243, 2, 24, "replicates", "--no-replicates"),
    "replicates_dotted.csv --no-replicates": (6, 144, 4.99243, 2.1, 24.2),
    "replicates_suffix.csv": (7, 105, 9.46210, 0, 24, "replicates"),
    "constant_time.csv --time obs --value score": (8, 40, 27.1275, 0, 24),
    "date_and_clock.csv": (5, 45, 117.667, "2023-05-08T08:00:00", "2023-05-10T19:15:00", "Joined"),
    "clock_beside_value.csv": (6, 36, 14.5111, 0, 10, '"cortisol" as the value'),
    "office_flags.xlsx": (8, 60, 21.8033, 2015, 2022, "flags", '"Key"'),
    "office_legend.csv": (6, 66, 50.5121, 2010, 2021, '"Key"'),
    "survey_events.csv": (8, 32, 16.1875, 0, 12),
    "survey_events.csv --time event_name --value mood_score --label sex --covariate age": (
        8,
        32,
        16.1875,
        0,
        12,
    ),
    "wide_baseline.csv": (8, 32, 53.1562, 0, 12, '"baseline" is read as time 0'),
    "units_in_cells.csv": (6, 36, 11.5944, 0, 240, "minutes", "hours", '"kg"'),
    "visits.dta": (6, 28, 27.7036, "2022-03-07", "2022-05-30"),
    "visits.sav": (6, 28, 41.0357, 0, 12),
    "visits.xpt": (6, 28, 48.4, 0, 12),
    "visits.rds": (6, 28, 59.6429, 0, 12),
    "visits.parquet": (6, 28, 71.3464, 0, 12),
    "merged_labels.xlsx --label group": (6, 24, 0.544445, 0, 3),
    "merged_times.xlsx": (5, 20, 0.621621, 0, 3),
    "long_durations.ods": (5, 20, 0.459628, 24.5, 72.5),
    "clock_to_24h.xlsx": (5, 25, 5.187623, 0, 24),
    "covariate_on_first_row_only.csv --covariate age --covariate sex": (
        60,
        480,
        28.38577,
        0,
        7,
        "carried down",
    ),
    "code_far.csv --missing -99": (240, 1275, 13.275294),
    "code_small.csv --missing -9..-7": (240, 1278, 13.927230),
    "code_high.csv --missing 98 --missing 99": (240, 1297, 13.088666),
    "code_high.csv --missing auto": (240, 1297, 13.088666, 1, 6, "98 and 99"),
    "own_times_wide.csv --time-column score1..score4 --time age1..age4": (
        240,
        960,
        58.17875,
        9.8,
        26.6,
    ),
    "own_times_wide.csv --time-column score1..score4": (
        240,
        960,
        58.17875,
        1,
        4,
        "--time age1..age4",
    ),
    "before_event_wide.csv": (240, 1680, 39.969167, -3, 3),
    "mplus_wide.dat": (200, 904, 31.969027),
    "mplus_long.dat": (200, 904, 31.969027, 2, 6),
    "incucyte.txt": (24, 600, 43.310175),
    "time_guess.csv": (150, 900, 1.938749, 0.316, 8.145),
    "site_codes.csv --covariate site": (240, 1440, 56.400833, 0, 5, "--category site"),
    "durations.sav": (60, 420, -0.0378037, 0, 72),
    "durations.xpt": (12, 60, 5.08, 0, 48),
    "date_format.dta": (12, 60, 5.08, "2024-03-01", "2024-03-05"),
    "month_format.sav": (12, 60, 5.08, "2024-03-01"),
    "float32.dta --where dose=0.1": (6, 30, 4.883333, 0, 0.4),
    "time_zone.rds": (12, 60, 0.1075, "2024-03-01", "2024-03-05", "Australia/Sydney"),
    "workspace.rda": (12, 60, 0.1075),
    "crowded_workspace.rda": (4, 12, 1.625),
}
REFUSED = {
    TRIAL: ("PARAMCD", "SYSBP", "PULSE", "WEIGHT", "--where"),
    "stacked_trial.csv": ("PARAMCD", "--where"),
    "stacked_indicators.csv": ('"indicator"', '"sex"', "employment", '"F"', '"M"', "--where"),
    "stacked_indicators.csv --where indicator=employment": ('"sex"', "--where"),
    "constant_time.csv": ('"time" is constant within each subject', "--time"),
    "specimens.csv --subject USUBJID --time PCTPTNUM --value PCSTRESN": ("PCSPEC", "--where"),
    "no_time.csv": ('"age" is constant within each subject', "--time"),
}


def words(command):
    name, *flags = shlex.split(command)
    return ["inspect", str(CASES / name), *flags]


@pytest.mark.parametrize("command", READ)
def test_it_is_read_rightly_and_the_reading_can_be_replayed(capsys, command):
    assert main(words(command)) == 0, capsys.readouterr().err
    found = json.loads(capsys.readouterr().out)
    keys = ("subjects", "observations", "mean", "time_min", "time_max")
    for key, right in zip(keys, READ[command], strict=False):
        assert found[key] == (right if isinstance(right, str) else pytest.approx(right, rel=1e-5))
    assert [each for each in READ[command][5:] if each not in " ".join(found["notes"])] == []
    arguments = build_parser().parse_args(words(command))
    dataset = read_data(arguments.file, reading_options(arguments))
    assert bits(read_data(arguments.file, dataset.reading)) == bits(dataset)


@pytest.mark.parametrize("command", REFUSED)
def test_it_is_refused_with_the_cause_and_the_flag(capsys, command):
    assert main(words(command)) == 2
    message = capsys.readouterr().err
    assert [each for each in REFUSED[command] if each not in message] == [], message


@pytest.mark.parametrize(
    ("name", "classes"),
    [
        ("merged_labels.xlsx", ("drug", "placebo")),
        *(
            (f"visits.{kind}", ("active", "control"))
            for kind in ("dta", "sav", "xpt", "rds", "parquet")
        ),
    ],
)
def test_every_subject_has_its_label_in_words(name, classes):
    assert sorted(read_data(CASES / name).labels) == sorted(classes * 3)
