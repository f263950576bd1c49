"""What a newer release saved is refused, never misread."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from projclust_dash import InputError
from projclust_dash.cli import main
from projclust_dash.model import load_posterior, save_posterior
from projclust_dash.settings import Settings
from projclust_dash.workspace import Workspace
from tests.conftest import ROOT
from tests.simulated import made_up_posterior

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize("change", [{"wavelets": True}, {"version": 99}])
@pytest.mark.parametrize(("file", "part"), [("posterior", "options"), ("dataset", "reading")])
def test_an_unknown_option_in_a_run_gets_status_2(tmp_path, capsys, file, part, change):
    run = shutil.copytree(FIXTURES / "runs-format-1" / "grid", tmp_path / "run")
    with np.load(run / "fit" / f"{file}.npz") as archive:
        members = dict(archive)
    record = json.loads(members["metadata"].tobytes())
    record[part] |= change
    members["metadata"] = np.frombuffer(json.dumps(record).encode(), np.uint8)
    np.savez(run / "fit" / f"{file}.npz", **members)
    assert main(["assign", str(run), "new.csv"]) == 2
    assert "saved by a newer release" in capsys.readouterr().err


def test_a_workspace_lists_such_an_analysis_and_does_not_call_it_damaged(tmp_path):
    home = shutil.copytree(FIXTURES / "workspace-format-1", tmp_path / "home")
    path = min(home.glob("analyses/*/record.json"))
    record = json.loads(path.read_text())
    record["options"]["wavelets"] = True
    path.write_text(json.dumps(record))
    workspace = Workspace(Settings(home=home))
    with pytest.raises(InputError, match="saved by a newer release"):
        workspace.analysis(path.parent.name)
    assert [each.name for each in workspace.analyses()][3:] == ["From a newer release"]


def test_a_familys_own_arrays_are_saved_by_name(tmp_path):
    posterior = replace(made_up_posterior(0, "grid"), family_arrays={"spare": np.arange(3.0)})
    save_posterior(posterior, tmp_path / "fit")
    arrays = load_posterior(tmp_path / "fit", posterior.dataset).arrays
    assert list(arrays) == ["beta", "sigma", "packed_covariance", "spare"]
    assert arrays["spare"].tolist() == [0, 1, 2]
