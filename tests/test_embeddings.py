import math
import random
import threading
import tracemalloc
from collections import Counter, defaultdict
from functools import cache, reduce
from itertools import combinations

import marked
import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from manual import ROOT, run_page

import lagpm
from lagpm import Embeddings, Pattern

GRAPH = marked.labelled_graph(9, 4, 0.36)
SUBGRAPHS = {"vertex": marked.connected_vertex_sets, "edge": marked.connected_edge_sets}


def extended(table, times, by="vertex"):
    return reduce(lambda table, _: table.extend(by), range(times), table)


@cache
def subgraphs(by, times):
    return SUBGRAPHS[by](GRAPH, times + (by == "vertex"))


def edge_sets(table):
    found = []
    for batch in table:
        assert batch.n_edges.tolist() == (batch.adjacency.sum(axis=(1, 2)) // 2).tolist()
        for row, adjacency in zip(batch.vertices, batch.adjacency, strict=True):
            assert len(set(row)) == len(row)
            found.append(edge_set(row[np.argwhere(adjacency)].tolist()))
    return sorted(found)


def edge_set(pairs):
    return sorted({(min(pair), max(pair)) for pair in pairs})


@pytest.mark.parametrize("by", SUBGRAPHS)
@pytest.mark.parametrize("times", range(1, 6))
def test_each_connected_subgraph_is_one_row(by, times, backend):
    expected = sorted(edge_set(subgraph.edges) for subgraph in subgraphs(by, times))
    assert expected
    assert edge_sets(extended(Embeddings(GRAPH, backend=backend), times, by)) == expected


@pytest.mark.parametrize("by", SUBGRAPHS)
@pytest.mark.parametrize("labels", [False, True])
@pytest.mark.parametrize("edge_labels", [False, True])
def test_aggregates(by, labels, edge_labels):
    expected = marked.by_pattern(subgraphs(by, 3), labels, edge_labels)
    table = Embeddings(marked.prepared(GRAPH), labels=labels, edge_labels=edge_labels)
    table = extended(table, 3, by)
    assert table.aggregate() == {p: len(members) for p, (members, _) in expected.items()}
    supports = marked.supports(subgraphs(by, 3), labels, edge_labels)
    assert table.aggregate("minimum-image") == supports

    def copies(batch):
        """Column i is the pattern's vertex i."""
        pattern = batch.pattern
        for row in batch.vertices.tolist():
            assert not labels or pattern.labels == tuple(GRAPH.nodes[v]["label"] for v in row)
            own = {(u, v): GRAPH.edges[row[u], row[v]]["label"] for u, v in pattern.edges}
            assert not edge_labels or pattern.edge_labels == own
        return edge_sets([batch])

    assert {pattern: sorted(rows) for pattern, rows in table.aggregate(copies).items()} == {
        pattern: sorted(edge_set(member.edges) for member in members)
        for pattern, (members, _) in expected.items()
    }
    chosen = list(expected)[::2]
    assert table.filter(chosen).aggregate() == {p: len(expected[p][0]) for p in chosen}


def rows_of(table):
    return [row for batch in table for row in batch.vertices.tolist()]


@pytest.mark.parametrize("joined", ["all", 0, [1], [-1], (0, 2), {1, 2}])
def test_joined_keeps_what_a_filter_would(joined, backend):
    graph = nx.gnp_random_graph(14, 0.5, seed=1)
    columns = range(3) if joined == "all" else [joined] if joined == 0 else joined
    triples = extended(Embeddings(graph, backend=backend), 2)
    rows = rows_of(triples.extend())
    expected = [row for row in rows if all(graph.has_edge(row[:3][j], row[3]) for j in columns)]
    assert 0 < len(expected) < len(rows)
    assert rows_of(triples.extend(joined=joined)) == expected


def test_rows_have_one_order_whatever_the_options(backend, monkeypatch):
    graph = lagpm.Graph(nx.gnm_random_graph(60, 200, seed=0))
    expected = rows_of(extended(Embeddings(graph, threads=1), 3))
    monkeypatch.setattr("lagpm._mining.reading._THREADED_SECONDS", 0)
    monkeypatch.setattr("lagpm._mining.reading._MAX_ENTRIES", 1000)
    threads = set()

    def note(batch):
        threads.add(threading.current_thread())
        return np.ones(len(batch), bool)

    table = extended(Embeddings(graph, backend=backend, threads=3), 2).filter(note).extend()
    assert rows_of(table) == expected
    assert threads == {threading.current_thread()}


def test_the_planner_counts_only_what_the_table_holds(monkeypatch):
    """Random tables, whose rows are also listed and told apart by NetworkX."""
    monkeypatch.setattr("lagpm._mining.pushdown._PLANNING_SECONDS", 0)
    network, rng, n_planned = nx.gnp_random_graph(8, 0.6, seed=2), random.Random(0), 0
    graph = lagpm.Graph(network)
    names = ["edge", "wedge", "triangle", "4-clique", "diamond", "4-path", "a-b c-d"]
    for _ in range(50):
        table = Embeddings(graph)
        for _ in range(rng.choice([2, 3])):
            table = table.extend(joined=rng.choice(["any", "any", "all", "all", [0]]))
            table = table.filter(rng.sample(names, 5)) if rng.random() < 0.3 else table
        n_planned += table._planned_counts(by_pattern=True) is not None
        expected = Counter(Pattern(network.subgraph(row)) for row in rows_of(table))
        assert (table.aggregate(), table.count()) == (expected, expected.total()), table
    assert 10 < n_planned < 45


def test_cliques_by_common_neighbours(backend):
    graph = nx.gnp_random_graph(16, 0.6, seed=0)
    table, cliques = Embeddings(graph, backend=backend), list(nx.enumerate_all_cliques(graph))
    for k in range(2, 7):
        table = table.extend(joined="all")
        assert sorted(map(sorted, rows_of(table))) == [c for c in cliques if len(c) == k]


def test_wide_rows():
    [batch] = extended(Embeddings(nx.cycle_graph(62)), 61)
    assert (batch.n_vertices, batch.n_edges.tolist()) == (62, [62])
    assert (batch.adjacency.sum(axis=2) == 2).all()


@pytest.mark.parametrize(
    ("key", "of_row"),
    [
        (lambda b: b.vertices.sum(axis=1) - 9, lambda row: sum(row) - 9),
        (lambda b: b.vertices % 2, lambda row: tuple(v % 2 for v in row)),
        (lambda b: np.array(["x", "y"])[b.vertices[:, 0] % 2], lambda row: "xy"[row[0] % 2]),
        (lambda b: [(1, "1")[v % 2] for v in b.vertices[:, 0]], lambda row: (1, "1")[row[0] % 2]),
        (lambda b: np.where(b.vertices[:, 0] % 2, np.nan, 1), lambda r: (1, math.nan)[r[0] % 2]),
    ],
)
def test_aggregate_by_key(key, of_row):
    table, groups = extended(Embeddings(GRAPH), 3, "edge"), defaultdict(list)
    for row in rows_of(table):
        groups[of_row(row)].append(row)
    assert table.aggregate(key=key) == {own: len(rows) for own, rows in groups.items()}
    assert table.aggregate(lambda batch: batch.vertices.tolist(), key=key) == groups


def test_many_labels_do_not_overflow_a_key():
    n = 3000
    graph = lagpm.Graph(nx.path_graph(n), labels=range(n))
    table = Embeddings(graph, labels=True)
    table = extended(table.filter(lambda batch: batch.vertices[:, 0] % 500 == 400), 7)
    expected = [Pattern("8-path", labels=range(v, v + 8)) for v in range(400, n, 500)]
    counts = table.aggregate()
    assert set(counts.values()) == {1}
    assert counts.keys() >= set(expected)


def test_the_first_table_is_the_vertices():
    table = Embeddings(marked.prepared(GRAPH), labels=True)
    labels = [label for _, label in GRAPH.nodes("label")]
    assert table.aggregate() == {Pattern("a", labels=[x]): labels.count(x) for x in "xy"}
    for n in 0, 3:
        empty = Embeddings(scipy.sparse.csr_array((n, n)))
        assert (empty.count(), empty.extend().count(), empty.extend("edge").aggregate()) == (
            n,
            0,
            {},
        )


def test_columns_as_graphblas_matrices():
    graph = lagpm.Graph(GRAPH)
    [batch] = Embeddings(graph).extend().extend()
    A = nx.to_numpy_array(GRAPH, dtype=int)
    for column in 0, -1:
        product = (batch.to_graphblas(column) @ graph.to_graphblas()).new()
        assert (product.to_dense(fill_value=0) == A[batch.vertices[:, column]]).all()
    product = (batch.to_graphblas() @ graph.to_graphblas()).new()
    assert (product.to_dense(fill_value=0) == A[batch.vertices].sum(axis=1)).all()


def test_limit_stops_the_steps_before_it():
    seen = []

    def note(batch):
        seen.append(len(batch))
        return np.ones(len(batch), bool)

    # The whole table has C(100, 8) rows.
    table = extended(Embeddings(nx.complete_graph(100), timeout=30), 7).filter(note)
    assert (table.limit(0).count(), seen) == (0, [])
    assert (table.limit(5).count(), len(seen)) == (5, 1)
    assert table.limit(seen[0] + 1).count() == seen[0] + 1


def test_slices_change_nothing(sliced):
    graph = lagpm.Graph(nx.gnm_random_graph(400, 900, seed=0))
    expected = {p: n for p, n in lagpm.count_motifs(graph, 4).items() if n}
    for counts in sliced(lambda **options: extended(Embeddings(graph, **options), 3).aggregate()):
        assert counts == expected


@pytest.mark.parametrize("by", SUBGRAPHS)
def test_memory_stays_within_the_budget(by):
    budget = 1_000_000
    table = extended(
        Embeddings(nx.complete_graph(32 if by == "vertex" else 18), memory=budget), 3, by
    )
    assert table.count() * 4 * 8 > budget
    tracemalloc.start()
    try:
        table.filter(lambda batch: batch.adjacency.any(axis=(1, 2))).aggregate()
        assert tracemalloc.get_traced_memory()[1] < budget
    finally:
        tracemalloc.stop()


def test_timeout():
    with pytest.raises(TimeoutError):
        extended(Embeddings(nx.complete_graph(100), timeout=0.2), 7).count()


def test_bad_requests():
    table = Embeddings(GRAPH).extend()
    for call, error, message in [
        (lambda: table.extend("edge"), lagpm.OptionError, "grew by vertex"),
        (lambda: table.extend("arc"), lagpm.OptionError, "'vertex', 'edge'"),
        (lambda: extended(table, 70), lagpm.OptionError, "61 times"),
        (lambda: table.filter(lambda batch: True).count(), lagpm.OptionError, "for each row"),
        (lambda: table.filter(lambda b: b.n_edges).count(), lagpm.OptionError, "one boolean"),
        (lambda: table.filter(3), lagpm.ArgumentTypeError, "function of a batch"),
        (lambda: table.filter("a->b"), lagpm.PatternError, "no row can have"),
        (lambda: table.filter(Pattern("edge", labels=[1, 2])), lagpm.PatternError, "labels=True"),
        (lambda: table.extend(joined=[2]), lagpm.OptionError, "which has 2"),
        (lambda: table.extend(joined="most"), lagpm.OptionError, "'any', 'all'"),
        (lambda: Embeddings(GRAPH).extend("edge", joined=0), lagpm.OptionError, "new vertex"),
        (lambda: table.aggregate(key=len), lagpm.OptionError, "one key for each row"),
        (lambda: table.aggregate(key=lambda b: [{}] * len(b)), lagpm.OptionError, "unhashable"),
        (lambda: table.aggregate(key=0), lagpm.ArgumentTypeError, "key=0"),
        (lambda: table.aggregate("minimum-image", key=len), lagpm.OptionError, "key has none"),
        (lambda: table.limit(-1), lagpm.OptionError, "rows=-1"),
        (lambda: table.aggregate("sum"), lagpm.OptionError, "minimum-image"),
        (lambda: table.aggregate(len, 0), lagpm.ArgumentTypeError, "combine=0"),
        (lambda: Embeddings(GRAPH, labels=True), lagpm.GraphError, "has no labels"),
        (lambda: Embeddings(GRAPH, memroy=1), lagpm.ArgumentTypeError, "memory"),
    ]:
        with pytest.raises(error, match=message):
            call()


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """What the page defines, once each of its blocks has printed what the page shows."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("page"))
        return run_page(ROOT / "docs" / "embeddings.md")


def test_clique_example(examples):
    graph = nx.gnp_random_graph(16, 0.6, seed=0)
    sizes = [len(clique) for clique in nx.enumerate_all_cliques(graph)]
    for k in range(1, 7):
        assert examples["cliques"](graph, k).count() == sizes.count(k)


def test_motif_example(examples):
    classes = marked.by_pattern(subgraphs("vertex", 4), False, False)
    assert examples["motifs"](GRAPH, 5) == {
        pattern: (len(members), len(set().union(*members)))
        for pattern, (members, _) in classes.items()
    }


@pytest.mark.parametrize("gamma", [0.5, 0.75])
def test_quasi_clique_example(examples, gamma):
    graph = nx.gnp_random_graph(11, 0.6, seed=0)
    parts = map(graph.subgraph, combinations(graph, 5))
    expected = [sorted(part) for part in parts if min(d for _, d in part.degree) >= gamma * 4]
    batches = examples["quasi_cliques"](graph, 5, gamma)
    assert expected
    assert sorted(sorted(row) for b in batches for row in b.vertices.tolist()) == expected


def test_frequent_example(examples):
    parts = [subgraph for size in range(1, 5) for subgraph in subgraphs("edge", size)]
    expected = {p: n for p, n in marked.supports(parts, True, False).items() if n >= 2}
    assert examples["frequent"](marked.prepared(GRAPH), 2, 4) == expected
