"""Estimates of table sizes under labels and arcs, from the sizes of their relations."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm.kernels.storage.adjacency import Adjacency

from .steps import Given, Mask, Matrix, Neighbours, Related, Select, Support, Table

# Two neighbours of one vertex are adjacent at least this often, however sparse the graph.
_CLUSTERING = 0.15


class _Sizes(NamedTuple):
    entries: int
    met_row: float  # the mean length of a row that is reached along an edge
    n_rows: int


class Branching:
    def __init__(self, graph: Adjacency, arrays: Mapping[Given, NDArray[Any]]) -> None:
        self._graph, self._arrays = graph, arrays
        self._sizes: dict[Given | None, _Sizes] = {}

    def __call__(self, matrix: Matrix, parent: Table) -> float:
        """The entries of the matrix in a row of the table."""
        match matrix:
            case Neighbours(_, side) | Related(_, side):
                sizes = self._sizes_of(matrix.positions if isinstance(matrix, Related) else None)
                whole = sizes.met_row if parent.depth else sizes.entries / self._graph.n_vertices
                return whole / (1 + bool(side))
            case Select(source):
                return self(source, parent) / 2
            case Mask(source, mask, False):
                shorter, longer = sorted((self(source, parent), self(mask, parent)))
                return shorter * min(_CLUSTERING + longer / self._reach(source), 1)
            case Mask(source):
                return self(source, parent)
            case Support(fold):
                tables = fold.key[0].below(parent)
                return math.prod(self(table.matrix, table.chain[-2]) for table in tables) / 2
        return self._graph.n_vertices

    def _reach(self, matrix: Matrix) -> int:
        while isinstance(matrix, Mask | Select):
            matrix = matrix.source
        return self._sizes_of(matrix.positions if isinstance(matrix, Related) else None).n_rows

    def _sizes_of(self, given: Given | None) -> _Sizes:
        if given not in self._sizes:
            lengths = self._graph.degrees
            if given:
                positions = self._arrays[given]
                if len(positions) < self._graph.n_vertices:
                    lengths = np.bincount(self._graph.indptr.searchsorted(positions, "right"))
                else:
                    lengths = np.diff(positions.searchsorted(self._graph.indptr))
            entries, n_rows = int(lengths.sum()), int(np.count_nonzero(lengths))
            met_row = float(lengths @ lengths) / max(entries, 1)
            self._sizes[given] = _Sizes(entries, met_row, max(n_rows, 1))
        return self._sizes[given]
