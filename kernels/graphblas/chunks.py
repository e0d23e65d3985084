"""How many rows of a table to take at once, from the memory and the work that each needs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ir.products import DotProduct, KeyedProduct, SummedProduct
from ..ir.schedule import Sink
from ..ir.steps import (
    BinomialSum,
    Fold,
    Local,
    Mask,
    Matrix,
    Neighbours,
    Related,
    Result,
    Select,
    Step,
    Support,
    Table,
    Value,
)
from ..ir.walks import ceilings, walk_to, walks
from ..storage import segments
from .frames import Frame
from .values import Evaluator

# Sizes are in 64-bit words, and allow for the copies that are made on the way.
ENTRY_WORDS = 4
_ROW_WORDS = 6
_SET_WORDS = 3
_WIDE_VALUE_WORDS = 8
# Entries that are only read count too, so that a frame's time is bounded like its memory.
_SCANS_PER_WORD = 4
_FEW_ROWS = 256  # a smaller frame spends its time on calls


@dataclass(frozen=True)
class Demand:
    """What a row of a table needs on behalf of some sinks."""

    row_words: int  # without the entries of any matrix
    most_words: int  # with them, in the widest row that there can be
    built: tuple[Matrix | Fold, ...]  # stored entry by entry
    scanned: tuple[Matrix, ...]  # read by a product, which takes time but no memory


class Chunks:
    """Cuts frames so that each takes at most `words` of memory, and a bounded time."""

    def __init__(self, evaluator: Evaluator, words: int) -> None:
        self._evaluator, self._words = evaluator, words
        self._demands: dict[tuple[Table, Sequence[Sink]], Demand] = {}

    def max_rows(self, table: Table, sinks: tuple[Sink, ...]) -> int:
        return max(self._words // self._demand(table, sinks).row_words, 1)

    def builds(self, matrix: Matrix, sinks: tuple[Sink, ...]) -> bool:
        """Whether the sinks need the matrix's entries, and not just a product in its place."""
        return matrix in self._demand(matrix.loop_level, sinks).built

    def split(self, frame: Frame, sinks: tuple[Sink, ...]) -> Iterator[Frame]:
        demand = self._demand(frame.table, sinks)
        if frame.size * demand.most_words <= self._words:
            yield frame
            return
        widths: dict[Step, NDArray[Any]] = {}
        weights = self._weights(demand, frame, widths)
        folds = {f: first for f in demand.built if (first := _first_table(f))}
        if not folds or frame.size * self._words >= _FEW_ROWS * weights.sum():
            del widths
            for start, end in segments.batches(weights, self._words):
                yield frame.part(start, end)
            return
        # Next to a hub the bound on a fold is far too high, so its first step is taken for real.
        widths |= {f: self._width(first.matrix, frame, widths) for f, first in folds.items()}
        weights = self._weights(demand, frame, widths)
        del widths
        for start, end in segments.batches(weights, self._words // 2):
            part = frame.part(start, end)
            reached: dict[Step, NDArray[Any]]
            reached = {f: self._reached(f, first, part) for f, first in folds.items()}
            for cut in segments.batches(self._weights(demand, part, reached), self._words // 2):
                yield part.part(*cut)

    def _weights(
        self, demand: Demand, frame: Frame, widths: dict[Step, NDArray[Any]]
    ) -> NDArray[Any]:
        weights = np.full(frame.size, demand.row_words)
        for step in demand.built:
            weights += ENTRY_WORDS * self._width(step, frame, widths)
        for step in demand.scanned:
            weights += self._width(step, frame, widths) // _SCANS_PER_WORD
        return weights

    def _reached(self, fold: Step, first: Table, frame: Frame) -> NDArray[Any]:
        """A bound on the entries in each row of a fold, from the rows of its first table."""
        assert isinstance(fold, Fold)
        sets, bound = self._evaluator.sets(first.matrix, frame), self._width(fold, frame, {})
        walk = walk_to(fold.key[0], first)
        if not walk or walk[0] is not first:
            return bound * (sets.lengths > 0)
        store = sets.stored()
        ends = walks(self._evaluator.graph, walk[1]).take(store.columns)
        return np.minimum(bound, segments.sums(ends, store.offsets))

    def _demand(self, table: Table, sinks: tuple[Sink, ...]) -> Demand:
        if (table, sinks) not in self._demands:
            self._demands[table, sinks] = self._find_demand(table, sinks)
        return self._demands[table, sinks]

    def _find_demand(self, table: Table, sinks: tuple[Sink, ...]) -> Demand:
        products, words = self._evaluator.products, _ROW_WORDS + table.depth
        built: dict[Matrix | Fold, None] = {}
        scanned: list[Matrix] = []
        for step in self._needed(sinks):
            product = products.get(step)
            if isinstance(product, DotProduct):
                if product.neighbours.loop_level is table:
                    scanned.append(product.neighbours)
                    if not isinstance(product, SummedProduct):
                        scanned.append(Mask(product.neighbours, product.mask, False))
                if product.mask.loop_level is table and _is_cut(product.mask):
                    built[product.mask] = None
            elif isinstance(product, KeyedProduct) and product.restriction.table is table:
                scanned.append(product.restriction.neighbours)
            if step.loop_level is not table:
                continue
            if isinstance(step, Mask) or (isinstance(step, Fold) and step.key):
                built[step] = None
            if isinstance(step, Matrix):
                words += _SET_WORDS
            elif isinstance(step, Value):
                arrays = 1 + 2 * step.recurrence.n_states if isinstance(step, BinomialSum) else 1
                words += arrays * (1 if self._evaluator.fits(step) else _WIDE_VALUE_WORDS)
        bounds = self._evaluator.bounds
        entries = sum(bounds(Support(step) if isinstance(step, Fold) else step) for step in built)
        most = words + ENTRY_WORDS * entries + sum(map(bounds, scanned)) // _SCANS_PER_WORD
        return Demand(words, most, tuple(built), tuple(scanned))

    def _needed(self, sinks: Sequence[Sink]) -> list[Step]:
        """The steps that the sinks need, when products stand in for what they spare."""
        steps: list[Step] = list(sinks)
        seen = set(steps)
        for step in steps:
            operands, product = step.operands, self._evaluator.products.get(step)
            if isinstance(product, DotProduct):
                operands = (*product.operands, *([step.table] if isinstance(step, Fold) else []))
            elif isinstance(product, KeyedProduct) and self._evaluator.fits(step):
                operands = product.operands
            for operand in operands:
                if operand not in seen and not isinstance(operand, Result):
                    seen.add(operand)
                    steps.append(operand)
        return steps

    def _width(self, step: Step, frame: Frame, widths: dict[Step, NDArray[Any]]) -> NDArray[Any]:
        """A bound on the entries in each row of a matrix or a fold by vertex."""
        if step not in widths:
            widths[step] = self._find_width(step, frame, widths)
        return widths[step]

    def _find_width(
        self, step: Step, frame: Frame, widths: dict[Step, NDArray[Any]]
    ) -> NDArray[Any]:
        graph = self._evaluator.graph
        match step:
            case Matrix(loop_level=loop_level) if loop_level is not frame.table:
                return frame.lift(
                    self._evaluator.sets(step, frame.ancestor(loop_level)).lengths, loop_level
                )
            case Related():
                return self._evaluator.sets(step, frame).lengths
            case Neighbours(table, side):
                return walks(graph, (side,)).take(frame.bound(table))
            case Mask(source, mask, False):
                return np.minimum(*(self._width(m, frame, widths) for m in (source, mask)))
            case Mask(source) | Select(source) | Local(source):
                return self._width(source, frame, widths)
            case Fold(key=(key,)) if walk := walk_to(key, frame.table):
                width = walks(graph, walk[1]).take(frame.bound(walk[0]))
                if tables := ceilings(key, frame.table):
                    degrees = [graph.degrees.take(frame.bound(table)) for table in tables]
                    width = np.minimum(width, np.prod(degrees, 0, float)).astype(np.int64)
                return width
        return np.full(frame.size, graph.n_vertices)


def _first_table(step: Matrix | Fold) -> Table | None:
    """The table that a fold sums first, unless that needs another fold."""
    if not isinstance(step, Fold):
        return None
    first = step.table.below(step.onto)[0]
    return None if isinstance(first.matrix, Support) else first


def _is_cut(matrix: Matrix) -> bool:
    return _is_cut(matrix.source) if isinstance(matrix, Local) else isinstance(matrix, Select)
