"""The calls into python-graphblas. Arrays go in and come out in CSR form.

Values are int64 or float64. Its integers wrap silently, so a caller that passes them must know
that their sums fit. Floats that stand for "no term" are never passed: there is no entry instead.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any

import numpy as np

# python-graphblas loads its names on first use, which is not safe among threads.
from graphblas import Matrix, Vector, binary, dtypes, semiring
from graphblas.exceptions import NullPointer
from graphblas.ss import Context

from ..storage.segments import Indices
from .csr import Csr, widened

_ANY_PAIR = semiring.any_pair[dtypes.BOOL]
_PLUS_PAIR = semiring.plus_pair[dtypes.INT64]
_SEMIRINGS = {
    (add, multiply): getattr(semiring, f"{add}_{multiply}")
    for add in ("plus", "min", "max")
    for multiply in ("pair", "first", "second", "times", "plus", "min", "max")
}
_FLOAT_PLUS_TIMES = semiring.plus_times[dtypes.FP64]
_PLUS, _SECOND = binary.plus, binary.second


class Operand:
    """A GraphBLAS matrix or vector whose memory is released with the last reference to this.

    python-graphblas puts each in a reference cycle, where it would outstay the memory budget.
    """

    def __init__(self, data: Any) -> None:
        self.data = data

    def wait(self) -> None:
        """Finish pending work, so that threads may share it."""
        self.data.wait()

    def __del__(self, is_exiting: Callable[[], bool] = sys.is_finalizing) -> None:
        if is_exiting():  # this module's names may be gone already
            return
        with suppress(NullPointer):  # a collection of garbage may have freed it first
            self.data.clear()


def one_thread() -> AbstractContextManager[Any]:
    """Within this context, GraphBLAS starts no threads for the calling thread's work."""
    return Context(engage=False, stack=False, nthreads=1)


def matrix(
    offsets: Indices,
    columns: Indices,
    n_columns: int,
    values: Indices | None = None,
    *,
    is_sorted: bool = True,
) -> Operand:
    """A copy of the arrays; without values, a pattern."""
    return Operand(
        Matrix.ss.import_csr(
            nrows=len(offsets) - 1,
            ncols=n_columns,
            indptr=offsets.astype(np.uint64),
            col_indices=columns.astype(np.uint64),
            values=np.ones(1, np.int64) if values is None else widened(values),
            is_iso=values is None,
            sorted_cols=is_sorted,
            take_ownership=True,
            name="X",
        )
    )


def _arrays(result: Any, *, sort: bool) -> Csr:
    """Take a matrix apart."""
    parts = result.ss.unpack("csr", sort=sort, raw=True)
    offsets = parts["indptr"][: parts["nrows"] + 1].view(np.int64)
    size, values = offsets[-1], parts["values"]
    values = np.broadcast_to(values[:1], size) if parts.get("is_iso") else values[:size]
    return Csr(offsets, parts["col_indices"][:size].view(np.int64), values)


def _accumulator(work: Operand, n_columns: int) -> dict[str, str]:
    """Dense rows are faster than the hash tables that GraphBLAS picks, once they are well used."""
    is_large = work.data.nvals >= max(n_columns // 16, 1024)
    return {"axb_method": "gustavson"} if is_large else {}


def masked_rows(source: Operand, rows: Indices, mask: Operand) -> Csr:
    """(S·X)⟨M⟩, where S selects the rows. Each row is read whole, unless it is very long."""
    selection = matrix(np.arange(len(rows) + 1), rows, source.data.nrows)
    selected = selection.data.mxm(source.data, _ANY_PAIR)
    method = _accumulator(mask, selected.ncols)
    return _arrays(selected.new(mask=mask.data.S, name="Y", **method), sort=True)


def masked_columns(source: Operand, columns: Indices, mask: Operand) -> Csr:
    """(S·Xᵀ)⟨M⟩, which takes one search in X for each entry of the mask."""
    selection = matrix(np.arange(len(columns) + 1), columns, source.data.ncols)
    selected = selection.data.mxm(source.data.T, _ANY_PAIR)
    return _arrays(selected.new(mask=mask.data.S, name="Y"), sort=True)


def without(source: Operand, mask: Operand) -> Csr:
    """X⟨¬M⟩."""
    return _arrays(source.data.dup(mask=~mask.data.S, name="Y"), sort=True)


def product(
    left: Operand, right: Operand, mask: Operand | None, add: str = "plus", multiply: str = "pair"
) -> Csr:
    """(X·A)⟨M⟩, with unsorted rows and the type of X."""
    expression = left.data.mxm(right.data, _SEMIRINGS[add, multiply][left.data.dtype])
    method = _accumulator(left, expression.ncols)
    result = expression.new(mask=mask.data.S if mask else None, name="Y", **method)
    found = _arrays(result, sort=False)
    return found._replace(values=found.values + 0.0) if _may_give_no_term(expression) else found


def _may_give_no_term(expression: Any) -> bool:
    """Whether a sum of products may be −0.0, which adding 0.0 turns into a sum that has terms."""
    return expression.op is _FLOAT_PLUS_TIMES


def transposed_product(left: Operand, right: Operand, mask: Operand) -> Csr:
    """(X·Aᵀ)⟨M⟩ for patterns X and A: a dot product for each entry of the mask."""
    expression = left.data.mxm(right.data.T, _PLUS_PAIR)
    return _arrays(expression.new(mask=mask.data.S, name="Y"), sort=False)


def dot_products(
    left: Operand,
    right: Operand,
    rows: Indices,
    columns: Indices,
    add: str = "plus",
    multiply: str = "pair",
    zero: float = 0,
) -> Indices:
    """The entries of X·Yᵀ at some places, with the type of X, and `zero` where there is no term."""
    keys = rows * (width := right.data.nrows) + columns
    if not (keys[1:] > keys[:-1]).all():
        keys, inverse = np.unique(keys, return_inverse=True)
        return dot_products(left, right, *np.divmod(keys, width), add, multiply, zero)[inverse]
    del keys
    starts = np.flatnonzero(np.concatenate([[True], rows[1:] != rows[:-1], [True]]))
    sums = Matrix.ss.import_hypercsr(
        nrows=left.data.nrows,
        ncols=right.data.nrows,
        rows=rows[starts[:-1]].astype(np.uint64),
        indptr=starts.astype(np.uint64),
        col_indices=columns.astype(np.uint64),
        values=np.full(len(rows), zero, left.data.dtype.np_type),
        sorted_cols=True,
        take_ownership=True,
        name="Y",
    )
    expression = left.data.mxm(right.data.T, _SEMIRINGS[add, multiply][left.data.dtype])
    found = Operand(expression.new(mask=sums.S, name="Z"))
    if _may_give_no_term(expression):
        found.data << found.data.apply(_PLUS, right=0.0)
    sums(_SECOND) << found.data  # a zero stays where the rows have nothing in common
    parts = sums.ss.unpack("hypercsr", sort=True, raw=True)
    values = parts["values"]
    return values[:1].repeat(len(rows)) if parts.get("is_iso") else values[: len(rows)]


def vector(values: Indices, is_present: Indices | None = None) -> Operand:
    if is_present is None or is_present.all():
        w = Vector.ss.import_full(widened(values), take_ownership=True, name="w")
    else:
        w = Vector.ss.import_bitmap(
            bitmap=is_present.copy(), values=widened(values), take_ownership=True, name="w"
        )
    w.wait()
    return Operand(w)


def vector_product(left: Operand, right: Operand, add: str = "plus", zero: float = 0) -> Indices:
    """X·w for a pattern X, with `zero` where there is no term."""
    expression = left.data.mxv(right.data, _SEMIRINGS[add, "second"][right.data.dtype])
    sums = Operand(expression.new(name="x"))
    return sums.data.to_dense(fill_value=zero)


def dense_product(left: Operand, dense: Indices) -> Indices:
    """X·M for a pattern X without empty rows."""
    M = Operand(Matrix.ss.import_fullr(dense, take_ownership=True, name="M"))
    B = Operand(left.data.mxm(M.data, _SEMIRINGS["plus", "second"][M.data.dtype]).new(name="B"))
    shape, parts = B.data.shape, B.data.ss.unpack("fullr")
    return np.broadcast_to(parts["values"], shape)
