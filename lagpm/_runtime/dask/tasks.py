"""What runs on a Dask worker. A task returns its own sums, or one page of a search's rows.

A search waits on its worker between pages. So it holds none of Dask's threads while the caller is
busy, and however many rows one root has, only a page of them is in memory.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import lagpm
from lagpm._graph import stored
from lagpm._runtime.context import RunContext
from lagpm._runtime.cuda import require_device
from lagpm._runtime.passes import (
    WorkerAllocation,
    bytes_of,
    prepare,
    require_memory,
    run_here,
    stream_here,
    total_bytes,
)
from lagpm._runtime.slices import PartialResults, RowBatch, Slice, Sparse, between
from lagpm._runtime.threads import ThreadPool
from lagpm._util.errors import ClusterError, LagpmError, MemoryBudgetError
from lagpm.kernels.common.backend import BaseProgram, Rows, Stop, Stopped, Worker
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.storage.adjacency import Adjacency
from lagpm.semirings.semiring import COUNTING, Semiring

_POLL_SECONDS = 0.05
_PAGE_BYTES, _PAGES_PER_BUDGET = 1 << 22, 32
_PAGE_COPIES = 3  # the last one, the next one, and a copy on its way
_PAGE_SECONDS, _EMPTY_PAGE_SECONDS = 0.05, 0.5


class Report(NamedTuple):
    parts: list[Any]  # one for each result of the pass
    seconds: float


class Page(NamedTuple):
    found: list[RowBatch]
    seconds: float


def opened(path: str, digest: str) -> Adjacency | None:
    """The graph in a store, if this worker sees the same graph at that path."""
    try:
        graph = stored.load(path).adjacency
    except LagpmError:
        return None
    return graph if graph.digest == digest else None


class GraphMissing(Exception):
    """The worker could not open the store."""


class TaskLost(Exception):
    """The search that was to go on is gone, or is at another page."""


class OverBudget(Exception):
    """The pass has no room on the worker, though a smaller region of the graph might."""


@dataclass
class PassSpec:
    """A pass. On a worker, it keeps the program that its tasks share, and their searches.

    The searches end when the client releases it.
    """

    pass_: Pass
    backend: str
    release: str
    seconds: float  # of the whole pass

    def __post_init__(self) -> None:
        self._lock = threading.Lock()
        self._state: _WorkerState | None = None
        self.searches: dict[int, _Search] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return PassSpec, (self.pass_, self.backend, self.release, self.seconds)

    def state(self, make: Callable[[], _WorkerState]) -> _WorkerState:
        with self._lock:
            self._state = self._state or make()
            return self._state


@dataclass(frozen=True)
class TaskSpec:
    """The slices of one task, and what the worker as a whole may use."""

    slices: NDArray[np.float64]  # the two ends of each
    memory: int
    threads: int
    held: int  # the bytes of the graph, if it was sent
    n_regions: int  # that the worker may hold at once, or 0 if it has the whole graph
    page_bytes: int = 0

    @property
    def pieces(self) -> list[Slice]:
        return [piece for ends in self.slices.tolist() for piece in between(*ends)]


class _WorkerState(BaseProgram):
    """A program, and as many places to run it as the worker's budget has room for."""

    def __init__(self, spec: PassSpec, graph: Adjacency, inputs: Any, task: TaskSpec) -> None:
        pass_ = spec.pass_
        if spec.backend == "cupy":
            require_device("on each Dask worker, ")
        program = prepare(
            pass_, graph, dict(zip(pass_.inputs, inputs, strict=True)), spec.backend, spec.seconds
        )
        if program.n_slices != pass_.results[0].n_slices:
            raise AssertionError("a step does not tell its slices; this is a bug in lagpm")
        self._program, self._lock = program, threading.Lock()
        self.shared_bytes, self.worker_bytes = program.shared_bytes, program.worker_bytes
        self.max_workers = program.max_workers
        run = RunContext.start({"memory": task.memory, "threads": task.threads})
        held, reported = task.held + bytes_of(inputs), 2 * total_bytes(pass_, graph)
        reported += _PAGE_COPIES * task.page_bytes
        if task.n_regions:
            least = held + self.shared_bytes + self.worker_bytes + reported
            require_memory(task.n_regions * least, run)
            run = replace(run, memory=task.memory // task.n_regions, threads=1)
        self.allocation = WorkerAllocation.within(run, self, task.threads, held, reported)
        self.places = threading.Semaphore(self.allocation.size)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        with self._lock:
            return self._program.workers(count, spare_bytes, stop)


def _state_for(spec: PassSpec, task: TaskSpec, graph: Any, inputs: Sequence[Any]) -> _WorkerState:
    if spec.release != lagpm.__version__:
        raise ClusterError(
            f"a Dask worker has lagpm {lagpm.__version__}, and the client has {spec.release}. "
            "Install the same release everywhere."
        )
    if graph is None:
        raise GraphMissing

    def make() -> _WorkerState:
        try:
            return _WorkerState(spec, graph, inputs, task)
        except MemoryBudgetError as refusal:
            message = str(refusal)
        raise OverBudget(message)

    return make() if task.n_regions else spec.state(make)


def run_slices(spec: PassSpec, task: TaskSpec, graph: Any, *inputs: Any) -> Report:
    state = _state_for(spec, task, graph, inputs)
    run = RunContext.inside({"threads": 1}, _cancellation_check())
    partials = PartialResults(spec.pass_)
    while not state.places.acquire(timeout=_POLL_SECONDS):
        run.check()
    try:
        start = time.monotonic()
        with closing(ThreadPool(run, 1.0)) as pool:
            run_here(partials, state, task.pieces, 1.0, state.allocation._replace(size=1), pool)
        parts = partials.parts()
        return Report(
            [packed(parts[r], spec.pass_.semiring) for r in spec.pass_.results],
            time.monotonic() - start,
        )
    finally:
        state.places.release()


def first_page(
    key: int, abandoned: frozenset[int], spec: PassSpec, task: TaskSpec, graph: Any, *inputs: Any
) -> Page:
    """Start a search under a key, and drop those that the client has given up."""
    for old in abandoned:
        spec.searches.pop(old, None)
    share = task.memory // (_PAGES_PER_BUDGET * max(task.threads, task.n_regions))
    task = replace(task, page_bytes=max(min(share, _PAGE_BYTES), 1))
    spec.searches[key] = _Search(_state_for(spec, task, graph, inputs), task)
    return next_page(key, 0, spec)


def next_page(key: int, number: int, spec: PassSpec) -> Page:
    search = spec.searches.pop(key, None)
    if search is None or search.n_pages != number:
        raise TaskLost
    try:
        page = search.page(_cancellation_check())
    except Stopped:
        # Dask would keep the traceback in a cycle, and with it the spec and its other searches.
        return Page([], 0.0)
    if search.n_slices:
        spec.searches[key] = search
    return page


class _Search:
    """Slices whose rows are taken a page at a time. Its thread ends when it is dropped."""

    def __init__(self, state: _WorkerState, task: TaskSpec) -> None:
        self._found, self._page_bytes = _search_slices(state, task.pieces), task.page_bytes
        self.n_pages, self.n_slices = 0, len(task.slices)  # given so far, and still to finish

    def page(self, check: Callable[[], None]) -> Page:
        """It comes soon even if it is empty, so that Dask's thread serves other tasks too."""
        start, found, n_bytes = time.monotonic(), [], 0
        with ExitStack() as ending:
            ending.callback(self._found.close)
            while self.n_slices and n_bytes < self._page_bytes:
                check()
                if time.monotonic() - start > (_PAGE_SECONDS if n_bytes else _EMPTY_PAGE_SECONDS):
                    break
                if news := next(self._found):
                    found.append(news)
                    self.n_slices -= news.rows is None
                    n_bytes += 0 if news.rows is None else news.rows.nbytes
            if self.n_slices:
                ending.pop_all()
        self.n_pages += 1
        return Page(found, time.monotonic() - start)


def _search_slices(
    state: _WorkerState, slices: list[Slice]
) -> Generator[RowBatch | None, None, None]:
    while not state.places.acquire(timeout=_POLL_SECONDS):
        yield None
    try:
        with closing(ThreadPool(RunContext.start({"threads": 1, "progress": False}), 1.0)) as pool:
            yield from stream_here(state, slices, 1.0, state.allocation._replace(size=1), pool)
    finally:
        state.places.release()


def _cancellation_check() -> Callable[[], None]:
    """Dask cannot interrupt a thread, so a task looks whether anyone still waits for it."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def check() -> None:
        if getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
            raise Stopped

    return check


def packed(part: Any, semiring: Semiring = COUNTING) -> Any:
    if isinstance(part, Rows):
        return part
    places = np.flatnonzero(semiring.is_present(part))
    return Sparse(len(part), places.astype(np.min_scalar_type(len(part))), part[places])
