"""``projclust run --auto``, and what it writes for a paper."""

import io
import json
import re
import shlex
from html import unescape

import numpy as np
import openpyxl
import pandas as pd
import pytest

from harness.cohorts import GROUPED, UNGROUPED, cohort
from projclust_dash.cli import main

COLUMNS = ["--subject", "subject", "--time", "time", "--value", "value", "--no-label"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder, truth = tmp_path_factory.mktemp("auto"), cohort(GROUPED["Skewed values"], 0, n=150)
    rng, table = np.random.default_rng(0), truth.table
    table["=site"] = rng.choice(["=1+1", "<b>x"], 150)[table.subject - 1]
    table["later"] = rng.normal(truth.classes).round(2)[table.subject - 1]
    table["subject"] = table.subject.map("{:03d}".format)
    table.to_csv(folder / "cohort.csv", index=False)
    flags = [*COLUMNS, "--auto", "--chains", "2", "--warmup", "150", "--draws", "150", "--scan"]
    flags += ["--predictor", "=site", "--endpoint", "later", "--out", str(folder / "out")]
    assert main(["run", str(folder / "cohort.csv"), *flags]) == 0
    return folder


def test_the_summary_has_the_verdict_and_the_reasons(run):
    summary = json.loads((run / "out" / "summary.json").read_text())
    (band,) = summary["bands"]
    assert (band["method"], band["k"], band["structure"]) == ("classes", 3, "groups")
    assert sum(band["k_support"].values()) == pytest.approx(1) and band["k_support"]["3"] > 0.5
    assert any("Took logarithms" in sentence for sentence in summary["recommendations"])


def test_the_tables_have_their_columns(run):
    (band,) = (run / "out").glob("band-*")
    headers = {
        "cluster_curves": "cluster,outcome,time,mean,lower,upper,subjects",
        "predictors": "predictor,level,cluster,odds_ratio,lower,upper,p_value",
        "endpoints": "endpoint,level,cluster,estimate,lower,upper",
    }
    assert {name: ",".join(pd.read_csv(band / f"{name}.csv")) for name in headers} == headers
    assert "structure" in pd.read_csv(run / "out" / "scan.csv")


def test_the_workbook_has_every_table_and_no_formula(run):
    book = openpyxl.load_workbook(run / "out" / "results.xlsx")
    assert set(book.sheetnames) == {
        "Contents",
        "Settings",
        "Parameters",
        "Units",
        *(p.stem for p in (run / "out").rglob("*.csv")),
    }
    assert book["clusters"]["A2"].value == "001"
    assert [cell.value for cell in book["predictors"][2][:2]] == ["=site", "=1+1"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_the_report_has_its_methods_and_a_command_that_needs_no_recommendation(run, monkeypatch):
    page = (run / "out" / "report.html").read_text(encoding="utf-8")
    assert "Three distinct groups" in page and "Mao Y, Nott DJ" in page and "<b>x" not in page
    words = shlex.split(unescape(re.search('<pre id="command">(.*?)</pre>', page)[1]))
    assert "--auto" not in words and {"--log", "--method", "--mean"} < set(words)
    monkeypatch.chdir(run)
    assert main([word for word in words[1:] if word != "--scan"]) == 0
    (ours,), (again,) = ((run / name).glob("band-*/clusters.csv") for name in ("out", "results"))
    assert ours.read_bytes() == again.read_bytes()


def test_assign_uses_the_runs_groups(run, capsys):
    assert main(["assign", str(run / "out"), str(run / "cohort.csv")]) == 0
    placed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    found = pd.read_csv(next((run / "out").glob("band-*/clusters.csv")))
    np.testing.assert_array_equal(placed.cluster, found.cluster)


def test_without_auto_the_released_defaults_hold_and_one_line_says_what_differs(tmp_path, capsys):
    cohort(UNGROUPED["Skewed values"], 0, n=100).table.to_csv(tmp_path / "one.csv", index=False)
    assert main(["run", str(tmp_path / "one.csv"), "--quick", "--out", str(tmp_path)]) == 0
    summary, said = json.loads((tmp_path / "summary.json").read_text()), capsys.readouterr().err
    assert (summary["model"]["basis"], summary["bands"][0]["method"]) == ("cosine", "projection")
    (line,) = (line for line in said.splitlines() if "--auto" in line)
    assert "--log" in line and "--method classes" in line and "divisions" in said
