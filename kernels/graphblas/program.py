"""A pass of steps on the host, and what it takes of the memory budget."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from lagpm.semirings import integers
from lagpm.semirings.integers import INT64_LIMIT, Exact

from ..batch import interpreter
from ..batch.engine import BatchSize
from ..batch.sizes import Footprint
from ..common.backend import Stop, output_size
from ..ir.bounds import Bounds
from ..ir.products import VectorProduct
from ..ir.schedule import Pass
from ..ir.steps import Fold, Mask, Result, Support
from ..ir.valued_products import find_products, valued_relations
from ..storage.adjacency import Adjacency
from .engine import Engines
from .folds import Worker

MIN_FRAME_BYTES, MAX_FRAME_BYTES = 1 << 19, 1 << 25
_ENTRY_BYTES, _WIDE_BYTES = 32, 64


class Program(interpreter.Program):
    slice_seconds = 8e-4
    footprint = Footprint(
        row=48,
        set=24,
        entry=_ENTRY_BYTES,
        scanned_entry=2,
        value=lambda bound: 8 if bound < INT64_LIMIT else _WIDE_BYTES,
        keyed_entry=lambda bound: _ENTRY_BYTES,
        few_rows=256,
    )

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        semiring, bounds = pass_.semiring, Bounds.of_pass(pass_, graph, inputs)
        inputs = {result: inputs[result] for result in pass_.inputs}
        if semiring.is_counting:  # −2^63 counts as wide, since int64 lacks its absolute value
            for r in pass_.factors:
                inputs[r] = integers.widened(integers.narrowed(inputs[r]), bounds(r))
        else:
            value_bytes = _WIDE_BYTES + semiring.bits // 8 if semiring.is_exact else 8
            self.footprint = self.footprint._replace(
                value=lambda _: value_bytes, keyed_entry=lambda _: _ENTRY_BYTES - 8 + value_bytes
            )
        super().__init__(pass_, graph, inputs, bounds)
        self.products, self._engines = find_products(pass_), Engines(graph, semiring)
        self.frame_size = BatchSize(1, self.n_frames, MIN_FRAME_BYTES, MAX_FRAME_BYTES)
        vectors = sum(isinstance(product, VectorProduct) for product in self.products.values())
        self.shared_bytes = (64 + 24 * vectors) * graph.n_vertices
        if relations := valued_relations(self.products):  # and a copy of the one being built
            self.shared_bytes += (len(relations) + 1) * (
                16 * graph.n_entries + 8 * graph.n_vertices
            )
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
