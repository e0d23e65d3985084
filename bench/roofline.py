"""Kernels on one thread, against the limits of one core, measured in the same run.

A kernel's gathers are counted from the graph and not by lagpm, so they are those of the textbook
algorithm. A kernel that needs fewer can pass 100% of a limit.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from lagpm._estimation.colour_coding import Round
from lagpm._estimation.lifetimes import in_order
from lagpm.kernels.common.backend import Stop
from lagpm.kernels.fused import colours
from lagpm.kernels.ir.colour_steps import ColourBuffers, ColourTable, Incidence, Join, SpMM
from lagpm.kernels.ir.schedule import Pass

from . import limits, races
from .data import FIVE_GRAPHS, Dataset, Run
from .estimates import coding_of
from .report import Report
from .timing import Phases


def exact(run: Run, report: Report) -> None:
    bandwidth = limits.bandwidth()
    for dataset in run.datasets(FIVE_GRAPHS, report):
        A = dataset.by_degree()
        U, n = scipy.sparse.triu(A, format="csr"), A.shape[0]
        triangles, cycles = wedges(A)
        kernels = [
            ("triangle", triangles, U.indices, np.ones(n, np.uint8), False),
            ("4-cycle", cycles, A.indices, np.ones(n, np.uint32), True),
        ]
        for name, n_gathers, indices, table, updates in kernels:
            work = races.pattern(name)
            count = partial(work.count, dataset, threads=1, backend="fused")
            result, seconds = Phases.of(count).result, limits.cpu_seconds(count)
            bare = partial(limits.gather_seconds, indices, table, n_gathers)
            row = _shares(n_gathers, seconds, bare(False), 4 * n_gathers / bandwidth)
            row["share of gather and add"] = f"{bare(True) / seconds:.0%}" if updates else None
            checked = {"checked against": work.checked(dataset, result)}
            report.add({"graph": dataset.name, "kernel": name} | row | checked)
    report.note(
        "With vertices in order of degree, a triangle's gathers are the wedges whose middle is "
        "lowest, each a look at a byte. A 4-cycle's are the wedges with a highest end, each an "
        "update of a 32-bit counter. The bare loop goes round the graph's own indices, with no "
        "rows, into a table of the same size. lagpm's time is that of a whole call."
    )
    report.note(
        f"One core reads {bandwidth / 1e9:.1f} GB/s from memory. A gather is credited with its "
        "index of 4 bytes, though graphs this small stay in the caches."
    )


def wedges(A: scipy.sparse.csr_array) -> tuple[int, int]:
    """The wedges with their lowest vertex in the middle, and those with their highest at an end."""
    degrees = np.diff(A.indptr).astype(np.int64)
    higher = np.diff(scipy.sparse.triu(A, format="csr").indptr).astype(np.int64)
    low_middle = int(higher @ (higher - 1)) // 2
    return low_middle, low_middle + int(higher @ (degrees - higher))


def _shares(n_gathers: int, seconds: float, gathering: float, streaming: float) -> dict[str, Any]:
    return {
        "gathers": n_gathers,
        "lagpm": seconds,
        "bare gather": gathering,
        "share of gather": f"{gathering / seconds:.0%}",
        "share of bandwidth": f"{streaming / seconds:.0%}",
    }


def colour_coding(run: Run, report: Report) -> None:
    bandwidth, peak = limits.bandwidth(), limits.fma_peak()
    for dataset in run.datasets(("Enron", "gowalla"), report):
        for k in (12, 15):
            for row in _colour_kernels(dataset, k, bandwidth, peak):
                report.add({"graph": dataset.name, "tree": k} | row)
    report.note(
        "An SpMM gathers a row of its table for each arc between two colours, and the bare loop "
        "sums those same rows. Bandwidth credits only the entries that are needed, about half."
    )
    report.note(
        f"One core reads {bandwidth / 1e9:.1f} GB/s from memory, and peaks at {peak / 1e9:.0f} "
        "GFLOP/s."
    )


def _colour_kernels(
    dataset: Dataset, k: int, bandwidth: float, peak: float
) -> Iterator[dict[str, Any]]:
    """The largest spread and the largest join of a binary tree."""
    coding, graph = coding_of(dataset.graph, k), dataset.graph._data.adjacency
    drawn = np.random.default_rng(0).integers(k, size=graph.n_vertices, dtype=np.uint8)
    steps = [(op, table) for table in in_order(coding._outputs) for op in table.operations]

    def seconds(value: SpMM | Join, like: ColourTable) -> float:
        table = ColourTable(like.colouring, like.places, value, True)
        buffers = ColourBuffers(drawn, Round([table], 1).tables)
        for cells in buffers.tables.values():
            cells[:] = 1
        program = colours.Program(Pass((table,)), graph, {like.colouring: buffers})
        [worker] = program.workers(1, 0, Stop())
        return limits.cpu_seconds(lambda: worker.run(0, program.n_slices), 3)

    def multiply_adds(join: Join) -> float:
        terms = math.comb(k - 1, join.size) * math.comb(join.size, join.left.size)
        return terms / (1 + (join.left is join.right))

    spread, table = max((s for s in steps if isinstance(s[0], SpMM)), key=lambda s: s[0].size)
    sources, targets = dataset.by_degree().nonzero()
    gathered = targets[drawn[sources] != drawn[targets]]
    # A row holds the sets with its own colour; those without the gatherer's are needed.
    width, needed = (math.comb(k - left_out, spread.size - 1) for left_out in (1, 2))
    bare = limits.row_gather_seconds(gathered, graph.n_vertices, width)
    streaming = 4 * needed * len(gathered) / bandwidth
    shares = _shares(len(gathered), seconds(spread, table), bare, streaming)
    yield {"kernel": f"SpMM of {spread.size}"} | shares

    joins = (s for s in steps if isinstance(s[0], Join))
    join, table = max(joins, key=lambda step: multiply_adds(step[0]))
    empty = np.zeros(table.places.count + 1, np.int64), np.zeros(0, np.int32)
    nothing = Incidence(0, lambda: empty)
    left, right = (SpMM(nothing, part.source, False) for part in (join.left, join.right))
    operands = sum(seconds(part, table) for part in {left, right})
    alone = max(seconds(Join(left, right), table) - operands, 1e-9)
    flops = 2 * table.places.count * multiply_adds(join)
    name = f"multiply-add of {left.size} and {right.size}"
    yield {"kernel": name, "lagpm": alone, "share of FMA peak": f"{flops / peak / alone:.0%}"}
