"""The approximation for other families, against sums over a grid and against Stan."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import projclust_dash as pc
from harness.cohorts import DISCRETE_GROUPED, discrete_cohort, eight_visits
from harness.routes import Gap, route_draws
from projclust_dash.export.methods import methods
from projclust_dash.export.run import Run
from projclust_dash.model import resolve_options
from projclust_dash.model.evidence.quadrature import rules
from projclust_dash.model.inference import marginal, resampling
from projclust_dash.model.inference.laplace import Laplace
from projclust_dash.model.inference.plan import APPROXIMATION, NUTS, Plan
from projclust_dash.model.inference.proposal import Quadratic
from projclust_dash.model.parameters import GeneralParameters

LINE = pc.ModelOptions(basis="polynomial", size=2, mean="curve", family="poisson")


@pytest.fixture(scope="module")
def counts():
    return pc.read_data(discrete_cohort(DISCRETE_GROUPED["Poisson counts"], 0, 250).table)


def design_of(dataset, options):
    return Plan.of(dataset, resolve_options(dataset, options)).design


@pytest.fixture(scope="module")
def model(counts):
    return Laplace(design_of(counts, replace(LINE, family="negative-binomial")))


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_every_rule_has_the_normals_moments(size):
    for rule in rules(size):
        nodes, weights = rule.nodes[0], np.exp(rule.log_weights) / len(rule.log_weights)
        np.testing.assert_allclose(nodes * weights @ nodes.T, np.eye(size), atol=1e-6)
        assert weights @ np.exp(nodes[0] / 2) == pytest.approx(np.exp(1 / 8), abs=2e-3)


@given(st.lists(st.floats(-1.5, 1.5), min_size=6, max_size=6))
def test_coordinates_invert_and_have_their_jacobian(model, entries):
    moved, point = model.shifted(0.01 * np.eye(2), np.array([0.02])), np.array(entries)
    np.testing.assert_allclose(moved.point(moved.parameters(point)), point, atol=1e-9)

    def natural(x):
        at = moved.parameters(x)
        return np.r_[at.beta, at.covariance[np.tril_indices(2)], at.family]

    slopes = [(natural(point + h) - natural(point - h)) / 2e-6 for h in 1e-6 * np.eye(6)]
    expected = np.linalg.slogdet(slopes)[1] - np.log(4)
    assert moved.log_jacobian(point) == pytest.approx(expected, abs=1e-4)


def test_under_a_flat_likelihood_the_moves_give_the_prior(model):
    flat = Quadratic(model, model, np.zeros(6), np.zeros(6), 1e3 * np.eye(6))
    rng = np.random.default_rng(0)
    at = model.parameters(flat._moved(rng.normal(0, 0.1, (2000, 6)), rng, 2))
    np.testing.assert_allclose(at.beta.std(0), model.beta_sd, rtol=0.07)
    variances = np.diagonal(at.covariance, 0, 1, 2).mean(0)  # each entry of the root is normal
    np.testing.assert_allclose(variances, model.root_sd[0] ** 2 * np.array([1, 2]), rtol=0.1)
    assert at.family.mean() == pytest.approx(1, rel=0.08)


@pytest.mark.parametrize("spread", [0.0, 1.5], ids=["no spread at all", "rare counts"])
def test_a_random_level_matches_its_posterior_on_a_grid(spread):
    rng, n, visits = np.random.default_rng(5), 2000, 3
    y = rng.poisson(np.exp(rng.normal(-1.5, spread, (n, 1))), (n, visits))
    subject, time = np.divmod(np.arange(y.size), visits)
    dataset = pc.read_data(pd.DataFrame({"subject": subject, "time": time, "value": y.ravel()}))
    options = replace(LINE, size=1, mean="constant")
    ours, design = route_draws(dataset, options, APPROXIMATION), design_of(dataset, options)

    priors, (totals, repeats) = Laplace(design), np.unique(y.sum(1), return_counts=True)
    beta = np.linspace(*ours[:, 0].mean() + np.array([-0.35, 0.35]), 71)[:, None]
    sd, u = np.arange(0.005, 2, 0.01), np.linspace(-8, 8, 321)
    eta = (design.offset[0] + beta)[..., None] + (sd * design.z[0, 0])[:, None] * u
    logs = -((beta / priors.beta_sd) ** 2 + (sd / priors.root_sd) ** 2) / 2
    rest = -visits * np.exp(eta) - u**2 / 2
    for total, count in zip(totals, repeats, strict=True):
        logs = logs + count * logsumexp(total * eta + rest, axis=2)
    shares = np.exp(logs - logsumexp(logs))
    for draws, values in zip(ours.T, (beta, sd**2), strict=True):
        mean = np.sum(shares * values)
        deviation = np.sqrt(np.sum(shares * (values - mean) ** 2))
        assert abs(draws.mean() - mean) < 0.2 * deviation
        assert draws.std() == pytest.approx(deviation, rel=0.15)


def test_it_agrees_with_stan_where_a_variance_is_near_zero(counts):
    options = replace(LINE, size=3, chains=2, warmup=400, draws=1500)
    gap = Gap.between(*(route_draws(counts, options, each) for each in (APPROXIMATION, NUTS)))
    assert gap.mean < 0.2 and gap.width < 0.15


def test_the_report_names_the_route_and_cores_change_nothing(counts):
    one, two = (pc.fit(counts, LINE, cores=cores) for cores in (1, 2))
    np.testing.assert_array_equal(one.covariance, two.covariance)
    assert one.verdict.level == "good" and one.diagnostics.pareto_k < 0.7
    assert "corrected by adaptive quadrature" in methods(Run([pc.cluster(one, k=2)]))


def test_a_failed_check_falls_back_to_stan_and_cmdstan_never_tries(counts, monkeypatch):
    monkeypatch.setattr(marginal, "MOST_BETWEEN_RULES", 0.0)
    monkeypatch.setattr(marginal, "_SETTLED", 0.0)
    posterior = pc.fit(counts, replace(LINE, chains=1, warmup=30, draws=30))
    assert posterior.diagnostics.pareto_k is None and "stanli" in posterior.engine_version
    assert Plan(posterior.design, replace(posterior.options, engine="cmdstan")).samplers == (NUTS,)


def test_a_subject_between_two_modes_does_not_spoil_the_gradient():
    """With extra zeros, some subjects' densities have a ridge, on which the search stops short."""
    rng, n = np.random.default_rng(0), 4000
    times = (np.arange(8) + rng.uniform(0, 0.8, (n, 8))) / 8
    values = np.tile([0, 1, 0, 0, 4, 0, 0, 0], n)
    table = pd.DataFrame(
        {"subject": np.arange(n).repeat(8), "time": times.ravel(), "value": values}
    )
    data = Laplace(
        design_of(pc.read_data(table), replace(LINE, family="zero-inflated-poisson"))
    ).data
    for level in np.linspace(0.8, 2.4, 9):
        at = GeneralParameters(np.array([level, 0.0]), np.diag([0.6, 1.2]), np.array([0.43]))
        assert all(np.isfinite(each).all() for each in data.differentiated(at, data.origin(), 1e-6))


def test_many_subjects_need_no_weights_and_the_draws_are_those_that_weights_give(monkeypatch):
    dataset = pc.read_data(eight_visits(DISCRETE_GROUPED["Poisson counts"], 4000))
    unweighted = pc.fit(dataset, LINE)
    assert unweighted.diagnostics.weight_spread < 0.1 and unweighted.diagnostics.min_ess > 3500
    monkeypatch.setattr(resampling, "EQUAL", 0.0)
    weighted = pc.fit(dataset, LINE)
    assert weighted.diagnostics.weight_spread is None
    both = (np.dstack([each.beta, each.packed_covariance]) for each in (unweighted, weighted))
    gap = Gap.between(*(each.reshape(-1, each.shape[2]) for each in both))
    assert gap.mean < 0.15 and gap.width < 0.15
