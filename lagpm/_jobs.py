"""A job: the passes that give some results, with their estimated times. Jobs are remembered."""

from __future__ import annotations

import inspect
import threading
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from lagpm import _units
from lagpm._errors import OutOfReachWarning
from lagpm._options import Run
from lagpm._planner.choice import Answer, choose
from lagpm._planner.cost import Costs
from lagpm._planner.query import Maps, Query, Request
from lagpm._planner.reference import reference_graph
from lagpm._planner.terms import Term
from lagpm._scheduler import backend_name, execute
from lagpm.kernels.adjacency import Adjacency
from lagpm.kernels.schedule import Nest, passes
from lagpm.kernels.steps import Result

_OUT_OF_REACH_SECONDS = 3600
_SLOWDOWN = {"fused": 1, "graphblas": 15}
_TINY_WALKS = 10**7
_MAX_REMEMBERED = 256
_lock = threading.Lock()

_ALTERNATIVES = (
    "Count fewer or smaller patterns, or use a part of the graph; counts that are not induced "
    "are often much cheaper. Ctrl-C or timeout= stops the run."
)


@dataclass(frozen=True)
class Job:
    wanted: frozenset[Result]
    passes: tuple[tuple[Nest, float], ...]  # each with its seconds on one core

    @classmethod
    def of(cls, results: Iterable[Result], costs: Costs) -> Job:
        wanted = dict.fromkeys(results)
        timed = ((nest, costs.of_exactly(nest.own_steps)) for nest in passes(wanted))
        return cls(frozenset(wanted), tuple(timed))

    def seconds(self, run: Run) -> float:
        one_core = sum(seconds for _, seconds in self.passes)
        return one_core * _SLOWDOWN[backend_name(run)] / run.threads

    def run(self, graph: Adjacency, run: Run) -> dict[Result, Any]:
        warn_if_out_of_reach(self.seconds(run))
        return execute(self.passes, set(self.wanted), graph, run)


def warn_if_out_of_reach(seconds: float) -> None:
    if seconds > _OUT_OF_REACH_SECONDS:
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").startswith("lagpm."):
            frame, level = frame.f_back, level + 1
        message = f"this count is estimated to take {_units.duration(seconds)}. {_ALTERNATIVES}"
        warnings.warn(message, OutOfReachWarning, level)


def planned(query: Query, graph: Adjacency, run: Run) -> tuple[Answer, Job]:
    """Tiny graphs all get the same plan, which is then compiled only once."""
    if graph.n_vertices * max(_walks(term, graph) for term in query.terms) < _TINY_WALKS:
        answer, job = planned_for(query, reference_graph(200), run)
        return answer, Job(job.wanted, tuple((nest, 0.0) for nest, _ in job.passes))
    return planned_for(query, graph, run)


def _walks(term: Term, graph: Adjacency) -> int:
    return int(
        (graph.max_degree if term.is_connected else graph.n_vertices) ** (len(term.shape) - 1)
    )


def planned_for(query: Query, graph: Adjacency, run: Run) -> tuple[Answer, Job]:
    remembered = graph.derived.setdefault("plans", {})
    if (found := remembered.get(query)) is None:
        costs = Costs(graph)
        answer = choose(query, costs, run.check)
        found = answer, Job.of((s.result for f in answer.formulas for s in f.terms), costs)
        with _lock:
            if len(remembered) >= _MAX_REMEMBERED:
                del remembered[next(iter(remembered))]
            remembered[query] = found
    return found


def without_impossible(request: Request, maps: Maps, graph: Adjacency) -> Request:
    """Large terms that cannot fit into the graph are not worth planning."""

    def may_occur(term: Term) -> bool:
        most_degree = max(row.bit_count() for row in term.shape)
        return len(term.shape) <= graph.n_vertices and most_degree <= graph.max_degree

    if maps is Maps.HOMOMORPHISMS:
        return request
    kept = tuple(pair for pair in request.terms if len(pair[0].shape) <= 7 or may_occur(pair[0]))
    return Request(kept, request.divisor)
