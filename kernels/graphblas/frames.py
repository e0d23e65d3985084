"""Frames: the rows of a table that are in memory together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..ir.steps import Table
from ..storage import segments
from ..storage.segments import Indices
from .sets import Sets, Store


@dataclass(eq=False)
class Frame:
    """Some rows of a table, in the order of the parent's rows that they extend.

    Row `first + i` of the parent owns the rows `offsets[i]:offsets[i + 1]`. Each row's vertex
    was read from `store`, at its entry in `places`. Root frames have no use for those four.
    """

    table: Table
    vertices: Indices
    parent: Frame | None = None
    first: int = 0
    offsets: Indices = field(default_factory=lambda: np.zeros(1, np.int64))
    store: Store | None = None
    places: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    known: dict[Any, Any] = field(default_factory=dict)  # what has been computed at these rows

    @property
    def size(self) -> int:
        return len(self.vertices)

    def ancestor(self, table: Table) -> Frame:
        frame = self
        while frame.table is not table:
            assert frame.parent is not None
            frame = frame.parent
        return frame

    def rows_in(self, table: Table) -> Indices:
        """For each row, the row of a proper ancestor that it descends from."""
        key = ("rows", table)
        if key not in self.known:
            assert self.parent is not None
            if table is self.parent.table:
                self.known[key] = segments.owners(self.offsets, self.first)
            else:
                self.known[key] = self.lift(self.parent.rows_in(table), self.parent.table)
        return self.known[key]

    def groups(self, table: Table) -> tuple[int, Indices]:
        """Like `first` and `offsets`, for any proper ancestor."""
        if table is self.table.parent:
            return self.first, self.offsets
        return segments.group(self.rows_in(table))

    def lift(self, values: Indices, loop_level: Table) -> Indices:
        """Values at the rows of an ancestor, repeated for these rows."""
        return values if loop_level is self.table else values.take(self.rows_in(loop_level))

    def bound(self, table: Table) -> Indices:
        """The vertex that each row has for a table of its chain."""
        return self.lift(self.ancestor(table).vertices, table)

    def keep(self, rows: Indices) -> Frame:
        """The frame of some rows, given in ascending order."""
        if len(rows) == self.size:
            return self
        if self.parent is None:
            return Frame(self.table, self.vertices[rows])
        offsets, places = rows.searchsorted(self.offsets), self.places[rows]
        return Frame(
            self.table, self.vertices[rows], self.parent, self.first, offsets, self.store, places
        )

    def part(self, start: int, end: int) -> Frame:
        if end - start == self.size:
            return self
        vertices, places = self.vertices[start:end], self.places[start:end]
        if self.parent is None:
            return Frame(self.table, vertices)
        first, offsets = segments.window(self.offsets, start, end)
        return Frame(
            self.table, vertices, self.parent, self.first + first, offsets, self.store, places
        )

    def extend(self, table: Table, entries: Sets, max_rows: int) -> Iterator[Frame]:
        """The entries as rows of a child table. A hub's are spread over several frames."""
        offsets = segments.offsets_of(entries.lengths)
        size, store = int(offsets[-1]), entries.store
        for start in range(0, size, max_rows):
            end = min(start + max_rows, size)
            first, inner = segments.window(offsets, start, end)
            if entries.is_whole:
                places, vertices = np.arange(start, end), store.columns[start:end]
            else:
                starts = entries.starts[first : first + len(inner) - 1].copy()
                starts[0] += start - offsets[first]
                places = segments.ranges(starts, inner)
                vertices = store.columns.take(places)
            vertices = vertices.astype(np.int64, copy=False)
            yield Frame(table, vertices, self, first, inner, store, places)
