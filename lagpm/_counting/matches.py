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
from lagpm._pattern.bitgraph import members
from lagpm._pattern.constraints import Constraint, ConstraintKind, for_induced, normalised
from lagpm._pattern.identities import RootedPattern, canonical_term
from lagpm._pattern.pattern import pattern_data
from lagpm._planner.query import Goal, Query
from lagpm._results.arrays import named_matches
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.jobs import Job, job_for
from lagpm._util.arguments import flag, integer
from lagpm._util.errors import MemoryBudgetError, OptionError, PatternError
from lagpm._util.interrupts import interruptible, interruptible_items

if TYPE_CHECKING:
    from typing_extensions import Unpack

_STRATEGIES = ("auto", "fringes")
_PLANNING_SECONDS = 0.2  # for a count of six vertices; each further vertex doubles it
_LARGEST_SEARCHED_CLIQUE = 8  # pivoting counts larger ones sooner than a search rules them out


@interruptible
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
    graph, pattern, induced
        As for `count_pattern`, but only one graph.
    limit
        Stop after this many copies.
    through
        A vertex number, or a pair of them: only the copies that hold that vertex or that edge.
    **options
        As for `count_pattern`.

    Yields
    ------
    numpy.ndarray
        A batch of copies, one in each row.

    Examples
    --------
    >>> [batch.tolist() for batch in find_matches([[0, 1], [0, 0]], "a->b")]
    [[[0, 1]]]
    """
    run, graph = RunContext.start(options, _STRATEGIES), graph_data(graph)
    term = _term(pattern, induced)
    left = math.inf if limit is None else integer("limit", limit, 0)
    terms = _pin_vertices(term, _ranks(graph, through))
    queries = (Query.of_rows(Goal.MATCHES, pinned, induced) for pinned in terms)
    # Planning comes first, so that bad input is reported here and not at the first batch.
    searches = [job_for(query, graph, run, part=number) for number, query in enumerate(queries)]
    return interruptible_items(_batches(graph, searches, left, run))


@interruptible
def contains_pattern(
    graph: Any, pattern: Any, *, induced: bool = False, **options: Unpack[Options]
) -> bool:
    """Whether the graph holds a copy of the pattern.

    The search ends at the first copy. If it finds none for as long as a count would take, the
    copies are counted instead.

    Parameters
    ----------
    graph, pattern, induced
        As for `count_pattern`, but only one graph.
    **options
        As for `count_pattern`.

    Returns
    -------
    bool

    Examples
    --------
    >>> contains_pattern(np.ones((4, 4)), "4-cycle"), contains_pattern(np.ones((4, 4)), "5-path")
    (True, False)
    """
    run, graph = RunContext.start(options, _STRATEGIES), graph_data(graph)
    term = _term(pattern, induced)
    if term.is_clique and not term.constraints and len(term.shape) > _LARGEST_SEARCHED_CLIQUE:
        return bool(count_pattern(graph, pattern, **options))
    search = job_for(Query.of_rows(Goal.ANY_MATCH, term, induced), graph, run)
    if not search.plan.passes:
        return False
    # A checkpoint resumes one job, so it cannot follow a choice that the clock made.
    if run.strategy == "auto" and not run.checkpoint:
        with suppress(MemoryBudgetError, PatternError):  # the search needs less than a count
            return _search_or_count(graph, search, copies_query([pattern], induced, run), run)
    return _has_row(graph, search, run)


def _term(pattern: Any, induced: bool) -> RootedPattern:
    shape, constraints = pattern_data(pattern)
    is_induced = flag("induced", induced)
    return RootedPattern(shape, 0, for_induced(constraints) if is_induced else constraints)


def _search_or_count(graph: GraphData, search: Job, query: Query, run: RunContext) -> bool:
    """A search ends at its first copy, but rules a pattern out only by trying every walk.

    So it gets as long as planning a count takes, and then as long as that count would take.
    """
    searching, size = search.seconds(run), len(search.plan.columns)
    planning = min(max(_PLANNING_SECONDS * 2.0 ** (size - 6), 0.1), 5)
    with suppress(_Overdue):
        return _has_row(graph, search, _limit_time(planning, run) if searching > planning else run)
    graphs = GraphInput(graph)
    counting = graphs.job(query, run).seconds(run)
    if 2 * counting > searching:
        return _has_row(graph, search, run)
    if counting > planning:
        with suppress(_Overdue):
            return _has_row(graph, search, _limit_time(counting, run))
    return bool(graphs.totals(query, run)[0][0])


class _Overdue(Exception):
    """A search has used up its time."""


def _limit_time(seconds: float, run: RunContext) -> RunContext:
    """The clock starts at the first check, which comes after compiling."""
    start = cache(time.monotonic)

    def check() -> None:
        if time.monotonic() > start() + seconds:
            raise _Overdue

    return replace(run, check_outer=check)


def _has_row(graph: GraphData, search: Job, run: RunContext) -> bool:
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


def _pin_vertices(term: RootedPattern, ranks: list[int]) -> list[RootedPattern]:
    """One pattern for each vertex or edge, up to symmetry, with that pinned to these ranks."""
    shape, _, constraints = term
    sites: list[tuple[int, ...]] = [(v,) for v in range(len(shape))] if ranks else [()]
    if len(ranks) == 2:
        sites = [(u, v) for u, row in enumerate(shape) for v in members(row)]
    placed = []
    for site in {canonical_term(shape, site, constraints): site for site in sites}.values():
        images = zip(site, ranks, strict=True)
        pins = (Constraint((v,), ConstraintKind.VERTEX, rank) for v, rank in images)
        placed.append(RootedPattern(shape, 0, normalised([*constraints, *pins])))
    return placed


def _batches(
    graph: GraphData, searches: list[Job], left: float, run: RunContext
) -> Generator[NDArray[np.int64], None, None]:
    for job in searches:
        if not (left and job.plan.passes):
            continue
        columns = np.argsort(job.plan.columns)

        def renumbered(rows: NDArray[Any], columns: NDArray[np.intp] = columns) -> NDArray[Any]:
            return graph.order.take(rows.take(columns, axis=1))

        with closing(job.stream(graph.adjacency, run, renumbered, left)) as batches:
            for batch in batches:
                left -= len(batch)
                yield named_matches(batch, graph.given_names, range(len(columns)))
