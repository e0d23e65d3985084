"""A pass of steps on the host: what it takes of the memory budget, and which folds are products."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from lagpm.semirings import integers
from lagpm.semirings.integers import INT64_LIMIT, Exact

from ..batch import interpreter
from ..batch.engine import BatchSize
from ..batch.frames import Frame
from ..batch.sizes import Footprint
from ..common.backend import Stop, output_size
from ..ir.bounds import Bounds
from ..ir.products import KeyedProduct, SparseProduct, SummedProduct, VectorProduct, recognise
from ..ir.schedule import Pass, Sink
from ..ir.steps import Fold, Mask, Result, Support
from ..storage.adjacency import Adjacency
from ..storage.segments import Indices
from . import arithmetic
from .engine import Engines, Host
from .folds import Folds
from .keyed import KeyedSums

MIN_FRAME_BYTES, MAX_FRAME_BYTES = 1 << 19, 1 << 25
_ENTRY_BYTES = 32

_recognise = lru_cache(maxsize=1 << 8)(recognise)


class Program(interpreter.Program):
    slice_seconds = 8e-4
    footprint = Footprint(
        row=48,
        set=24,
        entry=_ENTRY_BYTES,
        scanned_entry=2,
        value=lambda bound: 8 if bound < INT64_LIMIT else 64,
        keyed_entry=lambda bound: _ENTRY_BYTES,
        few_rows=256,
    )

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        inputs = {result: integers.narrowed(inputs[result]) for result in pass_.inputs}
        bounds = Bounds(graph, {result: integers.magnitude(v) for result, v in inputs.items()})
        super().__init__(pass_, graph, inputs, bounds)
        self.products, self._engines = _recognise(pass_), Engines(graph)
        self.frame_size = BatchSize(1, self.n_frames, MIN_FRAME_BYTES, MAX_FRAME_BYTES)
        vectors = sum(isinstance(product, VectorProduct) for product in self.products.values())
        self.shared_bytes = (64 + 24 * vectors) * graph.n_vertices
        self.worker_bytes = self._fixed_bytes()
        self._engines.provision(self, self.frame_size)

    def _fixed_bytes(self) -> int:
        """The totals, the workspace of a product, and a single row of every stored matrix."""
        n_bytes = 24 * self.graph.n_vertices
        for step in self.pass_.steps:
            if isinstance(step, Mask):
                n_bytes += _ENTRY_BYTES * self.bounds(step)
            elif isinstance(step, Fold) and step.onto and step.key:
                n_bytes += _ENTRY_BYTES * self.bounds(Support(step))
        return n_bytes + 8 * sum(output_size(total.arity, self.graph) for total in self.totals)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        return [Worker(self, host) for host in self._engines.lend(count, spare_bytes, stop)]


class Total:
    """A slice never starts over, so it adds to the sums directly."""

    def __init__(self, size: int, bound: int) -> None:
        self._sums, self._bound = arithmetic.zeros(size, bound), bound

    def add(self, places: Indices | None, values: Exact) -> None:
        if places is None:
            self._sums = integers.full(1, int(self._sums[0]) + integers.total(values))
        else:
            self._sums = arithmetic.scatter_add(self._sums, places, values, self._bound)

    def commit(self) -> None:
        pass

    def evict(self) -> None:
        pass

    def output(self) -> Exact:
        return self._sums


class Worker(interpreter.Worker):
    def __init__(self, program: Program, host: Host) -> None:
        super().__init__(program, host)
        self._folds = Folds(self._evaluator, host.capacity(program.frame_size) // _ENTRY_BYTES)

    def _create_total(self, size: int, bound: int) -> Total:
        return Total(size, bound)

    def _create_keyed_sums(self, n_rows: int, bound: int) -> KeyedSums:
        return KeyedSums(n_rows, self._graph.n_vertices)

    def _multiply(self, fold: Fold, product: SparseProduct, frame: Frame) -> bool:
        if isinstance(product, KeyedProduct):
            if (block := self._folds.keyed(fold, product, frame)) is not None:
                assert fold.onto is not None
                frame.ancestor(fold.onto).known[fold].add_block(block)
            return block is not None
        if isinstance(product, VectorProduct):
            if (sums := self._folds.vector(fold, frame)) is not None:
                self._add(fold, frame, sums)
            return sums is not None
        return False

    def _feed(self, sink: Sink, frame: Frame) -> None:
        product = self._program.products.get(sink)
        if not isinstance(product, SummedProduct):
            return super()._feed(sink, frame)
        assert isinstance(sink, Fold) and frame.parent is not None
        sums, part = np.zeros(frame.parent.size, np.int64), self._folds.summed(product, frame)
        sums[frame.first : frame.first + len(part)] = part
        self._add(sink, frame.parent, sums)
