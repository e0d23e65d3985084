"""The non-zero entries of sparse, dense and GraphBLAS matrices.

With `bipartite`, a matrix may have any shape, and its columns are numbered after its rows.
"""

from __future__ import annotations

from numbers import Number
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from lagpm._io.prepare import Arcs, check_size
from lagpm._util.errors import ArgumentTypeError, GraphError

_EDGES_HINT = "For a list of edges, use Graph.from_edges."
RECTANGLE_HINT = (
    "For the bipartite graph of its rows and columns, use Graph.from_biadjacency; for sums of "
    "products of matrices of any shape, use lagpm.einsum."
)


def from_sparse(matrix: Any, bipartite: bool = False) -> Arcs:
    n_vertices = _count_vertices(matrix.shape, bipartite)
    rows, columns, values = _stored_entries(matrix)
    _check_indices(rows, matrix.shape[0])
    _check_indices(columns, matrix.shape[1])
    return _shift_columns(_drop_zeros(Arcs(n_vertices, rows, columns), values), matrix.shape)


def _stored_entries(matrix: Any) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    if matrix.format not in ("csr", "csc"):
        entries = matrix.tocoo(copy=False)
        return entries.row, entries.col, entries.data
    indptr, is_by_column = matrix.indptr, matrix.format == "csc"
    columns, values = matrix.indices[: indptr[-1]], matrix.data[: indptr[-1]]
    if (
        (len(indptr), indptr[0]) != (matrix.shape[is_by_column] + 1, 0)
        or not len(columns) == len(values) == indptr[-1]
        or np.count_nonzero(indptr[1:] < indptr[:-1])
    ):
        raise GraphError("the matrix is damaged: indptr does not fit its indices. Rebuild it.")
    rows = Arcs.by_row(indptr, columns).rows
    return (columns, rows, values) if is_by_column else (rows, columns, values)


def from_entries(
    n_vertices: int, rows: NDArray[Any], columns: NDArray[Any], values: NDArray[Any]
) -> Arcs:
    _check_indices(rows, n_vertices)
    _check_indices(columns, n_vertices)
    return _drop_zeros(Arcs(n_vertices, rows, columns), values)


def evaluate(expression: Any) -> Any:
    """The GraphBLAS matrix or vector that a lazy expression or a transpose stands for."""
    return expression.new() if hasattr(type(expression), "new") else expression


def from_graphblas(matrix: Any, bipartite: bool = False) -> Arcs:
    n_vertices = _count_vertices(matrix.shape, bipartite)
    indptr, columns, values = evaluate(matrix).to_csr()
    arcs = Arcs.by_row(indptr.astype(np.int64), columns.astype(np.int32))
    return _shift_columns(_drop_zeros(arcs._replace(n_vertices=n_vertices), values), matrix.shape)


def from_dense(data: Any, bipartite: bool = False) -> Arcs:
    try:
        array = np.asarray(data)
    except ValueError:
        rule = "a matrix is rectangular" if bipartite else "an adjacency matrix is square"
        raise GraphError(f"the rows differ in length, but {rule}. {_EDGES_HINT}") from None
    if array.shape == (0,):
        array = array.reshape(0, 0)
    n_vertices = _count_vertices(array.shape, bipartite)
    if type(data) is not np.ndarray and isinstance(data, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(data), np.zeros((), array.dtype), array)
    values = _numbers(array.ravel())
    positions = (values != 0).nonzero()[0]
    arcs = Arcs(n_vertices, *np.divmod(positions, max(array.shape[1], 1)))
    values = values[positions]
    _refuse_nan(arcs, values)
    arcs = arcs._replace(values=None if values.dtype == np.bool_ else values)
    return _shift_columns(arcs, array.shape)


def _count_vertices(shape: tuple[int, ...], bipartite: bool) -> int:
    if bipartite and len(shape) != 2:
        raise GraphError(
            f"the matrix has shape {shape}, but a biadjacency matrix has two dimensions. "
            "Pass a row for each vertex of one side, and a column for each of the other."
        )
    if not bipartite and (len(shape) != 2 or shape[0] != shape[1]):
        hints = [_EDGES_HINT] if len(shape) != 2 or 2 in shape else []
        hints += [RECTANGLE_HINT] if len(shape) == 2 else []
        raise GraphError(
            f"the matrix has shape {shape}, but an adjacency matrix is square. {' '.join(hints)}"
        )
    n_vertices = sum(map(int, shape)) if bipartite else shape[0]
    check_size(n_vertices)
    return n_vertices


def _shift_columns(arcs: Arcs, shape: tuple[int, ...]) -> Arcs:
    """The columns are the last vertices. This comes last, so that errors quote the matrix."""
    first = arcs.n_vertices - int(shape[1])
    return arcs._replace(columns=arcs.columns + first) if first else arcs


def _check_indices(indices: NDArray[Any], n_vertices: int) -> None:
    """scipy's routines trust the indices, and its constructors do not check them all."""
    # Read as unsigned, a negative index is larger than any other.
    if len(indices) and indices.view(f"u{indices.itemsize}").max() >= n_vertices:
        index = indices[(indices < 0) | (indices >= n_vertices)][0]
        raise GraphError(
            f"the matrix is damaged: index {index} is outside 0..{n_vertices - 1}. "
            "Rebuild it with a shape that holds every index."
        )


def _numbers(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind in "biufc" and values.ndim == 1:
        return values
    for value in values:
        if not isinstance(value, Number | np.bool_) or values.dtype.kind != "O":
            raise ArgumentTypeError(
                f"the matrix holds {value!r}, but its entries must be numbers or booleans. "
                + _EDGES_HINT
            )
    return values


def _refuse_nan(arcs: Arcs, values: NDArray[Any]) -> None:
    if values.dtype.kind in "fcO" and np.count_nonzero(is_nan := values != values):
        position = is_nan.argmax()
        raise GraphError(
            f"entry [{arcs.rows[position]}, {arcs.columns[position]}] is NaN, which is neither "
            "an edge nor a zero. Replace it with 0 or 1, for example with numpy.nan_to_num."
        )


def _drop_zeros(arcs: Arcs, values: NDArray[Any]) -> Arcs:
    kind = _numbers(values).dtype.kind
    arcs = arcs._replace(values=None if kind == "b" else values)
    if not len(values) or (kind in "biuf" and values.min() > 0):
        return arcs
    _refuse_nan(arcs, values)
    keep = values != 0
    if kind == "c" or (kind in "if" and values.min() < 0):
        keep &= ~_cancelled(arcs, values)
    return arcs.select(keep)._replace(n_zeros=len(keep) - int(np.count_nonzero(keep)))


def _cancelled(arcs: Arcs, values: NDArray[Any]) -> NDArray[np.bool_]:
    """The duplicates that sum to zero, in a type in which the sum cannot wrap."""
    wide = np.result_type(values.dtype, np.longdouble if values.dtype.kind == "i" else np.float32)
    shape = (arcs.n_vertices, arcs.n_vertices)
    sums = scipy.sparse.coo_array((values.astype(wide), (arcs.rows, arcs.columns)), shape).tocsr()
    if sums.nnz == len(values):
        return np.zeros(len(values), np.bool_)
    return np.asarray(sums[arcs.rows, arcs.columns]).ravel() == 0
