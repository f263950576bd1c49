"""Layouts, ids, labels and covariates."""

import numpy as np
import pandas as pd
import pytest

from projclust_dash.data import ReadOptions, read_data, read_like
from projclust_dash.data.columns import Covariate
from projclust_dash.data.record import Dropped
from projclust_dash.errors import InputError
from tests.data.samples import EXPECTED, bits, curves, long, noted, wide

LAYOUTS = {
    "blank corner": wide(",0,1,2"),
    "pandas pivot": wide("time,0,1,2\nid,,,"),
    "pandas pivot with its value's name": wide(",y,y,y\ntime,0,1,2\nid,,,"),
    "merged heading": wide("Rat,Day,,\n,0,1,2"),
    "R row names": wide("0 1 2", "{id} {values}", separator=" "),
    "numeric code and age": wide("code,name,age,t0,t1,t2", "1{n},{id},4{n},{values}"),
    "id last": wide("w0,w1,w2,subject", "{values},{id}"),
    "two numbers in a header": wide("id,IL6_w0,IL6_w1,IL6_w2"),
    "long with numbered covariates": long("id,time,y,x1,x2", "{id},{time},{value},{n},1"),
    "long with no header": long(""),
    "long with an id for each row": long("id,patient,day,w", "{n},{id},{time},{value}"),
    "long in another order": long("distance,age,Subject", "{value},{time},{id}"),
    "long in another language": long("编号,时间,数值"),
    "long with R's own names": long('"","V1","V2","V3"', "{n},{id},{time},{value}"),
    "long with pandas' own names": long("0,1,2"),
    "reaction times": long("subject,trial,reaction_time"),
    "lap times": long("runner,lap,seconds"),
    "melted": long("id,variable,value", "{id},t{time},{value}"),
    "REDCap": long(
        "record_id,redcap_event_name,redcap_repeat_instance,weight,visit_complete",
        "{id},week_{time}_arm_1,,{value},2",
    ),
    "a column a subject": "time,a,b,c\n0,1.5,3.5,6\n1,2.25,2,5.5\n2,4,7.75,9\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_is_guessed_and_the_guess_can_be_replayed(save, layout):
    path = save(LAYOUTS[layout])
    dataset = read_data(path)
    assert curves(dataset) == EXPECTED
    assert bits(read_data(path, dataset.reading)) == bits(dataset)


@pytest.mark.parametrize(
    ("header", "times", "unit"),
    [
        ("id,week_0,week_4,week_12", [0, 4, 12], "weeks"),
        ("id,Week-1,WEEK-2,week-3", [1, 2, 3], "weeks"),
        ("id,day -7,day 0,day 7", [-7, 0, 7], "days"),
        ("id,1 day,2 days,5 days", [1, 2, 5], "days"),
        ("id,conc.0.25,conc.0.5,conc.1", [0.25, 0.5, 1], ""),
        ("id,X1990,X1995,X2005", [1990, 1995, 2005], "years"),
        ("id,1990 [YR1990],2000 [YR2000],2001*", [1990, 2000, 2001], "years"),
        ("id,2009/10,2010/11,2011/12", [2009, 2010, 2011], "years"),
        ("id,X1.22.70,X1.23.70,X2.1.70", [21, 22, 31], "days"),
        ("Tier,0,3,10", [0, 3, 10], ""),
    ],
)
def test_times_in_headers(read, header, times, unit):
    dataset = read(wide(header))
    assert (dataset.times[:3].tolist(), dataset.time_unit) == (times, unit)
    assert dataset.subjects == ("a", "b", "c")


@pytest.mark.parametrize(
    ("row", "subjects"), [("{id},{values}", "abc"), ("{values}", "123"), ("1{n},{values}", None)]
)
def test_wide_with_no_header(read, row, subjects):
    dataset = read(wide("", row))
    assert dataset.subjects == tuple(subjects or ("11", "12", "13"))
    assert dataset.times.tolist() == [1, 2, 3] * 3
    assert dataset.values[:3].tolist() == [1.5, 2.25, 4]


@pytest.mark.parametrize("header", ["name,0,1,2", "Patient,0,1,2", ""])
def test_ids_that_sound_like_headers(read, header):
    ids = ("Patient A", "Patient B", "Patient C")
    assert read(wide(header, ids=ids)).subjects == ids


def test_a_first_row_with_no_value_is_not_a_header(read):
    content = long("Subject ID,Visit name,Body weight", "patient_{id},week_{time},{value}", "123")
    dataset = read(content.replace("1.5", ""))
    assert (dataset.value_name, dataset.n_observations) == ("Body weight", 8)


def test_a_short_first_row_is_not_taken_for_a_title(read):
    dataset = read("a,1.5,2\nb,1,2.5,3,4,2\nc,3,2,1.5,5,1\nd,3,1,2,8\n")
    assert dataset.counts.tolist() == [2, 5, 5, 4]


def test_a_growth_curve_is_not_taken_for_a_header(read):
    dataset = read("al,240,250,255\nbob,225,230,239\ncy,245,250,257\ndee,260,262,275\n")
    assert dataset.subjects == ("al", "bob", "cy", "dee")


def test_a_first_column_of_classes_is_not_a_time(read):
    dataset = read("1\t.5\t.2\t.1\t.9\t.4\n1\t.6\t.1\t.3\t.2\t.4\n2\t.1\t.7\t.2\t.3\t.1\n" * 2)
    assert (dataset.labels, dataset.counts.tolist()) == (tuple("112112"), [5] * 6)


def test_a_second_measurement_is_named_and_can_be_chosen(read):
    content = wide("id,bp1,bp2,bp3,hr1,hr2", "{id},{values},6{n},7{n}")
    assert noted(read(content), 'Not read as times: "hr1" and "hr2"')
    assert read(content, time_columns=["hr1..hr2"]).values.tolist() == [61, 71, 62, 72, 63, 73]


def test_a_row_of_each_date_can_be_chosen_as_the_subject(read):
    content = wide("date,s1,s2,s3", "2020-01-0{n},{values}")
    assert read(content).subjects == ("s1", "s2", "s3")
    assert read(content, layout="wide").subjects == ("2020-01-01", "2020-01-02", "2020-01-03")


def test_ids_come_back_as_typed(read):
    ids = ["007", "7", "7.0", "1e5", "NA", "TRUE", "null", "#1", "1/2/2020", '5" pot', "A", "a"]
    dataset = read(long(ids=ids))
    assert sorted(dataset.subjects) == sorted(ids)
    assert noted(dataset, 'The id "NA"')
    assert noted(read(long(ids=["1.23457E+15", "b", "c"])), "a spreadsheet has rounded")
    assert noted(dataset, '"A" and "a" differ only in case')
    assert read(long(ids=['="007"', '="08"', '"=""9"""'])).subjects == ("007", "08", "9")


def test_a_compound_id_may_have_an_empty_part(read):
    content = wide("Province,Country,0,1,2", ids=[",Chad", "Yukon,Canada", ",Canada"])
    assert read(content).subjects == ("Canada", "Chad", "Yukon / Canada")
    alike = long("p,q,time,value", ids=["x,", ",x", "x / y,", "x,y"])
    assert read(alike, subject=["p", "q"]).counts.tolist() == [3] * 4


def test_replicates_are_kept_and_a_compound_id_is_suggested(read):
    content = long("id,eye,time,value", ids=["a,L", "a,R", "b,L", "b,R", "c,L"])
    dataset = read(content)
    assert dataset.counts.tolist() == [6, 6, 3]
    assert noted(dataset, 'add "eye" to the subject to make a compound id')
    assert read(content, subject=["id", "eye"]).counts.tolist() == [3] * 5


def test_everything_dropped_is_counted_and_named(read):
    content = long() + ",3,1\na,,1\nb,3,\nd,0,NA\nc,3,Inf\ne,0,1\n"
    assert noted(read(content), 'only one observation: "e"')
    dataset = read(content, min_observations=2)
    assert curves(dataset) == EXPECTED
    assert dataset.dropped == (
        Dropped("row", "no subject id", 1, (), "11"),
        Dropped("row", "no value", 2, ("b", "d"), "13-14"),
        Dropped("row", "an infinite value", 1, ("c",), "15"),
        Dropped("row", "no time", 1, ("a",), "12"),
        Dropped("subject", "no usable value", 1, ("d",)),
        Dropped("subject", "fewer than 2 observations", 1, ("e",)),
    )
    assert sum(note.startswith("Left out") for note in dataset.notes) == 6


def test_columns_are_found_whatever_their_case_and_spacing(read):
    dataset = read(long(" Patient  ID , DAY,Score "), subject="patient id", time="day")
    assert (dataset.reading.subject, dataset.reading.time) == (("Patient ID",), "DAY")


@pytest.mark.parametrize(
    ("classes", "labels"),
    [
        (["None", "Drug", "NA"], ("None", "Drug", "")),
        (["EU", "AS", "NA"], ("EU", "AS", "NA")),
    ],
)
def test_missing_labels(read, classes, labels):
    ids = [f"{subject},{label}" for subject, label in zip("abc", classes, strict=True)]
    assert read(long("id,group,time,value", ids=ids)).labels == labels
    assert read(long("id,group,time,value", ids=ids), label="").labels is None


COVARIATES = long("id,site,age,time,value", ids=["a,x,30", "b,y,41.5", "c,z,52", "d,x,NA"])


def test_covariates_are_numbers_or_indicators(read):
    dataset = read(COVARIATES, covariates=["age", "site"])
    assert dataset.covariate_columns == (Covariate("age"), Covariate("site", ("x", "y", "z")))
    assert dataset.covariates[::3].tolist() == [[30, 0, 0], [41.5, 1, 0], [52, 0, 1]]
    assert Dropped("row", 'no "age"', 3, ("d",), "11-13") in dataset.dropped


def test_new_subjects_are_read_like_the_fitted_ones(read, save):
    fitted = read(COVARIATES, covariates=["site"], log=True)
    new = read_like(save("decoy;VALUE;time;site;id\n5;1,5;0;z;q\n6;1;3;z;q\n"), fitted)
    assert curves(new) == {"q": [(0, np.log(1.5)), (3, 0)]}
    assert new.covariates.tolist() == [[0, 1]] * 2
    for content, message in [
        ("id,time,value,site\nq,0,1,w\n", "the fit never saw"),
        ("id,time,other,site\nq,0,1,x\n", 'no column "value"'),
        ("id,time,value,site\nq,2020-01-01,1,x\n", "numbers as times"),
    ]:
        with pytest.raises(InputError, match=message):
            read_like(save(content), fitted)


def test_one_new_subject_in_a_wide_table(read, save):
    fitted = read(wide())
    new = read_like(save("id,0,1,2,3\nq,4,5,6,7\n"), fitted)
    assert curves(new) == {"q": [(0, 4), (1, 5), (2, 6), (3, 7)]}


def test_data_frames():
    frame = pd.DataFrame(
        [(s, t, v) for s in EXPECTED for t, v in EXPECTED[s]], columns=["id", "time", "value"]
    )
    pivot = frame.pivot(index="id", columns="time", values="value")
    for form in (frame, frame[::-1], frame.set_index(["id", "time"]), pivot, pivot.T):
        assert curves(read_data(form)) == EXPECTED
    typed = frame.assign(
        id=frame["id"].astype("category"),
        time=pd.to_datetime(frame["time"], unit="D"),
        value=(frame["value"] / 7).astype("Float64").mask(frame.index == 0),
    )
    dataset = read_data(typed, ReadOptions(subject="id"))
    assert (dataset.time_kind, dataset.times[:2].tolist()) == ("date", [1, 2])
    assert dataset.values.tolist() == (frame["value"][1:] / 7).tolist()
