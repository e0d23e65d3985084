"""How many rows a frame may have, from bounds on what is built at each of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

import cupy as cp
import numpy as np

from ..ir import steps
from ..ir.schedule import Pass
from ..ir.steps import Fold, Mask, Matrix, Neighbours, Related, Side, Step, Table
from ..ir.walks import ceilings, walk_to, walks
from . import wide
from .frames import Frame
from .library import Array
from .sets import VERTEX_BYTES, batches
from .values import Evaluator

# These allow for the copies that are made on the way.
ROW_BYTES, _SET_BYTES, _LIMB_BYTES, _SORTED_BYTES = 96, 32, 16, 64


class Sizer:
    """So many frames are in memory together."""

    def __init__(self, pass_: Pass, n_frames: int, evaluator: Evaluator) -> None:
        self._pass, self._n_frames, self._evaluator = pass_, n_frames, evaluator
        self._device, self._graph = evaluator.device, evaluator.device.graph
        self._demands: dict[Table, tuple[int, list[Step]]] = {}

    def max_rows(self, table: Table) -> int:
        return self._device.batch(self._demand(table)[0], self._n_frames)

    def split(self, frame: Frame) -> Iterator[Frame]:
        """Cut a frame so that each part has room for the entries of its matrices."""
        cuts, own = self._cuts(frame, {}), self._demand(frame.table)[1]
        firsts = {f: f.table.below(f.onto)[0] for f in own if isinstance(f, Fold) and f.key}
        firsts = {f: t for f, t in firsts.items() if not isinstance(t.matrix, steps.Support)}
        if len(cuts) <= 1 or not firsts:
            yield from map(frame.take, cuts)
            return
        # Any walk from a hub's neighbour might pass through the hub. A first step shows which do.
        cuts = self._cuts(frame, {f: self._bound(t.matrix, frame) for f, t in firsts.items()})
        for part in map(frame.take, cuts):
            finer = self._cuts(part, {f: self._bound_after(t, f, part) for f, t in firsts.items()})
            part.known.clear()
            yield from map(part.take, finer)

    def _demand(self, table: Table) -> tuple[int, list[Step]]:
        """The bytes of a row without any entries, and the steps that may hold entries."""
        if table not in self._demands:
            own = [step for step in self._pass.own_steps if step.loop_level is table]
            nbytes = ROW_BYTES + 8 * table.depth + _SET_BYTES * len(own)
            for step in own:
                if isinstance(step, steps.BinomialSum):
                    nbytes += _LIMB_BYTES * step.recurrence.n_states * self._evaluator.width(step)
                if isinstance(step, steps.Value):
                    nbytes += _LIMB_BYTES * self._evaluator.width(step)
            self._demands[table] = nbytes, own
        return self._demands[table]

    def _cuts(self, frame: Frame, fold_entries: Mapping[Fold, Array]) -> list[slice]:
        evaluator, (nbytes, own) = self._evaluator, self._demand(frame.table)
        weights = cp.zeros(len(frame), np.int64) + nbytes
        for step in own if len(frame) > 1 else ():
            is_staged = isinstance(step, Neighbours | Related) and (
                not evaluator.store(step).is_resident
            )
            if is_staged or step in evaluator.stored:
                weights += self._bound(step, frame) * VERTEX_BYTES
            elif isinstance(step, Fold) and step.key:
                entries = fold_entries[step] if step in fold_entries else self._bound(step, frame)
                weights += entries * (_SORTED_BYTES + 2 * _LIMB_BYTES * evaluator.width(step))
        return batches(weights, self._device.batch(1, self._n_frames))

    def _bound(self, step: Step, frame: Frame) -> Array:
        """On the entries in each row of a matrix or a fold by vertex."""
        match step:
            case Matrix(loop_level=loop_level) if loop_level is not frame.table:
                return self._evaluator.sets(step, frame).lengths
            case Neighbours() | Related():
                return self._evaluator.store(step).lengths(frame.vertices)
            case Mask(source, mask, False):
                return cp.minimum(*(self._bound(m, frame) for m in (source, mask)))
            case Mask(source) | steps.Select(source) | steps.Local(source):
                return self._bound(source, frame)
            case Fold(key=(key,)) if walk := walk_to(key, frame.table):
                ends = self._ends(walk[1], frame.bound(walk[0]))
                if not (tables := ceilings(key, frame.table)):
                    return ends
                product = cp.ones(len(frame), np.int64)
                for table in tables:
                    product = cp.minimum(product * self._device.A.lengths(frame.bound(table)), ends)
                return product
        return cp.zeros(len(frame), np.int64) + self._graph.n_vertices

    def _bound_after(self, first: Table, fold: Fold, frame: Frame) -> Array:
        """A bound for a fold by vertex, from the actual rows of the first table that it sums."""
        sets, bound = self._evaluator.sets(first.matrix, frame), self._bound(fold, frame)
        walk = walk_to(fold.key[0], first)
        if walk is None or walk[0] is not first:
            return bound * (sets.lengths > 0)
        sums = wide.zeros(len(frame), 1)
        for rows, vertices in sets.entries(self.max_rows(first)):
            self._device.stop.check()
            wide.scatter_add(sums, rows, wide.of(self._ends(walk[1], vertices)))
        return cp.minimum(bound, sums[:, 0])

    def _ends(self, sides: tuple[Side, ...], starts: Array) -> Array:
        return self._device.take((walks, sides), partial(walks, self._graph, sides), starts)
