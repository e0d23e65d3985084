"""One pass in this process: its program, and as many workers as the memory budget allows."""

from __future__ import annotations

import ctypes
import importlib
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from lagpm._runtime.context import MAX_SPARE_BYTES, RunContext
from lagpm._runtime.slices import (
    PartialResults,
    RowBatch,
    SaveTimer,
    Slice,
    between,
    by_kind,
    cut,
    numbered,
)
from lagpm._runtime.threads import ThreadPool
from lagpm._util import units
from lagpm._util.calls import phase
from lagpm._util.collector import paused_collection
from lagpm._util.errors import MemoryBudgetError
from lagpm.kernels.common.backend import (
    Backend,
    BaseProgram,
    Emitter,
    Lister,
    PassOutput,
    Rows,
    SliceQueue,
    Stop,
    Worker,
    output_size,
)
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import Backtracking, GlobalSum, Result
from lagpm.kernels.storage.adjacency import Adjacency

Finish = Callable[[NDArray[Any]], NDArray[Any]]

_WIDE_BYTES = 48  # a Python integer, and the reference to it
_INDEX_BUILD_FACTOR = 3  # the peak while a transpose index is built, in its own size
_NEGLIGIBLE_BYTES = 1 << 20
_SPLIT_SECONDS = 0.05  # in a briefer pass, no root is looked at


def backend_here(run: RunContext) -> str:
    """A cluster's client runs the passes over an empty graph itself, and may have no device."""
    return "graphblas" if run.cluster and run.backend == "cupy" else run.backend_name


def prepare(
    pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Any], backend: str, seconds: float
) -> BaseProgram:
    """For a run that will be waited for about so many seconds."""
    if pass_.semiring.bits:  # Python's integers exist only on the host
        backend = "graphblas"
    elif isinstance(pass_.results[0], Backtracking):  # a checkpoint may bring it to any back end
        backend = "fused"
    with phase("compiling" if backend == "fused" else "preparing"), paused_collection():
        package = cast(Backend, importlib.import_module(f"lagpm.kernels.{backend}"))
        program = package.prepare(pass_, graph, inputs)
        program.expect(seconds)
    return program


def slices_of(
    program: BaseProgram, pass_: Pass, graph: Adjacency, seconds: float, run: RunContext
) -> list[range]:
    if program.n_slices:
        return numbered(program.n_slices)
    return cut(pass_, graph, seconds, run.threads, program.slice_seconds)


def rounds_here(
    partials: PartialResults,
    program: BaseProgram,
    seconds: float,
    graph: Adjacency,
    inputs: Mapping[Result, Any],
    run: RunContext,
    pool: ThreadPool,
    split_bytes: int,
) -> Iterator[tuple[BaseProgram, list[Slice]]]:
    """What is left of a pass: the parts of its heavy roots if there are any, and then the rest.

    Roots are split only if `split_bytes` are plenty, so that no count is refused for that.
    """
    pass_, backend = partials.pass_, backend_here(run)
    slices: Sequence[Slice] = slices_of(program, pass_, graph, seconds, run)
    if seconds > _SPLIT_SECONDS and backend != "cupy.resident":  # which cannot add two totals
        from lagpm._runtime.heavy_roots import with_parts

        threads = 1 if program.has_own_threads else min(run.threads, program.max_workers)
        own = program.shared_bytes + program.worker_bytes + total_bytes(pass_, graph)
        if split_bytes > 3 * own:
            is_saved = run.checkpoint is not None
            slices = with_parts(slices, pass_, graph, inputs, seconds, threads, is_saved)
    parts, whole = by_kind(partials.remaining(slices))
    if parts:
        pool.stretch = 0.0, (share := len(parts) / (len(parts) + len(whole)))
        yield prepare(partials.split_pass(), graph, inputs, backend, seconds / run.threads), parts
        pool.stretch = share, 1 - share
    yield program, whole


def bytes_of(outputs: Iterable[Any]) -> int:
    arrays = (a for output in outputs for a in (output if type(output) is Rows else [output]))
    return sum(
        a.size * _WIDE_BYTES if a.dtype == object else a.nbytes
        for a in arrays
        if isinstance(a, np.ndarray)
    )


def total_bytes(pass_: Pass, graph: Adjacency) -> int:
    return 8 * sum(output_size(r.arity, graph) for r in pass_.results if isinstance(r, GlobalSum))


def require_memory(needed: int, run: RunContext) -> None:
    if needed > run.own_memory:
        raise MemoryBudgetError(over_budget(needed, run.own_memory))


def over_budget(needed: int, budget: int) -> str:
    return (
        f"the count needs at least {units.size(needed)} ({needed} bytes) of working memory, "
        f"and the budget is {units.size(budget)}. Pass a larger memory=."
    )


class WorkerAllocation(NamedTuple):
    """So many workers, each with its own threads and its bytes beyond the least."""

    size: int
    threads: int
    spare_bytes: int
    count_rows: Callable[[int], None] | None = None

    @classmethod
    def within(
        cls, run: RunContext, program: BaseProgram, most: int, held: int, extra: int = 0
    ) -> WorkerAllocation:
        """`held` bytes are taken already, and each worker needs `extra` beyond its own."""
        free, each = run.memory - held - program.shared_bytes, program.worker_bytes + extra
        require_memory(held + program.shared_bytes + each, run)
        if program.has_own_threads:
            return cls(1, run.threads, min(free - each, MAX_SPARE_BYTES), run.count_rows)
        size = max(min(run.threads, most, program.max_workers, free // max(each, 1)), 1)
        return cls(size, 1, min(free // size - each, MAX_SPARE_BYTES), run.count_rows)

    def create_workers(self, program: BaseProgram, stop: Stop) -> Sequence[Worker]:
        workers = program.workers(self.size * self.threads, self.spare_bytes, stop)
        for worker in workers:
            if self.count_rows and isinstance(worker, Lister) and worker.is_listing:
                worker.watch(self.count_rows)
        return workers


@contextmanager
def allocate_workers(
    run: RunContext, graph: Adjacency, program: BaseProgram, most: int, held: int, extra: int = 0
) -> Iterator[WorkerAllocation]:
    """Threads have the first claim on the budget, then the graph's indexes, then its hubs."""
    wished = held + program.shared_bytes + run.threads * (program.worker_bytes + extra)
    transpose_bytes = graph.transpose_index_bytes
    is_tight = run.memory < wished + MAX_SPARE_BYTES + _INDEX_BUILD_FACTOR * transpose_bytes
    other_indexes = max(graph.index_bytes - program.reads_transpose_index * transpose_bytes, 0)
    if wished + other_indexes > run.memory and other_indexes:
        graph.drop_indexes()
        other_indexes = 0
    hot = graph.hot_bytes(run.memory - wished - other_indexes)
    allocation = WorkerAllocation.within(run, program, most, held + other_indexes + hot, extra)
    if program.reads_transpose_index:  # it is built before the workers take their share
        if is_tight:
            require_memory(held + _INDEX_BUILD_FACTOR * transpose_bytes, run)
            _return_freed_memory()
        graph.build_transpose_index(run.check)
    if is_tight and wished > _NEGLIGIBLE_BYTES:
        _return_freed_memory()
    with graph.resident(hot):
        yield allocation


def _return_freed_memory() -> None:
    """The GNU allocator keeps what earlier passes freed, and may not reuse it for the next."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def run_here(
    partials: PartialResults,
    program: BaseProgram,
    slices: Sequence[Slice],
    seconds: float,
    allocation: WorkerAllocation,
    pool: ThreadPool,
    save: Callable[[], None] | None = None,
) -> None:
    """Add the slices to `partials`: at the end, or bit by bit if there is a way to `save` them.

    If the system has less memory than the budget, what is left runs again in the smallest pieces.
    """

    def attempt(allocation: WorkerAllocation) -> list[Mapping[Result, PassOutput]]:
        lock = threading.Lock()
        if save:
            arguments = program, allocation, partials, save, lock, pool.stop
            workers: list[Any] = [_CheckpointingWorker(*arguments) for _ in range(allocation.size)]
        else:
            workers = list(allocation.create_workers(program, pool.stop))
        left = partials.remaining(slices)
        queue = SliceQueue(cast(list[range], left)) if program.drains and not save else deque(left)
        deque(pool.work(workers, queue, seconds), 0)
        return BaseProgram().outputs(workers) if save else program.outputs(workers)

    shares = None
    try:
        shares = attempt(allocation)
    except Exception as error:
        if not _is_exhaustion(error):
            raise
    if shares is None:  # only now has the traceback let go of the first attempt's memory
        pool.restart()
        shares = attempt(WorkerAllocation(1, 1, 0))
    while shares:
        partials.add((), shares.pop())


def stream_here(
    program: BaseProgram,
    slices: Sequence[Slice],
    seconds: float,
    allocation: WorkerAllocation,
    pool: ThreadPool,
    finish: Finish | None = None,
) -> Iterator[RowBatch | None]:
    """What the workers find, and None while they find nothing.

    `finish` runs on their threads. It is for a caller who wants only rows, and no ends of slices.
    """
    plain = allocation.create_workers(program, pool.stop)
    workers = [_StreamingWorker(worker, pool, finish) for worker in plain]
    return pool.work(workers, deque(slices), seconds, posts=True)


class _StreamingWorker:
    """A worker that posts its rows, and waits while the caller is behind."""

    def __init__(self, worker: Worker, pool: ThreadPool, finish: Finish | None) -> None:
        self._worker, self._pool, self._finish = worker, pool, finish

    def run(self, first: int, last: int) -> None:
        [roots], post, finish = between(first, last), self._pool.post, self._finish

        def receive(rows: Rows) -> None:
            post(RowBatch(roots, finish(rows.vertices) if finish else rows.vertices))

        assert isinstance(self._worker, Emitter)
        self._worker.divert(receive)
        self._worker.run(first, last)
        if finish is None:
            post(RowBatch(roots, None))

    def outputs(self) -> Mapping[Result, PassOutput]:
        return {}


def _is_exhaustion(error: Exception) -> bool:
    in_graphblas = getattr(sys.modules.get("graphblas.exceptions"), "OutOfMemory", MemoryError)
    is_refusal = isinstance(error, MemoryBudgetError)
    return isinstance(error, MemoryError | in_graphblas) and not is_refusal


class _CheckpointingWorker:
    """A worker that saves its sums now and then, and starts afresh. No thread waits for it."""

    def __init__(
        self,
        program: BaseProgram,
        allocation: WorkerAllocation,
        partials: PartialResults,
        save: Callable[[], None],
        lock: threading.Lock,
        stop: Stop,
    ) -> None:
        self._create_worker = lambda: allocation._replace(size=1).create_workers(program, stop)[0]
        self._partials, self._save, self._lock = partials, save, lock
        self._worker: Worker | None = None
        self._slices: list[Slice] = []
        self._timer = SaveTimer()

    def run(self, first: int, last: int) -> None:
        if self._worker is None:
            with self._lock:
                self._worker = self._create_worker()
        self._worker.run(first, last)
        self._slices += between(first, last)
        if self._timer.is_due:
            start = time.monotonic()
            self._add_to_partials()
            with self._lock:
                self._save()
            self._timer.saved(start)

    def outputs(self) -> Mapping[Result, PassOutput]:
        self._add_to_partials()
        return {}

    def _add_to_partials(self) -> None:
        if self._worker is not None:
            parts, self._worker = self._worker.outputs(), None
            with self._lock:
                self._partials.add(self._slices, parts)
            self._slices = []
