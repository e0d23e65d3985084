"""The code for each kind of processor, on lists of the lengths at which it changes its way."""

import math
import os
import threading
from functools import cache

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from scale import wait_until
from workers import outputs

import lagpm
from lagpm._counting import formulas
from lagpm._planner.plan import Formula, ResultRef
from lagpm._runtime import idle_threads
from lagpm._runtime.context import RunContext
from lagpm.kernels.fused.llvm import machine
from lagpm.kernels.ir.steps import (
    ONE,
    ROOT,
    Fold,
    GlobalSum,
    Local,
    Mask,
    Neighbours,
    Parameter,
    Side,
    Table,
)

FEATURES = "intersects_vectors", "counts_bits_in_vectors"
FUSED = {"backend": "fused"}


@pytest.fixture(params=[0, 1, 2], ids=["newest", "AVX-512", "plain"])
def processor(request, monkeypatch):
    """The loops of this processor, and of those that lack one feature or both."""
    if request.param and not getattr(machine, FEATURES[request.param - 1])():
        pytest.skip("this processor runs those loops anyway")
    for name in FEATURES[: request.param]:
        monkeypatch.setattr(machine, name, lambda: False)


@cache
def graded(n, density):
    """Degrees rise evenly from none to many, so rows and masks have every length."""
    weights = np.linspace(0, 1, n) * density
    U = np.triu(np.random.default_rng(n).random((n, n)) < np.outer(weights, weights), 1)
    return (U | U.T).astype(np.float64)


def test_counted_and_kept_intersections(processor):
    A = graded(420, 1.1)
    G, common = lagpm.Graph(A), (A @ A * A).astype(np.int64)
    assert lagpm.count_pattern(G, "triangle", **FUSED) == common.sum() // 6
    assert lagpm.count_pattern(G, "diamond", **FUSED) == (common * (common - 1)).sum() // 4
    for strategy in "fringes", "contraction":
        found = lagpm.local_counts(G, "triangle", at="edges", strategy=strategy, **FUSED)
        assert_array_equal(found.toarray(), common)


def test_lists_less_a_mask(processor):
    A = graded(230, 1.1)
    apart = 1 - A - np.eye(len(A))
    batches = lagpm.find_matches(A, "a-b b-c", induced=True, **FUSED)
    middles = np.bincount(np.concatenate([rows[:, 1] for rows in batches]), minlength=len(A))
    assert_array_equal(middles, (A @ apart * A).sum(axis=1) // 2)


@pytest.mark.parametrize(
    ("n", "density"), [(60, 1), (190, 1.2), pytest.param(420, 1.7, marks=pytest.mark.slow)]
)
def test_sums_over_local_graphs(n, density, processor, for_many_runs):
    A = graded(n, density)
    parts = (A[np.ix_(row, row)] for row in A.astype(bool))
    expected = np.array([int((part @ part * part).sum()) // 6 for part in parts])
    G = lagpm.Graph(A)
    assert "local graph" in str(lagpm.plan("4-clique", G, **FUSED))
    assert lagpm.count_pattern(G, "4-clique", **FUSED) == expected.sum() // 4
    for strategy in "fringes", "contraction":
        assert_array_equal(lagpm.local_counts(G, "4-clique", strategy=strategy, **FUSED), expected)


def test_a_short_mask_on_a_very_long_row(processor):
    n = 3000
    rim = np.arange(1, n + 1)
    edges = np.vstack([np.c_[rim * 0, rim], np.c_[rim, rim % n + 1]])
    for strategy in "fringes", "contraction":
        found = lagpm.local_counts(lagpm.Graph.from_edges(edges), "diamond", strategy=strategy)
        assert found.tolist() == [n] + [3] * n


def _columns(terms, divisors, arrays, monkeypatch, is_compiled):
    monkeypatch.setattr(formulas, "_COMPILED_ROWS", 32 if is_compiled else math.inf)
    monkeypatch.setattr(formulas, "_COMPILED_ENTRIES", 0)
    sources = [Parameter(slot, 1) for slot in range(len(arrays))]
    asked = [
        Formula(dict(zip(map(ResultRef, sources), own, strict=True)), divisor)
        for own, divisor in zip(terms, divisors, strict=True)
    ]
    rows, run = np.arange(len(arrays[0]))[::-1], RunContext.start({"threads": 2})
    return formulas.evaluate_columns(asked, dict(zip(sources, arrays, strict=True)), rows, run)


@pytest.mark.parametrize("is_compiled", [False, True])
@pytest.mark.parametrize("bits", [10, 50, 62, 90])
def test_columns_of_formulas_are_exact_at_any_size(bits, is_compiled, monkeypatch):
    random = np.random.default_rng(bits)
    x, y = ([3 ** int(e) for e in random.integers(bits / 1.59, size=77)] for _ in range(2))
    arrays = [np.array(values, np.int64 if bits < 63 else object) for values in (x, y)]
    n = 4 if bits == 10 else 2  # with the huge coefficient, no row is done in machine numbers
    terms, divisors = [(1, 1), (24, -72), (5 << 64, 0), (0, 0)][:n], [2, 24, 5 << 64, 7][:n]
    found = _columns(terms, divisors, arrays, monkeypatch, is_compiled)
    expected = [[(a + b) // 2, a - 3 * b, a, 0][:n] for a, b in zip(x, y, strict=True)]
    assert found.tolist() == expected[::-1]


@pytest.mark.parametrize("is_compiled", [False, True])
@pytest.mark.parametrize("divisor", [2, 3, 24])
def test_a_remainder_is_a_bug(divisor, is_compiled, monkeypatch):
    values = np.arange(50) * divisor + (np.arange(50) == 41)
    with pytest.raises(AssertionError, match="bug in lagpm"):
        _columns([(1,)], [divisor], [values], monkeypatch, is_compiled)


def _own_threads():
    return {thread for thread in threading.enumerate() if thread.name == "lagpm-idle"}


def _graph_for_two_threads():
    A = scipy.sparse.csr_array(graded(420, 1.1))
    return lagpm.Graph(A), int((A @ A).multiply(A).sum()) // 6


def test_threads_serve_the_next_call_and_then_end(monkeypatch):
    monkeypatch.setattr(idle_threads, "_IDLE_SECONDS", 0.3)
    monkeypatch.setattr(idle_threads, "_idle", [])
    (G, expected), before = _graph_for_two_threads(), _own_threads()
    for _ in range(4):
        assert lagpm.count_pattern(G, "triangle", threads=2, **FUSED) == expected
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: started.append(self) or start(self))
    lagpm.count_pattern(G, "triangle", threads=2, **FUSED)
    mine, started[:] = _own_threads() - before, []
    for _ in range(20):
        assert lagpm.count_pattern(G, "triangle", threads=2, **FUSED) == expected
    assert mine and len(started) < 3
    wait_until(lambda: not _own_threads() - before, 10)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_does_not_wait_for_its_parents_threads():
    G, expected = _graph_for_two_threads()
    lagpm.count_pattern(G, "triangle", threads=2, **FUSED)
    assert idle_threads._idle
    if not (child := os.fork()):
        try:
            found = lagpm.count_pattern(G, "triangle", threads=2, timeout=20, **FUSED)
            os._exit(int(found != expected))
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0


def test_two_local_graphs_add_to_one_total(processor):
    """Each triangle is found at its lowest and at its highest vertex, and counted at its middle."""

    def at_the_middle(side):
        local = Local(Neighbours(ROOT, side, None))
        end = Table(ROOT, local, (), 0)
        middle = Table(end, Mask(Neighbours(end, Side(-side), local), local, False), (), 0)
        return Fold(middle, ONE, (middle,), None)

    total = GlobalSum((at_the_middle(Side.ABOVE), at_the_middle(Side.BELOW)), False)
    graph = lagpm.Graph(graded(60, 1))
    U = np.triu(graph._data.adjacency.to_scipy(np.ones(2 * graph.n_edges)).toarray())
    [found] = outputs("fused", total, graph)
    assert_array_equal(found, 2 * (U.T @ U * U).sum(axis=1))


def test_a_thread_that_is_taken_as_it_retires_waits_for_its_work(monkeypatch):
    monkeypatch.setattr(idle_threads, "_IDLE_SECONDS", 0.005)
    monkeypatch.setattr(idle_threads, "_idle", [])
    (thread := idle_threads._Thread()).start()  # as if a caller had taken it from the list
    thread.join(0.1)
    assert thread.is_alive()
    idle_threads._idle.append(thread)
    idle_threads.Assignment((done := threading.Event()).set).wait()
    assert done.is_set()
