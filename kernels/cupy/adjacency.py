"""A graph that was prepared on a device. The host has its degrees, and asks for the rest."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import cupy as cp
import numpy as np
from numpy.typing import NDArray

from ..batch.engine import Array
from ..storage.adjacency import Adjacency
from ..storage.segments import offsets_of
from .memory import if_it_fits, is_here
from .store import Store
from .transfer import upload


class DeviceAdjacency(Adjacency):
    """`indices` are copied to the host when something first reads them, and used from then on."""

    def __init__(self, store: Store, diagonal: Array) -> None:
        starts = store.offsets[:-1]
        degrees, lower = (
            (x - starts).astype(np.int32).get() for x in (store.offsets[1:], diagonal)
        )
        super().__init__(np.append(0, degrees.cumsum(dtype=np.int64)), np.zeros(0, np.int32))
        del self.indices
        self.n_entries, self.diagonal = len(store.columns), self.indptr[:-1] + lower
        self.on_device: Store | None = store

    @cached_property
    def indices(self) -> NDArray[np.int32]:  # type: ignore[override]
        store = self.on_device  # None only once another thread has cached them
        return self.indices if store is None else store.columns.get()

    def bytes_here(self) -> int:
        """Of the current device's memory."""
        store = self.on_device
        return store.nbytes if store and is_here(store.columns) else 0

    def leave_device(self) -> None:
        _ = self.indices
        self.on_device = None

    def _ask(self, question: Callable[..., Array], *operands: NDArray[Any]) -> Any:
        """A function of the store and of arrays of one shape; None if the host is to answer."""
        if (store := self.on_device) is None or "indices" in vars(self):
            return None
        operands = np.broadcast_arrays(*operands)

        def answer() -> NDArray[Any]:
            uploaded = (upload(operand.ravel(), np.int64) for operand in operands)
            return question(store, *uploaded).get().reshape(operands[0].shape)

        return if_it_fits(store.columns.device.id, answer)

    def locate(self, rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[np.int64]:
        found = self._ask(Store.positions, rows, columns)
        return super().locate(rows, columns) if found is None else found

    @cached_property
    def transpose_index(self) -> NDArray[np.int64]:
        found = self._ask(lambda A, rows: A.positions(A.columns.astype(np.int64), rows), self.rows)
        return super().transpose_index if found is None else found

    def adjacent(self, rows: NDArray[Any], columns: NDArray[Any]) -> NDArray[np.bool_]:
        found = self._ask(lambda A, i, j: A.rows(i).contains(j), rows, columns)
        return super().adjacent(rows, columns) if found is None else found

    def columns_at(self, positions: NDArray[Any]) -> NDArray[np.int32]:
        found = self._ask(lambda A, places: A.columns[places], positions)
        return super().columns_at(positions) if found is None else found

    def neighbour_sums(
        self, values: NDArray[np.int64], starts: NDArray[np.int64], ends: NDArray[np.int64]
    ) -> NDArray[np.int64]:
        def sums(A: Store, starts: Array, ends: Array) -> Array:
            running = offsets_of(upload(values)[A.columns])
            return running[ends] - running[starts]

        found = self._ask(sums, starts, ends)
        return super().neighbour_sums(values, starts, ends) if found is None else found


def whole_store(graph: Adjacency) -> Store:
    """All of A on the current device, copied from the nearest place that has it."""
    if store := graph.derived.get((Store, cp.cuda.runtime.getDevice())):
        return store
    if isinstance(graph, DeviceAdjacency) and (store := graph.on_device):
        return Store(store.offsets, store.columns)
    return Store(graph.indptr, graph.indices)
