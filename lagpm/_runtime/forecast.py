"""How long a first call takes, in a new process with nothing in the cache."""

from __future__ import annotations

from typing import NamedTuple

from lagpm._planner.cost.model import CostModel
from lagpm._planner.plan import StepPlan
from lagpm._runtime import small_passes
from lagpm._runtime.context import RunContext
from lagpm.kernels.common.prices import OPTIMISING_FACTOR, QUICK_SLOWDOWN

_IMPORT_SECONDS = 0.06  # of lagpm and its planner
_INDEX_SECONDS = 2e-8  # for each entry of A


class Forecast(NamedTuple):
    planning: float
    compiling: float  # or whatever else a back end does only once
    running: float


def forecast(plan: StepPlan, costs: CostModel, run: RunContext) -> Forecast:
    setup, graph = costs.objective.tariff.setup, costs.graph
    planning = _IMPORT_SECONDS + _INDEX_SECONDS * graph.n_entries + plan.search_seconds
    compiling = running = 0.0
    for pass_, seconds in plan.passes:
        joining = small_passes.join_seconds(pass_, seconds, graph)
        own = setup.pass_ + sum(map(costs.setup, pass_.own_steps))
        if (
            not compiling
            and small_passes.may_join(pass_, run)
            and running + joining < setup.start + own
        ):
            running += joining
            continue
        if run.backend_name == "fused":
            if (QUICK_SLOWDOWN - 1) * seconds / run.threads > OPTIMISING_FACTOR * own:
                own *= OPTIMISING_FACTOR
            else:
                seconds *= QUICK_SLOWDOWN
        compiling += own + (0 if compiling else setup.start)
        running += plan.slowdown * seconds / run.threads
    return Forecast(planning, compiling, running)
