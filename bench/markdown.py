"""Results as Markdown."""

from collections import Counter
from typing import Any

from .report import Result, show

OTHER_GRAPHS = "† Measured on other graphs than those that the goal was set for."

_METHOD = """\
Times are in seconds: the best of ten runs, of three past 0.2 s, or one run past 2 s. *Preparing*
cleans and ranks a scipy matrix. *Compiling* is what the first calls take beyond *running*, planning
included. Each case starts in a new process with an empty cache, so its later graphs may find their
code compiled. Unless a case says otherwise, speed-ups are of *running*, as geometric means over its
graphs, and over the faster peer on each where two are named. "One thread" is lagpm on one, against
a peer that has only one.

`>` marks a lower bound: a peer is stopped once it is well past its target. *Known* counts may
cover only part of a result, such as the totals of orbits or the smaller cliques."""


def page(results: dict[str, Result], chart: str) -> str:
    parts = ["# Benchmark results", _settings(results), f"![Each target against its goal]({chart})"]
    parts += ["## Targets", summary(results), _METHOD]
    for name, result in results.items():
        parts += [heading(name, result.title), details(result)]
    return "\n\n".join(parts) + "\n"


def setting(setting: dict[str, Any]) -> str:
    return " ".join(_sentences(setting))


def _sentences(setting: dict[str, Any]) -> tuple[str, ...]:
    def listed(key: str) -> str:
        return ", ".join(f"{name} {version}" for name, version in setting[key].items())

    return (
        f"lagpm {setting['lagpm']}" + (f" ({setting['commit']})." if setting["commit"] else "."),
        f"Baseline: {setting.get('baseline') or 'none given'}.",
        f"{hardware(setting)}.",
        f"{listed('versions')}.",
        f"C++ peers: {listed('peers') or 'none given'}.",
        f"Options: `{setting['options']}`." if setting["options"] else "Default options.",
    )


def hardware(setting: dict[str, Any]) -> str:
    return (
        f"{setting['processor']}, {setting['threads']} of {setting['cores']} cores, "
        f"{setting['memory, GB']} GB, {setting['system']}"
    )


def heading(name: str, title: str) -> str:
    return f"## {title} (`{name}`)"


def tally(results: dict[str, Result]) -> str:
    counts = Counter(t.verdict for result in results.values() for t in result.report.targets)
    text = ", ".join(f"{counts[verdict]} {verdict}" for verdict in ("met", "missed", "undecided"))
    failed = sum(bool(result.error) for result in results.values())
    return text + (f"; failed cases: {failed}" if failed else "")


def summary(results: dict[str, Result]) -> str:
    rows = []
    for name, result in results.items():
        case = {"case": f"`{name}`" + " †" * result.report.other_graphs}
        rows += [case | row for row in _target_rows(result)]
        if result.error:
            blank = dict.fromkeys(("target", "measured", "baseline", "one thread", "goal"))
            rows.append(case | blank | {"verdict": f"**{result.error}**"})
    others = any(result.report.other_graphs for result in results.values())
    return _paragraphs(_table(rows), f"{tally(results)}.", OTHER_GRAPHS * others)


def details(result: Result) -> str:
    notes = [*result.report.notes, *([f"**{result.error}**"] if result.error else [])]
    bullets = "\n".join(f"- {note}" for note in notes)
    return _paragraphs(_table(result.report.rows), _table(_target_rows(result)), bullets)


def _target_rows(result: Result) -> list[dict[str, Any]]:
    rows = []
    for target in result.report.targets:
        verdict = "**missed**" if target.verdict == "missed" else target.verdict
        rows.append(
            {
                "target": target.what,
                "measured": target.shown(target.measured),
                "baseline": target.baseline and target.shown(target.baseline),
                "one thread": target.one_thread and target.shown(target.one_thread),
                "goal": target.shown_goal,
                "verdict": f"{verdict}: {target.doubt}" if target.doubt else verdict,
            }
        )
    return rows


def _settings(results: dict[str, Result]) -> str:
    """A case that was run again may have another setting than the rest."""
    names: dict[tuple[str, ...], list[str]] = {}
    for name, result in results.items():
        names.setdefault(_sentences(result.setting), []).append(f"`{name}`")
    usual, *others = sorted(names, key=lambda sentences: -len(names[sentences]))
    exceptions = (
        f"- For {', '.join(names[other])}: {' '.join(s for s in other if s not in usual)}"
        for other in others
    )
    return _paragraphs(" ".join(usual), "\n".join(exceptions))


def _paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def _table(rows: list[dict[str, Any]]) -> str:
    if not rows:
        return ""
    columns = dict.fromkeys(column for row in rows for column in row)
    columns = [column for column in columns if any(row.get(column) is not None for row in rows)]
    cells = [columns, *([_cell(row.get(column)) for column in columns] for row in rows)]
    # One long cell, such as an error, does not widen the other rows.
    widths = [min(max(3, *map(len, column)), 48) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in cells)


def _cell(value: Any) -> str:
    return " ".join(show(value).split()).replace("|", r"\|")
