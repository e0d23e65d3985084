"""One reading of an embedding table: where its steps run, and in parts of what size."""

from __future__ import annotations

import itertools
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from functools import cache
from typing import NamedTuple

import numpy as np

from lagpm._mining.batch import Numbering
from lagpm._mining.fingerprints import fingerprint
from lagpm._mining.labelled import LabelSet
from lagpm._mining.parts import Part
from lagpm._mining.pushdown import narrowed
from lagpm._mining.stages import (
    Extend,
    Extenders,
    Filter,
    Growth,
    GrowthSpec,
    Limit,
    Stage,
    Tally,
    Walk,
    extenders_of,
    extension_program,
)
from lagpm._runtime.checkpoint.problems import JobName, Problem
from lagpm._runtime.context import RunContext
from lagpm._runtime.passes import require_memory
from lagpm._runtime.progress import Progress
from lagpm._runtime.scheduler import stream
from lagpm.kernels.common.backend import Stop
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import Parameter
from lagpm.kernels.storage.adjacency import Adjacency

_MIN_ENTRIES, _MAX_ENTRIES = 1 << 8, 1 << 16
_ROOT_SLICES = 16  # for the progress bar
_ROW_SECONDS, _THREADED_SECONDS = 1e-7, 0.1
# What a back end holds: a copy of A with its indexes, or for each thread a mark at each vertex.
_SHARED_ENTRY_BYTES, _MARK_BYTES = 32, 8
_SPEC = Parameter(0, 0)


class Reading:
    def __init__(
        self, graph: Numbering, label_set: LabelSet, stages: Sequence[Stage], run: RunContext
    ) -> None:
        self._graph, self._label_set, self._stages, self._run = graph, label_set, stages, run
        self._width = 1 + sum(isinstance(stage, Extend) for stage in stages)  # of the widest row
        # A rough time, from the walks of up to two edges. Filters allow no better estimate.
        walks = np.power(graph.adjacency.degrees, min(self._width - 1, 2), dtype=float)
        self._seconds = _ROW_SECONDS * float(walks.sum())

    def parts(self, in_order: bool) -> Generator[Part, None, None]:
        """The scheduler runs the steps before a limit, unless the caller could tell.

        Without a cluster or a checkpoint, rows keep their order, and callbacks their thread. Other
        threads then only extend the rows that come next.
        """
        run, stages, steps = self._run, self._stages, narrowed(self._stages)
        shared = tuple(itertools.takewhile(lambda stage: not isinstance(stage, Limit), stages))
        calls_back = any(isinstance(stage, Filter) and callable(stage.keep) for stage in stages)
        is_unseen = len(shared) == len(stages) and not (in_order or calls_back)
        threads = run.threads if self._seconds > _THREADED_SECONDS else 1
        is_scheduled = bool(run.cluster or run.checkpoint or (is_unseen and threads > 1))
        entries, worker_bytes = self._part_size(run.threads if is_scheduled else 1)
        if is_scheduled or self._part_size(threads + 1)[0] < _MAX_ENTRIES:
            threads = 1
        with ExitStack() as stack:

            @cache
            def extenders() -> Extenders:
                has_no_device = run.cluster and run.backend == "cupy"
                backend = "graphblas" if has_no_device else run.backend_name
                program = extension_program(self._graph.adjacency, backend, self._seconds)
                own = Extenders(extenders_of(program, threads, Stop()))
                return stack.enter_context(closing(own))

            walk = Walk(self._graph, self._label_set, entries, run.check, extenders)
            if is_scheduled:
                source = self._schedule(shared, steps[: len(shared)], entries, worker_bytes)
                steps = steps[len(shared) :]
            else:
                source = self._roots(walk)
            yield from walk.through(steps, stack.enter_context(closing(source)))

    def _part_size(self, threads: int) -> tuple[int, int]:
        """The entries of a part, and the bytes of a thread that works on such parts."""
        graph, run, memory = self._graph.adjacency, self._run, self._run.memory
        # Each extension holds one part, and the last is also compared, sorted and renumbered.
        widths = range(1, self._width + 1)
        entry_bytes = sum(64 + 80 * width for width in widths) + 24 * self._width**2
        longest = max(_MIN_ENTRIES, (self._width - 1) * graph.max_degree)
        is_fused = run.backend_name == "fused"
        shared_bytes = 0 if is_fused else _SHARED_ENTRY_BYTES * graph.n_entries
        own_bytes = _MARK_BYTES * graph.n_vertices * is_fused
        require_memory(shared_bytes + own_bytes + entry_bytes * longest, run)
        if run.cluster:  # most is left for the graph or its regions, and for rows on their way
            shares = (each.memory // each.threads for each in run.cluster.workers().values())
            memory, threads = min(shares, default=memory), 4
        room = ((memory - shared_bytes) // threads - own_bytes) // entry_bytes
        entries = min(max(room, longest), _MAX_ENTRIES)
        return entries, entry_bytes * max(entries, longest)

    def _schedule(
        self, stages: Sequence[Stage], steps: Sequence[Stage], entries: int, worker_bytes: int
    ) -> Generator[Part, None, None]:
        (graph, order, n_vertices), run = self._graph, self._run
        if run.cluster:
            run.cluster.require_portable(stages, "a filter")
        shared = order, n_vertices, self._label_set, entries, worker_bytes
        spec = GrowthSpec(stages, steps, run.backend_name, *shared)
        size = 1 + sum(isinstance(stage, Extend) for stage in stages)
        is_tallied = any(isinstance(stage, Tally) for stage in stages)
        step = Growth(size, _SPEC, Extend("edge") in stages, is_tallied)
        name = run.checkpoint.plan(_problem(graph, step, spec))[1] if run.checkpoint else ""
        given, job = {_SPEC: spec}, JobName(name)
        rows = stream(Pass((step,)), self._seconds, graph, run, given, np.asarray, job)
        with closing(rows) as batches:
            yield from map(Growth.part, batches)

    def _roots(self, walk: Walk) -> Generator[Part, None, None]:
        graph = self._graph.adjacency
        step = min(max(graph.n_vertices // _ROOT_SLICES, _MIN_ENTRIES), walk.entries)
        with closing(Progress(self._run)) as progress:
            for first in range(0, graph.n_vertices, step):
                progress.show(graph.indptr[first] / max(graph.n_entries, 1))
                yield from walk.roots(first, min(first + step, graph.n_vertices))


class _TablePlan(NamedTuple):
    """The caller has chosen the steps, so this only says what the saved rows are."""

    stages: tuple[str, ...]


def _problem(graph: Adjacency, step: Growth, spec: GrowthSpec) -> Problem[_TablePlan]:
    plan = _TablePlan(tuple(map(str, spec.stages)))
    filters = [stage.keep for stage in spec.stages if isinstance(stage, Filter)]
    labels = [coded and (*coded,) for coded in (spec.label_set.vertices, spec.label_set.edges)]
    key = "embeddings", plan, fingerprint([filters, spec.order, labels])
    return Problem(graph, key, _TablePlan, lambda: plan, (step, spec))
