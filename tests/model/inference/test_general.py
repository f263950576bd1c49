"""Counts, yes-or-no outcomes and several outcomes, against lme4, Stan and plain formulas."""

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import stats
from scipy.optimize import approx_fprime, minimize
from scipy.special import log_expit, logsumexp

import projclust_dash as pc
from harness.cohorts import DISCRETE_UNGROUPED, discrete_cohort
from projclust_dash.model import resolve_options
from projclust_dash.model.design import Design
from projclust_dash.model.families.kernels import BERNOULLI, family_terms
from projclust_dash.model.inference.laplace import Laplace
from tests.simulated import every_family

LINE = {"basis": "polynomial", "size": 2, "mean": "curve"}
SAMPLING = {"chains": 2, "warmup": 400, "draws": 600}
TEXTBOOK = """
data { int n; int m; array[m] int who; matrix[m, 2] z; array[m] int y; real centre; }
parameters {
  vector[2] beta; vector<lower=0>[2] own; real cross; real<lower=0> d; matrix[2, n] raw;
}
transformed parameters { matrix[2, 2] root = [[own[1], 0], [cross, own[2]]]; }
model {
  beta ~ normal(0, 3.75); own ~ normal(0, 1.5); cross ~ normal(0, 1.5); d ~ exponential(1);
  to_vector(raw) ~ std_normal();
  matrix[n, 2] b = (root * raw)';
  y ~ neg_binomial_2_log(centre + z * beta + rows_dot_product(z, b[who]), 1 / square(d));
}
"""


def laplace(dataset, **options):
    return Laplace(Design.of(dataset, resolve_options(dataset, pc.ModelOptions(**options))))


def published(shared_data, name, **reading):
    table = pd.read_csv(shared_data / "as-published" / f"{name}.csv")
    if name == "epil":
        table, reading = (
            table.assign(trend=table.period),
            reading | {"time": "period", "value": "y"},
        )
    return pc.read_data(table, pc.ReadOptions(**reading))


@pytest.mark.parametrize(
    ("name", "time", "options", "glmer"),
    [
        # The log likelihood, the effects' standard deviations and any theta, from lme4 2.0.6.
        ("epil", (), LINE | {"family": "poisson"}, (-687.219, [0.9428, 0.2173], None)),
        ("epil", "trend", {"size": 1, "family": "negative-binomial"}, (-656.024, [0.9251], 7.48)),
    ],
)
def test_the_maximum_of_laplaces_approximation_is_glmers(shared_data, name, time, options, glmer):
    model = laplace(published(shared_data, name, covariates=time), **options)
    found = minimize(
        lambda x: [-part for part in model.log_likelihood(x)], model.mode().point, jac=True
    )
    at = model.parameters(found.x)
    # For the negative binomial, glmer takes the expected curvature and we take the observed.
    assert -found.fun == pytest.approx(glmer[0], abs=0.2 if glmer[2] else 0.02)
    assert np.sqrt(np.diag(at.covariance)) == pytest.approx(glmer[1], rel=0.01)
    assert not glmer[2] or at.family[0] ** -2 == pytest.approx(glmer[2], rel=0.02)


def test_the_quick_look_at_toenail_is_near_exact_quadrature(shared_data):
    """Laplace's approximation gives a spread of 4.58, where glmer with nAGQ = 50 gives 4.01."""
    dataset = published(shared_data, "toenail", covariates="time")
    posterior = pc.fit(dataset, pc.ModelOptions(size=1, quick=True))
    slope = posterior.beta[0, 0, 1] / dataset.covariates.std(ddof=1)
    assert slope == pytest.approx(-0.451, abs=0.015)
    assert posterior.effect_sds.item() == pytest.approx(4.01, rel=0.1)


def test_the_full_fit_of_toenail_is_that_of_exact_quadrature(shared_data):
    """glmer with nAGQ = 50 gives a slope of -0.451 (0.037) and a spread of 4.01."""
    dataset = published(shared_data, "toenail", covariates="time")
    posterior = pc.fit(dataset, pc.ModelOptions(size=1, **SAMPLING))
    slope = posterior.beta[..., 1] / dataset.covariates.std(ddof=1)
    assert (slope.mean(), slope.std()) == pytest.approx((-0.451, 0.037), abs=0.01)
    assert posterior.effect_sds.mean() == pytest.approx(4.01, abs=0.15)
    assert dataset.values.mean() == pytest.approx(0.213836, abs=1e-6)


def test_the_full_fit_of_epil_is_that_of_a_textbook_program(shared_data):
    dataset = published(shared_data, "epil")
    ours = pc.fit(dataset, pc.ModelOptions(family="negative-binomial", **LINE, **SAMPLING))
    data = {"n": 59, "m": 236, "who": dataset.owners + 1, "z": ours.basis(dataset.times)}
    data |= {"y": dataset.values.astype(int), "centre": ours.design.scaling.means[0]}
    theirs = stanli.Model(mir=stanli.stan_to_mir(TEXTBOOK), data=data).sample(
        chains=2, warmup=400, samples=1000, seed=1, refresh=0
    )
    for mine, name in (
        (ours.beta, "beta"),
        (ours.sigma, "d"),
        (np.linalg.cholesky(ours.covariance)[..., [0, 1], [0, 1]], "own"),
    ):
        draws = theirs.draws(name).reshape(2, 1000, *mine.shape[2:])
        assert np.all(np.abs(mine.mean((0, 1)) - draws.mean((0, 1))) < 0.25 * draws.std((0, 1)))
        assert mine.std((0, 1)) == pytest.approx(draws.std((0, 1)), rel=0.15)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("also", "error"),
    [
        (("visits", "falls"), 5e-3),
        (("ill",), 5e-3),
        # Beside counts, sites are only nearly stationary. An error of 1 is about 0.2 posterior SDs.
        (("visits", "falls", "ill"), 2e-2),
    ],
)
def test_the_gradient_follows_the_density(seed, also, error):
    dataset, options = every_family(seed, also=also)
    model = laplace(dataset, **options)
    point = model.mode().point
    point += np.random.default_rng(seed).normal(0, 0.1, len(point))
    slopes = [approx_fprime(point, lambda x: model.loss(x)[0], step) for step in (1e-4, -1e-4)]
    np.testing.assert_allclose(model.loss(point)[1], np.mean(slopes, axis=0), atol=error)


def test_the_evidence_of_counts_is_each_likelihood_to_second_order_at_the_mode():
    dataset, options = every_family(0)
    posterior = pc.fit(dataset, pc.ModelOptions(**options, chains=1, warmup=30, draws=20))
    evidence, (beta, covariance, _) = posterior.evidence.draw(7), posterior.draw(7)
    densities = (
        lambda y, eta, d, scale: stats.norm.logpdf(y, scale.original(eta), d * scale.sds[0]),
        lambda y, eta, d, _: stats.poisson.logpmf(y, np.exp(eta)),
        lambda y, eta, d, _: stats.nbinom.logpmf(y, d**-2, 1 / (1 + d**2 * np.exp(eta))),
    )

    def log_likelihood(b, subject):
        total = 0
        for outcome, density, d in zip(
            posterior.outcomes[:3], densities, posterior.dispersions[0, 7, :3], strict=True
        ):
            rows, design = outcome.dataset.rows(subject), outcome.design
            eta = (
                design.offset[rows]
                + design.columns[rows, 1:] @ beta[outcome.fixed]
                + design.z[rows] @ b[outcome.effects]
            )
            total += density(outcome.dataset.values[rows], eta, d, design.scaling).sum()
        return total

    for subject in (0, 1):  # the first lacks an outcome
        information, score = evidence.information()[subject], evidence.score[:, subject]
        mode = np.linalg.solve(np.linalg.inv(covariance) + information, score)
        up, down = (
            np.array([log_likelihood(mode + step * unit, subject) for unit in np.eye(8)[:6]])
            for step in (1e-3, -1e-3)
        )
        np.testing.assert_allclose(
            (up - down) / 2e-3, np.linalg.solve(covariance, mode)[:6], atol=0.01
        )
        curvature = (2 * log_likelihood(mode, subject) - up - down) / 1e-6
        np.testing.assert_allclose(curvature, np.diag(information)[:6], rtol=0.03, atol=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_a_sites_moments_are_those_of_quadrature(seed):
    rng = np.random.default_rng(seed)
    mean, sd = rng.normal(0, 8), np.exp(rng.uniform(-2, 2.3))
    x = mean + sd * np.linspace(-25, 25, 20001)
    logs = log_expit(x) + stats.norm.logpdf(x, mean, sd) + np.log(x[1] - x[0])
    weights = np.exp(logs - logsumexp(logs))
    found = np.empty((3, 1))
    family_terms(BERNOULLI, *np.array([[1, 1, mean, sd**2, 0]]).T, found)
    value, first, curvature = found[:, 0]
    assert value == pytest.approx(logsumexp(logs), abs=2e-3)
    assert mean + sd**2 * first == pytest.approx(weights @ x, abs=0.005 * sd)
    variance = weights @ (x - weights @ x) ** 2
    assert sd**2 - sd**4 * curvature == pytest.approx(variance, rel=0.02)


def by_quadrature(posterior, mean, covariance):
    """Each subject's log likelihood less its constant, and the mean and SD of its effects."""
    design, axis = posterior.design, np.linspace(-6, 6, 121)
    standard = np.array(np.meshgrid(axis, axis)).reshape(2, -1)
    effects = mean[:, None] + np.linalg.cholesky(covariance) @ standard
    prior = stats.norm.logpdf(standard).sum(0) + 2 * np.log(0.1)
    eta = (design.offset + design.columns[:, 1:] @ posterior.beta[0, 0])[:, None]
    eta, y = eta + design.z @ effects, design.dataset.values[:, None]
    each = y * eta - (np.logaddexp(0, eta) if design.family.link == "logit" else np.exp(eta))
    logs = np.add.reduceat(each, design.dataset.offsets[:-1]) + prior
    weights = np.exp(logs - logsumexp(logs, 1, keepdims=True))
    means = weights @ effects.T
    return logsumexp(logs, 1), means, np.sqrt(weights @ effects.T**2 - means**2)


def quick_look(name):
    kind = DISCRETE_UNGROUPED[name]
    dataset = pc.read_data(discrete_cohort(kind, 0, 80).table)
    return pc.fit(dataset, pc.ModelOptions(family=kind.family, quick=True, **LINE))


@pytest.mark.parametrize("name", [name for name in DISCRETE_UNGROUPED if name.startswith("Yes")])
def test_the_evidence_of_answers_gives_the_moments_of_quadrature(name):
    evidence = (posterior := quick_look(name)).evidence.central()
    _, means, sds = by_quadrature(posterior, np.zeros(2), evidence.covariance)
    spread = np.linalg.inv(np.linalg.inv(evidence.covariance) + evidence.information())
    assert np.abs(((spread @ evidence.score.T[..., None])[..., 0] - means) / sds).max() < 0.05
    ratios = np.diagonal(spread, axis1=1, axis2=2) ** 0.5 / sds
    assert ratios.min() > 0.8 and ratios.max() < 1.02  # it narrows a lopsided posterior


@pytest.mark.parametrize("name", ["Rare counts", "Yes or no, with most always alike"])
@pytest.mark.parametrize("scale", [1, 0.1, 1e-6])
def test_the_likelihood_under_other_effects_is_that_of_quadrature(name, scale):
    posterior, mean = quick_look(name), np.array([0.7, -0.4])
    covariance = scale * posterior.evidence.central().covariance
    errors = posterior.evidence.log_likelihoods(mean, covariance)
    errors -= by_quadrature(posterior, mean, covariance)[0]
    assert abs(errors.mean()) < 0.015 and errors.std() < 0.1
