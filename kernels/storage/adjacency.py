"""The prepared graph that every step reads."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from lagpm._util.digests import digest

BLOCK = 1 << 18  # the entries that a pass over a large array handles at once
# The planner looks up a few pairs at a time, for which an index of every eighth position will do.
_FEW, _MAX_INDEXED_FOR_FEW, _STRIDE = 1 << 10, 1 << 18, 8
_STEPS = np.arange(_STRIDE)[:, None]
_INDEXES = ("transpose_index", "_sorted_pairs")


class Block:
    """The rows that some consecutive positions lie in. None is empty, as degrees ascend."""

    def __init__(self, indptr: NDArray[np.int64], start: int, length: int) -> None:
        first, last = indptr.searchsorted((start, start + length - 1), "right") - 1
        cuts = indptr[first : last + 2] - start
        cuts[0], cuts[-1] = 0, length
        self.vertices = slice(first, last + 1)
        self.starts = cuts[:-1]
        self.rows = np.arange(first, last + 1, dtype=np.int32).repeat(cuts[1:] - cuts[:-1])

    def row_sums(self, flags: NDArray[np.bool_]) -> NDArray[np.int32]:
        return np.add.reduceat(flags, self.starts, dtype=np.int32)


class Adjacency:
    """The matrix A of a simple undirected graph, in CSR form with sorted rows.

    Vertices are numbered by rank: degrees never decrease as the number grows. A *position*
    is an index into `indices`; it names one direction of one edge.
    """

    store: str | None = None  # the path of a store that holds it

    def __init__(self, indptr: NDArray[Any], indices: NDArray[Any]) -> None:
        self.indptr: NDArray[np.int64] = np.ascontiguousarray(indptr, np.int64)
        self.indices: NDArray[np.int32] = np.ascontiguousarray(indices, np.int32)
        self.degrees: NDArray[np.int64] = np.diff(self.indptr)
        self.n_vertices = len(self.degrees)
        self.n_entries = len(self.indices)
        self.max_degree = int(self.degrees[-1]) if self.n_vertices else 0
        # What planners and back ends derive from the graph, under keys of their own.
        self.derived: dict[object, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Adjacency, (self.indptr, self.indices)

    @cached_property
    def digest(self) -> str:
        return digest(self.indptr, self.indices)

    @property
    def rows(self) -> NDArray[np.int32]:
        """The row of each position."""
        return np.repeat(np.arange(self.n_vertices, dtype=np.int32), self.degrees)

    @cached_property
    def diagonal(self) -> NDArray[np.int64]:
        """For each vertex, the position at which its neighbours of higher rank begin."""
        diagonal = self.indptr[:-1].copy()
        for start in range(0, self.n_entries, BLOCK):
            columns = self.indices[start : start + BLOCK]
            block = Block(self.indptr, start, len(columns))
            diagonal[block.vertices] += block.row_sums(columns < block.rows)
        return diagonal

    @cached_property
    def max_upper_degree(self) -> int:
        """The most neighbours of higher rank that a vertex has: at most √(2·edges)."""
        return int((self.indptr[1:] - self.diagonal).max(initial=0))

    @cached_property
    def transpose_index(self) -> NDArray[np.int64]:
        """For the position of (i, j), the position of (j, i)."""
        positions = np.arange(self.n_entries, dtype=np.min_scalar_type(self.n_entries))
        positions = self.to_scipy(positions).tocsc().data
        return positions.astype(np.int64)

    def build_transpose_index(self, check: Callable[[], None]) -> None:
        """If that takes many steps, `check` is called between them, and may raise."""
        _ = self.transpose_index

    @property
    def transpose_index_bytes(self) -> int:
        return 8 * self.n_entries

    @cached_property
    def _sorted_pairs(self) -> NDArray[np.int64]:
        pairs = (np.arange(self.n_vertices, dtype=np.int64) * self.n_vertices).repeat(self.degrees)
        pairs += self.indices
        return pairs

    @property
    def index_bytes(self) -> int:
        """The memory of the indexes by position that are built. A mapped one owns none."""
        built = (vars(self).get(name) for name in _INDEXES)
        return sum(index.nbytes for index in built if index is not None and index.flags.owndata)

    def drop_indexes(self) -> None:
        for name in _INDEXES if self.index_bytes else ():
            vars(self).pop(name, None)

    def locate(self, rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[np.int64]:
        """In each row, the position of the first neighbour that is not below the column."""
        pairs = np.multiply(rows, self.n_vertices, dtype=np.int64) + columns
        if self.n_entries <= _MAX_INDEXED_FOR_FEW or pairs.ndim != 1 or len(pairs) > _FEW:
            return np.searchsorted(self._sorted_pairs, pairs)
        start = np.maximum(
            (self._sampled_pairs.searchsorted(pairs) - 1) * _STRIDE, self.indptr[rows]
        )
        ahead = start + _STEPS
        is_below = self.indices.take(ahead, mode="clip") < columns
        return start + (is_below & (ahead < self.indptr[rows + 1])).sum(axis=0)

    @cached_property
    def _sampled_pairs(self) -> NDArray[np.int64]:
        pairs = self.indptr.searchsorted(np.arange(0, self.n_entries, _STRIDE), "right") - 1
        pairs *= self.n_vertices
        pairs += self.indices[::_STRIDE]
        return pairs

    def adjacent(self, rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[np.bool_]:
        """Whether each pair is an edge."""
        positions = self.locate(rows, columns)
        found = self.indices.take(positions, mode="clip") == columns
        return found & (positions < self.indptr[rows + 1])

    def columns_at(self, positions: NDArray[Any]) -> NDArray[np.int32]:
        """`indices[positions]`, which spares a graph on a device from copying all its indices."""
        return self.indices[positions]

    def neighbour_sums(
        self, values: NDArray[np.int64], starts: NDArray[np.int64], ends: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        """For each range of positions, the sum of the values of the vertices there."""
        running = np.zeros(self.n_entries + 1, np.int64)
        values.take(self.indices).cumsum(out=running[1:])
        return running[ends] - running[starts]

    def hot_bytes(self, free_bytes: int) -> int:
        """How much of some free memory is best spent on keeping rows `resident`."""
        return 0

    def resident(self, n_bytes: int) -> AbstractContextManager[None]:
        """Keep this much of the longest rows in memory, where all of them are already."""
        return nullcontext()

    def first_of_degree(self, degree: int) -> int:
        """The lowest vertex with at least this degree; all later ones have it too."""
        return int(np.searchsorted(self.degrees, degree))

    def restricted(
        self, positions: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        """The row pointers and the columns of the part of A at some ascending positions."""
        columns = self.indices.take(positions)
        if len(positions) > self.n_vertices:
            return positions.searchsorted(self.indptr), columns
        # A pointer is k from the row after the kth position's on.
        after_row = self.indptr.searchsorted(positions, "right")
        runs = np.diff(after_row, prepend=0, append=len(self.indptr))
        return np.arange(len(runs)).repeat(runs), columns

    def to_scipy(self, values: NDArray[Any]) -> scipy.sparse.csr_array:
        """A with the given value at each position."""
        indptr = self.indptr.astype(np.int32) if self.n_entries < 2**31 else self.indptr
        shape = (self.n_vertices, self.n_vertices)
        return scipy.sparse.csr_array((values, self.indices, indptr), shape=shape)
