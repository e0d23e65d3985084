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

    values = _narrow(values, f"a GraphBLAS {'matrix' if shape[1:] else 'vector'}")
    options = {"values": values, "take_ownership": True}
    if not shape[1:]:
        indices = places[0].astype(np.uint64)
        return graphblas.Vector.ss.import_sparse(
            size=shape[0], indices=indices, sorted_index=True, **options
        )
    structure = {
        "indptr": places[0].searchsorted(np.arange(shape[0] + 1)).astype(np.uint64),
        "col_indices": places[1].astype(np.uint64),
    }
    return graphblas.Matrix.ss.import_csr(
        nrows=shape[0], ncols=shape[1], sorted_cols=True, **structure, **options
    )


def _narrow(values: NDArray[Any], container: str) -> NDArray[Any]:
    if (values := integers.narrowed(values)).dtype == object:
        raise CountOverflowError(
            f"an entry has {integers.magnitude(values).bit_length()} bits, and {container} holds "
            "only 64. Results per vertex of scipy or numpy data have no limit."
        )
    return values
