"""Finding the roots that one worker would take too long over, and cutting them into parts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from lagpm._planner.arguments import PlanArguments
from lagpm._planner.cost.model import CostModel
from lagpm._runtime.slices import PartialResults, Slice, root_work
from lagpm._util.cache import RecentlyUsed
from lagpm.kernels.ir.parts import Part, can_split, split
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import Fold, Neighbours, Parameter, PartTable, Result, Side, Step
from lagpm.kernels.storage.adjacency import Adjacency

_LEAST_SECONDS = 0.05  # of a root whose parts repay compiling the split pass
_SAVED_SECONDS = 2.0  # the longest slice of a run that can resume
_SHARE = 0.25  # of a thread's time, which one root may take
_PARTS_PER_THREAD = 16
_DOUBT = 8  # the factor by which pairs of neighbours may underrate a root
_MAX_PARTS = 1 << 15
_REMEMBERED = 256  # passes for each graph


def with_parts(
    slices: Sequence[Slice],
    pass_: Pass,
    graph: Adjacency,
    inputs: Mapping[Result, Any],
    seconds: float,
    threads: int,
    is_saved: bool,
) -> list[Slice]:
    """The slices, with the parts of each heavy root in its place and before all the others."""
    longest = _longest(seconds, threads, is_saved)
    if longest >= seconds * _DOUBT or not graph.n_entries or not can_split(pass_):
        return [*slices]
    work = root_work(pass_, graph)
    if work[top := int(work.argmax())] * seconds * _DOUBT <= longest * work.sum():
        return [*slices]
    known = graph.derived.setdefault(with_parts, RecentlyUsed[tuple[float, float]](_REMEMBERED))
    shared, repeated = known.get(pass_) or _root_seconds(pass_, graph, inputs, top)
    if not any(isinstance(result, Parameter) for result in inputs):  # or the work varies with them
        known.put(pass_, (shared, repeated))
    times = work * (shared / work[top])
    seconds = max(seconds, shared + repeated)
    if shared <= _longest(seconds, threads, is_saved):
        return [*slices]
    # Parts of t seconds leave the threads t apart at the end, and each repeats some work.
    wished = min(seconds / threads / _PARTS_PER_THREAD, _SAVED_SECONDS if is_saved else math.inf)
    large = times[times > 2 * wished]
    least_waste = math.sqrt(repeated / shared * (large @ large) / threads)
    length = max(wished, least_waste, large.sum() / _MAX_PARTS)
    parts, heavy = [], PartialResults(pass_)
    for root in np.flatnonzero(times > 2 * length)[::-1].tolist():
        count = math.ceil(min(times[root] / length, shared / repeated if repeated else math.inf))
        if len(own := _parts_of(pass_, graph, root, count)) > 1:
            parts += own
    heavy.add({range(part.root, part.root + 1) for part in parts}, {})
    return [*parts, *heavy.remaining(slices)]


def _longest(seconds: float, threads: int, is_saved: bool) -> float:
    """What a root may take without being split."""
    shared = _SHARE * seconds / threads if threads > 1 else math.inf
    return max(min(shared, _SAVED_SECONDS if is_saved else math.inf), _LEAST_SECONDS)


def _root_seconds(
    pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Any], root: int
) -> tuple[float, float]:
    """Estimates of the work that the parts of a root share out, and of what each one repeats."""

    def is_shared(step: Step) -> bool:
        table = step.table if isinstance(step, Fold) else step.loop_level
        return table is not None and any(isinstance(each, PartTable) for each in table.chain)

    arguments = PlanArguments()
    arguments.reads_content = False  # so relations are sampled like A
    arguments.arrays.update({r: a for r, a in inputs.items() if isinstance(r, Parameter)})
    costs, seconds = CostModel(graph, arguments, root=root), [0.0, 0.0]
    for step in split(pass_).own_steps:
        seconds[is_shared(step)] += 0 if isinstance(step, Result) else costs.seconds(step)
    return seconds[True], seconds[False]


def _parts_of(pass_: Pass, graph: Adjacency, root: int, count: int) -> list[Part]:
    """Children count as their degree, and as much again in all by its square. Hubs come first."""
    rows = (step.matrix for step in split(pass_).steps if isinstance(step, PartTable))
    sides = {row.side if isinstance(row, Neighbours) else Side.ANY for row in rows}
    start = graph.diagonal[root] if sides == {Side.ABOVE} else graph.indptr[root]
    end = graph.diagonal[root] if sides == {Side.BELOW} else graph.indptr[root + 1]
    if end - start < 2:
        return []
    children = graph.columns_at(np.arange(start, end))
    degrees = graph.degrees[children].astype(np.float64)
    work = (degrees / degrees.sum() + degrees**2 / (degrees @ degrees)).cumsum()
    cuts = children[work.searchsorted(np.arange(1, count) * (work[-1] / count))].tolist()
    ends = {root, root + 1, *(Part.of(root, cut, cut, graph.n_vertices).start for cut in cuts)}
    return [Part(*pair) for pair in pairwise(sorted(ends))][::-1]
