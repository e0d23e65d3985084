"""Folds that cuSPARSE runs as a product with a relation W, which has a value on each edge.

It adds and multiplies floats, and has no masks. So a fold qualifies if its last table is not cut
by a mask, and if its values are floats or a bound proves that floats hold its sums.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import cupy as cp
import numpy as np

from ..batch.engine import Array, BatchSize, Values
from ..batch.frames import Frame
from ..batch.keyed import Block
from ..batch.values import Evaluator
from ..ir import valued_products
from ..ir.algebra import factors_of, multiply
from ..ir.bounds import Bounds
from ..ir.products import KeyedProduct, SparseProduct, VectorProduct
from ..ir.schedule import Pass
from ..ir.steps import ONE, ROOT, Fold, Neighbours, Related, Step, Table, Value
from ..ir.valued_products import ValuedProduct, is_on_edge, relation_of
from ..storage import segments
from . import library, wide
from .engine import Device

_ENTRY_BYTES = 28  # of W, with the copies that join its parts
_VECTOR_BYTES = 32  # for each vertex
_TERMS = BatchSize(item_bytes=128, n_batches=4)  # of a SpGEMM, or entries of W being built


@dataclass(frozen=True)
class SpMV(VectorProduct):
    """A fold of weight · W[u, v] · vector[v] over the vertices v of a table that extends u.

    It is W·vector, read at u. If v is the fold's key, it is Wᵀ·weight instead.
    """

    tail: Table
    weight: Value
    relation: Fold
    vector: Value


def find_products(pass_: Pass, bounds: Bounds) -> dict[Step, SparseProduct]:
    semiring = pass_.semiring
    if semiring.name != "plus_times":
        return {}
    known = valued_products.find_products(pass_)
    found: dict[Step, SparseProduct] = {}
    for fold in (step for step in pass_.own_steps if isinstance(step, Fold)):
        keyed = known.get(fold)
        product = _spgemm(fold, keyed) if isinstance(keyed, KeyedProduct) else _spmv(fold)
        if product is None:
            continue
        if isinstance(product, SpMV) and fold.table not in fold.key:  # the weight comes afterwards
            largest = (
                bounds(product.matrix) * bounds(product.relation.value) * bounds(product.vector)
            )
        else:
            largest = bounds(fold)
        if largest <= library.EXACT_FLOATS or not semiring.is_counting:
            found[fold] = product
    return found


def _spgemm(fold: Fold, product: KeyedProduct) -> ValuedProduct | None:
    if (cuts := product.restriction).masks:
        return None
    if isinstance(product, ValuedProduct):
        return product
    relation = relation_of(cuts.table, cuts.side, set(), fold.table, [])
    return ValuedProduct(cuts, product.weight, relation)


def _spmv(fold: Fold) -> SpMV | None:
    head, matrix = fold.table, fold.table.entries
    if not isinstance(matrix, Neighbours | Related) or getattr(matrix, "within", None):
        return None
    tail, factors = matrix.vertex, factors_of(fold.value)
    own = [factor for factor in factors if head in factor.free]
    if set(head.unequal) - {tail} or not all(is_on_edge(factor, tail, head) for factor in own):
        return None
    if head in fold.key and (fold.onto or len(fold.key) > 1):
        return None
    positions = {matrix.positions} if isinstance(matrix, Related) else set()
    relation = relation_of(tail, matrix.side, positions, head, [f for f in own if tail in f.free])
    weight = multiply(factor for factor in factors if head not in factor.free)
    return SpMV(matrix, tail, weight, relation, multiply(f for f in own if tail not in f.free))


class _Operand(NamedTuple):
    """A sum of floats that has no term differs from one that cancels, so terms are counted too."""

    values: Any
    pattern: Any | None


class Products:
    """Where the device has no room for W, or cuSPARSE cannot take it, a fold runs by rows."""

    def __init__(self, evaluator: Evaluator, device: Device) -> None:
        self._evaluator, self._device, self._graph = evaluator, device, device.graph
        self._arithmetic, self._semiring = device.arithmetic, device.arithmetic.semiring

    def spmv(self, fold: Fold, product: SpMV, frame: Frame) -> tuple[Frame, Values] | None:
        """Rows and values that add to the fold what the children of a frame would."""
        n, arithmetic, bound = self._graph.n_vertices, self._arithmetic, library.EXACT_FLOATS
        if fold.table not in fold.key:
            sums = self._device.keep((SpMV, fold), lambda: self._row_sums(fold.table, product))
            if sums is None:
                return None
            sums = sums.take(frame.bound(product.tail), axis=0)
            return frame, self._times(sums, product.weight, frame, fold)
        # The product reads all of W, however few the rows.
        if 4 * frame.size < n or (W := self._operand(product.relation)) is None:
            return None
        weights = self._evaluator.value(product.weight, frame)
        x = arithmetic.scatter_add(
            arithmetic.zeros(n, bound), frame.bound(product.tail), weights, bound
        )
        heads = self._heads(fold.table)
        sums = self._multiply(_Operand(W.values.T, None if W.pattern is None else W.pattern.T), x)
        return heads, self._times(sums[n - heads.size :], product.vector, heads, fold)

    def has_room(self, relation: Fold) -> bool:
        return self._operand(relation) is not None

    def spgemm(self, product: ValuedProduct, X: Block) -> Iterator[Block]:
        """The blocks of X·W. The rows of X are sorted, and it holds no zeros."""
        W = self._operand(product.relation)
        assert W is not None
        X, most = X._replace(values=self._floats(X.values)), self._device.capacity(_TERMS)
        may_cancel = not (product.weight is product.relation.value is ONE)
        blocks = library.spgemm(X, W.values, most, W.pattern if may_cancel else None)
        if self._semiring.is_counting:
            return (block._replace(values=wide.of(block.values)) for block in blocks)
        return blocks

    def _heads(self, table: Table) -> Frame:
        least = self._graph.first_of_degree(table.min_degree)
        return Frame(table, cp.arange(least, self._graph.n_vertices))

    def _row_sums(self, table: Table, product: SpMV) -> Values | None:
        n, heads = self._graph.n_vertices, self._heads(table)
        if not (heads.size and self._device.claim(8 * n)):
            return None
        if (W := self._operand(product.relation)) is None:
            return None
        x, values = self._arithmetic.zeros(n, 1), self._evaluator.value(product.vector, heads)
        x[n - heads.size :] = values[:, :1] if self._semiring.is_counting else values
        return self._multiply(W, x)

    def _multiply(self, W: _Operand, x: Values) -> Values:
        sums = W.values @ self._floats(x)
        if W.pattern is None:
            return wide.of(sums)
        n_terms = W.pattern @ self._semiring.is_present(x).astype(np.float64)
        return cp.where(n_terms > 0, sums + 0.0, self._semiring.zero)

    def _times(self, values: Values, factor: Value, frame: Frame, fold: Fold) -> Values:
        if factor is ONE or not frame.size:
            return values
        factors = values, self._evaluator.value(factor, frame)
        return self._arithmetic.multiply(factors, frame.size, self._evaluator.bounds(fold))

    def _floats(self, values: Values) -> Array:
        return values[:, 0].astype(np.float64) if self._semiring.is_counting else values

    def _operand(self, relation: Fold) -> _Operand | None:
        return self._device.keep((_Operand, relation), lambda: self._build(relation))

    def _build(self, relation: Fold) -> _Operand | None:
        n, rows = self._graph.n_vertices, relation.table.matrix
        assert isinstance(rows, Neighbours | Related)
        store: Any = self._evaluator.relation(rows)
        if not (store.is_resident and 0 < len(store.columns) < 2**31):
            return None
        if not self._device.claim(_ENTRY_BYTES * len(store.columns) + _VECTOR_BYTES * n):
            return None
        is_pattern = relation.value is ONE
        if is_pattern and not rows.side:
            offsets, columns, values = store.offsets, store.columns, None
        elif (found := self._entries(relation)) is None:
            return None
        else:
            offsets, columns, values = found
        W = library.matrix(offsets, columns, values, n)
        if self._semiring.is_counting:
            return _Operand(W, None)
        # A missing term counts as 0 in the product, and 0 · ∞ is not a number.
        if not (is_pattern or cp.isfinite(W.data).all()):
            return None
        return _Operand(W, W if is_pattern else library.matrix(W.indptr, W.indices, None, n))

    def _entries(self, relation: Fold) -> tuple[Array, Array, Array | None] | None:
        """In CSR form, without those that are the semiring's zero."""
        n, table, evaluator = self._graph.n_vertices, relation.table, self._evaluator
        roots, parts = Frame(ROOT, cp.arange(n)), []
        lengths = cp.zeros(n, np.int64)
        for first, offsets, vertices, _ in evaluator.sets(table.matrix, roots).entries(
            self._device.capacity(_TERMS)
        ):
            self._device.stop.check()
            values = evaluator.value(relation.value, Frame(table, vertices, roots, first, offsets))
            block = Block(first, offsets, vertices, values)
            if relation.value is not ONE:
                block = block.keep(self._arithmetic.nonzero(values))
            lengths[first : block.end] += segments.lengths_of(block.offsets)
            parts.append((block.columns.astype(np.int32), self._floats(block.values)))
        if not any(len(columns) for columns, _ in parts):
            return None
        columns, values = (cp.concatenate(x) if x[1:] else x[0] for x in zip(*parts, strict=True))
        return segments.offsets_of(lengths), columns, values
