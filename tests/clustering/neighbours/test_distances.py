"""The distances agree with their definitions, and each likeness ignores what it says it does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dct
from scipy.spatial.distance import cdist

from projclust_dash.clustering.neighbours.curves import BandCurves
from projclust_dash.clustering.neighbours.kernels import least_over_warps
from projclust_dash.clustering.neighbours.likenesses import LIKENESSES, distances_of
from projclust_dash.clustering.neighbours.likenesses.base import laid_out
from projclust_dash.clustering.neighbours.likenesses.shape import shifted
from projclust_dash.clustering.neighbours.likenesses.values import PLAIN
from projclust_dash.model import Band

TIMES = (np.arange(64) + 0.5) / 64
SEEDS, COUNTS, OUTCOMES = st.integers(0, 10**6), st.integers(1, 19), st.integers(1, 3)


def curves_of(values):
    values = np.array(values, float)
    values = values[:, None] if values.ndim == 2 else values
    waves = dct(values, axis=-1)[..., 1:31] / values.shape[-1]
    return BandCurves(values, waves, np.empty((len(values), 0)))


def plain_shifts(a, b, most):
    def earlier(curve, steps):
        return curve[:, np.minimum(np.arange(curve.shape[1]) + steps, curve.shape[1] - 1)]

    pairs = [(a, b), (b, a)]
    return min(((earlier(x, s) - y) ** 2).sum() for x, y in pairs for s in range(most + 1))


def plain_warps(a, b, window):
    cost = np.full((len(a) + 1, len(b) + 1), np.inf)
    cost[0, 0] = 0
    for s, t in np.ndindex(len(a), len(b)):
        if abs(s - t) <= window:
            cost[s + 1, t + 1] = (a[s] - b[t]) ** 2 + min(
                cost[s, t], cost[s, t + 1], cost[s + 1, t]
            )
    return cost[-1, -1]


def two_sets(seed, n, outcomes, length, same):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(n, outcomes, length)).cumsum(-1)
    return rows, rows if same else rng.normal(size=(3, outcomes, length)).cumsum(-1)


@given(SEEDS, COUNTS, OUTCOMES, st.integers(1, 8), st.booleans())
def test_the_shifts_are_those_of_plain_numpy(seed, n, outcomes, half, same):
    rows, others = two_sets(seed, n, outcomes, 2 * half, same)
    expected = [[plain_shifts(a, b, half // 2) for b in others] for a in rows]
    np.testing.assert_allclose(shifted(rows, others, same=same), expected, rtol=1e-4, atol=1e-5)


@given(SEEDS, st.integers(1, 11), OUTCOMES, st.integers(1, 7), st.integers(0, 8), st.booleans())
def test_the_warps_are_those_of_the_textbook_recursion(seed, n, outcomes, length, window, same):
    rows, others = two_sets(seed, n, outcomes, length, same)
    expected = [
        [sum(plain_warps(*pair, window) for pair in zip(a, b, strict=True)) for b in others]
        for a in rows
    ]
    found = least_over_warps(*laid_out(rows, others), window, same)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


@given(SEEDS, COUNTS, OUTCOMES, st.integers(2, 9), st.sampled_from([0, 1e6]))
def test_the_plain_distance_is_euclidean_however_high_the_level(seed, n, outcomes, length, level):
    rows, others = (level + each for each in two_sets(seed, n, outcomes, length, same=False))
    expected = cdist(rows.reshape(n, -1), others.reshape(3, -1), "sqeuclidean")
    found = PLAIN.between(curves_of(rows), curves_of(others))
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-4)


@given(SEEDS, st.integers(2, 19), OUTCOMES)
def test_a_new_subject_is_as_far_from_the_others_as_its_fitted_copy(seed, n, outcomes):
    curves = curves_of(two_sets(seed, n, outcomes, 24, same=True)[0])
    for distance in distances_of((), Band(0, 30)):
        among = distance.between(curves, curves)
        assert (among == among.T).all() and not np.diag(among).any()
        new = distance.between(curves.take(slice(1, 2)), curves)
        np.testing.assert_allclose(new[0], among[1], rtol=1e-3, atol=1e-4)


def bump(centre, width=0.04):
    return np.exp(-0.5 * ((TIMES - centre) / width) ** 2)


def wave(cycles, phase=0.0):
    return np.sin(2 * np.pi * (cycles * TIMES + phase))


@pytest.mark.parametrize(
    ("name", "curve", "alike", "unlike"),
    [
        ("changes", bump(0.4), bump(0.4) + 3, bump(0.55)),
        ("shape", bump(0.4), bump(0.4 + 10 / 64), bump(0.4, 0.1) / 2),
        ("rhythm", wave(6), wave(6, 0.5), wave(2) / 2),
    ],
)
def test_a_likeness_ignores_a_difference_that_the_values_see(name, curve, alike, unlike):
    curves = curves_of([curve, alike, unlike])
    _, to_alike, to_unlike = PLAIN.between(curves, curves)[0]
    assert to_alike > to_unlike
    for distance in LIKENESSES[name].distances:
        _, to_alike, to_unlike = distance.between(curves, curves)[0]
        assert to_alike < 1e-3 * to_unlike


@given(st.floats(2, 6), st.floats(0, 1))
def test_under_rhythm_any_phase_is_nearer_than_twice_the_frequency(cycles, phase):
    curves = curves_of([wave(cycles), wave(cycles, phase), wave(2 * cycles)])
    for distance in LIKENESSES["rhythm"].distances:
        _, to_same, to_faster = distance.between(curves, curves)[0]
        assert to_same < to_faster
