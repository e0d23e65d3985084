"""Code for matrices. With a slice of one row, a matrix is a list of vertices or a set of bits."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from ...ir.schedule import Pass, Sink
from ...ir.steps import (
    AllVertices,
    Count,
    Local,
    Mask,
    Matrix,
    Neighbours,
    Related,
    Select,
    Side,
    Step,
    Support,
    Table,
    counted_row,
    local_of,
    side_of,
)
from ...storage import hubs
from ..llvm.builder import Array, Int
from . import prefetch, short_lists
from .bits import Bits
from .layout import Layout
from .local_graphs import transpose, write_upper_triangle
from .scopes import Kernel, Scopes
from .short_lists import Span


class Row(NamedTuple):
    """A list of vertices. If they are neighbours of `owner`, their positions in A are known."""

    items: Array
    length: Int
    owner: Table | None = None
    start: Int | None = None  # the position that `offsets`, or else places in the list, count from
    offsets: Array | None = None

    @property
    def span(self) -> Span:
        return Span(self.items, self.length)

    def position(self, place: Int) -> Int:
        assert self.start is not None
        return self.start + (self.offsets[place] if self.offsets else place)

    def after(self, count: Int) -> Row:
        rest = self._replace(items=self.items + count, length=self.length - count)
        if self.offsets:
            return rest._replace(offsets=self.offsets + count)
        return rest if self.start is None else rest._replace(start=self.start + count)


class Matrices:
    def __init__(self, f: Kernel, scopes: Scopes, pass_: Pass, layout: Layout) -> None:
        self._f, self._scopes, self._layout = f, scopes, layout
        self.numbers: dict[Step, int] = {step: number for number, step in enumerate(pass_.steps)}

    def entries(
        self, table: Table, sinks: Sequence[Sink], descending: bool
    ) -> Iterator[tuple[Int, Int]]:
        """Find a row now, and then loop over its entries: each one's vertex and place."""
        matrix, local, starts = table.matrix, self._local_of(table.matrix), []
        if local and matrix is not local:
            row, places = self._row(local), self._bits(matrix).places()
        else:
            row = self._row(matrix)
            places = self._f.range(0, row.length)
            if descending:
                places = (row.length - 1 - place for place in places)
            elif self._layout.prefetches:
                starts = prefetch.row_starts(table, sinks)

        def loop() -> Iterator[tuple[Int, Int]]:
            prefetch.before_loop(self._f, row.items, row.length, starts)
            for place in places:
                prefetch.in_loop(self._f, row.items, row.length, place, starts)
                yield row.items[place], place

        return loop()

    def is_bits(self, step: Step) -> bool:
        return isinstance(step, Matrix) and self._local_of(step) not in (None, step)

    def is_occupied(self, matrix: Matrix) -> Int:
        if self.is_bits(matrix):
            return self._bits(matrix).any()
        return self._row(matrix).length > 0

    def count(self, matrix: Matrix) -> Int:
        if self.is_bits(matrix):
            return self._bits(matrix).count()
        if isinstance(matrix, Mask) and matrix not in self._scopes[matrix.loop_level].known:
            common = self._count_common(matrix)
            return self._row(matrix.source).length - common if matrix.complement else common
        return self._row(matrix).length

    def _count_common(self, matrix: Mask) -> Int:
        f, (source, mask), counted = self._f, self._operands(matrix), counted_row(Count(matrix))
        marker = self._marker(matrix.mask, only_if_long=True)
        mask_bits = self._hub_bits(matrix.mask) if counted else None

        def by_marker() -> Int:
            if counted is None or mask_bits is None:
                return f.primitive("count_marked", *source, marker, *mask)
            vertex = self._scopes[counted.vertex].vertex
            hub, common = vertex - f.number("first_hub"), f.variable()
            to_walk = f.variable(source.length)
            with f.if_(hub >= 0), self._if_long(self._row(matrix.mask)):
                row_bits = f.array(64, "corner", int(counted.side)) + hub * hubs.WORDS
                lowest = hub if counted.side is Side.ABOVE else 0
                common.set(f.primitive("count_hubs", row_bits, mask_bits, lowest))
                if counted.side is Side.ABOVE:
                    to_walk.set(0)
                else:
                    to_walk.set(f.array(64, "hub_starts")[hub] - f.graph("indptr")[vertex])
            with f.if_(to_walk.get() > 0):
                common.add(f.primitive("count_marked", source.items, to_walk.get(), marker, *mask))
            return common.get()

        return self._intersect(
            source, mask, False, lambda: short_lists.count_common(source, mask), by_marker
        )

    def _keep(self, matrix: Mask, kept: Array, places: Array) -> Int:
        f, (source, mask), complement = self._f, self._operands(matrix), matrix.complement
        marker = self._marker(matrix.mask, only_if_long=True)
        name = "keep_unmarked" if complement else "keep_marked"
        return self._intersect(
            source,
            mask,
            complement,
            lambda: short_lists.keep(source, mask, complement, kept, places),
            lambda: f.primitive(name, *source, marker, *mask, kept, places),
        )

    def _operands(self, matrix: Mask) -> tuple[Span, Span]:
        """If the source lies to one side of a member of the mask, only that side is kept."""
        source, mask = matrix.source, self._row(matrix.mask)
        if isinstance(source, Neighbours | Select) and source.vertex.entries is matrix.mask:
            place = self._scopes[source.vertex].place
            if source.side:
                mask = mask.after(place + 1) if source.side > 0 else mask._replace(length=place)
        return self._row(source).span, mask.span

    def _intersect(
        self,
        source: Span,
        mask: Span,
        complement: bool,
        by_blocks: Callable[[], Int],
        by_marker: Callable[[], Int],
    ) -> Int:
        """A short mask is not marked. The primitives then only get lists that they search."""
        f = self._f

        def write() -> Int:
            if not self._layout.intersects:
                return by_marker()
            is_short = mask.length <= short_lists.LONGEST_MASK
            if not complement:
                is_short &= source.length <= mask.length * short_lists.LOPSIDED
            return f.either(is_short, by_blocks, by_marker)

        return write() if complement else f.either(mask.length > 0, write, lambda: f.integer(0))

    def _if_long(self, mask: Row) -> AbstractContextManager[None]:
        if not self._layout.intersects:
            return nullcontext()
        return self._f.if_(mask.length > short_lists.LONGEST_MASK)

    def _hub_bits(self, matrix: Matrix) -> Array:
        def write() -> Array:
            f, row = self._f, self._row(matrix)
            bits = f.scratch(64, hubs.WORDS, "hubs", self.numbers[matrix])
            with self._if_long(row):
                f.primitive("mark_hubs", row.items, row.length, f.number("first_hub"), bits)
            return bits

        return self._scopes.once(matrix.loop_level, ("hubs", matrix), write)

    def contains(self, matrix: Matrix, table: Table) -> Int:
        return self._marker(matrix)[self._scopes[table].vertex]

    def position(self, tail: Table, head: Table) -> Int:
        """The position in A of the edge between two bound vertices."""
        inner = max(tail, head, key=lambda table: table.depth)

        def write() -> Int:
            if inner is tail:
                return self._f.graph("transpose_index")[self.position(head, tail)]
            if (position := self._walked_position(tail, head)) is not None:
                return position
            start = self._f.graph("indptr")[self._scopes[tail].vertex]
            return start + self._offsets(tail, side_of(head, tail))[self._scopes[head].vertex]

        return self._scopes.once(inner, ("position", tail, head), write)

    def _walked_position(self, tail: Table, head: Table) -> Int | None:
        """The position of an edge, if the loop over `head` walks the neighbours of `tail`."""
        if head.depth <= tail.depth or self.is_bits(head.matrix):
            return None
        row = self._row(head.matrix)
        return row.position(self._scopes[head].place) if row.owner is tail else None

    def _offsets(self, table: Table, side: Side) -> Array:
        """For the vertex's neighbours on one side, their offsets in its row of A."""

        def write() -> Array:
            f, row = self._f, self._write_row(Neighbours(table, side, None))
            offsets = f.scratch(32, "vertices", "offsets", self.numbers[table])
            start = f.graph("indptr")[self._scopes[table].vertex]
            for place in f.range(0, row.length):
                offsets[row.items[place]] = row.position(place) - start
            return offsets

        return self._scopes.once(table, ("offsets", side), write)

    def _row(self, matrix: Matrix) -> Row:
        return self._scopes.once(matrix.loop_level, matrix, lambda: self._write_row(matrix))

    def _write_row(self, matrix: Matrix) -> Row:
        f = self._f
        match matrix:
            case Neighbours(table, side):
                vertex, indptr = self._scopes[table].vertex, f.graph("indptr")
                start = f.graph("diagonal")[vertex] if side is Side.ABOVE else indptr[vertex]
                end = f.graph("diagonal")[vertex] if side is Side.BELOW else indptr[vertex + 1]
                return Row(f.graph("indices") + start, end - start, table, start)
            case Related(table, Side.ANY, positions):
                vertex, number = self._scopes[table].vertex, self.numbers[positions]
                indptr, indices = (
                    f.array(b, "relation", number, i) for i, b in enumerate((64, 32))
                )
                start, in_a = indptr[vertex], f.array(64, "input", number, 64)
                length = indptr[vertex + 1] - start
                return Row(indices + start, length, table, f.integer(0), in_a + start)
            case Related(table, side, positions):
                return self._row(Select(Related(table, Side.ANY, positions), side, table))
            case AllVertices():
                return Row(f.array(32, "all_vertices"), f.number("n_vertices"))
            case Local(source):
                return self._row(source)
            case Select(source, side, table):
                row, cut = self._row(source), self._cut(matrix)
                return row.after(cut) if side is Side.ABOVE else row._replace(length=cut)
            case Mask(source):
                row, number = self._row(source), self.numbers[matrix]
                items = f.scratch(32, f"entries {number}", "items")
                offsets = f.scratch(32, f"entries {number}", "offsets")
                length = self._keep(matrix, items, offsets)
                if row.offsets or row.owner is None:
                    return Row(items, length)
                return Row(items, length, row.owner, row.start, offsets)
            case Support(fold):
                accumulator = self._scopes[matrix.loop_level].known[fold]
                return Row(accumulator.support, accumulator.length.get())
        raise NotImplementedError(type(matrix))

    def _cut(self, select: Select) -> Int:
        """The place in the source list where the selection ends or begins."""
        row, table = self._row(select.source), select.vertex
        scope, past = self._scopes[table], int(select.side is Side.ABOVE)
        if table.entries is select.source:
            return scope.place + past
        if row.owner and row.start is not None and not row.offsets:
            position = self._walked_position(row.owner, table)
            if position is None and self._walked_position(table, row.owner) is not None:
                position = self.position(row.owner, table)
            if position is not None:
                return (position + past - row.start).max(0).min(row.length)
        return self._f.primitive("search", row.items, row.length, scope.vertex + past)

    def _marker(self, matrix: Matrix, only_if_long: bool = False) -> Array:
        f, only_if_long = self._f, only_if_long and self._layout.intersects

        def write() -> Array:
            row = self._row(matrix)
            marker = f.scratch(8, "vertices", "marker", self.numbers[matrix])

            def mark(flag: int) -> None:
                with self._if_long(row) if only_if_long else nullcontext():
                    f.primitive("mark", row.items, row.length, marker, flag)

            mark(1)
            self._scopes[matrix.loop_level].ending.callback(mark, 0)
            return marker

        return self._scopes.once(matrix.loop_level, ("marker", matrix, only_if_long), write)

    def _local_of(self, matrix: Matrix) -> Local | None:
        """The local graph whose bits hold the matrix, if any."""
        local = local_of(matrix)
        return local if local and self._layout.words[local] else None

    def _bits(self, matrix: Matrix) -> Bits:
        return self._scopes.once(
            matrix.loop_level, ("bits", matrix), lambda: self._write_bits(matrix)
        )

    def _write_bits(self, matrix: Matrix) -> Bits:
        local = self._local_of(matrix)
        assert local is not None
        words = self._layout.words[local]
        match matrix:
            case Local():
                return Bits.first(self._row(local).length, words)
            case Neighbours(table, Side.ANY):
                lower, upper = (Neighbours(table, side, local) for side in (Side.BELOW, Side.ABOVE))
                return self._bits(lower) | self._bits(upper)
            case Neighbours(table, side):
                return Bits.load(self._triangle(local, side), self._scopes[table].place, words)
            case Mask(source, mask, False) if mask is local:
                return self._bits(source)
            case Mask(source, mask, complement):
                return self._bits(source) & (~self._bits(mask) if complement else self._bits(mask))
            case Select(source, side, table):
                scope, row, past = self._scopes[table], self._row(local), int(side is Side.ABOVE)
                if table.entries and self._local_of(table.entries) is local:
                    cut = scope.place + past
                else:
                    cut = self._f.primitive("search", row.items, row.length, scope.vertex + past)
                before = Bits.first(cut, words)
                return self._bits(source) & (~before if past else before)
        raise NotImplementedError(type(matrix))

    def _triangle(self, local: Local, side: Side) -> Array:
        """The upper or lower triangle of the local graph's bit matrix."""
        f, words, number = self._f, self._layout.words[local], self.numbers[local]

        def write() -> Array:
            rows = f.scratch(64, 64 * words * words, "triangle", number, int(side))
            row = self._row(local)
            if side is Side.ABOVE:
                write_upper_triangle(f, row.span, rows, words, self._layout.intersects)
            else:
                transpose(f, self._triangle(local, Side.ABOVE), row.length, rows, words)
            return rows

        return self._scopes.once(local.loop_level, ("triangle", local, side), write)
