"""From the outputs of a job to the counts that were asked for."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._planner.plan import Formula, ResultRef
from lagpm._runtime.context import RunContext
from lagpm._runtime.progress import Progress
from lagpm._runtime.small_passes import start_seconds
from lagpm._runtime.threads import BRIEF_SECONDS, ThreadPool
from lagpm._util.backends import available
from lagpm.kernels.ir.steps import Result
from lagpm.semirings import integers
from lagpm.semirings.integers import Exact

_BLOCK_PRODUCTS = 1 << 18  # past this, OpenBLAS wakes threads, which then spin on the cores
_EXACT_FLOATS = 2.0**52
_CLIP = 2**63 - 1  # a number so large is done in Python integers, and floats are far from overflow
_COMPILED_ROWS, _COMPILED_ENTRIES = 1024, 1 << 15  # fewer take less time in numpy
_SLICE_SECONDS = 1e-3

_Terms = list[dict[int, int]]  # for each column, the coefficients by the number of their source


def evaluate(formula: Formula, outputs: Mapping[Result, Exact]) -> int:
    def entry(source: ResultRef) -> int:
        values, place = outputs[source.result], source.entry or 0
        return int(values[place]) if place < len(values) else 0

    total = sum(scale * entry(source) for source, scale in formula.terms.items())
    if total % formula.divisor:
        raise AssertionError(f"a count is no multiple of {formula.divisor}; this is a bug in lagpm")
    return total // formula.divisor


def evaluate_columns(
    formulas: Sequence[Formula], arrays: Mapping[Result, Exact], rows: NDArray[Any], run: RunContext
) -> Exact:
    """One column per formula. Entry i of the arrays gives row `rows[i]`.

    Machine numbers serve wherever they are exact. The other entries, usually a few hubs, are done
    again in Python integers.
    """
    places = {s: n for n, s in enumerate({s: None for f in formulas for s in f.terms})}
    terms = [{places[source]: scale for source, scale in f.terms.items()} for f in formulas]
    sources, divisors = [arrays[source.result] for source in places], [f.divisor for f in formulas]
    is_long = len(rows) >= _COMPILED_ROWS and len(rows) * len(sources) >= _COMPILED_ENTRIES
    may_compile = is_long and run.backend_name == "fused" and available("fused")
    may_compile = may_compile and not start_seconds()  # it does not repay loading the compiler
    in_machine_numbers = _compiled if may_compile else _in_floats
    result, is_large = in_machine_numbers(terms, divisors, sources, rows, run)
    if len(large := np.flatnonzero(is_large)):
        wide = [values[large].astype(object) for values in sources]
        for column, (own, divisor) in enumerate(zip(terms, divisors, strict=True)):
            run.check()
            parts = (scale * wide[source] for source, scale in own.items())
            values = integers.divide(sum(parts, np.zeros(len(large), object)), divisor)
            result = result.astype(np.result_type(result, values), copy=False)
            result[rows[large], column] = values
    return result


def _compiled(
    terms: _Terms, divisors: list[int], sources: list[Exact], rows: NDArray[Any], run: RunContext
) -> tuple[Exact, NDArray[np.bool_]]:
    from lagpm.kernels.fused.formulas import Formulas

    narrow = [np.ascontiguousarray(_clipped(values), np.int64) for values in sources]
    loop = Formulas(terms, divisors, narrow, rows)
    step = max(int(len(rows) * _SLICE_SECONDS / loop.seconds), _COMPILED_ROWS)
    slices = deque(range(at, min(at + step, len(rows))) for at in range(0, len(rows), step))
    with closing(ThreadPool(run, loop.seconds, Progress(run, "assembling results"))) as pool:
        pool.is_brief = loop.seconds < BRIEF_SECONDS / 10
        deque(pool.work([loop] * min(run.threads, len(slices)), slices, loop.seconds), 0)
    return loop.result, loop.is_large


def _in_floats(
    terms: _Terms, divisors: list[int], sources: list[Exact], rows: NDArray[Any], run: RunContext
) -> tuple[Exact, NDArray[np.bool_]]:
    """A dense product, which is exact wherever the sum of the magnitudes is below 2^52."""
    scales = np.zeros((len(sources), len(terms)))
    for column, own in enumerate(terms):
        for source, scale in own.items():
            scales[source, column] = max(min(scale, _CLIP), -_CLIP)
    ceilings = np.abs(scales).max(axis=1, initial=0)
    denominators = np.array([min(divisor, _CLIP) for divisor in divisors], np.float64)
    result, is_large = np.empty((len(rows), len(terms)), np.int64), np.empty(len(rows), np.bool_)
    step = max(_BLOCK_PRODUCTS // max(scales.size, 1), 1024)
    for start in range(0, len(rows), step):
        run.check()
        part = slice(start, start + step)
        block = np.empty((len(sources), len(rows[part])))
        for number, values in enumerate(sources):
            block[number] = _clipped(values[part])
        is_large[part] = np.einsum("s,sr->r", ceilings, block) >= _EXACT_FLOATS
        block[:, is_large[part]] = 0
        quotients = block.T @ scales / denominators
        result[rows[part]] = whole = quotients.astype(np.int64)
        assert (whole == quotients).all(), "a division left a remainder; this is a bug in lagpm"
    return result, is_large


def _clipped(values: Exact) -> Exact:
    """The sources are counts, so none is negative."""
    return np.minimum(values, _CLIP) if values.dtype == object else values
