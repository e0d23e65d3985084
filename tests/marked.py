"""Graphs and patterns with labels, and what NetworkX says about them.

Vertices and edges keep their labels in the attribute "label".
"""

import random
from collections import defaultdict
from itertools import combinations
from operator import eq

import networkx as nx
import pytest
from networkx.algorithms import isomorphism
from oracle import random_graph

import lagpm


def labelled_graph(n, seed, density=0.4, labels="xy", edge_labels="st"):
    rng, graph = random.Random(seed), random_graph(n, seed, density)
    for v in graph:
        graph.nodes[v]["label"] = rng.choice(labels)
    for edge in graph.edges:
        graph.edges[edge]["label"] = rng.choice(edge_labels)
    return graph


def prepared(graph):
    return lagpm.Graph(graph, labels="label", edge_labels="label")


def connected_edge_sets(graph, size):
    subgraphs = map(graph.edge_subgraph, combinations(graph.edges, size))
    return [subgraph for subgraph in subgraphs if nx.is_connected(subgraph)]


def connected_vertex_sets(graph, size):
    return list(filter(nx.is_connected, map(graph.subgraph, combinations(graph, size))))


def by_pattern(subgraphs, labels, edge_labels):
    """For each class of isomorphic subgraphs, its `Pattern`, its members and its domains."""

    def same(is_used):
        return (lambda one, other: one["label"] == other["label"]) if is_used else None

    classes = defaultdict(list)
    for subgraph in map(nx.Graph, subgraphs):
        invariant = sorted((d, labels and subgraph.nodes[v]["label"]) for v, d in subgraph.degree)
        alike = classes[tuple(invariant)]
        for model, members, domains in [*alike, new := (subgraph, [], defaultdict(set))]:
            matcher = isomorphism.GraphMatcher(model, subgraph, same(labels), same(edge_labels))
            if maps := list(matcher.isomorphisms_iter()):
                members.append(subgraph)
                for v in model:
                    domains[v].update(image[v] for image in maps)
                break
        if new[1]:
            alike.append(new)

    found = {}
    for model, members, domains in (each for alike in classes.values() for each in alike):
        pattern = lagpm.Pattern(
            model, labels="label" if labels else None, edge_labels="label" if edge_labels else None
        )
        assert pattern not in found
        found[pattern] = members, domains
    return found


def supports(subgraphs, labels, edge_labels):
    found = by_pattern(subgraphs, labels, edge_labels)
    return {pattern: min(map(len, domains.values())) for pattern, (_, domains) in found.items()}


class Case:
    """A random graph and pattern with the given features, and the copies that NetworkX finds.

    A copy is the set of embeddings that differ by an automorphism. An automorphism keeps labels
    and absent pairs, and takes wildcards only to wildcards.
    """

    def __init__(self, features, seed, induced, n=9, k=5):
        rng = random.Random(f"{features} {seed}")
        self.induced = induced
        self.host = _host(n, rng, is_directed="arcs" in features or seed % 3 == 2)
        self.query, self.absent = _query(self.host, k, features, rng)
        self.graph = prepared(self.host)
        edges = list(self.query.edges)
        self.pattern = lagpm.Pattern(
            self.query,
            labels=[label for _, label in self.query.nodes("label")],
            edge_labels={edge: self.query.edges[edge].get("label") for edge in edges},
            absent=self.absent,
        )
        self.embeddings = self.embeddings_in(self.host)
        self.automorphisms = self._automorphisms(() if induced else self.absent)
        self.copies = {self.copy_of(image) for image in self.embeddings}

    def __repr__(self):
        return f"{self.pattern!r}, induced={self.induced}"

    def copy_of(self, image):
        return frozenset(tuple(image[v] for v in moved) for moved in self.automorphisms)

    def embeddings_in(self, graph):
        # An undirected edge has the labels of both its arcs.
        host = type(self.query)()
        host.add_nodes_from(graph.nodes(data=True))
        host.add_edges_from((u, v, {"labels": {None}}) for u, v in graph.edges)
        for u, v, label in graph.edges(data="label"):
            host.edges[u, v]["labels"].add(label)
        matcher = _matcher(
            host,
            self.query,
            lambda has, asks: asks.get("label") in (None, has["label"]),
            lambda has, asks: asks.get("label") in has["labels"],
        )
        find = matcher.subgraph_isomorphisms_iter if self.induced else None
        images = map(_inverse, (find or matcher.subgraph_monomorphisms_iter)())
        return [i for i in images if not any(host.has_edge(i[u], i[v]) for u, v in self.absent)]

    def _automorphisms(self, absent):
        marked = self.query.copy()
        marked.add_edges_from(absent, label="absent")
        return list(map(_inverse, _matcher(marked, marked, eq, eq).isomorphisms_iter()))


def _matcher(host, query, node_match, edge_match):
    kind = isomorphism.DiGraphMatcher if query.is_directed() else isomorphism.GraphMatcher
    return kind(host, query, node_match, edge_match)


def _inverse(mapping):
    return tuple(sorted(mapping, key=mapping.get))


def _host(n, rng, is_directed):
    host = labelled_graph(n, rng.random(), 0.55, labels="xxy", edge_labels="sst")
    if not is_directed:
        return host
    arcs = nx.DiGraph()
    arcs.add_nodes_from(host.nodes(data=True))
    for u, v in host.edges:
        for arc in rng.choice([[(u, v)], [(v, u)], [(u, v), (v, u)]]):
            arcs.add_edge(*arc, label=rng.choice("sst"))
    return arcs


def _query(host, k, features, rng):
    """Up to k vertices of the host, so that there is a copy. One in eight may be disconnected."""
    host = host if "arcs" in features else host.to_undirected()
    whole, is_connected = host.to_undirected(), rng.random() < 7 / 8
    chosen, tree = [max(rng.sample(list(host), 3), key=whole.degree)], set()
    for _ in range(min(rng.randint(2, 4), k - 1)):
        leaving = [(u, v) for u in chosen for v in whole[u] if v not in chosen]
        if leaving:
            tree.add(frozenset(edge := rng.choice(leaving)))
            chosen.append(edge[1])
    rng.shuffle(chosen)

    def label(data, feature):
        is_asked = feature in features and not ("wildcards" in features and rng.random() < 0.4)
        return {"label": data["label"]} if is_asked else {}

    query, share = type(host)(), rng.choice([0.3, 1, 1])
    query.add_nodes_from((i, label(host.nodes[v], "labels")) for i, v in enumerate(chosen))
    for u, v, data in host.subgraph(chosen).edges(data=True):
        is_needed = is_connected and {u, v} in tree
        if is_needed or not query.edges or rng.random() < (share if is_connected else 0.4):
            query.add_edge(chosen.index(u), chosen.index(v), **label(data, "edge-labels"))
    missing = sorted(nx.non_edges(query)) if "absent" in features else []
    return query, rng.sample(missing, min(len(missing), rng.randint(1, 2)))


FEATURES = [
    "labels",
    "labels wildcards",
    "edge-labels",
    "arcs",
    "absent",
    "arcs absent",
    "arcs edge-labels wildcards",
    "labels edge-labels absent wildcards",
    "labels edge-labels arcs absent",
]


def cases(quick, n_slow):
    """Parameters for `Case`: the given seed of some features by default, and more when slow."""
    return pytest.mark.parametrize(
        ("features", "seed"),
        [
            pytest.param(
                features, seed, marks=() if quick.get(features) == seed else pytest.mark.slow
            )
            for features in FEATURES
            for seed in range(n_slow)
        ],
    )
