"""What each vertex of a term needs of those that are bound before it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple

from lagpm._pattern.bitgraph import members
from lagpm._pattern.constraints import ConstraintKind, negation, renumbered
from lagpm._pattern.identities import RootedPattern
from lagpm._planner.arguments import PlanArguments
from lagpm._planner.rules.matching import Adjacent, Match, Ranking
from lagpm.kernels.ir.steps import Entry, Matrix, Parameter, Value
from lagpm.semirings.binomial import Kind


class Group(NamedTuple):
    """Fringes that may compete for a vertex. Bit i of a kind's anchors stands for `anchors[i]`."""

    kinds: tuple[Kind, ...]
    anchors: tuple[tuple[int, int], ...]  # a core vertex, and a fringe that hangs from it
    fringes: tuple[tuple[int, ...], ...]  # of each kind


class VertexConstraints:
    def __init__(self, term: RootedPattern, induced: bool, arguments: PlanArguments) -> None:
        self.term, self.induced, self._arguments = term, induced, arguments
        self.images = arguments.candidates(term) if term.has_tests else None
        self._asked: dict[tuple[int, ...], frozenset[Hashable]] = {}
        self._labels: dict[int, Hashable] = {}
        for site, kind, label in term.constraints:
            self._asked[site] = self._asked.get(site, frozenset()) | {(kind, label)}
            if kind is ConstraintKind.LABEL:
                self._labels[site[0]] = label

    @property
    def pinned(self) -> int:
        """The vertices that cannot be counted in bulk."""
        shape, pinned = self.term.shape, (1 << self.term.n_roles) - 1
        for site, kind, _ in self.term.constraints:
            is_in_a_relation = shape[site[0]] & (1 << site[1] if site[1:] else -1)
            if kind.is_weight or not is_in_a_relation:
                pinned |= sum(1 << v for v in site)
        return pinned

    def have_unlike_labels(self, u: int, v: int) -> bool:
        return u in self._labels and v in self._labels and self._labels[u] != self._labels[v]

    def factors(self, match: Match) -> Iterator[Value]:
        """The constraints that no relation takes care of: weights, and those on lone vertices."""
        for constraint in self.term.constraints:
            if constraint.kind.is_weight or (
                len(constraint.site) == 1 and not self.term.shape[constraint.site[0]]
            ):
                yield Entry(
                    self._arguments.factor(constraint),
                    tuple(match.tables[v] for v in constraint.site),
                )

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
        pendant = {v: members(self.term.shape[v]) for v in fringes}

        def anchor(u: int, v: int) -> Hashable:
            return u, *map(self._asked.get, ((v,), (u, v), (v, u)))

        for edge in sorted((u, v) for v in fringes for u in pendant[v]):
            anchors.setdefault(anchor(*edge), edge)
        bits = {key: 1 << number for number, key in enumerate(anchors)}
        masks = {v: sum(bits[anchor(u, v)] for u in pendant[v]) for v in fringes}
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
        needs = [Adjacent(u, self._relation(u, w, is_pruned)) for u, w in edges]
        if self.induced:
            needs += [Adjacent(u, None, True) for u in members(match.bound & ~self.term.shape[v])]
        else:
            needs += absences(self.term, v, match.bound, self._arguments)
        return match.candidates(v, ranking, needs)

    def _relation(self, u: int, v: int, is_pruned: bool) -> Parameter | None:
        if self.images is None:
            return None
        return self._arguments.relation(self.term, u, v, is_pruned)


def absences(term: RootedPattern, v: int, bound: int, arguments: PlanArguments) -> list[Adjacent]:
    """The relations in which v must not be next to a bound vertex that it has no edge to."""
    found = []
    for absence in term.constraints:
        if len(absence.site) == 2 and v in absence.site and absence.kind.is_test:
            u = sum(absence.site) - v
            if (bound & ~term.shape[v]) >> u & 1:
                present = renumbered(negation(absence), (u, v))
                found.append(
                    Adjacent(u, arguments.pair_relation(present) if present else None, True)
                )
    return found
