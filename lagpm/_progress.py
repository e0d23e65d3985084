"""The progress bar of a run."""

from __future__ import annotations

import sys
from typing import Any

from lagpm._options import Run

_QUIET_SECONDS = 2.0


class Progress:
    """By default it appears only once a run has proved long, and only if someone is watching."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._bar: Any = None

    def show(self, share: float) -> None:
        if self._bar is None and self._is_wanted():
            from tqdm.auto import tqdm

            layout = "counting {percentage:3.0f}% |{bar}| {elapsed} < {remaining}"
            self._bar = tqdm(total=1.0, initial=share, bar_format=layout, leave=False)
        if self._bar is not None:
            self._bar.update(min(share, 1.0) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _is_wanted(self) -> bool:
        if self._run.progress is not None:
            return self._run.progress
        if self._run.elapsed < _QUIET_SECONDS:
            return False
        return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
