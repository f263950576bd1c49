"""The compiled posterior and its samplers, against Stan's."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import projclust_dash as pc
from harness.cohorts import GROUPED, cohort
from projclust_dash.clustering.projection.partition import default_draws
from projclust_dash.export import provenance
from projclust_dash.export.methods import methods
from projclust_dash.export.run import Run
from projclust_dash.model import load_posterior, resolve_options, save_posterior
from projclust_dash.model.inference import normal, plan, resampling
from projclust_dash.model.inference.compiled import sampling
from projclust_dash.model.inference.compiled.target import Target
from projclust_dash.model.inference.engines import embedded
from projclust_dash.model.inference.engines.common import Sampling
from projclust_dash.model.inference.forms import split_subjects
from projclust_dash.model.inference.pilot import pilot_estimate
from tests.simulated import made_up_posterior

LINE = pc.ModelOptions(basis="polynomial", size=2, mean="curve")


def patients(n):
    return pc.read_data(cohort(GROUPED["Crossing trends"], 0, n).table)


def everything(posterior):
    parts = posterior.beta, posterior.sigma[..., None], posterior.packed_covariance
    return np.concatenate(parts, axis=2).reshape(posterior.n_draws, -1)


def assert_alike(ours, theirs):
    ours, theirs = everything(ours), everything(theirs)
    shares = [0.05, 0.5, 0.95]
    apart = np.quantile(ours, shares, axis=0) - np.quantile(theirs, shares, axis=0)
    assert np.abs(apart / theirs.std(0)).max() < 0.3
    assert ours.std(0) == pytest.approx(theirs.std(0), rel=0.12)


@pytest.mark.parametrize("seed", range(8))
def test_the_gradient_is_stans_and_the_density_follows_it(seed):
    rng = np.random.default_rng(seed)
    shape, q, n = ("irregular", "gaps")[seed % 2], 1 + seed % 6, int(rng.integers(20, 70))
    design = made_up_posterior(seed, shape, q=q, n=n, covariates=seed % 3).design
    design = replace(design, mean_curve=seed > 3)
    if seed % 4 == 0:
        design = replace(design, weights=rng.uniform(0.2, 1.2, design.dataset.n_observations))
    split = split_subjects(design, gaps=False)
    data, coordinates = normal.stan_data(design, pilot_estimate(design), split)
    target = Target.of(design, coordinates, np.arange(n))
    u, step = rng.normal(size=(2, target.size)) * [[1], [1e-5]]
    np.testing.assert_allclose(target(u)[1], embedded.gradients(data, u[None])[0], atol=1e-6)
    rise = target(u + step)[0] - target(u - step)[0]
    assert rise == pytest.approx(2 * step @ target(u)[1], abs=1e-8)


def test_the_mode_is_stans(monkeypatch):
    dataset = patients(200)
    planned = plan.Plan.of(dataset, resolve_options(dataset, replace(LINE, size=3)))
    stans = normal.find_mode(planned)[0]
    monkeypatch.setattr(plan, "MANY", 1)
    for ours, theirs in zip(normal.find_mode(planned)[0], stans, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-4)


def test_hmc_has_stans_posterior_even_where_a_variance_is_zero(monkeypatch):
    dataset, options = patients(60), replace(LINE, size=3, warmup=500)
    ours = pc.fit(dataset, options)
    assert (ours.engine_version, ours.verdict.level) == (sampling.HMC, "good")
    assert np.array_equal(pc.fit(dataset, options, cores=1).sigma, ours.sigma)
    monkeypatch.setattr(plan, "FEWEST", 10**6)
    assert_alike(ours, pc.fit(dataset, options))


def test_a_divergent_run_gives_way_to_stan(monkeypatch):
    monkeypatch.setattr(normal, "by_hmc", lambda *a: replace(sampling.by_hmc(*a), divergences=1))
    found = pc.fit(patients(60), replace(LINE, chains=1, warmup=50, draws=50))
    assert found.engine_version.startswith("stanli")


def test_an_error_in_progress_stops_the_chains():
    def progress(share, phrase):
        if phrase.startswith("Sampling"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pc.fit(patients(60), replace(LINE, draws=20_000), progress=progress)


def test_the_approximation_is_named_kept_and_agrees_with_sampling(monkeypatch, tmp_path):
    dataset = patients(2000)
    unweighted = pc.fit(dataset, LINE)
    monkeypatch.setattr(resampling, "EQUAL", 0.0)
    weighted = pc.fit(dataset, LINE)
    monkeypatch.setattr(plan, "MANY", 10**6)
    sampled = pc.fit(dataset, LINE)
    assert weighted.diagnostics.pareto_k < 0.5 and unweighted.diagnostics.weight_spread < 0.1
    for found, words, row in (
        (weighted, "Pareto-smoothed", "Pareto k of the weights"),
        (unweighted, "too nearly equal to matter", "SD of the log weights (under 0.1)"),
    ):
        assert "normal approximation" in found.verdict.headline
        assert words in methods(Run([pc.cluster(found, k=3, method="groups")]))
        assert row in provenance.diagnostics(found)
        save_posterior(found, tmp_path / "a.npz")
        assert load_posterior(tmp_path / "a.npz", dataset).diagnostics == found.diagnostics
        assert_alike(found, sampled)


def test_a_posterior_that_is_far_from_normal_is_sampled(monkeypatch):
    monkeypatch.setattr(plan, "MANY", 1)
    found = pc.fit(patients(100), replace(LINE, size=6, chains=2, warmup=300, draws=300))
    assert found.diagnostics.pareto_k is None and found.engine_version != "normal approximation"


class Known:
    """One coordinate, which claims to be standard normal."""

    size = 1

    def __init__(self, density):
        self.density = density

    def __call__(self, u):
        return self.density(u[0]), None

    def at_mode(self):
        return self, True

    def whitened(self, _):
        return self

    def variables(self, u):
        return {"u": u}


def test_importance_weights_correct_a_near_miss_and_refuse_a_wide_one():
    def draws(known):
        return sampling.by_approximation(
            Known(known.logpdf), LINE, Sampling(None, 1, lambda *_: None)
        )

    u = draws(stats.norm(0.4, 0.8)).draws["u"]
    assert (u.mean(), u.std()) == pytest.approx((0.4, 0.8), abs=0.04)
    assert draws(stats.norm(0, 4)) is None


@pytest.mark.parametrize("shift", [0.01, 0.07, 0.15])
def test_weights_are_left_out_only_where_they_could_move_no_mean_by_a_tenth(shift):
    seen = []
    known = Known(lambda u: seen.append(u) or stats.norm.logpdf(u, shift))
    found = sampling.by_approximation(known, LINE, Sampling(None, 1, lambda *_: None))
    equal = found.diagnostics.weight_spread is not None
    assert equal == (shift < 0.1) == (len(seen) == 100)
    assert found.draws["u"].mean() == pytest.approx(0 if equal else shift, abs=0.04)
    assert not equal or found.diagnostics.weight_spread == pytest.approx(shift, abs=0.015)


@pytest.mark.parametrize("times", ["grid", "irregular"])
def test_costly_draws_are_thinned_but_not_those_of_a_released_fit(times):
    posterior = made_up_posterior(0, times, q=13, n=300, draws=1200, length=16)
    assert default_draws(posterior) == 1000
    assert default_draws(replace(posterior, format_1=True)) == posterior.n_draws > 1000
