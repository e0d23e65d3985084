"""Exact integers on the device: a row of 64-bit limbs for each, in two's complement.

Results wrap at their width, which the caller takes from a proved bound. An operand with a single
row stands for that number in every row.
"""

from __future__ import annotations

from functools import reduce
from operator import or_
from typing import Any

import cupy as cp
import numpy as np
from numpy.typing import NDArray

from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

from ..batch.engine import Array
from .library import launch

Wide = Array  # of shape (rows, limbs)


def limbs_of(values: Exact) -> NDArray[Any]:
    """The same form, wherever the values are."""
    if values.dtype != object:
        return of(values)
    width = integers.limbs_for(integers.magnitude(values))
    return integers.to_limbs(values % (1 << 64 * width), width).view(np.int64)


def constant(number: int) -> Wide:
    return cp.asarray(limbs_of(integers.full(1, number)))


def of(values: Array) -> Wide:
    return values.astype(np.int64, copy=False).reshape(len(values), 1)


def zeros(n_rows: int, width: int) -> Wide:
    return cp.zeros((n_rows, width), np.int64)


def to_host(values: Wide) -> Exact:
    """Values that are not negative."""
    return integers.from_limbs(values.get().view(np.uint64))


def trimmed(values: Wide) -> tuple[Wide, int]:
    """Values that are not negative, without the limbs that none needs, and a bound on them."""
    width, bound = 1, 0
    for j in reversed(range(values.shape[1] if len(values) else 0)):
        limbs = values[:, j]
        if top := 2**64 - 1 if int(limbs.min()) < 0 else int(limbs.max()):
            bound = (top + 1 << 64 * j) - 1
            width = integers.limbs_for(bound)
            break
    return values if width == values.shape[1] else values[:, :width].copy(), bound


def add(sums: Wide, values: Wide) -> Wide:
    return multiply_add(sums, values, constant(1))


def quotient(values: Wide, divisor: int) -> Array | None:
    """Of a division that the algebra proves exact; None unless it fits `int64`.

    Modulo 2^64, dividing by an odd number is multiplying by its inverse.
    """
    twos = (divisor & -divisor).bit_length() - 1
    width = values.shape[1] + integers.limbs_for(divisor) + 1
    scale = pow(divisor >> twos, -1, 1 << 64) << -twos % 64  # which moves it into one whole limb
    scaled = multiply_add(zeros(len(values), width), values, constant(scale))
    result = scaled[:, (twos + 63) // 64].copy()
    rest = multiply_add(zeros(len(values), width), values, constant(-1))
    return None if (multiply_add(rest, of(result), constant(divisor)) != 0).any() else result


def nonzero(values: Wide) -> Array:
    """A reduction along so short an axis would take a whole block of threads for each row."""
    return cp.flatnonzero(reduce(or_, (values[:, j] for j in range(values.shape[1]))))


def _operand(values: Wide) -> tuple[Wide, int, int]:
    return values, values.shape[1], values.shape[1] * (len(values) != 1)


def multiply_add(sums: Wide, left: Wide, right: Wide) -> Wide:
    launch("multiply_add", len(sums), sums, sums.shape[1], *_operand(left), *_operand(right))
    return sums


def scatter_add(sums: Wide, places: Array | None, values: Wide) -> Wide:
    """Without places, all the values go into the first sum."""
    n_terms = len(values if places is None else places)
    launch("scatter_add", n_terms, sums, sums.shape[1], places, *_operand(values))
    return sums


def coalesce(keys: Array, values: Wide, width: int) -> tuple[Array, Wide]:
    """The keys, ascending and distinct, and the sum of the values of each."""
    distinct, places = cp.unique(keys, return_inverse=True)
    return distinct, scatter_add(zeros(len(distinct), width), places, values)
