"""Extending given rows by products with the adjacency matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..common.backend import BaseProgram, Stop
from ..common.extension import Children, Extender, Integers, lower_bounds
from ..ir.schedule import Pass
from ..ir.steps import Result, Side
from ..storage import segments
from ..storage.adjacency import Adjacency
from .engine import Array, BatchSize, Engine, Engines
from .growth import Subgraphs

_SIZE = BatchSize(item_bytes=128, n_batches=1)


class Program(BaseProgram):
    def __init__(
        self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Any], engines: Engines
    ) -> None:
        self._engines = engines
        engines.provision(self, _SIZE)

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        return [Worker(engine) for engine in self._engines.lend(count, spare_bytes, stop)]


class Worker(Extender):
    def __init__(self, engine: Engine) -> None:
        super().__init__(engine.graph)
        self._engine = engine

    def add_vertices(self, vertices: Integers, joined: int, work: int) -> Children:
        engine = self._engine

        def find(most: int) -> Iterator[tuple[Array, ...]]:
            own, bounds = map(engine.upload, (vertices, lower_bounds(vertices)))
            first = 0
            for part in Subgraphs(own, own, bounds).split(engine.A, most):  # links are not read
                near = part.find_neighbours(engine.A, most)
                is_kept = part.may_join(near) & (near.links & joined == joined)
                near = near.take(engine.xp.flatnonzero(is_kept))
                yield near.rows + first, near.vertices, near.links
                first += len(part.vertices)

        rows, heads, links = found = self._gather(find)
        groups = rows * vertices.shape[1] + np.frexp(links & -links)[1] - 1
        order = segments.sorting_order(groups * self._graph.n_vertices + heads)
        return Children(*(column.take(order) for column in found))

    def add_edges(self, vertices: Integers, floors: Integers, work: int) -> Children:
        engine, width = self._engine, vertices.shape[1]

        def find(most: int) -> Iterator[tuple[Array, ...]]:
            for start, end in segments.batches(self._graph.degrees.take(vertices.ravel()), most):
                tails, own = (engine.upload(a.ravel()[start:end]) for a in (vertices, floors))
                sets = engine.A.rows(tails).select(Side.ABOVE, own)
                for first, offsets, heads, _ in sets.entries(most):
                    cells = segments.owners(offsets, start + first)
                    yield cells // width, heads, cells % width

        return self._gather(find)

    def _gather(self, find: Callable[[int], Iterator[tuple[Array, ...]]]) -> Children:
        engine = self._engine

        def attempt() -> list[list[Any]]:
            return [[*map(engine.download, part)] for part in find(engine.capacity(_SIZE))]

        parts = [[np.zeros(0, np.int64)] * 3, *engine.attempt(attempt)]
        return Children(*map(np.concatenate, zip(*parts, strict=True)))
