"""What the cupy back end asks of the emulated device: products, waits, memory and transfers."""

import gc
import time
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from stand_in.arrays import OutOfMemoryError
from test_cupy import in_turns, module
from test_estimates_colourful import by_brute_force, coding_of, colourful, colourings_of

import lagpm

pytestmark, slow = pytest.mark.stand_in, pytest.mark.slow

SPARSE = oracle.matrix_of(nx.powerlaw_cluster_graph(300, 3, 0.5, seed=0))
SMALL = nx.gnm_random_graph(12, 28, 1)
PATTERNS = {"tree": "01 12 13 34 45 26", "cycle": "01 12 23 30 14 45 26"}

# Launches, waits, allocations, and the bytes that cross for each entry of the matrix.
BOUNDS = {
    "triangle": (30, 7, 30, 7),
    "diamond": (40, 7, 40, 7),
    "4-cycle": (70, 13, 70, 7),
    "4-clique": (60, 10, 60, 7),
    "4-vertex motifs": (280, 35, 260, 25),
    "15 orbits": (380, 45, 340, 70),
    "cliques of all sizes": (500, 55, 500, 8),
    "12-vertex tree, 1 colouring": (80, 6, 100, 200),
    "einsum ij,jk,k->i": (120, 15, 120, 40),
    "einsum ij,jk->ik": (200, 22, 200, 250),
}


@pytest.fixture
def gpu(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    return pytest.importorskip("bench.gpu")


@pytest.mark.parametrize("name", BOUNDS)
def test_the_workloads_of_the_benchmark(name, gpu, machine):
    assert list(gpu.COUNTED) == list(BOUNDS)
    counts = gpu.requests(machine, name, SPARSE, "graphblas")
    crossing = (counts["bytes up"] + counts["bytes down"]) / SPARSE.nnz
    found = counts["launches"], counts["waits"], counts["allocations"], crossing
    assert all(0 < count <= most for count, most in zip(found, BOUNDS[name], strict=True)), found


def test_a_colouring_takes_a_product_for_each_child_and_a_wait_for_each_sub_tree(machine):
    tree = [((v - 1) // 2, v) for v in range(1, 10)]
    coding = coding_of(lagpm.Graph(SPARSE), [tree], backend="cupy", threads=1)
    for is_first in True, False:
        machine.n_waits = machine.uploaded_bytes = machine.downloaded_bytes = 0
        machine.launches.clear()
        assert coding.colourful(colourings_of(300, 10, is_first, 1).astype(np.uint8)).all()
        tables = [pass_.results[0] for pass_, _ in coding._round.passes]
        assert machine.launches["spmm", 0] == sum(len(table.spmms) for table in tables)
        assert machine.n_waits <= len(tables)
        assert machine.downloaded_bytes <= 4 * 300
    assert machine.uploaded_bytes <= 3 * 300 * len(tables)  # colours, and nothing else


def test_an_estimate_leaves_nothing_on_the_device(machine):
    gc.disable()
    try:
        lagpm.estimate_pattern(SPARSE, "6-path", strategy="colours", iterations=2, backend="cupy")
        assert machine.launches["spmm", 0] and not machine.used[0]
    finally:
        gc.enable()


@cache
def colourful_copies(name):
    pattern, colourings = oracle.graph_of(PATTERNS[name]), colourings_of(12, 7, 0, 2)
    return pattern, colourings, by_brute_force(SMALL, pattern, colourings).sum(1) / 7


def check_colourings(name, **options):
    pattern, colourings, expected = colourful_copies(name)
    found = colourful(oracle.matrix_of(SMALL), [pattern], colourings, backend="cupy", **options)
    assert expected.all()
    assert_allclose(found[:, 0], expected, rtol=1e-12)


@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize("room", [0, 1000, *(pytest.param(n, marks=slow) for n in (3000, 8000))])
def test_tables_and_links_with_room_for_only_some(name, room, machine, monkeypatch):
    def allow(self, budget):
        self._budget, self._unclaimed = 20_000, room

    monkeypatch.setattr(module("engine").Device, "_allow", allow)
    monkeypatch.setattr(module("library"), "_MAX_CELLS", 500)
    check_colourings(name)


@pytest.mark.parametrize("name", PATTERNS)
def test_tables_move_to_the_host_when_memory_runs_out(name, machine, monkeypatch):
    monkeypatch.setattr(module("colours"), "_SLICE_TERMS", 5000)
    check_colourings(name)
    kept_bytes, n_allocations = machine.downloaded_bytes, machine.n_allocations
    for share in 0.3, 0.6, 0.9:
        machine.reset()
        machine.failures = {int(share * n_allocations): OutOfMemoryError}
        check_colourings(name)
        assert machine.n_refusals == 1 and machine.downloaded_bytes > kept_bytes


def test_a_second_device_reads_what_the_first_held(machine, monkeypatch):
    """The small sub-trees are one slice each, and the large ones are shared."""
    monkeypatch.setattr(module("colours"), "_SLICE_TERMS", 2000)
    monkeypatch.setattr("lagpm._runtime.threads.ThreadPool.work", in_turns)
    Filler, moved = module("colour_tables").Filler, []
    download = Filler._download
    monkeypatch.setattr(Filler, "_download", lambda *a: moved.append(a[1]) or download(*a))
    machine.reset(n_devices=2)
    check_colourings("tree", threads=2)
    assert moved and machine.launches["spmm", 1]


def test_colour_coding_notices_a_timeout(machine):
    machine.reset(capacity=1 << 22)
    A, start = oracle.matrix_of(nx.random_regular_graph(6, 4000, 0)), time.process_time()
    options = {"strategy": "colours", "iterations": 2, "backend": "cupy", "timeout": 0.3}
    with pytest.raises(TimeoutError):
        lagpm.estimate_pattern(A, "14-path", **options)
    assert time.process_time() - start < 2


def test_pinned_memory_stays_within_the_budget(machine):
    """Pinned, the entries of this graph alone would take four times the budget."""
    n, budget = 1500, 1 << 20
    band = scipy.sparse.diags_array([1.0] * 200, offsets=range(1, 201), shape=(n, n))
    graph = lagpm.Graph(band)
    found = lagpm.count_pattern(graph, "3-star", backend="cupy", memory=budget)
    degrees = (band + band.T).sum(axis=1).astype(int)
    assert found == (degrees * (degrees - 1) * (degrees - 2) // 6).sum()
    assert lagpm.count_homomorphisms(graph, "4-path", backend="cupy", memory=budget)
    assert machine.uploaded_bytes > 2 * budget and machine.pinned_bytes < budget // 8


def test_colour_coding_pins_no_more_than_its_least_budget_allows(machine):
    graph, colourings = lagpm.Graph(np.ones((200, 200))), np.arange(200)[None] % 4
    budget = coding_of(graph, ["4-path"], backend="cupy").needed
    assert colourful(graph, ["4-path"], colourings, backend="cupy", memory=budget) == 12 * 50**4
    assert machine.pinned_bytes < budget // 16 < machine.uploaded_bytes


def test_the_emulation_keeps_pinned_blocks(machine):
    cp = module("cupy")
    for _ in range(2):
        cp.asarray(np.zeros(5000, np.int8))
    cp.cuda.Device(0).synchronize()
    cp.asarray(np.zeros(8000, np.int8))
    assert machine.pinned_bytes == 2 * 8192


@pytest.mark.parametrize("dtype", [None, np.int32])
def test_an_upload_in_chunks(dtype, machine, monkeypatch):
    monkeypatch.setattr(module("transfer"), "_CHUNK_BYTES", 10_000)
    for array in (grid := np.arange(60_000).reshape(300, 200)), grid.T, grid.ravel()[::3]:
        found = module("transfer").upload(array, dtype)
        assert found.flags.c_contiguous and found.dtype == (dtype or array.dtype)
        assert_array_equal(found.get(), array)
    assert not machine.pinned_bytes


def weighted(seed, values, n=40):
    rng = np.random.default_rng(seed)
    rows, columns = np.nonzero((rng.random((n, n)) < 0.12) & ~np.eye(n, dtype=bool))
    return scipy.sparse.csr_array((rng.choice(values, len(rows)), (rows, columns)), (n, n))


def ones_for(operand):
    if not scipy.sparse.issparse(operand):
        return np.ones(operand.shape)
    return type(operand)((np.ones(operand.nnz), operand.indices, operand.indptr), operand.shape)


def dense(operand):
    return operand.toarray() if scipy.sparse.issparse(operand) else operand


@pytest.mark.parametrize("values", [[-1.5, 0.0, 1.5], [-3, 3]], ids=["floats", "integers"])
@pytest.mark.parametrize(
    ("subscripts", "kind"),
    [
        ("ij,j->i", "spmv"),
        ("i,ij,j->", "spmv"),
        ("ij,jk->ik", "spgemm"),
        ("ij,jk,kl->il", "spgemm"),
    ],
)
def test_einsum_through_cusparse_keeps_sums_that_cancel(subscripts, kind, values, machine):
    terms = subscripts.split("->")[0].split(",")
    operands = [
        weighted(seed, values) if len(term) == 2 else np.resize(values, 40)
        for seed, term in enumerate(terms)
    ]
    found = lagpm.einsum(subscripts, *operands, backend="cupy")
    assert machine.launches[kind, 0]
    assert_array_equal(dense(found), np.einsum(subscripts, *map(dense, operands), optimize=True))
    if scipy.sparse.issparse(found):
        n_terms = np.einsum(subscripts, *(dense(ones_for(x)) for x in operands), optimize=True)
        assert_array_equal(dense(ones_for(found)), n_terms > 0)
        assert (found.data == 0).any()


def test_a_product_is_cut_into_batches_of_terms(machine, monkeypatch):
    monkeypatch.setattr(module("library"), "_MAX_TERMS", 15)  # fewer than some rows have
    X, Y = weighted(0, [-1.0, 1.0], 24), weighted(1, [-1.0, 1.0], 24)
    found = lagpm.einsum("ij,jk->ik", X, Y, backend="cupy")
    assert machine.launches["spgemm", 0] > 20
    assert_array_equal(found.toarray(), X.toarray() @ Y.toarray())
    assert found.nnz == (ones_for(X) @ ones_for(Y)).nnz


def test_integers_past_53_bits_stay_away_from_cusparse(machine):
    X, Y = weighted(0, [2**28 + 1]), weighted(1, [2**28 + 1])
    assert_array_equal(lagpm.einsum("ij,jk->ik", X, Y, backend="cupy").toarray(), dense(X @ Y))
    x = np.full(40, 2**28 + 1)
    assert_array_equal(lagpm.einsum("ij,j->i", X, x, backend="cupy"), X @ x)
    assert not machine.launches["spmv", 0]


def test_an_infinite_entry_beside_a_missing_one(machine):
    W = weighted(0, [1.0, np.inf])
    x = scipy.sparse.coo_array(np.resize([2.0, 0.0], 40))
    kept = W[:, ::2]
    assert_array_equal(lagpm.einsum("ij,j->i", W, x, backend="cupy"), kept @ np.full(20, 2.0))
