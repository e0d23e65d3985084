"""Cases that also time the checkout of --baseline, and show its figures beside this one's."""

from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from . import checks
from .calls import GRAPH_ORBITS, RAW_ORBITS
from .checkouts import Call, Job, Times, checkouts, in_turns, jobs, second_processes
from .data import Run
from .report import LeftOut, Report
from .timing import fastest

_ALLOWANCE = 1.1  # for noise, in the ratio of two later calls
_ROUNDS, _MOST_ROUNDS = 2, 4
_SECOND_PROCESSES = 3
_START_SECONDS = 0.15  # what a second process may spend on importing and on reading its cache
_PREFIXES = "", "baseline's "


def later_calls(calls: Sequence[Call], run: Run, report: Report) -> None:
    if not run.baseline:
        raise LeftOut("it needs --baseline")
    first_ratios, later_ratios = [], []
    for job in jobs(calls, run, report):
        ours, theirs = _against_baseline(job, checkouts(run))
        first_ratios.append(first := ours.first.seconds / theirs.first.seconds)
        later_ratios.append(later := ours.later.seconds / theirs.later.seconds)
        is_interval = isinstance(ours.later.result, tuple)
        report.add(
            {"call": job.name, "graph": job.dataset.name}
            | {"first call": ours.first.seconds, "baseline's first": theirs.first.seconds}
            | {"first / baseline": first}
            | {"later call": ours.later.seconds, "baseline's later": theirs.later.seconds}
            | {"later / baseline": later}
            | {"checked against": "the baseline" + "'s interval" * is_interval}
        )
        if later > _ALLOWANCE:
            report.note(f"Slower than the baseline: {job}.")
    if later_ratios:
        means = {"first / baseline": first_ratios, "later / baseline": later_ratios}
        report.rows.append(
            {"call": "geometric mean"} | {key: geometric_mean(each) for key, each in means.items()}
        )
    worst = max(later_ratios, default=None)
    report.at_most("worst ratio of a later call to the baseline's", worst, _ALLOWANCE, "×")
    report.note(
        f"The goal is that no later call is slower, with {_ALLOWANCE - 1:.0%} allowed for noise. "
        f"Each side has {_ROUNDS} new processes with empty caches, or up to {_MOST_ROUNDS} while a "
        "call seems slower. The sides take turns, and each time is the best."
    )


def _against_baseline(job: Job, roots: Sequence[Path]) -> tuple[Times, Times]:
    rounds = []
    for number in range(1, _MOST_ROUNDS + 1):
        rounds.append(in_turns([(root, job) for root in roots], reverse=number % 2 == 0))
        ours, theirs = _best(rounds)
        if number >= _ROUNDS and ours.later.seconds <= _ALLOWANCE * theirs.later.seconds:
            break
    return ours, theirs


def _best(rounds: Sequence[Sequence[Times]]) -> list[Times]:
    """Each side's best first call and best later call."""
    return [
        Times(fastest(times.first for times in side), fastest(times.later for times in side))
        for side in zip(*rounds, strict=True)
    ]


def second_process(calls: Sequence[Call], run: Run, report: Report) -> None:
    for job in jobs(calls, run, report):
        row: dict[str, Any] = {"call": job.name, "graph": job.dataset.name}
        ratios = []
        sides = second_processes(job, checkouts(run), _SECOND_PROCESSES)
        for prefix, (first, second) in zip(_PREFIXES, sides, strict=False):
            row[f"{prefix}first process"] = first.seconds
            row[f"{prefix}second process"] = second.first.seconds
            row[f"{prefix}later call"] = second.later.seconds
            ratios.append(second.first.seconds / (second.later.seconds + _START_SECONDS))
        source = "the first process" + ", the baseline" * bool(run.baseline)
        report.add(row | {"checked against": source})
        _at_most(report, f"{job.name}, {job.dataset.name}", ratios, 1.5)
    report.note(
        f"The ratio is of a second process to a later call in it plus {_START_SECONDS} s. Its "
        "clock covers `import lagpm` and the first call, on a scipy matrix that is already loaded. "
        f"It is the best of {_SECOND_PROCESSES}, each with the cache that the first process left."
    )


def raw_orbits(run: Run, report: Report) -> None:
    pairs = zip(jobs([RAW_ORBITS], run, report), jobs([GRAPH_ORBITS], run, report), strict=True)
    for pair in pairs:
        sides = [(root, job) for root in checkouts(run) for job in pair]
        best = _best([in_turns(sides, reverse=number % 2 == 1) for number in range(_ROUNDS)])
        dataset = pair[0].dataset
        row: dict[str, Any] = {"graph": dataset.name}
        ratios = []
        for prefix, raw, prepared in zip(_PREFIXES, best[::2], best[1::2], strict=False):
            row[f"{prefix}scipy matrix"] = raw.later.seconds
            row[f"{prefix}Graph"] = prepared.later.seconds
            ratios.append(raw.later.seconds / prepared.later.seconds)
        known = checks.known_orbits(dataset, best[0].later.result, 4, induced=True)
        report.add(row | {"checked against": "known, " * known + "each other"})
        _at_most(report, f"time over that on a Graph, {dataset.name}", ratios, 1.7)


def _at_most(report: Report, what: str, ratios: Sequence[float], goal: float) -> None:
    """`ratios` has this checkout's, and then the baseline's if there is one."""
    report.at_most(what, ratios[0], goal, "×", baseline=ratios[1] if ratios[1:] else None)
