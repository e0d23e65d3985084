"""Code for matrices. With a slice of one row, a matrix is a list of vertices or a set of bits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ...ir.schedule import Pass, Sink, idle_ends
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
    is_cut,
    local_of,
    side_of,
)
from ..llvm.builder import Array, Int
from . import leaf_sums, prefetch, short_lists
from .bits import Bits
from .intersections import GraphRow, MaskForms, count_common, keep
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
            idle = idle_ends(table, sinks)
            first, end = int(Side.BELOW in idle), row.length - int(Side.ABOVE in idle)
            places = self._f.range(first, end)
            if descending:
                places = (end + first - 1 - place for place in places)
            elif self._layout.prefetches:
                starts = prefetch.row_starts(table, sinks)

        def loop() -> Iterator[tuple[Int, Int]]:
            prefetch.before_loop(self._f, row.items, row.length, starts)
            for place in places:
                prefetch.in_loop(self._f, row.items, row.length, place, starts)
                yield row.items[place], place

        return loop()

    def has_few_words(self, table: Table) -> bool:
        """Whether `leaf_sums` can stand in for a loop over the table."""
        local = self._local_of(table.matrix)
        if local is None or local is table.matrix or table.is_filtered:
            return False
        return self._layout.counts_in_vectors and self._layout.words[local] <= leaf_sums.MAX_WORDS

    def summed_counts(self, table: Table, matrix: Matrix) -> Int | None:
        """Σ |matrix| over a table with few words, if that is its vertex's row under a mask."""
        local = self._local_of(table.matrix)
        match matrix:
            case Mask(Neighbours(vertex, side, within), mask, False) if (
                local and vertex is table and within is local is self._local_of(mask)
            ) and mask.loop_level is not table:
                sides = [side] if side else [Side.BELOW, Side.ABOVE]
                matrices = [self._triangle(local, each) for each in sides]
                chosen, size = self._bits(table.matrix), self._row(local).length
                return leaf_sums.count_common(chosen, size, matrices, self._bits(mask))
        return None

    def add_at_each(self, table: Table, amount: Int, total: Array, number: int) -> None:
        """Add to a total by vertex, at each row of a table with few words.

        The sums are kept by member, and are moved to the total when the local graph is left.
        """
        f, local = self._f, self._local_of(table.matrix)
        assert local is not None
        members = self._row(local)
        size = 64 * self._layout.words[local]
        sums = f.scratch(64, size, "sums by member", self.numbers[local], number)

        def move() -> None:
            for place in f.range(0, members.length):
                total.add(members.items[place], sums[place])
                sums[place] = 0

        ending = self._scopes[local.loop_level].ending
        self._scopes.once(local.loop_level, (local, number), lambda: ending.callback(move))
        leaf_sums.add_to_each(self._bits(table.matrix), members.length, sums, amount)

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
        row = counted_row(Count(matrix))
        of_graph = GraphRow(self._scopes[row.vertex].vertex, row.side) if row else None
        return count_common(self._f, *self._operands(matrix), of_graph)

    def _operands(self, matrix: Mask) -> tuple[Span, Span, MaskForms]:
        source, mask = matrix.source, self._row(matrix.mask)
        if is_cut(matrix):
            assert isinstance(source, Neighbours | Select)
            place = self._scopes[source.vertex].place
            mask = mask.after(place + 1) if source.side > 0 else mask._replace(length=place)
        return self._row(source).span, mask.span, self._forms(matrix.mask)

    def _forms(self, mask: Matrix) -> MaskForms:
        def write() -> MaskForms:
            whole, number = self._row(mask).span, self.numbers[mask]
            forms = MaskForms(self._f, whole, number, self._layout.intersects)
            self._scopes[mask.loop_level].ending.callback(forms.clear)
            return forms

        return self._scopes.once(mask.loop_level, ("forms", mask), write)

    def contains(self, matrix: Matrix, table: Table) -> Int:
        return self._forms(matrix).marker()[self._scopes[table].vertex]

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
                length = keep(f, *self._operands(matrix), matrix.complement, items, offsets)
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
        return self._count_below(row, scope.vertex + past)

    def _count_below(self, row: Row, vertex: Int) -> Int:
        search = partial(self._f.primitive, "search", *row.span, vertex)
        if not self._layout.intersects:
            return search()
        by_lanes = partial(short_lists.count_below, row.span, vertex)
        return self._f.either(row.length <= short_lists.BLOCK, by_lanes, search)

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
                    cut = self._count_below(row, scope.vertex + past)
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
