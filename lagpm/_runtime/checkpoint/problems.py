"""What a checkpoint files plans and progress under."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from lagpm._planner.query import Query
from lagpm.kernels.storage.adjacency import Adjacency

P = TypeVar("P")


@dataclass(frozen=True)
class Problem(Generic[P]):
    """Something that needs a plan. Options that may change between runs are no part of it."""

    graph: Adjacency
    key: tuple[Any, ...]  # its topic, and then all that tells it from others on this graph
    plan_type: type[P]
    search: Callable[[], P]
    origin: Any  # the caller's objects, from which the plan of a format-1 folder is rebuilt
    # It is stored and compared, since a digest would hold canonical labelling to one algorithm.
    query: Query | None = None


class JobName(NamedTuple):
    plan: str  # as `Checkpoint.plan` named it
    part: tuple[int, ...] = ()  # tells apart the runs of one plan on one graph
