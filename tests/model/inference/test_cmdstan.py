"""The CmdStan engine, on a real CmdStan. ``make test`` installs one where there is micromamba."""

import os
import subprocess
import sys
from contextlib import suppress

import cmdstanpy
import numpy as np
import psutil
import pytest
import stanli

from harness.processes import is_alive, wait_for
from projclust_dash import FitError, InputError, ModelOptions, fit
from projclust_dash.model import resolve_options
from projclust_dash.model.design import Design
from projclust_dash.model.inference.engines import cmdstan, embedded
from projclust_dash.model.inference.engines.common import GENERAL, MIXED, PROGRAMS
from projclust_dash.model.inference.general_data import general_data
from projclust_dash.model.inference.laplace import Laplace
from projclust_dash.workspace.jobs.process import kill_descendants
from tests.conftest import ROOT, require
from tests.simulated import every_family, every_new_family, simulate


@pytest.fixture(scope="module")
def installed():
    with suppress(InputError):
        return cmdstan.require_cmdstan()
    require(False, "CmdStan is absent; with micromamba on the PATH, “make test” installs it")


def sample(draws, progress):
    dataset = simulate(np.random.default_rng(0), "grid", np.eye(2))
    options = ModelOptions(size=2, engine="cmdstan", chains=2, warmup=200, draws=draws)
    return fit(dataset, options, progress=progress, cores=2)


def test_every_stan_program_is_listed():
    assert {each.path for each in PROGRAMS} == set((ROOT / "projclust_dash").rglob("*.stan"))


def test_progress_is_followed_and_nothing_is_printed(installed, capsys):
    shares = []
    assert sample(150, lambda share, phrase: shares.append(share)).sigma.shape == (2, 150)
    assert shares == sorted(shares) and len(shares) > 50
    assert capsys.readouterr().out == ""


def test_a_failure_in_cmdstan_gives_its_reason(installed):
    with pytest.raises(FitError, match="variable does not exist"):
        cmdstan.sample(MIXED, {"q": 3}, ModelOptions(chains=1), 1, lambda share, phrase: None)


def test_ending_a_job_ends_its_chains(installed):
    code = (
        "import os; from tests.model.inference.test_cmdstan import sample;"
        "sample(20_000, lambda _, phrase: 'Sampling' in phrase and os.write(2, b'going\\n'))"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, stderr=subprocess.PIPE) as job:
        try:
            assert job.stderr.readline() == b"going\n"
            chains = psutil.Process(job.pid).children()
        finally:
            kill_descendants(psutil.Process(job.pid))
            job.kill()
    assert chains
    wait_for(lambda: not any(map(is_alive, chains)), "the chains to end")


def test_asking_for_an_absent_cmdstan_gives_the_command_that_installs_it(monkeypatch, tmp_path):
    monkeypatch.setitem(os.environ, "CMDSTAN", str(tmp_path / "nowhere"))
    with pytest.raises(InputError, match=r"python -m cmdstanpy\.install_cmdstan"):
        sample(20, None)


def assert_engines_agree(dataset, **options):
    ours, theirs = (
        fit(dataset, ModelOptions(engine=e, warmup=300, **options)) for e in ("embedded", "cmdstan")
    )
    assert theirs.engine_version.startswith("CmdStan 2.")
    error = 4 * np.sqrt(2 / min(ours.diagnostics.min_ess, theirs.diagnostics.min_ess))
    for name in ours.arrays.keys() - {"weights"}:
        a, b = ours.arrays[name], theirs.arrays[name]
        assert np.all(np.abs(a.mean((0, 1)) - b.mean((0, 1))) <= error * a.std((0, 1)))
        np.testing.assert_allclose(a.std((0, 1)), b.std((0, 1)), rtol=0.15)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        *((shape, {}) for shape in ("grid", "gaps", "irregular")),
        ("mixed", {"mean": "curve", "basis": "polynomial", "noise": "student"}),
    ],
)
def test_the_two_engines_agree(installed, shape, options):
    dataset = simulate(np.random.default_rng(0), shape, np.eye(3), n=48, beta=(1, 2))
    assert_engines_agree(dataset, size=3, **options)


@pytest.mark.parametrize("made", [every_family, every_new_family])
def test_the_two_engines_have_one_density_for_every_family(installed, made, tmp_path):
    dataset, options = made(0)
    model = Laplace(Design.of(dataset, resolve_options(dataset, ModelOptions(**options))))
    data = general_data(model, model.mode().point)
    ours = embedded.build(stanli, data, GENERAL)
    point = np.random.default_rng(0).normal(0, 0.5, ours.n_unconstrained)
    free = data["n_free"]
    named = {"free_raw": point[:free], "effect_raw": point[free:].reshape(data["width"], -1)}
    theirs = cmdstanpy.CmdStanModel(exe_file=cmdstan.compiled_model(GENERAL))
    gradient = theirs.log_prob(named, data, sig_figs=12).to_numpy()[0, 1:]
    np.testing.assert_allclose(ours.log_prob_grad(point)[1], gradient, rtol=1e-6, atol=1e-7)


def test_the_two_engines_agree_on_every_family(installed):
    dataset, options = every_family(0)
    assert_engines_agree(dataset, **options | {"size": 1})
