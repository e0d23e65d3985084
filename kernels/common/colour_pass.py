"""What the back ends share in a pass of colour coding: the table, cut into blocks of one colour.

Only the table itself is kept. SpMMs and joins exist for one block at a time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..ir.colour_steps import ColourBuffers, ColourTable, Join, SpMM
from ..ir.schedule import Pass
from ..ir.steps import Result
from ..storage.adjacency import Adjacency
from .backend import BaseProgram, Stop

_LINK_CELLS = 64  # following a link takes as long as adding so many
_SLICE_CELLS, _MAX_SLICES = 1 << 21, 1 << 10
ROW_BYTES = 32  # for a row's colour and its place in the blocks

# Fills one slice, given its number.
Filler = Callable[[int], Any]


def index_table_bytes(step: ColourTable) -> int:
    """Of the tables from which the batch back ends read splits and translations of colour sets."""
    k = step.colouring.n_colours
    return sum(
        24 * step.colouring.width(op.size) * math.comb(op.size, op.left.size)
        if isinstance(op, Join)
        else 5 * k * math.comb(k, op.size)
        for op in step.operations
    )


class ColourProgram(BaseProgram):
    """Slice i of n takes every n-th block from the i-th, so that each gets its share of hubs."""

    slice_seconds = 5e-4

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Any]) -> None:
        [step] = pass_.results
        assert isinstance(step, ColourTable)
        buffers: ColourBuffers = inputs[step.colouring]
        self.step, self.tables, self.graph = step, buffers.tables, graph
        index_bytes, self.worker_bytes = self.needs(step)
        self.shared_bytes = ROW_BYTES * step.places.count + index_bytes
        self.operations = step.operations
        spmms = [op for op in self.operations if isinstance(op, SpMM)]
        sources = [spmm.source for spmm in spmms]
        cells = sum(op.links.count * (op.source.width + _LINK_CELLS) for op in spmms)
        cells += step.places.count * sum(step.colouring.width(op.size) for op in self.operations)
        self.n_slices = min(1 + cells // _SLICE_CELLS, _MAX_SLICES)
        self.colours: dict[ColourTable, NDArray[np.uint8]] = {
            table: buffers.colours.take(table.places.vertices) for table in (step, *sources)
        }

    @staticmethod
    def needs(step: ColourTable) -> tuple[int, int]:
        """The bytes of the index tables, and the least that a worker needs."""
        raise NotImplementedError

    def block_rows(self, spare_bytes: int) -> int:
        raise NotImplementedError

    def filler(self, spare_bytes: int, stop: Stop) -> Filler:
        raise NotImplementedError

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        if self.step.value is None:
            self.tables[self.step][:] = 1
            return [Worker(self.step, lambda number: None)]
        self._cut_blocks(self.block_rows(spare_bytes))
        return [Worker(self.step, self.filler(spare_bytes, stop)) for _ in range(count)]

    def _cut_blocks(self, rows: int) -> None:
        """Block b is `order[starts[b]:ends[b]]`. Hubs come first, so that no thread ends on one."""
        colours = self.colours[self.step]
        self.order = colours.argsort(kind="stable")
        class_ends = np.bincount(colours, minlength=1).cumsum()
        class_starts = [0, *class_ends[:-1]]
        starts = np.concatenate(
            [np.arange(a, b, rows) for a, b in zip(class_starts, class_ends, strict=True)]
        )
        ends = np.append(starts, len(colours))[1:]
        by_row = self.order[starts].argsort()[::-1]
        self.starts, self.ends = starts[by_row], ends[by_row]


class Worker:
    def __init__(self, step: ColourTable, fill: Filler) -> None:
        self._step, self._fill = step, fill

    def run(self, first: int, last: int) -> None:
        for number in range(first, last):
            self._fill(number)

    def outputs(self) -> Mapping[Result, Any]:
        return {self._step: np.zeros(0, np.int64)}
