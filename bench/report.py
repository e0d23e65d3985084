"""What a case found, as a Markdown table with a verdict on each target."""

import sys
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Report:
    """Rows map column names to values. A float is in seconds unless its column says otherwise."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    verdicts: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, row: dict[str, Any]) -> None:
        self.rows.append(row)
        announce(row)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def judge(self, what: str, measured: str, target: str, met: bool | None) -> None:
        """Record a verdict; `met` is None where the measurement cannot decide."""
        self.verdicts.append({"what": what, "measured": measured, "target": target, "met": met})

    def at_most(self, what: str, value: float, target: float, unit: str = " s") -> None:
        self.judge(what, show(value) + unit, f"at most {target:g}{unit}", value <= target)

    def markdown(self) -> str:
        words = {True: "met", False: "**missed**", None: "undecided"}
        bullets = [
            f"- {v['what']}: {v['measured']} (target: {v['target']}): {words[v['met']]}"
            for v in self.verdicts
        ]
        bullets += [f"- {note}" for note in self.notes]
        return "\n\n".join(filter(None, [_table(self.rows), "\n".join(bullets)]))


@dataclass(frozen=True)
class Bounded:
    """A number that may be only a lower bound, because a peer was stopped."""

    value: float
    lower_bound: bool


def show(value: Any) -> str:
    """A value as text, numbers to three significant digits."""
    if isinstance(value, Bounded):
        return "> " * value.lower_bound + show(value.value)
    if isinstance(value, float):
        return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
    return "–" if value is None else str(value)


def announce(row: dict[str, Any]) -> None:
    """Show a row on standard error, ahead of the table that it will be part of."""
    cells = "; ".join(f"{column}: {show(value)}" for column, value in row.items())
    print(f"  {cells}", file=sys.stderr, flush=True)


def _table(rows: list[dict[str, Any]]) -> str:
    if not rows:
        return ""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    cells = [columns, *([show(row.get(column)) for column in columns] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in cells)
