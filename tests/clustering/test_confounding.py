"""The advice on a column that the clusters follow, where the truth is known."""

import numpy as np
import pandas as pd
import pytest

import projclust_dash as pc
from harness.cohorts import clustered
from projclust_dash.clustering.confounding import following_note
from projclust_dash.web.flags import on_page
from projclust_dash.writing.notes import worded
from tests.conftest import CASES

LINE = pc.ModelOptions(basis="polynomial", size=2, mean="curve", quick=True)


def note(source, *covariates):
    posterior = pc.fit(pc.read_data(source, pc.ReadOptions(covariates=covariates, label="")), LINE)
    found = following_note(posterior, clustered(posterior, method="classes").clustering)
    return worded([found])[0] if found else ""


def two_slopes(apart, n, exceptions=0, shift=0.0):
    """Two kinds, ``apart`` standard deviations in slope. ``x`` is the kind, but for exceptions."""
    rng, years, kind = np.random.default_rng(0), np.arange(6), np.arange(n) % 2
    x = np.where(np.arange(n) < exceptions, 1 - kind, kind)
    level, slope = rng.normal(50 + shift * x, 2), rng.normal(apart * kind, 1) / 2
    y = rng.normal(level[:, None] + slope[:, None] * (years - 2.5), 0.5)
    columns = {"id": np.arange(n).repeat(6), "year": np.tile(years, n), "y": y.ravel()}
    return pd.DataFrame(columns | {"x": np.array(["a", "b"])[x].repeat(6)})


@pytest.mark.parametrize("covariates", [(), ("sex",)])
def test_a_column_that_only_makes_a_class_likelier_is_advised_as_a_predictor(covariates):
    words = note(CASES / "sex_share.csv", *covariates)
    assert "--predictor sex" in words and "--covariate-curve" not in words
    assert "--" not in on_page(words)


def test_so_is_one_that_shifts_the_level_as_well():
    words = note(two_slopes(7, 300, exceptions=30, shift=4), "x")
    assert "--predictor x" in words and "--covariate-curve" not in words


def test_sites_that_differ_in_slope_are_advised_a_curve_each():
    for words in (note(CASES / "site_slopes.csv", "site"), note(two_slopes(3.5, 600), "x")):
        assert "lie between" in words and "--covariate-curve" in words
        assert "--predictor" not in words


def test_too_few_exceptions_give_both_readings():
    words = note(two_slopes(9, 200, exceptions=3), "x")
    assert "cannot tell" in words and "--covariate-curve x" in words and "--predictor x" in words


def test_a_column_that_the_clusters_do_not_follow_gets_no_note():
    assert note(two_slopes(7, 200, exceptions=100), "x") == ""
