"""The Cholesky factorisation in lanes, as plain Python, against NumPy's."""

import numpy as np
import pytest

from projclust_dash.numerics.lanes import cholesky_for, factorise, invert

LANES = 3


def factorised(matrices, count):
    size = matrices.shape[1]
    factor = cholesky_for(size, LANES)
    factor.triangle[:] = matrices[:, *np.tril_indices(size)].T
    factorise(factor, count, 0.0)
    return factor


@pytest.mark.parametrize("size", [1, 2, 5, 10])
def test_factors_inverses_and_schur_complements_are_numpys(size):
    halves = np.random.default_rng(size).normal(size=(LANES, size, size + 2))
    matrices, lower = halves @ halves.mT, np.tril_indices(size)
    factor, inverses = factorised(matrices, size), np.empty((size, size, LANES))
    np.testing.assert_allclose(factor.triangle.T, np.linalg.cholesky(matrices)[:, *lower])
    invert(factor, inverses)
    np.testing.assert_allclose(inverses.T, np.linalg.inv(matrices))

    count, partly = size // 2, np.zeros(matrices.shape)
    partly[:, *lower] = factorised(matrices, count).triangle.T
    complements = np.linalg.inv(np.linalg.inv(matrices)[:, count:, count:])
    np.testing.assert_allclose(partly[:, count:, count:], np.tril(complements))


def test_a_matrix_that_is_not_positive_definite_has_no_finite_factor():
    matrices = np.array([np.eye(2), [[1.0, 2.0], [2.0, 1.0]], np.eye(2)])
    with np.errstate(all="ignore"):
        finite = np.isfinite(factorised(matrices, 2).reciprocals).all(0)
    assert finite.tolist() == [True, False, True]
