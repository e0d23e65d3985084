"""Brute force, straight from the definitions. Nothing here imports lagpm.

Graphs and patterns are networkx graphs on the vertices 0..n-1.
"""

import random
from collections import defaultdict
from functools import cache
from itertools import combinations

import networkx as nx
import numpy as np
import scipy.sparse


def graph_of(edges, n=None):
    """The graph of a list of pairs, or of text in which "01 12" is a path."""
    if isinstance(edges, str):
        edges = [(int(u), int(v)) for u, v in edges.split()]
    graph = nx.empty_graph(max(map(max, edges)) + 1 if n is None else n)
    graph.add_edges_from(edges)
    return graph


def name_of(graph):
    return f"{len(graph)}:" + ",".join(f"{u}{v}" for u, v in edges_of(graph))


def edges_of(graph):
    return sorted((min(edge), max(edge)) for edge in graph.edges)


def matrix_of(graph):
    A = np.zeros((len(graph), len(graph)), dtype=np.int64)
    for u, v in graph.edges:
        A[u, v] = A[v, u] = 1
    return scipy.sparse.csr_array(A)


def all_graphs(least, most):
    """Every graph with this many vertices, at most 7, once up to isomorphism."""
    return [graph for graph in _atlas() if least <= len(graph) <= most]


def connected_graphs(least, most):
    return [graph for graph in all_graphs(least, most) if nx.is_connected(graph)]


_atlas = cache(nx.graph_atlas_g)


def random_graph(n, seed, density=0.5):
    """A graph with uneven degrees in no order: each vertex has a density of its own."""
    rng = random.Random(seed)
    weights = [rng.uniform(0.5, 1.5) for _ in range(n)]
    pairs = combinations(range(n), 2)
    return graph_of(
        [(u, v) for u, v in pairs if rng.random() < density * weights[u] * weights[v]], n
    )


def random_pattern(k, seed):
    """A random tree with up to k further edges."""
    rng = random.Random(seed)
    pattern = graph_of([(rng.randrange(v), v) for v in range(1, k)])
    pattern.add_edges_from(rng.sample(range(k), 2) for _ in range(rng.randint(0, k)))
    return renumbered(pattern, seed)


def renumbered(graph, seed):
    new = random.Random(seed).sample(range(len(graph)), len(graph))
    return graph_of([(new[u], new[v]) for u, v in graph.edges], len(graph))


def maps(graph, pattern, *, injective=True, induced=False):
    """Each map that takes edges to edges, as the tuple of the images of vertices 0..k-1."""
    near = [set(graph[i]) for i in range(len(graph))]
    order = list(nx.dfs_preorder_nodes(pattern))
    image = [None] * len(pattern)

    def extend(depth):
        if depth == len(order):
            yield tuple(image)
            return
        v, candidates = order[depth], set(graph)
        for u in order[:depth]:
            if pattern.has_edge(u, v):
                candidates &= near[image[u]]
            elif induced:
                candidates -= near[image[u]]
            if injective:
                candidates.discard(image[u])
        for image[v] in candidates:
            yield from extend(depth + 1)

    return extend(0)


def homomorphisms(graph, pattern):
    return sum(1 for _ in maps(graph, pattern, injective=False))


class Copies:
    """The subgraphs of `graph` that are isomorphic to `pattern`, each with its embeddings."""

    def __init__(self, graph, pattern, induced=False):
        self.n = len(graph)
        self.embeddings = defaultdict(list)
        pattern_edges = list(pattern.edges)
        for image in maps(graph, pattern, induced=induced):
            edges = frozenset(frozenset((image[u], image[v])) for u, v in pattern_edges)
            self.embeddings[frozenset(image), edges].append(image)

    def __len__(self):
        return len(self.embeddings)

    def with_roles(self, roles):
        """For each tuple of vertices, the copies with an embedding that takes `roles` to it."""
        counts = defaultdict(int)
        for images in self.embeddings.values():
            for place in {tuple(image[v] for v in roles) for image in images}:
                counts[place] += 1
        return dict(counts)

    def local(self, at):
        """A dense array of the copies through each vertex or pair, as `local_counts` takes `at`."""
        is_matrix = at == "edges" or isinstance(at, tuple)
        counts = np.zeros((self.n, self.n) if is_matrix else self.n, dtype=np.int64)
        if at is None:
            for vertices, _ in self.embeddings:
                counts[list(vertices)] += 1
        elif at == "edges":
            for _, edges in self.embeddings:
                for i, j in edges:
                    counts[i, j] += 1
                    counts[j, i] += 1
        else:
            for place, count in self.with_roles(at if is_matrix else (at,)).items():
                counts[place] = count
        return counts

    def on_edges(self, role, edges):
        """For each edge, the copies with an embedding that takes `role` to it either way round."""
        counts = defaultdict(int)
        for images in self.embeddings.values():
            for edge in {frozenset(image[v] for v in role) for image in images}:
                counts[edge] += 1
        return np.array([counts[frozenset(edge)] for edge in edges], dtype=np.int64)


def count(graph, pattern, induced=False):
    return len(Copies(graph, pattern, induced))


def orbits(graph, columns, induced):
    """One column for each (edges of a graphlet, vertex or edge of it); rows follow the role."""
    copies = cache(lambda edges: Copies(graph, graph_of(edges), induced))
    return np.column_stack(
        [
            copies(edges).on_edges(role, edges_of(graph))
            if isinstance(role, tuple)
            else copies(edges).local(role)
            for edges, role in columns
        ]
    )


def induced_subgraphs(graph, k):
    """The connected induced subgraphs of k vertices, as one [graph, count] for each kind."""
    kinds = defaultdict(list)
    for vertices in combinations(graph, k):
        part = nx.convert_node_labels_to_integers(graph.subgraph(vertices))
        if not nx.is_connected(part):
            continue
        alike = kinds[tuple(sorted(degree for _, degree in part.degree))]
        kind = next((kind for kind in alike if nx.is_isomorphic(kind[0], part)), None)
        if kind is None:
            alike.append(kind := [part, 0])
        kind[1] += 1
    return [kind for alike in kinds.values() for kind in alike]


def cliques(graph):
    sizes = defaultdict(int)
    for clique in nx.enumerate_all_cliques(graph):
        sizes[len(clique)] += 1
    return dict(sizes)
