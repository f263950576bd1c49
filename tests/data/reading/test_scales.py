"""Ordered words, floors, ceilings and limits of detection, as they are read."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from projclust_dash.data import (
    ReadOptions,
    load_dataset,
    preview,
    read_data,
    read_like,
    save_dataset,
)
from projclust_dash.errors import InputError
from tests.conftest import ROOT
from tests.data.samples import long, noted

ANSWERS = ["often", "never", "Sometimes", "never", "", "often"]
SCALE = ("never", "sometimes", "often")
TABLE = pd.DataFrame({"id": list("aaabbbccc"), "time": [0, 1, 2] * 3})


@pytest.mark.parametrize("order", [SCALE, "never,sometimes,often", "never, sometimes , often"])
def test_words_count_from_one_in_the_order_given(read, order):
    dataset = read(long(values=ANSWERS), order=order)
    assert dataset.values[:4].tolist() == [3, 1, 2, 1] and dataset.graded_words
    assert dataset.grades == tuple(enumerate(SCALE, 1)) and noted(dataset, '"never" < "sometimes"')


def test_the_user_is_asked_for_an_order_that_the_file_lacks(save):
    seen = preview(save(long(values=ANSWERS)))
    assert "--order" in seen.error and set(seen.words) == {"often", "never", "Sometimes"}


def test_none_is_an_answer_beside_amounts_and_missing_beside_yes_and_no(read):
    with pytest.raises(InputError, match="3 different words"):
        read(long(values=["none", "mild", "severe"]))
    graded = read(long(values=["None", "mild", "severe"]), order="none,mild,severe")
    assert graded.values[:3].tolist() == [1, 2, 3]
    assert set(read(long(values=["None", "yes", "no"])).values) == {0, 1}


def test_each_outcome_can_have_its_own_order_of_the_same_words(read):
    text = long("id,time,pain,ease", "{id},{time},{value},{value}", values=["lo", "mid", "hi"])
    dataset = read(text, value="pain", also="ease", order=("pain=lo,mid,hi", "ease=hi,mid,lo"))
    assert [each.values[:3].tolist() for each in dataset.outcomes] == [[1, 2, 3], [3, 2, 1]]
    assert read(text, value="pain", order="pain=hi,lo,mid").values[:3].tolist() == [2, 3, 1]


def test_a_word_with_a_comma_is_one_answer(read):
    order = ("no", "yes, a little", "yes, a lot")
    assert read(long(values=[f'"{word}"' for word in order]), order=order).grades[1][1] == order[1]


@pytest.mark.parametrize("form", ["frame", "parquet", "rds"])
def test_an_ordered_factor_gives_its_own_order(tmp_path, form):
    answers = pd.Categorical(["often", "never", "sometimes"] * 3, SCALE, ordered=True)
    source = table = TABLE.assign(answer=answers)
    if form == "parquet":
        table.to_parquet(source := tmp_path / "a.parquet")
    elif form == "rds":
        source = ROOT / "tests/fixtures/programs/ordered.rds"
    dataset = read_data(source)
    assert dataset.values[:3].tolist() == [3, 1, 2] and dataset.grades == tuple(enumerate(SCALE, 1))
    new = read_like(TABLE.assign(answer=["Often"] * 9), dataset)
    assert set(new.values) == {3}
    with pytest.raises(InputError, match='"daily", in row 2, which is not one of its answers'):
        read_like(TABLE.assign(answer=["often", "daily", "never"] * 3), dataset)


def test_value_labels_name_their_numbers(tmp_path):
    labels = {"value": {0: "never", 2: "sometimes", 5: "often"}}
    table = TABLE.assign(value=[5, 0, 2] * 3)
    pyreadstat.write_sav(table, path := tmp_path / "a.sav", variable_value_labels=labels)
    dataset = read_data(path)
    assert dataset.grades == tuple(labels["value"].items()) and dataset.values[0] == 5


def test_each_value_keeps_its_own_limit_and_it_is_saved(read, tmp_path):
    dataset = read(long(values=["<0.5", "3", "<2", ">90", "7"]), below_limit="censor", floor=0)
    assert dataset.values[:5].tolist() == [0.5, 3, 2, 90, 7]
    assert dataset.censored[:5].tolist() == [-1, 0, -1, 1, 0]
    graded = read(long(values=ANSWERS), order=SCALE)
    for saved in (dataset, graded):
        save_dataset(saved, tmp_path / "a.npz")
        again = load_dataset(tmp_path / "a.npz")
        assert (again.bounds, again.grades, again.reading) == (
            saved.bounds,
            saved.grades,
            saved.reading,
        )
        np.testing.assert_equal(again.censored, saved.censored)


@pytest.mark.parametrize(("floor", "limit"), [(0, 0.4), (0.3, 0.3)])
def test_a_zero_has_a_logarithm_as_a_value_below_the_floor(read, floor, limit):
    dataset = read(long(values=["0", "0.4", "2.5"]), log=True, floor=floor)
    assert dataset.file_values[:3].tolist() == [limit, 0.4, 2.5] and noted(
        dataset, "below the floor"
    )
    assert (dataset.bounds, dataset.reading.floor) == ((limit, None), (str(limit),))


def test_each_outcome_has_its_own_bounds():
    table = TABLE.assign(pain=range(9), mood=range(10, 19))
    dataset = read_data(table, ReadOptions(value="pain", also="mood", floor=0, ceiling="MOOD=20"))
    assert [each.bounds for each in dataset.outcomes] == [(0, None), (0, 20)]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (["1", "30", "31"], {"ceiling": 30}, "above its ceiling of 30, such as 31 in row 4"),
        (["1", "-1", "3"], {"floor": 0}, "below its floor of 0, such as -1 in row 3"),
        (["1", "0.1", "3"], {"floor": 0.5, "log": True}, "such as 0.1 in row 3"),
        (["1", "0", "3"], {"log": True}, "--floor 0"),
        (["1", "2", "3"], {"floor": 3, "ceiling": 3}, "not below its ceiling"),
        (["1", "2", "3"], {"floor": (0, 1)}, "Say whose each is"),
        (["1", "2", "3"], {"floor": "mood=0"}, 'no outcome "mood"'),
        (["1", "2", "3"], {"floor": "low"}, "must be a number"),
        (["1", "2", "3"], {"floor": 0, "per_subject": "centre"}, "cannot be transformed"),
        (["1", "2", "3"], {"order": SCALE}, "no outcome has"),
        (["never", "often", "daily"], {"order": SCALE}, '"daily", in row 4, which is not one'),
        (["1", "BLQ", "3"], {"below_limit": "censor"}, "does not say what the limit is"),
    ],
)
def test_refusals(read, values, options, message):
    with pytest.raises(InputError, match=message):
        read(long(values=values), **options)
