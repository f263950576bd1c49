"""The Stan program's density, against dense formulas from the paper."""

import numpy as np
import pytest
import stanli
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import expon, multivariate_normal, norm

from projclust_dash.model import Basis
from projclust_dash.model.design import Design, Scaling
from projclust_dash.model.inference.coordinates import centred_coordinates
from projclust_dash.model.inference.engines import embedded
from projclust_dash.model.inference.forms import SubjectSplit, likelihood_data, split_subjects
from projclust_dash.model.inference.normal import stan_data
from projclust_dash.model.inference.pilot import pilot_estimate
from projclust_dash.model.inference.stretch import stretched
from tests.simulated import SHAPES, random_covariance, simulate

NOBODY = np.empty(0, dtype=int)


def prepared(seed, shape, basis, covariates):
    rng = np.random.default_rng(seed)
    beta = np.ones(1 + covariates)
    dataset = simulate(rng, shape, random_covariance(rng, 3), n=48, length=12, beta=beta)
    design = Design(dataset, basis, Scaling.of(dataset))
    at = pilot_estimate(design)
    coordinates = centred_coordinates(design, at)
    no_data = (
        likelihood_data(design, SubjectSplit([], NOBODY, np.empty(0), NOBODY), at)
        | coordinates.data
    )
    return design, at, coordinates, embedded.build(stanli, no_data | {"residual_count": 0.0})


def parameters_at(model, coordinates, points):
    """Stan's own (beta, sigma, G) at unconstrained points: a chain that takes no real step."""
    run = model.sample(
        chains=len(points),
        inits=points,
        warmup=0,
        samples=1,
        step_size=1e-200,
        max_depth=1,
        adapt_engaged=False,
        refresh=0,
    )
    return zip(run["beta"], run["sigma"], coordinates.covariance(run["factor_rows"]), strict=True)


def dense_log_likelihood(design, beta, sigma, covariance):
    dataset, total = design.dataset, 0.0
    raw = np.column_stack([dataset.values, dataset.covariates])
    standardised = (raw - raw.mean(0)) / raw.std(0, ddof=1)
    for subject in range(dataset.n_subjects):
        rows = dataset.rows(subject)
        z = design.basis(dataset.times[rows])
        mean = beta[0] + standardised[rows, 1:] @ beta[1:]
        variance = z @ covariance @ z.T + sigma**2 * np.eye(len(z))
        total += multivariate_normal(mean, variance).logpdf(standardised[rows, 0])
    return total


def without_missing_values(model, point):
    """The density is normal in the missing values, so they integrate out exactly."""
    count = model.n_unconstrained - len(point)
    value, gradient = model.log_prob_grad(np.append(point, np.zeros(count)))
    if not count:
        return value
    slope = gradient[-count:].copy()
    steps = [model.log_prob_grad(np.append(point, unit))[1][-count:] for unit in np.eye(count)]
    precision = slope - np.array(steps)
    return (
        value + slope @ np.linalg.solve(precision, slope) / 2 - np.linalg.slogdet(precision)[1] / 2
    )


def assert_equals_dense(design, split, at, coordinates, prior, seed):
    model = embedded.build(stanli, likelihood_data(design, split, at) | coordinates.data)
    points = np.random.default_rng(seed).normal(size=(3, prior.n_unconstrained))
    ours = [without_missing_values(model, x) - prior.log_prob_grad(x)[0] for x in points]
    dense = [
        dense_log_likelihood(design, *theta) for theta in parameters_at(prior, coordinates, points)
    ]
    assert np.ptp(dense) > 1e-3
    np.testing.assert_allclose(np.diff(ours), np.diff(dense), atol=1e-6)


@pytest.mark.parametrize(
    ("shape", "used"),
    [
        ("grid", (1, False, False)),
        ("grids", (3, False, False)),
        ("gaps", (0, True, False)),
        ("irregular", (0, False, True)),
        ("mixed", (1, True, True)),
    ],
)
def test_each_shape_takes_its_form_and_equals_the_dense_density(shape, used):
    design, at, coordinates, prior = prepared(1, shape, Basis("cosine", 4, 0, 1), covariates=2)
    split = split_subjects(design)
    assert (len(split.grids), len(split.incomplete) > 0, len(split.irregular) > 0) == used
    assert_equals_dense(design, split, at, coordinates, prior, seed=1)


@settings(max_examples=20)
@given(
    seed=st.integers(0, 10_000),
    shape=st.sampled_from(SHAPES),
    basis=st.sampled_from([("cosine", 1), ("cosine", 2), ("cosine", 13), ("bspline", 6)]),
    covariates=st.integers(0, 1),
    gaps=st.booleans(),
)
def test_any_design_equals_the_dense_density(seed, shape, basis, covariates, gaps):
    """Size 13 has more columns than times, and B-splines sum to the constant."""
    design, at, coordinates, prior = prepared(seed, shape, Basis(*basis, 0, 1), covariates)
    split = split_subjects(design, gaps=gaps)
    assert gaps or not len(split.incomplete)
    assert_equals_dense(design, split, at, coordinates, prior, seed)


@pytest.mark.parametrize("stretch", [False, True])
def test_the_prior_is_the_papers_with_the_jacobian_of_our_coordinates(stretch):
    q = 4
    design, at, coordinates, prior = prepared(
        2, "irregular", Basis("cosine", q, 0, 1), covariates=1
    )
    if stretch:
        data = stretched(stan_data(design, at)[0])
        assert np.abs(data["stretch"] - np.eye(10)).max() > 0.05
        prior = embedded.build(
            stanli, data | {"n_irregular": 0, "irregular_products": [], "residual_count": 0.0}
        )

    def natural(beta, sigma, covariance):
        s = np.sqrt(np.diag(covariance))
        return np.concatenate(
            [beta, [sigma], s, (covariance / np.outer(s, s))[np.tril_indices(q, -1)]]
        )

    ours, expected = [], []
    for point in 3 * np.random.default_rng(0).normal(size=(4, prior.n_unconstrained)):
        steps = 1e-4 * np.eye(len(point))
        near = np.vstack([point, point + steps, point - steps])
        values = np.array([natural(*theta) for theta in parameters_at(prior, coordinates, near)])
        ahead, behind = np.split(values[1:], 2)
        total = values[0, 3 : 3 + q].sum()
        density = norm(0, 2.5).logpdf(values[0, :2]).sum() + expon.logpdf(values[0, 2])
        density += -np.sqrt(total / q) - (q - 0.5) * np.log(total)  # LKJ(1) is uniform
        expected.append(density + np.linalg.slogdet((ahead - behind) / 2e-4)[1])
        ours.append(prior.log_prob_grad(point)[0])
    np.testing.assert_allclose(np.diff(ours), np.diff(expected), atol=1e-5)
