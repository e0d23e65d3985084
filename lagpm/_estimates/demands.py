"""What a pattern asks of one graph's vertices and edges, and a bound on its embeddings."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._graph import Graph
from lagpm._marks import Ask, marked_symmetry
from lagpm._pattern import Pattern
from lagpm._relations import Tests
from lagpm._shape import components, members


class VertexTest(NamedTuple):
    min_degree: int
    marks: frozenset[tuple[Ask, Hashable]]


# Each mark on an ordered pair, and whether it points backwards.
PairTest = frozenset[tuple[Ask, Hashable, bool]]


class Demands:
    """Tests do not name the pattern's vertices, so that like parts of patterns are equal."""

    def __init__(self, pattern: Pattern) -> None:
        self.shape = pattern._shape
        symmetry = marked_symmetry(self.shape, pattern._marks)
        self.automorphisms, self.orbits = symmetry.automorphisms, symmetry.orbits
        self._marks: dict[tuple[int, ...], list[tuple[Ask, Hashable]]] = {}
        for site, ask, label in pattern._marks:
            self._marks.setdefault(site, []).append((ask, label))

    @property
    def marked_pairs(self) -> list[tuple[int, ...]]:
        return [site for site in self._marks if len(site) == 2]

    def representatives(self) -> list[int]:
        """One vertex of each orbit."""
        return [members(orbit)[0] for orbit in dict.fromkeys(self.orbits)]

    def of_vertex(self, v: int) -> VertexTest:
        return VertexTest(self.shape[v].bit_count(), frozenset(self._marks.get((v,), ())))

    def of_pair(self, u: int, v: int) -> PairTest:
        return frozenset(
            (ask, label, site != (u, v) and not ask.is_symmetric)
            for site in ((u, v), (v, u))
            for ask, label in self._marks.get(site, ())
        )


class Host:
    """The graph, with the outcome of each test on it."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.adjacency = graph, graph._adjacency
        self._tests = Tests(graph)
        self._passing: dict[Any, NDArray[np.bool_]] = {}

    def vertices(self, test: VertexTest) -> NDArray[np.bool_]:
        """By rank."""
        if test not in self._passing:
            passing = self.adjacency.degrees >= test.min_degree
            for ask, label in test.marks:
                passing &= self._tests.flags(ask, label)
            self._passing[test] = passing
        return self._passing[test]

    def positions(self, test: PairTest) -> NDArray[np.bool_]:
        if test not in self._passing:
            passing = np.ones(self.adjacency.n_entries, np.bool_)
            for ask, label, is_backwards in test:
                truth = (
                    np.zeros_like(passing) if ask is Ask.NO_EDGE else self._tests.flags(ask, label)
                )
                passing &= truth[self.adjacency.mirror] if is_backwards else truth
            self._passing[test] = passing
        return self._passing[test]

    def rooted_bound(self, demands: Demands, root: int) -> NDArray[np.float64]:
        """No more embeddings take `root` to a vertex than homomorphisms of a spanning forest do."""
        shape, everything = demands.shape, (1 << len(demands.shape)) - 1
        bound = self._homomorphisms(demands, root) * (len(shape) <= self.adjacency.n_vertices)
        for part in components(shape, everything):
            if not part >> root & 1:
                with np.errstate(over="ignore"):
                    bound = _finite(bound * self._homomorphisms(demands, members(part)[0]).sum())
        return bound

    def _homomorphisms(self, demands: Demands, root: int) -> NDArray[np.float64]:
        order, parent = [root], {root: root}
        for u in order:
            children = [v for v in members(demands.shape[u]) if v not in parent]
            parent |= dict.fromkeys(children, u)
            order += children
        counts: dict[int, Any] = {}
        for v in reversed(order):
            count = counts.pop(v, 1.0) * self.vertices(demands.of_vertex(v))
            if v != root:
                A = self.adjacency.to_scipy(self.positions(demands.of_pair(parent[v], v)))
                with np.errstate(over="ignore"):
                    counts[parent[v]] = _finite(counts.get(parent[v], 1.0) * (A @ count))
        return np.asarray(count, np.float64)


# A bound that reaches this may have been cut off, and stands for no bound at all.
UNBOUNDED = 1e290


def _finite(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.minimum(counts, UNBOUNDED)
