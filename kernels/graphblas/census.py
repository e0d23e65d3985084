"""The census of connected sets, a level of sets at a time.

Row i of P has 2^j at the j-th vertex of set i, so W = P·A holds the class of every neighbour.
A set is built in just one order: from its lowest vertex, always by its lowest neighbour.
So a *candidate* lies above the root, and above all that follow its first neighbour in the set.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lagpm.semirings.integers import Exact

from ..common.backend import BaseProgram, PassOutput, Stop
from ..common.census_tally import TALLY_BYTES, CensusTally, coalesced, enumerated_size, first_bit
from ..ir.schedule import Pass
from ..ir.steps import Census, Result, Side
from ..storage import segments
from ..storage.adjacency import Adjacency
from ..storage.segments import Indices
from . import library
from .sets import Triangle

# The entries of one product, and the memory of each with all that is derived from it.
_MIN_ENTRIES, _MAX_ENTRIES = 1 << 12, 1 << 17
_ENTRY_BYTES = 128


class Program(BaseProgram):
    slice_seconds = 2e-3

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        [step] = pass_.results
        assert isinstance(step, Census)
        self.step, self.graph, self.n_chosen = step, graph, enumerated_size(step.size)
        self.A = Triangle.of(graph, Side.ANY).matrix
        self.shared_bytes = 32 * graph.n_entries
        # Each level holds one product, and a single row may be longer than a batch.
        longest = min(graph.n_vertices, step.size * graph.max_degree)
        self.worker_bytes = step.size * _ENTRY_BYTES * max(_MIN_ENTRIES, longest) + TALLY_BYTES

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        entries = min(_MIN_ENTRIES + spare_bytes // (self.step.size * _ENTRY_BYTES), _MAX_ENTRIES)
        return [Worker(self, entries, stop) for _ in range(count)]


class _Neighbours(NamedTuple):
    """The entries of W, sorted by row and then by vertex."""

    rows: Indices
    vertices: Indices
    classes: Indices
    is_candidate: Indices


class Worker:
    def __init__(self, program: Program, entries: int, stop: Stop) -> None:
        self._step, self._graph, self._A = program.step, program.graph, program.A
        self._entries, self._stop = entries, stop
        self._tally = CensusTally(program.step.size)
        self._n_chosen = n_chosen = program.n_chosen
        self._lowest_bits = np.array([(c & -c).bit_length() - 1 for c in range(1 << n_chosen)])

    def run(self, first: int, last: int) -> None:
        if not self._n_chosen:
            return self._tally.add_tiny(self._graph, first, last)
        with library.one_thread():
            for start in range(first, last, self._entries):
                roots = np.arange(start, min(start + self._entries, last))
                self._visit(roots[:, None], np.zeros(len(roots), np.int64))

    def outputs(self) -> Mapping[Result, PassOutput]:
        return {self._step: self._tally.rows()}

    def _visit(self, sets: Indices, codes: Indices) -> None:
        size = sets.shape[1]
        for start, end in segments.batches(self._graph.degrees[sets].sum(axis=1), self._entries):
            self._stop.check()
            part, part_codes = sets[start:end], codes[start:end]
            near = self._neighbours(part)
            rows, vertices, classes = (column[near.is_candidate] for column in near[:3])
            if size < self._n_chosen:
                longer = np.column_stack([part[rows], vertices])
                self._visit(longer, part_codes[rows] | classes << first_bit(size))
            elif len(rows):
                self._count(part[:, 0], part_codes, near, rows << size | classes, vertices)

    def _neighbours(self, sets: Indices) -> _Neighbours:
        (n_sets, size), n = sets.shape, self._graph.n_vertices
        bits = np.tile(1 << np.arange(size), n_sets)
        P = library.matrix(np.arange(n_sets + 1) * size, sets.ravel(), n, bits, is_sorted=False)
        offsets, vertices, classes = library.product(P, self._A, None, weighted=True)
        rows = segments.owners(offsets)
        order = (rows * n + vertices).argsort(kind="stable")
        vertices, classes = vertices[order], classes[order]
        # Column j is the greatest of the root and the vertices after the j-th.
        floors = np.maximum.accumulate(np.roll(sets, -1, axis=1)[:, ::-1], axis=1)[:, ::-1]
        is_candidate = vertices > floors[rows, self._lowest_bits[classes]]
        return _Neighbours(rows, vertices, classes, is_candidate)

    def _count(
        self, roots: Indices, codes: Indices, near: _Neighbours, keys: Indices, vertices: Indices
    ) -> None:
        """Count the last two vertices, from groups of candidates with one row and one class."""
        order, shift, n = keys.argsort(kind="stable"), self._n_chosen, self._graph.n_vertices
        keys, vertices = keys[order], vertices[order]
        offsets = np.append(np.flatnonzero(np.diff(keys, prepend=-1)), len(keys))
        rows, classes = np.divmod(keys[offsets[:-1]], 1 << shift)
        sizes, groups = segments.lengths_of(offsets), np.arange(len(rows))
        n_partners = rows.searchsorted(rows, "right") - groups
        work = np.add.reduceat(self._graph.degrees[vertices], offsets[:-1]) + n_partners
        places = near.rows * n + near.vertices
        for start, end in segments.batches(work, self._entries):
            self._stop.check()
            spans = segments.offsets_of(n_partners[start:end])
            one, other = segments.owners(spans, start), segments.ranges(groups[start:end], spans)
            pairs = sizes[one] * (sizes[other] - (one == other)) >> (one == other)
            self._tally.add_pairs(codes[rows[one]], classes[one], classes[other], pairs)

            # (X·A)[g, w] is the number of edges from group g to the vertex w.
            own = vertices[offsets[start] : offsets[end]]
            X = library.matrix(offsets[start : end + 1] - offsets[start], own, n)
            spans, heads, edges = library.product(X, self._A, None)
            one = segments.owners(spans, start)
            wanted = rows[one] * n + heads
            found = places.searchsorted(wanted).clip(max=len(places) - 1)
            is_near = places[found] == wanted
            kinds = np.where(is_near, near.classes[found], 0)
            # An edge between candidates is seen from both ends, and counts from the greater class.
            is_inner = near.is_candidate[found] & (kinds <= classes[one])
            kept = np.where(is_near, is_inner, heads > roots[rows[one]])
            joined, edges = coalesced((one << shift | kinds)[kept], edges[kept])
            one, kinds = np.divmod(joined, 1 << shift)
            edges >>= kinds == classes[one]
            self._tally.add_edges(codes[rows[one]], classes[one], kinds, edges)
