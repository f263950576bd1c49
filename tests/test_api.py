import re
import subprocess
import sys

import pandas as pd
import pytest

import projclust_dash as pc
from projclust_dash.data import EXAMPLES, simulate
from tests.conftest import ROOT


def test_the_manuals_example_runs_and_names_the_whole_api(tmp_path, monkeypatch):
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    (tmp_path / "waves.csv").write_bytes(EXAMPLES["synthetic"].csv())
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    assert names["result"].k == 4 and (tmp_path / "results" / "report.html").exists()
    assert [name for name in pc.__all__ if f"`{name}" not in manual or not hasattr(pc, name)] == []


def test_a_saved_fit_with_dates_and_transforms_gives_the_same_answers(tmp_path):
    table = simulate.clinic(1)
    table["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(table.day, unit="D")
    reading = pc.ReadOptions(
        subject=("patient",), time="day", value="score", log=True, covariates=("age",)
    )
    result = pc.cluster(pc.fit(pc.read_data(table, reading), pc.ModelOptions(quick=True)), "all", 3)
    pc.save_results(tmp_path, [result])
    again = pc.cluster(pc.load_fit(tmp_path), "all", 3)
    pd.testing.assert_frame_equal(again.clusters(), result.clusters())
    assert again.replicate_means().time[0] == "2020-01-01"
    sure = result.clusters().query("probability > 0.9").set_index("subject").cluster
    assert pc.assign(again, table).set_index("subject").cluster[sure.index].equals(sure)
    with pytest.raises(pc.InputError, match="same fit"):
        pc.save_results(tmp_path, [result, again])


def test_the_core_knows_nothing_of_the_page():
    code = (
        "import sys, projclust_dash.data, projclust_dash.model, projclust_dash.clustering;"
        "print({'dash', 'plotly', 'flask', 'projclust_dash.workspace'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"
