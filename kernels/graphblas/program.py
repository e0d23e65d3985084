"""Running a pass: frames are extended depth first, and each adds its rows to the sinks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

from ..common.backend import BaseProgram, Lister, PassOutput, Rows, Stop, output_size
from ..ir.bounds import Bounds
from ..ir.products import KeyedProduct, SummedProduct, VectorProduct, recognise
from ..ir.schedule import Body, Pass, Sink, body_of
from ..ir.steps import EmitRows, Fold, GlobalSum, Mask, Result, Support, Table
from ..storage import segments
from ..storage.adjacency import Adjacency
from . import library
from .chunks import ENTRY_WORDS, Chunks
from .folds import Folds
from .frames import Frame
from .keyed import Block, KeyedSums
from .values import Evaluator

# The 64-bit words that one frame may take. Smaller frames spend their time on calls; larger
# ones fall out of the cache, and would be slow to notice an interrupt.
MIN_FRAME_WORDS = 1 << 16
MAX_FRAME_WORDS = 1 << 22

# A, L and U as GraphBLAS matrices, and the arrays that find an edge and its transpose index image.
_SHARED_BYTES_PER_ENTRY = 32
_SHARED_BYTES_PER_VERTEX = 64

# On a small graph, reading the steps again would take as long as running them.
_body_of = lru_cache(maxsize=1 << 12)(body_of)
_recognise = lru_cache(maxsize=1 << 8)(recognise)


class Program(BaseProgram):
    slice_seconds = 8e-4

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        self.pass_, self.graph = pass_, graph
        self.inputs = {result: integers.narrowed(inputs[result]) for result in pass_.inputs}
        self.bounds = Bounds(graph, {r: integers.magnitude(v) for r, v in self.inputs.items()})
        self.products = _recognise(pass_)
        self.totals = [result for result in pass_.results if isinstance(result, GlobalSum)]
        self.totals_of: dict[Fold, list[GlobalSum]] = {}
        for total in self.totals:
            for fold in total.folds:
                self.totals_of.setdefault(fold, []).append(total)
        # One frame per table of a chain is in memory, and one more while it is cut into parts.
        self._n_frames = 2 + max(step.depth for step in pass_.steps if isinstance(step, Table))
        vectors = sum(isinstance(product, VectorProduct) for product in self.products.values())
        self.shared_bytes = (
            _SHARED_BYTES_PER_ENTRY * graph.n_entries
            + (_SHARED_BYTES_PER_VERTEX + 24 * vectors) * graph.n_vertices
        )
        self.worker_bytes = 8 * (self._n_frames * MIN_FRAME_WORDS + self._fixed_words())

    def _fixed_words(self) -> int:
        """The totals, the workspace of a product, and a single row of every stored matrix."""
        words = 3 * self.graph.n_vertices
        for step in self.pass_.steps:
            if isinstance(step, Mask):
                words += ENTRY_WORDS * self.bounds(step)
            elif isinstance(step, Fold) and step.onto and step.key:
                words += ENTRY_WORDS * self.bounds(Support(step))
        return words + sum(output_size(total.arity, self.graph) for total in self.totals)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        words = min(MIN_FRAME_WORDS + spare_bytes // (8 * self._n_frames), MAX_FRAME_WORDS)
        evaluator = Evaluator(self.graph, self.inputs, self.bounds, self.products, stop)
        chunks, folds = Chunks(evaluator, words), Folds(evaluator, words // ENTRY_WORDS)
        return [Worker(self, evaluator, chunks, folds) for _ in range(count)]


class Worker(Lister):
    def __init__(
        self, program: Program, evaluator: Evaluator, chunks: Chunks, folds: Folds
    ) -> None:
        self._program, self._graph = program, program.graph
        self._evaluator, self._chunks, self._folds = evaluator, chunks, folds
        self._one_thread = library.one_thread()
        self._totals = {
            total: np.zeros(output_size(total.arity, self._graph), np.int64)
            for total in program.totals
        }
        if isinstance(listing := program.pass_.results[0], EmitRows):
            super().__init__(listing)

    def run(self, first: int, last: int) -> None:
        root, sinks = self._program.pass_.root, self._program.pass_.sinks
        step = self._chunks.max_rows(root, sinks)
        with self._one_thread:
            for start in range(
                max(first, self._graph.first_of_degree(root.min_degree)), last, step
            ):
                self._visit(Frame(root, np.arange(start, min(start + step, last))), sinks)

    def outputs(self) -> Mapping[Result, PassOutput]:
        return dict(self._totals.items()) if self._totals else self.listed()

    def _visit(self, frame: Frame, sinks: tuple[Sink, ...]) -> None:
        body = _body_of(frame.table, sinks)
        for part in self._chunks.split(frame, sinks):
            self._evaluator.stop.check()
            part = self._guarded(part, body, sinks)
            if part.size:
                for child, child_sinks in body.loops:
                    self._loop(part, child, child_sinks)
                for sink in body.sinks:
                    self._take(sink, part)
            part.known.clear()

    def _guarded(self, frame: Frame, body: Body, sinks: tuple[Sink, ...]) -> Frame:
        """Without the rows at which a guard is empty, if a loop would still work on them."""
        extended = {child.matrix for child, _ in body.loops}
        if len(extended) < 2 and all(guard in extended for guard in body.guards):
            return frame
        guards = [g for g in body.guards if body.loops and self._chunks.builds(g, sinks)]
        for guard in guards:
            rows = np.flatnonzero(self._evaluator.sets(guard, frame).lengths)
            if 2 * len(rows) < frame.size:
                known, frame = frame.known, frame.keep(rows)
                frame.known.update({m: known[m].take(rows) for m in guards if m in known})
            if not frame.size:
                break
        return frame

    def _loop(self, frame: Frame, child: Table, sinks: tuple[Sink, ...]) -> None:
        for sink in sinks:
            if isinstance(sink, Fold) and sink.onto is frame.table:
                frame.known[sink] = (
                    KeyedSums(frame.size, self._graph.n_vertices)
                    if sink.key
                    else np.zeros(frame.size, np.int64)
                )
        sinks = tuple(sink for sink in sinks if not self._multiply(sink, frame, child))
        if sinks:
            entries = self._evaluator.sets(child.matrix, frame)
            for rows in frame.extend(child, entries, self._chunks.max_rows(child, sinks)):
                self._evaluator.stop.check()
                if (rows := self._filtered(rows)).size:
                    self._visit(rows, sinks)

    def _filtered(self, frame: Frame) -> Frame:
        table = frame.table
        tests = [frame.vertices != frame.bound(other) for other in table.unequal]
        if table.min_degree:
            tests.append(frame.vertices >= self._graph.first_of_degree(table.min_degree))
        return frame.keep(np.flatnonzero(np.logical_and.reduce(tests))) if tests else frame

    def _multiply(self, sink: Sink, frame: Frame, child: Table) -> bool:
        """Run a fold over the child table as a product, if it is one."""
        if not isinstance(sink, Fold) or sink.table is not child:
            return False
        product = self._program.products.get(sink)
        if isinstance(product, KeyedProduct):
            if (block := self._folds.keyed(sink, product, frame)) is not None:
                assert sink.onto is not None
                frame.ancestor(sink.onto).known[sink].add(block)
            return block is not None
        if isinstance(product, VectorProduct):
            if (sums := self._folds.vector(sink, frame)) is not None:
                self._add(sink, frame, sums)
            return sums is not None
        return False

    def _take(self, sink: Sink, frame: Frame) -> None:
        product = self._program.products.get(sink)
        if isinstance(sink, EmitRows):
            values = self._evaluator.value(sink.value, frame)
            rows = np.flatnonzero(values)
            columns = [frame.bound(table)[rows].astype(np.int32) for table in frame.table.chain]
            if len(rows):
                self.emit(Rows(np.stack(columns, axis=1), values[rows]))
        elif isinstance(product, SummedProduct):
            assert frame.parent is not None
            sums, part = np.zeros(frame.parent.size, np.int64), self._folds.summed(product, frame)
            sums[frame.first : frame.first + len(part)] = part
            self._add(sink, frame.parent, sums)
        else:
            self._add(sink, frame, self._evaluator.value(sink.value, frame))

    def _add(self, fold: Fold, frame: Frame, values: Exact) -> None:
        """Add one value for each row of a frame, which may be as high as the fold's `onto`."""
        if fold.onto is None:
            return self._add_to_totals(fold, frame, values)
        onto = frame.ancestor(fold.onto)
        if onto is frame:
            return self._add_to_rows(fold, onto, 0, values)
        first, offsets = frame.groups(fold.onto)
        if fold.key:
            block = Block(first, offsets, frame.bound(fold.key[0]), values).where(values != 0)
            onto.known[fold].add(block.coalesced(self._graph.n_vertices))
        elif self._evaluator.fits(fold):
            self._add_to_rows(fold, onto, first, segments.sums(values, offsets))
        else:
            self._add_to_rows(fold, onto, first, integers.segment_sums(values, offsets))

    def _add_to_rows(self, fold: Fold, onto: Frame, first: int, values: Exact) -> None:
        rows = slice(first, first + len(values))
        if self._evaluator.fits(fold):
            onto.known[fold][rows] += values
            return
        values = integers.narrowed(integers.add(onto.known[fold][rows], values))
        if values.dtype == object:
            onto.known[fold] = onto.known[fold].astype(object, copy=False)
        onto.known[fold][rows] = values

    def _add_to_totals(self, fold: Fold, frame: Frame, values: Exact) -> None:
        for total in self._program.totals_of[fold]:
            sums = self._totals[total]
            if not fold.key:
                self._totals[total] = integers.full(1, int(sums[0]) + integers.total(values))
                continue
            places = self._evaluator.index(fold.key, frame)
            if self._evaluator.fits(total):
                np.add.at(sums, places, values)
            else:
                self._totals[total] = integers.scatter_add(sums, places, values)
