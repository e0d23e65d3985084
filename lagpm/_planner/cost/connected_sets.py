"""Estimates of how many connected sets of vertices a graph has, from a sample of its trees."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm.kernels.storage.adjacency import Adjacency

_DRAWS = 256


class Level(NamedTuple):
    """The connected sets of one size: how many, and the sum of their last vertices' degrees."""

    sets: float
    last_degrees: float


def sample_levels(graph: Adjacency, largest: int) -> Iterator[Level]:
    """Estimates for the sizes 1 to `largest`.

    Trees grow by a random edge at a time (sequential Monte Carlo). A tree comes from as many
    smaller trees as it has leaves, and a set from as many trees as Kirchhoff's determinant counts.
    Trees of high degree are drawn more often and weigh less, so that no hub is missed.
    """
    yield Level(graph.n_vertices, graph.n_entries)
    random, degrees, draws = np.random.default_rng(0), graph.degrees, np.arange(_DRAWS)
    trees = np.arange(graph.n_vertices)[:, None]
    is_leaf, weights = np.ones(trees.shape, bool), np.ones(len(trees))
    for size in range(2, largest + 1):
        reach = degrees[trees].sum(axis=1, dtype=np.float64)
        promise = reach ** (largest - size + 1)
        masses = (weights * promise).cumsum()
        if not masses[-1]:
            yield Level(0, 0)
            continue
        drawn = masses.searchsorted((draws + 0.5) * (masses[-1] / _DRAWS))
        trees, weights = trees[drawn], masses[-1] / _DRAWS * reach[drawn] / promise[drawn]
        ends = degrees[trees].cumsum(axis=1)
        edge = random.integers(ends[:, -1])
        parent = (ends <= edge[:, None]).sum(axis=1)
        row_ends = graph.indptr[trees[draws, parent] + 1]
        added = graph.columns_at(row_ends + edge - ends[draws, parent])
        is_leaf = np.c_[is_leaf[drawn], np.ones(_DRAWS, bool)]
        if size == 2:
            # An edge grows only from its higher end, which a census takes last.
            weights *= added < trees[:, 0]
            trees = np.c_[added, trees]
        else:
            is_leaf[draws, parent] = False
            weights *= (trees != added[:, None]).all(axis=1) / is_leaf.sum(axis=1)
            trees = np.c_[trees, added]
        sets = weights / _spanning_trees(graph, trees)
        yield Level(float(sets.sum()), float(sets @ degrees[trees[:, -1]]))


def _spanning_trees(graph: Adjacency, sets: NDArray[Any]) -> NDArray[np.float64]:
    size = sets.shape[1]
    later, earlier = np.tril_indices(size, -1)
    A = np.zeros((len(sets), size, size))
    A[:, later, earlier] = A[:, earlier, later] = graph.adjacent(sets[:, later], sets[:, earlier])
    laplacian = A.sum(axis=2, keepdims=True) * np.eye(size) - A
    return np.maximum(np.linalg.det(laplacian[:, 1:, 1:]), 1)
