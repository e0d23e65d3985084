"""Ctrl-C that cannot be lost.

Python raises `KeyboardInterrupt` in whatever code is running. In a weakref callback or a finaliser
it is printed and ignored, and a library's `except` or an import may swallow it too. So while a
public function runs, an interrupt that is dropped on its way to the caller is sent again.
"""

from __future__ import annotations

import _signal  # type: ignore[import-not-found]  # `signal` adds 20 µs of enums to each call
import _thread
import functools
import os
import sys
import threading
import time
import weakref
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

from lagpm._util.calls import Call

P = ParamSpec("P")
T = TypeVar("T")

_DELAY_SECONDS = 0.005  # for the main thread to leave the callback


class _Token:
    """It lives exactly as long as the exception that carries it."""


class _Guard:
    """The outermost call on the main thread, which is the only one that gets signals."""

    current: _Guard | None = None

    def __init__(self) -> None:
        self._is_running, self._is_interrupted = True, False
        self.is_deferring = self._is_due = False
        self._hook, self._lock = sys.unraisablehook, _thread.allocate_lock()
        # Any other handler is the caller's way to take Ctrl-C, and stays.
        self._handles_signal = _signal.getsignal(_signal.SIGINT) is _signal.default_int_handler

    def run(self, call: Callable[[], T]) -> T:
        try:
            _Guard.current, sys.unraisablehook = self, self._on_unraisable
            if self._handles_signal:
                _signal.signal(_signal.SIGINT, self._on_signal)
            return call()
        except KeyboardInterrupt:
            self._is_running = self._is_interrupted = False
            raise
        finally:
            self._is_running = False
            self.uninstall()
            if self._is_interrupted:
                raise KeyboardInterrupt

    def uninstall(self) -> None:
        with self._lock:  # an interrupt that is being sent arrives before the handler goes
            _Guard.current, sys.unraisablehook = None, self._hook
        if _signal.getsignal(_signal.SIGINT) == self._on_signal:
            _signal.signal(_signal.SIGINT, _signal.default_int_handler)

    def _on_signal(self, *_: object) -> None:
        self._is_interrupted = self._is_due = True
        if not self.is_deferring:
            self.raise_if_due()

    def raise_if_due(self) -> None:
        if self._is_due and self._is_running:
            self._is_due = False
            raise self._traced_interrupt()

    def _traced_interrupt(self) -> KeyboardInterrupt:
        interrupt: Any = KeyboardInterrupt()
        interrupt._token = _Token()
        weakref.finalize(interrupt._token, self._resend).atexit = False
        return interrupt

    def _on_unraisable(self, details: Any) -> None:
        if not issubclass(details.exc_type, KeyboardInterrupt):
            return self._hook(details)
        self._is_interrupted = True
        if not hasattr(details.exc_value, "_token"):
            self._resend()

    def _resend(self) -> None:
        def send() -> None:
            time.sleep(_DELAY_SECONDS)
            with self._lock:
                if self._is_running:
                    _thread.interrupt_main()

        if self._is_running:  # `threading` takes locks that the interrupted code may hold
            _thread.start_new_thread(send, ())


def guarded(work: Callable[[], T]) -> T:
    if _Guard.current or threading.current_thread() is not threading.main_thread():
        return work()
    return _Guard().run(work)


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], None]]:
    """Ctrl-C is raised at the end of the block, or when the block calls what this yields.

    It is for brief code that takes a lock or starts a thread. Raised between `acquire` and `try`,
    an interrupt would leave the lock held for good.
    """
    guard = _Guard.current if threading.current_thread() is threading.main_thread() else None
    if guard is None or guard.is_deferring:
        yield lambda: None
        return
    try:
        guard.is_deferring = True
        yield guard.raise_if_due
    finally:
        guard.is_deferring = False
        guard.raise_if_due()


def interruptible(function: Callable[P, T]) -> Callable[P, T]:
    """For every public function that can run for long. It is guarded, and is one `Call`."""

    @functools.wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        work = functools.partial(function, *arguments, **keywords)
        return guarded(functools.partial(Call().run, work))

    return call


def interruptible_items(items: Generator[T, None, None], call: Call) -> Generator[T, None, None]:
    """The same for each step of a generator, but not for the caller's code between them."""
    advance = functools.partial(call.run, lambda: next(items, None), is_last=False)
    try:
        while (item := guarded(advance)) is not None:
            yield item
    finally:
        guarded(lambda: call.run(items.close))


def _leave_guard_to_parent() -> None:
    if guard := _Guard.current:
        guard._lock, guard._is_running = _thread.allocate_lock(), False
        guard.uninstall()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_guard_to_parent)
