"""The keywords that every computing function takes."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar

from lagpm._runtime.cuda import require_device
from lagpm._util.arguments import integer, memory_bytes, one_of, timeout_seconds
from lagpm._util.backends import available, require_backend
from lagpm._util.calls import Call, choose_progress
from lagpm._util.display import Display, Phase
from lagpm._util.errors import ArgumentTypeError, RunTimeoutError
from lagpm._util.limits import usable_cores
from lagpm.kernels.common.prices import BACKENDS

if TYPE_CHECKING:
    from lagpm._runtime.checkpoint.folder import Checkpoint
    from lagpm._runtime.dask.client import Cluster

T = TypeVar("T")

MAX_SPARE_BYTES = 128 << 20  # for one slice; larger ones only fall out of the cache
_MAX_THREADS = 1 << 16  # a pass has no more slices
STRATEGIES = ("auto", "fringes", "contraction", "cliques")


class Options(TypedDict, total=False):
    """See docs/options.md. None stands for the default."""

    backend: str | None
    strategy: str | None
    threads: int | None
    memory: int | str | None
    timeout: float | None
    progress: bool | None
    client: Any
    checkpoint: Any


@dataclass(frozen=True)
class RunContext:
    """Checked options, and the clock of one call."""

    backend: str
    strategy: str
    threads: int
    memory: int
    timeout: float
    display: Display
    started: float
    cluster: Cluster | None = None
    checkpoint: Checkpoint | None = None
    check_outer: Callable[[], None] | None = None  # raises once the enclosing run has ended
    count_rows: Callable[[int], None] | None = None  # hears of the rows that a result gains

    @classmethod
    def start(
        cls, options: Mapping[str, Any], strategies: Sequence[str] = STRATEGIES
    ) -> RunContext:
        """The run of the current call, which from now on keeps to its timeout and shows its bar."""
        call = Call.current()
        run = cls._checked(options, strategies, call.display)
        call.check = run.check
        choose_progress(options.get("progress"))
        return run

    @classmethod
    def _checked(
        cls, options: Mapping[str, Any], strategies: Sequence[str], display: Display
    ) -> RunContext:
        for name in options.keys() - Options.__annotations__.keys():
            nearest = get_close_matches(name, Options.__annotations__, 1)
            hint = f"Did you mean {nearest[0]!r}?" if nearest else "See docs/options.md."
            raise ArgumentTypeError(f"there is no argument {name!r}. {hint}")
        threads = options.get("threads")
        backend = one_of("backend", options.get("backend"), ("auto", *BACKENDS))
        if backend == "cupy" and options.get("client") is None:  # else the workers have devices
            require_device()
        elif backend != "fused" or options.get("client") is None:
            require_backend(backend, f"backend={backend!r}")
        return cls(
            backend,
            one_of("strategy", options.get("strategy"), strategies),
            usable_cores()
            if threads is None
            else min(integer("threads", threads, 1), _MAX_THREADS),
            memory_bytes(options.get("memory")),
            timeout_seconds(options.get("timeout")),
            display,
            time.monotonic(),
            _cluster(options.get("client"), options.get("memory")),
            _checkpoint(options.get("checkpoint")),
        )

    @classmethod
    def inside(cls, options: Mapping[str, Any], check_outer: Callable[[], None]) -> RunContext:
        """A run that is a slice of another, which has settled on its back end already."""
        backend = options.get("backend") or "auto"
        own = {**options, "backend": None if backend == "graphblas" else backend}
        return replace(
            cls._checked(own, STRATEGIES, Display()), backend=backend, check_outer=check_outer
        )

    def settled(self, name: str, value: T) -> T:
        """A choice that a resumed run must make again, such as a seed drawn at random."""
        return self.checkpoint.settled(name, value) if self.checkpoint else value

    @cached_property
    def backend_name(self) -> str:
        """Unless a job has chosen otherwise, `auto` is the back end that runs fastest."""
        if self.backend == "auto":
            return "fused" if available("fused") else "graphblas"
        return self.backend

    @property
    def own_memory(self) -> int:
        """The budget of this process. With a cluster, `memory` is that of each worker."""
        return max(self.memory, memory_bytes(None)) if self.cluster else self.memory

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def phase(self, activity: str) -> Phase:
        """`with run.phase("planning"):` names what the call is doing. The bar refreshes itself."""
        return Phase(self.display, activity)

    def check(self) -> None:
        if self.check_outer:
            self.check_outer()
        if self.elapsed > self.timeout:
            raise RunTimeoutError(
                f"the count did not finish within timeout={self.timeout:g} seconds. Allow more "
                "time; lagpm.plan shows an estimate."
            )


def _cluster(client: object, memory: object) -> Cluster | None:
    if client is None:
        return None
    from lagpm._runtime.dask.client import Cluster

    return Cluster(client, None if memory is None else memory_bytes(memory))


def _checkpoint(path: object) -> Checkpoint | None:
    """A function that calls others passes them its own."""
    if path is None:
        return None
    from lagpm._runtime.checkpoint.folder import Checkpoint

    return path if isinstance(path, Checkpoint) else Checkpoint(path)
