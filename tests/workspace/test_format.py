"""Workspaces that earlier releases wrote still open whole."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from harness.processes import Deployment, wait_for
from projclust_dash import cluster
from projclust_dash.model import Band
from tests.conftest import ROOT

FORMAT_1 = ROOT / "tests" / "fixtures" / "workspace-format-1"
EXPECTED = json.loads((FORMAT_1 / "expected.json").read_text())


@pytest.fixture
def settings(settings):
    shutil.copytree(FORMAT_1, settings.home)
    return settings


@pytest.fixture
def ids(workspace):
    return {record.name: record.id for record in workspace.analyses()}


def test_records_and_job_states(workspace, jobs):
    assert [
        (each.name, each.owner, each.options.basis, each.options.size, jobs.state(each.id).status)
        for each in workspace.analyses()
    ] == [
        ("Waiting", None, "cosine", 2, "waiting"),
        ("Cancelled", None, "cosine", 3, "cancelled"),
        ("Quick look", "Zoë", "bspline", 5, "done"),
        ("Full fit", "Ada", "cosine", 3, "done"),
    ]


def test_the_data_match_the_original_files(workspace, ids):
    assert len(ids) == 4
    for analysis_id in ids.values():
        rows = list(csv.DictReader(workspace.original(analysis_id).read_text().splitlines()))
        dataset = workspace.dataset(analysis_id)
        assert dataset.times.tolist() == [float(row["day"]) for row in rows]
        assert dataset.values.tolist() == [float(row["score"]) for row in rows]
        assert dataset.covariates[:, 0].tolist() == [float(row["age"]) for row in rows]
        labels = dict(zip(dataset.subjects, dataset.labels, strict=True))
        assert labels == {row["patient"]: row["course"] for row in rows}


@pytest.mark.parametrize("name", EXPECTED)
def test_the_fits_are_as_saved_and_can_be_clustered(workspace, ids, name):
    posterior, expected = workspace.posterior(ids[name]), EXPECTED[name]
    assert posterior.quick == (name == "Quick look")
    assert posterior.sigma.mean() == pytest.approx(expected["sigma"])
    assert posterior.beta.mean(axis=(0, 1)) == pytest.approx(expected["beta"])
    assert posterior.packed_covariance.mean(axis=(0, 1)) == pytest.approx(expected["covariance"])
    assert (posterior.diagnostics and posterior.diagnostics.max_rhat) == expected.get("max_rhat")
    assert set(cluster(posterior, Band(0, 2), k=3).clusters()["cluster"]) == {1, 2, 3}


def test_the_scan_still_belongs_to_its_fit(workspace, jobs, ids):
    assert jobs.state(ids["Full fit"], "scan").status == "done"
    bands = [(cell.lo, cell.hi) for cell in workspace.scan(ids["Full fit"]).cells]
    assert bands == [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]


def test_the_waiting_fit_runs(workspace, settings, jobs, ids):
    with Deployment(settings.home) as team:
        team.worker()
        wait_for(lambda: not jobs.state(ids["Waiting"]).active, "the fit")
    assert workspace.posterior(ids["Waiting"]).options.size == 2


def test_opening_changes_only_the_marker_which_keeps_the_id(workspace, settings):
    before, after = (
        json.loads((each / "workspace.json").read_text()) for each in (FORMAT_1, settings.home)
    )
    assert after == before | {"format": 3}
    for path in filter(Path.is_file, FORMAT_1.glob("analyses/*/*")):
        assert (settings.home / path.relative_to(FORMAT_1)).read_bytes() == path.read_bytes()
