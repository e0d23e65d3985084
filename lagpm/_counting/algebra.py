"""From a semiring's name and the caller's values to the arithmetic that runs, and back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._util.errors import GraphError, OptionError
from lagpm.semirings import integers
from lagpm.semirings.semiring import COUNTING, Semiring

SEMIRINGS = (
    *("plus_times", "plus_pair", "lor_land"),
    *("min_plus", "max_plus", "min_times", "max_times", "min_max", "max_min"),
)
_EXACT_FLOATS = 2**53


def semiring_name(semiring: object) -> str:
    """Of a name, or of python-graphblas's object."""
    is_object = type(semiring).__module__.startswith("graphblas.")
    name = getattr(semiring, "name", None) if is_object else semiring
    if isinstance(name, str) and name in SEMIRINGS:
        return name
    nearest = get_close_matches(str(name).lower().replace(".", "_"), SEMIRINGS, 1)
    raise OptionError(
        f"semiring={name or semiring!r} is not available. "
        + (f"Did you mean {nearest[0]!r}? " if nearest else "")
        + f"Choose from {', '.join(map(repr, SEMIRINGS))}."
    )


class Algebra(NamedTuple):
    """Whatever needs no values, or only integers, is counted, since counting can subtract."""

    name: str
    semiring: Semiring
    result: type  # bool, int or float

    @classmethod
    def of(cls, name: str, factors: Sequence[NDArray[Any]]) -> Algebra:
        """For products that take one value from each of the arrays."""
        if name in ("plus_pair", "lor_land"):
            return cls(name, COUNTING, int if name == "plus_pair" else bool)
        (add, multiply), arrays = name.split("_"), {id(each): each for each in factors}.values()
        result = float if any(each.dtype.kind == "f" for each in arrays) else int
        if add == "plus":
            is_counted = all(each.dtype.kind != "f" or (each == 1).all() for each in arrays)
            return cls(name, COUNTING if is_counted else Semiring(add, multiply), result)
        distributes = multiply != "times" or not any((each < 0).any() for each in arrays)
        semiring = Semiring(add, multiply, distributes=distributes)
        if result is float:
            for each in arrays:
                _require_ordered(each, semiring)
            return cls(name, semiring, result)
        sizes = [max(integers.magnitude(each), 1) for each in factors]
        bound = math.prod(sizes) if multiply == "times" else sum(sizes)
        if bound >= _EXACT_FLOATS:
            semiring = Semiring(add, multiply, True, bound.bit_length() + 1, distributes)
        return cls(name, semiring, result)

    def encode(self, values: NDArray[Any]) -> NDArray[Any] | None:
        """As the steps read them, or None if each is the semiring's one."""
        if self.name == "plus_pair":
            return None
        values = values != 0 if self.name == "lor_land" else values
        if self.semiring.multiply == "times" and (values == 1).all():
            return None
        if not self.semiring.is_exact:
            return np.add(values, 0.0, dtype=np.float64, casting="unsafe")  # never −0.0
        if values.dtype == object or values.dtype == np.uint64 or not self.semiring.is_counting:
            values = (values.astype(np.int64) if values.dtype == bool else values).astype(object)
            return integers.narrowed(values) if self.semiring.is_counting else values
        return values.astype(np.int64, copy=False)

    def decode(self, sums: NDArray[Any]) -> NDArray[Any]:
        """As the caller gets them. Integers become floats only where one is infinite."""
        semiring = self.semiring
        if self.result is bool:
            return np.asarray(sums != 0)
        if self.result is float:
            return to_floats(sums, 0) if semiring.is_counting else sums + 0.0
        if not semiring.is_exact:
            return sums.astype(np.int64) if np.isfinite(sums).all() else sums
        if semiring.is_counting or (is_present := semiring.is_present(sums)).all():
            return integers.narrowed(sums)
        sums = np.where(is_present, sums, math.copysign(math.inf, semiring.zero > 0 or -1))
        return sums if integers.magnitude(sums[is_present]) > _EXACT_FLOATS else sums.astype(float)


def _require_ordered(values: NDArray[Any], semiring: Semiring) -> None:
    """NaN has no order, and neither has the sum of opposite infinities, or ∞ · 0."""
    is_bad = values != values
    if semiring.multiply in ("plus", "times"):
        is_bad |= values == -semiring.zero
    if is_bad.any():
        raise GraphError(
            f"an operand holds {values[is_bad.argmax()]}, which {semiring.name} cannot take. "
            f"Replace it; {semiring.zero} stands for a missing entry."
        )


def to_floats(numbers: NDArray[Any], exponent: int) -> NDArray[np.float64]:
    """Exact integers times 2^exponent, each rounded once."""
    if numbers.dtype != object and (not exponent or integers.magnitude(numbers) <= _EXACT_FLOATS):
        with np.errstate(over="ignore"):
            return np.ldexp(numbers.astype(np.float64), max(min(exponent, 4000), -4000))

    def rounded(number: int) -> float:
        try:
            return (number << max(exponent, 0)) / (1 << max(-exponent, 0))
        except OverflowError:
            return math.inf if number > 0 else -math.inf

    return np.array([*map(rounded, numbers.tolist())], np.float64)
