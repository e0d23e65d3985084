"""Filling a colour table on a device, by Pgbsc's SpMM and element-wise multiply-add.

Arrays here have a row for each colour set, so that neighbouring threads take neighbouring vertices
and the transpose has the layout that cuSPARSE reads. A *full* table has every set, the vertex's own
colour included. All vertices then number the sets alike, and a sum over links is one product L·M.
Joins work on *compact* tables, which leave that colour out, as those on the host do.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import cupy as cp
import numpy as np
from numpy.typing import NDArray

from lagpm.semirings.colours import holds, splits, subsets

from ..batch.engine import Array, BatchSize
from ..ir.colour_steps import ColourBuffers, ColourTable, Incidence, Join, Places, SpMM
from . import library, memory
from .colour_sizes import full_width, host_row_bytes
from .engine import Device
from .library import launch


class Filler:
    """A table stays on the device if it has room there, and no other device has a share in it.

    Otherwise it goes to its place on the host, from where it is read whole or by the linked rows.
    """

    def __init__(
        self,
        step: ColourTable,
        buffers: ColourBuffers,
        cuts: list[int],
        device: Device,
        spare_bytes: int,
        sharing: threading.Lock | None,
    ) -> None:
        self._step, self._buffers, self._cuts, self._device = step, buffers, cuts, device
        self._spare_bytes, self._sharing = spare_bytes, sharing
        self._n_colours, self._precision = step.colouring.n_colours, step.colouring.precision
        self._may_hold = not (sharing or step.summed)
        self._kept = buffers.kept.setdefault(device.number, {})

    @classmethod
    def team(
        cls,
        step: ColourTable,
        buffers: ColourBuffers,
        cuts: list[int],
        devices: list[Device],
        spare_bytes: int,
    ) -> list[Filler]:
        sharing = threading.Lock() if len(devices) > 1 else None
        return [cls(step, buffers, cuts, device, spare_bytes, sharing) for device in devices]

    def fill(self, number: int) -> None:
        """The rows of one slice."""
        self._device.attempt(partial(self._fill, *self._cuts[number : number + 2]), self._evict)

    def _fill(self, first: int, last: int) -> None:
        step, held, device = self._step, self._buffers.held, self._device
        if self._sharing or not all(map(memory.is_here, held.values())):
            self._move_to_host()
        if self._may_hold and step not in held:
            if (table := self._new_table(step)) is not None:
                held[step] = table
            self._may_hold = False
        n_columns = sum(step.colouring.width(op.size) for op in step.operations)
        n_columns += 3 * max(full_width(op.source) for op in step.spmms)
        n_rows = self._capacity(n_columns, None if step in held else step)
        for start in range(first, last, n_rows):
            rows, values = slice(start, min(start + n_rows, last)), dict[Any, Array]()
            for op in step.operations:
                device.stop.check()
                if isinstance(op, Join):
                    values[op] = self._join(op, values[op.left], values[op.right])
                else:
                    values[op] = self._spmm(op, rows)
            result = values[step.value]
            if step in held:
                self._expand(step, result, self._colours(step.places, rows), held[step], start)
            else:
                result = result.sum(axis=0, keepdims=True) if step.summed else result
                self._buffers.tables[step][rows] = result.get().T

    def _spmm(self, op: SpMM, rows: slice) -> Array:
        """Some rows of L·M. The links of a hub may take several products."""
        offsets, source = op.links.csr[0][rows.start : rows.stop + 1], op.source
        first, last = int(offsets[0]), int(offsets[-1])
        shape = self._step.colouring.width(op.size), len(offsets) - 1
        if first == last:
            return cp.zeros(shape, self._precision.dtype)
        whole = self._device.keep(source, partial(self._whole_table, source))
        n_links = self._capacity(2 * full_width(source) * (whole is None), None)
        if whole is None or not self._links(op.links):
            n_links = min(n_links, 1 + self._spare_bytes // 2 // host_row_bytes(source))
        sums = None
        for start in range(first, last, n_links):
            self._device.stop.check()
            links = slice(start, min(start + n_links, last))
            L, M = self._operands(op, rows, links, whole)
            if sums is None:
                sums = library.spmm(L, M)
            else:
                sums += library.spmm(L, M)
        # A vertex copies its own sets, and takes from its neighbours those without its colour.
        result = cp.empty(shape, self._precision.dtype)
        sets = self._sets(source.size + 1, op.same_vertex)
        colours = self._colours(self._step.places, rows)
        shift = 0 if op.same_vertex else self._precision.shift
        self._launch("compact", result, sums, sets, colours, self._n_colours, shift)
        return result

    def _operands(
        self, op: SpMM, rows: slice, links: slice, whole: Array | None
    ) -> tuple[Any, Any]:
        """Some rows of L with only some of their links, and the full table that those read."""
        device, (offsets, columns), dtype = self._device, op.links.csr, self._precision.dtype

        def matrix(columns: Array, ones: Array | None, M: Array) -> Any:
            inner = offsets[rows.start : rows.stop + 1].clip(links.start, links.stop) - links.start
            ones = cp.ones(len(columns), dtype) if ones is None else ones
            return library.matrix(device.upload(inner, np.int32), columns, ones, M.shape[1])

        if whole is None:
            used, numbers = np.unique(columns[links], return_inverse=True)
            M = cp.zeros((full_width(op.source), len(used)), dtype)
            self._load(op.source, used, M, 0)
            return matrix(device.upload(numbers, np.int32), None, M), M
        if (resident := self._links(op.links)) is None:
            return matrix(device.upload(columns[links], np.int32), None, whole), whole
        build = partial(matrix, resident[0][links], resident[1][links], whole)
        key = op.links, rows.start, rows.stop, links.start, links.stop
        L = self._keep(key, 4 * (rows.stop - rows.start + 1), build)
        return build() if L is None else L, whole

    def _join(self, op: Join, left: Array, right: Array) -> Array:
        sizes = self._n_colours - 1, op.left.size, op.right.size
        lefts, rights = self._index_tables(sizes, lambda: splits(*sizes))
        result = cp.empty((len(lefts), left.shape[1]), left.dtype)
        self._launch("join", result, left, right, lefts, rights, lefts.shape[1])
        return result

    def _expand(
        self, table: ColourTable, part: Array, colours: Array, M: Array, first: int
    ) -> None:
        """Write a compact part into a full table of zeros, from vertex `first` on."""
        sets = self._sets(table.size + 1, True)
        self._launch("expand", part, M, sets, colours, self._n_colours, first, M.shape[1])

    def _launch(self, name: str, compact: Array, *arguments: Array | int) -> None:
        launch(f"{name}_{compact.dtype.name}", compact.size, compact.shape[1], compact, *arguments)

    def _capacity(self, n_columns: int, on_host: ColourTable | None) -> int:
        """A power of two, so that the next colouring most likely cuts the same matrices."""
        size = self._device.capacity(BatchSize(16 + n_columns * self._precision.itemsize, 2))
        if on_host:
            size = min(size, 1 + self._spare_bytes // 2 // host_row_bytes(on_host))
        return 1 << size.bit_length() - 1

    def _new_table(self, table: ColourTable) -> Array | None:
        shape = full_width(table), len(table.places.vertices)
        fits = self._device.claim(shape[0] * shape[1] * self._precision.itemsize)
        return cp.zeros(shape, self._precision.dtype) if fits else None

    def _whole_table(self, table: ColourTable) -> Array | None:
        if table in self._buffers.held:
            return self._buffers.held[table]
        if (M := self._new_table(table)) is not None:
            n_rows = self._capacity(table.width, table)
            for start in range(0, M.shape[1], n_rows):
                self._device.stop.check()
                self._load(table, slice(start, min(start + n_rows, M.shape[1])), M, start)
        return M

    def _load(self, table: ColourTable, rows: slice | NDArray[Any], M: Array, first: int) -> None:
        colours = self._colours(table.places, rows)
        if table.value is None:
            part = cp.ones((1, len(colours)), self._precision.dtype)
        else:
            part = self._device.upload(self._buffers.tables[table][rows].T)
        self._expand(table, part, colours, M, first)

    def _colours(self, places: Places, rows: slice | NDArray[Any]) -> Array:
        def upload(rows: slice | NDArray[Any]) -> Array:
            return self._device.upload(self._buffers.colours[places.vertices[rows]].view(np.int8))

        if not isinstance(rows, slice) or rows.stop - rows.start < len(places.vertices):
            return upload(rows)
        return self._device.keep(places, partial(upload, rows))

    def _sets(self, size: int, with_colour: bool) -> Array:
        """For each colour, the numbers of the sets that hold it, or of those that do not."""

        def build() -> list[NDArray[np.int32]]:
            sets, colours = subsets(self._n_colours, size), range(self._n_colours)
            chosen = (np.flatnonzero(holds(sets, colour) == with_colour) for colour in colours)
            return [np.stack([numbers.astype(np.int32) for numbers in chosen], axis=1)]

        return self._index_tables((size, with_colour), build)[0]

    def _index_tables(self, key: Hashable, build: Callable[[], Any]) -> list[Array]:
        if key not in self._kept:
            self._kept[key] = [*map(self._device.upload, build())]
        return list(self._kept[key])

    def _links(self, links: Incidence) -> tuple[Array, Array] | None:
        """The columns and the values of L, if they have room."""
        columns, precision = links.csr[1], self._precision

        def build() -> tuple[Array, Array]:
            return self._device.upload(columns, np.int32), cp.ones(len(columns), precision.dtype)

        return self._keep(links, len(columns) * (4 + precision.itemsize), build)

    def _keep(self, key: Hashable, n_bytes: int, build: Callable[[], Any]) -> Any:
        """For later passes and colourings. None if it has no room."""
        if key not in self._kept and self._device.claim(n_bytes):
            self._kept[key] = build()
        return self._kept.get(key)

    def _evict(self) -> None:
        self._may_hold = False
        self._kept.clear()
        self._move_to_host()

    def _move_to_host(self) -> None:
        held = self._buffers.held
        with self._sharing or threading.Lock():
            for table in list(held):
                with cp.cuda.Device(held[table].device.id):
                    self._download(table, held[table])
                del held[table]

    def _download(self, table: ColourTable, M: Array) -> None:
        """A colour set at a time, which needs no memory on the device and little on the host."""
        k, compact = self._n_colours, self._buffers.tables[table]
        colours, places = self._buffers.colours[table.places.vertices], np.zeros(k, np.intp)
        for number, members in enumerate(subsets(k, table.size + 1)):
            self._device.stop.check()
            is_member = members >> np.arange(k) & 1
            rows = np.flatnonzero(is_member[colours])
            compact[rows, places[colours[rows]]] = M[number].get()[rows]
            places += is_member
