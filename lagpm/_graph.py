"""`Graph`: the caller's data, cleaned and prepared once."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from lagpm._errors import ArgumentTypeError, LagpmError
from lagpm._prepare import Arcs, Dropped, Prepared, Source, block_diagonal, prepare
from lagpm._readers import matrices, pairs
from lagpm.kernels.adjacency import Adjacency

# Small graphs come by the thousand and are counted as one union, so preparing each would be
# wasted. Below this many vertices and entries, that waits until something needs it.
_SMALL = 4000


class Graph:
    """A simple undirected graph, prepared once so that any number of counts can share it.

    An edge is a non-zero entry off the diagonal, in either direction. Self-loops, stored
    zeros and repeats are left out and counted in `dropped`. Duplicate entries of a sparse
    matrix add up as they do in scipy, except that the sum never wraps: 1 and -1 cancel,
    and 256 ones in int8 are an edge. The graph shares no memory with `data`.

    Parameters
    ----------
    data
        A square scipy sparse matrix or array, `graphblas.Matrix`, numpy array or nested
        list; a networkx graph; a `Graph`; or a path for `read_graph`. For a list of
        edges, use `Graph.from_edges`.

    Examples
    --------
    >>> Graph([[1, 1, 1], [0, 0, 1], [0, 0, 0]])
    <Graph: 3 vertices, 3 edges; dropped self_loops=1>
    """

    def __init__(self, data: object) -> None:
        if isinstance(data, Graph):
            vars(self).update(vars(data))
            return
        source = _read(data)
        arcs = source.arcs
        is_small = arcs.n_vertices + len(arcs.columns) < _SMALL
        self._state: Arcs | Prepared = arcs.copy() if is_small else prepare(arcs)
        self._names = source.names
        self._labels = source.labels
        self._from_graphblas = _is_graphblas(data)

    @classmethod
    def from_edges(cls, edges: object) -> Graph:
        """The graph of an (m, 2) integer array, or of any iterable of pairs of names.

        The vertices are the names that occur: in ascending order if all are integers,
        and otherwise in order of first appearance.

        >>> Graph.from_edges([(12, 7), (7, 900)]).names.tolist()
        [7, 12, 900]
        """
        return cls(pairs.from_edges(edges))

    @property
    def n_vertices(self) -> int:
        """The number of vertices, isolated ones included."""
        state = self._state
        return state.n_vertices if isinstance(state, Arcs) else state.adjacency.n_vertices

    @property
    def n_edges(self) -> int:
        """The number of undirected edges."""
        return self._adjacency.n_entries // 2

    @property
    def names(self) -> NDArray[Any]:
        """Each vertex's id in a file or list of edges, networkx node, or row in a matrix."""
        if self._names is None:
            self._names = np.arange(self.n_vertices, dtype=np.int64)
        return _read_only(self._names)

    @property
    def labels(self) -> NDArray[Any] | None:
        """Each vertex's label, if the graph came from a t/v/e file that has labels."""
        return None if self._labels is None else _read_only(self._labels)

    @property
    def dropped(self) -> Dropped:
        """How many self-loops, stored zeros and repeats the input held."""
        return self._prepared.dropped

    def to_scipy(self) -> scipy.sparse.csr_array:
        """A new symmetric 0/1 adjacency matrix of int64, whose row i is vertex `names[i]`."""
        A = self._adjacency.to_scipy(np.ones(self._adjacency.n_entries, np.bool_))
        return A[self._rank].T.tocsr()[self._rank].astype(np.int64)

    def to_graphblas(self) -> Any:
        """The matrix of `to_scipy` as a `graphblas.Matrix` of INT64."""
        import graphblas

        A = self.to_scipy()
        return graphblas.Matrix.from_csr(A.indptr, A.indices, A.data, ncols=self.n_vertices)

    @property
    def _prepared(self) -> Prepared:
        state = self._state
        if isinstance(state, Arcs):
            self._state = state = prepare(state)
        return state

    @property
    def _adjacency(self) -> Adjacency:
        return self._prepared.adjacency

    @property
    def _order(self) -> NDArray[np.int64]:
        return self._prepared.order

    @property
    def _rank(self) -> NDArray[np.int64]:
        return self._prepared.rank

    def __repr__(self) -> str:
        vertices = "1 vertex" if self.n_vertices == 1 else f"{self.n_vertices:,} vertices"
        edges = "1 edge" if self.n_edges == 1 else f"{self.n_edges:,} edges"
        dropped = ", ".join(f"{kind}={n}" for kind, n in self.dropped._asdict().items() if n)
        return f"<Graph: {vertices}, {edges}{dropped and '; dropped ' + dropped}>"


def read_graph(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
) -> Graph:
    """Read an edge list, a Matrix Market file or a t/v/e file, plain or compressed.

    A file that could be read in two ways raises a `GraphFileError` that names the line
    and the option that settles it.

    Parameters
    ----------
    path
        The file. Compression with gzip, bzip2 or xz is recognised from its content.
    format
        ``"edgelist"``, ``"mtx"`` or ``"tve"``. By default it is recognised from the content.
    header
        Whether the first row of an edge list holds column names or the counts "n m"
        rather than an edge. By default it is recognised from the content.
    encoding
        The encoding of a file that is not in UTF-8, UTF-16 or UTF-32, such as ``"cp1252"``.
    """
    from lagpm._readers.files import read_file

    return Graph(read_file(path, format, header, encoding))


def as_graph(data: object) -> Graph:
    """`data` itself if it is a `Graph`, and otherwise the graph prepared from it."""
    return data if isinstance(data, Graph) else Graph(data)


def disjoint_union(items: Sequence[object]) -> tuple[Graph, NDArray[np.int64]]:
    """The items side by side: vertex v of item i is vertex offsets[i] + v of one graph."""
    blocks = []
    for index, item in enumerate(items):
        try:
            blocks.append(_arcs_of(item) if isinstance(item, Graph) else _read(item).arcs)
        except LagpmError as error:
            raise type(error)(f"item {index} of the list of graphs: {error}") from None
    arcs, offsets = block_diagonal(blocks)
    return Graph(Source(arcs)), offsets


def _arcs_of(graph: Graph) -> Arcs:
    """The graph's edges, in the caller's numbering."""
    if isinstance(state := graph._state, Arcs):
        return state
    adjacency, order, rank, _ = state
    degrees = adjacency.degrees[rank]
    indptr = np.zeros_like(adjacency.indptr)
    degrees.cumsum(out=indptr[1:])
    shifts = (adjacency.indptr[rank] - indptr[:-1]).repeat(degrees)
    return Arcs(indptr, order.take(adjacency.indices[shifts + np.arange(len(shifts))]))


def _read(data: object) -> Source:
    if isinstance(data, Source):
        return data
    if scipy.sparse.issparse(data):
        return Source(matrices.from_sparse(data))
    if isinstance(data, np.ndarray | list | tuple):
        return Source(matrices.from_dense(data))
    if isinstance(data, str | os.PathLike):
        from lagpm._readers.files import read_file

        return read_file(data)
    if _is_graphblas(data):
        return Source(matrices.from_graphblas(data))
    if _is_instance(data, "networkx", "Graph"):
        return pairs.from_networkx(data)
    raise ArgumentTypeError(
        f"a graph cannot be made from {type(data).__name__}. Pass a scipy sparse matrix, a "
        "graphblas.Matrix, a square numpy array, a networkx graph or a path; for a list of "
        "edges, use Graph.from_edges."
    )


def _is_graphblas(data: object) -> bool:
    return _is_instance(
        data, "graphblas.core.matrix", "Matrix", "TransposedMatrix", "MatrixExpression"
    ) or _is_instance(data, "graphblas.core.infix", "MatrixInfixExpr")


def _is_instance(data: object, module: str, *classes: str) -> bool:
    """isinstance without an import: no object has a class from a module that is not loaded."""
    loaded = sys.modules.get(module)
    return any(isinstance(data, getattr(loaded, name, ())) for name in classes)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view
