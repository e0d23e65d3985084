"""The matrices and values of a frame. Each is computed once, in the frame of its home."""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from lagpm.semirings import binomial, integers
from lagpm.semirings.binomial import Stage
from lagpm.semirings.integers import INT64_LIMIT, Exact

from ..common.backend import Stop
from ..ir.bounds import Bounds
from ..ir.products import DotProduct, SparseProduct, dot_product
from ..ir.steps import (
    AllVertices,
    BinomialSum,
    Constant,
    Contains,
    Count,
    Entry,
    Fold,
    Local,
    Mask,
    Matrix,
    Neighbours,
    Product,
    Related,
    Result,
    Select,
    Step,
    Sum,
    Support,
    Table,
    Value,
)
from ..storage.adjacency import Adjacency
from ..storage.segments import Indices
from .frames import Frame
from .keyed import KeyedSums
from .sets import Sets, Store, Triangle


class Evaluator:
    """Shared by the workers of a pass. Folds are not run here, only read from their frames."""

    def __init__(
        self,
        graph: Adjacency,
        inputs: Mapping[Result, Exact],
        bounds: Bounds,
        products: Mapping[Step, SparseProduct],
        stop: Stop,
    ) -> None:
        self.graph, self.products, self.stop = graph, products, stop
        self._inputs, self.bounds = inputs, bounds
        self._constants: dict[Any, Any] = {}

    def fits(self, step: Step) -> bool:
        """Whether a bound proves that `int64` holds the step. Its values then have that type."""
        return self.bounds(step) < INT64_LIMIT

    def sets(self, matrix: Matrix, frame: Frame, *, uncut: bool = False) -> Sets:
        """The matrix at the frame's rows; if `uncut`, as whole rows of its store."""
        loop_level = frame.ancestor(matrix.loop_level)
        if matrix not in loop_level.known:
            self.stop.check()
            loop_level.known[matrix] = self._build(matrix, loop_level)
        sets = loop_level.known[matrix]
        if uncut and sets.is_cut:
            sets = sets.packed
        return sets if loop_level is frame else sets.take(frame.rows_in(loop_level.table))

    def value(self, value: Value, frame: Frame) -> Exact:
        """The value at each of the frame's rows."""
        values = self._operand(value, frame)
        return values if value.loop_level else values.repeat(frame.size)

    def _operand(self, value: Value, frame: Frame) -> Exact:
        """Like `value`, but a value of the whole graph is a single number."""
        loop_level = frame.ancestor(value.loop_level) if value.loop_level else None
        known = loop_level.known if loop_level else self._constants
        if value not in known:
            self.stop.check()
            values = self._compute(value, loop_level or frame)
            known[value] = values.astype(np.int64, copy=False) if self.fits(value) else values
        return frame.lift(known[value], loop_level.table) if loop_level else known[value]

    def index(self, key: tuple[Table, ...], frame: Frame) -> Indices:
        """Where each row's vertex or edge lies in a total."""
        if len(key) == 1:
            return frame.bound(key[0])
        loop_level = frame.ancestor(max(key, key=lambda table: table.depth))
        if key not in loop_level.known:
            loop_level.known[key] = self._positions(key[0], key[1], loop_level)
        return frame.lift(loop_level.known[key], loop_level.table)

    def _positions(self, tail: Table, head: Table, frame: Frame) -> Indices:
        if frame.table is tail:
            return self.graph.transpose_index.take(self.index((head, tail), frame))
        walked = head.matrix
        while isinstance(walked, Select | Local):
            walked = walked.source
        if isinstance(walked, Neighbours) and walked.vertex is tail:
            return frame.places
        return self.graph.locate(frame.bound(tail), frame.vertices)

    def _build(self, matrix: Matrix, frame: Frame) -> Sets:
        match matrix:
            case Neighbours(table, side):
                return Sets(Triangle.of(self.graph, side), frame.bound(table))
            case Related(table, side, positions):
                if positions not in self._constants:
                    offsets, columns = self.graph.restricted(self._inputs[positions])
                    self._constants[positions] = Store(offsets, columns, self.graph.n_vertices)
                rows = Sets(self._constants[positions], frame.bound(table))
                return rows.select(side, frame.bound(table)) if side else rows
            case AllVertices():
                if matrix not in self._constants:
                    size = self.graph.n_vertices
                    self._constants[matrix] = Store(np.array([0, size]), np.arange(size), size)
                return Sets(self._constants[matrix], np.zeros(frame.size, np.int64))
            case Local(source):
                return self.sets(source, frame)
            case Select(source, side, table):
                return self.sets(source, frame).select(side, frame.bound(table))
            case Mask(source, mask, False):
                return self.sets(source, frame).intersect(self.sets(mask, frame))
            case Mask(source, mask, True):
                return self.sets(source, frame).subtract(self.sets(mask, frame))
            case Support(fold):
                return Sets.of(frame.known[fold].support)
        raise NotImplementedError(type(matrix))

    def _compute(self, value: Value, frame: Frame) -> Exact:
        match value:
            case Constant(number):
                return integers.full(1, number)
            case Count(matrix):
                product = self.products.get(value)
                if isinstance(product, DotProduct):
                    return self.dot_products(product, frame)
                return self._count(matrix, frame)
            case Contains(matrix, table):
                return self.sets(matrix, frame).contains(frame.bound(table)).astype(np.int64)
            case Entry(Fold(onto=Table() as onto) as fold, (table,)):
                return self._entries(frame.ancestor(onto).known[fold], onto, table, frame)
            case Entry(Result() as result, at):
                values = self._inputs[result]
                return integers.narrowed(values.take(self.index(at, frame))) if at else values
            case Sum(terms):
                parts = [(scale, self._operand(term, frame)) for scale, term in terms]
                if self.fits(value):
                    return reduce(operator.add, (v if s == 1 else s * v for s, v in parts))
                return integers.combine(parts, [integers.magnitude(v) for _, v in parts])
            case Product(factors):
                multiply = operator.mul if self.fits(value) else integers.multiply
                return reduce(multiply, (self._operand(factor, frame) for factor in factors))
            case BinomialSum():
                return self._binomial_sum(value, frame)
        raise NotImplementedError(type(value))

    def dot_products(self, product: DotProduct, frame: Frame) -> Indices:
        mask = self.sets(product.mask, frame, uncut=True)
        return mask.count_common(self.sets(product.neighbours, frame))

    def _count(self, matrix: Matrix, frame: Frame) -> Indices:
        if isinstance(matrix, Mask) and matrix.complement and matrix not in frame.known:
            # |X⟨¬M⟩| = |X| − |X∘M|, which is cheap even where X is a hub's.
            source, common = matrix.source, Mask(matrix.source, matrix.mask, False)
            if common not in frame.known and (product := dot_product(common)):
                shared = self.dot_products(product, frame)
            else:
                shared = self.sets(common, frame).lengths
            return self.value(Count(source), frame) - shared
        return self.sets(matrix, frame).lengths

    def _entries(self, sums: KeyedSums, onto: Table, table: Table, frame: Frame) -> Exact:
        if frame.table is table and frame.store is sums.support:
            return sums.values.take(frame.places)
        rows = np.arange(frame.size) if frame.table is onto else frame.rows_in(onto)
        return sums.at(rows, frame.bound(table))

    def _binomial_sum(self, step: BinomialSum, frame: Frame) -> Exact:
        counts = [integers.narrowed(self._operand(count, frame)) for count in step.counts]
        largest = max(map(integers.magnitude, counts))

        def binomials(padding: int, stage: Stage) -> Sequence[Exact]:
            key = (self.bounds.largest_region(step), stage.draws, padding)
            if key not in self._constants:
                self._constants[key] = binomial.pascal_columns(*key)
            # Only frames with hubs need the wide end of a column.
            return [integers.narrowed(c[: padding + largest + 1]) for c in self._constants[key]]

        return binomial.evaluate(step.recurrence, counts, binomials, self.stop.check)
