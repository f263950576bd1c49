"""Placing new subjects into fitted clusters, with no refit."""

from dataclasses import dataclass

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import (
    Stream,
    Subjects,
    generator,
    seeded_draw,
    spread_draws,
)
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.projection.partition import Clustering
from projclust_dash.data import Dataset
from projclust_dash.model import Posterior
from projclust_dash.model.design import Design
from projclust_dash.model.options import check_times
from projclust_dash.threads import serial_blas

MOST_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Assignment:
    subjects: tuple[str, ...]
    membership: Floats  # the share of draws that put each subject in each cluster, (n, k)

    @property
    def partition(self) -> Ints:
        return self.membership.argmax(1)

    @property
    def probability(self) -> Floats:
        return self.membership.max(1)


@serial_blas()
def assign(
    posterior: Posterior, clustering: Clustering, new: Dataset, runner: Runner | None = None
) -> Assignment:
    """In each draw, sample the new subjects' effects and give each its nearest centre by KL."""
    remedy = "The fit says nothing about other times: remove those rows, or fit a wider range."
    check_times(new, posterior.basis, remedy)
    fitted = Subjects.of(posterior.design)
    newcomers = Subjects.of(Design(new, posterior.basis, posterior.design.scaling))
    band, clusters = clustering.band, np.arange(clustering.k)
    numbers = spread_draws(posterior, clustering.n_draws)
    lower = np.tril_indices(band.width)

    def vote(row: int) -> np.ndarray:
        draw = seeded_draw(posterior, numbers[row])[0]
        members = (clustering.labels[row, :, None] == clusters).astype(np.float64)
        pulled, metric = fitted.terms(draw, band)
        if fitted.one_grid:
            summed = metric * members.sum(0)[:, None, None]
        else:
            summed = np.zeros((clustering.k, band.width, band.width))
            summed[:, *lower] = (metric @ members).T
        inverse = np.linalg.pinv(summed, 1e-10, hermitian=True)  # reads the lower triangle
        centres = (inverse @ (pulled @ members).T[..., None])[..., 0]

        normals = generator(posterior, Stream.NEW_SUBJECTS, row).standard_normal(newcomers.shape)
        pulled, metric = newcomers.terms(newcomers.draw(draw.at, normals), band)
        if newcomers.one_grid:
            quadratic = (centres @ metric * centres).sum(1, keepdims=True)
        else:
            twice_off_diagonal = 2 - (lower[0] == lower[1])
            quadratic = centres[:, lower[0]] * centres[:, lower[1]] * twice_off_diagonal @ metric
        return (quadratic - 2 * centres @ pulled).argmin(0)[:, None] == clusters

    rows = range(0, len(numbers), -(-len(numbers) // MOST_DRAWS))
    votes = sum((runner or Runner()).map(vote, rows), np.zeros((new.n_subjects, clustering.k)))
    return Assignment(new.subjects, votes / len(rows))
