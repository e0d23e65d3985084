"""The public functions that estimate."""

from __future__ import annotations

import math
import secrets
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from lagpm._estimation.candidate_sampling import CandidateSampler, most_bytes
from lagpm._estimation.colour_coding import MAX_PLANNED_VERTICES, ColourCoding, too_many_colours
from lagpm._estimation.filters import UNBOUNDED, FilteredGraph, PatternFilters
from lagpm._estimation.iterations import Estimator, Task
from lagpm._estimation.partition import blocks_of
from lagpm._estimation.rounds import Goal, Series, finish, too_large
from lagpm._estimation.sampling import Sampler
from lagpm._estimation.shortcuts import Shortcut
from lagpm._graph.graph import graph_data
from lagpm._graph.union import is_list_of_graphs
from lagpm._pattern.data import PatternData
from lagpm._pattern.pattern import Pattern, pattern_data
from lagpm._results.arrays import Naming, named
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.passes import require_memory
from lagpm._util.arguments import as_float, flag, integer
from lagpm._util.errors import ArgumentTypeError, OptionError, RunTimeoutError
from lagpm._util.interrupts import interruptible

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LOCAL_STRATEGIES = ("auto", "colours", "sampling")
_STRATEGIES = (*_LOCAL_STRATEGIES, "candidates")
_EXACT_SECONDS = 5.0


@dataclass(frozen=True)
class Estimate:
    """An unbiased estimate of a count, with a confidence interval.

    From `estimate_local_counts`, `value`, `low` and `high` are arrays with a float for each vertex.

    Examples
    --------
    >>> found = estimate_pattern(np.ones((9, 9)), "5-path", seed=1)
    >>> found.low < found.value < found.high, found.strategy
    (True, 'colours')
    """

    value: Any
    """The estimated number of copies."""
    low: Any
    """The lower end of the confidence interval."""
    high: Any
    """Its upper end."""
    iterations: int
    """The colourings or samples that were averaged; 0 if the count is exact."""
    confidence: float
    """The share of such intervals that should hold the true count."""
    converged: bool
    """Whether the interval lies within `rel_error` of the value, or rules out even one copy."""
    strategy: str
    """``"colours"``, ``"sampling"``, ``"candidates"``, ``"trees"`` (in a census) or ``"exact"``."""
    seed: int
    """Passing it as `seed` repeats the estimate."""

    def __repr__(self) -> str:
        if self.strategy == "exact":
            return f"<Estimate: {self.value:.6g}, exact>"
        if np.ndim(self.value):
            found = f"{len(self.value):,} vertices, {self.confidence * 100:g}% intervals"
        else:
            limits = f"{self.low:.6g} to {self.high:.6g}"
            found = f"{self.value:.6g}, {self.confidence * 100:g}% interval {limits}"
        iterations = f"{self.iterations:,} iteration{'s' * (self.iterations != 1)}"
        return f"<Estimate: {found}, {iterations}{'' if self.converged else '; rel_error not met'}>"


@interruptible
def estimate_pattern(
    graph: Any,
    pattern: Any,
    *,
    induced: bool = False,
    rel_error: float = 0.05,
    confidence: float = 0.95,
    iterations: int | None = None,
    seed: int | None = None,
    **options: Unpack[Options],
) -> Any:
    """Estimate the number of copies of a pattern that is too large to count.

    It averages random trials, the *iterations*, each of which is unbiased. It takes any pattern,
    and gives the exact count instead if that turns out to be quicker.

    Parameters
    ----------
    graph, pattern, induced
        As for `count_pattern`. A list of graphs gives a list of estimates.
    rel_error, confidence
        It stops once the interval at this confidence lies within `rel_error` of the value,
        but not before 32 iterations. With ``rel_error=0``, it runs all the `iterations`.
    iterations
        The most colourings or samples to draw.
    seed
        The same seed gives the same draws, on every back end and for any number of threads.
    **options
        As for `count_pattern`, except that `strategy` is ``"auto"``, ``"colours"``,
        ``"sampling"`` or ``"candidates"``, and that at a `timeout` it returns what it has, if
        anything.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> found = estimate_pattern(np.ones((9, 9)), "5-path", seed=1)
    >>> found.converged, found.low < 7560 < found.high
    (True, True)
    """
    induced = flag("induced", induced)
    call = EstimateCall(rel_error, confidence, iterations, seed, options)
    wanted = [pattern_data(pattern)]
    return call.for_each(graph, lambda filtered: call.totals(filtered, wanted, induced)[0])


@interruptible
def estimate_patterns(
    graph: Any,
    patterns: Iterable[Any],
    *,
    induced: bool = False,
    rel_error: float = 0.05,
    confidence: float = 0.95,
    iterations: int | None = None,
    seed: int | None = None,
    **options: Unpack[Options],
) -> list[Any]:
    """`estimate_pattern` for each of the patterns. Trees share colourings and sub-trees.

    Parameters
    ----------
    graph, induced, rel_error, confidence, iterations, seed, **options
        As for `estimate_pattern`.
    patterns
        Each is a `Pattern` or anything that it accepts.

    Returns
    -------
    list of Estimate
        In the order of `patterns`.

    Examples
    --------
    >>> [round(e.value, -3) for e in estimate_patterns(np.ones((20, 20)), ["wedge"], seed=1)]
    [3000.0]
    """
    if isinstance(patterns, str) or not isinstance(patterns, Iterable):
        raise ArgumentTypeError(
            f"patterns={patterns!r} is not a list of patterns. For one, use estimate_pattern."
        )
    induced = flag("induced", induced)
    call = EstimateCall(rel_error, confidence, iterations, seed, options)
    wanted = [pattern_data(pattern) for pattern in patterns]
    return list(call.for_each(graph, lambda filtered: call.totals(filtered, wanted, induced)))


@interruptible
def estimate_local_counts(
    graph: Any,
    pattern: Any,
    *,
    at: int | None = None,
    induced: bool = False,
    rel_error: float = 0.05,
    confidence: float = 0.95,
    iterations: int | None = None,
    seed: int | None = None,
    **options: Unpack[Options],
) -> Any:
    """Estimate the number of copies of a pattern through each vertex.

    Parameters
    ----------
    graph, pattern, induced, confidence, iterations, seed, **options
        As for `estimate_pattern`.
    at
        A vertex of the pattern: only the copies in which each vertex plays its role.
    rel_error
        It applies to the sum over all vertices. Each vertex has an interval of its own, which
        is wider.

    Returns
    -------
    Estimate
        With arrays for `value`, `low` and `high`.

    Examples
    --------
    >>> estimate_local_counts([[0, 1, 1], [1, 0, 0], [1, 0, 0]], "a-b b-c", at=1).value > 0
    array([ True, False, False])
    """
    induced = flag("induced", induced)
    call = EstimateCall(rel_error, confidence, iterations, seed, options, _LOCAL_STRATEGIES)
    wanted = pattern_data(pattern)
    if at is not None:
        at = integer("at", at, 0, len(wanted.shape) - 1, " It is a vertex of the pattern.")
    return call.for_each(graph, lambda filtered: call.by_vertex(filtered, wanted, induced, at))


@interruptible
def worst_case_iterations(
    pattern: Any, *, rel_error: float = 0.05, confidence: float = 0.95
) -> int:
    """The iterations of colour coding that suffice on any graph, to an order of magnitude.

    That is e^k·ln(1/δ)/ε² for k vertices, with ε = rel_error and δ = 1 − confidence, as in the
    Pgbsc paper. Real graphs need far fewer.

    Parameters
    ----------
    pattern, rel_error, confidence
        As for `estimate_pattern`.

    Returns
    -------
    int

    Examples
    --------
    >>> worst_case_iterations("5-path", rel_error=0.1)
    44461
    """
    error = Fraction(_share("rel_error", rel_error, 0.05))
    surprise = Fraction(-math.log1p(-_share("confidence", confidence, 0.95)))
    return math.ceil(Fraction(math.e) ** Pattern(pattern).n_vertices * surprise / error**2)


def _share(name: str, value: object, default: float) -> float:
    if value is None:
        return default
    if isinstance(value, Real) and 0 < as_float(value) < 1:
        return float(value)
    raise OptionError(f"{name}={value!r}, but it must lie between 0 and 1, like {default}.")


class EstimateCall:
    """The checked arguments of one call."""

    def __init__(
        self,
        rel_error: Any,
        confidence: Any,
        iterations: Any,
        seed: Any,
        options: Options,
        strategies: Sequence[str] = _STRATEGIES,
    ) -> None:
        self.run = RunContext.start(options, strategies)
        is_endless = isinstance(rel_error, Real) and rel_error == 0
        if is_endless and iterations is None and self.run.timeout == math.inf:
            raise OptionError("rel_error=0 is never met. Pass iterations= or timeout= with it.")
        self.goal = Goal(
            0.0 if is_endless else _share("rel_error", rel_error, 0.05),
            _share("confidence", confidence, 0.95),
            None if iterations is None else integer("iterations", iterations, 1),
        )
        drawn = self.run.settled("seed", secrets.randbits(32))
        self.seed = drawn if seed is None else integer("seed", seed, 0)

    @property
    def may_count(self) -> bool:
        """Whether the caller has left the method open, and asked only for an error."""
        goal = self.goal
        return self.run.strategy == "auto" and goal.iterations is None and goal.rel_error > 0

    def for_each(self, graph: Any, estimate: Callable[[FilteredGraph], Any]) -> Any:
        try:
            if is_list_of_graphs(graph):
                return [estimate(FilteredGraph(graph_data(item))) for item in graph]
            return estimate(FilteredGraph(graph_data(graph)))
        except RunTimeoutError:
            raise RunTimeoutError(
                f"not one iteration finished within timeout={self.run.timeout:g} seconds, so "
                "there is no estimate. Allow more time."
            ) from None

    def totals(
        self, filtered: FilteredGraph, wanted: Sequence[PatternData], induced: bool
    ) -> list[Estimate]:
        run, goal = self.run, self.goal
        patterns = [PatternFilters(pattern, filtered.graph, induced) for pattern in wanted]
        strategies = [
            self._strategy(pattern, number, self._suits_candidates(filtered, pattern))
            for number, pattern in enumerate(patterns)
        ]
        found = [self._zero(strategy) for strategy in strategies]
        shortcuts = [Shortcut(filtered.graph, pattern, induced, run) for pattern in wanted]
        everything: dict[tuple[int, ...], Series] = {}
        coloured: dict[int, float] = {}
        for index, (pattern, strategy) in enumerate(zip(patterns, strategies, strict=True)):
            if strategy == "candidates":
                sampler = CandidateSampler(Task(filtered, [pattern], None, self.seed), run)
                shortcuts[index].count = sampler.count_if_small()
                if shortcuts[index].count is None:
                    series = everything[index,] = Series(sampler, sampler.bounds(), False, goal)
                    # A checkpoint cannot follow a choice that the clock made.
                    if self.may_count and not run.checkpoint:
                        series.shortcut = shortcuts[index].try_count
            elif (bound := _bound(filtered, pattern, [0], 1).sum()) <= 0.5:
                continue
            elif strategy == "colours":
                coloured[index] = bound
            else:
                estimator = self._estimator(strategy, filtered, [pattern], None)
                everything[index,] = Series(estimator, np.array([bound]), False, goal)
        if coloured:
            estimator = self._estimator("colours", filtered, [patterns[i] for i in coloured], None)
            bounds = np.array([*coloured.values()])
            everything[tuple(coloured)] = Series(estimator, bounds, False, goal)
        require_memory(needed := sum(each.estimator.needed for each in everything.values()), run)
        for series in everything.values() if not run.cluster else ():
            series.estimator.confine((run.memory - needed) // len(everything))
        finish([*everything.values()], run)
        for group, series in everything.items():
            results = zip(group, *series.interval(), series.errors(), strict=True)
            for index, *limits, error in results:
                found[index] = self._estimate(series, map(float, limits), error)
        for pattern, each, shortcut in zip(patterns, found, shortcuts, strict=True):
            may_list = each.strategy != "candidates" and self._can_prune(filtered, pattern)
            if self._is_unseen(each) and may_list:
                with suppress(RunTimeoutError):
                    sampler = CandidateSampler(Task(filtered, [pattern], None, self.seed), run)
                    shortcut.count = sampler.count_if_small()
        return [self._settled(*pair) for pair in zip(found, shortcuts, strict=True)]

    def _is_unseen(self, found: Estimate) -> bool:
        return self.may_count and not (found.value or found.converged)

    def _settled(self, found: Estimate, shortcut: Shortcut) -> Estimate:
        """The exact count if that is known. Where nothing was seen, it is worth some time."""
        is_unseen = self._is_unseen(found) and shortcut.count is None
        if is_unseen and not shortcut.try_count(_EXACT_SECONDS) and shortcut.occurs(_EXACT_SECONDS):
            return replace(found, value=1.0, low=1.0)
        return found if shortcut.count is None else self.exact(shortcut.count)

    def exact(self, count: int) -> Estimate:
        if count > sys.float_info.max:
            raise too_large()
        value = float(count)
        low = value if value <= count else math.nextafter(value, 0)
        high = value if value >= count else math.nextafter(value, math.inf)
        return replace(self._zero("exact"), value=value, low=low, high=high)

    def _can_prune(self, filtered: FilteredGraph, pattern: PatternFilters) -> bool:
        """Whether the budget would do even if every edge were a candidate."""
        return most_bytes(filtered.adjacency, pattern.shape) <= self.run.memory

    def _suits_candidates(self, filtered: FilteredGraph, pattern: PatternFilters) -> bool:
        """Only labels make pruning worthwhile."""
        run = self.run
        return (
            any(each.label is not None for each in pattern.data.constraints)
            and self._can_prune(filtered, pattern)
            and not (run.checkpoint and run.checkpoint.began_in_format_1)
        )

    def by_vertex(
        self, filtered: FilteredGraph, wanted: PatternData, induced: bool, at: int | None
    ) -> Estimate:
        pattern = PatternFilters(wanted, filtered.graph, induced)
        roots = pattern.representatives() if at is None else [at]
        strategy = self._strategy(pattern, 0, suits_candidates=False)
        if strategy == "colours" and len(wanted.shape) > MAX_PLANNED_VERTICES:
            roots = roots[:1]  # one root is enough to rule it out, and otherwise it is refused
        bounds = _bound(filtered, pattern, roots)
        found = replace(self._zero(strategy), value=bounds, low=bounds, high=bounds)
        if bounds.any():
            estimator = self._estimator(strategy, filtered, [pattern], roots)
            series = Series(estimator, bounds, True, self.goal)
            finish([series], self.run)
            found = self._estimate(series, series.interval(), series.errors()[0])
        rank, naming = filtered.graph.rank, Naming(filtered.graph.given_names)
        value, low, high = (named(x[rank], naming) for x in (found.value, found.low, found.high))
        return replace(found, value=value, low=low, high=high)

    def _strategy(self, pattern: PatternFilters, number: int, suits_candidates: bool) -> str:
        run = self.run
        if run.strategy in ("sampling", "candidates"):
            return run.strategy
        blocks = blocks_of(pattern)
        if run.strategy == "colours" and blocks is None:
            raise OptionError(
                "strategy='colours' takes connected patterns in which no two cycles share an edge, "
                "without absent pairs, and without arcs or edge labels on a cycle. Leave it out."
            )
        if run.strategy != "auto":
            return run.strategy
        # On every graph tried, sampling met the error sooner for patterns with cycles.
        is_tree = blocks is not None and all(len(block) == 2 for block in blocks)
        chosen = "candidates" if suits_candidates else "colours" if is_tree else "sampling"
        return run.settled(f"strategy {number}", chosen)

    def _estimator(
        self,
        strategy: str,
        filtered: FilteredGraph,
        patterns: Sequence[PatternFilters],
        roots: Sequence[int] | None,
    ) -> Estimator:
        task = Task(filtered, patterns, roots, self.seed)
        if strategy == "sampling":
            return Sampler(task, self.run)
        if (k := max(len(pattern.shape) for pattern in patterns)) > MAX_PLANNED_VERTICES:
            raise too_many_colours(k)
        return ColourCoding(task, self.run)

    def _zero(self, strategy: str) -> Estimate:
        return Estimate(0.0, 0.0, 0.0, 0, self.goal.confidence, True, strategy, self.seed)

    def _estimate(self, series: Series, limits: Iterable[Any], error: float) -> Estimate:
        (value, low, high), goal = limits, self.goal
        converged, strategy = bool(error <= goal.rel_error), series.estimator.strategy
        count = series.moments.count
        return Estimate(value, low, high, count, goal.confidence, converged, strategy, self.seed)


def _bound(
    filtered: FilteredGraph, pattern: PatternFilters, roots: Sequence[int], roles: int | None = None
) -> Any:
    """By rank, a bound on the copies in which a vertex plays the role of one of the roots.

    With `roles`, a root counts for so many vertices instead of its whole orbit.
    """
    total = np.zeros(filtered.adjacency.n_vertices)
    for root in roots:
        embeddings = filtered.rooted_bound(pattern, root)
        share = max((roles or pattern.orbits[root].bit_count()) / pattern.automorphisms, 1e-300)
        total += np.where(embeddings < UNBOUNDED, embeddings * share, np.inf)
    return total
