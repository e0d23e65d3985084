"""What the tests of stores share."""

import numpy as np

import lagpm


def contents(graph):
    """All that a graph holds, in plain Python and by the names of its vertices."""
    adjacency, names = graph._adjacency, graph.names.tolist()
    rows, columns = graph._order[adjacency.rows], graph._order[adjacency.indices]

    def or_error(values):
        try:
            return values()
        except lagpm.GraphError as error:
            return str(error)

    def edge_labels():
        coded = graph._edge_labels
        return coded and [coded.values[code] for code in coded.codes]

    return {
        "names": [(type(name), name) for name in names],
        "labels": None if graph.labels is None else graph.labels.tolist(),
        "entries": [(names[i], names[j]) for i, j in zip(rows, columns, strict=True)],
        "arcs": graph._arcs.tolist(),
        "weights": or_error(lambda: (graph._weights.dtype, graph._weights.tolist())),
        "edge_labels": or_error(edge_labels),
        "dropped": graph.dropped,
        "notes": graph._notes,
    }


def skewed_edges(n_vertices, n_edges, seed=0):
    """With hubs, loops, repeats and edges in both directions."""
    return (np.random.default_rng(seed).random((n_edges, 2)) ** 2.5 * n_vertices).astype(np.int64)
