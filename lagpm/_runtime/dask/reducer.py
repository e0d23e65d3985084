"""Handing the slices of a pass to Dask workers, and taking back those of a worker that is lost.

Only the caller's thread adds a task's sums to the partial results, and it then forgets the task.
So a slice that runs twice is still counted once.
"""

from __future__ import annotations

import asyncio
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from itertools import takewhile
from typing import Any, cast

import numpy as np

import lagpm
from lagpm._runtime.context import RunContext
from lagpm._runtime.dask import tasks
from lagpm._runtime.dask.client import Broadcast, WorkerResources, submit
from lagpm._runtime.dask.regions import Region, TooLarge, leading_roots, why_whole
from lagpm._runtime.heavy_roots import with_parts
from lagpm._runtime.passes import bytes_of, over_budget, total_bytes
from lagpm._runtime.slices import PartialResults, Slice, between, by_kind, cut, numbered
from lagpm._runtime.threads import ThreadPool
from lagpm._util.errors import ClusterError, MemoryBudgetError
from lagpm._util.interrupts import deferred_interrupts
from lagpm.kernels.ir.parts import Part
from lagpm.kernels.ir.steps import Result
from lagpm.kernels.storage.adjacency import Adjacency

_POLL_SECONDS, _REFRESH_SECONDS = 0.05, 0.5
_TASK_COST, _BYTE_COST = 4e-3, 4e-9  # the client's seconds for a task, and for a byte of its sums
_TASK_SECONDS, _WORK_PER_COST = 1.0, 25
SHORTEST_SLICE_SECONDS = 1e-3
_MAX_LOSSES = 4
_REGION_ENTRY_BYTES = 16  # its column, and its share of the arrays by vertex
_FULLNESS = 0.85  # that a region is cut for, since one that proves too large is built again


@dataclass(eq=False)
class Task:
    worker: str
    slices: list[Slice]
    region: Region | None = None
    n_joined: int = 1  # the slices that became the one of its region
    future: Any = None
    patience: float = 0.5  # for its sums to arrive


def bundle(pending: list[Slice], slice_seconds: float, n_bytes: int, threads: int) -> list[Slice]:
    """Take the slices of a task whose sums have `n_bytes`: evenly spaced, from the heaviest on.

    Parts and whole roots have different programs, so a task has only the kind that comes first.
    """
    kinds = [*map(type, pending), range, Part]
    end = min(kinds.index(Part if kinds[0] is range else range), len(pending))
    step = math.ceil(end / _task_length(end, slice_seconds, n_bytes, threads))
    taken = pending[:end:step]
    del pending[:end:step]
    return taken


def _task_length(n_pending: int, slice_seconds: float, n_bytes: float, threads: int) -> float:
    """How many slices the next task should have, if the client handles `n_bytes` for it.

    Tasks shrink towards the end of the pass, so that all workers finish together. But the client
    handles one at a time, and work w at a cost of c for each is done soonest in tasks of √(w·c).
    """
    left, cost = slice_seconds * n_pending, _TASK_COST + _BYTE_COST * n_bytes
    longest, fair = max(_TASK_SECONDS, _WORK_PER_COST * cost), left / threads
    wished = min(longest, max(fair / 2, _WORK_PER_COST * _TASK_COST), fair)
    wished = max(wished, min(threads * cost, math.sqrt(left * cost)))
    return max(wished / slice_seconds, 1)


class DaskReducer:
    """Runs the slices of one pass on a cluster, and adds up their sums."""

    _RESERVES: tuple[int, ...] = (0, 1)  # the tasks that a worker gets beyond its threads, in turn

    def __init__(
        self,
        partials: PartialResults,
        seconds: float,
        graph: Adjacency,
        inputs: Mapping[Result, Any],
        run: RunContext,
    ) -> None:
        assert run.cluster is not None
        self._cluster, self._client, self._partials = run.cluster, run.cluster.client, partials
        self._graph, self._inputs, self._run, pass_ = graph, inputs, run, partials.pass_
        self._specs = {range: Broadcast(), Part: Broadcast()}  # by the kind of slice that they run
        key = Broadcast, self._client.id
        self._graph_broadcast: Broadcast = graph.derived.setdefault(key, Broadcast())
        self._input_broadcasts = run.cluster.broadcasts(inputs.values())
        self._input_bytes = bytes_of(inputs.values())
        self._workers: dict[str, WorkerResources] = {}
        self.running: list[Task] = []
        self.pending: list[Slice] = []
        self._task_ended = threading.Event()
        self._losses: Counter[Slice] = Counter()
        self._too_small: set[str] = set()  # workers on which the whole graph left too little room
        self._largest_region: dict[str, float] = {}  # for a worker that has refused a larger one
        self._region_roots = graph.n_vertices  # that the next region is expected to have room for
        self._refresh_workers()
        self._seconds = seconds
        # A low estimate must not send the whole pass to one worker.
        seconds = max(seconds, 2 * self._threads * _WORK_PER_COST * _TASK_COST)
        count = pass_.results[0].n_slices
        slices = numbered(count) or cut(
            pass_, graph, seconds, self._threads, SHORTEST_SLICE_SECONDS
        )
        self._total_bytes, pieces = total_bytes(pass_, graph), list[Slice](slices)
        needed = _REGION_ENTRY_BYTES * graph.n_entries + self._input_bytes + 4 * self._total_bytes
        if all(resources.memory > needed for resources in self._workers.values()):
            pieces = with_parts(slices, pass_, graph, inputs, self._seconds, self._threads, True)
        self.pending, self._n_slices = partials.remaining(pieces), len(pieces)
        n_parts = max(len(by_kind(pieces)[0]), 1)
        # Until tasks tell, each kind is taken to be the whole pass, so that all workers get some.
        self._slice_seconds: dict[type, float] = {
            range: seconds / len(slices),
            Part: seconds / n_parts,
        }

    def add_up(self, pool: ThreadPool, save: Callable[[], None] | None) -> None:
        """Add the slices that are not finished."""
        with closing(self._reports(pool)) as reports:
            for task, report in filter(None, reports):
                self._add_report(task, report)
                if save:
                    save()

    def _reports(self, pool: ThreadPool) -> Generator[tuple[Task, Any] | None, None, None]:
        """Each task that ends, with what it returns, and None after each wait."""
        try:
            while self.pending or self.running:
                self._run.check()
                self.hand_out()
                yield from self.collect()
                left = len(self.pending) + sum(len(task.slices) for task in self.running)
                pool.show(self._seconds, 1 - left / self._n_slices)
                yield None
        finally:
            for task in self.running:
                task.future.release()
            for broadcast in self._specs.values():
                broadcast.release()

    def _refresh_workers(self) -> None:
        self._workers = self._cluster.workers()
        self._threads = max(sum(resources.threads for resources in self._workers.values()), 1)
        self._next_refresh = time.monotonic() + _REFRESH_SECONDS
        for task in [task for task in self.running if task.worker not in self._workers]:
            self._take_back(task)
        for worker in self._graph_broadcast.copies.keys() - self._workers.keys():
            self._graph_broadcast.copies.pop(worker, None)

    def hand_out(self) -> None:
        """A task for each idle thread, and while there are plenty, one in reserve for a worker."""
        if time.monotonic() >= self._next_refresh:
            self._refresh_workers()
        busy = Counter(task.worker for task in self.running)
        kinds = {task.worker: type(task.slices[0]) for task in self.running}
        for reserve in self._RESERVES:
            for worker, resources in self._workers.items():
                least = 2 * self._threads * reserve
                while len(self.pending) > least and busy[worker] < resources.threads + reserve:
                    self._run.check()
                    if kinds.setdefault(worker, kind := type(self.pending[0])) is not kind:
                        break  # its budget is for one program at a time
                    try:
                        self._start(worker, resources)
                    except (OSError, KeyError) as error:  # a worker left while data was sent
                        return self._note_loss(self.pending[:1], error)
                    busy[worker] += 1

    def _start(self, worker: str, resources: WorkerResources) -> None:
        client, graph, broadcast = self._client, self._graph, self._graph_broadcast
        spec = self._spec_at(worker, type(self.pending[0]))
        is_stored = graph.store is not None and broadcast.is_stored.get(worker, True)
        held = 0 if is_stored else 4 * graph.n_entries + 24 * graph.n_vertices
        if (needed := held + self._input_bytes) > resources.memory or worker in self._too_small:
            if why_whole(self._partials.pass_):
                raise self._refusal(over_budget(needed, resources.memory))
            return self._start_region(worker, resources, spec)
        if is_stored and not broadcast.held_by(worker):
            place = graph.store, graph.digest
            broadcast.copies[worker] = submit(client, worker, tasks.opened, *place)
        whole = broadcast.copies[worker] if is_stored else broadcast.at(client, worker, graph)
        inputs = [own.at(client, worker, value) for value, own in self._input_broadcasts]
        slice_seconds = self._slice_seconds[type(self.pending[0])]
        slices = bundle(self.pending, slice_seconds, self._total_bytes, self._threads)
        task_spec = tasks.TaskSpec(_ends(slices), resources.memory, resources.threads, held, 0)
        self._launch(Task(worker, slices), spec, task_spec, whole, *inputs)

    def _spec_at(self, worker: str, kind: type) -> Any:
        """The worker drops its program for the other kind of slice."""
        for other, broadcast in self._specs.items():
            if other is not kind and (copy := broadcast.copies.pop(worker, None)):
                copy.release()
        pass_ = self._partials.split_pass() if kind is Part else self._partials.pass_
        spec = tasks.PassSpec(pass_, self._run.backend_name, lagpm.__version__, self._seconds)
        return self._specs[kind].at(self._client, worker, spec)

    def _launch(self, task: Task, *arguments: Any) -> None:
        self._await(task, tasks.run_slices, *arguments)

    def _await(self, task: Task, function: Callable[..., Any], *arguments: Any) -> None:
        task.future = submit(self._client, task.worker, function, *arguments)
        task.future.add_done_callback(lambda _, ended=self._task_ended: ended.set())
        self.running.append(task)

    def _start_region(self, worker: str, resources: WorkerResources, spec: Any) -> None:
        """Each thread holds a region, and one more may be waiting."""
        n_regions, piece = resources.threads + 1, self.pending[0]
        own: Slice
        if isinstance(piece, Part):
            roots = range(piece.root, piece.root + 1)
            region = Region(self._partials.pass_, self._graph, roots, math.inf)
            own = region.part(piece)
        else:
            piece, region = self._leading_region(worker, resources.memory / n_regions)
            own = region.roots
        part = region.subgraph()
        held = 4 * part.n_entries + 32 * part.n_vertices
        values = [part, *region.restricted(self._inputs)]
        sent = self._client.scatter(values, [worker], hash=False, timeout=_REFRESH_SECONDS)
        task_spec = tasks.TaskSpec(_ends([own]), resources.memory, 1, held, n_regions)
        self._launch(Task(worker, [piece], region, self._take(piece)), spec, task_spec, *sent)

    def _leading_region(self, worker: str, n_bytes: float) -> tuple[range, Region]:
        """Regions overlap, so a task takes as many adjacent slices as one region has room for."""
        region, first = None, cast(range, self.pending[0])
        room = self._largest_region.get(worker, n_bytes / _REGION_ENTRY_BYTES)
        length = _task_length(len(self.pending), self._slice_seconds[range], n_bytes, self._threads)

        def joins(piece: Slice) -> bool:
            """A slice that was lost stays apart, so that its losses and its rows are known."""
            return isinstance(piece, range) and piece not in self._losses

        joined = cast(list[range], [*takewhile(joins, self.pending[: int(length)])])
        while region is None:
            self._run.check()
            is_free = first not in self._losses or self._may_split(first)
            roots = leading_roots(joined or [first], self._region_roots) if is_free else first
            try:
                largest = room if self._may_split(roots) else math.inf
                region = Region(self._partials.pass_, self._graph, roots, largest)
            except TooLarge:
                self._region_roots = len(roots) // 2
        self._region_roots = math.ceil(len(roots) * _FULLNESS * room / region.size)
        return roots, region

    def _take(self, roots: Slice) -> int:
        """Remove the leading roots from what is pending, and tell how many slices they lay in."""
        count = next(i for i, piece in enumerate(self.pending, 1) if piece.start <= roots.start)
        self.pending[:count] = rest = between(self.pending[count - 1].start, roots.start)
        self._n_slices += len(rest)
        return count

    def _may_split(self, roots: Slice) -> bool:
        return roots.stop - roots.start > 1

    def collect(self) -> Iterator[tuple[Task, Any]]:
        """Wait a moment for tasks to end. What they return is fetched one at a time."""
        with deferred_interrupts():
            self._task_ended.wait(_POLL_SECONDS)
            self._task_ended.clear()
        ended = [task for task in self.running if task.future.status != "pending"]
        for task in ended:
            self._run.check()
            try:
                report = task.future.result(timeout=task.patience)
            except asyncio.TimeoutError:
                task.patience *= 2
            except (Exception, asyncio.CancelledError) as error:
                self._fail(task, error)
            else:
                self.running.remove(task)
                yield task, report

    def _add_report(self, task: Task, report: tasks.Report) -> None:
        parts = dict(zip(self._partials.pass_.results, report.parts, strict=True))
        if task.region:
            parts = {result: task.region.restored(result, part) for result, part in parts.items()}
        self._partials.add(task.slices, parts)
        self._learn(type(task.slices[0]), report.seconds / len(task.slices) / task.n_joined)

    def _learn(self, kind: type, seconds: float) -> None:
        self._slice_seconds[kind] = math.sqrt(self._slice_seconds[kind] * max(seconds, 1e-6))

    def _fail(self, task: Task, error: BaseException) -> None:
        from distributed import KilledWorker

        if task.future.status != "error" or isinstance(error, KilledWorker | tasks.TaskLost):
            return self._take_back(task)
        self.running.remove(task)
        if isinstance(error, tasks.GraphMissing):
            if self._graph_broadcast.is_stored.get(task.worker, True):
                self._graph_broadcast.is_stored[task.worker] = False
                self._graph_broadcast.copies.pop(task.worker, None)
        elif not isinstance(error, tasks.OverBudget):
            raise error
        elif task.region is None and not why_whole(self._partials.pass_):
            self._too_small.add(task.worker)
        elif task.region and self._may_split(task.slices[0]):
            self._largest_region[task.worker] = task.region.size * _FULLNESS**2
        else:
            raise self._refusal(str(error)) from None
        self.pending[:0] = task.slices

    def _refusal(self, shortage: str) -> MemoryBudgetError:
        reason = why_whole(self._partials.pass_) or "That is for the ghost region of a single root."
        return MemoryBudgetError(f"on each Dask worker, {shortage} {reason}")

    def _take_back(self, task: Task) -> None:
        self.running.remove(task)
        task.future.release()
        self.pending[:0] = task.slices
        self._note_loss(task.slices)

    def _note_loss(self, slices: list[Slice], cause: Exception | None = None) -> None:
        self._run.check()
        self._losses.update(slices)
        self._next_refresh = 0.0
        if max(self._losses[piece] for piece in slices) > _MAX_LOSSES:
            raise ClusterError(
                f"the same slice was lost with its Dask worker {_MAX_LOSSES + 1} times. If the "
                "workers run out of memory, pass a smaller memory=."
            ) from cause


def _ends(slices: list[Slice]) -> Any:
    return np.array([(piece.start, piece.stop) for piece in slices], np.float64)
