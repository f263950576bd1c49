"""Every family's compiled likelihood, its derivatives, its mean and its draws, against SciPy's."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit, log_ndtr

from projclust_dash.data import from_arrays
from projclust_dash.data.transforms import revised
from projclust_dash.model.families import FAMILIES
from projclust_dash.model.families.kernels import N_CODES, family_terms, normal_interval

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(61)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
WHOLE = np.arange(400.0)


def counts(eta, p, binomial=False, inflated=False):
    mean, odds = np.exp(eta), p[-1] if inflated else 0
    own = stats.nbinom(p[0] ** -2, 1 / (1 + p[0] ** 2 * mean)) if binomial else stats.poisson(mean)
    return (own.pmf(WHOLE) + odds * (WHOLE == 0)) / (1 + odds)


def graded(cuts, eta, sd=1.0):
    return np.diff(stats.norm.cdf([-np.inf, *cuts, np.inf], eta, sd))


# For each family: the values that it can take, any bounds, and the chance of each value.
DISCRETE = {
    "poisson": (WHOLE, None, counts),
    "negative-binomial": (WHOLE, None, lambda eta, p: counts(eta, p, True)),
    "zero-inflated-poisson": (WHOLE, None, lambda eta, p: counts(eta, p, False, True)),
    "zero-inflated-negative-binomial": (WHOLE, None, lambda eta, p: counts(eta, p, True, True)),
    "bernoulli": (WHOLE[:2], None, lambda eta, p: np.array([expit(-eta), expit(eta)])),
    "ordinal": (np.array([1.0, 2, 4, 7]), None, lambda eta, p: graded([0, p[0], p.sum()], eta)),
    "censored": (WHOLE[:5] - 1, (-1, 3), lambda eta, p: graded([-0.5, 0.5, 1.5, 2.5], eta, p[0])),
}
CASES = st.floats(-2, 2), st.floats(0.5, 1.5), st.floats(0.3, 1.5)


def outcome(values, bounds=None, log=False):
    dataset = from_arrays(np.arange(len(values)), np.zeros(len(values)), values)
    return revised(dataset, bounds=[bounds or (None, None)], logs=[0] if log else [])


def likelihoods(name, dataset, eta, parameters, variance=0.0):
    """l, l' and -l'' of each value, with no standardising; shape (3, values)."""
    family = FAMILIES[name].for_data(dataset)
    terms, parameters = family.terms(dataset, 0.0, 1.0), np.array(parameters)
    parameters = parameters[: max(1, len(family.parameters))]
    found = np.empty((len(terms.y), 3))
    for code, y, upper, out in zip(*terms[:3], found, strict=True):
        family_terms(code, *np.array([[y], [upper], [eta], [variance]]), parameters, out[:, None])
    found[:, 0] += family.constants(terms, parameters) + terms.log_jacobian
    return found.T


def test_every_family_is_tested():
    assert set(FAMILIES) == {*DISCRETE, "gaussian", "two-part"}


@pytest.mark.parametrize("name", DISCRETE)
@given(*CASES)
def test_the_chance_of_each_value_and_its_derivatives(name, eta, first, second):
    values, bounds, chances = DISCRETE[name]
    dataset, step = outcome(values[:12], bounds), 1e-5
    parameters = np.array([first, second])[: 1 if name.endswith("-poisson") else 2]
    found, up, down = (likelihoods(name, dataset, eta + h, parameters) for h in (0, step, -step))
    assert np.exp(found[0]) == pytest.approx(chances(eta, parameters)[:12], rel=1e-6, abs=1e-12)
    slopes = (up - down) / (2 * step)
    assert found[1] == pytest.approx(slopes[0], rel=1e-4, abs=1e-5)
    if name.startswith("zero"):  # a zero's curvature is kept above a third of the count's part
        own = likelihoods(name.removeprefix("zero-inflated-"), dataset, eta, parameters)[:, 0]
        slopes[1, 0] = min(slopes[1, 0], -expit(own[0] - np.log(parameters[-1])) * own[2] / 3)
    assert found[2] == pytest.approx(-slopes[1], rel=1e-4, abs=1e-5)


@given(*CASES)
def test_the_densities_and_the_tails(eta, sigma, odds):
    normal, y = stats.norm(eta, sigma), np.array([0.0, 0.7, 1.3, 2.5])
    assert likelihoods("gaussian", outcome(y), eta, [sigma])[0] == pytest.approx(normal.logpdf(y))
    tails = [normal.logcdf(0), *normal.logpdf(y[1:3]), normal.logsf(2.5)]
    assert likelihoods("censored", outcome(y, (0, 2.5)), eta, [sigma])[0] == pytest.approx(tails)
    own_limits = replace(outcome(y), censored=np.array([0, -1, 1, 0]))
    tails = [normal.logpdf(0), normal.logcdf(0.7), normal.logsf(1.3), normal.logpdf(2.5)]
    assert likelihoods("censored", own_limits, eta, [sigma])[0] == pytest.approx(tails)
    logs = outcome(y, (0.5, None), log=True)
    tails = [normal.logcdf(np.log(0.5)), *normal.logpdf(np.log(y[1:]))]
    assert likelihoods("censored", logs, eta, [sigma])[0] == pytest.approx(tails)
    edges = np.log([1.5, 2.5])
    found = likelihoods("censored", outcome([1.0, 2, 3], (1, 3), log=True), eta, [sigma])[0]
    assert np.exp(found) == pytest.approx(graded(edges, eta, sigma), abs=1e-12)
    amounts = np.append(odds, stats.lognorm.pdf(y[1:], sigma, scale=np.exp(eta))) / (1 + odds)
    assert likelihoods("two-part", outcome(y), eta, [sigma, odds])[0] == pytest.approx(
        np.log(amounts)
    )


@pytest.mark.parametrize("name", ["ordinal", "censored"])
@given(*CASES)
def test_a_sites_likelihood_is_the_mean_over_a_normal_eta(name, eta, sd, second):
    values, bounds, chances = DISCRETE[name]
    parameters = np.array([1.0, second])
    found = likelihoods(name, outcome(values, bounds), eta, parameters, sd**2)[0]
    mean = WEIGHTS @ [chances(eta + sd * node, parameters) for node in NODES]
    assert np.exp(found) == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize("low", [-300, -26, 8, 24.99, 25.01, 60, 5000])
def test_a_far_tail_keeps_its_digits(low):
    value, score, curvature = normal_interval(low, low + 1e4)
    mills = np.exp(stats.norm.logpdf(low) - log_ndtr(-low))
    assert (value, score) == pytest.approx((log_ndtr(-low), mills), rel=1e-7, abs=1e-12)
    assert curvature == pytest.approx(1 - low**-2 if low > 0 else 0, abs=2e-3)
    assert normal_interval(-low - 1e4, -low) == pytest.approx((value, -score, curvature))


@pytest.mark.parametrize("name", [*DISCRETE, "two-part"])
def test_the_mean_and_the_draws(name):
    values, bounds, chances = DISCRETE.get(name, (WHOLE, None, None))
    dataset = outcome(values[:12], bounds)
    family = FAMILIES[name].for_data(dataset)
    parameters = np.array([0.8, 0.5])[: max(1, len(family.parameters))]
    unit = family.scaling(dataset)[1]

    def mean(eta):
        if chances:
            return chances(eta, parameters) @ values
        return stats.lognorm.mean(0.8, scale=np.exp(eta)) / 1.5

    # The mean of a score leaves out its rounding, which moves it by under a hundredth of a step.
    close = {"abs": 0.01} if name == "censored" else {"rel": 1e-3}
    assert family.mean(np.array(0.7), parameters / unit) == pytest.approx(mean(0.7), **close)
    spread = WEIGHTS @ [mean(0.7 + 0.5 * node) for node in NODES]
    assert family.mean(np.array(0.7), parameters / unit, 0.25) == pytest.approx(spread, **close)
    drawn = family.simulate(np.full(40_000, 0.7), parameters, np.random.default_rng(0))
    drawn = family.observed(drawn, outcome(np.zeros(40_000))).values
    assert drawn.mean() == pytest.approx(mean(0.7), rel=0.03)
    if chances:
        shares = (drawn[:, None] == values[:8]).mean(0)
        assert shares == pytest.approx(chances(0.7, parameters)[:8], abs=0.01)


def test_an_unknown_code_is_an_error():
    with pytest.raises(ValueError, match="no branch"):
        family_terms(N_CODES, *np.ones((5, 1)), np.empty((3, 1)))
