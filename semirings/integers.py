"""Exact arithmetic on arrays of integers.

An *exact array* is `int64`, or `object` holding Python integers. Every operation bounds its
result from the magnitudes of its operands, and widens before anything could wrap.
Generated code stores wide integers as rows of little-endian 64-bit *limbs* instead.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Exact = NDArray[Any]

INT64_LIMIT = 2**63


def magnitude(values: Exact) -> int:
    """The largest absolute value."""
    if values.size == 0:
        return 0
    return max(int(values.max()), -int(values.min()))


def widened(values: Exact, bound: int) -> Exact:
    """The values in a type that holds any integer of magnitude up to `bound`."""
    return values.astype(object, copy=False) if bound >= INT64_LIMIT else values


def narrowed(values: Exact) -> Exact:
    """The values as `int64` if they all fit."""
    if values.dtype == object and magnitude(values) < INT64_LIMIT:
        return values.astype(np.int64)
    return values


def full(size: int, value: int) -> Exact:
    return np.full(size, value, np.int64 if abs(value) < INT64_LIMIT else object)


def _are_wide(left: Exact, right: Exact) -> bool:
    return bool(left.dtype == object or right.dtype == object)


def add(left: Exact, right: Exact) -> Exact:
    if _are_wide(left, right):
        return left + right
    return widened(left, magnitude(left) + magnitude(right)) + right


def accumulate(sums: Exact, values: Exact) -> Exact:
    """In place, unless the sums have to widen."""
    if _are_wide(sums, values) or magnitude(sums) + magnitude(values) >= INT64_LIMIT:
        return sums.astype(object) + values
    sums += values
    return sums


def multiply(left: Exact, right: Exact) -> Exact:
    if _are_wide(left, right):
        return left * right
    return widened(left, magnitude(left) * magnitude(right)) * right


def total(values: Exact) -> int:
    if values.dtype == object or magnitude(values) * len(values) < INT64_LIMIT:
        return int(values.sum())
    if len(values) < 2**31:
        return (int((values >> 32).sum()) << 32) + int((values & 0xFFFFFFFF).sum())
    return sum(values.tolist())


def segment_sums(values: Exact, offsets: NDArray[np.int64]) -> Exact:
    """The sum of `values[offsets[i]:offsets[i + 1]]` for each i; the segments cover the values."""
    lengths = np.diff(offsets)
    if values.dtype != object:
        values = widened(values, magnitude(values) * int(lengths.max(initial=0)))
    sums = np.zeros(len(lengths), values.dtype)
    filled = np.flatnonzero(lengths)
    if len(filled):
        sums[filled] = np.add.reduceat(values, offsets[filled])
    return sums


def scatter_add(sums: Exact, places: NDArray[Any], values: Exact) -> Exact:
    """Add values into `sums` at `places`: in place, unless it has to widen."""
    if sums.dtype != object:
        ceiling = magnitude(sums[places]) + total(abs(values))
        if ceiling >= INT64_LIMIT:
            sums = sums.astype(object)
    # An unpickled array has a dtype object of its own, which takes `add.at` off its fast path.
    np.add.at(sums, places, values.astype(sums.dtype, copy=False).view(sums.dtype))
    return sums


def combine(terms: Sequence[tuple[int, Exact]], bounds: Sequence[int]) -> Exact:
    """Σ coefficient · values, given the magnitude of each term's values."""
    size = max(len(values) for _, values in terms)
    if any(values.dtype == object or abs(scale) >= INT64_LIMIT for scale, values in terms):
        return narrowed(_combine_wide(terms, size, slice(None)))
    sums, scratch = np.zeros(size, np.int64), np.empty(size, np.int64)
    for scale, values in terms:
        sums += np.multiply(values, scale, out=scratch)
    if (
        sum(abs(scale) * bound for (scale, _), bound in zip(terms, bounds, strict=True))
        < INT64_LIMIT
    ):
        return sums
    # Only hubs can have wrapped. Rounding moves this bound by far less than the spare bit.
    ceiling = np.zeros(size)
    for scale, values in terms:
        ceiling += np.abs(values * float(scale))
    doubtful = np.flatnonzero(ceiling >= INT64_LIMIT / 2)
    redone = narrowed(_combine_wide(terms, size, doubtful))
    sums = sums.astype(redone.dtype, copy=False)
    sums[doubtful] = redone
    return sums


def _combine_wide(terms: Sequence[tuple[int, Exact]], size: int, rows: Any) -> Exact:
    parts = (np.broadcast_to(values, size)[rows].astype(object) * scale for scale, values in terms)
    return sum(parts, np.zeros(1, object))


def divide(values: Exact, divisor: int) -> Exact:
    """The quotient of a division that the algebra proves exact."""
    if divisor == 1:
        return narrowed(values)
    values = widened(values, divisor)
    quotient = values // divisor
    if (quotient * divisor != values).any():
        raise AssertionError(f"a count is no multiple of {divisor}; this is a bug in lagpm")
    return narrowed(quotient)


def limbs_for(bound: int) -> int:
    """How many limbs hold every signed integer of magnitude up to `bound`."""
    return bound.bit_length() // 64 + 1


def to_limbs(values: Exact, limbs: int) -> NDArray[np.uint64]:
    """The values as rows of limbs, in two's complement."""
    if values.dtype != object and limbs == 1:
        return np.ascontiguousarray(values).view(np.uint64).reshape(-1, 1)
    if values.dtype != object:
        rows = (values >> 63).repeat(limbs).reshape(-1, limbs)
        rows[:, 0] = values
        return rows.view(np.uint64)
    packed = b"".join(
        [value.to_bytes(8 * limbs, "little", signed=value < 0) for value in values.tolist()]
    )
    return np.frombuffer(packed, np.uint64).reshape(-1, limbs)


def from_limbs(rows: NDArray[np.uint64], *, signed: bool = False) -> Exact:
    """Rows of limbs as an exact array."""
    values = np.ascontiguousarray(rows[:, 0]).view(np.int64)
    if rows.shape[1] == 1:
        return values
    is_wide = (rows[:, 1:].view(np.int64) != (values >> 63)[:, None]).any(axis=1)
    wide = np.flatnonzero(is_wide if signed else is_wide | (values < 0))
    if len(wide):
        values = values.astype(object)
        values[wide] = [int.from_bytes(r.tobytes(), "little", signed=signed) for r in rows[wide]]
    return values
