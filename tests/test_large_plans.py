"""Plans made for large graphs, run on graphs that brute force can check.

Only for large graphs does the planner break symmetry, scatter products and use local graphs.
"""

import networkx as nx
import oracle
import pytest
from numpy.testing import assert_array_equal
from oracle import matrix_of, name_of

import lagpm
from lagpm._planner import planner
from lagpm._util.cache import RecentlyUsed

slow = pytest.mark.slow

GRAPH = oracle.renumbered(oracle.random_graph(11, seed=7, density=0.6), seed=1)
A = matrix_of(GRAPH)
LARGE = {
    "hubs": lambda: nx.powerlaw_cluster_graph(6000, 8, 0.7, seed=0),
    "dense": lambda: nx.relaxed_caveman_graph(40, 40, 0.3, seed=0),
}


@pytest.fixture(scope="module", params=["hubs", pytest.param("dense", marks=slow)])
def large(request):
    return lagpm.Graph(LARGE[request.param]())


@pytest.fixture(autouse=True)
def plan_for_the_large_graph(large, monkeypatch, empty_plan_cache):
    plans = large._data.derived.setdefault("plans", RecentlyUsed(10**6))
    monkeypatch.setattr("lagpm._planner.cache._recent", plans)
    monkeypatch.setattr(planner, "reference_graph", lambda n: large._data)
    monkeypatch.setattr(planner, "_TINY_WALKS", 10**30)


def patterns(quick, n_slow):
    drawn = [oracle.random_pattern(6 + seed % 2, seed) for seed in range(n_slow)]
    return [*quick, *(pytest.param(pattern, marks=slow) for pattern in drawn)]


@pytest.mark.parametrize("strategy", ["contraction", "fringes"])
@pytest.mark.parametrize("k", [4, 5, pytest.param(6, marks=slow)])
def test_motifs(k, strategy, backend):
    found = lagpm.count_motifs(A, k, induced=False, strategy=strategy, backend=backend)
    graphs = oracle.connected_graphs(k, k)
    assert found == {lagpm.Pattern(p): oracle.count(GRAPH, p, False) for p in graphs}


@pytest.mark.parametrize("per", ["vertex", "edge"])
@pytest.mark.parametrize("k", [5, pytest.param(6, marks=slow)])
def test_orbits(k, per, backend):
    columns = [(orbit.pattern.edges, orbit.role) for orbit in lagpm.orbit_columns(k, per=per)]
    found = lagpm.count_orbits(A, k, per=per, backend=backend)
    assert_array_equal(found, oracle.orbits(GRAPH, columns, induced=True))


@pytest.mark.parametrize(
    "pattern", patterns([nx.cycle_graph(7), nx.circular_ladder_graph(3)], 40), ids=name_of
)
def test_larger_patterns(pattern, backend):
    copies = oracle.Copies(GRAPH, pattern)
    for strategy in ("fringes", "contraction"):
        options = {"strategy": strategy, "backend": backend}
        assert lagpm.count_pattern(A, pattern, **options) == len(copies)
        assert_array_equal(lagpm.local_counts(A, pattern, at=0, **options), copies.local(0))


@pytest.mark.parametrize("pattern", patterns(oracle.connected_graphs(4, 5)[3::4], 6), ids=name_of)
def test_induced_patterns(pattern, backend):
    found = lagpm.count_pattern(A, pattern, induced=True, backend=backend)
    assert found == oracle.count(GRAPH, pattern, True)
