"""From the names in the pieces of an edge list to vertex numbers, as `read_graph` gives them."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._io.prepare import check_size
from lagpm._io.store.pieces import EdgeStream, NotStreamable, Piece, ReadAgain
from lagpm._io.store.scratch import Scratch
from lagpm._io.weights import real_weights
from lagpm._util.errors import GraphError

# The most that is held at once: ids, degrees, order, rank and row pointers, and a temporary.
_VERTEX_BYTES = 48


class _Kind(IntEnum):
    """What names are. The latest kind that occurs in any piece holds for all."""

    INT64 = 0
    INTEGER = 1
    TEXT = 2

    @classmethod
    def of(cls, names: NDArray[Any]) -> _Kind:
        if names.dtype == np.int64:
            return cls.INT64
        types = set(map(type, names.tolist()))
        if types not in ({int}, {str}):
            raise NotStreamable("its names are neither integers nor text")
        return cls.INTEGER if types == {int} else cls.TEXT


# Integers of any length in ascending order, from their digits.
_BY_VALUE = """
    CASE WHEN name[1] = '-' THEN -length(name) ELSE length(name) END,
    CASE WHEN name[1] = '-' THEN name END DESC, name
"""


class _Ids:
    """Enters integer names in the table `seen`, after dropping the repeats that memory can tell."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self._parts = scratch, [np.zeros(0, np.int64)]

    def add(self, names: NDArray[np.int64]) -> None:
        self._parts.append(names)
        if sum(map(len, self._parts[1:])) > len(self._parts[0]):
            self._merge()
            if len(self._parts[0]) > self._scratch.distinct_rows:
                self.flush()

    def _merge(self) -> None:
        ids = np.concatenate(self._parts)
        self._parts.clear()
        ids.sort(kind="stable")  # which merges the parts, as each is sorted
        is_new = np.ones(len(ids), np.bool_)
        np.not_equal(ids[1:], ids[:-1], out=is_new[1:])
        self._parts.append(ids[is_new])

    def flush(self) -> None:
        self._merge()
        self._scratch.insert("seen", name=self._parts[0])
        self._parts = [np.zeros(0, np.int64)]


class Numbered:
    """An edge list that has been read into scratch space."""

    def __init__(self, stream: EdgeStream, scratch: Scratch, piece_bytes: int) -> None:
        self._scratch, self._kind = scratch, _Kind.INT64
        while True:
            try:
                self._read(stream, piece_bytes)
                self._ids = stream.vertices(self._number(), self.n_rows)
                break
            except ReadAgain:
                scratch.run("DROP TABLE IF EXISTS seen; DROP TABLE IF EXISTS vertices")
        if self._ids is not None:
            self._allow(len(self._ids))

    def _read(self, stream: EdgeStream, piece_bytes: int) -> None:
        """Every piece's names go to the table `seen`, and are known by their slots in it."""
        self._pieces = self._scratch.spool()
        self.n_rows = n_slots = 0
        ids = _Ids(self._scratch)
        self.weights: np.dtype[Any] | str | None = None
        """Their type, or why they cannot be told."""
        for piece in stream.pieces(piece_bytes, as_text=self._kind is _Kind.TEXT):
            if (kind := _Kind.of(piece.names)) > self._kind:
                self._kind = kind
                raise ReadAgain
            slots = np.arange(n_slots, n_slots + len(piece.names))
            if self._kind is _Kind.INT64:
                ids.add(piece.names)
            else:
                texts = np.fromiter(map(str, piece.names.tolist()), object, len(slots))
                self._scratch.insert("seen", name=texts, slot=slots)
            keys = piece.names if self._kind is _Kind.INT64 else np.array(len(slots))
            self._pieces.put(keys, piece.sources, piece.targets, *self._weights_of(piece))
            self.n_rows, n_slots = self.n_rows + len(piece.sources), n_slots + len(slots)
        if not self.n_rows:
            raise NotStreamable("it has no rows")
        if self._kind is _Kind.INT64:
            ids.flush()

    def _weights_of(self, piece: Piece) -> list[NDArray[Any]]:
        if isinstance(self.weights, str) or piece.weights is None:
            return []
        if isinstance(piece.weights, str):
            self.weights = piece.weights
            return []
        try:
            weights = real_weights(np.where(piece.sources == piece.targets, 0, piece.weights))
        except GraphError as error:
            self.weights = str(error)
            return []
        self.weights = np.result_type(weights, np.int64 if self.weights is None else self.weights)
        return [weights]

    def _allow(self, n_vertices: int) -> None:
        check_size(n_vertices)
        self._scratch.reserve(_VERTEX_BYTES * n_vertices)
        self.n_vertices = n_vertices

    def _number(self) -> NDArray[np.int64] | None:
        """Integers ascend, and text is in order of first appearance."""
        scratch = self._scratch
        first = "" if self._kind is _Kind.INT64 else ", min(slot) AS first"
        scratch.run(f"CREATE TABLE vertices AS SELECT name{first} FROM seen GROUP BY name")
        if self._kind is _Kind.INT64:
            scratch.run("DROP TABLE seen")
        self._allow(scratch.number("SELECT count(*) FROM vertices"))
        if self._kind is not _Kind.INT64:
            return None
        ids = np.concatenate([ids for (ids,) in scratch.select("FROM vertices")])
        scratch.run("DROP TABLE vertices")
        ids.sort()
        return ids

    @property
    def _in_order(self) -> str:
        return f"FROM vertices ORDER BY {'first' if self._kind is _Kind.TEXT else _BY_VALUE}"

    def names(self) -> tuple[np.dtype[Any], Iterator[NDArray[Any]]] | None:
        """Their type and their parts, unless each vertex is called by its number."""
        if (ids := self._ids) is not None:
            return None if ids[0] == 0 and ids[-1] == len(ids) - 1 else (ids.dtype, iter([ids]))
        parts = (part for (part,) in self._scratch.select(f"SELECT name {self._in_order}"))
        if self._kind is _Kind.INTEGER:
            parts = (np.fromiter(map(int, part), object, len(part)) for part in parts)
        return np.dtype(object), parts

    def arcs(self) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64], NDArray[Any] | None]]:
        """The rows in their order: sources, targets and weights."""
        by_slot = None if self._ids is not None else self._numbers_by_slot()
        waiting = np.zeros(0, np.int64)
        for keys, sources, targets, *given in self._pieces.drain():
            if by_slot is None:
                assert self._ids is not None
                numbers = self._ids.searchsorted(keys)
            else:
                while len(waiting) < keys:
                    waiting = np.append(waiting, next(by_slot)[0])
                numbers, waiting = np.split(waiting, [int(keys)])
            weights = None
            if isinstance(self.weights, np.dtype):
                weights = (given[0] if given else np.ones(len(sources))).astype(self.weights)
            yield numbers[sources], numbers[targets], weights
        self._ids = None

    def _numbers_by_slot(self) -> Iterator[list[NDArray[Any]]]:
        scratch, spool = self._scratch, self._scratch.spool()
        firsts = np.concatenate([f for (f,) in scratch.select(f"SELECT first {self._in_order}")])
        numbers = firsts.argsort()
        firsts.sort()
        query = "SELECT first FROM seen JOIN vertices USING (name) ORDER BY slot"
        for (first,) in scratch.select(query):
            spool.put(numbers[firsts.searchsorted(first)])
        scratch.run("DROP TABLE seen; DROP TABLE vertices")
        return spool.drain()
