"""From the entries of a matrix to the cleaned, degree-ordered adjacency, in linear time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from lagpm._errors import GraphError
from lagpm.kernels.adjacency import Adjacency

MAX_VERTICES = 2**31 - 1

# Below this many entries, building a scipy matrix costs more than sorting them.
_FEW_ENTRIES = 1000


class Dropped(NamedTuple):
    """How many entries of the input were left out. Each is counted under one heading."""

    self_loops: int = 0
    """Non-zero entries on the diagonal."""
    zeros: int = 0
    """Stored zeros, and duplicates that cancel."""
    repeats: int = 0
    """Further copies of an entry (i, j). The reverse entry (j, i) is not one."""


class Arcs(NamedTuple):
    """The non-zero entries of a square matrix by row, loops and repeats included.

    A row's columns are in any order. The arrays may be the caller's: never write to them.
    """

    indptr: NDArray[Any]
    columns: NDArray[Any]
    n_zeros: int = 0
    values: NDArray[Any] | None = None

    @property
    def n_vertices(self) -> int:
        return len(self.indptr) - 1

    @property
    def rows(self) -> NDArray[np.int32]:
        return np.repeat(np.arange(self.n_vertices, dtype=np.int32), np.diff(self.indptr))

    def copy(self) -> Arcs:
        values = None if self.values is None else self.values.copy()
        return Arcs(self.indptr.copy(), self.columns.copy(), self.n_zeros, values)

    def select(self, keep: NDArray[np.bool_]) -> Arcs:
        removed = np.flatnonzero(~keep)
        indptr = self.indptr - np.searchsorted(removed, self.indptr)
        values = None if self.values is None else self.values[keep]
        return Arcs(indptr, self.columns[keep], self.n_zeros, values)


class Entries(NamedTuple):
    """A value for each of some pairs of vertices, in any order."""

    rows: NDArray[Any]
    columns: NDArray[Any]
    values: NDArray[Any]


# An attribute's values are only gathered if a caller asks for them by name.
Attributes = Mapping[str, Callable[[], Sequence[Any]]]


class Source(NamedTuple):
    """What every kind of input is turned into. Without names, vertex i is called i."""

    arcs: Arcs
    names: NDArray[Any] | None = None
    labels: Any = None
    mirror: int = 0
    """1 if each arc stands for its reverse too, and -1 if that has the opposite weight."""
    ends: tuple[NDArray[Any], NDArray[Any]] | None = None
    """If the input lists edges: their sources and targets, in the order of what follows."""
    weights: NDArray[Any] | str | None = None
    """One for each edge, or the reason why they cannot be told. A matrix's are in `arcs`."""
    edge_labels: Any = None
    vertex_attributes: Attributes = MappingProxyType({})
    edge_attributes: Attributes = MappingProxyType({})
    notes: Mapping[str, str] = MappingProxyType({})
    """How a file was understood."""
    reversed_too: NDArray[np.bool_] | None = None
    """In a mix of arcs and undirected edges, the latter. `arcs` has both their directions."""

    def weighted_by(self, key: str) -> Source:
        """With an edge attribute as the weights. As in networkx, a missing one is 1."""
        values = [1 if value is None else value for value in self.edge_attributes[key]()]
        weights = np.fromiter(values, object, len(values))
        return self._replace(weights=weights, notes={**self.notes, "weights": repr(key)})

    def entries(self, values: NDArray[Any]) -> Entries:
        """One value for each listed edge, placed on its arcs."""
        assert self.ends is not None
        listed = Entries(*self.ends, values)
        if self.reversed_too is None:
            return listed
        backwards = listed.columns, listed.rows, values
        pairs = zip(listed, backwards, strict=True)
        return Entries(*(np.concatenate([one, other[self.reversed_too]]) for one, other in pairs))


class Prepared(NamedTuple):
    adjacency: Adjacency
    order: NDArray[np.int64]
    """The vertex of each rank."""
    rank: NDArray[np.int64]
    """The rank of each vertex."""
    dropped: Dropped
    is_symmetric: bool
    """Whether every arc came with its reverse."""


def group_by_row(
    n_vertices: int, rows: NDArray[Any], payload: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The CSR row pointers of the entries, and their payloads in that order."""
    if len(rows) < _FEW_ENTRIES:
        order = rows.argsort(kind="stable")
        return rows[order].searchsorted(np.arange(n_vertices + 1)), payload[order]
    # Transposing the matrix that has entry k at (k, rows[k]) is a counting sort by row.
    starts = np.arange(len(rows) + 1, dtype=np.int32 if len(rows) < 2**31 - 1 else np.int64)
    by_row = _csr(starts, rows, n_vertices, payload).tocsc()
    return by_row.indptr, by_row.data


def arcs_from_pairs(n_vertices: int, rows: NDArray[Any], columns: NDArray[Any]) -> Arcs:
    return Arcs(*group_by_row(n_vertices, rows, columns.astype(np.int32, copy=False)))


def block_diagonal(blocks: Sequence[Arcs]) -> tuple[Arcs, NDArray[np.int64]]:
    """The blocks along one diagonal, and the first vertex of each followed by the total."""
    sizes = np.array([block.n_vertices for block in blocks], np.int64)
    lengths = np.array([len(block.columns) for block in blocks], np.int64)
    offsets = np.concatenate([[0], sizes.cumsum()])
    check_size(int(offsets[-1]))
    indptr = np.concatenate([np.zeros(1, np.int64), *(block.indptr[1:] for block in blocks)])
    indptr[1:] += np.repeat(lengths.cumsum() - lengths, sizes)
    columns = np.concatenate([np.zeros(0, np.int32), *(block.columns for block in blocks)])
    columns += np.repeat(offsets[:-1].astype(np.int32), lengths)
    return Arcs(indptr, columns, sum(block.n_zeros for block in blocks)), offsets


def check_size(n_vertices: int) -> None:
    if n_vertices > MAX_VERTICES:
        raise GraphError(
            f"the graph has {n_vertices:,} vertices, and the limit is {MAX_VERTICES:,}. If most "
            "are unused ids, pass the edges to Graph.from_edges, which keeps only those in use."
        )


def prepare(arcs: Arcs) -> Prepared:
    """The simple undirected graph of the arcs, with its vertices ranked by degree.

    Rows are only ever sorted by transposing, which scipy does with a counting sort.
    """
    n_vertices, n_arcs = arcs.n_vertices, len(arcs.columns)
    A = _csr(arcs.indptr, arcs.columns, n_vertices)
    if A.diagonal().any():
        arcs = arcs._replace(values=None).select(arcs.rows != arcs.columns)
        A = _csr(arcs.indptr, arcs.columns, n_vertices)

    T = A.T.tocsr()
    T.sum_duplicates()
    dropped = Dropped(n_arcs - A.nnz, arcs.n_zeros, A.nnz - T.nnz)
    if not (np.array_equal(A.indptr, T.indptr) and np.array_equal(A.indices, T.indices)):
        A = T + T.T.tocsr()

    degrees = np.diff(A.indptr)
    # numpy's stable sort is a radix sort for keys of up to 16 bits.
    keys = degrees.astype(np.min_scalar_type(degrees.max(initial=0)))
    order = keys.argsort(kind="stable").astype(np.int64, copy=False)
    rank = np.empty_like(order)
    rank[order] = np.arange(n_vertices)

    # P·A·Pᵀ = P·(P·A)ᵀ for a symmetric A: both permutations move whole, sorted rows.
    ranked = A[order].T.tocsr()[order]
    adjacency = Adjacency(ranked.indptr, ranked.indices)
    return Prepared(adjacency, order, rank, dropped, A.nnz == T.nnz)


def _csr(
    indptr: NDArray[Any], columns: NDArray[Any], n_columns: int, values: NDArray[Any] | None = None
) -> scipy.sparse.csr_array:
    index = np.int32 if len(columns) < 2**31 else np.int64
    if values is None:
        values = np.ones(len(columns), np.bool_)
    arrays = values, columns.astype(index, copy=False), indptr.astype(index, copy=False)
    return scipy.sparse.csr_array(arrays, shape=(len(indptr) - 1, n_columns))
