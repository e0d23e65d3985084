"""What one core can do at best: bare loops that gather, stream memory or multiply and add.

Times are CPU time, the best of five runs. A loop is compiled in several forms, and the fastest
counts. Its sums are checked, so that none can have skipped its work.
"""

import ctypes
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lagpm.kernels.fused.llvm import jit
from lagpm.kernels.fused.llvm.builder import Function
from lagpm.kernels.fused.llvm.vectors import Lanes, Vectors

from .checks import require_equal

_CHAINS = 12  # independent sums, which hide the latency of a multiply-add
_ROW_SUMS = 4
_LINE_FLOATS = 16


def cpu_seconds(call: Callable[[], Any], runs: int = 5) -> float:
    def once() -> float:
        start = time.process_time()
        call()
        return time.process_time() - start

    return max(min(once() for _ in range(runs)), 1e-9)


def bandwidth() -> float:
    """Bytes a second, of one sequential stream."""
    cells = np.ones(1 << 27, np.float32)
    return cells.nbytes / cpu_seconds(cells.max)


def gather_seconds(indices: np.ndarray, table: np.ndarray, n_gathers: int, update: bool) -> float:
    """To sum `table[i]`, and with `update` to add 1 to it, going round and round `indices`."""

    def loop(unrolled: int, f: Function) -> None:
        places, cells, length, rounds = f.parameters
        totals = [f.variable() for _ in range(unrolled)]
        for _ in f.range(0, rounds):
            for first in f.range(0, length, unrolled):
                for offset, total in enumerate(totals):
                    place = cells + places[first + offset]
                    total.add(value := place[0])
                    if update:
                        place[0] = value + 1
        f.return_(sum((total.get() for total in totals[1:]), totals[0].get()))

    indices = np.resize(indices.astype(np.int32), -(-len(indices) // 8) * 8)
    rounds, times = max(round(n_gathers / len(indices)), 1), []
    visits = rounds * np.bincount(indices, minlength=len(table))
    expected = visits @ table.astype(np.int64) + update * (visits @ (visits - 1) // 2)
    for unrolled, thorough in (1, True), (8, False):
        name = f"gather {table.dtype} {update} {unrolled}"
        run = _compiled(name, (32, 8 * table.itemsize, 0, 0), partial(loop, unrolled), thorough)
        run = partial(run, indices, table.copy(), len(indices), rounds)
        require_equal(run(), int(expected), "the sum of a bare gather loop")
        times.append(cpu_seconds(run))
    return min(times) * n_gathers / (rounds * len(indices))


def row_gather_seconds(indices: np.ndarray, n_rows: int, width: int) -> float:
    """To sum the rows at `indices` of a table of floats, with and without prefetching them."""
    lanes, times = Lanes.of(4), []

    def loop(ahead: int, f: Function) -> None:
        places, cells, length, sums = f.parameters
        v = Vectors(f, lanes)
        totals = [v.variable() for _ in range(_ROW_SUMS)]
        for i in f.range(0, length):
            row, coming = cells + places[i] * width, cells + places[i + ahead] * width
            for number, column in enumerate(range(0, width, lanes.count)):
                if ahead and column % _LINE_FLOATS == 0:
                    v.prefetch(coming + column)
                v.add_to(totals[number % _ROW_SUMS], v.load(row + column))
        for total in totals:
            v.add_to(sums, v.load(total))
        f.return_()

    # Only each row's first cell is 1, which keeps the sum exact. A last vector may pass its row.
    table = np.full(n_rows * width + lanes.count, 0, np.float32)
    table[: n_rows * width : width] = 1
    padded = np.append(indices, np.zeros(16)).astype(np.int32)
    for ahead in 0, 4, 16:
        sums = np.zeros(lanes.count, np.float32)
        run = _compiled(f"rows {width} {ahead}", (32, 32, 0, 32), partial(loop, ahead))
        run = partial(run, padded, table, len(indices), sums)
        run()
        require_equal(int(sums[0]), min(len(indices), 2**24), "the rows of a bare gather loop")
        times.append(cpu_seconds(run, 2))
    return min(times)


def fma_peak(rounds: int = 1 << 23) -> float:
    """Floating-point operations a second."""
    lanes = Lanes.of(4)

    def loop(f: Function) -> None:
        cells, v = f.parameters[0], Vectors(f, lanes)
        factor, totals = v.load(cells), [v.variable() for _ in range(_CHAINS)]
        for number, total in enumerate(totals):
            v.store(total, v.load(cells + number))
        for _ in f.range(0, f.parameters[1]):
            for total in totals:
                v.multiply_add(total, factor, factor)
        for total in totals:
            v.add_to(cells, v.load(total))
        f.return_()

    spin = partial(_compiled("FMA peak", (32, 0), loop), np.ones(64, np.float32), rounds)
    return 2 * lanes.count * _CHAINS * rounds / cpu_seconds(spin)


def _compiled(
    name: str, widths: tuple[int, ...], write: Callable[[Function], None], thorough: bool = False
) -> Callable[..., int]:
    """A function of arrays and integers, with `widths` as in `Function`."""
    code = jit.compiled(
        name, lambda module: write(Function(module, "loop", widths)), thorough=thorough
    )
    kinds = [ctypes.c_void_p if bits else ctypes.c_int64 for bits in widths]

    def call(*arguments: Any) -> int:
        values = [a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments]
        return ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(code.address("loop"))(*values)

    return call
