"""Where a conversion keeps what does not fit: files of arrays, and DuckDB's external sort."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._util import units
from lagpm._util.errors import FileAccessError, LagpmError, MemoryBudgetError
from lagpm._util.extras import require

_PURPOSE = "converting an edge list that is larger than memory"

# DuckDB's limit covers its buffers but not all that it allocates, so it gets half of the room.
_LEAST_FOR_SORTING = 16 << 20
_THREAD_BYTES = 128 << 20
_MAX_BATCH_ROWS = 1 << 19
_BATCHES_PER_RUN = 8
_DISTINCT_BYTES = 160  # of the budget for each id that is remembered, which takes 60 at the peak


class Spool:
    """Tuples of arrays, read back in the order in which they were put."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._widths: list[int] = []

    def put(self, *arrays: NDArray[Any]) -> None:
        self._widths.append(len(arrays))
        for array in arrays:
            np.save(self._file, array, allow_pickle=False)

    def drain(self) -> Iterator[list[NDArray[Any]]]:
        self._file.seek(0)
        for width in self._widths:
            yield [np.load(self._file, allow_pickle=False) for _ in range(width)]
        self._file.close()


class Buckets:
    """Sorts rows by distinct keys, given bounds that cut them into parts that each fit in memory.

    Rows are written in sorted runs, each after the places at which the bounds cut it.
    """

    def __init__(self, file: Any, bounds: NDArray[np.int64], run_rows: int) -> None:
        self._file, self._bounds, self._run_rows = file, bounds, run_rows
        self._waiting: list[tuple[NDArray[Any], ...]] = []
        self._runs: list[tuple[int, int]] = []  # the offset and the rows of each
        self._types: list[np.dtype[Any]] = []

    def put(self, keys: NDArray[np.int64], *others: NDArray[Any]) -> None:
        self._waiting.append((keys, *others))
        if sum(len(keys) for keys, *_ in self._waiting) >= self._run_rows:
            self._write_run()

    def _write_run(self) -> None:
        columns = _sorted(self._waiting, "quicksort")
        self._types = [column.dtype for column in columns]
        self._runs.append((self._file.tell(), len(columns[0])))
        cuts = np.r_[0, columns[0].searchsorted(self._bounds), len(columns[0])].astype(np.int64)
        for array in cuts, *columns:
            self._file.write(array.data)

    def drain(self) -> Iterator[list[NDArray[Any]]]:
        """The columns of each part."""
        if self._waiting:
            self._write_run()
        for bucket in range(len(self._bounds) + 1) if self._runs else ():
            # numpy's stable sort finds the runs, and only merges them.
            yield _sorted([self._segment(bucket, *run) for run in self._runs], "stable")
        self._file.close()

    def _segment(self, bucket: int, offset: int, n_rows: int) -> tuple[NDArray[Any], ...]:
        def read(start: int, dtype: np.dtype[Any], first: int, last: int) -> NDArray[Any]:
            self._file.seek(start + first * dtype.itemsize)
            return np.frombuffer(self._file.read((last - first) * dtype.itemsize), dtype)

        first, last = read(offset, np.dtype(np.int64), bucket, bucket + 2).tolist()
        offset, columns = offset + 8 * (len(self._bounds) + 2), []
        for dtype in self._types:
            columns.append(read(offset, dtype, first, last))
            offset += n_rows * dtype.itemsize
        return tuple(columns)


def _sorted(parts: list[tuple[NDArray[Any], ...]], kind: Any) -> list[NDArray[Any]]:
    """Their columns, joined and sorted by the first. The list is emptied, to free its arrays."""
    keys, *others = map(np.concatenate, zip(*parts, strict=True))
    parts.clear()
    if not others:
        keys.sort(kind=kind)
        return [keys]
    order = keys.argsort(kind=kind)
    return [column[order] for column in (keys, *others)]


class Scratch:
    """No SQL holds anything of the user's: data goes in as Arrow tables, and paths as settings."""

    def __init__(self, folder: str, memory: int, threads: int, stack: ExitStack) -> None:
        self._folder, self._memory, self._threads, self._stack = folder, memory, threads, stack
        self.batch_rows = min(memory // 2048, _MAX_BATCH_ROWS)
        self.run_rows = _BATCHES_PER_RUN * self.batch_rows
        self.distinct_rows = memory // _DISTINCT_BYTES
        self._arrow = require("pyarrow", "convert", _PURPOSE)
        settings = {
            "temp_directory": os.path.join(folder, "sort"),
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
        }
        self._sql = require("duckdb", "convert", _PURPOSE).connect(":memory:", config=settings)
        stack.callback(self._sql.close)
        self.run("SET enable_progress_bar = false")
        self.reserve(0)

    def reserve(self, n_bytes: int) -> None:
        """Leave this much of the budget to arrays."""
        if (needed := n_bytes + 2 * _LEAST_FOR_SORTING) > self._memory:
            raise MemoryBudgetError(
                f"the conversion needs at least {units.size(needed)} ({needed} bytes) of working "
                f"memory, and the budget is {units.size(self._memory)}. Pass a larger memory=."
            )
        limit = (self._memory - n_bytes) // 2
        self.run(f"SET threads = {min(max(limit // _THREAD_BYTES, 1), self._threads):d}")
        self.run(f"SET memory_limit = '{limit:d}B'")

    def _file(self) -> Any:
        return self._stack.enter_context(tempfile.TemporaryFile(dir=self._folder))

    def spool(self) -> Spool:
        return Spool(self._file())

    def buckets(self, bounds: NDArray[np.int64]) -> Buckets:
        return Buckets(self._file(), bounds, self.run_rows)

    def run(self, statement: str) -> None:
        self._sql.execute(statement)

    def number(self, query: str) -> int:
        return int(self._sql.execute(query).fetchone()[0])

    def insert(self, table: str, **columns: NDArray[Any]) -> None:
        """Append to a table, which the first call creates."""
        arrays = {
            title: self._arrow.array(
                column, self._arrow.string() if column.dtype == object else None
            )
            for title, column in columns.items()
        }
        self._sql.register("batch", self._arrow.table(arrays))
        self.run(f"CREATE TABLE IF NOT EXISTS {table} AS FROM batch LIMIT 0")
        self.run(f"INSERT INTO {table} FROM batch")
        self._sql.unregister("batch")

    def select(self, query: str) -> Iterator[list[NDArray[Any]]]:
        """The result's columns, a batch at a time. No other statement may run until the last."""
        for batch in self._sql.sql(query).to_arrow_reader(self.batch_rows):
            if batch.num_rows:
                yield [column.to_numpy(zero_copy_only=False) for column in batch.columns]


@contextmanager
def scratch_in(parent: str, memory: int, threads: int) -> Iterator[Scratch]:
    duckdb = require("duckdb", "convert", _PURPOSE)
    try:
        with ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory(".partial", "lagpm-", parent))
            yield Scratch(folder, memory, threads, stack)
    except LagpmError:
        raise
    except (duckdb.Error, OSError, RuntimeError) as error:
        # Errors that have passed between DuckDB and Arrow are known only by their text.
        problem = str(error).partition("\n")[0]
        if re.search("KeyboardInterrupt|Query interrupted|INTERRUPT Error", problem):
            raise KeyboardInterrupt from None
        if "out of memory" in problem.lower() and "temp_directory" not in str(error):
            raise MemoryBudgetError(
                f"sorting needs more than the budget of {units.size(memory)} ({problem}). "
                "Pass a larger memory=."
            ) from None
        if isinstance(error, OSError | duckdb.IOException | duckdb.OutOfMemoryException):
            raise FileAccessError(
                f"cannot keep temporary files in {parent!r}: {problem}. Name a writable folder "
                "that has room with temp_dir=."
            ) from None
        raise
