"""A root that is split at its child tables gives what it gives whole."""

from contextlib import suppress

import networkx as nx
import oracle
import pytest
from numpy.testing import assert_array_equal
from oracle import matrix_of, name_of
from scale import CALLS, STREAMS, cases, labelled, same
from workers import Cut, split_roots

import lagpm
from lagpm._runtime import heavy_roots
from lagpm._runtime.checkpoint import folder, sums
from lagpm._runtime.dask.reducer import bundle
from lagpm._runtime.slices import SaveTimer, between
from lagpm.kernels.ir.parts import Part

SMALL = oracle.renumbered(oracle.random_graph(11, seed=4, density=0.7), seed=1)
GRAPH = labelled(60, 260)
WHEEL = "h-a h-b h-c h-d a-b b-c c-d d-a"
SUMS = ["motifs", "wide", "by edge", "labels", "cores", "floats", "lightest", "masked", "new edges"]


def _patterns():
    quick = [nx.cycle_graph(4), nx.house_graph(), nx.wheel_graph(5)]
    others = [*oracle.connected_graphs(3, 5), nx.Graph([(0, 1), (2, 3), (3, 4)])]
    return [*quick, *(pytest.param(graph, marks=pytest.mark.slow) for graph in others)]


@pytest.mark.parametrize("strategy", ["fringes", "contraction"])
@pytest.mark.parametrize("pattern", _patterns(), ids=name_of)
def test_the_parts_of_every_root_add_up(pattern, strategy, backend, monkeypatch):
    parts, copies = split_roots(monkeypatch, 1), oracle.Copies(SMALL, pattern)
    A, options = matrix_of(SMALL), {"strategy": strategy, "backend": backend}
    assert lagpm.count_pattern(A, pattern, **options) == len(copies) > 0
    for at in 0, "edges":
        found = lagpm.local_counts(A, pattern, at=at, **options)
        assert_array_equal(found.toarray() if at == "edges" else found, copies.local(at))
    assert parts


@pytest.mark.parametrize("name", cases(SUMS, "labels", "cores", "floats", "lightest"))
def test_every_kind_of_sum(name, backend, monkeypatch):
    expected = CALLS[name](GRAPH, backend=backend)
    split_roots(monkeypatch)
    assert same(CALLS[name](GRAPH, backend=backend, threads=3), expected)


@pytest.mark.parametrize("name", cases([*STREAMS][:4], "matches"))
def test_every_kind_of_listing(name, backend, monkeypatch):
    expected = STREAMS[name](GRAPH, backend=backend)
    parts = split_roots(monkeypatch)
    assert STREAMS[name](GRAPH, backend=backend, threads=3) == expected
    assert parts


@pytest.mark.parametrize("call", [CALLS["by edge"], STREAMS["matches"]], ids=["sums", "rows"])
@pytest.mark.parametrize("splits_again", [True, False])
def test_a_run_resumes_inside_a_root(call, splits_again, monkeypatch, tmp_path):
    expected, write, saved = call(GRAPH), folder.Checkpoint.write, []

    def write_until_a_root_is_half_done(self, name, facts, arrays):
        write(self, name, facts, arrays)
        if any(end % 1 for ends in facts.get("done", ()) for end in ends):
            saved.append(facts)
            raise Cut

    for _ in range(3 if splits_again else 1):
        with monkeypatch.context() as patch, suppress(Cut):
            split_roots(patch, share=0.1 + 0.05 * len(saved))
            patch.setattr(SaveTimer, "is_due", True)
            patch.setattr(sums, "_WORK_PER_SAVE", 0)
            patch.setattr(folder.Checkpoint, "write", write_until_a_root_is_half_done)
            call(GRAPH, threads=1, checkpoint=tmp_path)
    assert len(saved) == (3 if splits_again else 1)
    assert same(call(GRAPH, checkpoint=tmp_path), expected)


def test_slices_between_any_two_ends():
    assert between(2.5, 5.25) == [Part(2.5, 3), range(3, 5), Part(5, 5.25)]
    assert between(2.25, 2.5) == [Part(2.25, 2.5)]
    assert between(2, 3) == [range(2, 3)]
    assert between(2.5, 2.5) == between(3, 2.5) == []


def test_a_part_of_a_huge_graph_still_tiles_its_root():
    """Floats cannot hold both a root and a child of 31 bits, so ends are rounded alike."""
    n = 2**31 - 1
    lower, upper = Part.of(n - 1, 0, n - 12345, n), Part.of(n - 1, n - 12345, 2**31, n)
    (zero, middle), (again, end) = lower.children(n), upper.children(n)
    assert (lower.root, upper.root, zero, middle, end) == (n - 1, n - 1, 0, again, 2**31)
    assert abs(middle - (n - 12345)) < 1024


@pytest.fixture
def chosen(monkeypatch):
    """The parts that the scheduler chooses, if any length repays them."""
    parts, with_parts = [], heavy_roots.with_parts

    def noting(*arguments):
        slices = with_parts(*arguments)
        parts.extend(s for s in slices if isinstance(s, Part))
        return slices

    monkeypatch.setattr(heavy_roots, "with_parts", noting)
    monkeypatch.setattr(heavy_roots, "_LEAST_SECONDS", 0)
    monkeypatch.setattr("lagpm._runtime.passes._SPLIT_SECONDS", 0)
    return parts


def test_only_a_hub_is_split_and_only_for_several_threads(chosen):
    ring = nx.circulant_graph(1500, range(1, 6))
    A = nx.to_scipy_sparse_array(ring)
    ring.add_edges_from((1500, v) for v in range(1500))
    graph, options = lagpm.Graph(ring), {"backend": "fused", "strategy": "fringes"}
    whole = lagpm.count_pattern(graph, WHEEL, threads=1, **options)
    lagpm.count_pattern(A, WHEEL, threads=4, **options)
    assert not chosen
    assert lagpm.count_pattern(graph, WHEEL, threads=4, **options) == whole
    assert len(chosen) >= 4 and {part.root for part in chosen} == {1500}


def test_each_worker_gets_some_of_the_parts_and_no_task_mixes_kinds():
    parts = [Part(9 + n / 32, 9 + (n + 1) / 32) for n in range(32)]
    pending, tasks = [*parts, *(range(v, v + 1) for v in range(9))], []
    while pending:
        tasks.append(bundle(pending, 1 / 32, 8, 4))
    assert len(tasks[0]) <= 8 and all(len(set(map(type, task))) == 1 for task in tasks)
    assert sum(map(len, tasks)) == 41
