"""From the outputs of a job to the counts that were asked for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._planner.plan import Formula, ResultRef
from lagpm.kernels.ir.steps import Result
from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

_BLOCK_PRODUCTS = 1 << 18  # past this, OpenBLAS wakes threads, which then spin on the cores
_EXACT_FLOATS = 2.0**52
_CLIP = 1 << 60  # far past what floats hold exactly, and far from their overflow


def evaluate(formula: Formula, outputs: Mapping[Result, Exact]) -> int:
    def entry(source: ResultRef) -> int:
        values, place = outputs[source.result], source.entry or 0
        return int(values[place]) if place < len(values) else 0

    total = sum(scale * entry(source) for source, scale in formula.terms.items())
    if total % formula.divisor:
        raise AssertionError(f"a count is no multiple of {formula.divisor}; this is a bug in lagpm")
    return total // formula.divisor


def evaluate_columns(
    formulas: Sequence[Formula], arrays: Mapping[Result, Exact], rows: NDArray[Any]
) -> Exact:
    """One column per formula. Entry i of the arrays gives row `rows[i]`.

    The work is a dense product in floats, which is exact wherever the sum of the magnitudes
    is below 2^52. The other entries, usually a few hubs, are done again in Python integers.
    """
    sources = {s: n for n, s in enumerate({s: None for f in formulas for s in f.terms})}
    scales = np.zeros((len(sources), len(formulas)))
    for column, formula in enumerate(formulas):
        for source, scale in formula.terms.items():
            scales[sources[source], column] = max(min(scale, _CLIP), -_CLIP)
    ceilings = np.abs(scales).max(axis=1, initial=0)
    divisors = np.array([min(formula.divisor, _CLIP) for formula in formulas], np.float64)
    result: Exact = np.empty((len(rows), len(formulas)), np.int64)
    is_large = np.empty(len(rows), np.bool_)
    step = max(_BLOCK_PRODUCTS // max(scales.size, 1), 1024)
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        block = np.empty((len(sources), len(rows[part])))
        for source, n in sources.items():
            values = arrays[source.result][part]
            block[n] = np.minimum(values, _CLIP) if values.dtype == object else values
        is_large[part] = np.einsum("s,sr->r", ceilings, block) >= _EXACT_FLOATS
        block[:, is_large[part]] = 0
        quotients = block.T @ scales / divisors
        result[rows[part]] = whole = quotients.astype(np.int64)
        assert (whole == quotients).all(), "a division left a remainder; this is a bug in lagpm"
    if len(large := np.flatnonzero(is_large)):
        wide = {source: arrays[source.result][large].astype(object) for source in sources}
        for column, formula in enumerate(formulas):
            parts = (scale * wide[source] for source, scale in formula.terms.items())
            values = integers.divide(sum(parts, np.zeros(len(large), object)), formula.divisor)
            result = result.astype(np.result_type(result, values), copy=False)
            result[rows[large], column] = values
    return result
