"""The reader is right, or asks, or refuses: on each kind of file that once was misread."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import projclust_dash as pc
from projclust_dash.cli import main
from projclust_dash.data.events import EventColumns, read_events
from projclust_dash.data.reading.formats.r import _local
from projclust_dash.data.reading.table import Decisions
from tests.conftest import CASES
from tests.data.samples import bits, noted


def cohort(n=30, waves=5, seed=0):
    """Columns id, wave and score, of subjects who each have a level and a slope."""
    rng = np.random.default_rng(seed)
    subject, wave = np.indices((n, waves)).reshape(2, -1)
    level, slope = rng.normal(50, 8, n)[subject], rng.normal(1, 2, n)[subject]
    score = (level + slope * wave + rng.normal(0, 1, n * waves)).round(1)
    return pd.DataFrame({"id": 101 + subject, "wave": wave, "score": score})


def read(source, **options):
    return pc.read_data(source, pc.ReadOptions(**options))


def roles(dataset):
    reading = dataset.reading
    return *reading.subject, reading.time, reading.value


@given(st.integers(0, 10**6), st.integers(12, 40), st.integers(3, 8), st.booleans(), st.randoms())
def test_a_cohort_is_read_from_its_cells_alone(seed, n, waves, irregular, order):
    table, rng = cohort(n, waves, seed), np.random.default_rng(seed)
    if irregular:
        table["wave"] = (30 * table.wave + rng.integers(0, 20, len(table))) * (table.wave > 0)
    decoys = {
        "row": np.arange(len(table)) + 1,
        "arm": table.id % 2,
        "age": rng.uniform(20, 70, n).round(1).repeat(waves),
        "visit": np.tile(np.arange(1, waves + 1), n) if not irregular else 7,
    }
    table = table.assign(**{name: decoys[name] for name in order.sample(list(decoys), 2)})
    table = table[order.sample(list(table), table.shape[1])]
    names = dict(zip("abcde", table, strict=True))
    found = read(table.set_axis(list(names), axis=1))
    subject, time, value = map(names.get, roles(found))
    assert (subject, value) == ("id", "score") and time in ("wave", "visit")
    assert not found.alternatives


@pytest.mark.parametrize(
    ("name", "size", "mean"),
    [
        ("traj_letters", (90, 450), 54.4838),
        ("subjects_across", (40, 600), 106.9138),
        ("month_headers", (60, 720), 54.5551),
        ("imputations", (55, 181), 51.9403),
        ("imputations_wide", (80, 320), 50.4994),
    ],
)
def test_a_case_is_read_rightly_with_no_question_and_can_be_replayed(name, size, mean):
    found = read(path := CASES / f"{name}.csv")
    assert (found.n_subjects, found.n_observations) == size and not found.alternatives
    assert found.values.mean() == pytest.approx(mean, abs=5e-5)
    assert bits(pc.read_data(path, found.reading)) == bits(found)
    assert noted(found, "imputations of the same") == name.startswith("imputations")


@pytest.mark.parametrize(
    ("name", "expected", "size"),
    [
        ("oasis", ("Subject ID", "MR Delay", "MMSE"), (150, 371)),
        ("respiratory", ("center", "id", "visit", "outcome"), (111, 444)),
        ("PSID7682", ("id", "year", "wage"), (595, 4165)),
        ("toenail", ("patientID", "time", "outcome"), (294, 1908)),
        ("BtheB", ("rownames", None, None), (100, 380)),
    ],
)
def test_a_public_file_is_read_as_its_authors_meant(shared_data, name, expected, size):
    found = read(shared_data / "as-published" / f"{name}.csv")
    assert (roles(found), (found.n_subjects, found.n_observations)) == (expected, size)


def test_a_column_that_rises_is_the_time_beside_one_that_is_only_named_so():
    table, rng = cohort(), np.random.default_rng(0)
    table = table.assign(
        hours=rng.integers(20, 50, len(table)), tenure=table.wave * 1.1 + table.id % 7
    )
    assert roles(read(table.drop(columns="wave"))) == ("id", "tenure", "score")


def test_a_second_clock_is_not_taken_for_the_value():
    table = cohort().assign(score=lambda own: own.id % 40 + own.wave / 2)
    with pytest.raises(pc.InputError, match=r"No column looks like a measurement.*--value"):
        read(table.rename(columns={"score": "q"}))


def test_a_close_guess_is_listed_said_first_and_can_be_changed(tmp_path, capsys):
    table = cohort().rename(columns={"score": "pulse"}).assign(mood=cohort(seed=1).score)
    table.to_csv(path := tmp_path / "two.csv", index=False)
    assert main(["inspect", str(path)]) == 0
    (other,) = json.loads(capsys.readouterr().out)["other_readings"]
    assert main(["inspect", str(path), *shlex.split(other["flags"])]) == 0
    chosen = json.loads(capsys.readouterr().out)
    assert (chosen["reading"]["value"], chosen["other_readings"]) == ("mood", [])

    assert main(["run", str(path), "--quick", "--size", "2", "--out", str(tmp_path)]) == 0
    assert "give --value mood" in capsys.readouterr().err.splitlines()[0]
    body = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
    assert "give --value mood" in body.partition("<h2")[0]


def mimic():
    """Pulse and weight at times of their own, and a rhythm in words."""
    parts = []
    for item, factor, unit in ((220045, 1.5, "bpm"), (224639, 1.3, "kg"), (220048, None, "")):
        own = cohort(12, 6, item)
        numbers = (own.score * (factor or np.nan)).round(1)
        moment = pd.Timestamp("2150-03-01") + pd.to_timedelta(own.wave * 8 + item % 7, "h")
        columns = {"subject_id": own.id, "hadm_id": own.id + 9000, "charttime": moment}
        columns |= {"storetime": moment + pd.Timedelta("9min"), "itemid": item}
        words = numbers if factor else "Sinus rhythm"
        parts.append(
            pd.DataFrame(columns | {"value": words, "valuenum": numbers, "valueuom": unit})
        )
    return pd.concat(parts).sort_values(["subject_id", "charttime"]).reset_index(drop=True)


def test_clinical_tables_name_their_measures_and_read_once_one_is_chosen():
    with pytest.raises(pc.InputError, match=r'"measurement_concept_id" has .*"3027018"'):
        read(CASES / "omop.csv")
    found = read(CASES / "omop.csv", where="measurement_concept_id=3025315")
    assert (found.n_subjects, found.values.mean()) == (20, pytest.approx(87.003))

    with pytest.raises(pc.InputError, match=r'"itemid" has .*--where itemid='):
        read(table := mimic())
    found = read(table, where="itemid=220045")
    assert roles(found)[:2] == ("subject_id", "charttime") and not found.alternatives
    assert found.values.mean() == pytest.approx(table.query("itemid == 220045").valuenum.mean())
    both = read(table, where="itemid=220045", also="itemid=224639")
    assert [each.n_observations for each in both.outcomes] == [72, 72]


@pytest.mark.parametrize(
    ("column", "levels", "factor", "is_refused"),
    [
        ("unit", ("kg", "lb"), 2.2, True),
        ("c", ("mg/dL", "mmol/L"), 1 / 18, True),
        ("unit_concept_id", (9529, 8739), 2.2, True),
        ("unit", ("kg", "kilograms"), 1, False),
        ("unit", ("Ward 4", "Intensive care"), 2.2, False),
        ("sex", ("F", "M"), 1.5, False),
    ],
)
def test_values_in_two_units_are_refused(column, levels, factor, is_refused):
    table = cohort()
    table[column] = np.take(levels, other := 1 * (table.id % 4 == 0))
    table["score"] = (table.score * factor**other).round(2)
    if is_refused:
        with pytest.raises(pc.InputError, match=f'different units: "{column}" has .*{levels[1]}'):
            read(table)
    assert read(table, pool=is_refused).n_subjects == 30


def test_the_case_of_pounds_reads_in_kilograms_alone():
    with pytest.raises(pc.InputError, match="unit_source_value"):
        read(CASES / "mixed_units.csv", subject="person_id", time="month", value="value_as_number")
    assert read(CASES / "mixed_units.csv", where="unit_source_value=kg").n_subjects == 75


def test_short_follow_up_on_scattered_dates_is_counted_from_each_first_value():
    dataset = read(CASES / "shifted_dates.csv", label="group")
    advice = pc.recommend(dataset, quick=True)
    assert "from each subject's first value" in advice.reasons["since_first"]
    assert bits(pc.read_data(CASES / "shifted_dates.csv", advice.dataset.reading)) == bits(
        advice.dataset
    )
    result = pc.cluster(pc.fit(advice.dataset, advice.options), method=advice.method)
    assert (result.k, result.agreement.summary_adjusted_rand) == (3, 1)
    assert pc.assign(result, CASES / "shifted_dates.csv").cluster.equals(result.clusters().cluster)
    assert pc.recommend(dataset, since_first=False).dataset.time_kind == "date"


@pytest.mark.parametrize("time", ["age", "date"])
def test_ages_at_entry_and_a_common_calendar_are_kept(time):
    table = cohort()
    ages = (table.id % 30) * 2 + 20 + table.wave / 4
    table["wave"] = (
        ages if time == "age" else pd.to_datetime(30 * table.wave + table.id % 20, unit="D")
    )
    assert not pc.recommend(read(table.rename(columns={"wave": time}))).dataset.reading.since_first


def test_trajs_own_times_are_used_in_any_order_of_its_runs():
    wide = cohort().pivot(index="id", columns="wave", values="score")
    runs = {"W": wide / 50, "A": wide * 0 + [0, 3, 6, 12, 24], "Y": wide}
    table = pd.concat(
        [own.set_axis([f"{run}{i}" for i in range(1, 6)], axis=1) for run, own in runs.items()],
        axis=1,
    )
    found = read(table.reset_index())
    assert found.times[:5].tolist() == [0, 3, 6, 12, 24]
    assert found.values.tolist() == wide.to_numpy().ravel().tolist()


@pytest.mark.parametrize("layout", [None, "columns"])
@pytest.mark.parametrize("ages", [np.arange(1, 13), np.arange(2, 26, 2), np.arange(12) / 4])
@pytest.mark.parametrize("header", ["", "age"])
def test_a_numbered_column_for_each_subject(save, header, ages, layout):
    table = cohort(20, 12).assign(score=lambda own: own.score + 6 * own.wave)
    table = table.pivot(index="wave", columns="id", values="score").add_prefix("boy")
    found = read(save(table.set_axis(ages).to_csv(index_label=header)), layout=layout)
    assert found.n_subjects == 20 and found.times[:12].tolist() == ages.tolist()


def test_subjects_in_rows_stay_there_when_they_are_sorted_by_their_level(save):
    wide = cohort(40, 6).pivot(index="id", columns="wave", values="score").add_prefix("q")
    wide = wide.sort_values("q0").set_axis(range(1, 41))
    assert read(save(wide.to_csv(index_label=""))).n_subjects == 40


@pytest.mark.parametrize("baseline", ["bdi.pre", "bdi_pretest", "bdi.baseline"])
def test_a_baseline_in_words_is_time_0(baseline):
    wide = cohort(waves=3).pivot(index="id", columns="wave", values="score")
    found = read(wide.set_axis([baseline, "bdi.2m", "bdi.4m"], axis=1).reset_index())
    assert found.times[:3].tolist() == [0, 2, 4]


@pytest.mark.parametrize(("outer", "ages"), [("centre", False), ("q", True)])
def test_ids_that_start_again_in_each_centre(outer, ages):
    table = pd.concat([cohort(15, seed=i).assign(**{outer: i}) for i in (1, 2)], ignore_index=True)
    if ages:
        table["age"] = (table.id * 7 + table[outer] * 11) % 50
    assert roles(read(table)) == (outer, "id", "wave", "score")
    with pytest.raises(pc.InputError, match=f'start again in each "{outer}"'):
        read(table, subject="id")


@pytest.mark.parametrize("name", [".imp", "_mi_m", "_mj", "Imputation_", "_Imputation_"])
@pytest.mark.parametrize("first", [0, 1])
def test_imputations_are_named_and_one_copy_is_read(name, first):
    copies = (cohort().assign(**{name: i}) for i in range(first, 6))
    table = pd.concat(copies, ignore_index=True)[[name, "id", "wave", "score"]]
    found = read(table)
    assert (found.n_observations, roles(found)) == (150, ("id", "wave", "score"))
    assert noted(found, "numbers 5 imputations")
    assert noted(read(table, subject=(name, "id")), "counts each subject many times")


def test_states_with_no_order_are_told_so_and_ordered_answers_are_not():
    with pytest.raises(pc.InputError, match=r"States with no order.* are not modelled"):
        read(CASES / "state_words.csv")
    assert noted(read(CASES / "state_codes.csv"), "assumed to be in order")
    answers = cohort(200, 8).assign(score=lambda own: (own.score / 10).round().clip(3, 7))
    assert not noted(read(answers), "assumed to be in order")


@pytest.mark.parametrize("since_first", [False, True])
def test_the_dates_of_events_count_from_each_subjects_first_visit(since_first):
    table = cohort()
    start, died = pd.to_datetime(table.id * 9, unit="D"), table.id % 3 == 0
    table["wave"] = start + pd.to_timedelta(30 * table.wave, "D")
    end = (start + pd.to_timedelta(table.id + 50, "D")).where(died | (table.id % 2 == 0))
    found = read(table.assign(end=end, died=1 * died), time="wave", since_first=since_first)
    events, ids = read_events(found, EventColumns("end", "died")), np.array(found.subjects, int)
    has_date = (ids % 3 == 0) | (ids % 2 == 0)
    assert events.times.tolist() == np.where(has_date, ids + 50, 120).tolist()
    assert events.known.all() and events.clock == ("same" if since_first else "since first")
    with pytest.raises(pc.InputError, match="comes before the first value"):
        early = [replace(each, last=each.last - 999) for each in found.columns]
        read_events(replace(found, columns=tuple(early)), EventColumns("end", "died"))


def test_rs_times_neither_repeat_an_hour_nor_leave_their_time_of_day():
    def local(moments):
        utc = pd.Series(moments.tz_convert("UTC").tz_localize(None))
        return _local(utc, "Europe/Paris", "t", Decisions(pc.ReadOptions()))

    hourly = local(pd.date_range("2023-10-28 20:00", periods=12, freq="h", tz="Europe/Paris"))
    assert hourly[0].hour == 20 and (hourly.diff()[1:] == pd.Timedelta("1h")).all()
    daily = local(pd.date_range("2023-10-25 08:00", periods=12, freq="D", tz="Europe/Paris"))
    assert set(daily.dt.hour) == {8}


def test_statas_time_of_day_with_am_is_no_date(tmp_path):
    table = cohort().assign(wave=lambda own: (9.0 + 2 * own.wave) * 3_600_000)
    pyreadstat.write_dta(table, path := tmp_path / "a.dta", variable_format={"wave": "%tcHh:MM_AM"})
    assert read(path).times[:5].tolist() == [9, 11, 13, 15, 17]


def test_a_month_that_could_be_june_or_july_is_refused():
    months = dict(enumerate(["avr", "mai", "jui", "aout", "sept"]))
    table = cohort().assign(wave=lambda own: "15 " + own.wave.map(months) + " 2020")
    with pytest.raises(pc.InputError, match=r'"15 jui 2020".*June or July'):
        read(table)


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(
    ("name", "start", "is_asked"), [("months", 0, False), ("tsi", 0, False), ("age", 50, True)]
)
def test_a_count_of_visits_gives_way_to_the_time_between_them(name, start, is_asked, shuffled):
    table, rng = cohort().rename(columns={"wave": "visit"}), np.random.default_rng(0)
    gaps = pd.Series(rng.uniform(1, 9, len(table))) * (table.visit > 0)
    table[name] = (gaps.groupby(table.id).cumsum() + start * (1 + table.id % 7 / 10)).round(1)
    found = read(table.sample(frac=1, random_state=0).reset_index(drop=True) if shuffled else table)
    assert {found.reading.time, *(each.choices["time"] for each in found.alternatives)} == (
        {"visit", name} if is_asked else {name}
    )


def test_ids_that_start_again_are_parted_on_dates_of_their_own_and_in_a_wide_table():
    table = pd.concat([cohort(15, seed=i).assign(site=i) for i in (1, 2)], ignore_index=True)
    table["age"] = (table.id * 7 + table.site * 11) % 50
    dated = table.assign(wave=pd.to_datetime(30 * table.wave + table.site * 9, unit="D"))
    wide = table.pivot(index=["site", "id"], columns="wave", values="score").add_prefix("y")
    for form in (dated, wide.reset_index()):
        assert read(form).n_subjects == 30
    (other,) = read(table.drop(columns="age").rename(columns={"site": "cage"})).alternatives
    assert other.flags == "--subject cage --subject id"


def test_what_never_changes_within_a_subject_is_not_the_value():
    table = cohort().assign(arm=lambda own: own.id % 2, age=lambda own: 20 + own.id % 41)
    rising = table.assign(score=table.groupby("id").score.cumsum()).rename(
        columns={"score": "run_time"}
    )
    assert roles(read(rising)) == ("id", "wave", "run_time")
    with pytest.raises(pc.InputError, match="only the time changes"):
        read(table.drop(columns="score"))


def test_months_that_r_wrote_with_a_dot_are_dates():
    wide = cohort(waves=3).pivot(index="id", columns="wave", values="score")
    found = read(wide.set_axis(["X2020.11", "X2020.12", "X2021.01"], axis=1).reset_index())
    assert np.diff(found.times[:3]).tolist() == [30, 31]


@pytest.mark.parametrize(("form", "never"), [("%Y%m%d", None), ("%Y-%m-%d", "9999-12-31")])
def test_an_events_date_may_be_a_number_or_stand_for_never(form, never):
    table = cohort()
    start, died = pd.to_datetime(15_000 + table.id * 9, unit="D"), table.id % 3 == 0
    table["wave"] = start + pd.to_timedelta(30 * table.wave, "D")
    end = (start + pd.Timedelta(days=200)).dt.strftime(form).where(died, never)
    events = read_events(
        read(table.assign(end=end, died=1 * died), time="wave"), EventColumns("end", "died")
    )
    assert events.times.tolist() == np.where(events.happened, 200, 120).tolist()
