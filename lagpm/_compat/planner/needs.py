"""What each vertex of a term needs of those that are bound before it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

from lagpm._pattern.bitgraph import members

from .binomial import Kind
from .marks import Ask
from .matching import Match, Need, Ranking
from .steps import Entry, Given, Matrix, Value
from .supply import Supply
from .terms import Term


class Group(NamedTuple):
    """Fringes that may compete for a vertex. Bit i of a kind's anchors stands for `anchors[i]`."""

    kinds: tuple[Kind, ...]
    anchors: tuple[tuple[int, int], ...]  # a core vertex, and a fringe that hangs from it
    fringes: tuple[tuple[int, ...], ...]  # of each kind


class Needs:
    def __init__(self, term: Term, induced: bool, supply: Supply) -> None:
        self.term, self.induced, self._supply = term, induced, supply
        self.relations = supply.relations(term) if term.has_tests else None
        self._asked: dict[tuple[int, ...], frozenset[Hashable]] = {}
        self._labels: dict[int, Hashable] = {}
        self._given: dict[tuple[int, int, bool], Given] = {}
        for site, ask, label in term.marks:
            self._asked[site] = self._asked.get(site, frozenset()) | {(ask, label)}
            if ask is Ask.LABEL:
                self._labels[site[0]] = label

    @property
    def pinned(self) -> int:
        """The vertices that cannot be counted in bulk."""
        shape, pinned = self.term.shape, (1 << self.term.n_roles) - 1
        for site, ask, _ in self.term.marks:
            is_in_a_relation = shape[site[0]] & (1 << site[1] if site[1:] else -1)
            if ask.is_weight or not is_in_a_relation:
                pinned |= sum(1 << v for v in site)
        return pinned

    def have_unlike_labels(self, u: int, v: int) -> bool:
        return u in self._labels and v in self._labels and self._labels[u] != self._labels[v]

    def factors(self, match: Match) -> Iterator[Value]:
        """The marks that no relation takes care of: weights, and those on lone vertices."""
        for mark in self.term.marks:
            if mark.ask.is_weight or (len(mark.site) == 1 and not self.term.shape[mark.site[0]]):
                yield Entry(self._supply.factor(mark), tuple(match.tables[v] for v in mark.site))

    def groups(self, core: int) -> list[Group]:
        """Fringes with different labels never meet, unless another fringe takes any label."""
        fringes = [v for v in range(len(self.term.shape)) if not core >> v & 1]
        are_all_labelled = all(v in self._labels for v in fringes)
        grouped: dict[Hashable, list[int]] = {}
        for v in fringes:
            grouped.setdefault(self._labels[v] if are_all_labelled else None, []).append(v)
        return [self._group(members) for members in grouped.values()]

    def _group(self, fringes: list[int]) -> Group:
        anchors: dict[Hashable, tuple[int, int]] = {}
        hanging = {v: members(self.term.shape[v]) for v in fringes}

        def anchor(u: int, v: int) -> Hashable:
            return u, *map(self._asked.get, ((v,), (u, v), (v, u)))

        for edge in sorted((u, v) for v in fringes for u in hanging[v]):
            anchors.setdefault(anchor(*edge), edge)
        bits = {key: 1 << number for number, key in enumerate(anchors)}
        masks = {v: sum(bits[anchor(u, v)] for u in hanging[v]) for v in fringes}
        kinds = tuple(sorted(Counter(masks.values()).items()))
        of_kind = tuple(tuple(v for v in fringes if masks[v] == mask) for mask, _ in kinds)
        return Group(kinds, tuple(anchors.values()), of_kind)

    def candidates(
        self,
        match: Match,
        v: int,
        ranking: Ranking,
        edges: Iterable[tuple[int, int]] | None = None,
        is_pruned: bool = True,
    ) -> Matrix:
        """The images for v, or for whatever has the given edges from bound vertices."""
        if edges is None:
            edges = [(u, v) for u in members(self.term.shape[v] & match.bound)]
        needs = [Need(u, self._relation(u, w, is_pruned)) for u, w in edges]
        for u in members(match.bound & ~self.term.shape[v]):
            if self.induced or self._has(Ask.NO_EDGE, *sorted((u, v))):
                needs.append(Need(u, None, is_absent=True))
            elif self.relations:
                reverses = (
                    r for r, site in enumerate([(u, v), (v, u)]) if self._has(Ask.NO_ARC, *site)
                )
                needs += [Need(u, self._supply.arcs(reverse=bool(r)), True) for r in reverses]
        return match.candidates(v, ranking, needs)

    def _has(self, ask: Ask, *site: int) -> bool:
        return (ask, None) in self._asked.get(site, ())

    def _relation(self, u: int, v: int, is_pruned: bool) -> Given | None:
        if self.relations is None:
            return None
        if (u, v, is_pruned) not in self._given:
            self._given[u, v, is_pruned] = self._supply.relation(self.term, u, v, is_pruned)
        return self._given[u, v, is_pruned]
