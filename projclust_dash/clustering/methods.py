"""The ways to cluster."""

from collections.abc import Callable
from dataclasses import dataclass

from projclust_dash.arrays import Floats
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import Clustering
from projclust_dash.clustering.projection.choice import RULES
from projclust_dash.clustering.projection.partition import project
from projclust_dash.clustering.projection.placing import nearest_centres
from projclust_dash.model import Posterior
from projclust_dash.model.evidence import EvidenceSource


@dataclass(frozen=True)
class Method:
    rules: tuple[str, ...]  # for choosing K
    cluster: Callable[..., Clustering]  # with the arguments of ``project``
    place: Callable[[Posterior, Clustering, EvidenceSource, Runner], Floats]  # new subjects, (n, k)


METHODS = {"projection": Method(RULES, project, nearest_centres)}
