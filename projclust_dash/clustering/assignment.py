"""Placing new subjects into fitted clusters, with no refit."""

from dataclasses import dataclass

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.methods import METHODS
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import Clustering
from projclust_dash.data import Dataset
from projclust_dash.model import Posterior
from projclust_dash.numerics.threads import serial_blas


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
    """Place new subjects by the method that found the clusters."""
    place = METHODS[clustering.method].place
    membership = place(posterior, clustering, posterior.evidence_of(new), runner or Runner())
    return Assignment(new.subjects, membership)
