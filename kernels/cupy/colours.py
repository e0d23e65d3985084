"""A pass of colour coding. A cluster's client sizes it, so only running it imports CuPy."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..common.backend import BaseProgram, Stop
from ..common.colour_pass import ROW_BYTES, Worker, index_table_bytes
from ..ir.colour_steps import ColourBuffers, ColourTable, Join
from ..ir.schedule import Pass
from ..ir.steps import Result
from ..storage.adjacency import Adjacency
from .colour_sizes import full_width, host_row_bytes

# The multiply-adds of a slice. A device is waited for after each, so that a stop is noticed.
_SLICE_TERMS = 1 << 34


class Program(BaseProgram):
    """Slice i is the rows `cuts[i]:cuts[i + 1]` of the table."""

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Any]) -> None:
        from .engine import Engines

        [step] = pass_.results
        assert isinstance(step, ColourTable)
        self.step, self._devices = step, Engines(graph)
        self.buffers: ColourBuffers = inputs[step.colouring]
        index_bytes, self.worker_bytes = self.needs(step)
        self.shared_bytes = ROW_BYTES * step.places.count + index_bytes
        self.cuts = _cut(step)
        self.n_slices, self.max_workers = len(self.cuts) - 1, len(self._devices)
        # A table is dead once another takes its place on the host.
        tables, held = self.buffers.tables, self.buffers.held
        for dead in [table for table in held if np.may_share_memory(tables[table], tables[step])]:
            del held[dead]

    @staticmethod
    def needs(step: ColourTable) -> tuple[int, int]:
        """The bytes of the index tables, and the least that a worker needs."""
        k, tables = step.colouring.n_colours, (step, *(op.source for op in step.spmms))
        column_bytes = sum(8 * k * step.colouring.width(table.size) for table in tables)
        return index_table_bytes(step) + column_bytes, sum(map(host_row_bytes, tables))

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        from .colour_tables import Filler

        if self.step.value is None:
            self.buffers.tables[self.step][:] = 1
            return [Worker(self.step, lambda number: None)]
        devices = self._devices.lend(count, spare_bytes, stop)
        fillers = Filler.team(self.step, self.buffers, self.cuts, devices, spare_bytes)
        return [Worker(self.step, filler.fill) for filler in fillers]


def _cut(step: ColourTable) -> list[int]:
    """Ranges of rows with equally many multiply-adds."""
    n_rows, width, spmms = len(step.places.vertices), step.colouring.width, step.spmms
    joins = [op for op in step.operations if isinstance(op, Join)]
    row_terms = sum(width(op.size) * math.comb(op.size, op.left.size) for op in joins)
    row_terms += sum(full_width(op.source) for op in spmms)
    n_terms = n_rows * row_terms + sum(len(op.links.csr[1]) * full_width(op.source) for op in spmms)
    if n_terms <= _SLICE_TERMS:
        return [0, n_rows]
    before = np.arange(n_rows + 1) * float(row_terms)
    for op in spmms:
        before += op.links.csr[0] * float(full_width(op.source))
    shares = np.linspace(0, n_terms, min(n_terms // _SLICE_TERMS + 1, n_rows), endpoint=False)
    return sorted({*before.searchsorted(shares).tolist(), n_rows})
