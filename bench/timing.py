"""One way to time everything: the best of a few repeats, fewer as the runs get longer."""

import multiprocessing
import os
import signal
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

_MOST_COMPILING_CALLS = 3
_VERY_LONG_SECONDS = 20


@dataclass(frozen=True)
class Timing:
    """A time and what was computed in it. A run that was stopped has its limit and no result."""

    seconds: float
    result: Any = None

    @property
    def stopped(self) -> bool:
        return self.result is None


def timed(call: Callable[[], Any]) -> Timing:
    start = time.perf_counter()
    result = call()
    return Timing(time.perf_counter() - start, result)


def fastest(timings: Iterable[Timing]) -> Timing:
    return min(timings, key=lambda timing: timing.seconds)


def best_of(run: Callable[[], Timing], first: Timing | None = None) -> Timing:
    """The fastest of ten short runs, of three that pass 0.2 s, or one run that passes 2 s."""
    best = first or run()
    repeats = 1 if best.stopped or best.seconds > 2 else 3 if best.seconds > 0.2 else 10
    for _ in range(repeats - 1):
        best = fastest([best, run()])
    return best


def best_time(call: Callable[[], Any]) -> Timing:
    return best_of(lambda: timed(call))


def settled(call: Callable[[], Any]) -> tuple[list[float], Timing]:
    """The times of the calls that added code to lagpm's cache, and the best of those after.

    A count is planned again at its third call, so that is waited for unless calls are very long.
    """
    cache, compiling = Path(os.environ["LAGPM_CACHE_DIR"]), []
    while True:
        before, timing = set(cache.rglob("*")), timed(call)
        is_early = not compiling and timing.seconds < _VERY_LONG_SECONDS
        if (set(cache.rglob("*")) <= before and not is_early) or len(
            compiling
        ) == _MOST_COMPILING_CALLS:
            return compiling, best_of(partial(timed, call), timing)
        compiling.append(timing.seconds)


@dataclass(frozen=True)
class Phases:
    """A call of lagpm from cold to steady. Some code is only compiled in a later call."""

    first_call: float
    compiling: float  # with planning: what the first calls take beyond `running`
    running: float
    result: Any

    @classmethod
    def of(cls, call: Callable[..., Any], **options_of_first: Any) -> "Phases":
        first = timed(partial(call, **options_of_first)).seconds
        later, best = settled(call)
        compiling = sum(max(seconds - best.seconds, 0.0) for seconds in (first, *later))
        return cls(first, compiling, best.seconds, best.result)

    @property
    def columns(self) -> dict[str, float]:
        return {"first call": self.first_call, "compiling": self.compiling, "running": self.running}


def timed_within(call: Callable[[], Any], limit: float) -> Timing:
    """For a call of lagpm that has a timeout. If it gives up, it counts as stopped at `limit`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # that a count is out of reach
            return timed(call)
    except (TimeoutError, MemoryError):
        return Timing(limit)


def timed_or_killed(call: Callable[[], Any], limit: float) -> Timing:
    """For `in_new_process` only: the process ends at the limit, even inside native code."""
    signal.setitimer(signal.ITIMER_REAL, limit)
    timing = timed(call)
    signal.setitimer(signal.ITIMER_REAL, 0)
    return timing


def in_new_process(call: Callable[[], Any]) -> Any:
    """What `call` returns in a new interpreter; `TimeoutError` if it reached a limit."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send_result, args=(call, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        process.join()
        if process.exitcode == -signal.SIGALRM:
            raise TimeoutError from None
        raise ChildProcessError("a child process ended without a result") from None
    finally:
        process.kill()
        process.join()
        receiver.close()


def _send_result(call: Callable[[], Any], sender: Connection) -> None:
    sender.send(call())
