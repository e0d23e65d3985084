"""Counts for each vertex, role, edge and pair: local_counts and count_orbits."""

from functools import cache, partial
from itertools import permutations
from math import comb

import marked
import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from oracle import graph_of, matrix_of, name_of

import lagpm

slow = pytest.mark.slow

GRAPH = oracle.renumbered(graph_of(oracle.random_graph(11, seed=1).edges, 12), seed=0)
A = matrix_of(GRAPH)
SEVERAL = [
    oracle.random_graph(7, seed=5),
    nx.empty_graph(3),
    nx.empty_graph(0),
    nx.complete_graph(5),
    nx.path_graph(2),
]
PAW = graph_of("01 02 12 23")

copies = cache(oracle.Copies)


def dense(result):
    return result.toarray() if scipy.sparse.issparse(result) else result


def check(pattern, at, induced, **options):
    found = lagpm.local_counts(A, pattern, at=at, induced=induced, **options)
    expected = copies(GRAPH, pattern, induced).local(at)
    assert isinstance(found, np.ndarray if expected.ndim == 1 else scipy.sparse.csr_array)
    assert_array_equal(dense(found), expected, err_msg=f"at={at}", strict=True)


QUICK = [
    (graph_of("01"), [None, 1, "edges", (1, 0)]),
    (graph_of("01 12"), [None, 0, 1, "edges", (0, 1), (0, 2)]),
    (nx.cycle_graph(4), [None, "edges", (0, 1), (0, 2)]),
    (PAW, [None, 0, 3, "edges", (2, 3), (3, 2), (3, 0)]),
    (nx.complete_graph(4), [2, "edges"]),
    (nx.house_graph(), [None, 4, "edges", (0, 4)]),
    (graph_of("01 23"), [None, "edges", (0, 2)]),
    (graph_of("01", 3), [None, 2, (2, 0)]),
]


@pytest.mark.parametrize(("pattern", "places"), QUICK, ids=[name_of(p) for p, _ in QUICK])
def test_each_kind_of_place(pattern, places, induced, backend):
    for at in places:
        check(pattern, at, induced, backend=backend)


@slow
@pytest.mark.parametrize("pattern", oracle.all_graphs(1, 5), ids=name_of)
def test_every_place_of_every_small_pattern(pattern, induced, backend):
    for at in [None, "edges", *pattern, *permutations(pattern, 2)]:
        check(pattern, at, induced, backend=backend)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in range(1, 20))])
def test_larger_patterns(seed, backend):
    pattern = oracle.random_pattern(6 + seed % 2, seed)
    for at in (None, 0, "edges", (0, 1)):
        check(pattern, at, induced=seed % 3 == 2, backend=backend)


@pytest.mark.parametrize(
    ("pattern", "strategy"),
    [
        (nx.bull_graph(), "fringes"),
        (nx.bull_graph(), "contraction"),
        (nx.complete_graph(4), "cliques"),
    ],
    ids=["fringes", "contraction", "cliques"],
)
def test_every_strategy(pattern, strategy, backend):
    for at in (None, "edges"):
        check(pattern, at, induced=False, strategy=strategy, backend=backend)


@pytest.mark.parametrize("at", [None, 3, "edges", (3, 0)], ids=str)
def test_graphblas_in_gives_graphblas_out(at, backend):
    import graphblas as gb

    found = lagpm.local_counts(gb.io.from_scipy_sparse(A), PAW, at=at, backend=backend)
    expected = copies(GRAPH, PAW, False).local(at)
    assert isinstance(found, gb.Vector if expected.ndim == 1 else gb.Matrix)
    assert_array_equal(found.to_dense(fill_value=0), expected, strict=True)


@pytest.mark.parametrize("at", [None, 1, "edges", (3, 0)], ids=str)
@pytest.mark.parametrize("pattern", [PAW, graph_of("01 23")], ids=name_of)
def test_a_list_of_graphs(pattern, at, backend):
    results = lagpm.local_counts([matrix_of(g) for g in SEVERAL], pattern, at=at, backend=backend)
    for graph, found in zip(SEVERAL, results, strict=True):
        assert_array_equal(dense(found), oracle.Copies(graph, pattern).local(at), strict=True)


def test_values_past_64_bits_are_python_integers(backend):
    star = nx.star_graph(200)
    through = lagpm.local_counts(star, "30-star", backend=backend)
    assert through.dtype == object
    assert through.tolist() == [comb(200, 30)] + [comb(199, 29)] * 200
    as_leaf = lagpm.local_counts(star, "30-star", at=1, backend=backend)
    assert as_leaf.tolist() == [0] + [comb(199, 29)] * 200


def test_a_matrix_refuses_values_past_64_bits():
    with pytest.raises(lagpm.CountOverflowError, match="64"):
        lagpm.local_counts(nx.star_graph(200), "30-star", at="edges")


def test_values_are_int64_exactly_when_they_fit(backend):
    fits = lagpm.local_counts(nx.star_graph(66), "33-star", at=0, backend=backend)
    assert (fits.dtype, fits[0]) == (np.int64, comb(66, 33))
    too_large = lagpm.local_counts(nx.star_graph(67), "33-star", at=0, backend=backend)
    assert (too_large.dtype, too_large[0]) == (object, comb(67, 33))


@pytest.mark.parametrize("at", [4, -1, "vertices", (0, 0), (0, 4), (0, 1, 2), 1.5], ids=str)
def test_a_place_outside_the_pattern_is_refused(at):
    with pytest.raises(lagpm.LagpmError, match="at="):
        lagpm.local_counts(A, PAW, at=at)


@pytest.mark.parametrize("at", [None, "edges", (0, 2)], ids=str)
def test_no_option_changes_local_counts(at, backend, sliced):
    graph = nx.powerlaw_cluster_graph(300, 4, 0.6, seed=0)
    expected = copies(graph, nx.cycle_graph(4)).local(at)
    for found in sliced(partial(lagpm.local_counts, graph, "4-cycle", at=at, backend=backend)):
        assert_array_equal(dense(found), expected)


@cache
def expected_orbits(graph, k, per, induced):
    columns = [(orbit.pattern.edges, orbit.role) for orbit in lagpm.orbit_columns(k, per=per)]
    return oracle.orbits(graph, columns, induced)


@pytest.mark.parametrize(
    ("k", "per"),
    [
        *((k, "vertex") for k in (2, 3, 4, 5)),
        *((k, "edge") for k in (3, 4, 5)),
        *(pytest.param(6, per, marks=slow) for per in ("vertex", "edge")),
    ],
)
def test_orbits(k, per, induced, backend):
    found = lagpm.count_orbits(A, k, per=per, induced=induced, backend=backend)
    assert_array_equal(found, expected_orbits(GRAPH, k, per, induced), strict=True)


@pytest.mark.parametrize("per", ["vertex", "edge"])
@pytest.mark.parametrize("k", [4, 5])
def test_orbits_of_every_small_graph(k, per, backend):
    graphs = SEVERAL + [oracle.renumbered(graph, seed=0) for graph in oracle.all_graphs(1, k)]
    results = lagpm.count_orbits([matrix_of(g) for g in graphs], k, per=per, backend=backend)
    for graph, found in zip(graphs, results, strict=True):
        expected = expected_orbits(graph, k, per, True)
        assert_array_equal(found, expected, err_msg=name_of(graph), strict=True)


@pytest.mark.parametrize("strategy", ["fringes", "contraction"])
@pytest.mark.parametrize("per", ["vertex", "edge"])
def test_orbits_by_every_strategy(per, strategy, backend):
    found = lagpm.count_orbits(A, 4, per=per, strategy=strategy, backend=backend)
    assert_array_equal(found, expected_orbits(GRAPH, 4, per, True))


@pytest.mark.parametrize("k", [4, pytest.param(5, marks=slow)])
def test_no_option_and_no_numbering_changes_orbits(k, backend, sliced):
    M = matrix_of(nx.powerlaw_cluster_graph(400, 4, 0.6, seed=1))
    expected = lagpm.count_orbits(M, k)
    for found in sliced(partial(lagpm.count_orbits, M, k, backend=backend)):
        assert_array_equal(found, expected)
    order = np.random.default_rng(0).permutation(400)
    assert_array_equal(lagpm.count_orbits(M[order][:, order], k, backend=backend), expected[order])


@pytest.mark.parametrize(("k", "per"), [(1, "vertex"), (7, "vertex"), (2, "edge"), (4, "face")])
def test_orbits_past_a_limit_are_refused(k, per):
    with pytest.raises(lagpm.OptionError, match="face" if per == "face" else str(k)):
        lagpm.count_orbits(A, k, per=per)


@pytest.mark.parametrize("at", [None, "edges", (0, 1)], ids=str)
def test_a_binomial_sum_at_rows_that_no_match_extends(at, backend):
    graph, bull = nx.Graph(marked.labelled_graph(12, 3, 0.5)), graph_of("01 02 04 12 23")
    found = lagpm.local_counts(matrix_of(graph), bull, at=at, backend=backend)
    assert_array_equal(dense(found), oracle.Copies(graph, bull).local(at))
