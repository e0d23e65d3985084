"""Cliques of every size, from the local graph of each root's higher neighbours.

Generated code takes every set of up to 256 vertices. A larger set is split here, by the same
joins and deletions, where coefficients can grow without limit.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

from ..common.backend import BaseProgram, PassOutput, Stop
from ..common.clique_tally import CliqueTally, largest_size
from ..ir.schedule import Pass
from ..ir.steps import Pivoting, Result
from ..storage.adjacency import Adjacency
from .codegen import pivot_code
from .codegen.clique_polynomial import WIDTHS, record_words, stack_words
from .llvm import jit
from .llvm.routines import Record

# The memo's ring, in words. Its index has an entry for every eight of them.
_MIN_RING, _MAX_RING = 1 << 12, 1 << 20
_BYTES_PER_RING_WORD = 9

_ONE = np.ones(1, object)


class Program(BaseProgram):
    slice_seconds = 1e-4

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        [step] = pass_.results
        assert isinstance(step, Pivoting)
        self.step, self.graph = step, graph
        self.high = largest_size(step, graph)
        self.low = min(step.min_size, self.high + 1)
        most = graph.max_upper_degree
        self.widths = widths = WIDTHS[: 1 + sum(64 * words < most for words in WIDTHS)]
        self.capacity = 64 * widths[-1]
        self.large_roots = np.flatnonzero(graph.indptr[1:] - graph.diagonal > self.capacity)
        self.leading_pivots = _leading_pivots(graph, self.large_roots)
        self.stride = -(-most // 64) if (with_matrix := most > self.capacity) else 0
        self.code = jit.compiled(
            f"pivoting {widths} {with_matrix}",
            lambda module: pivot_code.generate(module, widths, with_matrix),
        )
        self.scratch_words = {
            "slots": graph.n_vertices // 2 + 1,
            "hits": most // 2 + 1,
            "stack": stack_words(widths[-1]),
            "sums": (self.capacity + 2) * (widths[-1] + 1),
            "matrix": most * self.stride,
            "chosen": self.stride,
            "near": self.stride,
            **{f"rows{words}": 64 * words * words for words in widths},
        }
        self.shared_bytes = 0
        # The matrix is held a second time, as Python integers.
        words = sum(self.scratch_words.values()) + most * self.stride + record_words(widths[-1])
        self.worker_bytes = 8 * words + _BYTES_PER_RING_WORD * _MIN_RING

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        useful = min(self.graph.max_upper_degree**3, spare_bytes // _BYTES_PER_RING_WORD, _MAX_RING)
        ring = 1 << max(useful, _MIN_RING).bit_length() - 1
        return [Worker(self, ring, stop) for _ in range(count)]


def _leading_pivots(graph: Adjacency, roots: NDArray[Any]) -> dict[int, int]:
    """For each root, how many of its first higher neighbours are seen to be universal.

    They need no rows in the local graph, which spares a huge clique its cubic time.
    """

    def higher(vertex: int) -> NDArray[np.int32]:
        return graph.indices[graph.diagonal[vertex] : graph.indptr[vertex + 1]]

    counts: dict[int, int] = {}
    for root in reversed(roots.tolist()):
        first, others = int(higher(root)[0]), higher(root)[1:]
        counts[root] = counts.get(first, 0) + 1 if np.array_equal(higher(first), others) else 0
    return counts


class _Node(NamedTuple):
    """It stands for weights · x^held · (1 + x)^pivots · P(members)."""

    members: int
    held: int
    pivots: int
    weights: Exact


class Worker:
    def __init__(self, program: Program, ring: int, stop: Stop) -> None:
        self._program, self._stop, graph = program, stop, program.graph
        scratch = {name: np.zeros(n, np.uint64) for name, n in program.scratch_words.items()}
        record = Record(
            program.code,
            pivot_code.FIELDS,
            stop=stop.address,
            indptr=graph.indptr,
            diagonal=graph.diagonal,
            indices=graph.indices,
            stride=program.stride,
            index=np.zeros(ring // 8, np.uint64),
            index_mask=ring // 8 - 1,
            ring=np.zeros(ring + record_words(program.widths[-1]), np.uint64),
            ring_mask=ring - 1,
            **scratch,
        )
        self._roots = record.routine("roots", 4)
        if program.stride:
            self._load, self._peel = record.routine("load", 2), record.routine("peel", 2)
            self._add_chosen = record.routine("add_chosen", 3)
        self._sums = scratch["sums"].reshape(program.capacity + 2, -1)
        self._matrix, self._chosen = scratch["matrix"], scratch["chosen"]
        self._rows: list[int] = []
        self._tally = CliqueTally(program.high)

    def run(self, first: int, last: int) -> None:
        program = self._program
        if program.high < max(program.low, 1):
            return
        self._roots(first, last, program.low, program.high)
        self._stop.check()
        begin, end = np.searchsorted(program.large_roots, [first, last])
        for root in program.large_roots[begin:end].tolist():
            self._tally.add(0, 0, self._take_sums())
            self._run_large(root)

    def outputs(self) -> Mapping[Result, PassOutput]:
        self._tally.add(0, 0, self._take_sums())
        return {self._program.step: self._tally.output(self._program.low)}

    def _take_sums(self) -> Exact:
        used = np.flatnonzero(self._sums.any(axis=1)).max(initial=0) + 1
        sums = integers.from_limbs(self._sums[:used]).astype(object)
        self._sums[:used] = 0
        return sums

    def _run_large(self, root: int) -> None:
        program, pivots = self._program, self._program.leading_pivots[root]
        start = int(program.graph.diagonal[root]) + pivots
        size = int(program.graph.indptr[root + 1]) - start
        if size + pivots + 1 >= program.low:
            self._load(start, size)
            rows = self._matrix.reshape(-1, program.stride)[:size]
            self._rows = [int.from_bytes(row.tobytes(), "little") for row in rows]
            top = _Node((1 << size) - 1, 1, pivots, _ONE)
            self._walk(top, self._tally, program.low, program.high)

    def _walk(self, top: _Node, tally: CliqueTally, low: int, high: int) -> None:
        pending = [top]
        while pending:
            self._stop.check()
            node = pending.pop()
            if self._is_large(node, high):
                node = self._factored(node, high)
            members, held, pivots, weights = node
            wanted = (max(low - held - pivots - len(weights) + 1, 0), high - held)
            if members.bit_count() < wanted[0]:
                continue
            packed = members.to_bytes(self._chosen.nbytes, "little")
            self._chosen[:] = np.frombuffer(packed, np.uint64)
            if self._is_large(node, high):
                self._peel(*wanted)
                core = int.from_bytes(self._chosen.tobytes(), "little")
                pending += self._children(node) if core == members else [_Node(core, *node[1:])]
            else:
                self._add_chosen(members.bit_count(), *wanted)
            tally.add(held, pivots, np.convolve(weights, self._take_sums()))
        self._stop.check()

    def _is_large(self, node: _Node, high: int) -> bool:
        is_wide = node.members.bit_count() > self._program.capacity
        return is_wide and high - node.held > pivot_code.MAX_BY_DEGREES

    def _factored(self, node: _Node, high: int) -> _Node:
        """The node with only the largest component of its complement left as members."""
        *parts, largest = sorted(self._complement_components(node.members), key=int.bit_count)
        pivots, weights, room = node.pivots, node.weights, high - node.held
        for part in parts:
            if part.bit_count() == 1:
                pivots += 1
            else:
                factor = CliqueTally(min(room, part.bit_count()))
                self._walk(_Node(part, 0, 0, _ONE), factor, 0, room)
                weights = np.convolve(weights, factor.polynomial())[: room + 1]
        return _Node(largest, node.held, pivots, weights)

    def _complement_components(self, members: int) -> list[int]:
        parts = []
        while members:
            before, frontier = members, members & -members
            members ^= frontier
            while frontier and members:
                vertex = frontier.bit_length() - 1
                unreached = members & self._rows[vertex]
                frontier ^= 1 << vertex | members ^ unreached
                members = unreached
            parts.append(before ^ members)
        return parts

    def _children(self, node: _Node) -> list[_Node]:
        """P(S) = P(S − v) + x · P(N(v)), for the vertex v of least degree."""
        members, held, pivots, weights = node
        vertices = (v for v in range(members.bit_length()) if members >> v & 1)
        vertex = min(vertices, key=lambda v: (self._rows[v] & members).bit_count())
        return [
            _Node(members ^ 1 << vertex, held, pivots, weights),
            _Node(members & self._rows[vertex], held + 1, pivots, weights),
        ]
