"""Long jobs: a memory budget, growth with the graph, two threads or workers, and a projection."""

import heapq
import math
import pickle
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import lagpm
from lagpm._runtime import heavy_roots, scheduler
from lagpm._runtime import passes as running
from lagpm._runtime.dask import reducer, tasks
from lagpm._runtime.slices import Slice, by_kind, cut
from lagpm._util.extras import require
from lagpm.kernels.common.backend import Stop
from lagpm.kernels.ir.schedule import Pass

from . import checks
from .data import Dataset, Run
from .generated import power_law
from .memory import megabytes, require_proc
from .report import Report
from .timing import Timing, best_time, in_new_process, timed

_BUDGET_MB = 128
_JOB_SECONDS = 30
_LEAST_BYTES = 3e6  # for the region of a single hub
_ROUNDS = 3  # a shared machine's speed drifts by more than these targets' margins
_LONGER = 1000  # the long job, beside the measured one
_CLUSTER_SIZES = (2, 64, 128, 256, 512, 1000)
_LINK_BYTES_PER_SECOND = 1.25e9


def budget(run: Run, report: Report) -> None:
    require_proc()
    for dataset in run.datasets(("gowalla",), report):
        rows = []
        for memory in (None, f"{_BUDGET_MB}MB"):
            row, counts = in_new_process(partial(_budgeted, dataset, memory, run.threads))
            known = checks.known_motifs(dataset, counts, 5, induced=True)
            rows.append((row, counts))
            source = "known" if known else "each other"
            report.add({"graph": dataset.name, "memory": str(memory), **row, "checked": source})
        (free, expected), (bound, counts) = rows
        checks.require_equal(counts, expected, f"within the budget on {dataset.name}")
        report.at_most(f"Peak on {dataset.name}", bound["peak, MB"], _BUDGET_MB, " MB")
        report.at_most("Time over that without a budget", bound["time"] / free["time"], 2, "×")
    report.note("Each is a first call in a new process, planning included. " + _PEAK_NOTE)


_PEAK_NOTE = "The peak is resident memory beyond the loaded graph and libraries."


def _measured(graph: lagpm.Graph, k: int, **options: Any) -> tuple[dict[str, float], Any]:
    lagpm.count_pattern(np.ones((3, 3)), "triangle", backend="fused")  # loads LLVM
    running._return_freed_memory()
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts afresh
    loaded = megabytes("VmRSS")
    timing = timed(partial(lagpm.count_motifs, graph, k, **options))
    return {"time": timing.seconds, "peak, MB": megabytes("VmHWM") - loaded}, timing.result


def _budgeted(dataset: Dataset, memory: str | None, threads: int) -> tuple[dict[str, float], Any]:
    return _measured(dataset.graph, 5, memory=memory, threads=threads)


def generated(n_edges: int, least_degree: int, most_degree: int) -> lagpm.Graph:
    return lagpm.Graph(power_law(n_edges, least_degree, most_degree))


def growth(run: Run, report: Report) -> None:
    require_proc()
    sizes = map(run.sized, (300_000, 1_000_000, 3_000_000, 10_000_000))
    rows = [in_new_process(partial(_grown, size, run.threads)) for size in sizes]
    for row in rows:
        ratios = {f"× {key.split(',')[0]}": row[key] / rows[0][key] for key in row}
        report.add(row | ratios)
    for small, large in zip(rows, rows[2:], strict=False):
        span = f"from {small['edges']:,} to {large['edges']:,} edges"
        for key, what in ("time", "Time"), ("peak, MB", "Memory"):
            ratio = large[key] / small[key] / (large["work"] / small["work"])
            report.at_most(f"{what} per unit of work, {span}", ratio, 2, "×")
    report.note(
        "4-vertex motifs. The work is the sum over the edges of their ends' smaller degree, which "
        f"bounds the wedges that are walked. The time is that of a repeated call. {_PEAK_NOTE}"
    )


def _grown(n_edges: int, threads: int) -> dict[str, Any]:
    graph = generated(n_edges, 5, 1000)
    options = {"threads": threads, "induced": False}
    row, counts = _measured(graph, 4, **options)
    row["time"] = best_time(partial(lagpm.count_motifs, graph, 4, **options)).seconds
    A = graph.to_scipy().tocoo()
    degrees = np.bincount(A.row)
    stars = sum(math.comb(degree, 3) for degree in degrees.tolist())
    checks.require_equal(counts[lagpm.Pattern("3-star")], stars, "3-stars, against the degrees")
    work = int(np.minimum(degrees[A.row], degrees[A.col]).sum()) // 2
    return {"edges": graph.n_edges, "work": work, **row}


def _job(run: Run) -> lagpm.Graph:
    """A graph on which 5-vertex motifs take about `_JOB_SECONDS` on one thread."""
    seconds = run.limit or _JOB_SECONDS
    return generated(run.remembered("edges of a job", partial(_job_edges, seconds)), 20, 3000)


def _job_edges(seconds: float) -> int:
    n_edges = 100_000
    for target in seconds / 15, seconds / 4, seconds:  # the time grows faster than the edges
        count = partial(lagpm.count_motifs, generated(n_edges, 20, 3000), 5, threads=1)
        _warm_up(count)
        n_edges = int(n_edges * (target / timed(count).seconds) ** 0.75)
    return n_edges


@contextmanager
def _two_workers() -> Iterator[Any]:
    distributed = require("distributed", "dask", "this case")
    unseen = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs=unseen,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _warm_up(count: Any, **options: Any) -> None:
    """Plan, and load or compile every pass, by running only the lowest root of each."""
    with (
        mock.patch.object(running, "cut", lambda *_: [range(1)]),
        mock.patch.object(reducer, "cut", lambda *_: [range(1), range(1, 2)]),
        mock.patch("lagpm._counting.inputs.evaluate", lambda *_: 0),
    ):
        count(**options)


def two(run: Run, report: Report) -> None:
    graph = _job(run)
    count = partial(lagpm.count_motifs, graph, 5)
    _warm_up(count)

    def on_workers() -> Timing:
        with _two_workers() as client:  # an idle cluster would slow the threads
            _warm_up(count, client=client)
            return timed(partial(count, client=client))

    rounds = [
        (timed(partial(count, threads=1)), timed(partial(count, threads=2)), on_workers())
        for _ in range(_ROUNDS)
    ]
    one = min(timings[0].seconds for timings in rounds)
    targets = {"one thread": None, "two threads": 1.8, "two one-thread Dask workers": 1.7}
    for (name, target), timings in zip(targets.items(), zip(*rounds, strict=True), strict=True):
        for timing in timings:
            checks.require_equal(timing.result, rounds[0][0].result, f"{name}, against one thread")
        best, *_, worst = sorted(timing.seconds for timing in timings)
        report.add({"on": name, "time": best, "slowest": worst, "speed-up": one / best})
        if target:
            report.at_least(name, one / best, target)
    report.note(
        f"5-vertex motifs on a generated graph of {graph.n_edges:,} edges, sized for "
        f"{run.limit or _JOB_SECONDS:g} s on one thread (--limit). Each time is the best of "
        f"{_ROUNDS}, taken in turns. Code is compiled, and the workers have the graph, before the "
        "clock starts."
    )


def regions(run: Run, report: Report) -> None:
    graph = generated(run.sized(1_000_000), 5, 1000)
    whole = 8 * graph.n_edges + 24 * graph.n_vertices  # as a worker holds it
    with _two_workers() as client:
        for name in "triangle", "4-clique":  # a hub's region for 4-cycles is most of the graph
            count, row = partial(lagpm.count_pattern, graph, name, client=client), {}
            for share in None, 0.9, 0.3:
                call = partial(count, memory=share and max(share * whole, _LEAST_BYTES))
                timing = best_time(call)
                checks.require_equal(timing.result, count(client=None), f"{name}, against threads")
                row[f"memory for {share:.0%} of it" if share else "whole graph"] = timing.seconds
            report.add({"pattern": name} | row)
    report.note(f"Two one-thread workers, and a generated graph of {graph.n_edges:,} edges.")


class _Pass(NamedTuple):
    seconds: dict[Slice, float]  # of each slice
    input_bytes: int
    total_bytes: int  # of its totals, as dense arrays
    reported_bytes: int  # of all its sums, which no task exceeds
    merge_seconds: float  # to add those to the partial results
    serial_seconds: float  # without the work that parts repeat


def projection(run: Run, report: Report) -> None:
    graph, overhead = _job(run), _task_overhead()
    sent = len(pickle.dumps(graph._data.adjacency))
    for factor in 1, _LONGER:
        passes = _measured_passes(graph, factor)
        serial = sum(each.serial_seconds for each in passes)
        row: dict[str, Any] = {"slices": f"{factor:,}× as long"}
        for size in _CLUSTER_SIZES:
            seconds = _spread_seconds(sent, size)
            seconds += sum(_simulated(each, factor, size, overhead) for each in passes)
            row[f"speed-up on {size:,}"] = speed_up = factor * serial / seconds
        report.add(row)
        report.note(
            f"For {row['slices']}, each pass's seconds of work for a worker, and those projected: "
            + "; ".join(
                f"{factor * each.serial_seconds / size:.3g} and "
                f"{_simulated(each, factor, size, overhead):.3g}"
                for each in passes
            )
        )
        slices = [piece for each in passes for piece in each.seconds]
        report.note(
            f"For {row['slices']}: {len(slices):,} slices in {len(passes)} passes, "
            f"of which {len(by_kind(slices)[0]):,} are parts of roots. They take "
            f"{sum(sum(each.seconds.values()) for each in passes):.1f} s, and {serial:.1f} s as "
            f"whole roots; each pass's longest, "
            f"{sum(max(each.seconds.values()) for each in passes):.3f} s together."
        )
    report.at_least("projected speed-up of the long job on 1,000 workers", speed_up, 700)
    report.note(
        "**A projection, not a measurement.** It replays lagpm's hand-out of tasks to one-thread "
        f"workers, for 5-vertex motifs on a generated graph of {graph.n_edges:,} edges. A slice's "
        "time is the less of two runs, since a pause of the machine would be magnified."
    )
    report.note(
        f"Also measured: a graph of {sent / 1e6:.1f} MB; "
        f"{sum(p.reported_bytes for p in passes) / 1e6:.1f} MB of sums; and "
        f"{1000 * overhead:.1f} ms of the client's and the scheduler's time for each task."
    )
    report.note(
        "Assumed: cores like this one, links of 10 Gbit/s, copies that double with each transfer, "
        "and that a task returns as many sums as its whole pass."
    )


def _measured_passes(graph: lagpm.Graph, factor: int) -> list[_Pass]:
    """Cut as for the largest cluster, if everything took `factor` times as long."""
    passes, most = [], max(_CLUSTER_SIZES)

    def run_pass(partials: Any, seconds: float, adjacency: Any, outputs: Any, *_: Any) -> None:
        pass_ = partials.pass_
        inputs = {result: outputs[result] for result in pass_.inputs}

        def measure(own: Pass, slices: list[Slice]) -> tuple[dict[Slice, float], Any]:
            program = running.prepare(own, adjacency, inputs, "fused", factor * seconds)
            runs = []
            for _ in range(2):
                [worker] = program.workers(1, 0, Stop())
                runs.append([timed(partial(worker.run, s.start, s.stop)).seconds for s in slices])
            return dict(zip(slices, map(min, *runs), strict=True)), worker.outputs()

        whole = cut(pass_, adjacency, factor * seconds, most, reducer.SHORTEST_SLICE_SECONDS)
        # The thresholds are in real seconds, and the estimates for a root are not scaled.
        with mock.patch.multiple(
            heavy_roots,
            _LEAST_SECONDS=heavy_roots._LEAST_SECONDS / factor,
            _SAVED_SECONDS=heavy_roots._SAVED_SECONDS / factor,
        ):
            slices = heavy_roots.with_parts(whole, pass_, adjacency, inputs, seconds, most, True)
        parts, rest = by_kind(slices)
        unsplit, expected = measure(pass_, whole)
        times, found, merge = {}, [measure(pass_, rest) if parts else (unsplit, expected)], 0.0
        for own, sums in [measure(partials.split_pass(), parts), *found] if parts else found:
            packed = {result: tasks.packed(part) for result, part in sums.items()}
            partials.add(own, {})
            merge = timed(partial(partials.add, (), packed)).seconds
            times |= own
        for result, total in partials.parts().items():
            checks.require_equal(total, expected[result], "the sum of parts, against whole roots")
        sizes = running.bytes_of(inputs.values()), running.total_bytes(pass_, adjacency)
        reported = len(pickle.dumps(list(packed.values())))
        passes.append(_Pass(times, *sizes, reported, merge, sum(unsplit.values())))

    with mock.patch.object(scheduler, "_run_pass", run_pass):
        lagpm.count_motifs(graph, 5, strategy="contraction")
    return passes


def _task_overhead() -> float:
    with _two_workers() as client:
        workers = list(client.nthreads()) * 100
        client.gather([client.submit(abs, 0, workers=[w], pure=False) for w in workers[:2]])
        start = time.perf_counter()
        for future in [client.submit(abs, 0, workers=[w], pure=False) for w in workers]:
            future.result()
        return (time.perf_counter() - start) / len(workers)


def _spread_seconds(n_bytes: int, n_workers: int) -> float:
    return (1 + math.log2(n_workers)) * n_bytes / _LINK_BYTES_PER_SECOND


def _simulated(measured: _Pass, factor: int, n_workers: int, overhead: float) -> float:
    """The client does one thing at a time: it sends a task, or takes in the sums of one."""
    pending = list(measured.seconds)
    kinds = filter(None, by_kind(pending))
    means = {type(own[0]): factor * fmean(map(measured.seconds.get, own)) for own in kinds}
    intake = measured.reported_bytes / _LINK_BYTES_PER_SECOND + measured.merge_seconds
    clock, ends = _spread_seconds(measured.input_bytes, n_workers), []
    while pending or ends:
        if pending and len(ends) < n_workers:
            clock += overhead / 2
            mean = means[type(pending[0])]
            slices = reducer.bundle(pending, mean, measured.total_bytes, n_workers)
            heapq.heappush(ends, clock + factor * sum(map(measured.seconds.get, slices)))
        else:
            clock = max(clock, heapq.heappop(ends)) + overhead / 2 + intake
    return clock
