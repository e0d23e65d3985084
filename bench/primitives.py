"""GraphBLAS's time as a multiple of numpy's, for what the graphblas back end leaves to numpy.

Run it with ``python -m bench.primitives``.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import graphblas as gb
import numpy as np

from lagpm.kernels.batch.keyed import Block
from lagpm.kernels.graphblas import library
from lagpm.kernels.storage import segments
from lagpm.semirings.semiring import Semiring

Task = Callable[[], Any]

N_COLUMNS, SIZES = 36_692, (4_000, 60_000, 400_000)
MIN_PLUS = Semiring("min", "plus")


def races(size: int) -> dict[str, tuple[Task, Task]]:
    """By numpy and by GraphBLAS, on a random matrix with about ten entries a row."""
    rng, n_rows = np.random.default_rng(0), size // 10
    rows, columns = np.divmod(np.unique(rng.integers(0, n_rows * N_COLUMNS, size)), N_COLUMNS)
    offsets, pivots = rows.searchsorted(np.arange(n_rows + 1)), rng.integers(0, N_COLUMNS, n_rows)
    whole, real = rng.integers(1, 99, len(rows)), rng.random(len(rows))
    held, block = (
        library.matrix(offsets, columns, N_COLUMNS, whole),
        Block(0, offsets, columns, whole),
    )
    sums, minima = np.zeros(N_COLUMNS, np.int64), MIN_PLUS.zeros(N_COLUMNS)
    their_sums, their_minima = (gb.Vector.from_dense(x.copy()) for x in (sums, minima))

    def by_row(values: Any, add: Any) -> Any:
        X = held if values is None else library.matrix(offsets, columns, N_COLUMNS, values)
        return X.data.reduce_rowwise(add).new().to_dense(fill_value=0)

    def by_column(total: Any, values: Any, add: Any) -> None:
        X = library.matrix(offsets, columns, N_COLUMNS, values)
        total(add) << X.data.reduce_columnwise(add)

    def select() -> Any:
        indices = held.data.apply(gb.indexunary.colindex, 0).new()
        is_above = gb.Vector.from_dense(pivots).diag().mxm(indices, gb.semiring.any_lt).new()
        return held.data.dup(mask=is_above.V).ss.unpack("csr", raw=True)

    plus, least = gb.binary.plus, gb.binary.min
    return {
        "Row sums": (lambda: segments.sums(whole, offsets), lambda: by_row(whole, plus)),
        "Row sums of a matrix that GraphBLAS holds already": (
            lambda: segments.sums(whole, offsets),
            lambda: by_row(None, plus),
        ),
        "Row minima": (lambda: MIN_PLUS.segment_sums(real, offsets), lambda: by_row(real, least)),
        "Sums into a vector by column": (
            lambda: np.add.at(sums, columns, whole),
            lambda: by_column(their_sums, whole, plus),
        ),
        "Minima into a vector by column": (
            lambda: MIN_PLUS.scatter_add(minima, columns, real),
            lambda: by_column(their_minima, real, least),
        ),
        "Select by a different column in each row": (
            lambda: block.keep(np.flatnonzero(columns > pivots.repeat(np.diff(offsets)))),
            select,
        ),
    }


def ratio(tasks: tuple[Task, Task], repeats: int) -> float:
    """Of the least CPU times in rounds that alternate."""
    best = [float("inf")] * 2
    for _ in range(9):
        for number, task in enumerate(tasks):
            start = time.process_time()
            for _ in range(repeats):
                task()
            best[number] = min(best[number], time.process_time() - start)
    return best[1] / best[0]


def main() -> None:
    table: dict[str, list[str]] = {}
    with library.one_thread():
        for size in SIZES:
            for name, tasks in races(size).items():
                table.setdefault(name, []).append(f"{ratio(tasks, SIZES[-1] // size):.1f}")
    for name, cells in table.items():
        print("|", " | ".join([name, *cells]), "|")


if __name__ == "__main__":
    main()
