"""Codes for missing: how they are written, found and left out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import projclust_dash as pc
from harness.surveys import SCALES, coded_scale
from projclust_dash.data.codes import codes_apart
from tests.conftest import CASES
from tests.data.samples import bits, noted


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (-99, ["-99"]),
        ("-7..-9", ["-9..-7"]),
        ("−9 to −7", ["-9..-7"]),
        ("97-99", ["97..99"]),
        ("-9--7", ["-9..-7"]),
        ("-9 -7", ["-9", "-7"]),
        ("98, 99.0", ["98", "99"]),
        ("age = 999", ["age=999"]),
        ("Don't know", ["Don't know"]),
    ],
)
def test_a_code_is_typed_in_the_natural_way(typed, meant):
    assert pc.ReadOptions(missing=typed).missing == tuple(meant)


def test_half_a_range_is_refused():
    with pytest.raises(pc.InputError, match="not a number, a range or a word"):
        pc.ReadOptions(missing="9..")


@pytest.mark.parametrize("name", SCALES)
@pytest.mark.parametrize("share", [0, 0.05])
def test_codes_are_found_and_real_values_are_kept(name, share):
    values, truth = coded_scale(name, 1, 1500, share)
    assert set(codes_apart(values, np.arange(1500) // 5)) == truth


@given(st.integers(-120, 90), st.integers(3, 130), st.integers(0, 99))
def test_no_value_of_an_unbroken_scale_is_a_code_unless_it_dips_just_under_0(low, width, seed):
    values = np.random.default_rng(seed).permutation(np.arange(low, low + width).repeat(12))
    assert -9 <= low < 0 or not codes_apart(values.astype(float), np.arange(len(values)))


def survey():
    rng, subject = np.random.default_rng(0), np.arange(1, 121).repeat(3)
    table = pd.DataFrame({"id": subject, "day": [-9, 0, 99] * 120, "y": rng.integers(0, 20, 360)})
    table["kg"] = 60 + subject % 45  # which has a real 99
    table["school"] = np.where(subject % 10, 8 + subject % 9, 99)
    table.loc[5::12, "y"] = 99
    return table


def test_auto_spares_the_ids_the_times_and_a_column_where_the_code_is_real():
    dataset = pc.read_data(survey(), pc.ReadOptions(value="y", missing="auto"))
    assert dataset.reading.missing == ("y=99", "school=99")
    assert dataset.n_subjects == 120 and dataset.time_range == (-9, 99)
    assert dataset.n_observations == 330 and dataset.values.max() < 20
    assert np.isnan(dataset.column("school", "").first).sum() == 12
    assert 99 in dataset.column("kg", "").first
    assert bits(pc.read_data(survey(), dataset.reading)) == bits(dataset)


def test_a_named_code_holds_for_covariates_and_other_columns_but_not_for_ids_or_real_times():
    dataset = pc.read_data(
        survey(), pc.ReadOptions(value="y", covariates="school", missing=[99, -9])
    )
    assert dataset.n_subjects == 108 and "99" in dataset.subjects and dataset.time_range == (-9, 99)
    assert np.isnan(dataset.column("kg", "").first).any() and noted(dataset, '99 in "kg"')


def test_the_recommendations_leave_codes_out_and_none_keeps_them():
    advice = pc.recommend(pc.read_data(CASES / "code_small.csv"), size=2, family="gaussian")
    assert advice.dataset.n_observations == 1278 and "-9, -8 and -7" in advice.sentences[0]
    kept = pc.read_data(CASES / "code_small.csv", pc.ReadOptions(missing="none"))
    assert kept.n_observations == 1440 and not kept.without_codes and not noted(kept, "codes")


def test_a_label_marks_a_code_inside_the_scale(tmp_path):
    import pyreadstat

    table = survey()[["id", "day"]].assign(y=[1, 2, 3, 4, 5, 2] * 60)
    labels = {"y": {1: "Never", 2: "Sometimes", 3: "Often", 4: "Refused", 5: "Always"}}
    pyreadstat.write_sav(table, tmp_path / "s.sav", variable_value_labels=labels)
    assert noted(pc.read_data(tmp_path / "s.sav"), "--missing 4")
    for missing in ("auto", "refused", "4"):
        dataset = pc.read_data(tmp_path / "s.sav", pc.ReadOptions(missing=missing))
        assert dataset.n_observations == 300
        assert [word for _, word in dataset.grades] == ["Never", "Sometimes", "Often", "Always"]


def test_words_for_no_answer_are_found_among_numbers():
    table = survey().astype({"y": str}).replace({"y": {"99": "Don't know"}})
    assert pc.read_data(table, pc.ReadOptions(value="y", missing="auto")).n_observations == 330
