"""The arrays that a plan takes as arguments, so that its code does not depend on labels."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .marks import Ask, Mark
from .relations import Relations, Tests
from .steps import Given
from .terms import Term

# The one array that is supplied when a plan is run, and not when it is made.
WEIGHTS = Given(0, 2)


class Supply:
    def __init__(self, tests: Tests | None) -> None:
        self._tests: Any = tests  # only terms with marks need them
        self.arrays: dict[Given, NDArray[np.int64]] = {}
        self.sources: dict[Given, Mark | tuple[Term, int, int, bool]] = {}
        self._slots: dict[Hashable, Given] = {}
        self._relations: dict[Term, Relations] = {}

    def relations(self, term: Term) -> Relations:
        if term not in self._relations:
            self._relations[term] = Relations(term.shape, term.marks, self._tests)
        return self._relations[term]

    def rules_out(self, term: Term) -> bool:
        """Whether pruning leaves a vertex of the term without candidates for an embedding."""
        return term.has_tests and not all(self.relations(term).sizes)

    def factor(self, mark: Mark) -> Given:
        """The mark's value at each vertex or position."""
        _, ask, label = mark
        if ask.is_weight:
            return WEIGHTS
        return self._slot((ask, label), len(mark.site), self._tests.flags(ask, label), mark)

    def arcs(self, *, reverse: bool) -> Given:
        arc = Mark((1, 0) if reverse else (0, 1), Ask.ARC)
        return self.relation(Term((0b10, 0b01), 0, (arc,)), 0, 1, False)

    def relation(self, term: Term, u: int, v: int, is_pruned: bool) -> Given:
        """Equal relations are one argument, so the steps that read them are shared."""
        relations = self.relations(term)
        positions = relations.positions(u, v) if is_pruned else relations.unpruned(u, v)
        return self._slot(positions.tobytes(), 2, positions, (term, u, v, is_pruned))

    def _slot(self, key: Hashable, arity: int, array: NDArray[Any], source: Any) -> Given:
        if key not in self._slots:
            given = self._slots[key] = Given(len(self._slots) + 1, arity)
            self.arrays[given], self.sources[given] = array.astype(np.int64, copy=False), source
        return self._slots[key]
