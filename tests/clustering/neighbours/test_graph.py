"""The graph's figures against their definitions, and its cut on shapes whose parts are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import laplacian
from scipy.spatial.distance import cdist

from projclust_dash.clustering.neighbours import graph as graphs

SEEDS = st.integers(0, 10**6)


def graph_of(points, coarse=False):
    return graphs.graph_of(cdist(points, points, "sqeuclidean").astype(np.float32), coarse=coarse)


def rings(rng, n=150):
    """Two rings, one inside the other, which K-means cannot part."""
    ring, angle = np.arange(n) % 2, np.linspace(0, 2 * np.pi, n, endpoint=False)
    points = (1 + 2 * ring[:, None]) * np.column_stack([np.cos(angle), np.sin(angle)])
    return points + rng.normal(0, 0.05, points.shape), ring


def cut(own, k):
    shares = graphs.shares_for([graphs.costs_of(each) for each in own], k)
    return graphs.cut(own, shares, k, np.random.default_rng(0))


@given(SEEDS, st.integers(10, 60), st.booleans())
def test_the_costs_and_the_modularity_are_those_of_their_definitions(seed, n, coarse):
    rng = np.random.default_rng(seed)
    graph, partition = graph_of(rng.normal(size=(n, 3)), coarse), np.arange(n) % 3
    weights = graph.weights.astype(float)
    np.fill_diagonal(loopless := weights.copy(), 0)
    degrees = weights.sum(1)
    scale = np.sqrt(loopless.sum(1) / degrees)  # SciPy leaves a subject's link to itself out
    expected = np.linalg.eigvalsh(laplacian(loopless, normed=True) * np.outer(scale, scale))
    np.testing.assert_allclose(graphs.costs_of(graph), expected, atol=1e-4)

    surplus = weights - np.outer(degrees, degrees) / degrees.sum()
    expected = surplus[partition[:, None] == partition].sum() / degrees.sum()
    assert graphs.modularity(graph.weights, partition) == pytest.approx(expected, abs=1e-5)


@given(SEEDS, st.floats(1e-3, 1e6))
def test_the_graph_depends_on_neither_the_unit_nor_the_order_of_the_rows(seed, unit):
    points = np.random.default_rng(seed).normal(size=(15, 2))
    order = np.random.default_rng(seed).permutation(15)
    expected = graph_of(points).weights[np.ix_(order, order)]
    np.testing.assert_allclose(graph_of(unit * points[order]).weights, expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_rings_are_parted_and_a_graph_of_noise_beside_them_counts_for_nothing(seed):
    points, ring = rings(rng := np.random.default_rng(seed))
    own = [graph_of(points), graph_of(rng.normal(size=(len(ring), 5)))]
    found = cut(own, 2)
    assert len(set(zip(found.partition, ring, strict=True))) == 2 and found.shares[0] > 0.95
    assert [graphs.is_parted(each, found.partition) for each in own] == [True, False]


@given(SEEDS, st.integers(30, 120), st.integers(2, 5), st.integers(1, 3))
def test_no_gap_parts_one_cloud(seed, n, k, dimensions):
    graph = graph_of(np.random.default_rng(seed).normal(size=(n, 1 + dimensions)))
    assert not graphs.is_parted(graph, cut([graph], k).partition)


def test_copies_of_two_series_are_two_clusters():
    kinds = np.arange(40) % 2
    found = cut([graph_of(kinds[:, None].astype(float))], 2)
    assert len(set(zip(found.partition, kinds, strict=True))) == 2
