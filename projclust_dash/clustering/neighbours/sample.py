"""The subjects who are in a band's graphs, and the guides to K that those graphs give."""

from collections.abc import Sequence

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.conditional import evidence_among
from projclust_dash.clustering.neighbours import graph as graphs
from projclust_dash.clustering.neighbours.curves import BandCurves, Tracer
from projclust_dash.clustering.neighbours.likenesses.base import Distance
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.projection.choice import Curves
from projclust_dash.clustering.streams import Stream, generator, sample_subjects
from projclust_dash.model import Band, Posterior

FEWEST_SUBJECTS, GRAPH_SUBJECTS = 10, 500  # with more, the graphs are of a random sample of so many
GUIDE_K, LEAST_MEAN_SIZE = 20, 4  # K is tried up to this, while the clusters average this many
ENOUGH_SUBJECTS = 30  # for a gap to be believed
JUMP_SHARE = 0.25  # of the score of a K, of which the rest is the modularity


def can_judge_gaps(posterior: Posterior) -> bool:
    """Nested subjects are the nearest neighbours of their own kin, which makes false gaps."""
    return posterior.dataset.n_subjects >= ENOUGH_SUBJECTS and posterior.dataset.parents is None


def graph_under(distance: Distance, curves: BandCurves) -> graphs.Graph:
    return graphs.graph_of(distance.between(curves, curves), coarse=distance.coarse)


class Sample:
    """Everyone, or a sample of a large cohort. Each graph of their expected curves is made once."""

    def __init__(
        self, posterior: Posterior, band: Band, runner: Runner, subjects: Ints | None = None
    ) -> None:
        self.posterior, self.runner, self.tracer = posterior, runner, Tracer(posterior, band)
        self.subjects = sample_subjects(posterior, GRAPH_SUBJECTS) if subjects is None else subjects
        self._source = evidence_among(posterior, self.subjects)
        self.curves = self.tracer.expected(self._source)
        self._graphs: dict[Distance, graphs.Graph] = {}
        self._costs: dict[Distance, Floats] = {}

    def _link(self, distances: Sequence[Distance]) -> list[graphs.Graph]:
        def with_costs(distance: Distance) -> tuple[graphs.Graph, Floats]:
            graph = graph_under(distance, self.curves)
            return graph, graphs.costs_of(graph)

        missing = [each for each in distances if each not in self._graphs]
        for each, found in zip(missing, self.runner.map(with_costs, missing), strict=True):
            self._graphs[each], self._costs[each] = found
        return [self._graphs[each] for each in distances]

    def cut(self, distances: Sequence[Distance], k: int) -> graphs.Cut:
        """The K clusters of the expected curves, under some distances together."""
        own = self._link(distances)
        shares = graphs.shares_for([self._costs[each] for each in distances], k)
        return graphs.cut(own, shares, k, generator(self.posterior, Stream.SUMMARY))

    def drawn(self, number: int) -> tuple[BandCurves, np.random.Generator]:
        """Their curves in one draw, and that draw's generator for anything further."""
        rng = generator(self.posterior, Stream.DRAW, number)
        return self.tracer.drawn(self._source, number, rng, self.curves), rng

    def guides_to_k(self, distances: Sequence[Distance]) -> Curves:
        """For each K, its score, the score's two parts, and whether gaps part its clusters.

        Those parts are the jump from the Kth cost to the next, which alone favours the one plainest
        cut, and the modularity, which alone cuts up every long cluster.
        """
        own, n = self._link(distances), len(self.subjects)
        unweighted = np.sum([each.weights for each in own], axis=0)

        def guides(k: int) -> tuple[float, float, bool]:
            found = self.cut(distances, k)
            modularity = graphs.modularity(unweighted, found.partition)
            counted = (graph for graph, share in zip(own, found.shares, strict=True) if share)
            parted = any(graphs.is_parted(graph, found.partition) for graph in counted)
            jump = 1 - found.costs[k - 1] / found.costs[k]
            return jump, max(0.0, modularity), parted and can_judge_gaps(self.posterior)

        tried = range(2, min(GUIDE_K, n // LEAST_MEAN_SIZE) + 1)
        jump, modularity, parted = np.array(list(self.runner.map(guides, tried))).T
        unknown, score = np.empty(0), JUMP_SHARE * jump + (1 - JUMP_SHARE) * modularity
        guides_by_name = {"score": score, "modularity": modularity, "jump": jump, "parted": parted}
        return Curves(unknown, unknown, unknown, n, of_graph=guides_by_name)
