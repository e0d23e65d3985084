"""The non-zero entries of sparse, dense and GraphBLAS matrices."""

from __future__ import annotations

from numbers import Number
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from lagpm._io.prepare import Arcs, check_size
from lagpm._util.errors import ArgumentTypeError, GraphError

_EDGES_HINT = "For a list of edges, use Graph.from_edges."


def from_sparse(matrix: Any) -> Arcs:
    n_vertices = _side(matrix.shape)
    if matrix.format not in ("csr", "csc"):
        entries = matrix.tocoo(copy=False)
        return from_entries(n_vertices, entries.row, entries.col, entries.data)
    indptr = matrix.indptr
    columns, values = matrix.indices[: indptr[-1]], matrix.data[: indptr[-1]]
    if (
        (len(indptr), indptr[0]) != (n_vertices + 1, 0)
        or not len(columns) == len(values) == indptr[-1]
        or np.count_nonzero(indptr[1:] < indptr[:-1])
    ):
        raise GraphError("the matrix is damaged: indptr does not fit its indices. Rebuild it.")
    rows = Arcs.by_row(indptr, columns).rows
    if matrix.format == "csc":
        rows, columns = columns, rows
    return from_entries(n_vertices, rows, columns, values)


def from_entries(
    n_vertices: int, rows: NDArray[Any], columns: NDArray[Any], values: NDArray[Any]
) -> Arcs:
    _check_indices(rows, n_vertices)
    _check_indices(columns, n_vertices)
    return _drop_zeros(Arcs(n_vertices, rows, columns), values)


def from_graphblas(matrix: Any) -> Arcs:
    _side(matrix.shape)
    indptr, columns, values = matrix.to_csr()
    return _drop_zeros(Arcs.by_row(indptr.astype(np.int64), columns.astype(np.int32)), values)


def from_dense(data: Any) -> Arcs:
    try:
        array = np.asarray(data)
    except ValueError:
        raise GraphError(
            f"the rows differ in length, but an adjacency matrix is square. {_EDGES_HINT}"
        ) from None
    if array.shape == (0,):
        array = array.reshape(0, 0)
    n_vertices = _side(array.shape)
    if type(data) is not np.ndarray and isinstance(data, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(data), np.zeros((), array.dtype), array)
    values = _numbers(array.ravel())
    positions = (values != 0).nonzero()[0]
    arcs = Arcs(n_vertices, *np.divmod(positions, max(n_vertices, 1)))
    values = values[positions]
    _refuse_nan(arcs, values)
    return arcs._replace(values=None if values.dtype == np.bool_ else values)


def _side(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        hint = _EDGES_HINT
        if len(shape) == 2 and 2 not in shape:
            hint = "For a bipartite graph B, pass scipy.sparse.bmat([[None, B], [B.T, None]])."
        raise GraphError(f"the matrix has shape {shape}, but an adjacency matrix is square. {hint}")
    check_size(shape[0])
    return shape[0]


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
