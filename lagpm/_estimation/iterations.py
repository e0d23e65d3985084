"""Iterations as the slices of a pass, so that a cluster and a checkpoint take them like any other.

An iteration depends only on its number and the seed. Its own passes stay where it runs.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lagpm._estimation.intervals import Floats
from lagpm._runtime.context import RunContext
from lagpm._runtime.cuda import device_chooser
from lagpm._runtime.digests import Incidental
from lagpm._runtime.progress import Progress
from lagpm._runtime.scheduler import backend_name, execute, require_memory
from lagpm.kernels.common.backend import BaseProgram, Rows, Standalone, Stop
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import Parameter, Result
from lagpm.kernels.storage.adjacency import Adjacency

_SOURCE = Parameter(0, 0)
_BATCH_SECONDS, _JOB_SECONDS = 0.1, 1.0
_ROW_BYTES = 24  # for each estimate: as drawn, as joined, and in order


class Estimator:
    """Independent estimates, a row for each numbered iteration."""

    strategy: str
    seconds: float  # of one iteration on one core, from a model
    needed: int  # bytes
    chances: Floats
    _graph: Adjacency
    _run: RunContext
    _PORTABLE: ClassVar[tuple[str, ...]]  # what else `draw` reads: it must pickle

    def require_room(self) -> None:
        require_memory(self.needed, self._run)

    def draw(self, first: int, most: int, progress: Callable[[int], Progress]) -> Floats:
        """The rows from iteration `first` on: at least one, and no more than `most`."""
        raise NotImplementedError

    def drawer(self, width: int) -> Callable[[int, int, Callable[[int], Progress]], Floats]:
        """`draw`, on the run's cluster and with its checkpoint. A row has `width` estimates."""
        if not (self._run.cluster or self._run.checkpoint):
            return self.draw
        portable = object.__new__(type(self))
        names = ("seconds", "needed", "chances", *self._PORTABLE)
        vars(portable).update({name: getattr(self, name) for name in names})
        if self._run.checkpoint and self._run.checkpoint.edition.suits_any_cpu:
            portable.needed = Incidental(self.needed)
        return _Drawer(portable, self._graph, self._run, width)


class _Drawer:
    def __init__(self, source: Estimator, graph: Adjacency, run: RunContext, width: int) -> None:
        self._source, self._graph, self._run = source, graph, run
        threads, lanes = (1, run.cluster.threads()) if run.cluster else (run.threads, 1)
        threads, lanes = run.settled("threads and lanes", (threads, lanes))
        room = max((run.memory - source.needed) // (_ROW_BYTES * width), 1)
        self._batch = min(threads * math.ceil(_BATCH_SECONDS / source.seconds), room)
        batches = lanes * math.ceil(_JOB_SECONDS * threads / (self._batch * source.seconds))
        self._lanes, self._most = lanes, min(self._batch * batches, room)

    def __call__(self, first: int, most: int, progress: Callable[[int], Progress]) -> Floats:
        count, run = min(most, self._most), self._run
        batch = min(self._batch, math.ceil(count / self._lanes))
        step = Iterations(_SOURCE, range(first, first + count), batch, backend_name(run))
        passes = [(Pass((step,)), count * self._source.seconds)]
        found = execute(passes, {step}, self._graph, run, {_SOURCE: self._source}, progress(count))
        numbers, rows = found[step]
        return rows[numbers.argsort()]


@dataclass(frozen=True, eq=False, repr=False)
class Iterations(Standalone):
    """The rows of a source, with their numbers. A slice is a batch of them."""

    source: Parameter
    numbers: range
    batch: int
    backend: str

    @property
    def n_slices(self) -> int:
        return math.ceil(len(self.numbers) / self.batch)

    def program(self, graph: Adjacency, inputs: Mapping[Result, Any]) -> _Program:
        return _Program(self, graph, inputs[self.source])


class _Program(BaseProgram):
    has_own_threads = True

    def __init__(self, step: Iterations, graph: Adjacency, source: Estimator) -> None:
        self.step, self.graph, self.source = step, graph, source
        self.n_slices, self.worker_bytes = step.n_slices, source.needed
        self._choose_device = device_chooser(step.backend)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[_Worker]:
        """One worker with `count` threads."""
        memory, source = self.worker_bytes + spare_bytes, copy.copy(self.source)
        options = {"backend": self.step.backend, "threads": count, "memory": memory}
        source._graph, source._run = self.graph, RunContext.inside(options, stop.check)
        return [_Worker(self.step, source, self._choose_device)]


class _Worker:
    def __init__(
        self, step: Iterations, source: Estimator, choose_device: Callable[[], None]
    ) -> None:
        self._step, self._source, self._choose_device = step, source, choose_device
        self._parts: list[Rows] = []

    def run(self, first: int, last: int) -> None:
        self._choose_device()
        numbers = self._step.numbers[first * self._step.batch : last * self._step.batch]
        while numbers:
            rows = self._source.draw(
                numbers[0], len(numbers), lambda _: Progress(self._source._run)
            )
            self._parts.append(Rows(np.array(numbers[: len(rows)]), rows))
            numbers = numbers[len(rows) :]

    def outputs(self) -> Mapping[Result, Rows]:
        return {self._step: Rows(*map(np.concatenate, zip(*self._parts, strict=True)))}
