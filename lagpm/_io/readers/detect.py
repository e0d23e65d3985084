"""Telling formats apart, so that no other is taken for an edge list with extra columns."""

from __future__ import annotations

import re

from lagpm._io.readers.fields import is_count
from lagpm._io.readers.graph6 import GRAPH6_LINE
from lagpm._io.readers.matrix_table import is_matrix_table
from lagpm._io.readers.metis import is_metis_header, read_metis
from lagpm._io.readers.options import FORMATS, FileOptions
from lagpm._io.readers.text import Line, TextFile
from lagpm._util.errors import GraphFileError

# Each is matched against the first lines of content, stripped and joined by newlines. Those
# that are not in FORMATS are refused under the name given here.
_SIGNATURES = {
    "a Git LFS pointer": r"version https://git-lfs",
    "graphml": r"(?s)(<.*)?<(\w+:)?graphml",
    "GEXF": r"(?s)(<.*)?<gexf",
    "XML or HTML": r"<[?!]|<\w+(>\n|><| \w+=)",
    "pajek": r"(?i)(.*\n)*\*(vertices\s+\d|network\s)",
    "gml": r"(?i)(.*\n){0,5}(.*\s)?graph\s*\[",
    "leda": r"(?i)LEDA\.GRAPH",
    "dimacs": r"(?i)(c\b.*\n)*p\s+[a-z]+\s+\d+\s+\d+",
    "Graphviz DOT": r"(//.*\n)*(strict\s+)?(di)?graph\b.*\s?\{",
    "graph6": r">>(di)?(graph|sparse)6<<",
    "tve": r"(?i)(t\b.*\n)?v\s+-?\d+\b|t\s+#",
    "JSON": r"\{\s*\"|\[\s*[\[{]",
    "UCINET DL": r"(?i)dl\s+n\s*=",
    "GDF": r"nodedef>",
}
_SUFFIXES = {
    **dict.fromkeys(("g6", "s6", "d6"), "graph6"),
    **{"sif": "sif", "metis": "metis", "graphml": "graphml", "gml": "gml"},
    "adjlist": "an adjacency list",
}
_BANNER = r'(?i)[\s"%]*Matrix\s?Market\s+(matrix|vector)\b'
_LONG_DIMACS_PREFACE = re.compile(r"(?m)^p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+")
_SIF_ROW = re.compile(r"\S+(\s+|.*\t)(pp|pd)\s+\S")


def detect_format(file: TextFile, options: FileOptions) -> str:
    """The name of the format, or an error that names the one that is not read."""
    head = file.head(200)
    preface = file.text[: head[0].offset + 200] if head else file.text
    if any(re.match(_BANNER, line) for line in preface.split("\n")):
        return "mtx"
    if not head:
        return "edgelist"
    start = "".join(line.text.strip()[:500] + "\n" for line in head)
    marked = (name for name, signature in _SIGNATURES.items() if re.match(signature, start))
    if format := next(marked, _SUFFIXES.get(file.suffix)):
        if format in FORMATS:
            return format
        raise file.error(
            head[0],
            f"the file looks like {format}, which lagpm does not read. Load it with another "
            "library, such as networkx, and pass the result to Graph. If each row does start "
            "with the two ends of an edge, pass format='edgelist'.",
        )
    if re.fullmatch(r"(c\b.*\n)+", start) and _LONG_DIMACS_PREFACE.search(file.text):
        return "dimacs"
    if options.columns:
        return "edgelist"
    if len(head) == 1 and _is_graph6(head[0]):
        return "graph6"
    if 2 * sum(bool(_SIF_ROW.match(line)) for line in start.split("\n")) > max(len(head), 2):
        return "sif"
    if options.header is None and options.delimiter is None and _is_metis(file, head):
        return "metis"
    if options.header is None and (file.suffix == "mtx" or _is_size_line(file, head[0])):
        return "mtx"
    return "matrix" if is_matrix_table(file, options) else "edgelist"


def _is_graph6(line: Line) -> bool:
    """Whether one word is as long as its count of vertices demands, or has sparse6's colon."""
    if not (match := GRAPH6_LINE.fullmatch(line.text.strip())):
        return False
    n = ord(match[2][0]) - 63
    return bool(match[1]) or n == 63 or len(match[2]) == 1 + (n * (n - 1) // 2 + 5) // 6


def _is_size_line(file: TextFile, first: Line) -> bool:
    """Whether this is the "n n entries" of a Matrix Market file that has lost its banner."""
    sizes = first.text.split()
    if len(sizes) != 3 or not all(map(is_count, sizes)) or sizes[0] != sizes[1]:
        return False
    n_entries = int(sizes[2])
    if int(sizes[0]) < 2 or not 0 < n_entries < len(file.text):
        return False
    return n_entries + 1 == len(file.head(n_entries + 2))


def _is_metis(file: TextFile, head: list[Line]) -> bool:
    counts = head[0].text.split()
    if not is_metis_header(counts):
        return False
    widths = {len(line.text.split()) for line in head[1:]}
    if file.suffix == "graph" and len(widths) != 1:
        return True
    # The cheap test first: a long edge list has many more lines than its first id.
    n_vertices, n_edges = map(int, counts[:2])
    n_lines = file.text.count("\n", head[0].offset)
    if (
        not n_edges
        or len(file.text) < 4 * n_edges
        or (n_lines > n_vertices + 1000 and len(widths) == 1)
    ):
        return False
    try:
        read_metis(file)
    except GraphFileError:
        return False
    if widths != {len(counts)} or file.suffix == "graph" or n_vertices == 3:
        return True
    raise file.error(
        head[0],
        "the rows that follow could be edges, or the neighbours of each vertex in turn. "
        "Pass format='edgelist' or format='metis'.",
    )
