"""A pass of colour coding, as a list of operations for the generated vector code."""

from __future__ import annotations

import math
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.backend import Stop
from ..common.colour_pass import ColourProgram, Filler
from ..ir.colour_steps import ColourTable, Join, SpMM
from .codegen import colour_code, colour_index
from .llvm import jit
from .llvm.routines import Record
from .llvm.vectors import Lanes

_LINE_BYTES = 64
_AHEAD_COLUMNS = 1024  # so much of the coming rows is prefetched


class Program(ColourProgram):
    @staticmethod
    def needs(step: ColourTable) -> tuple[int, int]:
        lanes, n_low = _shape_of_code(step)
        k, index_bytes = step.colouring.n_colours, 0
        for op in step.operations:
            if isinstance(op, Join):
                index_bytes += 16 * colour_index.count_terms(
                    k - 1, n_low, op.left.size, op.right.size
                )
            else:
                index_bytes += (math.comb(k, op.size) + 1024) * k * (16 + 8 * k // lanes.count)
        return index_bytes, _Scratch(step, lanes).columns * lanes.count * lanes.bits // 8

    def block_rows(self, spare_bytes: int) -> int:
        return _shape_of_code(self.step)[0].count

    def filler(self, spare_bytes: int, stop: Stop) -> Filler:
        step = self.step
        lanes, n_low = _shape_of_code(step)
        generate = partial(colour_code.generate, lanes=lanes, n_low=n_low)
        code = jit.compiled(f"colours {lanes} {n_low}", generate, thorough=True)
        layout, column_bytes = _Scratch(step, lanes), lanes.count * lanes.bits // 8
        scratch = np.zeros(layout.columns * column_bytes + _LINE_BYTES, np.uint8)
        sums = scratch[-scratch.ctypes.data % _LINE_BYTES :]
        place = {op: sums[column * column_bytes :] for op, column in layout.starts.items()}
        listed: list[tuple[Any, ...]] = []
        for op in self.operations:
            if isinstance(op, SpMM):
                listed.append((colour_code.SPREAD, place[op], *self._spmm_fields(op, lanes)))
            else:
                sizes = step.colouring.n_colours - 1, n_low, op.left.size, op.right.size
                terms = colour_index.terms(*sizes, op.left is op.right)
                listed.append((colour_code.JOIN, place[op], place[op.left], place[op.right], terms))
        result = place[step.value]
        if step.summed:
            listed.append((colour_code.SUM, result, result, step.colouring.width(step.size)))
        record = Record(
            code,
            colour_code.FIELDS,
            stop=stop.address,
            n_colours=step.colouring.n_colours,
            operations=_words(listed),
            n_operations=len(listed),
            order=self.order,
            starts=self.starts,
            ends=self.ends,
            colours=self.colours[step],
            sums=sums,
            result=result,
            table=self.tables[step],
            width=step.width,
        )
        n_blocks, n_slices = len(self.starts), self.n_slices
        routine = record.routine("fill", 3)

        def fill(number: int, _keep_alive: object = listed) -> None:
            routine(number, n_blocks, n_slices)
            stop.check()

        return fill

    def _spmm_fields(self, op: SpMM, lanes: Lanes) -> list[Any]:
        colouring, (indptr, indices) = self.step.colouring, op.links.csr
        moves = colour_index.moves(colouring.n_colours, op.size, op.same_vertex, lanes.count)
        fields = moves._asdict() | {
            "indptr": indptr,
            "indices": indices,
            "ahead": min(max(_AHEAD_COLUMNS // op.source.width, 2), 16),
            "source": self.tables[op.source],
            "source_width": op.source.width,
            "source_colours": self.colours[op.source],
            "exponent": 0 if op.same_vertex else -colouring.precision.shift,
            "n_vectors": moves.wanted.shape[1],
        }
        return [fields[name] for name in colour_code.SPREAD_FIELDS]


class _Scratch:
    """Where a block's values lie, in vectors: after the sums, in slots that dead values leave."""

    def __init__(self, step: ColourTable, lanes: Lanes) -> None:
        operations = step.operations
        self.columns = colour_index.BATCH_VECTORS * lanes.count
        self.starts: dict[Any, int] = {}
        readers = Counter(part for op in operations if isinstance(op, Join) for part in op.operands)
        lengths: dict[int, int] = {}
        free: list[int] = []
        for op in operations:
            length = step.colouring.width(op.size) + 1  # a SpMM discards into the last
            start = next((start for start in free if lengths[start] >= length), self.columns)
            if start in free:
                free.remove(start)
            else:
                lengths[start] = length
                self.columns += length
            self.starts[op] = start
            for part in op.operands if isinstance(op, Join) else ():
                readers[part] -= 1
                if not readers[part]:
                    free.append(self.starts[part])


def _shape_of_code(step: ColourTable) -> tuple[Lanes, int]:
    """The vectors, and as many unrolled colours as leave a tile's sums in registers."""
    lanes = Lanes.of(step.colouring.precision.itemsize)
    return lanes, min(step.colouring.n_colours - 1, 6 if lanes.avx512 else 4)


def _words(operations: list[tuple[Any, ...]]) -> NDArray[np.int64]:
    words = np.zeros((len(operations), colour_code.OPERATION_WORDS), np.int64)
    for row, fields in zip(words, operations, strict=True):
        row[: len(fields)] = [f.ctypes.data if isinstance(f, np.ndarray) else f for f in fields]
    return words
