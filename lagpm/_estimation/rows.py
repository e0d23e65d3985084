"""The rows of colour tables and the links between them, which no colouring changes.

Sizes are bounded at once and arrays are built on first use, so a plan can be refused in time.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._estimation.closed_walks import ClosedWalks
from lagpm._estimation.filters import FilteredGraph, PairTest, VertexTest
from lagpm.kernels.ir.colour_steps import Csr, Incidence, Places
from lagpm.kernels.storage.segments import lengths_of, offsets_of, ranges


class TableRows:
    """Makes each set of rows and each matrix once, so that the steps that use them are shared."""

    def __init__(self, filtered: FilteredGraph, check: Callable[[], None]) -> None:
        self._filtered = filtered
        self._walks = cache(partial(ClosedWalks, filtered.adjacency, check=check))
        self.vertices, self.edges = cache(self._vertices), cache(self._edges)
        self.pairs, self.steps = cache(self._pairs), cache(self._steps)
        self.ends, self.closings = cache(self._ends), cache(self._closings)
        self.on_cycles = self.vertices(VertexTest(2, frozenset()))

    def _vertices(self, test: VertexTest) -> Places:
        found = np.flatnonzero(self._filtered.vertices(test)).astype(np.int32)
        return Places(len(found), lambda: found)

    def _edges(self, places: Places, test: PairTest, source: Places) -> Incidence:
        """A, cut down to some rows and columns."""
        graph = self._filtered.adjacency

        def build() -> Csr:
            columns = self._numbers(source).take(graph.indices)
            kept = (columns >= 0) & (self._numbers(places) >= 0).repeat(graph.degrees)
            kept &= self._filtered.positions(test)
            bounds = graph.indptr[np.append(places.vertices, graph.n_vertices)]
            return offsets_of(kept)[bounds], columns[kept]

        return Incidence(min(int(graph.degrees[p.vertices].sum()) for p in (places, source)), build)

    def _pairs(self, length: int, level: int) -> Places:
        """The root and the vertex after `level` steps, of the closed walks of some length."""
        walks = self._walks(length)
        return Places(walks.most_pairs(level), lambda: walks.level(level).vertices)

    def _steps(self, length: int, level: int, source: Places) -> Incidence:
        """From each pair to those one step back. After one step, the root makes no difference."""
        walks = self._walks(length)

        def build() -> Csr:
            _, _, indptr, earlier = walks.level(level)
            if level > 2:
                return indptr, earlier
            previous = self._filtered.adjacency.indices[earlier]
            return _drop_missing(indptr, self._numbers(source)[previous])

        return Incidence(walks.most_links(level), build)

    def _ends(self, pairs: Places, source: Places) -> Incidence:
        """From each pair to its own vertex."""

        def build() -> Csr:
            columns = self._numbers(source)[pairs.vertices]
            return _drop_missing(np.arange(len(columns) + 1), columns)

        return Incidence(pairs.count, build)

    def _closings(self, places: Places, length: int) -> Incidence:
        """From each root to its pairs of the last level."""
        walks = self._walks(length)

        def build() -> Csr:
            roots = walks.level(length - 1).roots
            starts, ends = (roots.searchsorted(places.vertices + side) for side in (0, 1))
            indptr = offsets_of(ends - starts)
            return indptr, ranges(starts, indptr).astype(np.int32)

        return Incidence(walks.most_pairs(length - 1), build)

    def _numbers(self, places: Places) -> NDArray[np.int32]:
        """The row of each vertex, or -1."""
        numbers = np.full(self._filtered.adjacency.n_vertices, -1, np.int32)
        numbers[places.vertices] = np.arange(places.count)
        return numbers


def _drop_missing(indptr: NDArray[Any], columns: NDArray[np.int32]) -> Csr:
    return offsets_of(columns >= 0)[indptr], columns[columns >= 0]


def copied_places(places: Places, copies: int) -> Places:
    """Copy c of row or vertex i is number i·copies + c."""
    numbers = np.arange(copies, dtype=np.int32)
    return Places(
        places.count * copies, lambda: (places.vertices[:, None] * copies + numbers).ravel()
    )


def copied_links(links: Incidence, copies: int) -> Incidence:
    """The Kronecker product with an identity matrix."""

    def build() -> Csr:
        indptr, indices = links.csr
        lengths = lengths_of(indptr).repeat(copies)
        offsets = offsets_of(lengths)
        copy = (np.arange(len(lengths), dtype=np.int32) % copies).repeat(lengths)
        return offsets, indices[ranges(indptr[:-1].repeat(copies), offsets)] * copies + copy

    return Incidence(links.count * copies, build)
