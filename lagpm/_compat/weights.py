"""Weighted sums as format 1 took them, with no negative value in any step."""

from __future__ import annotations

import math

from lagpm._counting.formulas import evaluate
from lagpm._graph.data import GraphData
from lagpm._graph.relations import Relations
from lagpm._planner.query import Query
from lagpm._runtime.context import RunContext
from lagpm._runtime.jobs import job_for
from lagpm.semirings import integers
from lagpm.semirings.integers import Exact


def shifted(weights: Exact, j: int) -> Exact:
    return integers.add(weights, integers.full(1, -j * int(weights.min(initial=0))))


def weighted_sum(
    query: Query, graph: GraphData, relations: Relations, m: int, run: RunContext
) -> Exact:
    """With c added to every weight, the sum is a polynomial in c of degree m.

    So its values at c, 2c, …, (m + 1)·c give the one at 0.
    """
    job, weights = job_for(query, graph, run, relations), relations.values["weights"]

    def total(j: int) -> int:
        outputs = job.run(graph.adjacency, run, {"weights": shifted(weights, j)}, part=j)
        return evaluate(job.plan.formulas[0], outputs)

    if weights.min(initial=0) >= 0:
        return integers.full(1, total(0))
    signed = ((-1) ** (j + 1) * math.comb(m + 1, j) * total(j) for j in range(1, m + 2))
    return integers.full(1, sum(signed))
