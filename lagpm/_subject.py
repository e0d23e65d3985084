"""What a function counts in: one graph, or a list of graphs that are counted as their union."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Number
from typing import Any, TypeVar

import numpy as np

from lagpm import _formulas
from lagpm._graph import Graph, as_graph
from lagpm._jobs import Job, planned, without_impossible
from lagpm._options import Run
from lagpm._planner.choice import Answer
from lagpm._planner.query import Formula, Query
from lagpm._union import Union
from lagpm.kernels.steps import Result
from lagpm.semirings import integers

T = TypeVar("T")


class Subject:
    def __init__(self, data: Any) -> None:
        self.items: Sequence[Any] = data if is_list_of_graphs(data) else [data]
        self.is_list = self.items is data
        if self.is_list:
            union = Union(self.items)
            self.graph: Graph = union
            self.offsets = union.offsets
        else:
            self.graph = as_graph(data)
            self.offsets = np.array([0, self.graph.n_vertices])

    @property
    def names(self) -> Sequence[Any]:
        """For each graph, the names of its vertices, or None if they are their numbers."""
        return self.graph._names_by_item if self.is_list else [self.graph._names]

    def shaped(self, results: list[T]) -> T | list[T]:
        """One result per graph, in the form that the graphs came in."""
        return results if self.is_list else results[0]

    def plan(self, query: Query, run: Run) -> tuple[Answer, Job]:
        graph = self.graph._adjacency
        requests = tuple(without_impossible(r, query.maps, graph) for r in query.requests)
        query = replace(query, requests=requests, by_root=self.is_list)
        if not query.terms:
            return Answer((Formula({}, 1),) * len(requests), {}), Job(frozenset(), ())
        return planned(query, self.graph, run)

    def compute(self, query: Query, run: Run) -> tuple[tuple[Formula, ...], dict[Result, Any]]:
        answer, job = self.plan(query, run)
        return answer.formulas, job.run(self.graph._adjacency, run)

    def must_split(self, query: Query) -> bool:
        """Whether a match in the union could lie in several of the graphs."""
        return self.is_list and not all(term.is_connected for term in query.terms)

    def totals(self, query: Query, run: Run) -> list[list[int]]:
        """For each graph, the answer to each request."""
        if self.must_split(query):
            return [Subject(item).totals(query, run)[0] for item in self.items]
        formulas, outcomes = self.compute(query, run)
        if not self.is_list:
            return [[_formulas.number(formula, outcomes) for formula in formulas]]
        rank = self.graph._rank
        sums = {r: integers.segment_sums(part[rank], self.offsets) for r, part in outcomes.items()}
        return list(_formulas.table(formulas, sums, np.arange(len(self.items))).tolist())


def is_list_of_graphs(data: object) -> bool:
    """A list of rows of numbers is one dense matrix."""
    if not isinstance(data, list | tuple):
        return False
    first = data[0] if data else None
    if isinstance(first, np.ndarray):
        return first.ndim > 1
    if isinstance(first, list | tuple):
        return bool(first) and not isinstance(first[0], Number | np.generic)
    return not isinstance(first, Number | np.generic)
