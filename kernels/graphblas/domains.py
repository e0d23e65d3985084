"""Domains by products: many searches advance together, as the rows of one table.

A root needs only one embedding. So its rows take turns, in rounds that grow, and those that
still wait are dropped once it is confirmed.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...semirings.integers import Exact
from ..adjacency import Adjacency
from ..backend import Stop
from ..domains import CANDIDATE, CONFIRMED, OUT, DomainProgram, DomainWorker, Level, Vertices
from ..schedule import Nest
from ..steps import Result
from . import library, segments
from .segments import Indices
from .sets import Sets, Store

_MIN_ENTRIES, _MAX_ENTRIES = 1 << 10, 1 << 16
_ENTRY_BYTES = 64  # at each level, and eight more for each column
_CALL_ENTRIES = 1 << 11  # a smaller round takes no less time


class Program(DomainProgram):
    def __init__(self, nest: Nest, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        super().__init__(nest, graph, inputs)
        self._entry_bytes = self.size * (_ENTRY_BYTES + 8 * self.size)
        self.worker_bytes += self._entry_bytes * max(_MIN_ENTRIES, graph.max_degree)
        self._links = {link for n in self.step.nominees for row in n.links for link in row if link}
        self.shared_bytes += 32 * graph.n_entries + 24 * graph.n_vertices * len(self._links)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        entries = min(_MIN_ENTRIES + spare_bytes // self._entry_bytes, _MAX_ENTRIES)
        stores = {link: self._edges(link) for link in self._links}
        return [Worker(self, stores, entries, stop) for _ in range(count)]

    def _edges(self, link: int) -> Store:
        """The part of A that has one label."""
        offsets, columns = self.graph.indptr, self.graph.indices
        if self.edge_labels is not None:
            positions = np.flatnonzero(self.edge_labels == link - 1)
            offsets, columns = positions.searchsorted(offsets), columns[positions]
        store = Store(offsets, columns, self.graph.n_vertices)
        store.matrix.data.wait()  # only a finished matrix may be read by several threads
        return store


class Worker(DomainWorker):
    def __init__(
        self, program: Program, stores: Mapping[int, Store], entries: int, stop: Stop
    ) -> None:
        super().__init__(program, stop)
        self._stores, self._entries = stores, entries

    def run(self, first: int, last: int) -> None:
        with library.one_thread():
            super().run(first, last)

    def narrow(self, orbit: int, vertices: Vertices, other: int, link: int, count: int) -> None:
        candidates = library.vector(self._states[other] != OUT)
        sums = library.vector_product(self._stores[link].matrix, candidates)
        self._states[orbit][vertices[sums[vertices] < count]] = OUT

    def search(self, levels: tuple[Level, ...], roots: Vertices, least: int, enough: int) -> None:
        own, n_out = self._states[levels[0].orbit], 0
        for start in range(0, len(roots), _MIN_ENTRIES):
            part = roots[start : start + _MIN_ENTRIES]
            self._complete(levels, part[:, None].astype(np.int64))
            failed = part[own[part] == CANDIDATE]
            own[failed] = OUT
            n_out += len(failed)
            if start + len(part) - n_out >= enough or len(roots) - n_out < least:
                return

    def _complete(self, levels: tuple[Level, ...], rows: Indices) -> None:
        """Confirm each root that has a row which extends to an embedding. Rows come by root."""
        if rows.shape[1] == len(levels):
            for level, column in zip(levels, rows.T, strict=True):
                self._states[level.orbit][column] = CONFIRMED
            return
        own, level = self._states[levels[0].orbit], levels[rows.shape[1]]
        rows = rows[own[rows[:, 0]] == CANDIDATE]
        rows = rows[_turns(rows[:, 0]).argsort(kind="stable")]
        linked = [(self._stores[link], j) for j, link in enumerate(level.links) if link]
        capacity = _CALL_ENTRIES
        while len(rows):
            self._stop.check()
            capacity = min(capacity, self._entries)
            head = rows[:capacity]
            work = np.min([store.lengths[head[:, j]] for store, j in linked], axis=0)
            _, end = next(segments.batches(work, capacity))
            head = head[:end][head[:end, 0].argsort(kind="stable")]
            candidates, *others = (Sets(store, head[:, j]) for store, j in linked)
            for other in others:
                candidates = candidates.intersect(other)
            self._complete(levels, self._extended(head, candidates.stored(), level))
            rows, capacity = rows[end:][own[rows[end:, 0]] == CANDIDATE], 2 * capacity

    def _extended(self, rows: Indices, X: Store, level: Level) -> Indices:
        parents, vertices = segments.owners(X.offsets), X.columns
        kept = self._states[level.orbit][vertices] != OUT
        if level.twin:
            kept &= vertices > rows[parents, level.twin]
        parents, vertices = parents[kept], vertices[kept]
        kept = (rows[parents] != vertices[:, None]).all(axis=1)
        if level.tries:
            kept[kept] = _turns(parents[kept]) < level.tries
        return np.column_stack([rows[parents[kept]], vertices[kept]])


def _turns(keys: Indices) -> Indices:
    """For each of the sorted keys, how many equal ones come before it."""
    return np.arange(len(keys)) - keys.searchsorted(keys)
