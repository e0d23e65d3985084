"""How long a search for a plan may go on: in proportion to the time that it could save."""

from __future__ import annotations

import math
from collections.abc import Iterator

_TRIAL_SECONDS = 2.5e-4  # building and costing one table
_SHARE = 0.25
_ALLOWANCE_SECONDS = 0.3


class Purse:
    """What the searches for one pattern may spend together: a share of its run, and a little."""

    def __init__(self, allowance: float = _ALLOWANCE_SECONDS) -> None:
        self._left = allowance

    def earn(self, run_seconds: float) -> None:
        self._left += _SHARE * run_seconds

    def pay(self, effort: Effort) -> None:
        self._left -= effort.spent

    def offer(self, run_seconds: float) -> float:
        """For a search that could save so much. Others follow it, so it gets only a part."""
        return max(self._left + _SHARE * run_seconds, 0) / 3


class Effort:
    """Counts trials instead of reading a clock, so that plans are repeatable."""

    def __init__(self, most_seconds: float, limit: float = math.inf) -> None:
        self.best, self.spent = limit, 0.0
        self._most, self._width = most_seconds, 1

    def spend(self) -> None:
        self.spent += _TRIAL_SECONDS

    @property
    def is_spent(self) -> bool:
        return self.spent > min(max(_SHARE * self.best, 0.002), self._most)

    @property
    def width(self) -> int:
        """How many of the likeliest alternatives to try at each choice."""
        return 1 if self.is_spent else self._width

    def rounds(self) -> Iterator[None]:
        """A greedy round, then wider ones while effort is left."""
        for width in (1, 2, 5):
            self._width = width
            yield
            if self.is_spent:
                return
