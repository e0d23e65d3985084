"""What the scheduler asks of a back end."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..semirings.integers import Exact
from .adjacency import Adjacency
from .schedule import Nest
from .steps import Result


class Rows(NamedTuple):
    """The outcome of a `Listing`: one column of vertices per table of the chain, and the values."""

    vertices: NDArray[np.signedinteger[Any]]
    values: Exact


Outcome = Exact | Rows


class Stopped(Exception):
    """Raised inside a worker to abandon its slice."""


class Stop:
    """A flag that running slices poll, from Python or from generated code."""

    def __init__(self) -> None:
        self._flag = ctypes.c_int64(0)
        self.address = ctypes.addressof(self._flag)

    def set(self) -> None:
        self._flag.value = 1

    def check(self) -> None:
        if self._flag.value:
            raise Stopped


class Worker(Protocol):
    """One thread's share of a pass."""

    def run(self, first: int, last: int) -> None:
        """Add what descends from the root vertices `first` to `last - 1`."""

    def outcomes(self) -> Mapping[Result, Outcome]:
        """What its slices add up to. Totals are summed over workers, and rows are joined."""


class Program(Protocol):
    """A nest made ready for one graph."""

    shared_bytes: int
    worker_bytes: int  # the least that a worker needs
    slice_seconds: float  # slices shorter than this spend too long on overhead

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        """Workers that may each use `spare_bytes` beyond `worker_bytes`."""


class Backend(Protocol):
    def prepare(self, nest: Nest, graph: Adjacency, inputs: Mapping[Result, Exact]) -> Program: ...


def outcome_size(arity: int, graph: Adjacency) -> int:
    """The length of a total: it is keyed by nothing, by a vertex or by a position."""
    return (1, graph.n_vertices, graph.n_entries)[arity]
