"""The output of a pass that stays on a device, for later passes or for the caller."""

from __future__ import annotations

from dataclasses import dataclass

from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

from ..batch.engine import Array
from ..common.backend import DeviceResult, PassOutput, Rows
from . import wide
from .wide import Wide


@dataclass(frozen=True)
class OnDevice(DeviceResult):
    """The output of a `GlobalSum`, or with `vertices` that of `EmitRows`."""

    values: Wide
    magnitude: int  # no value is larger
    vertices: Array | None = None

    @classmethod
    def of(cls, values: Wide, vertices: Array | None = None) -> OnDevice:
        return cls(*wide.trim(values), vertices)

    def download(self) -> PassOutput:
        values = wide.to_host(self.values)
        return values if self.vertices is None else Rows(self.vertices.get(), values)


Input = Exact | OnDevice


def magnitude_of(total: Input) -> int:
    return total.magnitude if isinstance(total, OnDevice) else integers.magnitude(total)


def limbs_of(total: Input) -> Wide:
    """Wherever the total is."""
    return total.values if isinstance(total, OnDevice) else wide.limbs_of(total)
