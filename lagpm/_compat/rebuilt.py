"""A plan that a format-1 folder may have followed."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from lagpm.kernels.storage.adjacency import Adjacency


class Rebuilt(NamedTuple):
    plan: Any  # in the current form
    first: tuple[Adjacency, tuple[int, ...]] | None  # the graph and the part of its first job
    jobs: Callable[[tuple[int, ...]], Iterable[Any]]  # for a part, what its digest may be of


def one_pass(step: Any, inputs: list[Any]) -> Any:
    """What the digest of a job of one result was taken of."""
    return [((step,), [True], inputs)]
