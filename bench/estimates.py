"""Colour coding of binary trees: speed and memory beside Pgbsc, and the largest trees."""

import math
from functools import partial
from typing import Any

import numpy as np

import lagpm
from lagpm._estimation.colour_coding import ColourCoding
from lagpm._estimation.filters import FilteredGraph, PatternFilters
from lagpm._estimation.iterations import Task
from lagpm._pattern.pattern import pattern_data
from lagpm._runtime.context import RunContext

from .checks import CountsDiffer
from .data import Dataset, Run, grown
from .generated import binary_tree
from .memory import megabytes, require_proc
from .peers import Job, PeerUnavailable, limit_for, pgbsc
from .report import Bounded, Report, mean
from .timing import Timing, in_new_process, timed

_PGBSC_SECONDS = 100.0  # its peak of memory is known only if it finishes
_PLAIN_SECONDS = 15.0
_PART_VERTICES = 200


def coding_of(graph: lagpm.Graph, k: int, **options: Any) -> ColourCoding:
    tree = PatternFilters(pattern_data(binary_tree(k)), graph._data)
    task = Task(FilteredGraph(graph._data), [tree], None, 0)
    (coding := ColourCoding(task, RunContext.start(options))).prepare()
    return coding


def race(
    run: Run,
    report: Report,
    k: int,
    colourings: int,
    goals: dict[str, float],
    memory: float | None = None,
) -> None:
    """lagpm's time is that of a whole call, planning and allocation included, per colouring."""
    for dataset in run.datasets(("Enron", "gowalla"), report):
        row = _apart(dataset, k, iterations=colourings, threads=run.threads)
        if run.threads > 1 and "plain" in goals:
            alone = _apart(dataset, k, iterations=colourings, threads=1)
            row["running, 1 thread"] = alone["running"]
        limit = limit_for(run, goals.get("plain", 0) * row["running"], _PLAIN_SECONDS)
        rivals, checked = {}, "plain"
        rivals["plain"] = _plain(dataset.matrix, k, limit, dataset.name)
        if rivals["plain"].stopped:
            part = grown(dataset.matrix, _PART_VERTICES)
            _plain(dataset.matrix[part][:, part], k, math.inf, f"a part of {dataset.name}")
            checked = f"plain, on {len(part)} vertices only"
        limit = limit_for(run, goals["Pgbsc"] * row["running"], _PGBSC_SECONDS)
        try:
            job = Job(dataset, run.peer_paths.get("pgbsc"), run.threads, limit)
            rivals["Pgbsc"] = pgbsc.measure(job, binary_tree(k))
            row["Pgbsc, GB"] = rivals["Pgbsc"].result
        except TimeoutError:
            rivals["Pgbsc"] = Timing(limit)
        except PeerUnavailable as reason:
            report.note(f"Pgbsc was left out: {reason} (see --pgbsc).")
        for name, timing in rivals.items():
            row[name] = Bounded(timing.seconds, timing.stopped)
            row[f"× {name}"] = row[name] / row["running"]
        if "running, 1 thread" in row:
            row["× plain, 1 thread"] = row["plain"] / row["running, 1 thread"]
        report.add(row | {"checked against": checked})
    for name, goal in goals.items():
        columns = f"× {name}", f"× {name}, 1 thread"
        ratio, alone = (mean([row.get(column) for row in report.rows]) for column in columns)
        doubt = None if ratio else "no peer"
        report.at_least(f"speed-up over {name}", ratio, goal, one_thread=alone, doubt=doubt)
    for row in report.rows if memory else ():
        share = row["lagpm, GB"] / row["Pgbsc, GB"] if row.get("Pgbsc, GB") else None
        report.at_most(f"memory over Pgbsc's, {row['graph']}", share, memory, "×")
    report.note(
        f"Times are per colouring; lagpm's is the mean of a call with {colourings}, planning "
        "included. Plain is Pgbsc's kernels in scipy and numpy."
    )


def largest(run: Run, report: Report, k: int, graph: str, gigabytes: int) -> None:
    for dataset in run.datasets((graph,), report):
        row = _apart(dataset, k, iterations=1, threads=run.threads, memory=f"{gigabytes}GB")
        bound = _homomorphisms(dataset.matrix, k) / lagpm.Pattern(binary_tree(k)).automorphisms
        # One colouring is an unbiased estimate, so it seldom passes a bound by much.
        if not 0 <= float(row["estimate"]) <= 100 * bound:
            raise CountsDiffer(f"on {dataset.name}: {row['estimate']}, of at most {bound:g}")
        report.add(row | {"bound": f"{bound:.2e}", "checked against": "the bound only"})
        report.at_most(f"peak memory, {dataset.name}", row["lagpm, GB"], gigabytes, " GB")


def _homomorphisms(A: Any, k: int) -> float:
    below = np.ones((k, A.shape[0]))
    for parent, child in reversed(binary_tree(k)):
        below[parent] *= A @ below[child]
    return below[0].sum()


def _plain(A: Any, k: int, limit: float, where: str) -> Timing:
    """Time the baseline, and compare its colourful count with lagpm's under the same colours."""
    colours = np.random.default_rng(0).integers(k, size=A.shape[0], dtype=np.uint8)
    timing = pgbsc.plain(A, binary_tree(k), colours, limit)
    if not timing.stopped:
        graph = lagpm.Graph(A)
        [[copies]] = coding_of(graph, k).colourful(colours[None, graph._data.order])
        ours = copies * lagpm.Pattern(binary_tree(k)).automorphisms
        if not np.isclose(ours, timing.result, rtol=1e-3):
            raise CountsDiffer(f"on {where}: lagpm {ours:g}, plain {timing.result:g}")
    return timing


def _apart(dataset: Dataset, k: int, **options: Any) -> dict[str, Any]:
    require_proc()
    row = {"graph": dataset.name, "preparing": dataset.preparing()}
    return row | in_new_process(partial(_measure, dataset, k, options))


def _measure(dataset: Dataset, k: int, options: dict[str, Any]) -> dict[str, Any]:
    estimate = partial(lagpm.estimate_pattern, dataset.graph, binary_tree(k), rel_error=0, seed=0)
    # Every tree from 8 vertices on runs the same code.
    compiling = timed(partial(lagpm.estimate_pattern, np.ones((9, 9)), "8-path", iterations=2))
    timing = timed(partial(estimate, **options))
    return {
        "compiling": compiling.seconds,
        "running": timing.seconds / timing.result.iterations,
        "lagpm, GB": megabytes("VmHWM") / 1000,
        "estimate": f"{timing.result.value:.2e}",
    }
