"""From a query to a plan."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from lagpm._planner.budget import SearchBudget
from lagpm._planner.choice import choose
from lagpm._planner.cost.model import CostModel
from lagpm._planner.plan import Formula, Note, ResultRef, StepPlan, results_of
from lagpm._planner.query import Goal, MorphismKind, Query
from lagpm._planner.rules.fringes import plan_core, plan_whole_core
from lagpm.kernels.ir.schedule import group_passes
from lagpm.kernels.ir.steps import ROOT, EmitRows, Pivoting, Result
from lagpm.semirings.semiring import COUNTING, Semiring

_ROWS_SEARCH_SECONDS = 0.1


def search(query: Query, costs: CostModel, check: Callable[[], None], may_join: bool) -> StepPlan:
    """`check` is called between terms, and may raise to stop.

    With `may_join`, a term with few matches may be counted without steps.
    """
    if query.goal is Goal.CLIQUES:
        return plan_of_one(Pivoting(ROOT, 1, query.size), costs)
    if query.goal is Goal.COUNTS:
        formulas, notes = choose(query, costs, check, may_join)
        return assemble(formulas, costs, notes, query.semiring)
    [term], graph, induced = query.terms, costs.graph, query.maps is MorphismKind.INDUCED
    if query.goal is Goal.CORES:
        core = plan_whole_core(term, costs)
    elif costs.arguments.rules_out(term) or not term.fits(graph.n_vertices, graph.max_degree):
        return StepPlan((), ())
    else:
        budget, is_listed = SearchBudget(_ROWS_SEARCH_SECONDS), query.goal is Goal.MATCHES
        found = plan_core(term, induced, costs, budget, is_whole=is_listed)
        assert found is not None
        core = found
    plan = plan_of_one(EmitRows(core.match.table, core.value), costs, core.factor)
    return replace(plan, columns=core.match.vertices)


def plan_of_one(result: Result, costs: CostModel, factor: int = 1) -> StepPlan:
    return assemble([Formula({ResultRef(result): factor}, 1)], costs, {})


def assemble(
    formulas: Sequence[Formula],
    costs: CostModel,
    notes: Mapping[Result, Note],
    semiring: Semiring = COUNTING,
) -> StepPlan:
    """The plan with just the passes, arguments and notes that the formulas need."""
    passes = group_passes(wanted := results_of(formulas), semiring)
    read = {*wanted, *(result for pass_ in passes for result in pass_.inputs)}
    plan = StepPlan(
        tuple(formulas),
        tuple((pass_, 0.0) for pass_ in passes),
        tuple(each for each in costs.arguments.described.values() if each.parameter in read),
        notes=tuple((result, note) for result, note in notes.items() if result in read),
        n_rows=max(
            (costs.cardinality.rows(r.table) for r in wanted if isinstance(r, EmitRows)),
            default=0.0,
        ),
    )
    return estimate_times(plan, costs)


def estimate_times(plan: StepPlan, costs: CostModel) -> StepPlan:
    return replace(plan, passes=tuple((p, costs.of_exactly(p.own_steps)) for p, _ in plan.passes))
