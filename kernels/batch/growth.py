"""Connected subgraphs as the rows of a table, each reached in exactly one way.

A subgraph grows from its lowest vertex, always by the lowest vertex (or edge) that touches it.
So whatever joins through column j must lie above all that has joined since that column did, and
above the start. That is the column's *lower bound*.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..storage import segments
from ..storage.segments import array_module
from .engine import Array, Relation

MAX_VERTICES = 62  # the bits of a link


class Neighbourhood(NamedTuple):
    """The entries of P·A, where row i of P has 2^j at the j-th vertex of subgraph i."""

    rows: Array
    vertices: Array
    links: Array  # the mask of the columns that are joined to the vertex

    def take(self, entries: Array) -> Neighbourhood:
        return Neighbourhood(*(part[entries] for part in self))


class Subgraphs(NamedTuple):
    """Each has one row per subgraph and one column per vertex."""

    vertices: Array
    links: Array  # the mask of the earlier columns that are joined to this one
    lower_bounds: Array

    @classmethod
    def of_vertices(cls, vertices: Array) -> Subgraphs:
        column = vertices[:, None]
        return cls(column, column * 0, column)

    def take(self, rows: Array | slice) -> Subgraphs:
        return Subgraphs(*(part[rows] for part in self))

    def split(self, A: Relation, max_entries: int) -> Iterator[Subgraphs]:
        """Into parts whose neighbourhoods have about so many entries."""
        work = A.row_lengths(self.vertices).sum(axis=1)
        return (self.take(slice(*ends)) for ends in segments.batches(work, max_entries))

    def find_neighbours(self, A: Relation, max_entries: int) -> Neighbourhood:
        """They come by row, and within a row in no order."""
        xp, (n_rows, width) = array_module(self.vertices), self.vertices.shape
        offsets, bits = xp.arange(n_rows + 1) * width, xp.tile(1 << xp.arange(width), n_rows)
        offsets, vertices, links = A.multiply(offsets, self.vertices.ravel(), bits, max_entries)
        return Neighbourhood(segments.owners(offsets), vertices, links)

    def may_join(self, near: Neighbourhood) -> Array:
        """Whether each neighbour is a *candidate*: above the bound of its first link."""
        first_link = array_module(near.links).frexp(near.links & -near.links)[1] - 1
        return near.vertices > self.lower_bounds[near.rows, first_link]

    def add_vertices(self, candidates: Neighbourhood) -> Subgraphs:
        """A row for each candidate."""
        parents = self._raise_bounds(candidates.rows, candidates.vertices)
        return parents._append(candidates.vertices, candidates.links, parents.vertices[:, 0])

    def _raise_bounds(self, rows: Array, joined: Array) -> Subgraphs:
        vertices, links, bounds = (part.take(rows, axis=0) for part in self)
        return Subgraphs(vertices, links, array_module(joined).maximum(bounds, joined[:, None]))

    def _append(self, vertices: Array, links: Array, lower_bounds: Array) -> Subgraphs:
        pairs = zip(self, (vertices, links, lower_bounds), strict=True)
        return Subgraphs(*map(array_module(vertices).column_stack, pairs))


def grow(table: Subgraphs, A: Relation, by_edge: bool, max_entries: int) -> Iterator[Subgraphs]:
    """The subgraphs with one more vertex or edge, in parts that each have one width.

    This runs only on the host. Edges are ordered by `_edge_keys`.
    """
    for part in table.split(A, max_entries):
        near = part.find_neighbours(A, max_entries)
        if by_edge and part.vertices.shape[1] > 1:
            yield from _add_edges(part, near, A.n_columns)
            continue
        longer = part.add_vertices(near.take(np.flatnonzero(part.may_join(near))))
        del near
        if by_edge:  # the first edge is a second vertex
            keys = _edge_keys(longer.vertices[:, 0], longer.vertices[:, 1], A.n_columns)
            longer = longer._replace(lower_bounds=keys[:, None].repeat(2, axis=1))
        yield longer


def _edge_keys(one: Array, other: Array, n_vertices: int) -> Array:
    return np.minimum(one, other) * n_vertices + np.maximum(one, other)


def _add_edges(table: Subgraphs, near: Neighbourhood, n_vertices: int) -> Iterator[Subgraphs]:
    columns = np.arange(table.vertices.shape[1])
    entries, tails = np.nonzero(near.links[:, None] >> columns & 1)
    rows, heads = near.rows[entries], near.vertices[entries]
    keys = _edge_keys(table.vertices[rows, tails], heads, n_vertices)
    kept = np.flatnonzero(keys > table.lower_bounds[rows, tails])
    parents, tails, heads = table._raise_bounds(rows[kept], keys[kept]), tails[kept], heads[kept]

    is_head = parents.vertices == heads[:, None]
    new = np.flatnonzero(~is_head.any(axis=1))
    longer = parents.take(new)
    first_edges = _edge_keys(longer.vertices[:, 0], longer.vertices[:, 1], n_vertices)
    yield longer._append(heads[new], 1 << tails[new], first_edges)
    # An edge within the row is seen from both ends, and joins through the earlier one.
    closed, later = np.nonzero(is_head & (columns > tails[:, None]))
    denser = parents.take(closed)
    denser.links[np.arange(len(closed)), later] |= 1 << tails[closed]
    yield denser
