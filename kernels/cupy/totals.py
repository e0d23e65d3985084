"""Totals: a worker's share of one, and a finished one that stays on a device."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

from ..common.backend import DeviceResult, PassOutput, Rows
from . import wide
from .device import Device
from .library import Array
from .wide import Wide


@dataclass(frozen=True)
class OnDevice(DeviceResult):
    """The output of a `Total`, or with `vertices` that of a `Listing`."""

    values: Wide
    magnitude: int  # no value is larger
    vertices: Array | None = None

    @classmethod
    def of(cls, values: Wide, vertices: Array | None = None) -> OnDevice:
        return cls(*wide.trimmed(values), vertices)

    def downloaded(self) -> PassOutput:
        values = wide.to_host(self.values)
        return values if self.vertices is None else Rows(self.vertices.get(), values)


Input = Exact | OnDevice


def magnitude_of(total: Input) -> int:
    return total.magnitude if isinstance(total, OnDevice) else integers.magnitude(total)


def limbs_of(total: Input) -> Wide:
    """Wherever the total is."""
    return total.values if isinstance(total, OnDevice) else wide.limbs_of(total)


class Share:
    """It stays on the device if there is room. Otherwise each batch's sums go to the host.

    A slice adds to a draft, so that it can be abandoned.
    """

    def __init__(self, device: Device, size: int, width: int) -> None:
        self._device, self._size, self._width = device, size, width
        self._on_host: Exact | None = None
        self._sums: Wide | None = None
        self._draft: Wide | None = None
        self._waiting: list[tuple[NDArray[Any], Exact]] = []

    def add(self, places: Array | None, values: Wide) -> None:
        device, size, width = self._device, self._size, self._width
        if places is None or device.keep(id(self), lambda: device.claim(16 * size * width)):
            if self._draft is None:
                self._draft = wide.zeros(size, width) if self._sums is None else self._sums.copy()
            wide.scatter_add(self._draft, places, values)
        else:
            places, sums = wide.coalesced(places, values, width)
            self._waiting.append((places.get(), wide.to_host(sums)))

    def commit(self) -> None:
        if self._draft is not None:
            self._sums, self._draft = self._draft, None
        while self._waiting:
            self._on_host = integers.scatter_add(self._host_sums(), *self._waiting.pop())

    def evict(self) -> None:
        """Forget the draft, and move the rest to the host."""
        self._draft, self._waiting = None, []
        if self._sums is not None:
            sums, self._sums = wide.to_host(self._sums), None
            self._on_host = integers.accumulate(self._host_sums(), sums)

    def on_device(self) -> list[Wide] | None:
        """Terms that add up to the share, unless some of it is on the host."""
        if self._on_host is not None:
            return None
        return [] if self._sums is None else [self._sums]

    def output(self) -> Exact:
        self.evict()
        return self._host_sums()

    def _host_sums(self) -> Exact:
        return np.zeros(self._size, np.int64) if self._on_host is None else self._on_host
