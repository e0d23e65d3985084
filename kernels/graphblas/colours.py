"""A pass of colour coding: SpMM through `mxm`, in batches of columns, and joins through numpy."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm.semirings.colours import splits, translation

from ..common.backend import Stop
from ..common.colour_pass import ColourProgram, Filler, index_table_bytes
from ..ir.colour_steps import ColourTable, Join, SpMM
from ..storage.segments import offsets_of, owners, ranges
from .calls import library

_MAX_BLOCK_ROWS = 2048
_MAX_BLOCK_BYTES = 1 << 25
_LINK_BYTES = 64
_BATCH_CELLS = 1 << 16  # the products of a join that are formed at once, within the cache


class Program(ColourProgram):
    @staticmethod
    def needs(step: ColourTable) -> tuple[int, int]:
        sources = [op.source.places.count for op in step.operations if isinstance(op, SpMM)]
        link_bytes = _LINK_BYTES * max(sources, default=0)
        return index_table_bytes(step), _row_bytes(step) + link_bytes + 16 * _BATCH_CELLS

    def block_rows(self, spare_bytes: int) -> int:
        rows = min(spare_bytes // 2, _MAX_BLOCK_BYTES) // _row_bytes(self.step)
        return min(1 + rows, _MAX_BLOCK_ROWS)

    def filler(self, spare_bytes: int, stop: Stop) -> Filler:
        return partial(self._fill, spare_bytes=min(spare_bytes // 2, _MAX_BLOCK_BYTES), stop=stop)

    def _fill(self, number: int, spare_bytes: int, stop: Stop) -> None:
        blocks = slice(number, None, self.n_slices)
        for start, end in zip(self.starts[blocks], self.ends[blocks], strict=True):
            rows = self.order[start:end]
            values: dict[Any, NDArray[Any]] = {}
            for op in self.operations:
                if isinstance(op, Join):
                    values[op] = self._join(op, values[op.left], values[op.right], stop)
                else:
                    with library.one_thread():
                        values[op] = self._spmm(op, rows, spare_bytes, stop)
            result = values[self.step.value]
            self.tables[self.step][rows] = result.sum(0)[:, None] if self.step.summed else result.T

    def _spmm(self, op: SpMM, rows: NDArray[Any], spare_bytes: int, stop: Stop) -> NDArray[Any]:
        """One row of the result for each colour set, and one column for each row of the block."""
        colouring, source = self.step.colouring, self.tables[op.source]
        indptr, indices = op.links.csr
        offsets = offsets_of(indptr[rows + 1] - indptr[rows])
        lanes, linked = owners(offsets), indices[ranges(indptr[rows], offsets)]
        result = np.zeros((colouring.width(op.size), len(rows)), source.dtype)
        if op.same_vertex:
            result[:, lanes] = source[linked].T
            return result
        # Source rows of one colour number their columns alike, so L gets a row for each colour.
        own, linked_colours = self.colours[self.step][rows[0]], self.colours[op.source][linked]
        by_colour = linked_colours.argsort(kind="stable")
        by_colour = by_colour[linked_colours[by_colour] != own]
        if not len(by_colour):
            return result
        keys = linked_colours[by_colour].astype(np.int64) * len(rows) + lanes[by_colour]
        groups, offsets = np.unique(keys, return_index=True)
        used, columns = np.unique(linked[by_colour], return_inverse=True)
        L = library.matrix(np.append(offsets, len(keys)), columns, len(used), is_sorted=False)
        bounds = groups.searchsorted(np.arange(colouring.n_colours + 1) * len(rows))
        batch = 1 + spare_bytes // (source.itemsize * (len(used) + 4 * len(groups)))
        for first in range(0, source.shape[1], batch):
            stop.check()
            chosen = slice(first, first + batch)
            sums = library.dense_product(L, source[used, chosen])
            for colour in np.flatnonzero(np.diff(bounds)).tolist():
                kept, targets = _translate_columns(
                    colouring.n_colours, op.size, own, colour, chosen
                )
                part = slice(*bounds[colour : colour + 2])
                result[targets[:, None], groups[part] % len(rows)] += sums[part, kept].T
        result *= 2.0**-colouring.precision.shift
        return result

    def _join(self, op: Join, left: NDArray[Any], right: NDArray[Any], stop: Stop) -> NDArray[Any]:
        lefts, rights = splits(self.step.colouring.n_colours - 1, op.left.size, op.right.size)
        result = np.empty((len(lefts), left.shape[1]), left.dtype)
        batch = 1 + _BATCH_CELLS // (lefts.shape[1] * left.shape[1])
        for first in range(0, len(lefts), batch):
            stop.check()
            sets = slice(first, first + batch)
            np.einsum("stv,stv->sv", left[lefts[sets]], right[rights[sets]], out=result[sets])
        return result


def _translate_columns(
    n_colours: int, size: int, own: int, other: int, columns: slice
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Which of some columns of a row of the other colour lack one's own, and where those go."""
    with_colour, places = translation(n_colours, size)
    targets = places[own, with_colour[other, columns]]
    kept = np.flatnonzero(targets >= 0)
    return kept, targets[kept]


def _row_bytes(step: ColourTable) -> int:
    """A row's values, and a copy of each that a join or a transpose may make."""
    columns = sum(step.colouring.width(op.size) for op in step.operations)
    return 2 * (columns + 1) * step.colouring.precision.itemsize
