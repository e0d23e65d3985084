"""METIS and Chaco files: "n m [flags [weights]]", then one line of neighbours for each vertex."""

from __future__ import annotations

import re

import numpy as np

from lagpm._io.readers.fields import is_count, narrowed
from lagpm._io.readers.pairs import from_numbers
from lagpm._io.readers.source import Source
from lagpm._io.readers.text import TextFile
from lagpm._util.calls import within_timeout

_NOT_METIS = "If the file is an edge list, pass format='edgelist'."


def read_metis(file: TextFile) -> Source:
    header = file.first_line("its header")
    counts = header.text.split()
    if not is_metis_header(counts):
        raise file.error(header, f"a METIS header must be 'n m [flags [weights]]'. {_NOT_METIS}")
    n_vertices, n_edges, flags, n_weights = [*map(int, counts), *(0, 1)[len(counts) - 2 :]]
    per_vertex, per_neighbour = flags // 100 + flags // 10 % 10 * max(n_weights, 1), 1 + flags % 10

    # A blank line is a vertex without neighbours.
    rows = enumerate(file.text[header.offset :].split("\n")[1:], header.number + 1)
    lines = [(number, text) for number, text in rows if not text.lstrip().startswith(("%", "#"))]
    while len(lines) > n_vertices and not lines[-1][1].strip():
        lines.pop()
    n_lines = len(lines)
    if (
        n_lines < n_vertices
        and sum(len(text.split()) for _, text in lines) == 2 * n_edges * per_neighbour
    ):
        n_lines = n_vertices  # An editor has removed the blank lines at the end.
    file.check_count(header, n_vertices, n_lines, "vertices")
    file.check_claim(header, n_vertices, len(lines))

    lists = []
    for number, text in within_timeout(lines):
        try:
            values = np.array(text.split(), np.float64)
        except ValueError:
            raise file.error(number, f"METIS lines hold only numbers. {_NOT_METIS}") from None
        if len(values) < per_vertex or (len(values) - per_vertex) % per_neighbour:
            problem = f"a weight is missing that the header's flags promise. {_NOT_METIS}"
            raise file.error(number, problem)
        lists.append(values[per_vertex:])
    entries = np.concatenate([np.zeros(0), *lists]).reshape(-1, per_neighbour)
    degrees = np.array([len(values) for values in lists], np.int64) // per_neighbour
    sources, targets = np.arange(len(lists)).repeat(degrees), entries[:, 0]

    def refuse(bad: np.ndarray, problem: str) -> None:
        if bad.any():
            raise file.error(lines[sources[bad.argmax()]][0], f"{problem} {_NOT_METIS}")

    is_vertex = (targets >= 1) & (targets <= n_vertices) & (targets == np.floor(targets))
    refuse(~is_vertex, f"neighbours must be integers from 1 to {n_vertices}.")
    targets = targets.astype(np.int64) - 1
    arcs, reversed_arcs = sources * n_vertices + targets, targets * n_vertices + sources
    if not np.array_equal(np.sort(arcs), np.sort(reversed_arcs)):
        problem = "this vertex has a neighbour whose own line does not list it."
        refuse(~np.isin(arcs, reversed_arcs), problem)
    # A self-loop is listed once or twice.
    if len(arcs) + np.count_nonzero(sources == targets) != 2 * n_edges:
        file.check_count(header, 2 * n_edges, len(arcs), "neighbours")
    weights = narrowed(entries[:, 1]) if per_neighbour == 2 else None
    names = np.arange(1, n_vertices + 1)
    return from_numbers(names, sources, targets)._replace(weights=weights, symmetry=1)


def is_metis_header(fields: list[str]) -> bool:
    is_numeric = 2 <= len(fields) <= 4 and all(map(is_count, fields))
    return is_numeric and bool(re.fullmatch("[01]{0,3}", "".join(fields[2:3])))
