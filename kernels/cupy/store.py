"""Relations on a device, and the staging of those that do not fit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import cupy as cp
import numpy as np

from lagpm.semirings.integers import INT64_LIMIT, magnitude

from ..batch.engine import Array
from ..batch.keyed import Block, KeyedSums
from ..ir.steps import Side
from ..storage import segments
from . import library, wide
from .sets import VERTEX_BYTES, Sets, find_rows
from .transfer import upload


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
        self.offsets = upload(offsets, np.int64)
        self.columns = upload(columns, np.int32)
        self.n_columns = len(offsets) - 1
        self.is_resident = not self._n_cold
        self.nbytes = self.offsets.nbytes + self.columns.nbytes

    def row_lengths(self, vertices: Array, side: Side = Side.ANY) -> Array:
        return self._find(vertices.ravel())[1].reshape(*vertices.shape)

    def _find(self, vertices: Array) -> tuple[Array, Array]:
        """The address that each row has if it is resident, and its length."""
        return find_rows(
            self.offsets, self.columns.data.ptr - self._n_cold * VERTEX_BYTES, vertices
        )

    def positions(self, rows: Array, columns: Array) -> Array:
        return self.offsets[rows] + self.rows(rows).locate(columns)[0]

    def owners(self) -> Array:
        """The row of each entry. Like `transpose_index`, only for a store that is resident."""
        return segments.owners(self.offsets, size=len(self.columns))

    def transpose_index(self) -> Array:
        """For the position of (i, j) in a symmetric pattern, that of (j, i). Sorts are stable."""
        return cp.argsort(self.columns)

    def rows(self, vertices: Array, side: Side = Side.ANY) -> Sets:
        addresses, lengths = self._find(vertices)
        pools: tuple[Array, ...] = (self.columns,)
        if self._n_cold and len(cold := cp.flatnonzero(vertices < self._first_hot)):
            distinct, numbers = cp.unique(vertices[cold], return_inverse=True)
            staged = self._stage(distinct.get())
            addresses[cold] = staged.addresses[numbers]
            pools += staged.pools
        sets = Sets(addresses, lengths, pools)
        return sets.select(side, vertices) if side else sets

    def _stage(self, rows: segments.Indices) -> Sets:
        starts = self._host_offsets[rows]
        offsets = segments.offsets_of(self._host_offsets[rows + 1] - starts)
        columns = self._host_columns[segments.ranges(starts, offsets)]
        return Sets.of(upload(offsets), upload(columns))

    def entries(self, vertices: Array, most: int) -> Iterator[tuple[Array, Array]]:
        """The entries of S·R as rows and columns. About `most` are staged or read at a time."""
        for start, end in segments.batches(self.row_lengths(vertices) + 1, most):
            for first, offsets, columns, _ in self.rows(vertices[start:end]).entries(most):
                yield segments.owners(offsets, start + first, len(columns)), columns

    def multiply(
        self, offsets: Array, columns: Array, weights: Array | None, most: int
    ) -> tuple[Array, Array, Array]:
        sums = KeyedSums(wide, len(offsets) - 1, self.n_columns, INT64_LIMIT - 1)
        X = Block(
            0,
            offsets,
            columns,
            wide.of(cp.ones(len(columns), np.int64) if weights is None else weights),
        )
        largest = len(columns) * (1 if weights is None else magnitude(weights))
        if 0 < largest <= library.EXACT_FLOATS and (R := self._matrix(most)) is not None:
            X = sums.coalesce(X)  # which sorts its rows
            for block in library.spgemm(
                X._replace(values=X.values[:, 0].astype(np.float64)), R, most
            ):
                sums.add(block._replace(values=wide.of(block.values)))
        else:
            rows = X.owners()
            for terms, heads in self.entries(columns, most):
                sums.add_terms(
                    Block(*segments.group(rows[terms]), heads, X.values.take(terms, axis=0))
                )
        _, offsets, columns, values = sums.whole
        return offsets, columns, values[:, 0]

    def count_marked(self, vertices: Array, is_marked: Array, most: int) -> Array:
        if (R := self._matrix(most)) is not None:
            return (R @ is_marked.astype(np.float64))[vertices].astype(np.int64)
        sums = wide.zeros(len(vertices), self.n_columns)
        for rows, columns in self.entries(vertices, most):
            wide.scatter_add(sums, rows, wide.of(is_marked[columns]))
        return sums[:, 0]

    def _matrix(self, most: int) -> Any:
        """For cuSPARSE, if its values and a vector take no more than a batch of so many entries."""
        fits = self.is_resident and 0 < len(self.columns) <= 2 * most - self.n_columns
        return library.matrix(self.offsets, self.columns, None, self.n_columns) if fits else None

    def keep_columns(self, is_marked: Array) -> Store:
        if self.is_resident:
            return Store(*segments.compress(self.offsets, self.columns, is_marked[self.columns]))
        is_kept = is_marked.get()[self._host_columns]
        return Store(*segments.compress(self._host_offsets, self._host_columns, is_kept), room=0)
