"""Code for a pass: one loop per table, with its values and folds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from ...ir.schedule import Body, Pass, Sink, body_of
from ...ir.steps import (
    BinomialSum,
    Constant,
    Contains,
    Count,
    EmitRows,
    Entry,
    Fold,
    GlobalSum,
    InPart,
    Matrix,
    Neighbours,
    PartTable,
    Product,
    Sum,
    Table,
    Value,
)
from ..llvm.assembly import I64, Module
from ..llvm.builder import Array, Function, Int, Variable
from ..llvm.machine import Effort
from . import prefetch, primitives
from .arithmetic import Floats, Integers
from .binomial import write_sum
from .layout import Layout
from .matrices import Matrices
from .scopes import Kernel, Scopes


class _Accumulator(NamedTuple):
    """A row of a product: dense sums, and the list of vertices that have a term."""

    sums: Array
    support: Array
    length: Variable
    arithmetic: Integers | Floats
    is_listed: Array | None  # for each vertex, unless its sum tells

    def add(self, vertex: Int, amount: Int) -> None:
        before = self.sums[vertex]
        self.sums[vertex] = self.arithmetic.add(before, amount)
        self.support[self.length.get()] = vertex
        if self.is_listed:
            before, self.is_listed[vertex] = self.is_listed[vertex], 1
        is_new = before.equals(0)
        self.length.add(is_new if self.is_listed else is_new & amount.differs(0))

    def clear(self) -> None:
        for place in self.sums.f.range(0, self.length.get()):
            for array in filter(None, (self.sums, self.is_listed)):
                array[self.support[place]] = 0


def generate(pass_: Pass, layout: Layout, module: Module, effort: Effort) -> list[tuple[Any, ...]]:
    """Write the pass's `run` function, and return its requests for arguments.

    Quick code brings the primitives that it calls. Optimised ones are compiled once for all nests.
    """
    f = Kernel(module)
    _Writer(f, pass_, layout).write()
    _write_drain(module)
    for name in primitives_of(f.requests) if effort is Effort.QUICK else ():
        primitives.WRITERS[name](module)
    return f.requests


def _write_drain(module: Module) -> None:
    """`drain(arguments, queue)` runs the slices of a `SliceQueue` until none is left."""
    f = Function(module, "drain", (64, 64))
    (arguments, queue), number = f.parameters, f.variable()

    def take() -> Int:
        number.set(Int(f, f.ir.fetch_and_add(queue.pointer, I64(1))))
        return number.get() < queue[1]

    for _ in f.while_(take):
        ends = queue + (number.get() + 1) * 2
        f.ir.call("@run", I64, [arguments.pointer, ends[0].value, ends[1].value])
    f.return_()


def primitives_of(requests: Sequence[Sequence[Any]]) -> list[str]:
    names = [request[1] for request in requests if request[0] == "primitive"]
    return names + ["mark_corner"] * any(request[0] == "corner" for request in requests)


def _is_costly(sink: Sink) -> bool:
    """Whether it does more than add to a register, which takes less than a mispredicted branch."""
    return isinstance(sink, EmitRows) or bool(sink.key)


def _is_worth_a_branch(body: Body, guard: Matrix) -> bool:
    """Not an empty row of A that would only be counted, or that the only loop runs over."""
    if not isinstance(guard, Neighbours) or guard.within or any(map(_is_costly, body.sinks)):
        return True
    return any(child.matrix is not guard for child, _ in body.loops)


class _Writer:
    def __init__(self, f: Kernel, pass_: Pass, layout: Layout) -> None:
        self._f, self._pass, self._layout = f, pass_, layout
        self._scopes, semiring = Scopes(f), pass_.semiring
        self._arithmetic = (
            Integers(f, layout.is_signed) if semiring.is_counting else Floats(f, semiring)
        )
        self._matrices = Matrices(f, self._scopes, pass_, layout)
        self._numbers = self._matrices.numbers
        self._totals = [result for result in pass_.results if isinstance(result, GlobalSum)]
        self._scalars = {t: f.variable(0, layout.bits[t]) for t in self._totals if t.arity == 0}
        # A search that may stop at its first row is least likely to get stuck among hubs.
        self._hubs_first = isinstance(pass_.results[0], EmitRows)
        # A row of any other table takes constant time.
        self._slow_tables = {
            step.loop_level
            for step in pass_.steps
            if isinstance(step, Matrix | BinomialSum) and not self._matrices.is_bits(step)
        }

    def write(self) -> None:
        f = self._f
        for root in f.range(f.first, f.last):
            if self._hubs_first:
                root = f.first + f.last - 1 - root
            elif self._layout.prefetches:
                prefetch.for_later_roots(f, root, self._pass)
            self._write_body(self._pass.root, root, root, self._pass.sinks)
        for total, variable in self._scalars.items():
            self._add_at(self._output(total), 0, variable.get())
        f.return_()

    def _output(self, result: GlobalSum | EmitRows) -> Array:
        bits = self._layout.bits[result]
        return self._f.array(bits, "output", self._numbers[result], bits)

    def _add_at(self, sums: Array, index: Int | int, amount: Int) -> None:
        place = sums + index
        place[0] = self._arithmetic.add(place[0], amount)

    def _add_to(self, total: Variable, amount: Int) -> None:
        total.set(self._arithmetic.add(total.get(), amount))

    def _write_body(self, table: Table, vertex: Int, place: Int, sinks: Sequence[Sink]) -> None:
        f, body = self._f, body_of(table, sinks)
        with self._scopes.body(table, vertex, place) as scope:

            def require(condition: Int) -> None:
                scope.ending.enter_context(f.if_(condition))

            if table.min_degree:
                require(vertex >= f.number("first_of_degree", table.min_degree))
            if isinstance(table, PartTable):
                require(self._is_in_part(vertex))
            for other in table.unequal:
                require(vertex.differs(self._scopes[other].vertex))
            if body.loops or table in self._slow_tables:
                f.poll()
            if body.loops or table in self._slow_tables or any(map(_is_costly, body.sinks)):
                for matrix in filter(partial(_is_worth_a_branch, body), body.guards):
                    require(self._matrices.is_occupied(matrix))
            for child, child_sinks in body.loops:
                for sink in child_sinks:
                    if isinstance(sink, Fold) and sink.onto is table:
                        self._begin(sink)
                if not (child_sinks := self._left_for_loop(child, child_sinks)):
                    continue
                entries = self._matrices.entries(child, child_sinks, self._hubs_first)
                with self._scopes.child_loop(scope):
                    for entry in entries:
                        self._write_body(child, *entry, child_sinks)
            for sink in body.sinks:
                self._accumulate(sink)

    def _left_for_loop(self, table: Table, sinks: tuple[Sink, ...]) -> tuple[Sink, ...]:
        """Write the sums over a table that need no loop over its rows, and return the others."""
        if not (self._pass.semiring.is_counting and self._matrices.has_few_words(table)):
            return sinks
        return tuple(sink for sink in sinks if not self._try_without_loop(table, sink))

    def _try_without_loop(self, table: Table, sink: Sink) -> bool:
        if not isinstance(sink, Fold) or sink.table is not table:
            return False
        if sink.onto is table.parent and not sink.key and isinstance(sink.value, Count):
            if (count := self._matrices.summed_counts(table, sink.value.matrix)) is not None:
                self._add_to(self._scopes[table.chain[-2]].known[sink], count)
            return count is not None
        totals = [total for total in self._totals if sink in total.folds]
        is_same_for_all = sink.key == (table,) and sink.value.loop_level is not table
        if not (totals and is_same_for_all) or any(self._layout.bits[t] > 64 for t in totals):
            return False
        for total in totals:
            amount, number = self._value(sink.value).to(64), self._numbers[total]
            self._matrices.add_at_each(table, amount, self._output(total), number)
        return True

    def _is_in_part(self, vertex: Int) -> Int:
        ends = self._f.array(64, "part")
        return (vertex >= ends[0]) & (vertex < ends[1])

    def _begin(self, fold: Fold) -> None:
        f, bits, number = self._f, self._layout.bits[fold], self._numbers[fold]
        assert fold.onto is not None
        scope = self._scopes[fold.onto]
        if fold.key:
            sums = f.scratch(bits, "vertices", "sums", number)
            support = f.scratch(32, "vertices", "support", number)
            may_cancel = self._arithmetic.may_cancel
            is_listed = f.scratch(8, "vertices", "listed", number) if may_cancel else None
            accumulator = _Accumulator(sums, support, f.variable(), self._arithmetic, is_listed)
            scope.known[fold] = accumulator
            scope.ending.callback(accumulator.clear)
        else:
            scope.known[fold] = f.variable(0, bits)

    def _accumulate(self, sink: Sink) -> None:
        amount = self._value(sink.value)
        if isinstance(sink, EmitRows):
            self._list(sink, amount)
        elif sink.onto and sink.key:
            self._scopes[sink.onto].known[sink].add(self._index(sink.key), amount)
        elif sink.onto:
            self._add_to(self._scopes[sink.onto].known[sink], amount)
        else:
            for total in self._totals:
                if sink in total.folds and sink.key:
                    self._add_at(self._output(total), self._index(sink.key), amount)
                elif sink in total.folds:
                    self._add_to(self._scalars[total], amount)

    def _list(self, listing: EmitRows, value: Int) -> None:
        f, chain = self._f, listing.table.chain
        fill = f.array(64, "listed_fill")
        with f.if_(value.differs(0)):
            row = fill[0]
            vertices = f.array(32, "listed_vertices") + row * len(chain)
            for table in chain:
                vertices[table.depth] = self._scopes[table].vertex
            bits = self._layout.bits[listing]
            f.array(bits, "listed_values")[row] = self._arithmetic.store(value, bits)
            fill[0] = row + 1
            with (
                f.if_((row + 1).equals(fill[1])),
                f.if_(f.call(f.number("listed_flush")).differs(0)),
            ):
                f.return_()

    def _index(self, key: tuple[Table, ...]) -> Int | int:
        if len(key) == 2:
            return self._matrices.position(*key)
        return self._scopes[key[0]].vertex if key else 0

    def _value(self, value: Value) -> Int:
        if isinstance(value, Fold):
            assert value.onto is not None
            return self._scopes[value.onto].known[value].get()
        return self._scopes.once(value.loop_level, value, lambda: self._write_value(value))

    def _write_value(self, value: Value) -> Int:
        f, bits, arithmetic = self._f, self._layout.bits[value], self._arithmetic
        match value:
            case Constant(number):
                return arithmetic.of_count(f.integer(number))
            case Count(matrix):
                return arithmetic.of_count(self._matrices.count(matrix))
            case Contains(matrix, table):
                return arithmetic.of_count(self._matrices.contains(matrix, table))
            case InPart(table):
                return arithmetic.of_count(self._is_in_part(self._scopes[table].vertex).to(64))
            case Entry(Fold(onto=Table() as onto) as fold, at):
                return self._scopes[onto].known[fold].sums[self._index(at)]
            case Entry(result, at):
                width = self._layout.bits[result]
                values = f.array(width, "input", self._numbers[result], width)
                return arithmetic.of_input(values[self._index(at)])
            case Sum(terms):
                return arithmetic.combine([(n, self._value(term)) for n, term in terms], bits)
            case Product(factors):
                return arithmetic.multiply([*map(self._value, factors)], bits)
            case BinomialSum(recurrence, counts):
                sizes = [self._value(count).to(64) for count in counts]
                widths = self._layout.stage_bits[value]
                return write_sum(f, recurrence, sizes, widths, bits, self._numbers[value])
        raise NotImplementedError(type(value))
