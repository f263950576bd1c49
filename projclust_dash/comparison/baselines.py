"""The table of the ``baselines.csv`` route: three quick methods, for one time grid."""

from dataclasses import dataclass

from projclust_dash.clustering.partitions import Clustering
from projclust_dash.clustering.projection.choice import CURVE_SUBJECTS
from projclust_dash.clustering.scores import label_levels, rand_indices
from projclust_dash.clustering.streams import sample_subjects
from projclust_dash.comparison.rivals import RIVALS
from projclust_dash.comparison.running import one_thread
from projclust_dash.comparison.series import Series
from projclust_dash.errors import InputError
from projclust_dash.model import Posterior

_NAMES = {
    "KML": "K-means",
    "Mclust": "Gaussian mixture",
    "HC_dist": "Hierarchical, integrated periodogram",
}


@dataclass(frozen=True)
class Baseline:
    """Adjusted Rand indices of one method's partition, on ``n_subjects`` subjects."""

    method: str
    n_subjects: int
    with_projection: float
    with_labels: float | None


def baselines(posterior: Posterior, clustering: Clustering) -> list[Baseline]:
    """Our own clusters, then three usual methods with the same K."""
    design = posterior.design
    if len(design.grids) > 1:
        raise InputError(
            "The usual methods need every subject observed at the same times, and these "
            f"subjects have {len(design.grids):,} different sets of times."
        )
    chosen = sample_subjects(posterior, CURVE_SUBJECTS)
    ours, codes = clustering.partition[chosen], label_levels(posterior.dataset)[1][chosen]
    known = codes >= 0
    series = Series(posterior.dataset.take(chosen), posterior.basis, posterior.options.seed)
    with one_thread():
        theirs = {
            words: RIVALS[name].cluster(series, clustering.k).partition
            for name, words in _NAMES.items()
        }
    own_name = clustering.method.title()
    return [
        Baseline(
            method,
            len(chosen),
            float(rand_indices(partition, ours)[1][0]),
            float(rand_indices(partition[known], codes[known])[1][0]) if known.sum() > 1 else None,
        )
        for method, partition in ({f"{own_name}, band {clustering.band}": ours} | theirs).items()
    ]
