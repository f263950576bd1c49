"""The paper's examples, against the figures of an independent prototype."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from projclust_dash import ModelOptions, ReadOptions, cluster, fit, read_data
from projclust_dash.clustering import project
from projclust_dash.data import simulate
from projclust_dash.export.report import report
from projclust_dash.export.run import Run

SHORT = {"chains": 2, "warmup": 300, "draws": 300}
# For each band, the Rand and adjusted Rand index, with K = the number of classes.
EXAMPLES = {
    "crop": (
        {"size": 31, "time_range": (0, 46)},
        {"0-30": (0.81, 0.41), "0-3": (0.79, 0.36), "4-10": (0.77, 0.31), "11-30": (0.74, 0.23)},
    ),
    "yeast": (
        {"size": 19, "time_range": (0, 126), **SHORT},
        {"0-18": (0.66, 0.17), "0-6": (0.66, 0.17), "7-12": (0.68, 0.07), "13-18": (0.68, 0.01)},
    ),
    "activity": (
        {"size": 31, **SHORT, "draws": 1500},  # its last band is too noisy with fewer
        {"0-30": (0.67, 0.04), "0-5": (0.69, 0.04), "6-10": (0.42, -0.07), "11-30": (0.44, -0.03)},
    ),
    "phoneme": (
        {"size": 31, "basis": "bspline", **SHORT},
        {"0-30": (None, 0.74), "0-5": (None, 0.69), "6-15": (None, 0.51), "16-30": (None, 0.23)},
    ),
}
ACTIVITY = {"subject": ("segment",), "time": "step", "value": "z_acc", "label": "activity"}


@cache
def fitted(folder, name):
    reading = ReadOptions(**ACTIVITY) if name == "activity" else None
    dataset = read_data(folder / "labelled" / f"{name}.csv", reading)
    return fit(dataset, ModelOptions(**EXAMPLES[name][0]))


@pytest.mark.parametrize("name", EXAMPLES)
def test_rand_indices_are_within_004_of_the_prototypes(shared_data, name):
    posterior = fitted(shared_data, name)
    for band, (rand, adjusted) in EXAMPLES[name][1].items():
        found = project(posterior, band, len(set(posterior.dataset.labels)), draws=300).agreement
        assert found.adjusted_rand == pytest.approx(adjusted, abs=0.04), band
        assert rand is None or found.rand == pytest.approx(rand, abs=0.04), band


def test_a_default_fit_of_crop_converges_and_suggests_the_prototypes_k(shared_data):
    posterior = fitted(shared_data, "crop")
    assert posterior.diagnostics.max_rhat < 1.02 and posterior.diagnostics.divergences == 0
    assert posterior.mean.sigma == pytest.approx(0.129, abs=0.001)
    for band, k in zip(EXAMPLES["crop"][1], (12, 13, 11, 16), strict=True):
        curves = cluster(posterior, band, 1).curves
        assert abs(curves.suggest("auto").k - k) <= 2 and curves.suggest("stable").k == 2


@pytest.mark.parametrize("times", ["grid", "gaps", "irregular"])
def test_the_synthetic_example_groups_by_the_chosen_waves(times):
    dataset = read_data(simulate.synthetic(2, times))
    posterior = fit(dataset, ModelOptions(size=10, time_range=(0, 1), **SHORT))
    pairs = np.triu_indices(120, 1)
    for band, wave in (("0-3", "strong slow"), ("7-9", "strong fast")):
        result = cluster(posterior, band, "auto")
        strong = np.array([wave in label.lower() for label in dataset.labels])
        solid = (result.coincidence().to_numpy() > 0.8)[pairs]
        assert result.k == result.curves.suggest("stable").k == 4
        assert solid.mean() > 0.25 and not solid[strong[pairs[0]] != strong[pairs[1]]].any()
    middle = cluster(posterior, "4-6", 4).coincidence().to_numpy()
    assert (middle[pairs] > 0.8).mean() < 0.01


def goes_through_to_the_figures(dataset, **options):
    posterior = fit(dataset, ModelOptions(**{"chains": 1, "warmup": 150, "draws": 50} | options))
    result = cluster(posterior, "low", 3)
    assert len(result.clusters()) == dataset.n_subjects and result.clustering.sizes.min() > 0
    assert np.isfinite(result.replicate_means().replicate_mean).all()
    page = report(Run([result]), "Example")
    assert "NaN" not in page.partition('id="figures"')[2].partition("</script>")[0]
    return posterior


def test_activity_runs_with_covariates_and_with_gaps(shared_data):
    table = pd.read_csv(shared_data / "labelled" / "activity.csv")
    with_covariates = read_data(table, ReadOptions(**ACTIVITY, covariates=("x_acc", "y_acc")))
    with_gaps = read_data(table.sample(frac=0.9, random_state=1), ReadOptions(**ACTIVITY))
    assert goes_through_to_the_figures(with_covariates, size=31).beta.shape[2] == 3
    assert goes_through_to_the_figures(with_gaps, size=31).mean.sigma == pytest.approx(
        0.12, abs=0.02
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("labelled/yeast_all.csv", None),
        ("as-published/pbcseq.csv", "bili"),
        ("as-published/pbcseq.csv", "chol"),
        ("as-published/sleepstudy.csv", None),
        ("as-published/ChickWeight.csv", None),
        ("as-published/cows_esempio.csv", "latte"),
        ("as-published/rats.txt", None),
        ("as-published/worldbank_life_expectancy.csv", None),
        ("as-published/ipea_idhm_states.csv", None),
    ],
)
def test_published_files_go_through_a_fit_to_the_figures(shared_data, name, value):
    posterior = goes_through_to_the_figures(read_data(shared_data / name, ReadOptions(value=value)))
    assert 0 < posterior.mean.sigma < 1 and posterior.diagnostics.divergences < 10
