"""From a generator of LLVM assembly to callable code, through the caches.

Code is optimised in proportion to its use. A short run gets quick code, which is replaced, even
between two slices, once the time that it takes would have paid for optimising it.
"""

from __future__ import annotations

import functools
import json
import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from lagpm._util import cache
from lagpm._util.backends import require_backend
from lagpm._util.background import Task
from lagpm._util.calls import phase
from lagpm._util.collector import paused_collection
from lagpm._util.digests import digest

from ...common.prices import QUICK_SLOWDOWN, expected_runs
from . import machine
from .assembly import Module
from .machine import Effort

# It writes a module for the effort. What it returns is kept with the code as JSON, and is the same
# for any effort.
Generator = Callable[[Module, Effort], Any]

_MAX_LOADED = 4096
_LINE_SECONDS = {Effort.QUICK: 7e-6, Effort.NORMAL: 6e-5, Effort.THOROUGH: 1.5e-4}
# LLVM cannot be stopped. A call that is stopped waits for a briefer compilation, and leaves a
# longer one to finish on a thread of its own.
_UNWATCHED_SECONDS = 0.4

_loaded: cache.RecentlyUsed[Code] = cache.RecentlyUsed(_MAX_LOADED)


class Code:
    """`notes` are what its generator returned. Addresses are known once a run is expected."""

    def __init__(self, name: str, generate: Generator, full_effort: Effort) -> None:
        require_backend("fused", "this computation")
        self._name, self._generate, self._full_effort = name, generate, full_effort
        self.is_optimised, self._n_runs, self._quick_seconds = False, 0, 0.0
        self.extra_seconds = 0.0  # of other work that optimising it brings about
        self._versions: list[machine.Loaded] = []  # a thread may still be inside an earlier one
        self._optimising: Task | None = None
        self._turn = threading.Lock()  # taken by the one thread that starts that task
        self._quick: tuple[str, bytes] | None = None  # written, but not yet compiled
        if not any(self._load_cached(effort) for effort in (full_effort, Effort.QUICK)):
            self._quick = self._write(Effort.QUICK)

    def address(self, name: str) -> int:
        if not self._versions:
            self.expect(0.0, is_run=False)
        return next(v.addresses[name] for v in self._versions[::-1] if name in v.addresses)

    def expect(self, seconds: float, is_run: bool = True) -> None:
        """Get ready for a run that optimised code would finish in so many seconds."""
        self._n_runs += is_run
        if self._optimising:
            self._optimising.wait()
        if self.is_optimised:
            return
        each = max(QUICK_SLOWDOWN * seconds, self._quick_seconds / max(self._n_runs, 1))
        if self._repays(each * expected_runs(self._n_runs)):
            self._compile(self._full_effort)
        if not self._versions:
            self._compile(Effort.QUICK)

    def count(self, seconds: float) -> None:
        """Quick code has run for so long. What is left of its run is taken to be half as much."""
        self._quick_seconds += seconds
        is_due = not self.is_optimised and self._repays(self._quick_seconds / 2)
        if is_due and self._turn.acquire(blocking=False):
            written = self._write(self._full_effort)
            self._optimising = Task(partial(self._assemble, *written, self._full_effort))

    def _repays(self, quick_seconds: float) -> bool:
        saved = quick_seconds * (1 - 1 / QUICK_SLOWDOWN)
        return saved > self.extra_seconds + self._n_lines * _LINE_SECONDS[self._full_effort]

    def _key(self, effort: Effort) -> str:
        return digest(_provenance(), self._name, int(effort))

    def _write(self, effort: Effort) -> tuple[str, bytes]:
        """The assembly text, and a line that describes it."""
        with paused_collection():
            notes = self._generate(module := Module(), effort)
            text, names = str(module), [function.name for function in module.functions]
        header = json.dumps([notes, names, text.count("\n")]).encode()
        self.notes, _, self._n_lines = json.loads(header)
        return text, header

    def _compile(self, effort: Effort) -> None:
        with phase("compiling"):
            written = self._write(effort) if effort or not self._quick else self._quick
            if self._n_lines * _LINE_SECONDS[effort] < _UNWATCHED_SECONDS:
                self._assemble(*written, effort)
            else:
                Task(partial(self._assemble, *written, effort)).wait()

    def _assemble(self, text: str, header: bytes, effort: Effort) -> None:
        payload = header + b"\n" + machine.assemble(text, effort)
        self._load(payload, effort)
        cache.store("code", self._key(effort), payload)

    def _load_cached(self, effort: Effort) -> bool:
        if payload := cache.load("code", self._key(effort)):
            self._load(payload, effort)
        return bool(payload)

    def _load(self, payload: bytes, effort: Effort) -> None:
        header, machine_code = payload.split(b"\n", 1)
        self.notes, names, self._n_lines = json.loads(header)
        version = machine.Loaded(machine_code, names)
        # Two threads may compile at once, and the quick code may be the later.
        self._versions.insert(len(self._versions) if effort else 0, version)
        self.is_optimised, self._quick = self.is_optimised or bool(effort), None


@functools.cache
def _provenance() -> str:
    """All that decides the code besides the plan: the CPU, LLVM and the generators."""
    packages = "kernels/common", "kernels/fused", "kernels/ir", "kernels/storage", "semirings"
    return digest(machine.identity(), cache.source_digest(*packages))


def adaptive(name: str, generate: Generator, *, thorough: bool = False) -> Code:
    """The code that `generate` writes; `name` must determine it."""
    if (code := _loaded.get(name)) is None:
        _loaded.put(
            name, code := Code(name, generate, Effort.THOROUGH if thorough else Effort.NORMAL)
        )
    return code


def compiled(
    name: str,
    generate: Callable[[Module], Any],
    *,
    thorough: bool = False,
    seconds: float = math.inf,
) -> Code:
    """The same, ready for a run of so many seconds. By default it is optimised."""
    code = adaptive(name, lambda module, _: generate(module), thorough=thorough)
    code.expect(seconds)
    return code
