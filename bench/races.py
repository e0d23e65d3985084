"""Cases in which lagpm and its peers do the same work on the same graphs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from math import factorial
from statistics import geometric_mean
from types import SimpleNamespace
from typing import Any

import numpy as np

import lagpm

from . import checks
from .checkouts import THIS_CHECKOUT, Call, Job, first_calls
from .data import FIVE_GRAPHS, Dataset, Run, grown
from .enumeration import Enumerator, TooMany
from .peers import PATIENCE_SECONDS, Peer, limit_for, run_peers
from .report import Bounded, Report, announce, mean
from .timing import Phases, settled

_LAGPM_SECONDS = 600.0  # for a first call, or the graph is given up
_PART_SIZES = (200, 60, 24, 12, 9, 7)


@dataclass(frozen=True)
class Work:
    """A call of lagpm, as `count(dataset, **options)`, and two ways to check its result.

    `check` compares it with the known counts, and says if there were any. `enumerate` works the
    result out again, given an `Enumerator` and lagpm's result for the patterns that it names.
    """

    count: Callable[..., Any]
    check: Callable[[Dataset, Any], bool]
    enumerate: Callable[[Enumerator, Any], Any] | None = None
    directed: bool = False
    labelled: bool = False
    call: tuple[str, str] | None = None  # the function, and its arguments after the graph

    def checked(self, dataset: Dataset, result: Any, agreed: Sequence[str] = ()) -> str:
        """What the result agrees with, given the peers that it does."""
        sources = ["known"] * self.check(dataset, result) + list(agreed)
        if sources or not self.enumerate:
            return ", ".join(sources) or "nothing"
        A = dataset.arcs if self.directed else dataset.matrix
        try:
            # Labels prune a listing, and a support means nothing on a part of the graph.
            whole = Enumerator(A, dataset.graph.labels, 1e8) if self.labelled else Enumerator(A)
            expected = self.enumerate(whole, result)
        except TooMany:
            return "nothing" if self.labelled else self._checked_on_a_part(dataset, A, result)
        checks.require_equal(result, expected, f"enumeration on {dataset.name}")
        return "enumeration"

    def _checked_on_a_part(self, dataset: Dataset, A: Any, result: Any) -> str:
        vertices = grown(dataset.matrix, _PART_SIZES[0])
        for size in _PART_SIZES:
            part = A[vertices[:size]][:, vertices[:size]]
            try:
                expected = self.enumerate(Enumerator(part, budget=2e6), result)
            except TooMany:
                continue
            source = f"enumeration, on {part.shape[0]} vertices only"
            ours = self.count(SimpleNamespace(graph=lagpm.Graph(part), matrix=part))
            checks.require_equal(ours, expected, f"{source} of {dataset.name}")
            # That a small part holds no copy says little.
            found = list(expected.values()) if isinstance(expected, dict) else expected
            return source if np.any(found) else "nothing"
        return "nothing"


def pattern(spec: Any, *, raw: bool = False, **options: Any) -> Work:
    """With `raw`, every call starts from the scipy matrix instead of the prepared graph."""

    def count(dataset: Dataset, **common: Any) -> int:
        graph = dataset.matrix if raw else dataset.graph
        return lagpm.count_pattern(graph, spec, **common, **options)

    def listed(graph: Enumerator, _: int) -> int:
        return graph.copies(lagpm.Pattern(spec).edges)

    call = None if options else ("count_pattern", repr(spec))
    return Work(count, partial(checks.known_pattern, pattern=spec), listed, call=call)


def motifs(k: int, *, induced: bool, directed: bool = False) -> Work:
    kind = {"induced": induced, "directed": directed}

    def count(dataset: Dataset, **common: Any) -> dict[Any, int]:
        return lagpm.count_motifs(dataset.graph, k, **kind, **common)

    def listed(graph: Enumerator, counts: dict[Any, int]) -> dict[Any, int]:
        return {motif: graph.copies(motif.edges, **kind) for motif in counts}

    known = checks.known_directed_motifs if directed else checks.known_motifs
    return Work(count, partial(known, k=k, induced=induced), listed, directed)


def orbits(k: int, *, induced: bool) -> Work:
    def count(dataset: Dataset, **common: Any) -> np.ndarray:
        return lagpm.count_orbits(dataset.graph, k, induced=induced, **common)

    def listed(graph: Enumerator, _: np.ndarray) -> np.ndarray:
        roles, columns = cache(partial(graph.in_roles, induced=induced)), lagpm.orbit_columns(k)
        return np.column_stack([roles(tuple(c.pattern.edges))[c.role] for c in columns])

    call = "count_orbits", f"{k}, induced={induced}"
    return Work(count, partial(checks.known_orbits, k=k, induced=induced), listed, call=call)


def cliques() -> Work:
    def count(dataset: Dataset, **common: Any) -> dict[int, int]:
        return lagpm.count_cliques(dataset.graph, **common)

    return Work(count, checks.known_cliques, lambda graph, _: graph.cliques())


def bicliques(p: int, q: int) -> Work:
    """Those of p rows and q columns, in a `BipartiteDataset`."""
    name, sides = f"{p}x{q}-biclique", ["row"] * p + ["column"] * q

    def count(dataset: Dataset, **common: Any) -> int:
        return lagpm.count_pattern(dataset.graph, lagpm.Pattern(name, labels=sides), **common)

    def listed(graph: Enumerator, _: int) -> int:
        embeddings = graph.embeddings(lagpm.Pattern(name).edges, sides)
        return len(embeddings) // (factorial(p) * factorial(q))

    return Work(count, partial(checks.known_bicliques, p=p, q=q), listed, labelled=True)


@dataclass(frozen=True)
class Goal:
    """A speed-up over whichever of `peers` is faster on each graph, as a geometric mean.

    If none of them is there, `substitutes` from PyPI run, and the goal for those is to be ahead.
    Unless it `is_target`, the ratio is only reported.
    """

    speed_up: float
    peers: tuple[Peer, ...]
    substitutes: tuple[Peer, ...] = ()
    name: str | None = None
    is_target: bool = True

    @property
    def rival(self) -> str:
        return self.name or " and ".join(peer.name for peer in self.peers)


@dataclass(frozen=True)
class Race:
    """`patience` is the time that a peer gets even if the goal needs less.

    A first call finds the code that earlier graphs left. With `from_cold`, one more is made from
    the scipy matrix, in a new process with an empty cache, and includes importing lagpm.
    """

    work: Work
    goals: tuple[Goal, ...]
    graphs: tuple[str, ...] = FIVE_GRAPHS
    patience: float = PATIENCE_SECONDS
    kind: type[Dataset] = Dataset
    from_cold: bool = False
    on_one_thread: bool = True  # too, if that is all that the peer has

    def __call__(self, run: Run, report: Report) -> None:
        goals, limit = list(self.goals), max(_LAGPM_SECONDS, run.limit or 0)
        for dataset in run.datasets(self.graphs, report, self.kind):
            row = {"graph": dataset.name, "preparing": dataset.preparing()}
            count = partial(self.work.count, dataset, threads=run.threads)
            try:
                ours = Phases.of(count, timeout=limit)
            except TimeoutError:
                report.add(row | {"first call": Bounded(limit, True)})
                continue
            if self.from_cold:
                row["new process"] = self._in_new_process(ours, dataset, run)
            announce(row | ours.columns)
            report.add(row | ours.columns | self._compared(ours, goals, dataset, run, report))
        finished = [row for row in report.rows if "running" in row]
        times = ["new process", "running"] if self.from_cold and finished else []
        means: dict[str, Any] = {c: geometric_mean(row[c] for row in finished) for c in times}
        for goal in goals:
            means |= {
                column: mean([row.get(column) for row in finished]) for column in _columns(goal)
            }
            if goal.is_target:
                _judge(goal, *(means[column] for column in _columns(goal)), report)
        if len(report.rows) > 1 and any(means.values()):
            report.rows.append({"graph": "geometric mean"} | means)

    def _in_new_process(self, ours: Phases, dataset: Dataset, run: Run) -> float:
        assert self.work.call is not None
        function, arguments = self.work.call
        call = Call.of(function, dataset.name, function, f"A, {arguments}")
        values = {"A": dataset.matrix, "labels": None, "threads": run.threads}
        job = Job(call.name, dataset, call.expression, values, run.scratch)
        [timing] = first_calls(job, [THIS_CHECKOUT])
        checks.require_equal(timing.result, ours.result, f"a new process on {dataset.name}")
        return timing.seconds

    def _compared(
        self, ours: Phases, goals: list[Goal], dataset: Dataset, run: Run, report: Report
    ) -> dict[str, Any]:
        """The peers' columns of a row. `goals` gains one for the substitutes that are needed."""
        times, ratios, agreed, alone = {}, {}, [], None
        for goal in goals:
            limit = limit_for(run, goal.speed_up * ours.running, self.patience)
            theirs, names = run_peers(goal.peers, ours.result, run, dataset, limit, report)
            times |= theirs
            agreed += names
            present = [peer for peer in goal.peers if theirs[peer.name]]
            if not present:
                substitute = Goal(1, goal.substitutes, name="the best on PyPI")
                goals += [substitute] * (bool(goal.substitutes) and substitute not in goals)
                continue
            best = min((theirs[peer.name] for peer in present), key=lambda time: time.value)
            column, column_alone = _columns(goal)
            ratios[column] = best / ours.running
            if self.on_one_thread and run.threads > 1 and all(peer.one_thread for peer in present):
                alone = alone or settled(partial(self.work.count, dataset, threads=1))[1]
                checks.require_equal(alone.result, ours.result, f"one thread on {dataset.name}")
                ratios[column_alone] = best / alone.seconds
        checked = {"checked against": self.work.checked(dataset, ours.result, agreed)}
        return {"running, 1 thread": alone and alone.seconds} | times | ratios | checked


def _columns(goal: Goal) -> tuple[str, str]:
    return f"× {goal.rival}", f"× {goal.rival}, 1 thread"


def _judge(goal: Goal, ratio: Bounded | None, alone: Bounded | None, report: Report) -> None:
    doubt = None
    if any("running" not in row for row in report.rows):
        doubt = "lagpm was stopped on a graph"
    elif ratio is None:
        doubt = "no peer" if report.rows else "no graph"
    elif goal.name is None and ratio.value >= goal.speed_up:
        absent = any(row[peer.name] is None for row in report.rows for peer in goal.peers)
        doubt = "an absent peer may be faster" if absent else None
    if goal.speed_up < 1:  # of peers that are never stopped
        share = ratio and 1 / ratio.value
        report.at_most(f"time over {goal.rival}", share, 1 / goal.speed_up, "×", doubt=doubt)
    else:
        what = f"speed-up over {goal.rival}"
        report.at_least(what, ratio, goal.speed_up, one_thread=alone, doubt=doubt)
