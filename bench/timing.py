"""One way to time everything: the best of a few repeats, fewer as the runs get longer."""

import multiprocessing
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any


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


def best_of(run: Callable[[], Timing]) -> Timing:
    """The fastest of ten short runs, of three that pass 0.2 s, or one run that passes 2 s."""
    best = run()
    repeats = 1 if best.stopped or best.seconds > 2 else 3 if best.seconds > 0.2 else 10
    for _ in range(repeats - 1):
        best = min(best, run(), key=lambda timing: timing.seconds)
    return best


def best_time(call: Callable[[], Any]) -> Timing:
    return best_of(lambda: timed(call))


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
