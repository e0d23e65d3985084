"""What a function counts in: one graph, or a list of graphs that are counted in batches."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from lagpm._counting.formulas import evaluate, evaluate_columns
from lagpm._graph.data import GraphData
from lagpm._graph.graph import graph_data
from lagpm._graph.union import DisjointUnion, Member, is_list_of_graphs, read_member
from lagpm._planner.query import Query
from lagpm._runtime.context import RunContext
from lagpm._runtime.jobs import Job, job_for
from lagpm._util.errors import MemoryBudgetError
from lagpm.semirings import integers

T = TypeVar("T")

# For each entry and each vertex of a union: while it is built, and what it keeps with its labels.
_BUILDING_BYTES, _KEPT_BYTES = 128, 48
_LARGEST_BATCH = 1 << 22  # entries and vertices; building it cannot be interrupted


class GraphInput:
    """One graph, or the union of a list."""

    def __init__(self, data: Any, members: Sequence[Member] | None = None) -> None:
        """`members` are the items of a list, or the one graph, as they have been read."""
        self.items: Sequence[Any] = data if is_list_of_graphs(data) else [data]
        self.is_list = self.items is data
        if self.is_list:
            union = DisjointUnion(self.items, members)
            self.graph: GraphData = union
            self.offsets, self._names = union.offsets, union.names_by_item
        else:
            self.graph = graph_data(members[0].graph if members else data)
            self.offsets = np.array([0, self.graph.n_vertices])

    @property
    def names(self) -> Sequence[Any]:
        """For each graph, the names of its vertices, or None if they are their numbers."""
        return self._names if self.is_list else [self.graph.given_names]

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
        return list(evaluate_columns(formulas, sums, np.arange(len(self.items)), run).tolist())


def for_each_graph(
    data: Any, run: RunContext, count: Callable[[GraphInput, RunContext], list[T]]
) -> T | list[T]:
    """The result for a graph, or a list of results. `count` gives one for each graph of a batch."""
    if not is_list_of_graphs(data):
        return count(GraphInput(data), run)[0]
    results: list[T] = []
    capacity = _capacity(run)

    def add(members: list[Member]) -> None:
        """A batch whose count does not fit the budget is halved, and so are the later ones."""
        nonlocal capacity
        items = data[len(results) : len(results) + len(members)]
        if (size := sum(member.size for member in members)) > capacity:
            for batch in _batches(iter(members), lambda: capacity) if members[1:] else ():
                add(batch)
            if not members[1:]:
                results.extend(count(GraphInput(items[0], members), run))
            return
        if run.checkpoint or run.cluster:
            return results.extend(count(GraphInput(items, members), run))
        try:
            left = replace(run, memory=run.memory - _KEPT_BYTES * size)
            return results.extend(count(GraphInput(items, members), left))
        except MemoryBudgetError:
            if not members:
                raise
        capacity = size // 2
        add(members)

    with run.phase("preparing") as phase:
        for batch in _batches(map(read_member, range(len(data)), data), lambda: capacity):
            add(batch)
            phase.show(len(results) / max(len(data), 1))
    return results


def _capacity(run: RunContext) -> float:
    """A checkpoint holds whole batches, so it keeps their size. An earlier release had one."""
    capacity: float = min(run.own_memory // _BUILDING_BYTES, _LARGEST_BATCH)
    if run.checkpoint and run.checkpoint.is_begun:
        capacity = 2**62
    return run.settled("size of a batch", capacity)


def _batches(members: Iterator[Member], capacity: Callable[[], float]) -> Iterator[list[Member]]:
    """Runs of members that are within the capacity, or are a single member."""
    batch: list[Member] = []
    size = 0
    for member in members:
        if batch and size + member.size > capacity():
            yield batch
            batch, size = [], 0
        batch.append(member)
        size += member.size
    yield batch
