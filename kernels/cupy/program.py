"""A pass of steps on devices: what it takes of memory, and which folds go to cuSPARSE."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from lagpm.semirings.integers import limbs_for

from ..batch import interpreter
from ..batch.engine import Array, BatchSize
from ..batch.frames import Frame
from ..batch.keyed import Block
from ..batch.sizes import Footprint
from ..common.backend import Stop, output_size
from ..ir.bounds import Bounds
from ..ir.products import SparseProduct, recognise
from ..ir.schedule import Pass
from ..ir.steps import ONE, Count, Fold, Related, Result, Step
from ..ir.valued_products import ValuedProduct
from ..storage.adjacency import Adjacency
from .engine import Device, Engines
from .outputs import Input, limbs_of, magnitude_of
from .products import Products, SpMV, find_products
from .sets import VERTEX_BYTES
from .totals import Total
from .wide import Wide

_MIN_SENT_ROWS = 1 << 10


class Program(interpreter.Program):
    """Its `shared_bytes` and `worker_bytes` are the host's. Each worker sizes up its device."""

    footprint = Footprint(
        row=96,
        set=32,
        entry=VERTEX_BYTES,
        scanned_entry=0,
        value=lambda bound: 32 + 16 * limbs_for(bound),
        keyed_entry=lambda bound: 64 + 32 * limbs_for(bound),
        few_rows=1 << 30,
    )

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Input]) -> None:
        semiring, inputs = pass_.semiring, {result: inputs[result] for result in pass_.inputs}
        if semiring.is_counting:
            bounds = Bounds(graph, {r: magnitude_of(inputs[r]) for r in pass_.factors})
            inputs = {result: limbs_of(values) for result, values in inputs.items()}
        else:
            bounds = Bounds.of_pass(pass_, graph, inputs)
        super().__init__(pass_, graph, inputs, bounds)
        self._counts: dict[Step, SparseProduct] = {
            s: p for s, p in recognise(pass_).items() if isinstance(s, Count)
        }
        self.products = find_products(pass_, bounds) | self._counts
        self.frame_size, self._engines = BatchSize(1, self.n_frames), Engines(graph, semiring)
        self._engines.provision(self, self.frame_size)
        self._sent_row_bytes = 96 + 16 * self.n_frames
        # The host builds each relation, and counts the walks that bound a fold by vertex.
        n_arrays = len({step.positions for step in pass_.steps if isinstance(step, Related)})
        n_arrays += 4 * any(isinstance(s, Fold) and s.key and s.onto for s in pass_.own_steps)
        self.shared_bytes = 32 * graph.n_vertices + n_arrays * VERTEX_BYTES * graph.n_entries
        self.worker_bytes = _MIN_SENT_ROWS * self._sent_row_bytes + sum(
            16 * limbs_for(bounds(total)) * output_size(total.arity, graph) for total in self.totals
        )

    @property
    def sure_products(self) -> Mapping[Step, SparseProduct]:
        """A fold runs by rows after all if the device has no room for its matrix."""
        return self._counts

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        rows = _MIN_SENT_ROWS + spare_bytes // self._sent_row_bytes
        return self._create_workers(self._engines.lend(count, spare_bytes, stop), rows)

    def _create_workers(self, devices: list[Device], max_sent_rows: int) -> Sequence[Worker]:
        return [Worker(self, device, max_sent_rows) for device in devices]


class Worker(interpreter.Worker):
    def __init__(self, program: Program, device: Device, max_sent_rows: int) -> None:
        self._device, self._max_sent_rows = device, max_sent_rows
        super().__init__(program, device)
        self._products = Products(self._evaluator, device)

    def _create_total(self, size: int, bound: int) -> Total:
        return Total(self._device, size, bound)

    def run(self, first: int, last: int) -> None:
        super().run(first, last)
        for total in self._totals.values():
            total.commit()

    def _evict(self) -> None:
        for total in self._totals.values():
            total.evict()

    def _multiply(self, fold: Fold, product: SparseProduct, frame: Frame) -> bool:
        if isinstance(product, ValuedProduct):
            return self._multiply_keyed(fold, product, frame)
        assert isinstance(product, SpMV)
        if self._graph.n_vertices > self._sizer.max_rows(fold.table, (fold,)):
            return False
        terms = self._products.spmv(fold, product, frame)
        if terms and terms[0].size:
            self._add(fold, *terms)
        return terms is not None

    def _multiply_keyed(self, fold: Fold, product: ValuedProduct, frame: Frame) -> bool:
        """Add the rows of a frame, extended once more, to a fold by that last vertex."""
        assert fold.onto is not None
        if not self._products.has_room(product.relation):
            return False
        onto, weights = frame.ancestor(fold.onto), self._evaluator.value(product.weight, frame)
        X = Block(*frame.groups(fold.onto), frame.vertices, weights)
        if product.weight is not ONE:
            X = X.keep(self._arithmetic.nonzero(weights))
        if frame.table.parent is not fold.onto and len(X.columns):
            X = onto.known[fold].coalesce(X)
        for block in self._products.spgemm(product, X):
            self._device.stop.check()
            onto.known[fold].add(self._cut_product(block, fold, product.restriction, onto))
        return True

    def _send(self, vertices: Array, values: Wide) -> None:
        """The host may have less room than the device."""
        for start in range(0, len(vertices), self._max_sent_rows):
            part = slice(start, start + self._max_sent_rows)
            super()._send(vertices[part], values[part])
