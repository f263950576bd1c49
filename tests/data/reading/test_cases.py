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
}
REFUSED = {
    TRIAL: ("PARAMCD", "SYSBP", "PULSE", "WEIGHT", "--where"),
    "stacked_trial.csv": ("PARAMCD", "--where"),
    "stacked_indicators.csv": ('"indicator"', '"sex"', "employment", '"F"', '"M"', "--where"),
    "stacked_indicators.csv --where indicator=employment": ('"sex"', "--where"),
    "constant_time.csv": ('"time" is constant within each subject', "--time"),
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
