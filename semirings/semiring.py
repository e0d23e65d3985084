"""What folds add and products multiply.

Counting uses exact integers, which can also be subtracted. Any other semiring has a `zero` that
stands for "no term": it leaves a sum as it is, and makes a product `zero` whatever the other
factors are. For sums of floats that is −0.0, so a sum that cancels, which is +0.0, stays apart.

A step has the same meaning in all of them, with n standing for the sum of n ones.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import integers

Array = Any  # of the array module `xp`: numpy or CuPy

_UFUNCS = {"plus": "add", "times": "multiply", "min": "minimum", "max": "maximum"}


@dataclass(frozen=True)
class Semiring:
    """Values are float64, or exact arrays if `is_exact`.

    An exact minimum or maximum is for integers that floats do not hold. Its values are Python
    integers of fewer than `bits` bits.
    """

    add: str  # "plus", "min" or "max"
    multiply: str  # "times", "plus", "min" or "max"
    is_exact: bool = False
    bits: int = 0
    # Whether a factor may be taken out of a sum. A negative one turns a minimum into a maximum.
    distributes: bool = True

    def __post_init__(self) -> None:
        if self.add not in ("plus", "min", "max") or self.multiply not in _UFUNCS:
            raise ValueError(f"there is no semiring {self.name}")

    @property
    def name(self) -> str:
        return f"{self.add}_{self.multiply}"

    @property
    def is_counting(self) -> bool:
        return self.is_exact and self.add == "plus"

    @property
    def dtype(self) -> type:
        return np.int64 if self.is_counting else object if self.is_exact else np.float64

    @property
    def zero(self) -> Any:
        if self.add == "plus":
            return 0 if self.is_exact else -0.0
        return (1 if self.add == "min" else -1) * (1 << self.bits if self.is_exact else math.inf)

    @property
    def one(self) -> Any:
        return {"times": 1, "plus": 0}.get(self.multiply, -self.zero)

    def zeros(self, size: int, xp: Any = np) -> Array:
        return xp.full(size, self.zero, self.dtype)

    def is_present(self, values: Array) -> Array:
        """Where the values are not `zero`."""
        if self.add == "plus" and not self.is_exact:
            return values.view(np.int64) != -(2**63)
        return values != self.zero

    def of_counts(self, counts: Array, xp: Any = np) -> Array:
        """Each non-negative integer n as the sum of n ones."""
        if self.is_counting:
            return counts
        values = counts.astype(self.dtype) if self.add == "plus" else self._ones(len(counts), xp)
        return self._where(counts != 0, values, xp)

    def scale(self, count: int, values: Array) -> Array:
        """Each value added `count` times, which is at least once unless it is counting."""
        if self.is_counting:
            return integers.multiply(values, integers.full(1, count))
        return values * float(count) if self.add == "plus" else values

    def plus(self, left: Array, right: Array, xp: Any = np) -> Array:
        if self.is_counting:
            return integers.add(left, right)
        with np.errstate(all="ignore"):
            return getattr(xp, _UFUNCS[self.add])(left, right)

    def times(self, left: Array, right: Array, xp: Any = np) -> Array:
        if self.is_counting:
            return integers.multiply(left, right)
        with np.errstate(all="ignore"):
            product = getattr(xp, _UFUNCS[self.multiply])(left, right)
        product = product + 0.0 if self.add == "plus" else product  # never −0.0
        return self._where(self.is_present(left) & self.is_present(right), product, xp)

    def segment_sums(self, values: Array, offsets: Array) -> Array:
        """On the host, the sum of each segment. The segments cover the values."""
        if self.is_counting:
            return integers.segment_sums(values, offsets)
        sums, filled = self.zeros(len(offsets) - 1), np.flatnonzero(np.diff(offsets))
        if len(filled):
            with np.errstate(all="ignore"):
                sums[filled] = getattr(np, _UFUNCS[self.add]).reduceat(values, offsets[filled])
        return sums

    def scatter_add(self, sums: Array, places: Array, values: Array, xp: Any = np) -> Array:
        """Add the values at places, which may repeat. The sums may be reused."""
        if self.is_counting:
            return integers.scatter_add(sums, places, values)
        with np.errstate(all="ignore"):
            getattr(xp, _UFUNCS[self.add]).at(sums, places, values.astype(sums.dtype, copy=False))
        return sums

    def _ones(self, size: int, xp: Any) -> Array:
        return xp.full(size, self.one, self.dtype)

    def _where(self, is_present: Array, values: Array, xp: Any) -> Array:
        return xp.where(is_present, values, self.zeros(1, xp))


COUNTING = Semiring("plus", "times", is_exact=True)
