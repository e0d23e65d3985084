"""GML: keys with values, and lists of them in brackets. Edges may be repeated."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from itertools import count
from typing import Any

from lagpm._io.readers.fields import is_number
from lagpm._io.readers.records import Records
from lagpm._io.readers.source import Source
from lagpm._io.readers.text import MAX_DEPTH, SECOND_GRAPH, TextFile
from lagpm._util.calls import within_timeout

_STRUCTURE = {"graph", "directed", "node", "id", "label", "edge", "source", "target"}
_TOKEN = re.compile(r'#.*|("[^"]*"|[^\s"\[\]]+|\S)')
_is_key = re.compile(r"[^\W\d][\w.-]*").fullmatch
# Only whole references, so that "R&not" keeps its letters.
_REFERENCE = re.compile(r"&#?\w{1,10};")


def read_gml(file: TextFile) -> Source:
    records = Records(file)
    graph = None
    nodes, edges = [], []
    for path, line, record in _lists(file):
        if path == ["graph", "node"]:
            nodes.append((line, record))
        elif path == ["graph", "edge"]:
            edges.append((line, record))
        elif path == ["graph"]:
            if graph is not None:
                raise file.error(line, SECOND_GRAPH)
            graph = record
    if graph is None:
        raise file.error(1, "there is no 'graph [ ... ]'. Check that the file is GML.")
    ids = _ids([node for _, node in nodes], [edge for _, edge in edges])
    for (line, node), id in zip(nodes, ids, strict=True):
        records.add_vertex(line, id, node)
    directed = graph.get("directed") in (1, "1", "true")
    for line, edge in edges:
        records.add_edge(line, edge.pop("source", None), edge.pop("target", None), directed, edge)
    return records.to_source("label")


def _ids(nodes: list[dict[str, Any]], edges: list[dict[str, Any]]) -> list[Any]:
    """Edges call a node without an id by its label or name. Any other gets a number of its own."""
    ids = [node.pop("id", None) for node in nodes]
    if None not in ids:
        return ids
    ends = {edge.get(key) for edge in edges for key in ("source", "target")}
    undeclared, taken = ends.difference(ids), ends.union(ids)
    unused = (number for number in count() if number not in taken)
    for index, node in enumerate(nodes):
        if ids[index] is None:
            called = [name for key in ("label", "name") if (name := node.get(key)) in undeclared]
            ids[index] = called[0] if called else next(unused)
    return ids


def _lists(file: TextFile) -> Iterator[tuple[list[str], int, dict[str, Any]]]:
    """Each list as it closes: the keys that lead to it, its first line and its plain values."""
    path: list[str] = []
    lists: list[tuple[int, dict[str, Any]]] = [(1, {})]
    key, line, offset = None, 1, 0
    for match in within_timeout(_TOKEN.finditer(file.text)):
        if not (token := match[1]):
            continue
        line += file.text.count("\n", offset, match.start())
        offset = match.start()
        if key is None and token == "]" and path:
            yield path, *lists.pop()
            path.pop()
        elif key is None and _is_key(token):
            key = token.lower() if token.lower() in _STRUCTURE else token
        elif key is None or token in ']"':
            raise file.error(
                line,
                f"{token[:30]!r} stands where {'a value' if key else 'a key'} belongs. "
                "Check the quotes and brackets up to here.",
            )
        elif token == "[":
            if len(path) == MAX_DEPTH:
                raise file.error(line, f"lists are nested over {MAX_DEPTH} deep. Flatten them.")
            path.append(key)
            lists.append((line, {}))
            key = None
        else:
            if key in ("id", "source", "target") and key in lists[-1][1] and len(path) == 2:
                raise file.error(line, f"{key!r} is given twice. Remove one of them.")
            lists[-1][1][key], key = _value(token), None
    if path or key:
        raise file.error(line, "the file ends inside a list. Get a complete copy.")


def _value(token: str) -> Any:
    if token[0] == '"':
        return _REFERENCE.sub(lambda reference: html.unescape(reference[0]), token[1:-1])
    if len(token) < 100 and is_number(token):
        return int(token) if token.lstrip("+-").isdigit() else float(token)
    return token
