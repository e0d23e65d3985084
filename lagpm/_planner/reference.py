"""Generated graphs to plan for when there is no graph, or it is too small to matter."""

from __future__ import annotations

from functools import cache

import numpy as np

from lagpm._graph.data import GraphData
from lagpm._graph.graph import Graph, graph_data


@cache
def reference_graph(n: int) -> GraphData:
    """Skewed degrees and many triangles, as in social networks."""
    # Multiples of irrationals are as evenly spread as random numbers, and never change.
    steps = np.arange(1, 3 * n + 1)
    tails, heads = ((steps * np.sqrt(root) % 1) ** 2.5 * n for root in (2, 3))
    near = [(np.arange(n), (np.arange(n) + gap) % n) for gap in (1, 2, 3)]
    edges = np.hstack([(tails, heads), *near]).T.astype(np.int64)
    return graph_data(Graph.from_edges(edges))
