"""What is asked of the planner, and what it answers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from lagpm._pattern.bitgraph import BitGraph
from lagpm._pattern.constraints import Constraints, for_induced
from lagpm._pattern.identities import RootedPattern, canonical_term
from lagpm.kernels.ir.steps import Result


class MorphismKind(Enum):
    """Which maps from a term into the graph are counted."""

    INDUCED = "induced embeddings"
    EMBEDDINGS = "embeddings"
    HOMOMORPHISMS = "homomorphisms"

    @classmethod
    def of_copies(cls, induced: bool) -> MorphismKind:
        return cls.INDUCED if induced else cls.EMBEDDINGS


class Request(NamedTuple):
    """Σ coefficient · (maps of a term) / divisor."""

    terms: tuple[tuple[RootedPattern, int], ...]
    divisor: int

    @classmethod
    def copies(cls, term: RootedPattern) -> Request:
        return cls(((term, 1),), term.automorphisms)


@dataclass(frozen=True)
class Query:
    requests: tuple[Request, ...]
    maps: MorphismKind
    strategy: str = "auto"
    by_root: bool = False  # keep totals apart by a vertex of each copy, to tell graphs apart
    unordered: bool = False  # results per edge will be added to their transposes
    needs_steps: bool = True  # or else the planner may answer with a number that it has found

    @classmethod
    def of_copies(
        cls, patterns: Iterable[tuple[BitGraph, Constraints]], induced: bool, strategy: str
    ) -> Query:
        terms = (
            canonical_term(s, (), for_induced(constraints) if induced else constraints)
            for s, constraints in patterns
        )
        return cls(tuple(map(Request.copies, terms)), MorphismKind.of_copies(induced), strategy)

    @property
    def has_constraints(self) -> bool:
        return any(term.constraints for term in self.terms)

    @property
    def terms(self) -> list[RootedPattern]:
        return list(dict.fromkeys(term for r in self.requests for term, _ in r.terms))


class ResultRef(NamedTuple):
    """A result, or one entry of it."""

    result: Result
    entry: int | None = None


LinearCombination = dict[ResultRef, int]


class Formula(NamedTuple):
    """Σ coefficient · source / divisor, where the division is exact."""

    terms: LinearCombination
    divisor: int
