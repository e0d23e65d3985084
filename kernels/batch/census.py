"""The census of connected sets, a batch of sets at a time.

Sets of all but two vertices are grown, and the last two are counted by *class*: the mask of their
neighbours in the set. A set is counted at its lowest vertex.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from lagpm.semirings.integers import Exact

from ..common.backend import BaseProgram, PassOutput, Stop
from ..common.census_tally import TALLY_BYTES, CensusTally, enumerated_size, first_bit
from ..ir.schedule import Pass
from ..ir.steps import Census, Result
from ..storage import segments
from ..storage.adjacency import Adjacency
from .engine import Array, BatchSize, Engine, Engines
from .growth import Neighbourhood, Subgraphs

# The entries of one product, and the memory of each with all that is derived from it.
_MIN_ENTRIES, _MAX_ENTRIES = 1 << 12, 1 << 17
_ENTRY_BYTES = 128
_COUNT_BOUND = 1 << 126  # on a sum of the counts in one batch


class Program(BaseProgram):
    slice_seconds = 2e-3
    worker_bytes = TALLY_BYTES

    def __init__(
        self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact], engines: Engines
    ) -> None:
        [step] = pass_.results
        assert isinstance(step, Census)
        self.step, self.n_chosen, self._engines = step, enumerated_size(step.size), engines
        longest = min(graph.n_vertices, step.size * graph.max_degree)
        self.batch_size = BatchSize(_ENTRY_BYTES, step.size, _MIN_ENTRIES, _MAX_ENTRIES, longest)
        engines.provision(self, self.batch_size)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        return [Worker(self, engine) for engine in self._engines.lend(count, spare_bytes, stop)]


class Worker:
    def __init__(self, program: Program, engine: Engine) -> None:
        self._step, self._n_chosen = program.step, program.n_chosen
        self._engine, self._xp, self._n_vertices = engine, engine.xp, engine.graph.n_vertices
        self._capacity = partial(engine.capacity, program.batch_size)
        self._tally = CensusTally(program.step.size)

    def run(self, first: int, last: int) -> None:
        if not self._n_chosen:
            return self._tally.add_tiny(self._engine.graph, first, last)
        self._engine.attempt(partial(self._run_slice, first, last, self._tally))

    def outputs(self) -> Mapping[Result, PassOutput]:
        return {self._step: self._tally.rows()}

    def _run_slice(self, first: int, last: int, before: CensusTally) -> None:
        self._tally, step = before.copy(), self._capacity()
        for start in range(first, last, step):
            self._visit(Subgraphs.of_vertices(self._xp.arange(start, min(start + step, last))))

    def _visit(self, table: Subgraphs) -> None:
        xp, A, capacity = self._xp, self._engine.A, self._capacity()
        for part in table.split(A, capacity):
            self._engine.stop.check()
            near = part.find_neighbours(A, capacity)
            near = near.take(xp.argsort(self._key(near.rows, near.vertices), kind="stable"))
            is_candidate = part.may_join(near)
            candidates = near.take(xp.flatnonzero(is_candidate))
            if not len(candidates.rows):
                continue
            if part.vertices.shape[1] < self._n_chosen:
                self._visit(part.add_vertices(candidates))
            else:
                self._count_last_two(part, near, is_candidate, candidates)

    def _count_last_two(
        self, table: Subgraphs, near: Neighbourhood, is_candidate: Array, candidates: Neighbourhood
    ) -> None:
        """The candidates are taken in groups that have one row and one class."""
        xp, A, shift, capacity = self._xp, self._engine.A, self._n_chosen, self._capacity()
        keys = candidates.rows << shift | candidates.links
        order = xp.argsort(keys, kind="stable")
        keys, vertices = keys[order], candidates.vertices[order]
        offsets = segments.runs(keys)
        keys = keys[offsets[:-1]]
        rows, classes = keys >> shift, keys & (1 << shift) - 1
        codes: Array = sum(table.links[:, j] << first_bit(j) for j in range(shift))
        prefixes = (codes[rows] << shift | classes) << shift  # of the keys that `_reduce` takes
        roots, sizes, groups = (
            table.vertices[rows, 0],
            segments.lengths_of(offsets),
            xp.arange(len(rows)),
        )
        n_partners = rows.searchsorted(rows, "right") - groups
        work = segments.sums(A.row_lengths(vertices), offsets) + n_partners
        near_keys = self._key(near.rows, near.vertices)
        for start, end in segments.batches(work, capacity):
            self._engine.stop.check()
            spans = segments.offsets_of(n_partners[start:end])
            one, other = segments.owners(spans, start), segments.ranges(groups[start:end], spans)
            pairs = sizes[one] * (sizes[other] - (one == other)) >> (one == other)
            self._tally.add_pairs(*self._reduce(prefixes[one] | classes[other], pairs))

            # (X·A)[g, w] is the number of edges from group g to the vertex w.
            own = vertices[int(offsets[start]) : int(offsets[end])]
            spans = offsets[start : end + 1] - offsets[start]
            spans, heads, edges = A.multiply(spans, own, None, capacity)
            one = segments.owners(spans, start)
            found, is_near = segments.search(near_keys, self._key(rows[one], heads))
            kinds = near.links[found] * is_near
            # An edge between candidates is seen from both ends, and counts from the greater class.
            is_inner = is_candidate[found] & (kinds <= classes[one])
            kept = xp.flatnonzero(xp.where(is_near, is_inner, heads > roots[one]))
            sets, tails, kinds, edges = self._reduce((prefixes[one] | kinds)[kept], edges[kept])
            self._tally.add_edges(sets, tails, kinds, edges // (1 + (tails == kinds)))

    def _key(self, rows: Array, vertices: Array) -> Array:
        return rows * self._n_vertices + vertices

    def _reduce(self, keys: Array, counts: Array) -> tuple[Exact, Exact, Exact, Exact]:
        """Sum by keys of a set's code and two classes. Return all four to the host."""
        arithmetic, shift = self._engine.arithmetic, self._n_chosen
        keys, sums = arithmetic.sum_by_key(keys, arithmetic.of(counts), _COUNT_BOUND)
        keys, mask = self._engine.download(keys), (1 << shift) - 1
        return keys >> 2 * shift, keys >> shift & mask, keys & mask, arithmetic.to_host(sums)
