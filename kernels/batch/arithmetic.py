"""`Arithmetic` in a semiring other than counting: one float, or Python integer, for each value."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

from numpy.typing import NDArray

from lagpm.semirings.semiring import Semiring

from ..ir.bounds import Bounds
from ..ir.steps import BinomialSum
from ..storage import segments
from .engine import Array, Values

_REDUCTIONS = {"plus": "sum", "min": "min", "max": "max"}


class SemiringArithmetic:
    """All its values have one width, so it ignores the bounds."""

    def __init__(self, semiring: Semiring, xp: Any) -> None:
        self.semiring, self._xp = semiring, xp
        self._plus, self._times = partial(semiring.plus, xp=xp), partial(semiring.times, xp=xp)

    def of(self, values: Array) -> Values:
        return self.semiring.of_counts(values, self._xp)

    def to_host(self, values: Values) -> NDArray[Any]:
        return values.get()

    def constant(self, number: int) -> Values:
        semiring = self.semiring
        if not number:
            return semiring.zeros(1, self._xp)
        return semiring.scale(number, self._xp.full(1, semiring.one, semiring.dtype))

    def zeros(self, n_rows: int, bound: int) -> Values:
        return self.semiring.zeros(n_rows, self._xp)

    def narrow(self, values: Values, bound: int) -> Values:
        return values

    def nonzero(self, values: Values) -> Array:
        return self._xp.flatnonzero(self.semiring.is_present(values))

    def combine(self, terms: Sequence[tuple[int, Values]], n_rows: int, bound: int) -> Values:
        return reduce(self._plus, (x if n == 1 else self.semiring.scale(n, x) for n, x in terms))

    def multiply(self, factors: Sequence[Values], n_rows: int, bound: int) -> Values:
        return reduce(self._times, factors)

    def binomial_sum(
        self, step: BinomialSum, counts: list[Values], n_rows: int, bounds: Bounds, engine: Any
    ) -> Values:
        raise AssertionError(f"a binomial sum subtracts, which {self.semiring.name} cannot")

    def add_segments(
        self, sums: Values, first: int, offsets: Array | None, values: Values, bound: int
    ) -> Values:
        if offsets is not None:
            places = segments.owners(offsets, first, len(values))
            return self.scatter_add(sums, places, values, bound)
        rows = slice(first, first + len(values))
        sums[rows] = self._plus(sums[rows], values)
        return sums

    def scatter_add(self, sums: Values, places: Array | None, values: Values, bound: int) -> Values:
        if places is not None:
            return self.semiring.scatter_add(sums, places, values, self._xp)
        # A sum may start from +0.0, which would stand for a term where there is none.
        if not self.semiring.is_present(values).any():
            return sums
        return self._plus(sums, getattr(values, _REDUCTIONS[self.semiring.add])(keepdims=True))

    def sum_by_key(self, keys: Array, values: Values, bound: int) -> tuple[Array, Values]:
        distinct, places = self._xp.unique(keys, return_inverse=True)
        return distinct, self.scatter_add(self.zeros(len(distinct), bound), places, values, bound)
