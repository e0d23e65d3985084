"""Graphs and patterns with labels, and what NetworkX says about them.

Vertices and edges keep their labels in the attribute "label".
"""

import random
from collections import defaultdict
from itertools import combinations

import networkx as nx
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
