"""A list of graphs as one, which gathers their labels and arcs if a pattern asks for them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._attributes import Coded
from lagpm._graph import Graph, as_graph, disjoint_union


class Union(Graph):
    """Ranking by degree is stable, so each graph's vertices and positions keep their order."""

    def __init__(self, items: Sequence[object]) -> None:
        union, self.offsets = disjoint_union(items)
        super().__init__(union)
        self._items = items

    @cached_property
    def _graphs(self) -> list[Graph]:
        return [as_graph(item) for item in self._items]

    def _interleaved(self, parts: list[NDArray[Any]], *, by_position: bool) -> NDArray[Any]:
        owners = self.offsets.searchsorted(self._order, "right")
        owners = owners.repeat(self._adjacency.degrees) if by_position else owners
        joined = np.concatenate(parts)
        placed = np.empty_like(joined)
        placed[owners.argsort(kind="stable")] = joined
        return placed

    def _recoded(self, parts: list[Coded | None], *, by_position: bool) -> Coded | None:
        """None unless every graph that has anything to label has labels."""
        numbers: dict[Hashable, int] = {}
        codes = [np.zeros(0, np.int32)]
        for graph, part in zip(self._graphs, parts, strict=True):
            if part is not None:
                new = [numbers.setdefault(label, len(numbers)) for label in part.values]
                codes.append(np.array(new, np.int32)[part.codes])
            elif graph.n_edges if by_position else graph.n_vertices:
                return None
        return Coded(self._interleaved(codes, by_position=by_position), tuple(numbers))

    @cached_property
    def _vertex_labels(self) -> Coded | None:
        return self._recoded([graph._vertex_labels for graph in self._graphs], by_position=False)

    @cached_property
    def _edge_labels(self) -> Coded | None:
        return self._recoded([graph._edge_labels for graph in self._graphs], by_position=True)

    @cached_property
    def _arcs(self) -> NDArray[np.bool_]:
        parts = [np.zeros(0, np.bool_), *(graph._arcs for graph in self._graphs)]
        return self._interleaved(parts, by_position=True)
