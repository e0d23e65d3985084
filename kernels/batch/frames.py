"""Frames: the rows of a table that are in memory together."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..ir.steps import Table
from ..storage import segments
from .engine import Array


@dataclass(eq=False)
class Frame:
    """Some rows of a table, in the order of the parent's rows that they extend.

    Row `first + i` of the parent owns the rows `offsets[i]:offsets[i + 1]`. Those fields and
    `places` come from the `Entries` of the table's matrix, and a frame without a parent lacks them.
    """

    table: Table
    vertices: Array
    parent: Frame | None = None
    first: int = 0
    offsets: Array = None
    places: Array | None = None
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

    def rows_in(self, table: Table) -> Array:
        """For each row, the row that it descends from in a table of its chain."""
        if table is self.table:
            return segments.array_module(self.vertices).arange(self.size)
        if table not in self.known:
            assert self.parent is not None
            if table is self.parent.table:
                self.known[table] = segments.owners(self.offsets, self.first, self.size)
            else:
                self.known[table] = self.lift(self.parent.rows_in(table), self.parent.table)
        return self.known[table]

    def groups(self, table: Table) -> tuple[int, Array]:
        """Like `first` and `offsets`, for any proper ancestor."""
        if table is self.table.parent:
            return self.first, self.offsets
        return segments.group(self.rows_in(table))

    def lift(self, values: Array, table: Table) -> Array:
        """Values at the rows of an ancestor, repeated for these rows."""
        return values if table is self.table else values.take(self.rows_in(table), axis=0)

    def bound(self, table: Table) -> Array:
        """The vertex that each row has for a table of its chain."""
        return self.lift(self.ancestor(table).vertices, table)

    def keep(self, rows: Array) -> Frame:
        """The frame of some rows, given in ascending order."""
        if len(rows) == self.size:
            return self
        if self.parent is None:
            return Frame(self.table, self.vertices[rows])
        return self._take(rows, self.first, rows.searchsorted(self.offsets))

    def cut(self, start: int, end: int) -> Frame:
        """The frame of a range of rows."""
        if end - start == self.size:
            return self
        if self.parent is None:
            return Frame(self.table, self.vertices[start:end])
        first, offsets = segments.window(self.offsets, start, end)
        return self._take(slice(start, end), self.first + first, offsets)

    def _take(self, rows: Array | slice, first: int, offsets: Array) -> Frame:
        places = None if self.places is None else self.places[rows]
        return Frame(self.table, self.vertices[rows], self.parent, first, offsets, places)
