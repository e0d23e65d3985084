"""CuPy matrices in and CuPy arrays out, and what crosses between the host and a device."""

import math
import pickle
import random
from functools import partial

import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from stand_in.arrays import OutOfMemoryError
from test_cupy import (
    MATRIX,
    PAW,
    anywhere,
    cut_many_slices,
    emulated,
    in_turns,
    module,
    on_device,
    wide_of,
)

import lagpm

PLACES = [None, 3, "edges", (0, 1), (1, 3)]  # in the paw, whose last pair is no edge


def same_on_device(matrix):
    """With its format, its order of entries and its repeats."""
    cp, sparse = module("cupy"), module("cupyx.scipy.sparse")
    if isinstance(matrix, np.ndarray):
        return cp.asarray(matrix)
    if matrix.format == "coo":
        parts = cp.asarray(matrix.data), (cp.asarray(matrix.row), cp.asarray(matrix.col))
    else:
        parts = tuple(map(cp.asarray, (matrix.data, matrix.indices, matrix.indptr)))
    return getattr(sparse, f"{matrix.format}_matrix")(parts, shape=matrix.shape)


def untidy_matrix(seed):
    """With loops, stored zeros, repeats and unsorted rows."""
    rng = np.random.default_rng(seed)
    n, form = int(rng.integers(1, 12)), ["coo", "csr", "csc", "dense"][seed % 4]
    rows, columns = rng.integers(n, size=(2, rng.integers(30)), dtype=np.int32)
    choices = [[1.0], [False, True], [0.0, 1.0, 2.5], [-1.0, 0.0, 1.0]][seed // 4 % 4]
    values = rng.choice(choices, len(rows))
    if seed // 16 % 2:
        rows, columns, values = np.r_[rows, columns], np.r_[columns, rows], np.r_[values, values]
    matrix = scipy.sparse.coo_matrix((values, (rows, columns)), (n, n))
    if form in ("coo", "dense"):
        return matrix if form == "coo" else matrix.toarray()
    order = rows.argsort(kind="stable")
    parts = values[order], columns[order], rows[order].searchsorted(np.arange(n + 1))
    return getattr(scipy.sparse, f"{form}_matrix")(parts, (n, n))


def is_on_device(graph):
    return "indices" not in vars(graph._data.adjacency)


@anywhere
def test_a_device_prepares_the_same_graph_as_the_host(backend):
    n_on_device = 0
    for seed in range(128):
        matrix = untidy_matrix(seed)
        expected, found = lagpm.Graph(matrix), lagpm.Graph(same_on_device(matrix))
        n_on_device += is_on_device(found)
        assert (found.dropped, found.n_edges) == (expected.dropped, expected.n_edges)
        for name in "order", "rank", "arcs", "weights":
            assert_array_equal(getattr(found._data, name), getattr(expected._data, name))
        for name in "indptr", "diagonal", "indices":
            assert_array_equal(
                getattr(found._data.adjacency, name), getattr(expected._data.adjacency, name)
            )
    assert 104 <= n_on_device < 128  # all but those whose repeats may cancel


@anywhere
def test_the_smallest_floats_are_edges(backend):
    tiny = np.array([[0, 1e-42, -0.0], [0, 0, -1e-45], [0, 0, 0]], np.float32)
    for matrix in tiny, scipy.sparse.csr_matrix(tiny):
        graph = lagpm.Graph(same_on_device(matrix))
        assert (graph.n_edges, is_on_device(graph)) == (2, True)


@anywhere
def test_the_planner_gets_the_same_answers_from_a_device(backend):
    A = oracle.matrix_of(nx.powerlaw_cluster_graph(400, 6, 0.5, seed=0))
    expected, found = lagpm.Graph(A), lagpm.Graph(on_device(A))
    rows, columns = np.random.default_rng(0).integers(400, size=(2, 3, 500))
    starts, ends = expected._data.adjacency.indptr[:-1], expected._data.adjacency.diagonal
    for method, *arguments in [
        ("locate", rows, columns),
        ("locate", rows[0], 17),
        ("adjacent", rows, columns),
        ("columns_at", rows * 7),
        ("neighbour_sums", np.arange(400) ** 2, starts, ends),
    ]:
        answers = (
            getattr(graph._data.adjacency, method)(*arguments) for graph in (found, expected)
        )
        assert_array_equal(*answers, strict=True)
    assert str(lagpm.plan("house", found)) == str(lagpm.plan("house", expected))
    assert is_on_device(found)


@anywhere
def test_a_graph_keeps_nothing_of_the_callers_and_can_be_saved(backend, tmp_path):
    weighted = scipy.sparse.triu(MATRIX, format="csr") * np.float32(2)
    graph = lagpm.Graph(matrix := on_device(weighted))
    matrix.data[:], matrix.indices[:] = 0, 0
    graph.save(tmp_path / "graph")
    for copy in graph, lagpm.Graph.open(tmp_path / "graph"), pickle.loads(pickle.dumps(graph)):
        for pattern, options in ("a->b b->c", {}), ("a->b", {"weighted": True}):
            expected = lagpm.count_pattern(weighted, pattern, backend=backend, **options)
            assert lagpm.count_pattern(copy, pattern, backend=backend, **options) == expected > 0


@anywhere
def test_faulty_matrices_get_the_errors_of_the_host(backend):
    cp = module("cupy")
    with pytest.raises(lagpm.GraphError, match="square"):
        lagpm.Graph(cp.asarray(np.ones((3, 4))))
    with pytest.raises(lagpm.GraphError, match=r"\[0, 1\] is NaN"):
        lagpm.Graph(cp.asarray(np.array([[0, np.nan], [1, 0]])))
    for name, value in ("indices", 12), ("indices", -1), ("indptr", 1000):
        matrix = on_device(MATRIX)
        getattr(matrix, name)[1:2] = value
        with pytest.raises(lagpm.GraphError, match="damaged"):
            lagpm.Graph(matrix)


@anywhere
def test_totals_keep_only_the_limbs_that_they_need(backend):
    wide = module("wide")
    for most in 0, 5, 2**63 - 1, 2**63, 2**64, 2**127 - 1, 2**127, 2**150:
        values, bound = wide.trim(wide.add(wide.zeros(2, 2**200), wide_of([most // 3, most])))
        assert wide.to_host(values).tolist() == [most // 3, most]
        assert most <= bound <= 2 * most and values.shape[1] == most.bit_length() // 64 + 1


def assert_same_counts(found, expected):
    if expected.ndim == 1:
        assert (type(found), found.dtype) == (module("cupy").ndarray, np.int64)
        assert_array_equal(found.get(), expected)
    else:
        assert found.get().has_canonical_format
        assert (found.get().nnz, (found.get() != expected).nnz) == (expected.nnz, 0)


@anywhere
@pytest.mark.parametrize("at", PLACES)
def test_cupy_in_gives_cupy_out(at, induced, backend):
    expected = lagpm.local_counts(MATRIX, PAW, at=at, induced=induced, backend="graphblas")
    for name in backend, "graphblas":
        found = lagpm.local_counts(on_device(MATRIX), PAW, at=at, induced=induced, backend=name)
        assert_same_counts(found, expected)


@anywhere
@pytest.mark.parametrize("n", [0, 1, 4])
def test_dense_arrays_and_graphs_without_copies(n, backend):
    A = module("cupy").asarray(np.eye(n, k=1))
    assert lagpm.count_pattern(A, "edge", backend=backend) == max(n - 1, 0)
    for pattern in "triangle", "9-clique":
        assert lagpm.local_counts(A, pattern, backend=backend).get().tolist() == [0] * n
        assert lagpm.local_counts(A, pattern, at="edges", backend=backend).get().nnz == 0


@anywhere
@pytest.mark.slow
@pytest.mark.parametrize("pattern", oracle.all_graphs(2, 5), ids=oracle.name_of)
def test_local_counts_on_the_device_for_every_small_pattern(pattern, induced, backend):
    for at in None, 0, "edges", (0, 1):
        options = {"at": at, "induced": induced}
        expected = lagpm.local_counts(MATRIX, pattern, backend="fused", **options)
        found = lagpm.local_counts(on_device(MATRIX), pattern, backend=backend, **options)
        assert not (found.get() != expected).sum()


@anywhere
def test_counts_that_cupy_cannot_hold(backend):
    star = on_device(oracle.matrix_of(nx.star_graph(70)))
    assert lagpm.count_pattern(star, "35-star", backend=backend) == math.comb(70, 35)
    found = lagpm.local_counts(star, "25-star", at=0, backend=backend)
    assert found.get()[0] == math.comb(70, 25) > 2**62
    for name in backend, "graphblas":
        with pytest.raises(lagpm.CountOverflowError, match="64 bits"):
            lagpm.local_counts(star, "35-star", backend=name)
        with pytest.raises(lagpm.CountOverflowError, match="holds 53"):
            lagpm.local_counts(star, "25-star", at="edges", backend=name)


@pytest.fixture
def crossing(machine):
    """Checks local counts, and gives the bytes that crossed for them in both directions."""

    def crossing(A, pattern, **options):
        expected, matrix = lagpm.local_counts(A, pattern, **options), on_device(A)
        machine.downloaded_bytes = machine.uploaded_bytes = 0
        found = lagpm.local_counts(matrix, pattern, backend="cupy", **options)
        n_bytes = machine.downloaded_bytes + machine.uploaded_bytes
        assert_same_counts(found, expected)
        assert found.get().sum() and not machine.n_refusals
        return n_bytes

    return crossing


@pytest.fixture
def without_samples(monkeypatch):
    """The plan is then made for another graph, as it is for all tiny ones."""
    monkeypatch.setattr("lagpm._planner.planner._TINY_WALKS", math.inf)


DENSE = oracle.matrix_of(nx.gnp_random_graph(120, 0.4, seed=0))
# Degrees, the order and bounds on walks cross, and the sizes of batches. An entry would take 4.
FEW_BYTES = 80 * DENSE.shape[0] + 4000


@emulated
@pytest.mark.parametrize("at", PLACES)
@pytest.mark.parametrize("n_devices", [1, 2])
def test_neither_entries_nor_counts_cross(
    at, n_devices, crossing, without_samples, machine, monkeypatch
):
    machine.reset(n_devices)
    monkeypatch.setattr("lagpm._runtime.passes.slices_of", lambda *_: [range(70, 120), range(70)])
    monkeypatch.setattr("lagpm._runtime.threads.ThreadPool.work", in_turns)
    assert crossing(DENSE, PAW, at=at, threads=2) < FEW_BYTES < 4 * DENSE.nnz
    assert len({device for _, device in machine.launches}) == n_devices


@emulated
def test_totals_past_64_bits_do_not_cross(crossing, without_samples, monkeypatch, empty_plan_cache):
    """The embeddings of this star pass 64 bits, and its copies do not."""
    monkeypatch.setattr("lagpm._pattern.identities._MANY_LEAVES", 99)
    OnDevice, widths = module("outputs").OnDevice, []
    keep = OnDevice.of
    monkeypatch.setattr(
        OnDevice, "of", lambda *a: widths.append((x := keep(*a)).values.shape[1]) or x
    )
    hubs = oracle.matrix_of(nx.complete_bipartite_graph(20, 150))
    assert crossing(hubs, "10-star", at=0, strategy="contraction") < 4 * hubs.nnz
    assert max(widths) > 1


@emulated
def test_the_planner_takes_samples_and_not_the_graph(machine):
    graph = lagpm.Graph(module("cupy").asarray(np.random.default_rng(0).random((700, 700)) < 0.5))
    assert 12 * 700 <= machine.downloaded_bytes < 13 * 700
    machine.downloaded_bytes = machine.uploaded_bytes = 0
    lagpm.plan("triangle", graph, backend="cupy")
    assert (
        0 < machine.downloaded_bytes + machine.uploaded_bytes < 2 * graph._data.adjacency.n_entries
    )
    assert is_on_device(graph)


@anywhere
@pytest.mark.parametrize(
    "count",
    [
        partial(lagpm.count_pattern, pattern="4-cycle"),
        partial(lagpm.count_motifs, k=4, strategy="enumeration"),
        lagpm.count_cliques,
        lambda graph, **o: sum(map(len, lagpm.find_matches(graph, "triangle", **o))),
    ],
    ids=["pattern", "census", "cliques", "matches"],
)
def test_other_counts_leave_the_entries_on_the_device(count, backend, monkeypatch):
    monkeypatch.setattr("lagpm._planner.planner._TINY_WALKS", 0)
    graph = lagpm.Graph(on_device(MATRIX))
    assert count(graph, backend=backend) == count(MATRIX, backend="graphblas")
    assert is_on_device(graph)


@emulated
@pytest.mark.parametrize("at", PLACES)
def test_counts_arrive_on_the_callers_device(at, machine, monkeypatch):
    cut_many_slices(monkeypatch)
    machine.reset(n_devices=3)
    matrix, expected = on_device(MATRIX), lagpm.local_counts(MATRIX, PAW, at=at)
    with module("cupy").cuda.Device(1):
        found = lagpm.local_counts(matrix, PAW, at=at, backend="cupy", threads=2)
    assert (found if expected.ndim == 1 else found.data).device.id == 1
    assert_same_counts(found, expected)


@emulated
@pytest.mark.parametrize("at", PLACES)
@pytest.mark.parametrize("n_trials", [8, pytest.param(300, marks=pytest.mark.slow)])
def test_the_host_takes_over_wherever_a_device_runs_out(at, n_trials, machine, monkeypatch):
    monkeypatch.setattr("lagpm._runtime.passes.slices_of", lambda *_: [range(8, 12), range(8)])
    monkeypatch.setattr("lagpm._runtime.threads.ThreadPool.work", in_turns)
    expected = lagpm.local_counts(MATRIX, PAW, at=at)

    def check(failures):
        machine.reset(n_devices=2)
        matrix = on_device(MATRIX)
        machine.n_allocations, machine.failures = 0, dict.fromkeys(failures, OutOfMemoryError)
        found = lagpm.local_counts(matrix, PAW, at=at, backend="cupy", threads=2)
        assert_same_counts(found, expected)
        assert machine.n_refusals == len(failures)
        return machine.n_allocations

    total = check([])
    for failure in [1, total, *random.Random(0).sample(range(2, total), min(n_trials, total - 2))]:
        check([failure])


@emulated
@pytest.mark.parametrize("place", [on_device, scipy.sparse.csr_array])
def test_a_graph_leaves_a_device_that_has_filled_up(place, machine):
    graph = lagpm.Graph(place(DENSE))
    assert lagpm.count_homomorphisms(graph, "3-path", backend="cupy") and machine.used[0]
    machine.capacity = machine.used[0] + 100
    found = lagpm.count_homomorphisms(graph, "4-path", backend="cupy")
    assert found == np.linalg.matrix_power(DENSE.toarray().astype(np.int64), 3).sum()
    assert machine.n_refusals and not machine.used[0]


@emulated
def test_counts_that_have_no_room_on_the_device(machine):
    graph = lagpm.Graph(on_device(DENSE))
    machine.capacity = machine.used[0] + 100
    with pytest.raises(lagpm.MemoryBudgetError, match=r"\(960 bytes\) on CUDA device 0.*get\(\)"):
        lagpm.local_counts(graph, "triangle")
