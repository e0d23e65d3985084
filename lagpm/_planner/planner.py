"""The planner's front: the plan for a query on a graph, from the cache or by a search."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from lagpm._graph.candidates import PredicateMasks
from lagpm._graph.data import GraphData
from lagpm._graph.relations import NO_RELATIONS, Relations
from lagpm._pattern.graphlets import connected_shapes
from lagpm._pattern.identities import RootedPattern
from lagpm._planner import cache as plan_cache
from lagpm._planner.arguments import Arrays, PlanArguments
from lagpm._planner.plan import Formula, StepPlan
from lagpm._planner.query import Goal, MorphismKind, Query, Request
from lagpm._planner.reference import reference_graph
from lagpm.kernels.ir.steps import ROOT, Census
from lagpm.kernels.ir.validation import InvalidPlan
from lagpm.kernels.storage.adjacency import Adjacency

_TINY_WALKS = 10**7
_TINY_VERTICES = 200  # of the graph that stands for all tiny ones
_ALWAYS_PLANNED = 7  # vertices; a term this small keeps its family's plan the same on all graphs
# About what planning and compiling the algebra of all motifs takes. There is none for 8 vertices.
MOTIF_SETUP_SECONDS = {1: 0.0, 2: 0.0, 3: 0.0, 4: 0.0, 5: 0.1, 6: 3.0, 7: 100.0}
_LARGEST_PLANNED_AT_ONCE = 6
_CENSUS_SECONDS_PER_GRAPH = 2e-3


class Found(NamedTuple):
    plan: StepPlan
    arrays: Arrays
    is_new: bool


@dataclass(frozen=True)
class Planner:
    """Plans for one graph, which may be the union of `n_graphs`."""

    graph: GraphData
    check: Callable[[], None]  # may raise to stop
    warn: Callable[[float], object]  # hears of a run's seconds before a long search for its plan
    slowdown: float = 1.0  # the caller's seconds for one of the cost model's
    n_graphs: int = 1
    may_join: bool = False
    relations: Relations = NO_RELATIONS

    def plan(self, query: Query) -> Found:
        """The query's labels are ids."""
        if query.goal is Goal.MOTIFS:
            is_open = query.strategy == "auto" and MOTIF_SETUP_SECONDS.get(query.size) != 0
            if is_open or query.strategy == "enumeration":
                return self._cached(query, self.graph, self.slowdown, self.n_graphs)
            query = algebra_of_motifs(query)
        if query.goal is not Goal.COUNTS:
            return self._cached(query, self.graph)
        return self.plan_every_term(_without_impossible(query, self.graph.adjacency))

    def plan_every_term(self, query: Query) -> Found:
        """Unless it has labels or arcs, such a plan is valid on any graph."""
        if not query.terms:
            return Found(StepPlan((Formula({}, 1),) * len(query.requests), ()), {}, False)
        if _is_tiny(query, self.graph.adjacency):  # one plan for all, which is compiled once
            found = self._cached(query, None)
            return found._replace(plan=replace(found.plan.scaled(0), n_rows=0.0))
        return self._cached(query, self.graph, self.may_join and bool(query.kinds))

    def _cached(self, query: Query, graph: GraphData | None, *conditions: float) -> Found:
        key = (graph and plan_cache.graph_key(query, graph, self.relations), *conditions)
        arguments = PlanArguments(PredicateMasks(self.graph, self.relations))
        if plan := plan_cache.lookup(query, key):
            with suppress(InvalidPlan):
                return Found(plan, arguments.bind(plan), False)
        start = time.monotonic()
        plan = self._search(query, graph or reference_graph(_TINY_VERTICES), arguments)
        plan_cache.add(query, key, plan, time.monotonic() - start)
        return Found(plan, arguments.bind(plan), True)

    def _search(self, query: Query, graph: GraphData, arguments: PlanArguments) -> StepPlan:
        # A process whose plans are all in the cache never imports the rules.
        from lagpm._planner.cost.model import CostModel
        from lagpm._planner.search import plan_of_one, search

        costs = CostModel(graph.adjacency, arguments)
        if query.goal is not Goal.MOTIFS:
            return search(query, costs, self.check, self.may_join)
        census = plan_of_one(Census(ROOT, query.size), costs)
        if query.strategy == "enumeration" or self._is_enumerable(query, census):
            return census
        return self.plan(algebra_of_motifs(query)).plan

    def _is_enumerable(self, query: Query, census: StepPlan) -> bool:
        """Whether enumerating the motifs would beat their algebra."""
        seconds = census.seconds * self.slowdown + _CENSUS_SECONDS_PER_GRAPH * self.n_graphs
        if (setup := MOTIF_SETUP_SECONDS.get(query.size)) is None or seconds < setup:
            return True
        whole = sample = algebra_of_motifs(query)
        if query.size > _LARGEST_PLANNED_AT_ONCE:  # planning takes a minute, so terms are sampled
            sample = replace(whole, requests=whole.requests[::29], maps=MorphismKind.HOMOMORPHISMS)
        algebra = self.plan(sample).plan.seconds * self.slowdown
        algebra *= len(whole.requests) / len(sample.requests)
        if algebra < seconds and sample is not whole:
            self.warn(algebra)
        return seconds < algebra + setup


@cache
def algebra_of_motifs(query: Query) -> Query:
    requests = (Request.copies(RootedPattern(shape, 0)) for shape in connected_shapes(query.size))
    return replace(query, requests=tuple(requests), goal=Goal.COUNTS, size=0)


def _is_tiny(query: Query, graph: Adjacency) -> bool:
    def walks(term: RootedPattern) -> int:
        branching = graph.max_degree if term.is_connected else graph.n_vertices
        return int(graph.n_vertices * branching ** (len(term.shape) - 1))

    return all(not term.has_tests and walks(term) < _TINY_WALKS for term in query.terms)


def _without_impossible(query: Query, graph: Adjacency) -> Query:
    """Large terms that cannot fit into the graph are not worth planning."""
    large = (term for term in query.terms if len(term.shape) > _ALWAYS_PLANNED)
    impossible = {term for term in large if not term.fits(graph.n_vertices, graph.max_degree)}
    if query.maps is MorphismKind.HOMOMORPHISMS or not impossible:
        return query
    requests = (
        Request(tuple(pair for pair in terms if pair[0] not in impossible), divisor)
        for terms, divisor in query.requests
    )
    return replace(query, requests=tuple(requests))
