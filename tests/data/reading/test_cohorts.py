"""Cohort files of the same kinds as the cases: paired columns, signs, no header, and guesses."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import projclust_dash as pc
from projclust_dash.data import read_like
from tests.conftest import CASES
from tests.data.samples import bits, noted, wide


def read(source, **options):
    return pc.read_data(source, pc.ReadOptions(**options))


def waves(n=60):
    """A long table with each subject's own ages, and a covariate that changes."""
    rng, wave = np.random.default_rng(0), np.tile([1, 2, 3, 4], n)
    table = pd.DataFrame({"id": np.arange(n).repeat(4) * 7 + 3, "wave": wave})
    table["age"] = (rng.uniform(10, 14, n).repeat(4) + wave + rng.uniform(0, 0.5, 4 * n)).round(1)
    table["score"] = (rng.normal(30, 8, n).repeat(4) + rng.normal(wave, 2)).round()
    return table.assign(job=rng.integers(0, 2, 4 * n), sex=rng.integers(1, 3, n).repeat(4))


def widened(order, name="{}{}"):
    table = waves().pivot(index="id", columns="wave", values=["age", "score", "job"])
    table = table[sorted(table.columns, key=order)]
    return table.set_axis([name.format(*each) for each in table.columns], axis=1).reset_index()


@pytest.mark.parametrize("name", ["{}{}", "r{1}{0}", "{}_w{}"])
@pytest.mark.parametrize(
    "order", [lambda c: (len(c[0]) == 3, c), lambda c: c[::-1], lambda c: -c[1]]
)
def test_paired_columns_give_what_the_long_table_gives(order, name):
    right = read(waves(), time="age", value="score", covariates="job", label="")
    runs = {
        stem: f"{name.format(stem, 1)}..{name.format(stem, 4)}" for stem in ("age", "score", "job")
    }
    table = widened(order, name)
    for options in ({"time": runs["age"], "time_columns": runs["score"]}, {}):
        found = read(table, covariates=runs["job"], label="", **options)
        assert bits(found)[3] == bits(right)[3]
        assert bits(read(table, **found.reading.to_json())) == bits(found)
        assert read_like(table[:9], found).times.tolist() == found.times[:36].tolist()


def test_stems_name_runs_and_a_missing_age_drops_its_value():
    table = widened(lambda c: c)
    table.loc[0, "age2"] = np.nan
    found = read(table, time="age", value="score", covariates="job")
    assert (found.time_name, found.covariate_names, found.n_observations) == ("age", ("job",), 239)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "age1..age3"}, "is 3 columns, and the values are in 4"),
        ({"time": "age1"}, "is 1 column, and the values are in 4"),
        ({"covariates": "job1..job2"}, "is 2 columns"),
        ({"value": "job1"}, "not the columns of a wide table"),
        ({"layout": "long"}, "for a wide table"),
    ],
)
def test_a_flag_that_does_not_fit_a_wide_table_is_refused(options, message):
    with pytest.raises(pc.InputError, match=message):
        read(widened(lambda c: c), time_columns="score1..score4", **options)


@pytest.mark.parametrize(
    "option", [{"sheet": "a"}, {"day_first": True}, {"spectrum_bins": 9}, {"clock": "id"}]
)
def test_a_flag_with_nothing_to_do_is_pointed_out(save, option):
    assert noted(
        read(save(wide()), **option), f"{pc.ReadOptions(**option).flags()[0]} was not used"
    )


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("y_m2,y_m1,y_0", [-2, -1, 0]),
        ("tm1,t0,tp1", [-1, 0, 1]),
        ("pre6,index,post1", [-6, 0, 1]),
        ("bmi_pre2,bmi_pre1,bmi_index", [-2, -1, 0]),
        ("minus3,minus1,plus2", [-3, -1, 2]),
        ("DayMinus7,Day0,DayPlus7", [-7, 0, 7]),
        ("6 months before,baseline,12 months after", [-6, 0, 12]),
        ("m0,m3,m6", [0, 3, 6]),
        ("baseline,m3,m6", [0, 3, 6]),
    ],
)
def test_times_before_an_event_are_negative(save, header, times):
    found = read(save(wide(f"id,{header}")))
    assert found.times[:3].tolist() == times and found.values[:3].tolist() == [1.5, 2.25, 4]


def test_times_that_run_backwards_are_pointed_out(save):
    assert noted(read(save(wide("id,m3,m2,m1"))), "though it comes first in the file")


@pytest.mark.parametrize("missing", "*.")
@pytest.mark.parametrize("others", [["sex"], ["sex", "born"], []])
@pytest.mark.parametrize("before", [True, False])
def test_a_file_for_mplus_is_read_wide_or_long(save, missing, others, before):
    table = waves().assign(born=lambda t: 1940 + t.id * 13 % 31)
    table.loc[[1, 30], "score"] = np.nan
    right = read(table[["id", "wave", "score"]])
    flat = table.pivot(index=["id", *others], columns="wave", values="score").reset_index()
    for form, own in ((flat, [1, 2, 3, 4]), (table, ["score", "wave"])):
        columns = ["id", *others, *own] if before else ["id", *own, *others]
        text = form[columns].to_csv(sep=" ", header=False, index=False, na_rep=missing)
        assert bits(read(save(text), label="")) == bits(right)


def test_columns_are_named_and_new_subjects_take_the_names():
    found = read(CASES / "mplus_wide.dat", column_names="id sex y0-y4", covariates="sex")
    assert found.time_range == (0, 4) and found.covariate_names == ("sex",)
    assert bits(read_like(CASES / "mplus_wide.dat", found)) == bits(found)
    with pytest.raises(pc.InputError, match="3 names for 7 columns"):
        read(CASES / "mplus_wide.dat", column_names=["a", "b", "c"])


def test_a_second_clock_is_not_the_value_and_hours_worked_are_not_the_time():
    table = waves().assign(exper=lambda t: t.wave + t.id % 5 / 4)
    assert read(table[["id", "wave", "exper", "score"]]).reading.value == "score"
    worked = table[["id", "exper"]].assign(hours=table.score * 60, y=table.score)
    assert read(worked).reading.time == "exper"


def test_free_text_is_never_the_value():
    table = waves()[["id", "wave"]].assign(comment=["fine", "came late"] * 120)
    with pytest.raises(pc.InputError, match=r'No column will do as the value.*"comment"'):
        read(table)
    found = read(table.assign(y=1.0 * (np.arange(240) % 7 > 0)))
    assert found.reading.value == "y"


@pytest.mark.parametrize("name", ["VSPOS", "lbmethod", "Specimen"])
def test_a_setting_is_a_stacked_measure_though_its_times_differ(name):
    table = waves()[["id", "wave", "score"]].assign(**{name: ["A", "B"] * 120})
    with pytest.raises(pc.InputError, match=f"--where {name}=A"):
        read(table)


SAS, SPSS = 23436, 13928630400  # 2024-03-01


@pytest.mark.parametrize(
    ("kind", "form", "first", "step"),
    [
        *(("xport", form, SAS, 1) for form in ("MONYY7.", "YYMMDD10.", "DDMMYYP10.", "YYQ6.")),
        *(("xport", form, SAS * 86400, 86400) for form in ("DATETIME20.", "E8601DT19.")),
        *(("sav", form, SPSS, 86400) for form in ("QYR8", "WKYR10", "EDATE10", "DATETIME20")),
        ("dta", "%tdCCYY-NN-DD", SAS, 1),
        ("dta", "%tcDD_Mon_CCYY_HH:MM", SAS * 86400e3, 86400e3),
        ("sav", "DTIME12", 0, 86400),
        ("xport", "HHMM8.", 0, 86400),
    ],
)
def test_a_format_is_converted_by_its_family(tmp_path, kind, form, first, step):
    table = waves(3).assign(t=lambda t: first + step * (t.wave - 1.0))[["id", "t", "score"]]
    getattr(pyreadstat, f"write_{kind}")(table, tmp_path / "f", variable_format={"t": form})
    found = read(tmp_path / "f")
    assert found.format_times(found.time_range) == (
        ["2024-03-01", "2024-03-04"] if first else ["0", "3"]
    )


def test_a_factor_keeps_its_order_and_a_duration_its_unit():
    found = read(CASES / "factor_order.rds", covariates="arm")
    assert (
        found.column("arm", "").levels
        == found.covariate_columns[0].levels
        == ("placebo", "low", "high")
    )
    assert np.ptp(read(CASES / "difftime.rds").column("fu", "").last) == 110
    single = waves().astype({"age": "float32"})
    assert bits(read(single, time="age", value="score")) == bits(
        read(waves(), time="age", value="score")
    )


def test_no_column_goes_without_a_note():
    table = waves().assign(seen="2024-01-31", story=[f"text {i}" for i in range(240)])
    assert noted(read(table, time="wave", value="score"), '"seen" and "story"')


@pytest.mark.parametrize(
    ("name", "draw", "is_noted"),
    [
        ("WTMEC2YR", lambda rng: rng.lognormal(9, 0.3, 60), True),
        ("weight", lambda rng: rng.lognormal(6, 0.8, 60), True),
        ("r1wtresp", lambda rng: rng.lognormal(8, 0.4, 60), True),
        ("weight", lambda rng: rng.normal(78, 15, 60), False),
        ("WT", lambda rng: rng.normal(3.3, 0.5, 60), False),
        ("body_weight", lambda rng: rng.lognormal(3, 0.8, 60), False),
        ("growth", lambda rng: rng.lognormal(0, 0.8, 60), False),
    ],
)
def test_a_sampling_weight_is_noticed_and_a_body_weight_is_not(name, draw, is_noted):
    table = waves().assign(**{name: draw(np.random.default_rng(0)).repeat(4)})
    assert noted(read(table, time="wave", value="score"), "--weight") == is_noted


def test_a_weight_must_be_one_number_above_0_for_each_subject():
    table = waves().assign(w=lambda t: 1.0 * (t.id % 4))
    found = read(table, value="score", weight="w")
    assert found.n_subjects == 45 and found.weights.mean() == pytest.approx(1)
    for weight, message in ((table.wave, "changes within subject"), (-1, "a number from 0")):
        with pytest.raises(pc.InputError, match=message):
            read(table.assign(w=weight), value="score", weight="w")
