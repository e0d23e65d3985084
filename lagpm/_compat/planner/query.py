"""What is asked of the planner, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from .steps import Result
from .terms import Term


class Maps(Enum):
    """Which maps from a term into the graph are counted."""

    INDUCED = "induced embeddings"
    EMBEDDINGS = "embeddings"
    HOMOMORPHISMS = "homomorphisms"


class Request(NamedTuple):
    """Σ coefficient · (maps of a term) / divisor."""

    terms: tuple[tuple[Term, int], ...]
    divisor: int


@dataclass(frozen=True)
class Query:
    requests: tuple[Request, ...]
    maps: Maps
    strategy: str = "auto"
    by_root: bool = False  # keep totals apart by a vertex of each copy, to tell graphs apart
    unordered: bool = False  # results per edge will be added to their transposes

    @property
    def terms(self) -> list[Term]:
        return list(dict.fromkeys(term for r in self.requests for term, _ in r.terms))


class Source(NamedTuple):
    """A result, or one entry of it."""

    result: Result
    entry: int | None = None


Linear = dict[Source, int]


class Formula(NamedTuple):
    """Σ coefficient · source / divisor, where the division is exact."""

    terms: Linear
    divisor: int
