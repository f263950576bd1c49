"""``recommend``, the likelihoods that it compares, and the checks of a fitted model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import eval_legendre

import projclust_dash as pc
from harness.cohorts import GROUPED, UNGROUPED, cohort
from projclust_dash.model import Basis
from projclust_dash.model.design import Design
from projclust_dash.model.inference.maximum import maximise
from tests.conftest import CASES


def data(kind, seed=0, n=300):
    return pc.read_data(cohort(kind, seed, n).table)


def test_the_maximum_likelihood_is_that_of_statsmodels():
    dataset = data(UNGROUPED["Normal"], n=80)
    options = pc.ModelOptions(basis="polynomial", size=2, mean="curve", time_range=(0, 6))
    ours, z = maximise(Design.of(dataset, options)), sm.add_constant(dataset.times)
    theirs = sm.MixedLM(dataset.values, z, dataset.owners, z).fit(reml=False)
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=0.05)
    sigma = ours.parameters.sigma * dataset.values.std(ddof=1)
    assert sigma == pytest.approx(np.sqrt(theirs.scale), rel=0.005)


def test_polynomial_columns_are_legendres():
    times = np.linspace(2, 10, 9)
    expected = eval_legendre(np.arange(5), (times[:, None] - 6) / 4)
    np.testing.assert_allclose(Basis("polynomial", 5, 2, 10)(times), expected, atol=1e-12)


@given(st.lists(st.integers(-50, 500), min_size=3, unique=True), st.sampled_from(["log", "rank"]))
def test_a_time_scale_keeps_order_and_can_be_undone(times, scale):
    times = np.sort(times) * 1.0
    basis = Basis("cosine", 3, times[0], times[-1]).on_scale(scale, times)
    unit = basis.to_unit(times)
    assert unit[[0, -1]] == pytest.approx([0, 1]) and (np.diff(unit) > 0).all()
    np.testing.assert_allclose(basis.from_unit(unit), times, atol=1e-8)
    if scale == "rank":
        np.testing.assert_allclose(np.diff(unit), 1 / (len(times) - 1))


@pytest.mark.parametrize(
    ("name", "log", "noise"),
    [
        ("Normal", False, "normal"),
        ("Skewed values", True, "normal"),
        ("1% of values wildly wrong", False, "student"),
    ],
)
def test_each_kind_of_data_gets_its_model(name, log, noise):
    advice = pc.recommend(data(UNGROUPED[name]))
    options = advice.options
    assert (bool(advice.dataset.reading.log), options.noise) == (log, noise)
    assert (options.basis, options.size, options.time_scale) == ("polynomial", 2, "linear")
    assert all(", because" in each or ", so that" in each for each in advice.sentences)


def test_what_is_given_is_kept():
    given = {
        "basis": "cosine",
        "size": 5,
        "mean": "constant",
        "noise": "student",
        "time_scale": "log",
    }
    advice = pc.recommend(data(UNGROUPED["Skewed values"]), log=False, **given)
    assert advice.options == replace(advice.options, **given)
    assert not advice.dataset.reading.log and advice.sentences == ()


def check(source, **options):
    return pc.fit(pc.read_data(source), pc.ModelOptions(quick=True, **options)).check


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (cohort(UNGROUPED["Skewed values"], 0).table, "Take logarithms"),
        (CASES / "one_subject_in_wrong_unit.csv", 'Subject "x1" dominates'),
        (
            pd.DataFrame(np.random.default_rng(0).normal(size=(40, 12)), columns=range(12))
            .rename_axis("id")
            .reset_index(),
            "explains almost nothing",
        ),
    ],
    ids=["impossible", "dominated", "noise"],
)
def test_a_model_that_does_not_suit_says_why(source, words):
    verdict = check(source)
    assert verdict.level == "caution" and words in " ".join(verdict.advice)


def test_a_model_that_suits_has_no_warning():
    assert check(cohort(GROUPED["Crossing trends"], 0).table).advice == ()
