"""Homomorphism counts as tensor contractions.

A pattern is cut down to one atom, on whose vertices and edges the rest become weights. The
atom's symmetry is broken as far as that pays, and each case is summed in its cheapest order.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container, Hashable, Iterator

from lagpm._pattern.bitgraph import BitGraph, components, edges_of, members, relabel
from lagpm._pattern.constraints import Constraint, ConstraintKind
from lagpm._pattern.identities import RootedPattern, canonical_term, flipped, upright
from lagpm._planner.budget import SearchBudget, worth_searching
from lagpm._planner.memo import Memo
from lagpm._planner.rules.elimination import EliminationOrder, find_order
from lagpm._planner.rules.matching import Ranking
from lagpm._planner.rules.ranked import Case, Ranked, canonical_case, case_of, extreme_sets
from lagpm._planner.rules.separators import centre
from lagpm._planner.rules.summation import Decoration, Part, Weight, mask_of
from lagpm.kernels.ir.algebra import total
from lagpm.kernels.ir.steps import Fold, GlobalSum, Result, Side, Step

# What one more case must save: the seconds to plan it and set it up, and those of its run.
_CASE_SETUP_SECONDS, _CASE_RUN_SECONDS = 3e-3, 5e-5
# A split at the top counts as so many cases, since they share few loops with other terms.
_TOP_CASES, _TOP_GAIN, _DEEPER_GAIN = 30, 2, 4
_TOP_RUN_SECONDS = 0.1
_SEARCHES_PER_ATOM = 4

_DEGREE = RootedPattern((0b10, 0b01), 1)

_Split = tuple[int, list[int], Side]  # vertices, their extreme sets, and the side of the rest


class Contractor:
    """What it plans goes into the memo, so the terms of a batch share their pieces."""

    def __init__(self, memo: Memo) -> None:
        self._costs, self._clock = memo.costs, memo.clock
        self.totals, self._solutions, self._orders = memo.totals, memo.solutions, memo.orders
        weight = memo.costs.objective.weight
        self._case_cost = _CASE_SETUP_SECONDS + weight * _CASE_RUN_SECONDS
        self._top_cost = _TOP_CASES * _CASE_SETUP_SECONDS + weight * _TOP_RUN_SECONDS

    def total(self, term: RootedPattern) -> Result:
        """The homomorphisms of a term. Those for two distant roles are rows."""
        if term not in self.totals:
            first, *others = self._alternatives(term)
            self.totals[term] = min(first, *others, key=self._costs) if others else first
        return self.totals[term]

    def _alternatives(self, term: RootedPattern) -> Iterator[Result]:
        """A ranked atom walks all of A. A few masked vertices are better served by local loops."""
        tied = _ties(term)
        component, *_ = components(tied, (1 << len(tied)) - 1)
        atom = centre(tied, term.shape, component, (1 << term.n_roles) - 1)
        has_only_edges = all(tied[v] & atom == term.shape[v] & atom for v in members(atom))
        has_names = any(each.is_named and each.kind.is_test for each in term.constraints)
        if has_only_edges:
            yield self._total_over(term, atom)
        if has_names or not has_only_edges:
            from lagpm._planner.rules.relational import sum_over_relations

            for part in dict.fromkeys([atom, component] if has_names else [atom]):
                pendant = self._pendant_weights(term, part)
                yield sum_over_relations(term, part, pendant, self._costs, self._budget(math.inf))

    def totals_over_an_edge(
        self, term: RootedPattern, known: Container[Step | None]
    ) -> Iterator[GlobalSum]:
        """The same count from known totals, wherever all the rest hangs from one edge as those."""
        everything = (1 << len(term.shape)) - 1
        for atom in map(mask_of, edges_of(term.shape)) if term.coupled == term.shape else ():
            pieces = components(term.shape, everything ^ atom)
            pendant = (_pendant(term, piece)[0] for piece in pieces)
            if not (1 << term.n_roles) - 1 & ~atom and all(
                t == _DEGREE or self.totals.get(upright(t) if t.n_roles == 2 else t) in known
                for t in pendant
            ):
                yield self._total_over(term, atom)

    def _total_over(self, term: RootedPattern, atom: int) -> GlobalSum:
        folds = self._folds(*self._decorated(term, atom))
        is_symmetric = term.n_roles == 2 and flipped(term) == term
        return (is_symmetric and _halved(folds)) or total(
            (scale, fold) for fold, scale in folds.items()
        )

    def _decorated(self, term: RootedPattern, atom: int) -> tuple[Ranked, Decoration]:
        shape, weights = term.shape, self._pendant_weights(term, atom)
        own = [each for each in term.constraints if not mask_of(each.site) & ~atom]
        # The values of a named relation are zero wherever it does not hold.
        valued = {(each.site, each.label) for each in own if each.kind.is_weight}
        weights += [
            Weight(self._costs.arguments.factor(each), each.site, each.kind.is_symmetric)
            for each in own
            if each.kind.is_weight or (each.kind.is_test and not _is_implied(each, valued))
        ]
        vertices = members(atom)
        problem, image = canonical_case(relabel(shape, vertices), Ranking.free(len(vertices)))
        if len(vertices) == 2 and term.n_roles == 1:
            image = (1, 0)  # vertex 1 is the root: an SpMV gathers, and threads share its result
        places = [image[vertices.index(v)] if v in vertices else -1 for v in range(len(shape))]
        return problem, Decoration(tuple(weights), tuple(range(term.n_roles))).moved(places)

    def _pendant_weights(self, term: RootedPattern, atom: int) -> list[Weight]:
        rest = (1 << len(term.shape)) - 1 ^ atom
        return [self._weight(term, piece) for piece in components(term.coupled, rest)]

    def _weight(self, whole: RootedPattern, piece: int) -> Weight:
        term, site = _pendant(whole, piece)
        if len(site) < 2:
            return Weight(None if term == _DEGREE else self.total(term), site)
        if upright(term) != term:
            return Weight(self.total(flipped(term)), site[::-1])
        return Weight(self.total(term), site, flipped(term) == term)

    def _folds(self, atom: Ranked, decoration: Decoration) -> Counter[Fold]:
        site_size = max(map(len, [decoration.key, *(w.site for w in decoration.weights)]))
        folds: Counter[Fold] = Counter()
        pending = Counter({(atom, decoration): 1})
        while pending:
            following: Counter[tuple[Ranked, Decoration]] = Counter()
            for (problem, decoration), scale in pending.items():
                solution = self._solution(problem, site_size)
                if isinstance(solution, Part):
                    folds[solution.keyed(decoration)] += scale
                else:
                    for case in solution:
                        following[case.problem, decoration.moved(case.image)] += scale
            pending = following
        return folds

    def _solution(self, problem: Ranked, site_size: int) -> Part | list[Case]:
        if (problem, site_size) not in self._solutions:
            self._solutions[problem, site_size] = self._solve(problem, site_size)
        return self._solutions[problem, site_size]

    def _solve(self, problem: Ranked, site_size: int) -> Part | list[Case]:
        """Split on the orbit whose main case is cheapest, or at the top, or not at all."""
        greedy = SearchBudget(self._clock, most_seconds=0)
        plain = self._orders.get((problem, site_size))
        plain = plain or find_order(problem, site_size, self._costs, greedy)
        assert plain is not None
        least, best = plain.seconds, None
        if self._clock.grant(worth_searching(least)) < greedy.spent:  # what each trial would take
            return plain.root
        if len(problem.shape) == 2:  # half of an SpMV would scatter what the whole gathers
            return plain.root
        for orbit, subsets, side in _splits(problem):
            repeats = _repeats(orbit, site_size)
            overhead = self._case_cost * (len(subsets) - orbit.bit_count() + 0.1)
            main = case_of(problem, orbit, subsets[0], side).problem
            # Taking the first side on a near tie lets terms share their loops.
            limit = (least - overhead) / repeats * (0.9 if best else 1)
            if order := self._order(main, site_size, limit):
                least, best = order.seconds * repeats + overhead, (orbit, subsets, side)
        if order := self._order(problem, site_size, least):
            least, best, plain = order.seconds, None, order
        if found := self._at_the_top(problem, site_size, least):
            least, best = found
        if best is None:
            return plain.root
        orbit, subsets, side = best
        return [case_of(problem, orbit, subset, side) for subset in subsets]

    def _at_the_top(
        self, problem: Ranked, site_size: int, least: float
    ) -> tuple[float, _Split] | None:
        """The split by which vertices rank highest, if it costs far less than `least`.

        No path from the top leads through a larger hub and out again, as one from a leaf does.
        """
        if least < _TOP_GAIN * self._top_cost:
            return None
        if len(tops := problem.undecided_tops) < 2 or not (
            subsets := extreme_sets(problem.shape, sum(tops))
        ):
            return None
        seconds = self._top_cost
        for orbit in tops:
            main = case_of(problem, sum(tops), orbit & -orbit, Side.BELOW).problem
            repeats = _repeats(orbit, site_size)
            limit = (least / _TOP_GAIN - seconds) / repeats
            if order := self._order(main, site_size, limit, over_supports=True):
                seconds += order.seconds * repeats
            elif deeper := self._at_the_top(main, site_size, limit / _DEEPER_GAIN):
                seconds += deeper[0] * repeats
            else:
                return None
        return seconds, (sum(tops), subsets, Side.BELOW)

    def _order(
        self, problem: Ranked, site_size: int, limit: float, over_supports: bool = False
    ) -> EliminationOrder | None:
        order = self._orders.get((problem, site_size))
        if order is None and limit > self._case_cost / 2:
            order = find_order(problem, site_size, self._costs, self._budget(limit), over_supports)
            if order:
                self._orders[problem, site_size] = order
        return order if order and (order.seconds < limit or limit == math.inf) else None

    def _budget(self, limit: float) -> SearchBudget:
        """An atom has several searches, so each has a part of its stake."""
        most = worth_searching(limit / _SEARCHES_PER_ATOM)
        return SearchBudget(self._clock, limit, most)


def _ties(term: RootedPattern) -> BitGraph:
    """The pairs that must be bound together: edges, constrained pairs, and the roles."""
    first, second, *rest = (*term.coupled, 0)
    return (first | 0b10, second | 0b01, *rest[:-1]) if term.n_roles == 2 else term.coupled


def _is_implied(test: Constraint, valued: Container[tuple[tuple[int, ...], Hashable]]) -> bool:
    is_present = test.kind in (ConstraintKind.ARC, ConstraintKind.EDGE, ConstraintKind.MEMBER)
    return is_present and test.is_named and (test.site, test.label) in valued


def _pendant(whole: RootedPattern, piece: int) -> tuple[RootedPattern, tuple[int, ...]]:
    """The piece as a term, whose roles are the site that it hangs from, and that site."""
    site = tuple(v for v, row in enumerate(whole.coupled) if row & piece and not piece >> v & 1)
    # A named test on the site is repeated, since it may spare most of the piece's work.
    constraints = tuple(
        each
        for each in whole.constraints
        if mask_of(each.site) & piece
        or (each.is_named and each.kind.is_test and {*each.site} <= {*site})
    )
    shape, _, constraints = whole._replace(constraints=constraints).renumbered(
        site + members(piece)
    )
    return canonical_term(shape, tuple(range(len(site))), constraints), site


def _repeats(orbit: int, site_size: int) -> float:
    """Weights and keys visit each vertex of the orbit in turn, inside shared loops."""
    return 1 + 0.1 * bool(site_size) * (orbit.bit_count() - 1)


def _splits(problem: Ranked) -> Iterator[_Split]:
    for orbit in problem.orbits:
        if orbit.bit_count() > 1 and (subsets := extreme_sets(problem.shape, orbit)):
            # A clique is cheapest from its lowest vertex, and a cycle from its highest.
            is_clique = len(subsets) == orbit.bit_count()
            for side in (Side.ABOVE, Side.BELOW) if is_clique else (Side.BELOW, Side.ABOVE):
                yield orbit, subsets, side


def _halved(folds: Counter[Fold]) -> GlobalSum | None:
    """A total per edge that equals its transpose, from one direction of each fold if it can be."""
    outward: Counter[Fold] = Counter()
    for fold, scale in folds.items():
        key = tuple(sorted(fold.key, key=lambda table: table.depth))
        outward[Fold(fold.table, fold.value, key, None)] += scale
    if any(scale % 2 for scale in outward.values()):
        return None
    return total(((scale // 2, fold) for fold, scale in outward.items()), symmetric=True)
