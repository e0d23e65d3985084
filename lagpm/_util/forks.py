"""A forked child has only the thread that forked, so a lock that another held would stay held."""

from __future__ import annotations

import os
import sys
import threading
from functools import cached_property

_locks: list[threading.RLock] = []


def fork_safe_lock() -> threading.RLock:
    """A lock that a fork waits for. Its holder may go on to take only locks made before it."""
    _locks.append(lock := threading.RLock())
    return lock


def _before() -> None:
    _held.locks = []
    for lock in _locks[::-1]:
        lock.acquire()
        _held.locks.append(lock)


def _after() -> None:
    while _held.locks:
        _held.locks.pop().release()


def _in_child() -> None:
    """Before Python 3.12, a cached property has one lock for all the objects of its class."""
    _after()
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("lagpm.")]
    for kind in (v for module in modules for v in vars(module).values() if isinstance(v, type)):
        for member in vars(kind).values():
            if isinstance(member, cached_property) and hasattr(member, "lock"):
                vars(member)["lock"] = threading.RLock()


_held = threading.local()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before, after_in_parent=_after, after_in_child=_in_child)
