"""`plan`: the algebra that counts a pattern, to read and to run."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

from lagpm._counting.counts import copies_query, count_pattern
from lagpm._counting.formulas import evaluate
from lagpm._counting.plan_text import as_text, describe
from lagpm._graph.candidates import RandomMasks
from lagpm._graph.graph import graph_data
from lagpm._pattern.data import PatternData
from lagpm._pattern.pattern import pattern_data
from lagpm._planner.arguments import PlanArguments
from lagpm._planner.budget import SearchClock
from lagpm._planner.cost.model import CostModel, Objective
from lagpm._planner.plan import StepPlan
from lagpm._planner.reference import reference_graph
from lagpm._planner.search import estimate_times, search
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.jobs import Job, checkpointed_job, planner_for
from lagpm._util.interrupts import interruptible
from lagpm.kernels.common.prices import BACKENDS, MANY_RUNS
from lagpm.kernels.storage.adjacency import Adjacency

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Plan:
    """The steps that count one pattern. They are valid on any graph. Make one with `plan`.

    Examples
    --------
    >>> steps = plan("triangle")
    >>> [steps.run(np.ones((n, n))) for n in (3, 4, 5)]
    [1, 4, 10]
    """

    def __init__(
        self,
        pattern: PatternData,
        steps: StepPlan,
        planned_for: Adjacency | None,
        description: dict[str, Any],
        options: Options,
    ) -> None:
        self._pattern, self._steps, self._planned_for = pattern, steps, planned_for
        self._description, self._options = description, options

    @interruptible
    def run(self, graph: Any, **options: Unpack[Options]) -> int:
        """Count the pattern in a graph.

        Parameters
        ----------
        graph
            A `Graph` or anything that it accepts.
        **options
            As for `count_pattern`. Those that were given to `plan` are the defaults.

        Returns
        -------
        int

        Examples
        --------
        >>> plan("wedge").run(np.ones((3, 3)), threads=1)
        3
        """
        options, graph = self._options | options, graph_data(graph)
        induced = self._description["induced"]
        if self._pattern.constraints:  # the steps were pruned for the graph given to `plan`
            return int(count_pattern(graph, self._pattern, induced=induced, **options))
        run = RunContext.start(options)

        def steps(_: object = None) -> StepPlan:
            return estimate_times(
                self._steps, CostModel(graph.adjacency, objective=_objective(run))
            )

        if run.checkpoint:
            query = copies_query([self._pattern], induced, run)
            job = checkpointed_job(query, graph, run, steps, planned_for=self._planned_for)
        else:
            job = Job(steps(), {})
        return evaluate(job.plan.formulas[0], job.run(graph.adjacency, run))

    def to_dict(self) -> dict[str, Any]:
        """What the printed plan says, as data that `json` can write.

        Returns
        -------
        dict

        Examples
        --------
        >>> plan("diamond").to_dict()["pattern"]
        'diamond'
        """
        return copy.deepcopy(self._description)

    def to_graphblas(self) -> str:
        """Source that counts the pattern with python-graphblas and numpy, and without lagpm.

        It defines ``count(A)``, which takes a square ``graphblas.Matrix`` and returns the number
        of copies. That runs unsliced, and raises `OverflowError` if a sum does not fit in 64 bits.
        See docs/export.md.

        Returns
        -------
        str

        Raises
        ------
        PatternError
            If the pattern has labels, arcs or other constraints.

        Examples
        --------
        >>> import graphblas as gb
        >>> names = {}
        >>> exec(plan("4-cycle").to_graphblas(), names)
        >>> names["count"](gb.Matrix.from_dense(np.ones((5, 5))))
        15
        """
        from lagpm._counting.graphblas_source import source_of

        return source_of(self._pattern, self._description["induced"], self._steps)

    def __getstate__(self) -> dict[str, Any]:
        """A client belongs to its process, and the graph is no part of the plan."""
        return vars(self) | {"_planned_for": None, "_options": {**self._options, "client": None}}

    def __repr__(self) -> str:
        return as_text(self._description)

    def _repr_html_(self) -> str:
        from lagpm._counting.plan_html import plan_as_html

        return plan_as_html(self.to_dict(), self._pattern)


@interruptible
def plan(
    pattern: Any, graph: Any = None, *, induced: bool = False, **options: Unpack[Options]
) -> Plan:
    """How `count_pattern` would count: print it for the steps, their cost and the memory.

    Nothing is counted, so this is a quick way to learn whether a count is within reach.

    Parameters
    ----------
    pattern, induced
        As for `count_pattern`.
    graph
        The graph to plan for. By default, a generated one that resembles a social network.
    **options
        As for `count_pattern`.

    Returns
    -------
    Plan

    Examples
    --------
    >>> plan("diamond").run(np.ones((5, 5)))
    30
    """
    run, pattern = RunContext.start(options), pattern_data(pattern)
    query = copies_query([pattern], induced, run)
    data = reference_graph(20_000) if graph is None else graph_data(graph)
    arguments = PlanArguments(RandomMasks(data))
    with run.phase("planning"):
        if graph is None:  # such a plan is kept, and run on graph after graph
            objective = _objective(run)._replace(weight=MANY_RUNS)
            steps = search(
                query, CostModel(data.adjacency, arguments, objective, SearchClock(run.check))
            )
        else:
            steps, arrays, _ = planner_for(data, run).plan_every_term(query.with_label_ids(data))
            arguments.arrays |= arrays
    costs = CostModel(data.adjacency, arguments, _objective(run), SearchClock(run.check))
    used = {parameter: arguments.arrays[parameter] for parameter, _, _ in steps.arguments}
    job = Job(estimate_times(steps, costs), used)
    heading = {"pattern": str(pattern), "induced": bool(induced), "generated": graph is None}
    return Plan(pattern, steps, data.adjacency, heading | describe(job, costs, run), options)


def _objective(run: RunContext) -> Objective:
    return Objective(BACKENDS[run.backend_name])
