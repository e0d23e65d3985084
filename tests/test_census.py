"""The `Census` step on every back end, its dictionary of canonical forms and its cost."""

import json
import math
import random
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import workers
from stand_in import CUPY

from lagpm._counting.census import canonical_rows
from lagpm._graph.graph import Graph
from lagpm._pattern.bitgraph import shape_of
from lagpm._pattern.canonical import canonical
from lagpm._planner.cost.model import CostModel
from lagpm.kernels.common.backend import Rows
from lagpm.kernels.common.census_codes import Layout
from lagpm.kernels.ir.steps import ROOT, Census, CodeWidths


def motif_counts(rows, k):
    codes, counts = canonical_rows(rows, Layout(k, CodeWidths()), lambda: None)
    pairs = [(u, v) for v in range(k) for u in range(v)]
    shapes = (shape_of(k, (p for i, p in enumerate(pairs) if c >> i & 1)) for [c] in codes.tolist())
    found = dict(zip(map(canonical, shapes), counts.tolist(), strict=True))
    assert len(found) == len(codes)
    return found


def census_seconds(graph, k):
    return CostModel(graph).seconds(Census(ROOT, k))


def census(backend, data, k, **pool):
    parts = workers.outputs(backend, Census(ROOT, k), data, **pool)
    rows = Rows(*map(np.concatenate, zip(*parts, strict=True)))
    assert (rows.values > 0).all()
    return motif_counts(rows, k)


def key_of(graph):
    return canonical(shape_of(len(graph), nx.convert_node_labels_to_integers(graph).edges))


def brute_force(graph, k):
    subgraphs = (graph.subgraph(chosen) for chosen in combinations(graph, k))
    return dict(Counter(key_of(found) for found in subgraphs if nx.is_connected(found)))


@pytest.mark.parametrize(
    ("k", "density"),
    [
        pytest.param(k, density, marks=[pytest.mark.slow] * (k > 5 and k % 3 != turn))
        for k in range(1, 12)
        for turn, density in enumerate([0.25, 0.5, 0.85])
    ],
)
def test_random_graphs_with_any_slices_and_memory(backend, k, density):
    graph = nx.gnp_random_graph(max(12, k + 3), density, k)
    expected = brute_force(graph, k)
    assert census(backend, graph, k) == expected
    assert census(backend, graph, k, n_workers=3, spare_bytes=0) == expected


@pytest.mark.parametrize("backend", ["graphblas", *CUPY])
def test_a_set_is_counted_at_its_lowest_vertex(backend):
    A, found = workers.outputs_by_root(backend, Census(ROOT, 4), nx.gnp_random_graph(11, 0.5, 0))
    graph = nx.Graph(A)
    lowest = Counter(s[0] for s in combinations(range(11), 4) if nx.is_connected(graph.subgraph(s)))
    assert [rows.values.sum() for rows in found] == [lowest[root] for root in range(11)]


@pytest.mark.parametrize("k", [1, 2, 3, 8])
@pytest.mark.parametrize("n", [0, 1, 5])
def test_graphs_without_edges(backend, n, k):
    assert census(backend, np.zeros((n, n)), k) == ({(0,): n} if n and k == 1 else {})


@pytest.mark.parametrize("k", [3, 5, 8])
def test_families(backend, k):
    assert census(backend, nx.star_graph(18), k) == {
        key_of(nx.star_graph(k - 1)): math.comb(18, k - 1)
    }
    assert census(backend, np.ones((16, 16)), k) == {key_of(nx.complete_graph(k)): math.comb(16, k)}
    assert census(backend, nx.cycle_graph(5000), k) == {key_of(nx.path_graph(k)): 5000}
    assert census(backend, nx.path_graph(k - 1), k) == {}


def test_back_ends_agree_when_tables_and_batches_overflow():
    graph = nx.gnp_random_graph(22, 0.4, 1)
    found = census("fused", graph, 8, spare_bytes=0)
    assert len(found) > 5000
    assert found == census("fused", graph, 8) == census("graphblas", graph, 8, spare_bytes=0)


@pytest.mark.parametrize("k", [4, 8, 11])
def test_any_numberings_are_merged_exactly(k):
    rng, codes, expected = random.Random(k), [], Counter()
    graphs = [nx.cycle_graph(k), *(nx.gnp_random_graph(k, 0.5, seed) for seed in range(20))]
    for graph in graphs:
        expected[key_of(graph)] += 30 * 2**62
        for _ in range(30):
            image = rng.sample(range(k), k)
            edges = (sorted((image[u], image[v])) for u, v in graph.edges)
            codes.append([sum(1 << v * (v - 1) // 2 + u for u, v in edges)])
    assert motif_counts(Rows(np.array(codes), np.full(len(codes), 2**62)), k) == expected


@pytest.mark.parametrize("k", [0, 12])
def test_a_size_without_codes_is_refused(backend, k):
    with pytest.raises(ValueError, match=f"size {k} .* 1 to 11"):
        census(backend, nx.path_graph(3), k)


def test_a_stop_ends_a_slice_that_would_not_finish(backend):
    graph = nx.gnp_random_graph(300, 0.3, 0)
    workers.assert_a_stop_ends_the_slice(backend, Census(ROOT, 8), graph)


@pytest.mark.parametrize(
    ("backend", "most_sets"),
    [
        ("fused", 2e8),
        ("graphblas", 1e6),
        pytest.param("fused", 1e10, marks=pytest.mark.slow),
        pytest.param("graphblas", 4e7, marks=pytest.mark.slow),
    ],
)
def test_known_counts(backend, most_sets, data_dir):
    cases = {}
    for known in map(json.loads, (data_dir / "known" / "motifs.jsonl").read_text().splitlines()):
        motif = nx.Graph(known["edges"])
        if known["induced_count"]:
            counts = cases.setdefault(known["graph"], {}).setdefault(len(motif), {})
            counts[key_of(motif)] = known["induced_count"]
    assert cases
    for name, by_size in cases.items():
        graph = Graph(data_dir / "graphs" / name)
        for k, expected in by_size.items():
            if sum(expected.values()) <= most_sets:
                assert census(backend, graph, k, n_workers=2) == expected, (name, k)


@pytest.mark.parametrize("k", range(1, 12))
def test_the_estimate_is_finite_and_repeatable(k):
    for data in (np.zeros((0, 0)), np.zeros((3, 3)), nx.path_graph(2), nx.star_graph(5000)):
        graph = Graph(data)._data.adjacency
        assert 0 <= census_seconds(graph, k) == census_seconds(graph, k) < math.inf


def test_the_estimate_finds_one_hub_among_many_vertices():
    ring = [(v, (v + 1) % 100_000) for v in range(100_000)]
    spokes = [(0, v) for v in range(2, 100_000, 100)]
    assert census_seconds(Graph.from_edges(ring)._data.adjacency, 8) < 1
    assert census_seconds(Graph.from_edges(ring + spokes)._data.adjacency, 8) > 86_400
