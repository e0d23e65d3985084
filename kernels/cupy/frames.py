"""Frames: the rows of a table that are on the device together."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import cupy as cp
import numpy as np

from ..ir.steps import Table
from . import wide
from .library import Array
from .sets import Sets, offsets_in, search
from .wide import Wide


@dataclass(eq=False)
class Frame:
    """Row i binds `vertices[i]`, and extends the row `owners[i]` of the parent."""

    table: Table
    vertices: Array
    parent: Frame | None = None
    owners: Array | None = None
    known: dict[Any, Any] = field(default_factory=dict)  # what has been computed at these rows

    def __len__(self) -> int:
        return len(self.vertices)

    def lineage(self, table: Table) -> tuple[Frame, Array | None]:
        """The frame of a table of the chain, and each row's row there; None for this frame."""
        if table is self.table:
            return self, None
        assert self.parent is not None
        if table not in self.known:
            frame, rows = self.parent.lineage(table)
            self.known[table] = frame, self.owners if rows is None else rows[self.owners]
        return self.known[table]

    def rows_in(self, table: Table) -> Array:
        rows = self.lineage(table)[1]
        return cp.arange(len(self)) if rows is None else rows

    def bound(self, table: Table) -> Array:
        frame, rows = self.lineage(table)
        return frame.vertices if rows is None else frame.vertices[rows]

    def take(self, rows: Array | slice) -> Frame:
        owners = None if self.owners is None else self.owners[rows]
        return Frame(self.table, self.vertices[rows], self.parent, owners)


class KeyedSums:
    """A fold by vertex: a product by expanding, sorting and compressing, in exact integers."""

    def __init__(self, n_rows: int, n_columns: int, width: int) -> None:
        self._n_rows, self._n_columns, self._width = n_rows, n_columns, width
        self._parts = [(cp.zeros(0, np.int64), wide.zeros(0, width))]

    def add(self, rows: Array, columns: Array, values: Wide) -> None:
        if len(kept := wide.nonzero(values)):
            keys = (rows * self._n_columns + columns)[kept]
            self._parts.append(wide.coalesced(keys, values.take(kept, axis=0), self._width))
            if sum(len(keys) for keys, _ in self._parts[1:]) >= len(self._parts[0][0]):
                self._merged()

    def _merged(self) -> tuple[Array, Wide]:
        if not len(self._parts[0][0]):
            self._parts = self._parts[-1:]
        elif self._parts[1:]:
            keys, values = (cp.concatenate(list(part)) for part in zip(*self._parts, strict=True))
            self._parts = [wide.coalesced(keys, values, self._width)]
        return self._parts[0]

    def support(self) -> Sets:
        keys = self._merged()[0]
        return Sets.of(offsets_in(keys // self._n_columns, self._n_rows), keys % self._n_columns)

    def at(self, rows: Array, columns: Array) -> Wide:
        keys, values = self._merged()
        if not len(keys):
            return wide.zeros(len(rows), 1)
        places, found = search(keys, rows * self._n_columns + columns)
        return values.take(places, axis=0) * wide.of(found)
