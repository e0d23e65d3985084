"""A generated graph that is converted under a memory cap, and counted from its store."""

import mmap
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import lagpm
from lagpm._graph.convert import convert

from .checks import require_equal
from .data import Run
from .kronecker import Kronecker
from .memory import megabytes, require_proc
from .report import LeftOut, Report
from .timing import Timing, in_new_process, timed

_CAP_MB, _BUDGET_MB = 2000, 1000
_DISK_BYTES_PER_EDGE = 120
_HUB_EDGES = 5_000_000
_MADV_PAGEOUT = 21  # Linux 5.4
_DROP_SECONDS = 0.5


def large_graph(run: Run, report: Report) -> None:
    require_proc()
    if not find_spec("duckdb"):
        raise LeftOut("it needs lagpm[convert]")
    if shutil.disk_usage(run.scratch).free < (needed := _DISK_BYTES_PER_EDGE * run.edges):
        raise LeftOut(f"it needs {needed / 1e9:.0f} GB of disk (see --edges and TMPDIR)")
    text, store = run.scratch / "skewed.txt", run.scratch / "skewed.lagpm"
    generated = Kronecker(run.edges)
    generated.write(text)
    work = partial(convert, str(text), str(store), memory=f"{_CAP_MB}MB", threads=run.threads)
    row, _ = in_new_process(partial(_measured, work))
    report.add({"work": "convert"} | row)
    report.at_most("Converting, the whole process", row["peak with mapped, MB"], _CAP_MB, " MB")

    graph = lagpm.Graph.open(store)
    require_equal(graph.n_edges, generated.n_edges, "the edges of the store")
    report.note(
        f"{graph.n_vertices:,} vertices, {graph.n_edges:,} edges, largest degree "
        f"{graph._data.adjacency.max_degree:,}; {text.stat().st_size / 1e6:,.0f} MB of text, and a "
        f"store of {store.stat().st_size / 1e6:,.0f} MB. Counts include opening it. Mapped pages "
        "are the system's file cache, which it takes back when memory is short."
    )
    del graph
    text.unlink()
    for pattern, expected in generated.counts().items():
        options = {"threads": run.threads, "memory": f"{_BUDGET_MB}MB"}
        work = partial(lagpm.count_pattern, store, pattern, **options)
        row, count = in_new_process(partial(_measured, work))
        require_equal(count, expected, f"{pattern}, against the factors of the Kronecker product")
        report.add({"work": pattern} | row | {"count": count, "checked against": "a closed form"})
        report.at_most(f"{pattern}, without mapped pages", row["peak, MB"], _BUDGET_MB, " MB")
    store.unlink()


def hubs(run: Run, report: Report) -> None:
    """What holding the longest rows costs if the system has room, and saves if it has none."""
    require_proc()
    generated, path = Kronecker(run.sized(_HUB_EDGES)), run.scratch / "hubs.lagpm"
    edges = np.concatenate([np.column_stack(ends) for ends in generated.edges()])
    lagpm.Graph.from_edges(edges).save(path)
    graph = lagpm.Graph.open(path)
    path.unlink()
    adjacency, expected = graph._data.adjacency, generated.counts()["4-cycle"]
    held = adjacency.hot_bytes(adjacency.indices.nbytes // 2)

    def count(n_bytes: int) -> Timing:
        with adjacency.resident(n_bytes):
            timing = timed(partial(lagpm.count_pattern, graph, "4-cycle", threads=run.threads))
        require_equal(timing.result, expected, "4-cycles, against the factors")
        return timing

    count(0)
    rows = []
    for cache, state in ("kept", nullcontext), ("dropped", partial(_dropping, adjacency._mapping)):
        for n_bytes in 0, held:
            with state():
                before = _bytes_read()
                seconds = count(n_bytes).seconds
                row = {"file cache": cache, "held, MB": n_bytes / 1e6, "lagpm": seconds}
                rows.append(row | {"read from disk, MB": (_bytes_read() - before) / 1e6})
    if not rows[2]["read from disk, MB"]:
        raise LeftOut("the pages of a file in TMPDIR cannot be dropped")
    for row in rows:
        report.add(row)
    report.note(
        f"4-cycles from a store of {graph.n_edges:,} edges, holding what a budget with room for "
        f"half of its rows would. The system is told to drop its pages every {_DROP_SECONDS} s. "
        "Short of memory, it would itself keep the pages in most use, so this overstates the gain."
    )


@contextmanager
def _dropping(mapping: mmap.mmap) -> Iterator[None]:
    try:
        mapping.madvise(_MADV_PAGEOUT)
    except OSError:
        raise LeftOut("this system cannot be told to drop pages") from None
    with _repeating(partial(mapping.madvise, _MADV_PAGEOUT), _DROP_SECONDS):
        yield


def _bytes_read() -> int:
    import resource

    return 512 * resource.getrusage(resource.RUSAGE_SELF).ru_inblock


@contextmanager
def _repeating(action: Callable[[], Any], seconds: float) -> Iterator[None]:
    def repeat() -> None:
        while not done.wait(seconds):
            action()

    done, thread = threading.Event(), threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _measured(work: Callable[[], Any]) -> tuple[dict[str, Any], Any]:
    """Linux keeps no peak of the memory that is not a mapped file's, so that one is sampled."""
    samples = [megabytes("RssAnon")]
    with _repeating(lambda: samples.append(megabytes("RssAnon")), 0.02):
        timing = timed(work)
    row = {"lagpm": timing.seconds, "peak, MB": max(samples)}
    return row | {"peak with mapped, MB": megabytes("VmHWM")}, timing.result
