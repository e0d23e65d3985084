"""The rows of a streamed pass, kept in a checkpoint. docs/stored-formats.md has the format.

Batches are appended as they come, each marked with its slice. The record says how much of the file
holds, and which slices were still open. A resumed run passes over their rows and runs them again,
so each row is given once, in whatever order a back end finds them.
"""

from __future__ import annotations

import os
import struct
import time
import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._runtime.slices import PartialResults, RowBatch, SaveTimer, Slice, between

if TYPE_CHECKING:
    from lagpm._runtime.checkpoint.folder import Checkpoint

_HEADER, _CRC = struct.Struct("<QQII"), struct.Struct("<I")


class _Open(NamedTuple):
    mark: int  # where its first batch lies, which no other slice of any run shares
    n_rows: int


class RowLog:
    """`partials` learns which slices are finished."""

    def __init__(self, checkpoint: Checkpoint, name: str, partials: PartialResults) -> None:
        self._checkpoint, self._partials, self._name = checkpoint, partials, name
        facts = checkpoint.read(name + ".npz")[0]
        partials.add([piece for ends in facts.get("done", ()) for piece in between(*ends)], {})
        self.is_finished: bool = facts.get("finished", False)
        self._length: int = facts.get("length", 0)
        self._n_done: int = facts.get("rows", 0)
        self._void: set[int] = set(facts.get("void", ()))
        self._left_open = [_Open(*pair) for pair in facts.get("open", ())]
        self._open: dict[Slice, _Open] = {}
        self._is_saved = True
        self._timer = SaveTimer()
        with checkpoint.accessing():
            self._file = open(checkpoint.path / f"{name}.rows", "a+b")  # noqa: SIM115

    def saved(self, limit: float) -> Iterator[NDArray[Any]]:
        """The rows of finished slices. Those of open ones count too if they reach the limit."""
        if os.fstat(self._file.fileno()).st_size < self._length:
            raise self._checkpoint.damage(self._name + ".rows")
        if self._n_done + sum(piece.n_rows for piece in self._left_open) < limit:
            self._void.update(piece.mark for piece in self._left_open)
        self._file.seek(0)
        while self._file.tell() < self._length:
            mark, rows = self._read_batch()
            if mark not in self._void:
                yield rows
        with self._checkpoint.accessing():
            self._file.truncate(self._length)

    def _read_batch(self) -> tuple[int, NDArray[Any]]:
        def read(size: int) -> bytes:
            """So many bytes, and the checksum that follows them."""
            with self._checkpoint.accessing():
                is_there = self._file.tell() + size + _CRC.size <= self._length
                data = self._file.read(size) if is_there else b""
                if not is_there or self._file.read(_CRC.size) != _CRC.pack(zlib.crc32(data)):
                    raise self._checkpoint.damage(self._name + ".rows")
            return data

        mark, n_rows, width, item_bytes = _HEADER.unpack(read(_HEADER.size))
        rows = np.frombuffer(read(n_rows * width * item_bytes), f"<i{item_bytes}")
        return mark, rows.reshape(n_rows, width).copy()

    def note(self, found: RowBatch | None) -> None:
        """Finished slices are saved as often as is cheap. None only says that time has passed."""
        if found is not None and found.rows is not None:
            self._append(found.roots, found.rows)
        elif found is not None:
            self._n_done += self._open.pop(found.roots, _Open(0, 0)).n_rows
            self._partials.add([found.roots], {})
            self._is_saved = False
        if not self._is_saved and self._timer.is_due:
            self.save()

    def _append(self, roots: Slice, rows: NDArray[Any]) -> None:
        mark, n_rows = self._open.get(roots, _Open(self._length, 0))
        header = _HEADER.pack(mark, *rows.shape, rows.itemsize)
        with self._checkpoint.accessing():
            for data in header, rows.astype(f"<i{rows.itemsize}", copy=False).tobytes():
                self._length += self._file.write(data)
                self._length += self._file.write(_CRC.pack(zlib.crc32(data)))
            self._file.flush()
        self._open[roots] = _Open(mark, n_rows + len(rows))

    def save(self, is_finished: bool = False) -> None:
        start = time.monotonic()
        with self._checkpoint.accessing():
            os.fsync(self._file.fileno())
        facts = {
            "finished": is_finished,
            "length": self._length,
            "done": self._partials.done,
            "rows": self._n_done,
            "open": list(self._open.values()),
            "void": sorted(self._void),
        }
        self._checkpoint.write(self._name + ".npz", facts, {})
        self._is_saved = True
        self._timer.saved(start)

    def close(self) -> None:
        with self._checkpoint.accessing():
            self._file.close()
