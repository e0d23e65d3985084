"""Sums over copies, in a semiring, of the product of their edge weights.

A float is an integer times a power of two. So a sum of products is taken in the same exact
arithmetic as a count, where the signed sums of contraction lose nothing, and is rounded once.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._counting.algebra import Algebra, semiring_name, to_floats
from lagpm._graph.data import GraphData
from lagpm._graph.relations import NO_RELATIONS, Relations
from lagpm._pattern.constraints import Constraint, ConstraintKind, normalised
from lagpm._pattern.data import PatternData
from lagpm._util.arguments import flag
from lagpm._util.errors import GraphError
from lagpm.semirings import integers
from lagpm.semirings.integers import Exact
from lagpm.semirings.semiring import COUNTING, Semiring

WEIGHTS = "weights"


def chosen_semiring(weighted: object, semiring: object) -> str | None:
    """None for a plain count."""
    name = "plus_times" if flag("weighted", weighted) else None
    return name if semiring is None else semiring_name(semiring)


class Weighted(NamedTuple):
    """A pattern with a weight on each edge, and the graph's weights as its steps read them."""

    pattern: PatternData
    semiring: Semiring
    relations: Relations
    decode: Callable[[NDArray[Any]], NDArray[Any]]

    @classmethod
    def of(cls, graph: GraphData, pattern: PatternData, name: str | None) -> Weighted:
        if name in (None, "plus_pair"):
            return cls(pattern, COUNTING, NO_RELATIONS, integers.narrowed)
        decode: Callable[[NDArray[Any]], NDArray[Any]]
        edges = pattern.edges
        if name == "plus_times":
            if (key := (WEIGHTS, pattern.directed)) not in graph.derived:
                graph.derived[key] = _as_integers(_weights(graph, pattern.directed))
            (values, exponent), semiring = graph.derived[key], COUNTING
            decode = partial(to_floats, exponent=exponent * len(edges))
        else:
            weights = _weights(graph, pattern.directed)
            algebra = Algebra.of(str(name), [weights] * len(edges))
            values, semiring, decode = algebra.encode(weights), algebra.semiring, algebra.decode
        if values is None:
            return cls(pattern, semiring, NO_RELATIONS, decode)
        kind = ConstraintKind.ARC_WEIGHT if pattern.directed else ConstraintKind.EDGE_WEIGHT
        weighed = normalised([*pattern.constraints, *(Constraint(e, kind, WEIGHTS) for e in edges)])
        relations = Relations(values={WEIGHTS: values})
        return cls(PatternData(pattern.shape, weighed), semiring, relations, decode)


def _weights(graph: GraphData, directed: bool) -> NDArray[Any]:
    """An undirected edge has the weight of its arc, or of both if they agree."""
    if directed:
        return graph.weights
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


def _as_integers(weights: NDArray[Any]) -> tuple[Exact, int]:
    """Integers w and the largest e such that the weights are w·2^e."""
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
