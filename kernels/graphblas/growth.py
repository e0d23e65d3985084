"""Connected subgraphs as the rows of a table, each reached in exactly one way.

A subgraph grows from its lowest vertex, always by the lowest vertex (or edge) that touches it.
So whatever joins through column j must lie above all that has joined since that column did, and
above the start. That bound is the column's *floor*.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..ir.steps import Side
from ..storage import segments
from ..storage.adjacency import Adjacency
from ..storage.segments import Indices
from . import library
from .sets import Triangle

MAX_VERTICES = 62  # the bits of a link


class Subgraphs(NamedTuple):
    """Each has one row per subgraph and one column per vertex."""

    vertices: Indices
    links: Indices  # the mask of the earlier columns that are joined to this one
    floors: Indices

    @classmethod
    def of_vertices(cls, vertices: Indices) -> Subgraphs:
        column = vertices[:, None]
        return cls(column, np.zeros_like(column), column)

    def take(self, rows: Indices | slice) -> Subgraphs:
        return Subgraphs(*(part[rows] for part in self))

    def with_column(self, vertices: Indices, links: Indices, floors: Indices) -> Subgraphs:
        pairs = zip(self, (vertices, links, floors), strict=True)
        return Subgraphs(*map(np.column_stack, pairs))


def grown(
    table: Subgraphs, graph: Adjacency, by_edge: bool, max_entries: int
) -> Iterator[Subgraphs]:
    """The subgraphs with one more vertex or edge, in parts that each have one width."""
    work = graph.degrees[table.vertices].sum(axis=1)
    for start, end in segments.batches(work, max_entries):
        part = table.take(slice(start, end))
        yield from _by_edge(part, graph) if by_edge else [_by_vertex(part, graph)]


def _neighbours(sets: Indices, graph: Adjacency) -> tuple[Indices, Indices, Indices]:
    """The entries of P·A, where P has 2^j at a row's j-th vertex: rows, vertices and links."""
    n_rows, width = sets.shape
    offsets, bits = np.arange(n_rows + 1) * width, np.tile(1 << np.arange(width), n_rows)
    with library.one_thread():
        P = library.matrix(offsets, sets.ravel(), graph.n_vertices, bits, is_sorted=False)
        W = library.product(P, Triangle.of(graph, Side.ANY).matrix, None, weighted=True)
    return segments.owners(W.offsets), W.columns, W.values


def _by_vertex(table: Subgraphs, graph: Adjacency) -> Subgraphs:
    rows, vertices, links = _neighbours(table.vertices, graph)
    first_link = np.frexp(links & -links)[1] - 1
    kept = np.flatnonzero(vertices > table.floors[rows, first_link])
    parents, vertices = table.take(rows[kept]), vertices[kept]
    np.maximum(parents.floors, vertices[:, None], out=parents.floors)
    return parents.with_column(vertices, links[kept], parents.vertices[:, 0])


def _by_edge(table: Subgraphs, graph: Adjacency) -> Iterator[Subgraphs]:
    def key(one: Indices, other: Indices) -> Indices:
        return np.minimum(one, other) * graph.n_vertices + np.maximum(one, other)

    width = table.vertices.shape[1]
    if width == 1:  # the first edge is a second vertex
        edges = _by_vertex(table, graph)
        yield edges._replace(floors=key(*edges.vertices.T)[:, None].repeat(2, axis=1))
        return
    rows, heads, links = _neighbours(table.vertices, graph)
    entries, tails = np.nonzero(links[:, None] >> np.arange(width) & 1)
    rows, heads = rows[entries], heads[entries]
    keys = key(table.vertices[rows, tails], heads)
    kept = np.flatnonzero(keys > table.floors[rows, tails])
    parents, tails, heads = table.take(rows[kept]), tails[kept], heads[kept]
    np.maximum(parents.floors, keys[kept, None], out=parents.floors)

    is_head = parents.vertices == heads[:, None]
    is_new = ~is_head.any(axis=1)
    longer = parents.take(is_new)
    yield longer.with_column(heads[is_new], 1 << tails[is_new], key(*longer.vertices.T[:2]))
    # An edge within the row is seen from both ends, and joins through the earlier one.
    closed, columns = np.nonzero(is_head & (np.arange(width) > tails[:, None]))
    denser = parents.take(closed)
    denser.links[np.arange(len(closed)), columns] |= 1 << tails[closed]
    yield denser
