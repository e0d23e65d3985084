"""Copies to the current device that stay within the host's budget.

`cupy.asarray` does not block, but stages the whole array in a pool of pinned host memory, which
rounds up to a power of two and keeps its blocks. `ndarray.set` blocks, and takes nothing from it.
"""

from __future__ import annotations

import cupy as cp
import numpy as np
from numpy.typing import DTypeLike

from ..batch.engine import Array

SMALL_BYTES = 1 << 12
# A chunk that needs another type or layout is converted on the host first.
_CHUNK_BYTES, _CONVERTED_BYTES = 1 << 24, 1 << 16


def upload(array: Array, dtype: DTypeLike | None = None, most_pinned: int = SMALL_BYTES) -> Array:
    """From the host, in C order, or from any device."""
    dtype = np.dtype(dtype or array.dtype)
    if isinstance(array, cp.ndarray):
        return cp.asarray(array, dtype)
    if (n_bytes := array.size * dtype.itemsize) <= most_pinned:
        return cp.asarray(np.ascontiguousarray(array, dtype))
    result, is_ready = (
        cp.empty(array.shape, dtype),
        array.flags.c_contiguous and array.dtype == dtype,
    )
    n_rows = max((_CHUNK_BYTES if is_ready else _CONVERTED_BYTES) * len(array) // n_bytes, 1)
    for start in range(0, len(array), n_rows):
        rows = slice(start, start + n_rows)
        result[rows].set(np.ascontiguousarray(array[rows], dtype))
    return result
