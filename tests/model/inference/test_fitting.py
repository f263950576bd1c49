import numpy as np
import pytest

from projclust_dash import InputError, ModelOptions, fit
from projclust_dash.data import from_arrays
from projclust_dash.model import load_posterior, save_posterior
from tests.simulated import random_covariance, simulate

COVARIANCE = np.array([[1.0, 0.3, -0.2], [0.3, 0.5, 0.1], [-0.2, 0.1, 0.25]])
SHORT = {"size": 3, "time_range": (0, 1), "chains": 2, "warmup": 200, "draws": 250}


def small(shape="mixed"):
    return simulate(np.random.default_rng(0), shape, COVARIANCE, n=30, beta=(1, 2))


@pytest.mark.parametrize("shape", ["grid", "gaps", "irregular"])
def test_known_parameters_are_recovered(shape):
    rng = np.random.default_rng(3)
    dataset = simulate(rng, shape, COVARIANCE, n=300, beta=(5.0, 0.7), sigma=0.3)
    posterior = fit(dataset, ModelOptions(**SHORT))
    (mean, x_mean), (sd, x_sd) = posterior.design.scaling.means, posterior.design.scaling.sds
    slope = posterior.beta[..., 1] * sd / x_sd
    for draws, truth, tolerance in (
        (posterior.sigma * sd, 0.3, 0.02),
        (slope, 0.7, 0.03),
        (mean + posterior.beta[..., 0] * sd - slope * x_mean, 5.0, 0.2),
        (posterior.covariance * sd**2, COVARIANCE, 0.2),
    ):
        error = np.abs(draws.mean((0, 1)) - truth)
        assert np.all(error < tolerance)
        assert np.all(error < 3.5 * draws.std((0, 1)))
    assert posterior.diagnostics.max_rhat < 1.05
    assert posterior.diagnostics.divergences == 0


def test_the_seed_fixes_the_draws_whatever_the_row_order_or_cores():
    dataset = small()
    order = np.random.default_rng(1).permutation(dataset.n_observations)
    shuffled = from_arrays(
        np.repeat(dataset.subjects, dataset.counts)[order],
        dataset.times[order],
        dataset.values[order],
        covariates={"x0": dataset.covariates[order, 0]},
    )
    first = fit(dataset, ModelOptions(**SHORT), cores=1)
    again = fit(shuffled, ModelOptions(**SHORT), cores=2)
    other = fit(dataset, ModelOptions(**SHORT, seed=2))
    np.testing.assert_array_equal(first.packed_covariance, again.packed_covariance)
    assert first.fingerprint == again.fingerprint != other.fingerprint


def test_progress_rises_and_the_quick_look_comes_first(capsys):
    events = []
    fit(
        small(),
        ModelOptions(**SHORT),
        progress=lambda share, phrase: events.append(share),
        on_quick_look=events.append,
    )
    quick = events.pop(1)
    assert quick.quick and quick.verdict.level == "provisional"
    assert events == sorted(events) and len(events) > 50 and events[-1] > 0.95
    assert capsys.readouterr().out == ""


def test_the_quick_look_of_data_with_gaps_does_not_shrink_sigma():
    """A mode taken over the missing values too would put it about 8% lower here."""
    dataset = simulate(np.random.default_rng(0), "gaps", COVARIANCE, n=600, sigma=0.3)
    quick = fit(dataset, ModelOptions(size=3, time_range=(0, 1), quick=True))
    assert quick.mean.sigma * quick.design.scaling.sds[0] == pytest.approx(0.3, rel=0.03)


def test_the_quick_look_of_many_irregular_subjects_uses_a_sample_and_says_so(monkeypatch):
    monkeypatch.setattr("projclust_dash.model.inference.forms.MODE_BUDGET", 400 * 5**2)
    dataset = simulate(np.random.default_rng(0), "irregular", COVARIANCE, n=1200, sigma=0.3)
    quick = fit(dataset, ModelOptions(size=3, time_range=(0, 1), quick=True))
    sd = quick.design.scaling.sds[0]
    assert quick.mean.sigma * sd == pytest.approx(0.3, rel=0.05)
    np.testing.assert_allclose(quick.mean.covariance * sd**2, COVARIANCE, atol=0.2)
    assert "400 of the 1,200" in quick.notes[0]


def test_sigma_is_bounded_and_the_user_told_when_no_residual_is_left():
    rng = np.random.default_rng(0)
    dataset = simulate(rng, "grid", random_covariance(rng, 3), length=5, sigma=1e-4)
    full, usual = (fit(dataset, ModelOptions(size=size, quick=True)) for size in (6, None))
    assert full.mean.sigma >= 0.05 and "cannot be estimated" in full.notes[0]
    assert usual.basis.size < 5 and usual.mean.sigma < 0.01 and not usual.notes


@pytest.mark.parametrize("quick", [False, True])
def test_a_saved_fit_loads_unchanged(tmp_path, quick):
    posterior = fit(small(), ModelOptions(**SHORT, quick=quick))
    save_posterior(posterior, tmp_path / "fit")
    loaded = load_posterior(tmp_path / "fit", posterior.dataset)
    assert (loaded.options, loaded.diagnostics) == (posterior.options, posterior.diagnostics)
    assert loaded.fingerprint == posterior.fingerprint
    np.testing.assert_array_equal(loaded.covariance, posterior.covariance)

    (tmp_path / "fit").write_bytes((tmp_path / "fit").read_bytes()[:-40])
    with pytest.raises(InputError, match="is damaged"):
        load_posterior(tmp_path / "fit", posterior.dataset)
