"""What `_prepare` makes of a CuPy matrix, made by sorting on its device. This imports CuPy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import cupy as cp
import numpy as np

from lagpm._io.prepare import MAX_VERTICES, Arcs, Dropped, Prepared
from lagpm.kernels.batch.engine import Array
from lagpm.kernels.cupy.adjacency import DeviceAdjacency
from lagpm.kernels.cupy.memory import if_it_fits
from lagpm.kernels.cupy.sets import offsets_in
from lagpm.kernels.cupy.store import Store

_Entries = tuple[Array, Array, Array]  # rows, columns and values


@dataclass(frozen=True)
class _GivenArcs:
    """The entries by row, which stay on the device until direction or weights are asked for."""

    indptr: Array
    columns: Array
    values: Array | None

    def __call__(self) -> Arcs:
        values = None if self.values is None else self.values.get()
        return Arcs.by_row(self.indptr.get(), self.columns.get(), values)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (Arcs, *self())


_Found = tuple[Prepared, Callable[[], Arcs] | None]


def prepare_on_device(matrix: Any) -> _Found | None:
    """The graph, and a way to get its entries unless they tell no direction and no weight.

    None leaves the matrix to the host: if it is faulty, has an unusual form or finds no room.
    """
    values = matrix if isinstance(matrix, cp.ndarray) else matrix.data
    shape = matrix.shape
    if len(shape) != 2 or not 0 < shape[0] == shape[1] <= MAX_VERTICES:
        return None
    if values.dtype.kind not in "biuf":
        return None
    return if_it_fits(values.device.id, partial(_prepared, matrix, shape[0]))


def _prepared(matrix: Any, n: int) -> _Found | None:
    """An entry (i, j) is the key i·n + j."""
    if (entries := _entries(matrix, n)) is None:
        return None
    rows, columns, values = entries
    kept = _nonzero(values)
    n_zeros, keys, values = len(values) - len(kept), (rows * n + columns)[kept], values[kept]
    del entries, rows, columns, kept
    arcs = cp.unique(keys)
    has_repeats = len(arcs) < len(keys)
    if (values != values).any() or (has_repeats and (values <= 0).any()):  # NaN, or may cancel
        return None
    n_loops = int((keys // n == keys % n).sum())
    arcs = arcs[cp.flatnonzero(arcs // n != arcs % n)]
    dropped = Dropped(n_loops, n_zeros, len(keys) - n_loops - len(arcs))
    edges = cp.unique(cp.concatenate([arcs, arcs % n * n + arcs // n]))
    is_symmetric = len(edges) == len(arcs)
    del arcs

    is_weighted = values.dtype != np.bool_ and bool(dropped.repeats or (values != 1).any())
    given = None
    if is_weighted or not is_symmetric:
        by_row = cp.argsort(keys // n)
        keys, values = keys[by_row], values[by_row] if is_weighted else None
        given = _GivenArcs(offsets_in(keys // n, n), (keys % n).astype(np.int32), values)
    del keys, values

    adjacency, order = _ranked(edges, n)
    rank = np.empty_like(order)
    rank[order] = np.arange(n)
    return Prepared(adjacency, order, rank, dropped, is_symmetric), given


def _nonzero(values: Array) -> Array:
    """By their bits, since CuPy's kernels take a subnormal float32 for zero."""
    is_single = values.dtype == np.float32
    return cp.flatnonzero(values.view(np.int32) & 0x7FFFFFFF if is_single else values)


def _ranked(edges: Array, n: int) -> tuple[DeviceAdjacency, Any]:
    """P·A·Pᵀ, and on the host the vertex of each rank. CuPy's sorts are stable."""
    offsets = offsets_in(edges // n, n)
    order, rank = cp.argsort(offsets[1:] - offsets[:-1]), cp.empty(n, np.int64)
    rank[order] = cp.arange(n)
    edges = cp.sort(rank[edges // n] * n + rank[edges % n])
    store = Store(offsets_in(edges // n, n), (edges % n).astype(np.int32))
    diagonal = cp.searchsorted(edges, cp.arange(n) * (n + 1))
    return DeviceAdjacency(store, diagonal), order.astype(np.int32).get().astype(np.int64)


def _entries(matrix: Any, n: int) -> _Entries | None:
    """CuPy's own conversions trust the indices, and some change the matrix in place."""
    if isinstance(matrix, cp.ndarray):
        places = _nonzero(values := matrix.ravel())
        return places // n, places % n, values[places]
    if matrix.format == "coo":
        rows, columns, values = matrix.row, matrix.col, matrix.data
    elif matrix.format in ("csr", "csc"):
        offsets = matrix.indptr.astype(np.int64)
        if len(offsets) != n + 1 or int(offsets[0]) or (offsets[1:] < offsets[:-1]).any():
            return None
        if (size := int(offsets[-1])) > len(matrix.indices):
            return None
        columns, values = matrix.indices[:size], matrix.data[:size]
        rows = cp.searchsorted(offsets, cp.arange(size), side="right") - 1
    else:
        return None
    if not len(rows) == len(columns) == len(values):
        return None
    rows, columns = rows.astype(np.int64, copy=False), columns.astype(np.int64, copy=False)
    if ((rows < 0) | (rows >= n) | (columns < 0) | (columns >= n)).any():
        return None
    return (columns, rows, values) if matrix.format == "csc" else (rows, columns, values)
