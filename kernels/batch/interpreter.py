"""Running a pass of steps: frames are extended depth first, and each adds its rows to the sinks.

A back end derives from `Program` and `Worker`. It says how much memory a frame takes, and which
folds it runs as products.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache, partial, reduce
from operator import and_, gt, lt, ne
from typing import Any

import numpy as np

from lagpm.semirings.integers import Exact

from ..common.backend import BaseProgram, Lister, PassOutput, Rows, output_size
from ..ir.bounds import Bounds
from ..ir.parts import Part
from ..ir.products import Restriction, SparseProduct
from ..ir.schedule import Body, Pass, Sink, body_of
from ..ir.steps import EmitRows, Fold, GlobalSum, PartTable, Result, Side, Step, Table
from ..storage.adjacency import Adjacency
from .engine import Arithmetic, Array, BatchSize, Engine, Values
from .frames import Frame
from .keyed import Block, KeyedSums
from .sizes import Footprint, Sizer
from .values import Evaluator

# On a small graph, reading the steps again would take as long as running them.
_body_of = lru_cache(maxsize=1 << 12)(body_of)


class Total:
    """A worker's share of a `GlobalSum`, for an engine on which no slice starts over."""

    def __init__(self, arithmetic: Arithmetic, size: int, bound: int) -> None:
        self._arithmetic, self._sums, self._bound = arithmetic, arithmetic.zeros(size, bound), bound

    def add(self, places: Array | None, values: Values) -> None:
        self._sums = self._arithmetic.scatter_add(self._sums, places, values, self._bound)

    def output(self) -> Exact:
        return self._arithmetic.to_host(self._sums)


class Program(BaseProgram):
    # The back end sets these.
    products: Mapping[Step, SparseProduct]  # the counts and folds that it runs as products
    footprint: Footprint
    frame_size: BatchSize  # in bytes

    def __init__(
        self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Values], bounds: Bounds
    ) -> None:
        self.pass_, self.graph, self.inputs, self.bounds = pass_, graph, inputs, bounds
        self.totals = [result for result in pass_.results if isinstance(result, GlobalSum)]
        self.totals_of: dict[Fold, list[GlobalSum]] = {}
        for total in self.totals:
            for fold in total.folds:
                self.totals_of.setdefault(fold, []).append(total)
        # One frame per table of a chain is in memory, and one more while it is cut into parts.
        self.n_frames = 2 + max(step.depth for step in pass_.steps if isinstance(step, Table))

    @property
    def sure_products(self) -> Mapping[Step, SparseProduct]:
        """Those for whose terms a frame leaves no room."""
        return self.products


class Worker(Lister, ABC):
    _keyed_sums = KeyedSums

    def __init__(self, program: Program, engine: Engine) -> None:
        self._program, self._graph, self._bounds = program, program.graph, program.bounds
        self._engine, self._xp, self._arithmetic = engine, engine.xp, engine.arithmetic
        self._evaluator = Evaluator(engine, program.inputs, program.bounds, program.sure_products)
        self._sizer = Sizer(self._evaluator, program.footprint, program.frame_size)
        self._totals = {
            total: self._create_total(output_size(total.arity, self._graph), self._bounds(total))
            for total in program.totals
        }
        self._n_sent = self._n_found = 0  # rows in this slice, and in this attempt at it
        if isinstance(listing := program.pass_.results[0], EmitRows):
            super().__init__(listing)

    def _create_total(self, size: int, bound: int) -> Any:
        """An engine that starts slices over needs totals that `_evict` can roll back."""
        return Total(self._arithmetic, size, bound)

    @abstractmethod
    def _multiply(self, fold: Fold, product: SparseProduct, frame: Frame) -> bool:
        """Run a fold over a child table of the frame as a product, or decline with False."""

    def run(self, first: int, last: int) -> None:
        self._n_sent = 0
        if self._program.pass_.is_split:
            self._evaluator.part = (part := Part(first, last)).children(self._graph.n_vertices)
            first, last = part.root, part.root + 1
        self._engine.attempt(partial(self._run_slice, first, last), self._evict)

    def outputs(self) -> Mapping[Result, PassOutput]:
        if not self._totals:
            return self.listed()
        return {step: total.output() for step, total in self._totals.items()}

    def _evict(self) -> None:
        """Memory has run out: forget what the slice has added to totals, and make room."""

    def _run_slice(self, first: int, last: int) -> None:
        root, sinks = self._program.pass_.root, self._program.pass_.sinks
        step, self._n_found = self._sizer.max_rows(root, sinks), 0
        for start in range(max(first, self._graph.first_of_degree(root.min_degree)), last, step):
            self._visit(Frame(root, self._xp.arange(start, min(start + step, last))), sinks)

    def _visit(self, frame: Frame, sinks: tuple[Sink, ...]) -> None:
        body = _body_of(frame.table, sinks)
        for part in self._sizer.split(frame, sinks):
            self._engine.stop.check()
            part = self._apply_guards(part, body, sinks)
            if part.size:
                for child, child_sinks in body.loops:
                    self._loop(part, child, child_sinks)
                for sink in body.sinks:
                    self._feed(sink, part)
            part.known.clear()

    def _apply_guards(self, frame: Frame, body: Body, sinks: tuple[Sink, ...]) -> Frame:
        """Drop the rows at which a guard is empty, if a loop would still work on them."""
        extended = {child.matrix for child, _ in body.loops}
        if len(extended) < 2 and all(guard in extended for guard in body.guards):
            return frame
        guards = [g for g in body.guards if body.loops and self._sizer.builds(g, sinks)]
        for guard in guards:
            rows = self._xp.flatnonzero(self._evaluator.sets(guard, frame).lengths)
            if 2 * len(rows) < frame.size:
                known, frame = frame.known, frame.keep(rows)
                frame.known.update({m: known[m].take(rows) for m in guards if m in known})
            if not frame.size:
                break
        return frame

    def _loop(self, frame: Frame, child: Table, sinks: tuple[Sink, ...]) -> None:
        for sink in sinks:
            if isinstance(sink, Fold) and sink.onto is frame.table:
                bound, n = self._bounds(sink), self._graph.n_vertices
                frame.known[sink] = (
                    self._keyed_sums(self._arithmetic, frame.size, n, bound)
                    if sink.key
                    else self._arithmetic.zeros(frame.size, bound)
                )
        sinks = tuple(sink for sink in sinks if not self._try_product(sink, frame, child))
        if not sinks:
            return
        sets, most = self._evaluator.sets(child.matrix, frame), self._sizer.max_rows(child, sinks)
        for first, offsets, vertices, places in sets.entries(most):
            self._engine.stop.check()
            rows = self._filter(Frame(child, vertices, frame, first, offsets, places))
            del offsets, vertices, places
            if rows.size:
                self._visit(rows, sinks)

    def _try_product(self, sink: Sink, frame: Frame, child: Table) -> bool:
        product = self._program.products.get(sink)
        if product is None or not isinstance(sink, Fold) or sink.table is not child:
            return False
        return not isinstance(child, PartTable) and self._multiply(sink, product, frame)

    def _cut_product(
        self, block: Block, fold: Fold, cuts: Restriction | None, onto: Frame
    ) -> Block:
        """The entries of a product that the fold's table allows, given the cuts not yet made."""
        table, flatnonzero = fold.table, self._xp.flatnonzero
        if cuts:
            for side, other in cuts.selections:
                block = block.compare(gt if side is Side.ABOVE else lt, onto.bound(other))
            for matrix in [cuts.mask] if cuts.mask else cuts.excluded:
                sets = self._evaluator.sets(matrix, onto).take(block.owners())
                is_there = sets.contains(block.columns)
                block = block.keep(flatnonzero(is_there if cuts.mask else ~is_there))
        for other in table.unequal:
            if other is not table.parent:
                block = block.compare(ne, onto.bound(other))
        if table.min_degree > 1:
            least = self._graph.first_of_degree(table.min_degree)
            block = block.keep(flatnonzero(block.columns >= least))
        return block

    def _filter(self, frame: Frame) -> Frame:
        table = frame.table
        tests = [frame.vertices != frame.bound(other) for other in table.unequal]
        if isinstance(table, PartTable):
            tests.append(self._evaluator.is_in_part(frame.vertices))
        if table.min_degree:
            tests.append(frame.vertices >= self._graph.first_of_degree(table.min_degree))
        return frame.keep(self._xp.flatnonzero(reduce(and_, tests))) if tests else frame

    def _feed(self, sink: Sink, frame: Frame) -> None:
        """Give a sink its value at the rows of its own table."""
        values = self._evaluator.value(sink.value, frame)
        if isinstance(sink, EmitRows):
            self._list(frame, values)
        else:
            self._add(sink, frame, values)

    def _add(self, fold: Fold, frame: Frame, values: Values) -> None:
        """Add one value for each row of a frame, which may be as high as the fold's `onto`."""
        if fold.onto is None:
            places = self._evaluator.index(fold.key, frame) if fold.key else None
            for total in self._program.totals_of[fold]:
                self._totals[total].add(places, values)
            return
        known, bound = frame.ancestor(fold.onto).known, self._bounds(fold)
        first, offsets = (0, None) if frame.table is fold.onto else frame.groups(fold.onto)
        if fold.key:
            known[fold].add_terms(Block(first, offsets, frame.bound(fold.key[0]), values))
        else:
            known[fold] = self._arithmetic.add_segments(known[fold], first, offsets, values, bound)

    def _list(self, frame: Frame, values: Values) -> None:
        """Rows come in one order whatever the batches, so a new attempt skips those it has sent."""
        rows = self._arithmetic.nonzero(values)
        n_skipped, self._n_found = self._n_sent - self._n_found, self._n_found + len(rows)
        if len(rows := rows[n_skipped:]):
            columns = [frame.bound(table)[rows].astype(np.int32) for table in frame.table.chain]
            self._send(self._xp.stack(columns, axis=1), values.take(rows, axis=0))

    def _send(self, vertices: Array, values: Values) -> None:
        self.emit(Rows(self._engine.download(vertices), self._arithmetic.to_host(values)))
        self._n_sent += len(vertices)
