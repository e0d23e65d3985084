"""`lagpm node K IN OUT` and `lagpm edge K IN OUT`: ORCA's arguments and files."""

from __future__ import annotations

import re
import warnings
from argparse import Namespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import lagpm
from lagpm._cli import arguments
from lagpm._io.prepare import Arcs
from lagpm._io.readers.source import Source
from lagpm._io.readers.text import MAX_ISOLATED_VERTICES
from lagpm._util.errors import FileAccessError, GraphFileError

_FORM = (
    "ORCA's format is a line 'n m', then m different edges 'u v' between different vertices from "
    "0 to n-1. For any other file, use 'lagpm orbits'."
)
_ROW = re.compile(r"\s*([-+]?[0-9]{1,18}\s+[-+]?[0-9]{1,18}\s*)?")


def add(commands: Any) -> None:
    for name, per in ("node", "vertex"), ("edge", "edge"):
        summary = f"write {name} orbits as ORCA does, with its arguments and files"
        examples = [f"{name} 5 graph.in orbits.out"]
        parser = arguments.add_command(commands, run, summary, examples, outputs=())
        parser.set_defaults(per=per)
        parser.add_argument("k", metavar="K", type=int, help="the most vertices in a graphlet")
        parser.add_argument("source", metavar="IN", help="a line 'n m', then m edges over 0..n-1")
        parser.add_argument("target", metavar="OUT", help=f"gets a line of counts for each {name}")
        arguments.add_run_options(parser)


def run(args: Namespace) -> None:
    lagpm.orbit_columns(args.k, per=args.per)  # checks k before the file is read
    n, edges, places = _read(args.source)
    graph = lagpm.Graph(Source(Arcs(n, *edges.T), symmetry=1))
    # Appending tells whether it can be written, and leaves an old result until there is a new one.
    _open(args.target, "a").close()
    counts = lagpm.count_orbits(
        graph, args.k, **arguments.given(args, "per", *arguments.RUN_OPTIONS)
    )
    rows = np.asarray(counts[places] if args.per == "edge" else counts)
    with _open(args.target, "w") as stream:
        stream.writelines(" ".join(map(str, row.tolist())) + "\n" for row in rows)


def _open(path: str, mode: str) -> Any:
    try:
        if mode == "r":
            return open(path, encoding="utf-8-sig", errors="replace")
        return open(path, mode, encoding="ascii", newline="\n")
    except OSError as error:
        verb = "read" if mode == "r" else "write"
        raise FileAccessError(
            f"cannot {verb} {path!r}: {error.strerror}. Check the path."
        ) from None


def _read(path: str) -> tuple[int, NDArray[np.int64], NDArray[np.int64]]:
    """The number of vertices, the edges in the file's order, and each one's place when sorted."""
    with _open(path, "r") as stream:
        lines = stream.readlines()

    def refusal(row: int, cause: str) -> GraphFileError:
        numbers = [number for number, line in enumerate(lines, 1) if line.strip()] or [1]
        return GraphFileError(f"{path!r}, line {numbers[row]}: {cause}. {_FORM}")

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # an empty file, or floats in an older numpy
            rows = np.loadtxt(lines, np.int64, comments=None, ndmin=2)
        (n, m), edges = rows[0].tolist(), rows[1:]
    except (ValueError, Warning):
        matches = (_ROW.fullmatch(line) for line in lines if line.strip())
        row = next((row for row, match in enumerate(matches) if not match), 0)
        raise refusal(row, "it does not hold two integers") from None
    if not 0 <= n <= (most := MAX_ISOLATED_VERTICES + 2 * len(edges)):
        raise refusal(0, f"it claims {n:,} vertices, and the limit for this file is {most:,}")
    if m != len(edges):
        raise refusal(0, f"it claims {m:,} edges, but {len(edges):,} follow")
    low, high = np.sort(edges).T
    _, firsts, places = np.unique(low * n + high, return_index=True, return_inverse=True)
    for is_bad, cause in (
        ((low < 0) | (high >= n), f"a vertex is not from 0 to {n - 1}"),
        (low == high, "the edge is a self-loop"),
        (firsts[places] != np.arange(m), "the edge is listed twice"),
    ):
        if is_bad.any():
            raise refusal(1 + int(is_bad.argmax()), cause)
    return n, edges, places
