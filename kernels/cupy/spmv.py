"""Folds that are a product of A, L or U with a vector, where cuSPARSE's floats hold the sums."""

from __future__ import annotations

from collections.abc import Mapping

import cupy as cp
import numpy as np

from ..batch.engine import Array, BatchSize
from ..batch.frames import Frame
from ..batch.values import Evaluator
from ..ir.bounds import Bounds
from ..ir.products import SparseProduct, VectorProduct
from ..ir.schedule import Pass
from ..ir.steps import Fold, Neighbours, Side, Step
from ..storage.adjacency import Adjacency
from . import library, wide
from .engine import Device
from .wide import Wide

# The entries of A with values, and the copies that are made on the way.
_ENTRIES = BatchSize(item_bytes=40, n_batches=2)


def find_products(
    pass_: Pass, products: Mapping[Step, SparseProduct], graph: Adjacency, bounds: Bounds
) -> dict[Step, SparseProduct]:
    """Those that gather a value of each neighbour, and those that scatter one of the root."""
    return {
        fold: VectorProduct(matrix)
        for fold in pass_.own_steps
        if isinstance(fold, Fold)
        and isinstance(matrix := fold.table.entries, Neighbours)
        and not (matrix.within or fold.table.unequal)
        and (isinstance(products.get(fold), VectorProduct) or _scatters(fold))
        and graph.max_degree * bounds(fold.value) <= library.EXACT_FLOATS
        and 0 < graph.n_entries < 2**31
    }


def _scatters(fold: Fold) -> bool:
    table = fold.table
    is_by_neighbour = fold.onto is None and table.depth == 1 and fold.key == (table,)
    return is_by_neighbour and table not in fold.value.free


def multiply(
    fold: Fold, frame: Frame, evaluator: Evaluator, device: Device
) -> tuple[Frame, Wide] | None:
    """Rows and values that add to the fold what the children of a frame would.

    None unless the device has room for the whole product.
    """
    graph, table, matrix = device.graph, fold.table, fold.table.matrix
    assert isinstance(matrix, Neighbours)
    if not device.A.is_resident or graph.n_entries > device.capacity(_ENTRIES):
        return None
    n, least = graph.n_vertices, graph.first_of_degree(table.min_degree)

    def gather() -> Array | None:
        if not device.claim(8 * n):
            return None
        rows = Frame(table, cp.arange(least, n))
        return _product(device, matrix.side, rows, evaluator.value(fold.value, rows))

    if not _scatters(fold):
        sums = device.keep((VectorProduct, fold), gather)
        return None if sums is None else (frame, wide.of(sums[frame.bound(matrix.vertex)]))
    if 4 * frame.size < n:  # the product reads all of A, however few the roots
        return None
    sums = _product(device, Side(-matrix.side), frame, evaluator.value(fold.value, frame))
    return Frame(table, cp.arange(least, n)), wide.of(sums[least:])


def _product(device: Device, side: Side, rows: Frame, values: Wide) -> Array:
    """A·w, L·w or U·w, where w has the values at the vertices of the rows."""
    A, graph = device.A, device.graph
    w, weights = cp.zeros(graph.n_vertices, np.float64), cp.ones(graph.n_entries, np.float64)
    w[rows.vertices] = values[:, 0].astype(np.float64)
    if side:
        weights *= (A.columns - A.owners()) * int(side) > 0
    return library.product(A.offsets, A.columns, weights, w).astype(np.int64)
