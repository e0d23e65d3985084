"""Where in a graph a pattern's marks hold, and which vertices and edges are left as candidates."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._pattern.bitgraph import BitGraph, edges_of, members
from lagpm.kernels.storage.adjacency import Adjacency

from .marks import Ask, Marks

Flags = NDArray[np.bool_]
Positions = NDArray[np.int64]

_MAX_ROUNDS = 4


class _Edges(NamedTuple):
    positions: Positions
    tails: NDArray[Any]
    heads: NDArray[Any]


class Tests(NamedTuple):
    adjacency: Adjacency
    flags: Callable[[Ask, Hashable], Flags]


class Relations:
    """The vertices and edges that can be the image of each of a pattern's, in an embedding.

    A candidate has the right label and enough neighbours, and each of its pattern edges leads
    to another candidate: c_u ← c_u ∧ (R_uv·c_v) over the booleans, repeated. Only labels make
    that worth while, and without it patterns share their relations.
    """

    def __init__(self, shape: BitGraph, marks: Marks, tests: Tests) -> None:
        self._shape, self._tests, graph = shape, tests, tests.adjacency
        self.is_selective = any(mark.label is not None for mark in marks)
        self._labelled = [np.ones(graph.n_vertices, np.bool_) for _ in shape]
        self._links: dict[tuple[int, ...], list[tuple[Flags, bool]]] = {}
        for site, ask, label in marks:
            if len(site) == 1:
                self._labelled[site[0]] &= tests.flags(ask, label)
            elif shape[site[0]] >> site[1] & 1 and not ask.is_weight:
                self._links.setdefault(site, []).append((tests.flags(ask, label), False))
                self._links.setdefault(site[::-1], []).append((tests.flags(ask, label), True))
        self.candidates: list[Flags] = self._labelled
        self._pruned: dict[tuple[int, int], _Edges] = {}
        if self.is_selective:
            self.candidates = [flags.copy() for flags in self._labelled]
            for flags, row in zip(self.candidates, shape, strict=True):
                flags[: graph.first_of_degree(row.bit_count())] = False
            self._prune(shape)
        self.sizes = [int(np.count_nonzero(flags)) for flags in self.candidates]

    def growth(self, v: int, bound: int) -> float:
        """Roughly, the images of v for each match of the bound vertices, after pruning."""
        growth = float(self.sizes[v])
        for u in members(self._shape[v] & bound):
            edges = self._pruned[u, v] if (u, v) in self._pruned else self._pruned[v, u]
            growth *= len(edges.positions) / max(self.sizes[u] * self.sizes[v], 1)
        return growth

    def positions(self, u: int, v: int) -> Positions:
        """The positions that the pattern's edge from u to v can take, ascending."""
        if (u, v) in self._pruned:
            return self._pruned[u, v].positions
        if (v, u) in self._pruned:
            return np.sort(self._tests.adjacency.transpose_index[self._pruned[v, u].positions])
        return self.unpruned(u, v)

    def unpruned(self, u: int, v: int) -> Positions:
        """The positions from u's candidates that meet the marks on v and on the edge."""
        return self._leaving(u, v, self._labelled[v])[0]

    def _leaving(self, u: int, v: int, heads: Flags) -> tuple[Positions, NDArray[Any]]:
        """Those positions that end in `heads`, and the vertex that each leaves."""
        graph = self._tests.adjacency
        rows = np.flatnonzero(self.candidates[u])
        lengths = graph.degrees[rows]
        positions = (graph.indptr[rows + 1] - lengths.cumsum()).repeat(lengths)
        positions += np.arange(len(positions))
        kept = heads[graph.indices[positions]]
        for flags, is_mirrored in self._links.get((u, v), ()):
            kept &= flags[graph.transpose_index[positions] if is_mirrored else positions]
        return positions[kept], rows.repeat(lengths)[kept]

    def _prune(self, shape: BitGraph) -> None:
        candidates, indices = self.candidates, self._tests.adjacency.indices
        sizes = [np.count_nonzero(flags) for flags in candidates]
        edges: dict[tuple[int, int], _Edges] = {}

        def narrow(u: int, v: int, positions: Positions, *ends: NDArray[Any]) -> None:
            edges[u, v] = _Edges(positions, *ends)
            for w, vertices in zip((u, v), ends, strict=True):
                candidates[w] = np.zeros(len(candidates[w]), np.bool_)
                candidates[w][vertices] = True
                sizes[w] = np.count_nonzero(candidates[w])

        # Each edge is read from its rarer end, which the edges before it have made rarer still.
        pending = list(edges_of(shape))
        while pending:
            pending.sort(key=lambda edge: -min(sizes[edge[0]], sizes[edge[1]]))
            u, v = sorted(pending.pop(), key=sizes.__getitem__)
            positions, tails = self._leaving(u, v, candidates[v])
            narrow(u, v, positions, tails, indices[positions])
        for _ in range(_MAX_ROUNDS):
            before = sum(sizes)
            edges = dict(reversed(edges.items()))
            for (u, v), (positions, tails, heads) in edges.items():
                if not (kept := candidates[u][tails] & candidates[v][heads]).all():
                    narrow(u, v, positions[kept], tails[kept], heads[kept])
            if sum(sizes) == before:
                break
        self._pruned = edges
