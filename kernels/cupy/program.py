"""Running a pass: frames are extended depth first, and each adds its rows to the sinks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial

import cupy as cp
import numpy as np

from lagpm.semirings import integers

from ..common.backend import BaseProgram, Lister, PassOutput, Rows, Stop, output_size
from ..ir import steps
from ..ir.bounds import Bounds
from ..ir.schedule import Body, Pass, Sink, body_of
from ..ir.steps import EmitRows, Fold, GlobalSum, Mask, Matrix, Related, Result, Step, Table
from ..storage.adjacency import Adjacency
from . import wide
from .device import SLICE_SECONDS, Device, Devices
from .frames import Frame, KeyedSums
from .library import Array
from .sets import VERTEX_BYTES
from .sizes import ROW_BYTES, Sizer
from .spmv import multiplied, vector_products
from .totals import Input, Share, magnitude_of
from .values import Evaluator
from .wide import Wide

_MIN_EMITTED_ROWS = 1 << 10


class Program(BaseProgram):
    """Its sizes are those of host memory. Each worker finds the size of its device."""

    slice_seconds = SLICE_SECONDS

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Input]) -> None:
        self.pass_, self.graph = pass_, graph
        self._devices = Devices(graph)
        self.max_workers = len(self._devices)
        self.inputs = {result: inputs[result] for result in pass_.inputs}
        self.bounds = Bounds(graph, {r: magnitude_of(v) for r, v in self.inputs.items()})
        self.totals = [result for result in pass_.results if isinstance(result, GlobalSum)]
        readers = (step for step in pass_.own_steps if not isinstance(step, steps.Count))
        self.stored: set[Step] = {
            m for step in readers for m in step.operands if isinstance(m, Mask)
        }
        self.vector_products = vector_products(pass_, graph, self.bounds)
        self.body_of = cache(body_of)
        # One frame per table of a chain is in memory, and one more while it is cut into parts.
        self.n_frames = 2 + max(step.depth for step in pass_.steps if isinstance(step, Table))
        self.listed_bytes = ROW_BYTES + 16 * self.n_frames
        # The host builds each relation, and counts the walks that bound a fold by vertex.
        n_arrays = len({step.positions for step in pass_.steps if isinstance(step, Related)})
        n_arrays += 4 * any(isinstance(s, Fold) and s.key and s.onto for s in pass_.own_steps)
        self.shared_bytes = 32 * graph.n_vertices + n_arrays * VERTEX_BYTES * graph.n_entries
        self.worker_bytes = _MIN_EMITTED_ROWS * self.listed_bytes + sum(
            16 * integers.limbs_for(self.bounds(total)) * output_size(total.arity, graph)
            for total in self.totals
        )

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        rows = _MIN_EMITTED_ROWS + spare_bytes // self.listed_bytes
        return self._team(self._devices.lend(count, stop), rows)

    def _team(self, devices: list[Device], emitted_rows: int) -> Sequence[Worker]:
        return [Worker(self, device, emitted_rows) for device in devices]


class Worker(Lister):
    def __init__(self, program: Program, device: Device, emitted_rows: int) -> None:
        self._program, self._graph, self._device = program, program.graph, device
        self._evaluator = Evaluator(device, program.inputs, program.bounds, program.stored)
        self._shares = {
            total: Share(
                device, output_size(total.arity, self._graph), self._evaluator.width(total)
            )
            for total in program.totals
        }
        self._sizer = Sizer(program.pass_, program.n_frames, self._evaluator)
        self._emitted_rows = emitted_rows
        self._n_emitted = self._n_listed = 0  # in this slice, and in this attempt at it
        if isinstance(listing := program.pass_.results[0], EmitRows):
            super().__init__(listing)

    def run(self, first: int, last: int) -> None:
        self._n_emitted = 0
        self._device.attempt(partial(self._slice, first, last), self._evict)
        for share in self._shares.values():
            share.commit()

    def _slice(self, first: int, last: int) -> None:
        root, self._n_listed = self._program.pass_.root, 0
        step = self._sizer.max_rows(root)
        for start in range(max(first, self._graph.first_of_degree(root.min_degree)), last, step):
            frame = Frame(root, cp.arange(start, min(start + step, last)))
            self._visit(frame, self._program.pass_.sinks)

    def _evict(self) -> None:
        for share in self._shares.values():
            share.evict()

    def outputs(self) -> Mapping[Result, PassOutput]:
        if not self._shares:
            return self.listed()
        return {total: share.output() for total, share in self._shares.items()}

    def _visit(self, frame: Frame, sinks: tuple[Sink, ...]) -> None:
        body = self._program.body_of(frame.table, sinks)
        for part in self._sizer.split(frame):
            self._device.stop.check()
            if not len(part := self._guarded(part, body)):
                continue
            for child, child_sinks in body.loops:
                self._loop(part, child, child_sinks)
            for sink in body.sinks:
                values = self._evaluator.value(sink.value, part)
                if isinstance(sink, EmitRows):
                    self._list(part, values)
                else:
                    self._add(sink, part, values)
            part.known.clear()

    def _guarded(self, frame: Frame, body: Body) -> Frame:
        """Without the rows at which a guard is empty, if a loop would still work on them."""
        for guard in body.guards:
            is_used = any(child.matrix is not guard for child, _ in body.loops)
            if is_used and guard in self._program.stored and len(frame):
                rows = cp.flatnonzero(self._evaluator.sets(guard, frame).lengths)
                known, frame = frame.known, frame.take(rows)
                frame.known = {m: X.take(rows) for m, X in known.items() if isinstance(m, Matrix)}
        return frame

    def _loop(self, frame: Frame, child: Table, sinks: tuple[Sink, ...]) -> None:
        for sink in sinks:
            if isinstance(sink, Fold) and sink.onto is frame.table:
                width, n = self._evaluator.width(sink), self._graph.n_vertices
                frame.known[sink] = (
                    KeyedSums(len(frame), n, width) if sink.key else wide.zeros(len(frame), width)
                )
        sinks = tuple(s for s in sinks if s.table is not child or not self._multiply(s, frame))
        if not sinks:
            return
        least = self._graph.first_of_degree(child.min_degree)
        entries = self._evaluator.sets(child.matrix, frame).entries(self._sizer.max_rows(child))
        for owners, vertices in entries:
            rows = Frame(child, vertices, frame, owners)
            if child.is_filtered:
                is_kept = vertices >= least
                for other in child.unequal:
                    is_kept &= vertices != rows.bound(other)
                rows = rows.take(cp.flatnonzero(is_kept))
            self._visit(rows, sinks)

    def _multiply(self, sink: Sink, frame: Frame) -> bool:
        """Run a fold over a child table as an SpMV, if it is one and there is room for it."""
        if not isinstance(sink, Fold) or sink not in self._program.vector_products:
            return False
        if self._graph.n_vertices > self._sizer.max_rows(sink.table):
            return False
        if terms := multiplied(sink, frame, self._evaluator):
            self._add(sink, *terms)
        return terms is not None

    def _add(self, fold: Fold, frame: Frame, values: Wide) -> None:
        """Add one value for each row of a frame, which may be as high as the fold's `onto`."""
        if fold.onto is None:
            places = self._evaluator.places(fold.key, frame) if fold.key else None
            for total, share in self._shares.items():
                for _ in range(total.folds.count(fold)):
                    share.add(places, values)
            return
        sums, rows = frame.lineage(fold.onto)[0].known[fold], frame.rows_in(fold.onto)
        if fold.key:
            sums.add(rows, frame.bound(fold.key[0]), values)
        else:
            wide.scatter_add(sums, rows, values)

    def _list(self, frame: Frame, values: Wide) -> None:
        """Rows come in one order whatever the batches, so a new attempt skips those it has sent."""
        rows = wide.nonzero(values)
        first, self._n_listed = self._n_emitted - self._n_listed, self._n_listed + len(rows)
        for start in range(first, len(rows), self._emitted_rows):
            part = rows[start : start + self._emitted_rows]
            listed = frame.take(part)
            columns = cp.stack([listed.bound(table) for table in frame.table.chain], axis=1)
            self._send(columns.astype(np.int32), values.take(part, axis=0))
            self._n_emitted += len(part)

    def _send(self, vertices: Array, values: Wide) -> None:
        self.emit(Rows(vertices.get(), wide.to_host(values)))
