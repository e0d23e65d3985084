"""`lagpm info`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from lagpm._cli import arguments
from lagpm._cli.output import Answer


def add(commands: Any) -> None:
    summary = "show what a file holds, and what is left out of it"
    examples = ["info graph.txt", "info graph.txt --json"]
    arguments.add_graph(arguments.add_command(commands, run, summary, examples))


def run(args: Namespace) -> Answer:
    graph = arguments.read(args, note_dropped=False)
    adjacency = graph._adjacency
    facts = {
        "vertices": graph.n_vertices,
        "edges": graph.n_edges,
        "max_degree": adjacency.max_degree,
        "isolated_vertices": adjacency.first_of_degree(1),
        "labels": 0 if graph.labels is None else len(set(graph.labels.tolist())),
        **{f"dropped_{kind}": n for kind, n in graph.dropped._asdict().items()},
    }
    return Answer(facts.items(), facts)
