"""What the scheduler asks of a back end."""

from __future__ import annotations

import ctypes
import sys
from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lagpm.semirings.integers import Exact

from ..ir.schedule import Pass
from ..ir.steps import EmitRows, Result
from ..storage.adjacency import Adjacency
from ..storage.growing import GrowingArray


class Rows(NamedTuple):
    """The output of an `EmitRows`: a column of vertices per table of the chain, and the values."""

    vertices: NDArray[np.signedinteger[Any]]
    values: Exact


PassOutput = Exact | Rows


class Stopped(Exception):
    """Raised inside a worker to abandon its slice."""


class DeviceTooSmall(Exception):
    """Not even the smallest batch fits. Its arguments: the device, bytes needed and bytes free."""


class DeviceResult:
    """A finished output that stays in a back end's own memory. One worker reports it for all."""


class Stop:
    """A flag that running slices poll, from Python or from generated code."""

    def __init__(self) -> None:
        self._flag = ctypes.c_int64(0)
        self.address = ctypes.addressof(self._flag)

    def set(self) -> None:
        self._flag.value = 1

    def clear(self) -> None:
        self._flag.value = 0

    def check(self) -> None:
        if self._flag.value:
            raise Stopped


class SliceQueue:
    """Slices that compiled workers take by `drain(queue)`, without waiting for the interpreter.

    Its words are how many are taken, how many there are, and the two ends of each.
    """

    def __init__(self, slices: Sequence[range]) -> None:
        self._words = array("q", (0, len(slices)))
        for piece in slices:
            self._words.extend((piece.start, piece.stop))
        self.address = self._words.buffer_info()[0]

    def __len__(self) -> int:
        return max(self._words[1] - self._words[0], 0)


class Worker(Protocol):
    """One thread's share of a pass."""

    def run(self, first: int, last: int) -> None:
        """Add what descends from the root vertices `first` to `last - 1`."""

    def outputs(self) -> Mapping[Result, PassOutput]:
        """What its slices add up to. Totals are summed over workers, and rows are joined."""


class Emitter:
    """The part of a worker that gives out rows as it finds them."""

    _receive: Callable[[Rows], None]

    def divert(self, receive: Callable[[Rows], None]) -> None:
        """Hand rows on from now on. A slice's rows have all arrived when its `run` returns.

        They come in the same order whenever that slice runs, whatever the worker's memory.
        """
        self._receive = receive

    def watch(self, count_rows: Callable[[int], None]) -> None:
        """Tell of each batch before it is handed on. `count_rows` may raise to end the run."""
        receive = self._receive

        def count_and_receive(rows: Rows) -> None:
            count_rows(len(rows.values))
            receive(rows)

        self._receive = count_and_receive

    def emit(self, rows: Rows) -> None:
        self._receive(rows)


class Lister(Emitter):
    """Keeps the rows of an `EmitRows`, unless they are diverted."""

    is_listing = False  # a worker whose pass has no such step never calls this `__init__`

    def __init__(self, listing: EmitRows) -> None:
        vertices, values = (
            GrowingArray(np.int32, (listing.table.depth + 1,)),
            GrowingArray(np.int64),
        )
        self._listing, self._kept, self.is_listing = listing, (vertices, values), True

        def keep(rows: Rows) -> None:
            vertices.append(rows.vertices)
            values.append(rows.values)

        self.divert(keep)

    def listed(self) -> Mapping[Result, PassOutput]:
        return {self._listing: Rows(*(kept.array for kept in self._kept))}


class BaseProgram:
    """A pass made ready for one graph. Each back end's programs derive from this."""

    shared_bytes: int = 0
    worker_bytes: int = 0  # the least that a worker needs
    slice_seconds: float = 1e-3  # slices shorter than this spend too long on overhead
    n_slices: int = 0  # if any, slices are the numbers below it, and not ranges of roots
    reads_transpose_index: bool = False  # which `shared_bytes` then includes
    max_workers: int = sys.maxsize  # that can work at once, however many threads there are
    has_own_threads: bool = False  # `workers` gives one worker, with `count` threads
    drains: bool = False  # whether its workers can take a `SliceQueue`, once a run is expected

    def expect(self, seconds: float) -> None:
        """Its next run will take about so long. Compiled code is made ready here."""

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        """Up to `count` workers that may each use `spare_bytes` beyond `worker_bytes`.

        Those of one call may share their totals, but never with those of another call.
        """
        raise NotImplementedError


class Standalone(Result):
    """A result that brings its own program, which is the same on every back end."""

    def program(self, graph: Adjacency, inputs: Mapping[Result, Any]) -> BaseProgram:
        raise NotImplementedError


class Backend(Protocol):
    def prepare(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> BaseProgram:
        """`dispatch.prepare_in` does this for a package with one module for each kind of result."""


def output_size(arity: int, graph: Adjacency) -> int:
    """The length of a total: it is keyed by nothing, by a vertex or by a position."""
    return (1, graph.n_vertices, graph.n_entries)[arity]
