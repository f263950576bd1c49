"""Subjects that share their gaps share a metric, which saves time."""

import numpy as np
import pytest

import projclust_dash as pc
from projclust_dash.clustering.conditional import seeded_draw
from projclust_dash.clustering.projection.partition import draw_space
from projclust_dash.data import from_arrays
from projclust_dash.model.evidence.source import NO_PATTERNS


@pytest.mark.parametrize(("band", "k"), [("0-4", 3), ("1-3", 5), ("0-2", 2)])
def test_the_clusters_are_those_of_a_metric_each(band, k):
    rng = np.random.default_rng(k)
    subject, time = np.indices((60, 10)).reshape(2, -1)
    values = np.sum(rng.normal(size=(60, 5))[subject] * np.cos(np.outer(time, range(5)) / 3), 1)
    kept = time != subject % 4
    dataset = from_arrays(subject[kept].astype(str), time[kept], rng.normal(values, 0.3)[kept])
    posterior = pc.fit(dataset, pc.ModelOptions(size=5, quick=True))
    shared = pc.cluster(posterior, band, k)
    draw, columns = seeded_draw(posterior, 0)[0], posterior.columns(shared.band)
    assert len(draw_space(draw, columns, posterior.evidence.patterns).metrics) == 4
    posterior.evidence.patterns = NO_PATTERNS
    each = pc.cluster(posterior, band, k)
    assert np.array_equal(shared.clustering.partitions, each.clustering.partitions)
    # At large K, starts tie exactly, and rounding picks between them.
    np.testing.assert_allclose(shared.curves.kl_ratio[:6], each.curves.kl_ratio[:6], rtol=1e-9)
