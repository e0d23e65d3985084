"""Threads that stay alive for a moment after their work, since starting one takes 0.1 ms."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from contextlib import suppress

_IDLE_SECONDS = 1.0
_WORKING, _IDLE = "lagpm", "lagpm-idle"  # a thread's names

_idle: list[_Thread] = []


class Assignment:
    """Work that starts at once on another thread, and must not raise.

    The caller defers interrupts while it creates one.
    """

    def __init__(self, work: Callable[[], None]) -> None:
        self.work: Callable[[], None] | None = work  # it is let go of before the end is told
        self.ended, self._process = threading.Lock(), os.getpid()
        self.ended.acquire()
        try:
            thread = _idle.pop()
        except IndexError:
            (thread := _Thread()).start()
        self._thread, thread.assignment = thread, self
        thread.wake.release()

    def wait(self) -> None:
        """A forked child has none of its parent's threads."""
        may_wait = self._process == os.getpid() and self._thread is not threading.current_thread()
        while self.work and may_wait:
            self.ended.acquire(timeout=_IDLE_SECONDS)


class _Thread(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name=_IDLE, daemon=True)
        self.assignment: Assignment | None = None
        self.wake = threading.Lock()
        self.wake.acquire()

    def run(self) -> None:
        while True:
            if self.wake.acquire(timeout=_IDLE_SECONDS):
                self._serve()
            elif self._retire():
                return

    def _serve(self) -> None:
        self.name, assignment, self.assignment = _WORKING, self.assignment, None
        assert assignment is not None and assignment.work is not None
        try:
            assignment.work()
            self.name = _IDLE
            _idle.append(self)
        finally:
            assignment.work = None
            assignment.ended.release()

    def _retire(self) -> bool:
        """Not if a caller has just taken it from the list."""
        with suppress(ValueError):
            _idle.remove(self)
            return True
        return False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
