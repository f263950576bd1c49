"""A workspace of format 2 opens whole, and gives the clusters that it gave when saved."""

import json
import shutil

import pytest

from projclust_dash import cluster
from tests.conftest import ROOT

FORMAT_2 = ROOT / "tests" / "fixtures" / "workspace-format-2"
EXPECTED = json.loads((FORMAT_2 / "expected.json").read_text())


@pytest.fixture
def settings(settings):
    shutil.copytree(FORMAT_2, settings.home)
    return settings


@pytest.mark.parametrize("name", EXPECTED)
def test_each_analysis_is_as_saved(workspace, jobs, name):
    (record,) = (each for each in workspace.analyses() if each.name == name)
    posterior, expected = workspace.posterior(record.id), EXPECTED[name]
    assert jobs.state(record.id).status == "done"
    assert posterior.fingerprint == expected["fingerprint"]
    assert [part.family.name for part in posterior.design.parts] == expected["families"]
    assert list(posterior.recommendations) == expected["recommendations"]
    found = cluster(posterior, k=3, method="groups").clusters()
    assert found.cluster.tolist() == expected["clusters"]
    comparison = next(workspace.comparisons(record.id), None)
    assert (comparison and comparison.sentence) == expected["comparison"]
    assert (workspace.scan(record.id) is not None) == bool(comparison)
