"""Sets of vertices of a local graph, as vectors of 64-bit words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..llvm.assembly import (
    I32,
    I64,
    integer_type,
    vector_type,
)
from ..llvm.builder import Array, Function, Int


def one_hot_rows(words: int) -> NDArray[np.uint64]:
    """Row 0 is empty, and row i + 1 has only bit i."""
    rows = np.zeros((64 * words + 1, words), np.uint64)
    places = np.arange(64 * words)
    rows[places + 1, places // 64] = np.uint64(1) << (places % 64).astype(np.uint64)
    return rows


class Bits:
    def __init__(self, f: Function, vector: Any) -> None:
        self.f, self.vector = f, vector
        self.words: int = vector.type.count

    @classmethod
    def empty(cls, f: Function, words: int) -> Bits:
        return cls(f, vector_type(I64, words)(None))

    @classmethod
    def load(cls, rows: Array, row: Int | int, words: int) -> Bits:
        address = rows.address(row * words)
        return cls(rows.f, rows.f.ir.load(address, kind=vector_type(I64, words), align=8))

    @classmethod
    def first(cls, count: Int, words: int) -> Bits:
        """The bits before place `count`."""
        build, kind = count.f.ir, vector_type(I64, words)
        shift = build.sub(count.f.spread(count, words), kind([64 * word for word in range(words)]))
        none, every = kind([0] * words), kind([-1] * words)
        partial = build.xor(build.shl(every, shift), every)
        partial = build.select(build.icmp(">", shift, none), partial, none)
        is_full = build.icmp(">", shift, kind([63] * words))
        return cls(count.f, build.select(is_full, every, partial))

    def store(self, rows: Array, row: Int | int) -> None:
        self.f.ir.store(self.vector, rows.address(row * self.words), align=8)

    def __and__(self, other: Bits) -> Bits:
        return Bits(self.f, self.f.ir.and_(self.vector, other.vector))

    def __or__(self, other: Bits) -> Bits:
        return Bits(self.f, self.f.ir.or_(self.vector, other.vector))

    def __invert__(self) -> Bits:
        return Bits(self.f, self.f.ir.xor(self.vector, self.vector.type([-1] * self.words)))

    def _reduce(self, operation: str, vector: Any) -> Int:
        name = f"llvm.vector.reduce.{operation}.v{self.words}i64"
        return Int(self.f, self.f.ir.intrinsic(name, I64, vector))

    def count(self) -> Int:
        counts = self.f.ir.intrinsic(f"llvm.ctpop.v{self.words}i64", self.vector.type, self.vector)
        return self._reduce("add", counts)

    def any(self) -> Int:
        return self._reduce("or", self.vector).differs(0)

    def spilled(self) -> Array:
        """A copy of the words on the stack."""
        words = Array(self.f, self.f.allocate(self.vector.type), 64)
        self.store(words, 0)
        return words

    def places(self) -> Iterator[Int]:
        """Loop over the set bits, skipping empty words."""
        f = self.f
        if self.words == 1:
            yield from f.set_bits(Int(f, f.ir.extract_element(self.vector, I32(0))))
            return
        words = self.spilled()
        occupied = f.ir.icmp("!=", self.vector, Bits.empty(f, self.words).vector)
        for word in f.set_bits(Int(f, f.ir.bitcast(occupied, integer_type(self.words))).to(64)):
            for bit in f.set_bits(words[word]):
                yield word * 64 + bit
