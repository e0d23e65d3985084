"""What the tests of stores share."""

import numpy as np

import lagpm


def contents(graph):
    """All that a graph holds, in plain Python and by the names of its vertices."""
    adjacency, names = graph._data.adjacency, graph.names.tolist()
    rows, columns = graph._data.order[adjacency.rows], graph._data.order[adjacency.indices]

    def or_error(values):
        try:
            return values()
        except lagpm.GraphError as error:
            return str(error)

    def edge_labels():
        coded = graph._data.edge_labels
        return coded and [coded.values[code] for code in coded.codes]

    return {
        "names": [(type(name), name) for name in names],
        "labels": None if graph.labels is None else graph.labels.tolist(),
        "entries": [(names[i], names[j]) for i, j in zip(rows, columns, strict=True)],
        "arcs": graph._data.arcs.tolist(),
        "weights": or_error(lambda: (graph._data.weights.dtype, graph._data.weights.tolist())),
        "edge_labels": or_error(edge_labels),
        "dropped": graph.dropped,
        "notes": graph._data.notes,
    }


def skewed_edges(n_vertices, n_edges, seed=0):
    """With hubs, loops, repeats and edges in both directions."""
    return (np.random.default_rng(seed).random((n_edges, 2)) ** 2.5 * n_vertices).astype(np.int64)
