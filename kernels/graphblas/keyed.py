"""Folds by vertex: matrices with exact values, put together a block of rows at a time."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm.semirings import integers
from lagpm.semirings.integers import INT64_LIMIT, Exact

from ..storage import segments
from ..storage.segments import Indices
from . import library
from .lazy import lazy
from .sets import Sets, Store

# Rows are spread out in an array of about this length, which stays in cache.
_DENSE_WORDS = 1 << 15
# Spreading out a band of rows takes about as long as sorting and searching this many entries.
_BAND_ENTRIES = 64
# Up to this many entries are sorted in less time than a call into GraphBLAS takes.
_SORTED_ENTRIES = 2000


class Block(NamedTuple):
    """Consecutive rows from `first` on, in CSR form. The columns of a row are in any order."""

    first: int
    offsets: Indices
    columns: Indices
    values: Exact

    @property
    def end(self) -> int:
        return self.first + len(self.offsets) - 1

    def spread(self, values: Indices) -> Indices:
        """For each entry, the value of its row."""
        return values[self.first : self.end].repeat(segments.lengths_of(self.offsets))

    def where(self, wanted: NDArray[np.bool_]) -> Block:
        kept = np.flatnonzero(wanted)
        if len(kept) == len(wanted):
            return self
        offsets = kept.searchsorted(self.offsets)
        return Block(self.first, offsets, self.columns.take(kept), self.values.take(kept))

    def rows(self, first: int, end: int) -> Block:
        offsets = self.offsets[first - self.first : end - self.first + 1]
        entries = slice(offsets[0], offsets[-1])
        return Block(first, offsets - offsets[0], self.columns[entries], self.values[entries])

    def coalesce(self, n_columns: int) -> Block:
        """Add up the entries of a row that share a column."""
        size = len(self.columns)
        if size > _SORTED_ENTRIES and integers.total(self.values) < INT64_LIMIT:
            # W·S, where W holds the value of each entry in its row, and S selects its column.
            entries = np.arange(size + 1)
            W = library.matrix(self.offsets, entries[:-1], size, self.values)
            S = library.matrix(entries, self.columns, n_columns)
            return Block(self.first, *library.product(W, S, None, weighted=True))
        keys = segments.owners(self.offsets) * n_columns + self.columns
        order = keys.argsort()
        keys = keys.take(order)
        runs = segments.runs(keys)
        sums = integers.segment_sums(self.values.take(order), runs)
        columns = self.columns.take(order.take(runs[:-1]))
        return Block(self.first, runs.searchsorted(self.offsets), columns, sums)


class KeyedSums:
    """Takes blocks in the order of their rows, and is read only after the last one."""

    def __init__(self, n_rows: int, n_columns: int) -> None:
        self._n_rows, self._n_columns = n_rows, n_columns
        self._blocks: list[Block] = []

    def add(self, first: int, offsets: Indices, columns: Indices, values: Exact) -> None:
        terms = Block(first, offsets, columns, values).where(values != 0)
        self.add_block(terms.coalesce(self._n_columns))

    def add_block(self, block: Block) -> None:
        """The block has no zeros, and no column twice in a row."""
        if not len(block.columns):
            return
        filled = np.flatnonzero(segments.lengths_of(block.offsets)) + block.first
        row, end = int(filled[0]), int(filled[-1]) + 1
        if self._blocks and self._blocks[-1].end > row:
            before = self._blocks.pop()
            halves = before.rows(row, row + 1), block.rows(row, row + 1)
            columns = np.concatenate([half.columns for half in halves])
            values = np.concatenate([half.values for half in halves])
            shared = Block(row, np.array([0, len(columns)]), columns, values)
            if before.first < row:
                self._blocks.append(before.rows(before.first, row))
            self._blocks.append(shared.coalesce(self._n_columns))
            row += 1
        if row < end:
            self._blocks.append(block.rows(row, end))

    @lazy
    def _whole(self) -> Block:
        blocks, self._blocks = self._blocks, []
        lengths = np.zeros(self._n_rows, np.int64)
        for block in blocks:
            lengths[block.first : block.end] = segments.lengths_of(block.offsets)
        columns = _join([block.columns for block in blocks])
        values = _join([block.values for block in blocks])
        return Block(0, segments.offsets_of(lengths), columns, values)

    def support(self) -> Sets:
        return Sets.of(Store(self._whole.offsets, self._whole.columns, self._n_columns))

    @property
    def values(self) -> Exact:
        """The value at each place of the support."""
        return self._whole.values

    @lazy
    def _sorted(self) -> tuple[Indices, Exact]:
        keys = segments.owners(self._whole.offsets) * self._n_columns + self._whole.columns
        order = keys.argsort()
        return keys.take(order), self.values.take(order)

    def look_up(self, rows: Indices, columns: Indices) -> Exact:
        if not len(self.values):
            return np.zeros(len(rows), np.int64)
        first, end = int(rows[0]), int(rows[-1]) + 1
        height = min(max(_DENSE_WORDS // self._n_columns, 1), end - first)
        n_entries = self._whole.offsets[end] - self._whole.offsets[first]
        is_dense = (end - first) // height * _BAND_ENTRIES <= len(rows) + n_entries
        # A hub's row may be read by many small frames, and is then better sorted once.
        if is_dense and n_entries <= _BAND_ENTRIES * len(rows):
            return _spread_and_read(
                self._whole.rows(first, end), height, self._n_columns, rows, columns
            )
        keys, values = self._sorted
        places, is_found = segments.search(keys, rows * self._n_columns + columns)
        return values.take(places) * is_found


def _spread_and_read(
    block: Block, height: int, n_columns: int, rows: Indices, columns: Indices
) -> Exact:
    """Entries of a block, of which one band of `height` rows at a time is made dense."""
    slots, numbers = block.columns, np.arange(block.end - block.first)
    if height > 1:
        shifts = numbers % height * n_columns
        slots = slots + shifts.repeat(segments.lengths_of(block.offsets))
        columns = columns + shifts.take(rows - block.first)
    bands = np.append(numbers[::height], len(numbers))
    stored, wanted = block.offsets[bands].tolist(), rows.searchsorted(bands + block.first).tolist()
    dense = np.zeros(height * n_columns, block.values.dtype)
    found = np.empty(len(rows), dense.dtype)
    for (start, end), (first, last) in zip(pairwise(stored), pairwise(wanted), strict=True):
        if first < last:
            dense[slots[start:end]] = block.values[start:end]
            dense.take(columns[first:last], out=found[first:last], mode="clip")
            dense[slots[start:end]] = 0
    return found


def _join(arrays: list[Indices]) -> Indices:
    return arrays[0] if len(arrays) == 1 else np.concatenate([np.zeros(0, np.int64), *arrays])
