import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, rand_score
from threadpoolctl import threadpool_limits

from projclust_dash import cluster
from projclust_dash.clustering import Curves, Runner, Scan, scan_bands
from projclust_dash.clustering.projection import choice
from projclust_dash.clustering.replicates import replicate_coefficients
from projclust_dash.clustering.scan import scanned_bands
from projclust_dash.model import Band, Basis
from projclust_dash.writing.notes import worded
from tests.clustering import reference
from tests.simulated import made_up_posterior


def curves(instability=(0.2, 0.1), corrected=(0.2, 0.1), kl=(1, 0.5, 0.2)):
    return Curves(np.array(instability), np.array(corrected), np.array(kl), 50)


def test_the_rules_worked_by_hand():
    assert curves(instability=[0.01, 0.2, 0.15, 0.1, 0.02]).suggest("auto").k == 5
    assert curves(corrected=[0.3, 0.05, 0.4]).suggest("stable").k == 3
    assert curves(kl=[1, 0.4, 0.1, 0.09]).suggest("kl").k == 4
    assert curves(kl=[1, 0.4, 0.1, 0.09]).suggest("kl", 0.5).k == 2


def test_a_rule_that_no_k_meets_says_so():
    auto, kl = curves(instability=[0.15, 0.2, 0.11, 0.12]).suggest("auto"), curves().suggest("kl")
    assert auto.k == 4 and "never falls to half" in worded([auto.note])[0]
    assert kl.k == 3 and "No K up to 3" in worded([kl.note])[0]


def test_whitened_points_are_as_far_apart_as_the_curves_at_all_times():
    posterior = made_up_posterior(0, "irregular")
    coefficients = replicate_coefficients(posterior, Band(1, 2))
    at_all_times = coefficients @ posterior.basis(np.unique(posterior.dataset.times)).T
    points = choice.whitened_means(posterior, coefficients)
    np.testing.assert_allclose(pdist(points.T), pdist(at_all_times), rtol=1e-7)


@threadpool_limits.wrap(1)
def test_instability_agrees_with_the_same_loop_on_scikit_learn():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(60, 2)) + np.array([[0, 0], [9, 0], [4.5, 7.8]]).repeat(20, 0)
    raw, corrected = choice.instability(
        made_up_posterior(0, "grid"), points.T.copy(), Runner(), 400
    )
    for k in (2, 3, 6):
        fits = (KMeans(k, n_init=3, random_state=i) for i in range(240))
        labels = [fit.fit(points[rng.integers(60, size=60)]).predict(points) for fit in fits]
        for ours, score in ((raw, rand_score), (corrected, adjusted_rand_score)):
            theirs = [1 - score(a, b) for a, b in zip(labels[::2], labels[1::2], strict=True)]
            assert abs(ours[k - 2] - np.mean(theirs)) <= 4 * np.std(theirs) / np.sqrt(92) + 1e-3


@pytest.mark.parametrize("shape", ["grid", "mixed"])
def test_the_kl_ratio_falls_from_one_and_matches_the_projection(shape):
    posterior = made_up_posterior(1, shape, n=20, names="abc")
    one, three = (cluster(posterior, (0, 1), k) for k in (1, 3))
    ratios = list(three.kl_ratio.values())
    assert ratios[0] == 1 and ratios == sorted(ratios, reverse=True) and len(ratios) == 20
    expected = three.clustering.mean_kl / one.clustering.mean_kl
    assert three.kl_ratio[3] == pytest.approx(expected, rel=0.02)


def test_three_subjects_are_enough():
    result = cluster(made_up_posterior(0, "irregular", n=3))
    assert result.k == 2 and reference.together(result.clustering.partition).sum() == 5


def test_many_subjects_are_sampled_for_the_curves_and_all_clustered(monkeypatch):
    monkeypatch.setattr(choice, "CURVE_SUBJECTS", 30)
    result = cluster(made_up_posterior(2, "mixed", n=90, names="abc", length=30), (0, 1), "stable")
    assert (result.curves.n_subjects, len(result.clusters())) == (30, 90)


def test_a_large_basis_is_scanned_on_a_coarser_grid():
    assert len(scanned_bands(Basis("cosine", 10, 0, 1))) == 55
    for kind in ("cosine", "bspline"):
        bands = scanned_bands(Basis(kind, 64, 0, 1))
        assert len(set(bands)) == 78 and Band(0, 63) in bands


def test_the_scan_finds_the_band_that_holds_the_groups():
    scan = scan_bands(made_up_posterior(5, "grid", n=45, names="abc", length=30, covariates=0))
    cells = {(cell.lo, cell.hi): cell for cell in scan.cells}
    assert cells[0, 1].adjusted_rand > 0.9 and cells[3, 3].adjusted_rand < 0.2
    assert cells[0, 1].at(3)[1] < 0.05 < cells[3, 3].at(3)[1]
    assert Scan.from_json(scan.to_json()) == scan
