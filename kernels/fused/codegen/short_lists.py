"""Intersecting two lists by comparing blocks of them, all pairs at once.

It needs no marker, and two short lists take no branch that is hard to predict. The work is the
product of the lengths, so it is for masks of up to `LONGEST_MASK` vertices. Only processors for
which `machine.intersects_vectors` holds get this code.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..llvm.assembly import I1, I32, Type, integer_type, vector_type
from ..llvm.builder import Array, Function, Int

LONGEST_MASK = 128
LONGEST_LOCAL = 256  # the members of a local graph; a marker costs more for those
LOPSIDED = 128  # searching a list for each member of a mask wins once it is this much longer

_LANES = 16
_VECTOR, _FLAGS = vector_type(I32, _LANES), vector_type(I1, _LANES)
_PAIR = Type(f"{{{_FLAGS.text}, {_FLAGS.text}}}")
BLOCK = 2 * _LANES  # of a list, so that most rows are one block
_NO_ITEM, _NO_MEMBER, _LAST = -1, -2, 2**31 - 1  # in the lanes past the end


class Span(NamedTuple):
    items: Array
    length: Int


def _flags(f: Function, bits: Int) -> Any:
    return f.ir.bitcast(bits.to(_LANES).value, _FLAGS)


def _bits(f: Function, flags: Any) -> Int:
    return Int(f, f.ir.bitcast(flags, integer_type(_LANES))).to(64)


def _lanes_before(count: Int) -> Int:
    return (count.f.integer(1) << count.min(BLOCK)) - 1


def _load(items: Array, lanes: Int, blank: int) -> Any:
    """Memory under the other lanes is not touched."""
    arguments = items.pointer, I32(4), _flags(items.f, lanes), _VECTOR([blank] * _LANES)
    return items.f.ir.intrinsic("llvm.masked.load.v16i32.p0", _VECTOR, *arguments)


def _blocks(span: Span) -> Iterator[tuple[Int, Int, list[Any]]]:
    """Loop over a list: where each block starts, its lanes, and its two vectors."""
    for start in span.items.f.range(0, span.length, BLOCK, is_entered=True):
        lanes = _lanes_before(span.length - start)
        halves = [_load(span.items + start + at, lanes >> at, _NO_ITEM) for at in (0, _LANES)]
        yield start, lanes, halves


def _vectors(span: Span, first: Int | int = 0) -> Iterator[tuple[Int, Any]]:
    for start in span.items.f.range(first, span.length, _LANES, is_entered=True):
        yield start, _load(span.items + start, _lanes_before(span.length - start), _NO_MEMBER)


def _found(f: Function, vector: Any, among: Any) -> Any:
    pair = f.ir.intrinsic("llvm.x86.avx512.vp2intersect.d.512", _PAIR, vector, among)
    return f.ir.write(_FLAGS, f"extractvalue {pair.typed}, 0")


def _members_found(f: Function, members: Any, halves: list[Any]) -> Int:
    return _bits(f, f.ir.or_(*(_found(f, members, half) for half in halves)))


def count_below(span: Span, vertex: Int) -> Int:
    """For a list of up to `BLOCK` items."""
    f, lanes = vertex.f, _lanes_before(span.length)
    bound = f.spread(vertex.to(32), _LANES)
    low, high = (
        _bits(f, f.ir.icmp("<", _load(span.items + at, lanes >> at, _LAST), bound))
        for at in (0, _LANES)
    )
    return low.popcount() + high.popcount()


def count_common(source: Span, mask: Span) -> Int:
    f = source.items.f
    count = f.variable()
    for _, _, halves in _blocks(source):
        for _, members in _vectors(mask):
            count.add(_members_found(f, members, halves).popcount())
    return count.get()


def keep(source: Span, mask: Span, complement: bool, kept: Array, places: Array) -> Int:
    """Write the items that pass the mask, and their places in the list; return how many."""
    f = source.items.f
    count = f.variable()
    for start, lanes, halves in _blocks(source):
        found = f.variable()
        for _, members in _vectors(mask):
            low, high = (_bits(f, _found(f, half, members)) for half in halves)
            found.set(found.get() | low | high << _LANES)
        passing = found.get() ^ lanes if complement else found.get()
        for at, half in zip((0, _LANES), halves, strict=True):
            own = passing >> at & (1 << _LANES) - 1
            numbers = f.ir.add(f.spread(start.to(32), _LANES), _VECTOR(range(at, at + _LANES)))
            for array, vector in (kept, half), (places, numbers):
                arguments = vector, _VECTOR(None), _flags(f, own)
                packed = f.ir.intrinsic("llvm.x86.avx512.mask.compress.v16i32", _VECTOR, *arguments)
                f.ir.store(packed, array.address(count.get()), align=4)
            count.add(own.popcount())
    return count.get()


def mark_members(source: Span, members: Span, first: Int, row: Array) -> None:
    """Set bit j of a row where member j is in the source. None before `first` may be."""
    f = row.f
    parts = Array(f, row.pointer, _LANES)
    for _, _, halves in _blocks(source):
        for start, vector in _vectors(members, first & -_LANES):
            part = parts + (start >> _LANES.bit_length() - 1)
            part[0] = part[0] | _members_found(f, vector, halves)
