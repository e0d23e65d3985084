"""The calls that leave CuPy's arrays: our CUDA kernels, and cuSPARSE."""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from typing import Any

import cupy as cp
import cupyx.scipy.sparse
import numpy as np

from ..batch.engine import Array

EXACT_FLOATS = 2**53  # float64 holds every integer up to this
WARP = 32
_BLOCK = 8 * WARP
OPTIONS = ("--std=c++14",)


def source() -> str:
    """In ASCII, since CuPy may write it to a file in the locale's encoding."""
    text = files(__package__).joinpath("kernels.cu").read_text(encoding="utf-8")
    return text.encode("ascii", "replace").decode()


@cache
def _module() -> Any:
    return cp.RawModule(code=source(), options=OPTIONS)


def launch(name: str, n: int, *arguments: Array | int | None, lanes: int = 1) -> None:
    """Run a kernel with so many threads for each of n items, on the current device.

    CuPy passes None as a null pointer, and an array as an address whatever its strides.
    """
    assert all(a.flags.c_contiguous for a in arguments if isinstance(a, cp.ndarray))
    if n:
        words = tuple(np.int64(a) if isinstance(a, int) else a for a in (n, *arguments))
        _module().get_function(name)((-(-n * lanes // _BLOCK),), (_BLOCK,), words)


def product(offsets: Array, columns: Array, values: Array, dense: Array) -> Array:
    """SpMV or SpMM in floats. Rows are sorted, and there are fewer than 2^31 entries."""
    parts = values, columns.astype(np.int32, copy=False), offsets.astype(np.int32)
    return cupyx.scipy.sparse.csr_matrix(parts, shape=(len(offsets) - 1, len(dense))) @ dense
