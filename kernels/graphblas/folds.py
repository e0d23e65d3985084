"""Folds that run as products, without a frame for each term that they sum."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from lagpm.semirings import integers
from lagpm.semirings.integers import INT64_LIMIT, Exact

from ..batch import interpreter
from ..batch.frames import Frame
from ..batch.keyed import Block
from ..ir.products import KeyedProduct, SparseProduct, SummedProduct, VectorProduct
from ..ir.schedule import Sink
from ..ir.steps import ROOT, Fold, Matrix, Support, Table
from ..ir.valued_products import ValuedDots, ValuedProduct, operations_of
from ..storage import segments
from .arithmetic import fit_any_sum
from .calls import library
from .keyed import KeyedSums
from .sets import Sets, Triangle

# A mask is worth copying if it has at most this many entries for each term of the product.
_MASK_PER_TERM = 2
# Dot products are faster than a row-wise product until they reread this many entries per term.
_REREADS_PER_TERM = 3


class _Valued(NamedTuple):
    matrix: library.Operand
    magnitude: int  # of its values, if they are integers


class Worker(interpreter.Worker):
    """A product is declined where its sums might not fit `int64`. The fold then runs by rows."""

    _keyed_sums = KeyedSums

    def _multiply(self, fold: Fold, product: SparseProduct, frame: Frame) -> bool:
        if isinstance(product, KeyedProduct):
            return self._multiply_keyed(fold, product, frame)
        if isinstance(product, ValuedDots):
            sums = self._sum_valued_dots(fold, product, frame)
        else:
            sums = self._sum_vector(fold, frame) if isinstance(product, VectorProduct) else None
        if sums is not None:
            self._add(fold, frame, sums)
        return sums is not None

    def _feed(self, sink: Sink, frame: Frame) -> None:
        product = self._program.products.get(sink)
        if not isinstance(product, SummedProduct):
            return super()._feed(sink, frame)
        assert isinstance(sink, Fold) and frame.parent is not None
        sums, part = np.zeros(frame.parent.size, np.int64), self._sum_dot_products(product, frame)
        sums[frame.first : frame.first + len(part)] = part
        self._add(sink, frame.parent, self._arithmetic.of(sums))

    def _sets(self, matrix: Matrix, frame: Frame) -> Sets:
        return cast(Sets, self._evaluator.sets(matrix, frame))

    def _sum_dot_products(self, product: SummedProduct, frame: Frame) -> Exact:
        """The sums of the dot products at a frame, for each row of the parent that it extends."""
        assert frame.parent is not None
        neighbours = self._sets(product.neighbours, frame)
        mask = self._sets(product.mask, frame.parent)
        mask = mask.take(slice(frame.first, frame.first + len(frame.offsets) - 1))
        if not self._is_worth_copying(mask, neighbours):
            terms = self._evaluator.dot_products(product, frame)
            return segments.sums(terms, frame.offsets)
        size, is_sorted = self._graph.n_vertices, _is_sorted(frame.table)
        Y = library.matrix(frame.offsets, frame.vertices, size, is_sorted=is_sorted)
        is_same = product.mask is frame.table.matrix and mask.lengths.sum() == frame.size
        X, A = Y if is_same else mask.copy_rows().matrix, neighbours.store.matrix
        # Both ways read each N(t); the dot products also read X once for each t, but in order.
        rereads = mask.lengths @ segments.lengths_of(frame.offsets)
        if rereads < _REREADS_PER_TERM * neighbours.entries_read:
            result = library.transposed_product(X, A, Y)
        else:
            result = library.product(Y, A, X)
        return segments.sums(result.values, result.offsets)

    def _is_worth_copying(self, mask: Sets, terms: Sets) -> bool:
        room = self._engine.capacity(self._program.frame_size) // self._program.footprint.entry
        limit = min(room, _MASK_PER_TERM * terms.entries_read)
        return bool(mask.lengths.sum() <= limit)

    def _multiply_keyed(self, fold: Fold, product: KeyedProduct, frame: Frame) -> bool:
        """Add the rows of a frame, extended once more, to a fold by that last vertex."""
        assert fold.onto is not None
        evaluator, size, cuts = self._evaluator, self._graph.n_vertices, product.restriction
        weights, semiring = evaluator.value(product.weight, frame), self._arithmetic.semiring
        neighbours = self._sets(cuts.neighbours, frame)
        relation = product.relation if isinstance(product, ValuedProduct) else None
        right = self._valued(relation) if relation else _Valued(neighbours.store.matrix, 1)
        if right is None:
            return False
        if semiring.is_counting:
            weights = integers.narrowed(weights)
            if evaluator.bounds(fold) >= INT64_LIMIT and not fit_any_sum(weights, right.magnitude):
                return False
        left = Block(*frame.groups(fold.onto), frame.vertices, weights)
        left = left.keep(self._arithmetic.nonzero(weights))
        is_direct = frame.table.parent is fold.onto
        if not is_direct:
            left = KeyedSums(self._arithmetic, left.end, size, INT64_LIMIT).coalesce(left)
        operations = operations_of(fold, product, semiring)
        values = None if operations[1] == "pair" else left.values
        is_sorted = is_direct and _is_sorted(frame.table)
        X = library.matrix(left.offsets, left.columns, size, values, is_sorted=is_sorted)

        onto, M = frame.ancestor(fold.onto), None
        if cuts.mask:
            mask = self._sets(cuts.mask, onto).take(slice(left.first, left.end))
            M = mask.copy_rows().matrix if self._is_worth_copying(mask, neighbours) else None
        block = Block(left.first, *library.product(X, right.matrix, M, *operations))
        onto.known[fold].add(self._cut_product(block, fold, cuts if M is None else None, onto))
        return True

    def _sum_valued_dots(self, fold: Fold, product: ValuedDots, frame: Frame) -> Exact | None:
        semiring, (left, right) = self._arithmetic.semiring, map(self._valued, product.relations)
        if left is None or right is None:
            return None
        if left.magnitude * right.magnitude * self._bounds(product.matrix) >= INT64_LIMIT:
            return None
        rows, columns = map(frame.bound, product.vertices)
        add, multiply = operations_of(fold, product, semiring)
        operands = left.matrix, right.matrix, rows, columns
        return library.dot_products(*operands, add, multiply, semiring.zero)

    def _valued(self, relation: Fold) -> _Valued | None:
        """None if a value is too wide for GraphBLAS."""
        return self._engine.keep((_Valued, relation), lambda: self._build_valued(relation))

    def _build_valued(self, relation: Fold) -> _Valued | None:
        n, table, semiring = self._graph.n_vertices, relation.table, self._arithmetic.semiring
        roots = Frame(ROOT, np.arange(n))
        sets, lengths = self._sets(table.matrix, roots), np.zeros(n, np.int64)
        columns, size = np.empty(sets.lengths.sum(), np.int64), 0
        values: Exact = np.empty(len(columns), semiring.dtype)
        for first, offsets, vertices, places in sets.entries(
            self._sizer.max_rows(table, (relation,))
        ):
            if not (
                frame := self._filter(Frame(table, vertices, roots, first, offsets, places))
            ).size:
                continue
            found = integers.narrowed(self._evaluator.value(relation.value, frame))
            if found.dtype == object:
                return None
            block = Block(first, frame.offsets, frame.vertices, found)
            block = block.keep(self._arithmetic.nonzero(found))
            lengths[first : block.end] += segments.lengths_of(block.offsets)
            own, size = slice(size, size + len(block.columns)), size + len(block.columns)
            columns[own], values[own] = block.columns, block.values
        W = library.matrix(segments.offsets_of(lengths), columns[:size], n, values[:size])
        W.wait()  # threads share it
        return _Valued(W, integers.magnitude(values[:size]) if semiring.is_counting else 0)

    def _sum_vector(self, fold: Fold, frame: Frame) -> Exact | None:
        """X·w at each row of a frame, where X is the matrix of the fold's table."""
        table, sets = fold.table, self._sets(fold.table.matrix, frame)
        semiring = self._arithmetic.semiring
        if not semiring.is_counting and (sets.is_cut or table.unequal):  # these subtract
            return None
        vector = self._engine.keep((VectorProduct, fold), lambda: self._find_weights(fold))
        if vector is None or (table.unequal and not _is_sorted(table)):
            return None
        (weights, w), store = vector, sets.store

        def multiply() -> Exact:
            return library.vector_product(store.matrix, w, semiring.add, semiring.zero)

        if sets.is_cut:
            # A range of a row's entries is the difference of two running sums.
            if isinstance(store, Triangle):
                return None
            running = segments.offsets_of(weights.take(store.columns))
            sums = running[sets.starts + sets.lengths] - running[sets.starts]
        elif isinstance(store, Triangle):
            sums = self._engine.keep((fold, store), multiply).take(sets.rows)
        elif _is_sorted(table):
            sums = multiply().take(sets.rows)
        else:
            return None
        others = [frame.bound(other) for other in table.unequal]
        for number, vertices in enumerate(others):
            counted = sets.contains(vertices)
            for earlier in others[:number]:
                counted &= vertices != earlier
            sums -= weights.take(vertices) * counted
        return sums

    def _find_weights(self, fold: Fold) -> tuple[Exact, library.Operand] | None:
        size = self._graph.n_vertices
        vertices = np.arange(self._graph.first_of_degree(fold.table.min_degree), size)
        values = self._evaluator.value(fold.value, Frame(fold.table, vertices))
        if (semiring := self._arithmetic.semiring).is_counting and not fit_any_sum(values):
            return None
        weights = semiring.zeros(size)
        weights[vertices] = values
        is_present = None if semiring.is_counting else semiring.is_present(weights)
        return weights, library.vector(weights, is_present)


def _is_sorted(table: Table) -> bool:
    return not isinstance(table.entries, Support)
