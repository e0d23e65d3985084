"""Local counts as CuPy objects, for a graph that came as one. Importing this imports CuPy."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import cupy as cp
import cupyx.scipy.sparse
import numpy as np
import scipy.sparse

from lagpm._graph.data import GraphData
from lagpm._planner.plan import Formula
from lagpm._util import units
from lagpm._util.errors import CountOverflowError, MemoryBudgetError
from lagpm.kernels.batch.engine import Array
from lagpm.kernels.common.backend import Rows
from lagpm.kernels.cupy import memory, wide
from lagpm.kernels.cupy.adjacency import whole_store
from lagpm.kernels.cupy.library import EXACT_FLOATS
from lagpm.kernels.cupy.outputs import Input, OnDevice, limbs_of, magnitude_of
from lagpm.kernels.cupy.sets import offsets_in
from lagpm.kernels.cupy.transfer import upload
from lagpm.kernels.ir.steps import EmitRows, Result
from lagpm.semirings import integers

_REMEDY = "Pass the matrix's .get() for counts on the host."


def assembled(
    graph: GraphData, formula: Formula, outputs: Mapping[Result, Any], n_roles: int, unordered: bool
) -> Any:
    """The counts in the caller's numbering, or None if the current device has no room for that."""
    task = _per_vertex if n_roles == 1 else partial(_per_pair, unordered=unordered)
    return memory.if_it_fits(cp.cuda.runtime.getDevice(), partial(task, graph, formula, outputs))


def downloaded(outputs: Mapping[Result, Any]) -> dict[Result, Any]:
    return {r: x.download() if isinstance(x, OnDevice) else x for r, x in outputs.items()}


def _per_vertex(graph: GraphData, formula: Formula, outputs: Mapping[Result, Any]) -> Array:
    return _evaluate(formula, outputs, [upload(graph.rank, np.int32)])


def _per_pair(
    graph: GraphData, formula: Formula, outputs: Mapping[Result, Any], unordered: bool
) -> Any:
    n, order = graph.n_vertices, upload(graph.order, np.int32).astype(np.int64)
    if listings := [rows for result, rows in outputs.items() if isinstance(result, EmitRows)]:
        [rows] = listings
        pairs = upload(rows.vertices)
        tails, heads = pairs[:, 0], pairs[:, 1]
        outputs = dict.fromkeys(outputs, rows.values if isinstance(rows, Rows) else rows)
    else:
        A = whole_store(graph.adjacency)
        tails, heads = A.owners(), A.columns
    places = cp.argsort(order[tails] * n + order[heads])
    # A count through an edge is the sum of those at its two directions.
    counts = _evaluate(
        formula, outputs, [places, A.transpose_index()[places]] if unordered else [places]
    )
    places = places[kept := cp.flatnonzero(counts)]
    return _matrix(counts[kept], order[heads[places]], offsets_in(order[tails[places]], n))


def _evaluate(formula: Formula, totals: Mapping[Result, Input], places: list[Array]) -> Array:
    """Entry i is the formula's sum over the i-th of each array of places."""
    terms = [(scale, totals[source.result]) for source, scale in formula.terms.items()]
    bound = len(places) * sum(abs(scale) * magnitude_of(total) for scale, total in terms)
    sums = wide.zeros(len(places[0]), bound)
    for scale, total in terms:
        values = upload(limbs_of(total))
        for rows in places:
            wide.add(sums, values.take(rows, axis=0), scale)
    if (counts := wide.quotient(sums, formula.divisor)) is None:
        raise _too_wide()
    return counts


def uploaded(result: Any) -> Any:
    """Counts from the host, on the current device."""
    is_sparse = scipy.sparse.issparse(result)
    if result.dtype == object:
        raise _too_wide()
    arrays = (result.data, result.indices, result.indptr) if is_sparse else (np.asarray(result),)

    def copy() -> Any:
        return _matrix(*map(upload, arrays)) if is_sparse else upload(*arrays)

    if (found := memory.if_it_fits(number := cp.cuda.runtime.getDevice(), copy)) is None:
        needed = sum(array.nbytes for array in arrays) + is_sparse * arrays[0].nbytes
        raise MemoryBudgetError(
            f"the counts need at least {units.size(needed)} ({needed} bytes) on CUDA device "
            f"{number}, which has {units.size(memory.free_bytes())} free. {_REMEDY}"
        )
    return found


def _too_wide() -> CountOverflowError:
    return CountOverflowError(f"a local count is past the 64 bits of a CuPy array. {_REMEDY}")


def _matrix(counts: Array, columns: Array, offsets: Array) -> Any:
    """In float64, since cuSPARSE has no integers."""
    if (most := integers.magnitude(counts)) > EXACT_FLOATS:
        raise CountOverflowError(
            f"a local count has {most.bit_length()} bits, and a cupyx matrix holds 53. {_REMEDY}"
        )
    index, n = np.int32 if len(counts) < 2**31 else np.int64, len(offsets) - 1
    structure = (array.astype(index, copy=False) for array in (columns, offsets))
    return cupyx.scipy.sparse.csr_matrix((counts.astype(np.float64), *structure), shape=(n, n))
