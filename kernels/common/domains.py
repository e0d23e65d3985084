"""Domains of labelled patterns: for each orbit, the vertices that some embedding takes it to.

Boolean products narrow the candidates first: a vertex of orbit o that needs c neighbours in orbit
p stays only where (A·d_p)[v] ≥ c. Each survivor then gets a search that ends at its first
embedding, and that embedding confirms all its vertices. Back ends supply those two operations.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm.semirings.integers import Exact

from ..ir.schedule import Pass
from ..ir.steps import CandidatePattern, Domains, Links, Result
from ..storage.adjacency import Adjacency
from .backend import BaseProgram, PassOutput, Rows, Stop

Vertices = NDArray[np.int32]

# The state of a graph vertex in one orbit.
OUT, CANDIDATE, CONFIRMED = 0, 1, 2


class Level(NamedTuple):
    """One vertex of a pattern, at its turn in a search."""

    orbit: int
    links: tuple[int, ...]  # to the earlier levels
    twin: int  # an earlier level that could swap with this one and takes the lower vertex, or 0
    tries: int  # so many of its candidates suffice, or 0 if all must be tried


@lru_cache(maxsize=1 << 12)
def search_order(links: Links, orbits: tuple[int, ...], root: int) -> tuple[Level, ...]:
    """Close cycles as early as possible and take leaves last, since those seldom fail."""
    vertices, order = range(len(links)), [root]
    neighbours = [{v for v in vertices if row[v]} for row in links]

    def urgency(v: int) -> tuple[int, int]:
        return len(neighbours[v].intersection(order)), len(neighbours[v])

    while len(order) < len(links):
        order.append(max((v for v in vertices if v not in order), key=urgency))

    def are_twins(u: int, v: int) -> bool:
        others = (w for w in vertices if w not in (u, v))
        return orbits[u] == orbits[v] and all(links[u][w] == links[v][w] for w in others)

    levels = []
    for depth, v in enumerate(order):
        twin = max((j for j in range(1, depth) if are_twins(order[j], v)), default=0)
        # If the r later vertices need only differ from v, they leave one of any r + 1 free.
        later = order[depth + 1 :]
        tries = len(later) + 1 if neighbours[v].isdisjoint(later) else 0
        levels.append(Level(orbits[v], tuple(links[v][u] for u in order[:depth]), twin, tries))
    return tuple(levels)


def bits_of(places: NDArray[Any]) -> int:
    """The integer with these bits set."""
    flags = np.zeros(int(places.max(initial=0)) + 1, np.bool_)
    flags[places] = True
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _places_of(bits: int) -> NDArray[np.int64]:
    packed = np.frombuffer(bits.to_bytes((bits.bit_length() + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, bitorder="little").view(np.bool_).nonzero()[0]


class DomainProgram(BaseProgram):
    """What the back ends' programs share. A slice is one candidate pattern."""

    slice_seconds = 1e-4

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        [step] = pass_.results
        assert isinstance(step, Domains)
        self.step, self.graph = step, graph
        self.n_slices = step.n_slices
        self.by_label = np.ascontiguousarray(inputs[step.by_label], np.int32)
        self.edge_labels: NDArray[np.int32] | None = None
        if step.edge_labels is not None:
            self.edge_labels = np.ascontiguousarray(inputs[step.edge_labels], np.int32)
        self.size = max(len(pattern.links) for pattern in step.patterns)
        self.n_orbits = max(len(pattern.candidates) for pattern in step.patterns)
        self.shared_bytes = sum(pattern.nbytes for pattern in step.patterns)
        # Per orbit a state, a list of candidates and their places; and one list's temporaries.
        self.worker_bytes = (13 * self.n_orbits + 32) * graph.n_vertices


class DomainWorker(ABC):
    def __init__(self, program: DomainProgram, stop: Stop) -> None:
        self._step, self._by_label, self._stop = program.step, program.by_label, stop
        self._states = np.zeros((program.n_orbits, program.graph.n_vertices), np.uint8)
        self._found: list[tuple[int, int, int]] = []

    @abstractmethod
    def narrow(self, orbit: int, vertices: Vertices, other: int, link: int, count: int) -> None:
        """Put out those vertices that lack `count` such links to the other orbit."""

    @abstractmethod
    def search(self, levels: tuple[Level, ...], roots: Vertices, least: int, enough: int) -> None:
        """Confirm the roots or put them out, until `enough` are confirmed or `least` cannot be."""

    def run(self, first: int, last: int) -> None:
        for number in range(first, last):
            pattern = self._step.patterns[number]
            places = [_places_of(bits) for bits in pattern.candidates]
            lists = [self._by_label[s:][p] for s, p in zip(pattern.starts, places, strict=True)]
            for state, vertices in zip(self._states, lists, strict=False):
                state[vertices] = CANDIDATE
            is_frequent = self._is_frequent(pattern, lists.copy())
            for orbit, vertices in enumerate(lists):
                if is_frequent:
                    kept = places[orbit][self._states[orbit][vertices] != OUT]
                    self._found.append((number, orbit, bits_of(kept)))
                self._states[orbit][vertices] = OUT

    def _is_frequent(self, pattern: CandidatePattern, lists: list[Vertices]) -> bool:
        links, orbits, least = pattern.links, pattern.orbits, self._step.min_support
        members = [orbits.index(orbit) for orbit in range(len(lists))]

        def remaining(orbit: int) -> int:
            self._stop.check()
            lists[orbit] = lists[orbit][self._states[orbit][lists[orbit]] != OUT]
            return len(lists[orbit])

        needs = [Counter(zip(orbits, links[v], strict=True)) for v in members]
        # News crosses the pattern within this many rounds. Later ones only peel long chains.
        for _ in links:
            before = sum(map(len, lists))
            for orbit, needed in enumerate(needs):
                for (other, link), count in needed.items():
                    if link:
                        self.narrow(orbit, lists[orbit], other, link, count)
                if remaining(orbit) < least:
                    return False
            if sum(map(len, lists)) == before:
                break

        enough = len(self._by_label)
        for orbit in sorted(range(len(lists)), key=lambda orbit: len(lists[orbit])):
            self.search(search_order(links, orbits, members[orbit]), lists[orbit], least, enough)
            if remaining(orbit) < least:
                return False
            if self._step.smallest_only:
                enough = min(enough, len(lists[orbit]))
        return True

    def outputs(self) -> Mapping[Result, PassOutput]:
        found = np.array(self._found, object).reshape(-1, 3)
        return {self._step: Rows(found[:, :2].astype(np.int64), found[:, 2])}
