"""The `lagpm` command: results on standard output, everything else on standard error."""

from __future__ import annotations

import argparse
import csv
import io
import json
import os
import re
import sys
import warnings
from argparse import BooleanOptionalAction, Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import scipy.sparse
from numpy.typing import NDArray

import lagpm
from lagpm._errors import LagpmError
from lagpm._graph import Graph, read_graph
from lagpm._orbit_order import orbit_columns
from lagpm._pattern import Pattern
from lagpm._pattern_names import ALL_NAMES

# The last two are what a shell reports for SIGINT and SIGPIPE.
_UNFINISHED, _BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141

_FILE_OPTIONS = ("format", "header", "encoding")
_RUN_OPTIONS = ("backend", "strategy", "threads", "memory", "timeout", "progress")
_NAME_COLUMNS = {"vertex": ("vertex",), "edge": ("source", "target")}
_DROPPED = {"self_loops": "self-loop", "zeros": "stored zero", "repeats": "repeated edge"}


class _Answer(NamedTuple):
    """A result in both forms. Long lists are iterators, so only the printed form is built."""

    text: str | Iterable[Sequence[object]]
    """Plain text, or the rows of a table."""
    document: dict[str, Any]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if sys.stdout is None:
        return _PIPE_CLOSED
    if hasattr(sys, "set_int_max_str_digits"):
        sys.set_int_max_str_digits(0)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parser().parse_args(arguments)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: _say("warning", _with_flags(str(message)))
            answer = args.command(args)
        if args.json:
            _print_json(answer.document)
        elif isinstance(answer.text, str):
            print(answer.text)
        else:
            csv.writer(sys.stdout, delimiter="\t", lineterminator="\n").writerows(answer.text)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except (TimeoutError, MemoryError) as error:
        _say("error", _with_flags(str(error)) or "the machine ran out of memory.")
        return _UNFINISHED
    except LagpmError as error:
        _say("error", _with_flags(str(error)))
        return _BAD_INPUT
    except OSError as error:
        # Python flushes standard output again as it exits, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return _PIPE_CLOSED
        _say("error", str(error))
        return _UNFINISHED
    return 0


def _count(args: Namespace) -> _Answer:
    pattern = Pattern(args.pattern)
    graph = _read(args)
    options = _given(args, "induced", *_RUN_OPTIONS)
    document = _describe(pattern) | {"induced": args.induced}
    if args.per is None:
        count = lagpm.count_pattern(graph, pattern, **options)
        return _Answer(str(count), document | {"count": count})
    if args.per == "vertex":
        counts = lagpm.local_counts(graph, pattern, **options)
    else:
        matrix = lagpm.local_counts(graph, pattern, at="edges", **options)
        # With no indices at all, scipy returns a matrix rather than an array.
        counts = matrix[_edges(graph)] if graph.n_edges else []
    places = _NAME_COLUMNS[args.per]
    rows = ((*names, int(n)) for names, n in zip(_names(graph, args.per), counts, strict=True))
    return _table((*places, "count"), rows, "rows", document)


def _plan(args: Namespace) -> _Answer:
    # The function takes the pattern first and `count` takes it last, so either order works.
    if args.graph and os.path.exists(args.pattern) and not os.path.exists(args.graph):
        args.graph, args.pattern = args.pattern, args.graph
    pattern = Pattern(args.pattern)
    graph = None if args.graph is None else _read(args)
    plan = lagpm.plan(pattern, graph, **_given(args, "induced", *_RUN_OPTIONS))
    return _Answer(str(plan), plan.to_dict())


def _motifs(args: Namespace) -> _Answer:
    counts = lagpm.count_motifs(_read(args), args.k, **_given(args, "induced", *_RUN_OPTIONS))
    motifs = (_describe(pattern) | {"count": count} for pattern, count in counts.items())
    return _Answer(
        [("pattern", "count"), *counts.items()],
        {"k": args.k, "induced": args.induced, "motifs": motifs},
    )


def _orbits(args: Namespace) -> _Answer:
    orbits = orbit_columns(args.k, per=args.per)
    graph = _read(args)
    counts = lagpm.count_orbits(graph, args.k, **_given(args, "per", "induced", *_RUN_OPTIONS))
    places = _NAME_COLUMNS[args.per]
    named = zip(_names(graph, args.per), (row.tolist() for row in counts), strict=True)
    header = [*places, *(f"orbit{column}" for column in range(len(orbits)))]
    columns = (_describe(orbit.pattern) | {"role": orbit.role} for orbit in orbits)
    records = (dict(zip(places, names, strict=True), counts=row) for names, row in named)
    return _Answer(
        chain([header], ((*names, *row) for names, row in named)),
        {"k": args.k, "induced": args.induced, "columns": columns, "rows": records},
    )


def _cliques(args: Namespace) -> _Answer:
    counts = lagpm.count_cliques(_read(args), args.max_size, **_given(args, *_RUN_OPTIONS))
    return _table(("size", "count"), counts.items(), "cliques", {})


def _info(args: Namespace) -> _Answer:
    graph = _read(args, note_dropped=False)
    adjacency = graph._adjacency
    facts = {
        "vertices": graph.n_vertices,
        "edges": graph.n_edges,
        "max_degree": adjacency.max_degree,
        "isolated_vertices": adjacency.first_of_degree(1),
        "labels": 0 if graph.labels is None else len(set(graph.labels.tolist())),
        **{f"dropped_{kind}": n for kind, n in graph.dropped._asdict().items()},
    }
    return _Answer(facts.items(), facts)


def _read(args: Namespace, note_dropped: bool = True) -> Graph:
    path = "/dev/stdin" if args.graph == "-" else args.graph
    graph = read_graph(path, **_given(args, *_FILE_OPTIONS))
    if note_dropped and any(graph.dropped):
        dropped = graph.dropped._asdict().items()
        kinds = (f"{n:,} {_DROPPED[kind]}{'s' * (n > 1)}" for kind, n in dropped if n)
        _say("note", f"left out {', '.join(kinds)}")
    return graph


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def _describe(pattern: Pattern) -> dict[str, Any]:
    return {"pattern": str(pattern), "edges": pattern.edges}


def _edges(graph: Graph) -> tuple[NDArray[Any], NDArray[Any]]:
    """The ends i < j of each edge, sorted by (i, j) like the rows of `count_orbits`."""
    return scipy.sparse.triu(graph.to_scipy(), format="csr").nonzero()


def _names(graph: Graph, per: str) -> Iterator[tuple[Any, ...]]:
    """The file's own names for each vertex, or for the ends of each edge."""
    columns = [graph.names] if per == "vertex" else [graph.names[end] for end in _edges(graph)]
    return zip(*(column.tolist() for column in columns), strict=True)


def _table(
    header: Sequence[str], rows: Iterable[Sequence[object]], key: str, document: dict[str, Any]
) -> _Answer:
    records = (dict(zip(header, row, strict=True)) for row in rows)
    return _Answer(chain([header], rows), document | {key: records})


def _print_json(document: dict[str, Any]) -> None:
    """Iterators become lists with one item a line, written as they come."""
    write = sys.stdout.write
    write("{")
    for index, (key, value) in enumerate(document.items()):
        write(f"{', ' if index else ''}{json.dumps(key)}: ")
        if isinstance(value, Iterator):
            write("[")
            for position, item in enumerate(value):
                write(f"{',' if position else ''}\n  {json.dumps(item)}")
            write("\n]")
        else:
            write(json.dumps(value))
    write("}\n")


def _say(kind: str, message: str) -> None:
    print(f"lagpm: {kind}: {message}", file=sys.stderr)


def _with_flags(message: str) -> str:
    """The message with each keyword argument that it names spelt as an option."""

    def flag(match: re.Match[str]) -> str:
        name, value = match[1].replace("_", "-"), match[2] or ""
        spelt = {"True": f"--{name}", "False": f"--no-{name}", "": f"--{name}"}
        return spelt.get(value, f"--{name} " + value.strip("'\""))

    names = "|".join(("induced", "max_size", "per", *_FILE_OPTIONS, *_RUN_OPTIONS))
    return re.sub(rf"""(?<!\S)({names})=('[^']*'|"[^"]*"|[-\w.]*\w)?""", flag, message)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lagpm",
        description="Count patterns in large graphs exactly.",
        epilog="example: lagpm count graph.txt 'a-b b-c c-a'",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lagpm {lagpm.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(run: Callable[[Namespace], _Answer], summary: str) -> argparse.ArgumentParser:
        name = run.__name__.lstrip("_")
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(command=run)
        sub.add_argument(
            "graph",
            metavar="GRAPH",
            nargs="?" if run is _plan else None,
            help="an edge list, Matrix Market or t/v/e file, plain or compressed",
        )
        sub.add_argument("--json", action="store_true", help="print one JSON object")
        _add_file_options(sub)
        if run is not _info:
            _add_run_options(sub)
        return sub

    count = command(_count, "count the copies of a pattern")
    plan = command(_plan, "show how a pattern would be counted, and at what cost")
    motifs = command(_motifs, "count every connected pattern of K vertices")
    orbits = command(_orbits, "count the graphlet orbits of each vertex or edge, in ORCA's order")
    cliques = command(_cliques, "count the cliques of every size")
    command(_info, "show what a file holds, and what is left out of it")

    for sub in count, plan:
        sub.add_argument(
            "pattern", metavar="PATTERN", help=f"edges such as 'a-b b-c', or one of {ALL_NAMES}"
        )
    motifs.add_argument("k", metavar="K", type=int, help="the number of vertices")
    orbits.add_argument("k", metavar="K", type=int, help="the most vertices in a graphlet")
    for sub, default in (count, False), (plan, False), (motifs, True), (orbits, True):
        sub.add_argument(
            "--induced",
            action=BooleanOptionalAction,
            default=default,
            help="allow no further edges among a copy's vertices (default: %(default)s)",
        )
    count.add_argument("--per", choices=_NAME_COLUMNS, help="count through each vertex or edge")
    orbits.add_argument(
        "--per", choices=_NAME_COLUMNS, default="vertex", help="what a row is (default: vertex)"
    )
    cliques.add_argument("--max-size", metavar="K", type=int, help="stop at K vertices")
    return parser


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file", "By default, by its content.").add_argument
    add("--format", metavar="NAME", help="edgelist, mtx or tve")
    add("--header", action=BooleanOptionalAction, help="whether the first row is a header")
    add("--encoding", metavar="NAME", help="such as cp1252")


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("running", "These never change a count.").add_argument
    add("--backend", metavar="NAME", help="auto, graphblas or fused")
    add("--strategy", metavar="NAME", help="auto, fringes, contraction, cliques or enumeration")
    add("--threads", metavar="N", type=int, help="default: all the cores available")
    add("--memory", metavar="SIZE", help="working memory, in bytes or like 256MB")
    add("--timeout", metavar="SECONDS", type=float, help="give up after this long")
    add("--progress", action=BooleanOptionalAction, help="default: for long runs in a terminal")
