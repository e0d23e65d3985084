"""The public call that this thread is in, for code that is handed no `RunContext`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from itertools import chain, islice
from typing import TypeVar

from lagpm._util.arguments import flag
from lagpm._util.display import Display, Phase

T = TypeVar("T")

_ITEMS_PER_CHECK = 1024

_current: ContextVar[Call | None] = ContextVar("lagpm_call", default=None)


class Call:
    """One inside another shares its display, and its clock until it starts its own."""

    def __init__(self) -> None:
        outer = _current.get()
        self.display: Display = outer.display if outer else Display()
        self.check: Callable[[], None] | None = outer.check if outer else None
        self._is_outermost = outer is None

    @staticmethod
    def current() -> Call:
        """Outside any call, one that shows nothing."""
        if (call := _current.get()) is None:
            (call := Call()).display.choose(False)
        return call

    def run(self, step: Callable[[], T], is_last: bool = True) -> T:
        """A stream is one call of many steps."""
        outer = _current.get()
        try:
            _current.set(self)
            if self._is_outermost:
                self.display.resume()
            return step()
        finally:
            _current.set(outer)
            if self._is_outermost:
                (self.display.erase if is_last else self.display.pause)()


def check_timeout() -> None:
    """Raise `RunTimeoutError` if the current call has run out of time."""
    if (call := _current.get()) and call.check:
        call.check()


def within_timeout(items: Iterable[T]) -> Iterator[T]:
    """The items of a long loop whose steps are too brief to check the timeout at each."""

    def runs(rest: Iterator[T]) -> Iterator[Iterable[T]]:
        for first in rest:
            check_timeout()
            yield (first,)
            yield islice(rest, _ITEMS_PER_CHECK)

    return chain.from_iterable(runs(iter(items)))


def choose_progress(progress: object) -> None:
    """Apply the option `progress` to the current call."""
    Call.current().display.choose(None if progress is None else flag("progress", progress))


def phase(activity: str) -> Phase:
    """`with phase("reading"):` names what the current call is doing."""
    return Phase(Call.current().display, activity)
