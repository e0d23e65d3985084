"""Iterations as the slices of a pass, so that a cluster and a checkpoint take them like any other.

An iteration depends only on its number and the seed. Its own passes stay where it runs.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lagpm._estimation.filters import FilteredGraph, PatternFilters
from lagpm._estimation.intervals import Floats
from lagpm._estimation.plans import EstimatePlan
from lagpm._graph.labels import attributes_digest
from lagpm._runtime.checkpoint.problems import JobName, Problem
from lagpm._runtime.context import RunContext
from lagpm._runtime.cuda import device_chooser
from lagpm._runtime.passes import require_memory
from lagpm._runtime.progress import Progress
from lagpm._runtime.scheduler import execute
from lagpm.kernels.common.backend import BaseProgram, Rows, Standalone, Stop
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import Parameter, Result
from lagpm.kernels.storage.adjacency import Adjacency

_ESTIMATOR = Parameter(0, 0)
_SLICE_SECONDS, _JOB_SECONDS = 0.1, 1.0
_ROW_BYTES = 24  # for each estimate: as drawn, as joined, and in order


class Task(NamedTuple):
    """What is estimated: the copies of some patterns, or those of one at each vertex."""

    graph: FilteredGraph
    patterns: Sequence[PatternFilters]
    roots: Sequence[int] | None  # the roles that count at a vertex
    seed: int

    @property
    def width(self) -> int:
        """The estimates in a row."""
        return len(self.patterns) if self.roots is None else self.graph.adjacency.n_vertices


class Estimator:
    """Independent estimates, a row for each numbered iteration."""

    strategy: str
    seconds: float  # of one iteration on one core, from a model
    needed: int  # bytes
    chances: Floats
    _PORTABLE: ClassVar[tuple[str, ...]]  # what else `draw` reads: it must pickle

    def __init__(self, task: Task, run: RunContext) -> None:
        self.task, self._graph, self._seed, self._run = task, task.graph.adjacency, task.seed, run

    def choose(self) -> Any:
        """A method for `follow`."""
        raise NotImplementedError

    def follow(self, method: Any) -> None:
        """Get ready to draw, and set `seconds` and `needed`."""
        raise NotImplementedError

    def draw(self, first: int, most: int, progress: Callable[[int], Progress]) -> Floats:
        """The rows from iteration `first` on: at least one, and no more than `most`."""
        raise NotImplementedError

    def require_room(self) -> None:
        require_memory(self.needed, self._run)

    def confine(self, spare_bytes: int) -> None:
        """Leave the rest of the budget to other estimators, whose tables are held meanwhile."""
        self._run = replace(self._run, memory=self.needed + spare_bytes)

    def prepare(self, first_round: float = math.inf) -> None:
        """Plan, or take the checkpoint's plan. The first round draws so many iterations at most."""
        task, checkpoint = self.task, self._run.checkpoint
        if checkpoint is None:
            self._plan, self._name = self._search(), ""
            return
        patterns = [pattern.data for pattern in task.patterns]
        kinds = {each.kind for pattern in patterns for each in pattern.constraints}
        attributes = attributes_digest(kinds, task.graph.graph)
        key = "estimate", attributes, self.strategy, patterns, task.roots, task.seed
        origin = self, first_round, self._run
        problem = Problem(self._graph, key, EstimatePlan, self._search, origin)
        self._plan, self._name = checkpoint.plan(problem)
        self.follow(self._plan.method)
        self.seconds = self._plan.seconds
        self.require_room()

    def _search(self) -> EstimatePlan:
        self.follow(method := self.choose())
        self.require_room()
        run, seconds = self._run, self.seconds
        threads, lanes = (1, run.cluster.threads()) if run.cluster else (run.threads, 1)
        room = max((run.memory - self.needed) // (_ROW_BYTES * self.task.width), 1)
        slice_size = min(threads * math.ceil(_SLICE_SECONDS / seconds), room)
        n_slices = lanes * math.ceil(_JOB_SECONDS * threads / (slice_size * seconds))
        return EstimatePlan(method, seconds, slice_size, min(slice_size * n_slices, room), lanes)

    def rows(self, first: int, most: int, progress: Callable[[int], Progress]) -> Floats:
        """`draw`, on the run's cluster and with its checkpoint."""
        run, plan = self._run, self._plan
        if not (run.cluster or run.checkpoint):
            return self.draw(first, most, progress)
        count = min(most, plan.job_size)
        slice_size = min(plan.slice_size, math.ceil(count / plan.lanes))
        step = Iterations(_ESTIMATOR, range(first, first + count), slice_size, run.backend_name)
        passes, name = [(Pass((step,)), count * self.seconds)], JobName(self._name, (first, count))
        given = {_ESTIMATOR: self.portable}
        outputs = execute(passes, {step}, self._graph, run, given, progress(count), name)
        numbers, rows = outputs[step]
        return rows[numbers.argsort()]

    @cached_property
    def portable(self) -> Estimator:
        """Without the graph and the run, which a worker has of its own."""
        portable = object.__new__(type(self))
        names = ("seconds", "needed", "chances", *self._PORTABLE)
        vars(portable).update({name: getattr(self, name) for name in names})
        return portable


class Iterations(Standalone):
    """The rows of an estimator, with their numbers. A slice is a batch of them."""

    estimator: Parameter
    numbers: range
    batch: int
    backend: str

    @property
    def n_slices(self) -> int:
        return math.ceil(len(self.numbers) / self.batch)

    def program(self, graph: Adjacency, inputs: Mapping[Result, Any]) -> _Program:
        return _Program(self, graph, inputs[self.estimator])


class _Program(BaseProgram):
    has_own_threads = True

    def __init__(self, step: Iterations, graph: Adjacency, estimator: Estimator) -> None:
        self.step, self.graph, self.estimator = step, graph, estimator
        self.n_slices, self.worker_bytes = step.n_slices, estimator.needed
        self._choose_device = device_chooser(step.backend)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[_Worker]:
        """One worker with `count` threads."""
        memory, estimator = self.worker_bytes + spare_bytes, copy.copy(self.estimator)
        options = {"backend": self.step.backend, "threads": count, "memory": memory}
        estimator._graph, estimator._run = self.graph, RunContext.inside(options, stop.check)
        return [_Worker(self.step, estimator, self._choose_device)]


class _Worker:
    def __init__(
        self, step: Iterations, estimator: Estimator, choose_device: Callable[[], None]
    ) -> None:
        self._step, self._estimator, self._choose_device = step, estimator, choose_device
        self._parts: list[Rows] = []

    def run(self, first: int, last: int) -> None:
        self._choose_device()
        numbers = self._step.numbers[first * self._step.batch : last * self._step.batch]
        while numbers:
            rows = self._estimator.draw(
                numbers[0], len(numbers), lambda _: Progress(self._estimator._run)
            )
            self._parts.append(Rows(np.array(numbers[: len(rows)]), rows))
            numbers = numbers[len(rows) :]

    def outputs(self) -> Mapping[Result, Rows]:
        return {self._step: Rows(*map(np.concatenate, zip(*self._parts, strict=True)))}
