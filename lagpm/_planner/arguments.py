"""The arrays that a plan takes as arguments, so that its code does not depend on labels."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._graph.candidates import Candidates, Positions, PredicateMasks
from lagpm._pattern.constraints import Constraint, ConstraintKind
from lagpm._pattern.identities import RootedPattern
from lagpm.kernels.ir.steps import Parameter

# The one array that is supplied when a plan is run, and not when it is made.
WEIGHTS = Parameter(0, 2)


class PlanArguments:
    def __init__(self, tests: PredicateMasks | None) -> None:
        self._tests: Any = tests  # only terms with constraints need them
        self.arrays: dict[Parameter, NDArray[np.int64]] = {}
        self._slots: dict[Hashable, Parameter] = {}
        self._relations: dict[RootedPattern, Candidates] = {}

    def relations(self, term: RootedPattern) -> Candidates:
        if term not in self._relations:
            self._relations[term] = Candidates(term.shape, term.constraints, self._tests)
        return self._relations[term]

    def rules_out(self, term: RootedPattern) -> bool:
        """Whether pruning leaves a vertex of the term without candidates for an embedding."""
        return term.has_tests and not all(self.relations(term).sizes)

    def factor(self, constraint: Constraint) -> Parameter:
        """The constraint's value at each vertex or position."""
        _, kind, label = constraint
        if kind.is_weight:
            return WEIGHTS
        return self._slot(
            (kind, label), len(constraint.site), lambda: self._tests.flags(kind, label)
        )

    def arcs(self, *, reverse: bool) -> Parameter:
        flags = self._tests.flags(ConstraintKind.ARC)
        return self.relation(
            np.flatnonzero(flags[self._tests.adjacency.transpose_index] if reverse else flags)
        )

    def relation(self, positions: Positions) -> Parameter:
        """Equal relations are one argument, so the steps that read them are shared."""
        return self._slot(positions.tobytes(), 2, lambda: positions)

    def number(self, value: int) -> Parameter:
        """A result that is known already."""
        return self._slot(value, 0, lambda: np.array([value]))

    def _slot(self, key: Hashable, arity: int, array: Callable[[], NDArray[Any]]) -> Parameter:
        if key not in self._slots:
            given = self._slots[key] = Parameter(len(self._slots) + 1, arity)
            self.arrays[given] = array().astype(np.int64, copy=False)
        return self._slots[key]
