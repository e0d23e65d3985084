"""Blocks of a colour table: SpMM through cuSPARSE, and joins through a kernel of our own."""

from __future__ import annotations

from functools import partial

import cupy as cp
import numpy as np

from lagpm.semirings.colours import splits

from ..batch.engine import Array, BatchSize
from ..common.colour_pass import ColourProgram, translate_columns
from ..ir.colour_steps import Join, SpMM
from . import library
from .engine import Device
from .library import launch
from .sets import offsets_in

_LINK_BYTES = 96


class Blocks:
    def __init__(self, program: ColourProgram, device: Device) -> None:
        self._program, self._colouring, self._device = program, program.step.colouring, device

    def fill(self, number: int) -> None:
        """Those of one slice."""
        self._device.attempt(partial(self._fill, number))

    def _fill(self, number: int) -> None:
        device, program = self._device, self._program
        step, operations = program.step, program.operations
        colouring, blocks = self._colouring, slice(number, None, program.n_slices)
        columns = sum(colouring.width(op.size) for op in operations)
        n_rows = device.capacity(
            BatchSize(_LINK_BYTES + 4 * columns * colouring.precision.itemsize, 2)
        )
        for start, end in zip(program.starts[blocks], program.ends[blocks], strict=True):
            for first in range(start, end, n_rows):
                rows = program.order[first : min(first + n_rows, end)]
                values: dict[SpMM | Join | None, Array] = {}
                own, block = int(program.colours[step][rows[0]]), cp.asarray(rows, np.int64)
                for op in operations:
                    device.stop.check()
                    if isinstance(op, Join):
                        values[op] = self._join(op, values[op.left], values[op.right])
                    else:
                        values[op] = self._spmm(op, block, own)
                result = values[step.value]
                if step.summed:
                    result = result.sum(axis=1, keepdims=True)
                program.tables[step][rows] = result.get()

    def _spmm(self, op: SpMM, block: Array, own: int) -> Array:
        """A row for each row of a block, which all have one colour, and a column for each set."""
        device, program, colouring, source = self._device, self._program, self._colouring, op.source
        precision, links = colouring.precision, device.relation(op.links, lambda: op.links.csr)
        result = cp.zeros((len(block), colouring.width(op.size)), precision.dtype)
        read = partial(device.gather, source, lambda: program.tables[source])
        capacity = device.capacity(
            BatchSize(_LINK_BYTES + 2 * source.width * precision.itemsize, 2)
        )
        for lanes, linked in links.entries(block, capacity):
            if op.same_vertex:
                result[lanes] = read(linked)
                continue
            first, end = int(lanes[0]), int(lanes[-1]) + 1
            colours = device.gather((SpMM, source), lambda: program.colours[source], linked)
            # Source rows of one colour number their columns alike, so each has its own L·M.
            for colour in set(range(colouring.n_colours)) - {own}:
                device.stop.check()
                if n := len(entries := cp.flatnonzero(colours == colour)):
                    M, offsets = (
                        read(linked[entries]),
                        offsets_in(lanes[entries] - first, end - first),
                    )
                    B = library.product(offsets, cp.arange(n), cp.ones(n, precision.dtype), M)
                    columns = translate_columns(colouring.n_colours, op.size, own, colour)
                    kept, targets = map(cp.asarray, columns)
                    result[first:end, targets] += B.take(kept, axis=1)
        if not op.same_vertex:
            result *= 2.0**-precision.shift
        return result

    def _join(self, op: Join, left: Array, right: Array) -> Array:
        sizes = self._colouring.n_colours - 1, op.left.size, op.right.size
        lefts, rights = self._device.keep(sizes, lambda: [cp.asarray(x) for x in splits(*sizes)])
        result = cp.empty((len(left), len(lefts)), left.dtype)
        operands = result, len(lefts), left, left.shape[1], right, right.shape[1]
        launch(f"join_{left.dtype.name}", result.size, *operands, lefts, rights, lefts.shape[1])
        return result
