"""Frequent patterns by minimum-image support, grown an edge at a time.

A pattern's domains lie within those of each smaller pattern that it contains. So a pattern is
searched for only if all of those are frequent, and only among what their domains have in common.
A domain is an integer whose bit i stands for the i-th vertex with the label in question.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lagpm._graph.attributes import Coded
from lagpm._mining.labelled import Canonical, LabelledPattern, LabelSet, canonical_form, one_graph
from lagpm._pattern.bitgraph import components, shape_of
from lagpm._pattern.pattern import Pattern
from lagpm._planner.cost.model import domains_seconds
from lagpm._results.tables import ResultTable
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.scheduler import execute, require_memory
from lagpm._util.arguments import flag, integer
from lagpm.kernels.common.domains import bits_of
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import ROOT, CandidatePattern, Domains, Parameter
from lagpm.kernels.storage.adjacency import Adjacency

if TYPE_CHECKING:
    from typing_extensions import Unpack

# The frequent patterns of one size, in canonical form, with the domain of each vertex.
_Level = dict[LabelledPattern, list[int]]

_BY_LABEL, _EDGE_LABELS = Parameter(0, 1), Parameter(1, 2)
_MAX_BATCH_BYTES = 1 << 25
_SORT_BYTES = 48  # for each position, while the edges are grouped by their labels


def frequent_patterns(
    graph: Any,
    min_support: int,
    max_edges: int,
    *,
    edge_labels: bool = False,
    **options: Unpack[Options],
) -> dict[Pattern, int]:
    """Every connected pattern of 1 to `max_edges` edges with at least this support.

    The *domain* of a pattern's vertex is the set of graph vertices that embeddings take it to,
    and the *support* is the size of the smallest domain. Copies need not be induced, and
    direction is ignored. Patterns come by number of edges, and then by falling support.

    Parameters
    ----------
    graph
        A `Graph` or anything that it accepts. If it has vertex labels, so have the patterns.
        A vertex whose label is None then takes no part.
    edge_labels
        Whether the patterns have edge labels too. An edge whose label is None then takes no part.

    Examples
    --------
    >>> frequent_patterns([[0, 1, 1], [1, 0, 0], [1, 0, 0]], min_support=1, max_edges=2)
    {Pattern('edge'): 3, Pattern('wedge'): 1}
    """
    min_support = integer("min_support", min_support, 1)
    max_edges = integer("max_edges", max_edges, 1)
    run, data = RunContext.start(options, ("auto",)), one_graph(graph, "frequent_patterns")
    label_set = LabelSet(data, data.labels is not None, flag("edge_labels", edge_labels))
    miner = _Miner(data.adjacency, label_set, min_support, run)
    found = ResultTable(header=("pattern", "support"))
    for level in miner.levels(max_edges):
        supports = {form: min(map(int.bit_count, domains)) for form, domains in level.items()}
        for form in sorted(supports, key=lambda form: (-supports[form], form)):
            run.check()
            found[label_set.pattern(form)] = supports[form]
    return found


class _Miner:
    def __init__(
        self, graph: Adjacency, label_set: LabelSet, min_support: int, run: RunContext
    ) -> None:
        self._graph, self._min_support, self._run = graph, min_support, run
        require_memory(_SORT_BYTES * (graph.n_entries + graph.n_vertices), run)
        labels = _codes(label_set.vertices, graph.n_vertices)
        by_label = labels.argsort(kind="stable")
        self._starts = labels[by_label].searchsorted(np.arange(labels.max(initial=0) + 1))
        self._given = {_BY_LABEL: by_label.astype(np.int32)}
        if label_set.edges is not None:
            self._given[_EDGE_LABELS] = label_set.edges.codes
        # For each label, the frequent edges at such a vertex: by (edge's label, other end's
        # label), the vertices that have one.
        self._ends: dict[int, dict[tuple[int, int], int]] = defaultdict(dict)
        self._find_edges(labels, _codes(label_set.edges, graph.n_entries), by_label)

    def _find_edges(
        self, labels: NDArray[Any], edge_labels: NDArray[Any], by_label: NDArray[Any]
    ) -> None:
        tails, places = self._graph.rows, np.empty_like(by_label)
        places[by_label] = np.arange(len(by_label))
        kinds = np.stack([labels[tails], edge_labels, labels[self._graph.indices]])
        order = np.lexsort(kinds)
        kinds = kinds[:, order]
        cuts = np.r_[0, np.flatnonzero(np.diff(kinds).any(axis=0)) + 1, len(order)]
        domains = {}
        for group in np.flatnonzero(np.diff(cuts) >= self._min_support):
            self._run.check()
            own, _, _ = kind = tuple(kinds[:, cuts[group]].tolist())
            if min(kind) >= 0:
                ends = tails[order[cuts[group] : cuts[group + 1]]]
                domains[kind] = bits_of(places[ends] - self._starts[own])
        for (own, code, other), domain in domains.items():
            if self._are_large([domain, domains.get((other, code, own), 0)]):
                self._ends[own][code, other] = domain

    def _are_large(self, domains: Iterable[int]) -> bool:
        return min(map(int.bit_count, domains)) >= self._min_support

    def levels(self, max_edges: int) -> Iterator[_Level]:
        level = {
            LabelledPattern((own, other), ((0, 1, code),)): [domain, self._ends[other][code, own]]
            for own, ends in self._ends.items()
            for (code, other), domain in ends.items()
            if own <= other
        }
        for n_edges in range(2, max_edges + 1):
            if not level:
                return
            yield level
            patterns, level = self._patterns(level), {}
            for batch in self._batches(patterns):
                level |= self._searched(batch, is_last=n_edges == max_edges)
        yield level

    def _patterns(self, level: _Level) -> Iterator[tuple[LabelledPattern, CandidatePattern]]:
        seen = set()
        for parent, domains in level.items():
            for child in self._children(parent, domains):
                self._run.check()
                labelled = canonical_form(child)
                if labelled.form not in seen:
                    seen.add(labelled.form)
                    if (pattern := self._as_candidate(labelled, level)) is not None:
                        yield labelled.form, pattern

    def _children(self, parent: LabelledPattern, domains: list[int]) -> Iterator[LabelledPattern]:
        """The parent with a frequent edge more, which enough of its domains' vertices have."""
        (labels, edges), orbits = parent, canonical_form(parent).orbits
        joined, k = {(u, v) for u, v, _ in edges}, len(labels)
        for u in map(orbits.index, set(orbits)):
            for (code, other), ends in self._ends[labels[u]].items():
                if not self._are_large([domains[u] & ends]):
                    continue
                yield LabelledPattern((*labels, other), tuple(sorted([*edges, (u, k, code)])))
                for v in range(u + 1, k):
                    if labels[v] == other and (u, v) not in joined:
                        yield LabelledPattern(labels, tuple(sorted([*edges, (u, v, code)])))

    def _as_candidate(self, labelled: Canonical, level: _Level) -> CandidatePattern | None:
        form, _, orbits = labelled
        candidates = [-1] * (max(orbits) + 1)
        for vertices, part in _without_an_edge(form):
            smaller = canonical_form(part)
            if smaller.form not in level:
                return None
            for v, domain in zip(smaller.order, level[smaller.form], strict=True):
                candidates[orbits[vertices[v]]] &= domain
        if not self._are_large(candidates):
            return None
        links = [[0] * len(orbits) for _ in orbits]
        for u, v, code in form.edges:
            links[u][v] = links[v][u] = code + 1
        starts = (int(self._starts[form.labels[orbits.index(o)]]) for o in range(len(candidates)))
        return CandidatePattern(tuple(map(tuple, links)), orbits, tuple(starts), tuple(candidates))

    def _batches(
        self, patterns: Iterable[tuple[LabelledPattern, CandidatePattern]]
    ) -> Iterator[dict[LabelledPattern, CandidatePattern]]:
        batch, size = {}, 0
        for form, pattern in patterns:
            batch[form], size = pattern, size + pattern.nbytes
            if size >= min(self._run.memory // 16, _MAX_BATCH_BYTES):
                yield batch
                batch, size = {}, 0
        if batch:
            yield batch

    def _searched(self, batch: dict[LabelledPattern, CandidatePattern], is_last: bool) -> _Level:
        edge_labels = _EDGE_LABELS if _EDGE_LABELS in self._given else None
        patterns = tuple(batch.values())
        step = Domains(ROOT, _BY_LABEL, edge_labels, patterns, self._min_support, is_last)
        passes = [(Pass((step,)), domains_seconds(step))]
        rows = execute(passes, {step}, self._graph, self._run, given=self._given)[step]
        found = dict(zip(map(tuple, rows.vertices.tolist()), rows.values, strict=True))
        return {
            form: [found[number, orbit] for orbit in pattern.orbits]
            for number, (form, pattern) in enumerate(batch.items())
            if (number, 0) in found
        }


def _codes(labels: Coded | None, length: int) -> NDArray[np.int32]:
    """Zeros where there are no labels, and −1 for the label None."""
    if labels is None:
        return np.zeros(length, np.int32)
    is_none = np.array([value is None for value in labels.values], np.bool_)
    return np.where(is_none[labels.codes], np.int32(-1), labels.codes)


def _without_an_edge(form: LabelledPattern) -> Iterator[tuple[list[int], LabelledPattern]]:
    """The connected parts with all edges but one, and the vertices that each keeps."""
    k = len(form.labels)
    for edges in combinations(form.edges, len(form.edges) - 1):
        vertices = sorted({v for edge in edges for v in edge[:2]})
        shape = shape_of(k, (edge[:2] for edge in edges))
        if len(components(shape, sum(1 << v for v in vertices))) == 1:
            renumbered = tuple((vertices.index(u), vertices.index(v), c) for u, v, c in edges)
            yield vertices, LabelledPattern(tuple(form.labels[v] for v in vertices), renumbered)
