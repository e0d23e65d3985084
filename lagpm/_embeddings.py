"""The embedding table, for mining tasks that have no function of their own."""

from __future__ import annotations

import copy
import operator
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lagpm._attributes import Coded
from lagpm._batch import Batch
from lagpm._errors import ArgumentTypeError, OptionError, PatternError
from lagpm._forms import Alphabet, Form, canonical_form, one_graph
from lagpm._options import Options, Run, _one_of, flag, integer
from lagpm._pattern import Pattern
from lagpm._progress import Progress
from lagpm._scheduler import require_memory

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from lagpm.kernels.graphblas.growth import Subgraphs

_MIN_ENTRIES, _MAX_ENTRIES = 1 << 8, 1 << 16
_SUPPORTS = ("count", "minimum-image")
_ROOT_SLICES = 16  # for the progress bar


class _Walk:
    """One run through a table: its clock, and the size of its slices."""

    def __init__(self, table: Embeddings) -> None:
        self.run, self.graph = Run.start(table._options, ("auto",)), table._graph._adjacency
        # Each extension holds one slice, and the last is also compared, sorted and renumbered.
        widths = range(1, table._width + 1)
        entry_bytes = sum(64 + 80 * width for width in widths) + 24 * table._width**2
        longest = max(_MIN_ENTRIES, (table._width - 1) * self.graph.max_degree)
        shared_bytes = 32 * self.graph.n_entries
        require_memory(shared_bytes + entry_bytes * longest, self.run)
        self.entries = min((self.run.memory - shared_bytes) // entry_bytes, _MAX_ENTRIES)

    def roots(self) -> Generator[Subgraphs, None, None]:
        from lagpm.kernels.graphblas.growth import Subgraphs

        n = self.graph.n_vertices
        step = min(max(n // _ROOT_SLICES, _MIN_ENTRIES), self.entries)
        with closing(Progress(self.run)) as progress:
            for first in range(0, n, step):
                progress.show(self.graph.indptr[first] / max(self.graph.n_entries, 1))
                yield Subgraphs.of_vertices(np.arange(first, min(first + step, n)))

    def checked(self, parts: Iterable[Subgraphs]) -> Iterator[Subgraphs]:
        for part in parts:
            self.run.check()
            if len(part.vertices):
                yield part


_Stage = Callable[[Iterator["Subgraphs"], _Walk], Iterator["Subgraphs"]]


class Embeddings:
    """A table with one row for each connected subgraph. At first the rows are the vertices.

    `extend`, `filter` and `limit` return a new table and compute nothing. `count`, `aggregate`
    and iteration, which yields each `Batch`, run all the steps a slice at a time, so the table
    is never held whole. Callbacks run on the calling thread. Direction is ignored.

    Parameters
    ----------
    graph
        A `Graph` or anything that it accepts.
    labels, edge_labels
        Whether the rows' patterns carry the graph's vertex labels and edge labels.
    options
        `memory`, `timeout` and `progress` hold for each run.

    Examples
    --------
    >>> paw = [[0, 1, 1, 1], [1, 0, 1, 0], [1, 1, 0, 0], [1, 0, 0, 0]]
    >>> triples = Embeddings(paw).extend().extend()
    >>> triples.aggregate()
    {Pattern('wedge'): 2, Pattern('triangle'): 1}
    >>> triples.filter(lambda batch: (batch.vertices == 3).any(axis=1)).count()
    2
    """

    def __init__(
        self,
        graph: Any,
        *,
        labels: bool = False,
        edge_labels: bool = False,
        **options: Unpack[Options],
    ) -> None:
        Run.start(options, ("auto",)).require_here("Embeddings")
        self._graph, self._options = one_graph(graph, "Embeddings"), options
        self._alphabet = Alphabet(
            self._graph, flag("labels", labels), flag("edge_labels", edge_labels)
        )
        self._stages: tuple[tuple[str, _Stage], ...] = ()
        self._by: str | None = None
        self._width = 1  # of the widest row

    def extend(self, by: str = "vertex") -> Embeddings:
        """Grow each row by a neighbouring ``"vertex"`` with all its edges, or by one ``"edge"``.

        Each larger subgraph appears once, as the child of just one of the rows that it contains.
        It is lost if that row was filtered out.
        """
        from lagpm.kernels.graphblas.growth import MAX_VERTICES, grown

        by = _one_of("by", by, ("vertex", "edge"))
        if self._by not in (None, by):
            raise OptionError(
                f"by={by!r}, but this table grew by {self._by}, and a table grows in one way. "
                "Start a new one."
            )
        if self._width == MAX_VERTICES:
            raise OptionError(f"a table can be extended {MAX_VERTICES - 1} times, and no more.")

        def stage(parts: Iterator[Subgraphs], walk: _Walk) -> Iterator[Subgraphs]:
            for part in parts:
                yield from grown(part, walk.graph, by == "edge", walk.entries)

        table = self._then(f"extend by {by}", stage)
        table._by, table._width = by, self._width + 1
        return table

    def filter(self, keep: Callable[[Batch], ArrayLike] | Iterable[Any]) -> Embeddings:
        """Keep some rows: `keep` gives a boolean for each row of a `Batch`, or lists patterns."""
        test = keep if callable(keep) else self._has_pattern_in(keep)

        def stage(parts: Iterator[Subgraphs], walk: _Walk) -> Iterator[Subgraphs]:
            for part in parts:
                kept = np.asarray(test(self._batch(part)))
                if kept.dtype != np.bool_ or kept.shape != (len(part.vertices),):
                    raise OptionError(
                        f"the filter returned {kept.dtype} of shape {kept.shape} for a batch of "
                        f"{len(part.vertices)} rows. It must return one boolean for each row."
                    )
                yield part.take(np.flatnonzero(kept))

        return self._then("filter", stage)

    def limit(self, rows: int) -> Embeddings:
        """Keep the first rows. The steps before this one stop once there are so many."""
        rows = integer("rows", rows, 0)

        def stage(parts: Iterator[Subgraphs], walk: _Walk) -> Iterator[Subgraphs]:
            left = rows
            while left > 0 and (part := next(parts, None)) is not None:
                yield part.take(slice(left))
                left -= len(part.vertices)

        return self._then(f"limit {rows}", stage)

    def count(self) -> int:
        """The number of rows."""
        return sum(map(len, self))

    def aggregate(
        self,
        support: str | Callable[[Batch], Any] = "count",
        combine: Callable[[Any, Any], Any] = operator.add,
    ) -> dict[Pattern, Any]:
        """The support of each pattern that occurs among the rows.

        Parameters
        ----------
        support
            ``"count"`` for its rows, ``"minimum-image"`` for the size of its smallest domain, or
            a function of a `Batch` whose rows all have one `pattern`. Column i of that batch is
            the pattern's vertex i.
        combine
            Merges two values of that function for one pattern.
        """
        name = None if callable(support) else _one_of("support", support, _SUPPORTS)
        if not callable(combine):
            raise ArgumentTypeError(
                f"combine={combine!r}, but it must be a function of two values."
            )
        totals: dict[Form, Any] = {}
        pattern_of = cache(self._alphabet.pattern)
        for batch in self:
            for form, rows, order in batch._groups():
                if callable(support):
                    value = support(batch._renumbered(rows, order, pattern_of(form)))
                    totals[form] = combine(totals[form], value) if form in totals else value
                elif name == "count":
                    totals[form] = totals.get(form, 0) + len(rows)
                else:
                    orbits = canonical_form(form).orbits
                    domains = totals.setdefault(form, [set() for _ in set(orbits)])
                    for orbit, column in zip(orbits, order, strict=True):
                        domains[orbit].update(np.unique(batch._ranks[rows, column]).tolist())
        if name == "minimum-image":
            totals = {form: min(map(len, domains)) for form, domains in totals.items()}
        forms = sorted(totals, key=lambda form: (len(form.edges), form))
        return {pattern_of(form): totals[form] for form in forms}

    def __iter__(self) -> Iterator[Batch]:
        walk = _Walk(self)
        with closing(walk.roots()) as roots:
            parts = walk.checked(roots)
            for _, stage in self._stages:
                parts = walk.checked(stage(parts, walk))
            yield from map(self._batch, parts)

    def __repr__(self) -> str:
        return f"<Embeddings: {', '.join(['vertices', *(name for name, _ in self._stages)])}>"

    def _then(self, name: str, stage: _Stage) -> Embeddings:
        table = copy.copy(self)
        table._stages += ((name, stage),)
        return table

    def _batch(self, part: Subgraphs) -> Batch:
        return Batch(self._graph, self._alphabet, part.vertices, part.links)

    def _has_pattern_in(self, specs: Iterable[Any]) -> Callable[[Batch], ArrayLike]:
        if isinstance(specs, str | Pattern):
            specs = [specs]
        if not isinstance(specs, Iterable):
            raise ArgumentTypeError(
                f"filter got {specs!r}, but it takes a function of a batch, or some patterns."
            )
        patterns = set(map(Pattern, specs))
        for pattern in patterns:
            self._require_comparable(pattern)
        is_kept = cache(lambda form: self._alphabet.pattern(form) in patterns)

        def test(batch: Batch) -> ArrayLike:
            kept = np.zeros(len(batch), np.bool_)
            for form, rows, _ in batch._groups():
                kept[rows] = is_kept(form)
            return kept

        return test

    def _require_comparable(self, pattern: Pattern) -> None:
        """A row has exactly one pattern, so wildcards, arcs and absent edges would match none."""
        edge_labels = [(pattern.edge_labels or {}).get(edge) for edge in pattern.edges]
        if (
            not (pattern.directed or pattern.absent)
            and _could_carry(pattern.labels or [None], self._alphabet.vertices)
            and _could_carry(edge_labels, self._alphabet.edges)
        ):
            return
        raise PatternError(
            f"no row can have the pattern {pattern}. A row's pattern is undirected, without absent "
            "edges, and labelled throughout if the table was made with labels=True or "
            "edge_labels=True, and otherwise not at all. Filter with a function instead."
        )


def _could_carry(labels: Sequence[Any], coded: Coded | None) -> bool:
    if coded is None:
        return all(label is None for label in labels)
    return None in coded.values or None not in labels
