"""Cliques of every size, from a level of pivot trees at a time (Jain and Seshadhri's Pivoter).

Row i of X is the set of node i, and (X·Aᵀ)⟨X⟩ holds the degrees within the sets. With P(S) the
clique polynomial, p the vertex of greatest degree and N(v) the neighbours of v in S,

    P(S) = (1 + x) · P(N(p)) + Σ x · P(N(v) − earlier v), over the non-neighbours v of p.

A clique is counted at its lowest vertex.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lagpm.semirings.integers import INT64_LIMIT, Exact

from ..common.backend import BaseProgram, PassOutput, Stop
from ..common.clique_tally import CliqueTally, largest_size
from ..ir.schedule import Pass
from ..ir.steps import Pivoting, Result, Side
from ..storage import segments
from ..storage.adjacency import Adjacency
from .engine import Array, BatchSize, Engine, Engines, VertexSets

# Its items are the entries of X. A level takes one batch's share of what those above it leave.
_BATCH = BatchSize(item_bytes=128, n_batches=16, least=1 << 10, most=1 << 17)
_PAIRS_PER_ENTRY = 64  # of members in one batch, which bounds the wait for a stop


class Program(BaseProgram):
    slice_seconds = 2e-3

    def __init__(
        self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact], engines: Engines
    ) -> None:
        [step] = pass_.results
        assert isinstance(step, Pivoting)
        self._step, self._engines = step, engines
        # However little is left, each level holds one set, which is smaller than its parent.
        chain = graph.max_upper_degree * min(largest_size(step, graph), graph.max_upper_degree) // 2
        self.worker_bytes = 32 * chain
        engines.provision(self, _BATCH)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        return [Worker(self._step, e) for e in self._engines.lend(count, spare_bytes, stop)]


class _Nodes(NamedTuple):
    """Node i stands for x^held[i] · (1 + x)^pivots[i] · P(its segment of the members)."""

    offsets: Array
    members: Array
    held: Array
    pivots: Array

    @classmethod
    def of(cls, sets: VertexSets, held: Array, pivots: Array) -> _Nodes:
        entries = sets.read(segments.offsets_of(sets.lengths))
        return cls(entries.offsets, entries.vertices, held, pivots)


class Worker:
    def __init__(self, step: Pivoting, engine: Engine) -> None:
        self._step, self._engine, self._xp = step, engine, engine.xp
        self._largest = largest_size(step, engine.graph)
        self._tally = CliqueTally(self._largest)

    def run(self, first: int, last: int) -> None:
        self._engine.attempt(partial(self._run_slice, first, last, self._tally))

    def outputs(self) -> Mapping[Result, PassOutput]:
        return {self._step: self._tally.output(self._step.min_size)}

    def _run_slice(self, first: int, last: int, before: CliqueTally) -> None:
        self._tally, room = before.copy(), self._engine.capacity(_BATCH) * _BATCH.n_batches
        # Trees can be deeper than Python's stack. Each level comes with the entries left for it.
        levels = [(self._find_roots(first, last, room), room)]
        while levels:
            self._engine.stop.check()
            batches, room = levels[-1]
            if (nodes := next(batches, None)) is None:
                levels.pop()
                continue
            inner, chosen = self._settle(nodes)
            if len(chosen):
                room -= len(inner.members)
                levels.append((self._branch(inner, chosen, room), room))

    def _find_roots(self, first: int, last: int, room: int) -> Iterator[_Nodes]:
        A = self._engine.A
        for start in range(first, last, room):
            vertices = self._xp.arange(start, min(start + room, last))
            for part in self._cut(A.row_lengths(vertices, Side.ABOVE), room):
                held = self._xp.ones(part.stop - part.start, np.int64)
                yield _Nodes.of(A.rows(vertices[part], Side.ABOVE), held, held - 1)

    def _settle(self, nodes: _Nodes) -> tuple[_Nodes, Array]:
        """Tally the leaves. Return the others without universal vertices, and a pivot for each."""
        engine, xp, (offsets, members, held, pivots) = self._engine, self._xp, nodes
        sizes, rows = segments.lengths_of(offsets), segments.owners(offsets, size=len(members))
        degrees = members
        if len(members):
            degrees = engine.sets(offsets, members).take(rows).count_common(engine.A.rows(members))
        # A vertex that is joined to all the others is a pivot without branches.
        is_universal = degrees == sizes[rows] - 1
        universal = segments.sums(is_universal, offsets)
        degrees = xp.where(is_universal, 0, degrees - universal[rows])
        sizes, pivots = sizes - universal, pivots + universal
        edges = segments.sums(degrees, offsets) // 2
        heaviest = segments.maxima(degrees << 32 | members, offsets)
        most = heaviest >> 32

        is_wanted = held + pivots + most + 1 >= self._step.min_size
        is_leaf = (most < 2) | (edges < 3) | (held + 2 >= self._largest)
        if len(leaves := xp.flatnonzero(is_wanted & is_leaf)):
            self._add_leaves(held[leaves], pivots[leaves], sizes[leaves], edges[leaves])
        kept = xp.flatnonzero(is_kept := is_wanted & ~is_leaf)
        members = members[xp.flatnonzero(is_kept[rows] & ~is_universal)]
        inner = _Nodes(segments.offsets_of(sizes[kept]), members, held[kept], pivots[kept])
        return inner, heaviest[kept] & 0xFFFFFFFF

    def _add_leaves(self, held: Array, pivots: Array, sizes: Array, edges: Array) -> None:
        """Their sets have no triangle that matters, so P = 1 + size · x + edges · x²."""
        arithmetic, bound = self._engine.arithmetic, INT64_LIMIT - 1
        span = int(held.max()) + 3
        sums, places = arithmetic.zeros((int(pivots.max()) + 1) * span, bound), pivots * span + held
        for power, terms in enumerate((self._xp.ones(len(held), np.int64), sizes, edges)):
            sums = arithmetic.scatter_add(sums, places + power, arithmetic.of(terms), bound)
        weights = arithmetic.to_host(sums).reshape(-1, span)
        for count in np.flatnonzero(weights.any(axis=1)).tolist():
            self._tally.add(0, count, weights[count])

    def _branch(self, nodes: _Nodes, chosen: Array, room: int) -> Iterator[_Nodes]:
        engine, xp, (offsets, members, held, pivots) = self._engine, self._xp, nodes
        sizes, rows = segments.lengths_of(offsets), segments.owners(offsets, size=len(members))
        is_near = engine.A.rows(chosen).take(rows).contains(members)
        branches = xp.flatnonzero(~is_near)  # the pivot is among them
        for part in self._cut(sizes[rows[branches]], room):
            own = branches[part]
            parents, vertices = rows[own], members[own]
            spans = segments.offsets_of(sizes[parents])
            places = segments.ranges(offsets[parents], spans)
            is_left = is_near[places] | (places > own.repeat(sizes[parents]))
            left = engine.sets(*segments.compress(spans, members[places], is_left))
            is_pivot = vertices == chosen[parents]
            sets = left.intersect(engine.A.rows(vertices))
            yield _Nodes.of(sets, held[parents] + ~is_pivot, pivots[parents] + is_pivot)

    def _cut(self, sizes: Array, room: int) -> Iterator[slice]:
        """Batches of sets with these sizes, by their entries or by their pairs of members."""
        entries = max(room // _BATCH.n_batches, 1)
        max_pairs = _PAIRS_PER_ENTRY * max(entries, _BATCH.most)
        weights = (sizes + 1) * self._xp.maximum(sizes * (entries / max_pairs), 1)
        return (slice(*ends) for ends in segments.batches(weights, entries))
