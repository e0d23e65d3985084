"""A pass of colour coding. A cluster's client sizes it, so only running it imports CuPy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..common.backend import Stop
from ..common.colour_pass import ColourProgram, Filler, Worker, index_table_bytes
from ..ir.colour_steps import ColourTable
from ..ir.schedule import Pass
from ..ir.steps import Result
from ..storage.adjacency import Adjacency

_MAX_BLOCK_ROWS = 1 << 18


class Program(ColourProgram):
    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Any]) -> None:
        from .engine import Engines

        super().__init__(pass_, graph, inputs)
        self._devices = Engines(graph)
        self.max_workers = len(self._devices)

    @staticmethod
    def needs(step: ColourTable) -> tuple[int, int]:
        return index_table_bytes(step), _host_row_bytes(step)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        return super().workers(min(count, self.max_workers), spare_bytes, stop)

    def block_rows(self, spare_bytes: int) -> int:
        return min(1 + spare_bytes // _host_row_bytes(self.step), _MAX_BLOCK_ROWS)

    def filler(self, spare_bytes: int, stop: Stop) -> Filler:
        from .colour_blocks import Blocks

        [device] = self._devices.lend(1, spare_bytes, stop)
        return Blocks(self, device).fill


def _host_row_bytes(step: ColourTable) -> int:
    return 16 + step.width * step.colouring.precision.itemsize
