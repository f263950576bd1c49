import numpy as np
import pytest

from projclust_dash import InputError
from projclust_dash.clustering import assign, project
from projclust_dash.comparison.baselines import baselines
from projclust_dash.comparison.rivals.periodogram import integrated_periodogram
from projclust_dash.data import from_arrays
from projclust_dash.model import Band
from tests.simulated import made_up_posterior


def copy_of(dataset, subjects, rows=slice(None), shift=0.0):
    kept = np.concatenate(
        [np.arange(dataset.n_observations)[dataset.rows(i)][rows] for i in subjects]
    )
    names = np.repeat(dataset.subjects, dataset.counts)
    return from_arrays(names[kept], dataset.times[kept] + shift, dataset.values[kept])


@pytest.mark.parametrize("shape", ["grid", "gaps"])
def test_fitted_subjects_placed_again_get_their_own_probabilities(shape):
    posterior = made_up_posterior(0, shape, n=90, draws=400, covariates=0)
    found = project(posterior, Band(1, 2), 5)
    placed = assign(posterior, found, copy_of(posterior.dataset, range(90)))
    assert found.probability.min() < 0.7
    assert np.abs(placed.membership - found.membership()).mean() < 0.02


@pytest.mark.parametrize("shape", ["grid", "gaps"])
def test_the_stored_scaling_is_used_and_less_data_means_less_certainty(shape):
    posterior = made_up_posterior(5, shape, n=45, draws=200, names="abc", covariates=0, length=30)
    found = project(posterior, Band(0, 1), 3)
    one_class = range(0, 45, 3)  # standardised among themselves, these would scatter
    whole = assign(posterior, found, copy_of(posterior.dataset, one_class))
    glimpse = assign(posterior, found, copy_of(posterior.dataset, one_class, slice(0, 1)))
    np.testing.assert_array_equal(whole.partition, found.partition[one_class])
    assert glimpse.probability.mean() < whole.probability.mean()


def test_times_outside_the_fitted_range_are_refused():
    posterior = made_up_posterior(0, "grid", covariates=0)
    with pytest.raises(InputError, match="outside the time range 0 to 1"):
        assign(
            posterior, project(posterior, Band(0, 1), 2), copy_of(posterior.dataset, [0], shift=1)
        )


def test_the_integrated_periodogram_steps_at_the_frequencies_present():
    t = np.arange(8) / 8
    curves = np.array([5 + np.cos(2 * np.pi * t) + 2 * np.sin(6 * np.pi * t), np.full(8, 0.3)])
    np.testing.assert_allclose(
        integrated_periodogram(curves), [[0.2, 0.2, 1, 1], [0] * 4], atol=1e-12
    )


def test_baselines_find_plain_groups_and_need_one_grid():
    posterior = made_up_posterior(5, "grid", n=45, names="abc", length=30, covariates=0)
    found = baselines(posterior, project(posterior, Band(0, 1), 3))
    assert [b.method.split(",")[0] for b in found[1:]] == [
        "K-means",
        "Gaussian mixture",
        "Hierarchical",
    ]
    assert found[0].with_projection == 1 and found[1].with_labels > 0.9
    gappy = made_up_posterior(0, "gaps")
    with pytest.raises(InputError, match="same times"):
        baselines(gappy, project(gappy, Band(0, 1), 3))
