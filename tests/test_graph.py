import pickle
import subprocess
import sys
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

from lagpm._graph.graph import Graph, graph_data
from lagpm._graph.union import DisjointUnion
from lagpm._util.errors import ArgumentTypeError, GraphError

FORMATS = ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"]
DTYPES = [bool, "i1", "u1", ">i4", "u8", "f2", "f4", "g", "c8", object]


def random_matrix(n, density=0.2, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.random((n, n)) < density) * rng.integers(1, 5, (n, n))


def assert_is_graph_of(graph, dense):
    expected = (dense != 0) | (dense != 0).T
    np.fill_diagonal(expected, False)
    assert (graph.n_vertices, graph.n_edges) == (len(dense), expected.sum() // 2)
    assert np.array_equal(graph.to_scipy().toarray(), expected)
    order = sorted(range(len(dense)), key=lambda vertex: expected[vertex].sum())
    assert graph._data.order.tolist() == order
    assert graph._data.rank[order].tolist() == list(range(len(dense)))
    rows, columns = expected[np.ix_(order, order)].nonzero()
    assert graph._data.adjacency.rows.tolist() == rows.tolist()
    assert graph._data.adjacency.indices.tolist() == columns.tolist()


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("format", FORMATS)
def test_sparse_formats(format, kind):
    dense = random_matrix(30)
    for M in dense, dense + dense.T, np.triu(dense, 1), -dense:
        assert_is_graph_of(Graph(getattr(sp, f"{format}_{kind}")(M)), M)


@pytest.mark.parametrize("dtype", DTYPES)
def test_dtypes(dtype):
    dense = random_matrix(20)
    assert_is_graph_of(Graph(dense.astype(dtype)), dense)
    for A in sp.csr_array(dense), sp.csc_array(dense), sp.coo_array(dense):
        A.data = A.data.astype(dtype)
        assert_is_graph_of(Graph(A), dense)


def test_dense_forms():
    dense = random_matrix(12)
    for data in dense.tolist(), np.asfortranarray(dense), sp.csr_matrix(dense).todense():
        assert_is_graph_of(Graph(data), dense)
    assert_is_graph_of(Graph(dense[::2, ::2]), dense[::2, ::2])
    assert_is_graph_of(Graph(np.ma.masked_invalid(np.where(dense, dense, np.nan))), dense)


@pytest.mark.parametrize("value", [1j, -1, np.inf, 5e-324, 10**400, Fraction(1, 10**400)])
def test_any_non_zero_value_is_an_edge(value):
    assert Graph([[0, value], [0, 0]]).n_edges == 1


@pytest.mark.parametrize("n", [0, 1, 5])
def test_no_edges(n):
    for data in np.zeros((n, n)), [[0] * n] * n, sp.csr_array((n, n)), sp.coo_array((n, n)):
        assert_is_graph_of(Graph(data), np.zeros((n, n)))


@pytest.mark.parametrize("n_entries", [40, 3000])
@pytest.mark.parametrize("format", ["coo", "csr", "csc"])
def test_messy_input_is_cleaned_and_left_alone(format, n_entries):
    rng = np.random.default_rng(n_entries)
    rows = np.sort(rng.integers(0, 60, n_entries))
    columns, values = rng.integers(0, 60, n_entries), rng.integers(0, 3, n_entries)
    if format == "coo":
        A = sp.coo_array((values, (columns, rows)), shape=(60, 60))
        arrays = A.data, A.row, A.col
    else:
        indptr = rows.searchsorted(np.arange(61))
        A = getattr(sp, f"{format}_array")((values, columns, indptr), shape=(60, 60))
        arrays = A.data, A.indices, A.indptr
    before = [array.copy() for array in arrays]
    for array in arrays:
        array.flags.writeable = False

    graph = Graph(A)

    assert all(map(np.array_equal, arrays, before))
    assert_is_graph_of(graph, A.toarray())
    stored = [(i, j) for i, j, value in zip(rows, columns, values, strict=True) if value]
    arcs = [(i, j) for i, j in stored if i != j]
    assert graph.dropped.self_loops == len(stored) - len(arcs)
    assert graph.dropped.zeros == n_entries - len(stored)
    assert graph.dropped.repeats == len(arcs) - len(set(arcs))


@pytest.mark.parametrize(
    ("values", "dtype", "n_edges", "dropped"),
    [
        ([1] * 256, "i1", 1, (0, 0, 255)),
        ([-128, -128], "i1", 1, (0, 0, 1)),
        ([-(2**63)] * 2, "i8", 1, (0, 0, 1)),
        ([1, -1], "i1", 0, (0, 2, 0)),
        ([0.5, 0.25, -0.75], "f8", 0, (0, 3, 0)),
        ([1j, -1j], "c8", 0, (0, 2, 0)),
        ([2, -1, 0], "i8", 1, (0, 1, 1)),
    ],
)
def test_duplicates_add_up_without_wrapping(values, dtype, n_edges, dropped):
    ends = [0] * len(values), [1] * len(values)
    graph = Graph(sp.coo_array((np.array(values, dtype), ends), shape=(2, 2)))
    assert (graph.n_edges, graph.dropped) == (n_edges, dropped)


def test_opposite_directions_neither_cancel_nor_repeat():
    graph = Graph(sp.csr_array([[0, 1], [-1, 0]]))
    assert (graph.n_edges, graph.dropped) == (1, (0, 0, 0))


@pytest.mark.parametrize("n", [4, 80])
def test_shares_no_memory(n):
    dense = 1 - np.eye(n)
    A = sp.csr_array(dense)
    graph = Graph(A)
    A.indices[:] = A.indptr[:] = A.data[:] = 0
    M = graph.to_scipy()
    M.indices[:] = M.indptr[:] = M.data[:] = 0
    assert_is_graph_of(graph, dense)
    with pytest.raises(ValueError, match="read-only"):
        graph.names[0] = 9


def test_products_of_the_export_do_not_overflow():
    A = Graph(np.ones((300, 300), np.int8)).to_scipy()
    assert A.has_canonical_format
    assert (A @ A).multiply(A).sum() == 300 * 299 * 298


def damaged(attribute, value):
    A = sp.csr_array(np.ones((3, 3)))
    getattr(A, attribute)[1] = value
    return A


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (np.ones((5, 2)), GraphError, r"shape \(5, 2\).*from_edges"),
        (sp.csr_array((3, 4)), GraphError, r"shape \(3, 4\).*bipartite"),
        (np.ones(4), GraphError, "square"),
        ([[0, 1], [1]], GraphError, "differ in length"),
        ([[0, np.nan], [1, 0]], GraphError, r"\[0, 1\] is NaN"),
        (np.array([[0, 1], [np.nan, 0]], object), GraphError, r"\[1, 0\] is NaN"),
        (sp.csc_array([[0, np.nan], [1, 0]]), GraphError, r"\[0, 1\] is NaN"),
        (sp.coo_array((10**12, 10**12)), GraphError, "limit"),
        (damaged("indices", 3), GraphError, "index 3"),
        (damaged("indices", -1), GraphError, "index -1"),
        (damaged("indptr", 8), GraphError, "indptr"),
        ([("a", "b"), ("b", "c")], ArgumentTypeError, "numbers.*from_edges"),
        ([[0, None], [1, 0]], ArgumentTypeError, "None"),
        ([nx.path_graph(2)] * 2, GraphError, r"list of graphs \(it holds 2\)"),
        ([sp.eye(2)] * 3, GraphError, "list of graphs"),
        ([[[0, 1], [1, 0]], [[0]]], GraphError, "list of graphs"),
        ([__file__] * 2, GraphError, "list of graphs"),
        (None, ArgumentTypeError, "NoneType"),
        ({0: [1]}, ArgumentTypeError, "dict"),
    ],
)
def test_bad_data(data, error, message):
    with pytest.raises(error, match=message):
        Graph(data)


def test_graphblas_round_trip():
    import graphblas

    dense = random_matrix(15)
    A = sp.coo_array(dense)
    A.data[0] = 0
    M = graphblas.Matrix.from_coo(A.row, A.col, A.data, nrows=15, ncols=15)
    for data in M, M.T, M + M:
        graph = Graph(data)
        assert_is_graph_of(graph, A.toarray())
        assert graph._data.from_graphblas
    assert Graph(M).dropped.zeros == 1
    assert not Graph(A)._data.from_graphblas
    assert graph.to_graphblas().dtype == "INT64"
    assert np.array_equal(graph.to_graphblas().to_dense(0), graph.to_scipy().toarray())
    for n in 0, 3:
        assert Graph(graphblas.Matrix(bool, n, n)).to_graphblas().shape == (n, n)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_networkx(kind):
    G = kind([((0, 1), "b"), ("b", 3), ("b", 3), (3, 3)])
    G.add_node("alone")
    graph = Graph(G)
    assert graph.names.tolist() == list(G)
    assert graph.dropped == (1, 0, G.is_multigraph())
    assert_is_graph_of(graph, nx.to_numpy_array(G))


@pytest.mark.parametrize(
    ("edges", "names"),
    [
        (np.array([[3, 1], [1, 0]], np.uint8), [0, 1, 3]),
        (np.array([[12, 7], [7, 900_000_000_000]]), [7, 12, 900_000_000_000]),
        (np.array([[2**64 - 1, 2**64 - 2]], np.uint64), [2**64 - 2, 2**64 - 1]),
        (np.array([[2.0, 1.0]]), [1, 2]),
        (np.array([[2, -1]]), [-1, 2]),
        ([(10**30, 1)], [1, 10**30]),
        ([("b", "a"), ("a", 1), (1, "1")], ["b", "a", 1, "1"]),
        ([((0, 1), (0, 0))], [(0, 1), (0, 0)]),
        ([], []),
        (np.zeros((0, 2), int), []),
    ],
)
def test_from_edges(edges, names):
    graph = Graph.from_edges(edges)
    assert graph.names.tolist() == names
    dense = np.zeros((len(names), len(names)))
    for source, target in edges:
        dense[names.index(source), names.index(target)] = 1
    assert_is_graph_of(graph, dense)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (np.ones((3, 5), int), r"edges\[:, :2\]"),
        ([(0, 1), (0, 1, 2)], "edge 1"),
        (["ab"], "edge 0"),
        ([([0], [1])], "hashable"),
        (np.array([[0, np.nan]]), "lacks an end"),
        ("edges.txt", "not str"),
    ],
)
def test_bad_edges(edges, message):
    with pytest.raises((GraphError, ArgumentTypeError), match=message):
        Graph.from_edges(edges)


def test_copies_and_repr():
    graph = Graph.from_edges(zip("aab", "abc", strict=True))
    assert graph_data(graph) is graph._data
    for copy in Graph(graph), pickle.loads(pickle.dumps(graph)):
        assert repr(copy) == "<Graph: 3 vertices, 2 edges; dropped self_loops=1>"
        assert (copy.names.tolist(), copy.labels) == (["a", "b", "c"], None)
        assert_is_graph_of(copy, np.eye(3, k=1))


def test_disjoint_union():
    blocks = [random_matrix(n, 0.3, seed) for seed, n in enumerate([5, 0, 9, 1, 7, 8, 0, 6] * 3)]
    blocks += [random_matrix(90, 0.7, seed) for seed in range(5)]
    kinds = [np.array, sp.csr_array, Graph, sp.coo_array, nx.DiGraph]
    union = DisjointUnion([kinds[i % 5](block) for i, block in enumerate(blocks)])
    graph = Graph(union)
    assert union.offsets.dtype == np.int64
    assert union.offsets.tolist() == np.cumsum([0, *map(len, blocks)]).tolist()
    assert_is_graph_of(graph, scipy.linalg.block_diag(*blocks))

    union = DisjointUnion([])
    graph = Graph(union)
    assert (graph.n_vertices, union.offsets.tolist()) == (0, [0])
    with pytest.raises(GraphError, match=r"item 1 .*\(2, 3\)"):
        DisjointUnion([np.eye(2), np.ones((2, 3))])


def test_heavy_modules_stay_unloaded():
    code = (
        "import sys; from lagpm import Graph; Graph([[0, 1], [1, 0]]).n_edges;"
        "heavy = {'graphblas', 'llvmlite', 'networkx', 'scipy.io', 'lagpm._io.readers.files'};"
        "print(heavy & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
