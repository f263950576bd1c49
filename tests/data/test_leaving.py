"""Who left early, on schedules where the truth is known, and on public files."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.events import READING
from harness.schedules import SCHEDULES, attended
from projclust_dash.data import ReadOptions, from_arrays, read_data
from projclust_dash.data.events import EventColumns, Events, read_events
from projclust_dash.data.leaving import LEAVING, STOPPING, leaving
from tests.conftest import CASES

UNTOLD = [name for name in SCHEDULES if name.startswith("Follow-up of")]
TOLD = [name for name in SCHEDULES if name not in (*UNTOLD, "Random times for ten years")]


def left_of(table, **event):
    dataset = read_data(table, READING)
    return leaving(dataset, read_events(dataset, EventColumns(**event)) if event else None)


@pytest.mark.parametrize("name", TOLD)
@pytest.mark.parametrize("share", [0, 0.25])
def test_the_count_is_within_five_points(name, share):
    table, left = attended(SCHEDULES[name], share, 7, n=500)
    found = left_of(table)
    more = re.search(r"About (\d+) of the rest probably left", found.notes[0])
    count = found.happened.sum() + (int(more[1]) if more else 0)
    assert found.words == LEAVING and abs(count - left.sum()) < 0.05 * len(left)
    assert not more or SCHEDULES[name].skipped


def test_deaths_that_are_recorded_at_the_next_even_year_are_not_leaving():
    dataset = read_data(CASES / "tied_events.csv", ReadOptions(time="year", value="y"))
    assert not leaving(dataset, read_events(dataset, EventColumns("T", "E"))).happened.any()


@pytest.mark.parametrize("name", UNTOLD)
def test_follow_up_of_any_length_gives_its_lengths_and_no_count(name):
    found = left_of(attended(SCHEDULES[name], 0, 7)[0])
    assert found.words == STOPPING
    assert "followed for a median of" in found.notes[0] and "cannot tell" in found.notes[0]


@given(st.integers(0, 10_000), st.integers(3, 6), st.sampled_from([1e-3, 1, 365.25]))
def test_in_waves_it_is_just_those_who_stop_and_they_leave_before_the_next(seed, count, unit):
    rng = np.random.default_rng(seed)
    waves, seen = unit * np.cumsum(rng.integers(1, 9, count)), np.full(60, count)
    seen[:20] = rng.integers(1, count, 20)
    subject, wave = np.nonzero(np.arange(count) < seen[:, None])
    found = left_of(
        pd.DataFrame({"subject": subject, "time": waves[wave], "value": subject + wave})
    )
    assert found.happened.tolist() == (seen < count).tolist()
    halfway = (waves[seen - 1] + waves[seen.clip(max=count - 1)]) / 2
    np.testing.assert_allclose(found.times, halfway - waves[0], rtol=1e-7)


@pytest.mark.parametrize("name", ["Uneven waves", "Own times for ten years", "Whole ages"])
def test_values_that_an_event_ends_are_not_leaving(name):
    table, left = attended(SCHEDULES[name], 0.2, 3, n=500)
    since = table.time - table.groupby("subject").time.transform("min")
    death = np.random.default_rng(0).exponential(1.5 * since.max(), 500)
    missed = left & (death > since.max())
    table["end"], table["died"] = (
        death.clip(max=since.max())[table.subject],
        1 * (death < since.max())[table.subject],
    )
    table = table[since <= table.end]
    with_event, without = left_of(table, time="end", event="died"), left_of(table)
    assert with_event.happened[~left].mean() < 0.03 and with_event.happened[missed].mean() > 0.8
    assert "do not count as leaving" in with_event.notes[0]
    assert without.happened[~left].mean() > 0.3 and "any who died" in without.notes[0]


def test_a_column_of_waves_tells_late_entry_from_leaving_on_an_age_scale():
    table, left = attended(SCHEDULES["Late entry into waves"], 0.2, 0)
    born = np.random.default_rng(0).uniform(20, 60, len(left))[table.subject]
    found = left_of(table.assign(wave=table.time, time=table.time + born))
    assert found.happened.tolist() == left.tolist()


def test_nobody_left():
    found = leaving(read_data(CASES / "nobody_left.csv"))
    assert found.notes == ("No subject can be seen to have left early.",)


@pytest.mark.parametrize(
    ("file", "columns", "count"),
    [
        ("muscatine.csv", ("id", "occasion", "obese"), 1757),
        ("muscatine.csv", ("id", "age", "obese"), 1757),
        ("ChickWeight.csv", ("Chick", "Time", "weight"), 5),
        ("pbcseq.csv", ("id", "day", "bili"), None),
        ("oasis.csv", ("Subject ID", "MR Delay", "MMSE"), None),
    ],
)
def test_public_files(shared_data, file, columns, count):
    reading = ReadOptions(**dict(zip(("subject", "time", "value"), columns, strict=True)))
    found = leaving(read_data(shared_data / "as-published" / file, reading))
    assert (found.happened.sum() if found.words == LEAVING else None) == count


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.integers(3, 40), st.integers(1, 6), st.sampled_from([1, 7, 1000]))
def test_any_few_visits_give_times_within_the_follow_up(seed, n, most, grain):
    rng = np.random.default_rng(seed)
    subject = np.arange(n).repeat(np.append(rng.integers(1, most + 1, n - 1), 2))
    time = np.append(rng.integers(0, 5 * grain, len(subject) - 2), [0, 5 * grain]) / grain
    dataset = from_arrays(subject, time, rng.normal(size=len(subject)))
    ends = dataset.spans[:, 1] + rng.integers(0, 3, n)
    event = Events(
        EventColumns("t", "e"), 0 * ends, ends, ends % 2 // 1, ends >= 0, "t", "e", "same"
    )
    for found in (leaving(dataset), leaving(dataset, event)):
        assert ((found.times >= 0) & (found.times <= 7.5)).all()
        assert found.known[found.happened > 0].all() and "nan" not in found.notes[0]


@pytest.mark.parametrize("last_day", [1096, 1130])
def test_a_file_that_ends_in_the_middle_of_a_wave_makes_no_leavers_of_those_still_due(
    shared_data, last_day
):
    table = pd.read_csv(shared_data / "as-published" / "pbcseq.csv")[["id", "day", "bili"]]
    found = leaving(read_data(table[table.day <= last_day]))
    came_back = (table.groupby("id").day.max() > last_day).to_numpy()
    # Some skipped the last visit and came back years later: 15%, if the file ends after the wave.
    assert found.words == LEAVING and found.happened[came_back].mean() < 0.15
    assert found.happened[~came_back].mean() > 0.5
