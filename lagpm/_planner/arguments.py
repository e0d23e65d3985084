"""The arrays that a plan takes as arguments, so that its code does not depend on their content."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._graph.candidates import Candidates, PredicateMasks
from lagpm._pattern.constraints import Constraint, Constraints, renumbered
from lagpm._pattern.identities import RootedPattern
from lagpm._planner.joins import joined_embeddings
from lagpm._planner.plan import (
    Argument,
    Description,
    Indicator,
    JoinedCount,
    Relation,
    StepPlan,
    Values,
)
from lagpm._util.digests import digest
from lagpm.kernels.ir.steps import Parameter
from lagpm.kernels.ir.validation import InvalidPlan, require

Arrays = dict[Parameter, NDArray[np.int64]]

_EDGE = (0b10, 0b01)


class PlanArguments:
    """Builds each array once.

    Equal arrays are one parameter, so their steps are shared. That is not so with named relations,
    where the plan must not depend on any content.
    """

    def __init__(self, masks: PredicateMasks | None = None) -> None:
        self._masks: Any = masks  # only terms with constraints need them
        self.reads_content = not (masks and masks.named)
        self.arrays: Arrays = {}
        self.described: dict[object, Argument] = {}
        self._parameters: dict[tuple[type, Description], Parameter | None] = {}
        self._candidates: dict[RootedPattern, Candidates] = {}

    def candidates(self, term: RootedPattern) -> Candidates:
        if term not in self._candidates:
            self._candidates[term] = Candidates(term.shape, term.constraints, self._masks)
        return self._candidates[term]

    def rules_out(self, term: RootedPattern) -> bool:
        """Whether pruning leaves a vertex of the term without candidates for an embedding."""
        return self.reads_content and term.has_tests and not all(self.candidates(term).sizes)

    def factor(self, constraint: Constraint) -> Parameter:
        """The constraint's value at each vertex or position."""
        site, kind, label = constraint
        return self._of(Values(str(label), len(site)) if kind.is_weight else Indicator(kind, label))

    def relation(self, term: RootedPattern, u: int, v: int, is_pruned: bool) -> Parameter | None:
        """The positions that an edge can take in an embedding, or None for all of them."""
        if self.candidates(term).is_selective:
            return self._of(Relation(term, (u, v), is_pruned))
        return self.edge_relation(term, u, v)

    def edge_relation(self, term: RootedPattern, u: int, v: int) -> Parameter | None:
        """The same in a homomorphism: only the tests on the edge and on its ends matter."""
        own = tuple(c for c in term.constraints if c.kind.is_test and {*c.site} <= {u, v})
        return self.pair_relation(renumbered(own, (u, v))) if own else None

    def pair_relation(self, tests: Constraints) -> Parameter:
        """The positions that pass some tests on the vertices 0 and 1."""
        return self._of(Relation(RootedPattern(_EDGE, 0, tests), (0, 1), False))

    def joined_count(self, term: RootedPattern, induced: bool) -> Parameter | None:
        return self._parameter(JoinedCount(term, induced)) if self.reads_content else None

    def bind(self, plan: StepPlan) -> Arrays:
        """All but the values. Raises `InvalidPlan` unless they are those that it was made for."""
        arrays: Arrays = {}
        for argument in plan.arguments:
            parameter, description, expected = argument
            require(parameter.arity == _arity(description), "an argument has another shape")
            if parameter in self.arrays and argument in self.described.values():
                arrays[parameter] = self.arrays[parameter]
            elif not isinstance(description, Values):
                try:
                    array = self._build(description)
                except LookupError:
                    raise InvalidPlan("an argument is ill-formed") from None
                if array is None or (expected and digest(array) != expected):
                    raise InvalidPlan("it was made for other labels or arcs")
                arrays[parameter] = array
        return arrays

    def _of(self, description: Indicator | Relation | Values) -> Parameter:
        parameter = self._parameter(description)
        assert parameter is not None
        return parameter

    def _parameter(self, description: Description) -> Parameter | None:
        if (key := (type(description), description)) not in self._parameters:
            self._parameters[key] = self._add(description)
        return self._parameters[key]

    def _add(self, description: Description) -> Parameter | None:
        parameter, array = Parameter(len(self.described) + 1, _arity(description)), None
        is_compared = self.reads_content and not isinstance(description, Values)
        is_needed = is_compared or isinstance(description, Relation)  # by the cost model
        if is_needed and (array := self._build(description)) is None:
            return None
        new = Argument(parameter, description, digest(array) if is_compared else "")
        content = type(description), parameter.arity, new.digest or description
        parameter = self.described.setdefault(content, new).parameter
        if array is not None:
            self.arrays.setdefault(parameter, array)
        return parameter

    def _build(self, description: Description) -> NDArray[np.int64] | None:
        array: Any = None
        match description:
            case Indicator(kind, label):
                array = self._masks.flags(kind, label)
            case Relation(term, edge, is_pruned):
                candidates = self.candidates(term)
                array = candidates.positions(*edge) if is_pruned else candidates.unpruned(*edge)
            case JoinedCount(term, induced):
                graph = self._masks.adjacency
                count = joined_embeddings(term, induced, self.candidates(term), graph)
                array = None if count is None else [count]
        return None if array is None else np.asarray(array, np.int64)


def _arity(description: Description) -> int:
    match description:
        case Indicator(kind):
            return 1 if kind.is_on_vertex else 2
        case Values(_, arity):
            return arity
    return 2 if isinstance(description, Relation) else 0
