"""Folds by vertex: matrices with values, put together a block of rows at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..storage import segments
from .engine import Arithmetic, Array, Values
from .lazy import lazy


class Block(NamedTuple):
    """Consecutive rows from `first` on, in CSR form. The columns of a row are in any order."""

    first: int
    offsets: Array
    columns: Array
    values: Values

    @property
    def end(self) -> int:
        return self.first + len(self.offsets) - 1

    def keep(self, entries: Array) -> Block:
        """The block of some entries, given in ascending order."""
        if len(entries) == len(self.columns):
            return self
        offsets, values = entries.searchsorted(self.offsets), self.values.take(entries, axis=0)
        return Block(self.first, offsets, self.columns.take(entries), values)

    def trim(self) -> Block:
        """Without the empty rows at either end. It has an entry."""
        row, offsets = segments.window(self.offsets, 0, len(self.columns))
        return Block(self.first + row, offsets, self.columns, self.values)

    def compare(self, test: Callable[[Array, Array], Array], vertices: Array) -> Block:
        """Keep the entries whose column passes a test against the vertex of their row."""
        xp = segments.array_module(vertices)
        if xp is np:
            own = vertices[self.first : self.end].repeat(segments.lengths_of(self.offsets))
        else:
            own = vertices[self.owners()]
        return self.keep(xp.flatnonzero(test(self.columns, own)))

    def owners(self) -> Array:
        return segments.owners(self.offsets, self.first, len(self.columns))

    def rows(self, first: int, end: int) -> Block:
        offsets = self.offsets[first - self.first : end - self.first + 1]
        entries = slice(int(offsets[0]), int(offsets[-1]))
        return Block(first, offsets - entries.start, self.columns[entries], self.values[entries])


class KeyedSums:
    """A product by expanding, sorting and adding up. It is read only after the last row's terms.

    A sum that cancels may keep its entry. Whatever extends the entries has that sum as a factor.
    """

    def __init__(self, arithmetic: Arithmetic, n_rows: int, n_columns: int, bound: int) -> None:
        self._arithmetic, self._n_rows, self._n_columns = arithmetic, n_rows, n_columns
        self._bound, self._xp = bound, segments.array_module(arithmetic.zeros(0, bound))
        self._blocks: list[Block] = []

    def coalesce(self, terms: Block) -> Block:
        """Add up the entries of a row that share a column."""
        n = self._n_columns
        keys, sums = self._arithmetic.sum_by_key(self._keys(terms), terms.values, self._bound)
        offsets = keys.searchsorted(self._xp.arange(len(terms.offsets)) * n)
        return Block(terms.first, offsets, keys % n, sums)

    def add_terms(self, terms: Block) -> None:
        if len(entries := self._arithmetic.nonzero(terms.values)):
            self.add(self.coalesce(terms.keep(entries)))

    def add(self, block: Block) -> None:
        """It has no column twice in a row, and no row before the last block's last."""
        if not len(block.columns):
            return
        if not self._blocks:  # it is most often the only one, and then need not be trimmed
            return self._blocks.append(block)
        if len(self._blocks) == 1:
            self._blocks[0] = self._blocks[0].trim()
        block = block.trim()
        row, end = block.first, block.end
        if self._blocks[-1].end > row:
            before = self._blocks.pop()
            if before.first < row:
                self._blocks.append(before.rows(before.first, row))
            columns, values = self._join([before.rows(row, row + 1), block.rows(row, row + 1)])
            offsets = self._xp.arange(2) * len(columns)
            self._blocks.append(self.coalesce(Block(row, offsets, columns, values)))
            row += 1
        if row < end:
            self._blocks.append(block if row == block.first else block.rows(row, end))

    @lazy
    def whole(self) -> Block:
        blocks, self._blocks = self._blocks, []
        if len(blocks) == 1 and len(blocks[0].offsets) > self._n_rows:
            return blocks[0]
        lengths = self._xp.zeros(self._n_rows, np.int64)
        for block in blocks:
            lengths[block.first : block.end] = segments.lengths_of(block.offsets)
        return Block(0, segments.offsets_of(lengths), *self._join(blocks))

    def look_up(self, rows: Array, columns: Array) -> Values:
        """The entries at some places, which are zero where there is none. The rows ascend."""
        arithmetic = self._arithmetic
        if not len(self.whole.columns):
            return arithmetic.zeros(len(rows), self._bound)
        keys, values = self._sorted
        places, is_found = segments.search(keys, rows * self._n_columns + columns)
        factors = values.take(places, axis=0), arithmetic.of(is_found)
        return arithmetic.multiply(factors, len(rows), self._bound)

    @lazy
    def _sorted(self) -> tuple[Array, Values]:
        order = self._xp.argsort(keys := self._keys(self.whole))
        return keys.take(order), self.whole.values.take(order, axis=0)

    def _keys(self, block: Block) -> Array:
        rows = segments.owners(block.offsets, size=len(block.columns))
        return rows * self._n_columns + block.columns

    def _join(self, blocks: list[Block]) -> tuple[Array, Values]:
        """Their columns and their values."""
        if not blocks:
            return self._xp.zeros(0, np.int64), self._arithmetic.zeros(0, self._bound)
        if len(blocks) == 1:
            return blocks[0].columns, blocks[0].values
        join = self._xp.concatenate
        return join([b.columns for b in blocks]), join([b.values for b in blocks])
