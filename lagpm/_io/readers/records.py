"""The common end of the formats that declare their vertices, and then edges between them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from lagpm._io.readers.fields import distinct_names, typed
from lagpm._io.readers.libraries import by_key
from lagpm._io.readers.names import name_array
from lagpm._io.readers.pairs import from_numbers, undirected_where
from lagpm._io.readers.source import Attributes, Source
from lagpm._io.readers.text import TextFile
from lagpm._io.readers.titles import weight_column
from lagpm._util.calls import check_timeout

Record = Mapping[str, Any]


class Records:
    """Collects vertices and edges, each with the number of its line and its attributes."""

    def __init__(self, file: TextFile) -> None:
        self.file = file
        self.vertices: dict[Hashable, Record] = {}
        self.edges: list[Record] = []
        self._ends: list[Hashable] = []
        self._lines: list[int] = []
        self._is_undirected: list[bool] = []

    def add_vertex(self, line: int, id: Hashable, record: Record) -> None:
        check_timeout()
        if id is None:
            raise self.file.error(line, "this vertex has no id. Give it one.")
        if id in self.vertices:
            raise self.file.error(line, f"vertex {id!r} is declared twice. Remove one of them.")
        self.vertices[id] = record

    def add_edge(
        self, line: int, source: Hashable, target: Hashable, directed: bool, record: Record
    ) -> None:
        check_timeout()
        if source is None or target is None:
            raise self.file.error(line, "an edge needs a source and a target. Complete it.")
        self._ends += source, target
        self._lines.append(line)
        self._is_undirected.append(not directed)
        self.edges.append(record)

    def to_source(self, name_key: str = "", as_text: bool = False) -> Source:
        """Vertices are called by the attribute `name_key` if it tells all apart, or else by id.

        `as_text` says that the attributes have no types, so numbers are yet to be recognised.
        """
        number = {id: index for index, id in enumerate(self.vertices)}
        ends = np.array([number.get(end, -1) for end in self._ends], np.int32)
        if len(ends) and ends.min() < 0:
            index = int(ends.argmin())
            problem = f"vertex {self._ends[index]!r} is not declared. Add it, or remove the edge."
            raise self.file.error(self._lines[index // 2], problem)
        vertices, edges = by_key(list(self.vertices.values())), by_key(self.edges)
        titles = vertices[name_key]() if name_key in vertices else []
        names, notes = distinct_names(titles, len(number)), {"names": "labels"}
        if names is None:
            names, notes = distinct_names(list(number), len(number)), {"names": "ids"}
        if as_text:
            vertices, edges = _typed(vertices), _typed(edges)
        source = from_numbers(name_array(names or list(number)), ends[::2], ends[1::2])._replace(
            vertex_attributes=vertices, edge_attributes=edges, notes=notes
        )
        return undirected_where(self._weighted(source), np.array(self._is_undirected, np.bool_))

    def _weighted(self, source: Source) -> Source:
        keys = list(source.edge_attributes)
        if (found := weight_column(keys)) is not None:
            return source.weighted_by(keys[found])
        # In Newman's GML files this is the weight, and elsewhere it is anything.
        if "value" in keys:
            return source._replace(
                weights=f"the edges of {self.file.name} have a 'value' but no 'weight'. "
                "If it is their weight, read the file with weights='value'."
            )
        return source


def _typed(attributes: Attributes) -> Attributes:
    def convert(gather: Callable[[], Sequence[Any]]) -> Sequence[Any]:
        return typed(values := gather()) or values

    return {key: partial(convert, gather) for key, gather in attributes.items()}
