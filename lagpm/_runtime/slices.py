"""Cutting a pass into slices, and adding up what they give."""

from __future__ import annotations

import math
import time
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._runtime.context import MAX_SPARE_BYTES
from lagpm.kernels.common.backend import DeviceResult, PassOutput, Rows
from lagpm.kernels.ir.parts import Part, split
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import Census, GlobalSum, Neighbours, Pivoting, Result, Side
from lagpm.kernels.storage.adjacency import Adjacency
from lagpm.kernels.storage.growing import extended
from lagpm.semirings import integers
from lagpm.semirings.integers import Exact
from lagpm.semirings.semiring import Semiring

Slice = range | Part  # of whole roots, or within one

_LONGEST_SLICE_SECONDS = 0.02
_SLICES_PER_THREAD = 24
_MAX_SLICES = 1 << 16
_WEIGHED_SECONDS = 0.05  # a briefer pass does not repay weighing each root
_BLOCK = 1 << 16
_SAVE_SECONDS, _WORK_PER_SAVE = 2.0, 20


def cut(
    pass_: Pass, graph: Adjacency, seconds: float, threads: int, shortest: float
) -> list[range]:
    """Ranges of roots, none with more than its share of the edges or of the estimated work.

    Hubs come first, so that no thread ends on one.
    """
    seconds = max(seconds, 2e-9 * graph.n_entries)
    wished = max(_SLICES_PER_THREAD * threads, seconds / _LONGEST_SLICE_SECONDS)
    count = max(math.ceil(min(wished, seconds / shortest, _MAX_SLICES)), 1)
    if count == 1 and graph.n_vertices:
        return [range(graph.n_vertices)]
    cuts = graph.indptr.searchsorted(np.arange(1, count) * graph.n_entries // count).tolist()
    if seconds > _WEIGHED_SECONDS and graph.n_vertices:
        work = root_work(pass_, graph)
        heavy = work.cumsum(out=work).searchsorted(np.arange(1, count) * (work[-1] / count))
        cuts += heavy.tolist()
    ends = sorted({0, *cuts, graph.n_vertices})
    return list(map(range, ends[-2::-1], ends[:0:-1]))


def numbered(count: int) -> list[range]:
    """The slices of a pass whose work is not divided by root vertex."""
    return [range(number, number + 1) for number in range(count)]


def between(start: float, stop: float) -> list[Slice]:
    """The slices from one end to another: a part, whole roots and a part, if they are not empty."""
    first, last = math.ceil(start), math.floor(stop)
    pieces: list[Slice] = [Part(start, first), range(first, last), Part(last, stop)]
    return [p for p in ([Part(start, stop)] if first > last else pieces) if p.start < p.stop]


def by_kind(slices: Iterable[Slice]) -> tuple[list[Slice], list[Slice]]:
    """The parts, which the split form of a pass runs, and the others."""
    kinds: tuple[list[Slice], list[Slice]] = [], []
    for piece in slices:
        kinds[isinstance(piece, range)].append(piece)
    return kinds


def root_work(pass_: Pass, graph: Adjacency) -> NDArray[np.float64]:
    """For each root, the pairs among those of its neighbours that the pass starts from."""
    sides = {s.side for s in pass_.steps if isinstance(s, Neighbours) and s.vertex.parent is None}
    if sides == {Side.ABOVE} or isinstance(pass_.results[0], Pivoting | Census):
        lengths = np.subtract(graph.indptr[1:], graph.diagonal, dtype=np.float64)
    else:
        lengths = graph.degrees.astype(np.float64)
    return np.square(lengths, out=lengths)


class RowBatch(NamedTuple):
    """Some rows of a slice, or None once the slice has given them all."""

    roots: Slice
    rows: NDArray[Any] | None


class Sparse(NamedTuple):
    """A part of a total that is zero in most places."""

    size: int
    places: NDArray[Any]
    values: Exact


class SaveTimer:
    """When finished slices are next saved: often at first, and never so often that it slows."""

    def __init__(self) -> None:
        self._started = self._due = time.monotonic()

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def saved(self, start: float) -> None:
        now = time.monotonic()
        patience = min((now - self._started) / 10, _SAVE_SECONDS)
        self._due = now + max(patience, _WORK_PER_SAVE * (now - start))


class PartialResults:
    """The finished slices of a pass, and their sum. A slice enters whole, and only once."""

    def __init__(self, pass_: Pass) -> None:
        self.pass_ = pass_
        self.done: list[tuple[float, float]] = []  # ascending, and none touches the next
        self._sums: dict[Result, Exact] = {}
        self._rows: dict[Result, list[Rows]] = {}
        self._kept: dict[Result, Any] = {}
        self._unsplit: dict[Result, Result] = {}
        self._is_whole = True

    def split_pass(self) -> Pass:
        """The pass that runs parts. From now on its results are taken for those of this one."""
        self._unsplit = dict(zip(split(self.pass_).results, self.pass_.results, strict=True))
        return split(self.pass_)

    def add(self, slices: Iterable[Slice], parts: Mapping[Result, Any]) -> None:
        """It takes over the arrays."""
        self._require_whole()
        self._is_whole = False
        for piece in slices:
            self._finish(piece.start, piece.stop)
        semiring = self.pass_.semiring
        add = integers.accumulate if semiring.is_counting else semiring.plus
        for result, part in parts.items():
            sums = self._sums.get(result := self._unsplit.get(result, result))
            if isinstance(part, Rows):
                self._rows.setdefault(result, []).append(part)
            elif isinstance(part, DeviceResult):
                self._kept[result] = part
            elif isinstance(part, Sparse):
                sums = semiring.zeros(part.size) if sums is None else sums
                self._sums[result] = semiring.scatter_add(sums, part.places, part.values)
            else:
                self._sums[result] = part if sums is None else add(sums, part)
        self._is_whole = True

    def _finish(self, first: float, last: float) -> None:
        done, low = self.done, bisect_right(self.done, (first, math.inf))
        before, after = done[low - 1 : low] if low else [], done[low : low + 1]
        if (before and first < before[0][1]) or (after and after[0][0] < last):
            raise AssertionError("a slice ran twice; this is a bug in lagpm")
        high = low
        if before and before[0][1] == first:
            first, low = before[0][0], low - 1
        if after and after[0][0] == last:
            last, high = after[0][1], high + 1
        done[low:high] = [(first, last)]

    def _require_whole(self) -> None:
        if not self._is_whole:
            raise MemoryError("the machine ran out of memory while adding up slices.")

    def remaining(self, slices: Sequence[Slice]) -> list[Slice]:
        """What is left of the slices, which may be cut otherwise than the finished ones were."""
        if not self.done:
            return [*slices]
        left, ends = [], [last for _, last in self.done]
        for piece in slices:
            start, index = piece.start, bisect_right(ends, piece.start)
            while index < len(ends) and self.done[index][0] < piece.stop:
                left += between(start, self.done[index][0])
                start, index = ends[index], index + 1
            left += between(start, piece.stop)
        return left

    def parts(self) -> dict[Result, PassOutput]:
        self._require_whole()
        self._is_whole = False
        for rows in self._rows.values():
            while len(rows) > 1:
                rows[0] = Rows(*map(extended, rows[0], rows.pop(1)))
        self._is_whole = True
        return {**self._sums, **{result: rows for result, [rows] in self._rows.items()}}

    def outputs(self, graph: Adjacency, spare_bytes: int = 0) -> dict[Result, PassOutput]:
        """The results of the whole pass. They take over the arrays."""
        found, semiring = self.parts(), self.pass_.semiring
        for result, total in self._sums.items():
            if isinstance(result, GlobalSum) and result.symmetric:
                total = _add_transpose(total, graph, semiring, spare_bytes)
            found[result] = integers.narrowed(total) if semiring.is_counting else total
        return found | self._kept


def _add_transpose(total: Exact, graph: Adjacency, semiring: Semiring, spare_bytes: int) -> Exact:
    """Without room for a copy, it is done in place, a block at a time.

    An entry whose transpose is in an earlier block then copies it.
    """
    if not semiring.is_counting:
        return semiring.plus(total, total.take(graph.transpose_index))
    total = integers.widened(total, 2 * integers.magnitude(total))
    if total.nbytes <= min(spare_bytes, MAX_SPARE_BYTES):
        total += total.take(graph.transpose_index, mode="clip")
        return total
    for start in range(0, len(total), _BLOCK):
        own = total[start : start + _BLOCK]
        transpose_index = graph.transpose_index[start : start + _BLOCK]
        own[:] = total.take(transpose_index) + own * (transpose_index >= start)
    return total
