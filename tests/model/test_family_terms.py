"""Every family's compiled likelihood, its derivatives and its draws, against SciPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from projclust_dash.model.families import FAMILIES
from projclust_dash.model.families.kernels import family_terms

DISTRIBUTIONS = {
    "gaussian": lambda eta, p: stats.norm(eta, p[0]),
    "poisson": lambda eta, p: stats.poisson(np.exp(eta)),
    "negative-binomial": lambda eta, p: stats.nbinom(p[0] ** -2, 1 / (1 + p[0] ** 2 * np.exp(eta))),
    "bernoulli": lambda eta, p: stats.bernoulli(expit(eta)),
}
CASES = st.floats(-3, 3), st.floats(0.3, 1.5), st.integers(0, 1000)


def log_density(name, y, eta, parameters):
    distribution = DISTRIBUTIONS[name](eta, parameters)
    return (distribution.logpdf if name == "gaussian" else distribution.logpmf)(y)


@pytest.mark.parametrize("name", FAMILIES)
@given(*CASES)
def test_the_likelihood_and_its_derivatives(name, eta, parameter, seed):
    family, parameters, step = FAMILIES[name], np.array([parameter]), 1e-5
    y = family.simulate(np.array([eta]), parameters, np.random.default_rng(seed))

    def terms(eta, parameters=parameters):
        found = np.array(family_terms(family.code, y[0], eta, 0.0, parameters, 0))
        found[0] += family.constant(y, parameters)
        return found

    assert terms(eta)[0] == pytest.approx(log_density(name, y[0], eta, parameters))
    slopes = (terms(eta + step) - terms(eta - step))[:3] / (2 * step)
    assert slopes * [1, -1, 1] == pytest.approx(terms(eta)[1:], rel=1e-4, abs=1e-5)
    derivatives = family.derivatives(y, np.array([eta]), parameters, np.ones(1))
    assert len(derivatives) == len(family.parameters)
    for found in derivatives:
        up, down = (terms(eta, parameters * np.exp(side * step)) for side in (1, -1))
        assert np.ravel(found) == pytest.approx((up - down)[:3] / (2 * step), rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_mean_and_the_draws(name):
    family, eta, parameters = FAMILIES[name], np.full(40_000, 0.7), np.array([0.6])
    truth = DISTRIBUTIONS[name](0.7, parameters)
    drawn = family.simulate(eta, parameters, np.random.default_rng(0))
    assert family.mean(eta[:1], parameters) == pytest.approx(truth.mean())
    assert (drawn.mean(), drawn.std()) == pytest.approx((truth.mean(), truth.std()), rel=0.03)


def test_the_codes_number_the_families_and_another_is_an_error():
    assert [family.code for family in FAMILIES.values()] == list(range(len(FAMILIES)))
    with pytest.raises(ValueError, match="no branch"):
        family_terms(len(FAMILIES), 1.0, 0.0, 0.0, np.ones(1), 0)
