"""Colour coding: each random colouring gives colourful copies / P(a copy is colourful)."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm import _units
from lagpm._errors import MemoryBudgetError, OptionError
from lagpm._estimates.demands import Demands, Host
from lagpm._estimates.partition import Partitioner, held_bytes, in_order, seconds_of, spreads_of
from lagpm._estimates.rows import Rows, copied_links, copied_places
from lagpm._options import Run
from lagpm._progress import Progress
from lagpm._scheduler import backend_name, execute
from lagpm.kernels.colour_pass import ROW_BYTES
from lagpm.kernels.colour_steps import Colouring, ColourTable, Join, Spread
from lagpm.kernels.schedule import Nest
from lagpm.semirings.colours import MAX_COLOURS, Precision, colourful_chance

MAX_PLANNED_VERTICES = 64
_ROUND_SECONDS, _ROUND_VERTICES = 0.02, 1 << 17
SAMPLING_ADVICE = "strategy='sampling' needs no such tables."


class ColourCoding:
    """Estimates several patterns from the same colourings.

    With `roots`, there is one pattern, and the estimates are by rank: the copies in which a vertex
    plays the role of one of those.
    """

    strategy = "colours"

    def __init__(
        self,
        host: Host,
        patterns: Sequence[Demands],
        roots: Sequence[int] | None,
        seed: int,
        run: Run,
    ) -> None:
        self._graph, self._run, self._is_local = host.adjacency, run, roots is not None
        self._random = np.random.default_rng(seed)
        k = max(len(pattern.shape) for pattern in patterns)
        self._colouring = Colouring(k, Precision.of(k, host.adjacency.max_degree))
        self.chances = np.array([colourful_chance(k, len(p.shape)) for p in patterns])
        partitioner = Partitioner(Rows(host, run.check), self._colouring)
        if roots is None:
            choices = [[partitioner.rooted(p, v) for v in p.representatives()] for p in patterns]
            self._shares = [1 / pattern.automorphisms for pattern in patterns]
        else:
            (pattern,) = patterns
            choices = [[partitioner.rooted(pattern, v)] for v in roots]
            self._shares = [pattern.orbits[v].bit_count() / pattern.automorphisms for v in roots]
        self._outputs = _cheapest(choices, lambda order: sum(map(seconds_of, order)))
        if self._bytes(in_order(self._outputs)) > run.memory:
            self._outputs = _cheapest(choices, self._bytes)
        order = in_order(self._outputs)
        self.seconds, self.needed = sum(map(seconds_of, order)), self._bytes(order)
        self._round = 1, self._outputs

    def require_room(self) -> None:
        k, budget = self._colouring.n_colours, self._run.memory
        if self.needed > budget:
            raise MemoryBudgetError(
                f"colour coding with {k} colours needs {_units.size(self.needed)} ({self.needed} "
                f"bytes) of working memory on this graph, and the budget is {_units.size(budget)}. "
                f"Pass a larger memory=; {SAMPLING_ADVICE}"
            )
        if k > MAX_COLOURS:
            raise too_many_colours(k)

    def draw(self, most: int, progress: Callable[[int], Progress]) -> NDArray[np.float64]:
        """A row of estimates for each of the next colourings, at least one."""
        affordable = min(
            _ROUND_SECONDS / self.seconds,
            _ROUND_VERTICES / self._graph.n_vertices,
            self._run.memory / self.needed,
        )
        count = max(min(most, int(affordable)), 1)
        uniform = self._random.random((count, self._graph.n_vertices))
        colours = (uniform * self._colouring.n_colours).astype(np.uint8)
        return self.colourful(colours, progress(count)) / self.chances

    def colourful(
        self, colours: NDArray[np.uint8], progress: Progress | None = None
    ) -> NDArray[np.float64]:
        """The colourful copies under each row of colours, which are by rank.

        On a small graph, many colourings run as one of as many copies of the graph.
        """
        copies = len(colours)
        if copies != self._round[0]:
            self._round = copies, _copied(self._outputs, copies)
        outputs = self._round[1]
        order = in_order(outputs)
        passes = [(Nest((table,)), seconds_of(table)) for table in order]
        run = replace(self._run, memory=self._run.memory - self._structure_bytes(order))
        given: Any = {self._colouring: colours.T.ravel()}
        found = execute(passes, set(outputs), self._graph, run, given=given, progress=progress)
        counts = np.zeros((copies, self._graph.n_vertices if self._is_local else len(outputs)))
        for number, (table, share) in enumerate(zip(outputs, self._shares, strict=True)):
            by_row = self._colouring.precision.counts(found[table], table.size).reshape(-1, copies)
            if self._is_local:
                counts[:, self._outputs[number].places.vertices] += by_row.T * share
            else:
                counts[:, number] = by_row.T.copy().sum(1) * share
        return counts

    def _structure_bytes(self, order: Sequence[ColourTable]) -> int:
        links = {spread.links: table.places for table in order for spread in spreads_of(table)}
        return sum(8 * matrix.count + 24 * places.count for matrix, places in links.items())

    def _bytes(self, order: Sequence[ColourTable]) -> int:
        """The peak of a colouring, with one worker."""
        program = importlib.import_module(
            f"lagpm.kernels.{backend_name(self._run)}.colours"
        ).Program
        peak = max(
            held + ROW_BYTES * table.places.count + sum(program.needs(table))
            for table, held in zip(order, held_bytes(order), strict=True)
        )
        return int(peak + self._structure_bytes(order) + self._graph.n_vertices)


def too_many_colours(k: int) -> OptionError:
    return OptionError(
        f"colour coding takes at most {MAX_COLOURS} vertices, since its tables double with each, "
        f"and the pattern has {k}; {SAMPLING_ADVICE}"
    )


def _cheapest(
    choices: Sequence[Sequence[ColourTable]], cost: Callable[[list[ColourTable]], float]
) -> list[ColourTable]:
    """One root for each pattern in turn, given the tables that the others already need."""
    chosen: list[ColourTable] = []
    for tables in choices:
        chosen.append(min(tables, key=lambda table: cost(in_order([*chosen, table]))))
    return chosen


def _copied(outputs: Sequence[ColourTable], copies: int) -> list[ColourTable]:
    """The same steps on several copies of the graph."""
    places, links = cache(copied_places), cache(copied_links)

    @cache
    def copy(step: Any) -> Any:
        match step:
            case ColourTable(colouring, rows, value, summed):
                return ColourTable(colouring, places(rows, copies), copy(value), summed)
            case Spread(matrix, source, same_vertex):
                return Spread(links(matrix, copies), copy(source), same_vertex)
            case Join(left, right):
                return Join(copy(left), copy(right))

    return list(outputs) if copies == 1 else [copy(output) for output in outputs]
