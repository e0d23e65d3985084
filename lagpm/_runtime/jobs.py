"""A job: a plan with the arrays that it reads, ready to run on one graph."""

from __future__ import annotations

import inspect
import time
import warnings
from collections.abc import Callable, Generator, Mapping
from typing import Any, NamedTuple

from lagpm._graph.candidates import PredicateMasks
from lagpm._graph.data import GraphData
from lagpm._graph.labels import attributes_digest
from lagpm._graph.relations import NO_RELATIONS, Relations
from lagpm._pattern.constraints import ConstraintKind
from lagpm._planner.arguments import Arrays, PlanArguments
from lagpm._planner.cache import CachedPlan
from lagpm._planner.plan import Indicator, StepPlan, Values
from lagpm._planner.planner import Found, Planner
from lagpm._planner.query import Goal, Query
from lagpm._runtime.checkpoint.problems import JobName, Problem
from lagpm._runtime.context import RunContext
from lagpm._runtime.passes import require_memory
from lagpm._runtime.scheduler import execute, stream
from lagpm._util import units
from lagpm._util.cache import RecentlyUsed
from lagpm._util.errors import OutOfReachWarning
from lagpm.kernels.common.prices import BACKENDS
from lagpm.kernels.ir.steps import Result
from lagpm.kernels.storage.adjacency import Adjacency

_OUT_OF_REACH_SECONDS = 3600
_RELATION_BYTES, _ARC_BYTES = 32, 52  # for each entry of A, while labels or arcs are tested
_BYTES_PER_GRAPH, _LEAST_JOB_BYTES = 64 << 20, 1 << 20  # of the jobs that a graph remembers

_ALTERNATIVES = (
    "lagpm.estimate_pattern (`lagpm estimate`) gives an estimate with error bars instead. Or count "
    "fewer or smaller patterns, or use a part of the graph; counts that are not induced are often "
    "much cheaper. Ctrl-C or timeout= stops the run."
)


class Job(NamedTuple):
    plan: StepPlan
    arrays: Arrays
    cached: CachedPlan | None = None  # it counts the runs of a plan that may yet be improved
    name: str = ""  # of its plan in the checkpoint

    @property
    def is_current(self) -> bool:
        return not self.cached or (self.cached.plan is self.plan and not self.cached.is_due)

    def seconds(self, run: RunContext) -> float:
        return self.plan.seconds / run.threads

    def run(
        self,
        graph: Adjacency,
        run: RunContext,
        values: Mapping[str, Any] = NO_RELATIONS.values,
        part: int = 0,
    ) -> dict[Result, Any]:
        """`part` numbers the runs of one job on one graph, which differ in their values."""
        warn_if_out_of_reach(self.seconds(run))
        given, wanted = {**self.arrays}, self.plan.wanted
        for parameter, description, _ in self.plan.arguments:
            if isinstance(description, Values):
                given[parameter] = values[description.name]
            elif isinstance(description, Indicator):
                given[parameter] = self.plan.passes[0][0].semiring.of_counts(given[parameter])
        name, start = JobName(self.name, (part,)), time.monotonic()
        outputs = execute(self.plan.passes, set(wanted), graph, run, given, name=name)
        if self.cached:
            self.cached.count_run(time.monotonic() - start)
        return {result: outputs[result] for result in wanted}

    def stream(
        self, graph: Adjacency, run: RunContext, finish: Callable[[Any], Any], limit: float
    ) -> Generator[Any, None, None]:
        """The rows of a job that is one `EmitRows`, as they are found."""
        [(pass_, seconds)], name = self.plan.passes, JobName(self.name, (0,))
        return stream(pass_, seconds, graph, run, self.arrays, finish, name, limit)


def warn_if_out_of_reach(seconds: float, advice: str = _ALTERNATIVES) -> bool:
    if seconds > _OUT_OF_REACH_SECONDS:
        frame, level = inspect.currentframe(), 1
        while frame and frame.f_globals.get("__name__", "").startswith("lagpm."):
            frame, level = frame.f_back, level + 1
        message = f"this count is estimated to take {units.duration(seconds)}. {advice}"
        warnings.warn(message, OutOfReachWarning, level)
    return seconds > _OUT_OF_REACH_SECONDS


def planner_for(
    graph: GraphData, run: RunContext, n_graphs: int = 1, relations: Relations = NO_RELATIONS
) -> Planner:
    tariff = BACKENDS[run.backend_name]
    if run.cluster:  # such a search cannot run in ghost regions
        tariff = tariff._replace(backtracks=False)
    return Planner(graph, run.check, warn_if_out_of_reach, tariff, run.threads, n_graphs, relations)


def job_for(
    query: Query,
    graph: GraphData,
    run: RunContext,
    relations: Relations = NO_RELATIONS,
    n_graphs: int = 1,
    part: int = 0,
) -> Job:
    """`part` numbers the queries that one call asks of one graph."""
    if (query.kinds or relations.flags or relations.values) and query.goal is Goal.COUNTS:
        entry_bytes = _ARC_BYTES if ConstraintKind.ARC in query.kinds else _RELATION_BYTES
        require_memory(entry_bytes * graph.adjacency.n_entries, run)

    def plan(asked: Query) -> Found:
        return planner_for(graph, run, n_graphs, relations).plan(asked)

    if run.checkpoint:
        with run.phase("planning"):
            return checkpointed_job(query, graph, run, lambda q: plan(q).plan, relations, part)
    if relations.flags:  # its arrays serve only this call, and its code any number of calls
        with run.phase("planning"):
            return Job(*plan(query.with_label_ids(graph)))
    remembered: RecentlyUsed[Job] = graph.derived.setdefault(Job, RecentlyUsed(_BYTES_PER_GRAPH))
    # A function in a condition may choose other places than it did before.
    question = query.with_label_ids(graph) if query.has_choices else None
    job = remembered.get(key := (question or query, question is None, run.backend, run.threads))
    if job is None or not job.is_current:
        with run.phase("planning"):
            job = Job(*plan(question or query.with_label_ids(graph)))
        n_bytes = sum(array.nbytes for array in job.arrays.values())
        remembered.put(key, job, max(n_bytes, _LEAST_JOB_BYTES))
    return job


def checkpointed_job(
    query: Query,
    graph: GraphData,
    run: RunContext,
    search: Callable[[Query], StepPlan],
    relations: Relations = NO_RELATIONS,
    part: int = 0,
    planned_for: Adjacency | None = None,
) -> Job:
    """The job with the plan that the checkpoint holds. `search` makes one if it has none."""
    assert run.checkpoint is not None
    question = query.with_label_ids(graph)
    key = "count", attributes_digest(query.kinds, graph), relations.digest(), part
    origin = query, graph, relations, planned_for, run.check
    problem = Problem(graph.adjacency, key, StepPlan, lambda: search(question), origin, question)
    plan, name = run.checkpoint.plan(problem)
    with run.checkpoint.loading(name):
        plan.check()
        return Job(plan, PlanArguments(PredicateMasks(graph, relations)).bind(plan), name=name)
