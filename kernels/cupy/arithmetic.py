"""`Arithmetic` on wide integers, in as many limbs as each bound asks for."""

from __future__ import annotations

from collections.abc import Sequence

import cupy as cp
import numpy as np

from lagpm.semirings.binomial import Stage, pascal_columns
from lagpm.semirings.integers import limbs_for

from ..batch.engine import Array, Engine
from ..ir.bounds import Bounds
from ..ir.steps import BinomialSum
from ..storage import segments
from . import wide
from .library import launch
from .outputs import limbs_of
from .wide import Wide

of, load, to_host, constant, nonzero = wide.of, limbs_of, wide.to_host, wide.constant, wide.nonzero


def zeros(n_rows: int, bound: int) -> Wide:
    return wide.zeros(n_rows, limbs_for(bound))


def narrow(values: Wide, bound: int) -> Wide:
    return values  # the kernels take operands of any width


def combine(terms: Sequence[tuple[int, Wide]], n_rows: int, bound: int) -> Wide:
    sums = zeros(n_rows, bound)
    for scale, values in terms:
        wide.multiply_add(sums, wide.constant(scale), values)
    return sums


def multiply(factors: Sequence[Wide], n_rows: int, bound: int) -> Wide:
    product = factors[0]
    for factor in factors[1:]:
        product = wide.multiply_add(zeros(n_rows, bound), product, factor)
    return product


def binomial_sum(
    step: BinomialSum, counts: list[Wide], n_rows: int, bounds: Bounds, engine: Engine
) -> Wide:
    width, largest = limbs_for(bounds(step)), bounds.largest_region(step)
    states = wide.zeros(n_rows, width)  # the states of one row lie together
    states[:, 0] = 1
    for stage in step.recurrence.stages:
        engine.stop.check()
        sizes = cp.zeros(n_rows, np.int64)
        for sign, index in stage.size:
            sizes += counts[index][:, 0] * sign
        moves, pascal = _upload_tables(stage, largest, engine)
        before, states = states, wide.zeros(n_rows * stage.n_targets, width)
        sides = states, stage.n_targets, before, len(before) // n_rows, width
        tables = moves, len(moves), pascal, pascal.shape[1], largest
        launch("binomial_stage", n_rows, *sides, sizes, *tables)
    return states


def _upload_tables(stage: Stage, largest: int, engine: Engine) -> tuple[Array, Wide]:
    """The moves of a stage as the kernel reads them, and its columns of Pascal's triangle."""

    def moves() -> Array:
        starts = {drawn: i * (largest + 1) for i, drawn in enumerate(stage.draws)}
        return cp.asarray(np.array([(*m[:3], starts[m[3]]) for m in stage.moves], np.int64))

    def pascal() -> Wide:
        return cp.asarray(wide.limbs_of(np.concatenate(pascal_columns(largest, stage.draws, 0))))

    keep = engine.keep
    return keep((stage, largest), moves), keep((pascal_columns, stage.draws, largest), pascal)


def add(sums: Wide, first: int, values: Wide, bound: int) -> Wide:
    wide.add(sums[first : first + len(values)], values)
    return sums


def scatter_add(sums: Wide, places: Array, values: Wide, bound: int) -> Wide:
    return wide.scatter_add(sums, places, values)


def sum_segments(values: Wide, offsets: Array, bound: int) -> Wide:
    return wide.scatter_add(zeros(len(offsets) - 1, bound), segments.owners(offsets), values)


def sum_by_key(keys: Array, values: Wide, bound: int) -> tuple[Array, Wide]:
    return wide.coalesce(keys, values, limbs_for(bound))
