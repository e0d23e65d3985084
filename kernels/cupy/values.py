"""The matrices and values of a frame. Each is computed once, in the frame of its home."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cupy as cp
import numpy as np

from lagpm.semirings.binomial import Stage, pascal_columns
from lagpm.semirings.integers import limbs_for

from ..ir import steps
from ..ir.bounds import Bounds
from ..ir.steps import (
    BinomialSum,
    Fold,
    Mask,
    Matrix,
    Neighbours,
    Related,
    Result,
    Step,
    Table,
    Value,
)
from . import wide
from .device import Device
from .frames import Frame
from .library import Array, launch
from .sets import Sets, Store
from .totals import Input, limbs_of
from .wide import Wide


class Evaluator:
    """Folds are not run here, only read from their frames. Only the `stored` masks are built."""

    def __init__(
        self, device: Device, inputs: Mapping[Result, Input], bounds: Bounds, stored: set[Step]
    ) -> None:
        self.device, self.bounds, self.stored = device, bounds, stored
        self._graph, self._inputs = device.graph, inputs

    def width(self, step: Step) -> int:
        return limbs_for(self.bounds(step))

    def store(self, matrix: Neighbours | Related) -> Store:
        if isinstance(matrix, Neighbours):
            return self.device.A
        positions = self._inputs[matrix.positions]
        assert isinstance(positions, np.ndarray)
        return self.device.store(matrix.positions, lambda: self._graph.restricted(positions))

    def sets(self, matrix: Matrix, frame: Frame) -> Sets:
        loop_level, rows = frame.lineage(matrix.loop_level)
        if matrix not in loop_level.known:
            self.device.stop.check()
            loop_level.known[matrix] = self._build(matrix, loop_level)
        return loop_level.known[matrix] if rows is None else loop_level.known[matrix].take(rows)

    def value(self, value: Value, frame: Frame) -> Wide:
        """The value at each of the frame's rows."""
        values = self._operand(value, frame)
        return values if value.loop_level else values.take(cp.zeros(len(frame), np.int64), axis=0)

    def places(self, key: tuple[Table, ...], frame: Frame) -> Array:
        """Where each row's vertex or edge lies in a total."""
        if len(key) == 1:
            return frame.bound(key[0])
        loop_level, rows = frame.lineage(steps.deepest(key))
        if key not in loop_level.known:
            loop_level.known[key] = self.device.A.positions(*map(loop_level.bound, key))
        return loop_level.known[key] if rows is None else loop_level.known[key][rows]

    def _operand(self, value: Value, frame: Frame) -> Wide:
        """Like `value`, but a value of the whole graph has a single row."""
        if value.loop_level is None:
            return self.device.keep(value, lambda: self._compute(value, frame, 1))
        loop_level, rows = frame.lineage(value.loop_level)
        if value not in loop_level.known:
            self.device.stop.check()
            loop_level.known[value] = self._compute(value, loop_level, len(loop_level))
        return (
            loop_level.known[value] if rows is None else loop_level.known[value].take(rows, axis=0)
        )

    def _build(self, matrix: Matrix, frame: Frame) -> Sets:
        match matrix:
            case Neighbours(_, side) | Related(_, side):
                return self.store(matrix).rows(frame.vertices).select(side, frame.vertices)
            case steps.AllVertices():
                n = self._graph.n_vertices
                row = self.device.keep(matrix, lambda: Sets.of(cp.arange(2) * n, cp.arange(n)))
                return row.take(cp.zeros(len(frame), np.int64))
            case steps.Local(source):
                return self.sets(source, frame)
            case steps.Select(source, side, table):
                return self.sets(source, frame).select(side, frame.bound(table))
            case Mask(source, mask, complement):
                return self.sets(source, frame).mask(self.sets(mask, frame), complement)
            case steps.Support(fold):
                return frame.known[fold].support()
        raise NotImplementedError(type(matrix))

    def _compute(self, value: Value, frame: Frame, n_rows: int) -> Wide:
        match value:
            case steps.Constant(number):
                return wide.constant(number)
            case steps.Count(Mask(source, mask, complement) as matrix) if matrix not in self.stored:
                sets = self.sets(source, frame)
                common = sets.count_common(self.sets(mask, frame))
                return wide.of(sets.lengths - common if complement else common)
            case steps.Count(matrix):
                return wide.of(self.sets(matrix, frame).lengths)
            case steps.Contains(matrix, table):
                return wide.of(self.sets(matrix, frame).locate(frame.bound(table))[1])
            case steps.Entry(Fold(onto=Table() as onto) as fold, (table,)):
                sums = frame.lineage(onto)[0].known[fold]
                return sums.at(frame.rows_in(onto), frame.bound(table))
            case steps.Entry(Result() as result, at):
                places = self.places(at, frame) if at else cp.zeros(1, np.int64)
                return self.device.take(result, lambda: limbs_of(self._inputs[result]), places)
            case steps.Sum(terms):
                sums = wide.zeros(n_rows, self.width(value))
                for scale, term in terms:
                    factors = (self._operand(v, frame) for v in (steps.Constant(scale), term))
                    wide.multiply_add(sums, *factors)
                return sums
            case steps.Product(factors):
                product = self._operand(factors[0], frame)
                for factor in factors[1:]:
                    sums = wide.zeros(n_rows, self.width(value))
                    product = wide.multiply_add(sums, product, self._operand(factor, frame))
                return product
            case BinomialSum():
                return self._binomial_sum(value, frame, n_rows)
        raise NotImplementedError(type(value))

    def _binomial_sum(self, step: BinomialSum, frame: Frame, n_rows: int) -> Wide:
        counts = [self._operand(count, frame)[:, 0] for count in step.counts]
        width, largest = self.width(step), self.bounds.largest_region(step)
        states = wide.zeros(n_rows, width)  # the states of one row lie together
        states[:, 0] = 1
        for stage in step.recurrence.stages:
            self.device.stop.check()
            sizes = cp.zeros(n_rows, np.int64)
            for sign, index in stage.size:
                sizes += counts[index] * sign
            moves, pascal = self._tables(stage, largest)
            before, states = states, wide.zeros(n_rows * stage.n_targets, width)
            sides = states, stage.n_targets, before, len(before) // n_rows, width
            tables = moves, len(moves), pascal, pascal.shape[1], largest
            launch("binomial_stage", n_rows, *sides, sizes, *tables)
        return states

    def _tables(self, stage: Stage, largest: int) -> tuple[Array, Wide]:
        """The moves of a stage as the kernel reads them, and its columns of Pascal's triangle."""

        def moves() -> Any:
            starts = {drawn: i * (largest + 1) for i, drawn in enumerate(stage.draws)}
            return cp.asarray(np.array([(*m[:3], starts[m[3]]) for m in stage.moves], np.int64))

        def pascal() -> Any:
            columns = pascal_columns(largest, stage.draws, 0)
            return cp.asarray(wide.limbs_of(np.concatenate(columns)))

        keep = self.device.keep
        return keep((stage, largest), moves), keep((pascal_columns, stage.draws, largest), pascal)
