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


def as_words(vertices: Array) -> Array:
    """As a kernel reads them."""
    vertices = vertices.astype(np.int64, copy=False)
    return vertices if vertices.flags.c_contiguous else vertices.copy()


def find_rows(offsets: Array, origin: int, rows: Array | None) -> tuple[Array, Array]:
    """The addresses and lengths of some rows, or of all, whose entries begin at an address."""
    n = len(offsets) - 1 if rows is None else len(rows)
    addresses, lengths = cp.empty(n, np.int64), cp.empty(n, np.int64)
    chosen = None if rows is None else as_words(rows)
    launch("find_rows", n, as_words(offsets), origin, chosen, addresses, lengths)
    return addresses, lengths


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
        return Sets(*find_rows(offsets, pool.data.ptr, None), (pool,))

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
        launch("locate", len(self), self.addresses, self.sizes, as_words(vertices), ranks, found)
        return ranks, found

    def contains(self, vertices: Array) -> Array:
        return self.locate(vertices)[1]

    def select(self, side: Side, vertices: Array) -> Sets:
        sizes = cp.empty(len(self), np.int64)
        above = cp.empty(len(self), np.int64) if side is Side.ABOVE else None
        launch(
            "select_side", len(self), self.addresses, self.sizes, as_words(vertices), above, sizes
        )
        return Sets(self.addresses if above is None else above, sizes, self.pools)

    def read(
        self, offsets: Array, first: int = 0, skip: int = 0, size: int | None = None
    ) -> Entries:
        vertices = cp.empty(int(offsets[-1]) if size is None else size, np.int64)
        operands = self.addresses[first:], offsets, len(offsets) - 1, skip, vertices
        launch("read_vertices", len(vertices), *operands)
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
