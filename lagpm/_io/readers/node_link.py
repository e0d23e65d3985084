"""JSON with a list of nodes and one of links, as networkx, D3, Cytoscape and others write it."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np

from lagpm._io.readers.libraries import by_key
from lagpm._io.readers.names import name_array
from lagpm._io.readers.pairs import from_numbers, undirected_where
from lagpm._io.readers.source import Source
from lagpm._io.readers.text import MAX_DEPTH, TextFile
from lagpm._util.calls import within_timeout
from lagpm._util.errors import GraphFileError

_WRAPPERS = "elements", "graph", "data"
_EDGE_LISTS = "links", "edges"
_ID_KEYS = "id", "key", "name", "label"
_END_KEYS = ("source", "target"), ("from", "to")
_NESTED_ATTRIBUTES = "data", "attributes", "metadata"


def read_node_link(file: TextFile) -> Source:
    try:
        document = json.loads(file.text)
        graph = _find_graph(file, document)
        nodes, links = _nodes(file, graph["nodes"]), _links(file, graph)
        numbered = enumerate(within_timeout(links))
        ends = [end for index, link in numbered for end in _ends(file, index, link)]
        names, numbers = _number(file, nodes, ends)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            raise _other_json(file) from None
        problem = f"this is not valid JSON ({error.msg}). Mend it, or get a complete copy."
        raise file.error(error.lineno, problem) from None
    except GraphFileError:
        raise
    except (RecursionError, ValueError):
        raise GraphFileError(
            f"{file.name} has a number of thousands of digits, or lists that are nested far "
            f"over {MAX_DEPTH} deep. Remove them."
        ) from None
    source = from_numbers(name_array(names), numbers[::2], numbers[1::2])._replace(
        vertex_attributes=by_key(nodes), edge_attributes=by_key(links)
    )
    if "weight" in source.edge_attributes:
        source = source.weighted_by("weight")
    elif "value" in source.edge_attributes:
        source = source._replace(
            weights=f"the edges of {file.name} have a 'value' but no 'weight'. "
            "If it is their weight, read the file with weights='value'."
        )
    default = _says_undirected(document) or _says_undirected(graph)
    is_undirected = [default or _says_undirected(link) for link in links]
    return undirected_where(source, np.array(is_undirected, np.bool_))


def _find_graph(file: TextFile, document: Any) -> dict[str, Any]:
    if isinstance(document, dict):
        for graph in document, *map(document.get, _WRAPPERS):
            if isinstance(graph, dict) and "nodes" in graph:
                return graph
    raise _other_json(file)


def _other_json(file: TextFile) -> GraphFileError:
    return GraphFileError(
        f"{file.name} is JSON without one list of 'nodes' and one of 'links' or 'edges', which "
        "lagpm does not read. Load it with the json module, and pass the pairs to Graph.from_edges."
    )


def _says_undirected(item: dict[str, Any]) -> bool:
    options = item.get("options")
    is_typed = isinstance(options, dict) and options.get("type") == "undirected"
    return is_typed or item.get("directed") is False or item.get("undirected") is True


def _flatten(item: dict[str, Any]) -> dict[str, Any]:
    for key in _NESTED_ATTRIBUTES:
        if isinstance(item.get(key), dict):
            item = item[key] | {other: value for other, value in item.items() if other != key}
    return item


def _nodes(file: TextFile, nodes: Any) -> list[dict[str, Any]]:
    """They may be bare names, or be filed under their ids."""
    if isinstance(nodes, dict) and all(isinstance(node, dict) for node in nodes.values()):
        return [_flatten(node) | {"id": id} for id, node in nodes.items()]
    if not isinstance(nodes, list):
        raise _other_json(file)
    return [_flatten(node) if isinstance(node, dict) else {"id": node} for node in nodes]


def _links(file: TextFile, graph: dict[str, Any]) -> list[dict[str, Any]]:
    lists = [graph[key] for key in _EDGE_LISTS if isinstance(graph.get(key), list)]
    if not lists or sum(map(bool, lists)) > 1:
        raise _other_json(file)
    return [_link(link) for links in lists for link in links]


def _link(link: Any) -> dict[str, Any]:
    if isinstance(link, list) and len(link) == 2:
        return dict(zip(_END_KEYS[0], link, strict=True))
    return _flatten(link) if isinstance(link, dict) else {}


def _ends(file: TextFile, index: int, link: dict[str, Any]) -> list[Hashable]:
    for keys in _END_KEYS:
        if all(link.get(key) is not None for key in keys):
            return [_name(link.pop(key)) for key in keys]
    raise GraphFileError(f"{file.name}: link {index} needs a 'source' and a 'target'. Complete it.")


def _name(value: Any) -> Hashable:
    """JSON has a list for a tuple, and D3 puts a whole node in place of its id."""
    if isinstance(value, dict):
        return _name(next((value[key] for key in _ID_KEYS if key in value), None))
    return tuple(map(_name, value)) if isinstance(value, list) else value


def _number(
    file: TextFile, nodes: list[dict[str, Any]], ends: list[Hashable]
) -> tuple[list[Any], Any]:
    """The vertices' names, and the number of each end: links give ids, or else positions."""
    keys = [key for key in _ID_KEYS if all(node.get(key) is not None for node in nodes)]
    columns: list[list[Any]] = [[_name(node[key]) for node in nodes] for key in keys]
    if keys[:1] == ["id"] and len(set(columns[0])) < len(nodes):
        [(twice, _)] = Counter(columns[0]).most_common(1)
        raise GraphFileError(f"{file.name}: node {twice!r} is declared twice. Remove one of them.")
    positions = list(range(len(nodes)))
    columns = [names for names in columns if len(set(names)) == len(nodes)]
    names = columns[0] if columns else positions
    has_ids = any("id" in node for node in nodes)
    if has_ids and "id" not in keys:
        raise GraphFileError(f"{file.name}: only some of the nodes have an 'id'. Give each one.")
    # Integers are positions unless there are ids that look like them.
    are_integers = all(type(end) is int for end in ends)
    if has_ids and any(str(name).isdigit() for name in names):
        candidates = [names]
    else:
        candidates = (
            [positions, *columns] if are_integers and not has_ids else [*columns, positions]
        )
    for ids in candidates:
        for spell in (lambda id: id), str:
            number = {spell(id): index for index, id in enumerate(ids)}
            if len(number) == len(nodes) and all(spell(end) in number for end in ends):
                return names, np.array([number[spell(end)] for end in ends], np.int32)
    known = set(map(str, candidates[0]))
    index = next((index for index, end in enumerate(ends) if str(end) not in known), 0)
    raise GraphFileError(
        f"{file.name}: link {index // 2} leads to {ends[index]!r}, which is not among the nodes. "
        "Add it, or remove the link."
    )
