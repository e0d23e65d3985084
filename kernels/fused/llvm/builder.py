"""A small layer over LLVM's instructions, so that generators read like the loops they write.

    for i in f.range(0, length):
        with f.if_(items[i] < limit):
            total.add(items[i])

Integers are non-negative and at least 64 bits wide; the narrower operand is zero-extended.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .assembly import (
    I1,
    I32,
    I64,
    POINTER,
    VOID,
    Block,
    Builder,
    Module,
    array_type,
    integer_type,
    vector_type,
)


def _arithmetic(opcode: str) -> Callable[[Int, Int | int], Int]:
    def operator(left: Int, right: Int | int) -> Int:
        return Int(left.f, getattr(left.f.ir, opcode)(*left.matched(right)))

    return operator


def _comparison(symbol: str) -> Callable[[Int, Int | int], Int]:
    def operator(left: Int, right: Int | int) -> Int:
        return Int(left.f, left.f.ir.icmp(symbol, *left.matched(right)))

    return operator


class Int:
    """An integer in a register. Comparisons give one bit, which widens to 0 or 1."""

    def __init__(self, f: Function, value: Any) -> None:
        self.f, self.value = f, value
        self.bits: int = value.type.width

    __add__ = _arithmetic("add")
    __sub__ = _arithmetic("sub")
    __mul__ = _arithmetic("mul")
    __and__ = _arithmetic("and_")
    __or__ = _arithmetic("or_")
    __xor__ = _arithmetic("xor")
    __lshift__ = _arithmetic("shl")
    __rshift__ = _arithmetic("lshr")
    __lt__ = _comparison("<")
    __le__ = _comparison("<=")
    __gt__ = _comparison(">")
    __ge__ = _comparison(">=")
    equals = _comparison("==")
    differs = _comparison("!=")

    def __bool__(self) -> bool:
        raise TypeError("a run-time value has no truth while code is generated; use if_")

    def to(self, bits: int) -> Int:
        if bits == self.bits:
            return self
        convert = self.f.ir.zext if bits > self.bits else self.f.ir.trunc
        return Int(self.f, convert(self.value, integer_type(bits)))

    def matched(self, other: Int | int) -> tuple[Any, Any]:
        if isinstance(other, int):
            other = self.f.integer(other, max(self.bits, 64))
        bits = max(self.bits, other.bits)
        return self.to(bits).value, other.to(bits).value

    def choose(self, if_set: Int | int, otherwise: Int | int) -> Int:
        return Int(self.f, self.f.ir.select(self.value, *self.f.integer(if_set).matched(otherwise)))

    def min(self, other: Int | int) -> Int:
        return (self < other).choose(self, other)

    def max(self, other: Int | int) -> Int:
        return (self > other).choose(self, other)

    def popcount(self) -> Int:
        return Int(
            self.f, self.f.ir.intrinsic(f"llvm.ctpop.i{self.bits}", self.value.type, self.value)
        )

    def extracted(self, mask: Int) -> Int:
        """The bits under the mask, packed together. It needs `machine.extracts_bits`."""
        return Int(self.f, self.f.ir.intrinsic("llvm.x86.bmi.pext.64", I64, self.value, mask.value))

    def trailing_zeros(self) -> Int:
        return Int(
            self.f,
            self.f.ir.intrinsic(f"llvm.cttz.i{self.bits}", self.value.type, self.value, I1(1)),
        )


class Array:
    """Integers of one width in memory; those past 64 bits are rows of limbs."""

    def __init__(self, f: Function, pointer: Any, bits: int) -> None:
        self.f, self.pointer, self.bits = f, pointer, bits
        self._item = array_type(I64, bits // 64) if bits > 64 else integer_type(bits)
        self._alignment = min(bits // 8, 8)

    def address(self, index: Int | int) -> Any:
        offset = self.f.integer(index).value
        return self.f.ir.gep(self.pointer, self._item, offset)

    def __add__(self, index: Int | int) -> Array:
        return Array(self.f, self.address(index), self.bits)

    def __getitem__(self, index: Int | int) -> Int:
        item = self.f.ir.load(
            self.address(index), kind=integer_type(self.bits), align=self._alignment
        )
        return Int(self.f, item).to(max(self.bits, 64))

    def __setitem__(self, index: Int | int, item: Int | int) -> None:
        stored = self.f.integer(item).to(self.bits).value
        self.f.ir.store(stored, self.address(index), align=self._alignment)

    def prefetch(self, index: Int) -> None:
        to_read_soon = I32(0), I32(3), I32(1)
        # Not `inbounds`: a prefetch may look past the end.
        address = self.f.ir.gep(self.pointer, self._item, index.value, inbounds=False)
        self.f.ir.intrinsic("llvm.prefetch.p0", VOID, address, *to_read_soon)

    def add(self, index: Int | int, amount: Int | int) -> None:
        place = self + index
        place[0] = place[0] + amount


class Variable:
    """A local that LLVM keeps in a register."""

    def __init__(self, f: Function, initial: Int | int, bits: int) -> None:
        self.f, self.bits = f, bits
        self._slot = f.allocate(integer_type(bits))
        self.set(initial)

    def get(self) -> Int:
        return Int(self.f, self.f.ir.load(self._slot, kind=integer_type(self.bits)))

    def set(self, value: Int | int) -> None:
        self.f.ir.store(self.f.integer(value).to(self.bits).value, self._slot)

    def add(self, amount: Int | int) -> None:
        self.set(self.get() + amount)


class Function:
    """A function that returns an integer. A parameter is 0 for an integer, or an array's width."""

    def __init__(self, module: Module, name: str, parameters: Sequence[int]) -> None:
        self.module = module
        self.ir = Builder(module, name, [POINTER if bits else I64 for bits in parameters])
        self._entry = self.ir.block
        body = self.block()
        self.ir.branch(body)
        self.ir.block = body
        self.parameters: list[Any] = [
            Array(self, value, bits) if bits else Int(self, value)
            for value, bits in zip(self.ir.arguments, parameters, strict=True)
        ]

    def block(self) -> Block:
        return self.ir.new_block()

    @contextmanager
    def at_entry(self) -> Iterator[None]:
        """Write code that runs once, before the body."""
        with self.ir.within(self._entry):
            yield

    def allocate(self, kind: Any) -> Any:
        with self.at_entry():
            return self.ir.alloca(kind)

    def integer(self, value: Int | int, bits: int = 64) -> Int:
        if isinstance(value, Int):
            return value
        bits = max(bits, (value.bit_length() // 64 + 1) * 64)
        return Int(self, integer_type(bits)(value))

    def variable(self, initial: Int | int = 0, bits: int = 64) -> Variable:
        return Variable(self, initial, bits)

    def spread(self, number: Int, count: int) -> Any:
        """A vector with the number in every lane."""
        lone = self.ir.insert_element(
            vector_type(number.value.type, count)(None), number.value, I32(0)
        )
        return self.ir.shuffle_vector(lone, lone, vector_type(I32, count)(None))

    def array_at(self, address: Int, bits: int) -> Array:
        return Array(self, self.ir.inttoptr(address.value, POINTER), bits)

    def constant_array(self, data: bytes, bits: int) -> Array:
        return Array(self, self.module.constant(data), bits)

    def call(self, address: Int, *arguments: Array | Int | int) -> Int:
        """Call the `Function` at an address."""
        callee = self.ir.inttoptr(address.value, POINTER)
        values = [a.pointer if isinstance(a, Array) else self.integer(a).value for a in arguments]
        return Int(self, self.ir.call(callee.name, I64, values))

    def return_(self, value: Int | int = 0) -> None:
        self.ir.ret(self.integer(value).value)

    def return_if_set(self, flag: Array) -> None:
        """Poll a flag that another thread may set."""
        with self.if_(Int(self, self.ir.load_atomic(flag.pointer)).differs(0), is_rare=True):
            self.return_()

    @contextmanager
    def if_(self, condition: Int, is_rare: bool = False) -> Iterator[None]:
        then, after = self.block(), self.block()
        self.ir.cbranch(condition.value, then, after, is_rare)
        self.ir.block = then
        yield
        if not self.ir.block.terminator:
            self.ir.branch(after)
        self.ir.block = after

    def either(
        self,
        condition: Int,
        if_set: Callable[[], Int],
        otherwise: Callable[[], Int],
        is_rare: bool = False,
    ) -> Int:
        """Only the chosen number is computed."""
        result, then, other, after = self.variable(), self.block(), self.block(), self.block()
        self.ir.cbranch(condition.value, then, other, is_rare)
        for self.ir.block, write in (then, if_set), (other, otherwise):
            result.set(write())
            self.ir.branch(after)
        self.ir.block = after
        return result.get()

    def while_(self, condition: Callable[[], Int]) -> Iterator[None]:
        head = self.block()
        self.ir.branch(head)
        self.ir.block = head
        with self.if_(condition()):
            yield
            self.ir.branch(head)

    def range(
        self, start: Int | int, stop: Int | int, step: int = 1, is_entered: bool = False
    ) -> Iterator[Int]:
        """If it `is_entered`, the body runs at least once."""
        first, end = self.integer(start), self.integer(stop)
        before, body, after = self.ir.block, self.block(), self.block()
        if is_entered:
            self.ir.branch(body)
        else:
            self.ir.cbranch((first < end).value, body, after)
        self.ir.block = body
        index, add_incoming = self.ir.phi(first.value, before)
        yield Int(self, index)
        following = Int(self, self.ir.add_without_overflow(index, I64(step)))
        add_incoming(following.value)
        self.ir.cbranch((following < end).value, body, after)
        self.ir.block = after

    def set_bits(self, word: Int) -> Iterator[Int]:
        """Loop over the places of a word's set bits."""
        rest = self.variable(word)
        for _ in self.while_(lambda: rest.get().differs(0)):
            current = rest.get()
            rest.set(current & (current - 1))
            yield current.trailing_zeros()
