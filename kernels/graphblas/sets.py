"""Matrices as sets of vertices. Repeating or cutting rows copies nothing until it has to."""

from __future__ import annotations

import weakref
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lagpm._util.forks import fork_safe_lock

from ..batch.engine import Entries, VertexSets
from ..batch.lazy import lazy
from ..ir.steps import Side
from ..storage import segments
from ..storage.adjacency import Adjacency
from ..storage.segments import Indices
from .calls import library
from .csr import Csr

# A call into GraphBLAS takes about as long as copying this many entries.
_CALL_ENTRIES = 1 << 14
# Searching a row for one vertex takes about as long as reading this many entries.
_SEARCH_ENTRIES = 16
_SAMPLED_ROWS = 1024

_building = fork_safe_lock()


class Store:
    """A sparse pattern whose row i is `columns[starts[i]:ends[i]]`. A square one is a relation."""

    is_resident = True

    def __init__(self, offsets: Indices, columns: Indices, n_columns: int) -> None:
        self.offsets, self.columns, self.n_columns = offsets, columns, n_columns
        self.starts, self.ends = offsets[:-1], offsets[1:]

    @lazy
    def lengths(self) -> Indices:
        return self.ends - self.starts

    @lazy
    def matrix(self) -> library.Operand:
        return library.matrix(*self._to_csr(), self.n_columns)

    def _to_csr(self) -> tuple[Indices, Indices]:
        return self.offsets, self.columns

    @lazy
    def _keys(self) -> Indices:
        return segments.owners(self.offsets) * self.n_columns + self.columns

    def positions(self, rows: Indices, columns: Indices) -> Indices:
        return self._keys.searchsorted(rows * self.n_columns + columns)

    def rows(self, vertices: Indices, side: Side = Side.ANY) -> Sets:
        sets = Sets(self, vertices)
        return sets.select(side, vertices) if side else sets

    def row_lengths(self, vertices: Indices, side: Side = Side.ANY) -> Indices:
        return self.rows(vertices, side).lengths

    def multiply(
        self, offsets: Indices, columns: Indices, weights: Indices | None, most: int
    ) -> Csr:
        with library.one_thread():
            X = library.matrix(offsets, columns, self.n_columns, weights, is_sorted=weights is None)
            return library.product(
                X, self.matrix, None, "plus", "pair" if weights is None else "first"
            )

    def count_marked(self, vertices: Indices, is_marked: Indices, most: int) -> Indices:
        if (rows := self.rows(vertices)).lengths.sum() >= most:
            return library.vector_product(self.matrix, library.vector(is_marked))[vertices]
        X = rows.copy_rows()  # too few to pay for a call
        return segments.sums(is_marked[X.columns], X.offsets)

    def keep_columns(self, is_marked: Indices) -> Store:
        kept = segments.compress(self.offsets, self.columns, is_marked.take(self.columns))
        return Store(*kept, self.n_columns)


class SharedStore(Store):
    """Threads share it, so one builds its matrix for all, and finishes it before they read it."""

    _matrix: library.Operand | None = None

    @lazy
    def matrix(self) -> library.Operand:
        with _building:
            if self._matrix is None:
                self._matrix = library.matrix(*self._to_csr(), self.n_columns)
                self._matrix.wait()
        return self._matrix


class Triangle(SharedStore):
    """A, L or U. Its places are positions in A, and only A serves as a relation."""

    def __init__(self, graph: Adjacency, side: Side) -> None:
        super().__init__(graph.indptr, graph.indices, graph.n_vertices)
        # The graph keeps its triangles, and a cycle would keep them all past its last use.
        self._find_graph, self._side = weakref.ref(graph), side
        if side is Side.ABOVE:
            self.starts = graph.diagonal
        elif side is Side.BELOW:
            self.ends = graph.diagonal

    @staticmethod
    def of(graph: Adjacency, side: Side = Side.ANY) -> Triangle:
        key = (Triangle, side)
        if key not in graph.derived:
            graph.derived[key] = Triangle(graph, side)
        return graph.derived[key]

    @property
    def _graph(self) -> Adjacency:
        graph = self._find_graph()
        assert graph is not None
        return graph

    @property
    def transpose(self) -> Triangle:
        return Triangle.of(self._graph, Side(-self._side))

    def _to_csr(self) -> tuple[Indices, Indices]:
        offsets = segments.offsets_of(self.lengths)
        return offsets, self.columns[segments.ranges(self.starts, offsets)]

    def positions(self, rows: Indices, columns: Indices) -> Indices:
        positions = self._graph.locate(rows, columns)
        return positions.clip(self.starts[rows], self.ends[rows]) if self._side else positions

    def rows(self, vertices: Indices, side: Side = Side.ANY) -> Sets:
        return Sets(Triangle.of(self._graph, side) if side else self, vertices)


@dataclass(frozen=True, eq=False)
class Sets(VertexSets):
    """Set i is row `rows[i]` of a store, within the columns `low[i]` to `high[i] - 1`."""

    store: Store
    rows: Indices
    low: Indices | None = None
    high: Indices | None = None
    is_whole: bool = False  # the sets are the store's rows, each once and in order

    @staticmethod
    def of(store: Store) -> Sets:
        return Sets(store, np.arange(len(store.starts)), is_whole=True)

    @property
    def is_cut(self) -> bool:
        return self.low is not None or self.high is not None

    @lazy
    def starts(self) -> Indices:
        if self.low is None:
            return self.store.starts if self.is_whole else self.store.starts.take(self.rows)
        return self.store.positions(self.rows, self.low)

    @lazy
    def lengths(self) -> Indices:
        if not self.is_cut:
            return self.store.lengths.take(self.rows)
        if self.high is None:
            return self.store.ends.take(self.rows) - self.starts
        return np.maximum(self.store.positions(self.rows, self.high) - self.starts, 0)

    @lazy
    def entries_read(self) -> int:
        """About how many entries the store's rows hold, cuts aside. It only guides choices."""
        stride = max(len(self.rows) // _SAMPLED_ROWS, 1)
        return int(self.store.lengths.take(self.rows[::stride]).sum()) * stride

    def pack(self) -> Sets:
        """Dot products take whole rows, so sets that are cut get a store of their own."""
        return self._copy if self.is_cut else self

    @lazy
    def _copy(self) -> Sets:
        return Sets.of(self.copy_rows())

    def copy_rows(self) -> Store:
        """A store whose rows are the sets."""
        if self.is_whole:
            return self.store
        offsets = segments.offsets_of(self.lengths)
        columns = self.store.columns.take(segments.ranges(self.starts, offsets))
        return Store(offsets, columns, self.store.n_columns)

    def read(
        self, offsets: Indices, first: int = 0, skip: int = 0, size: int | None = None
    ) -> Entries:
        starts = self.starts[first : first + len(offsets) - 1]
        if self.is_whole and starts[-1] <= (start := starts[0] + skip) + offsets[-2]:  # no gaps
            places = np.arange(start, start + offsets[-1])
            vertices = self.store.columns[start : start + offsets[-1]]
        else:
            places = segments.ranges(starts, offsets)
            places[: offsets[1]] += skip
            vertices = self.store.columns.take(places)
        return Entries(first, offsets, vertices.astype(np.int64, copy=False), places)

    def take(self, rows: Indices | slice) -> Sets:
        low, high = (None if cut is None else cut[rows] for cut in (self.low, self.high))
        taken = Sets(self.store, self.rows[rows], low, high)
        if self.is_cut:  # each cut is searched for once, before rows are repeated
            vars(taken).update(starts=self.starts[rows], lengths=self.lengths[rows])
        return taken

    def select(self, side: Side, vertices: Indices) -> Sets:
        """The columns strictly on one side of each row's vertex."""
        if side is Side.ABOVE:
            return self._within(vertices + 1, None)
        return self._within(None, vertices)

    def _within(self, low: Indices | None, high: Indices | None) -> Sets:
        if low is None and high is None:
            return self
        if self.low is not None:
            low = self.low if low is None else np.maximum(low, self.low)
        if self.high is not None:
            high = self.high if high is None else np.minimum(high, self.high)
        return replace(self, low=low, high=high, is_whole=False)

    def contains(self, vertices: Indices) -> NDArray[np.bool_]:
        store = self.store
        if not len(store.columns):
            return np.zeros(len(vertices), bool)
        places = store.positions(self.rows, vertices)
        found = store.columns.take(places, mode="clip") == vertices
        found &= places < store.ends[self.rows]
        if self.low is not None:
            found &= vertices >= self.low
        if self.high is not None:
            found &= vertices < self.high
        return found

    def intersect(self, other: Sets) -> Sets:
        """X∘Y. The shorter sets are copied, and are the mask under which the others are read."""
        is_shorter = self.lengths <= other.lengths
        least = np.minimum(self.lengths, other.lengths).sum()
        short, long = sorted((self, other), key=lambda sets: sets.lengths.sum())
        if short.lengths.sum() <= 2 * least + _CALL_ENTRIES:
            return short._mask_of(long)
        # Both have hubs, so the choice is made for each row.
        these, those = np.flatnonzero(is_shorter), np.flatnonzero(~is_shorter)
        first = self.take(these)._mask_of(other.take(these)).store
        second = other.take(those)._mask_of(self.take(those)).store
        offsets = np.concatenate([first.starts, second.offsets + first.offsets[-1]])
        store = Store(offsets, np.concatenate([first.columns, second.columns]), first.n_columns)
        rows = np.empty(len(is_shorter), np.int64)
        rows[np.concatenate([these, those])] = np.arange(len(rows))
        return Sets(store, rows)

    def _mask_of(self, other: Sets) -> Sets:
        mask = self._within(other.low, other.high).copy_rows()
        store, rows = other.store, other.rows
        if isinstance(store, Triangle) and other.entries_read > _SEARCH_ENTRIES * len(mask.columns):
            return self._like(library.masked_columns(store.transpose.matrix, rows, mask.matrix))
        return self._like(library.masked_rows(store.matrix, rows, mask.matrix))

    def subtract(self, other: Sets) -> Sets:
        """X⟨¬Y⟩."""
        own = Sets.of(self.copy_rows())
        common = own._mask_of(other)
        return self._like(library.without(own.store.matrix, common.store.matrix))

    def _like(self, result: Csr) -> Sets:
        return Sets.of(Store(result.offsets, result.columns, self.store.n_columns))

    def count_common(self, other: Sets) -> Indices:
        """|X∘Y| for each row, as masked dot products of the two stores."""
        if self.is_cut or other.is_cut:
            return self.intersect(other).lengths
        return library.dot_products(self.store.matrix, other.store.matrix, self.rows, other.rows)
