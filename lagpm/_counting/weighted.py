"""Sums over copies of the product of their edge weights.

A float is an integer times a power of two, so the sum is taken in the same exact arithmetic as
a count and rounded once. The signed sums of contraction would otherwise cancel badly.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._counting.formulas import evaluate
from lagpm._graph.data import GraphData
from lagpm._pattern.constraints import Constraint, ConstraintKind, normalised
from lagpm._pattern.data import PatternData
from lagpm._planner.plan import WEIGHTS
from lagpm._planner.query import Query
from lagpm._runtime.context import RunContext
from lagpm._runtime.jobs import job_for
from lagpm._util.errors import GraphError
from lagpm.semirings import integers
from lagpm.semirings.integers import Exact


def weighted_sum(graph: GraphData, pattern: PatternData, induced: bool, run: RunContext) -> float:
    kind = ConstraintKind.ARC_WEIGHT if pattern.directed else ConstraintKind.EDGE_WEIGHT
    factors = [Constraint(edge, kind) for edge in pattern.edges]
    constraints = normalised([*pattern.constraints, *factors])
    query = Query.of_copies([PatternData(pattern.shape, constraints)], induced, run.strategy)
    weights, exponent = integer_weights(graph, pattern.directed)
    job = job_for(query, graph, run)

    def total(j: int) -> int:
        outputs = job.run(graph.adjacency, run, {WEIGHTS: shifted(weights, j)}, part=j)
        return evaluate(job.plan.formulas[0], outputs)

    # Steps add only non-negative values. With c added to every weight the sum is a polynomial
    # in c of degree m, so its values at c, 2c, …, (m + 1)·c give the one at 0.
    m = len(pattern.edges)
    if weights.min(initial=0) < 0:
        exact = sum((-1) ** (j + 1) * math.comb(m + 1, j) * total(j) for j in range(1, m + 2))
    else:
        exact = total(0)
    try:
        return float(exact * Fraction(2) ** (exponent * m))
    except OverflowError:
        return math.inf if exact > 0 else -math.inf


def shifted(weights: Exact, j: int) -> Exact:
    return integers.add(weights, integers.full(1, -j * int(weights.min(initial=0))))


def _undirected_weights(graph: GraphData) -> NDArray[Any]:
    """An edge has the weight of its arc, or of both if they agree."""
    weights, arcs, adjacency = graph.weights, graph.arcs, graph.adjacency
    reverse = weights[adjacency.transpose_index]
    conflicts = arcs & arcs[adjacency.transpose_index] & (weights != reverse)
    for position in np.flatnonzero(conflicts)[:1]:
        i, j = graph.names[graph.order[[adjacency.rows[position], adjacency.indices[position]]]]
        raise GraphError(
            f"the edge between {i} and {j} weighs {weights[position]} one way and "
            f"{reverse[position]} the other, and an undirected pattern needs one weight. Make the "
            "matrix symmetric, as with (A + A.T) / 2, or use a directed pattern."
        )
    return np.where(arcs, weights, reverse)


def integer_weights(graph: GraphData, directed: bool) -> tuple[Exact, int]:
    """Integers w and the largest e such that the weights are w·2^e."""
    weights = graph.weights if directed else _undirected_weights(graph)
    if weights.dtype.kind != "f":
        return weights, 0
    if not np.isfinite(weights).all():
        raise GraphError("the graph has an infinite weight, and a weighted sum needs finite ones.")
    fractions, exponents = np.frexp(weights)
    digits = np.ldexp(fractions, 53).astype(np.int64)
    if not (is_set := digits != 0).any():
        return digits, 0
    trailing_zeros = np.frexp(digits & -digits)[1] - 1
    least = int((exponents - 53 + trailing_zeros)[is_set].min())
    if exponents[is_set].max() - least < 63:
        return np.ldexp(weights, -least).astype(np.int64), least
    shifts = np.where(is_set, exponents - 53 + trailing_zeros - least, 0)
    return (digits >> trailing_zeros.clip(0)).astype(object) << shifts.astype(object), least
