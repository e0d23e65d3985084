import math
import pickle
import statistics
from collections import Counter
from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import scipy.stats

import lagpm
from lagpm import Graph, Pattern, motif_significance
from lagpm._runtime.context import RunContext
from lagpm._runtime.progress import Progress
from lagpm._significance.api import _compare
from lagpm._significance.null_models import edges_of_graph, null_graphs

KARATE = nx.karate_club_graph()
TRIANGLE = Pattern("triangle")
UNDIRECTED, DIRECTED, MUTUAL = (False, False), (True, False), (True, True)


def sample(graph, model, samples, seed=0, swaps=10):
    """Each random graph as a set of arcs, in which an undirected edge runs both ways."""
    graph = Graph(graph)
    edges, run = edges_of_graph(graph._data, *model), RunContext.start({"threads": 1})
    for batch in null_graphs(
        edges, graph.n_vertices, samples, swaps, seed, run, lambda _: Progress(run)
    ):
        for each in batch:
            assert not any(each.prepared.dropped)
            ends = each.order[[each.adjacency.rows, each.adjacency.indices]][:, each.arcs]
            yield frozenset(zip(*ends.tolist(), strict=True))


def degrees(arcs, with_mutual):
    mutual = Counter(u for u, v in arcs if with_mutual and (v, u) in arcs)
    return Counter(u for u, _ in arcs), Counter(v for _, v in arcs), mutual


def digraph(n, arcs):
    graph = nx.empty_graph(n, nx.DiGraph)
    graph.add_edges_from(arcs)
    return graph


def all_with_the_degrees(graph, with_mutual=False):
    arcs = set(graph.to_directed().edges)
    pairs = (permutations if graph.is_directed() else combinations)(graph, 2)
    for chosen in map(set, combinations(pairs, graph.number_of_edges())):
        chosen |= set() if graph.is_directed() else {(v, u) for u, v in chosen}
        if degrees(chosen, with_mutual) == degrees(arcs, with_mutual):
            yield frozenset(chosen)


@pytest.mark.parametrize("model", [UNDIRECTED, DIRECTED, MUTUAL])
@pytest.mark.parametrize("density", [0.05, 0.6])
def test_random_graphs_keep_the_degrees_and_little_else(model, density):
    graph = nx.gnp_random_graph(90, density, seed=1, directed=model[0])
    arcs, drawn = set(graph.to_directed().edges), list(sample(graph, model, 5))
    assert len(set(drawn)) == 5
    for each in drawn:
        assert degrees(each, model[1]) == degrees(arcs, model[1])
        assert len(each & arcs) / len(arcs) < density + 0.08


@pytest.mark.parametrize(
    ("graph", "model"),
    [
        (nx.Graph([(0, 1), (0, 2), (0, 3), (1, 2), (3, 4), (4, 5)]), UNDIRECTED),
        (digraph(4, [(0, 1), (1, 0), (1, 2), (2, 3), (3, 0), (0, 2)]), DIRECTED),
        (digraph(5, [(0, 1), (1, 0), (2, 3), (3, 2), (4, 0)]), MUTUAL),
        (digraph(5, [(0, 1), (1, 0), (2, 3), (4, 0)]), MUTUAL),
    ],
)
def test_every_graph_with_the_degrees_is_equally_likely(graph, model):
    possible = set(all_with_the_degrees(graph, model[1]))
    seen = Counter(sample(graph, model, 400))
    assert set(seen) == possible
    assert len(possible) > 1
    assert scipy.stats.chisquare(list(seen.values())).pvalue > 1e-3


def test_figures_are_those_of_the_samples():
    counts = [
        sum(nx.triangles(nx.Graph(list(g))).values()) // 3 for g in sample(KARATE, UNDIRECTED, 40)
    ]
    mean, std = statistics.mean(counts), statistics.stdev(counts)
    above, below = sum(n >= 45 for n in counts), sum(n <= 45 for n in counts)
    found = motif_significance(KARATE, 3, samples=40, seed=0)
    assert list(found) == list(lagpm.count_motifs(KARATE, 3))
    assert found[TRIANGLE] == pytest.approx(
        (45, mean, std, (45 - mean) / std, (above + 1) / 41, (below + 1) / 41)
    )
    # The degrees fix wedges + 3 × triangles.
    assert found[Pattern("wedge")].z_score == pytest.approx(-found[TRIANGLE].z_score)
    any_wedge = motif_significance(KARATE, 3, samples=5, induced=False)[Pattern("wedge")]
    assert any_wedge == (528, 528, 0, 0, 1, 1)


@pytest.mark.parametrize("model", [DIRECTED, MUTUAL])
def test_directed_figures_are_those_of_the_samples(model):
    graph = nx.gnp_random_graph(25, 0.2, seed=2, directed=True)
    censuses = [nx.triadic_census(digraph(25, arcs)) for arcs in sample(graph, model, 10)]
    found = motif_significance(graph, 3, samples=10, seed=0, directed=True, keep_mutual=model[1])
    assert len(found) == 13
    for pattern, row in found.items():
        triad = nx.triad_type(nx.DiGraph(pattern.edges))
        assert row.observed == nx.triadic_census(graph)[triad]
        assert row.mean == pytest.approx(statistics.mean(census[triad] for census in censuses))


def test_only_the_seed_decides():
    def found(graph=KARATE, seed=7, **options):
        return motif_significance(graph, 3, samples=12, seed=seed, **options)

    expected = found(threads=1)
    assert found(threads=3) == found(memory="300kB") == found(backend="graphblas") == expected
    assert found(scipy.sparse.triu(nx.to_scipy_sparse_array(KARATE))) == expected
    assert found([nx.path_graph(4), KARATE])[1] == expected
    assert pickle.loads(pickle.dumps(expected)) == expected
    assert found(seed=8) != expected


@pytest.mark.parametrize(
    "graph",
    [nx.complete_graph(5), nx.star_graph(6), nx.path_graph(2), nx.empty_graph(3), np.zeros((0, 0))],
)
def test_a_graph_that_its_degrees_determine(graph):
    counts = lagpm.count_motifs(graph, 3)
    assert motif_significance(graph, 3, samples=9) == {
        pattern: (count, count, 0, 0, 1, 1) for pattern, count in counts.items()
    }


def test_spread_is_exact_among_huge_counts_and_may_be_zero():
    assert _compare(10**30 + 3, [10**30 - 1, 10**30, 10**30 + 1])[2:] == (1, 3, 1 / 4, 1)
    assert _compare(5, [0, 0, 0]) == (5, 0, 0, math.inf, 1 / 4, 1)
    assert _compare(0, [2]) == (0, 2, 0, -math.inf, 1, 1 / 2)


@pytest.mark.parametrize(
    "bad",
    [{"samples": 0}, {"seed": -1}, {"seed": 0.5}, {"swaps": 0}, {"directed": "yes"}, {"k": 99}],
)
def test_bad_arguments(bad):
    with pytest.raises(lagpm.OptionError, match=f"{next(iter(bad))}="):
        motif_significance(KARATE, **{"k": 3} | bad)


def test_the_timeout_stops_the_swapping():
    with pytest.raises(TimeoutError, match=r"timeout=0\.3 "):
        motif_significance(KARATE, 3, swaps=10**6, timeout=0.3)
