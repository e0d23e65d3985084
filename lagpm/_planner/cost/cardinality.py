"""Estimates of how many rows a table has, from a small weighted sample of them.

A table's sample is drawn from its parent's (sequential Monte Carlo). Draws are stratified and
use the same random numbers everywhere, so estimates are repeatable and compare well.
"""

from __future__ import annotations

from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._planner.arguments import Arrays, PlanArguments
from lagpm._planner.budget import SAMPLE_SECONDS, SearchClock
from lagpm._planner.cost.connected_sets import Level, sample_levels
from lagpm._planner.cost.relation_sizes import RelationSizes
from lagpm.kernels.ir.steps import (
    Local,
    Mask,
    Matrix,
    Neighbours,
    Parameter,
    Related,
    Select,
    Side,
    Step,
    Support,
    Table,
)
from lagpm.kernels.storage.adjacency import Adjacency
from lagpm.kernels.storage.hubs import Hubs

_DRAWS = 768

# The share of a product's paths that end at distinct entries; 0.1 to 0.8 on real graphs.
_DISTINCT_SHARE = 0.35
_PROBES = 4
_LONG_ROW = 2048
_SKEWED_SHARE = 0.25


@cache
def _uniforms(depth: int) -> NDArray[np.float64]:
    """An evenly spread sequence in [0, 1), with another irrational step at each depth."""
    return np.arange(1, _DRAWS + 1) * np.sqrt(depth * depth + 2.0) % 1.0


def _stratified(masses: NDArray[Any]) -> NDArray[np.intp]:
    """Indices drawn in proportion to their masses."""
    cumulative = masses.cumsum()
    return cumulative.searchsorted((np.arange(_DRAWS) + 0.5) * (cumulative[-1] / _DRAWS))


def _towards_the_end(
    uniforms: NDArray[np.float64], lengths: NDArray[Any]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Places in long rows, each with its weight beside a uniform draw.

    A row ends with its few hubs, under which most of the work may lie. So for a share of the
    draws, the logarithm of the distance from the end is uniform.
    """
    even, span = 1 - _SKEWED_SHARE, np.log1p(lengths)
    skewed = np.expm1((uniforms - even) / _SKEWED_SHARE * span)
    back = (
        np.minimum(np.where(uniforms < even, uniforms / even * lengths, skewed), lengths - 1) // 1
    )
    density = even + _SKEWED_SHARE * lengths * np.log1p(1 / (back + 1)) / span
    return lengths - 1 - back.astype(np.int64), 1 / density


class _Conditions(NamedTuple):
    """What a matrix asks of a vertex, by the depths of the bound vertices."""

    adjacent: frozenset[int]
    apart: frozenset[int]
    above: frozenset[int]
    below: frozenset[int]
    unequal: frozenset[int]
    min_degree: int
    related: frozenset[tuple[int, Parameter]]
    unrelated: frozenset[tuple[int, Parameter]]


def _conditions(table: Table) -> _Conditions:
    adjacent, apart, related, unrelated = set(), set(), set(), set()
    sides: dict[Side, set[int]] = {side: set() for side in Side}
    pending = [table.matrix]
    for matrix in pending:
        match matrix:
            case Neighbours(vertex, side):
                adjacent.add(vertex.depth)
                sides[side].add(vertex.depth)
            case Related(vertex, side, positions):
                related.add((vertex.depth, positions))
                sides[side].add(vertex.depth)
            case Mask(source, Related(vertex, _, positions), True):
                unrelated.add((vertex.depth, positions))
                pending.append(source)
            case Select(source, side, vertex):
                sides[side].add(vertex.depth)
                pending.append(source)
            case Mask(source, Neighbours(vertex), True):
                apart.add(vertex.depth)
                pending.append(source)
            case Mask(source, mask):
                pending += [source, mask]
            case Local(source):
                pending.append(source)
    unequal = {other.depth for other in table.unequal}
    sets = (adjacent, apart, sides[Side.ABOVE], sides[Side.BELOW], unequal)
    return _Conditions._make(
        [*map(frozenset, sets), table.min_degree, frozenset(related), frozenset(unrelated)]
    )


def _slot(pair: tuple[int, Parameter]) -> tuple[int, int]:
    return pair[0], pair[1].slot


def _reads_a_relation(matrix: Step) -> bool:
    if isinstance(matrix, Mask | Select):
        return any(map(_reads_a_relation, matrix.operands))
    return isinstance(matrix, Related)


class _Sample:
    """Some rows of a table, one column per depth; a weight is the rows that one stands for."""

    def __init__(self, columns: NDArray[np.int64], weights: NDArray[np.float64]) -> None:
        self.columns, self.weights = columns, weights
        self.rows = float(weights.sum())


class _Extension:
    """The sample of a child table, drawn only if its size cannot be had without."""

    def __init__(
        self,
        graph: Adjacency,
        parent: _Sample,
        conditions: _Conditions,
        arrays: Arrays,
        clock: SearchClock,
    ) -> None:
        self._graph, self._parent, self._conditions = graph, parent, conditions
        self._arrays, self._clock = arrays, clock
        clock.spend(SAMPLE_SECONDS / 4)
        self._walked: tuple[int, Parameter] | None = None
        self._seeks_hubs = graph.max_degree > _LONG_ROW
        columns, size = parent.columns, len(parent.weights)
        low: Any = graph.first_of_degree(conditions.min_degree) if conditions.min_degree else 0
        high: Any = graph.n_vertices
        for depth in conditions.above:
            low = np.maximum(low, columns[depth] + 1)
        for depth in conditions.below:
            high = np.minimum(high, columns[depth])
        if conditions.related:
            ranges = {
                pair: self._range(*pair, low, high)
                for pair in sorted(conditions.related, key=_slot)
            }
            self._walked = min(ranges, key=lambda pair: np.ptp(ranges[pair], axis=0).sum())
            low, high = ranges[self._walked]
        elif conditions.adjacent:
            # The lowest vertex has the shortest row, so the fewest draws are rejected.
            owner = columns[list(conditions.adjacent)].min(axis=0)
            is_cut = conditions.above or conditions.min_degree
            low = graph.locate(owner, low) if is_cut else graph.indptr[owner]
            high = graph.locate(owner, high) if conditions.below else graph.indptr[owner + 1]
        self._start = low + np.zeros(size, np.int64)
        self._lengths = np.maximum(high - self._start, 0)
        self._masses = parent.weights * self._lengths

    def _range(self, depth: int, relation: Parameter, low: Any, high: Any) -> NDArray[Any]:
        """Where the columns from `low` to `high` of each row lie among a relation's positions."""
        graph, rows, asked = self._graph, self._parent.columns[depth], self._conditions
        first = graph.locate(rows, low) if asked.above or asked.min_degree else graph.indptr[rows]
        last = graph.locate(rows, high) if asked.below else graph.indptr[rows + 1]
        return self._arrays[relation].searchsorted(np.stack([first, np.maximum(first, last)]))

    def _holds(self, relation: Parameter, rows: NDArray[Any], vertices: NDArray[Any]) -> Any:
        ascending, positions = self._arrays[relation], self._graph.locate(rows, vertices)
        is_listed = ascending.searchsorted(positions) < ascending.searchsorted(positions, "right")
        return is_listed & self._graph.adjacent(rows, vertices)

    @cached_property
    def rows(self) -> float:
        asked = self._conditions
        if len(asked.adjacent) + len(asked.related) <= 1 and not (asked.apart or asked.unrelated):
            return float(self._masses.sum())
        return self.sample.rows

    @cached_property
    def sample(self) -> _Sample:
        graph, conditions, parent = self._graph, self._conditions, self._parent
        if not (mass := self._masses.sum()):
            return _Sample(np.zeros((len(parent.columns) + 1, 1), np.int64), np.zeros(1))
        drawn = _stratified(self._masses)
        columns = parent.columns.take(drawn, axis=1)
        offsets = (_uniforms(len(columns)) * self._lengths[drawn]).astype(np.int64)
        weights = np.full(_DRAWS, mass / _DRAWS)
        if self._seeks_hubs and len(long := np.flatnonzero(self._lengths[drawn] > _LONG_ROW)):
            offsets[long], shares = _towards_the_end(
                _uniforms(len(columns))[long], self._lengths[drawn[long]]
            )
            weights[long] *= shares
        vertices = self._start[drawn] + offsets
        if self._walked:
            vertices = self._arrays[self._walked[1]][vertices]
        if self._walked or conditions.adjacent:
            vertices = graph.columns_at(vertices)
        self._clock.spend(SAMPLE_SECONDS * 3 / 4)
        kept, columns = self._passing(columns, vertices), np.concatenate([columns, vertices[None]])
        if not len(kept):  # too rare to be drawn, which does not mean absent
            return _Sample(columns, np.full(_DRAWS, 0.3 * mass / _DRAWS**2))
        return _Sample(columns.take(kept, axis=1), weights[kept])

    def _passing(self, columns: NDArray[np.int64], vertices: NDArray[Any]) -> NDArray[np.intp]:
        """The draws that meet all the conditions. Each test is made only on those still left."""
        graph, conditions, kept = self._graph, self._conditions, np.arange(_DRAWS)
        if len(conditions.adjacent) > (not self._walked):
            for others in np.sort(columns[list(conditions.adjacent)], axis=0)[not self._walked :]:
                kept = kept[graph.adjacent(others[kept], vertices[kept])]
        for depth, relation in conditions.related - {self._walked}:
            kept = kept[self._holds(relation, columns[depth, kept], vertices[kept])]
        for depth, relation in conditions.unrelated:
            kept = kept[~self._holds(relation, columns[depth, kept], vertices[kept])]
        for depth in conditions.apart:
            kept = kept[~graph.adjacent(columns[depth, kept], vertices[kept])]
        for depth in conditions.unequal:
            kept = kept[columns[depth, kept] != vertices[kept]]
        return kept


class CardinalityEstimator:
    """All that the planner knows of a graph's content. Each question is answered once."""

    def __init__(
        self,
        graph: Adjacency,
        arguments: PlanArguments,
        clock: SearchClock,
        root: int | None = None,
    ) -> None:
        self._graph, self._arrays, self._clock, self._root = graph, arguments.arrays, clock, root
        # Labels prune to relations that a sample would rarely meet. Named ones are sampled.
        self._sizes = RelationSizes(graph, self._arrays) if arguments.reads_content else None
        self._rows: dict[Table, float] = {}
        self._related: set[Table] = set()  # those whose rows depend on a relation
        self._drawn: dict[Table, _Sample | _Extension] = {}
        self._alike: dict[tuple[_Sample, _Conditions], _Extension] = {}

    def rows(self, table: Table | None) -> float:
        if table is None or not self._graph.n_entries:
            return float(table is None)
        if table not in self._rows:
            parent, before = table.parent, self.rows(table.parent)
            if (
                self._sizes
                and parent
                and (parent in self._related or _reads_a_relation(table.matrix))
            ):
                self._related.add(table)
                self._rows[table] = before * self._sizes(table.matrix, parent)
            else:
                self._rows[table] = self._source(table).rows
        return self._rows[table]

    def entries(self, matrix: Matrix, table: Table) -> float:
        """The entries of a matrix, summed over the rows of a table at or below its loop level."""
        return self.rows(Table(table, matrix, (), 0))

    def connected_sets(self, largest: int) -> list[Level]:
        """For the sizes 1 to `largest`."""
        return [*sample_levels(self._graph, largest)]

    def among_hubs(self, row: Neighbours, table: Table) -> tuple[float, float]:
        """The rows of a table at which the vertex is a hub, and their entries that are hubs too."""
        graph, (first, starts) = self._graph, Hubs.of(self._graph)
        if not len(starts) or not self.rows(table) or table in self._related:
            return 0.0, 0.0
        sample = self._sample(table)
        is_hub = sample.columns[row.vertex.depth] >= first
        hubs, weights = sample.columns[row.vertex.depth][is_hub], sample.weights[is_hub]
        low = graph.diagonal[hubs] if row.side is Side.ABOVE else starts[hubs - first]
        high = graph.diagonal[hubs] if row.side is Side.BELOW else graph.indptr[hubs + 1]
        return float(weights.sum()), float(weights @ (high - low))

    def _sample(self, table: Table) -> _Sample:
        source = self._source(table)
        return source if isinstance(source, _Sample) else source.sample

    def _source(self, table: Table) -> _Sample | _Extension:
        if table not in self._drawn:
            if table.parent is None:
                self._drawn[table] = self._roots(table.min_degree)
            elif isinstance(table.matrix, Support):
                self._drawn[table] = self._support(table.matrix, table.parent)
            else:
                asked, parent = _conditions(table), self._sample(table.parent)
                if table.depth == 1 and asked.related and self._root is None:
                    parent = self._tails(min(asked.related, key=_slot)[1])
                key = parent, asked
                if key not in self._alike:
                    self._alike[key] = _Extension(self._graph, *key, self._arrays, self._clock)
                self._drawn[table] = self._alike[key]
        return self._drawn[table]

    def _tails(self, relation: Parameter) -> _Sample:
        """A sample of the roots at which a relation has entries, however few those are."""
        if (n_entries := len(positions := self._arrays[relation])) == 0:
            return _Sample(np.zeros((1, 1), np.int64), np.zeros(1))
        drawn, indptr = positions[np.arange(_DRAWS) * n_entries // _DRAWS], self._graph.indptr
        rows = indptr.searchsorted(drawn, "right") - 1
        lengths = positions.searchsorted(indptr[rows + 1]) - positions.searchsorted(indptr[rows])
        return _Sample(rows[None], n_entries / _DRAWS / lengths)

    def _roots(self, min_degree: int) -> _Sample:
        first = self._graph.first_of_degree(min_degree)
        if self._root is not None:
            return _Sample(np.array([[self._root]]), np.array([float(self._root >= first)]))
        degrees = self._graph.degrees[first:]
        if len(degrees) == 0:
            return _Sample(np.zeros((1, 1), np.int64), np.zeros(1))
        if len(degrees) <= _DRAWS:
            return _Sample(first + np.arange(len(degrees))[None], np.ones(len(degrees)))
        masses = degrees + 1.0
        drawn = _stratified(masses)
        return _Sample(first + drawn[None], masses.sum() / _DRAWS / masses[drawn])

    def _support(self, support: Support, parent: Table) -> _Sample:
        fold = support.fold
        assert fold.onto is parent
        paths = self._sample(fold.key[0])
        dense = self.rows(parent) * self._graph.n_vertices / 2
        share = _DISTINCT_SHARE / (1 + _DISTINCT_SHARE * paths.rows / max(dense, 1))
        weights, (middle, *onward) = paths.weights * share, fold.key[0].below(parent)
        if len(onward) == 1 and isinstance(middle.matrix, Neighbours):
            weights = np.minimum(weights, paths.weights / self._overlaps(middle.matrix, paths))
        return _Sample(paths.columns[[*range(parent.depth + 1), -1]], weights)

    def _overlaps(self, first: Neighbours, paths: _Sample) -> NDArray[np.float64]:
        """For paths of two edges, how many share their ends; 1 unless a few probes show many."""
        graph, starts, ends = self._graph, paths.columns[first.vertex.depth], paths.columns[-1]
        lower, higher = np.minimum(starts, ends), np.maximum(starts, ends)
        degrees, hits = graph.degrees[lower], np.zeros(len(ends))
        for probe in range(_PROBES):
            offsets = degrees * (2 * probe + 1) // (2 * _PROBES)
            middles = graph.columns_at(
                np.minimum(graph.indptr[lower] + offsets, graph.n_entries - 1)
            )
            hits += graph.adjacent(higher, middles) & ((middles - starts) * int(first.side) >= 0)
        return np.maximum(degrees * (hits - 1) / (_PROBES - 1), 1)
