"""`plan`: the algebra that counts a pattern, to read and to run."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any

from lagpm._counting.counts import copies_query, count_pattern
from lagpm._counting.formulas import evaluate
from lagpm._graph.candidates import RandomMasks
from lagpm._graph.graph import graph_data
from lagpm._pattern.data import PatternData
from lagpm._pattern.pattern import pattern_data
from lagpm._planner.cost.model import CostModel
from lagpm._planner.reference import reference_graph
from lagpm._planner.search import Answer, choose
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.jobs import Job, costs_for, planned

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Plan:
    """The steps that count one pattern. They are valid on any graph. Make one with `plan`."""

    def __init__(
        self, pattern: PatternData, answer: Answer, description: dict[str, Any], options: Options
    ) -> None:
        self._pattern, self._answer = pattern, answer
        self._description, self._options = description, options

    def run(self, graph: Any, **options: Unpack[Options]) -> int:
        """The count in a graph. Options that were given to `plan` are the defaults."""
        options = self._options | options
        if (
            self._pattern.constraints
        ):  # its arguments were pruned for the graph that it was made for
            induced = self._description["induced"]
            return int(count_pattern(graph_data(graph), self._pattern, induced=induced, **options))
        run, adjacency = RunContext.start(options), graph_data(graph).adjacency
        (formula,) = self._answer.formulas
        job = Job.of((source.result for source in formula.terms), CostModel(adjacency))
        return evaluate(formula, job.run(adjacency, run))

    def to_dict(self) -> dict[str, Any]:
        """What the printed plan says, as data that `json` can write."""
        return copy.deepcopy(self._description)

    def __getstate__(self) -> dict[str, Any]:
        """A client belongs to its process."""
        return vars(self) | {"_options": {**self._options, "client": None}}

    def __repr__(self) -> str:
        from lagpm._counting.plan_text import as_text

        return as_text(self._description)

    def _repr_html_(self) -> str:
        from lagpm._counting.plan_html import plan_as_html

        return plan_as_html(self.to_dict(), self._pattern)


def plan(
    pattern: Any, graph: Any = None, *, induced: bool = False, **options: Unpack[Options]
) -> Plan:
    """How `count_pattern` would count: print it for the steps, their cost and the memory.

    Without a graph, the plan is made for a generated one that resembles a social network.

    >>> import numpy as np
    >>> plan("diamond").run(np.ones((5, 5)))
    30
    """
    from lagpm._counting.plan_text import describe

    run, pattern = RunContext.start(options), pattern_data(pattern)
    query = copies_query([pattern], induced, run)
    if graph is None:
        costs = costs_for(reference_graph(20_000), run, RandomMasks)
    else:
        costs = costs_for(graph := graph_data(graph), run)
    is_shared = graph is not None and not query.has_constraints
    answer = planned(query, graph, run)[0] if is_shared else choose(query, costs, run.check)
    heading = {"pattern": str(pattern), "induced": bool(induced), "generated": graph is None}
    return Plan(pattern, answer, heading | describe(answer, costs, run), options)
