"""An adjacency whose rows stay in a file, which the system reads and drops page by page."""

from __future__ import annotations

import ctypes
import mmap
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .adjacency import BLOCK, Adjacency

# Up to this many entries, derived arrays are built in memory as for any other graph.
MAX_ENTRIES_IN_MEMORY = 1 << 21


class MappedAdjacency(Adjacency):
    """`indptr` and `indices` are views of a private, read-only mapping."""

    def __init__(
        self,
        indptr: NDArray[Any],
        indices: NDArray[Any],
        diagonal: NDArray[np.int64],
        mapping: mmap.mmap,
    ) -> None:
        super().__init__(indptr, indices)
        self.diagonal = diagonal
        self._mapping = mapping
        self._pinning = threading.Lock()

    def locate(self, rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[np.int64]:
        if self.n_entries <= MAX_ENTRIES_IN_MEMORY:
            return super().locate(rows, columns)
        # A binary search in all the rows at once, for the last neighbour below the column.
        rows, columns = np.broadcast_arrays(rows, columns)
        found, left = self.indptr[rows], self.degrees[rows]
        for _ in range(int(left.max(initial=0)).bit_length()):
            half = (left + 1) >> 1
            found += half * (self.indices[found + half - 1] < columns)
            left -= half
        return found

    @cached_property
    def transpose_index(self) -> NDArray[np.int64]:
        if self.n_entries <= MAX_ENTRIES_IN_MEMORY:
            return super().transpose_index
        return self._transpose_index_on_disk(lambda: None)

    def build_transpose_index(self, check: Callable[[], None]) -> None:
        if self.n_entries > MAX_ENTRIES_IN_MEMORY and "transpose_index" not in vars(self):
            self.transpose_index = self._transpose_index_on_disk(check)
        super().build_transpose_index(check)

    def _transpose_index_on_disk(self, check: Callable[[], None]) -> NDArray[np.int64]:
        """The k-th entry of column j is the transpose of the k-th entry of row j."""
        unused = self.indptr[:-1].copy()
        with self._temporary_file() as file:
            for start in range(0, self.n_entries, BLOCK):
                check()
                block = self.indices[start : start + BLOCK].astype(np.int64)
                counter = np.arange(len(block))
                columns, places = np.divmod(np.sort(block * BLOCK + counter), BLOCK)
                firsts = np.flatnonzero(np.diff(columns, prepend=-1))
                present, lengths = columns[firsts], np.diff(firsts, append=len(block))
                block[places] = (unused[present] - firsts).repeat(lengths) + counter
                unused[present] += lengths
                file.write(block.data)
            file.flush()
            return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.int64)

    def _temporary_file(self) -> IO[bytes]:
        """Beside the store if that is allowed, because the system's own folder may be memory."""
        with suppress(OSError):
            return tempfile.TemporaryFile(dir=self.store and os.path.dirname(self.store))
        return tempfile.TemporaryFile()

    @property
    def transpose_index_bytes(self) -> int:
        return super().transpose_index_bytes if self.n_entries <= MAX_ENTRIES_IN_MEMORY else 0

    def hot_bytes(self, free_bytes: int) -> int:
        """Nothing if all rows fit, and otherwise half of the room at most, for hubs alone.

        A walk reads a row once for each of its entries, so the worth of keeping a byte is its
        row's degree: the hottest rows are the last ones in the file.
        """
        if sys.platform != "linux" or self.indices.nbytes <= max(free_bytes, 0):
            return 0
        first_hub = self.first_of_degree(self.n_entries // self.n_vertices + 1)
        return max(min(self.indices[self.indptr[first_hub] :].nbytes, free_bytes // 2), 0)

    @contextmanager
    def resident(self, n_bytes: int) -> Iterator[None]:
        """Of calls that overlap, the first holds rows for all."""
        end = self.indices.ctypes.data + self.indices.nbytes
        end -= end % mmap.PAGESIZE
        size = min(n_bytes, end - self.indices.ctypes.data) // mmap.PAGESIZE * mmap.PAGESIZE
        if size <= 0 or not self._pinning.acquire(blocking=False):
            yield
            return
        everything = np.frombuffer(self._mapping, np.uint8)
        try:
            _copy_pages(end - size, size)
            yield
        finally:
            with suppress(OSError):  # The copies go, and the file shows through again.
                offset = end - size - everything.ctypes.data
                self._mapping.madvise(mmap.MADV_DONTNEED, offset, size)
            self._pinning.release()


def _copy_pages(address: int, size: int) -> None:
    """Writing a page of a private mapping makes it the process's own, at the same address.

    The page cache cannot evict such a page, and unlike mlock this needs no privilege. Each byte
    that is written keeps its value, so other threads may read on.
    """
    protect = ctypes.CDLL(None).mprotect
    protect.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
    if protect(address, size, mmap.PROT_READ | mmap.PROT_WRITE):
        return  # The system has no room, and the rows stream like the rest.
    try:
        pages = np.ctypeslib.as_array((ctypes.c_uint8 * size).from_address(address))
        for start in range(0, size, 1 << 24):  # in steps, between which Ctrl-C is heard
            pages[start : start + (1 << 24) : mmap.PAGESIZE] |= 0
    finally:
        protect(address, size, mmap.PROT_READ)
