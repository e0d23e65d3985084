"""Counts of patterns with labels, arcs, absent edges and weights."""

import json
import math
import random
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import combinations, permutations

import marked
import networkx as nx
import numpy as np
import pytest
from marked import Case, cases

import lagpm
from lagpm import Graph, Pattern, count_pattern, local_counts

slow = pytest.mark.slow


@cases(dict.fromkeys(marked.FEATURES, 0), 12)
def test_counts(features, seed, induced, backend):
    case = Case(features, seed, induced)
    assert len(case.copies) * len(case.automorphisms) == len(case.embeddings)
    assert induced or case.pattern.automorphisms == len(case.automorphisms)
    count = count_pattern(case.graph, case.pattern, induced=induced, backend=backend)
    assert count == len(case.copies), case


@cases({"labels wildcards": 1, "arcs absent": 1}, 8)
@pytest.mark.parametrize("strategy", ["fringes", "contraction"])
def test_every_strategy_counts_alike(features, seed, strategy, induced, backend):
    # An induced pattern is contracted as all the patterns with more edges.
    case = Case(features, seed, induced, k=4 if induced else 5)
    options = {"induced": induced, "backend": backend, "strategy": strategy}
    assert count_pattern(case.graph, case.pattern, **options) == len(case.copies), case


def test_the_random_cases_have_copies():
    found = [
        Case(features, 0, induced).copies for features in marked.FEATURES for induced in (0, 1)
    ]
    assert sum(map(bool, found)) >= 0.75 * len(found)


@slow
@pytest.mark.parametrize("features", marked.FEATURES)
def test_counts_in_larger_graphs(features, induced, backend):
    case = Case(features, 0, induced, n=16)
    count = count_pattern(case.graph, case.pattern, induced=induced, backend=backend)
    assert count == len(case.copies), case


@cases({"labels edge-labels arcs absent": 0}, 5)
def test_local_counts(features, seed, induced, backend):
    case = Case(features, seed, induced, k=3 + seed % 3)
    u, v = random.Random(seed).sample(list(case.query), 2)
    edges = [*case.query.edges, *(edge[::-1] for edge in case.query.edges)]
    for at, sites in [
        (None, [(w,) for w in case.query]),
        (v, [(v,)]),
        ("edges", edges),
        ((u, v), [(u, v)]),
    ]:
        expected = np.zeros([len(case.host)] * len(sites[0]), int)
        for copy in case.copies:
            for place in {tuple(image[w] for w in site) for image in copy for site in sites}:
                expected[place] += 1
        found = local_counts(case.graph, case.pattern, at=at, induced=induced, backend=backend)
        assert (found if expected.ndim == 1 else found.toarray()).tolist() == expected.tolist(), at


@cases({"labels": 1}, 3)
def test_lists_of_graphs_and_of_patterns(features, seed, backend):
    one, other = (Case(features, seed + 3 * i, induced=False) for i in range(2))
    graphs, patterns = [one.graph, other.graph], [one.pattern, other.pattern, "triangle"]
    alone = [[count_pattern(g, p, backend=backend) for p in patterns] for g in graphs]
    assert (alone[0][0], alone[1][1]) == (len(one.copies), len(other.copies))
    assert lagpm.count_patterns(graphs, patterns, backend=backend) == alone


@cases({"labels edge-labels arcs absent": 1}, 4)
def test_homomorphisms(features, seed, backend):
    case = Case(features.replace("absent", ""), 3 * seed, induced=False, n=7)
    images = [()]
    for v, label in case.query.nodes("label"):
        vertices = [i for i, own in case.host.nodes("label") if label in (None, own)]
        edges = [(a, b, x) for a, b, x in case.query.edges(data="label") if max(a, b) == v]
        images = [
            image
            for image in ((*image, i) for image in images for i in vertices)
            if all(
                (data := case.host.get_edge_data(image[a], image[b])) and x in (None, data["label"])
                for a, b, x in edges
            )
        ]
    assert lagpm.count_homomorphisms(case.graph, case.pattern, backend=backend) == len(images)


WEIGHTS = {
    "integers": lambda rng: rng.randint(1, 9),
    "signed": lambda rng: rng.choice([-3, -1, 2, 5]),
    "floats": lambda rng: rng.uniform(-1, 1) * 10 ** rng.randint(-3, 3),
}


@cases({"arcs": 0}, 2)
@pytest.mark.parametrize("kind", ["integers", pytest.param("signed", marks=slow), "floats"])
def test_weighted_sums(features, seed, kind, induced, backend):
    case, rng = Case(features, seed, induced), random.Random(seed)
    for edge in case.host.edges:
        case.host.edges[edge]["weight"] = WEIGHTS[kind](rng)
    exact = sum(
        math.prod(Fraction(case.host.edges[i[u], i[v]]["weight"]) for u, v in case.query.edges)
        for i in map(min, case.copies)
    )
    options = {"induced": induced, "weighted": True, "backend": backend}
    total = count_pattern(marked.prepared(case.host), case.pattern, **options)
    assert type(total) is float
    assert total == pytest.approx(float(exact), rel=1e-12)


def test_an_undirected_pattern_needs_one_weight_for_each_edge(backend):
    upper = np.array([[0, 2, 3], [0, 0, 5], [0, 0, 0]])
    for A in upper, upper + upper.T:
        assert count_pattern(A, "triangle", weighted=True, backend=backend) == 30
    assert count_pattern(upper != 0, "wedge", weighted=True, backend=backend) == 3
    with pytest.raises(lagpm.GraphError, match="symmetric"):
        count_pattern(upper + 2 * upper.T, "triangle", weighted=True)


@pytest.mark.parametrize("k", [2, 3, pytest.param(4, marks=slow)])
def test_directed_motifs(k, induced, backend):
    host = nx.gnp_random_graph(8, 0.4, seed=k, directed=True)
    expected = Counter()
    for vertices in combinations(host, k):
        arcs = list(host.subgraph(vertices).edges)
        for size in [len(arcs)] if induced else range(1, len(arcs) + 1):
            for part in map(nx.DiGraph, combinations(arcs, size)):
                if len(part) == k and nx.is_weakly_connected(part):
                    expected[least_numbering(part)] += 1
    counts = lagpm.count_motifs(host, k, directed=True, induced=induced, backend=backend)
    assert len(counts) == {2: 2, 3: 13, 4: 199}[k]
    assert {least_numbering(nx.DiGraph(p.edges)): n for p, n in counts.items() if n} == expected


def least_numbering(graph):
    orders = permutations(graph)
    return min(tuple(sorted((o.index(u), o.index(v)) for u, v in graph.edges)) for o in orders)


def test_a_labelled_star_is_a_binomial_sum(backend):
    star = Graph(nx.star_graph(3000), labels=["hub", *"xyz" * 1000])
    pattern = Pattern("10-star", labels=["hub", *"xxxxyyyzzz"])
    expected = math.comb(1000, 4) * math.comb(1000, 3) ** 2
    assert count_pattern(star, pattern, backend=backend, timeout=30) == expected
    pattern = Pattern("10-star", labels=[None, *"xxxxyyy", None, None, None])
    expected = math.comb(1000, 4) * math.comb(1000, 3) * math.comb(2993, 3)
    assert count_pattern(star, pattern, backend=backend, timeout=30) == expected


def test_pitfalls(backend):
    triangle = Pattern("triangle", labels="xxx")
    graph = Graph(nx.complete_graph(3), labels=list("xxx"))
    assert (count_pattern(graph, triangle, backend=backend), triangle.automorphisms) == (1, 6)
    no_cycle = Graph.from_edges([(0, 2), (1, 2), (2, 0), (2, 1)])
    assert count_pattern(no_cycle, "a->b b->c c->a", backend=backend) == 0
    inward = Graph.from_edges([(1, 0), (2, 0), (3, 0)])
    assert count_pattern(inward, "a->c b->c", backend=backend) == 3
    assert count_pattern(inward, "c->a c->b", backend=backend) == 0


def test_any_hashable_is_a_label(backend):
    labels = [("a", 1), frozenset([2]), 2.5, "2.5", -1, -2]
    graph = Graph(nx.complete_graph(6), labels=labels)
    for pair in combinations(labels, 2):
        assert count_pattern(graph, Pattern("edge", labels=pair), backend=backend) == 1


def test_a_label_that_the_graph_lacks_gives_nothing(induced, backend):
    graph, options = Case("labels", 0, induced).graph, {"induced": induced, "backend": backend}
    for marks in {"labels": ["x", None, "z"]}, {"edge_labels": ["s", "z"]}:
        pattern = Pattern("wedge", **marks)
        assert count_pattern(graph, pattern, **options) == 0
        assert count_pattern(graph, pattern, weighted=True, **options) == 0
        assert local_counts(graph, pattern, **options).tolist() == [0] * 9
        assert local_counts(graph, pattern, at="edges", **options).nnz == 0
        assert not lagpm.contains_pattern(graph, pattern, **options)
        assert list(lagpm.find_matches(graph, pattern, **options)) == []


@pytest.mark.parametrize(
    "function", ["count_pattern", "local_counts", "find_matches", "contains_pattern"]
)
@pytest.mark.parametrize("n", [2, 5])
def test_labels_need_a_labelled_graph(function, n):
    for argument, labels in ("labels", "xyz"), ("edge_labels", "st"):
        with pytest.raises(lagpm.GraphError, match=f"{argument}="):
            getattr(lagpm, function)(nx.path_graph(n), Pattern("wedge", **{argument: labels}))


def test_labels_of_the_wrong_length():
    with pytest.raises(lagpm.PatternError, match="3 vertices"):
        Pattern("triangle", labels=[1, 2])
    with pytest.raises(lagpm.PatternError, match="3 edges"):
        Pattern("triangle", edge_labels=[1, 2])
    with pytest.raises(lagpm.GraphError, match="3 vertices"):
        Graph(nx.complete_graph(3), labels=[1, 2])


@pytest.fixture(scope="module")
def read(data_dir):
    return cache(lambda name: lagpm.read_graph(data_dir / "graphs" / name))


@pytest.mark.parametrize(
    ("kind", "line"),
    [
        pytest.param(kind, line, marks=() if line in quick else slow)
        for kind, count, quick in [("labelled", 20, (0, 3)), ("directed", 21, (6,))]
        for line in range(count)
    ],
)
def test_known_counts(data_dir, read, kind, line, backend):
    known = json.loads((data_dir / "known" / f"{kind}.jsonl").read_text().splitlines()[line])
    marks = {name: known[name] for name in ("labels", "directed") if name in known}
    graph, pattern = read(known["graph"]), Pattern(known["edges"], **marks)
    options = {"induced": known["induced"], "backend": backend}
    assert count_pattern(graph, pattern, **options) == known["count"]
    if known["count"] < 10**6:
        assert sum(map(len, lagpm.find_matches(graph, pattern, **options))) == known["count"]


@pytest.mark.parametrize("k", [3, pytest.param(4, marks=slow)])
def test_known_directed_motifs(data_dir, read, k):
    counts = lagpm.count_motifs(read("email-Eu-core.txt.gz"), k, directed=True)
    records = map(json.loads, (data_dir / "known" / "directed.jsonl").read_text().splitlines())
    known = {Pattern(r["edges"], directed=True): r["count"] for r in records if r["induced"]}
    known = {pattern: count for pattern, count in known.items() if pattern.n_vertices == k}
    assert known
    assert {pattern: counts[pattern] for pattern in known} == known


@pytest.mark.parametrize("step", [67, pytest.param(1, marks=slow)])
def test_known_queries(data_dir, read, step, backend):
    lines = (data_dir / "graphs" / "HPRD_queries" / "expected_output.res").read_text().split()
    assert len(lines) == 200
    for name, embeddings in (line.split(":") for line in lines[::step]):
        query = read(f"HPRD_queries/{name}.graph")
        pattern = Pattern(query.to_scipy(), labels=query.labels)
        count = count_pattern(read("HPRD.graph"), pattern, backend=backend)
        assert count * pattern.automorphisms == int(embeddings), name
