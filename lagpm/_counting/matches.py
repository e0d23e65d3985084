"""Listing the copies of a pattern, and asking whether there is one."""

from __future__ import annotations

import math
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lagpm._counting.counts import copies_query, count_pattern
from lagpm._counting.inputs import GraphInput
from lagpm._graph.data import GraphData
from lagpm._graph.graph import graph_data
from lagpm._pattern.bitgraph import BitGraph, members
from lagpm._pattern.constraints import (
    Constraint,
    ConstraintKind,
    Constraints,
    for_induced,
    normalised,
)
from lagpm._pattern.identities import RootedPattern, canonical_term
from lagpm._pattern.pattern import pattern_data
from lagpm._planner.budget import SearchBudget
from lagpm._planner.query import Query
from lagpm._planner.rules.fringes import plan_core
from lagpm._results.arrays import named_matches
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.jobs import Job, costs_for, may_occur
from lagpm._util.arguments import flag, integer
from lagpm._util.errors import MemoryBudgetError, OptionError, PatternError
from lagpm.kernels.ir.steps import EmitRows

if TYPE_CHECKING:
    from typing_extensions import Unpack

_STRATEGIES = ("auto", "fringes")
_SEARCH_SECONDS = 0.1
_PLANNING_SECONDS = 0.2  # for a count of six vertices; each further vertex doubles it
_LARGEST_SEARCHED_CLIQUE = 8  # pivoting counts larger ones sooner than a search rules them out


def find_matches(
    graph: Any,
    pattern: Any,
    *,
    induced: bool = False,
    limit: int | None = None,
    through: Any = None,
    **options: Unpack[Options],
) -> Iterator[NDArray[np.int64]]:
    """Each copy of the pattern once, in batches of rows and in no fixed order.

    Column i holds the image of the pattern's vertex i, as a vertex number; `batch.names` and
    `batch.to_frame()` give names. The search runs only a few batches ahead, and ends when the
    iterator is dropped. A `checkpoint` keeps the rows: a repeated call reads them from it and then
    searches on, so it too gives each copy once.

    Parameters
    ----------
    limit
        Stop after this many copies.
    through
        A vertex number, or a pair of them: only the copies that hold that vertex or that edge.

    Examples
    --------
    >>> [batch.tolist() for batch in find_matches([[0, 1], [0, 0]], "a->b")]
    [[[0, 1]]]
    """
    run, graph, pattern = (
        RunContext.start(options, _STRATEGIES),
        graph_data(graph),
        pattern_data(pattern),
    )
    left = math.inf if limit is None else integer("limit", limit, 0)
    constraints = (
        for_induced(pattern.constraints) if flag("induced", induced) else pattern.constraints
    )
    terms = _placed(pattern.shape, constraints, _ranks(graph, through))
    # Planning comes first, so that bad input is reported here and not at the first batch.
    searches = [_search(graph, term, induced, run, is_listed=True) for term in terms]
    return _batches(graph, [search for search in searches if search], left, run)


def contains_pattern(
    graph: Any, pattern: Any, *, induced: bool = False, **options: Unpack[Options]
) -> bool:
    """Whether the graph holds a copy of the pattern.

    The search ends at the first copy. If it finds none for as long as a count would take, the
    copies are counted instead.

    >>> contains_pattern(np.ones((4, 4)), "4-cycle"), contains_pattern(np.ones((4, 4)), "5-path")
    (True, False)
    """
    run, graph, pattern = (
        RunContext.start(options, _STRATEGIES),
        graph_data(graph),
        pattern_data(pattern),
    )
    constraints = (
        for_induced(pattern.constraints) if flag("induced", induced) else pattern.constraints
    )
    term = RootedPattern(pattern.shape, 0, constraints)
    if term.is_clique and not constraints and len(term.shape) > _LARGEST_SEARCHED_CLIQUE:
        return bool(count_pattern(graph, pattern, **options))
    if (search := _search(graph, term, induced, run, is_listed=False)) is None:
        return False
    # A checkpoint resumes one job, so it cannot follow a choice that the clock made.
    if run.strategy == "auto" and not run.checkpoint:
        with suppress(MemoryBudgetError, PatternError):  # the search needs less than a count
            return _searched_or_counted(graph, search, copies_query([pattern], induced, run), run)
    return _has_row(graph, search, run)


def _searched_or_counted(graph: GraphData, search: _Search, query: Query, run: RunContext) -> bool:
    """A search ends at its first copy, but rules a pattern out only by trying every walk.

    So it gets as long as planning a count takes, and then as long as that count would take.
    """
    searching, size = search[0].seconds(run), len(search[1])
    planning = min(max(_PLANNING_SECONDS * 2.0 ** (size - 6), 0.1), 5)
    with suppress(_Overdue):
        return _has_row(graph, search, _within(planning, run) if searching > planning else run)
    graphs = GraphInput(graph)
    counting = graphs.plan(query, run)[1].seconds(run)
    if 2 * counting > searching:
        return _has_row(graph, search, run)
    if counting > planning:
        with suppress(_Overdue):
            return _has_row(graph, search, _within(counting, run))
    return bool(graphs.totals(query, run)[0][0])


class _Overdue(Exception):
    pass


def _within(seconds: float, run: RunContext) -> RunContext:
    """The clock starts at the first check, which comes after compiling."""
    start = cache(time.monotonic)

    def check() -> None:
        if time.monotonic() > start() + seconds:
            raise _Overdue

    return replace(run, check_outer=check)


def _has_row(graph: GraphData, search: _Search, run: RunContext) -> bool:
    with closing(_batches(graph, [search], 1, run)) as batches:
        return next(batches, None) is not None


def _ranks(graph: GraphData, through: Any) -> list[int]:
    if through is None:
        return []
    is_pair = isinstance(through, tuple | list | np.ndarray) and len(through) == 2
    vertices = list(through) if is_pair else [through]
    if not all(isinstance(v, Integral) and 0 <= int(v) < graph.n_vertices for v in vertices):
        raise OptionError(
            f"through={through!r}, but it must be a vertex number below {graph.n_vertices}, or a "
            "pair of them. A named vertex has its place in Graph.names as its number."
        )
    return [int(graph.rank[v]) for v in vertices]


def _placed(shape: BitGraph, constraints: Constraints, ranks: list[int]) -> list[RootedPattern]:
    """The pattern with those vertices on each of its own, or each of its edges, up to symmetry."""
    sites: list[tuple[int, ...]] = [(v,) for v in range(len(shape))] if ranks else [()]
    if len(ranks) == 2:
        sites = [(u, v) for u, row in enumerate(shape) for v in members(row)]
    placed = []
    for site in {canonical_term(shape, site, constraints): site for site in sites}.values():
        pins = (
            Constraint((v,), ConstraintKind.VERTEX, rank)
            for v, rank in zip(site, ranks, strict=True)
        )
        placed.append(RootedPattern(shape, 0, normalised([*constraints, *pins])))
    return placed


_Search = tuple[Job, NDArray[np.intp]]  # with the column that each pattern vertex is listed in


def _search(
    graph: GraphData, term: RootedPattern, induced: bool, run: RunContext, is_listed: bool
) -> _Search | None:
    costs = costs_for(graph, run)
    if costs.arguments.rules_out(term) or not may_occur(term, graph.adjacency):
        return None
    plan = plan_core(term, induced, costs, SearchBudget(_SEARCH_SECONDS), is_listed=is_listed)
    assert plan is not None
    return Job.of([EmitRows(plan.match.table, plan.value)], costs), np.argsort(plan.match.vertices)


def _batches(
    graph: GraphData, searches: list[_Search], left: float, run: RunContext
) -> Generator[NDArray[np.int64], None, None]:
    for job, columns in searches:
        if not left:
            return

        def renumbered(rows: NDArray[Any], columns: NDArray[np.intp] = columns) -> NDArray[Any]:
            return graph.order.take(rows.take(columns, axis=1))

        with closing(job.stream(graph.adjacency, run, renumbered, left)) as batches:
            for batch in batches:
                left -= len(batch)
                yield named_matches(batch, graph.given_names, range(len(columns)))
