import random
from itertools import combinations, permutations

import networkx as nx
import pytest

from lagpm._pattern.bitgraph import edges_of, relabel, shape_of
from lagpm._pattern.canonical import canonical
from lagpm._pattern.graphlets import connected_shapes, greatest_code, greatest_numbering


def code(shape, order):
    return int("0" + "".join(str(shape[u] >> v & 1) for u, v in combinations(order, 2)), 2)


def brute_force_code(shape):
    return max(code(shape, order) for order in permutations(range(len(shape))))


@pytest.mark.parametrize("k", range(1, 8))
def test_shapes_are_the_connected_graphs_of_the_atlas(k):
    atlas = [graph for graph in nx.graph_atlas_g() if len(graph) == k and nx.is_connected(graph)]
    assert sorted(connected_shapes(k)) == sorted(canonical(shape_of(k, g.edges)) for g in atlas)


@pytest.mark.slow
def test_there_are_11117_connected_graphs_on_eight_vertices():
    assert len(set(connected_shapes(8))) == len(connected_shapes(8)) == 11117


@pytest.mark.parametrize("k", range(2, 7))
def test_order_is_by_edges_then_by_descending_code(k):
    shapes = connected_shapes(k)
    keys = [(len(edges_of(shape)), -brute_force_code(shape)) for shape in shapes]
    assert keys == sorted(set(keys))
    assert edges_of(greatest_numbering(shapes[0])) == tuple((0, v) for v in range(1, k))
    assert edges_of(shapes[-1]) == tuple(combinations(range(k), 2))


@pytest.mark.parametrize("seed", range(20))
def test_greatest_code_of_any_graph(seed):
    rng = random.Random(seed)
    k, density = rng.randint(1, 7), rng.random()
    shape = shape_of(k, [pair for pair in combinations(range(k), 2) if rng.random() < density])
    numbered = greatest_numbering(shape)
    assert greatest_code(shape) == brute_force_code(shape) == code(numbered, range(k))
    assert greatest_numbering(relabel(shape, rng.sample(range(k), k))) == numbered


def test_no_vertices():
    with pytest.raises(ValueError, match="k is 0"):
        connected_shapes(0)
