"""Rows from Dask workers, a page at a time and each row once.

The rows that have reached the caller cannot be taken back. So when a slice is lost with its worker
and runs again, as many rows as it had given are dropped, and a checksum shows them to be the same.
"""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from lagpm._runtime.dask import tasks
from lagpm._runtime.dask.reducer import DaskReducer, Task
from lagpm._runtime.slices import RowBatch, Slice
from lagpm._runtime.threads import ThreadPool
from lagpm._util.errors import ClusterError


class _Prefix(NamedTuple):
    """The first rows of a slice."""

    n_rows: int = 0
    crc: int = 0

    def plus(self, rows: NDArray[Any]) -> _Prefix:
        return _Prefix(self.n_rows + len(rows), zlib.crc32(rows.tobytes(), self.crc))


@dataclass
class _Attempt:
    """One search on a worker."""

    key: int
    n_slices: int
    n_pages: int = 0
    seconds: float = 0.0
    seen: dict[Slice, _Prefix] = field(default_factory=dict)


class DaskRowStream(DaskReducer):
    """A task is a search, whose `slices` are those that it has yet to finish."""

    _RESERVES = (0,)  # a search that waited for room would keep a thread from one that has it

    def __init__(self, *arguments: Any) -> None:
        self._attempts: dict[Task, _Attempt] = {}
        self._given: dict[Slice, _Prefix] = {}  # to the caller, of each unfinished slice
        self._keys, self._abandoned = itertools.count(), frozenset[int]()
        super().__init__(*arguments)

    def found(self, pool: ThreadPool) -> Iterator[RowBatch | None]:
        """The rows of the slices that are not finished, and None while there are none."""
        with closing(self._reports(pool)) as reports:
            for news in reports:
                yield from self.fresh(*news) if news else [None]

    def fresh(self, task: Task, page: tasks.Page) -> list[RowBatch]:
        """What is new in a page. The next one is asked for at once."""
        attempt, found, kind = self._attempts[task], [], type(task.slices[0])
        for roots, rows in page.found:
            if task.region:
                [roots], rows = task.slices, None if rows is None else task.region.in_whole(rows)
            if rows is None:
                _require_same(attempt.seen.pop(roots, None), self._given.pop(roots, None))
                task.slices.remove(roots)
                found.append(RowBatch(roots, None))
            elif len(rows := self._unseen(attempt, roots, rows)):
                found.append(RowBatch(roots, rows))
        attempt.n_pages += 1
        attempt.seconds += page.seconds
        if task.slices:
            self._go_on(task, attempt)
        else:
            self._learn(kind, attempt.seconds / self._attempts.pop(task).n_slices)
        return found

    def _unseen(self, attempt: _Attempt, roots: Slice, rows: NDArray[Any]) -> NDArray[Any]:
        seen, given = attempt.seen.get(roots, _Prefix()), self._given.get(roots, _Prefix())
        n_repeated = given.n_rows - seen.n_rows
        seen, rows = seen.plus(rows[:n_repeated]), rows[n_repeated:]
        if seen.n_rows == given.n_rows:
            _require_same(seen, given)
            seen = self._given[roots] = seen.plus(rows)
        attempt.seen[roots] = seen
        return rows

    def _launch(self, task: Task, *arguments: Any) -> None:
        attempt = self._attempts[task] = _Attempt(next(self._keys), len(task.slices))
        self._await(task, tasks.first_page, attempt.key, self._abandoned, *arguments)

    def _go_on(self, task: Task, attempt: _Attempt) -> None:
        if spec := self._specs[type(task.slices[0])].held_by(task.worker):
            self._await(task, tasks.next_page, attempt.key, attempt.n_pages, spec)
        else:
            self.running.append(task)
            self._take_back(task)

    def _fail(self, task: Task, error: BaseException) -> None:
        super()._fail(task, error)
        self._attempts.pop(task, None)

    def _take_back(self, task: Task) -> None:
        self._abandoned |= {self._attempts.pop(task).key}
        super()._take_back(task)

    def _may_split(self, roots: Slice) -> bool:
        return roots not in self._given and super()._may_split(roots)


def _require_same(seen: _Prefix | None, given: _Prefix | None) -> None:
    if seen != given:
        raise ClusterError(
            "a Dask worker was lost, and its slice gave other rows when it ran again, so the "
            "search cannot go on without repeating some. Run it again. A function that filters "
            "an embedding table must depend on nothing but its batch."
        )
