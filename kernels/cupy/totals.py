"""A worker's share of a total."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

from ..batch.engine import Array, Values
from .engine import Device


class Total:
    """It stays on the device if there is room. Otherwise each batch's sums go to the host.

    A slice adds to a draft, so that it can be abandoned.
    """

    def __init__(self, device: Device, size: int, bound: int) -> None:
        self._device, self._size, self._bound = device, size, bound
        self._arithmetic, self._semiring = device.arithmetic, device.arithmetic.semiring
        self._on_host: Exact | None = None
        self._sums: Values | None = None
        self._draft: Values | None = None
        self._waiting: list[tuple[NDArray[Any], Exact]] = []

    def add(self, places: Array | None, values: Values) -> None:
        device, arithmetic, size, bound = self._device, self._arithmetic, self._size, self._bound
        n_bytes = 16 * size * integers.limbs_for(bound)
        if places is None or device.keep(id(self), lambda: device.claim(n_bytes)):
            if self._draft is None:
                sums = self._sums
                self._draft = arithmetic.zeros(size, bound) if sums is None else sums.copy()
            self._draft = arithmetic.scatter_add(self._draft, places, values, bound)
        else:
            places, sums = arithmetic.sum_by_key(places, values, bound)
            self._waiting.append((places.get(), arithmetic.to_host(sums)))

    def commit(self) -> None:
        if self._draft is not None:
            self._sums, self._draft = self._draft, None
        while self._waiting:
            self._on_host = self._semiring.scatter_add(self._host_sums(), *self._waiting.pop())

    def evict(self) -> None:
        """Forget the draft, and move the rest to the host."""
        self._draft, self._waiting = None, []
        if self._sums is not None:
            sums, self._sums = self._arithmetic.to_host(self._sums), None
            add = integers.accumulate if self._semiring.is_counting else self._semiring.plus
            self._on_host = add(self._host_sums(), sums)

    def on_device(self) -> list[Values] | None:
        """Terms that add up to the share, unless some of it is on the host."""
        if self._on_host is not None:
            return None
        return [] if self._sums is None else [self._sums]

    def output(self) -> Exact:
        self.evict()
        return self._host_sums()

    def _host_sums(self) -> Exact:
        return self._semiring.zeros(self._size) if self._on_host is None else self._on_host
