"""An estimate of a job's peak working memory, without compiling it."""

from __future__ import annotations

from collections.abc import Sequence

from lagpm._planner.cost.model import CostModel
from lagpm._runtime.context import MAX_SPARE_BYTES, RunContext
from lagpm.kernels.common.backend import output_size
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import BinomialSum, Fold, GlobalSum, Local, Mask, Step, Table
from lagpm.semirings.integers import limbs_for

_ROW_BYTES = 48  # of a table that is held as arrays


def peak_bytes(passes: Sequence[Pass], costs: CostModel, run: RunContext) -> int:
    peak = 0
    for pass_ in passes:
        held = sum(_bytes(result, costs) for result in pass_.inputs)
        per_thread = sum(_bytes(step, costs) for step in pass_.own_steps)
        if run.backend == "graphblas":
            rows = sum(costs.cardinality.rows(s) for s in pass_.own_steps if isinstance(s, Table))
            held += int(min(_ROW_BYTES * rows, MAX_SPARE_BYTES, run.memory))
        peak = max(peak, held + run.threads * per_thread)
    return peak


def _bytes(step: Step, costs: CostModel) -> int:
    graph, bounds = costs.graph, costs.bounds
    match step:
        case Mask():  # a marker, and a list with its places
            return graph.n_vertices + 8 * bounds(step)
        case Local():
            return 2 * graph.n_vertices + 1024 * bounds.local_words(step) ** 2
        case Fold(_, _, (_,), Table()):  # a dense row, and its support
            return graph.n_vertices * (4 + 8 * limbs_for(bounds(step)))
        case BinomialSum(recurrence):
            columns = sum(len(stage.draws) for stage in recurrence.stages)
            return 8 * limbs_for(bounds(step)) * columns * bounds.largest_region(step)
        case GlobalSum():
            return 8 * limbs_for(bounds(step)) * output_size(step.arity, graph)
    return 0
