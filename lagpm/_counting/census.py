"""Motifs by enumeration: the counts of numbered graphs, summed by canonical form."""

from __future__ import annotations

from collections import Counter

import numpy as np

from lagpm._pattern.bitgraph import BitGraph
from lagpm._pattern.canonical import canonical
from lagpm.kernels.common.backend import Rows
from lagpm.kernels.common.census_tally import BATCH, CensusTally, adjacency_matrices


def motif_counts(rows: Rows, k: int) -> dict[BitGraph, int]:
    """The output of a `Census` by canonical form. Graphs that do not occur are left out."""
    tally = CensusTally(k)
    for start in range(0, len(rows.values), BATCH):
        part = slice(start, start + BATCH)
        tally.add(rows.vertices[part, 0].astype(np.int64), rows.values[part])
    # The tally leaves few numberings of each graph, and only those are labelled one by one.
    codes, counts = tally.rows()
    totals: Counter[BitGraph] = Counter()
    for start in range(0, len(counts), BATCH):
        part = slice(start, start + BATCH)
        shapes = adjacency_matrices(codes[part, 0], k).T @ (1 << np.arange(k))
        for shape, count in zip(shapes.tolist(), counts[part].tolist(), strict=True):
            totals[canonical(tuple(shape))] += count
    return dict(totals)
