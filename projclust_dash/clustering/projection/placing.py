"""New subjects under the projection: in each draw, each takes its nearest centre by KL."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering.conditional import band_terms, seeded_draw, with_effects
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import Clustering
from projclust_dash.clustering.streams import Stream, generator, spread_draws
from projclust_dash.model import Posterior
from projclust_dash.model.evidence.source import EvidenceSource

MOST_DRAWS = 1000


def nearest_centres(
    posterior: Posterior, clustering: Clustering, new: EvidenceSource, runner: Runner
) -> Floats:
    """The share of draws that put each new subject in each cluster, shape (n, k)."""
    columns, clusters = posterior.columns(clustering.band), np.arange(clustering.k)
    numbers = spread_draws(posterior, clustering.n_draws)
    lower = np.tril_indices(len(columns))

    def vote(row: int) -> np.ndarray:
        members = (clustering.partitions[row, :, None] == clusters).astype(np.float64)
        weighted, metric = band_terms(seeded_draw(posterior, numbers[row])[0], columns)
        if posterior.evidence.shared:
            summed = metric * members.sum(0)[:, None, None]
        else:
            summed = np.zeros((clustering.k, len(columns), len(columns)))
            summed[:, *lower] = (metric @ members).T
        inverse = np.linalg.pinv(summed, 1e-10, hermitian=True)  # reads the lower triangle
        centres = (inverse @ (weighted @ members).T[..., None])[..., 0]

        normals = generator(posterior, Stream.NEW_SUBJECTS, row).standard_normal(new.shape)
        weighted, metric = band_terms(with_effects(new.draw(numbers[row]), normals), columns)
        if new.shared:
            quadratic = (centres @ metric * centres).sum(1, keepdims=True)
        else:
            twice_off_diagonal = 2 - (lower[0] == lower[1])
            quadratic = centres[:, lower[0]] * centres[:, lower[1]] * twice_off_diagonal @ metric
        return (quadratic - 2 * centres @ weighted).argmin(0)[:, None] == clusters

    rows = range(0, len(numbers), -(-len(numbers) // MOST_DRAWS))
    return sum(runner.map(vote, rows), np.zeros((new.shape[1], clustering.k))) / len(rows)
