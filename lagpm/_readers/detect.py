"""Telling formats apart, so that no other is taken for an edge list with extra columns."""

from __future__ import annotations

import re

import numpy as np

from lagpm._errors import GraphFileError
from lagpm._readers.fields import find_delimiter, is_count, is_number, split
from lagpm._readers.text import Line, TextFile

# Each is matched against the first lines of content, stripped and joined by newlines.
_UNREAD_SIGNATURES = {
    "a Git LFS pointer": r"version https://git-lfs",
    "GraphML": r"(?s)<.*<graphml",
    "GEXF": r"(?s)<.*<gexf",
    "XML or HTML": r"<[?!]|<\w+(>\n|><| \w+=)",
    "Pajek": r"(?i)(.*\n)*\*(vertices\s+\d|network\s)",
    "GML": r"(.*\n){0,5}graph\s*\[",
    "LEDA": r"LEDA\.GRAPH",
    "DIMACS": r"(c\b.*\n)*p\s+[a-z]+\s+\d+\s+\d+|(c\b.*\n){20}",
    "Graphviz DOT": r"(//.*\n)*(strict\s+)?(di)?graph\b.*\s?\{",
    "JSON": r"\{\s*\"|\[\s*[\[{]",
    "UCINET DL": r"(?i)dl\s+n\s*=",
    "GDF": r"nodedef>",
    "graph6 or sparse6": r">>(di)?(graph|sparse)6<<",
}
_UNREAD_SUFFIXES = {"sif": "SIF", "g6": "graph6", "s6": "sparse6", "adjlist": "an adjacency list"}
_TVE = r"(t\b.*\n)?v\s+-?\d+\b|t\s+#"


def detect_format(file: TextFile, header: bool | None) -> str:
    """The name of the format, or an error that names the one that is not read."""
    suffix = re.sub(r"\.(gz|bz2|xz)$", "", file.name.lower()).rpartition(".")[2]
    if re.match(r'(?i)[\s"]*(?:[#%].*\n\s*)*?%*\s*Matrix\s?Market\s+(matrix|vector)\b', file.text):
        return "mtx"
    head = file.head(200)
    if not head:
        return "edgelist"
    start = "".join(line.text.strip()[:500] + "\n" for line in head)
    for name, signature in _UNREAD_SIGNATURES.items():
        if re.match(signature, start):
            raise unread_format(file, head[0], name)
    if suffix in _UNREAD_SUFFIXES:
        raise unread_format(file, head[0], _UNREAD_SUFFIXES[suffix])
    if re.match(_TVE, start):
        return "tve"
    if re.match(r"%\s*bip\b", file.text):
        raise unread_format(file, head[0], "bipartite KONECT (each column has ids of its own)")
    if _is_metis(file, head[0]):
        raise unread_format(file, head[0], "METIS")
    if _is_adjacency_matrix(file, head):
        raise unread_format(file, head[0], "an adjacency matrix as text or CSV")
    if header is None and (suffix == "mtx" or _is_size_line(file, head[0])):
        return "mtx"
    return "edgelist"


def unread_format(file: TextFile, line: Line, name: str) -> GraphFileError:
    return file.error(
        line,
        f"the file looks like {name}, which lagpm does not read. Load it with another library, "
        "such as networkx, and pass the result to Graph. If each row does start with the two "
        "ends of an edge, pass format='edgelist'.",
    )


def _is_size_line(file: TextFile, first: Line) -> bool:
    """Whether this is the "n n entries" of a Matrix Market file that has lost its banner."""
    sizes = first.text.split()
    if len(sizes) != 3 or not all(map(is_count, sizes)) or sizes[0] != sizes[1]:
        return False
    return int(sizes[0]) > 1 and 0 < int(sizes[2]) == sum(1 for _ in file.lines()) - 1


def _is_metis(file: TextFile, first: Line) -> bool:
    """Whether "n m [flags [weights]]" is followed by n lists of 2m neighbours in all."""
    counts = first.text.split()
    if not 2 <= len(counts) <= 4 or not all(map(is_count, counts)):
        return False
    n_vertices, n_edges, flags, n_weights = [*map(int, counts), *(0, 1)[len(counts) - 2 :]]
    body = file.text[first.offset :]
    n_comments = body.count("\n%") if "%" in body else 0
    if not body.rstrip().count("\n") <= n_vertices + n_comments <= body.count("\n"):
        return False
    lists = [line.split() for line in body.split("\n")[1:] if not line.startswith("%")]
    per_vertex, per_neighbour = flags // 100 + flags // 10 % 10 * n_weights, 1 + flags % 10
    return sum(map(len, lists)) == n_vertices * per_vertex + 2 * n_edges * per_neighbour and all(
        is_count(neighbour) and vertex != int(neighbour) and 1 <= int(neighbour) <= n_vertices
        for vertex, fields in enumerate(lists, 1)
        for neighbour in fields[per_vertex::per_neighbour]
    )


def _is_adjacency_matrix(file: TextFile, head: list[Line]) -> bool:
    """Whether the table is a square of numbers, apart from a row or column of names."""
    delimiter = find_delimiter(head)
    width = len(split(head[-1].text, delimiter))
    lines = file.head(width + 2)
    if width < 3 or abs(len(lines) - width) > 1:
        return False
    rows = [split(line.text, delimiter) for line in lines]
    if rows[0][1 - width :] == [row[0] for row in rows[1:] if row] and len(rows) > 3:
        return True
    for side in {min(width, len(rows)), max(width, len(rows)) - 1}:
        cells = [cell for row in rows[-side:] for cell in row[-side:]]
        if len(cells) == side**2 and all(map(is_number, cells)):
            M = np.array(cells, float).reshape(side, side)
            # A few weighted edges also make a square, but seldom one with these marks.
            marked = not M.diagonal().any() or (M == M.T).all() or np.isin(M, (0, 1)).all()
            whole = side == width == len(rows)
            if side > 8 or (marked and (M == 0).any() and (whole or side > 2 or not rows[0][0])):
                return True
    return False
