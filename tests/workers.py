"""Workers under a test's control: with no scheduler, or with slices that the test cuts."""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import pairwise, starmap

import numpy as np
import pytest

from lagpm._graph.graph import Graph
from lagpm._runtime import passes
from lagpm._runtime.slices import SaveTimer
from lagpm.kernels.common.backend import Stop, Stopped
from lagpm.kernels.ir.parts import Part, can_split
from lagpm.kernels.ir.schedule import Pass


class Cut(Exception):
    """What a test interrupts a run with."""


def saved_slices(monkeypatch, worker_class, least):
    """Makes a save due after every slice, and returns a list that gains each slice that runs.

    A pass has at least so many slices. Their number varies, so a resumed run is cut elsewhere.
    """
    run, slices = worker_class.run, []

    def noted_run(self, first, last):
        slices.append(range(first, last))
        run(self, first, last)

    def cut(pass_, graph, *_):
        ends = np.linspace(0, graph.n_vertices, least + 1 + len(slices) % 3, dtype=int)
        return list(starmap(range, pairwise(ends.tolist())))

    monkeypatch.setattr(SaveTimer, "is_due", True)
    monkeypatch.setattr(worker_class, "run", noted_run)
    monkeypatch.setattr(passes, "cut", cut)
    return slices


def _hired(backend, step, data, n_workers, spare_bytes, stop):
    graph = Graph(data)._data.adjacency
    program = passes.prepare(Pass((step,)), graph, {}, backend, 0.0)
    return graph.n_vertices, program.workers(n_workers, spare_bytes, stop)


def outputs(backend, step, data, *, n_workers=1, spare_bytes=1 << 26):
    """That of each worker, from two slices that it runs on a thread of its own."""
    n_vertices, workers = _hired(backend, step, data, n_workers, spare_bytes, Stop())
    n_workers = len(workers)  # no more than there are devices
    slices = list(pairwise(np.linspace(0, n_vertices, 2 * n_workers + 1, dtype=int).tolist()))

    def work(number):
        for first, last in slices[number::n_workers]:
            workers[number].run(first, last)
        return workers[number].outputs()[step]

    with ThreadPoolExecutor(n_workers) as pool:
        return list(pool.map(work, range(n_workers)))


def outputs_by_root(backend, step, data):
    """The graph in the order of its ranks, and what each root adds. Checkpoints depend on that."""
    graph = Graph(data)._data.adjacency
    program, found = passes.prepare(Pass((step,)), graph, {}, backend, 0.0), []
    for root in range(graph.n_vertices):
        [worker] = program.workers(1, 0, Stop())
        worker.run(root, root + 1)
        found.append(worker.outputs()[step])
    return graph.to_scipy(np.ones(graph.n_entries)), found


def assert_a_stop_ends_the_slice(backend, step, data):
    n_vertices, [worker] = _hired(backend, step, data, 1, 1 << 26, stop := Stop())
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(worker.run, 0, n_vertices)
        wait([running], 0.1)
        stop.set()
        with pytest.raises(Stopped):
            running.result()


def split_roots(monkeypatch, share=0.1):
    """Makes every pass split its highest roots, and returns a list that gains each part.

    Each pass cuts them at other vertices, so a resumed run does too.
    """
    random, parts = np.random.default_rng(0), []

    def with_parts(slices, pass_, graph, *_):
        n, own = graph.n_vertices, []
        if not can_split(pass_):
            return slices
        for root in range(first := n - math.ceil(share * n), n):
            ends = sorted({0, *random.integers(1, n + 1, 2).tolist(), 1 << n.bit_length()})
            own += [Part.of(root, low, high, n) for low, high in pairwise(ends)]
        parts.extend(own)
        return own + [range(s.start, min(s.stop, first)) for s in slices if s.start < first]

    monkeypatch.setattr("lagpm._runtime.heavy_roots.with_parts", with_parts)
    monkeypatch.setattr("lagpm._runtime.dask.reducer.with_parts", with_parts)
    monkeypatch.setattr("lagpm._runtime.small_passes.may_join", lambda *_: False)
    monkeypatch.setattr(passes, "_SPLIT_SECONDS", -1)
    return parts
