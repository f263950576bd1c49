"""Surveys, sites and weights, from the file to the answer."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import projclust_dash as pc
from projclust_dash.cli import main
from tests.conftest import CASES


@pytest.fixture
def run(tmp_path):
    def answer(name, flags=""):
        words = ["run", str(CASES / name), "--auto", "--quick", "--out", str(tmp_path)]
        assert main([*words, *flags.split()]) == 0
        summary = json.loads((tmp_path / "summary.json").read_text())
        found = pd.read_csv(next(tmp_path.glob("band-*/clusters.csv")))
        truth = pd.read_csv(CASES / name).groupby("id").first().get("group")
        index = None if truth is None else adjusted_rand_score(truth[found.subject], found.cluster)
        return summary | summary["bands"][0] | {"index": index}

    return answer


@pytest.mark.parametrize(
    ("name", "flags", "k", "index"),
    [
        ("code_small.csv", "", 3, 0.95),
        ("own_times_wide.csv", "", 2, 0.98),
        ("covariate_wide.csv", "--covariate unemp1..unemp6", 2, 0.82),
        ("site_codes.csv", "--covariate site --category site", 2, 0.82),
    ],
)
def test_the_true_groups_are_found(run, name, flags, k, index):
    found = run(name, flags)
    assert (found["k"], found["structure"]) == (k, "groups") and found["index"] >= index
    assert not any('follow "' in note for note in found["notes"])


def test_sites_that_differ_in_slope_are_one_population(run, tmp_path):
    assert 'still follow "site"' in " ".join(run("site_slopes.csv", "--covariate site")["notes"])
    assert run("site_slopes.csv", "--covariate-curve site")["k"] == 1
    table = pd.read_csv(CASES / "site_slopes.csv")
    result = pc.cluster(pc.load_fit(tmp_path), method="classes")
    ahead = pc.forecast(result, table.query("visit <= 1")).curves().astype({"subject": int})
    both = table.merge(ahead, left_on=["id", "visit"], right_on=["subject", "time"])
    errors = both.assign(error=both.score - both["mean"]).query("visit == visit.max()")
    assert np.abs(errors.groupby("site").error.mean()).max() < 1


def test_weights_give_the_shares_of_the_population(run):
    found = run("weights.csv", "--weight svywt")
    assert sorted(found["shares"]) == pytest.approx([0.113, 0.887], abs=0.01)
    assert found["structure"] == "groups" and "% of the population" in found["answer"]


def test_new_subjects_are_placed_from_their_values_inside_the_fitted_times():
    table = pd.read_csv(CASES / "weights.csv")
    fit = pc.fit(pc.read_data(table), pc.ModelOptions(basis="polynomial", size=2, quick=True))
    result, new = pc.cluster(fit, k=2), table[:15]
    later = pd.concat([new, new[::5].assign(wave=9, id=[1, 2, 999])])
    with pytest.warns(UserWarning, match='3 values outside.*other values: "1" and "2".*"999"'):
        assert pc.assign(result, later).equals(pc.assign(result, new))
    with pytest.raises(pc.InputError, match="outside the time range"):
        pc.assign(result, new.assign(wave=new.wave + 9))
