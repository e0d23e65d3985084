"""The leaves of pivot trees, and the numbers of cliques that they stand for.

A leaf with h held vertices and p pivots stands for the cliques made of all the held vertices
and any of the pivots. By size, they are the coefficients of x^h · (1 + x)^p.
"""

from __future__ import annotations

import numpy as np

from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

from ..ir.steps import Pivoting
from ..storage.adjacency import Adjacency


def largest_size(step: Pivoting, graph: Adjacency) -> int:
    """The last size in the output: a clique is a root and some of its higher neighbours."""
    return min(step.max_size, graph.max_upper_degree + 1)


class CliqueTally:
    """A sum of leaves, up to the term x^`largest`."""

    def __init__(self, largest: int) -> None:
        self._length = largest + 1
        self._by_pivots: dict[int, list[int]] = {}

    def copy(self) -> CliqueTally:
        tally = CliqueTally(self._length - 1)
        tally._by_pivots = {pivots: row.copy() for pivots, row in self._by_pivots.items()}
        return tally

    def add(self, held: int, pivots: int, weights: Exact) -> None:
        """Add `weights[i]` leaves that hold `held + i` vertices."""
        kept = weights[: max(self._length - held, 0)].tolist()
        if kept:
            row = self._by_pivots.setdefault(pivots, [])
            row += [0] * (held + len(kept) - len(row))
            for size, weight in enumerate(kept, held):
                row[size] += weight

    def polynomial(self) -> Exact:
        """The coefficients as Python integers, by Horner's rule in 1 + x."""
        sums, used = np.zeros(self._length, object), 0
        for pivots in range(max(self._by_pivots, default=0), -1, -1):
            if used:
                used = min(used + 1, self._length)
                sums[1:used] = sums[1:used] + sums[: used - 1]
            row = self._by_pivots.get(pivots, [])
            sums[: len(row)] += np.array(row, object)
            used = max(used, len(row))
        return sums[:used]

    def output(self, min_size: int) -> Exact:
        counts, polynomial = np.zeros(self._length, object), self.polynomial()
        counts[min_size : len(polynomial)] = polynomial[min_size:]
        return integers.narrowed(counts)
