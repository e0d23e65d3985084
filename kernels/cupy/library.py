"""The calls that leave CuPy's arrays: our CUDA kernels, and cuSPARSE."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

import cupy as cp
import cupyx.scipy.sparse
import numpy as np

from ..batch.engine import Array
from ..batch.keyed import Block
from ..storage import segments

EXACT_FLOATS = 2**53  # float64 holds every integer up to this
_MAX_TERMS, _MAX_CELLS = 1 << 23, 2**31 - 1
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


def matrix(offsets: Array, columns: Array, values: Array | None, n_columns: int) -> Any:
    """Without values, of ones in float64. Rows are sorted, and have under 2^31 entries in all.

    Given the arrays, the constructor would wait to check them, and so would the first product.
    """
    result = cupyx.scipy.sparse.csr_matrix((len(offsets) - 1, n_columns))
    result.indptr, result.indices = (x.astype(np.int32, copy=False) for x in (offsets, columns))
    result.data = cp.ones(len(columns), np.float64) if values is None else values
    result.has_canonical_format = True
    return result


def spmm(L: Any, M: Array) -> Array:
    """(L·Mᵀ)ᵀ, which takes no copy of an M in C order. No product needs 64-bit indices."""
    step = max(_MAX_CELLS // M.shape[1], 1)
    parts = [(L @ M[start : start + step].T).T for start in range(0, len(M), step)]
    return cp.concatenate(parts) if parts[1:] else parts[0]


def spgemm(X: Block, W: Any, most: int, pattern: Any = None) -> Iterator[Block]:
    """X·W in float64, about `most` terms at a time. The rows of X and of the result are sorted.

    cuSPARSE's workspace grows with the terms, and a very large product can fail without an error.
    A sum that cancels may lose its entry, unless the `pattern` of W is given. It is then +0.0.
    """
    lengths = (W.indptr[X.columns + 1] - W.indptr[X.columns]).astype(np.int64)
    for start, end in segments.batches(lengths, min(most, _MAX_TERMS)):
        is_whole = end - start == len(lengths)
        first, offsets = (0, X.offsets) if is_whole else segments.window(X.offsets, start, end)
        part = matrix(offsets, X.columns[start:end], X.values[start:end], W.shape[0])
        entries = sums = part @ W
        values = sums.data
        if pattern is not None:
            entries = matrix(part.indptr, part.indices, None, W.shape[0]) @ pattern
            values = values + 0.0
            if len(values) < len(entries.data):
                found, values = values, cp.zeros(len(entries.data), np.float64)
                values[_keys(entries).searchsorted(_keys(sums))] = found
        offsets, columns = (x.astype(np.int64) for x in (entries.indptr, entries.indices))
        yield Block(X.first + first, offsets, columns, values)


def _keys(M: Any) -> Array:
    return segments.owners(M.indptr, size=len(M.data)) * M.shape[1] + M.indices
