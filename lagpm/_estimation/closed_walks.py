"""Where the closed walks of one length are after each step, from masked products.

With X₁ = A, the pairs (root, vertex) after j of L steps are Xⱼ⟨M⟩ = Xⱼ₋₁·A. The mask M holds what
lies min(j, L − j) steps from the root, since the walk must get back. No walk passes its root.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm.kernels.storage.adjacency import Adjacency
from lagpm.kernels.storage.segments import batches, offsets_of, owners, ranges

_BATCH = 1 << 18


class Level(NamedTuple):
    """Sorted pairs, each with the terms of its product: the numbers of pairs one step back."""

    roots: NDArray[np.int32]
    vertices: NDArray[np.int32]
    indptr: NDArray[np.int64]
    earlier: NDArray[np.int32]


class ClosedWalks:
    def __init__(self, graph: Adjacency, length: int, check: Callable[[], None]) -> None:
        self._graph, self._length, self._check = graph, length, check
        self._A = graph.to_scipy(np.ones(graph.n_entries, np.bool_))
        self._walks = [np.ones(graph.n_vertices)]  # of each length, from each vertex
        for _ in range(length // 2 + 1):
            self._walks.append(np.minimum(self._A @ self._walks[-1], graph.n_entries))
        self._levels: dict[int, Level] = {}

    def most_pairs(self, level: int) -> int:
        walks = self._walks[min(level, self._length - level)]
        return int(np.minimum(walks, self._graph.n_vertices).sum())

    def most_links(self, level: int) -> int:
        graph = self._graph
        if self._length == 3:
            return int(np.minimum(graph.degrees[graph.rows], graph.degrees[graph.indices]).sum())
        return int(self._walks[min(level, self._length - level + 1)].sum())

    def level(self, level: int) -> Level:
        if level == 1:
            nothing = np.zeros(0, np.int32)
            return Level(self._graph.rows, self._graph.indices, np.zeros(1, np.int64), nothing)
        if level not in self._levels:
            self._levels[level] = self._product(level)
        return self._levels[level]

    def _product(self, level: int) -> Level:
        graph, previous = self._graph, self.level(level - 1)
        starts = previous.roots.searchsorted(np.arange(graph.n_vertices + 1))
        keys = previous.roots.astype(np.int64) * graph.n_vertices + previous.vertices
        parts: list[tuple[Any, ...]] = [(np.zeros(0, np.int32),) * 4]
        for roots, ends in self._mask(level):
            # Each entry walks the shorter of its two rows, and searches the other.
            own, other = starts[roots + 1] - starts[roots], graph.degrees[ends]
            lengths = np.minimum(own, other)
            firsts = np.where(own <= other, starts[roots], graph.indptr[ends])
            for first, last in batches(lengths + 1, _BATCH):
                self._check()
                offsets = offsets_of(lengths[first:last])
                entry, found = owners(offsets, first), ranges(firsts[first:last], offsets)
                is_own = (own[first:last] <= other[first:last])[entry - first]
                is_term = np.empty(len(found), np.bool_)
                is_term[is_own] = graph.adjacent(
                    ends[entry[is_own]], previous.vertices[found[is_own]]
                )
                sought = roots[entry[~is_own]].astype(np.int64) * graph.n_vertices
                sought += graph.indices[found[~is_own]]
                found[~is_own] = places = keys.searchsorted(sought)
                is_term[~is_own] = keys.take(places, mode="clip") == sought
                kept, counts = np.unique(entry[is_term], return_counts=True)
                parts.append((roots[kept], ends[kept], counts, found[is_term].astype(np.int32)))
        roots, ends, counts, earlier = map(np.concatenate, zip(*parts, strict=True))
        return Level(roots.astype(np.int32), ends.astype(np.int32), offsets_of(counts), earlier)

    def _mask(self, level: int) -> Any:
        """The roots and the ends of the mask's entries, in batches."""
        if 2 * level > self._length:
            yield self.level(self._length - level)[:2]
            return
        graph, previous = self._graph, self.level(level - 1)
        starts = previous.roots.searchsorted(np.arange(graph.n_vertices + 1))
        entries = np.ones(len(previous.roots), np.bool_), previous.vertices, starts
        X = type(self._A)(entries, shape=self._A.shape)
        for first, last in batches(self._walks[level] + 1, _BATCH):
            reached = (X[first:last] @ self._A).sorted_indices()
            roots = owners(reached.indptr, first)
            yield roots[roots != reached.indices], reached.indices[roots != reached.indices]
