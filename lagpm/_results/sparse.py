"""Sorted entries as a scipy or a GraphBLAS object."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from lagpm._util.errors import CountOverflowError
from lagpm.semirings import integers


def as_scipy(shape: Sequence[int], places: Sequence[NDArray[Any]], values: NDArray[Any]) -> Any:
    rows, columns = places
    kind = np.int32 if max(*shape, len(rows)) < 2**31 else np.int64
    structure = columns.astype(kind), rows.searchsorted(np.arange(shape[0] + 1)).astype(kind)
    return scipy.sparse.csr_array((_narrow(values, "a sparse matrix"), *structure), tuple(shape))


def as_graphblas(shape: Sequence[int], places: Sequence[NDArray[Any]], values: NDArray[Any]) -> Any:
    """GraphBLAS takes over the values, unless they are a view."""
    import graphblas

    if shape[1:]:
        return _import_csr(
            shape, places[0].searchsorted(np.arange(shape[0] + 1)), places[1], values
        )
    return graphblas.Vector.ss.import_sparse(
        size=shape[0],
        indices=places[0].astype(np.uint64),
        values=_narrow(values, "a GraphBLAS vector"),
        sorted_index=True,
        take_ownership=True,
    )


def counts_as_graphblas(counts: Any) -> Any:
    """The same for a `csr_array` with sorted rows, or the entries of an array that are not 0."""
    import graphblas

    if scipy.sparse.issparse(counts):
        return _import_csr(counts.shape, counts.indptr, counts.indices, _owner(counts.data))
    values = _owner(_narrow(counts, "a GraphBLAS vector"))
    return graphblas.Vector.ss.import_bitmap(bitmap=values != 0, values=values, take_ownership=True)


def _import_csr(
    shape: Sequence[int], offsets: NDArray[Any], columns: NDArray[Any], values: NDArray[Any]
) -> Any:
    import graphblas

    return graphblas.Matrix.ss.import_csr(
        nrows=shape[0],
        ncols=shape[1],
        indptr=offsets.astype(np.uint64),
        col_indices=columns.astype(np.uint64),
        values=_narrow(values, "a GraphBLAS matrix"),
        sorted_cols=True,
        take_ownership=True,
    )


def _owner(values: NDArray[Any]) -> NDArray[Any]:
    """The array that a view shows the whole of, since GraphBLAS would copy the view."""
    base = values.base
    if isinstance(base, np.ndarray) and base.flags.owndata and values.flags.c_contiguous:
        is_whole = base.size == values.size and base.dtype == values.dtype
        if is_whole and base.flags.c_contiguous:
            base.resize(values.shape, refcheck=False)  # the size stays, so nothing moves
            return base
    return values


def _narrow(values: NDArray[Any], container: str) -> NDArray[Any]:
    if (values := integers.narrowed(values)).dtype == object:
        raise CountOverflowError(
            f"an entry has {integers.magnitude(values).bit_length()} bits, and {container} holds "
            "only 64. Results per vertex of scipy or numpy data have no limit."
        )
    return values
