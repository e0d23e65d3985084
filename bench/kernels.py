"""The floor under a call, a job that is one hub, and the kernels of older processors."""

from functools import partial
from statistics import geometric_mean, median
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse

import lagpm
from lagpm._runtime import heavy_roots
from lagpm.kernels.fused.llvm import machine

from . import races
from .checks import require_equal
from .data import REAL_GRAPHS, Dataset, Run
from .report import LeftOut, Report
from .timing import Timing, best_time, timed

_WHEEL = "h-a h-b h-c h-d h-e a-b b-c c-d d-e e-a"
_ROUNDS = 8


def floor(run: Run, report: Report) -> None:
    for dataset in run.datasets(("ecoli-regulation",), report):
        for name in "triangle", "4-cycle", "4-clique":
            work = races.pattern(name)
            timings = [timed(partial(work.count, dataset)) for _ in range(1000)]
            milliseconds = 1000 * median(timing.seconds for timing in timings)
            row = {"graph": dataset.name, "pattern": name, "median, ms": milliseconds}
            report.add(row | {"checked against": work.checked(dataset, timings[-1].result)})
    slowest = max((row["median, ms"] for row in report.rows), default=None)
    report.at_most("a call on a prepared small graph", slowest, 0.3, " ms")


def one_hub(run: Run, report: Report) -> None:
    n = run.sized(40_000)
    rim = np.random.default_rng(0).integers(1, n + 1, (2, 15 * n))
    ends = np.hstack([rim, [np.zeros(n, int), np.arange(1, n + 1)]])
    graph = lagpm.Graph(scipy.sparse.coo_array((np.ones(16 * n, bool), ends), (n + 1, n + 1)))
    count = partial(lagpm.count_pattern, graph, _WHEEL, strategy="contraction")

    def unsplit() -> int:
        with mock.patch.object(heavy_roots, "with_parts", lambda slices, *_: slices):
            return count(threads=2)

    calls = {
        "one thread": partial(count, threads=1),
        "two threads": partial(count, threads=2),
        "two threads, with whole roots": unsplit,
    }
    rounds = [[timed(call) for call in calls.values()] for _ in range(_ROUNDS)]
    for name, timings in zip(calls, zip(*rounds, strict=True), strict=True):
        for timing in timings:
            require_equal(timing.result, rounds[0][0].result, f"{name}, against one thread")
        best = min(timing.seconds for timing in timings)
        alone = report.rows[0]["time"] if report.rows else best
        report.add({"on": name, "time": best, "speed-up": alone / best})
    doubt = "the job is not one hub" if report.rows[2]["speed-up"] > 1.3 else None
    report.at_least("two threads", report.rows[1]["speed-up"], 1.7, doubt=doubt)
    report.note(
        f"Wheels of five spokes, where one vertex is next to all of {n:,} others, which have "
        f"{15 * n:,} random edges. Each time is the best of {_ROUNDS}, taken in turns."
    )


def older_processors(run: Run, report: Report) -> None:
    if not machine.intersects_vectors():
        raise LeftOut("this processor has no quick VP2INTERSECT")
    works = {name: races.pattern(name) for name in ("triangle", "4-clique")}
    works["15 orbits"] = races.orbits(4, induced=False)
    features = {"AVX-512": ["intersects_vectors"]}
    features["neither"] = [*features["AVX-512"], "counts_bits_in_vectors"]
    datasets = list(run.datasets(REAL_GRAPHS, report))
    for name, work in works.items():
        ratios: dict[str, list[float]] = {kind: [] for kind in features}
        for dataset in datasets:
            usual = _later_call(work, dataset, run)
            for kind, lacking in features.items():
                with mock.patch.multiple(machine, **dict.fromkeys(lacking, lambda: False)):
                    other = _later_call(work, dataset, run)
                require_equal(other.result, usual.result, f"{name} on {dataset.name}, {kind}")
                ratios[kind].append(other.seconds / usual.seconds)
        means = {f"× time, {kind}": geometric_mean(own) for kind, own in ratios.items() if own}
        report.add({"work": name} | means)
    report.note(
        "On this processor, with the code for one that has AVX-512 but no quick VP2INTERSECT, and "
        "with the loops for one that has neither."
    )


def _later_call(work: races.Work, dataset: Dataset, run: Run) -> Timing:
    """On a new `Graph`, since that remembers its compiled passes."""
    fresh: Any = Dataset(dataset.name, dataset.path, dataset.scratch)
    fresh.graph = lagpm.Graph(dataset.matrix)
    count = partial(work.count, fresh, threads=run.threads)
    best_time(count)
    return best_time(count)
