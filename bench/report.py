"""What a case found: rows of figures, targets with their verdicts, and notes.

A case is a function of a `Run` and a `Report`. It states each target with `at_least` or `at_most`,
raises `CountsDiffer` if a count is wrong, and raises `LeftOut` if it cannot run on this machine.
"""

import sys
from dataclasses import dataclass, field
from statistics import geometric_mean
from typing import Any


class LeftOut(Exception):
    """A case needs what this machine lacks. That is reported, and is no failure."""


@dataclass(frozen=True)
class Bounded:
    """A number that may be only a lower bound, because a run was stopped."""

    value: float
    lower_bound: bool = False

    def __truediv__(self, divisor: float) -> "Bounded":
        return Bounded(self.value / divisor, self.lower_bound)


def mean(ratios: list[Bounded | None]) -> Bounded | None:
    """The geometric mean, unless a ratio is missing."""
    if not ratios or None in ratios:
        return None
    return Bounded(geometric_mean(r.value for r in ratios), any(r.lower_bound for r in ratios))


@dataclass(frozen=True)
class Target:
    """A measurement beside its goal.

    `one_thread` is the same ratio with lagpm on one thread, where the peer has only one.
    `doubt` is a reason why the measurement cannot decide, whatever its value.
    `baseline` is the same measurement with the checkout of --baseline.
    """

    what: str
    measured: Bounded | None
    goal: float
    unit: str
    more_is_better: bool
    one_thread: Bounded | None = None
    doubt: str | None = None
    baseline: float | None = None

    @property
    def verdict(self) -> str:
        if self.measured is None or self.doubt:
            return "undecided"
        value = self.measured.value
        met = value >= self.goal if self.more_is_better else value <= self.goal
        if self.measured.lower_bound and met != self.more_is_better:
            return "undecided"  # the true value may lie on either side
        return "met" if met else "missed"

    @property
    def margin(self) -> float:
        """How many times better than the goal the measurement is."""
        ratio = max(self.measured.value, 1e-9) / self.goal
        return ratio if self.more_is_better else 1 / ratio

    @property
    def shown_goal(self) -> str:
        return f"{'≥' if self.more_is_better else '≤'} {self.shown(float(self.goal))}"

    def shown(self, value: Bounded | float | None) -> str:
        return show(value) + self.unit * (value is not None)


@dataclass
class Report:
    """Rows map column names to values. A float is in seconds unless its column says otherwise."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    other_graphs: bool = False  # than the goals were set for

    def add(self, row: dict[str, Any]) -> None:
        self.rows.append(row)
        announce(row)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def at_least(
        self, what: str, measured: Bounded | float | None, goal: float, unit: str = "×", **more: Any
    ) -> None:
        """`what` follows the case's name in the chart, so it is a few words with no figures."""
        self.targets.append(Target(what, _bounded(measured), goal, unit, True, **more))

    def at_most(
        self,
        what: str,
        measured: Bounded | float | None,
        goal: float,
        unit: str = " s",
        **more: Any,
    ) -> None:
        self.targets.append(Target(what, _bounded(measured), goal, unit, False, **more))


@dataclass
class Result:
    """A case that has run. `setting` holds the hardware, the versions and the options."""

    title: str
    report: Report
    error: str | None
    seconds: float
    setting: dict[str, Any]


def _bounded(value: Bounded | float | None) -> Bounded | None:
    return value if value is None or isinstance(value, Bounded) else Bounded(float(value))


def show(value: Any) -> str:
    """A value as text, numbers to three significant digits."""
    if isinstance(value, Bounded):
        return "> " * value.lower_bound + show(value.value)
    if isinstance(value, float):
        return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
    return "–" if value is None else str(value)


def announce(row: dict[str, Any]) -> None:
    """Show a row on standard error, ahead of the table that it will be part of."""
    cells = "; ".join(
        f"{column}: {show(value)}" for column, value in row.items() if value is not None
    )
    print(f"  {cells}", file=sys.stderr, flush=True)
