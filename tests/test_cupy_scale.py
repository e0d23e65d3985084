"""Emulated devices together with checkpoints, Dask workers and the plans for hubs."""

import logging
import math
import os
import random
import signal
import sys
from contextlib import contextmanager, suppress

import networkx as nx
import numpy as np
import oracle
import pytest
import stand_in
import test_checkpoint
import test_hubs
import test_streams
from numpy.testing import assert_array_equal
from scale import CALLS, STREAMS, cases, labelled, same
from stand_in.arrays import OutOfMemoryError
from test_cupy import MATRIX, module, on_device
from test_cupy_arrays import is_on_device

import lagpm

pytestmark = pytest.mark.stand_in
slow = pytest.mark.slow
cut_saves, cut_streams, forced = test_checkpoint.cut_after, test_streams.cut_after, test_hubs.forced

GRAPH = labelled(40, 150)
COUNTS = CALLS | {  # these two would have nothing to count in so small a graph
    "wide": lambda _, **o: lagpm.local_counts(nx.star_graph(70), "35-star", at=0, **o),
    "frequent": lambda G, **o: lagpm.frequent_patterns(G, 8, 3, **o),
}
MACHINES = [(2, 1 << 28), (1, 1 << 17), (3, 1 << 19)]  # so many devices, of so many bytes


def assert_as_on_the_cpu(name, found):
    expected = (COUNTS | STREAMS)[name](GRAPH, backend="graphblas")
    assert same(found, pytest.approx(expected, rel=1e-5) if name == "colours" else expected)


@pytest.mark.parametrize("name", cases(COUNTS, "by edge"))
def test_a_count_resumes_on_other_devices(name, cut_saves, machine, tmp_path):
    for attempt in range(200):
        machine.reset(*MACHINES[attempt % 3])
        cut_saves(1 + attempt)
        with suppress(test_checkpoint.Cut):
            found = COUNTS[name](labelled(40, 150), backend="cupy", threads=3, checkpoint=tmp_path)
            break
    assert attempt
    assert_as_on_the_cpu(name, found)


@pytest.mark.parametrize("name", cases(["matches", "labelled", "through"], "matches"))
def test_a_search_resumes_on_other_devices_and_on_the_cpu(name, cut_streams, machine, tmp_path):
    for attempt in range(100):
        machine.reset(*MACHINES[attempt % 3])
        cut_streams(1 + attempt)
        options = {"backend": "graphblas" if attempt == 2 else "cupy", "threads": 3}
        with suppress(test_streams.Cut):
            found = STREAMS[name](labelled(40, 150), checkpoint=tmp_path, **options)
            break
    assert attempt > 2 and found
    assert_as_on_the_cpu(name, found)


def test_estimates_with_a_checkpoint_start_from_the_current_device(machine, tmp_path):
    """With a timeout, even so short a pass runs on a new thread."""
    machine.reset(n_devices=3)
    options = {"strategy": "colours", "iterations": 2, "seed": 0, "threads": 1, "timeout": 600}
    with module("cupy").cuda.Device(2):
        lagpm.estimate_pattern(MATRIX, "4-path", backend="cupy", checkpoint=tmp_path, **options)
    assert {device for _, device in machine.launches} == {2}


@pytest.mark.parametrize("pattern", cases(["diamond", "house", "a-b c-d"], "diamond"))
def test_rows_come_in_one_order_whatever_the_device(pattern, machine, monkeypatch):
    """A slice that is lost with its Dask worker runs again on another device."""
    monkeypatch.setattr(
        "lagpm._runtime.passes.cut", lambda pass_, graph, *_: [range(graph.n_vertices)]
    )

    def rows(capacity, failures=()):
        machine.reset(capacity=capacity)
        machine.failures = dict.fromkeys(failures, OutOfMemoryError)
        return list(lagpm.find_matches(labelled(30, 90), pattern, backend="cupy"))

    whole, parts = rows(1 << 28), rows(1 << 17)
    assert len(whole) < len(parts)
    retried = rows(1 << 17, [machine.n_allocations // 2])
    assert machine.n_refusals == 1
    for batches in parts, retried:
        assert_array_equal(np.concatenate(batches), np.concatenate(whole))


@slow
@pytest.mark.parametrize("pattern", [test_hubs.K23, test_hubs.WHEEL], ids=oracle.name_of)
@pytest.mark.parametrize("at", [0, "edges"])
@pytest.mark.parametrize("is_staged", [False, True])
def test_splits_and_leaps_on_two_devices_that_run_out(
    pattern, at, is_staged, forced, machine, monkeypatch
):
    def allow(self, budget):
        self._budget, self._unclaimed = budget, 160

    if is_staged:
        monkeypatch.setattr(module("engine").Device, "_allow", allow)
    monkeypatch.setattr("lagpm._runtime.passes.slices_of", lambda *_: [range(7, 10), range(7)])
    A, expected = oracle.matrix_of(test_hubs.GRAPH), oracle.Copies(test_hubs.GRAPH, pattern)
    options = {"at": at, "strategy": "contraction", "backend": "cupy", "threads": 2}
    failures = []
    for _ in range(3):
        machine.reset(2, 1 << 20)
        matrix = on_device(A)
        machine.failures = dict.fromkeys(failures, OutOfMemoryError)
        found = lagpm.local_counts(matrix, pattern, **options).get()
        assert_array_equal(found.toarray() if at == "edges" else found, expected.local(at))
        assert machine.n_refusals >= len(failures)
        failures = random.Random(len(failures)).sample(range(9, machine.n_allocations // 2), 3)
    assert {"split", "leap"} <= set(forced)


@slow
@pytest.mark.parametrize("are_adjacent", [False, True])
def test_hubs_that_share_their_leaves(are_adjacent, machine):
    """The timeout rules out walking from leaf to leaf, and the launches rule out tiny batches."""
    leaves, among_hubs = test_hubs.LEAVES, ((0, 1), (0, 2), (1, 2)) if are_adjacent else ()
    graph = lagpm.Graph(on_device(test_hubs.hubs(among_hubs).to_scipy()))
    bicliques = 3 * math.comb(leaves + are_adjacent, 3) + math.comb(leaves, 2)
    wheels = 3 * math.comb(leaves, 2) * are_adjacent
    for pattern, expected in (test_hubs.K23, bicliques), (test_hubs.WHEEL, wheels):
        plan = lagpm.plan(pattern, graph, threads=1)
        machine.launches.clear()
        assert plan.run(graph, backend="cupy", timeout=60) == expected
        assert 0 < machine.launches.total() < 1000
    assert is_on_device(graph)


@contextmanager
def dask_client(n_workers, threads_per_worker):
    """Its workers are new processes, which inherit the stand-in."""
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=n_workers,
        threads_per_worker=threads_per_worker,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def no_cupy_here(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("lagpm.kernels.cupy.")]:
        monkeypatch.delitem(sys.modules, name)
    for name in stand_in.CONTENTS:
        monkeypatch.setitem(sys.modules, name, None)


def reset_machine(*arguments):
    stand_in.machine.reset(*arguments)


def devices_used():
    return {device for _, device in stand_in.machine.launches}


@slow
@pytest.mark.parametrize(("n_workers", "n_devices"), [(2, 1), (1, 2)])
def test_dask_workers_count_on_their_devices(n_workers, n_devices, no_cupy_here, tmp_path):
    on_devices = {*COUNTS, "matches", "labelled", "through", "absent"} - {"sampling"}
    with dask_client(n_workers, threads_per_worker=n_devices) as client:
        options, used = {"backend": "cupy", "client": client}, set()
        for name, call in (COUNTS | STREAMS).items():
            client.run(reset_machine, n_devices)
            checkpoint = tmp_path / name if n_devices == 1 else None
            assert_as_on_the_cpu(name, call(labelled(40, 150), checkpoint=checkpoint, **options))
            pairs = {(w, d) for w, devices in client.run(devices_used).items() for d in devices}
            assert bool(pairs) == (name in on_devices), name
            used |= pairs
        assert len(used) == 2
        assert lagpm.count_cliques(np.zeros((0, 0)), **options) == {}
        assert lagpm.local_counts(np.zeros((0, 0)), "edge", **options).shape == (0,)


@slow
def test_a_worker_killed_inside_one_root_neither_loses_nor_repeats_a_match(monkeypatch):
    from lagpm._runtime.dask.row_stream import DaskRowStream

    n, fresh, senders, codes = 100, DaskRowStream.fresh, [], []

    def noted(self, task, page):
        senders.append(task.worker)
        return fresh(self, task, page)

    monkeypatch.setattr(DaskRowStream, "fresh", noted)
    with dask_client(2, 1) as client:
        pids = client.run(os.getpid)
        for worker, capacity in zip(pids, (1 << 22, 1 << 28), strict=True):
            client.run(reset_machine, 1, capacity, workers=[worker])
        options = {"backend": "cupy", "client": client, "memory": 2_000_000}
        for batch in lagpm.find_matches(nx.star_graph(n), "3-star", **options):
            codes.append(np.sort(batch, axis=1) @ (n + 1) ** np.arange(4))
            if pids and sum(map(len, codes)) > 5000:
                os.kill(pids[killed := senders[-1]], signal.SIGKILL)
                pids = None
    assert senders[-1] != killed
    codes = np.concatenate(codes)
    assert len(codes) == len(np.unique(codes)) == math.comb(n, 3)


def remove_cupy():
    sys.modules.update(dict.fromkeys(stand_in.CONTENTS))


@slow
def test_the_error_says_what_a_dask_worker_lacks():
    lacks = [
        (lagpm.MemoryBudgetError, r"on CUDA device 0.*\(64 bytes\) free", reset_machine, 1, 64),
        (lagpm.OptionError, "on each Dask worker.*a CUDA device", reset_machine, 0),
        (lagpm.MissingExtraError, "on each Dask worker.*CuPy, which is not installed", remove_cupy),
    ]
    with dask_client(1, 1) as client:
        for error, words, *cause in lacks:
            client.run(*cause)
            for call in COUNTS["motifs"], COUNTS["colours"], STREAMS["matches"]:
                with pytest.raises(error, match=words):
                    call(GRAPH, backend="cupy", client=client)
