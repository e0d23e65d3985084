"""The code of one pass: its loop nest, and the primitives that it calls."""

from __future__ import annotations

import ctypes
import threading
import time
from functools import partial
from typing import Any, ClassVar

from ..ir.schedule import Pass
from .codegen import loops, primitives
from .codegen.layout import Layout
from .llvm import jit

_Run = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
_Drain = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)

_PRIMITIVE_SECONDS = 0.01  # to optimise one
_ENOUGH_SECONDS = 0.3  # of quick primitives, in all nests together, to repay optimised ones


class Nest:
    """Quick code has primitives of its own. Optimised ones are shared by all nests."""

    _quick_seconds: ClassVar[float] = 0.0
    _optimised_names: ClassVar[set[str]] = set()

    def __init__(self, pass_: Pass, layout: Layout) -> None:
        self._code = jit.adaptive(layout.name, partial(loops.generate, pass_, layout))
        self.requests: list[list[Any]] = self._code.notes
        self._names = loops.primitives_of(self.requests)
        self._shared: dict[str, jit.Code] | None = None
        self._sharing = threading.Lock()  # once set, `_shared` keeps its code alive

    @property
    def is_optimised(self) -> bool:
        return self._code.is_optimised and self._shared is not None

    def expect(self, seconds: float) -> None:
        """See `Code.expect`."""
        if self.is_optimised:
            return
        n_missing = len(set(self._names) - self._optimised_names)
        self._code.extra_seconds = _PRIMITIVE_SECONDS * n_missing
        self._code.expect(seconds)
        is_due = not n_missing or Nest._quick_seconds + seconds > _ENOUGH_SECONDS
        if is_due or self._code.is_optimised:
            self._optimise_primitives()

    def primitive(self, name: str) -> int:
        if self._shared is None and self._code.is_optimised:
            self._optimise_primitives()
        return (self._shared[name] if self._shared else self._code).address(name)

    def run(self, arguments: int, first: int, last: int) -> None:
        run, start = _Run(self._code.address("run")), time.perf_counter()
        run(arguments, first, last)
        if not self.is_optimised:
            Nest._quick_seconds += (seconds := time.perf_counter() - start)
            self._code.count(seconds)

    def drain(self, arguments: int, queue: int) -> None:
        """For optimised code, which is never replaced between two slices."""
        _Drain(self._code.address("drain"))(arguments, queue)

    def _optimise_primitives(self) -> None:
        with self._sharing:
            if self._shared is None:
                writers = primitives.WRITERS
                self._shared = {name: jit.compiled(name, writers[name]) for name in self._names}
                self._optimised_names.update(self._names)
