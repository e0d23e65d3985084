"""What the planner answers: an immutable value that holds every choice and no array of a graph.

The names of the fields are those of the stored form, which docs/stored-formats.md describes.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from lagpm._pattern.bitgraph import BitGraph
from lagpm._pattern.constraints import ConstraintKind
from lagpm._pattern.identities import RootedPattern
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import Backtracking, Entry, Parameter, Related, Result
from lagpm.kernels.ir.validation import require


class ResultRef(NamedTuple):
    """A result, or one entry of it."""

    result: Result
    entry: int | None = None


LinearCombination = dict[ResultRef, int]


class Formula(NamedTuple):
    """Σ coefficient · result / divisor, where the division is exact."""

    terms: LinearCombination
    divisor: int


class Indicator(NamedTuple):
    """1 at each vertex or position where a constraint holds, and 0 elsewhere."""

    kind: ConstraintKind
    label: Hashable


class Values(NamedTuple):
    """Those of a named relation, at each vertex or position. They are given when the plan runs."""

    name: str
    arity: int


class Relation(NamedTuple):
    """The positions that an edge of a term can take. See `Candidates`."""

    term: RootedPattern
    edge: tuple[int, int]
    is_pruned: bool
    is_filtered: bool = True  # by neighbours and cycles; the first checkpoints' plans were not


Description = Indicator | Values | Relation


class Argument(NamedTuple):
    """How to build the array of a parameter. Its digest is given if the plan depends on it."""

    parameter: Parameter
    description: Description
    digest: str


class Note(NamedTuple):
    """What a result stands for, for printed plans."""

    strategy: str
    shape: BitGraph


@dataclass(frozen=True, eq=False)
class StepPlan:
    formulas: tuple[Formula, ...]  # one for each request, or one that names the only result
    passes: tuple[tuple[Pass, float], ...]  # each with its seconds on one core, if compiled
    arguments: tuple[Argument, ...] = ()
    columns: tuple[int, ...] = ()  # of rows: the pattern vertex that each one holds
    notes: tuple[tuple[Result, Note], ...] = ()
    n_rows: float = 0.0  # an estimate for its longest list of rows
    search_seconds: float = 0.0  # an estimate of how long it took to find
    slowdown: float = 1.0  # of the back end that it was planned for, beside compiled code

    @cached_property
    def wanted(self) -> tuple[Result, ...]:
        return results_of(self.formulas)

    @property
    def seconds(self) -> float:
        return self.slowdown * sum(seconds for _, seconds in self.passes)

    @property
    def n_steps(self) -> int:
        return sum(len(pass_.steps) for pass_, _ in self.passes)

    def scaled(self, factor: float) -> StepPlan:
        """For a graph on which it takes so many times as long."""
        return replace(self, passes=tuple((each, factor * time) for each, time in self.passes))

    def check(self) -> None:
        """Whether the passes fit together. Each step is checked as it is loaded."""
        kinds = {parameter: type(description) for parameter, description, _ in self.arguments}
        ready: set[Result] = {*kinds}
        for pass_, seconds in self.passes:
            require(pass_.results and seconds >= 0, "a pass is empty")
            require(ready.issuperset(pass_.inputs), "a pass reads what is not computed")
            for step in pass_.steps:
                if isinstance(step, Related):
                    require(kinds[step.positions] is Relation, "a relation is of another kind")
                elif isinstance(step, Backtracking):
                    are_relations = all(kinds[given] is Relation for *_, given in step.edges)
                    require(are_relations, "a relation is of another kind")
                elif isinstance(step, Entry) and isinstance(step.source, Parameter):
                    require(
                        kinds[step.source] in (Indicator, Values), "a factor is of another kind"
                    )
            ready.update(pass_.results)
        require(ready.issuperset(self.wanted), "a formula reads what is not computed")
        require(all(formula.divisor > 0 for formula in self.formulas), "a divisor is not positive")


def results_of(formulas: Iterable[Formula]) -> tuple[Result, ...]:
    return tuple(dict.fromkeys(ref.result for formula in formulas for ref in formula.terms))
