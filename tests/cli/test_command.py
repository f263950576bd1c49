"""``projclust run`` and ``projclust assign``."""

import io
import json
import os
import re
import shlex
import subprocess
import sys
from html import unescape

import numpy as np
import pandas as pd
import pytest

from projclust_dash.cli import main
from projclust_dash.data import EXAMPLES, simulate

FIT = [
    "--size",
    "10",
    "--time-range",
    "0",
    "1",
    "--chains",
    "2",
    "--warmup",
    "200",
    "--draws",
    "100",
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    simulate.synthetic(2).to_csv(folder / "my waves.csv", index=False)
    bands = ["--band", "0-3", "--band", "high", "--k", "4", "--scan", "--seed", "7"]
    assert (
        main(["run", str(folder / "my waves.csv"), *FIT, *bands, "--out", str(folder / "out")]) == 0
    )
    return folder


def test_the_summary_has_the_documented_fields(run):
    summary = json.loads((run / "out" / "summary.json").read_text())
    assert (summary["subjects"], summary["observations"]) == (120, 4800)
    fit, (low, high) = summary["fit"], summary["bands"]
    sd = simulate.synthetic(2).value.std()
    assert fit["sigma"] * sd == pytest.approx(0.1, abs=0.005) and len(fit["effect_sd"]) == 10
    assert (
        fit["max_rhat"] < 1.2 and fit["min_ess"] > 10 and fit["divergences"] == 0 < fit["seconds"]
    )
    assert (low["band"], high["band"], low["k"], low["draws"]) == ([0, 3], [7, 9], 4, 200)
    assert list(low["instability"]) == [str(k) for k in range(2, 31)] and low["kl_ratio"]["1"] == 1
    assert (
        low["rand"] > low["adjusted_rand"] == pytest.approx(low["summary_adjusted_rand"], abs=0.01)
    )


def test_the_tables_agree_with_one_another(run):
    band = run / "out" / "band-0-3"
    clusters, means = (
        pd.read_csv(band / f"{name}.csv") for name in ("clusters", "replicate_means")
    )
    coincidence = pd.read_csv(band / "coincidence.csv", index_col=0)
    assert list(clusters) == ["subject", "cluster", "probability"] and len(means) == 4800
    assert list(coincidence) == list(coincidence.index) == list(clusters.subject)
    together = clusters.cluster.to_numpy()[:, None] == clusters.cluster.to_numpy()
    np.testing.assert_array_equal(coincidence > 0.5, together)
    scan = pd.read_csv(run / "out" / "scan.csv").set_index(["lo", "hi"])
    assert len(scan) == 55 and scan.instability[0, 3] < 0.05 < scan.instability[4, 6]
    assert scan.adjusted_rand[0, 3] > scan.adjusted_rand[4, 6]


def test_the_reports_command_reproduces_the_clusters(run, monkeypatch):
    page = (run / "out" / "report.html").read_text(encoding="utf-8")
    words = shlex.split(unescape(re.search('<pre id="command">(.*?)</pre>', page)[1]))
    monkeypatch.chdir(run)
    assert main([*(word for word in words[1:] if word != "--scan"), "--cores", "1"]) == 0
    for name in ("band-0-3/clusters.csv", "band-7-9/coincidence.csv"):
        assert (run / "results" / name).read_bytes() == (run / "out" / name).read_bytes()


def test_assign_places_unseen_subjects_with_their_kind(run, capsys):
    new = simulate.synthetic(9, "gaps")
    new.drop(columns="group").to_csv(run / "new.csv", index=False)
    assert main(["assign", str(run / "out"), str(run / "new.csv"), "--band", "0-3"]) == 0
    placed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    weak = new.groupby("subject").group.first().str.startswith("Weak slow").to_numpy()
    assert list(placed) == ["subject", "cluster", "probability"] and placed.probability.min() > 0.9
    np.testing.assert_array_equal(placed.cluster == 1, weak)  # the flat half is the largest cluster


def test_a_second_run_leaves_no_tables_of_the_first(run, tmp_path):
    for band in ("0-1", "2-3"):
        main(["run", str(run / "my waves.csv"), "--quick", "--band", band, "--out", str(tmp_path)])
    assert [path.name for path in tmp_path.glob("band-*")] == ["band-2-3"]


GOOD = "id,time,value\n" + "".join(f"s{i},{t},{i * t % 7}\n" for i in range(6) for t in range(8))


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("", [], "empty"),
        (GOOD, ["--value", "height"], "height"),
        (re.sub(r",\d\n", ",tall\n", GOOD), ["--value", "value"], "tall"),
        (re.sub(r",\d\n", ",5\n", GOOD), ["--value", "value"], "constant"),
        ("".join(GOOD.splitlines(True)[:17]), [], "2 subjects"),
        (GOOD, ["--size", "4", "--band", "2-4"], "outside the basis"),
        (GOOD, ["--k", "7"], "above the number of subjects"),
        (GOOD, ["--time-range", "0", "soon"], "must be a number, and not 'soon'"),
        (GOOD, ["--cores", "0"], "number of cores"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(tmp_path, capsys, content, flags, message):
    (tmp_path / "data.csv").write_text(content)
    assert main(["run", str(tmp_path / "data.csv"), *flags, "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not (tmp_path / "out").exists()


def test_assign_needs_a_saved_fit_and_one_band(run, capsys):
    assert (
        main(["assign", str(run), "new.csv"]) == main(["assign", str(run / "out"), "new.csv"]) == 2
    )
    no_fit, no_band = capsys.readouterr().err.splitlines()
    assert "holds no saved fit" in no_fit and "--band" in no_band


def test_a_closed_pipe_ends_quietly(tmp_path):
    (tmp_path / "a.csv").write_bytes(EXAMPLES["synthetic"].csv())
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "projclust_dash", "inspect", tmp_path / "a.csv"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")
