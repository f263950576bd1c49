"""The seam between the model and clustering."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from projclust_dash import cluster
from projclust_dash.clustering import assign, scan_bands
from tests.clustering import reference
from tests.simulated import SHAPES, made_up_posterior


@given(st.integers(0, 10_000), st.sampled_from(SHAPES))
def test_evidence_is_each_subjects_likelihood_for_its_effects(seed, shape):
    posterior, b = made_up_posterior(seed, shape, n=37), np.random.default_rng(seed).normal(size=4)
    evidence, parameters = posterior.evidence.draw(5), posterior.draw(5)
    information = np.broadcast_to(evidence.information(), (37, 4, 4))
    assert evidence.shared == (shape == "grid")
    for i in (0, 3, 36):
        y, x, z = reference.subject_arrays(posterior, i)
        noise = norm(x @ parameters.beta, parameters.sigma)
        expected = noise.logpdf(y - z @ b).sum() - noise.logpdf(y).sum()
        assert evidence.score[:, i] @ b - b @ information[i] @ b / 2 == pytest.approx(expected)


@pytest.mark.parametrize("shape", ["grid", "mixed"])
def test_clustering_needs_no_parameter_and_no_observed_value(shape):
    posterior = made_up_posterior(0, shape, names="abc")
    kept = "evidence evidence_of columns curve_metric basis options n_draws quick check"
    seam = SimpleNamespace(
        **{name: getattr(posterior, name) for name in kept.split()},
        copies=(),
        dataset=SimpleNamespace(
            n_subjects=24,
            labels=posterior.dataset.labels,
            columns=(),
            covariate_columns=(),
            reading=posterior.dataset.reading,
        ),
    )
    ours, usual = cluster(seam, (0, 1)).clustering, cluster(posterior, (0, 1)).clustering
    np.testing.assert_array_equal(ours.partitions, usual.partitions)
    placed = (assign(side, ours, posterior.dataset).membership for side in (seam, posterior))
    np.testing.assert_array_equal(*placed)
    assert scan_bands(seam) == scan_bands(posterior)
