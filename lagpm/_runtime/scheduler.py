"""Running the passes of a job, here or on a cluster, from wherever a checkpoint left off."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import NDArray

from lagpm._runtime import small_passes
from lagpm._runtime.checkpoint.problems import JobName
from lagpm._runtime.context import RunContext
from lagpm._runtime.passes import (
    Finish,
    allocate_workers,
    backend_here,
    bytes_of,
    prepare,
    rounds_here,
    run_here,
    stream_here,
    total_bytes,
)
from lagpm._runtime.progress import Progress
from lagpm._runtime.slices import PartialResults, RowBatch
from lagpm._runtime.threads import BRIEF_SECONDS, ThreadPool
from lagpm._util.cache import RecentlyUsed
from lagpm.kernels.common.backend import BaseProgram
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import Census, GlobalSum, Pivoting, Result
from lagpm.kernels.storage.adjacency import Adjacency

_SPARE_SHARE = 64  # of the budget, which a copy may take unaccounted
_PLAIN_RESULTS = GlobalSum, Pivoting, Census
_TIMED_PASSES = 256  # for each graph


def execute(
    passes: Sequence[tuple[Pass, float]],
    wanted: set[Result],
    graph: Adjacency,
    run: RunContext,
    given: Mapping[Any, Any] | None = None,
    progress: Progress | None = None,
    name: JobName | None = None,
) -> dict[Result, Any]:
    """The outputs of the wanted results. Each pass comes with its estimated seconds.

    A run with a checkpoint needs the job's `name`.
    """
    last_use = {result: pass_ for pass_, _ in passes for result in pass_.inputs}
    outputs: dict[Result, Any] = dict(given or {})
    record = None
    ready: dict[Pass, BaseProgram] = {}
    is_plain = not (given or run.checkpoint or run.cluster)
    if (timings := graph.derived.get(execute)) is None:
        timings = graph.derived.setdefault(execute, RecentlyUsed[float](_TIMED_PASSES))
    if run.checkpoint and passes:
        from lagpm._runtime.checkpoint.sums import JobCheckpoint

        assert name is not None
        file = run.checkpoint.record_name(name, graph)
        record = JobCheckpoint(run.checkpoint, file, [pass_ for pass_, _ in passes], outputs)
    with closing(ThreadPool(run, sum(seconds for _, seconds in passes), progress)) as pool:
        for number, (pass_, seconds) in enumerate(passes):
            run.check()
            if record is None or number >= record.n_finished:
                own = _with_resumed_backend(run, record.backend) if record else run
                backend = own.backend_name
                partials = record.resume(number, backend) if record else PartialResults(pass_)
                save = partial(record.save, number, partials) if record else None
                following = passes[number + 1 : number + 2]
                pool.meanwhile = partial(_compile_ahead, following, graph, outputs, own, ready)
                # Such a pass takes as long as it did before.
                is_repeatable = is_plain and isinstance(pass_.results[0], _PLAIN_RESULTS)
                key, start = (pass_, backend, run.threads, run.memory), time.monotonic()
                pool.is_brief = is_repeatable and (timings.get(key) or math.inf) < BRIEF_SECONDS
                _run_pass(
                    partials, seconds, graph, outputs, own, pool, save, ready.pop(pass_, None)
                )
                if is_repeatable:
                    timings.put(key, time.monotonic() - start)
                outputs |= partials.outputs(graph, run.memory // _SPARE_SHARE)
                del partials, save
                for result in pass_.inputs:
                    if last_use[result] is pass_ and result not in wanted:
                        del outputs[result]
                if record:
                    record.save(number + 1)
            pool.advance(seconds)
    return outputs


def _with_resumed_backend(run: RunContext, began_on: str | None) -> RunContext:
    """Left to choose, an unfinished pass goes on where it began, unless that needs a device."""
    is_kept = run.backend == "auto" and began_on == "graphblas"
    return replace(run, backend="graphblas") if is_kept else run


def _run_pass(
    partials: PartialResults,
    seconds: float,
    graph: Adjacency,
    outputs: Mapping[Result, Any],
    run: RunContext,
    pool: ThreadPool,
    save: Callable[[], None] | None,
    program: BaseProgram | None,
) -> None:
    pass_ = partials.pass_
    inputs = {result: outputs[result] for result in pass_.inputs}
    if run.cluster and graph.n_vertices:
        from lagpm._runtime.dask.reducer import DaskReducer

        return DaskReducer(partials, seconds, graph, inputs, run).add_up(pool, save)
    is_small = program is None and small_passes.is_small(pass_, seconds, graph, run)
    if is_small and (sums := small_passes.try_joins(pass_, graph, inputs, run)) is not None:
        return partials.add((), sums)
    # With a checkpoint, `partials` has sums of its own, and workers share none.
    apart = total_bytes(pass_, graph) if save else 0
    held = bytes_of(outputs.values()) + apart
    program = program or prepare(pass_, graph, inputs, backend_here(run), seconds / run.threads)
    rounds = rounds_here(partials, program, seconds, graph, inputs, run, pool, run.memory - held)
    for program, slices in rounds:
        with allocate_workers(run, graph, program, len(slices), held, apart) as allocation:
            saving = save if slices or partials.done else None  # else an idle worker gives zeros
            run_here(partials, program, slices, seconds, allocation, pool, saving)
        held += 0 if save else total_bytes(pass_, graph)


def _compile_ahead(
    passes: Sequence[tuple[Pass, float]],
    graph: Adjacency,
    outputs: Mapping[Result, Any],
    run: RunContext,
    ready: dict[Pass, BaseProgram],
) -> None:
    """While an earlier pass runs. Widths are proved from the inputs, so those must be known."""
    for pass_, seconds in passes if backend_here(run) == "fused" else ():
        is_compiled = not (pass_.semiring.bits or small_passes.is_small(pass_, seconds, graph, run))
        if is_compiled and pass_ not in ready and all(result in outputs for result in pass_.inputs):
            inputs = {result: outputs[result] for result in pass_.inputs}
            ready[pass_] = prepare(pass_, graph, inputs, "fused", seconds / run.threads)


def stream(
    pass_: Pass,
    seconds: float,
    graph: Adjacency,
    run: RunContext,
    given: Mapping[Any, Any],
    finish: Finish,
    name: JobName,
    limit: float = math.inf,
) -> Generator[NDArray[Any], None, None]:
    """The rows that a pass emits, up to a limit: those in the checkpoint, then the rest as found.

    Each batch goes through `finish`, on the thread that found it if that is possible.
    """
    inputs = {result: given[result] for result in pass_.inputs}
    early = None if run.checkpoint or run.cluster else finish
    with ExitStack() as stack:
        partials, log = PartialResults(pass_), None
        if run.checkpoint:
            from lagpm._runtime.checkpoint.row_log import RowLog

            file = run.checkpoint.record_name(name, graph)
            log = stack.enter_context(closing(RowLog(run.checkpoint, file, partials)))
            for rows in log.saved(limit):
                run.check()
                yield finish(rows := _first(rows, limit))
                if not (limit := limit - len(rows)):
                    return
            if log.is_finished:
                return
        search = _search(partials, seconds, graph, inputs, run, early, limit == math.inf)
        stack.enter_context(closing(search))
        for found in search:
            if log:
                log.note(found)
            if found is None or found.rows is None:
                continue
            rows = _first(found.rows, limit)
            if not (limit := limit - len(rows)):  # the work ends before the caller is waited for
                search.close()
                if log:
                    log.save()
            yield rows if early else finish(rows)
        if log and limit:
            log.save(is_finished=True)


def _first(rows: NDArray[Any], limit: float) -> NDArray[Any]:
    return rows[: int(limit)] if limit < len(rows) else rows


def _search(
    partials: PartialResults,
    seconds: float,
    graph: Adjacency,
    inputs: Mapping[Result, Any],
    run: RunContext,
    finish: Finish | None,
    is_whole: bool,
) -> Generator[RowBatch | None, None, None]:
    """Run the slices that are not finished. A search that will end early splits no root."""
    with closing(ThreadPool(run, seconds)) as pool:
        if run.cluster and graph.n_vertices:
            from lagpm._runtime.dask.row_stream import DaskRowStream

            yield from DaskRowStream(partials, seconds, graph, inputs, run).found(pool)
        else:
            held, own_seconds = bytes_of(inputs.values()), seconds / run.threads
            program = prepare(partials.pass_, graph, inputs, backend_here(run), own_seconds)
            spare = run.memory - held if is_whole else 0
            rounds = rounds_here(partials, program, seconds, graph, inputs, run, pool, spare)
            for program, slices in rounds:
                with allocate_workers(run, graph, program, len(slices), held) as allocation:
                    yield from stream_here(program, slices, seconds, allocation, pool, finish)
        pool.advance(seconds)
