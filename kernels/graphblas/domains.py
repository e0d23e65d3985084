"""Domains by products: many searches advance together, as the rows of one table.

A root needs only one embedding. So its rows take turns, in rounds that grow, and those that
still wait are dropped once it is confirmed.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from lagpm.semirings.integers import Exact

from ..common.backend import Stop
from ..common.domains import CANDIDATE, CONFIRMED, OUT, DomainProgram, DomainWorker, Level, Vertices
from ..ir.schedule import Pass
from ..ir.steps import Result, Side
from ..storage import segments
from ..storage.adjacency import Adjacency
from ..storage.segments import Indices
from . import library
from .sets import Sets, Store

_MIN_ENTRIES, _MAX_ENTRIES = 1 << 10, 1 << 16
_ENTRY_BYTES = 64  # at each level, and eight more for each column
_CALL_ENTRIES = 1 << 13  # a smaller round takes no less time

_Sources = list[tuple[int, Store]]  # the earlier levels that a level is joined to, and by what


class Program(DomainProgram):
    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        super().__init__(pass_, graph, inputs)
        self._entry_bytes = self.size * (_ENTRY_BYTES + 8 * self.size)
        self.worker_bytes += self._entry_bytes * max(_MIN_ENTRIES, graph.max_degree)
        # A search holds a part of A for each orbit, in numpy and in GraphBLAS.
        self.worker_bytes += 20 * self.n_orbits * graph.n_entries
        self.worker_bytes += 24 * self.size**2 * graph.n_vertices
        self._links = {link for n in self.step.patterns for row in n.links for link in row if link}
        self.shared_bytes += 32 * graph.n_entries + 24 * graph.n_vertices * len(self._links)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        entries = min(_MIN_ENTRIES + spare_bytes // self._entry_bytes, _MAX_ENTRIES)
        stores = {link: self._edges(link) for link in self._links}
        return [Worker(self, stores, entries, stop) for _ in range(count)]

    def _edges(self, link: int) -> Store:
        """The part of A that has one label."""
        store = Store(self.graph.indptr, self.graph.indices, self.graph.n_vertices)
        if self.edge_labels is not None:
            store = _entries_where(store, self.edge_labels == link - 1)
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
        A, is_candidate = self._stores[link], self._states[other] != OUT
        if (rows := Sets(A, vertices)).lengths.sum() < self._entries:  # too few to pay for a call
            X = rows.stored()
            sums = segments.sums(is_candidate[X.columns], X.offsets)
        else:
            sums = library.vector_product(A.matrix, library.vector(is_candidate))[vertices]
        self._states[orbit][vertices[sums < count]] = OUT

    def search(self, levels: tuple[Level, ...], roots: Vertices, least: int, enough: int) -> None:
        pairs = {(link, level.orbit) for level in levels for link in level.links if link}
        stores = {pair: self._towards(*pair) for pair in pairs}
        sources = [
            [(j, stores[link, level.orbit]) for j, link in enumerate(level.links) if link]
            for level in levels
        ]
        own, n_out = self._states[levels[0].orbit], 0
        greedy = [level._replace(tries=1) for level in levels]  # most roots need no more
        step = max(self._entries // 8, _MIN_ENTRIES)
        for start in range(0, len(roots), step):
            part = roots[start : start + step]
            for attempt in greedy, levels:
                self._complete(part[:, None].astype(np.int64), attempt, sources)
            failed = part[own[part] == CANDIDATE]
            own[failed] = OUT
            n_out += len(failed)
            if start + len(part) - n_out >= enough or len(roots) - n_out < least:
                return

    def _towards(self, link: int, orbit: int) -> Store:
        """A·D for one edge label, where the diagonal D holds the orbit's candidates."""
        store = self._stores[link]
        return _entries_where(store, (self._states[orbit] != OUT).take(store.columns))

    def _complete(
        self, rows: Indices, levels: Sequence[Level], sources: Sequence[_Sources]
    ) -> None:
        """Confirm each root that has a row which extends to an embedding. Rows come by root."""
        if (depth := rows.shape[1]) == len(levels):
            for level, column in zip(levels, rows.T, strict=True):
                self._states[level.orbit][column] = CONFIRMED
            return
        own = self._states[levels[0].orbit]
        rows = rows[_turns(rows[:, 0]).argsort(kind="stable")]
        capacity = _CALL_ENTRIES
        while len(rows := rows[own[rows[:, 0]] == CANDIDATE]):
            self._stop.check()
            capacity = min(capacity, self._entries)
            n_used, longer = _extended(rows[:capacity], levels[depth], sources[depth], capacity)
            self._complete(longer[longer[:, 0].argsort(kind="stable")], levels, sources)
            rows, capacity = rows[n_used:], 2 * capacity


def _extended(rows: Indices, level: Level, sources: _Sources, capacity: int) -> tuple[int, Indices]:
    """How many of the first rows fit the capacity, and their children."""
    factors = [Sets(store, rows[:, j]) for j, store in sources]
    if level.twin:
        factors[0] = factors[0].select(Side.ABOVE, rows[:, level.twin])
    # Of so many candidates, enough differ from the row's own vertices.
    most = level.tries + rows.shape[1] if level.tries else np.iinfo(np.int64).max
    work = np.min([sets.lengths for sets in factors], axis=0)
    _, n_used = next(segments.batches(work if factors[1:] else np.minimum(work, most), capacity))
    X = reduce(Sets.intersect, (sets.take(slice(n_used)) for sets in factors))
    offsets = segments.offsets_of(np.minimum(X.lengths, most))
    parents, vertices = (
        segments.owners(offsets),
        X.store.columns[segments.ranges(X.starts, offsets)],
    )
    kept = (rows[parents] != vertices[:, None]).all(axis=1)
    if level.tries:
        kept[kept] = _turns(parents[kept]) < level.tries
    return n_used, np.column_stack([rows[parents[kept]], vertices[kept]])


def _entries_where(store: Store, is_kept: Indices) -> Store:
    places = np.flatnonzero(is_kept)
    return Store(places.searchsorted(store.offsets), store.columns.take(places), store.n_columns)


def _turns(keys: Indices) -> Indices:
    """For each of the sorted keys, how many equal ones come before it."""
    return np.arange(len(keys)) - keys.searchsorted(keys)
