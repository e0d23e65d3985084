"""`lagpm plan`."""

from __future__ import annotations

import os
from argparse import Namespace
from typing import Any

import lagpm
from lagpm._cli import arguments
from lagpm._cli.output import Answer
from lagpm._cli.patterns import read_pattern


def add(commands: Any) -> None:
    summary = "show how a pattern would be counted, and at what cost"
    examples = ["plan house", "plan graph.txt 5-cycle --induced"]
    parser = arguments.add_command(commands, run, summary, examples, outputs=["json"])
    arguments.add_graph(parser, optional=True)
    arguments.add_pattern(parser)
    arguments.add_induced(parser, default=False)
    arguments.add_run_options(parser)


def run(args: Namespace) -> Answer:
    # The function takes the pattern first and `count` takes it last, so either order works.
    if args.graph and os.path.exists(args.pattern) and not os.path.exists(args.graph):
        args.graph, args.pattern = args.pattern, args.graph
    if args.graph is None:
        graph, pattern = None, read_pattern(args)
    else:
        graph, pattern = arguments.read_with_pattern(args)
    plan = lagpm.plan(pattern, graph, **arguments.given(args, "induced", *arguments.RUN_OPTIONS))
    return Answer((), plan.to_dict(), str(plan))
