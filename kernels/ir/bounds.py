"""Proved bounds on what steps produce. They fix integer widths and buffer sizes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from lagpm.semirings.integers import magnitude

from ..storage.adjacency import Adjacency
from .schedule import Pass
from .steps import (
    AllVertices,
    BinomialSum,
    Constant,
    Contains,
    Count,
    EmitRows,
    Entry,
    Fold,
    GlobalSum,
    InPart,
    Local,
    Mask,
    Matrix,
    Neighbours,
    Parameter,
    Product,
    Related,
    Result,
    Select,
    Side,
    Step,
    Sum,
    Support,
)

# Local graphs with more vertices than this are not kept as bits.
MAX_LOCAL_BITS = 2048


class Bounds:
    """For a matrix, the most entries in a row; for anything else, the largest magnitude.

    `known` has the actual magnitudes of results that are already computed.
    """

    def __init__(self, graph: Adjacency, known: Mapping[Result, int] | None = None) -> None:
        self._graph = graph
        self._memo: dict[Step, int] = dict((known or {}).items())

    @classmethod
    def of_pass(cls, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Any]) -> Bounds:
        """Only counting needs bounds on values."""
        measure = magnitude if pass_.semiring.is_counting else lambda _: 1
        return cls(graph, {result: measure(inputs[result]) for result in pass_.factors})

    def __call__(self, step: Step) -> int:
        if step not in self._memo:
            # Never 0: a bound on a product must also bound each of its factors.
            self._memo[step] = self._prove(step)
        return max(self._memo[step], 1)

    def local_words(self, local: Local) -> int:
        """The 64-bit words in a row of the local graph's bit matrix; 0 if it is too large."""
        if self(local) > MAX_LOCAL_BITS:
            return 0
        words = (self(local) + 63) // 64
        return 1 << (words - 1).bit_length() if words <= 8 else (words + 7) // 8 * 8

    def _prove(self, step: Step) -> int:
        graph = self._graph
        match step:
            case Neighbours(_, side) | Related(_, side):
                return graph.max_upper_degree if side is Side.ABOVE else graph.max_degree
            case AllVertices():
                return graph.n_vertices
            case Mask(source, mask, False):
                return min(self(source), self(mask))
            case Mask(source) | Select(source) | Local(source) | Count(source):
                return self(source)
            case Support(fold):
                return min(graph.n_vertices, self._reach(step))
            case Constant(number):
                return abs(number)
            case Contains() | InPart() | Parameter():
                return 1
            case Entry(fold):
                return self(fold)
            case Sum(terms):
                return sum(abs(scale) * self(value) for scale, value in terms)
            case Product(factors):
                return math.prod(map(self, factors))
            case BinomialSum(recurrence):
                return recurrence.bound(self.largest_region(step))
            case Fold():
                return self._rows_per_sum(step) * self(step.value)
            case GlobalSum(folds, symmetric):
                return (1 + symmetric) * sum(map(self, folds))
            case EmitRows(_, value):
                return self(value)
        raise NotImplementedError(type(step))

    def largest_region(self, step: BinomialSum) -> int:
        """A Venn region lies in a neighbourhood, unless a fringe has no anchors at all."""
        unanchored = 0 in step.recurrence.anchor_sets
        return self._graph.n_vertices if unanchored else self._graph.max_degree

    def _rows_per_sum(self, fold: Fold) -> int:
        tables = fold.table.below(fold.onto)
        rows = math.prod(
            self(table.entries) if table.entries else self._graph.n_vertices
            for table in tables
            if table not in fold.key
        )
        if fold.onto is None and fold.key:
            # Each vertex lies within reach of an earlier one, and reach is symmetric: so the
            # same tree can be walked from the key. A key that is an edge spares one branch.
            reaches = [self._reach(table.matrix) for table in tables[1:]]
            spared = min(reaches) if len(fold.key) == 2 else 1
            rows = min(rows, math.prod(reaches) // spared)
        return rows

    def _reach(self, matrix: Matrix) -> int:
        """How many vertices can be tied to a given one as a column is to its row."""
        match matrix:
            case Mask(source) | Select(source) | Local(source):
                return self._reach(source)
            case Support(fold):
                return math.prod(self._reach(t.matrix) for t in fold.key[0].below(fold.onto))
            case AllVertices():
                return max(self._graph.n_vertices, 1)
        return max(self._graph.max_degree, 1)
