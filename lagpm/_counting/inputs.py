"""What a function counts in: one graph, or a list of graphs that are counted as their union."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from lagpm._counting.formulas import evaluate, evaluate_columns
from lagpm._graph.data import GraphData
from lagpm._graph.graph import graph_data
from lagpm._graph.union import DisjointUnion, is_list_of_graphs
from lagpm._planner.query import Query
from lagpm._runtime.context import RunContext
from lagpm._runtime.jobs import Job, job_for
from lagpm.semirings import integers

T = TypeVar("T")


class GraphInput:
    def __init__(self, data: Any) -> None:
        self.items: Sequence[Any] = data if is_list_of_graphs(data) else [data]
        self.is_list = self.items is data
        if self.is_list:
            union = DisjointUnion(self.items)
            self.graph: GraphData = union
            self.offsets, self._names = union.offsets, union.names_by_item
        else:
            self.graph = graph_data(data)
            self.offsets = np.array([0, self.graph.n_vertices])

    @property
    def names(self) -> Sequence[Any]:
        """For each graph, the names of its vertices, or None if they are their numbers."""
        return self._names if self.is_list else [self.graph.given_names]

    def shaped(self, results: list[T]) -> T | list[T]:
        """One result per graph, in the form that the graphs came in."""
        return results if self.is_list else results[0]

    def job(self, query: Query, run: RunContext) -> Job:
        query = replace(query, by_root=True) if self.is_list else query
        return job_for(query, self.graph, run, n_graphs=len(self.items))

    def must_split(self, query: Query) -> bool:
        """Whether a match in the union could lie in several of the graphs."""
        return self.is_list and not all(term.is_connected for term in query.terms)

    def totals(self, query: Query, run: RunContext) -> list[list[int]]:
        """For each graph, the answer to each request."""
        if self.must_split(query):
            return [GraphInput(item).totals(query, run)[0] for item in self.items]
        return self.evaluate(self.job(query, run), run)

    def evaluate(self, job: Job, run: RunContext) -> list[list[int]]:
        formulas, outputs = job.plan.formulas, job.run(self.graph.adjacency, run)
        if not self.is_list:
            return [[evaluate(formula, outputs) for formula in formulas]]
        rank = self.graph.rank
        sums = {r: integers.segment_sums(part[rank], self.offsets) for r, part in outputs.items()}
        return list(evaluate_columns(formulas, sums, np.arange(len(self.items))).tolist())
