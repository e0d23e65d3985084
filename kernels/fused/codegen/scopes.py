"""The state of a loop nest under construction: its open loops and its arguments."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...ir.steps import Table
from ..llvm.assembly import (
    Module,
)
from ..llvm.builder import Array, Function, Int

T = TypeVar("T")


class Kernel(Function):
    """`run(arguments, first, last)`, which notes what it asks for in its array of arguments.

    A request is a method name of `Worker` in program.py, followed by that method's arguments.
    """

    def __init__(self, module: Module) -> None:
        super().__init__(module, "run", (64, 0, 0))
        self._arguments, self.first, self.last = self.parameters
        self._requested: dict[tuple[Any, ...], Int] = {}

    @property
    def requests(self) -> list[tuple[Any, ...]]:
        return list(self._requested)

    def number(self, *request: Any) -> Int:
        if request not in self._requested:
            with self.at_entry():
                self._requested[request] = self._arguments[len(self._requested)]
        return self._requested[request]

    def array(self, bits: int, *request: Any) -> Array:
        address = self.number(*request)
        with self.at_entry():  # so it serves in any block
            return self.array_at(address, bits)

    def graph(self, name: str) -> Array:
        return self.array(32 if name == "indices" else 64, "graph", name)

    def scratch(self, bits: int, length: int | str, *purpose: Any) -> Array:
        """A zeroed array for one thread. `length` is a number, or a name that `Worker` knows."""
        return self.array(bits, "scratch", bits, length, *purpose)

    def primitive(self, name: str, *arguments: Array | Int | int) -> Int:
        return self.call(self.number("primitive", name), *arguments)

    def poll(self) -> None:
        self.return_if_set(self.array(64, "stop"))


@dataclass
class Scope:
    """The body of the loop over one table."""

    vertex: Int
    place: Int  # in the list that the loop walks, or in the local graph
    known: dict[Hashable, Any] = field(default_factory=dict)
    ending: ExitStack = field(default_factory=ExitStack)  # writes the end of the body
    before_child: Any = None  # the open block that precedes the running child loop


class Scopes:
    """Writes each step once, in the outermost loop where it is defined.

    Steps are written when first used. If that is deep in the pass, the code goes just before the
    child loop of the step's loop level, into a block that stays open until that loop ends.
    """

    def __init__(self, f: Kernel) -> None:
        self._f = f
        self._open: dict[Table, Scope] = {}
        self._current: Scope | None = None

    def __getitem__(self, table: Table) -> Scope:
        return self._open[table]

    @contextmanager
    def body(self, table: Table, vertex: Int, place: Int) -> Iterator[Scope]:
        outer = self._current
        scope = self._current = self._open[table] = Scope(vertex, place)
        with scope.ending:
            yield scope
        self._current = outer
        del self._open[table]

    @contextmanager
    def child_loop(self, scope: Scope) -> Iterator[None]:
        build = self._f.ir
        scope.before_child, start = build.block, self._f.block()
        build.block = start
        yield
        with build.within(scope.before_child):
            build.branch(start)

    def once(self, loop_level: Table | None, key: Hashable, write: Callable[[], T]) -> T:
        scope = self._open[loop_level] if loop_level else self._current
        assert scope is not None
        if key not in scope.known:
            if scope is self._current:
                scope.known[key] = write()
            else:
                build, inner = self._f.ir, self._current
                resume, self._current = build.block, scope
                build.block = scope.before_child
                scope.known[key] = write()
                scope.before_child, self._current = build.block, inner
                build.block = resume
        return scope.known[key]
