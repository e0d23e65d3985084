"""A compiled loop for the last step of a count by vertex or edge: columns of linear formulas.

The formulas are data, so one routine serves all plans.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .codegen.bits import Bits
from .llvm import jit
from .llvm.assembly import Module, integer_type
from .llvm.builder import Array, Int
from .llvm.routines import Fields, Record, Routine

BLOCK = 32  # rows that are computed together, and the fewest that an array may have
_LIMIT = 2**62
_TERM_SECONDS = 1e-10  # for each row

_FIELDS: Fields = {
    "n_rows": 0,
    "n_sources": 0,
    "n_columns": 0,
    "sources": 64,  # for each: its address, and the magnitude up to which no sum can wrap
    "columns": 64,  # for each: where its terms end, and three numbers by which to divide
    "terms": 64,  # for each: the address of its source, and its coefficient
    "rows": 64,
    "result": 64,
    "is_large": 8,
    "block": 64,
}


class Formulas:
    """Column c of row `rows[i]` is Σ_s terms[c][s] · sources[s][i] / divisors[c].

    A row whose sums might pass 64 bits is marked in `is_large`, and holds no result.
    """

    def __init__(
        self,
        terms: Sequence[Mapping[int, int]],
        divisors: Sequence[int],
        sources: Sequence[NDArray[np.int64]],
        rows: NDArray[Any],
    ) -> None:
        self.result = np.empty((len(rows), len(terms)), np.int64)
        self.is_large = np.empty(len(rows), np.bool_)
        self._sources, limits = sources, [_LIMIT] * len(sources)
        addresses, listed, columns = [source.ctypes.data for source in sources], [], []
        for own, divisor in zip(terms, divisors, strict=True):
            limit = _LIMIT // max(sum(map(abs, own.values())), 1)
            for source, scale in own.items():
                limits[source] = min(limits[source], limit)
                listed.append((addresses[source], scale % 2**64))
            # Dividing a multiple of an odd number is multiplying by its inverse modulo 2^64.
            shift = (divisor & -divisor).bit_length() - 1
            inverse = pow(odd := divisor >> shift, -1, 2**64)
            columns.append((len(listed), min(shift, 63), inverse, _LIMIT // odd))
        self.seconds = _TERM_SECONDS * len(rows) * (len(listed) + 10 * len(terms))
        self._code = jit.compiled("formulas", _write, seconds=self.seconds)
        self._values: dict[str, Any] = {
            "n_rows": len(rows),
            "n_sources": len(sources),
            "n_columns": len(terms),
            "sources": np.array([*zip(addresses, limits, strict=True)], np.uint64),
            "columns": np.array(columns, np.uint64),
            "terms": np.array(listed, np.uint64),
            "rows": np.ascontiguousarray(rows, np.int64),
            "result": self.result,
            "is_large": self.is_large,
        }

    def run(self, first: int, last: int) -> None:
        """Any thread may call it."""
        block = np.empty((self._values["n_columns"], BLOCK), np.int64)
        if Record(self._code, _FIELDS, **self._values, block=block).routine("rows", 2)(first, last):
            raise AssertionError("a division left a remainder; this is a bug in lagpm")

    def outputs(self) -> dict[Any, Any]:
        return {}


def _write(module: Module) -> None:
    """`rows(first, last)` returns whether a division left a remainder."""
    f = Routine(module, "rows", _FIELDS, (0, 0))
    build, block, n_columns = f.ir, f.array("block"), f.number("n_columns")
    sources, columns, terms = map(f.array, ("sources", "columns", "terms"))

    def load(address: Int, start: Int) -> Any:
        return Bits.load(f.array_at(address, 64) + start, 0, BLOCK).vector

    def lanes(symbol: str, vector: Any, number: Int) -> Int:
        flags = build.icmp(symbol, vector, f.spread(number, BLOCK))
        return Int(f, build.bitcast(flags, integer_type(BLOCK))).to(64)

    def beyond(vector: Any, limit: Int) -> Int:
        return lanes(">", vector, limit) | lanes("<", vector, f.integer(0) - limit)

    def write_column(column: Array, first_term: Int, start: Int, sums: Array) -> Int:
        """Returns the lanes with a remainder."""
        end, shift, inverse, most = (column[place] for place in range(4))
        total = Bits.empty(f, BLOCK).spilled()
        for term in f.range(first_term, end):
            part = build.mul(load(terms[term * 2], start), f.spread(terms[term * 2 + 1], BLOCK))
            Bits(f, build.add(Bits.load(total, 0, BLOCK).vector, part)).store(total, 0)
        whole = Bits.load(total, 0, BLOCK).vector
        low = build.and_(whole, f.spread((f.integer(1) << shift) - 1, BLOCK))
        quotient = build.mul(build.ashr(whole, f.spread(shift, BLOCK)), f.spread(inverse, BLOCK))
        Bits(f, quotient).store(sums, 0)
        return lanes("!=", low, f.integer(0)) | beyond(quotient, most)

    first, last = f.parameters
    for wished in f.range(first, last, BLOCK):
        start = wished.min(f.number("n_rows") - BLOCK)  # the last block repeats some rows
        large, inexact, first_term = f.variable(), f.variable(), f.variable()
        for source in f.range(0, f.number("n_sources")):
            values = load(sources[source * 2], start)
            large.set(large.get() | beyond(values, sources[source * 2 + 1]))
        for number in f.range(0, n_columns):
            column, sums = columns + number * 4, block + number * BLOCK
            inexact.set(inexact.get() | write_column(column, first_term.get(), start, sums))
            first_term.set(column[0])
        with f.if_((inexact.get() | large.get()).differs(large.get()), is_rare=True):
            f.return_(1)
        for lane in f.range(0, BLOCK):
            f.array("is_large")[start + lane] = large.get() >> lane & 1
            row = f.array("result") + f.array("rows")[start + lane] * n_columns
            for number in f.range(0, n_columns):
                row[number] = block[number * BLOCK + lane]
    f.return_()
