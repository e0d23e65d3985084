"""Counting whole families: all connected patterns of a size, and all cliques."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from itertools import chain, product
from typing import TYPE_CHECKING, Any

from lagpm._counting.census import motif_counts
from lagpm._counting.inputs import GraphInput
from lagpm._graph.graph import graph_data
from lagpm._graph.union import is_list_of_graphs
from lagpm._pattern.bitgraph import BitGraph, edges_of
from lagpm._pattern.constraints import Constraint, ConstraintKind, normalised
from lagpm._pattern.data import PatternData
from lagpm._pattern.graphlets import connected_shapes
from lagpm._pattern.identities import RootedPattern, with_one_more_edge
from lagpm._pattern.pattern import Pattern, pattern_data
from lagpm._planner.cost.model import CostModel
from lagpm._planner.query import MorphismKind, Query, Request
from lagpm._results.tables import ResultTable
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.jobs import Job, warn_if_out_of_reach
from lagpm._util.arguments import flag, integer
from lagpm.kernels.ir.steps import ROOT, Census, Pivoting
from lagpm.kernels.storage.adjacency import Adjacency

if TYPE_CHECKING:
    from typing_extensions import Unpack

MAX_MOTIF_SIZE = 8

# About what planning and compiling the algebra takes, by size. There is none for 8 vertices.
_SETUP_SECONDS = {1: 0.0, 2: 0.0, 3: 0.0, 4: 0.0, 5: 0.1, 6: 3.0, 7: 100.0}
_LARGEST_PLANNED_AT_ONCE = 6


def count_motifs(
    graph: Any, k: int, *, induced: bool = True, directed: bool = False, **options: Unpack[Options]
) -> Any:
    """The count of every connected pattern of k vertices, as a dict by `Pattern`, zeros included.

    Parameters
    ----------
    graph
        A `Graph` or anything that it accepts. A list of graphs gives a list of dicts.
    k
        Up to 8. For 8, all connected sets of vertices are enumerated, which suits only small,
        sparse graphs. ``strategy="enumeration"`` does that for any k.
    induced
        Whether a copy's vertices must have no other edges among them.
    directed
        Count the weakly connected directed patterns, of up to 4 vertices: 13 of 3, 199 of 4.

    Examples
    --------
    >>> count_motifs([[0, 1, 1], [1, 0, 1], [1, 1, 0]], 3)
    {Pattern('wedge'): 0, Pattern('triangle'): 1}
    """
    if flag("directed", directed):
        k = integer("k", k, 1, 4, " For chosen larger directed patterns, use count_patterns.")
        run, graphs = (
            RunContext.start(options, ("auto", "fringes", "contraction")),
            GraphInput(graph),
        )
        totals = graphs.totals(_directed_query(k, flag("induced", induced), run.strategy), run)
        return graphs.shaped([ResultTable(zip(_digraphs(k), row, strict=True)) for row in totals])
    k = integer("k", k, 1, MAX_MOTIF_SIZE, " For chosen larger patterns, use count_patterns.")
    algebra = ("fringes", "contraction") if k in _SETUP_SECONDS else ()
    run = RunContext.start(options, ("auto", *algebra, "enumeration"))
    maps, graphs = MorphismKind.of_copies(flag("induced", induced)), GraphInput(graph)
    if run.strategy == "enumeration" or not algebra or _is_enumerable(graphs, k, maps, run):
        items = map(graph_data, graphs.items) if graphs.is_list else [graphs.graph]
        totals = [_enumerated(each.adjacency, k, maps, run) for each in items]
    else:
        totals = graphs.totals(_query(k, maps, run.strategy), run)
    return graphs.shaped([ResultTable(zip(_patterns(k), counts, strict=True)) for counts in totals])


@cache
def _patterns(k: int) -> tuple[Pattern, ...]:
    return tuple(Pattern(PatternData(shape)) for shape in connected_shapes(k))


@cache
def _query(k: int, maps: MorphismKind, strategy: str) -> Query:
    requests = tuple(Request.copies(RootedPattern(shape, 0)) for shape in connected_shapes(k))
    return Query(requests, maps, strategy)


@cache
def _digraphs(k: int) -> tuple[Pattern, ...]:
    """By the order of the undirected patterns beneath them."""
    found: dict[Pattern, None] = {}
    for shape in connected_shapes(k):
        ways = ([[(u, v)], [(v, u)], [(u, v), (v, u)]] for u, v in edges_of(shape))
        for arcs in product(*ways):
            constraints = normalised(Constraint(arc, ConstraintKind.ARC) for arc in chain(*arcs))
            found.setdefault(Pattern(PatternData(shape, constraints)))
    return tuple(found)


@cache
def _directed_query(k: int, induced: bool, strategy: str) -> Query:
    return Query.of_copies(map(pattern_data, _digraphs(k)), induced, strategy)


def _census(graph: Adjacency, k: int) -> Job:
    if (key := Census(ROOT, k)) not in graph.derived:
        graph.derived[key] = Job.of([key], CostModel(graph))
    job: Job = graph.derived[key]
    return job


def _is_enumerable(graphs: GraphInput, k: int, maps: MorphismKind, run: RunContext) -> bool:
    """Whether enumeration would beat the algebra."""
    if run.strategy != "auto" or not _SETUP_SECONDS[k]:
        return False
    seconds = _census(graphs.graph.adjacency, k).seconds(run) + 2e-3 * len(graphs.items)
    if seconds < _SETUP_SECONDS[k]:
        return True
    algebra = _algebra_seconds(graphs, k, maps, run)
    if algebra < seconds and k > _LARGEST_PLANNED_AT_ONCE:
        warn_if_out_of_reach(algebra)
    return seconds < algebra + _SETUP_SECONDS[k]


def _algebra_seconds(graphs: GraphInput, k: int, maps: MorphismKind, run: RunContext) -> float:
    """Where planning takes a minute, the estimate comes from a sample of the leading terms."""
    if k <= _LARGEST_PLANNED_AT_ONCE:
        return graphs.plan(_query(k, maps, "auto"), run)[1].seconds(run)
    requests = _query(k, maps, "auto").requests
    sample = Query(requests[::29], MorphismKind.HOMOMORPHISMS)
    return graphs.plan(sample, run)[1].seconds(run) * len(requests) / len(sample.requests)


def _enumerated(graph: Adjacency, k: int, maps: MorphismKind, run: RunContext) -> list[int]:
    found = motif_counts(_census(graph, k).run(graph, run)[Census(ROOT, k)], k)
    if maps is MorphismKind.EMBEDDINGS:
        found = _with_spanning_copies(found, k, run)
    return [found.get(shape, 0) for shape in connected_shapes(k)]


def _with_spanning_copies(
    induced: Mapping[BitGraph, int], k: int, run: RunContext
) -> dict[BitGraph, int]:
    """Copies from induced copies: each adds some set of j edges, which has j! orders."""
    terms = [RootedPattern(shape, 0) for shape in connected_shapes(k)]
    level = {term: induced.get(term.shape, 0) * term.automorphisms for term in terms}
    embeddings, n_added = dict(level), 0
    while any(level.values()):
        run.check()
        n_added += 1
        level = {
            term: sum(ways * level[larger] for larger, ways in with_one_more_edge(term)) // n_added
            for term in terms
        }
        embeddings = {term: embeddings[term] + level[term] for term in terms}
    return {term.shape: count // term.automorphisms for term, count in embeddings.items()}


def count_cliques(graph: Any, max_size: int | None = None, **options: Unpack[Options]) -> Any:
    """The number of cliques of each size that occurs, from 1 up to `max_size`, by pivoting.

    >>> count_cliques([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
    {1: 3, 2: 3, 3: 1}
    """
    run = RunContext.start(options, ("auto", "cliques"))
    limit = None if max_size is None else integer("max_size", max_size, 1)
    if is_list_of_graphs(graph):
        return [_cliques(graph_data(item).adjacency, limit, run) for item in graph]
    return _cliques(graph_data(graph).adjacency, limit, run)


def _cliques(graph: Adjacency, limit: int | None, run: RunContext) -> dict[int, int]:
    largest = graph.max_upper_degree + 1
    step = Pivoting(ROOT, 1, min(limit or largest, largest))
    counts = Job.of([step], CostModel(graph)).run(graph, run)[step]
    return ResultTable((pair for pair in enumerate(counts.tolist()) if pair[1]), ("size", "count"))
