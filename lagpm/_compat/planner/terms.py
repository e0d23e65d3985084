"""Counts as linear combinations of other counts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from lagpm._pattern.bitgraph import BitGraph, components, members, relabel

from .canonical import Symmetry
from .marks import (
    Ask,
    Mark,
    Marks,
    for_induced,
    marked_symmetry,
    moved,
    normalised,
    renumbered,
    sort_key,
)


class Term(NamedTuple):
    """In canonical form; the roles are the first vertices."""

    shape: BitGraph
    n_roles: int
    marks: Marks = ()

    @property
    def colours(self) -> tuple[int, ...]:
        return tuple(min(v, self.n_roles) for v in range(len(self.shape)))

    def symmetry(self, colours: tuple[int, ...] | None = None) -> Symmetry:
        return marked_symmetry(self.shape, self.marks, colours or self.colours)

    def renumbered(self, order: Sequence[int]) -> Term:
        return Term(relabel(self.shape, order), self.n_roles, renumbered(self.marks, order))

    @property
    def automorphisms(self) -> int:
        return self.symmetry().automorphisms

    @property
    def has_distant_roles(self) -> bool:
        """Whether it is counted per pair of vertices that need not be an edge."""
        return self.n_roles == 2 and not self.shape[0] & 2

    @property
    def has_tests(self) -> bool:
        return any(not mark.ask.is_weight for mark in self.marks)

    @property
    def is_connected(self) -> bool:
        return len(components(self.shape, (1 << len(self.shape)) - 1)) == 1

    @property
    def is_clique(self) -> bool:
        return all(row.bit_count() == len(self.shape) - 1 for row in self.shape)


Combination = dict[Term, int]


def term_of(shape: BitGraph, roles: tuple[int, ...] = (), marks: Marks = ()) -> Term:
    colours = tuple(roles.index(v) if v in roles else len(roles) for v in range(len(shape)))
    term = Term(shape, len(roles), marks)
    return term.renumbered(term.symmetry(colours).order)


def _canonical(term: Term) -> Term:
    return term.renumbered(term.symmetry().order)


def flipped(term: Term) -> Term:
    """The term with its two roles exchanged."""
    return term_of(term.shape, (1, 0), term.marks)


def upright(term: Term) -> Term:
    """The same one of a term and its flip."""
    return min(term, flipped(term), key=lambda t: (t.shape, [*map(sort_key, t.marks)]))


def _joined(term: Term, u: int, v: int) -> Term:
    rows = list(term.shape)
    rows[u] |= 1 << v
    rows[v] |= 1 << u
    return term._replace(shape=tuple(rows))


def without_absent(term: Term, max_terms: int) -> Combination | None:
    """The term with no marks between its non-adjacent vertices: [absent] = 1 − [present]."""
    combination = Counter({term: 1})
    for mark in term.marks:
        if len(mark.site) == 2 and not term.shape[mark.site[0]] >> mark.site[1] & 1:
            arc = [Mark(mark.site, Ask.ARC)] if mark.ask is Ask.NO_ARC else []
            following: Counter[Term] = Counter()
            for each, scale in combination.items():
                others = tuple(other for other in each.marks if other != mark)
                following[each._replace(marks=others)] += scale
                following[
                    _joined(each, *mark.site)._replace(marks=normalised([*others, *arc]))
                ] -= scale
            if len(combination := following) > max_terms:
                return None
    canonical: Counter[Term] = Counter()
    for each, scale in combination.items():
        canonical[_canonical(each)] += scale
    return dict(canonical)


def merged(shape: BitGraph, keep: int, others: int) -> tuple[BitGraph, list[int]]:
    """The graph with `others` merged into one vertex, and the new number of each vertex."""
    kept = [v for v in range(len(shape)) if not others >> v & 1]
    place = {v: number for number, v in enumerate(kept)}
    image = [place.get(v, place[keep]) for v in range(len(shape))]
    rows = [0] * len(kept)
    for u, row in enumerate(shape):
        for v in members(row):
            rows[image[u]] |= 1 << image[v]
    return tuple(rows), image


def as_homomorphisms(term: Term, max_terms: int) -> Combination | None:
    """Embeddings as a signed sum of homomorphism counts of quotients; None if it is too long.

    Vertices are released one at a time from having to be distinct. If the maps that are
    injective on D are inj(D), then inj(D) = inj(D − v) − Σ inj(D − v) of the graph with v merged
    into u, over u in D − v. Merging isomorphic states keeps twins from costing Bell numbers.
    """
    if (present := without_absent(term, max_terms)) is None:
        return None
    states = {(each, (1 << len(term.shape)) - 1): scale for each, scale in present.items()}
    for _ in term.shape[1:]:
        following: Counter[tuple[Term, int]] = Counter()
        for state, coefficient in states.items():
            for successor, factor in _release(*state):
                following[successor] += coefficient * factor
            if len(following) > 4 * max_terms:
                return None
        states = following
    homomorphisms: Counter[Term] = Counter()
    for (quotient, _), coefficient in states.items():
        homomorphisms[_canonical(quotient)] += coefficient
    return dict(homomorphisms) if len(homomorphisms) <= max_terms else None


@lru_cache(maxsize=1 << 16)
def _release(term: Term, distinct: int) -> list[tuple[tuple[Term, int], int]]:
    shape, n_roles, marks = term
    # Roles come first, so the last vertex is one only when nothing but roles is left.
    v = distinct.bit_length() - 1
    rest = distinct ^ 1 << v
    successors = Counter({(term, rest): 1})
    for u in members(rest & ~shape[v]):
        if len({label for site, ask, label in marks if ask is Ask.LABEL and site[0] in (u, v)}) > 1:
            continue
        rows, image = merged(shape, u, 1 << v)
        quotient = Term(rows, n_roles, moved(marks, image))
        still = sum(1 << image[w] for w in members(rest))
        colours = tuple(w if w < n_roles else n_roles + (still >> w & 1) for w in range(len(rows)))
        order = quotient.symmetry(colours).order
        distinct = sum(1 << new for new, old in enumerate(order) if still >> old & 1)
        successors[quotient.renumbered(order), distinct] -= 1
    return list(successors.items())


def as_embeddings(term: Term, max_terms: int) -> Combination | None:
    """Induced embeddings as Σ (−1)^|F| · embeddings with the edges F added; None if too long."""
    combination, level, n_added = {term: 1}, {term: 1}, 0
    while level:
        n_added += 1
        following: Counter[Term] = Counter()
        for smaller, coefficient in level.items():
            for larger, ways in with_one_more_edge(smaller):
                following[larger] -= coefficient * ways
            if len(combination) + len(following) > max_terms:
                return None
        # Each set of edges was reached once per choice of its last edge.
        level = {larger: coefficient // n_added for larger, coefficient in following.items()}
        combination |= level
    return combination


@lru_cache(maxsize=1 << 15)
def with_one_more_edge(term: Term) -> list[tuple[Term, int]]:
    """A directed term gains each kind of edge apart, so that motifs lead only to motifs."""
    is_directed = any(mark.ask is Ask.ARC for mark in term.marks)
    larger: Counter[Term] = Counter()
    for u, v in combinations(range(len(term.shape)), 2):
        if not term.shape[u] >> v & 1:
            for arcs in ([(u, v)], [(v, u)], [(u, v), (v, u)]) if is_directed else ([],):
                marks = for_induced((*term.marks, *(Mark(arc, Ask.ARC) for arc in arcs)))
                larger[_canonical(_joined(term, u, v)._replace(marks=marks))] += 1
    return list(larger.items())
