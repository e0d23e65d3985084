"""The cupy back end for a caller who wants arrays on the device: outputs stay there.

The first worker gathers the shares of all. What has no room goes to the host, as in any pass.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial, reduce
from typing import Any

import cupy as cp

from lagpm.semirings import integers

from ..batch.engine import Array
from ..common.backend import PassOutput, Rows, output_size
from ..ir.steps import GlobalSum, Result
from . import program, wide
from .adjacency import whole_store
from .engine import Device
from .memory import if_it_fits
from .outputs import OnDevice
from .wide import Wide


class Program(program.Program):
    def _create_workers(
        self, devices: list[Device], max_sent_rows: int
    ) -> Sequence[program.Worker]:
        if not self.pass_.semiring.is_counting:  # only counts are put together on a device
            return super()._create_workers(devices, max_sent_rows)
        first, *others = (Worker(self, device, max_sent_rows) for device in devices)
        first.others = others
        return [first, *others]


prepare = Program


class Worker(program.Worker):
    others: Sequence[Worker] | None = None  # those that it reports for, if it is the first

    def __init__(self, pass_program: Program, device: Device, max_sent_rows: int) -> None:
        super().__init__(pass_program, device, max_sent_rows)
        self._held: list[tuple[Array, Wide]] = []  # listed rows
        self._holds_all = True

    def _send(self, vertices: Array, values: Wide) -> None:
        bound = self._bounds(self._listing)
        n_bytes = vertices.nbytes + 8 * integers.limbs_for(bound) * len(values)
        if self._holds_all and self._device.claim(n_bytes):
            self._held.append((vertices, wide.add(wide.zeros(len(values), bound), values)))
            self._n_sent += len(vertices)
        else:
            self._release_rows()
            super()._send(vertices, values)

    def _release_rows(self) -> None:
        self._holds_all = False
        while self._held:
            vertices, values = self._held[-1]
            self.emit(Rows(vertices.get(), wide.to_host(values)))
            self._held.pop()

    def _evict(self) -> None:
        super()._evict()
        self._release_rows()

    def outputs(self) -> Mapping[Result, Any]:
        if self.others is None:
            return {}
        team = [self, *self.others]
        if not self._totals:
            return {self._listing: self._rows(team)}
        return {total: self._total(total, team) for total in self._totals}

    def _total(self, total: GlobalSum, team: list[Worker]) -> PassOutput | OnDevice:
        shares = [worker._totals[total] for worker in team]
        parts = [share.on_device() for share in shares]
        if total.arity and all(terms is not None for terms in parts):
            terms = [term for terms in parts for term in terms or ()]
            if kept := if_it_fits(self._device.number, partial(self._sum, total, terms)):
                return kept
        return reduce(integers.accumulate, (share.output() for share in shares))

    def _sum(self, total: GlobalSum, terms: list[Wide]) -> OnDevice:
        if len(terms) == 1 and not total.symmetric:
            return OnDevice.of(cp.asarray(terms[0]))
        sums = wide.zeros(output_size(total.arity, self._graph), self._bounds(total))
        for term in terms:
            wide.add(sums, cp.asarray(term))
        if total.symmetric:
            wide.add(sums, sums.take(whole_store(self._graph).transpose_index(), axis=0))
        return OnDevice.of(sums)

    def _rows(self, team: list[Worker]) -> PassOutput | OnDevice:
        held = [part for worker in team for part in worker._held]
        is_whole = held and all(worker._holds_all for worker in team)
        if is_whole and (kept := if_it_fits(self._device.number, partial(_join, held))):
            return kept
        for worker in team:
            worker._release_rows()
            if worker is not self:
                [rows] = worker.listed().values()
                assert isinstance(rows, Rows)
                self.emit(rows)
        return self.listed()[self._listing]


def _join(parts: list[tuple[Array, Wide]]) -> OnDevice:
    vertices, values = (cp.concatenate([*map(cp.asarray, x)]) for x in zip(*parts, strict=True))
    return OnDevice.of(values, vertices)
