"""The calls into python-graphblas. Arrays go in and come out in CSR form.

Its integers wrap silently, so a caller that passes values must know that their sums fit.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import graphblas as gb
import numpy as np

from .segments import Indices

GbMatrix = Any

_ANY_PAIR = gb.semiring.any_pair[gb.dtypes.BOOL]
_PLUS_PAIR = gb.semiring.plus_pair[gb.dtypes.INT64]
_PLUS_FIRST = gb.semiring.plus_first[gb.dtypes.INT64]
_PLUS_SECOND = gb.semiring.plus_second[gb.dtypes.INT64]
_PLUS = gb.binary.plus[gb.dtypes.INT64]


class Csr(NamedTuple):
    offsets: Indices
    columns: Indices
    values: Indices


def one_thread() -> AbstractContextManager[Any]:
    """Within this context, GraphBLAS starts no threads for the calling thread's work."""
    return gb.ss.Context(engage=False, nthreads=1)


def matrix(
    offsets: Indices,
    columns: Indices,
    n_columns: int,
    values: Indices | None = None,
    *,
    is_sorted: bool = True,
) -> GbMatrix:
    """A copy of the arrays; without values, a pattern."""
    return gb.Matrix.ss.import_csr(
        nrows=len(offsets) - 1,
        ncols=n_columns,
        indptr=offsets.astype(np.uint64),
        col_indices=columns.astype(np.uint64),
        values=np.ones(1, np.int64) if values is None else values.astype(np.int64),
        is_iso=values is None,
        sorted_cols=is_sorted,
        take_ownership=True,
        name="X",
    )


def _arrays(result: GbMatrix, *, sort: bool) -> Csr:
    """Take a matrix apart."""
    parts = result.ss.unpack("csr", sort=sort, raw=True)
    offsets = parts["indptr"][: parts["nrows"] + 1].view(np.int64)
    size, values = offsets[-1], parts["values"]
    values = np.broadcast_to(values[:1], size) if parts.get("is_iso") else values[:size]
    return Csr(offsets, parts["col_indices"][:size].view(np.int64), values)


def masked_rows(source: GbMatrix, rows: Indices, mask: GbMatrix) -> Csr:
    """(S·X)⟨M⟩, where S selects the rows. A row much longer than its mask is only searched."""
    selection = matrix(np.arange(len(rows) + 1), rows, source.nrows)
    return _arrays(selection.mxm(source, _ANY_PAIR).new(mask=mask.S, name="Y"), sort=True)


def without(source: GbMatrix, mask: GbMatrix) -> Csr:
    """X⟨¬M⟩."""
    return _arrays(source.dup(mask=~mask.S, name="Y"), sort=True)


def product(
    left: GbMatrix, right: GbMatrix, mask: GbMatrix | None, *, weighted: bool = False
) -> Csr:
    """(X·A)⟨M⟩ for a pattern A, with unsorted rows."""
    expression = left.mxm(right, _PLUS_FIRST if weighted else _PLUS_PAIR)
    return _arrays(expression.new(mask=None if mask is None else mask.S, name="Y"), sort=False)


def dot_products(left: GbMatrix, right: GbMatrix, rows: Indices, columns: Indices) -> Indices:
    """The entries of X·Yᵀ for patterns X and Y, at places that are sorted and distinct."""
    starts = np.flatnonzero(np.concatenate([[True], rows[1:] != rows[:-1], [True]]))
    sums = gb.Matrix.ss.import_hypercsr(
        nrows=left.nrows,
        ncols=right.nrows,
        rows=rows[starts[:-1]].astype(np.uint64),
        indptr=starts.astype(np.uint64),
        col_indices=columns.astype(np.uint64),
        values=np.zeros(len(rows), np.int64),
        sorted_cols=True,
        take_ownership=True,
        name="Y",
    )
    # Adding into zeros keeps an entry where the rows have nothing in common.
    sums(_PLUS) << left.mxm(right.T, _PLUS_PAIR).new(mask=sums.S, name="Z")
    parts = sums.ss.unpack("hypercsr", sort=True, raw=True)
    values = parts["values"]
    return values[:1].repeat(len(rows)) if parts.get("is_iso") else values[: len(rows)]


def vector(values: Indices) -> Any:
    dense = gb.Vector.ss.import_full(values.astype(np.int64), take_ownership=True, name="w")
    dense.wait()
    return dense


def vector_product(left: GbMatrix, right: Any) -> Indices:
    """X·w for a pattern X."""
    return left.mxv(right, _PLUS_SECOND).new(name="x").to_dense(fill_value=0)
