"""Motifs by enumeration: the dictionary of canonical forms, and what a census costs."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._canonical import canonical
from lagpm._shape import Shape
from lagpm.kernels.adjacency import Adjacency
from lagpm.kernels.backend import Rows
from lagpm.kernels.fused.census_tally import BATCH, CensusTally, adjacency_matrices

_DRAWS = 256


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


def _sample_sets(graph: Adjacency, largest: int) -> list[tuple[float, float]]:
    """For each size from 0, estimates of the connected sets and of their last vertices' degrees.

    Trees grow by a random edge at a time (sequential Monte Carlo). A tree comes from as many
    smaller trees as it has leaves, and a set from as many trees as Kirchhoff's determinant counts.
    Trees of high degree are drawn more often and weigh less, so that no hub is missed.
    """
    random, degrees, draws = np.random.default_rng(0), graph.degrees, np.arange(_DRAWS)
    found = [(0.0, 0.0), (float(graph.n_vertices), float(graph.n_entries))]
    trees = np.arange(graph.n_vertices)[:, None]
    weights, reach = np.ones(graph.n_vertices), degrees.astype(np.float64)
    for size in range(2, largest + 1):
        promise = reach ** (largest - size + 1)
        masses = (weights * promise).cumsum()
        if not masses[-1:].any():
            return found + [(0.0, 0.0)] * (largest + 1 - size)
        drawn = masses.searchsorted((draws + 0.5) * (masses[-1] / _DRAWS))
        trees, weights = trees[drawn], masses[-1] / _DRAWS * reach[drawn] / promise[drawn]
        ends = degrees[trees].cumsum(axis=1)
        edge = random.integers(ends[:, -1])
        parent = (ends <= edge[:, None]).sum(axis=1)
        added = graph.indices[graph.indptr[trees[draws, parent] + 1] + edge - ends[draws, parent]]
        weights *= (trees != added[:, None]).all(axis=1)
        if size == 2:
            # An edge grows only from its end of higher degree.
            weights *= added < trees[:, 0]
            is_leaf = np.ones((_DRAWS, 2), bool)
        else:
            is_leaf = np.c_[is_leaf[drawn], np.ones(_DRAWS, bool)]
            is_leaf[draws, parent] = False
            weights /= is_leaf.sum(axis=1)
        trees = np.c_[trees, added]
        reach = degrees[trees].sum(axis=1).astype(np.float64)
        sets = weights / _spanning_trees(graph, trees)
        found.append((float(sets.sum()), float(sets @ degrees[added])))
    return found


def _spanning_trees(graph: Adjacency, sets: NDArray[Any]) -> NDArray[np.float64]:
    size = sets.shape[1]
    later, earlier = np.tril_indices(size, -1)
    A = np.zeros((len(sets), size, size))
    A[:, later, earlier] = A[:, earlier, later] = graph.adjacent(sets[:, later], sets[:, earlier])
    laplacian = A.sum(axis=2, keepdims=True) * np.eye(size) - A
    return np.maximum(np.linalg.det(laplacian[:, 1:, 1:]), 1)


def estimated_seconds(graph: Adjacency, k: int) -> float:
    s = _sample_sets(graph, max(k - 1, 1))
    return 50e-9 * s[k - 2][0] + 2e-9 * s[k - 1][0] + 0.5e-9 * s[k - 1][1] + math.e * 0
