"""Colour coding: each random colouring gives colourful copies / P(a copy is colourful)."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._estimation.iterations import Estimator, Task
from lagpm._estimation.lifetimes import in_order, lay_out
from lagpm._estimation.partition import Partitioner, TableBuilder
from lagpm._estimation.plans import ColourPlan, Subtree
from lagpm._estimation.rows import TableRows, copied_links, copied_places
from lagpm._planner.cost.routines import colour_seconds
from lagpm._runtime.context import RunContext
from lagpm._runtime.progress import Progress
from lagpm._runtime.scheduler import execute
from lagpm._util import units
from lagpm._util.errors import MemoryBudgetError, OptionError
from lagpm.kernels.common.colour_pass import ROW_BYTES
from lagpm.kernels.ir.colour_steps import ColourBuffers, Colouring, ColourTable, Join, SpMM
from lagpm.kernels.ir.schedule import Pass
from lagpm.semirings.colours import MAX_COLOURS, Precision, colourful_chance

MAX_PLANNED_VERTICES = 64
_ROUND_SECONDS, _ROUND_VERTICES = 0.02, 1 << 17
_LINKING_BYTES = 18  # for each entry of A, while a matrix between two tables is built
SAMPLING_ADVICE = "strategy='sampling' needs no such tables."


class ColourCoding(Estimator):
    """Estimates several patterns from the same colourings.

    With `roots`, there is one pattern, and the estimates are by rank: the copies in which a vertex
    plays the role of one of those.
    """

    strategy = "colours"
    _PORTABLE = ("_seed", "_colouring", "_outputs", "_shares", "_is_local", "_round")

    def __init__(self, task: Task, run: RunContext) -> None:
        super().__init__(task, run)
        patterns, self._is_local = task.patterns, task.roots is not None
        k = max(len(pattern.shape) for pattern in patterns)
        self._colouring = Colouring(k, Precision.of(k, self._graph.max_degree))
        self.chances = np.array([colourful_chance(k, len(p.shape)) for p in patterns])
        self._table = cache(TableBuilder(TableRows(task.graph, run.check), self._colouring).table)
        roots = task.roots
        roles = [1] if roots is None else [patterns[0].orbits[v].bit_count() for v in roots]
        self._shares = [n / pattern.automorphisms for pattern in patterns for n in roles]
        self._round: Round | None = None

    def choose(self) -> ColourPlan:
        """The roots that take the least time, or the least memory if those do not fit."""
        plan = self.cheapest(lambda order: sum(map(colour_seconds, order)))
        fits = self.peak_bytes(in_order(map(self._table, plan.trees))) <= self._run.memory
        return plan if fits else self.cheapest(self.peak_bytes)

    def cheapest(self, cost: Callable[[list[ColourTable]], float]) -> ColourPlan:
        """One root for each pattern in turn, given the tables that the others already need."""
        rooted, task = Partitioner(self._colouring.n_colours).rooted, self.task
        if task.roots is not None:
            return ColourPlan(tuple(rooted(task.patterns[0], v) for v in task.roots))
        chosen: list[Subtree] = []
        for pattern in task.patterns:
            trees = [rooted(pattern, v) for v in pattern.representatives()]
            chosen.append(min(trees, key=lambda t: cost(in_order(map(self._table, [*chosen, t])))))
        return ColourPlan(tuple(chosen))

    def follow(self, method: ColourPlan) -> None:
        self._outputs = [*map(self._table, method.trees)]
        order = in_order(self._outputs)
        self.seconds, self.needed = sum(map(colour_seconds, order)), self.peak_bytes(order)

    def require_room(self) -> None:
        k, budget = self._colouring.n_colours, self._run.memory
        if self.needed > budget:
            remedy = "Pass a larger memory="
            if k > MAX_COLOURS:
                remedy = f"No budget would do, since it takes at most {MAX_COLOURS} vertices"
            raise MemoryBudgetError(
                f"colour coding with {k} colours needs {units.size(self.needed)} ({self.needed} "
                f"bytes) of working memory on this graph, and the budget is {units.size(budget)}. "
                f"{remedy}; {SAMPLING_ADVICE}"
            )
        if k > MAX_COLOURS:
            raise too_many_colours(k)

    def draw(self, first: int, most: int, progress: Callable[[int], Progress]) -> NDArray[Any]:
        affordable = min(
            _ROUND_SECONDS / self.seconds,
            _ROUND_VERTICES / self._graph.n_vertices,
            self._run.memory / self.needed,
        )
        count = max(min(most, int(affordable)), 1)
        bits = np.random.PCG64(self._seed).advance(first * self._graph.n_vertices)
        uniform = np.random.Generator(bits).random((count, self._graph.n_vertices))
        colours = (uniform * self._colouring.n_colours).astype(np.uint8)
        return self.colourful(colours, progress(count)) / self.chances

    def colourful(
        self, colours: NDArray[np.uint8], progress: Progress | None = None
    ) -> NDArray[np.float64]:
        """The colourful copies under each row of colours, which are by rank.

        On a small graph, n colourings run as one colouring of n copies of the graph.
        """
        copies = len(colours)
        if self._round is None or self._round.copies != copies:
            self._round = None  # its memory is released first
            self._round = Round(self._outputs, copies)
        outputs, passes, tables = self._round.outputs, self._round.passes, self._round.tables
        run = replace(self._run, memory=self._run.memory - self._round.nbytes)
        given = {self._colouring: ColourBuffers(colours.T.ravel(), tables, self._round.kept)}
        execute(passes, set(), self._graph, run, given, progress)
        counts = np.zeros((copies, self._graph.n_vertices if self._is_local else len(outputs)))
        for number, (table, share) in enumerate(zip(outputs, self._shares, strict=True)):
            by_row = self._colouring.precision.counts(tables[table], table.size).reshape(-1, copies)
            if self._is_local:
                counts[:, self._outputs[number].places.vertices] += by_row.T * share
            else:
                counts[:, number] = by_row.T.copy().sum(1) * share
        return counts

    def peak_bytes(self, order: Sequence[ColourTable]) -> int:
        """The peak of a colouring, with one worker."""
        backend = importlib.import_module(f"lagpm.kernels.{self._run.backend_name}.colours")
        passing = (ROW_BYTES * t.places.count + sum(backend.Program.needs(t)) for t in order)
        return int(_lasting_bytes(order) + max(*passing, _LINKING_BYTES * self._graph.n_entries))


class Round:
    """The passes for some copies of the graph, and their tables.

    These are allocated once, since fresh pages can cost more than the arithmetic that fills them.
    """

    def __init__(self, outputs: Sequence[ColourTable], copies: int) -> None:
        self.copies, self.outputs = copies, _copy_steps(outputs, copies)
        self.kept: dict[Any, Any] = {}
        order = in_order(self.outputs)
        self.passes = [(Pass((table,)), colour_seconds(table)) for table in order]
        self.nbytes, (starts, size) = _lasting_bytes(order), lay_out(order)
        memory, dtype = np.empty(size, np.uint8), order[0].colouring.precision.dtype
        self.tables: dict[ColourTable, NDArray[Any]] = {
            table: np.ndarray((len(table.places.vertices), table.width), dtype, memory, start)
            for table, start in starts.items()
        }


def _lasting_bytes(order: Sequence[ColourTable]) -> int:
    """The tables, and the matrices between them."""
    links = {spmm.links: table.places for table in order for spmm in table.spmms}
    return lay_out(order)[1] + sum(8 * L.count + 24 * rows.count for L, rows in links.items())


def too_many_colours(k: int) -> OptionError:
    return OptionError(
        f"colour coding takes at most {MAX_COLOURS} vertices, since its tables double with each, "
        f"and the pattern has {k}; {SAMPLING_ADVICE}"
    )


def _copy_steps(outputs: Sequence[ColourTable], copies: int) -> list[ColourTable]:
    """The same steps on several copies of the graph."""
    places, links = cache(copied_places), cache(copied_links)

    @cache
    def copy(step: Any) -> Any:
        match step:
            case ColourTable(colouring, rows, value, summed):
                return ColourTable(colouring, places(rows, copies), copy(value), summed)
            case SpMM(matrix, source, same_vertex):
                return SpMM(links(matrix, copies), copy(source), same_vertex)
            case Join(left, right):
                return Join(copy(left), copy(right))

    return list(outputs) if copies == 1 else [copy(output) for output in outputs]
