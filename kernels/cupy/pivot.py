"""Cliques of every size, from a batch of nodes of the pivot trees at a time.

With P(S) the clique polynomial, p the vertex of greatest degree in S, and B the vertices of S
that are not neighbours of p, P(S) = (1 + x) · P(S ∩ N(p)) + Σ x · P(S ∩ N(v) − B below v), over
the other v in B.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import cupy as cp
import numpy as np

from lagpm.semirings.integers import Exact

from ..common.backend import BaseProgram, PassOutput, Stop
from ..common.clique_tally import CliqueTally, largest_size
from ..ir.schedule import Pass
from ..ir.steps import Pivoting, Result, Side
from ..storage.adjacency import Adjacency
from . import wide
from .device import SLICE_SECONDS, Device, Devices
from .library import Array
from .sets import Sets, batches, offsets_in, offsets_of

_MEMBER_BYTES = 192  # with all that is derived from it
_LEVELS = 8  # a tree is seldom wide at more levels than this


class Program(BaseProgram):
    slice_seconds = SLICE_SECONDS

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        [step] = pass_.results
        assert isinstance(step, Pivoting)
        self._step = step
        self._devices = Devices(graph)
        self.max_workers = len(self._devices)
        self.worker_bytes = 64 * largest_size(step, graph) * graph.max_upper_degree

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        return [Worker(self._step, device) for device in self._devices.lend(count, stop)]


class _Nodes(NamedTuple):
    """Node i stands for x^held[i] · (1 + x)^pivots[i] · P(its set)."""

    sets: Sets
    held: Array
    pivots: Array


class Worker:
    def __init__(self, step: Pivoting, device: Device) -> None:
        self._step, self._device = step, device
        self._high = largest_size(step, device.graph)
        self._tally = CliqueTally(self._high)

    def run(self, first: int, last: int) -> None:
        self._tally.add(0, 0, self._device.attempt(lambda: self._polynomial(first, last)))

    def outputs(self) -> Mapping[Result, PassOutput]:
        return {self._step: self._tally.output(self._step.min_size)}

    def _polynomial(self, first: int, last: int) -> Exact:
        # Trees can be deeper than Python's stack.
        tally, levels = CliqueTally(self._high), [self._roots(first, last)]
        while levels:
            self._device.stop.check()
            if (nodes := next(levels[-1], None)) is None:
                levels.pop()
            elif inner := self._settle(nodes, tally):
                levels.append(self._children(*inner))
        return tally.polynomial()

    @property
    def _capacity(self) -> int:
        return self._device.batch(_MEMBER_BYTES, _LEVELS)

    def _roots(self, first: int, last: int) -> Iterator[_Nodes]:
        A = self._device.A
        for start in range(first, last, self._capacity):
            vertices = cp.arange(start, min(start + self._capacity, last))
            for part in batches(A.lengths(vertices) + 1, self._capacity):
                roots = vertices[part]
                held = cp.ones(len(roots), np.int64)
                yield _Nodes(A.rows(roots).select(Side.ABOVE, roots), held, held - 1)

    def _settle(self, nodes: _Nodes, tally: CliqueTally) -> tuple[_Nodes, Array] | None:
        """Tally the leaves. Return the others without universal vertices, and a pivot for each."""
        sets, held, pivots = nodes
        nothing = cp.zeros(0, np.int64)
        rows, members = next(sets.entries(), (nothing, nothing))
        degrees = sets.take(rows).count_common(self._device.A.rows(members))
        # A vertex that is joined to all the others is a pivot without branches.
        others = cp.flatnonzero(degrees < sets.lengths[rows] - 1)
        rows, members = rows[others], members[others]
        offsets = offsets_in(rows, len(sets))
        rest = Sets.of(offsets, members)
        universal = sets.lengths - rest.lengths
        degrees, pivots = degrees[others] - universal[rows], pivots + universal
        running = offsets_of(degrees)[offsets]
        edges = (running[1:] - running[:-1]) // 2

        # Without a triangle that matters, P = 1 + size · x + edges · x².
        is_wanted = held + pivots + rest.lengths >= self._step.min_size
        is_leaf = (edges < 3) | (held + 2 >= self._high)
        if len(leaves := cp.flatnonzero(is_wanted & is_leaf)):
            span = self._high + 4
            keys = (pivots * span + held)[leaves]
            terms = [cp.ones(len(leaves), np.int64), rest.lengths[leaves], edges[leaves]]
            keys = cp.concatenate([keys, keys + 1, keys + 2])
            keys, sums = wide.coalesced(keys, wide.of(cp.concatenate(terms)), 2)
            for key, weight in zip(keys.get().tolist(), wide.to_host(sums)[:, None], strict=True):
                tally.add(key % span, key // span, weight)
        if not len(kept := cp.flatnonzero(is_wanted & ~is_leaf)):
            return None
        by_degree = cp.argsort(rows * self._device.graph.n_vertices + degrees)
        chosen = members[by_degree[offsets[kept + 1] - 1]]
        return _Nodes(rest.take(kept), held[kept], pivots[kept]), chosen

    def _children(self, nodes: _Nodes, chosen: Array) -> Iterator[_Nodes]:
        A, (sets, held, pivots) = self._device.A, nodes
        branches = sets.mask(A.rows(chosen), complement=True)
        for rows, vertices in branches.entries(max(self._capacity // int(sets.lengths.max()), 1)):
            earlier = branches.take(rows).select(Side.BELOW, vertices)
            children = sets.take(rows).mask(A.rows(vertices)).mask(earlier, complement=True)
            is_pivot = vertices == chosen[rows]
            yield _Nodes(children, held[rows] + ~is_pivot, pivots[rows] + is_pivot)
