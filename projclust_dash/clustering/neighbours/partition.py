"""Posterior + Band + likenesses + K -> Clustering.

The reported partition is that of the expected curves. Each of some draws of the curves is then
clustered in the same way, with the same shares for the graphs, which gives the arcs and the
probabilities. A large cohort's graphs are of a sample, and the rest are placed as new subjects are.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.neighbours import graph as graphs
from projclust_dash.clustering.neighbours.curves import BandCurves
from projclust_dash.clustering.neighbours.likenesses import distances_of, in_use
from projclust_dash.clustering.neighbours.likenesses.base import Distance
from projclust_dash.clustering.neighbours.likenesses.shape import SHIFTED
from projclust_dash.clustering.neighbours.placing import placed
from projclust_dash.clustering.neighbours.sample import Sample, can_judge_gaps, graph_under
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import (
    Clustering,
    agreement_with_labels,
    matched_to,
    size_ranks,
)
from projclust_dash.clustering.scores import rand_indices
from projclust_dash.clustering.streams import spread_draws
from projclust_dash.model import Band, Posterior
from projclust_dash.model.evidence.source import EvidenceSource
from projclust_dash.numerics.threads import serial_blas

DRAWS, ROUGH_DRAWS = 20, 2
PARTED_SHARE = 0.9  # of the draws, in which gaps must part the clusters for them to be distinct


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """How some clusters came of the graphs. Nothing in it depends on how they are numbered."""

    likenesses: tuple[str, ...]  # that were used
    shares: Floats  # of the graph of each of their distances, in order
    subjects: Ints  # who is in the graphs
    typical: Ints  # of each cluster, the member whose shape is nearest to the others'
    # For every likeness, the adjusted Rand index between these clusters and those of it alone
    alone: dict[str, float]
    parted_by: tuple[str, ...]  # the likenesses under which gaps part all the clusters

    def renumbered(self, _: Ints) -> "Neighbourhood":
        return self


def _counted(likenesses: Sequence[str], band: Band, shares: Floats) -> dict[Distance, float]:
    """The distances that have a share."""
    pairs = zip(distances_of(likenesses, band), shares.tolist(), strict=True)
    return {distance: share for distance, share in pairs if share}


@serial_blas()
def find_neighbours(
    posterior: Posterior,
    band: Band,
    likenesses: Sequence[str],
    k: int,
    runner: Runner,
    *,
    rough: bool = False,
) -> Clustering:
    """With ``rough``, the partition is the same, but it has few draws and no verdict."""
    started, sample = time.perf_counter(), Sample(posterior, band, runner)
    used, reported = in_use(likenesses, band), sample.cut(distances_of(likenesses, band), k)
    partition = np.unique(reported.partition, return_inverse=True)[1]
    k = int(partition.max()) + 1  # which is less if too few of the curves differ
    counted = _counted(likenesses, band, reported.shares)

    def cluster_draw(number: int) -> tuple[Ints, list[bool]]:
        curves, rng = sample.drawn(number)
        own = {each: graph_under(each, curves) for each in counted}
        parted = {each for each in own if graphs.is_parted(own[each], partition)}
        found = graphs.cut(list(own.values()), np.array(list(counted.values())), k, rng)
        return found.partition, [bool(parted.intersection(each.distances)) for each in used]

    def reproduced(distances: Sequence[Distance]) -> float:
        return float(rand_indices(sample.cut(distances, k).partition, partition)[1][0])

    numbers = spread_draws(posterior, ROUGH_DRAWS if rough else DRAWS)
    drawn, parted = zip(*runner.map(cluster_draw, numbers), strict=True)
    is_judged = not rough and can_judge_gaps(posterior)
    is_parted = is_judged & (np.mean(parted, axis=0) >= PARTED_SHARE)
    solution = Neighbourhood(
        tuple(each.name for each in used),
        reported.shares,
        sample.subjects,
        sample.subjects[_typical_members(sample.curves, partition)],
        {each.name: reproduced(each.distances) for each in in_use((), band)},
        tuple(each.name for each, marked in zip(used, is_parted, strict=True) if marked),
    )
    partitions = matched_to(np.array(drawn, np.uint8), partition, k)
    every = _of_everyone(sample, counted, np.vstack([partition.astype(np.uint8), partitions]))
    every = size_ranks(every[0].astype(np.int64), k).astype(np.uint8)[every]
    partition, partitions = every[0].astype(np.int64), every[1:]
    agreement = agreement_with_labels(posterior.dataset, partitions, partition)
    seconds = time.perf_counter() - started
    return Clustering(
        band, k, partition, partitions, 0.0, agreement, seconds, "neighbours", solution=solution
    )


def _of_everyone(sample: Sample, counted: dict[Distance, float], known: np.ndarray) -> np.ndarray:
    """Extend some partitions of the graphs' own subjects to the whole cohort."""
    n = sample.posterior.dataset.n_subjects
    every, rest = np.empty((len(known), n), np.uint8), np.setdiff1d(np.arange(n), sample.subjects)
    every[:, sample.subjects] = known
    if len(rest):
        every[:, rest] = placed(sample, counted, known, sample.posterior.evidence_of(rest))
    return every


def _typical_members(curves: BandCurves, partition: Ints) -> Ints:
    apart, clusters = np.sqrt(SHIFTED.between(curves, curves)), np.unique(partition)
    members = (np.flatnonzero(partition == cluster) for cluster in clusters)
    return np.array([own[apart[np.ix_(own, own)].sum(1).argmin()] for own in members])


@serial_blas()
def place_by_neighbours(
    posterior: Posterior, clustering: Clustering, new: EvidenceSource, runner: Runner
) -> Floats:
    """The share of draws that put each new subject in each cluster, shape (n, k)."""
    found: Neighbourhood = clustering.solution
    sample = Sample(posterior, clustering.band, runner, found.subjects)
    known = np.vstack([clustering.partition, clustering.partitions])[:, found.subjects]
    drawn = placed(sample, _counted(found.likenesses, clustering.band, found.shares), known, new)[
        1:
    ]
    return np.stack([(drawn == cluster).mean(0) for cluster in range(clustering.k)], axis=1)
