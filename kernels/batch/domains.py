"""Domains by products: many searches advance together, as the rows of one table.

A root needs only one embedding. So its rows take turns, in rounds that grow, and those that
still wait are dropped once it is confirmed. The states return to the host after each operation,
which can therefore start over.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from lagpm.semirings.integers import Exact

from ..common.backend import Stop
from ..common.domains import CANDIDATE, CONFIRMED, OUT, DomainProgram, DomainWorker, Level, Vertices
from ..ir.schedule import Pass
from ..ir.steps import Result, Side
from ..storage import segments
from ..storage.adjacency import Adjacency
from .engine import Array, BatchSize, Engine, Engines, Relation

_MIN_ENTRIES, _MAX_ENTRIES = 1 << 10, 1 << 16
_ENTRY_BYTES = 64  # at each level, and eight more for each column
_FIRST_ROUND_SHARE = 8  # of a large batch; on a CPU, a smaller round takes no less time

_Sources = list[tuple[int, Relation]]  # the earlier levels that a level is joined to, and by what


class Program(DomainProgram):
    def __init__(
        self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact], engines: Engines
    ) -> None:
        super().__init__(pass_, graph, inputs)
        self._engines, entry_bytes = engines, _ENTRY_BYTES + 8 * self.size
        self.batch_size = BatchSize(
            entry_bytes, self.size, _MIN_ENTRIES, _MAX_ENTRIES, graph.max_degree
        )
        engines.provision(self, self.batch_size)
        # A search holds a part of A for each orbit, and the pass one for each edge label.
        self.worker_bytes += 20 * self.n_orbits * graph.n_entries
        self.worker_bytes += 24 * self.size**2 * graph.n_vertices
        links = {link for n in self.step.patterns for row in n.links for link in row if link}
        self.shared_bytes += 24 * graph.n_vertices * len(links)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        return [Worker(self, engine) for engine in self._engines.lend(count, spare_bytes, stop)]


class Worker(DomainWorker):
    def __init__(self, program: Program, engine: Engine) -> None:
        super().__init__(program, engine.stop)
        self._engine, self._xp, self._edge_labels = engine, engine.xp, program.edge_labels
        self._capacity = partial(engine.capacity, program.batch_size)

    def narrow(self, orbit: int, vertices: Vertices, other: int, link: int, count: int) -> None:
        def find_lacking() -> Vertices:
            rows, is_candidate = map(self._engine.upload, (vertices, self._states[other] != OUT))
            sums = self._relation(link).count_marked(rows, is_candidate, self._capacity())
            return vertices[self._engine.download(sums < count)]

        self._states[orbit][self._engine.attempt(find_lacking)] = OUT

    def search(self, levels: tuple[Level, ...], roots: Vertices, least: int, enough: int) -> None:
        self._engine.attempt(partial(self._search, levels, roots, least, enough))

    def _relation(self, link: int) -> Relation:
        """The part of A that has one label."""
        engine, labels = self._engine, self._edge_labels
        if labels is None:
            return engine.A
        return engine.relation(
            link, lambda: engine.graph.restricted(np.flatnonzero(labels == link - 1))
        )

    def _search(self, levels: tuple[Level, ...], roots: Vertices, least: int, enough: int) -> None:
        xp, states = self._xp, self._engine.upload(self._states)
        pairs = {(link, level.orbit) for level in levels for link in level.links if link}
        towards = {
            (link, orbit): self._relation(link).keep_columns(states[orbit] != OUT)
            for link, orbit in pairs
        }
        sources = [
            [(j, towards[link, level.orbit]) for j, link in enumerate(level.links) if link]
            for level in levels
        ]
        own, n_out = states[levels[0].orbit], 0
        greedy = [level._replace(tries=1) for level in levels]  # most roots need no more
        capacity = self._capacity()
        step = min(max(capacity // _FIRST_ROUND_SHARE, _MIN_ENTRIES), capacity)
        for start in range(0, len(roots), step):
            part = self._engine.upload(roots[start : start + step].astype(np.int64))
            for attempt in greedy, levels:
                self._complete(part[:, None], attempt, sources, states)
            failed = part[xp.flatnonzero(own[part] == CANDIDATE)]
            own[failed] = OUT
            n_out += len(failed)
            if start + len(part) - n_out >= enough or len(roots) - n_out < least:
                break
        self._states[:] = self._engine.download(states)

    def _complete(
        self, rows: Array, levels: Sequence[Level], sources: Sequence[_Sources], states: Array
    ) -> None:
        """Confirm each root that has a row which extends to an embedding. Rows come by root."""
        if (depth := rows.shape[1]) == len(levels):
            for column, level in enumerate(levels):
                states[level.orbit][rows[:, column]] = CONFIRMED
            return
        xp, own, capacity = self._xp, states[levels[0].orbit], self._capacity()
        rows = rows.take(xp.argsort(_turns(rows[:, 0]), kind="stable"), axis=0)
        size = max(capacity, _MAX_ENTRIES) // _FIRST_ROUND_SHARE
        while len(rows := rows.take(xp.flatnonzero(own[rows[:, 0]] == CANDIDATE), axis=0)):
            self._stop.check()
            size = min(size, capacity)
            n_used, longer = _extend(rows[:size], levels[depth], sources[depth], size)
            longer = longer.take(xp.argsort(longer[:, 0], kind="stable"), axis=0)
            self._complete(longer, levels, sources, states)
            rows, size = rows[n_used:], 2 * size


def _extend(rows: Array, level: Level, sources: _Sources, capacity: int) -> tuple[int, Array]:
    """How many of the first rows fit the capacity, and their children."""
    xp = segments.array_module(rows)
    # A relation that is not resident copies the rows that are asked for, so those must fit too.
    for j, R in sources:
        if not R.is_resident:
            rows = rows[: next(segments.batches(R.row_lengths(rows[:, j]), capacity))[1]]
    first, *others = (R.rows(rows[:, j]) for j, R in sources)
    if level.twin:
        first = first.select(Side.ABOVE, rows[:, level.twin])
    # Of so many candidates, enough differ from the row's own vertices.
    most = level.tries + rows.shape[1] if level.tries else np.iinfo(np.int64).max
    work = first.lengths if others else xp.minimum(first.lengths, most)
    for sets in others:
        work = xp.minimum(work, sets.lengths)
    _, n_used = next(segments.batches(work, capacity))
    X = first.take(slice(n_used))
    for sets in others:
        X = X.intersect(sets.take(slice(n_used)))
    _, offsets, vertices, _ = X.read(segments.offsets_of(xp.minimum(X.lengths, most)))
    parents = segments.owners(offsets)
    kept = xp.flatnonzero((rows.take(parents, axis=0) != vertices[:, None]).all(axis=1))
    if level.tries:
        kept = kept[xp.flatnonzero(_turns(parents[kept]) < level.tries)]
    return n_used, xp.column_stack([rows.take(parents[kept], axis=0), vertices[kept]])


def _turns(keys: Array) -> Array:
    """For each of the sorted keys, how many equal ones come before it."""
    return segments.array_module(keys).arange(len(keys)) - keys.searchsorted(keys)
