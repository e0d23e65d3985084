"""Counting whole families: all connected patterns of a size, and all cliques."""

from __future__ import annotations

from functools import cache, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lagpm._counting import census
from lagpm._counting.census import MotifKind
from lagpm._counting.inputs import GraphInput, for_each_graph
from lagpm._graph.data import GraphData
from lagpm._graph.graph import graph_data
from lagpm._graph.relations import NO_RELATIONS, Relations
from lagpm._graph.union import is_list_of_graphs
from lagpm._pattern.graphlets import connected_patterns
from lagpm._pattern.pattern import Pattern
from lagpm._planner.planner import LARGEST_ALGEBRAIC_MOTIFS
from lagpm._planner.query import Goal, MorphismKind, Query
from lagpm._results.occurring import OccurringMotifs
from lagpm._results.tables import ResultTable
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.jobs import job_for
from lagpm._runtime.passes import require_memory
from lagpm._util.arguments import flag, integer
from lagpm._util.calls import check_timeout
from lagpm._util.errors import OptionError
from lagpm._util.interrupts import interruptible
from lagpm.kernels.common.backend import Rows
from lagpm.kernels.common.census_codes import AT_ONCE, Layout, has_codes
from lagpm.kernels.ir.steps import Census

if TYPE_CHECKING:
    from typing_extensions import Unpack

# By whether the motifs are directed: the largest size, and the largest that lists its zeros.
MAX_MOTIF_SIZE, _LARGEST_LISTED = {False: 9, True: 6}, {False: 8, True: 4}
_LINK_BYTES = 32  # for each entry of A, while the links of a census are built


@interruptible
def count_motifs(
    graph: Any,
    k: int,
    *,
    induced: bool = True,
    directed: bool = False,
    labels: bool = False,
    edge_labels: bool = False,
    **options: Unpack[Options],
) -> Any:
    """The count of every connected pattern of k vertices.

    Such patterns are called *motifs*. By default the copies are induced, so each connected set of
    k vertices counts for exactly one.

    Parameters
    ----------
    graph
        A `Graph` or anything that it accepts. A list of graphs gives a list of dicts.
    k
        Up to 9, or 6 if directed. Past 7 (directed: 4) and with labels, all connected sets of
        vertices are enumerated, which suits only small or sparse graphs.
        ``strategy="enumeration"`` does that for any k.
    induced
        Whether a copy's vertices must have no other edges among them.
    directed
        Count the weakly connected directed patterns: 13 of 3 vertices, 199 of 4, 9,364 of 5.
    labels, edge_labels
        Tell patterns apart by the graph's vertex labels, or by its edge labels. In the result,
        a vertex or an edge without a label stands for those that have none in the graph.
    **options
        As for `count_pattern`.

    Returns
    -------
    dict
        The counts by `Pattern`, zeros included. Past 8 vertices (directed: 4) and with labels,
        it lists the patterns that occur, commonest first, and gives 0 for any other of that
        size. It also has `to_frame()` and `plot()`.

    Examples
    --------
    >>> count_motifs([[0, 1, 1], [1, 0, 1], [1, 1, 0]], 3)
    {Pattern('wedge'): 0, Pattern('triangle'): 1}
    >>> path = Graph.from_edges([(0, 1), (1, 2)], labels=["x", "y", "x"])
    >>> count_motifs(path, 2, labels=True)
    {Pattern('0-1', labels=['x', 'y']): 2}
    """
    directed = flag("directed", directed)
    advice = f" For chosen larger {'directed ' * directed}patterns, use count_patterns."
    asked = _Census(
        integer("k", k, 1, MAX_MOTIF_SIZE[directed], advice),
        MorphismKind.of_copies(flag("induced", induced)),
        directed,
        flag("labels", labels),
        flag("edge_labels", edge_labels),
    )
    algebra = ("fringes", "contraction") if asked.has_algebra else ()
    run = RunContext.start(options, ("auto", *algebra, "enumeration"))
    return for_each_graph(graph, run, partial(_count_motifs, asked))


class _Census(NamedTuple):
    k: int
    maps: MorphismKind
    directed: bool
    labels: bool
    edge_labels: bool

    @property
    def lists_zeros(self) -> bool:
        return self.k <= _LARGEST_LISTED[self.directed] and not (self.labels or self.edge_labels)

    @property
    def has_algebra(self) -> bool:
        return self.lists_zeros and self.k <= LARGEST_ALGEBRAIC_MOTIFS[self.directed]


def _count_motifs(asked: _Census, graphs: GraphInput, run: RunContext) -> list[Any]:
    graph, n_graphs = graphs.graph, len(graphs.items)
    # Format 1 had no census of arcs, and ran that of a list graph by graph.
    is_format_1 = bool(run.checkpoint and run.checkpoint.began_in_format_1 and asked.lists_zeros)
    groups = None
    if n_graphs > 1 and not is_format_1:
        groups = graphs.offsets.searchsorted(graph.order, "right") - 1
    if asked.directed or asked.edge_labels:
        require_memory(_LINK_BYTES * graph.adjacency.n_entries, run)
    kind, arrays = census.read_kind(graph, groups, *asked[2:])
    widths = kind.widths(1 if groups is None else n_graphs)
    if not has_codes(asked.k, widths):
        raise OptionError(
            f"a census of {asked.k} vertices cannot tell {len(kind.edge_labels):,} edge labels "
            "apart. Merge some of them, or pass a smaller k."
        )
    strategy = run.strategy if asked.has_algebra else "enumeration"
    query = Query((), asked.maps, strategy, Goal.MOTIFS, asked.k, graphs.is_list, widths=widths)
    relations = Relations(values=arrays)
    if is_format_1 and asked.directed:
        query, relations = query.as_counts(), NO_RELATIONS
    job = job_for(query, graph, run, relations, n_graphs)
    if not any(isinstance(result, Census) for result in job.plan.wanted):
        patterns = _listed(asked.k, asked.directed).zeros
        return [ResultTable(zip(patterns, row, strict=True)) for row in graphs.evaluate(job, run)]
    layout, tables = Layout(asked.k, widths), []
    is_apart = graphs.is_list and is_format_1
    for part in map(graph_data, graphs.items) if is_apart else [graph]:
        share = part.adjacency.n_entries / max(graph.adjacency.n_entries, 1)
        own = job._replace(plan=job.plan.scaled(share))
        [rows] = own.run(part.adjacency, run, arrays).values()
        rows = census.canonical_rows(rows, layout, run.check)
        if asked.maps is MorphismKind.EMBEDDINGS:
            rows = census.with_spanning_copies(rows, layout, run.check)
        tables += _tables(rows, layout, kind, asked, 1 if is_apart else n_graphs, run)
    return tables


def _tables(
    rows: Rows, layout: Layout, kind: MotifKind, asked: _Census, n_groups: int, run: RunContext
) -> list[ResultTable]:
    """One for each group. They share their patterns."""
    codes, counts = rows.vertices.astype(np.int64), rows.values
    groups, bare = layout.groups(codes), Layout(asked.k, kind.widths())
    classes = [layout.classes(codes, v) for v in range(asked.k)]
    classes[0] &= (1 << layout.widths.colour) - 1
    codes, numbers = census.distinct(bare.pack(classes))
    if asked.lists_zeros:
        zeros, by_code = _listed(asked.k, asked.directed)
        patterns = [by_code[code] for code in codes[:, 0].tolist()]
    else:
        patterns = census.patterns_of(codes, bare, kind, run.check)
    order = np.lexsort((numbers, -np.unique(counts, return_inverse=True)[1], groups))
    keys, values = [patterns[i] for i in numbers[order].tolist()], counts[order].tolist()
    tables = []
    for start, end in pairwise(groups[order].searchsorted(np.arange(n_groups + 1)).tolist()):
        run.check()
        table = ResultTable(zeros) if asked.lists_zeros else OccurringMotifs(asked.k, *asked[2:])
        table.update(zip(keys[start:end], values[start:end], strict=True))
        tables.append(table)
    return tables


class _Listed(NamedTuple):
    zeros: Any  # a dict of all the patterns, in their order
    by_code: dict[int, Pattern]


@cache
def _listed(k: int, directed: bool) -> _Listed:
    kind = MotifKind(directed)
    layout = Layout(k, kind.widths())
    codes = census.codes_of(connected_patterns(k, directed), layout)
    patterns = census.patterns_of(codes, layout, kind, check_timeout)
    parts = (layout.canonical(codes[i : i + AT_ONCE]) for i in range(0, len(codes), AT_ONCE))
    canonical = np.concatenate(list(parts))[:, 0].tolist()
    return _Listed(dict.fromkeys(patterns, 0), dict(zip(canonical, patterns, strict=True)))


@interruptible
def count_cliques(graph: Any, max_size: int | None = None, **options: Unpack[Options]) -> Any:
    """The number of cliques of each size that occurs.

    A *clique* is a set of vertices that are all joined to each other. Those inside a larger clique
    count too.

    Parameters
    ----------
    graph
        A `Graph` or anything that it accepts. A list of graphs gives a list of dicts.
    max_size
        The largest size to count. By default there is no limit.
    **options
        As for `count_pattern`.

    Returns
    -------
    dict
        The counts by size, from 1. It also has `to_frame()` and `plot()`.

    Examples
    --------
    >>> count_cliques([[0, 1, 1], [1, 0, 1], [1, 1, 0]])
    {1: 3, 2: 3, 3: 1}
    """
    run = RunContext.start(options, ("auto", "cliques"))
    limit = None if max_size is None else integer("max_size", max_size, 1)
    if is_list_of_graphs(graph):
        return [_count_cliques(graph_data(item), limit, run) for item in graph]
    return _count_cliques(graph_data(graph), limit, run)


def _count_cliques(graph: GraphData, limit: int | None, run: RunContext) -> dict[int, int]:
    largest = graph.adjacency.max_upper_degree + 1
    size = min(limit or largest, largest)
    query = Query((), MorphismKind.EMBEDDINGS, goal=Goal.CLIQUES, size=size)
    [counts] = job_for(query, graph, run).run(graph.adjacency, run).values()
    return ResultTable((pair for pair in enumerate(counts.tolist()) if pair[1]), ("size", "count"))
