"""The functions of `library`, in numpy and scipy, for where GraphBLAS cannot be imported.

They serve what never runs as generated code, such as `Embeddings` and sums of wide integers. A
mask is a search among sorted keys. A product is expanded, sorted and added up, a batch at a time.
"""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import scipy.sparse

from ..batch.lazy import lazy
from ..storage import segments
from ..storage.segments import Indices
from .csr import Csr, widened

_BATCH_TERMS = 1 << 14
_OPERATIONS: dict[str, Any] = {
    "plus": np.add,
    "times": np.multiply,
    "min": np.minimum,
    "max": np.maximum,
    "first": lambda x, y: x,
    "second": lambda x, y: y,
    "pair": lambda x, y: np.ones_like(x),
}


class Operand:
    """A matrix with sorted rows. Without values, it is a pattern of ones."""

    def __init__(
        self, offsets: Indices, columns: Indices, n_columns: int, values: Indices | None
    ) -> None:
        self.offsets, self.columns, self.n_columns = offsets, columns, n_columns
        self.values = np.broadcast_to(np.int64(1), len(columns)) if values is None else values

    def wait(self) -> None:
        """Nothing is ever pending."""

    @lazy
    def keys(self) -> Indices:
        return segments.owners(self.offsets) * self.n_columns + self.columns

    @property
    def in_scipy(self) -> scipy.sparse.csr_array:
        shape = len(self.offsets) - 1, self.n_columns
        return scipy.sparse.csr_array((self.values, self.columns, self.offsets), shape)

    def lengths(self, rows: Indices) -> Indices:
        return self.offsets[1:].take(rows) - self.offsets.take(rows)

    def expand(self, rows: Indices) -> tuple[Indices, Indices]:
        """For each entry of these rows: its row's index among them, and its place."""
        offsets = segments.offsets_of(self.lengths(rows))
        return segments.owners(offsets), segments.ranges(self.offsets.take(rows), offsets)

    def find(self, rows: Indices, columns: Indices) -> tuple[Indices, Indices]:
        """A place for each pair, and whether there is an entry for it."""
        if not len(self.columns):
            return np.zeros(len(rows), np.int64), np.zeros(len(rows), np.bool_)
        return segments.search(self.keys, rows.astype(np.int64) * self.n_columns + columns)

    def keep(self, is_kept: Indices) -> Csr:
        offsets, columns = segments.compress(self.offsets, self.columns, is_kept)
        return Csr(offsets, columns, self.values[is_kept])


def one_thread() -> AbstractContextManager[Any]:
    return nullcontext()


def matrix(
    offsets: Indices,
    columns: Indices,
    n_columns: int,
    values: Indices | None = None,
    *,
    is_sorted: bool = True,
) -> Operand:
    offsets, columns = offsets.astype(np.int64), columns.astype(np.int64)
    order: Any = slice(None)
    if not is_sorted:
        order = segments.sorting_order(segments.owners(offsets) * n_columns + columns)
    kept = None if values is None else widened(values)[order]
    return Operand(offsets, columns[order], n_columns, kept)


def masked_rows(source: Operand, rows: Indices, mask: Operand) -> Csr:
    own = rows.repeat(segments.lengths_of(mask.offsets))
    return mask.keep(source.find(own, mask.columns)[1])


def masked_columns(source: Operand, columns: Indices, mask: Operand) -> Csr:
    own = columns.repeat(segments.lengths_of(mask.offsets))
    return mask.keep(source.find(mask.columns, own)[1])


def without(source: Operand, mask: Operand) -> Csr:
    return source.keep(~mask.find(segments.owners(source.offsets), source.columns)[1])


def _sum_runs(add: str, terms: Indices, keys: Indices) -> tuple[Indices, Indices]:
    """The distinct ones of ascending keys, with their sums. None is −0.0, which is "no term"."""
    starts = segments.runs(keys)[:-1]
    sums = _OPERATIONS[add].reduceat(terms, starts)
    return keys.take(starts), sums + 0 if add == "plus" else sums


def product(
    left: Operand, right: Operand, mask: Operand | None, add: str = "plus", multiply: str = "pair"
) -> Csr:
    n, dtype = right.n_columns, left.values.dtype
    lengths = np.zeros(len(left.offsets) - 1, np.int64)
    all_columns, all_sums = [lengths[:0]], [np.zeros(0, dtype)]
    work = segments.sums(right.lengths(left.columns), left.offsets)
    for first, end in segments.batches(work, _BATCH_TERMS):
        entries = slice(left.offsets[first], left.offsets[end])
        parents, places = right.expand(left.columns[entries])
        rows = segments.owners(left.offsets[first : end + 1]).take(parents)
        x, y = left.values[entries][parents], right.values[places].astype(dtype, copy=False)
        order = segments.sorting_order(keys := rows * n + right.columns.take(places))
        keys, sums = _sum_runs(add, _OPERATIONS[multiply](x, y).take(order), keys.take(order))
        rows, columns = np.divmod(keys, n)
        kept: Any = mask.find(rows + first, columns)[1] if mask else slice(None)
        lengths[first:end] = np.bincount(rows[kept], minlength=end - first)
        all_columns.append(columns[kept])
        all_sums.append(sums[kept])
    return Csr(segments.offsets_of(lengths), np.concatenate(all_columns), np.concatenate(all_sums))


def transposed_product(left: Operand, right: Operand, mask: Operand) -> Csr:
    sums = dot_products(left, right, segments.owners(mask.offsets), mask.columns)
    return Operand(mask.offsets, mask.columns, mask.n_columns, sums).keep(sums != 0)


def dot_products(
    left: Operand,
    right: Operand,
    rows: Indices,
    columns: Indices,
    add: str = "plus",
    multiply: str = "pair",
    zero: float = 0,
) -> Indices:
    """The entries of the shorter row of each pair are searched for in the longer."""
    dtype = left.values.dtype
    found, is_shorter = (
        np.full(len(rows), zero, dtype),
        left.lengths(rows) <= right.lengths(columns),
    )
    sides = (left, rows), (right, columns)
    for step, chosen in (1, np.flatnonzero(is_shorter)), (-1, np.flatnonzero(~is_shorter)):
        (short, own), (long, other) = sides[::step]
        for first, end in segments.batches(short.lengths(own[chosen]), _BATCH_TERMS):
            parents, places = short.expand(own[pairs := chosen[first:end]])
            matches, is_common = long.find(other[pairs][parents], short.columns.take(places))
            x, y = (short.values[places[is_common]], long.values[matches[is_common]])[::step]
            terms = _OPERATIONS[multiply](x, y.astype(dtype, copy=False))
            filled, sums = _sum_runs(add, terms, parents[is_common])
            found[pairs[filled]] = sums
    return found


def vector(values: Indices, is_present: Indices | None = None) -> tuple[Indices, Indices]:
    return widened(values), np.ones(
        len(values), np.bool_
    ) if is_present is None else is_present.copy()


def vector_product(
    left: Operand, right: tuple[Indices, Indices], add: str = "plus", zero: float = 0
) -> Indices:
    values, is_present = right
    found = np.full(len(left.offsets) - 1, zero, values.dtype)
    for first, end in segments.batches(segments.lengths_of(left.offsets), _BATCH_TERMS):
        columns = left.columns[left.offsets[first] : left.offsets[end]]
        rows, kept = segments.owners(left.offsets[first : end + 1], first), is_present.take(columns)
        filled, sums = _sum_runs(add, values.take(columns[kept]), rows[kept])
        found[filled] = sums
    return found


def dense_product(left: Operand, dense: Indices) -> Indices:
    return left.in_scipy.astype(dense.dtype) @ dense
