"""`estimate_motifs`, and its result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from lagpm._counting import census
from lagpm._estimation.api import Estimate, EstimateCall
from lagpm._estimation.sampled_census import SampledCensus
from lagpm._estimation.shortcuts import local_options
from lagpm._estimation.spanning_trees import embeddings
from lagpm._graph.data import GraphData
from lagpm._pattern.bitgraph import components, shape_of
from lagpm._pattern.constraints import ConstraintKind
from lagpm._pattern.pattern import Pattern, pattern_data
from lagpm._results.tables import ResultTable
from lagpm._runtime.context import Options
from lagpm._util.arguments import flag, integer
from lagpm._util.calls import Call
from lagpm._util.collector import paused_collection
from lagpm._util.errors import MemoryBudgetError, OptionError, RunTimeoutError
from lagpm._util.interrupts import interruptible
from lagpm.kernels.common.tree_samples import Tree

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LARGEST = {False: 8, True: 6}  # by whether the motifs are directed


@interruptible
def estimate_motifs(
    graph: Any,
    k: int,
    *,
    directed: bool = False,
    labels: bool = False,
    rel_error: float = 0.05,
    confidence: float = 0.95,
    min_share: float = 0.001,
    iterations: int | None = None,
    seed: int | None = None,
    **options: Unpack[Options],
) -> Any:
    """Estimate the induced copies of every connected pattern of k vertices.

    Parameters
    ----------
    graph, directed, labels
        As for `count_motifs`.
    k
        Up to 8, or 6 if directed.
    rel_error, confidence, min_share
        It stops once, at this confidence, all the patterns with at least `min_share` of the total
        are within `rel_error` together. Rarer ones are listed too, with wider intervals.
    iterations
        The most sets of vertices to draw. With ``rel_error=0``, it draws them all.
    seed
        The same seed gives the same draws, on every back end and for any number of threads.
    **options
        As for `count_pattern`. At a `timeout` it returns what it has, if anything. It counts
        exactly where that is quicker, unless it has `iterations` or ``strategy="trees"``.

    Returns
    -------
    dict
        An `Estimate` for each `Pattern` that was seen, commonest first. Looking up another motif
        of the census gives the value 0 with an upper limit. It has `to_frame()` and `plot()`.

    Examples
    --------
    >>> found = estimate_motifs(np.ones((9, 9)), 4, seed=1)
    >>> [(str(pattern), round(each.value, -1)) for pattern, each in found.items()]
    [('4-clique', 130.0)]
    >>> found[Pattern("4-cycle")].high < 1
    True
    """
    directed, labels = flag("directed", directed), flag("labels", labels)
    advice = " For chosen larger patterns, use estimate_patterns with induced=True."
    k = integer("k", k, 1, _LARGEST[directed], advice)
    if not isinstance(min_share, Real) or not 0 <= min_share <= 1:
        raise OptionError(f"min_share={min_share!r}, but it must lie from 0 to 1, like 0.001.")
    call = EstimateCall(rel_error, confidence, iterations, seed, options, ("auto", "trees"))

    return call.for_each(
        graph, lambda filtered: _census(filtered.graph, k, directed, labels, float(min_share), call)
    )


def _census(
    graph: GraphData, k: int, directed: bool, labels: bool, min_share: float, call: EstimateCall
) -> MotifEstimates:
    goal, run = call.goal, call.run
    sampled = SampledCensus(graph, k, directed, labels, call.seed, run)
    if not sampled.finish(goal, min_share, call.may_count and not (run.checkpoint or run.cluster)):
        with suppress(RunTimeoutError, MemoryBudgetError):
            return _counted(graph, k, directed, labels, call)
        with suppress(RunTimeoutError):
            sampled.finish(goal, min_share, may_count=False)
    (untimed := Call()).check = None  # what was drawn before a timeout is still tabulated
    return untimed.run(lambda: _tabulated(sampled, labels, call))


def _tabulated(sampled: SampledCensus, labels: bool, call: EstimateCall) -> MotifEstimates:
    goal, k, directed = call.goal, sampled.layout.size, sampled.kind.directed
    facts = int(sampled.draws.sum()), goal.confidence
    unseen = Estimate(0.0, 0.0, 0.0, *facts, True, "trees", call.seed)
    table = MotifEstimates(k, directed, labels, sampled.trees, sampled.rates, unseen)
    value, low, high = sampled.intervals(goal.confidence)
    is_close = np.maximum(high - value, value - low) <= goal.rel_error * value
    order = np.argsort(-value, kind="stable")
    codes = sampled.hits.vertices[order].astype(np.int64)
    rows = zip(*(x[order].tolist() for x in (value, low, high, is_close)), strict=True)
    with paused_collection():
        patterns = census.patterns_of(codes, sampled.layout, sampled.kind, lambda: None)
        for pattern, row in zip(patterns, rows, strict=True):
            table[pattern] = Estimate(row[0], row[1], row[2], *facts, row[3], "trees", call.seed)
    return table


def _counted(
    graph: GraphData, k: int, directed: bool, labels: bool, call: EstimateCall
) -> MotifEstimates:
    from lagpm._counting.motifs import count_motifs

    options = local_options(call.run, math.inf)
    counts = count_motifs(
        graph, k, directed=directed, labels=labels, strategy="enumeration", **options
    )
    table = MotifEstimates(k, directed, labels, (), np.zeros(0), call.exact(0))
    commonest = sorted(counts.items(), key=lambda item: -item[1])
    table.update((pattern, call.exact(count)) for pattern, count in commonest if count)
    return table


class MotifEstimates(ResultTable):
    """`rates` tells how often each map of each tree was expected to be drawn."""

    def __init__(
        self,
        k: int,
        directed: bool,
        labels: bool,
        trees: Sequence[Tree],
        rates: Any,
        unseen: Estimate,
    ) -> None:
        super().__init__((), ("pattern", "value", "low", "high"), "value")
        self._kind = k, directed and k > 1
        self._has_labels, self._trees, self._rates, self._unseen = labels, trees, rates, unseen

    def _rows(self) -> list[tuple[Any, ...]]:
        return [(each.value, each.low, each.high) for each in self.values()]

    def __missing__(self, key: object) -> Estimate:
        if not isinstance(key, Pattern) or (key.n_vertices, key.directed) != self._kind:
            raise KeyError(key)
        (shape, constraints), (k, directed) = pattern_data(key), self._kind
        labels = [each for each in constraints if each.kind is ConstraintKind.LABEL]
        arcs: list[Any] = [
            each.site for each in constraints if each[1:] == (ConstraintKind.ARC, None)
        ]
        is_motif = (
            len(labels) == k * self._has_labels
            and len(labels) + len(arcs) == len(constraints)
            and (not directed or shape_of(k, arcs) == shape)
            and len(components(shape, (1 << k) - 1)) == 1
        )
        if not is_motif:
            raise KeyError(key)
        [ways] = embeddings(self._trees, np.array([shape])[..., None] >> np.arange(k) & 1)
        high = 0.0  # if none of its spanning trees has a map
        if ways.any():
            exposure = float((ways * self._rates).sum())
            high = -math.log1p(-self._unseen.confidence) / exposure if exposure else math.inf
        return replace(self._unseen, high=high, converged=high < 1)
