"""The effects that are kept from one band for the next."""

import gc
import weakref

import numpy as np
import pytest

from projclust_dash.clustering import project
from projclust_dash.clustering.conditional import seeded_draw
from projclust_dash.clustering.projection import drawn as keeping
from projclust_dash.model import Band
from tests.simulated import SHAPES, made_up_posterior


@pytest.fixture
def draws_made(monkeypatch):
    made, draw = [], keeping.draw_normals
    monkeypatch.setattr(keeping, "draw_normals", lambda *a: made.extend(a[1]) or draw(*a))
    return made


@pytest.mark.parametrize("shape", SHAPES)
def test_a_band_has_the_same_answer_after_other_bands_as_on_its_own(shape, draws_made):
    used, fresh = made_up_posterior(3, shape), made_up_posterior(3, shape)
    for band, k in ((Band(0, 3), 5), (Band(1, 2), 3), (Band(2, 2), 2)):
        project(used, band, k)
    after = project(used, Band(1, 2), 3)
    assert sorted(draws_made) == list(range(used.n_draws))
    alone = project(fresh, Band(1, 2), 3)
    np.testing.assert_array_equal(after.partitions, alone.partitions)
    assert after.mean_kl == alone.mean_kl


def test_each_fit_has_its_own_draws():
    for seed in range(keeping.KEPT_FITS + 2):  # a new fit can have a dead one's address
        posterior = made_up_posterior(seed, "gaps")
        for row, number in enumerate(piece := [1, 5]):
            expected = seeded_draw(posterior, number)[0].effects
            np.testing.assert_allclose(keeping.drawn(posterior, piece, 2).effects[row], expected)


def test_a_large_fit_keeps_none_and_no_fit_is_kept_alive(monkeypatch, draws_made):
    posterior = made_up_posterior(0, "grid")
    with monkeypatch.context() as small:
        small.setattr(keeping, "KEPT_BYTES", 1000)
        for _ in range(2):
            project(posterior, Band(0, 1), 2)
    assert len(draws_made) == 2 * posterior.n_draws
    project(posterior, Band(0, 1), 2)
    alive = weakref.ref(posterior.evidence)
    del posterior
    gc.collect()
    assert alive() is None
