"""Local counts as CuPy objects, for a graph that came as one. Importing this imports CuPy."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cupy as cp
import cupyx.scipy.sparse
import numpy as np
import scipy.sparse

from lagpm._errors import CountOverflowError
from lagpm._options import Run
from lagpm._planner.query import Query
from lagpm._subject import Subject
from lagpm.kernels.cupy import wide
from lagpm.kernels.cupy.library import EXACT_FLOATS
from lagpm.kernels.steps import Total
from lagpm.semirings import integers

_REMEDY = "Pass the matrix's .get() for counts on the host."


def local_on_device(subject: Subject, query: Query, n_roles: int, run: Run) -> Any:
    """None if the counts are listed and not summed, as those of pairs that are not edges are."""
    answer, job = subject.plan(query, run)
    if not all(isinstance(result, Total) for result in job.wanted):
        return None
    graph, [formula] = subject.graph, answer.formulas
    outcomes = job.run(A := graph._adjacency, replace(run, backend="cupy.resident"))
    if n_roles == 1:
        orders = [graph._rank]
    else:  # Only the structure is renumbered on the host.
        E = A.to_scipy(np.arange(1, A.n_entries + 1))[graph._rank][:, graph._rank].sorted_indices()
        orders = [E.data - 1, A.mirror[E.data - 1]][: 1 + query.unordered]
    terms = [(scale, outcomes[source.result]) for source, scale in formula.terms.items()]
    bound = len(orders) * sum(abs(scale) * integers.magnitude(part) for scale, part in terms)
    sums = wide.zeros(len(orders[0]), integers.limbs_for(bound))
    for order in map(cp.asarray, orders):
        for scale, part in terms:
            values = cp.asarray(wide.limbs_of(part)).take(order, axis=0)
            wide.multiply_add(sums, wide.constant(scale), values)
    if (counts := wide.quotient(sums, formula.divisor)) is None:
        raise _too_wide()
    return counts if n_roles == 1 else _matrix(counts, E)


def uploaded(result: Any) -> Any:
    if scipy.sparse.issparse(result):
        return _matrix(cp.asarray(result.data), result)
    if result.dtype == object:
        raise _too_wide()
    return cp.asarray(np.asarray(result))


def _too_wide() -> CountOverflowError:
    return CountOverflowError(f"a local count is past the 64 bits of a CuPy array. {_REMEDY}")


def _matrix(counts: Any, structure: Any) -> Any:
    """In float64, since cuSPARSE has no integers."""
    if (most := integers.magnitude(counts)) > EXACT_FLOATS:
        raise CountOverflowError(
            f"a local count has {most.bit_length()} bits, and a cupyx matrix holds 53. {_REMEDY}"
        )
    parts = counts.astype(np.float64), cp.asarray(structure.indices), cp.asarray(structure.indptr)
    matrix = cupyx.scipy.sparse.csr_matrix(parts, shape=structure.shape)
    matrix.eliminate_zeros()
    return matrix
