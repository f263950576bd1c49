"""A saved run of a weighted, wide survey opens, and places and names subjects as it did."""

import io

import numpy as np
import pandas as pd

from projclust_dash.cli import main
from tests.conftest import ROOT

RUN = ROOT / "tests" / "fixtures" / "run-options-4"


def test_the_run_gives_the_same_clusters_and_names(capsys):
    assert main(["assign", str(RUN), str(RUN / "cohort.csv")]) == 0
    now, then = pd.read_csv(io.StringIO(capsys.readouterr().out)), pd.read_csv(RUN / "assigned.csv")
    assert now.cluster_name.tolist() == then.cluster_name.tolist()
    np.testing.assert_allclose(now.probability, then.probability, atol=0.01)
