"""The matrices and values of a frame. Each is computed once, in the frame of its loop level."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..ir import steps
from ..ir.bounds import Bounds
from ..ir.products import DotProduct, SparseProduct, dot_product
from ..ir.steps import Fold, Mask, Matrix, Neighbours, Related, Result, Step, Table, Value
from .engine import Array, Engine, Relation, Values, VertexSets
from .frames import Frame


class Evaluator:
    """Folds are not run here, only read from their frames."""

    def __init__(
        self,
        engine: Engine,
        inputs: Mapping[Result, Values],
        bounds: Bounds,
        products: Mapping[Step, SparseProduct],
    ) -> None:
        self.engine, self.bounds, self.products = engine, bounds, products
        self._inputs, self._xp, self._arithmetic = inputs, engine.xp, engine.arithmetic
        self.part = 0, 0  # in a split pass, the ends of the slice's range of vertices

    def is_in_part(self, vertices: Array) -> Array:
        return (vertices >= self.part[0]) & (vertices < self.part[1])

    def relation(self, matrix: Neighbours | Related) -> Relation:
        """The relation whose rows a step reads."""
        if isinstance(matrix, Neighbours):
            return self.engine.A
        graph, positions = self.engine.graph, self._inputs[matrix.positions]
        return self.engine.relation(matrix.positions, lambda: graph.restricted(positions.ravel()))

    def sets(self, matrix: Matrix, frame: Frame, *, packed: bool = False) -> VertexSets:
        """The matrix at the frame's rows."""
        owner = frame.ancestor(matrix.loop_level)
        if matrix not in owner.known:
            self.engine.stop.check()
            owner.known[matrix] = self._build(matrix, owner)
        sets: VertexSets = owner.known[matrix].pack() if packed else owner.known[matrix]
        return sets if owner is frame else sets.take(frame.rows_in(owner.table))

    def value(self, value: Value, frame: Frame) -> Values:
        """The value at each of the frame's rows."""
        values = self._operand(value, frame)
        return values if value.loop_level else values.repeat(frame.size, axis=0)

    def index(self, key: tuple[Table, ...], frame: Frame) -> Array:
        """Where each row's vertex or edge lies in a total."""
        if len(key) == 1:
            return frame.bound(key[0])
        owner = frame.ancestor(steps.deepest(key))
        if key not in owner.known:
            owner.known[key] = self._find_positions(key[0], key[1], owner)
        return frame.lift(owner.known[key], owner.table)

    def dot_products(self, product: DotProduct, frame: Frame) -> Array:
        mask = self.sets(product.mask, frame, packed=True)
        return mask.count_common(self.sets(product.neighbours, frame))

    def _operand(self, value: Value, frame: Frame) -> Values:
        """Like `value`, but a value of the whole graph has a single row."""
        if value.loop_level is None:
            return self.engine.keep(value, lambda: self._compute(value, frame, 1))
        owner = frame.ancestor(value.loop_level)
        if value not in owner.known:
            self.engine.stop.check()
            owner.known[value] = self._compute(value, owner, owner.size)
        return frame.lift(owner.known[value], owner.table)

    def _find_positions(self, tail: Table, head: Table, frame: Frame) -> Array:
        """Where frames have places, those and the transpose index spare a search."""
        if frame.places is not None:
            if frame.table is tail:
                return self.engine.graph.transpose_index.take(self.index((head, tail), frame))
            walked = head.matrix
            while isinstance(walked, steps.Select | steps.Local):
                walked = walked.source
            if isinstance(walked, Neighbours) and walked.vertex is tail:
                return frame.places
            if isinstance(walked, Related) and walked.vertex is tail:
                return self._inputs[walked.positions].take(frame.places)
        return self.engine.A.positions(frame.bound(tail), frame.bound(head))

    def _build(self, matrix: Matrix, frame: Frame) -> VertexSets:
        match matrix:
            case Neighbours(table, side) | Related(table, side):
                return self.relation(matrix).rows(frame.bound(table), side)
            case steps.AllVertices():
                engine, xp, n = self.engine, self._xp, self.engine.graph.n_vertices
                row = engine.keep(matrix, lambda: engine.sets(xp.arange(2) * n, xp.arange(n)))
                return row.take(xp.zeros(frame.size, np.int64))
            case steps.Local(source):
                return self.sets(source, frame)
            case steps.Select(source, side, table):
                return self.sets(source, frame).select(side, frame.bound(table))
            case Mask(source, mask, False):
                return self.sets(source, frame).intersect(self.sets(mask, frame))
            case Mask(source, mask, True):
                return self.sets(source, frame).subtract(self.sets(mask, frame))
            case steps.Support(fold):
                _, offsets, columns, _ = frame.known[fold].whole
                return self.engine.sets(offsets, columns)
        raise NotImplementedError(type(matrix))

    def _compute(self, value: Value, frame: Frame, n_rows: int) -> Values:
        arithmetic, bound = self._arithmetic, self.bounds(value)
        match value:
            case steps.Constant(number):
                return arithmetic.constant(number)
            case steps.Count(matrix):
                product = self.products.get(value)
                if isinstance(product, DotProduct):
                    return arithmetic.of(self.dot_products(product, frame))
                return arithmetic.of(self._count(matrix, frame))
            case steps.Contains(matrix, table):
                return arithmetic.of(self.sets(matrix, frame).contains(frame.bound(table)))
            case steps.InPart(table):
                return arithmetic.of(self.is_in_part(frame.bound(table)))
            case steps.Entry(source, at):
                return arithmetic.narrow(self._look_up(source, at, frame), bound)
            case steps.Sum(terms):
                parts = [(scale, self._operand(term, frame)) for scale, term in terms]
                return arithmetic.combine(parts, n_rows, bound)
            case steps.Product(factors):
                operands = [self._operand(factor, frame) for factor in factors]
                return arithmetic.multiply(operands, n_rows, bound)
            case steps.BinomialSum(_, counts):
                operands = [self._operand(count, frame) for count in counts]
                return arithmetic.binomial_sum(value, operands, n_rows, self.bounds, self.engine)
        raise NotImplementedError(type(value))

    def _count(self, matrix: Matrix, frame: Frame) -> Array:
        if not (isinstance(matrix, Mask) and matrix.complement) or matrix in frame.known:
            return self.sets(matrix, frame).lengths
        # |X⟨¬M⟩| = |X| − |X∘M|, which is cheap even where X is a hub's.
        source, common = matrix.source, Mask(matrix.source, matrix.mask, False)
        if common not in frame.known and (product := dot_product(common)):
            shared = self.dot_products(product, frame)
        else:
            shared = self.sets(common, frame).lengths
        owner = frame.ancestor(source.loop_level)
        if (key := (steps.Count, source)) not in owner.known:
            owner.known[key] = self._count(source, owner)
        return frame.lift(owner.known[key], owner.table) - shared

    def _look_up(self, source: Fold | Result, at: tuple[Table, ...], frame: Frame) -> Values:
        if isinstance(source, Result):
            places = self.index(at, frame) if at else self._xp.zeros(1, np.int64)
            return self.engine.gather(source, lambda: self._inputs[source], places)
        assert source.onto is not None
        sums, [table] = frame.ancestor(source.onto).known[source], at
        is_support = frame.table is table and table.entries is steps.Support(source)
        if is_support and frame.places is not None:
            return sums.whole.values.take(frame.places, axis=0)
        return sums.look_up(frame.rows_in(source.onto), frame.bound(table))
