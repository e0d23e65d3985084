"""Matrices as sorted sets of vertices in device memory. Repeating or cutting rows copies none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import cupy as cp
import numpy as np
from numpy.typing import NDArray

from ..ir.steps import Side
from .library import WARP, Array, launch

VERTEX_BYTES = 4


def offsets_of(lengths: Array) -> Array:
    return cp.cumsum(cp.concatenate([cp.zeros(1, np.int64), lengths]))


def offsets_in(rows: Array, n_rows: int) -> Array:
    """Where each row begins, given the ascending row of each entry."""
    return cp.searchsorted(rows, cp.arange(n_rows + 1))


def windows(lengths: Array, most: int | None = None) -> Iterator[tuple[Array, Array]]:
    """The row of each entry and its rank in that row, for at most so many entries at a time."""
    offsets = offsets_of(lengths)
    size = int(offsets[-1])
    for start in range(0, size, most := most or max(size, 1)):
        places = cp.arange(start, min(start + most, size))
        rows = cp.searchsorted(offsets, places, side="right") - 1
        yield rows, places - offsets[rows]


def batches(weights: Array, capacity: int) -> list[slice]:
    """Ranges of items that weigh less than the capacity without their last one."""
    offsets = offsets_of(weights)
    if int(offsets[-1]) <= capacity:
        return [slice(0, len(weights))] if len(weights) else []
    bins = offsets[:-1] // capacity
    cuts = (cp.flatnonzero(bins[1:] != bins[:-1]) + 1).get().tolist()
    return [slice(*ends) for ends in pairwise([0, *cuts, len(weights)])]


def search(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Among some sorted keys: a place for each wanted one, and whether it is really there."""
    places = cp.minimum(cp.searchsorted(keys, wanted), len(keys) - 1)
    return places, keys[places] == wanted


@dataclass(frozen=True, eq=False)
class Sets:
    """Set i is the `lengths[i]` vertices at `addresses[i]`, which lie in one of the `pools`."""

    addresses: Array
    lengths: Array
    pools: tuple[Array, ...]  # of int32

    @staticmethod
    def of(offsets: Array, vertices: Array) -> Sets:
        pool = vertices.astype(np.int32, copy=False)
        addresses = offsets[:-1] * VERTEX_BYTES + pool.data.ptr
        return Sets(addresses, offsets[1:] - offsets[:-1], (pool,))

    def __len__(self) -> int:
        return len(self.lengths)

    def take(self, rows: Array | slice) -> Sets:
        return Sets(self.addresses[rows], self.lengths[rows], self.pools)

    def skip(self, counts: Array) -> Sets:
        """Without so many of the lowest vertices."""
        return Sets(self.addresses + counts * VERTEX_BYTES, self.lengths - counts, self.pools)

    def head(self, most: Array | int) -> Sets:
        return Sets(self.addresses, cp.minimum(self.lengths, most), self.pools)

    def locate(self, vertices: Array) -> tuple[Array, Array]:
        """How many of each set are below its vertex, and whether the set has that vertex."""
        ranks, found = cp.empty(len(self), np.int64), cp.empty(len(self), np.bool_)
        launch("locate", len(self), self.addresses, self.lengths, vertices, ranks, found)
        return ranks, found

    def select(self, side: Side, vertices: Array) -> Sets:
        """The columns strictly on one side of each row's vertex."""
        if side is Side.ANY:
            return self
        ranks, found = self.locate(vertices)
        return self.head(ranks) if side is Side.BELOW else self.skip(ranks + found)

    def entries(self, most: int | None = None) -> Iterator[tuple[Array, Array]]:
        """Rows and vertices, in order. A hub's are spread over several windows."""
        for rows, ranks in windows(self.lengths, most):
            vertices = cp.empty(len(rows), np.int64)
            launch("read_vertices", len(rows), self.addresses, rows, ranks, vertices)
            del ranks
            yield rows, vertices

    def count_common(self, other: Sets) -> Array:
        return self._intersect(other, False, None)

    def mask(self, other: Sets, complement: bool = False) -> Sets:
        """X∘Y or X⟨¬Y⟩. Each row gets as much room as it could need."""
        offsets = offsets_of(self.lengths if complement else self.head(other.lengths).lengths)
        room = Sets.of(offsets, cp.empty(int(offsets[-1]), np.int32))
        return room.head(self._intersect(other, complement, room.addresses))

    def _intersect(self, other: Sets, complement: bool, out: Array | None) -> Array:
        counts = cp.empty(len(self), np.int64)
        operands = self.addresses, self.lengths, other.addresses, other.lengths
        launch("intersect", len(self), *operands, int(complement), out, counts, lanes=WARP)
        return counts


class Store:
    """A pattern in CSR form on the host, whose last rows stay on the device as far as they fit.

    Vertices are ranked by degree, and a row is read about once for each of its entries. So the
    last rows are the hottest. The others are staged for the batch that asks for them (GAMMA).
    Without a limit on its `room`, it may also be made of arrays that are on a device already.
    """

    def __init__(self, offsets: Array, columns: Array, room: int | None = None) -> None:
        self._first_hot = self._n_cold = 0
        if room is not None:
            self._host_offsets, self._host_columns = offsets, columns
            n_hot = max(room - 8 * len(offsets), 0) // VERTEX_BYTES
            self._first_hot = int(offsets.searchsorted(len(columns) - n_hot))
            self._n_cold = int(offsets[self._first_hot])
            columns = columns[self._n_cold :]
        self.offsets = cp.asarray(offsets, np.int64)
        self.columns = cp.asarray(columns, np.int32)
        self.is_resident = not self._n_cold
        self.nbytes = self.offsets.nbytes + self.columns.nbytes

    def lengths(self, rows: Array) -> Array:
        return self.offsets[rows + 1] - self.offsets[rows]

    def positions(self, rows: Array, columns: Array) -> Array:
        """In each row, that of the first entry that is not below the column."""
        return self.offsets[rows] + self.rows(rows).locate(columns)[0]

    def owners(self) -> Array:
        """The row of each entry. Like `transpose_index`, only for a store that is resident."""
        return cp.searchsorted(self.offsets, cp.arange(len(self.columns)), side="right") - 1

    def transpose_index(self) -> Array:
        """For the position of (i, j) in a symmetric pattern, that of (j, i). Sorts are stable."""
        return cp.argsort(self.columns)

    def rows(self, rows: Array) -> Sets:
        addresses = (self.offsets[rows] - self._n_cold) * VERTEX_BYTES + self.columns.data.ptr
        pools: tuple[Array, ...] = (self.columns,)
        if self._n_cold and len(cold := cp.flatnonzero(rows < self._first_hot)):
            distinct, numbers = cp.unique(rows[cold], return_inverse=True)
            staged = self._staged(distinct.get())
            addresses[cold] = staged.addresses[numbers]
            pools += staged.pools
        return Sets(addresses, self.lengths(rows), pools)

    def _staged(self, rows: NDArray[Any]) -> Sets:
        starts = self._host_offsets[rows]
        lengths = self._host_offsets[rows + 1] - starts
        offsets = np.append(0, lengths.cumsum())
        places = (starts - offsets[:-1]).repeat(lengths) + np.arange(offsets[-1])
        return Sets.of(cp.asarray(offsets), cp.asarray(self._host_columns[places]))
