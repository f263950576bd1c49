"""Counts, yes-or-no outcomes and several outcomes, against lme4, Stan and plain formulas."""

import numpy as np
import pandas as pd
import pytest
import stanli
from scipy import stats
from scipy.optimize import approx_fprime, minimize

import projclust_dash as pc
from harness.cohorts import DISCRETE_UNGROUPED, discrete_cohort
from projclust_dash.model import resolve_options
from projclust_dash.model.design import Design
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
        ("toenail", "time", {"size": 1}, (-630.364, [4.575], None)),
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
    assert not glmer[2] or at.dispersions[0] ** -2 == pytest.approx(glmer[2], rel=0.02)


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
def test_the_gradient_follows_the_density(seed):
    model = laplace(*every_family(seed)[:1], **every_family(seed)[1])
    point = model.mode().point
    point += np.random.default_rng(seed).normal(0, 0.1, len(point))
    slopes = [approx_fprime(point, lambda x: model.loss(x)[0], step) for step in (1e-4, -1e-4)]
    np.testing.assert_allclose(model.loss(point)[1], np.mean(slopes, axis=0), atol=5e-3)


def test_the_evidence_is_each_likelihood_to_second_order_at_the_mode():
    dataset, options = every_family(0)
    posterior = pc.fit(dataset, pc.ModelOptions(**options, chains=1, warmup=30, draws=20))
    evidence, (beta, covariance, _) = posterior.evidence.draw(7), posterior.draw(7)
    densities = (
        lambda y, eta, d, scale: stats.norm.logpdf(y, scale.original(eta), d * scale.sds[0]),
        lambda y, eta, d, _: stats.poisson.logpmf(y, np.exp(eta)),
        lambda y, eta, d, _: stats.nbinom.logpmf(y, d**-2, 1 / (1 + d**2 * np.exp(eta))),
        lambda y, eta, d, _: stats.bernoulli.logpmf(y, 1 / (1 + np.exp(-eta))),
    )

    def log_likelihood(b, subject):
        total = 0
        for outcome, density, d in zip(
            posterior.outcomes, densities, posterior.dispersions[0, 7], strict=True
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
            np.array([log_likelihood(mode + step * unit, subject) for unit in np.eye(8)])
            for step in (1e-3, -1e-3)
        )
        np.testing.assert_allclose((up - down) / 2e-3, np.linalg.solve(covariance, mode), atol=0.01)
        curvature = (2 * log_likelihood(mode, subject) - up - down) / 1e-6
        np.testing.assert_allclose(curvature, np.diag(information), rtol=0.03, atol=1e-3)


def test_importance_sampling_gives_the_likelihood_of_quadrature():
    table = discrete_cohort(DISCRETE_UNGROUPED["Yes or no"], 0, 60).table
    model = laplace(pc.read_data(table), size=1, family="bernoulli")
    mode, (nodes, weights) = model.mode(), np.polynomial.hermite_e.hermegauss(60)
    chances = 1 / (
        1
        + np.exp(
            -model.data.fixed(mode.parameters.beta)[0]
            - mode.parameters.covariance[0, 0] ** 0.5 * nodes
        )
    )
    counts = table.groupby("subject").value.agg(["sum", "size"]).to_numpy()
    exact = sum(
        np.log(weights @ (chances**k * (1 - chances) ** (n - k)) / weights.sum()) for k, n in counts
    )
    assert model.yes_or_no_log_likelihood(mode.point) == pytest.approx(exact, abs=0.3)
