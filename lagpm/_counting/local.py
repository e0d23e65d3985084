"""Counts per vertex, per edge and per pair of vertices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lagpm._counting.formulas import evaluate_columns
from lagpm._counting.inputs import GraphInput, for_each_graph
from lagpm._counting.places import Place, Selection
from lagpm._counting.reach import NO_COPIES, is_ruled_out
from lagpm._counting.row_blocks import pairs_by_blocks
from lagpm._counting.sums import TooManyEntries, evaluate_entries, run_query, within_budget
from lagpm._counting.weighted import Weighted, chosen_semiring
from lagpm._graph.data import GraphData
from lagpm._graph.graph import Graph, graph_data
from lagpm._graph.union import DisjointUnion, is_list_of_graphs
from lagpm._io.readers.objects import is_cupy, is_graphblas
from lagpm._pattern.constraints import for_induced
from lagpm._pattern.data import PatternData
from lagpm._pattern.identities import canonical_term, flipped
from lagpm._pattern.orbits import orbit_columns
from lagpm._pattern.pattern import Pattern, pattern_data
from lagpm._planner.plan import Formula
from lagpm._planner.query import MorphismKind, Query, Request
from lagpm._results.arrays import Naming, named
from lagpm._results.sparse import as_graphblas, as_scipy, counts_as_graphblas
from lagpm._results.titles import descending_arcs, orbit_titles
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.jobs import Job
from lagpm._runtime.passes import require_memory
from lagpm._util.arguments import flag
from lagpm._util.errors import OptionError
from lagpm._util.interrupts import interruptible
from lagpm.kernels.ir.steps import EmitRows, Result
from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

if TYPE_CHECKING:
    from typing_extensions import Unpack

# For each entry of A, while it is renumbered and sorted beside what the back end keeps.
_PAIR_BYTES, _GRAPHBLAS_PAIR_BYTES = 60, 88
_Pairs = tuple[NDArray[np.int64], NDArray[np.int64], Exact]  # rows, columns and values, sorted


@interruptible
def local_counts(
    graph: Any,
    pattern: Any,
    *,
    at: Any = None,
    induced: bool = False,
    weighted: bool = False,
    semiring: Any = None,
    mask: Any = None,
    **options: Unpack[Options],
) -> Any:
    """The number of copies of a pattern at each vertex, edge or pair of vertices.

    Parameters
    ----------
    graph
        A `Graph` or anything that it accepts. A `graphblas.Matrix` gives a GraphBLAS vector
        or matrix, a cupyx matrix gives a CuPy array or matrix, and a list of graphs gives a
        list of results.
    pattern
        A `Pattern` or anything that it accepts.
    at
        - None: an array of the copies through each vertex.
        - A vertex v of the pattern, by number or name: an array of those in which each vertex
          plays v's role.
        - ``"edges"``: a symmetric `csr_array` of the copies through each edge.
        - ``"pairs"``: a symmetric `csr_array` of the copies that hold each two vertices.
        - A pair (u, v): a `csr_array` whose entry [i, j] counts the copies with an embedding
          that takes u to i and v to j. They need not be adjacent.
    induced, weighted, semiring
        As for `count_pattern`.
    mask
        The entries to compute, as for `einsum`. The others are as if they had no copy.
    **options
        As for `count_pattern`.

    Returns
    -------
    numpy.ndarray or scipy.sparse.csr_array
        It also has `names` and `to_frame()`.

    Examples
    --------
    >>> path = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    >>> local_counts(path, "a-b b-c").tolist(), local_counts(path, "a-b b-c", at=1).tolist()
    ([1, 1, 1], [0, 1, 0])
    """
    run, pattern = RunContext.start(options), Pattern(pattern)
    place = Place.of(at, pattern, flag("induced", induced))
    if (name := chosen_semiring(weighted, semiring)) or mask is not None:
        items = graph if is_list_of_graphs(graph) else [graph]
        found = [
            _sum_locally(item, pattern_data(pattern), place, name, mask, run) for item in items
        ]
        return found if items is graph else found[0]
    return for_each_graph(graph, run, partial(_count_batch, pattern_data(pattern), place))


def _count_batch(
    pattern: PatternData, place: Place, graphs: GraphInput, run: RunContext
) -> list[Any]:
    query = place.query(pattern, run, is_ruled_out(pattern, graphs.graph, run))
    if not graphs.must_split(query):
        try:
            return _count_locally(graphs, query, place, run)
        except TooManyEntries:
            if place.is_every_pair and not graphs.is_list:
                raise
    if graphs.is_list:
        return [_count_batch(pattern, place, GraphInput(item), run)[0] for item in graphs.items]
    result = pairs_by_blocks(query, graphs.graph, run)
    return [_to_caller(graphs.items[0], result, Naming(graphs.graph.given_names))]


def _sum_locally(
    item: Any, pattern: PatternData, place: Place, name: str | None, mask: Any, run: RunContext
) -> Any:
    graph = graph_data(item)
    weighed, semiring, relations, decode = Weighted.of(graph, pattern, name)
    query, shape = (
        replace(place.query(weighed, run, is_ruled_out(pattern, graph, run)), semiring=semiring),
        (graph.n_vertices,) * place.n_roles,
    )
    selection = None if mask is None else Selection(mask, graph, place)
    if selection:
        query, relations = selection.restrict(query), relations.joined(selection.relations)
    [(places, sums)] = run_query(query, [place.n_roles], graph, relations, run)
    if not places and not graph.from_graphblas:
        return _to_caller(graph, decode(sums), Naming(graph.given_names))
    kept = semiring.is_present(sums) & (selection.keeps(*places) if selection and places else True)
    places = tuple(axis[kept] for axis in places) or (np.flatnonzero(kept),)
    if graph.from_graphblas:
        return as_graphblas(shape, places, decode(sums[kept]))
    naming = Naming(
        graph.given_names,
        is_symmetric=query.unordered and (not selection or selection.is_symmetric),
        descending_arcs=descending_arcs(graph) if place.is_arc else None,
    )
    return _to_caller(graph, as_scipy(shape, places, decode(sums[kept])), naming)


def _count_locally(graphs: GraphInput, query: Query, place: Place, run: RunContext) -> list[Any]:
    graph, job = graphs.graph, _job(graphs, query, place.n_roles, run)
    formulas, n_lists = job.plan.formulas, sum(isinstance(r, EmitRows) for r in job.plan.wanted)
    is_on_device = graph.from_cupy and run.backend == "cupy" and not (run.cluster or run.checkpoint)
    if is_on_device and (not n_lists or (len(job.plan.wanted) == 1 and not query.unordered)):
        from lagpm._counting.local_on_device import assembled, downloaded

        outputs = job.run(graph.adjacency, replace(run, backend="cupy.resident"))
        if (
            result := assembled(graph, formulas[0], outputs, place.n_roles, query.unordered)
        ) is not None:
            return [result]
        outputs = downloaded(outputs)
    else:
        outputs = job.run(graph.adjacency, within_budget(job, run, query) if n_lists else run)
    if place.n_roles == 1:
        results = _split(evaluate_columns(formulas, outputs, graph.order)[:, 0], graphs.offsets)
    else:
        if is_halved := query.unordered and not n_lists:
            rows, columns, values = _per_edge(graph, formulas, outputs, unordered=True)
        else:
            (rows, columns), values = evaluate_entries(formulas[0], 2, outputs, graph, query)
            del outputs
        ends, results = rows.searchsorted(graphs.offsets).tolist(), []
        for (a, b), (first, last) in zip(pairwise(ends), pairwise(graphs.offsets), strict=True):
            places = rows[a:b] - first, columns[a:b] - first
            M = as_scipy((last - first,) * 2, places, values[a:b].ravel())
            M.eliminate_zeros()
            results.append(M + M.T if is_halved else M)
    namings = [Naming(names, is_symmetric=query.unordered) for names in graphs.names]
    if place.is_arc:
        arcs = map(descending_arcs, graph.graphs if isinstance(graph, DisjointUnion) else [graph])
        namings = [n._replace(descending_arcs=a) for n, a in zip(namings, arcs, strict=True)]
    return list(map(_to_caller, graphs.items, results, namings))


@interruptible
def count_orbits(
    graph: Any,
    k: Any,
    *,
    per: str = "vertex",
    induced: bool = True,
    directed: bool = False,
    mutual: str | None = None,
    **options: Unpack[Options],
) -> Any:
    """How often each vertex or edge takes each place in the graphlets of up to k vertices.

    A *graphlet* is a small connected pattern. An *orbit* is a set of its places that are alike,
    such as the two ends of a path. A vertex's row is known as its graphlet degree vector.

    Parameters
    ----------
    graph
        A `Graph` or anything that it accepts. A list of graphs gives a list of arrays.
    k
        Up to 6. `orbit_columns(k, per=per)` describes the columns; up to 5 they are ORCA's.
        Or a list of patterns, for the orbits of just those.
    per
        ``"vertex"`` for one row per vertex, or ``"edge"`` for one per edge (i, j) with i < j,
        sorted by i and then j.
    induced
        Whether a copy's vertices must have no other edges among them.
    directed
        Count the 129 directed orbits of Sarajlić et al. (2016) for k=4, or their first 13 or 2.
    mutual
        What a pair with arcs both ways is, where an induced pattern has one arc. With
        ``"either"`` it serves as each of its arcs in turn, as in those authors' counter; that is
        the default for a size k. With ``"skip"`` it is no match, as in `local_counts`; that is
        the default for a list of patterns.
    **options
        As for `count_pattern`.

    Returns
    -------
    numpy.ndarray
        A column for each orbit. It also has `names` and `to_frame()`.

    Examples
    --------
    >>> count_orbits([[0, 1, 0], [1, 0, 1], [0, 1, 0]], 3).tolist()
    [[1, 1, 0, 0], [2, 0, 1, 0], [1, 1, 0, 0]]
    >>> count_orbits([[0, 1, 0], [1, 0, 1], [0, 0, 0]], 2, directed=True).tolist()  # out, in
    [[1, 1], [2, 1], [0, 1]]
    """
    run = RunContext.start(options)
    columns = orbit_columns(k, per=per, directed=directed)
    roles = tuple((pattern_data(pattern), role) for pattern, role in columns)
    induced = flag("induced", induced)
    if mutual is not None and (not isinstance(mutual, str) or mutual not in ("either", "skip")):
        raise OptionError(f"mutual={mutual!r} is not available. Pass 'either' or 'skip'.")
    if mutual == "skip" and not induced:
        raise OptionError(
            "mutual='skip' is a condition on induced copies. Leave out induced=False."
        )
    is_either = mutual == "either" if mutual else isinstance(k, Integral)

    def count(graphs: GraphInput, run: RunContext) -> list[Any]:
        patterns = dict.fromkeys(pattern for pattern, _ in roles)
        absent = frozenset(each for each in patterns if is_ruled_out(each, graphs.graph, run))
        query = _orbit_query(roles, absent, per, induced, is_either, run.strategy)
        parts = map(GraphInput, graphs.items) if graphs.must_split(query) else [graphs]
        return [found for part in parts for found in _count_orbits(part, query, run)]

    return for_each_graph(graph, run, count)


def _count_orbits(graphs: GraphInput, query: Query, run: RunContext) -> list[Any]:
    job, titles = _job(graphs, query, 1 + query.unordered, run), orbit_titles(len(query.requests))
    formulas, outputs = job.plan.formulas, job.run(graphs.graph.adjacency, run)
    if not query.unordered:
        results = _split(evaluate_columns(formulas, outputs, graphs.graph.order), graphs.offsets)
        namings = [Naming(names, titles) for names in graphs.names]
    else:
        rows, columns, values = _per_edge(graphs.graph, formulas, outputs, query.unordered)
        cuts, ends = rows.searchsorted(graphs.offsets), np.column_stack([rows, columns])
        ends -= graphs.offsets[:-1].repeat(np.diff(cuts))[:, None]
        results, parts = _split(values, cuts), zip(graphs.names, pairwise(cuts), strict=True)
        namings = [Naming(names, titles, ends[a:b]) for names, (a, b) in parts]
    return list(map(named, results, namings))


@lru_cache(maxsize=64)
def _orbit_query(
    roles: tuple[tuple[PatternData, Any], ...],
    absent: frozenset[PatternData],
    per: str,
    induced: bool,
    is_either: bool,
    strategy: str,
) -> Query:
    requests = []
    for (shape, constraints), role in roles:
        if (shape, constraints) in absent:
            requests.append(NO_COPIES)
            continue
        if induced:
            strict = for_induced(constraints)  # it adds the absence of each arc's reverse
            constraints = tuple(c for c in strict if c in constraints) if is_either else strict
        term = canonical_term(shape, role if per == "edge" else (role,), constraints)
        # Both directions of an edge are added, and a reversible role is found in both.
        is_reversible = per == "edge" and flipped(term) == term
        requests.append(Request(((term, 1),), term.automorphisms * (1 + is_reversible)))
    return Query(
        tuple(requests), MorphismKind.of_copies(induced), strategy, unordered=per == "edge"
    )


def _job(graphs: GraphInput, query: Query, n_roles: int, run: RunContext) -> Job:
    if n_roles == 2:
        entry_bytes = _GRAPHBLAS_PAIR_BYTES if run.backend == "graphblas" else _PAIR_BYTES
        n_entries = graphs.graph.adjacency.n_entries
        require_memory((entry_bytes + 8 * len(query.requests)) * n_entries, run)
    return graphs.job(query, run)


def _per_edge(
    graph: GraphData, formulas: Sequence[Formula], outputs: dict[Result, Any], unordered: bool
) -> _Pairs:
    """In the caller's numbering; only pairs with i < j if `unordered`. It uses up the outputs."""
    tails, heads = graph.order[graph.adjacency.rows], graph.order[graph.adjacency.indices]
    if unordered:
        forward = np.flatnonzero(tails < heads)
        tails, heads = tails[forward], heads[forward]
        backward = graph.adjacency.transpose_index[forward]
        for result, values in outputs.items():
            outputs[result] = integers.add(values[forward], values[backward])
    order = np.argsort(tails * graph.n_vertices + heads)
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return tails[order], heads[order], evaluate_columns(formulas, outputs, places)


def _split(values: Exact, offsets: Sequence[int] | NDArray[Any]) -> list[Any]:
    return [integers.narrowed(values[first:last]) for first, last in pairwise(offsets)]


def _to_caller(graph: object, result: Any, naming: Naming) -> Any:
    """As a GraphBLAS or CuPy object if the graph came as one, and otherwise with names."""
    data = graph_data(graph) if isinstance(graph, Graph | GraphData) else None
    if data.from_cupy if data else is_cupy(graph):
        from lagpm._counting.local_on_device import uploaded

        return uploaded(result)
    if not (data.from_graphblas if data else is_graphblas(graph)):
        return named(result, naming)
    return counts_as_graphblas(result)
