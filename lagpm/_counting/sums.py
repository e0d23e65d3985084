"""Running a query in its semiring, for a number, a vector or a sparse matrix."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._graph.data import GraphData
from lagpm._graph.relations import Relations
from lagpm._planner.plan import Formula
from lagpm._planner.query import Query
from lagpm._runtime.context import RunContext
from lagpm._runtime.jobs import Job, job_for
from lagpm._util import units
from lagpm._util.calls import check_timeout
from lagpm._util.errors import MemoryBudgetError
from lagpm.kernels.common.backend import Rows
from lagpm.kernels.ir.steps import Result
from lagpm.kernels.storage.growing import GrowingArray
from lagpm.kernels.storage.segments import runs, sorting_order
from lagpm.semirings import integers
from lagpm.semirings.semiring import Semiring

ENTRY_BYTES = 64  # of a sparse result, while it is gathered and sorted
_BLOCK = 1 << 16
_ESTIMATE_MARGIN = 4  # a result is refused unseen only if its estimate is so far over the budget
# Compiling a product takes time that grows with the square of its width, or worse.
_WIDEST_VALUE_BITS, _WIDEST_PRODUCT_BITS = 128, 768


class Entries(NamedTuple):
    """A number or a vector has no `places`, but a value for everything."""

    places: tuple[NDArray[np.int64], ...]  # the rows and the columns of a matrix, sorted
    values: NDArray[Any]


def run_query(
    query: Query, arities: Sequence[int], graph: GraphData, relations: Relations, run: RunContext
) -> list[Entries]:
    """The answer to each request, which has so many roles, in the graph's own numbering."""
    job = job_for(query, graph, run, relations)

    def answers(values: Mapping[str, Any], part: int) -> list[Entries]:
        outputs = job.run(graph.adjacency, within_budget(job, run, query), values, part)
        pairs = zip(job.plan.formulas, arities, strict=True)
        return [evaluate_entries(f, arity, outputs, graph, query) for f, arity in pairs]

    if not query.semiring.is_counting or run.backend_name == "graphblas":
        return answers(relations.values, 0)
    bits = {name: integers.magnitude(each).bit_length() for name, each in relations.values.items()}
    product_bits = max(
        (sum(bits[str(c.label)] for c in t.constraints if c.kind.is_weight) for t in query.terms),
        default=0,
    )
    if product_bits <= _WIDEST_PRODUCT_BITS or max(bits.values()) <= _WIDEST_VALUE_BITS:
        return answers(relations.values, 0)
    n_maps = max(graph.n_vertices ** len(term.shape) for term in query.terms)
    scales = sum(abs(scale) for request in query.requests for _, scale in request.terms)
    return _by_residues(answers, relations.values, 2 * scales * n_maps << product_bits)


def _by_residues(
    answers: Callable[[Mapping[str, Any], int], list[Entries]],
    values: Mapping[str, Any],
    span: int,
) -> list[Entries]:
    """Sums within ±span/2, from narrow runs and the Chinese remainder theorem.

    Residues lie in 1..m, so every run has the same entries. A value of 0 may mean no entry at all.
    """
    known: list[Entries] = []
    product = 1
    for part, modulus in enumerate(_coprime_moduli(), 1):
        residues = {
            name: np.where(each == 0, 0, (each - 1) % modulus + 1).astype(np.int64)
            for name, each in values.items()
        }
        found, inverse = answers(residues, part), pow(product, -1, modulus)
        for number, (places, sums) in enumerate(found):
            before = known[number].values if known else 0
            digits = (sums.astype(object) - before) * inverse % modulus
            found[number] = Entries(places, before + digits * product)
        known, product = found, product * modulus
        if product > span:
            break
    return [
        Entries(at, integers.narrowed(x - product * (2 * x > product).astype(object)))
        for at, x in known
    ]


def _coprime_moduli() -> Iterator[int]:
    product = 1
    for modulus in count(2**62 - 1, -2):
        if math.gcd(modulus, product) == 1:
            product *= modulus
            yield modulus


class TooManyEntries(MemoryBudgetError):
    """A sparse result does not fit the budget."""


def within_budget(job: Job, run: RunContext, query: Query) -> RunContext:
    """A run that ends once the entries of its result pass the budget, if it begins at all."""
    per_row = 1 + query.unordered
    estimate = per_row * job.plan.n_rows
    require_entries(estimate / _ESTIMATE_MARGIN, run, estimate)
    return watching_entries(run, per_row)


def watching_entries(run: RunContext, per_row: int = 1) -> RunContext:
    n_entries = 0

    def count_rows(more: int) -> None:
        nonlocal n_entries
        require_entries(n_entries := n_entries + per_row * more, run)

    return replace(run, count_rows=count_rows)


def require_entries(least: float, run: RunContext, estimate: float = 0) -> None:
    if least * ENTRY_BYTES > run.own_memory:
        size = f"about {units.number(estimate)}" if estimate else f"at least {units.number(least)}"
        raise TooManyEntries(
            f"the result has {size} entries, which take {ENTRY_BYTES} bytes each while it is "
            f"built, and the budget is {units.size(run.own_memory)}. Pass a mask= for the entries "
            "that you need, or a larger memory=."
        )


def evaluate_entries(
    formula: Formula, arity: int, outputs: Mapping[Result, Any], graph: GraphData, query: Query
) -> Entries:
    semiring, A = query.semiring, graph.adjacency
    terms = [(scale, outputs[ref.result], ref.entry) for ref, scale in formula.terms.items()]
    dense = [
        (n, x if i is None else x[i:][:1].sum(keepdims=True))
        for n, x, i in terms
        if not isinstance(x, Rows)
    ]
    if arity < 2:
        sums = _combine(dense, semiring) if dense else semiring.zeros((1, A.n_vertices)[arity])
        return Entries((), _divide(sums[graph.rank] if arity else sums, formula.divisor, semiring))
    parts = [(n, *x.vertices.T, x.values) for n, x, _ in terms if isinstance(x, Rows)]
    if dense:
        sums = _combine(dense, semiring)
        kept = np.flatnonzero(semiring.is_present(sums))
        parts.append((1, A.rows[kept], A.indices[kept], sums[kept]))
    if query.unordered:
        parts += [(scale, heads, tails, values) for scale, tails, heads, values in parts]
    n, (keys, sums) = max(A.n_vertices, 1), _keyed(parts, graph, semiring)
    order = sorting_order(keys)
    keys = keys[order]  # one at a time, so that each makes room for the next
    sums = sums[order]
    del order
    check_timeout()
    if len(parts) > 1:  # one part repeats no key
        keys, sums = _sums_of_runs(keys, sums, semiring)
    sums = _divide(sums, formula.divisor, semiring)
    return Entries(np.divmod(keys, n), sums)


def _keyed(
    parts: Sequence[tuple[Any, ...]], graph: GraphData, semiring: Semiring
) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """The scaled values of all the parts, each with row·n + column in the graph's own numbering."""
    keys, sums = GrowingArray(np.int64), GrowingArray(semiring.zeros(0).dtype)
    for scale, tails, heads, values in parts:
        for start in range(0, len(values), _BLOCK):
            check_timeout()
            part = slice(start, start + _BLOCK)
            keys.append(graph.order[tails[part]] * graph.n_vertices + graph.order[heads[part]])
            sums.append(
                semiring.scale(scale, values[part].astype(np.result_type(values, semiring.dtype)))
            )
    return keys.array, sums.array


def _sums_of_runs(
    keys: NDArray[np.int64], values: NDArray[Any], semiring: Semiring
) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """Of sorted keys, those whose values have a sum that is present, and those sums."""
    distinct, sums, start = GrowingArray(np.int64), GrowingArray(values.dtype), 0
    while start < len(keys):
        check_timeout()
        end = int(keys.searchsorted(keys[min(start + _BLOCK, len(keys)) - 1], "right"))
        offsets = runs(keys[start:end])
        found = semiring.segment_sums(values[start:end], offsets)
        distinct.append(keys[start + offsets[:-1]][kept := semiring.is_present(found)])
        sums.append(found[kept])
        start = end
    return distinct.array, sums.array


def sums_by_key(
    keys: NDArray[np.int64], values: NDArray[Any], semiring: Semiring
) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """The distinct keys, ascending, and the sum of the values of each."""
    keys = keys[order := sorting_order(keys)]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    return keys[starts], semiring.segment_sums(values[order], np.append(starts, len(keys)))


def _combine(terms: Sequence[tuple[int, NDArray[Any]]], semiring: Semiring) -> NDArray[Any]:
    if semiring.is_counting:
        return integers.combine(terms, [integers.magnitude(values) for _, values in terms])
    return reduce(semiring.plus, (semiring.scale(scale, values) for scale, values in terms))


def _divide(sums: NDArray[Any], divisor: int, semiring: Semiring) -> NDArray[Any]:
    """A minimum or a maximum does not mind how often a copy is found."""
    if semiring.is_counting:
        return integers.divide(sums, divisor)
    return sums / divisor if semiring.add == "plus" and divisor != 1 else sums
