"""A job: the passes that give some results, with their estimated times. Jobs are remembered."""

from __future__ import annotations

import inspect
import warnings
import weakref
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from lagpm._graph.candidates import PredicateMasks
from lagpm._graph.data import GraphData
from lagpm._pattern.identities import RootedPattern
from lagpm._planner.arguments import PlanArguments
from lagpm._planner.cost.model import CostModel
from lagpm._planner.editions import LATEST, Edition
from lagpm._planner.query import MorphismKind, Query, Request
from lagpm._planner.reference import reference_graph
from lagpm._planner.search import Answer, choose
from lagpm._runtime.context import RunContext
from lagpm._runtime.scheduler import backend_name, execute, require_memory, stream
from lagpm._util import units
from lagpm._util.errors import OutOfReachWarning
from lagpm._util.forks import fork_safe_lock
from lagpm.kernels.common.backend import BACKENDS
from lagpm.kernels.ir.schedule import Pass, group_passes
from lagpm.kernels.ir.steps import Result
from lagpm.kernels.storage.adjacency import Adjacency

_OUT_OF_REACH_SECONDS = 3600
_TINY_WALKS = 10**7
_COMPILE_SECONDS = 1e-3  # per step
_RELATION_BYTES = 32  # for each entry of A, while labels and arcs are tested
_MAX_REMEMBERED = 64
_MAX_REMEMBERED_BYTES = 64 << 20
_plans: weakref.WeakKeyDictionary[GraphData, dict[tuple[Query, Edition], tuple[Answer, Job]]] = (
    weakref.WeakKeyDictionary()
)
_lock = fork_safe_lock()

_ALTERNATIVES = (
    "lagpm.estimate_pattern (`lagpm estimate`) gives an estimate with error bars instead. Or count "
    "fewer or smaller patterns, or use a part of the graph; counts that are not induced are often "
    "much cheaper. Ctrl-C or timeout= stops the run."
)


@dataclass
class Job:
    wanted: frozenset[Result]
    passes: tuple[tuple[Pass, float], ...]  # each with its seconds on one core
    given: Mapping[Result, Any] = field(default_factory=dict)
    has_run: bool = False

    @classmethod
    def of(cls, results: Iterable[Result], costs: CostModel) -> Job:
        wanted = dict.fromkeys(results)
        passes = group_passes(wanted)
        timed = tuple((pass_, costs.of_exactly(pass_.own_steps)) for pass_ in passes)
        read = {*wanted, *(result for pass_ in passes for result in pass_.inputs)}
        return cls(
            frozenset(wanted), timed, {g: a for g, a in costs.arguments.arrays.items() if g in read}
        )

    @cached_property
    def given_bytes(self) -> int:
        return sum(array.nbytes for array in self.given.values())

    def backend(self, run: RunContext) -> str:
        """Code for labels and arcs is seldom reused, so it is compiled only once that pays."""
        if run.backend == "auto" and self.given and not self.has_run:
            compiling = _COMPILE_SECONDS * sum(len(pass_.steps) for pass_, _ in self.passes)
            if self._seconds("graphblas", run) < compiling:
                return "graphblas"
        return backend_name(run)

    def seconds(self, run: RunContext) -> float:
        return self._seconds(self.backend(run), run)

    def _seconds(self, backend: str, run: RunContext) -> float:
        return sum(seconds for _, seconds in self.passes) * BACKENDS.get(backend, 1) / run.threads

    def _start(self, run: RunContext) -> RunContext:
        run, self.has_run = replace(run, backend=self.backend(run)), True
        return run

    def run(
        self, graph: Adjacency, run: RunContext, given: Mapping[Any, Any] | None = None
    ) -> dict[Result, Any]:
        warn_if_out_of_reach(self.seconds(run))
        given = {**self.given, **(given or {})}
        outputs = execute(self.passes, set(self.wanted), graph, self._start(run), given)
        return {result: outputs[result] for result in self.wanted}

    def stream(
        self, graph: Adjacency, run: RunContext, finish: Callable[[Any], Any], limit: float
    ) -> Generator[Any, None, None]:
        """The rows of a job that is one `Listing`, as they are found."""
        return stream(*self.passes[0], graph, self._start(run), self.given, finish, limit)


def warn_if_out_of_reach(seconds: float, advice: str = _ALTERNATIVES) -> bool:
    if seconds > _OUT_OF_REACH_SECONDS:
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").startswith("lagpm."):
            frame, level = frame.f_back, level + 1
        message = f"this count is estimated to take {units.duration(seconds)}. {advice}"
        warnings.warn(message, OutOfReachWarning, level)
    return seconds > _OUT_OF_REACH_SECONDS


def costs_for(
    graph: GraphData, run: RunContext, tests: type[PredicateMasks] = PredicateMasks
) -> CostModel:
    return CostModel(graph.adjacency, PlanArguments(tests(graph)), _edition(run))


def _edition(run: RunContext) -> Edition:
    return run.checkpoint.edition if run.checkpoint else LATEST


def planned(query: Query, graph: GraphData, run: RunContext) -> tuple[Answer, Job]:
    """Tiny graphs all get the same plan, which is then compiled only once."""
    if query.has_constraints and run.backend == run.strategy == "auto":
        query = replace(query, needs_steps=bool(run.checkpoint or run.cluster))
    walks = graph.n_vertices * max(_walks(term, graph.adjacency) for term in query.terms)
    if walks < _TINY_WALKS and not any(term.has_tests for term in query.terms):
        answer, job = _remembered(query, reference_graph(200), run)
        return answer, Job(job.wanted, tuple((pass_, 0.0) for pass_, _ in job.passes))
    return _remembered(query, graph, run)


def _walks(term: RootedPattern, graph: Adjacency) -> int:
    branching = graph.max_degree if term.is_connected else graph.n_vertices
    return int(branching ** (len(term.shape) - 1))


def _remembered(query: Query, graph: GraphData, run: RunContext) -> tuple[Answer, Job]:
    if query.has_constraints:
        require_memory(_RELATION_BYTES * graph.adjacency.n_entries, run)
    # Graphs with different labels may share an adjacency.
    remembered = _plans.setdefault(graph, {})
    if (found := remembered.get(key := (query, _edition(run)))) is None:
        costs = costs_for(graph, run)
        answer = choose(query, costs, run.check)
        found = answer, Job.of((s.result for f in answer.formulas for s in f.terms), costs)
        with _lock:
            remembered[key] = found
            sizes = [job.given_bytes for _, job in remembered.values()]
            while len(sizes) > _MAX_REMEMBERED or sum(sizes) > _MAX_REMEMBERED_BYTES:
                del remembered[next(iter(remembered))], sizes[0]
    return found


def may_occur(term: RootedPattern, graph: Adjacency) -> bool:
    most_degree = max(row.bit_count() for row in term.shape)
    return len(term.shape) <= graph.n_vertices and most_degree <= graph.max_degree


def without_impossible(request: Request, maps: MorphismKind, graph: Adjacency) -> Request:
    """Large terms that cannot fit into the graph are not worth planning."""
    if maps is MorphismKind.HOMOMORPHISMS:
        return request
    kept = ((t, scale) for t, scale in request.terms if len(t.shape) <= 7 or may_occur(t, graph))
    return Request(tuple(kept), request.divisor)
