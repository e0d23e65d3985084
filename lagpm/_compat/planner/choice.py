"""Choosing a strategy for each term, by the estimated cost of the whole batch."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping

from lagpm._util.errors import OptionError, PatternError

from .contraction import Contractor
from .cost import Costs
from .effort import Effort, Purse
from .fringes import MAX_CORE, plan_core
from .query import Formula, Linear, Maps, Query, Source
from .steps import ROOT, Fold, Pivoting, Result, Step, Total
from .terms import (
    Combination,
    Term,
    as_embeddings,
    as_homomorphisms,
    upright,
    with_one_more_edge,
    without_absent,
)

_MAX_TERMS = 1500
_MAX_CONTRACTED = 12  # vertices; even listing the quotients of a larger pattern takes too long
_MAX_ENUMERATED_CLIQUE = 24
_BRIEF_SECONDS, _LONG_RUN_SECONDS = 0.05, 0.4  # a first search, and a run that repays another
_LARGE_BATCH = 5  # patterns that have enough quotients in common to start from contraction
_WORTH_SHARING = 0.01  # of a batch's time


def choose(query: Query, costs: Costs, check: Callable[[], None]) -> list[Formula]:
    """`check` is called between terms, and may raise to stop."""
    chooser = _Chooser(query, costs, check)
    terms = query.terms
    if query.strategy == "cliques" and not all(term.is_clique for term in terms):
        raise OptionError("strategy='cliques' counts only cliques. Use strategy='auto'.")
    if query.maps is Maps.HOMOMORPHISMS:
        counts = chooser.homomorphisms(terms)
    else:
        terms = [term for term in terms if not costs.supply.rules_out(term)]
        by_steps = chooser.induced if query.maps is Maps.INDUCED else chooser.embeddings
        counts = by_steps(terms)
    formulas = []
    for request in query.requests:
        linear = _substituted(request.terms, counts)
        common = math.gcd(request.divisor, *linear.values())
        linear = {source: scale // common for source, scale in linear.items()}
        formulas.append(Formula(linear, request.divisor // common))
    return formulas


def _substituted(terms: Iterable[tuple[Term, int]], counts: Mapping[Term, Linear]) -> Linear:
    linear: Linear = {}
    for term, scale in terms:
        for source, inner in counts.get(term, {}).items():
            linear[source] = linear.get(source, 0) + scale * inner
    return {source: scale for source, scale in linear.items() if scale}


def _overhead(term: Term) -> float:
    """What one more term must save to be worth planning and compiling."""
    # Code for marks is seldom found in the cache.
    return 2.5e-4 * 2.0 ** min(len(term.shape) - 4, 6) * (40 if term.has_tests else 1)


def _is_family(terms: list[Term]) -> bool:
    """Whether adding edges leads to few other terms, as with motifs, orbits and cliques."""
    if len(terms) < _LARGE_BATCH or max(len(term.shape) for term in terms) > 7:
        return all(term.is_clique for term in terms)
    larger = {larger for term in terms for larger, _ in with_one_more_edge(term)}
    return len(larger.difference(terms)) <= len(terms)


class _Chooser:
    def __init__(self, query: Query, costs: Costs, check: Callable[[], None]) -> None:
        self._query, self._costs, self._check = query, costs, check
        self._strategy = query.strategy
        self._search_seconds = max(1 / len(query.requests), 0.03)
        # The plan of a family is worth a longer search, since it is run on graph after graph.
        self._is_thrifty = len(query.requests) < _LARGE_BATCH
        purse = Purse() if self._is_thrifty else Purse(math.inf)
        self._contractor = Contractor(costs, self._search_seconds / 2, purse)
        self._notes: dict[Result, tuple[str, Term]] = {}

    def homomorphisms(self, terms: list[Term]) -> dict[Term, Linear]:
        if self._strategy == "fringes":
            raise OptionError(
                "strategy='fringes' counts copies, not homomorphisms. Use strategy='auto'."
            )
        if (size := max(len(term.shape) for term in terms)) > MAX_CORE:
            raise PatternError(
                f"the pattern has {size} vertices, and the limit for homomorphisms is {MAX_CORE}."
            )
        # No two vertices of a clique can share an image.
        cliques = self.embeddings([term for term in terms if term.is_clique])
        present = {term: without_absent(term, _MAX_TERMS) for term in terms}
        if None in present.values():
            raise PatternError("the pattern has too many absent pairs for homomorphisms; use 10.")
        return {t: cliques.get(t) or self._contracted(present[t] or {}) for t in terms}

    def induced(self, terms: list[Term]) -> dict[Term, Linear]:
        """Match the missing edges directly, or count the patterns with more edges."""
        is_forced = self._strategy == "contraction"
        direct, budget = None, math.inf
        if not is_forced and not _is_family(terms):
            direct = {term: self._by_fringes(term, induced=True) for term in terms}
            budget = self._seconds(direct.values())
        transforms: dict[Term, Combination] = {}
        needed: Combination = {}
        for term in terms:
            self._check()
            most = int(min(budget / _overhead(term), _MAX_TERMS))
            transform = None if term.has_distant_roles else as_embeddings(term, most)
            needed |= transform or {}
            if transform is None or len(needed) * _overhead(term) > budget:
                if is_forced:
                    raise self._too_long()
                return direct or {term: self._by_fringes(term, induced=True) for term in terms}
            transforms[term] = transform
        counts = self.embeddings(list(needed))
        if direct and budget <= self._seconds(counts.values()) + sum(map(_overhead, counts)):
            return direct
        return {term: _substituted(transforms[term].items(), counts) for term in terms}

    def embeddings(self, terms: list[Term]) -> dict[Term, Linear]:
        if self._strategy == "fringes":
            return {term: self._by_fringes(term) for term in terms}
        if self._strategy == "cliques":
            return {term: self._by_pivoting(term) or self._by_fringes(term) for term in terms}
        if self._strategy == "contraction":
            counts = {term: self._by_contraction(term, math.inf) for term in terms}
            if not all(counts.values()):
                raise self._too_long()
            return counts
        if len(terms) < _LARGE_BATCH or any(term.has_tests for term in terms):
            if not self._is_thrifty:
                return self._improved(
                    {t: self._by_matching(t) for t in terms}, self._by_contraction
                )
            # A long search for a matching order is wasted where contraction wins by far.
            chosen = {term: self._by_matching(term, is_brief=True) for term in terms}
            return self._improved(
                self._improved(chosen, self._by_contraction), self._by_long_search
            )
        chosen = {t: self._by_contraction(t, math.inf) or self._by_matching(t) for t in terms}
        chosen = self._improved(chosen, self._by_matching)
        return self._sharing(chosen)

    def _sharing(self, chosen: dict[Term, Linear]) -> dict[Term, Linear]:
        """Take a homomorphism count from what others need anyway, as triangles from diamonds."""
        sources = {source: source for linear in chosen.values() for source in linear}
        users = Counter(step for source in sources for step in self._needs({source: 1}))
        least = _WORTH_SHARING * self._costs.of_exactly(users)

        def added(source: Source) -> float:
            return self._costs.of_exactly(s for s in self._needs({source: 1}) if s not in users)

        for source in sources:
            strategy, term = self._notes[source.result]
            if strategy == "contraction":
                for step in self._needs({source: 1}):
                    if (left := users.pop(step) - 1) > 0:
                        users[step] = left
                if added(source) > least:
                    totals = self._contractor.totals_over_an_edge(term, users)
                    rivals = [self._noted(total, strategy, term) for total in totals]
                    best = min([source, *rivals], key=added)
                    sources[source] = best if added(best) < added(source) - least else source
                users.update(self._needs({sources[source]: 1}))
        shared: dict[Term, Linear] = {term: Counter() for term in chosen}
        for term, linear in chosen.items():
            for source, scale in linear.items():
                shared[term][sources[source]] += scale
        return shared

    def _improved(
        self, chosen: dict[Term, Linear], other: Callable[[Term, float], Linear]
    ) -> dict[Term, Linear]:
        """Change a term's strategy where that costs less than the steps that only it needs."""
        users = Counter(step for linear in chosen.values() for step in self._needs(linear))
        for term, linear in chosen.items():
            users.subtract(self._needs(linear))
            saved = self._costs.of_exactly(s for s in self._needs(linear) if not users[s])
            if saved > _overhead(term) and (rival := other(term, saved)):
                added = self._costs.of_exactly(s for s in self._needs(rival) if not users[s])
                if added + _overhead(term) * (len(rival) - 1) / 4 < saved * 0.9:
                    chosen[term] = rival
            users.update(self._needs(chosen[term]))
        return chosen

    def _needs(self, linear: Linear) -> frozenset[Step]:
        return self._costs.needs(source.result for source in linear)

    def _seconds(self, linears: Iterable[Linear]) -> float:
        return self._costs(*(source.result for linear in linears for source in linear))

    def _by_long_search(self, term: Term, budget: float) -> Linear:
        return (
            self._by_fringes(term, budget=budget)
            if budget > _LONG_RUN_SECONDS and not term.is_clique
            else {}
        )

    def _by_matching(self, term: Term, budget: float = math.inf, is_brief: bool = False) -> Linear:
        pivoted = self._by_pivoting(term)
        if pivoted and len(term.shape) > _MAX_ENUMERATED_CLIQUE:
            return pivoted
        matched = self._by_fringes(term, budget=budget, is_brief=is_brief)
        options = [matched, pivoted if len(term.shape) > 5 else {}]
        return min(filter(None, options), key=lambda linear: self._seconds([linear]), default={})

    def _by_pivoting(self, term: Term) -> Linear:
        if not term.is_clique or term.n_roles or term.marks or self._query.by_root:
            return {}
        size = len(term.shape)
        source = self._noted(Pivoting(ROOT, size, size), "cliques", term)
        return {source._replace(entry=size): math.factorial(size)}

    def _by_fringes(
        self, term: Term, induced: bool = False, budget: float = math.inf, is_brief: bool = False
    ) -> Linear:
        self._check()
        effort = Effort(_BRIEF_SECONDS if is_brief else self._search_seconds, budget)
        plan = plan_core(term, induced, self._costs, effort)
        if plan is None:
            return {}
        result = (
            plan.pairs() if term.has_distant_roles else Total((plan.fold(term.n_roles),), False)
        )
        strategy = "cliques" if term.is_clique else "induced" if induced else "fringes"
        return {self._noted(result, strategy, term): plan.factor}

    def _by_contraction(self, term: Term, budget: float) -> Linear:
        """Empty if it does not apply, or has more terms than the budget could pay for."""
        if term.has_distant_roles or len(term.shape) > _MAX_CONTRACTED:
            return {}
        if term.is_clique and not (term.n_roles or term.marks) and budget < math.inf:
            return {}  # it would give the same steps
        affordable = 4 * budget / _overhead(term)
        # Past the usual limit planning takes minutes, so it must save much more than that.
        most = min(affordable, max(_MAX_TERMS, affordable / 40), 8000)
        quotients = as_homomorphisms(term, int(most)) or {}
        if self._is_thrifty and len(self._query.terms) == 1:
            return self._contracted(quotients, budget - _overhead(term) * (len(quotients) - 1) / 4)
        return self._contracted(quotients)

    def _contracted(self, quotients: Combination, limit: float = math.inf) -> Linear:
        """Empty as soon as the terms so far cost more than the limit."""
        linear: Counter[Source] = Counter()
        paid: set[Step] = set()
        for term, scale in quotients.items():
            self._check()
            if self._query.unordered:
                term = upright(term)
            total = self._contractor.total(term)
            linear[self._noted(total, "contraction", term)] += scale
            if limit < math.inf:
                paid |= (added := self._costs.needs([total]) - paid)
                if (limit := limit - self._costs.of_exactly(added)) < 0:
                    return {}
        return dict(linear)

    def _noted(self, result: Result, strategy: str, term: Term) -> Source:
        if self._query.by_root and isinstance(result, Total) and result.arity == 0:
            folds = (Fold(fold.table, fold.value, (fold.table,), None) for fold in result.folds)
            result = Total(tuple(folds), False)
        self._notes[result] = strategy, term
        return Source(result)

    def _too_long(self) -> OptionError:
        most = _MAX_TERMS if self._query.maps is Maps.INDUCED else 8000
        return OptionError(
            f"strategy='contraction' takes patterns of up to {_MAX_CONTRACTED} vertices and "
            f"{most} terms, and counts per pair only at an edge. Use strategy='auto'."
        )
