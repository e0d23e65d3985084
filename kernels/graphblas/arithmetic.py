"""`Arithmetic` on the host. This module counts, and `InSemiring` does the rest.

Counts are exact arrays. Where a bound proves that int64 holds a value, it has that type.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm.semirings import binomial, integers
from lagpm.semirings.integers import INT64_LIMIT, Exact
from lagpm.semirings.semiring import COUNTING

from ..batch.arithmetic import SemiringArithmetic
from ..batch.engine import Engine
from ..ir.bounds import Bounds
from ..ir.steps import BinomialSum
from ..storage import segments
from ..storage.segments import Indices

semiring = COUNTING


def fit_any_sum(values: Exact) -> bool:
    """Whether int64 holds the sum of any of them, whatever their signs."""
    return integers.total(abs(values)) < INT64_LIMIT


def of(values: Indices) -> Exact:
    return values.astype(np.int64, copy=False)


def to_host(values: Exact) -> Exact:
    return values


def constant(number: int) -> Exact:
    return integers.full(1, number)


def zeros(n_rows: int, bound: int) -> Exact:
    return np.zeros(n_rows, np.int64)


def narrow(values: Exact, bound: int) -> Exact:
    return of(values) if bound < INT64_LIMIT else integers.narrowed(values)


def nonzero(values: Exact) -> Indices:
    return np.flatnonzero(values)


def combine(terms: Sequence[tuple[int, Exact]], n_rows: int, bound: int) -> Exact:
    if bound < INT64_LIMIT:
        return of(reduce(operator.add, (v if scale == 1 else scale * v for scale, v in terms)))
    return integers.combine(terms, [integers.magnitude(v) for _, v in terms])


def multiply(factors: Sequence[Exact], n_rows: int, bound: int) -> Exact:
    return reduce(operator.mul if bound < INT64_LIMIT else integers.multiply, factors)


def binomial_sum(
    step: BinomialSum, counts: list[Exact], n_rows: int, bounds: Bounds, engine: Engine
) -> Exact:
    counts = list(map(integers.narrowed, counts))
    largest = max(map(integers.magnitude, counts))

    def binomials(padding: int, stage: binomial.Stage) -> Sequence[Exact]:
        key = (bounds.largest_region(step), stage.draws, padding)
        columns = engine.keep(key, lambda: binomial.pascal_columns(*key))
        # Only frames with hubs need the wide end of a column.
        return [integers.narrowed(column[: padding + largest + 1]) for column in columns]

    sums = binomial.evaluate(step.recurrence, counts, binomials, engine.stop.check)
    return of(sums) if bounds(step) < INT64_LIMIT else sums


def add_segments(
    sums: Exact, first: int, offsets: Indices | None, values: Exact, bound: int
) -> Exact:
    if offsets is not None:
        values = (segments.sums if bound < INT64_LIMIT else integers.segment_sums)(values, offsets)
    rows = slice(first, first + len(values))
    if bound < INT64_LIMIT:
        sums[rows] += values
        return sums
    values = integers.narrowed(integers.add(sums[rows], values))
    if values.dtype == object:
        sums = sums.astype(object, copy=False)
    sums[rows] = values
    return sums


def scatter_add(sums: Exact, places: Indices | None, values: Exact, bound: int) -> Exact:
    if places is None:
        return constant(int(sums[0]) + integers.total(values))
    if bound >= INT64_LIMIT:
        return integers.scatter_add(sums, places, values)
    np.add.at(sums, places, values)
    return sums


def sum_by_key(keys: Indices, values: Exact, bound: int) -> tuple[Indices, Exact]:
    order = keys.argsort()
    offsets = segments.runs(keys := keys.take(order))
    return keys.take(offsets[:-1]), narrow(
        integers.segment_sums(values.take(order), offsets), bound
    )


class InSemiring(SemiringArithmetic):
    """The host sums a segment at once, where a device adds each term atomically."""

    def to_host(self, values: NDArray[Any]) -> NDArray[Any]:
        return values

    def add_segments(
        self, sums: NDArray[Any], first: int, offsets: Indices | None, values: Any, bound: int
    ) -> NDArray[Any]:
        values = values if offsets is None else self.semiring.segment_sums(values, offsets)
        return super().add_segments(sums, first, None, values, bound)

    def sum_by_key(
        self, keys: Indices, values: NDArray[Any], bound: int
    ) -> tuple[Indices, NDArray[Any]]:
        order = keys.argsort()
        offsets = segments.runs(keys := keys.take(order))
        return keys.take(offsets[:-1]), self.semiring.segment_sums(values.take(order), offsets)
