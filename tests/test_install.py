"""A wheel and a git URL each install outside the checkout and run the main job."""

import json
import os
import subprocess
import sys

import pytest

from harness.kernels import copy_kernels
from harness.processes import Deployment
from projclust_dash.data import EXAMPLES
from tests.conftest import ROOT, require

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
LOCAL = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_is_complete(tmp_path, source):
    if source == "git":
        require((ROOT / ".git").exists(), "this is not a git checkout")
        package = f"git+{ROOT.as_uri()}"
    else:
        subprocess.run([*PIP, "wheel", *LOCAL, "--wheel-dir", tmp_path, ROOT], check=True)
        (package,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *LOCAL, "--target", site, package], check=True)
    copy_kernels(site / "projclust_dash/__pycache__", site / "projclust_dash")
    launch = (
        f"import sys; sys.path.insert(0, {str(site)!r}); from projclust_dash import cli;"
        f"assert cli.__file__.startswith({str(site)!r}); sys.exit(cli.main())"
    )
    command = [sys.executable, "-c", launch]

    (tmp_path / "waves.csv").write_bytes(EXAMPLES["synthetic"].csv())
    flags = ["--size", "10", "--band", "low", "--chains", "2", "--warmup", "100", "--draws", "50"]
    run = [*command, "run", "waves.csv", *flags, "--k", "4", "--out", "out"]
    subprocess.run(run, cwd=tmp_path, env=os.environ | {"PYTHONPATH": ""}, check=True)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["bands"][0]["rand"] > 0.7

    with Deployment(tmp_path / "home") as deployment:
        server = deployment.server("--no-worker", command=[*command, "serve", "--no-browser"])
        page = server.client().get(server.url).text
        for asset in ("base.css", "preview.js", "logo.svg"):
            served = server.client().get(f"{server.url}assets/{asset}").content
            assert asset in page and served == (site / "projclust_dash/assets" / asset).read_bytes()
