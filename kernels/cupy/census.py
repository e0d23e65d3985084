"""The census of connected sets, a batch of sets at a time.

A set grows from its lowest vertex, always by its lowest neighbour. So a *candidate* lies above
the *floor* of its first neighbour in the set: the root, and all that joined after that neighbour.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cupy as cp
import numpy as np

from lagpm.semirings.integers import Exact

from ..common.backend import BaseProgram, PassOutput, Stop
from ..common.census_tally import TALLY_BYTES, CensusTally, enumerated_size, first_bit
from ..ir.schedule import Pass
from ..ir.steps import Census, Result
from ..storage.adjacency import Adjacency
from . import wide
from .device import SLICE_SECONDS, Device, Devices
from .library import Array
from .sets import batches, search, windows

_ENTRY_BYTES = 256  # of an entry of a product, with all that is derived from it


class Program(BaseProgram):
    slice_seconds = SLICE_SECONDS
    worker_bytes = 2 * TALLY_BYTES

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        [step] = pass_.results
        assert isinstance(step, Census)
        self._step, self._n_chosen = step, enumerated_size(step.size)
        self._devices = Devices(graph)
        self.max_workers = len(self._devices)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        devices = self._devices.lend(count, stop)
        return [Worker(self._step, self._n_chosen, device) for device in devices]


class _Near(NamedTuple):
    """The neighbours of some sets, sorted by row and then by vertex."""

    rows: Array
    vertices: Array
    classes: Array  # bit j for an edge to the j-th vertex of the set
    is_candidate: Array


class Worker:
    def __init__(self, step: Census, n_chosen: int, device: Device) -> None:
        self._step, self._n_chosen, self._device = step, n_chosen, device
        self._tally = self._draft = CensusTally(step.size)

    def run(self, first: int, last: int) -> None:
        if not self._n_chosen:
            return self._tally.add_tiny(self._device.graph, first, last)
        self._device.attempt(lambda: self._slice(first, last))
        codes, counts = self._draft.rows()
        self._tally.add(codes[:, 0], counts)

    def outputs(self) -> Mapping[Result, PassOutput]:
        return {self._step: self._tally.rows()}

    @property
    def _capacity(self) -> int:
        return self._device.batch(_ENTRY_BYTES, self._step.size)

    def _slice(self, first: int, last: int) -> None:
        self._draft = CensusTally(self._step.size)
        for start in range(first, last, self._capacity):
            roots = cp.arange(start, min(start + self._capacity, last))
            self._visit([roots], cp.zeros(len(roots), np.int64))

    def _visit(self, columns: list[Array], codes: Array) -> None:
        work = sum(self._device.A.lengths(column) for column in columns)
        for part in batches(work, self._capacity):
            self._device.stop.check()
            sets = [column[part] for column in columns]
            if not (near := self._near(sets)) or not len(kept := cp.flatnonzero(near.is_candidate)):
                continue
            rows, vertices, classes = (column[kept] for column in near[:3])
            if len(sets) < self._n_chosen:
                longer = codes[part][rows] | classes << first_bit(len(sets))
                self._visit([*(column[rows] for column in sets), vertices], longer)
            else:
                self._add_pairs(codes[part], rows, classes)
                self._add_edges(codes[part], sets[0], near, rows, vertices, classes)

    def _near(self, sets: list[Array]) -> _Near | None:
        """P·A, where P has 2^j at a row's j-th vertex."""
        n, size = self._device.graph.n_vertices, len(sets[0])
        for members, vertices in self._device.A.rows(cp.concatenate(sets)).entries():
            bits = cp.ones(len(members), np.int64) << members // size
            keys, sums = wide.coalesced(members % size * n + vertices, wide.of(bits), 1)
            rows, vertices, classes = keys // n, keys % n, sums[:, 0]
            floor = least = sets[0][rows]
            for j in reversed(range(len(sets))):
                least = cp.where((classes & 1 << j) != 0, floor, least)
                floor = cp.maximum(floor, sets[j][rows])
            return _Near(rows, vertices, classes, vertices > least)
        return None

    def _add_pairs(self, codes: Array, rows: Array, classes: Array) -> None:
        """Any two candidates of a set, from the sizes of the groups with one row and one class."""
        base = 1 << self._n_chosen
        groups, sums = wide.coalesced(rows * base + classes, wide.constant(1), 1)
        rows, classes, sizes = groups // base, groups % base, sums[:, 0]
        n_partners = cp.searchsorted(rows, rows, side="right") - cp.arange(len(rows))
        for one, ranks in windows(n_partners, self._capacity):
            other = one + ranks
            products = sizes[one] * sizes[other]
            pairs = cp.where(ranks == 0, (products - sizes[one]) // 2, products)
            self._draft.add_pairs(
                *self._sums(codes[rows[one]], classes[one], classes[other], pairs)
            )

    def _add_edges(
        self, codes: Array, roots: Array, near: _Near, rows: Array, tails: Array, classes: Array
    ) -> None:
        """Each edge from a candidate to a higher candidate, or to a vertex that is not near."""
        A, n = self._device.A, self._device.graph.n_vertices
        keys = near.rows * n + near.vertices
        for part in batches(A.lengths(tails), self._capacity):
            for one, heads in A.rows(tails[part]).entries():
                self._device.stop.check()
                one += part.start
                places, is_near = search(keys, rows[one] * n + heads)
                is_inner = near.is_candidate[places] & (heads > tails[one])
                counts = cp.where(is_near, is_inner, heads > roots[rows[one]])
                other = near.classes[places] * is_near
                self._draft.add_edges(*self._sums(codes[rows[one]], classes[one], other, counts))

    def _sums(self, codes: Array, one: Array, other: Array, counts: Array) -> tuple[Exact, ...]:
        """The same on the host, with equal ones added up."""
        base = 1 << self._n_chosen
        keys, sums = wide.coalesced((codes * base + one) * base + other, wide.of(counts), 2)
        keys = keys.get()
        return keys // base // base, keys // base % base, keys % base, wide.to_host(sums)
