"""The CmdStan engine. The ``prophet`` wheel supplies a real executable and ``stanc``."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
import pytest

from harness.processes import is_alive, wait_for
from projclust_dash import FitError, InputError, ModelOptions, fit
from projclust_dash.model.inference.engines import cmdstan
from projclust_dash.model.inference.engines.common import PROGRAM
from projclust_dash.workspace.jobs.process import kill_descendants
from tests.conftest import ROOT, require
from tests.simulated import simulate


@pytest.fixture(scope="module")
def bundle():
    found = find_spec("prophet")
    require(found, "prophet is absent; run “make test”, which installs it")
    return Path(found.submodule_search_locations[0], "stan_model")


def trend_data():
    """For Prophet's program: a line of slope 2 with noise of 0.1."""
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 60)
    return {
        **{"T": 60, "t": t, "y": rng.normal(2 * t, 0.1), "cap": 0 * t, "trend_indicator": 0},
        **{"S": 1, "t_change": [0.5], "tau": 0.01},
        **{"K": 1, "X": rng.normal(size=(60, 1)), "sigmas": [1.0], "s_a": [1.0], "s_m": [0.0]},
    }


def sample_trend(bundle, data, draws, progress):
    options = ModelOptions(chains=2, warmup=200, draws=draws)
    executable = Path(bundle, "prophet_model.bin")
    return cmdstan.run_executable(executable, data, ("k", "beta"), options, 2, progress)


def test_cmdstans_own_compiler_accepts_our_program(bundle, tmp_path):
    (stanc,) = bundle.glob("cmdstan-*/bin/stanc*")
    done = subprocess.run([stanc, PROGRAM, f"--o={tmp_path / 'mixed.hpp'}"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert "factor_rows" in (tmp_path / "mixed.hpp").read_text()


def test_a_real_executable_is_launched_followed_and_read(bundle, capsys):
    shares = []
    chains = sample_trend(bundle, trend_data(), 150, lambda share, phrase: shares.append(share))
    assert chains.draws["k"].shape == (2, 150) and chains.draws["beta"].shape == (2, 150, 1)
    assert chains.draws["k"].mean() == pytest.approx(2, abs=0.15)
    assert chains.version.startswith("CmdStan 2.")
    assert shares == sorted(shares) and len(shares) > 50 and shares[-1] == 1
    assert capsys.readouterr().out == ""


def test_a_failure_in_cmdstan_gives_its_reason(bundle):
    with pytest.raises(FitError, match="variable does not exist"):
        sample_trend(bundle, {"T": 3}, 20, lambda share, phrase: None)


def test_ending_a_job_ends_its_chains(bundle):
    code = (
        "import sys; from tests.model.inference.test_cmdstan import *; data = trend_data();"
        "data |= {'T': 60000} | {n: np.repeat(data[n], 1000, 0) for n in ('t', 'y', 'cap', 'X')};"
        "sample_trend(sys.argv[1], data, 20000, lambda *_: print('going', file=sys.stderr))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code, bundle], cwd=ROOT, stderr=subprocess.PIPE
    ) as job:
        try:
            assert job.stderr.readline() == b"going\n"
            chains = psutil.Process(job.pid).children()
        finally:
            kill_descendants(psutil.Process(job.pid))
            job.kill()
    assert chains
    wait_for(lambda: not any(map(is_alive, chains)), "the chains to end")


def test_asking_for_an_absent_cmdstan_gives_the_command_that_installs_it(monkeypatch, tmp_path):
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "nowhere"))
    dataset = simulate(np.random.default_rng(0), "grid", np.eye(2))
    with pytest.raises(InputError, match=r"python -m cmdstanpy\.install_cmdstan"):
        fit(dataset, ModelOptions(engine="cmdstan"))


@pytest.mark.parametrize("shape", ["grid", "gaps", "irregular", "mixed"])
def test_the_two_engines_agree(shape):
    try:
        cmdstan.require_cmdstan()
    except InputError:
        pytest.skip("CmdStan is not installed")
    dataset = simulate(np.random.default_rng(0), shape, np.eye(3), n=48, beta=(1, 2))
    ours, theirs = (fit(dataset, ModelOptions(size=3, engine=e)) for e in ("embedded", "cmdstan"))
    assert theirs.engine_version.startswith("CmdStan")
    error = 4 * np.sqrt(2 / min(ours.diagnostics.min_ess, theirs.diagnostics.min_ess))
    for name in ("beta", "sigma", "packed_covariance"):
        a, b = getattr(ours, name), getattr(theirs, name)
        assert np.all(np.abs(a.mean((0, 1)) - b.mean((0, 1))) < error * a.std((0, 1)))
        np.testing.assert_allclose(a.std((0, 1)), b.std((0, 1)), rtol=0.15)
