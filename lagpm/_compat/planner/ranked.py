"""Breaking the symmetry of homomorphisms, whose vertices may share an image."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from lagpm._pattern.bitgraph import BitGraph, members, relabel

from .canonical import symmetry
from .matching import Ranking
from .steps import Side
from .terms import merged

_MAX_CASES = 128


class Ranked(NamedTuple):
    """The homomorphisms of a graph that follow a ranking. In canonical form."""

    shape: BitGraph
    ranking: Ranking

    @property
    def orbits(self) -> list[int]:
        """The largest first."""
        orbits = set(symmetry(self.shape, None, self.ranking.above).orbits)
        return sorted(orbits, key=lambda orbit: (-orbit.bit_count(), -orbit))

    @property
    def undecided_tops(self) -> list[int]:
        """The orbits that may rank highest, after the vertices whose top places are known."""
        above, left = self.ranking.above, (1 << len(self.shape)) - 1
        while (tops := sum(1 << v for v in members(left) if not above[v] & left)).bit_count() == 1:
            left ^= tops
        return [orbit for orbit in self.orbits if orbit & tops]


class Case(NamedTuple):
    problem: Ranked
    image: tuple[int, ...]  # where each vertex went


def canonical_case(shape: BitGraph, ranking: Ranking) -> Case:
    order = symmetry(shape, None, ranking.above).order
    problem = Ranked(relabel(shape, order), Ranking(relabel(ranking.above, order)))
    return Case(problem, tuple(map(order.index, range(len(shape)))))


def extreme_sets(shape: BitGraph, orbit: int) -> list[int] | None:
    """The independent subsets of the orbit, a single vertex first; None if they are too many."""
    subsets = [0]
    for v in members(orbit):
        subsets += [subset | 1 << v for subset in subsets if not subset & shape[v]]
        if len(subsets) > _MAX_CASES:
            return None
    return subsets[1:]


@lru_cache(maxsize=1 << 15)
def case_of(problem: Ranked, orbit: int, extreme: int, side: Side) -> Case:
    """The case in which `extreme` shares one image, and the rest of the orbit lies to one side."""
    keep = extreme.bit_length() - 1
    shape, image = merged(problem.shape, keep, extreme ^ 1 << keep)
    ranking = Ranking.free(len(shape))
    for v, above in enumerate(merged(problem.ranking.above, keep, extreme ^ 1 << keep)[0]):
        ranking = ranking.with_others(above, Side.ABOVE, v)
    others = sum(1 << image[v] for v in members(orbit ^ extreme))
    case = canonical_case(shape, ranking.with_others(others, side, image[keep]))
    return Case(case.problem, tuple(case.image[v] for v in image))
