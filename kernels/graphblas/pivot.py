"""Cliques of every size, from a level of pivot trees at a time (Jain and Seshadhri's Pivoter).

Row i of X is the set of node i, and (X·Aᵀ)⟨X⟩ holds the degrees within the sets. With P(S) the
clique polynomial, p the vertex of greatest degree and N(v) the neighbours of v in S,

    P(S) = (1 + x) · P(N(p)) + Σ x · P(N(v) − earlier v), over the non-neighbours v of p.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

from ..common.backend import BaseProgram, PassOutput, Stop
from ..common.clique_tally import CliqueTally, largest_size
from ..ir.schedule import Pass
from ..ir.steps import Pivoting, Result, Side
from ..storage import segments
from ..storage.adjacency import Adjacency
from ..storage.segments import Indices
from . import library
from .sets import Triangle

_ENTRY_BYTES = 128  # of an entry of X, with all that is derived from it
_MIN_ENTRIES, _MAX_ENTRIES = 1 << 14, 1 << 21  # of all the levels in memory
_LEVEL_SHARE = 16  # a level takes this fraction of the entries that those above it leave
_MAX_WORK = 1 << 23  # the pairs of members in one batch, which bounds the wait for a stop


class Program(BaseProgram):
    slice_seconds = 2e-3

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        [step] = pass_.results
        assert isinstance(step, Pivoting)
        self.step, self.graph = step, graph
        self.A = Triangle.of(graph, Side.ANY).matrix
        self.shared_bytes = 32 * graph.n_entries
        # However little is left, each level holds one set, which is smaller than its parent.
        chain = graph.max_upper_degree * min(largest_size(step, graph), graph.max_upper_degree) // 2
        self.worker_bytes = _ENTRY_BYTES * _MIN_ENTRIES + 32 * chain

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        entries = min(_MIN_ENTRIES + spare_bytes // _ENTRY_BYTES, _MAX_ENTRIES)
        return [Worker(self, entries, stop) for _ in range(count)]


class _Nodes(NamedTuple):
    """Node i stands for x^held[i] · (1 + x)^pivots[i] · P(its segment of the members)."""

    offsets: Indices
    members: Indices
    held: Indices
    pivots: Indices


class Worker:
    def __init__(self, program: Program, entries: int, stop: Stop) -> None:
        self._step, self._graph, self._A = program.step, program.graph, program.A
        self._entries, self._stop = entries, stop
        self._high = largest_size(program.step, program.graph)
        self._tally = CliqueTally(self._high)

    def run(self, first: int, last: int) -> None:
        # Trees can be deeper than Python's stack. Each level comes with the entries left for it.
        levels = [(self._roots(first, last), self._entries)]
        with library.one_thread():
            while levels:
                self._stop.check()
                batches, room = levels[-1]
                if (nodes := next(batches, None)) is None:
                    levels.pop()
                    continue
                inner, chosen = self._settle(nodes)
                if len(chosen):
                    room -= len(inner.members)
                    levels.append((self._children(inner, chosen, room), room))

    def outputs(self) -> Mapping[Result, PassOutput]:
        return {self._step: self._tally.output(self._step.min_size)}

    def _roots(self, first: int, last: int) -> Iterator[_Nodes]:
        graph = self._graph
        starts = graph.diagonal[first:last]
        sizes = graph.indptr[first + 1 : last + 1] - starts
        for part in _batches(sizes, self._entries):
            offsets = segments.offsets_of(sizes[part])
            members = graph.indices[segments.ranges(starts[part], offsets)]
            held = np.ones(len(offsets) - 1, np.int64)
            yield _Nodes(offsets, members, held, held - 1)

    def _settle(self, nodes: _Nodes) -> tuple[_Nodes, Indices]:
        """Tally the leaves. Return the others without universal vertices, and a pivot for each."""
        offsets, members, held, pivots = nodes
        sizes, rows = segments.lengths_of(offsets), segments.owners(offsets)
        degrees = np.zeros(0, np.int64)
        if len(members):
            X = library.matrix(offsets, members, self._graph.n_vertices)
            degrees = library.dot_products(X, self._A, rows, members)
        is_universal = degrees == sizes[rows] - 1
        universal = np.bincount(rows[is_universal], minlength=len(sizes))
        degrees = np.where(is_universal, 0, degrees - universal[rows])
        sizes, pivots = sizes - universal, pivots + universal
        edges = integers.segment_sums(degrees, offsets) // 2
        heaviest = np.zeros(len(sizes), np.int64)  # degree << 32 | vertex
        np.maximum.at(heaviest, rows, degrees << 32 | members)
        most = heaviest >> 32

        is_wanted = held + pivots + most + 1 >= self._step.min_size
        is_leaf = (most < 2) | (edges < 3) | (held + 2 >= self._high)
        leaves = is_wanted & is_leaf
        self._add_leaves(held[leaves], pivots[leaves], sizes[leaves], edges[leaves])
        kept = is_wanted & ~is_leaf
        members = members[kept[rows] & ~is_universal]
        inner = _Nodes(segments.offsets_of(sizes[kept]), members, held[kept], pivots[kept])
        return inner, heaviest[kept] & 0xFFFFFFFF

    def _add_leaves(self, held: Indices, pivots: Indices, sizes: Indices, edges: Indices) -> None:
        """Their sets have no triangle that matters, so P = 1 + size · x + edges · x²."""
        for count in np.unique(pivots).tolist():
            own = np.flatnonzero(pivots == count)
            weights = np.zeros(held.max() + 3, np.int64)
            for power, terms in enumerate((np.ones_like(own), sizes[own], edges[own])):
                np.add.at(weights, held[own] + power, terms)
            self._tally.add(0, count, weights)

    def _children(self, nodes: _Nodes, chosen: Indices, room: int) -> Iterator[_Nodes]:
        offsets, members, held, pivots = nodes
        sizes, rows = segments.lengths_of(offsets), segments.owners(offsets)
        is_near = self._graph.adjacent(chosen[rows], members)
        branches = np.flatnonzero(~is_near)  # the pivot is among them
        for part in _batches(sizes[rows[branches]], room):
            own = branches[part]
            parents, vertices = rows[own], members[own]
            spans = segments.offsets_of(sizes[parents])
            places = segments.ranges(offsets[parents], spans)
            kept = is_near[places] | (places > own.repeat(sizes[parents]))
            spans = segments.offsets_of(kept)[spans]
            mask = library.matrix(spans, members[places[kept]], self._graph.n_vertices)
            sets = library.masked_rows(self._A, vertices, mask)
            is_pivot = vertices == chosen[parents]
            yield _Nodes(*sets[:2], held[parents] + ~is_pivot, pivots[parents] + is_pivot)


def _batches(sizes: Indices, room: int) -> Iterator[slice]:
    entries = max(room // _LEVEL_SHARE, 1)
    weights = (sizes + 1) * np.maximum(sizes * (entries / _MAX_WORK), 1)
    return (slice(*ends) for ends in segments.batches(weights, entries))
