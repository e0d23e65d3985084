"""Counts as linear combinations of other counts.

A *term* is a pattern with up to two *roles*, vertices by whose images its count is kept apart.
Whether it counts induced embeddings, embeddings or homomorphisms is up to the context.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from lagpm._pattern.bitgraph import BitGraph, components, members, relabel, shape_of
from lagpm._pattern.canonical import Symmetry
from lagpm._pattern.constraints import (
    Constraint,
    ConstraintKind,
    Constraints,
    constrained_symmetry,
    for_induced,
    moved,
    negation,
    normalised,
    renumbered,
    sort_key,
)


class RootedPattern(NamedTuple):
    """A term, whose roles are its first vertices. `canonical` makes isomorphic ones equal."""

    shape: BitGraph
    n_roles: int
    constraints: Constraints = ()

    @property
    def colours(self) -> tuple[int, ...]:
        return tuple(min(v, self.n_roles) for v in range(len(self.shape)))

    def symmetry(self, colours: tuple[int, ...] | None = None) -> Symmetry:
        return constrained_symmetry(self.shape, self.constraints, colours or self.colours)

    def renumbered(self, order: Sequence[int]) -> RootedPattern:
        constraints = renumbered(self.constraints, order)
        return RootedPattern(relabel(self.shape, order), self.n_roles, constraints)

    def canonical(self) -> RootedPattern:
        return self.renumbered(self.symmetry().order)

    def fits(self, n_vertices: int, max_degree: int) -> bool:
        """Whether a graph of this size could hold a copy."""
        return len(self.shape) <= n_vertices and max(map(int.bit_count, self.shape)) <= max_degree

    @property
    def automorphisms(self) -> int:
        return self.symmetry().automorphisms

    @property
    def has_distant_roles(self) -> bool:
        """Whether it is counted per pair of vertices that need not be an edge."""
        return self.n_roles == 2 and not self.shape[0] & 2

    @property
    def has_tests(self) -> bool:
        return any(constraint.kind.is_test for constraint in self.constraints)

    @property
    def coupled(self) -> BitGraph:
        """Its edges, and the other pairs that have a constraint."""
        pairs = [each.site for each in self.constraints if len(each.site) == 2]
        rows = shape_of(len(self.shape), pairs)
        return tuple(map(int.__or__, self.shape, rows))

    @property
    def is_connected(self) -> bool:
        return len(components(self.shape, (1 << len(self.shape)) - 1)) == 1

    @property
    def is_clique(self) -> bool:
        return all(row.bit_count() == len(self.shape) - 1 for row in self.shape)


Combination = dict[RootedPattern, int]


def canonical_term(
    shape: BitGraph, roles: tuple[int, ...] = (), constraints: Constraints = ()
) -> RootedPattern:
    colours = tuple(roles.index(v) if v in roles else len(roles) for v in range(len(shape)))
    term = RootedPattern(shape, len(roles), constraints)
    return term.renumbered(term.symmetry(colours).order)


def flipped(term: RootedPattern) -> RootedPattern:
    """The term with its two roles exchanged."""
    return canonical_term(term.shape, (1, 0), term.constraints)


def upright(term: RootedPattern) -> RootedPattern:
    """The term or its flip, chosen so that both give the same answer."""
    return min(term, flipped(term), key=lambda t: (t.shape, [*map(sort_key, t.constraints)]))


def _with_edge(term: RootedPattern, u: int, v: int) -> RootedPattern:
    rows = list(term.shape)
    rows[u] |= 1 << v
    rows[v] |= 1 << u
    return term._replace(shape=tuple(rows))


def without_absent(term: RootedPattern, max_terms: int) -> Combination | None:
    """The term with no tests between its non-adjacent vertices: [absent] = 1 − [present]."""
    combination = Counter({term: 1})
    for constraint in term.constraints:
        site, kind, _ = constraint
        if len(site) == 2 and kind.is_test and not term.shape[site[0]] >> site[1] & 1:
            arc = negation(constraint)
            following: Counter[RootedPattern] = Counter()
            for each, scale in combination.items():
                others = tuple(other for other in each.constraints if other != constraint)
                following[each._replace(constraints=others)] += scale
                present = _with_edge(each, *site)._replace(constraints=normalised([*others, *arc]))
                following[present] -= scale
            if len(combination := following) > max_terms:
                return None
    canonical: Counter[RootedPattern] = Counter()
    for each, scale in combination.items():
        canonical[each.canonical()] += scale
    return dict(canonical)


def without_distinct(term: RootedPattern, max_terms: int) -> Combination | None:
    """Homomorphisms in which only the roles must differ: [u ≠ v] = 1 − [u = v].

    The term has no tests between its non-adjacent vertices.
    """
    done: Counter[RootedPattern] = Counter()
    pending = Counter({term: 1})
    while pending:
        following: Counter[RootedPattern] = Counter()
        for each, scale in pending.items():
            shape, n_roles, constraints = each = without_implied(each)
            pairs = (c for c in constraints if c.kind is ConstraintKind.DISTINCT)
            if (pair := next((c for c in pairs if c.site[1] >= n_roles), None)) is None:
                done[each.canonical()] += scale
                continue
            others = tuple(c for c in constraints if c != pair)
            rows, image = merged(shape, pair.site[0], 1 << pair.site[1])
            following[RootedPattern(shape, n_roles, others).canonical()] += scale
            following[RootedPattern(rows, n_roles, moved(others, image)).canonical()] -= scale
        if len(done) + len(pending := following) > max_terms:
            return None
    return {each: scale for each, scale in done.items() if scale}


def without_implied(term: RootedPattern) -> RootedPattern:
    """The ends of an edge differ anyway, since A has no diagonal."""
    kept = (
        c
        for c in term.constraints
        if c.kind is not ConstraintKind.DISTINCT or not term.shape[c.site[0]] >> c.site[1] & 1
    )
    return term._replace(constraints=tuple(kept))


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


def as_homomorphisms(term: RootedPattern, max_terms: int) -> Combination | None:
    """Embeddings as a signed sum of homomorphism counts of quotients; None if it is too long.

    Vertices are released one at a time from having to be distinct. If the maps that are
    injective on D are inj(D), then inj(D) = inj(D − v) − Σ inj(D − v) of the graph with v merged
    into u, over u in D − v. Merging isomorphic states keeps twins from costing Bell numbers.
    """
    if term.has_distant_roles:  # they are never merged, so they are told to differ instead
        apart = Constraint((0, 1), ConstraintKind.DISTINCT)
        term = term._replace(constraints=normalised([*term.constraints, apart]))
    if (present := without_absent(term, max_terms)) is None:
        return None
    states = {(each, (1 << len(term.shape)) - 1): scale for each, scale in present.items()}
    for _ in term.shape[1:]:
        following: Counter[tuple[RootedPattern, int]] = Counter()
        for state, coefficient in states.items():
            for successor, factor in _release(*state):
                following[successor] += coefficient * factor
            if len(following) > 4 * max_terms:
                return None
        states = following
    homomorphisms: Counter[RootedPattern] = Counter()
    for (quotient, _), coefficient in states.items():
        homomorphisms[without_implied(quotient).canonical()] += coefficient
    return dict(homomorphisms) if len(homomorphisms) <= max_terms else None


@lru_cache(maxsize=1 << 16)
def _release(term: RootedPattern, distinct: int) -> list[tuple[tuple[RootedPattern, int], int]]:
    shape, n_roles, constraints = term
    # Roles come first, so the last vertex is one only when nothing but roles is left.
    v = distinct.bit_length() - 1
    rest = distinct ^ 1 << v
    successors = Counter({(term, rest): 1})
    labels = [(site[0], label) for site, kind, label in constraints if kind is ConstraintKind.LABEL]
    for u in members(rest & ~shape[v]) if v >= n_roles else ():
        if len({label for w, label in labels if w in (u, v)}) > 1:
            continue
        rows, image = merged(shape, u, 1 << v)
        quotient = RootedPattern(rows, n_roles, moved(constraints, image))
        still = sum(1 << image[w] for w in members(rest))
        colours = tuple(w if w < n_roles else n_roles + (still >> w & 1) for w in range(len(rows)))
        order = quotient.symmetry(colours).order
        distinct = sum(1 << new for new, old in enumerate(order) if still >> old & 1)
        successors[quotient.renumbered(order), distinct] -= 1
    return list(successors.items())


def as_embeddings(term: RootedPattern, max_terms: int) -> Combination | None:
    """Induced embeddings as Σ (−1)^|F| · embeddings with the edges F added; None if too long."""
    combination, level, n_added = {term: 1}, {term: 1}, 0
    while level:
        n_added += 1
        following: Counter[RootedPattern] = Counter()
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
def with_one_more_edge(term: RootedPattern) -> list[tuple[RootedPattern, int]]:
    """A directed term gains each kind of edge apart, so that motifs lead only to motifs."""
    is_directed = any(each[1:] == (ConstraintKind.ARC, None) for each in term.constraints)
    larger: Counter[RootedPattern] = Counter()
    for u, v in combinations(range(len(term.shape)), 2):
        if not term.shape[u] >> v & 1:
            for arcs in ([(u, v)], [(v, u)], [(u, v), (v, u)]) if is_directed else ([],):
                added = (Constraint(arc, ConstraintKind.ARC) for arc in arcs)
                constraints = for_induced((*term.constraints, *added))
                larger[_with_edge(term, u, v)._replace(constraints=constraints).canonical()] += 1
    return list(larger.items())
