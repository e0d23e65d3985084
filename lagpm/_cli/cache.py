"""`lagpm cache`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from lagpm._cli import arguments
from lagpm._cli.output import Answer
from lagpm._util import cache
from lagpm._util.errors import FileAccessError


def add(commands: Any) -> None:
    summary = "show or empty the cache of plans and compiled code"
    parser = arguments.add_command(commands, run, summary, ["cache info", "cache clear"])
    parser.add_argument("action", metavar="ACTION", choices=["info", "clear"], help="info or clear")


def run(args: Namespace) -> Answer:
    if args.action == "clear":
        cache.trim(0)
    facts: dict[str, object] = {"folder": str(cache.root()), "limit_bytes": cache.size_limit()}
    for kind in cache.KINDS:
        sizes = [size for _, size, _ in cache.entries(kind)]
        if sizes and args.action == "clear":
            raise FileAccessError(
                f"cannot remove {len(sizes):,} files from {cache.root() / kind}. Check who owns it."
            )
        facts |= {f"{kind}_files": len(sizes), f"{kind}_bytes": sum(sizes)}
    return Answer(facts.items(), facts)
