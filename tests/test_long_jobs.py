"""Memory budgets, slices, ghost regions, interrupts, and calls from threads and processes."""

import itertools
import multiprocessing
import pickle
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from scale import CALLS, ctrl_c_after, labelled, python, same, skewed, working_threads

import lagpm
from lagpm._runtime import passes, scheduler
from lagpm._runtime.dask import regions, tasks
from lagpm._runtime.slices import cut
from lagpm.kernels.common.backend import Stop
from lagpm.kernels.fused.llvm import machine
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import ROOT, Pivoting

GRAPH = labelled(150, 700)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc, and forks")

# What planning takes on these graphs, which the budget does not cover.
_PLANNING_BYTES = 8e6
_QUICK = [("fused", "by vertex"), ("graphblas", "triangle")]
_MEASURED = ["motifs", "house", "triangle", "cliques", "census", "by vertex", "by edge"]
_MEASURED += ["listing", "colours", "sampling", "frequent", "labels"]


@on_linux
@pytest.mark.parametrize(
    ("backend", "name"),
    [
        pytest.param(*case, marks=() if case in _QUICK else pytest.mark.slow)
        for case in itertools.product(["fused", "graphblas"], _MEASURED)
    ],
)
def test_peak_resident_memory_in_the_least_budget(backend, name):
    if backend == "graphblas":
        pytest.importorskip("graphblas")
    code = f"import peak; print(*peak.measure({name!r}, {backend!r}, 500_000))"
    with python(code) as child:
        budget, peak = map(int, child.stdout.read().split())
    assert 0 < peak <= budget + _PLANNING_BYTES


@pytest.mark.parametrize("is_saved", [False, True])
def test_a_pass_runs_again_in_less_memory_if_the_system_has_none(is_saved, tmp_path, monkeypatch):
    expected, create_workers, sizes = (
        CALLS["by edge"](GRAPH),
        passes.WorkerAllocation.create_workers,
        [],
    )

    def create_workers_greedy_workers(allocation, program, stop):
        def run_and_fail(*roots):
            run(*roots)
            raise MemoryError

        sizes.append(allocation.spare_bytes)
        workers = create_workers(allocation, program, stop)
        if allocation.spare_bytes:
            name = "drain" if program.drains and not is_saved else "run"
            run = getattr(workers[0], name)
            setattr(workers[0], name, run_and_fail)
        return workers

    monkeypatch.setattr(passes.WorkerAllocation, "create_workers", create_workers_greedy_workers)
    checkpoint = tmp_path if is_saved else None
    assert same(CALLS["by edge"](GRAPH, threads=1, checkpoint=checkpoint), expected)
    assert sizes[0] and not sizes[-1]


def test_slices_cover_the_roots_and_share_out_the_work():
    graph = skewed(20_000, 200_000)._data.adjacency
    slices = cut(Pass((Pivoting(ROOT, 1, 3),)), graph, 1.0, 2, 1e-4)
    assert [v for piece in slices[::-1] for v in piece] == list(range(graph.n_vertices))
    work = (graph.indptr[1:] - graph.diagonal) ** 2
    assert max(work[s.start + 1 : s.stop].sum() for s in slices) <= work.sum() / 50


def test_few_pairs_are_located_like_many():
    graph, random = skewed(300_000, 200_000)._data.adjacency, np.random.default_rng(0)
    positions = random.integers(graph.n_entries, size=2000)
    rows = np.r_[graph.rows[positions], random.integers(graph.n_vertices, size=2000)]
    columns = np.r_[graph.indices[positions], random.integers(graph.n_vertices + 1, size=2000)]
    few = map(graph.locate, np.split(rows, 8), np.split(columns, 8))
    assert np.array_equal(np.concatenate(list(few)), graph.locate(rows, columns))


@pytest.fixture
def in_regions(monkeypatch):
    """Every pass runs as it would on workers that hold only a few roots with their regions."""
    sizes = []

    def run_pass(partials, seconds, graph, outputs, run, *_):
        pass_ = partials.pass_
        inputs = {result: outputs[result] for result in pass_.inputs}
        assert not regions.why_whole(pass_)
        for first in range(0, graph.n_vertices, 9):
            roots = range(first, min(first + 9, graph.n_vertices))
            region = regions.Region(pass_, graph, roots, np.inf)
            part = pickle.loads(pickle.dumps(region.subgraph()))
            given = dict(zip(inputs, region.restricted(inputs), strict=True))
            [worker] = passes.prepare(pass_, part, given, run.backend_name, 0).workers(
                1, 1 << 20, Stop()
            )
            worker.run(region.roots.start, region.roots.stop)
            found = worker.outputs().items()
            partials.add([roots], {r: region.restored(r, tasks.packed(x)) for r, x in found})
            sizes.append(part.n_entries / graph.n_entries)

    def in_regions(call):
        with monkeypatch.context() as patch:
            patch.setattr(scheduler, "_run_pass", run_pass)
            found = call()
        assert min(sizes) < 0.5
        return found

    return in_regions


def _clustered(seed):
    """A chain of communities with hubs, a clique, a large star and isolated vertices."""
    parts = [nx.powerlaw_cluster_graph(20, 2, 0.8, seed=10 * seed + i) for i in range(4)]
    parts += [nx.complete_graph(6), nx.star_graph(70), nx.empty_graph(2)]
    graph = nx.disjoint_union_all(parts)
    graph.add_edges_from((v, v + 7) for v in range(15, 80, 20))
    return lagpm.Graph(graph, labels=np.arange(len(graph)) % 3)


@pytest.mark.parametrize("name", list(CALLS)[:7])
def test_ghost_regions(name, backend, in_regions):
    graph = _clustered(0)
    expected = CALLS[name](graph, backend=backend)
    assert same(in_regions(lambda: CALLS[name](graph, backend=backend)), expected)


def test_ghost_regions_with_weights_and_arcs(in_regions):
    A = _clustered(0).to_scipy().astype(float)
    A.data = np.random.default_rng(0).integers(0, 4, A.nnz) / 2
    W = A.toarray()
    found = in_regions(lambda: lagpm.count_pattern(A, "a->b b->c c->a", weighted=True))
    assert found == np.trace(W @ W @ W) / 3 > 0


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["auto", "fringes", "contraction"])
def test_ghost_regions_for_all_orbits(strategy, backend, induced, in_regions):
    options = {"backend": backend, "strategy": strategy, "induced": induced}
    for call in (
        lambda: lagpm.count_orbits(_clustered(1), 5, **options),
        lambda: lagpm.count_orbits(_clustered(2), 4, per="edge", **options),
        lambda: lagpm.count_motifs(_clustered(3), 5, **options),
        lambda: lagpm.count_motifs(skewed(400, 400), 3, directed=True, **options),
    ):
        assert same(in_regions(call), call())


@pytest.mark.filterwarnings("ignore::lagpm.OutOfReachWarning")
@pytest.mark.parametrize("is_saved", [False, True])
def test_ctrl_c_inside_one_root(backend, is_saved, tmp_path):
    """Each of the first roots alone would take hours."""
    dense = lagpm.Graph(np.random.default_rng(0).random((400, 400)) < 0.8)
    before = working_threads()
    with pytest.raises(KeyboardInterrupt), ctrl_c_after(0.3):
        lagpm.count_cliques(dense, backend=backend, checkpoint=tmp_path if is_saved else None)
    assert working_threads() <= before
    assert lagpm.count_cliques(np.ones((3, 3)), backend=backend) == {1: 3, 2: 3, 3: 1}


def test_calls_from_many_threads(backend):
    graph, names = labelled(150, 700), [name for name in CALLS if name != "frequent"] * 2
    with ThreadPoolExecutor(6) as threads:
        found = list(threads.map(lambda name: CALLS[name](graph, backend=backend), names))
    assert all(map(same, found, (CALLS[name](GRAPH, backend=backend) for name in names)))


def _run_plan(plan, graph, pattern):
    counts = (lagpm.count_pattern(graph, pattern, backend=b) for b in ("fused", "graphblas"))
    return plan.run(graph), *counts, CALLS["colours"](graph, backend="graphblas")


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["spawn", pytest.param("fork", marks=on_linux)])
def test_plans_graphs_and_patterns_reach_other_processes(method):
    pytest.importorskip("graphblas")
    work = lagpm.plan("house", GRAPH), GRAPH, lagpm.Pattern("a->b b->c", labels=[0, 1, None])
    expected = _run_plan(*work)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply_async(_run_plan, work).get(60) == expected


@on_linux
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_fork_while_another_thread_compiles():
    is_compiling = threading.Event()

    def compile_slowly():
        with machine._lock:
            is_compiling.set()
            time.sleep(0.1)

    threading.Thread(target=compile_slowly).start()
    is_compiling.wait()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        found = pool.apply_async(
            lagpm.count_pattern, (np.ones((5, 5)), "4-cycle"), {"backend": "fused"}
        )
        assert found.get(60) == 15


def test_a_pickled_graph_keeps_all_that_it_knows():
    graph = lagpm.Graph.from_edges(
        [("a", "b"), ("b", "c"), ("c", "a")], weights=[2, 3, 5], labels=["x", "x", "y"]
    )
    assert lagpm.count_pattern(graph, "triangle", backend="graphblas") == 1
    copy = pickle.loads(pickle.dumps(graph))
    assert (copy.names == graph.names).all() and (copy.labels == graph.labels).all()
    assert lagpm.count_pattern(copy, "a->b b->c c->a", weighted=True) == 30
