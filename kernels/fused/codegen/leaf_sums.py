"""Sums over the set bits of a row, eight members of the local graph at a time.

A loop over set bits ends at a branch that is hard to predict, and most sets are small. These loops
go over the whole local graph instead, and the set only says which lanes count. They need a CPU for
which `machine.counts_bits_in_vectors` holds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_
from typing import Any

from ..llvm.assembly import I32, I64, integer_type, vector_type
from ..llvm.builder import Array, Int
from .bits import Bits

MAX_WORDS = 4  # in a larger local graph, most of the lanes would be idle
_GROUP = 8


def _groups(chosen: Bits, size: Int, lanes: int) -> Iterator[tuple[Int, Any]]:
    """Loop over groups of members: each one's number, and a flag for each lane of each member."""
    f, kind = chosen.f, vector_type(I64, _GROUP * lanes)
    bits = Int(f, f.ir.bitcast(chosen.vector, integer_type(64 * chosen.words)))
    first = (bits | f.integer(1).to(bits.bits) << bits.bits - 1).trailing_zeros().to(64)
    groups = Array(f, chosen.spilled().pointer, _GROUP)
    for group in f.range(first >> 3, (size + _GROUP - 1) >> 3):
        own = kind([1 << lane // lanes for lane in range(kind.count)])
        tested = f.ir.and_(f.spread(groups[group], kind.count), own)
        yield group, f.ir.icmp("!=", tested, kind(None))


def count_common(chosen: Bits, size: Int, matrices: Sequence[Array], mask: Bits) -> Int:
    """Σ |row ∘ mask| over the chosen rows of the union of some bit matrices."""
    f, words = mask.f, mask.words
    lanes = _GROUP * words
    order = vector_type(I32, lanes)([lane % words for lane in range(lanes)])
    masks, none = (
        Bits(f, f.ir.shuffle_vector(mask.vector, mask.vector, order)),
        Bits.empty(f, lanes),
    )
    total = none.spilled()
    for group, flags in _groups(chosen, size, words):
        common = reduce(or_, (Bits.load(rows, group, lanes) for rows in matrices)) & masks
        counts = f.ir.select(flags, common.counts(), none.vector)
        Bits(f, f.ir.add(Bits.load(total, 0, lanes).vector, counts)).store(total, 0)
    return Bits.load(total, 0, lanes).reduced("add")


def add_to_each(chosen: Bits, size: Int, sums: Array, amount: Int) -> None:
    """`sums` has a word for each member."""
    f = chosen.f
    amounts, none = f.spread(amount, _GROUP), Bits.empty(f, _GROUP).vector
    for group, flags in _groups(chosen, size, 1):
        before = Bits.load(sums, group, _GROUP).vector
        Bits(f, f.ir.add(before, f.ir.select(flags, amounts, none))).store(sums, group)
