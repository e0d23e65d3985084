"""The threads of one run. Unless a pass is brief, the caller only watches, so Ctrl-C is heard."""

from __future__ import annotations

import math
import queue
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from lagpm._runtime.context import RunContext
from lagpm._runtime.cuda import refusing_small_devices
from lagpm._runtime.idle_threads import Assignment
from lagpm._runtime.progress import Progress
from lagpm._util.interrupts import deferred_interrupts
from lagpm.kernels.common.backend import SliceQueue, Stop, Stopped, Worker

Slices = deque[Any] | SliceQueue

BRIEF_SECONDS = _POLL_SECONDS = 0.05  # Ctrl-C and the timeout can wait for so long
_INLINE_SECONDS = 2e-4  # handing the work to a thread takes about as long


class ThreadPool:
    """`seconds` is the estimate for the whole run, of which each pass is a share."""

    def __init__(self, run: RunContext, seconds: float, progress: Progress | None = None) -> None:
        self.stop = Stop()
        self.meanwhile: Callable[[], None] | None = None  # for the caller, once workers are running
        self.is_brief = False  # whether the next pass is known to end within a moment
        self.stretch = 0.0, 1.0  # of the pass: where the slices in hand begin, and their share
        self._run, self._progress = run, progress or Progress(run)
        self._total, self._done = max(seconds, 1e-9), 0.0
        self._assignments: list[Assignment] = []
        self._messages: queue.Queue[Any] | None = None
        self._finaliser: weakref.finalize[Any, Any] | None = None

    def post(self, message: object) -> None:
        """From a worker: hand something to the caller's thread, and wait if that is behind."""
        assert self._messages is not None
        while True:
            self.stop.check()
            with suppress(queue.Full):
                return self._messages.put(message, timeout=_POLL_SECONDS)

    def work(
        self, workers: Sequence[Worker], slices: Slices, seconds: float, posts: bool = False
    ) -> Iterator[Any]:
        """Run all the slices. Yield what the workers post, and None now and then if they don't."""
        is_tiny = len(workers) == 1 and seconds < _INLINE_SECONDS and self._run.timeout == math.inf
        if (is_tiny or self.is_brief) and not posts:
            self._take_part(workers, slices)
        else:
            yield from self._watch(workers, slices, seconds)

    def show(self, seconds: float, share: float) -> None:
        """So much is done of a pass of so many seconds."""
        start, length = self.stretch
        self._progress.show((self._done + seconds * (start + length * share)) / self._total)

    def advance(self, seconds: float) -> None:
        self.show(seconds, 1)
        self._done, self.stretch = self._done + seconds, (0.0, 1.0)

    def restart(self) -> None:
        """End the threads' work on a pass that has failed, so that it can run again."""
        _stop_threads(self.stop, self._assignments)
        self.stop.clear()

    def _assign(self, serve: Callable[[Worker], None], workers: Sequence[Worker]) -> None:
        with deferred_interrupts():
            self._assignments.clear()
            self._assignments.extend(Assignment(partial(serve, worker)) for worker in workers)

    def _take_part(self, workers: Sequence[Worker], slices: Slices) -> None:
        """The caller's thread is the first worker."""
        failures: list[Exception] = []

        def serve(worker: Worker) -> None:
            try:
                _drain(worker, slices)
            except Exception as error:
                failures.append(error)

        if len(workers) > 1:
            self._assign(serve, workers[1:])
        _drain(workers[0], slices)
        for assignment in self._assignments:
            assignment.wait()
        if failures:
            raise failures.pop()

    def _watch(self, workers: Sequence[Worker], slices: Slices, seconds: float) -> Iterator[Any]:
        n_slices, n_running = max(len(slices), 1), len(workers)
        self._messages = queue.Queue(self._run.threads)
        # A stream that is left unfinished must not keep running while Python exits.
        self._finaliser = self._finaliser or weakref.finalize(
            self, _stop_threads, self.stop, self._assignments
        )
        self._assign(partial(self._serve, slices), workers)
        if self.meanwhile:
            self.meanwhile()
        while n_running:
            try:
                with deferred_interrupts():  # or the queue might stay locked for the workers
                    message = self._messages.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                self.show(seconds, 1 - min(len(slices) + n_running, n_slices) / n_slices)
                self._run.check()
                yield None
            else:
                if isinstance(message, BaseException):
                    raise message
                if message is None:
                    n_running -= 1
                    continue
                self._run.check()
                yield message
        for assignment in self._assignments:  # so the next pass finds their threads idle
            assignment.wait()

    def _serve(self, slices: Slices, worker: Worker) -> None:
        with suppress(Stopped):
            try:
                _drain(worker, slices)
                self.post(None)
            except Exception as error:
                self.post(error)

    def close(self) -> None:
        self.meanwhile = None
        _stop_threads(self.stop, self._assignments)
        if self._finaliser:
            self._finaliser.detach()
        self._progress.close()


def _drain(worker: Any, slices: Slices) -> None:
    if isinstance(slices, SliceQueue):
        return worker.drain(slices)
    with refusing_small_devices():
        while True:
            try:
                roots = slices.popleft()
            except IndexError:
                return
            worker.run(roots.start, roots.stop)


def _stop_threads(stop: Stop, assignments: list[Assignment]) -> None:
    stop.set()
    for assignment in assignments:
        assignment.wait()
