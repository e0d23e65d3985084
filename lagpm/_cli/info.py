"""`lagpm info`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from lagpm._cli import arguments
from lagpm._cli.output import Answer
from lagpm._errors import GraphError


def add(commands: Any) -> None:
    summary = "show how a file is understood, what it holds and what is left out"
    examples = ["info graph.txt", "info graph.txt --json"]
    arguments.add_graph(arguments.add_command(commands, run, summary, examples))


def run(args: Namespace) -> Answer:
    graph = arguments.read(args, note_dropped=False)
    adjacency = graph._adjacency
    notes = {"weights": "none" if graph._given_weights is None else "yes", **graph._notes}
    edge_labels: int | str
    try:
        edge_labels = 0 if graph._edge_labels is None else len(graph._edge_labels.values)
    except GraphError as error:
        edge_labels = f"unusable: {error}"
    try:
        weights = notes.pop("weights")
        _ = graph._given_weights is None or graph._weights
    except GraphError as error:
        weights = f"unusable: {error}"
    facts = {
        **notes,
        "vertices": graph.n_vertices,
        "edges": graph.n_edges,
        "max_degree": adjacency.max_degree,
        "isolated_vertices": adjacency.first_of_degree(1),
        "labels": 0 if graph.labels is None else len(set(graph.labels.tolist())),
        "edge_labels": edge_labels,
        "weights": weights,
        "one_way_edges": 0 if graph._prepared.is_symmetric else int((~graph._arcs).sum()),
        "first_vertices": ", ".join(map(repr, graph.names[:5].tolist())),
        **{f"dropped_{kind}": n for kind, n in graph.dropped._asdict().items()},
    }
    return Answer(facts.items(), facts)
