"""The arrays that a plan takes as arguments, so that its code does not depend on labels."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._graph.candidates import Candidates, PredicateMasks
from lagpm._pattern.constraints import Constraint, ConstraintKind, renumbered
from lagpm._pattern.identities import RootedPattern
from lagpm._planner.joins import joined_embeddings
from lagpm._planner.plan import (
    WEIGHTS,
    Argument,
    Description,
    Indicator,
    JoinedCount,
    Relation,
    StepPlan,
)
from lagpm._util.digests import digest
from lagpm.kernels.ir.steps import Parameter
from lagpm.kernels.ir.validation import InvalidPlan, require

Arrays = dict[Parameter, NDArray[np.int64]]

_EDGE = (0b10, 0b01)


class PlanArguments:
    """Builds each array once. Equal arrays are one parameter, so their steps are shared."""

    def __init__(self, masks: PredicateMasks | None = None) -> None:
        self._masks: Any = masks  # only terms with constraints need them
        self.arrays: Arrays = {}
        self.described: dict[tuple[type, str], Argument] = {}
        self._parameters: dict[tuple[type, Description], Parameter | None] = {}
        self._candidates: dict[RootedPattern, Candidates] = {}

    def candidates(self, term: RootedPattern) -> Candidates:
        if term not in self._candidates:
            self._candidates[term] = Candidates(term.shape, term.constraints, self._masks)
        return self._candidates[term]

    def rules_out(self, term: RootedPattern) -> bool:
        """Whether pruning leaves a vertex of the term without candidates for an embedding."""
        return term.has_tests and not all(self.candidates(term).sizes)

    def factor(self, constraint: Constraint) -> Parameter:
        """The constraint's value at each vertex or position."""
        label: Any = constraint.label
        return WEIGHTS if constraint.kind.is_weight else self._of(Indicator(constraint.kind, label))

    def relation(self, term: RootedPattern, u: int, v: int, is_pruned: bool) -> Parameter:
        """Without labels nothing is pruned, so only the constraints on the edge itself matter."""
        if self.candidates(term).is_selective:
            return self._of(Relation(term, (u, v), is_pruned))
        own = tuple(c for c in term.constraints if {*c.site} == {u, v} and not c.kind.is_weight)
        return self._of(Relation(RootedPattern(_EDGE, 0, renumbered(own, (u, v))), (0, 1), False))

    def arcs(self, *, reverse: bool) -> Parameter:
        arc = Constraint((1, 0) if reverse else (0, 1), ConstraintKind.ARC)
        return self._of(Relation(RootedPattern(_EDGE, 0, (arc,)), (0, 1), False))

    def joined_count(self, term: RootedPattern, induced: bool) -> Parameter | None:
        return self._parameter(JoinedCount(term, induced))

    def bind(self, plan: StepPlan) -> Arrays:
        """The arrays of a stored plan. Raises `InvalidPlan` unless they are those it was for."""
        arrays: Arrays = {}
        for parameter, description, expected in plan.arguments:
            try:
                array = self._build(description)
            except LookupError:
                raise InvalidPlan("an argument is ill-formed") from None
            if array is None or digest(array) != expected:
                raise InvalidPlan("it was made for other labels or arcs")
            require(parameter.arity == _arity(description), "an argument has another shape")
            arrays[parameter] = array
        return arrays

    def _of(self, description: Indicator | Relation) -> Parameter:
        parameter = self._parameter(description)
        assert parameter is not None
        return parameter

    def _parameter(self, description: Description) -> Parameter | None:
        if (key := (type(description), description)) not in self._parameters:
            self._parameters[key] = None
            if (array := self._build(description)) is not None:
                parameter = Parameter(len(self.arrays) + 1, _arity(description))
                new = Argument(parameter, description, digest(array))
                # A label may hold at the same numbers among the vertices and the positions.
                content = type(description), f"{parameter.arity} {new.digest}"
                self._parameters[key] = parameter = self.described.setdefault(content, new)[0]
                self.arrays.setdefault(parameter, array)
        return self._parameters[key]

    def _build(self, description: Description) -> NDArray[np.int64] | None:
        match description:
            case Indicator(kind, label):
                array = self._masks.flags(kind, label)
            case Relation(term, edge, is_pruned):
                candidates = self.candidates(term)
                array = candidates.positions(*edge) if is_pruned else candidates.unpruned(*edge)
            case JoinedCount(term, induced):
                graph = self._masks.adjacency
                if (
                    count := joined_embeddings(term, induced, self.candidates(term), graph)
                ) is None:
                    return None
                array = [count]
        return np.asarray(array, np.int64)


def _arity(description: Description) -> int:
    if isinstance(description, Indicator):
        return 1 if description.kind <= ConstraintKind.VERTEX else 2
    return 2 if isinstance(description, Relation) else 0
