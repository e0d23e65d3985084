"""LEDA's native format (.gw): a header, the vertices and the edges, each with a |{value}|."""

from __future__ import annotations

import re
from itertools import islice

from lagpm._io.readers.fields import is_count
from lagpm._io.readers.records import Records
from lagpm._io.readers.source import Source
from lagpm._io.readers.text import Line, TextFile

_VERTEX = re.compile(r"\|\{(.*)\}\|")
_EDGE = re.compile(r"([0-9]{1,30})\s+([0-9]{1,30})(?:\s+[0-9]+)?(?:\s+\|\{(.*)\}\|)?")


def read_leda(file: TextFile) -> Source:
    lines = file.lines()
    last = file.first_line("its header")

    def take() -> Line:
        nonlocal last
        if (line := next(lines, None)) is None:
            raise file.error(last, "the file ends here, before its edges. Get a complete copy.")
        last = line
        return line

    def count(line: Line, things: str) -> int:
        if not is_count(line.text.strip()):
            raise file.error(line, f"this must be the number of {things}. Check the counts above.")
        return int(line.text)

    if take().text.strip().upper() != "LEDA.GRAPH":
        raise file.error(last, "a LEDA file starts with LEDA.GRAPH. Check the format.")
    take()
    is_weighted = take().text.strip() in ("int", "long", "short", "float", "double")
    # Early versions have no line for the direction, and are directed.
    direction = take().text.strip()
    header = take() if direction in ("-1", "-2") else last
    records = Records(file)
    n_vertices = count(header, "vertices")
    for id, last in enumerate(islice(lines, min(n_vertices, len(file.text))), 1):
        if not (match := _VERTEX.fullmatch(last.text.strip())):
            file.check_count(header, n_vertices, id - 1, "vertices of the form |{name}|")
        else:
            records.add_vertex(last.number, id, {"label": match[1]})
    file.check_count(header, n_vertices, len(records.vertices), "vertices")

    header = take()
    n_edges = count(header, "edges")
    for line in lines:
        if not (match := _EDGE.fullmatch(line.text.strip())):
            raise file.error(line, "an edge must be 'source target 0 |{value}|'. Mend the line.")
        record = {"weight" if is_weighted else "label": match[3]} if match[3] else {}
        records.add_edge(line.number, int(match[1]), int(match[2]), direction != "-2", record)
    file.check_count(header, n_edges, len(records.edges), "edges")
    return records.to_source("label", as_text=True)
