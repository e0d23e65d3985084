"""Work that cannot be interrupted, on a thread of its own, so that its caller can be."""

from __future__ import annotations

import threading
from collections.abc import Callable

from lagpm._util.calls import check_timeout
from lagpm._util.interrupts import deferred_interrupts

_POLL_SECONDS = 0.05


class Task(threading.Thread):
    """It starts at once. Python waits for it before exiting, which native code relies on."""

    def __init__(self, work: Callable[[], object]) -> None:
        super().__init__(name="lagpm", daemon=False)
        self._work, self._failure = work, list[Exception]()
        self._is_done, self._wakeup = False, threading.Lock()
        self._wakeup.acquire()
        with deferred_interrupts():
            self.start()

    def run(self) -> None:
        try:
            self._work()
        except Exception as error:
            self._failure.append(error)
        finally:
            self._is_done = True
            self._wakeup.release()

    def wait(self) -> None:
        """Raises what the work raised. After a timeout or Ctrl-C, the work goes on."""
        # Before Python 3.13, an interrupted `join` marks a running thread as ended.
        while not self._is_done:
            check_timeout()
            self._wakeup.acquire(timeout=_POLL_SECONDS)
        if self._failure:
            raise self._failure.pop()
