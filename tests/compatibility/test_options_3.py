"""A saved joint model of bounded, ordered and zero-heavy outcomes opens, and places as it did."""

import io

import numpy as np
import pandas as pd

from projclust_dash.cli import main
from tests.conftest import ROOT

RUN = ROOT / "tests" / "fixtures" / "run-options-3"


def test_the_run_gives_the_same_clusters_and_risks(capsys):
    assert main(["assign", str(RUN), str(RUN / "cohort.csv"), "--horizon", "8"]) == 0
    now, then = pd.read_csv(io.StringIO(capsys.readouterr().out)), pd.read_csv(RUN / "assigned.csv")
    assert now.cluster.tolist() == then.cluster.tolist()
    np.testing.assert_allclose(
        now[["probability", "risk"]], then[["probability", "risk"]], atol=0.01
    )
