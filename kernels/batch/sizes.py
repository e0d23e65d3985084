"""How many rows of a table to take at once, from the memory and the work that each needs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lagpm.semirings.integers import INT64_LIMIT

from ..ir import steps
from ..ir.products import DotProduct, KeyedProduct, SummedProduct
from ..ir.schedule import Sink
from ..ir.steps import Fold, Local, Mask, Matrix, Neighbours, Related, Select, Side, Step, Table
from ..ir.walks import ceilings, walk_to, walks
from ..storage import segments
from .engine import Array, BatchSize
from .frames import Frame
from .values import Evaluator

_Widths = dict[Step, Array]  # bounds on the entries in each row of matrices and folds by vertex


class Footprint(NamedTuple):
    """The bytes that a back end needs for the parts of a frame, with copies made on the way."""

    row: int
    set: int
    entry: int
    scanned_entry: int  # it takes no memory, but counts so that a frame's time is bounded too
    value: Callable[[int], int]  # given its bound
    keyed_entry: Callable[[int], int]  # of a fold by vertex, given the fold's bound
    few_rows: int  # frames that would have fewer are worth measuring a fold for


class _Demand(NamedTuple):
    """What a row of a table needs on behalf of some sinks."""

    row_bytes: int  # without the entries of any matrix
    most_bytes: int  # with them, in the widest row that there can be
    built: dict[Step, int]  # what is stored entry by entry, with the bytes of each
    scanned: list[Matrix]  # what is only read, by a product


class Sizer:
    """Cuts frames so that each fits a batch, whose items are bytes."""

    def __init__(self, evaluator: Evaluator, footprint: Footprint, size: BatchSize) -> None:
        self._evaluator, self._engine = evaluator, evaluator.engine
        self._footprint, self._size = footprint, size

    def max_rows(self, table: Table, sinks: tuple[Sink, ...]) -> int:
        return max(self._engine.capacity(self._size) // self._demand(table, sinks).row_bytes, 1)

    def builds(self, matrix: Matrix, sinks: tuple[Sink, ...]) -> bool:
        """Whether the sinks need the matrix's entries, and not just a product in its place."""
        return matrix in self._demand(matrix.loop_level, sinks).built

    def split(self, frame: Frame, sinks: tuple[Sink, ...]) -> Iterator[Frame]:
        demand, capacity = self._demand(frame.table, sinks), self._engine.capacity(self._size)
        if frame.size == 1 or frame.size * demand.most_bytes <= capacity:
            yield frame
            return
        widths: _Widths = {}
        weights = self._weigh(demand, frame, widths)
        folds = {
            f: first for f in demand.built if isinstance(f, Fold) and (first := _first_table(f))
        }
        max_parts = max(frame.size / self._footprint.few_rows, 1)
        if not folds or int(weights.sum()) <= capacity * max_parts:
            del widths
            for start, end in segments.batches(weights, capacity):
                yield frame.cut(start, end)
            return
        # Next to a hub the bound on a fold is far too high, so its first step is taken for real.
        widths |= {f: self._width(first.matrix, frame, widths) for f, first in folds.items()}
        weights = self._weigh(demand, frame, widths)
        del widths
        for start, end in segments.batches(weights, capacity // 2):
            part = frame.cut(start, end)
            measured: _Widths = {f: self._measure(f, first, part) for f, first in folds.items()}
            for ends in segments.batches(self._weigh(demand, part, measured), capacity // 2):
                yield part.cut(*ends)

    def _weigh(self, demand: _Demand, frame: Frame, widths: _Widths) -> Array:
        weights = self._engine.xp.full(frame.size, demand.row_bytes, np.int64)
        for step, entry_bytes in demand.built.items():
            weights += entry_bytes * self._width(step, frame, widths)
        for step in demand.scanned:
            weights += self._footprint.scanned_entry * self._width(step, frame, widths)
        return weights

    def _measure(self, fold: Fold, first: Table, frame: Frame) -> Array:
        """A bound on the entries in each row of a fold, from the rows of its first table."""
        sets, bound = self._evaluator.sets(first.matrix, frame), self._width(fold, frame, {})
        walk = walk_to(fold.key[0], first)
        if not walk or walk[0] is not first:
            return bound * (sets.lengths > 0)
        most = max(self._engine.capacity(self._size) // self._footprint.row, 1)
        ends = sets.sum_rows(partial(self._count_walks, walk[1]), most)
        return self._engine.xp.minimum(bound, ends)

    def _count_walks(self, sides: tuple[Side, ...], starts: Array) -> Array:
        self._engine.stop.check()
        return self._engine.gather((walks, sides), lambda: walks(self._engine.graph, sides), starts)

    def _demand(self, table: Table, sinks: tuple[Sink, ...]) -> _Demand:
        return self._engine.keep((_Demand, table, sinks), lambda: self._find_demand(table, sinks))

    def _find_demand(self, table: Table, sinks: tuple[Sink, ...]) -> _Demand:
        evaluator, footprint, bounds = self._evaluator, self._footprint, self._evaluator.bounds
        row_bytes = footprint.row + 8 * table.depth
        built: dict[Step, int] = {}
        scanned: list[Matrix] = []
        for step in self._find_needed(sinks):
            product = evaluator.products.get(step)
            if isinstance(product, DotProduct):
                if product.neighbours.loop_level is table:
                    scanned.append(product.neighbours)
                    if not isinstance(product, SummedProduct):
                        scanned.append(Mask(product.neighbours, product.mask, False))
                if product.mask.loop_level is table and _is_selection(product.mask):
                    built[product.mask] = footprint.entry
            elif isinstance(product, KeyedProduct) and product.restriction.table is table:
                scanned.append(product.restriction.neighbours)
            if step.loop_level is not table:
                continue
            if isinstance(step, Matrix):
                row_bytes += footprint.set
                if isinstance(step, Mask) or (
                    isinstance(step, Neighbours | Related)
                    and not evaluator.relation(step).is_resident
                ):
                    built[step] = footprint.entry
            elif isinstance(step, steps.Value):
                n_states = step.recurrence.n_states if isinstance(step, steps.BinomialSum) else 0
                row_bytes += (1 + 2 * n_states) * footprint.value(bounds(step))
                if isinstance(step, Fold) and step.key:
                    built[step] = footprint.keyed_entry(bounds(step))
        most = row_bytes + footprint.scanned_entry * sum(map(bounds, scanned))
        most += sum(entry_bytes * self._max_width(step) for step, entry_bytes in built.items())
        return _Demand(row_bytes, most, built, scanned if footprint.scanned_entry else [])

    def _find_needed(self, sinks: Sequence[Sink]) -> list[Step]:
        """The steps that the sinks need, when products stand in for what they spare."""
        needed: list[Step] = list(sinks)
        seen = set(needed)
        for step in needed:
            operands, product = step.operands, self._evaluator.products.get(step)
            if isinstance(product, DotProduct):
                operands = (*product.operands, *([step.table] if isinstance(step, Fold) else []))
            elif isinstance(product, KeyedProduct) and self._evaluator.bounds(step) < INT64_LIMIT:
                operands = product.operands
            for operand in operands:
                if operand not in seen and not isinstance(operand, steps.Result):
                    seen.add(operand)
                    needed.append(operand)
        return needed

    def _max_width(self, step: Step) -> int:
        if isinstance(step, Neighbours | Related):  # a row is copied whole, whatever its side
            return self._engine.graph.max_degree
        return self._evaluator.bounds(steps.Support(step) if isinstance(step, Fold) else step)

    def _width(self, step: Step, frame: Frame, widths: _Widths) -> Array:
        if step not in widths:
            widths[step] = self._find_width(step, frame, widths)
        return widths[step]

    def _find_width(self, step: Step, frame: Frame, widths: _Widths) -> Array:
        evaluator, xp = self._evaluator, self._engine.xp
        match step:
            case Matrix(loop_level=level) if level is not frame.table:
                return frame.lift(evaluator.sets(step, frame.ancestor(level)).lengths, level)
            case Neighbours(_, side) | Related(_, side):
                return evaluator.relation(step).row_lengths(frame.vertices, side)
            case Mask(source, mask, False):
                return xp.minimum(*(self._width(m, frame, widths) for m in (source, mask)))
            case Mask(source) | Select(source) | Local(source):
                return self._width(source, frame, widths)
            case Fold(key=(key,)) if walk := walk_to(key, frame.table):
                ends, product = self._count_walks(walk[1], frame.bound(walk[0])), 1
                if not (tables := ceilings(key, frame.table)):
                    return ends
                for table in tables:
                    degrees = self._engine.A.row_lengths(frame.bound(table))
                    product = xp.minimum(degrees * product, ends)
                return product
        return xp.full(frame.size, self._engine.graph.n_vertices, np.int64)


def _first_table(fold: Fold) -> Table | None:
    """The table that a fold sums first, unless that needs another fold."""
    first = fold.table.below(fold.onto)[0]
    return None if isinstance(first.matrix, steps.Support) else first


def _is_selection(matrix: Matrix) -> bool:
    return _is_selection(matrix.source) if isinstance(matrix, Local) else isinstance(matrix, Select)
