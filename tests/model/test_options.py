import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from projclust_dash import InputError, ModelOptions
from projclust_dash.model import Band, Basis, resolve_options
from projclust_dash.model.design import Design, Scaling
from projclust_dash.model.inference.plan import LONG_SECONDS, Plan
from projclust_dash.model.options import basis_of
from projclust_dash.model.parameters import SIGMA_FLOOR
from tests.simulated import SHAPES, simulate


def data(shape="grid", **more):
    return simulate(np.random.default_rng(0), shape, np.eye(2), **more)


def test_cosine_columns_worked_by_hand():
    basis = Basis("cosine", 3, 10, 30)
    expected = [[1, 1, 1], [1, 0, -1], [1, -1, 1]]
    np.testing.assert_allclose(basis(np.array([10.0, 20, 30])), expected, atol=1e-15)
    assert (basis.period(1), basis.period(2)) == (40, 20)


def test_the_smallest_spline_basis_is_a_constant_and_the_bernstein_cubics():
    t = np.linspace(0, 1, 7)
    bernstein = [t**0, (1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]
    np.testing.assert_allclose(Basis("bspline", 5, 0, 1)(t).T, bernstein, atol=1e-14)


@given(kind=st.sampled_from(["cosine", "bspline"]), size=st.integers(5, 64))
def test_low_middle_and_high_divide_the_basis(kind, size):
    _, *parts = Basis(kind, size, 0, 1).presets().values()
    assert [j for band in parts for j in range(band.lo, band.hi + 1)] == list(range(size))


def test_the_presets_are_the_papers_bands():
    assert list(Basis("cosine", 31, 0, 1).presets().values())[1:] == [(0, 3), (4, 10), (11, 30)]
    assert list(Basis("cosine", 10, 0, 1).presets().values())[1:] == [(0, 3), (4, 6), (7, 9)]
    assert Basis("cosine", 10, 0, 1).band(" 2 - 5") == Band(2, 5)


@pytest.mark.parametrize(
    ("band", "message"),
    [("3-10", "outside the basis"), ((5, 2), "backwards"), ("slow", "not understood")]
    + [(odd, "not understood") for odd in ((1.5, 2), [1], 7, {"lo": 1})],
)
def test_a_bad_band_is_refused(band, message):
    with pytest.raises(InputError, match=message):
        Basis("cosine", 10, 0, 1).band(band)


@given(shape=st.sampled_from(SHAPES), length=st.integers(5, 60), n=st.integers(8, 40))
def test_the_default_size_leaves_residual_degrees_of_freedom(shape, length, n):
    dataset = data(shape, n=n, length=length)
    basis = basis_of(resolve_options(dataset, ModelOptions()), dataset)
    assert Design(dataset, basis, Scaling.of(dataset)).sigma_floor == SIGMA_FLOOR


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 0}, "basis size is 0"),
        ({"size": 65}, "above the limit of 64"),
        ({"basis": "bspline", "size": 4}, "from 5"),
        ({"basis": "wavelet"}, "cosine or bspline"),
        ({"chains": 2.5}, "number of chains"),
        ({"seed": -1}, "seed"),
        ({"time_range": (1, 0)}, "a later end"),
        ({"time_range": (0, 0.5)}, "outside the time range"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        resolve_options(data(), ModelOptions(**options))


def test_only_many_irregular_subjects_make_a_long_fit():
    options = ModelOptions(size=10, time_range=(0, 1))
    grid, irregular = (data(shape, n=6000) for shape in ("grid", "irregular"))
    assert Plan.of(grid, options).seconds(2) < 30
    assert 30 < Plan.of(irregular, options).seconds(2) < LONG_SECONDS
    by_stan = ModelOptions(size=10, time_range=(0, 1), engine="cmdstan")
    assert Plan.of(irregular, by_stan).seconds(2) > LONG_SECONDS
