"""The thin matrix product, against exact arithmetic."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from projclust_dash.numerics.compiling import kernel
from projclust_dash.numerics.linalg import product


@kernel
def multiplied(left, right, result):
    product(left, right, result)


@given(st.integers(0, 1000), st.integers(1, 11), st.integers(1, 70), st.integers(1, 27))
def test_every_shape_is_right_and_nothing_beyond_it_is_written(seed, rows, terms, columns):
    rng = np.random.default_rng(seed)
    left, right = rng.integers(-99, 99, (rows, terms)), rng.integers(-99, 99, (terms, columns))
    room = np.full((rows + 2, columns), 0.5)
    multiplied(left.astype(float), right.astype(float), room[1:-1])
    np.testing.assert_array_equal(room[1:-1], left @ right)
    assert (room[[0, -1]] == 0.5).all()
