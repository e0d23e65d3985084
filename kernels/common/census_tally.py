"""Counts of numbered graphs, kept by code: bit v(v−1)/2 + u is the edge u < v.

So the bits of vertex v are its *class*, the mask of its neighbours among the earlier vertices.
The back ends enumerate the connected sets of all but two vertices, and count the last two by
class. They are a pair of the set's candidates, or a candidate and a neighbour of class 0.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

from ..storage.adjacency import Adjacency
from .backend import Rows

Codes = NDArray[Any]

MAX_SIZE = 11  # the last whose codes fit in 63 bits

BATCH = 1 << 15  # codes wait until there are this many
TALLY_BYTES = 160 * BATCH  # beyond the output

_RENUMBERED_AT_ONCE = 1 << 12
_REFINEMENTS = 3
_HASH_FACTOR = np.uint32(0x9E3779B1)


def enumerated_size(size: int) -> int:
    """The size of the sets that a census enumerates."""
    if not 1 <= size <= MAX_SIZE:
        raise ValueError(f"a census of size {size} has no codes; use a size from 1 to {MAX_SIZE}")
    return max(size - 2, 0)


def first_bit(vertex: int) -> int:
    """Where the class of a vertex begins in a code."""
    return vertex * (vertex - 1) // 2


def adjacency_matrices(codes: Codes, size: int) -> NDArray[np.uint8]:
    """Entry [u, v, i] tells whether the i-th graph has the edge u–v."""
    later, earlier = np.tril_indices(size, -1)
    matrices = np.zeros((size, size, len(codes)), np.uint8)
    matrices[later, earlier] = matrices[earlier, later] = codes >> np.c_[: len(later)] & 1
    return matrices


def _renumber(codes: Codes, size: int) -> Codes:
    """Sort the vertices of each graph by colour refinement.

    Most isomorphic graphs become equal. Ties and colliding colours only leave some apart.
    """
    matrices = adjacency_matrices(codes, size)
    colours = matrices.sum(axis=0, dtype=np.uint32)
    for _ in range(_REFINEMENTS):
        colours = (colours + 1) * _HASH_FACTOR
        colours ^= colours >> 15
        colours = colours * _HASH_FACTOR + np.einsum("uvi,ui->vi", matrices, colours)
    keys = colours << 4 | np.arange(size, dtype=np.uint32)[:, None]
    places = (keys[:, None] > keys).sum(axis=1, dtype=np.uint16)
    bits = np.uint16(1) << places
    classes = np.einsum("uvi,ui->vi", matrices, bits) & bits - 1
    return (classes.astype(np.int64) << (places * (places - 1) >> 1)).sum(axis=0)


def coalesce(codes: Codes, counts: Exact) -> tuple[Codes, Exact]:
    """Each code once with the sum of its counts, unless that is zero."""
    order = codes.argsort()
    codes = codes[order]
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    sums = integers.segment_sums(counts[order], np.append(starts, len(codes)))
    kept = np.flatnonzero(sums)
    return codes[starts[kept]], integers.narrowed(sums[kept])


class CensusTally:
    """It merges numberings as it goes, so its memory follows the graphs up to isomorphism."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._codes, self._counts = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._waiting: list[tuple[Codes, Exact]] = []
        self._n_waiting = 0

    def copy(self) -> CensusTally:
        """It shares the arrays, which never change."""
        tally = copy.copy(self)
        tally._waiting = self._waiting.copy()
        return tally

    def add(self, codes: Codes, counts: Exact) -> None:
        self._waiting.append((codes, counts))
        self._n_waiting += len(codes)
        if self._n_waiting >= max(BATCH, len(self._codes)):
            self._merge()

    def add_tiny(self, graph: Adjacency, first: int, last: int) -> None:
        """Add the vertices or the edges at a range of roots, for a size of 1 or 2."""
        edges = graph.indptr[first + 1 : last + 1] - graph.diagonal[first:last]
        count = len(edges) if self._size == 1 else edges.sum()
        self.add(np.array([self._size - 1], np.int64), np.array([count], np.int64))

    def add_pairs(self, sets: Codes, one: Codes, other: Codes, counts: Exact) -> None:
        """Add pairs of candidates with these classes, as if none of them were adjacent."""
        self.add(self._complete(sets, one, other), counts)

    def add_edges(self, sets: Codes, one: Codes, other: Codes, counts: Exact) -> None:
        """Add adjacent last vertices, and take back those that `add_pairs` has as well."""
        codes, are_pairs = self._complete(sets, one, other), other != 0
        self.add(codes | 1 << first_bit(self._size) - 1, counts)
        self.add(codes[are_pairs], -counts[are_pairs])

    def _complete(self, sets: Codes, one: Codes, other: Codes) -> Codes:
        greater, lesser = np.maximum(one, other), np.minimum(one, other)
        return sets | greater << first_bit(self._size - 2) | lesser << first_bit(self._size - 1)

    def _merge(self) -> None:
        codes, counts = coalesce(*map(np.concatenate, zip(*self._waiting, strict=True)))
        self._waiting, self._n_waiting = [], 0
        for start in range(0, len(codes), _RENUMBERED_AT_ONCE):
            part = slice(start, start + _RENUMBERED_AT_ONCE)
            codes[part] = _renumber(codes[part], self._size)
        self._codes, self._counts = coalesce(
            np.concatenate([self._codes, codes]), np.concatenate([self._counts, counts])
        )

    def rows(self) -> Rows:
        if self._waiting:
            self._merge()
        column: Codes = self._codes[:, None]
        return Rows(column, self._counts)
