"""A range of roots with its ghost region: the part of the graph that a pass reads from them.

The Fringe-SGC paper takes a ghost region as wide as the pattern. Here the steps themselves are
followed, a set of vertices for each table, so rows that no step reads stay behind.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from lagpm._runtime.slices import Sparse
from lagpm.kernels.common.backend import Rows, Standalone, output_size
from lagpm.kernels.common.clique_tally import largest_size
from lagpm.kernels.ir.parts import Part
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import (
    AllVertices,
    Census,
    EmitRows,
    GlobalSum,
    Local,
    Mask,
    Neighbours,
    Pivoting,
    Related,
    Result,
    Select,
    Side,
    Step,
    Support,
    Table,
)
from lagpm.kernels.storage.adjacency import Adjacency
from lagpm.kernels.storage.segments import offsets_of, ranges

Vertices = NDArray[Any]

_BELOW, _ABOVE = 1, 2
_HALVES = {Side.BELOW: _BELOW, Side.ABOVE: _ABOVE, Side.ANY: _BELOW | _ABOVE}


class TooLarge(Exception):
    """The region has more entries or vertices than were allowed."""


class Bounded(Standalone):
    """A pass with its own program, over connected sets of `size` vertices that hold their root."""

    size: int

    def restricted(self, argument: Any, vertices: Vertices, positions: NDArray[Any]) -> Any:
        """An argument of the pass, for the region with these vertices and positions."""
        raise NotImplementedError

    def in_whole(self, rows: NDArray[Any], vertices: Vertices, n_vertices: int) -> NDArray[Any]:
        """Rows that were emitted in that region, as they would be in the whole graph."""
        raise NotImplementedError


def why_whole(pass_: Pass) -> str | None:
    """Why a pass cannot run in regions, if it cannot."""
    if not isinstance(pass_.results[0], GlobalSum | EmitRows | Pivoting | Census | Bounded):
        what = "estimates and frequent mining read all of it"
    elif any(isinstance(step, AllVertices) for step in pass_.steps):
        what = "the parts of a disconnected pattern may lie anywhere in it"
    else:
        return None
    return (
        f"The graph cannot be cut into ghost regions, since {what}; but workers can share a "
        "store that you open with Graph.open."
    )


class Subgraph(Adjacency):
    """Its vertices keep their order, so its degrees need not rise. `whole` has the true ones."""

    def __init__(self, indptr: NDArray[Any], indices: NDArray[Any], whole: NDArray[Any]) -> None:
        super().__init__(indptr, indices)
        self._whole, self.max_degree = whole, int(self.degrees.max(initial=0))
        rows = self.rows
        self.diagonal = indptr[:-1] + np.bincount(rows[indices < rows], minlength=self.n_vertices)

    def __reduce__(self) -> tuple[Any, ...]:
        return Subgraph, (self.indptr, self.indices, self._whole)

    def first_of_degree(self, degree: int) -> int:
        return int(np.searchsorted(self._whole, degree))


def leading_roots(slices: Iterable[range], most: int) -> range:
    """The highest roots of the first slice, and of those that follow on directly below it."""
    roots, *others = slices
    for piece in others:
        if piece.stop != roots.start:
            break
        roots = range(piece.start, roots.stop)
    return roots[-most:]


class Region:
    """What is sent to a worker, and the way back from its numbering.

    The client builds every region, so that takes linear time: sets are flags, not sorted lists.
    """

    def __init__(self, pass_: Pass, graph: Adjacency, roots: range, largest: float) -> None:
        self._pass, self._graph = pass_, graph
        rows, lengths, heads = _Reach(graph, roots, largest).rows(pass_)
        self._vertices = _union(graph, slice(roots.start, roots.stop), rows, heads)
        n = len(self._vertices)
        number = np.empty(graph.n_vertices, np.int32)
        number[self._vertices] = np.arange(n)
        degrees = np.zeros(n, np.int64)
        degrees[number[rows]] = lengths
        flags = np.ones(len(heads), np.bool_)
        read = scipy.sparse.csr_array((flags, number.take(heads), offsets_of(degrees)), (n, n))
        self._both_ways = read + read.T
        self.size = max(self._both_ways.nnz, n)
        if self.size > largest:
            raise TooLarge
        self.roots = range(first := int(number[roots.start]), first + len(roots))

    def part(self, whole: Part) -> Part:
        """A part of the region's only root, in the region's numbering."""
        n = len(self._vertices)
        low, high = self._vertices.searchsorted(whole.children(self._graph.n_vertices)).tolist()
        if low == high:  # a slice cannot be empty, so it takes a number that no vertex has
            low, high = n, n + 1
        part = Part.of(self.roots.start, low, high, n)
        assert part.children(n) == (low, high), "a region is too large to number a part in"
        return part

    def subgraph(self) -> Subgraph:
        indptr, columns = self._both_ways.indptr, self._both_ways.indices
        return Subgraph(indptr.astype(np.int64), columns, self._graph.degrees[self._vertices])

    @cached_property
    def _positions(self) -> NDArray[np.int64]:
        tails = self._vertices.repeat(np.diff(self._both_ways.indptr))
        return self._graph.locate(tails, self._vertices[self._both_ways.indices])

    def restricted(self, inputs: Mapping[Result, Any]) -> list[Any]:
        relations = {step.positions for step in self._pass.steps if isinstance(step, Related)}

        def part(result: Any, values: Any) -> Any:
            if isinstance(step := self._pass.results[0], Bounded):
                return step.restricted(values, self._vertices, self._positions)
            if result in relations:
                return np.flatnonzero(np.isin(self._positions, values, assume_unique=True))
            return values.take(self._places(result.arity)) if result.arity else values

        return [part(*pair) for pair in inputs.items()]

    def restored(self, result: Result, part: Rows | Sparse) -> Rows | Sparse:
        if isinstance(part, Rows):
            if isinstance(result, EmitRows):
                return Rows(self.in_whole(part.vertices), part.values)
            return part
        if isinstance(result, Pivoting):
            return part._replace(size=largest_size(result, self._graph) + 1)
        assert isinstance(result, GlobalSum)
        places = self._places(result.arity)[part.places] if result.arity else part.places
        return Sparse(output_size(result.arity, self._graph), places, part.values)

    def in_whole(self, rows: NDArray[Any]) -> NDArray[Any]:
        if isinstance(step := self._pass.results[0], Bounded):
            return step.in_whole(rows, self._vertices, self._graph.n_vertices)
        return self._vertices[rows].astype(np.int32)

    def _places(self, arity: int) -> NDArray[Any]:
        return self._vertices if arity == 1 else self._positions


def _union(graph: Adjacency, *parts: Vertices | slice) -> Vertices:
    is_member = np.zeros(graph.n_vertices, np.bool_)
    for part in parts:
        is_member[part] = True
    return np.flatnonzero(is_member)


class _Reach:
    """For a table or a matrix, a superset of the vertices that it holds below some roots."""

    def __init__(self, graph: Adjacency, roots: range, most_entries: float) -> None:
        self._graph, self._most_entries = graph, most_entries
        self._roots = np.arange(roots.start, roots.stop)
        self._known: dict[Step, Vertices] = {}
        self._halves = np.zeros(graph.n_vertices, np.uint8)  # of each row, those that are read

    def rows(self, pass_: Pass) -> tuple[Vertices, NDArray[Any], Vertices]:
        """The rows that the pass reads, the length of what it reads of each, and those columns."""
        match pass_.results[0]:
            case Pivoting():
                self._halves[self._neighbours(self._roots, Side.ABOVE)] |= _ABOVE
                self._halves[self._roots] |= _ABOVE
            case Census(size=size) | Bounded(size=size) if size > 1:
                near = self._roots
                for _ in range(size - 2):
                    near = _union(self._graph, near, self._neighbours(near, Side.ANY))
                self._halves[near] = _BELOW | _ABOVE
        for step in pass_.steps:
            if isinstance(step, Neighbours | Related):
                self._halves[self._of(step.vertex)] |= _HALVES[step.side]
        rows = np.flatnonzero(self._halves)
        return rows, *self._read(rows, self._halves[rows])

    def _of(self, step: Step) -> Vertices:
        if step not in self._known:
            self._known[step] = self._find(step)
        return self._known[step]

    def _find(self, step: Step) -> Vertices:
        match step:
            case Table(_, entries):
                return self._roots if entries is None else self._of(entries)
            case Neighbours(vertex, side) | Related(vertex, side):
                return self._neighbours(self._of(vertex), side)
            case Mask(source, mask, False):
                return np.intersect1d(self._of(source), self._of(mask), assume_unique=True)
            case Mask(source) | Select(source) | Local(source):
                return self._of(source)
            case Support(fold):
                return self._of(fold.key[0])
        raise NotImplementedError(type(step))

    def _neighbours(self, vertices: Vertices, side: Side) -> Vertices:
        return _union(self._graph, self._read(vertices, _HALVES[side])[1])

    def _read(self, rows: Vertices, halves: Any) -> tuple[NDArray[Any], Vertices]:
        graph, middles = self._graph, self._graph.diagonal[rows]
        starts = np.where(halves & _BELOW, graph.indptr[rows], middles)
        lengths = np.where(halves & _ABOVE, graph.indptr[rows + 1], middles) - starts
        offsets = offsets_of(lengths)
        if offsets[-1] > self._most_entries:
            raise TooLarge
        return lengths, graph.indices.take(ranges(starts, offsets))
