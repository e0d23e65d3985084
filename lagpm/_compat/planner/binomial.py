"""The fringe binomial sum: in how many ways the fringes fit around one match of a core."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

Kind = tuple[int, int]
_State = tuple[int, tuple[tuple[int, int], ...]]  # fringes left, and (region, taken) pairs
_WORTH_SHORTENING = 64  # moves; with fewer, finding the anchors' neighbours costs more than the sum
_SHORTENING_MOVES = 100_000  # that may be written out in trials


@dataclass(frozen=True)
class Stage:
    """Fringes of one kind are drawn from one region.

    For each move, `next[target] += current[source] · C(size − taken, drawn)`.
    """

    kind: int
    size: tuple[tuple[int, int], ...]  # Möbius inversion, as (coefficient, index of an anchor set)
    moves: tuple[tuple[int, int, int, int], ...]  # (source, target, taken, drawn)
    n_targets: int


@dataclass(frozen=True)
class Recurrence:
    """A binomial sum over the numbers of outside vertices adjacent to all of each anchor set."""

    kinds: tuple[Kind, ...]
    anchor_sets: tuple[int, ...]
    stages: tuple[Stage, ...]

    def __hash__(self) -> int:
        return hash(self.kinds)

    @property
    def n_fringes(self) -> int:
        return sum(count for _, count in self.kinds)

    @cached_property
    def n_moves(self) -> int:
        return sum(len(stage.moves) for stage in self.stages)

    def bound(self, max_size: int) -> int:
        """A bound on the sum, and on every state, when no anchor set has more neighbours."""
        return math.prod(largest_binomial(max_size, count) for _, count in self.kinds)


def largest_binomial(size: int, count: int) -> int:
    """The largest C(x, j) with x ≤ size and j ≤ count."""
    return math.comb(size, min(count, size // 2))


@lru_cache(maxsize=512)
def compile_sum(kinds: tuple[Kind, ...], max_moves: int) -> Recurrence | None:
    """The shortest recurrence found, or None if it takes more than `max_moves` moves."""
    # Narrow kinds first keeps the regions few, and the last kind needs no sum at all.
    order = sorted(kinds, key=lambda kind: (-kind[0].bit_count(), kind[1]))
    best = _recurrence(tuple(order), max_moves)
    for kind in sorted(kinds, key=lambda kind: kind[1]):
        trial = [*(other for other in order if other != kind), kind]
        if trial != order and (
            found := _recurrence(tuple(trial), best.n_moves - 1 if best else max_moves)
        ):
            order, best = trial, found
    return best


@lru_cache(maxsize=512)
def shortened(recurrence: Recurrence) -> Recurrence:
    """The same sum, after moving one kind at a time to another turn while that saves moves."""
    best, budget = recurrence, _SHORTENING_MOVES
    tried = {best.kinds}
    while best.n_moves >= _WORTH_SHORTENING:
        start = best
        for kind, turn in product(start.kinds, range(len(start.kinds))):
            others = [other for other in best.kinds if other != kind]
            trial = (*others[:turn], kind, *others[turn:])
            if trial not in tried and budget >= best.n_moves:
                tried.add(trial)
                budget -= best.n_moves
                best = _recurrence(trial, best.n_moves - 1) or best
        if best is start:
            break
    return best


def _recurrence(kinds: tuple[Kind, ...], max_moves: int) -> Recurrence | None:
    anchor_sets: dict[int, int] = {}
    stages = []
    states: list[_State] = [(0, ())]
    for kind, (_, count) in enumerate(kinds):
        states = [(count, taken) for _, taken in states]
        regions = _regions(kinds, kind)
        for number, (region, size) in enumerate(regions, 1):
            merged = region & ~(1 << kind)  # later kinds cannot tell it from this region
            targets: dict[_State, int] = {}
            moves = []
            for source, (left, pairs) in enumerate(states):
                taken = dict(pairs)
                here, before = taken.pop(region, 0), taken.pop(merged, 0)
                for drawn in range(left if number == len(regions) else 0, left + 1):
                    after = before + here + drawn
                    updated = {**taken, merged: after} if merged and after else taken
                    state = (left - drawn, tuple(sorted(updated.items())))
                    moves.append((source, targets.setdefault(state, len(targets)), here, drawn))
                if len(moves) > max_moves:
                    return None
            max_moves -= len(moves)
            terms = tuple((sign, anchor_sets.setdefault(s, len(anchor_sets))) for s, sign in size)
            stages.append(Stage(kind, terms, tuple(moves), len(targets)))
            states = list(targets)
    return Recurrence(kinds, tuple(anchor_sets), tuple(stages))


def _regions(kinds: tuple[Kind, ...], first: int) -> list[tuple[int, list[tuple[int, int]]]]:
    """The regions that serve kind `first`, with their sizes as signed sums over anchor sets.

    A region is the mask of the kinds, from `first` on, that its vertices serve.
    """
    regions = {1 << first: Counter({kinds[first][0]: 1})}
    for kind in range(first + 1, len(kinds)):
        split = {}
        for region, size in regions.items():
            inside: Counter[int] = Counter()
            for anchors, sign in size.items():
                inside[anchors | kinds[kind][0]] += sign
            size.subtract(inside)
            split[region | 1 << kind], split[region] = inside, size
        regions = {region: size for region, size in split.items() if any(size.values())}
    return [
        (region, [(anchors, sign) for anchors, sign in size.items() if sign])
        for region, size in regions.items()
    ]
