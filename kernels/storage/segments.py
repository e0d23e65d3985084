"""Arrays cut into consecutive segments, where segment i is `offsets[i]:offsets[i + 1]`.

They may be numpy's or CuPy's, and each result is of the same kind.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[Any]


def array_module(array: Indices) -> Any:
    return np if isinstance(array, np.ndarray) else sys.modules["cupy"]


def offsets_of(lengths: Indices) -> Indices:
    offsets = array_module(lengths).zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=offsets[1:])
    return offsets


def lengths_of(offsets: Indices) -> Indices:
    return offsets[1:] - offsets[:-1]


def owners(offsets: Indices, first: int = 0, size: int | None = None) -> Indices:
    """The segment of each item, where segments are numbered from `first`.

    If the items are known to be `0:size`, a device need not be waited for to tell how many.
    """
    if (xp := array_module(offsets)) is np or size is None:
        return xp.arange(first, first + len(offsets) - 1).repeat(lengths_of(offsets))
    found = offsets[1:].searchsorted(xp.arange(size), "right")
    return found + first if first else found


def sums(values: Indices, offsets: Indices) -> Indices:
    """The sum of each segment, where those fit `int64`; the running sum may wrap."""
    return lengths_of(offsets_of(values).take(offsets))


def maxima(values: Indices, offsets: Indices) -> Indices:
    """The greatest value of each segment, and 0 for an empty one."""
    xp = array_module(values)
    found, filled = xp.zeros(len(offsets) - 1, np.int64), xp.flatnonzero(lengths_of(offsets))
    if xp is np:
        found[filled] = np.maximum.reduceat(values, offsets[filled])
    else:  # CuPy has no such reduction, but its sorts are stable
        order = xp.argsort(values)
        order = order[xp.argsort(owners(offsets)[order])]
        found[filled] = values[order[offsets[filled + 1] - 1]]
    return found


def group(rows: Indices) -> tuple[int, Indices]:
    """The inverse of `owners`, for at least one item."""
    first = int(rows[0])
    return first, rows.searchsorted(array_module(rows).arange(first, int(rows[-1]) + 2))


def runs(keys: Indices) -> Indices:
    """The offsets of the runs of equal keys."""
    xp = array_module(keys)
    is_edge = xp.ones(len(keys) + 1, np.bool_)
    is_edge[1:-1] = keys[1:] != keys[:-1]
    return xp.flatnonzero(is_edge)


def window(offsets: Indices, start: int, end: int) -> tuple[int, Indices]:
    """The first segment that meets the items `start:end`, and the offsets within those items."""
    first = int(offsets.searchsorted(start, "right")) - 1
    inner = offsets[first : int(offsets.searchsorted(end)) + 1] - start
    inner[0], inner[-1] = 0, end - start
    return first, inner


def compress(offsets: Indices, items: Indices, is_kept: Indices) -> tuple[Indices, Indices]:
    """The offsets and the items that are left when some are kept."""
    places = array_module(items).flatnonzero(is_kept)
    return places.searchsorted(offsets), items.take(places)


def ranges(starts: Indices, offsets: Indices) -> Indices:
    """Each segment filled with consecutive numbers from its start."""
    numbers = (starts - offsets[:-1]).repeat(lengths_of(offsets))
    numbers += array_module(numbers).arange(len(numbers))
    return numbers


def search(keys: Indices, wanted: Indices) -> tuple[Indices, Indices]:
    """Among one or more sorted keys: a place for each wanted one, and whether it is there."""
    places = array_module(keys).minimum(keys.searchsorted(wanted), len(keys) - 1)
    return places, keys[places] == wanted


def batches(weights: NDArray[Any], capacity: float) -> Iterator[tuple[int, int]]:
    """Ranges of items that weigh no more than the capacity, or are a single item."""
    ends = weights.cumsum()
    start, before = 0, 0
    while start < len(ends):
        end = max(int(ends.searchsorted(before + capacity, "right")), start + 1)
        yield start, end
        start, before = end, ends[end - 1]


def sorting_order(keys: NDArray[np.int64]) -> NDArray[np.int64]:
    """A stable `argsort` of keys ≥ 0. Sorting keys that end in their place is much faster."""
    n_bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + n_bits > 63:
        return keys.argsort(kind="stable")
    packed = np.left_shift(keys, n_bits, dtype=np.int64)
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << n_bits) - 1
    return packed
