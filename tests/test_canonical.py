import random
from itertools import combinations, permutations, product
from math import factorial

import networkx as nx
import pytest

from lagpm._pattern.bitgraph import components, edges_of, members, relabel, shape_of
from lagpm._pattern.canonical import canonical, symmetry


def to_shape(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    return shape_of(len(graph), graph.edges)


def shuffled(n, rng):
    return rng.sample(range(n), n)


def pairs_of(rows):
    return {(u, v) for u, row in enumerate(rows) for v in range(len(rows)) if row >> v & 1}


def brute_force_group(shape, colours, arcs):
    relations = [pairs_of(shape), pairs_of(arcs)]
    return {
        image
        for image in permutations(range(len(shape)))
        if all(colours[v] == colours[w] for v, w in enumerate(image))
        and all((image[u], image[v]) in pairs for pairs in relations for u, v in pairs)
    }


def generated_group(n, generators):
    elements = [tuple(range(n))]
    group = set(elements)
    for element in elements:
        for generator in generators:
            composed = tuple(generator[v] for v in element)
            if composed not in group:
                group.add(composed)
                elements.append(composed)
    return group


def check_against_brute_force(shape, colours, arcs, rng):
    n = len(shape)
    found = symmetry(shape, colours, arcs)
    colours, arcs = colours or (0,) * n, arcs or (0,) * n
    group = brute_force_group(shape, colours, arcs)
    assert found.automorphisms == len(group)
    assert generated_group(n, found.generators) == group
    assert found.orbits == tuple(sum({1 << image[v] for image in group}) for v in range(n))
    assert sorted(found.order) == list(range(n))
    assert [colours[v] for v in found.order] == sorted(colours)

    order = shuffled(n, rng)
    other_shape, other_arcs = relabel(shape, order), relabel(arcs, order)
    other = symmetry(other_shape, tuple(colours[v] for v in order), other_arcs)
    assert relabel(other_shape, other.order) == relabel(shape, found.order)
    assert relabel(other_arcs, other.order) == relabel(arcs, found.order)


def test_bit_mask_helpers():
    assert members(0) == ()
    assert members(0b10110) == (1, 2, 4)
    assert members(1 << 70 | 1 << 10 | 1) == (0, 10, 70)
    shape = shape_of(5, [(3, 0), (1, 0), (0, 1), (2, 4)])
    assert shape == (0b01010, 0b00001, 0b10000, 0b00001, 0b00100)
    assert edges_of(shape) == ((0, 1), (0, 3), (2, 4))
    assert relabel(shape, [3, 4, 0]) == shape_of(3, [(0, 2)])
    assert relabel((0b010, 0b100, 0), [2, 1, 0]) == (0, 0b001, 0b010)
    assert components(shape, 0b11111) == [0b01011, 0b10100]
    assert components(shape, 0b01110) == [0b00010, 0b00100, 0b01000]
    assert components(shape, 0) == []


def test_canonical_form_identifies_each_graph_of_the_atlas():
    rng = random.Random(1)
    shapes = [to_shape(graph) for graph in nx.graph_atlas_g()]
    assert len({canonical(shape) for shape in shapes}) == 1253
    for shape in shapes:
        assert canonical(relabel(shape, shuffled(len(shape), rng))) == canonical(shape)
        assert canonical(shape) == relabel(shape, symmetry(shape).order)
    # Each graph has 7!/|Aut| numberings, and together they are all the numbered graphs.
    assert sum(5040 // symmetry(s).automorphisms for s in shapes if len(s) == 7) == 2**21


def test_groups_of_all_graphs_up_to_six_vertices():
    rng = random.Random(2)
    for graph in nx.graph_atlas_g()[:209]:
        check_against_brute_force(to_shape(graph), None, None, rng)


def test_colours_and_arcs_are_preserved():
    rng = random.Random(3)
    for _ in range(400):
        # Closing the relations under a permutation makes symmetric cases common.
        n = rng.randint(1, 6)
        group = generated_group(n, [shuffled(n, rng)])
        edges = [pair for pair in combinations(range(n), 2) if rng.random() < 0.2]
        shape = shape_of(n, [(g[u], g[v]) for u, v in edges for g in group])
        arcs = [0] * n
        for u, v in product(range(n), repeat=2):
            if rng.random() < 0.08:
                for g in group:
                    arcs[g[u]] |= 1 << g[v]
        colours = tuple(rng.choice([7, 7, 7, -2]) for _ in range(n))
        check_against_brute_force(shape, rng.choice([None, colours]), tuple(arcs), rng)


def test_there_are_218_digraphs_on_four_vertices():
    forms = set()
    for arcs in product(*([row for row in range(16) if not row >> v & 1] for v in range(4))):
        forms.add(relabel(arcs, symmetry((0, 0, 0, 0), None, arcs).order))
    assert len(forms) == 218


def rook(n):
    return nx.cartesian_product(nx.complete_graph(n), nx.complete_graph(n))


def shrikhande():
    steps = [(0, 1), (1, 0), (1, 1)]
    squares = product(range(4), repeat=2)
    return nx.Graph(((x, y), ((x + a) % 4, (y + b) % 4)) for x, y in squares for a, b in steps)


def chang(switched_edges):
    """The line graph of K8, with adjacency flipped between some of its vertices and the rest."""
    switched = {frozenset(edge) for edge in switched_edges}
    return nx.Graph(
        (a, b)
        for a, b in combinations(map(frozenset, combinations(range(8), 2)), 2)
        if bool(a & b) ^ (a in switched) ^ (b in switched)
    )


def fringed_triangle():
    anchors = [(0,)] * 11 + [(1,)] * 2 + [(0, 1)] * 3 + [(1, 2)] * 3 + [(0, 1, 2)] * 4
    fringes = [(v, 3 + i) for i, anchor in enumerate(anchors) for v in anchor]
    return nx.Graph([(0, 1), (0, 2), (1, 2), *fringes])


SYMMETRIC_GRAPHS = {
    "star": (nx.star_graph(63), factorial(63)),
    "clique": (nx.complete_graph(57), factorial(57)),
    "biclique": (nx.complete_bipartite_graph(30, 30), 2 * factorial(30) ** 2),
    "fringes": (fringed_triangle(), factorial(11) * 2 * 6 * 6 * 24),
    "pentagons": (nx.disjoint_union_all([nx.cycle_graph(5)] * 12), 10**12 * factorial(12)),
    "unequal cycles": (nx.disjoint_union_all(map(nx.cycle_graph, [3, 3, 6, 12])), 72 * 12 * 24),
    "binary tree": (nx.balanced_tree(2, 7), 2**127),
    "cycle": (nx.cycle_graph(64), 128),
    "hypercube": (nx.hypercube_graph(6), 2**6 * factorial(6)),
    "petersen": (nx.petersen_graph(), 120),
    "frucht": (nx.frucht_graph(), 1),
    "paley": (nx.Graph(nx.paley_graph(61)), 61 * 30),
    "hoffman-singleton": (nx.hoffman_singleton_graph(), 252_000),
    "rook": (rook(8), 2 * factorial(8) ** 2),
    "triangular": (nx.line_graph(nx.complete_graph(11)), factorial(11)),
    "shrikhande": (shrikhande(), 192),
    "shrikhande and rook": (nx.disjoint_union(shrikhande(), rook(4)), 192 * 1152),
    "chang 1": (chang([(0, 1), (2, 3), (4, 5), (6, 7)]), 384),
    "chang 2": (chang(nx.cycle_graph(8).edges), 96),
    "chang 3": (chang(nx.disjoint_union(nx.cycle_graph(3), nx.cycle_graph(5)).edges), 360),
}


@pytest.mark.parametrize("name", SYMMETRIC_GRAPHS)
def test_large_symmetric_graphs(name):
    graph, automorphisms = SYMMETRIC_GRAPHS[name]
    rng = random.Random(4)
    for shape in (to_shape(graph), to_shape(nx.complement(graph))):
        other = relabel(shape, shuffled(len(shape), rng))
        found = symmetry(other)
        assert found.automorphisms == automorphisms
        assert relabel(other, found.order) == canonical(shape)
        assert all(relabel(other, generator) == other for generator in found.generators[:10])
