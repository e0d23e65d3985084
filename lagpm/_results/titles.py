"""The titles of a result's columns, and the names of the vertices or edges in its rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import scipy.sparse
from numpy.typing import NDArray

from lagpm._graph.graph import Graph

NAME_COLUMNS = {"vertex": ("vertex",), "edge": ("source", "target")}


def orbit_titles(n_orbits: int) -> list[str]:
    return [f"orbit{column}" for column in range(n_orbits)]


def match_titles(vertices: Iterable[int]) -> list[str]:
    """One for each of these vertices of the pattern."""
    return [f"v{v}" for v in vertices]


def edge_ends(graph: Graph) -> tuple[NDArray[Any], NDArray[Any]]:
    """The ends i < j of each edge, sorted by (i, j) like the rows of `count_orbits`."""
    return scipy.sparse.triu(graph.to_scipy(), format="csr").nonzero()


def row_names(graph: Graph, per: str) -> Iterator[tuple[Any, ...]]:
    """The name of each vertex, or those of the ends of each edge."""
    columns = [graph.names] if per == "vertex" else [graph.names[end] for end in edge_ends(graph)]
    return zip(*(column.tolist() for column in columns), strict=True)
