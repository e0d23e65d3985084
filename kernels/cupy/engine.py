"""A device as an engine: what stays on it, how large a batch may be, and running out of memory."""

from __future__ import annotations

import threading
import weakref
from collections import Counter
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import cupy as cp
from numpy.typing import DTypeLike, NDArray

from lagpm.semirings.semiring import COUNTING, Semiring

from ..batch.arithmetic import SemiringArithmetic
from ..batch.engine import Arithmetic, Array, BatchSize
from ..common.backend import BaseProgram, DeviceTooSmall, Stop
from ..storage.adjacency import Adjacency
from . import memory, transfer, wide
from .adjacency import DeviceAdjacency, whole_store
from .sets import VERTEX_BYTES, Sets
from .store import Store

T = TypeVar("T")

# In a CPU core's estimated time. A shorter slice would not fill a device.
_SLICE_SECONDS = 0.25
# Larger batches would be slow to notice an interrupt. This also keeps cuSPARSE to 32-bit indices.
_MAX_BATCH_BYTES = 1 << 30
_MIN_BUDGET = 1 << 10
# Of a worker's spare bytes. CuPy's pinned pool may keep that much for each of a dozen sizes.
_PINNED_SHARE = 32


class Engines:
    """The visible devices, from the current one on. Each thread has a current device of its own."""

    def __init__(self, graph: Adjacency, semiring: Semiring = COUNTING) -> None:
        first, visible = cp.cuda.runtime.getDevice(), cp.cuda.runtime.getDeviceCount()
        self._graph, self._numbers = graph, [(first + i) % visible for i in range(visible)]
        self._caller, self._semiring = threading.current_thread(), semiring
        self._lent: weakref.WeakSet[Device] = weakref.WeakSet()

    def __len__(self) -> int:
        return len(self._numbers)

    def provision(self, program: BaseProgram, size: BatchSize) -> None:
        program.max_workers = len(self)
        if not program.n_slices:
            program.slice_seconds = _SLICE_SECONDS

    def lend(self, count: int, spare_bytes: int, stop: Stop) -> list[Device]:
        """Up to so many. With a checkpoint, workers come and go singly, so idle ones come first."""
        n_users = Counter(device.number for device in self._lent)
        numbers = sorted(self._numbers, key=n_users.__getitem__)[:count]
        devices = [
            Device(n, self._graph, self._semiring, spare_bytes, stop, self._caller) for n in numbers
        ]
        self._lent.update(devices)
        return devices


class Device:
    """Half the budget is for what stays during a pass, first come first served; half for batches.

    The budget starts as the free memory, and halves whenever that proves too much.
    """

    xp = cp
    arithmetic: Arithmetic = wide

    def __init__(
        self,
        number: int,
        graph: Adjacency,
        semiring: Semiring,
        spare_bytes: int,
        stop: Stop,
        caller: threading.Thread,
    ) -> None:
        self.number, self.graph, self.stop, self._caller = number, graph, stop, caller
        if not semiring.is_counting:
            self.arithmetic = SemiringArithmetic(semiring, cp)
        self._kept: dict[Hashable, Any] = {}
        self._budget = self._unclaimed = -1
        self._batch_bytes, self._pinnable = _MAX_BATCH_BYTES, spare_bytes // _PINNED_SHARE

    def attempt(self, task: Callable[[], T], evict: Callable[[], None] = lambda: None) -> T:
        """Run a task that is safe to start over, in half the memory each time that it runs out."""
        if threading.current_thread() is not self._caller:
            # A new thread is on device 0, and going back there would open a context on it.
            cp.cuda.Device(self.number).use()
        return memory.run_on(self.number, partial(self._persist, task, evict))

    def _persist(self, task: Callable[[], T], evict: Callable[[], None]) -> T:
        if self._budget < 0:
            self._allow(_usable_bytes())
        last_refused = 0
        while True:
            self.stop.check()
            try:
                return task()
            except Exception as error:
                if not memory.is_exhaustion(error):
                    raise
                held, refused = memory.used_bytes(), memory.refused_bytes(error)
            # Only now has the traceback let go of the task's arrays.
            evict()
            has_gained = self._vacate()
            free = memory.free_bytes()
            if has_gained:
                self._allow(_usable_bytes())
                continue
            # An array that is too large, and that halving left as it was, will never fit.
            if self._budget < _MIN_BUDGET or refused == last_refused > free:
                needed = max(held - memory.used_bytes(), 0) + refused
                raise DeviceTooSmall(self.number, max(needed, self.graph.indptr.nbytes), free)
            self._allow(min(self._budget // 2, _usable_bytes()))
            self._batch_bytes, last_refused = self._batch_bytes // 2, refused

    def _vacate(self) -> bool:
        """Whether a graph has left that was here before the budget, and larger than it."""
        graph, key = self.graph, (Store, self.number)
        held = graph.bytes_here() if isinstance(graph, DeviceAdjacency) else 0
        was_larger = max(held, getattr(graph.derived.pop(key, None), "nbytes", 0)) > self._budget
        if isinstance(graph, DeviceAdjacency) and held > self._budget:
            graph.leave_device()
        self._kept.clear()
        cp.get_default_memory_pool().free_all_blocks()
        return was_larger

    def _allow(self, budget: int) -> None:
        self._budget, self._unclaimed = budget, budget // 2

    def capacity(self, size: BatchSize) -> int:
        n_bytes = min(self._budget // 2 // size.n_batches, self._batch_bytes)
        return max(n_bytes // size.item_bytes, 1)

    def claim(self, nbytes: int) -> bool:
        """Whether something of this size may stay on the device."""
        if fits := nbytes <= self._unclaimed:
            self._unclaimed -= nbytes
        return fits

    def keep(self, key: Hashable, build: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = build()
        return self._kept[key]

    def relation(
        self, key: Hashable, csr: Callable[[], tuple[NDArray[Any], NDArray[Any]]]
    ) -> Store:
        def build() -> Store:
            store = Store(*csr(), self._unclaimed)
            self._unclaimed = max(self._unclaimed - store.nbytes, 0)
            return store

        return self.keep((Store, key), build)

    def sets(self, offsets: Array, vertices: Array) -> Sets:
        return Sets.of(offsets, vertices)

    def upload(self, array: Array, dtype: DTypeLike | None = None) -> Array:
        """Without a wait, for as long as the host's budget allows of pinned memory."""
        result = transfer.upload(array, dtype, max(self._pinnable // 2, transfer.SMALL_BYTES))
        if 2 * result.nbytes <= self._pinnable:
            self._pinnable -= 2 * result.nbytes
        return result

    def download(self, array: Array) -> NDArray[Any]:
        return array.get()

    @property
    def A(self) -> Store:
        """A graph that fits stays for later passes, as long as the graph itself lives."""
        return self.keep(Store, self._graph_store)

    def _graph_store(self) -> Store:
        graph, key = self.graph, (Store, self.number)
        if (store := graph.derived.get(key)) is None:
            is_here = isinstance(graph, DeviceAdjacency) and graph.bytes_here()
            if not (is_here or self.claim(graph.indptr.nbytes + VERTEX_BYTES * graph.n_entries)):
                return self.relation(None, lambda: (graph.indptr, graph.indices))
            store = graph.derived[key] = memory.run_on(self.number, partial(whole_store, graph))
        return store

    def gather(self, key: Hashable, array: Callable[[], Array], rows: Array) -> Array:
        """Rows of an array, which moves to this device if there is room, and else to the host."""

        def place() -> Any:
            whole = array()
            is_on_a_device = isinstance(whole, cp.ndarray)
            if (is_on_a_device and memory.is_here(whole)) or self.claim(whole.nbytes):
                return self.upload(whole)
            return whole.get() if is_on_a_device else whole

        placed = self.keep(key, place)
        if isinstance(placed, cp.ndarray):
            return placed.take(rows, axis=0)
        return self.upload(placed[rows.get()])


def _usable_bytes() -> int:
    return memory.free_bytes() * 7 // 8  # cuSPARSE and compiled code need some too
