"""An einsum as a query: a sum of the homomorphisms of patterns on named relations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

from lagpm._counting.einsum.layout import Factor, Layout, Pairs, has_diagonal, partition
from lagpm._pattern.bitgraph import shape_of
from lagpm._pattern.constraints import Constraint, ConstraintKind, normalised
from lagpm._pattern.identities import RootedPattern, canonical_term, without_implied
from lagpm._planner.query import MorphismKind, Query, Request
from lagpm.semirings.semiring import Semiring


def query_of(
    factors: Sequence[Factor], distinct: Pairs, output: str, layout: Layout, semiring: Semiring
) -> tuple[Query, list[int]]:
    """A request for each number of roles. Where two output indices are equal, they are one role."""
    loops = {
        id(f.operand)
        for f in {id(f.operand): f for f in factors}.values()
        if has_diagonal(f.operand)
    }
    matrices = [f for f in factors if f.indices[1:] and layout.can_meet(*f.indices)]
    open_pairs = [frozenset(f.indices) for f in matrices if id(f.operand) in loops]
    # Two indices that an entry off the diagonal joins cannot be equal.
    unequal = {
        frozenset(f.indices) for f in matrices if id(f.operand) not in loops and not f.is_complement
    }
    indices = "".join(dict.fromkeys(output + "".join(layout.domains)))
    terms = Counter(
        _term(factors, same, apart - unequal, output, layout)
        for same, apart in _cases(indices, open_pairs, [], distinct | unequal)
    )
    maps = MorphismKind.HOMOMORPHISMS
    if len(terms) == 1 and (embedded := _as_embedding(*terms)):
        terms, maps = Counter({embedded: 1}), MorphismKind.EMBEDDINGS
    arities = sorted({len(output), *(term.n_roles for term in terms)}, reverse=True)
    requests = (Request(tuple(p for p in terms.items() if p[0].n_roles == n), 1) for n in arities)
    return Query(tuple(requests), maps, semiring=semiring), arities


def _cases(
    indices: str, open_pairs: list[frozenset[str]], equal: list[frozenset[str]], apart: Pairs
) -> Iterator[tuple[dict[str, str], Pairs]]:
    """Each way in which the open pairs can be equal or not: the merged and the unequal indices."""
    same = partition(indices, equal)
    differing = {frozenset(map(same.__getitem__, pair)) for pair in apart}
    if any(len(pair) == 1 for pair in differing):
        return
    for pair in open_pairs:
        if len(merged := frozenset(map(same.__getitem__, pair))) == 2 and merged not in differing:
            yield from _cases(indices, open_pairs, equal, apart | {pair})
            yield from _cases(indices, open_pairs, [*equal, pair], apart)
            return
    yield same, apart


def _term(
    factors: Sequence[Factor], same: dict[str, str], apart: Pairs, output: str, layout: Layout
) -> RootedPattern:
    firsts = [*dict.fromkeys(same.values())]
    vertex = {index: firsts.index(first) for index, first in same.items()}
    constraints = [each for index, v in vertex.items() for each in layout.range_of(index, v)]
    constraints += [
        Constraint((*map(vertex.__getitem__, p),), ConstraintKind.DISTINCT) for p in apart
    ]
    edges = []
    for factor in factors:
        site = tuple(map(vertex.__getitem__, factor.indices))
        constraints += layout.constraints(factor, site)
        if len(set(site)) == 2 and not factor.is_complement:
            edges.append((site[0], site[1]))
    roles = tuple(dict.fromkeys(vertex[index] for index in output))
    return without_implied(
        canonical_term(shape_of(len(firsts), edges), roles, normalised(constraints))
    ).canonical()


def _as_embedding(term: RootedPattern) -> RootedPattern | None:
    """If all its vertices must differ, every strategy for copies applies to it."""
    apart = {each.site for each in term.constraints if each.kind is ConstraintKind.DISTINCT}
    pairs = combinations(range(len(term.shape)), 2)
    if not apart or not all(term.shape[u] >> v & 1 or (u, v) in apart for u, v in pairs):
        return None
    kept = (each for each in term.constraints if each.kind is not ConstraintKind.DISTINCT)
    return term._replace(constraints=tuple(kept)).canonical()
