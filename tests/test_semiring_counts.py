"""Weights, semirings, masks and `through=` in counts of copies, against brute force."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction
from functools import reduce

import dense
import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse as sp

import lagpm

SEEDS = [*range(24), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(24, 300))]


class Case:
    """A random weighted graph and a pattern, both directed or both not, with all the copies."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.n, self.induced, self.directed = 8, rng.random() < 0.25, rng.random() < 0.3
        self.k = rng.randint(2, 5 - self.directed)
        edges = oracle.edges_of(oracle.random_pattern(self.k, seed))
        self.edges = [e[:: rng.choice([1, -1]) if self.directed else 1] for e in edges]
        self.pattern = lagpm.Pattern(self.edges, directed=self.directed)
        value = dense.VALUES[rng.choice(["small", "signed", "floats", "positive floats"])]
        pairs = [
            p for p in itertools.permutations(range(self.n), 2) if self.directed or p[0] < p[1]
        ]
        self.weights = {p: value(rng) or 1 for p in pairs if rng.random() < 0.55}
        if not self.directed:
            self.weights |= {(j, i): x for (i, j), x in self.weights.items()}
        self.matrix = self.matrix_of(self.weights)
        self.copies = {}
        for image in itertools.permutations(range(self.n), self.k):
            arcs = self.arcs(image)
            inside = {p for p in itertools.permutations(image, 2) if p in self.weights}
            if arcs <= inside and (arcs == inside or not self.induced):
                self.copies.setdefault(arcs, []).append(image)

    def matrix_of(self, table):
        places = np.array([*table], int).reshape(-1, 2).T
        return sp.csr_array(([*table.values()], places), (self.n, self.n))

    def arcs(self, image):
        arcs = {(image[u], image[v]) for u, v in self.edges}
        return frozenset(arcs if self.directed else arcs | {(j, i) for i, j in arcs})

    def sums(self, semiring, places):
        """A dict from each of `places(arcs, images)` to the sum over the copies that have it."""
        (add, multiply), found = map(dense.OPERATORS.get, (semiring or "plus_pair").split("_")), {}
        for arcs, images in self.copies.items():
            factors = [self.weights[images[0][u], images[0][v]] for u, v in self.edges]
            product = reduce(multiply, factors)
            product = {None: 1, "plus_pair": 1, "lor_land": True}.get(semiring, product)
            for place in set(places(arcs, images)):
                found[place] = add(found[place], product) if place in found else product
        return found

    def chosen(self):
        """An argument for `through`, and the test of a copy's arcs."""
        rng, n = self.rng, self.n
        if rng.random() < 0.4:
            vertices = set(rng.sample(range(n), rng.choice([0, 1, 1, 3])))
            given = min(vertices) if len(vertices) == 1 else np.isin(range(n), [*vertices])
            return given, lambda arcs: any(vertices & {*arc} for arc in arcs)
        pairs = rng.sample(sorted(self.weights), rng.choice([1, 1, 2, 6]))
        pairs += [tuple(rng.sample(range(n), 2))] * (len(pairs) > 1)
        forms = pairs, np.array(pairs), *[self.matrix_of(dict.fromkeys(pairs, True))] * 2
        given = pairs[0] if len(pairs) == 1 else rng.choice(forms)
        return given, lambda arcs: not arcs.isdisjoint(pairs)

    def options(self, backend):
        strategy = self.rng.choice(["auto", "auto", "fringes"])
        return {"induced": self.induced, "backend": backend, "strategy": strategy}


@pytest.mark.parametrize("seed", SEEDS)
def test_totals_in_each_semiring(seed, backend):
    case, semiring = Case(seed), dense.SEMIRINGS[seed % 9]
    found = lagpm.count_pattern(
        case.matrix, case.pattern, semiring=semiring, **case.options(backend)
    )
    dense.check(found, case.sums(semiring, lambda *_: [()]), semiring)


@pytest.mark.parametrize("seed", SEEDS)
def test_local_sums_with_masks(seed, backend):
    case = Case(seed)
    rng, roles = case.rng, tuple(case.rng.sample(range(case.k), 2))
    at, places = rng.choice(
        [
            (None, lambda _, images: zip(images[0])),
            (roles[0], lambda _, images: ((x[roles[0]],) for x in images)),
            (roles, lambda _, images: ((x[roles[0]], x[roles[1]]) for x in images)),
            ("edges", lambda arcs, _: {*arcs, *(arc[::-1] for arc in arcs)}),
            ("pairs", lambda _, images: itertools.permutations(images[0], 2)),
        ]
    )
    semiring = rng.choice([None, None, None, "plus_times", "plus_times", *dense.SEMIRINGS])
    expected, mask = case.sums(semiring, places), None
    if rng.random() < 0.6:
        shape = (case.n,) * (1 + isinstance(at, tuple | str))
        mask = dense.random_operand(rng, shape, lambda rng: rng.random() < 0.7)
        expected = {place: x for place, x in expected.items() if dense.stored(mask).get(place)}
    options = {"at": at, "semiring": semiring, "mask": mask, **case.options(backend)}
    found = lagpm.local_counts(case.matrix, case.pattern, **options)
    if semiring == "plus_times":
        expected = {place: x for place, x in expected.items() if x}
    dense.check(found, expected, semiring or "plus_pair")


@pytest.mark.parametrize("seed", SEEDS)
def test_through_gives_each_copy_once(seed, backend):
    case = Case(seed)
    (through, holds), semiring = case.chosen(), case.rng.choice([None, None, *dense.SEMIRINGS[:4]])
    given, options = (case.matrix, case.pattern), {"through": through, **case.options(backend)}
    expected = case.sums(semiring, lambda arcs, _: [()] * holds(arcs))
    found = lagpm.count_pattern(*given, semiring=semiring, **options)
    dense.check(found, expected, semiring or "plus_pair")
    copies = Counter(filter(holds, case.copies))
    rows = [row for batch in lagpm.find_matches(*given, **options) for row in batch.tolist()]
    assert Counter(map(case.arcs, rows)) == copies
    assert sum(map(len, lagpm.find_matches(*given, limit=3, **options))) == min(len(copies), 3)
    assert lagpm.contains_pattern(*given, **options) is bool(copies)


def test_a_count_is_kept_up_to_date_through_new_edges():
    graph = nx.barabasi_albert_graph(300, 4, seed=0)
    new = random.Random(0).sample(list(graph.edges), 25)
    after, before = oracle.matrix_of(graph), oracle.matrix_of(nx.restricted_view(graph, [], new))
    added = lagpm.count_pattern(after, "house", through=sp.triu(after - before))
    assert 0 < added == lagpm.count_pattern(after, "house") - lagpm.count_pattern(before, "house")


@pytest.mark.parametrize("exponents", [(-3, 3), (-300, 0)])
def test_a_weighted_total_is_rounded_once(exponents, backend):
    rng, host = np.random.default_rng(0), nx.complete_graph(6)
    W = np.triu(10.0 ** rng.uniform(*exponents, (6, 6)) * rng.choice([-1, 1], (6, 6)), 1)
    copies = oracle.Copies(host, nx.house_graph()).embeddings
    exact = sum(math.prod(Fraction(W[min(e), max(e)]) for e in edges) for _, edges in copies)
    assert lagpm.count_pattern(W, "house", weighted=True, backend=backend) == float(exact)


def test_weights_of_very_different_sizes_compile_no_wide_product():
    W = np.triu(10.0 ** np.random.default_rng(0).uniform(-300, 0, (30, 30)), 1)
    totals = {
        lagpm.count_pattern(W, "house", weighted=True, backend=backend, timeout=60)
        for backend in ("fused", "graphblas")
    }
    assert len(totals) == 1


def test_a_frame_has_the_pairs_of_a_mask_that_is_not_symmetric():
    A = oracle.matrix_of(nx.complete_graph(4))
    for mask in A, sp.tril(A), sp.triu(A):
        assert len(lagpm.local_counts(A, "wedge", at="pairs", mask=mask).to_frame()) == 6


def test_no_new_edges_give_no_copies():
    for through in [], sp.csr_array((4, 4)), np.zeros(4, bool), np.zeros((0, 2), int):
        assert lagpm.count_pattern(np.ones((4, 4)), "triangle", through=through) == 0


def test_roles_by_name():
    A = oracle.matrix_of(oracle.random_graph(9, 0))
    pattern = "hub-a hub-b a-b hub-tail"
    assert lagpm.Pattern(pattern).names == ("hub", "a", "b", "tail")
    by_name, by_number = (lagpm.local_counts(A, pattern, at=at) for at in ("tail", 3))
    assert by_name.tolist() == by_number.tolist() != lagpm.local_counts(A, pattern, at=0).tolist()
    by_name, by_number = (lagpm.local_counts(A, pattern, at=at) for at in (("a", "tail"), (1, 3)))
    assert dense.stored(by_name) == dense.stored(by_number) != {}
    with pytest.raises(lagpm.LagpmError, match=r"'head' is no place.*'hub'"):
        lagpm.local_counts(A, pattern, at="head")


@pytest.mark.parametrize("per", ["vertex", "edge"])
def test_orbits_of_a_list_of_patterns(per, induced):
    graph, patterns = oracle.random_graph(9, 1), ["house", "wedge", "a-b b-c c-d d-e e-f b-e"]
    columns = lagpm.orbit_columns(patterns, per=per)
    assert len(columns) == {"vertex": 3 + 2 + 3, "edge": 4 + 1 + 4}[per]
    found = lagpm.count_orbits(oracle.matrix_of(graph), patterns, per=per, induced=induced)
    for column, (pattern, role) in zip(found.T, columns, strict=True):
        copies = oracle.Copies(graph, oracle.graph_of(pattern.edges), induced)
        edges = oracle.edges_of(graph)
        expected = copies.local(role) if per == "vertex" else copies.on_edges(role, edges)
        assert column.tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"semiring": "minplus"}, "Did you mean 'min_plus'"),
        ({"through": np.ones(3, bool)}, r"shape \(3,\)"),
        ({"through": sp.eye_array(5)}, r"shape \(5, 5\)"),
        ({"through": np.arange(4)}, "boolean vector"),
        ({"through": [(0, 1), (2, 4)]}, "below 4"),
        ({"through": "a"}, "vertex number"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(lagpm.LagpmError, match=message):
        lagpm.count_pattern(np.ones((4, 4)), "triangle", **options)
