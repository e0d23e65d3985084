"""Totals: count_pattern, count_patterns, count_homomorphisms, core_counts and plan."""

import json
from functools import cache, partial
from itertools import permutations
from math import comb, factorial, perm, prod

import networkx as nx
import numpy as np
import oracle
import pytest
from oracle import graph_of, matrix_of, name_of

import lagpm

slow = pytest.mark.slow

SMALL = oracle.all_graphs(1, 5)
SMALL_GRAPHS = [nx.empty_graph(0), *(oracle.renumbered(g, seed) for seed, g in enumerate(SMALL))]
SMALL_MATRICES = [matrix_of(graph) for graph in SMALL_GRAPHS]
GRAPH = oracle.random_graph(11, seed=1)
A = matrix_of(GRAPH)

count = cache(oracle.count)


def strategies_for(pattern):
    k = len(pattern)
    is_clique = k > 2 and pattern.number_of_edges() == comb(k, 2)
    return ["fringes", "contraction", *["cliques"] * is_clique]


def seeds(quick, total):
    return [pytest.param(seed, marks=[slow] * (seed >= quick)) for seed in range(total)]


def test_the_oracle_agrees_with_networkx():
    for pattern in oracle.all_graphs(4, 4):
        matcher = nx.isomorphism.GraphMatcher(GRAPH, pattern)
        symmetries = len(list(nx.isomorphism.GraphMatcher(pattern, pattern).isomorphisms_iter()))
        anywhere = len(list(matcher.subgraph_monomorphisms_iter()))
        assert count(GRAPH, pattern, False) * symmetries == anywhere
        exactly = len(list(matcher.subgraph_isomorphisms_iter()))
        assert count(GRAPH, pattern, True) * symmetries == exactly


@pytest.mark.parametrize("pattern", SMALL, ids=name_of)
def test_every_small_pattern_in_every_small_graph(pattern, induced, backend):
    counts = lagpm.count_pattern(SMALL_MATRICES, pattern, induced=induced, backend=backend)
    assert counts == [count(graph, pattern, induced) for graph in SMALL_GRAPHS]
    assert {type(value) for value in counts} == {int}


@pytest.mark.parametrize(
    "index", [pytest.param(i, marks=[slow] * (i not in (4, 45))) for i in range(len(SMALL_GRAPHS))]
)
def test_every_small_pattern_in_one_small_graph(index, induced, backend):
    counts = lagpm.count_patterns(SMALL_MATRICES[index], SMALL, induced=induced, backend=backend)
    assert counts == [count(SMALL_GRAPHS[index], pattern, induced) for pattern in SMALL]


@pytest.mark.parametrize("pattern", oracle.connected_graphs(2, 5), ids=name_of)
def test_every_strategy(pattern, induced, backend):
    for strategy in strategies_for(pattern):
        found = lagpm.count_pattern(A, pattern, induced=induced, strategy=strategy, backend=backend)
        assert type(found) is int
        assert found == count(GRAPH, pattern, induced), strategy


@slow
@pytest.mark.parametrize("pattern", oracle.connected_graphs(6, 6), ids=name_of)
def test_every_strategy_on_six_vertices(pattern, induced, backend):
    test_every_strategy(pattern, induced, backend)


@pytest.mark.parametrize("strategy", ["cliques", "enumeration", "fastest"])
def test_a_strategy_that_does_not_apply_is_refused(strategy):
    with pytest.raises(lagpm.OptionError, match=strategy):
        lagpm.count_pattern(A, "house", strategy=strategy)


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_larger_patterns(seed, backend):
    graph = oracle.random_graph(10, seed, density=0.55)
    pattern = oracle.random_pattern(6 + seed % 3, seed)
    expected = oracle.count(graph, pattern)
    for strategy in ["auto", "fringes", *["contraction"] * (len(pattern) < 8)]:
        found = lagpm.count_pattern(matrix_of(graph), pattern, strategy=strategy, backend=backend)
        assert found == expected, strategy


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_larger_induced_patterns(seed, backend):
    graph = oracle.random_graph(15, seed, density=0.35)
    # A part of the graph has at least one copy. It may be disconnected.
    pattern = graph_of(graph.subgraph(range(6 + seed % 3)).edges, 6 + seed % 3)
    found = lagpm.count_pattern(matrix_of(graph), pattern, induced=True, backend=backend)
    assert found == oracle.count(graph, pattern, induced=True) > 0


@pytest.mark.parametrize(
    "pattern",
    [graph_of("01 23 45"), graph_of("01 02 12 34 35 45"), graph_of("01 12 23 03 45", 7)],
    ids=name_of,
)
def test_larger_disconnected_patterns(pattern, backend):
    assert lagpm.count_pattern(A, pattern, backend=backend) == count(GRAPH, pattern, False)


@pytest.mark.parametrize("seed", seeds(3, 30))
def test_no_option_and_no_numbering_changes_a_count(seed, sliced):
    graph = nx.powerlaw_cluster_graph(150, 3, 0.6, seed=seed)
    pattern = oracle.random_pattern(5 + seed % 3, seed)
    induced = seed % 4 == 1
    prepared = lagpm.Graph(graph)
    expected = lagpm.count_pattern(prepared, pattern, induced=induced)
    other = matrix_of(oracle.renumbered(graph, seed)), oracle.renumbered(pattern, seed)
    assert lagpm.count_pattern(*other, induced=induced) == expected
    count = partial(lagpm.count_pattern, prepared, pattern, induced=induced)
    for backend in ("fused", "graphblas"):
        assert list(sliced(partial(count, backend=backend))) == [expected] * 3, backend
    for strategy in strategies_for(pattern):
        assert count(strategy=strategy) == expected, strategy


@pytest.mark.parametrize("name", ["4-cycle", "house", "5-clique"])
def test_a_hub_is_split_to_meet_the_budget(name, backend, sliced):
    graph = nx.powerlaw_cluster_graph(200, 5, 0.8, seed=0)
    graph.add_edges_from((0, v) for v in range(1, 200))
    count = partial(lagpm.count_pattern, lagpm.Graph(graph), name)
    assert list(sliced(partial(count, backend=backend))) == [count()] * 3
    assert count(backend=backend, memory="64MB") == count() > 0
    with pytest.raises(lagpm.MemoryBudgetError, match="memory="):
        count(backend=backend, memory=10)


def test_a_batch_keeps_its_order_and_its_repeats(induced, backend):
    batch = [graph_of(text) for text in ("01 12 23 03", "01", "01 23", "02 21 13 30", "01 02 12")]
    options = {"induced": induced, "backend": backend}
    expected = [count(GRAPH, pattern, induced) for pattern in batch]
    assert lagpm.count_patterns(A, batch, **options) == expected
    assert lagpm.count_patterns(A, [], **options) == []
    graphs = [GRAPH, nx.empty_graph(3), nx.complete_graph(5)]
    assert lagpm.count_patterns([matrix_of(graph) for graph in graphs], batch, **options) == [
        [count(graph, pattern, induced) for pattern in batch] for graph in graphs
    ]


def test_a_list_may_mix_kinds_of_graph(tmp_path):
    path = tmp_path / "graph.txt"
    nx.write_edgelist(GRAPH, path, data=False)
    graphs = [A, A.toarray(), GRAPH, lagpm.Graph(A), lagpm.Graph(A).to_graphblas(), path]
    assert lagpm.count_pattern(graphs, "triangle") == [count(GRAPH, nx.cycle_graph(3))] * 6


def test_homomorphisms(backend):
    larger = [graph_of("01 12 23 03 04 14"), nx.cycle_graph(5), nx.complete_bipartite_graph(3, 3)]
    for pattern in oracle.all_graphs(1, 4) + larger:
        found = lagpm.count_homomorphisms(A, pattern, backend=backend)
        assert found == oracle.homomorphisms(GRAPH, pattern), name_of(pattern)


def test_homomorphisms_of_paths_and_cycles_are_walks(backend):
    graph = oracle.random_graph(40, seed=2, density=0.7)
    M = matrix_of(graph).toarray().astype(object)
    walks = lagpm.count_homomorphisms(graph, "30-path", backend=backend)
    assert walks == np.linalg.matrix_power(M, 29).sum() > 2**128
    closed_walks = lagpm.count_homomorphisms(graph, "7-cycle", backend=backend)
    assert closed_walks == np.linalg.matrix_power(M, 7).trace()


def test_a_pattern_larger_than_the_graph_has_homomorphisms(backend):
    assert lagpm.count_homomorphisms(nx.path_graph(2), "6-cycle", backend=backend) == 2
    assert lagpm.count_homomorphisms(nx.path_graph(2), "5-cycle", backend=backend) == 0


def with_fringes(core, fringes):
    """The core, with `fringes[anchors]` further vertices joined to each tuple of its vertices."""
    pattern = core.copy()
    for anchors, how_many in fringes.items():
        for v in range(len(pattern), len(pattern) + how_many):
            pattern.add_edges_from((u, v) for u in anchors)
    return pattern


def test_stars_past_128_bits(backend):
    graph = nx.barabasi_albert_graph(3000, 8, seed=0)
    expected = sum(comb(degree, 40) for _, degree in graph.degree)
    assert lagpm.count_pattern(graph, "40-star", backend=backend) == expected > 2**128


@pytest.mark.parametrize("n", [66, 67, 68, 130, 131, 132])
def test_counts_on_both_sides_of_a_word(n, backend):
    # C(n, n // 2) passes 2^63 at 67, 2^64 at 68, 2^127 at 131 and 2^128 at 132.
    found = lagpm.count_pattern(nx.star_graph(n), f"{n // 2}-star", backend=backend)
    assert found == comb(n, n // 2)


def test_double_stars_past_128_bits(backend):
    graph = oracle.random_graph(100, seed=3, density=0.6)
    expected = 0
    for u, v in graph.to_directed().edges:
        both = len(set(graph[u]) & set(graph[v]))
        only_u, at_v = graph.degree[u] - 1 - both, graph.degree[v] - 1
        # u takes j of its leaves from the common neighbours, which v then cannot use.
        expected += sum(
            comb(both, j) * comb(only_u, 25 - j) * comb(at_v - j, 30)
            for j in range(min(both, 25) + 1)
        )
    pattern = with_fringes(nx.path_graph(2), {(0,): 25, (1,): 30})
    assert lagpm.count_pattern(graph, pattern, backend=backend) == expected > 2**128


def test_tails_on_a_triangle_past_128_bits(backend):
    leaves, tails = (300, 400, 500), (8, 9, 10)
    graph, pattern = (
        with_fringes(nx.cycle_graph(3), {(v,): n for v, n in enumerate(sizes)})
        for sizes in (leaves, tails)
    )
    expected = sum(prod(map(comb, order, tails)) for order in permutations(leaves))
    assert lagpm.count_pattern(graph, pattern, backend=backend) == expected > 2**128


def test_a_biclique_past_128_bits(backend):
    graph, pattern = nx.complete_bipartite_graph(4, 250), nx.complete_bipartite_graph(2, 35)
    expected = comb(4, 2) * comb(250, 35)
    assert lagpm.count_pattern(graph, pattern, backend=backend) == expected > 2**128


@pytest.mark.parametrize(("n", "bits"), [(27, 64), pytest.param(72, 128, marks=slow)])
def test_every_kind_of_fringe_in_a_clique(n, bits, backend):
    fringes = {(0,): 3, (1,): 4, (2,): 5, (0, 1): 2, (0, 2): 3, (1, 2): 4, (0, 1, 2): 2}
    pattern = with_fringes(nx.cycle_graph(3), fringes)
    # Every injective map is an embedding, and only fringes of one kind can be exchanged.
    expected = perm(n, len(pattern)) // prod(map(factorial, fringes.values()))
    assert lagpm.count_pattern(nx.complete_graph(n), pattern, backend=backend) == expected > 2**bits


FRINGED = [
    with_fringes(nx.path_graph(2), {(0,): 2, (1,): 2, (0, 1): 1}),
    with_fringes(nx.cycle_graph(3), {(0,): 1, (1,): 1, (0, 1): 1, (0, 1, 2): 1}),
    with_fringes(nx.path_graph(3), {(0,): 1, (2,): 1, (0, 2): 2}),
    with_fringes(nx.cycle_graph(4), {(0,): 1, (1, 3): 1, (0, 1, 2, 3): 1}),
]


@pytest.mark.parametrize("pattern", FRINGED, ids=name_of)
def test_fringes_that_compete_for_vertices(pattern, backend):
    found = lagpm.count_pattern(A, pattern, strategy="fringes", backend=backend)
    assert found == count(GRAPH, pattern, False) > 0


@pytest.mark.parametrize(
    "pattern",
    [*oracle.connected_graphs(2, 4), nx.house_graph(), nx.cycle_graph(5), *FRINGED[:2]],
    ids=name_of,
)
def test_core_counts(pattern, backend):
    result = lagpm.core_counts(A, pattern, backend=backend)
    core = list(result.core)
    assert nx.is_connected(pattern.subgraph(core))
    assert all(u in core or v in core for u, v in pattern.edges)

    copies = oracle.Copies(GRAPH, pattern)
    expected = copies.with_roles(core)
    matches = [tuple(row) for row in result.matches.tolist()]
    assert len(set(matches)) == len(matches)
    assert result.counts.dtype == np.int64
    assert result.counts.tolist() == [expected.get(match, 0) for match in matches]
    assert result.counts.sum() == len(copies) * result.cores_per_copy
    assert {frozenset(match) for match in matches} >= {frozenset(match) for match in expected}


def test_core_counts_past_64_bits(backend):
    result = lagpm.core_counts(nx.star_graph(200), "30-star", backend=backend)
    assert result.counts.dtype == object
    rows = zip(result.matches.tolist(), result.counts.tolist(), strict=True)
    assert [row for row in rows if row[1]] == [([0], comb(200, 30))]


@pytest.mark.parametrize("planned_on", [None, A], ids=["no graph", "a graph"])
def test_a_plan_runs_on_any_graph(planned_on, induced):
    house = nx.house_graph()
    plan = lagpm.plan(house, planned_on, induced=induced)
    for graph in (GRAPH, oracle.random_graph(14, seed=4), nx.empty_graph(6)):
        assert plan.run(matrix_of(graph)) == oracle.count(graph, house, induced)


def test_a_plan_made_for_a_small_graph_stays_exact_on_a_large_one():
    assert lagpm.plan("20-star", A).run(nx.star_graph(500)) == comb(500, 20)


def test_a_plan_describes_itself():
    plan = lagpm.plan("diamond", A)
    assert "diamond" in str(plan)
    assert json.loads(json.dumps(plan.to_dict()))


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("backend", "fussed"),
        ("threads", 0),
        ("threads", 1.5),
        ("memory", "plenty"),
        ("memory", -1),
        ("timeout", -1),
        ("timeout", "soon"),
        ("progress", "loud"),
    ],
)
def test_a_bad_option_is_named(option, value):
    with pytest.raises(lagpm.LagpmError, match=option) as caught:
        lagpm.count_pattern(A, "triangle", **{option: value})
    assert str(value) in str(caught.value)


def test_an_unknown_option_is_named():
    with pytest.raises(TypeError, match="thread"):
        lagpm.count_pattern(A, "triangle", thread=2)


def test_none_is_the_default_of_every_option():
    names = ["backend", "threads", "memory", "timeout", "progress", "client", "checkpoint"]
    found = lagpm.count_pattern(A, "triangle", **dict.fromkeys(names))
    assert found == count(GRAPH, nx.cycle_graph(3))


def test_progress_goes_to_standard_error_and_only_on_request(capfd):
    lagpm.count_pattern(A, "triangle")
    assert capfd.readouterr() == ("", "")
    lagpm.count_pattern(A, "triangle", progress=True)
    output, errors = capfd.readouterr()
    assert errors and not output
