"""How many entries a row of a fold by vertex can have, from the walks that lead to them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..storage.adjacency import Adjacency
from .steps import AllVertices, Local, Mask, Neighbours, Related, Select, Side, Support, Table


def walk_to(table: Table, onto: Table) -> tuple[Table, tuple[Side, ...]] | None:
    """A table of `onto`'s chain, and the sides of a walk that leads from it to the table."""
    if (walk := _trace_rows(table, onto)) is None:
        return None
    start, rows = walk
    return start, tuple(row.side for row in rows)


def ceilings(table: Table, onto: Table) -> list[Table] | None:
    """For each step of that walk, a table of `onto`'s chain with at least as many neighbours."""
    _, rows = _trace_rows(table, onto) or (None, [])
    found = [_ceiling(row.vertex, onto) for row in rows]
    return [ceiling for ceiling in found if ceiling] if rows and all(found) else None


def _ceiling(table: Table, onto: Table) -> Table | None:
    if table in onto.chain:
        return table
    pending = [table.matrix]
    for matrix in pending:
        match matrix:
            case Support(fold):
                return _ceiling(fold.key[0], onto)
            case Neighbours(higher, Side.BELOW) | Select(_, Side.BELOW, higher):
                if ceiling := _ceiling(higher, onto):
                    return ceiling
        if isinstance(matrix, Mask | Select | Local):
            pending.append(matrix.source)
        if isinstance(matrix, Mask) and not matrix.complement:
            pending.append(matrix.mask)
    return None


def _trace_rows(table: Table, onto: Table) -> tuple[Table, list[Neighbours | Related]] | None:
    rows: list[Neighbours | Related] = []
    while table not in onto.chain:
        matrix = table.matrix
        while isinstance(matrix, Mask | Select | Local):
            matrix = matrix.source
        if isinstance(matrix, AllVertices):
            return None
        if isinstance(matrix, Support):
            table = matrix.fold.key[0]
        else:
            assert isinstance(matrix, Neighbours | Related)
            rows.insert(0, matrix)
            table = matrix.vertex
    return table, rows


def walks(graph: Adjacency, sides: tuple[Side, ...]) -> NDArray[Any]:
    """From each vertex, a bound on how many vertices end a walk that takes these sides."""
    key = (walks, sides)
    if key not in graph.derived:
        if not sides:
            return np.ones(graph.n_vertices, np.int64)
        starts = graph.diagonal if sides[0] is Side.ABOVE else graph.indptr[:-1]
        ends = graph.diagonal if sides[0] is Side.BELOW else graph.indptr[1:]
        counts = ends - starts
        if sides[1:]:
            further = graph.neighbour_sums(walks(graph, sides[1:]), starts, ends)
            counts = np.minimum(further, graph.n_vertices)
        graph.derived[key] = counts
    return graph.derived[key]
