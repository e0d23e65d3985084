"""Code that builds the bit matrix of a local graph."""

from __future__ import annotations

from ...ir.steps import Side
from ..llvm import machine
from ..llvm.builder import Array, Int
from . import short_lists
from .bits import Bits
from .scopes import Kernel
from .short_lists import Span


def write_upper_triangle(
    f: Kernel, members: Span, rows: Array, words: int, intersects: bool
) -> None:
    """Set bit j of row i where members i < j are adjacent. Only the rows of U are read."""
    longest = short_lists.LONGEST_LOCAL if intersects else -1
    if intersects:
        with f.if_(members.length <= longest):
            _intersect_rows(f, members, rows, words)
    if 64 * words > longest:
        with f.if_(members.length > longest):
            _walk_rows(f, *members, rows, words)


def _intersect_rows(f: Kernel, members: Span, rows: Array, words: int) -> None:
    Bits.empty(f, words).store(rows, (members.length - 1).max(0))
    for place in f.range(0, members.length - 1):  # no member lies above the last
        start = f.graph("diagonal")[vertex := members.items[place]]
        above = Span(f.graph("indices") + start, f.graph("indptr")[vertex + 1] - start)
        Bits.empty(f, words).store(rows, place)
        short_lists.mark_members(above, members, place + 1, rows + place * words)


def _walk_rows(f: Kernel, members: Array, size: Int, rows: Array, words: int) -> None:
    """The rows of hubs are cut out of their bits instead."""
    slots = f.scratch(16, "vertices", "slots")  # a member's place + 1, and 0 for others
    one_hot, indices = f.array(64, "one_hot", words), f.graph("indices")
    n_walked = size - 1  # no member lies above the last
    Bits.empty(f, words).store(rows, n_walked.max(0))
    if machine.extracts_bits():
        corner, first = f.array(64, "corner", int(Side.ABOVE)), f.number("first_hub")
        n_walked = n_walked.min(
            f.primitive("cut_corner", members, size, first, corner, rows, words)
        )
    with f.if_(n_walked > 0):
        for place in f.range(0, n_walked):
            indices.prefetch(start := f.graph("diagonal")[members[place]])
            indices.prefetch(start + 16)
        for place in f.range(0, size):
            slots[members[place]] = place + 1
        for place in f.range(0, n_walked):
            vertex, found = members[place], Bits.empty(f, words).spilled()
            for position in f.range(f.graph("diagonal")[vertex], f.graph("indptr")[vertex + 1]):
                bit = Bits.load(one_hot, slots[indices[position]], words)
                (Bits.load(found, 0, words) | bit).store(found, 0)
            Bits.load(found, 0, words).store(rows, place)
        for place in f.range(0, size):
            slots[members[place]] = 0


def transpose(f: Kernel, upper: Array, size: Int, lower: Array, words: int) -> None:
    for place in f.range(0, size):
        Bits.empty(f, words).store(lower, place)
    for place in f.range(0, size):
        column, bit = lower + (place >> 6), f.integer(1) << (place & 63)
        for other in Bits.load(upper, place, words).places():
            column[other * words] = column[other * words] | bit
