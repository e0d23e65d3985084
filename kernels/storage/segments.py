"""Arrays cut into consecutive segments, where segment i is `offsets[i]:offsets[i + 1]`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[Any]


def offsets_of(lengths: Indices) -> Indices:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=offsets[1:])
    return offsets


def lengths_of(offsets: Indices) -> Indices:
    return offsets[1:] - offsets[:-1]


def owners(offsets: Indices, first: int = 0) -> Indices:
    """The segment of each item, where segments are numbered from `first`."""
    return np.arange(first, first + len(offsets) - 1).repeat(lengths_of(offsets))


def sums(values: Indices, offsets: Indices) -> Indices:
    """The sum of each segment, where those fit `int64`; the running sum may wrap."""
    return lengths_of(offsets_of(values).take(offsets))


def group(rows: Indices) -> tuple[int, Indices]:
    """The inverse of `owners`, for at least one item."""
    first = int(rows[0])
    return first, rows.searchsorted(np.arange(first, rows[-1] + 2))


def window(offsets: Indices, start: int, end: int) -> tuple[int, Indices]:
    """The first segment that meets the items `start:end`, and the offsets within those items."""
    first = int(offsets.searchsorted(start, "right")) - 1
    inner = offsets[first : offsets.searchsorted(end) + 1] - start
    inner[0], inner[-1] = 0, end - start
    return first, inner


def ranges(starts: Indices, offsets: Indices) -> Indices:
    """Each segment filled with consecutive numbers from its start."""
    numbers = (starts - offsets[:-1]).repeat(lengths_of(offsets))
    numbers += np.arange(len(numbers))
    return numbers


def batches(weights: NDArray[Any], capacity: float) -> Iterator[tuple[int, int]]:
    """Ranges of items that weigh no more than the capacity, or are a single item."""
    ends = weights.cumsum()
    start, before = 0, 0
    while start < len(ends):
        end = max(int(ends.searchsorted(before + capacity, "right")), start + 1)
        yield start, end
        start, before = end, ends[end - 1]
