"""Ordinary clustering of the raw curves, for comparison."""

import warnings
from dataclasses import dataclass

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.partitions import Clustering
from projclust_dash.clustering.projection.choice import CURVE_SUBJECTS
from projclust_dash.clustering.scores import classes, rand_indices
from projclust_dash.clustering.streams import sample_subjects
from projclust_dash.errors import InputError
from projclust_dash.model import Posterior
from projclust_dash.threads import serial_blas

_MIXTURE_DIMENSIONS = 20  # principal components; full covariances need few


@dataclass(frozen=True)
class Baseline:
    """Adjusted Rand indices of one method's partition, on ``n_subjects`` subjects."""

    method: str
    n_subjects: int
    with_projection: float
    with_labels: float | None


def integrated_periodogram(curves: Floats) -> Floats:
    """Each row's cumulative share of power by frequency, leaving out the mean."""
    power = np.cumsum(np.abs(np.fft.rfft(curves)[:, 1:]) ** 2, axis=1)
    flat = power[:, -1:] <= 1e-24 * np.sum(curves**2, axis=1, keepdims=True)
    return np.divide(power, power[:, -1:], out=np.zeros_like(power), where=~flat)


def baselines(posterior: Posterior, clustering: Clustering) -> list[Baseline]:
    """The projection itself, then three usual methods with the same K."""
    design = posterior.design
    if len(design.grids) > 1:
        raise InputError(
            "The usual methods need every subject observed at the same times, and these "
            f"subjects have {len(design.grids):,} different sets of times."
        )
    chosen = sample_subjects(posterior, CURVE_SUBJECTS)
    ours, codes = clustering.partition[chosen], classes(posterior.dataset)[1][chosen]
    known = codes >= 0
    with serial_blas():
        curves = design.on_grid(chosen)[1][..., 0]
        theirs = _partitions(curves, clustering.k, posterior.options.seed)
    return [
        Baseline(
            method,
            len(chosen),
            float(rand_indices(partition, ours)[1][0]),
            float(rand_indices(partition[known], codes[known])[1][0]) if known.sum() > 1 else None,
        )
        for method, partition in ({f"Projection, band {clustering.band}": ours} | theirs).items()
    ]


def _partitions(curves: Floats, k: int, seed: int) -> dict[str, Ints]:
    from scipy.cluster.hierarchy import fcluster, linkage
    from sklearn.cluster import KMeans
    from sklearn.decomposition import PCA
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture
    from threadpoolctl import threadpool_limits

    with warnings.catch_warnings(), threadpool_limits(1, "openmp"):
        warnings.simplefilter("ignore", ConvergenceWarning)
        scores = PCA(min(_MIXTURE_DIMENSIONS, *curves.shape), random_state=seed).fit_transform(
            curves
        )
        mixtures = (
            GaussianMixture(k, covariance_type=shape, n_init=3, random_state=seed).fit(scores)
            for shape in ("spherical", "diag", "tied", "full")
        )
        tree = linkage(integrated_periodogram(curves), "complete", "cityblock")
        return {
            "K-means": KMeans(k, n_init=10, random_state=seed).fit_predict(curves),
            "Gaussian mixture": min(mixtures, key=lambda m: m.bic(scores)).predict(scores),
            "Hierarchical, integrated periodogram": fcluster(tree, k, "maxclust"),
        }
