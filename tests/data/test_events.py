"""Who had the event, and when, however the file codes it."""

import numpy as np
import pandas as pd
import pytest

from projclust_dash.data import ReadOptions, load_dataset, read_data, save_dataset
from projclust_dash.data.events import EventColumns, Events, read_events
from projclust_dash.errors import InputError

N, VISITS = 12, 4
READING = ReadOptions(subject="id", time="day", value="y", label="")


def cohort(**columns):
    """A column has an entry for each subject, repeated if it is short, or else for each row."""
    table = pd.DataFrame({"id": np.arange(N).repeat(VISITS), "day": [0, 10, 20, 30] * N})
    table = table.assign(y=np.arange(N * VISITS) % 7, fu=40 + table.id)
    for name, entries in columns.items():
        whole = len(entries) == len(table)
        table[name] = entries if whole else np.resize(np.array(entries, object), N).repeat(VISITS)
    return table


def events(event, time="fu", entry="", **columns):
    return read_events(read_data(cohort(**columns), READING), EventColumns(time, event, entry))


@pytest.mark.parametrize(
    ("name", "entries", "chosen", "roles"),
    [
        ("died", [0, 1, 1], "", [0, 1, 1]),
        ("status", [1, 2, 1], "", [0, 1, 0]),
        ("status", ["alive", "Dead", "unknown"], "", [0, 1, None]),
        ("outcome", ["censored", "stroke", "censored"], "", [0, 1, 0]),
        ("CNSR", [0, 1, 2], "", [1, 0, 0]),
        ("censored", ["yes", "no", "yes"], "", [0, 1, 0]),
        ("is_censored", [1, 0, 1], "", [0, 1, 0]),
        ("alive", [True, False, True], "", [0, 1, 0]),
        ("died", [0, 1, 9], "", [0, 1, None]),
        ("died", [0, 1, -1], "=1", [0, 1, None]),
        ("died", [0, 1, 9], "=9", [0, 0, 1]),
        ("status", [0, 1, 2], "", [0, 1, 1]),
        ("status", [0, 1, 2], "=2", [0, 0, 1]),
        ("cause", [0, 1, 2, 3], "=1, 3", [0, 1, 0, 1]),
        ("cause", ["none", "heart, sudden", "other"], "=heart, sudden", [0, 1, 0]),
        ("cens", [0, 1, 1], "=0", [1, 0, 0]),
    ],
)
def test_each_coding_gives_the_right_events_and_says_so(name, entries, chosen, roles):
    found, roles = events(name + chosen, **{name: entries}), np.resize(np.array(roles, float), N)
    np.testing.assert_equal(np.where(found.known, found.happened, np.nan), roles)
    counts = [int(np.sum(each)) for each in (roles == 1, roles == 0, np.isnan(roles))]
    assert f"There are {counts[0]} events ({name} = " in found.notes[0]
    assert f"{counts[1]} censored (" in found.notes[0] and f"{counts[2]} left out" in found.notes[0]


def test_the_counts_name_the_values_and_other_events_get_a_note():
    found = events("status=2", status=[0, 1, 2, 9, None, 2])
    assert found.notes[0] == (
        "There are 4 events (status = 2), 4 censored (status = 0 or 1) and 4 left out (2 with "
        "status = 9; 2 with a missing value)."
    )
    assert "Several values count as censored" in found.notes[1]


@pytest.mark.parametrize(
    ("name", "entries"),
    [("cens", [0, 1]), ("censor", ["yes", "no"]), ("status", [1, 2, 3]), ("status", [0, 2, 5])],
)
def test_where_conventions_differ_the_user_is_asked(name, entries):
    with pytest.raises(InputError, match=f'Which value of "{name}" is the event'):
        events(name, **{name: entries})


@pytest.mark.parametrize("words", [(0, 1), ("no", "yes"), (None, 1)])
def test_a_flag_on_one_row_is_an_event_at_that_rows_time(words, tmp_path):
    marked = np.arange(N)[:, None] % 5 == np.arange(VISITS)  # every fifth subject has none
    flags = [words[each] for each in marked.ravel().tolist()]
    table = cohort(died=flags, stop=[10, 20, 30, 45] * N).sample(frac=1, random_state=0)
    save_dataset(
        read_data(table.assign(z=table.y), ReadOptions(**vars(READING) | {"also": "z"})),
        tmp_path / "a",
    )
    for dataset in (read_data(table, READING), load_dataset(tmp_path / "a")):
        if words[0] is None:  # a flag that is never 0 has the same value wherever it is
            assert read_events(dataset, EventColumns("fu", "died")).happened.sum() == marked.sum()
            continue
        for time, times in (("stop", [10, 20, 30, 45, 45]), ("day", [0, 10, 20, 30, 30])):
            found = read_events(dataset.take(np.arange(10)), EventColumns(time, "died"))
            assert (found.happened.tolist(), found.times.tolist()) == (
                [1, 1, 1, 1, 0] * 2,
                times * 2,
            )
        assert read_events(dataset, EventColumns("fu", "died")).times.tolist() == list(
            range(40, 52)
        )


def test_a_subject_with_no_time_after_its_entry_is_left_out():
    found = events("died", entry="joined", died=[1], joined=[5, 41, 60])
    assert (
        found.known.tolist()[:3] == [True, False, False] and "no time after entry" in found.notes[0]
    )


@pytest.mark.parametrize(
    ("recorded", "steps"),
    [
        (lambda times: times, None),
        (lambda times: np.ceil(365 * times), None),
        (lambda times: np.ceil(times / 2), 3),
        (lambda times: np.ceil(3 * times), 18),
        (lambda times: np.ceil(times) + np.arange(300) / 1e4, 24),
        (lambda times: times * (times > 1.5), 19),
    ],
    ids=["exact", "days", "three values", "eighteen values", "at visits", "a heap at 0"],
)
def test_times_that_are_tied_or_heaped_have_a_discrete_hazard(recorded, steps):
    times, ones = recorded(np.random.default_rng(0).uniform(0, 6, 300)), np.ones(300)
    found = Events(EventColumns("t", "e"), 0 * ones, times, ones, ones > 0, "t", "e", "").steps
    assert found is None if steps is None else abs(len(found) - steps) <= 1
