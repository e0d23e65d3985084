"""How long a search for a plan may go on: in proportion to the time that it could save."""

from __future__ import annotations

import math
from collections.abc import Iterator

_TRIAL_SECONDS = 2.5e-4  # building and costing one table


class Effort:
    """Counts trials instead of reading a clock, so that plans are repeatable."""

    def __init__(self, most_seconds: float, limit: float = math.inf) -> None:
        self.best = limit
        self._most, self._spent, self._width = most_seconds, 0.0, 1

    def spend(self) -> None:
        self._spent += _TRIAL_SECONDS

    @property
    def is_spent(self) -> bool:
        return self._spent > min(max(0.25 * self.best, 0.002), self._most)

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
