"""A graph of nearest neighbours for each distance, and the spectral clustering of their sum.

A subject is linked to its nearest neighbours with the weight exp(-d_ij^2 / (s_i s_j)), where s_i is
its distance from its seventh nearest (Zelnik-Manor and Perona 2004). The *costs* of a graph are the
eigenvalues of its normalised Laplacian. The first is 0, and the next K - 1 are small if few links
need be cut to give K parts.

For K clusters, each graph is weighted by the inverse cube of the mean of those K - 1 costs. So the
distances under which the subjects fall most readily into K parts count most. The weighted sum's
first K eigenvectors are then clustered by K-means (Ng, Jordan and Weiss 2002).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from projclust_dash.arrays import Floats, Ints
from projclust_dash.clustering.kernels.lloyd import best_partition
from projclust_dash.clustering.kernels.space import plain_space
from projclust_dash.clustering.partitions import STARTS, trials

FEWEST_NEIGHBOURS, NEIGHBOURS, SCALE_NEIGHBOUR = 5, 12, 7
COARSE_SHARE = 0.2  # of the subjects, who are each one's neighbours under a coarse distance
COARSE_WEIGHT = 0.6  # of each of those links, since more of them are near than in a fine graph
# Weak links join every pair, so that no stray subject is a part by itself. They come to this share
# of the others. Some of their weight falls with distance, which says which parts to join first.
WEAK_LINKS, WEAK_BY_DISTANCE = 0.05, 0.25
SHARPNESS = 3  # the power of a graph's mean cost by which its weight falls
LEAST_WEIGHT = 0.02  # a graph with a smaller share is left out, which saves its distances


class Graph(NamedTuple):
    weights: Floats  # of the links, (n, n)
    nearest: np.ndarray  # marks each subject's neighbours, in its row


def neighbour_count(n: int, *, coarse: bool) -> int:
    """How many neighbours each of so many subjects has."""
    usual = int(COARSE_SHARE * n) if coarse else min(NEIGHBOURS, n // 6)
    return min(max(FEWEST_NEIGHBOURS, usual), n - 1)


def nearest_of(squares: Floats, *, coarse: bool) -> tuple[np.ndarray, Floats]:
    """Mark each row's neighbours, with any who are tied with them, and give its squared scale."""
    count = neighbour_count(squares.shape[1], coarse=coarse)
    ordered = np.sort(squares, axis=1)
    scales = ordered[:, (count if coarse else min(SCALE_NEIGHBOUR, count)) - 1, None]
    # Copies of one series are at no distance, and need some scale all the same.
    least = 1e-6 * ordered[:, squares.shape[1] // 2].mean() + 1e-15
    return squares <= ordered[:, count - 1, None], np.maximum(scales, least)


def graph_of(squares: Floats, *, coarse: bool) -> Graph:
    """The graph of squared distances, (n, n), which it overwrites."""
    n, typical = len(squares), np.median(squares[:: 1 + len(squares) // 16]) + 1e-15
    np.fill_diagonal(squares, np.inf)
    nearest, scales = nearest_of(squares, coarse=coarse)
    # A link that only one end has counts half.
    halves, roots = nearest * np.float32(0.5), np.sqrt(scales)
    weights = _decay(squares / roots / roots.T) * (halves + halves.T)
    if coarse:
        weights *= (
            COARSE_WEIGHT * neighbour_count(n, coarse=False) / neighbour_count(n, coarse=True)
        )
    near = _decay(squares / typical)
    weak = WEAK_BY_DISTANCE / near.sum() * near + (1 - WEAK_BY_DISTANCE) / n**2
    return Graph(weights + WEAK_LINKS * weights.sum() * weak, nearest)


def _decay(ratios: Floats) -> Floats:
    """exp(-ratio), stopped short of the tiny numbers on which processors are slow."""
    return np.exp(-np.minimum(ratios, 30))


def _laplacian(weights: Floats) -> Floats:
    roots = weights.sum(1, keepdims=True) ** -0.5
    return np.eye(len(weights), dtype=weights.dtype) - weights * roots * roots.T


def costs_of(graph: Graph) -> Floats:
    """Every cost, from the least up."""
    return eigh(_laplacian(graph.weights), eigvals_only=True, driver="ev", check_finite=False)


def shares_for(costs: Sequence[Floats], k: int) -> Floats:
    """Each graph's share of the sum for K clusters, given each one's costs."""
    weights = np.array([each[1 : max(2, k)].mean() for each in costs], np.float64) ** -SHARPNESS
    weights[weights < LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()


class Cut(NamedTuple):
    partition: Ints
    costs: Floats  # of the summed graph: the first K + 1, or all if there are no more subjects
    shares: Floats  # of each graph in that sum


def cut(graphs: Sequence[Graph], shares: Floats, k: int, rng: np.random.Generator) -> Cut:
    """Cluster the weighted sum of some graphs."""
    pairs = zip(graphs, shares.tolist(), strict=True)
    total = np.sum([graph.weights * share for graph, share in pairs if share], axis=0)
    n = len(total)
    costs, vectors = eigh(_laplacian(total), subset_by_index=(0, min(k, n - 1)), check_finite=False)
    points = vectors[:, :k] / np.linalg.norm(vectors[:, :k], axis=1, keepdims=True)
    space, partition = plain_space(points.T.astype(np.float64, "C"), np.ones(n)), np.empty(n, int)
    best_partition(space, rng.random((STARTS, k, trials(k))), partition)
    return Cut(partition, costs.astype(np.float64), shares)


def _between(links: np.ndarray, partition: Ints) -> Floats:
    """The sum of the links from each cluster to each, (k, k)."""
    members = np.eye(partition.max() + 1, dtype=np.float32)[partition]
    return (members.T @ links @ members).astype(np.float64)


def modularity(weights: Floats, partition: Ints) -> float:
    """The share of the links that lie within clusters, less what chance would put there."""
    shares = _between(weights, partition) / weights.sum()
    return float(np.trace(shares) - (shares.sum(0) ** 2).sum())


def crossings(graph: Graph, partition: Ints) -> tuple[Floats, Floats]:
    """For each cluster, how many of its members' neighbours are in others, and of how many."""
    counts = _between(graph.nearest, partition)
    return counts.sum(1) - np.diag(counts), counts.sum(1)


def is_parted(graph: Graph, partition: Ints) -> bool:
    """Whether gaps part all the clusters: no more links cross than there are clusters.

    Subjects along an unbroken line have some tens of links across even its thinnest place.
    """
    crossing = crossings(graph, partition)[0]
    return bool(len(crossing) > 1 and crossing.sum() <= len(crossing))
