"""``projclust run --spectrum`` finds rhythms whatever their phase."""

import json

import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from projclust_dash.cli import main
from projclust_dash.data import EXAMPLES
from tests.conftest import CASES


def clusters_and_truth(file, out, flags, subject, label):
    assert main(["run", str(file), "--spectrum", *flags, "--out", str(out)]) == 0
    assert json.loads((out / "summary.json").read_text())["reading"]["spectrum"]
    found = pd.read_csv(next(out.glob("band-*/clusters.csv")), index_col="subject").cluster
    return found, pd.read_csv(file).groupby(subject)[label].first()[found.index]


@pytest.mark.parametrize("flag", ["--auto", "--method=groups"])
def test_two_rhythms_at_random_phases_are_two_groups(tmp_path, flag):
    flags = [flag, "--quick"]
    found, truth = clusters_and_truth(CASES / "spectrum.csv", tmp_path, flags, "id", "group")
    assert (found.nunique(), adjusted_rand_score(truth, found)) == (2, 1)


def test_the_signals_example_gives_its_three_rhythms(tmp_path):
    (file := tmp_path / "signals.csv").write_bytes(EXAMPLES["signals"].csv())
    flags = ["--basis", "bspline", "--quick"]
    found, truth = clusters_and_truth(file, tmp_path / "out", flags, "signal", "rhythm")
    assert (found.nunique(), adjusted_rand_score(truth, found)) == (3, 1)
