"""The estimating functions: unbiased values, honest intervals, and when they stop."""

import json
import math
import re
import tracemalloc
import warnings

import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse
from scale import ctrl_c_after

import lagpm
from lagpm._cli import main
from lagpm._estimation.intervals import Moments
from lagpm._runtime.jobs import warn_if_out_of_reach

GRAPH = oracle.random_graph(13, 2)
A = oracle.matrix_of(GRAPH)
HUBS = lagpm.Graph(nx.barabasi_albert_graph(3000, 4, 0))
SURE = {"rel_error": 0.1, "confidence": 0.9999, "seed": 0}


def binary_tree(k):
    return [((v - 1) // 2, v) for v in range(1, k)]


def assert_holds(found, count):
    assert found.low <= count <= found.high
    assert found.low <= found.value <= found.high
    assert found.converged
    assert found.high - found.low <= 0.2 * found.value


def test_every_small_pattern():
    patterns = [*oracle.connected_graphs(1, 5), oracle.graph_of("01 23", 5)]
    estimates = lagpm.estimate_patterns(A, patterns, **SURE)
    for pattern, found in zip(patterns, estimates, strict=True):
        assert_holds(found, oracle.count(GRAPH, pattern))
        assert found.strategy == ("colours" if nx.is_tree(pattern) else "sampling")


@pytest.mark.parametrize("strategy", ["colours", "sampling"])
@pytest.mark.parametrize("edges", ["01 12 23 14", "01 12 20 03", "01 12 23 30"])
def test_totals_and_vertices_by_either_strategy(edges, strategy):
    pattern = oracle.graph_of(edges)
    copies = oracle.Copies(GRAPH, pattern)
    assert_holds(lagpm.estimate_pattern(A, pattern, strategy=strategy, **SURE), len(copies))
    for at in None, 1:
        found = lagpm.estimate_local_counts(A, pattern, at=at, strategy=strategy, **SURE)
        exact = copies.local(at)
        assert ((found.low <= exact) & (exact <= found.high)).all()
        assert found.value.sum() == pytest.approx(exact.sum(), rel=0.1)
        assert not found.value[exact == 0].any()


@pytest.mark.parametrize("strategy", ["auto", "sampling"])
@pytest.mark.parametrize(
    "pattern",
    [
        lagpm.Pattern("a-b b-c c-d", labels=[0, None, 1, 1]),
        lagpm.Pattern("a->b c->b b->d"),
        lagpm.Pattern("a->b b->c c->a c->d", labels=[None, None, None, 0]),
        lagpm.Pattern("a-b b-c c-d", absent=[(0, 2), (0, 3)]),
        lagpm.Pattern("a->b b->c", absent=[(1, 0), (2, 0)]),
        lagpm.Pattern("a-b b-c c-d", edge_labels={(0, 1): "x", (2, 3): "y"}),
        lagpm.Pattern("a->b b->c a->c", edge_labels={(0, 2): "x"}),
    ],
    ids=str,
)
def test_labels_arcs_and_absent_edges(pattern, strategy):
    source = nx.gnp_random_graph(14, 0.35, 0, directed=True)
    nx.set_node_attributes(source, {v: v % 2 for v in source}, "kind")
    nx.set_edge_attributes(source, {e: "xy"[sum(e) % 3 > 0] for e in source.edges}, "kind")
    graph = lagpm.Graph(source, labels="kind", edge_labels="kind")
    count = lagpm.count_pattern(graph, pattern)
    assert 0 < count != lagpm.count_pattern(graph, nx.Graph(list(pattern.edges)))
    assert_holds(lagpm.estimate_pattern(graph, pattern, strategy=strategy, **SURE), count)


def test_labels_are_never_ignored():
    with pytest.raises(lagpm.GraphError, match="has none"):
        lagpm.estimate_pattern(A, lagpm.Pattern("wedge", labels="xyx"))
    with pytest.raises(lagpm.OptionError, match="arcs"):
        lagpm.estimate_pattern(A, "a->b b->c c->a", strategy="colours")


@pytest.mark.parametrize("pattern", ["6-path", "house"])
def test_a_seed_fixes_the_estimate(pattern, backend, sliced):
    first = lagpm.estimate_pattern(A, pattern, iterations=6, rel_error=0)
    again = {"iterations": 6, "rel_error": 0, "seed": first.seed, "backend": backend}
    for found in sliced(lambda **options: lagpm.estimate_pattern(A, pattern, **again, **options)):
        assert found.iterations == 6
        assert (found.value, found.high) == pytest.approx((first.value, first.high), rel=1e-9)
    seeded = (lagpm.estimate_pattern(HUBS, pattern, iterations=2, seed=seed) for seed in (0, 1))
    assert len({found.value for found in seeded}) == 2


def test_it_stops_at_the_error_or_the_iterations():
    rough, fine = (lagpm.estimate_pattern(A, "5-path", rel_error=e, seed=0) for e in (0.1, 0.02))
    assert 10 * rough.iterations < fine.iterations
    assert 0.015 < fine.high / fine.value - 1 <= 0.02
    assert lagpm.estimate_pattern(A, "5-path", rel_error=0.1, iterations=10**9, seed=0) == rough
    for iterations in 1, 2, 33:
        cut = lagpm.estimate_pattern(HUBS, "5-path", rel_error=1e-3, iterations=iterations, seed=0)
        assert (cut.iterations, cut.converged) == (iterations, False)
        assert cut.low < cut.value < cut.high < math.inf
        assert "not met" in repr(cut)


@pytest.mark.parametrize("pattern", ["5-path", "house"])
def test_a_timeout_returns_what_there_is(pattern, monkeypatch):
    with pytest.raises(TimeoutError, match="no estimate"):
        lagpm.estimate_pattern(HUBS, pattern, timeout=0)
    ticks = iter(range(10**9))
    monkeypatch.setattr(
        "lagpm._runtime.context.RunContext.elapsed", property(lambda run: next(ticks))
    )
    found = lagpm.estimate_pattern(HUBS, pattern, rel_error=1e-6, timeout=30, seed=0, threads=1)
    assert found.iterations > 0
    assert not found.converged
    assert found.low < found.value < found.high


def test_an_interrupt_leaves_it_working():
    with pytest.raises(KeyboardInterrupt), ctrl_c_after(0.2):
        lagpm.estimate_pattern(HUBS, binary_tree(13), rel_error=0, timeout=60)
    assert_holds(lagpm.estimate_pattern(A, "wedge", **SURE), oracle.count(GRAPH, nx.path_graph(3)))


def test_seeing_nothing_is_not_zero():
    found = lagpm.estimate_pattern(nx.path_graph(9), "9-path", iterations=20, seed=0)
    assert (found.value, found.low, found.converged) == (0, 0, False)
    assert 1 <= found.high < math.inf
    assert_holds(lagpm.estimate_pattern(nx.path_graph(4), "4-path", **SURE), 1)


def test_no_copies():
    for graph, pattern in (np.zeros((0, 0)), "edge"), (np.ones((4, 4)), "5-path"), (A, "30-star"):
        found = lagpm.estimate_pattern(graph, pattern)
        assert (found.value, found.high, found.iterations, found.converged) == (0, 0, 0, True)
        assert not lagpm.estimate_local_counts(graph, pattern).high.any()
    ruled_out = lagpm.estimate_pattern(nx.star_graph(9), "5-path", seed=0)
    assert ruled_out.value == 0 <= ruled_out.high < 1
    for cycle in "triangle", "5-cycle":
        ruled_out = lagpm.estimate_pattern(nx.cycle_graph(8), cycle, strategy="colours", seed=0)
        assert ruled_out.value == 0 < ruled_out.high < 1
    triangles = nx.disjoint_union_all([nx.cycle_graph(3)] * 4)
    ruled_out = lagpm.estimate_pattern(triangles, "4-path", seed=0)
    assert ruled_out.converged
    assert ruled_out.value == 0 < ruled_out.high < 1


def test_sampling_gives_up_where_it_sees_nothing(monkeypatch):
    monkeypatch.setattr("lagpm._estimation.rounds._PATIENCE_SECONDS", 0)
    found = lagpm.estimate_pattern(
        nx.complete_bipartite_graph(5, 5), "triangle", strategy="sampling"
    )
    assert (found.value, found.converged) == (0, False)
    assert found.high >= 1


def test_huge_counts():
    found = lagpm.estimate_pattern(nx.star_graph(20_000), "12-star", iterations=3, seed=0)
    assert found.value == pytest.approx(math.comb(20_000, 12), rel=0.02)
    found = lagpm.estimate_pattern(nx.star_graph(300), "40-star", strategy="sampling", **SURE)
    assert_holds(found, math.comb(300, 40))
    with pytest.raises(lagpm.CountOverflowError, match="count_pattern"):
        lagpm.estimate_pattern(np.ones((300, 300)), "135-path", strategy="sampling", iterations=1)


def test_tables_that_cannot_fit_are_refused_before_allocating(backend):
    lagpm.estimate_pattern(A, "wedge", iterations=1, backend=backend)
    tracemalloc.start()
    try:
        with pytest.raises(lagpm.MemoryBudgetError, match="sampling") as refusal:
            lagpm.estimate_pattern(HUBS, binary_tree(22), memory="100MB", backend=backend)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10**7 < 10**9 < int(re.search(r"(\d+) bytes", str(refusal.value))[1])
    with pytest.raises(lagpm.OptionError, match="at most 26"):
        lagpm.estimate_pattern(HUBS, "100-path")


def test_memory_stays_within_what_was_asked_for():
    lagpm.estimate_pattern(A, "8-path", iterations=1)
    with pytest.raises(lagpm.MemoryBudgetError) as refusal:
        lagpm.estimate_pattern(HUBS, binary_tree(14), memory=1)
    needed = int(re.search(r"(\d+) bytes", str(refusal.value))[1])
    tracemalloc.start()
    try:
        lagpm.estimate_pattern(HUBS, binary_tree(14), memory=needed, iterations=2)
        assert needed / 2 < tracemalloc.get_traced_memory()[1] <= needed
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "draw",
    [
        lambda random, n: random.normal(100, 10, n),
        lambda random, n: random.exponential(100, n),
        lambda random, n: random.poisson(0.1, n) * 1000.0,
    ],
    ids=["normal", "exponential", "rare"],
)
def test_intervals_of_known_distributions(draw):
    moments, random = Moments(4000), np.random.default_rng(0)
    for count in 1, 10, 39:
        moments.add(draw(random, (count, 4000)) * 1e200)
    _, low, high = moments.interval(0.95, np.inf, np.zeros(1))
    assert 0.94 < np.mean((low <= 1e202) & (high >= 1e202)) < 0.98


def test_two_estimates_give_a_wide_interval():
    moments = Moments(1)
    moments.add(np.array([[1.0], [3.0]]))
    highs = [moments.interval(c, np.inf, np.zeros(1))[2][0] for c in (0.5, 0.95, 0.9999)]
    assert 2 < highs[0] < 14 < highs[1] < 6000 < highs[2]


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["5-path", "4-star", "house", "4-clique"])
def test_coverage_with_the_stopping_rule(pattern):
    graph = lagpm.Graph(nx.powerlaw_cluster_graph(300, 3, 0.5, 0))
    count = lagpm.count_pattern(graph, pattern)
    estimates = [lagpm.estimate_pattern(graph, pattern, seed=seed) for seed in range(300)]
    assert 0.91 < np.mean([found.low <= count <= found.high for found in estimates]) < 0.99


@pytest.mark.slow
def test_known_trees(data_dir):
    records = list(map(json.loads, (data_dir / "known" / "trees.jsonl").read_text().splitlines()))
    graph = lagpm.read_graph(data_dir / "graphs" / records[0]["graph"])
    for record in records:
        found = lagpm.estimate_pattern(graph, record["edges"], **SURE | {"rel_error": 0.2})
        assert found.low <= record["count"] <= found.high


def test_lists_of_graphs():
    found = lagpm.estimate_pattern([A, np.ones((5, 5))], "wedge", **SURE)
    assert_holds(found[0], oracle.count(GRAPH, nx.path_graph(3)))
    assert_holds(found[1], 30)
    assert lagpm.estimate_patterns(A, []) == []


def test_worst_case_iterations():
    expected = math.exp(12) * math.log(100) / 0.1**2
    found = lagpm.worst_case_iterations("12-path", rel_error=0.1, confidence=0.99)
    assert found == math.ceil(expected)


@pytest.mark.parametrize(
    "bad",
    [
        {"rel_error": -1},
        {"rel_error": 0},
        {"rel_error": math.nan},
        {"confidence": 95},
        {"iterations": 0},
        {"iterations": 2.5},
        {"seed": -1},
        {"strategy": "fringes"},
    ],
    ids=str,
)
def test_bad_options(bad):
    with pytest.raises(lagpm.OptionError, match=next(iter(bad))):
        lagpm.estimate_pattern(A, "wedge", **bad)


def test_out_of_reach_warnings():
    with pytest.warns(lagpm.OutOfReachWarning, match="estimate_pattern"):
        warn_if_out_of_reach(1e9)
    with warnings.catch_warnings(), pytest.raises(lagpm.OutOfReachWarning, match="rel_error"):
        warnings.simplefilter("error")
        lagpm.estimate_pattern(HUBS, "wedge", iterations=10**12, rel_error=0)


def test_command_line(tmp_path, capsys):
    path = str(tmp_path / "graph.txt")
    nx.write_edgelist(GRAPH, path, data=False)
    expected = lagpm.estimate_pattern(path, "5-path", seed=3, rel_error=0.1)
    command = ["estimate", path, "5-path", "--seed", "3", "--rel-error", "0.1"]
    assert main(command) == 0
    out, err = capsys.readouterr()
    assert float(out) == pytest.approx(expected.value, rel=1e-5)
    assert "95% interval" in err
    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out).items() >= vars(expected).items()
    assert main([*command, "--per", "vertex", "--iterations", "2"]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines()[0].split() == ["vertex", "value", "low", "high"]
    assert len(out.splitlines()) == 1 + lagpm.read_graph(path).n_vertices
    assert "not met" in err
    assert main([*command, "--confidence", "95"]) == 2
    assert "--confidence 95" in capsys.readouterr().err


@pytest.mark.filterwarnings("error")
def test_an_error_too_small_to_square_runs_all_the_iterations():
    found = lagpm.estimate_pattern(np.ones((6, 6)), "wedge", rel_error=1e-200, iterations=40)
    assert (found.iterations, found.converged) == (40, False)


def test_more_memory_is_not_advised_for_too_many_colours():
    with pytest.raises(lagpm.MemoryBudgetError, match=r"No budget would do.*strategy='sampling'"):
        lagpm.estimate_pattern(np.ones((30, 30)), "27-path", memory="1GB")


@pytest.mark.parametrize("strategy", ["colours", "sampling"])
def test_pairs_of_vertices_do_not_wrap_in_a_large_graph(strategy):
    """Before numpy 2, an int32 array times a 64-bit number is still int32."""
    padded = scipy.sparse.block_diag([scipy.sparse.coo_array((70_000, 70_000)), np.ones((30, 30))])
    found = lagpm.estimate_pattern(padded, "5-cycle", rel_error=0.1, seed=0, strategy=strategy)
    assert found.value == pytest.approx(12 * math.comb(30, 5), rel=0.3)
