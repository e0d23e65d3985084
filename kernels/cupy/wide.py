"""Counting on the device, as `Arithmetic`: a row of 64-bit limbs for each, in two's complement.

Results wrap at their width, which comes from a proved bound. An operand with a single
row stands for that number in every row.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any

import cupy as cp
import numpy as np
from numpy.typing import NDArray

from lagpm.semirings import integers
from lagpm.semirings.binomial import Stage, pascal_columns
from lagpm.semirings.integers import Exact
from lagpm.semirings.semiring import COUNTING

from ..batch.engine import Array, Engine
from ..ir.bounds import Bounds
from ..ir.steps import BinomialSum
from ..storage.segments import owners
from .library import launch
from .transfer import upload

Wide = Array  # of shape (rows, limbs)

semiring = COUNTING


def limbs_of(values: Exact) -> NDArray[Any]:
    """The same form, wherever the values are."""
    if values.dtype != object:
        return of(values)
    width = integers.limbs_for(integers.magnitude(values))
    return integers.to_limbs(values % (1 << 64 * width), width).view(np.int64)


def constant(number: int) -> Wide:
    return upload(limbs_of(integers.full(1, number)))


def of(values: Array) -> Wide:
    return values.astype(np.int64, copy=False).reshape(len(values), 1)


def zeros(n_rows: int, bound: int) -> Wide:
    return cp.zeros((n_rows, integers.limbs_for(bound)), np.int64)


def to_host(values: Wide) -> Exact:
    return integers.from_limbs(values.get().view(np.uint64), signed=True)


def trim(values: Wide) -> tuple[Wide, int]:
    """The values without the top limbs that are 0 in all, and a bound on their magnitude."""
    width, bound = 1, 0
    for j in reversed(range(values.shape[1] if len(values) else 0)):
        limbs = values[:, j]
        if top := 2**64 - 1 if int(limbs.min()) < 0 else int(limbs.max()):
            bound = (top + 1 << 64 * j) - 1
            width = integers.limbs_for(bound)
            break
    return values if width == values.shape[1] else values[:, :width].copy(), bound


def add(sums: Wide, values: Wide, scale: int = 1) -> Wide:
    if abs(scale) >= integers.INT64_LIMIT:
        return multiply_add(sums, values, constant(scale))
    launch("scale_add", len(sums), sums, sums.shape[1], *_operand(values), scale)
    return sums


def quotient(values: Wide, divisor: int) -> Array | None:
    """Of a division that the algebra proves exact; None unless it fits `int64`.

    Modulo 2^64, dividing by an odd number is multiplying by its inverse.
    """
    twos = (divisor & -divisor).bit_length() - 1
    bound = divisor << 64 * (values.shape[1] + 1)
    scale = pow(divisor >> twos, -1, 1 << 64) << -twos % 64  # which moves it into one whole limb
    scaled = add(zeros(len(values), bound), values, scale)
    result = scaled[:, (twos + 63) // 64].copy()
    rest = add(zeros(len(values), bound), values, -1)
    return None if (add(rest, of(result), divisor) != 0).any() else result


def nonzero(values: Wide) -> Array:
    """A reduction along so short an axis would take a whole block of threads for each row."""
    return cp.flatnonzero(reduce(or_, (values[:, j] for j in range(values.shape[1]))))


def _operand(values: Wide) -> tuple[Wide, int, int]:
    return values, values.shape[1], values.shape[1] * (len(values) != 1)


def multiply_add(sums: Wide, left: Wide, right: Wide) -> Wide:
    launch("multiply_add", len(sums), sums, sums.shape[1], *_operand(left), *_operand(right))
    return sums


def scatter_add(sums: Wide, places: Array | None, values: Wide, bound: int = 0) -> Wide:
    """Without places, all the values go into the first sum. The sums are wide enough already."""
    n_terms = len(values if places is None else places)
    launch("scatter_add", n_terms, sums, sums.shape[1], places, *_operand(values))
    return sums


def sum_by_key(keys: Array, values: Wide, bound: int) -> tuple[Array, Wide]:
    distinct, places = cp.unique(keys, return_inverse=True)
    return distinct, scatter_add(zeros(len(distinct), bound), places, values)


def narrow(values: Wide, bound: int) -> Wide:
    return values  # the kernels take operands of any width


def combine(terms: Sequence[tuple[int, Wide]], n_rows: int, bound: int) -> Wide:
    sums = zeros(n_rows, bound)
    for scale, values in terms:
        add(sums, values, scale)
    return sums


def multiply(factors: Sequence[Wide], n_rows: int, bound: int) -> Wide:
    product = factors[0]
    for factor in factors[1:]:
        product = multiply_add(zeros(n_rows, bound), product, factor)
    return product


def binomial_sum(
    step: BinomialSum, counts: list[Wide], n_rows: int, bounds: Bounds, engine: Engine
) -> Wide:
    bound, largest = bounds(step), bounds.largest_region(step)
    states = zeros(n_rows, bound)  # the states of one row lie together
    states[:, 0] = 1
    for stage in step.recurrence.stages:
        engine.stop.check()
        sizes = zeros(n_rows, 1)
        for sign, index in stage.size:
            add(sizes, counts[index], sign)
        moves, pascal = _upload_tables(stage, largest, engine)
        before, states = states, zeros(n_rows * stage.n_targets, bound)
        sides = states, stage.n_targets, before, len(before) // n_rows, states.shape[1]
        tables = moves, len(moves), pascal, pascal.shape[1], largest
        launch("binomial_stage", n_rows, *sides, sizes, *tables)
    return states


def _upload_tables(stage: Stage, largest: int, engine: Engine) -> tuple[Array, Wide]:
    """The moves of a stage as the kernel reads them, and its columns of Pascal's triangle."""

    def moves() -> Array:
        starts = {drawn: i * (largest + 1) for i, drawn in enumerate(stage.draws)}
        return upload(np.array([(*m[:3], starts[m[3]]) for m in stage.moves], np.int64))

    def pascal() -> Wide:
        return upload(limbs_of(np.concatenate(pascal_columns(largest, stage.draws, 0))))

    keep = engine.keep
    return keep((stage, largest), moves), keep((pascal_columns, stage.draws, largest), pascal)


def add_segments(sums: Wide, first: int, offsets: Array | None, values: Wide, bound: int) -> Wide:
    if offsets is not None:
        return scatter_add(sums, owners(offsets, first, len(values)), values)
    add(sums[first : first + len(values)], values)
    return sums
