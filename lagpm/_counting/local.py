"""Counts per vertex, per edge and per pair of vertices."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from lagpm._counting.formulas import evaluate_columns
from lagpm._counting.inputs import GraphInput
from lagpm._graph.data import GraphData
from lagpm._graph.graph import Graph, graph_data
from lagpm._io.readers.objects import is_cupy, is_graphblas
from lagpm._pattern.bitgraph import BitGraph, edges_of
from lagpm._pattern.constraints import for_induced
from lagpm._pattern.identities import canonical_term, flipped
from lagpm._pattern.orbits import orbit_columns
from lagpm._pattern.pattern import pattern_data
from lagpm._planner.plan import Formula
from lagpm._planner.query import MorphismKind, Query, Request
from lagpm._results.arrays import Naming, named
from lagpm._results.titles import orbit_titles
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.passes import require_memory
from lagpm._util.arguments import flag
from lagpm._util.errors import CountOverflowError, OptionError
from lagpm._util.interrupts import interruptible
from lagpm.kernels.common.backend import Rows
from lagpm.kernels.ir.steps import Result
from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

if TYPE_CHECKING:
    from typing_extensions import Unpack

# For each entry of A, while it is renumbered and sorted beside what the back end keeps.
_PAIR_BYTES, _GRAPHBLAS_PAIR_BYTES = 60, 88
_Pairs = tuple[NDArray[np.int64], NDArray[np.int64], Exact]  # rows, columns and values, sorted


@interruptible
def local_counts(
    graph: Any, pattern: Any, *, at: Any = None, induced: bool = False, **options: Unpack[Options]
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
        - A vertex v of the pattern: an array of those in which each vertex plays v's role.
        - ``"edges"``: a symmetric `csr_array` of the copies through each edge.
        - A pair (u, v): a `csr_array` whose entry [i, j] counts the copies with an embedding
          that takes u to i and v to j. They need not be adjacent.
    induced
        Whether a copy's vertices must have no other edges among them.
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
    run, pattern = RunContext.start(options), pattern_data(pattern)
    maps = MorphismKind.of_copies(flag("induced", induced))
    is_per_edge = isinstance(at, str) and at == "edges"
    shape, constraints = pattern
    constraints = for_induced(constraints) if induced else constraints
    if at is None or is_per_edge:
        sites = edges_of(shape) if is_per_edge else [(v,) for v in range(len(shape))]
        terms = Counter(canonical_term(shape, site, constraints) for site in sites)
        automorphisms = canonical_term(shape, (), constraints).automorphisms
        request, n_roles = Request(tuple(terms.items()), automorphisms), 1 + is_per_edge
    else:
        roles = _roles(at, shape)
        request, n_roles = Request.copies(canonical_term(shape, roles, constraints)), len(roles)
    query, graphs = Query((request,), maps, run.strategy, unordered=is_per_edge), GraphInput(graph)
    if graphs.must_split(query):
        return [_count_locally(GraphInput(item), query, n_roles, run)[0] for item in graphs.items]
    return graphs.shaped(_count_locally(graphs, query, n_roles, run))


def _roles(at: Any, shape: BitGraph) -> tuple[int, ...]:
    roles = tuple(at) if isinstance(at, tuple | list) and len(at) == 2 else (at,)
    are_vertices = all(isinstance(v, Integral) and 0 <= int(v) < len(shape) for v in roles)
    if not are_vertices or len(set(roles)) < len(roles) or isinstance(at, bool):
        raise OptionError(
            f"at={at!r} is no place in the pattern. Pass None, 'edges', a vertex from 0 to "
            f"{len(shape) - 1}, or a pair of different vertices."
        )
    return tuple(map(int, roles))


def _count_locally(graphs: GraphInput, query: Query, n_roles: int, run: RunContext) -> list[Any]:
    graph, is_here = graphs.graph, not (run.cluster or run.checkpoint)
    if graph.from_cupy and run.backend == "cupy" and is_here:
        from lagpm._counting.local_on_device import assembled, downloaded

        job = graphs.job(query, run)
        formulas = job.plan.formulas
        outputs = job.run(graph.adjacency, replace(run, backend="cupy.resident"))
        if (result := assembled(graph, formulas[0], outputs, n_roles, query.unordered)) is not None:
            return [result]
        outputs = downloaded(outputs)
    else:
        formulas, outputs = _run_query(graphs, query, n_roles, run)
    if n_roles == 1:
        results = _split(evaluate_columns(formulas, outputs, graph.order)[:, 0], graphs.offsets)
    else:
        rows, columns, values = _per_pair(graph, formulas, outputs, query.unordered)
        ends = rows.searchsorted(graphs.offsets).tolist()
        results = [
            _matrix(rows[a:b] - first, columns[a:b] - first, values[a:b, 0], last - first)
            for (a, b), (first, last) in zip(pairwise(ends), pairwise(graphs.offsets), strict=True)
        ]
        if query.unordered:
            results = [upper + upper.T for upper in results]
    namings = (Naming(names, is_symmetric=query.unordered) for names in graphs.names)
    return list(map(_convert_like, graphs.items, map(named, results, namings)))


@interruptible
def count_orbits(
    graph: Any, k: int, *, per: str = "vertex", induced: bool = True, **options: Unpack[Options]
) -> Any:
    """How often each vertex or edge takes each place in the graphlets of up to k vertices.

    Parameters
    ----------
    graph
        A `Graph` or anything that it accepts. A list of graphs gives a list of arrays.
    k
        Up to 6. `orbit_columns(k, per=per)` describes the columns; up to 5 they are ORCA's.
    per
        ``"vertex"`` for one row per vertex, or ``"edge"`` for one per edge (i, j) with i < j,
        sorted by i and then j.
    induced
        Whether a copy's vertices must have no other edges among them.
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
    """
    run = RunContext.start(options)
    titles = orbit_titles(len(orbit_columns(k, per=per)))  # checks both
    query = _orbit_query(k, per, MorphismKind.of_copies(flag("induced", induced)), run.strategy)
    graphs = GraphInput(graph)
    formulas, outputs = _run_query(graphs, query, 1 + query.unordered, run)
    if per == "vertex":
        results = _split(evaluate_columns(formulas, outputs, graphs.graph.order), graphs.offsets)
        namings = [Naming(names, titles) for names in graphs.names]
    else:
        rows, columns, values = _per_pair(graphs.graph, formulas, outputs, query.unordered)
        cuts, ends = rows.searchsorted(graphs.offsets), np.column_stack([rows, columns])
        ends -= graphs.offsets[:-1].repeat(np.diff(cuts))[:, None]
        results, parts = _split(values, cuts), zip(graphs.names, pairwise(cuts), strict=True)
        namings = [Naming(names, titles, ends[a:b]) for names, (a, b) in parts]
    return graphs.shaped(list(map(named, results, namings)))


@cache
def _orbit_query(k: int, per: str, maps: MorphismKind, strategy: str) -> Query:
    requests = []
    for pattern, role in orbit_columns(k, per=per):
        term = canonical_term(
            pattern_data(pattern).shape, role if isinstance(role, tuple) else (role,)
        )
        # Both directions of an edge are added, and a reversible role is found in both.
        is_reversible = per == "edge" and flipped(term) == term
        requests.append(Request(((term, 1),), term.automorphisms * (1 + is_reversible)))
    return Query(tuple(requests), maps, strategy, unordered=per == "edge")


def _run_query(
    graphs: GraphInput, query: Query, n_roles: int, run: RunContext
) -> tuple[tuple[Formula, ...], dict[Result, Any]]:
    if n_roles == 2:
        entry_bytes = _GRAPHBLAS_PAIR_BYTES if run.backend == "graphblas" else _PAIR_BYTES
        n_entries = graphs.graph.adjacency.n_entries
        require_memory((entry_bytes + 8 * len(query.requests)) * n_entries, run)
    job = graphs.job(query, run)
    return job.plan.formulas, job.run(graphs.graph.adjacency, run)


def _per_pair(
    graph: GraphData, formulas: Sequence[Formula], outputs: dict[Result, Any], unordered: bool
) -> _Pairs:
    """In the caller's numbering; only pairs with i < j if `unordered`. It uses up the outputs."""
    if listed := [rows for rows in outputs.values() if isinstance(rows, Rows)]:
        tails, heads = graph.order[listed[0].vertices.T]
        outputs = dict.fromkeys(outputs, listed[0].values)
    else:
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


def _matrix(rows: NDArray[Any], columns: NDArray[Any], values: Exact, n: int) -> Any:
    matrix = scipy.sparse.csr_array((_as_int64(values, "a sparse matrix"), (rows, columns)), (n, n))
    matrix.eliminate_zeros()
    return matrix


def _as_int64(values: Exact, container: str) -> Exact:
    if (values := integers.narrowed(values)).dtype == object:
        raise CountOverflowError(
            f"a local count has {integers.magnitude(values).bit_length()} bits, and {container} "
            "holds only 64. Counts per vertex of a Graph made from scipy data have no limit."
        )
    return values


def _convert_like(graph: object, result: Any) -> Any:
    """The result as a GraphBLAS or CuPy object if the graph came as one."""
    data = graph_data(graph) if isinstance(graph, Graph | GraphData) else None
    if data.from_cupy if data else is_cupy(graph):
        from lagpm._counting.local_on_device import uploaded

        return uploaded(result)
    if not (data.from_graphblas if data else is_graphblas(graph)):
        return result
    import graphblas

    if scipy.sparse.issparse(result):
        n = result.shape[1]
        return graphblas.Matrix.from_csr(result.indptr, result.indices, result.data, ncols=n)
    places = np.flatnonzero(values := _as_int64(result, "a GraphBLAS vector"))
    return graphblas.Vector.from_coo(places, values[places], size=len(values))
