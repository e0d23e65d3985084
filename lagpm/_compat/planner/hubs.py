"""The corner of A among the vertices of highest degree, which is dense enough to keep as bits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm.kernels.storage.adjacency import Adjacency

from .steps import Count, Mask, Neighbours, Step

WORDS = 32  # of a row; so the corner takes 512 kB, and stays in the second-level cache
_LEAST_DEGREE = 16


class Hubs(NamedTuple):
    first: int  # the lowest of them
    starts: NDArray[np.int64]  # for each, the position at which its neighbours among them begin

    @classmethod
    def of(cls, graph: Adjacency) -> Hubs:
        if cls not in graph.derived:
            first = max(graph.n_vertices - 64 * WORDS, graph.first_of_degree(_LEAST_DEGREE))
            low, high = graph.indptr[first:-1].copy(), graph.indptr[first + 1 :].copy()
            # `locate` would index the whole graph; this bisects only these rows, all at once.
            while len(rows := np.flatnonzero(low < high)):
                middle = (low[rows] + high[rows]) >> 1
                is_below = graph.columns_at(middle) < first
                low[rows[is_below]], high[rows[~is_below]] = middle[is_below] + 1, middle[~is_below]
            graph.derived[cls] = cls(first, low)
        hubs: Hubs = graph.derived[cls]
        return hubs


def counted_row(step: Step) -> Neighbours | None:
    """The row of A that a step counts against a mask. A hub's row is counted by its bits."""
    if isinstance(step, Count) and isinstance(step.matrix, Mask):
        row = step.matrix.source
        return row if isinstance(row, Neighbours) else None
    return None
