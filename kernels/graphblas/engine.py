"""The host as an engine: numpy's arrays, and batches that come out of the memory budget."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from lagpm.semirings.semiring import COUNTING, Semiring

from ..batch.engine import Arithmetic, BatchSize
from ..common.backend import BaseProgram, Stop
from ..storage.adjacency import Adjacency
from ..storage.segments import Indices
from . import arithmetic
from .calls import library
from .sets import Sets, SharedStore, Store, Triangle

T = TypeVar("T")

_SHARED_BYTES_PER_ENTRY = 32  # A, L and U in GraphBLAS, and the indexes by position


class Engines:
    def __init__(self, graph: Adjacency, semiring: Semiring = COUNTING) -> None:
        self._graph, self._semiring = graph, semiring

    def provision(self, program: BaseProgram, size: BatchSize) -> None:
        program.shared_bytes += _SHARED_BYTES_PER_ENTRY * self._graph.n_entries
        program.worker_bytes += size.n_batches * size.item_bytes * max(size.least, size.indivisible)

    def lend(self, count: int, spare_bytes: int, stop: Stop) -> list[Host]:
        return [Host(self._graph, self._semiring, spare_bytes, stop)] * count


class Host:
    """All the threads of a pass share one. Memory does not run out, so no task starts over."""

    xp = np
    arithmetic: Arithmetic = arithmetic

    def __init__(self, graph: Adjacency, semiring: Semiring, spare_bytes: int, stop: Stop) -> None:
        self.graph, self.stop, self._spare_bytes = graph, stop, spare_bytes
        if not semiring.is_counting:
            self.arithmetic = arithmetic.InSemiring(semiring, np)
        self.A = Triangle.of(graph)
        self._kept: dict[Hashable, Any] = {}
        self._keeping = threading.RLock()

    def relation(self, key: Hashable, csr: Callable[[], tuple[Indices, Indices]]) -> Store:
        return self.keep((Store, key), lambda: SharedStore(*csr(), self.graph.n_vertices))

    def sets(self, offsets: Indices, vertices: Indices) -> Sets:
        return Sets.of(Store(offsets, vertices, self.graph.n_vertices))

    def attempt(self, task: Callable[[], T], evict: Callable[[], None] = lambda: None) -> T:
        with library.one_thread(), np.errstate(over="ignore", invalid="ignore"):  # as in C
            return task()

    def capacity(self, size: BatchSize) -> int:
        return min(size.least + self._spare_bytes // (size.n_batches * size.item_bytes), size.most)

    def keep(self, key: Hashable, build: Callable[[], T]) -> T:
        if key not in self._kept:
            with self._keeping:
                if key not in self._kept:
                    self._kept[key] = build()
        return self._kept[key]

    def gather(self, key: Hashable, array: Callable[[], Indices], rows: Indices) -> Indices:
        return array().take(rows)

    def upload(self, array: Indices) -> Indices:
        return array

    def download(self, array: Indices) -> Indices:
        return array
