"""The progress bar of a run: text in a terminal, and HTML in a notebook."""

from __future__ import annotations

import importlib
import sys

from lagpm._runtime.context import RunContext
from lagpm._util import units

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.15


class Progress:
    """By default it appears only once a run has proved long, and only if someone is watching."""

    def __init__(self, run: RunContext, activity: str = "counting") -> None:
        self._run, self._activity = run, activity
        self._bar: _TerminalBar | _NotebookBar | None = None
        self._due = 0.0

    def show(self, share: float) -> None:
        share = min(max(share, 0.0), 1.0)
        if self._bar is None and self._is_wanted():
            self._bar = (_NotebookBar if _is_in_notebook() else _TerminalBar)(self._activity)
        # Time counts from the start of the run, which is earlier than that of the bar.
        if self._bar is not None and (elapsed := self._run.elapsed) >= self._due:
            self._due = elapsed + _REFRESH_SECONDS
            times = units.duration(round(elapsed) or elapsed)
            if 0.01 <= share < 1 and elapsed >= 1:
                times += f", about {units.duration(max(round(elapsed / share - elapsed), 1))} left"
            self._bar.show(share, times)

    def part(self, start: float, length: float) -> Progress:
        """The progress of some work that is this stretch of the whole."""
        return _Part(self, start, length)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _is_wanted(self) -> bool:
        if self._run.progress is not None:
            return self._run.progress
        if self._run.elapsed < _QUIET_SECONDS:
            return False
        return _is_in_notebook() or bool(sys.stderr and sys.stderr.isatty())


class _Part(Progress):
    def __init__(self, whole: Progress, start: float, length: float) -> None:
        self._whole, self._start, self._length = whole, start, length

    def show(self, share: float) -> None:
        self._whole.show(self._start + share * self._length)

    def close(self) -> None:
        """The bar outlives the part."""


def _is_in_notebook() -> bool:
    """A shell with a kernel shows HTML; IPython in a terminal has none."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None) is not None


class _TerminalBar:
    def __init__(self, activity: str) -> None:
        from tqdm import tqdm

        layout = activity + " {percentage:3.0f}% |{bar}| {desc:<28}"
        self._tqdm = tqdm(total=1.0, bar_format=layout, leave=False, mininterval=0, miniters=0)

    def show(self, share: float, times: str) -> None:
        self._tqdm.desc = times
        self._tqdm.update(share - self._tqdm.n)

    def close(self) -> None:
        self._tqdm.close()


class _NotebookBar:
    """A display that is updated in place, which needs no widget extension."""

    def __init__(self, activity: str) -> None:
        display = importlib.import_module("IPython.display").display
        self._handle = display({"text/plain": activity}, raw=True, display_id=True)
        self._activity = activity

    def show(self, share: float, times: str) -> None:
        bar = f'<progress value="{share:.3f}" style="vertical-align:middle"></progress>'
        forms = {
            "text/plain": f"{self._activity} {share:.0%}, {times}",
            "text/html": f"{self._activity} {bar} {share:.0%}, {times}",
        }
        self._handle.update(forms, raw=True)

    def close(self) -> None:
        self._handle.update({"text/plain": "", "text/html": ""}, raw=True)
