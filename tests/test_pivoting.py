"""The `Pivoting` step on every back end, against networkx and closed forms."""

import json
import random
from collections import Counter
from math import comb

import networkx as nx
import numpy as np
import pytest
import workers
from stand_in import CUPY

from lagpm._graph.graph import Graph
from lagpm.kernels.ir.steps import ROOT, Pivoting

ALL = 10**6
SLOW_ON_GRAPHBLAS = ["fused", pytest.param("graphblas", marks=pytest.mark.slow)]


def cliques(backend, data, low=1, high=ALL, **pool):
    parts = workers.outputs(backend, Pivoting(ROOT, low, high), data, **pool)
    sums = map(sum, zip(*(part.tolist() for part in parts), strict=True))
    return {size: count for size, count in enumerate(sums) if count}


def listed(graph):
    return dict(Counter(map(len, nx.enumerate_all_cliques(graph))))


def within(counts, low, high):
    return {size: count for size, count in counts.items() if low <= size <= high}


def joined(parts):
    """The graph with all edges between the parts, and its counts: their polynomials multiply."""
    polynomial = np.ones(1, object)
    for part in parts:
        counts = listed(part)
        factor = [1, *(counts[size] for size in sorted(counts))]
        polynomial = np.convolve(polynomial, np.array(factor, object))
    apart = nx.to_numpy_array(nx.disjoint_union_all([nx.complement(part) for part in parts]))
    return apart == 0, dict(enumerate(polynomial[1:].tolist(), 1))


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 12)) for seed in range(30)]
)
def test_random_graphs_with_any_sizes_slices_and_memory(backend, seed):
    rng = random.Random(seed)
    n, density = rng.choice([(8, 0.5), (16, 0.9), (22, 0.75), (40, 0.5), (80, 0.2)])
    graph = nx.gnp_random_graph(n, density, seed)
    expected = listed(graph)
    assert cliques(backend, graph) == expected
    low = rng.randint(0, max(expected) + 1)
    for high in (low, low + rng.randint(1, 4)):
        found = cliques(backend, graph, low, high, n_workers=3, spare_bytes=0)
        assert found == within(expected, low, high)


@pytest.mark.parametrize("backend", ["graphblas", *CUPY])
def test_a_clique_is_counted_at_its_lowest_vertex(backend):
    step = Pivoting(ROOT, 1, ALL)
    A, found = workers.outputs_by_root(backend, step, nx.gnp_random_graph(14, 0.7, 0))
    lowest = Counter(map(min, nx.enumerate_all_cliques(nx.Graph(A))))
    assert [counts.sum() for counts in found] == [lowest[root] for root in range(14)]


@pytest.mark.parametrize("n", [0, 1, 5])
def test_graphs_without_edges(backend, n):
    assert cliques(backend, np.zeros((n, n))) == ({1: n} if n else {})


@pytest.mark.parametrize("n", [2, 64, 65, 66, 129, 130, 257, 258, 300])
def test_complete_graphs_are_exact_at_each_width(backend, n):
    graph = np.ones((n, n))
    assert cliques(backend, graph) == {size: comb(n, size) for size in range(1, n + 1)}
    assert cliques(backend, graph, n // 2, n // 2) == {n // 2: comb(n, n // 2)}
    assert cliques(backend, graph, n + 1, n + 1) == {}


@pytest.mark.parametrize("backend", SLOW_ON_GRAPHBLAS)
def test_large_local_graphs_that_are_sparse_inside(backend):
    graph, expected = joined([nx.gnp_random_graph(270, 0.008, seed) for seed in range(2)])
    for low, high in [(1, ALL), (1, 2), (3, 3), (4, 4), (5, ALL)]:
        assert cliques(backend, graph, low, high) == within(expected, low, high)


@pytest.mark.parametrize("n_parts", [6, 12, 22, 30])
def test_dense_joins_factor_in_native_code(n_parts):
    graph, expected = joined([nx.gnp_random_graph(11, 0.7, seed) for seed in range(n_parts)])
    top = max(expected)
    for low, high in [(1, ALL), (3, 4), (5, 5), (top // 2, top // 2), (top - 1, top)]:
        assert cliques("fused", graph, low, high, spare_bytes=0) == within(expected, low, high)


@pytest.mark.parametrize("n", [60, 120, 250, pytest.param(266, marks=pytest.mark.slow)])
def test_dense_graphs_that_do_not_factor(n):
    """The cliques of a cycle's complement are its independent sets."""
    expected = {k: n * comb(n - k, k) // (n - k) for k in range(1, n // 2 + 1)}
    graph = nx.complement(nx.cycle_graph(n))
    for low, high in [(1, ALL), (4, 4), (n // 3, n // 3)]:
        assert cliques("fused", graph, low, high) == within(expected, low, high)


@pytest.mark.parametrize("n", [280, 340])
def test_wide_cliques_that_lack_a_tree_of_edges(n):
    """Their cliques are the independent sets of the tree, which follow from its subtrees."""
    missing = nx.full_rary_tree(6, n)

    def independent(v):
        without, including = np.ones(1, object), np.array([0, 1], object)
        for below, apart in (independent(child) for child in missing[v] if child > v):
            without, including = np.convolve(without, below), np.convolve(including, apart)
        return np.polynomial.polynomial.polyadd(without, including), without

    expected = dict(enumerate(independent(0)[0][1:].tolist(), 1))
    graph = nx.to_numpy_array(missing) == 0
    for low, high in [(1, ALL), (4, 4), (n // 2, n // 2 + 1)]:
        assert cliques("fused", graph, low, high) == within(expected, low, high)


def test_a_stop_ends_a_slice_that_would_not_finish(backend):
    graph = nx.gnp_random_graph(250, 0.9, 0)
    workers.assert_a_stop_ends_the_slice(backend, Pivoting(ROOT, 1, ALL), graph)


@pytest.mark.parametrize("backend", SLOW_ON_GRAPHBLAS)
def test_known_counts(backend, data_dir):
    lines = (data_dir / "known" / "cliques.jsonl").read_text().splitlines()
    assert lines
    for known in map(json.loads, lines):
        graph = Graph(data_dir / "graphs" / known["graph"])
        expected = {int(size): count for size, count in known["counts"].items()}
        found = cliques(backend, graph, n_workers=2)
        assert {size: found[size] for size in expected} == expected
        assert max(found) == max(expected)
        assert cliques(backend, graph, 15, 15) == {15: expected[15]}
