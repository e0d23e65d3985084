"""Running the passes of a job: slices of root vertices, handed to threads within a budget."""

from __future__ import annotations

import importlib
import math
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from typing import Any, TypeVar

import numpy as np

from lagpm import _units
from lagpm._crew import Crew
from lagpm._errors import MemoryBudgetError
from lagpm._options import MAX_SPARE_BYTES, Run
from lagpm._progress import Progress
from lagpm.kernels.adjacency import Adjacency
from lagpm.kernels.backend import Backend, Outcome, Program, Rows, Stop, Worker
from lagpm.kernels.schedule import Nest
from lagpm.kernels.steps import Result, Total
from lagpm.semirings import integers

T = TypeVar("T")

_LONGEST_SLICE_SECONDS = 0.02
_MAX_SLICES = 1 << 16


def backend_name(run: Run) -> str:
    """Unless a job has chosen otherwise, `auto` is the back end that runs fastest."""
    return "fused" if run.backend == "auto" else run.backend


def execute(
    passes: Sequence[tuple[Nest, float]],
    wanted: set[Result],
    graph: Adjacency,
    run: Run,
    given: Mapping[Any, Any] | None = None,
    progress: Progress | None = None,
) -> dict[Result, Any]:
    """The outcomes of the wanted results. Each nest comes with its estimated seconds."""
    backend = _backend(run)
    last_use = {result: nest for nest, _ in passes for result in nest.inputs}
    outcomes: dict[Result, Any] = dict(given or {})
    with closing(Crew(run, sum(seconds for _, seconds in passes), progress)) as crew:
        for nest, seconds in passes:
            run.check()
            program = backend.prepare(nest, graph, {r: outcomes[r] for r in nest.inputs})
            held = sum(o.nbytes for o in outcomes.values() if isinstance(o, np.ndarray))
            slices = _slices(graph, seconds, program, run.threads)
            workers = _hire(program, len(slices), held, run, crew.stop)
            deque(crew.work(workers, slices, seconds), 0)
            outcomes |= _gathered(nest, workers, graph)
            del program, workers
            for result in nest.inputs:
                if last_use[result] is nest and result not in wanted:
                    del outcomes[result]
    return outcomes


def stream(
    nest: Nest,
    seconds: float,
    graph: Adjacency,
    run: Run,
    given: Mapping[Any, Any],
    finish: Callable[[Rows], T],
) -> Generator[T, None, None]:
    """The rows of a nest's one `Listing` as they are found. `finish` runs in the workers."""
    with closing(Crew(run, seconds)) as crew:
        program = _backend(run).prepare(nest, graph, given)
        slices = _slices(graph, seconds, program, run.threads)
        workers: Sequence[Any] = _hire(program, len(slices), 0, run, crew.stop)
        for worker in workers:
            worker.emit = lambda rows: crew.post(finish(rows))
        yield from crew.work(workers, slices, seconds, posts=True)


def _backend(run: Run) -> Backend:
    return importlib.import_module(f"lagpm.kernels.{backend_name(run)}")


def _slices(graph: Adjacency, seconds: float, program: Program, threads: int) -> deque[range]:
    """Ranges with equally many edges. Hubs come first, so that no thread ends on one."""
    if n_slices := getattr(program, "n_slices", 0):  # its work is not divided by root vertex
        return deque(range(i, i + 1) for i in range(n_slices))
    seconds = max(seconds, 2e-9 * graph.n_entries)
    wished = max(24 * threads, seconds / _LONGEST_SLICE_SECONDS)
    count = math.ceil(min(wished, seconds / program.slice_seconds, _MAX_SLICES))
    cuts = graph.indptr.searchsorted(np.arange(1, count) * graph.n_entries // max(count, 1))
    ends = sorted({0, *cuts.tolist(), graph.n_vertices})
    return deque(map(range, ends[-2::-1], ends[:0:-1]))


def require_memory(needed: int, run: Run) -> None:
    if needed > run.memory:
        raise MemoryBudgetError(
            f"the count needs at least {_units.size(needed)} ({needed} bytes) of working memory, "
            f"and the budget is {_units.size(run.memory)}. Pass a larger memory=."
        )


def _hire(program: Program, n_slices: int, held: int, run: Run, stop: Stop) -> Sequence[Worker]:
    """As many workers as the threads and the memory budget allow."""
    free = run.memory - held - program.shared_bytes
    require_memory(held + program.shared_bytes + program.worker_bytes, run)
    if getattr(program, "max_workers", None) == 1:  # it has threads of its own
        return program.workers(run.threads, min(free - program.worker_bytes, MAX_SPARE_BYTES), stop)
    count = max(min(run.threads, n_slices, free // max(program.worker_bytes, 1)), 1)
    return program.workers(count, min(free // count - program.worker_bytes, MAX_SPARE_BYTES), stop)


def _gathered(nest: Nest, workers: Sequence[Worker], graph: Adjacency) -> dict[Result, Outcome]:
    shares = [worker.outcomes() for worker in workers]
    gathered: dict[Result, Outcome] = {}
    for result in nest.results:
        parts: list[Any] = [share[result] for share in shares if result in share]
        if isinstance(parts[0], Rows):
            gathered[result] = Rows(*map(np.concatenate, zip(*parts, strict=True)))
            continue
        total = parts[0]
        for part in parts[1:]:
            total = integers.accumulate(total, part)
        if isinstance(result, Total) and result.symmetric:
            total = integers.accumulate(total, total.take(graph.mirror))
        gathered[result] = integers.narrowed(total)
    return gathered
