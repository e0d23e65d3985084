"""Writing LLVM's assembly language, one line for each instruction.

llvmlite.ir does the same through a tree of objects, which takes twice as long as compiling the
text does without optimisation. Nothing is checked here, since LLVM verifies what it parses.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import count
from typing import Any

_PREDICATES = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge"}


class Type:
    """Calling it makes a constant: from a number, a list for a vector, or None for zeros."""

    def __init__(self, text: str, width: int = 0, element: Any = None, count: int = 0) -> None:
        self.text, self.width, self.element, self.count = text, width, element, count

    def __call__(self, value: float | Sequence[int] | None) -> Value:
        if isinstance(value, int) and self.width:
            return Value(self, str(value))
        if isinstance(value, int | float):
            return Value(self, "0x" + struct.pack(">d", value).hex())
        if value is None:
            return Value(self, "zeroinitializer")
        return Value(self, f"<{', '.join([f'{self.element.text} {item}' for item in value])}>")


@cache
def integer_type(bits: int) -> Type:
    return Type(f"i{bits}", bits)


@cache
def vector_type(element: Type, count: int) -> Type:
    return Type(f"<{count} x {element.text}>", 0, element, count)


@cache
def array_type(element: Type, count: int) -> Type:
    return Type(f"[{count} x {element.text}]", 0, element, count)


I1, I32, I64 = integer_type(1), integer_type(32), integer_type(64)
POINTER, VOID, FLOAT, DOUBLE = map(Type, ("ptr", "void", "float", "double"))


class Value:
    __slots__ = ("name", "type", "typed")

    def __init__(self, kind: Type, name: str) -> None:
        self.type, self.name, self.typed = kind, name, f"{kind.text} {name}"


class Block:
    """Lines that are added after its terminator is set still come before it."""

    __slots__ = ("label", "lines", "terminator")

    def __init__(self, label: str) -> None:
        self.label, self.lines, self.terminator = label, list[str](), ""


class Module:
    def __init__(self) -> None:
        self.functions: list[Builder] = []
        self.declarations: dict[str, str] = {}

    def constant(self, data: bytes) -> Value:
        name, escaped = f"@table{len(self.declarations)}", "\\" + data.hex("\\")
        self.declarations[name] = (
            f'{name} = private constant [{len(data)} x i8] c"{escaped}", align 8'
        )
        return Value(POINTER, name)

    def __str__(self) -> str:
        lines = [*self.declarations.values()]
        for function in self.functions:
            lines.append(function.heading)
            for block in function.blocks:
                lines += (f"{block.label}:", *block.lines, block.terminator)
            lines.append("}")
        return "\n".join(lines)


def _binary(opcode: str) -> Callable[[Builder, Value, Value], Value]:
    def write(self: Builder, left: Value, right: Value) -> Value:
        return self.write(left.type, f"{opcode} {left.typed}, {right.name}")

    return write


def _conversion(opcode: str) -> Callable[[Builder, Value, Type], Value]:
    def write(self: Builder, value: Value, kind: Type) -> Value:
        return self.write(kind, f"{opcode} {value.typed} to {kind.text}")

    return write


class Builder:
    """One function, which returns an i64. Each method writes the instruction of its name."""

    def __init__(self, module: Module, name: str, parameters: Sequence[Type]) -> None:
        self.module, self.name, self._numbers = module, name, count()
        self.arguments = [Value(kind, f"%a{n}") for n, kind in enumerate(parameters)]
        typed = ", ".join(argument.typed for argument in self.arguments)
        self.heading = f"define i64 @{name}({typed}) nounwind {{"
        self.blocks: list[Block] = []
        self.block = self.new_block()  # the one that is being written
        module.functions.append(self)

    def new_block(self) -> Block:
        self.blocks.append(block := Block(f"b{len(self.blocks)}"))
        return block

    @contextmanager
    def within(self, block: Block) -> Iterator[None]:
        before, self.block = self.block, block
        yield
        self.block = before

    def write(self, kind: Type, instruction: str) -> Value:
        name = f"%v{next(self._numbers)}"
        self.block.lines.append(instruction if kind is VOID else f"{name} = {instruction}")
        return Value(kind, name)

    add, sub, mul, and_, or_ = map(_binary, ("add", "sub", "mul", "and", "or"))
    xor, shl, lshr, fadd, fmul = map(_binary, ("xor", "shl", "lshr", "fadd", "fmul"))
    add_without_overflow = _binary("add nsw")
    zext, sext, trunc = map(_conversion, ("zext", "sext", "trunc"))
    bitcast, inttoptr, uitofp = map(_conversion, ("bitcast", "inttoptr", "uitofp"))

    def icmp(self, symbol: str, left: Value, right: Value) -> Value:
        """Signed."""
        predicate = {"==": "eq", "!=": "ne"}.get(symbol) or "s" + _PREDICATES[symbol]
        kind = vector_type(I1, left.type.count) if left.type.count else I1
        return self.write(kind, f"icmp {predicate} {left.typed}, {right.name}")

    def fcmp(self, symbol: str, left: Value, right: Value) -> Value:
        """False if either is NaN."""
        return self.write(I1, f"fcmp o{_PREDICATES[symbol]} {left.typed}, {right.name}")

    def select(self, condition: Value, if_set: Value, otherwise: Value) -> Value:
        return self.write(
            if_set.type, f"select {condition.typed}, {if_set.typed}, {otherwise.typed}"
        )

    def alloca(self, kind: Type) -> Value:
        return self.write(POINTER, f"alloca {kind.text}")

    def gep(self, pointer: Value, item: Type, index: Value, inbounds: bool = True) -> Value:
        opcode = "getelementptr inbounds" if inbounds else "getelementptr"
        return self.write(POINTER, f"{opcode} {item.text}, {pointer.typed}, {index.typed}")

    def load(self, pointer: Value, kind: Type, align: int = 8) -> Value:
        return self.write(kind, f"load {kind.text}, {pointer.typed}, align {align}")

    def load_atomic(self, pointer: Value) -> Value:
        return self.write(I64, f"load atomic i64, {pointer.typed} monotonic, align 8")

    def fetch_and_add(self, pointer: Value, amount: Value) -> Value:
        return self.write(I64, f"atomicrmw add {pointer.typed}, {amount.typed} monotonic, align 8")

    def store(self, value: Value, pointer: Value, align: int = 8) -> None:
        self.block.lines.append(f"store {value.typed}, {pointer.typed}, align {align}")

    def extract_element(self, vector: Value, place: Value) -> Value:
        return self.write(vector.type.element, f"extractelement {vector.typed}, {place.typed}")

    def insert_element(self, vector: Value, item: Value, place: Value) -> Value:
        return self.write(vector.type, f"insertelement {vector.typed}, {item.typed}, {place.typed}")

    def shuffle_vector(self, left: Value, right: Value, order: Value) -> Value:
        """The order has as many lanes as each vector."""
        return self.write(left.type, f"shufflevector {left.typed}, {right.typed}, {order.typed}")

    def call(self, callee: str, result: Type, values: Sequence[Value]) -> Value:
        """`callee` is @ and a function's name, or the name of a pointer."""
        typed = ", ".join([value.typed for value in values])
        return self.write(result, f"call {result.text} {callee}({typed})")

    def intrinsic(self, name: str, result: Type, *values: Value) -> Value:
        if name not in self.module.declarations:
            kinds = ", ".join(value.type.text for value in values)
            self.module.declarations[name] = f"declare {result.text} @{name}({kinds})"
        return self.call(f"@{name}", result, values)

    def phi(self, first: Value, source: Block) -> tuple[Value, Callable[[Value], None]]:
        """It opens its block. The function adds its value on coming from the current block."""
        lines = self.block.lines
        value = self.write(first.type, f"phi {first.type.text} [{first.name}, %{source.label}]")

        def add_incoming(other: Value) -> None:
            lines[0] += f", [{other.name}, %{self.block.label}]"

        return value, add_incoming

    def branch(self, target: Block) -> None:
        self._terminate(f"br label %{target.label}")

    def cbranch(
        self, condition: Value, then: Block, otherwise: Block, is_rare: bool = False
    ) -> None:
        text = f"br {condition.typed}, label %{then.label}, label %{otherwise.label}"
        if is_rare:
            self.module.declarations["!0"] = '!0 = !{!"branch_weights", i32 1, i32 99}'
        self._terminate(text + ", !prof !0" * is_rare)

    def ret(self, value: Value) -> None:
        self._terminate(f"ret {value.typed}")

    def _terminate(self, instruction: str) -> None:
        assert not self.block.terminator
        self.block.terminator = instruction
