"""`lagpm count`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import lagpm
from lagpm._cli import arguments
from lagpm._cli.output import Answer, describe, one_count, table
from lagpm._results.titles import NAME_COLUMNS, edge_ends, row_names
from lagpm._util.errors import OptionError


def add(commands: Any) -> None:
    examples = [
        "count graph.txt triangle",
        "count graph.txt 'a-b b-c c-d d-a' --induced",
        "count graph.txt diamond --per vertex --csv",
        "count graph.txt 'a->b b->c a->c'",
        "count molecule.lg 'a-b b-c' --labels 'C,O,*' --absent a-c",
    ]
    parser = arguments.add_command(commands, run, "count the copies of a pattern", examples)
    arguments.add_graph(parser)
    arguments.add_pattern(parser)
    arguments.add_induced(parser, default=False)
    parser.add_argument("--per", choices=NAME_COLUMNS, help="count through each vertex or edge")
    parser.add_argument(
        "--weighted", action="store_true", help="sum the products of the copies' edge weights"
    )
    arguments.add_run_options(parser)


def run(args: Namespace) -> Answer:
    if args.weighted and args.per:
        raise OptionError("--weighted gives one sum for the whole graph. Leave out --per.")
    graph, pattern = arguments.read_with_pattern(args)
    options = arguments.given(args, "induced", *arguments.RUN_OPTIONS)
    document = describe(pattern) | {"induced": args.induced}
    if args.per is None:
        count = lagpm.count_pattern(graph, pattern, weighted=args.weighted, **options)
        return one_count(pattern, count, document)
    if args.per == "vertex":
        counts = lagpm.local_counts(graph, pattern, **options)
    else:
        matrix = lagpm.local_counts(graph, pattern, at="edges", **options)
        # With no indices at all, scipy returns a matrix rather than an array.
        counts = matrix[edge_ends(graph)] if graph.n_edges else []
    rows = ((*names, int(n)) for names, n in zip(row_names(graph, args.per), counts, strict=True))
    return table((*NAME_COLUMNS[args.per], "count"), rows, "rows", document)
