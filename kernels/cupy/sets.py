"""Matrices as sorted sets of vertices in device memory. Repeating or cutting rows copies none."""

from __future__ import annotations

from dataclasses import dataclass

import cupy as cp
import numpy as np

from ..batch.engine import Array, Entries, VertexSets
from ..ir.steps import Side
from ..storage import segments
from .library import WARP, launch

VERTEX_BYTES = 4


def offsets_in(rows: Array, n_rows: int) -> Array:
    """Where each row begins, given the ascending row of each entry."""
    return cp.searchsorted(rows, cp.arange(n_rows + 1))


@dataclass(frozen=True, eq=False)
class Sets(VertexSets):
    """Set i is the `sizes[i]` vertices at `addresses[i]`, which lie in one of the `pools`."""

    addresses: Array
    sizes: Array
    pools: tuple[Array, ...]  # of int32

    @staticmethod
    def of(offsets: Array, vertices: Array) -> Sets:
        pool = vertices.astype(np.int32, copy=False)
        addresses = offsets[:-1] * VERTEX_BYTES + pool.data.ptr
        return Sets(addresses, segments.lengths_of(offsets), (pool,))

    def __len__(self) -> int:
        return len(self.sizes)

    @property
    def lengths(self) -> Array:
        return self.sizes

    def take(self, rows: Array | slice) -> Sets:
        return Sets(self.addresses[rows], self.sizes[rows], self.pools)

    def locate(self, vertices: Array) -> tuple[Array, Array]:
        """How many of each set are below its vertex, and whether the set has that vertex."""
        ranks, found = cp.empty(len(self), np.int64), cp.empty(len(self), np.bool_)
        vertices = vertices if vertices.flags.c_contiguous else vertices.copy()
        launch("locate", len(self), self.addresses, self.sizes, vertices, ranks, found)
        return ranks, found

    def contains(self, vertices: Array) -> Array:
        return self.locate(vertices)[1]

    def select(self, side: Side, vertices: Array) -> Sets:
        ranks, found = self.locate(vertices)
        if side is Side.BELOW:
            return Sets(self.addresses, ranks, self.pools)
        ranks += found
        return Sets(self.addresses + ranks * VERTEX_BYTES, self.sizes - ranks, self.pools)

    def read(self, offsets: Array, first: int = 0, skip: int = 0) -> Entries:
        rows = segments.owners(offsets)
        ranks = cp.arange(len(rows)) - offsets[rows]
        if skip:
            ranks += (rows == 0) * skip
        vertices = cp.empty(len(rows), np.int64)
        launch("read_vertices", len(rows), self.addresses[first:], rows, ranks, vertices)
        return Entries(first, offsets, vertices, None)

    def count_common(self, other: Sets) -> Array:
        return self._intersect(other, False, None)

    def intersect(self, other: Sets) -> Sets:
        return self._mask(other, False, cp.minimum(self.sizes, other.sizes))

    def subtract(self, other: Sets) -> Sets:
        return self._mask(other, True, self.sizes)

    def _mask(self, other: Sets, complement: bool, most: Array) -> Sets:
        """Each row gets as much room as it could need."""
        offsets = segments.offsets_of(most)
        room = Sets.of(offsets, cp.empty(int(offsets[-1]), np.int32))
        return Sets(room.addresses, self._intersect(other, complement, room.addresses), room.pools)

    def _intersect(self, other: Sets, complement: bool, out: Array | None) -> Array:
        counts = cp.empty(len(self), np.int64)
        operands = self.addresses, self.sizes, other.addresses, other.sizes
        launch("intersect", len(self), *operands, int(complement), out, counts, lanes=WARP)
        return counts
