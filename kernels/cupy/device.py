"""A worker's device: what stays on it, how large a batch may be, and running out of memory."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import cupy as cp
from numpy.typing import NDArray

from ..adjacency import Adjacency
from ..backend import Stop
from .library import Array
from .sets import Store

T = TypeVar("T")

# In a CPU core's estimated time. A shorter slice would not fill a device.
SLICE_SECONDS = 0.25
# Larger batches would be slow to notice an interrupt. This also keeps cuSPARSE to 32-bit indices.
_MAX_BATCH_BYTES = 1 << 30
_MIN_BUDGET = 1 << 10
_STATUS_OUT_OF_MEMORY = 2  # in the runtime, the driver and cuSPARSE alike


class Device:
    """Half the budget is for what stays during a pass, first come first served; half for batches.

    The budget starts as the free memory, and halves whenever that proves too much.
    """

    def __init__(self, number: int, graph: Adjacency, stop: Stop) -> None:
        self.number, self.graph, self.stop = number, graph, stop
        self._kept: dict[Hashable, Any] = {}
        self._budget = self._unclaimed = -1
        self._batch_bytes = _MAX_BATCH_BYTES

    @classmethod
    def up_to(cls, count: int, graph: Adjacency, stop: Stop) -> list[Device]:
        """The caller's current device, and then the others."""
        first, visible = cp.cuda.runtime.getDevice(), cp.cuda.runtime.getDeviceCount()
        return [cls((first + i) % visible, graph, stop) for i in range(min(count, visible))]

    def attempt(self, task: Callable[[], T], evict: Callable[[], None] = lambda: None) -> T:
        """Run a task that is safe to start over, in half the memory each time that it runs out."""
        with cp.cuda.Device(self.number) as current:
            if self._budget < 0:
                self._allow(_free_bytes())
            while True:
                self.stop.check()
                try:
                    result = task()
                    current.synchronize()  # another thread may read it, on another stream
                    return result
                except Exception as error:
                    if not _is_out_of_memory(error):
                        raise
                    reason = str(error)
                # Only now has the traceback let go of the task's arrays.
                evict()
                self._kept.clear()
                self.graph.derived.pop((Store, self.number), None)
                cp.get_default_memory_pool().free_all_blocks()
                if self._budget < _MIN_BUDGET:
                    raise MemoryError(
                        f"CUDA device {self.number} has too little free memory for the smallest "
                        f"batch ({reason}). Free some, or use backend='fused'."
                    )
                self._allow(min(self._budget // 2, _free_bytes()))
                self._batch_bytes //= 2

    def _allow(self, budget: int) -> None:
        self._budget, self._unclaimed = budget, budget // 2

    def batch(self, item_bytes: int, n_batches: int = 1) -> int:
        """How many items a batch may have, if so many batches are in memory together."""
        return max(min(self._budget // 2 // n_batches, self._batch_bytes) // item_bytes, 1)

    def claim(self, nbytes: int) -> bool:
        """Whether something of this size may stay on the device."""
        if fits := nbytes <= self._unclaimed:
            self._unclaimed -= nbytes
        return fits

    def keep(self, key: Hashable, build: Callable[[], T]) -> T:
        """Built once, and again after the memory has run out."""
        if key not in self._kept:
            self._kept[key] = build()
        return self._kept[key]

    def store(self, key: Hashable, csr: Callable[[], tuple[NDArray[Any], NDArray[Any]]]) -> Store:
        def build() -> Store:
            store = Store(*csr(), self._unclaimed)
            self._unclaimed = max(self._unclaimed - store.nbytes, 0)
            return store

        return self.keep((Store, key), build)

    @property
    def A(self) -> Store:
        """A graph that fits stays for later passes, as long as the graph itself lives."""
        graph, key = self.graph, (Store, self.number)
        store = graph.derived.get(key) or self.store(None, lambda: (graph.indptr, graph.indices))
        if store.is_resident:
            graph.derived[key] = store
        return store

    def take(self, key: Hashable, array: Callable[[], NDArray[Any]], rows: Array) -> Array:
        """Rows of an array, which moves to the device if there is room for it."""

        def place() -> Any:
            whole = array()
            return cp.asarray(whole) if self.claim(whole.nbytes) else whole

        placed = self.keep(key, place)
        if isinstance(placed, cp.ndarray):
            return placed.take(rows, axis=0)
        return cp.asarray(placed[rows.get()])


def _free_bytes() -> int:
    pool = cp.get_default_memory_pool()
    free = cp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
    if limit := pool.get_limit():
        free = min(free, limit - pool.used_bytes())
    return max(int(free) * 7 // 8, 0)  # cuSPARSE and compiled code need some too


def _is_out_of_memory(error: Exception) -> bool:
    """A sort raises the built-in MemoryError, and not CuPy's subclass."""
    return isinstance(error, MemoryError) or getattr(error, "status", 0) == _STATUS_OUT_OF_MEMORY
