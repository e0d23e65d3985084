"""Motifs by enumeration: the dictionary of canonical forms, and what a census costs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._canonical import canonical
from lagpm._shape import Shape
from lagpm.kernels.adjacency import Adjacency
from lagpm.kernels.backend import Rows
from lagpm.kernels.census_tally import BATCH, CensusTally, adjacency_matrices

_DRAWS = 256

# Measured on citation, collaboration, social, road and random graphs, for 3 to 10 vertices.
_START_SECONDS = 1e-3
_SET_SECONDS = 40e-9  # for each enumerated set
_EDGE_SECONDS = 1.3e-9  # for each edge of each of its candidates
_SHAPE_SECONDS = 30e-6  # to merge and label the codes of one graph


def motif_counts(rows: Rows, k: int) -> dict[Shape, int]:
    """The outcome of a `Census` by canonical form. Graphs that do not occur are left out."""
    tally = CensusTally(k)
    for start in range(0, len(rows.values), BATCH):
        part = slice(start, start + BATCH)
        tally.add(rows.vertices[part, 0].astype(np.int64), rows.values[part])
    # The tally leaves few numberings of each graph, and only those are labelled one by one.
    codes, counts = tally.rows()
    totals: Counter[Shape] = Counter()
    for start in range(0, len(counts), BATCH):
        part = slice(start, start + BATCH)
        shapes = adjacency_matrices(codes[part, 0], k).T @ (1 << np.arange(k))
        for shape, count in zip(shapes.tolist(), counts[part].tolist(), strict=True):
            totals[canonical(tuple(shape))] += count
    return dict(totals)


def estimated_seconds(graph: Adjacency, k: int) -> float:
    """About how long a census takes on one core of the fused back end."""
    if k <= 2 or not graph.n_entries:
        return _START_SECONDS
    *_, enumerated, extended = _sample_levels(graph, k - 1)
    n_shapes = min(extended.sets, 2 ** math.comb(k, 2) // math.factorial(k))
    return (
        _START_SECONDS
        + _SET_SECONDS * enumerated.sets
        + _EDGE_SECONDS * extended.last_degrees
        + _SHAPE_SECONDS * n_shapes
    )


class _Level(NamedTuple):
    """The connected sets of one size: how many, and the sum of their last vertices' degrees."""

    sets: float
    last_degrees: float


def _sample_levels(graph: Adjacency, largest: int) -> Iterator[_Level]:
    """Estimates for the sizes 1 to `largest`.

    Trees grow by a random edge at a time (sequential Monte Carlo). A tree comes from as many
    smaller trees as it has leaves, and a set from as many trees as Kirchhoff's determinant counts.
    Trees of high degree are drawn more often and weigh less, so that no hub is missed.
    """
    yield _Level(graph.n_vertices, graph.n_entries)
    random, degrees, draws = np.random.default_rng(0), graph.degrees, np.arange(_DRAWS)
    trees = np.arange(graph.n_vertices)[:, None]
    is_leaf, weights = np.ones(trees.shape, bool), np.ones(len(trees))
    for size in range(2, largest + 1):
        reach = degrees[trees].sum(axis=1, dtype=np.float64)
        promise = reach ** (largest - size + 1)
        masses = (weights * promise).cumsum()
        if not masses[-1]:
            yield _Level(0, 0)
            continue
        drawn = masses.searchsorted((draws + 0.5) * (masses[-1] / _DRAWS))
        trees, weights = trees[drawn], masses[-1] / _DRAWS * reach[drawn] / promise[drawn]
        ends = degrees[trees].cumsum(axis=1)
        edge = random.integers(ends[:, -1])
        parent = (ends <= edge[:, None]).sum(axis=1)
        added = graph.indices[graph.indptr[trees[draws, parent] + 1] + edge - ends[draws, parent]]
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
        yield _Level(float(sets.sum()), float(sets @ degrees[trees[:, -1]]))


def _spanning_trees(graph: Adjacency, sets: NDArray[Any]) -> NDArray[np.float64]:
    size = sets.shape[1]
    later, earlier = np.tril_indices(size, -1)
    A = np.zeros((len(sets), size, size))
    A[:, later, earlier] = A[:, earlier, later] = graph.adjacent(sets[:, later], sets[:, earlier])
    laplacian = A.sum(axis=2, keepdims=True) * np.eye(size) - A
    return np.maximum(np.linalg.det(laplacian[:, 1:, 1:]), 1)
