"""Counting given patterns in the whole graph."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from lagpm._counting.inputs import GraphInput, for_each_graph
from lagpm._counting.reach import NO_COPIES, count_if_confined, is_ruled_out, require_small_core
from lagpm._graph.data import GraphData
from lagpm._graph.graph import graph_data
from lagpm._graph.union import is_list_of_graphs
from lagpm._pattern.constraints import for_induced
from lagpm._pattern.covers import MAX_CORE
from lagpm._pattern.data import PatternData
from lagpm._pattern.identities import RootedPattern, canonical_term
from lagpm._pattern.pattern import pattern_data
from lagpm._planner.query import Goal, MorphismKind, Query, Request
from lagpm._results.titles import match_titles
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.jobs import job_for
from lagpm._util.arguments import flag
from lagpm._util.errors import ArgumentTypeError, PatternError
from lagpm._util.interrupts import interruptible
from lagpm.semirings import integers

if TYPE_CHECKING:
    from typing_extensions import Unpack


def copies_query(
    patterns: Iterable[Any], induced: bool, run: RunContext, graph: GraphData | None = None
) -> Query:
    """Without a graph, a query for any."""
    induced, requests, listed = flag("induced", induced), [], [*map(pattern_data, patterns)]
    if len(listed) == 1 and not listed[0].constraints and len(listed[0].shape) <= MAX_CORE:
        return _plain_query(listed[0], induced, run.strategy)
    for pattern in listed:
        run.check()
        if is_ruled_out(pattern, graph, run, is_total=True):
            requests.append(NO_COPIES)
        else:
            requests += Query.of_copies([pattern], induced, run.strategy).requests
    return Query(tuple(requests), MorphismKind.of_copies(induced), run.strategy)


@lru_cache(maxsize=256)  # building it is a sixth of a count in a small graph
def _plain_query(pattern: PatternData, induced: bool, strategy: str) -> Query:
    return Query.of_copies([pattern], induced, strategy)


def _copies(
    patterns: list[PatternData], induced: bool, graphs: GraphInput, run: RunContext
) -> list[list[int]]:
    known = [
        None if graphs.is_list else count_if_confined(p, induced, graphs.graph, run)
        for p in patterns
    ]
    others = [pattern for pattern, count in zip(patterns, known, strict=True) if count is None]
    rows = map(iter, graphs.totals(copies_query(others, induced, run, graphs.graph), run))
    return [[next(row) if count is None else count for count in known] for row in rows]


@interruptible
def count_pattern(
    graph: Any,
    pattern: Any,
    *,
    induced: bool = False,
    weighted: bool = False,
    semiring: Any = None,
    through: Any = None,
    **options: Unpack[Options],
) -> Any:
    """The exact number of subgraphs of `graph` that are isomorphic to `pattern`.

    Each such subgraph is a *copy*, and counts once however symmetric the pattern is. Labels and
    direction matter only if the pattern has them.

    Parameters
    ----------
    graph
        A `Graph` or anything that it accepts. A list of graphs gives a list of counts.
    pattern
        A `Pattern` or anything that it accepts, such as ``"diamond"`` or ``"a-b b-c"``.
    induced
        Whether a copy's vertices must have no other edges among them.
    weighted
        Give instead, as a float, the sum over the copies of the product of their edge weights.
    semiring
        Take that sum and that product in a semiring of `einsum`: ``"min_plus"`` gives the weight
        of the lightest copy. It implies `weighted`.
    through
        Only the copies that hold at least one of these, each once: a vertex, a pair of them,
        a list of pairs, a boolean vector of vertices, or a sparse matrix of edges. A vertex is
        its position if it can be one, and otherwise its name; see `Graph.position`. For a
        directed pattern, an edge is an arc.
    **options
        How to run. Every function that computes takes these, and none changes an exact count.

        - `threads`: how many. By default, the cores that the process may use.
        - `memory`: the budget for working memory, in bytes or as text such as ``"256MB"``.
        - `timeout`: the seconds after which it raises `TimeoutError`.
        - `progress`: whether to show a bar. By default, it appears after two seconds.
        - `checkpoint`: a folder in which to save progress. Repeat the call to resume.
        - `client`: a `dask.distributed.Client` to run on.
        - `backend`: ``"auto"``, ``"fused"``, ``"graphblas"`` or ``"cupy"``.
        - `strategy`: ``"auto"``, ``"fringes"``, ``"contraction"`` or ``"cliques"``.

    Returns
    -------
    int
        The count, or a float if `weighted`. With no copy, a minimum is ∞ and a maximum is −∞.

    Examples
    --------
    >>> K4 = np.ones((4, 4))
    >>> count_pattern(K4, "4-cycle"), count_pattern(K4, "4-cycle", induced=True)
    (3, 0)
    >>> count_pattern(K4, "triangle", through=(0, 1))
    2
    """
    run = RunContext.start(options)
    if (name := _semiring(weighted, semiring)) or through is not None:
        asked = pattern_data(pattern), flag("induced", induced), name, through, run
        if is_list_of_graphs(graph):
            return [_sum_copies(graph_data(item), *asked) for item in graph]
        return _sum_copies(graph_data(graph), *asked)
    count = partial(_copies, [pattern_data(pattern)], flag("induced", induced))
    return for_each_graph(graph, run, lambda *batch: [total for (total,) in count(*batch)])


def _semiring(weighted: object, semiring: object) -> str | None:
    """A plain count imports nothing for weights."""
    if weighted is False and semiring is None:
        return None
    from lagpm._counting.weighted import chosen_semiring

    return chosen_semiring(weighted, semiring)


def _sum_copies(
    graph: GraphData,
    pattern: PatternData,
    induced: bool,
    name: str | None,
    through: Any,
    run: RunContext,
) -> Any:
    from lagpm._counting.sums import run_query
    from lagpm._counting.through import Through
    from lagpm._counting.weighted import Weighted

    weighed, semiring, relations, decode = Weighted.of(graph, pattern, name)
    query = Query((NO_COPIES,), MorphismKind.of_copies(induced), run.strategy, semiring=semiring)
    if is_ruled_out(pattern, graph, run, is_total=through is None and weighed == pattern):
        pass
    elif through is None:
        query = replace(Query.of_copies([weighed], induced, run.strategy), semiring=semiring)
    else:
        chosen, (shape, constraints) = Through(through, graph, pattern), weighed
        term = RootedPattern(shape, 0, for_induced(constraints) if induced else constraints)
        query = replace(query, requests=(chosen.request(term),))
        relations = relations.joined(chosen.relations)
    is_sum = name == "plus_times" and through is None
    if is_sum and run.checkpoint and run.checkpoint.began_in_format_1:
        earlier = importlib.import_module("lagpm._compat.weights")
        return decode(earlier.weighted_sum(query, graph, relations, len(pattern.edges), run))[
            0
        ].item()
    [(_, total)] = run_query(query, [0], graph, relations, run)
    return decode(total).tolist()[0]


@interruptible
def count_patterns(
    graph: Any, patterns: Iterable[Any], *, induced: bool = False, **options: Unpack[Options]
) -> list[Any]:
    """`count_pattern` for each of the patterns, which share their work.

    Parameters
    ----------
    graph, induced
        As for `count_pattern`.
    patterns
        Each is a `Pattern` or anything that it accepts.
    **options
        As for `count_pattern`.

    Returns
    -------
    list of int
        In the order of `patterns`.

    Examples
    --------
    >>> count_patterns(np.ones((4, 4)), ["wedge", "triangle"])
    [12, 4]
    """
    if isinstance(patterns, str) or not isinstance(patterns, Iterable):
        raise ArgumentTypeError(
            f"patterns={patterns!r} is not a list of patterns. For one pattern, use count_pattern."
        )
    run = RunContext.start(options)
    count = partial(_copies, list(map(pattern_data, patterns)), flag("induced", induced))
    return for_each_graph(graph, run, count)


@interruptible
def count_homomorphisms(graph: Any, pattern: Any, **options: Unpack[Options]) -> Any:
    """The number of maps of the pattern's vertices that take every edge to an edge.

    Vertices may share an image, and nothing is divided by automorphisms.

    Parameters
    ----------
    graph, pattern
        As for `count_pattern`.
    **options
        As for `count_pattern`.

    Returns
    -------
    int

    Examples
    --------
    >>> count_homomorphisms(np.ones((3, 3)), "4-cycle")
    18
    """
    run, pattern = RunContext.start(options), pattern_data(pattern)
    if (size := len(pattern.shape)) > MAX_CORE:
        raise PatternError(
            f"the pattern has {size} vertices, and the limit for homomorphisms is {MAX_CORE}."
        )
    request = Request(((canonical_term(pattern.shape, (), pattern.constraints), 1),), 1)
    query = Query((request,), MorphismKind.HOMOMORPHISMS, run.strategy)
    return for_each_graph(
        graph, run, lambda graphs, run: [total for (total,) in graphs.totals(query, run)]
    )


class CoreCounts(NamedTuple):
    """The matches of a pattern's core. The counts sum to copies × `cores_per_copy`.

    Examples
    --------
    >>> found = core_counts(np.ones((4, 4)), "diamond")
    >>> int(found.counts.sum()) // found.cores_per_copy
    6
    """

    core: tuple[int, ...]
    """The pattern's vertices that form the core: they are connected and touch every edge."""
    matches: NDArray[np.int64]
    """One row per match up to symmetry, sorted; column i is the image of `core[i]`."""
    counts: NDArray[Any]
    """The copies that extend each match. Matches that extend to none are left out."""
    cores_per_copy: int
    """In how many ways the core lies in the pattern."""

    def to_frame(self) -> Any:
        """The matches and their counts as a table.

        Returns
        -------
        pandas.DataFrame
            A column of names for each vertex of the core, and the counts.

        Examples
        --------
        >>> core_counts(np.ones((4, 4)), "diamond").to_frame().columns.tolist()
        ['v0', 'v1', 'count']
        """
        return cast(Any, self.matches).to_frame().assign(count=self.counts)


@interruptible
def core_counts(graph: Any, pattern: Any, **options: Unpack[Options]) -> CoreCounts:
    """Each match of the pattern's core, with the number of copies that it is the core of.

    The *core* is a smallest connected set of the pattern's vertices that touches every edge, such
    as the centre of a star. This tells where the copies are when they are too many to list.

    Parameters
    ----------
    graph, pattern
        As for `count_pattern`, but only one graph.
    **options
        As for `count_pattern`.

    Returns
    -------
    CoreCounts

    Examples
    --------
    >>> found = core_counts([[0, 1, 1], [1, 0, 0], [1, 0, 0]], "a-b b-c")
    >>> found.core, found.matches.tolist(), found.counts.tolist()
    ((1,), [[0]], [1])
    """
    from lagpm._counting.row_blocks import sorted_matches
    from lagpm._results.arrays import named_matches

    run = RunContext.start(options, ("auto", "fringes"))
    graph, pattern = graph_data(graph), pattern_data(pattern)
    titles = match_titles(range(len(pattern.shape)))
    require_small_core(pattern)
    term = RootedPattern(pattern.shape, 0, pattern.constraints)
    job = job_for(Query.of_rows(Goal.CORES, term, induced=False), graph, run)
    [rows], core = job.run(graph.adjacency, run).values(), sorted(job.plan.columns)
    [embeddings_per_row] = job.plan.formulas[0].terms.values()
    matches, counts = sorted_matches(rows, np.argsort(job.plan.columns), graph, run)
    return CoreCounts(
        tuple(core),
        named_matches(matches, graph.given_names, [titles[v] for v in core]),
        integers.narrowed(counts),
        term.automorphisms // embeddings_per_row,
    )
