"""Domains: many searches advance together, as the rows of one table.

A root needs only one embedding. So each row tries a few candidates at first, and more in later
rounds unless its root has been confirmed. The states come back to the host after each operation,
which can therefore start over.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce

import cupy as cp
import numpy as np

from lagpm.semirings.integers import Exact

from ..common.backend import Stop
from ..common.domains import CANDIDATE, CONFIRMED, OUT, DomainProgram, DomainWorker, Level, Vertices
from ..ir.schedule import Pass
from ..ir.steps import Result, Side
from ..storage.adjacency import Adjacency
from . import wide
from .device import Device, Devices
from .library import Array
from .sets import Sets, Store, batches

_ENTRY_BYTES = 128
_FIRST_WIDTH, _GROWTH = 8, 8  # of the candidates that a row reads in one round
_ROOTS_AT_ONCE = 1 << 16


class Program(DomainProgram):
    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        super().__init__(pass_, graph, inputs)
        self._devices = Devices(graph)
        self.max_workers = len(self._devices)
        if self.edge_labels is not None:
            self.worker_bytes += 16 * graph.n_entries

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        return [Worker(self, device) for device in self._devices.lend(count, stop)]


class Worker(DomainWorker):
    def __init__(self, program: Program, device: Device) -> None:
        super().__init__(program, device.stop)
        self._device, self._edge_labels, self._size = device, program.edge_labels, program.size

    @property
    def _capacity(self) -> int:
        return self._device.batch(_ENTRY_BYTES + 16 * self._size, self._size)

    def _edges(self, link: int) -> Store:
        """The part of A that has one label."""
        device, labels = self._device, self._edge_labels
        if labels is None:
            return device.A
        return device.store(
            link, lambda: device.graph.restricted(np.flatnonzero(labels == link - 1))
        )

    def narrow(self, orbit: int, vertices: Vertices, other: int, link: int, count: int) -> None:
        def lacking() -> Vertices:
            edges, states = self._edges(link), cp.asarray(self._states[other])
            rows, sums = cp.asarray(vertices, np.int64), wide.zeros(len(vertices), 1)
            for part in batches(edges.lengths(rows) + 1, self._capacity):
                for owners, heads in edges.rows(rows[part]).entries(self._capacity):
                    wide.scatter_add(sums[part], owners, wide.of(states[heads] != OUT))
            return vertices[(sums[:, 0] < count).get()]

        self._states[orbit][self._device.attempt(lacking)] = OUT

    def search(self, levels: tuple[Level, ...], roots: Vertices, least: int, enough: int) -> None:
        self._device.attempt(lambda: self._search(levels, roots, least, enough))

    def _search(self, levels: tuple[Level, ...], roots: Vertices, least: int, enough: int) -> None:
        states = cp.asarray(self._states)
        own, n_out, step = states[levels[0].orbit], 0, min(self._capacity, _ROOTS_AT_ONCE)
        for start in range(0, len(roots), step):
            part = cp.asarray(roots[start : start + step], np.int64)
            # Most roots need only the first candidate at each level.
            self._complete([part], tuple(level._replace(tries=1) for level in levels), states)
            self._complete([part], levels, states)
            failed = part[cp.flatnonzero(own[part] == CANDIDATE)]
            own[failed] = OUT
            n_out += len(failed)
            if start + len(part) - n_out >= enough or len(roots) - n_out < least:
                break
        self._states[:] = states.get()

    def _complete(self, columns: list[Array], levels: tuple[Level, ...], states: Array) -> None:
        """Confirm each root that has a row which extends to an embedding."""
        if len(columns) == len(levels):
            for level, column in zip(levels, columns, strict=True):
                states[level.orbit][column] = CONFIRMED
            return
        level, own = levels[len(columns)], states[levels[0].orbit]
        sources = [(j, self._edges(link)) for j, link in enumerate(level.links) if link]
        work = sum(edges.lengths(columns[j]) + 1 for j, edges in sources)
        for part in batches(work, self._capacity):
            is_open = own[columns[0][part]] == CANDIDATE
            if len(waiting := cp.flatnonzero(is_open) + part.start):
                rows = [column[waiting] for column in columns]
                X = reduce(Sets.mask, (edges.rows(rows[j]) for j, edges in sources))
                X = X.select(Side.ABOVE, rows[level.twin]) if level.twin else X
                self._try(rows, X, levels, states)

    def _try(self, columns: list[Array], X: Sets, levels: tuple[Level, ...], states: Array) -> None:
        """Extend each row by its candidates in X, in rounds."""
        level, own = levels[len(columns)], states[levels[0].orbit]
        n_tried, width = wide.zeros(len(X), 1), _FIRST_WIDTH
        while True:
            is_open = (X.lengths > 0) & (own[columns[0]] == CANDIDATE)
            if level.tries:
                is_open &= n_tried[:, 0] < level.tries
            if not len(waiting := cp.flatnonzero(is_open)):
                return
            for rows, vertices in X.take(waiting).head(width).entries(self._capacity):
                self._stop.check()
                rows = waiting[rows]
                is_kept = (states[level.orbit][vertices] != OUT) & (
                    own[columns[0][rows]] == CANDIDATE
                )
                for column in columns:
                    is_kept &= vertices != column[rows]
                kept = cp.flatnonzero(is_kept)
                if level.tries:
                    turns = cp.arange(len(kept)) - cp.searchsorted(rows[kept], rows[kept])
                    kept = kept[cp.flatnonzero(n_tried[:, 0][rows[kept]] + turns < level.tries)]
                if len(rows := rows[kept]):
                    wide.scatter_add(n_tried, rows, wide.constant(1))
                    self._complete([*(c[rows] for c in columns), vertices[kept]], levels, states)
            X, width = X.skip(X.head(width).lengths), width * _GROWTH
