"""The cupy back end on the stand-in; those marked `anywhere` also on a real device.

The conformance suite reaches it through the `backend` fixture, with `-m stand_in` or `-m gpu`.
"""

import importlib
import math
import random
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import marked
import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse
import test_steps
from numpy.testing import assert_allclose, assert_array_equal
from stand_in import CUDARuntimeError
from stand_in.arrays import OutOfMemoryError
from test_estimates_colourful import by_brute_force, colourful, colourings_of

import lagpm
from lagpm.kernels.ir import algebra
from lagpm.kernels.ir.steps import ONE, ROOT, Count, Fold, GlobalSum, Neighbours, Side, Table
from lagpm.kernels.storage.segments import owners

anywhere = pytest.mark.parametrize(
    "backend",
    [
        pytest.param("cupy", id="cupy", marks=pytest.mark.stand_in),
        pytest.param("cupy", id="gpu", marks=[pytest.mark.gpu, pytest.mark.slow]),
    ],
)
emulated = pytest.mark.stand_in


def module(name):
    """Imported late, when it is settled which CuPy it gets."""
    return importlib.import_module(
        name if name.startswith("cupy") else f"lagpm.kernels.cupy.{name}"
    )


def on_device(matrix):
    parts = matrix.data.astype(np.float32), matrix.indices, matrix.indptr
    parts = tuple(map(module("cupy").asarray, parts))
    return module("cupyx.scipy.sparse").csr_matrix(parts, shape=matrix.shape)


def wide_of(numbers):
    return module("cupy").asarray(module("wide").limbs_of(np.array(numbers, object)))


@anywhere
def test_intersections_on_both_sides_of_a_warp(backend):
    cp, Sets, rng = module("cupy"), module("sets").Sets, random.Random(0)
    sizes = [0, 1, 31, 32, 33, 64, 65, 150]
    pairs = [[set(rng.sample(range(200), n)) for n in (a, b)] for a in sizes for b in sizes]

    def uploaded(sets):
        offsets, vertices = np.cumsum([0, *map(len, sets)]), [v for s in sets for v in sorted(s)]
        return Sets.of(cp.asarray(offsets), cp.asarray(np.array(vertices)))

    def entries(X):
        return [
            entry
            for first, offsets, vertices, _ in X.entries(100)
            for entry in zip(owners(offsets.get(), first), vertices.get(), strict=True)
        ]

    X, Y = map(uploaded, zip(*pairs, strict=True))
    assert X.count_common(Y).get().tolist() == [len(a & b) for a, b in pairs]
    for found, operation in (X.intersect(Y), set.intersection), (X.subtract(Y), set.difference):
        expected = [(row, v) for row, pair in enumerate(pairs) for v in sorted(operation(*pair))]
        assert entries(found) == expected


@anywhere
@pytest.mark.parametrize("bits", [20, 63, 64, 128, 200])
def test_wide_arithmetic_carries(bits, backend):
    cp, wide, rng = module("cupy"), module("wide"), random.Random(bits)
    numbers = [rng.choice([0, 1, 2**bits - 1, rng.getrandbits(bits)]) for _ in range(300)]
    places = [place for _ in numbers for place in [rng.randrange(5)] * rng.choice([1, 2, 40])][:300]
    bound = 1 << 2 * bits + 9

    sums = wide.scatter_add(wide.zeros(5, bound), cp.asarray(np.array(places)), wide_of(numbers))
    expected = [sum(n for n, p in zip(numbers, places, strict=True) if p == i) for i in range(5)]
    assert wide.to_host(sums).tolist() == expected
    total = wide.scatter_add(wide.zeros(1, bound), None, wide_of(numbers))
    assert wide.to_host(total).tolist() == [sum(numbers)]

    negated = wide_of([-n for n in numbers])
    squares = wide.multiply_add(wide.zeros(300, bound), negated, negated)
    wide.multiply_add(squares, wide_of(numbers), wide.constant(-1))
    assert wide.to_host(squares).tolist() == [n * n - n for n in numbers]


@anywhere
@pytest.mark.parametrize("divisor", [1, 6, 2**64, 3**50, math.factorial(80)])
def test_exact_quotients(divisor, backend):
    quotient, numbers = module("wide").quotient, [0, 1, 12345, 2**63 - 1]
    assert quotient(wide_of([n * divisor for n in numbers]), divisor).get().tolist() == numbers
    for too_large in 2**63, 2**64, 2**130 + 1:
        assert quotient(wide_of([divisor, too_large * divisor]), divisor) is None


@emulated
@pytest.mark.parametrize("name", test_steps.PROGRAMS)
def test_programs_mean_what_the_steps_say(name, machine):
    graph = test_steps.random_graph(random.Random(1), 10, 0.6)
    assert all(test_steps.check("cupy", test_steps.PROGRAMS[name], graph).values())


@emulated
@pytest.mark.parametrize("side", Side)
@pytest.mark.parametrize("scale", [1, 2**53])
def test_cusparse_takes_only_sums_that_floats_hold(side, scale, machine):
    graph = test_steps.random_graph(random.Random(1), 10, 0.6)
    v = Table(ROOT, Neighbours(ROOT, side, None), (), 5)

    def odd_value(table):
        return algebra.add([(2 * scale, Count(Neighbours(table, Side.ANY, None))), (1, ONE)])

    gathers, scatters = Fold(v, odd_value(v), (ROOT,), None), Fold(v, odd_value(ROOT), (v,), None)
    totals = [GlobalSum((fold,), False) for fold in (gathers, scatters)]
    assert all(test_steps.check("cupy", totals, graph).values())
    assert machine.launches["spmv", 0] == (2 if scale == 1 else 0)


def check_random_program(seed, machine):
    """On one large device, and then on two tiny ones that fail at random."""
    rng = random.Random(seed)
    steps = test_steps.RandomSteps(rng)
    results = [steps.result() for _ in range(rng.randint(1, 3))]
    graph = test_steps.random_graph(rng, rng.randint(6, 8), rng.choice([0.3, 0.7]))
    test_steps.check("cupy", results, graph)
    graph.derived.clear()
    failures = dict.fromkeys(rng.choices(range(machine.n_allocations + 1), k=2), OutOfMemoryError)
    machine.reset(2, 1 << 18)
    machine.failures = failures
    test_steps.check("cupy", results, graph, n_slices=3, spare_bytes=0)


@emulated
@pytest.mark.parametrize(
    "seed", [*range(25), *(pytest.param(s, marks=pytest.mark.slow) for s in range(25, 400))]
)
def test_random_programs(seed, machine):
    check_random_program(seed, machine)


HOST = marked.labelled_graph(12, 3, 0.5)
MATRIX = oracle.matrix_of(HOST)
TREE, CYCLE = nx.Graph([(0, 1), (0, 2), (2, 3), (2, 4)]), nx.cycle_graph(4)
BULL, PAW = nx.bull_graph(), nx.Graph([(0, 1), (1, 2), (2, 0), (0, 3)])
LABELLED = lagpm.Pattern("a-b b-c c-d", labels=["x", "y", None, "x"])


def colourful_copies(pattern, **options):
    return round(
        colourful(MATRIX, [pattern], colourings_of(12, len(pattern), 0, 1), **options)[0, 0]
    )


def matches(**options):
    batches = lagpm.find_matches(MATRIX, "4-cycle", **options)
    return Counter(
        frozenset(map(frozenset, zip(r, np.roll(r, 1), strict=True))) for b in batches for r in b
    )


# One of each kind of pass. Each prepares its graph anew, so that nothing is on a device yet.
WORK = {
    "fringes": lambda **o: lagpm.count_pattern(MATRIX, BULL, strategy="fringes", **o),
    "contraction": lambda **o: lagpm.count_pattern(MATRIX, "house", strategy="contraction", **o),
    "vertices": lambda **o: lagpm.local_counts(MATRIX, TREE, at=1, **o).tolist(),
    "edges": lambda **o: lagpm.local_counts(MATRIX, PAW, at="edges", **o).toarray().tolist(),
    "labels": lambda **o: lagpm.count_pattern(marked.prepared(HOST), LABELLED, **o),
    "listing": matches,
    "pivoting": lambda **o: lagpm.count_cliques(MATRIX, **o),
    "census": lambda **o: lagpm.count_motifs(MATRIX, 5, strategy="enumeration", **o),
    "trees": lambda **o: colourful_copies(TREE, **o),
    "cycles": lambda **o: colourful_copies(CYCLE, **o),
    "frequent": lambda **o: lagpm.frequent_patterns(
        marked.prepared(HOST), 5, 2, edge_labels=False, **o
    ),
}
every_kind = pytest.mark.parametrize("work", WORK)


@cache
def on_cpu(work):
    """The other back ends are tested against oracles, and share no kernel with this one."""
    found = WORK[work](backend="graphblas")
    assert found
    return found


@anywhere
@every_kind
def test_every_kind_of_pass(work, backend):
    assert WORK[work](backend=backend) == on_cpu(work)


@emulated
def test_every_kernel_and_cusparse_have_a_part(machine):
    assert WORK["fringes"](backend="cupy") == oracle.count(HOST, BULL)
    assert lagpm.count_homomorphisms(MATRIX, "5-path", backend="cupy") == (
        np.linalg.matrix_power(MATRIX.toarray().astype(np.int64), 4).sum()
    )
    colourings = colourings_of(12, 5, 0, 1)
    assert WORK["trees"](backend="cupy") == by_brute_force(HOST, TREE, colourings).sum() // 5
    assert WORK["contraction"](backend="cupy") == oracle.count(HOST, nx.house_graph())
    assert WORK["census"](backend="cupy") == on_cpu("census")
    assert {name for name, _ in machine.launches} == {
        *("read_vertices", "locate", "intersect", "multiply_add", "scatter_add", "binomial_stage"),
        *(
            "find_rows",
            "select_side",
            "scale_add",
            "join_float32",
            "expand_float32",
            "compact_float32",
        ),
        *("spmv", "spmm", "spgemm"),
    }


@anywhere
def test_colour_counts_past_float32(backend):
    leaves, k = 70_000, 4
    colourings = colourings_of(leaves + 1, k, 0, 1)
    expected = np.prod(np.delete(np.bincount(colourings[0, 1:]), colourings[0, 0]))
    star = lagpm.Graph.from_edges(np.c_[np.zeros(leaves, int), 1 : leaves + 1])
    found = colourful(star, [nx.star_graph(k - 1)], colourings, backend=backend)
    assert_allclose(found[0, 0], expected, rtol=1e-12)


@emulated
@every_kind
@pytest.mark.parametrize("n_trials", [3, pytest.param(60, marks=pytest.mark.slow)])
def test_running_out_of_memory_changes_nothing(work, n_trials, machine):
    WORK[work](backend="cupy", threads=1)
    n_allocations, rng = machine.n_allocations, random.Random(work)
    errors = [OutOfMemoryError, MemoryError, lambda _: CUDARuntimeError(2)]
    for trial in range(n_trials):
        machine.reset()
        machine.failures = dict.fromkeys(rng.sample(range(1, n_allocations), 4), errors[trial % 3])
        assert WORK[work](backend="cupy", threads=1) == on_cpu(work)
        assert machine.n_refusals


@emulated
@pytest.mark.parametrize("name", ["triangles", "induced paths"])
@pytest.mark.parametrize("share", [0.4, 0.6, 0.9])
def test_a_slice_that_fails_halfway_adds_and_lists_nothing_twice(name, share, machine):
    """The device is so small that a slice takes many batches, and the failure comes after some."""

    def check(failures):
        machine.reset(capacity=1 << 16)
        machine.failures = failures
        graph = test_steps.random_graph(random.Random(1), 12, 0.6)
        test_steps.check("cupy", test_steps.PROGRAMS[name], graph, n_slices=2)

    check({})
    check({int(share * machine.n_allocations): OutOfMemoryError})
    assert machine.n_refusals == 1


def in_turns(self, workers, slices, seconds, posts=False):
    """`ThreadPool.work` with the workers taking slices in turn, so that each has a share."""
    posted = []
    self.post = posted.append
    for number, roots in enumerate(slices):
        workers[number % len(workers)].run(roots.start, roots.stop)
    return iter(posted)


def cut_many_slices(monkeypatch):
    monkeypatch.setattr(module("engine"), "_SLICE_SECONDS", 1e-12)
    monkeypatch.setattr(module("colours"), "_SLICE_TERMS", 200)


@emulated
@every_kind
def test_two_devices_share_the_slices(work, machine, monkeypatch):
    cut_many_slices(monkeypatch)
    machine.reset(n_devices=2)
    assert WORK[work](backend="cupy", threads=3) == on_cpu(work)
    machine.reset(n_devices=2)
    monkeypatch.setattr("lagpm._runtime.threads.ThreadPool.work", in_turns)
    assert WORK[work](backend="cupy", threads=3) == on_cpu(work)
    assert {device for _, device in machine.launches} == {0, 1}


@emulated
@pytest.mark.parametrize("work", ["vertices", "pivoting", "census", "frequent"])
@pytest.mark.parametrize(("threads", "used"), [(1, {2}), (2, {2, 0}), (8, {2, 0, 1})])
def test_a_checkpoint_keeps_one_thread_on_each_device(
    work, threads, used, machine, monkeypatch, tmp_path
):
    Engines, pool_sizes = module("engine").Engines, []
    lend = Engines.lend

    def lend_idle_ones(self, *arguments):
        devices = lend(self, *arguments)
        numbers = [device.number for device in self._lent]
        assert len(set(numbers)) == len(numbers)
        return devices

    def work_in_turns(self, workers, *rest):
        pool_sizes.append(len(workers))
        return in_turns(self, workers, *rest)

    cut_many_slices(monkeypatch)
    monkeypatch.setattr(Engines, "lend", lend_idle_ones)
    for is_threaded in True, False:
        machine.reset(n_devices=3)
        if not is_threaded:
            monkeypatch.setattr("lagpm._runtime.threads.ThreadPool.work", work_in_turns)
            monkeypatch.setattr(
                "lagpm._runtime.passes.SaveTimer.is_due", False
            )  # each keeps its device
        options = {"threads": threads, "checkpoint": tmp_path / str(is_threaded)}
        with module("cupy").cuda.Device(2):
            assert WORK[work](backend="cupy", **options) == on_cpu(work)
            assert machine.opened <= used and machine.current == 2
    assert {device for _, device in machine.launches} == used
    assert max(pool_sizes) == len(used)


@emulated
def test_a_checkpoint_holds_counts_from_a_device(machine, tmp_path):
    for has_work in True, False:
        machine.reset()
        found = lagpm.local_counts(
            on_device(MATRIX), TREE, at=1, backend="cupy", checkpoint=tmp_path / "counts"
        )
        assert found.get().tolist() == on_cpu("vertices")
        assert bool(machine.launches) == has_work


@emulated
@every_kind
def test_rows_and_totals_that_are_staged(work, machine, monkeypatch):
    """With room for only the longest rows, and for nothing else that would stay."""
    Device = module("engine").Device

    def allow(self, budget):
        self._budget, self._unclaimed = budget, 160

    monkeypatch.setattr(Device, "_allow", allow)
    staged, Store = [], module("store").Store
    stage = Store._stage
    monkeypatch.setattr(Store, "_stage", lambda *a: staged.append(a) or stage(*a))
    Filler = module("colour_tables").Filler
    load = Filler._load
    monkeypatch.setattr(
        Filler, "_load", lambda *a: staged.extend([a] * (type(a[2]) is not slice)) or load(*a)
    )
    assert WORK[work](backend="cupy") == on_cpu(work)
    assert staged


@emulated
def test_a_graph_larger_than_the_device(machine):
    A = oracle.matrix_of(nx.gnp_random_graph(200, 0.6, 0)).astype(np.int64)
    machine.reset(capacity=80_000)
    assert 4 * A.nnz > machine.capacity
    found = lagpm.local_counts(A, "a-b b-c", at=0, backend="cupy")
    assert_array_equal(found, A @ (A.sum(axis=1) - 1))
    assert not machine.n_refusals


@emulated
def test_the_longest_rows_stay_on_the_device(machine):
    graph = lagpm.Graph(nx.star_graph(50))._data.adjacency
    store = module("store").Store(graph.indptr, graph.indices, 8 * 52 + 4 * 50)
    cp = module("cupy")
    for vertex, is_staged in (50, False), (49, True):
        assert len(store.rows(cp.arange(vertex, vertex + 1)).pools) == 1 + is_staged


@emulated
def test_a_graph_stays_on_the_device_as_long_as_it_lives(machine):
    graph = lagpm.Graph(MATRIX)
    assert lagpm.count_pattern(graph, "triangle", backend="cupy") > 0
    assert machine.used[0] == 8 * 13 + 4 * MATRIX.nnz
    del graph
    assert machine.used[0] == 0


@emulated
@every_kind
def test_a_device_that_is_too_small(work, machine):
    machine.reset(capacity=64)
    words = r"needs at least .*\((\d+) bytes\) on CUDA device 0, .*\(64 bytes\) free.*backend="
    with pytest.raises(lagpm.MemoryBudgetError, match=words) as refusal:
        WORK[work](backend="cupy")
    assert int(re.search(words, str(refusal.value))[1]) > 64
    assert machine.n_refusals < 10  # so the scheduler did not start over


@emulated
def test_an_array_that_can_never_fit_is_not_tried_in_ever_smaller_batches(machine):
    machine.reset(capacity=1 << 18)
    with pytest.raises(lagpm.MemoryBudgetError, match=r"\(40\d{4} bytes\)"):
        lagpm.count_pattern(scipy.sparse.eye(50_000, k=1), "wedge", backend="cupy")
    assert machine.n_refusals == 2


@emulated
def test_other_errors_of_the_device_are_not_retried(machine):
    machine.failures = {5: lambda _: CUDARuntimeError(700)}
    with pytest.raises(CUDARuntimeError):
        WORK["fringes"](backend="cupy")


@emulated
@pytest.mark.parametrize(
    ("status", "version", "lack"),
    [
        (35, 0, "an NVIDIA driver, and none is installed"),
        (35, 11080, "a newer NVIDIA driver than this one for CUDA 11.8"),
        (100, 12080, "a CUDA device, and the driver finds none"),
        (803, 12080, "a working NVIDIA driver"),
    ],
)
def test_the_error_says_what_is_missing(status, version, lack, monkeypatch):
    def refuse():
        raise CUDARuntimeError(status)

    monkeypatch.setattr(module("cupy.cuda.runtime"), "getDeviceCount", refuse)
    monkeypatch.setattr(module("cupy.cuda.runtime"), "driverGetVersion", lambda: version)
    with pytest.raises(lagpm.OptionError, match=lack):
        lagpm.count_pattern(MATRIX, "triangle", backend="cupy")


@emulated
def test_auto_stays_on_the_cpu(machine):
    assert lagpm.count_pattern(on_device(MATRIX), BULL) == oracle.count(HOST, BULL)
    assert {name for name, _ in machine.launches} <= {"locate"}  # the planner's samples


@emulated
def test_the_emulation_notices_a_divergent_warp():
    code = """#define KERNEL extern "C" void
KERNEL vote(long long n) { if (threadIdx.x < n) __ballot_sync(~0u, true); }"""
    vote = module("cupy").RawModule(code, options=()).get_function("vote")
    with pytest.raises(RuntimeError, match="diverged"):
        vote((1,), (32,), (np.int64(31),))
    vote((1,), (32,), (np.int64(32),))


@emulated
def test_the_emulation_notices_an_array_that_nothing_waited_for():
    cp = module("cupy")
    with ThreadPoolExecutor(1) as pool:
        array = pool.submit(cp.arange, 3).result()
    with pytest.raises(AssertionError, match="nothing waited"):
        array.get()
    cp.cuda.Device(0).synchronize()
    assert array.get().tolist() == [0, 1, 2]
