"""What a pattern asks beyond its shape: labels, arcs, absent edges and weights."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

from lagpm._pattern.bitgraph import BitGraph

from .canonical import Symmetry, symmetry


class Ask(IntEnum):
    LABEL = 0  # the vertex has this label
    VERTEX = 1  # it is this vertex of the graph, by rank
    ARC = 2  # there is an arc from the first vertex to the second
    NO_ARC = 3
    ARC_LABEL = 4
    ARC_WEIGHT = 5
    NO_EDGE = 6  # from here on, the order of the pair does not matter
    EDGE_LABEL = 7
    EDGE_WEIGHT = 8

    @property
    def is_symmetric(self) -> bool:
        return self >= Ask.NO_EDGE

    @property
    def is_weight(self) -> bool:
        return self in (Ask.ARC_WEIGHT, Ask.EDGE_WEIGHT)


class Mark(NamedTuple):
    site: tuple[int, ...]
    ask: Ask
    label: Hashable = None


Marks = tuple[Mark, ...]  # in the order of `normalised`


def normalised(marks: Iterable[Mark]) -> Marks:
    """Sorted, so that equal marks are equal tuples. Only a weight changes when it is repeated."""
    upright = [m._replace(site=tuple(sorted(m.site))) if m.ask.is_symmetric else m for m in marks]
    weights = [mark for mark in upright if mark.ask.is_weight]
    tests = {mark for mark in upright if not mark.ask.is_weight}
    return tuple(sorted([*tests, *weights], key=sort_key))


def moved(marks: Marks, image: Sequence[int]) -> Marks:
    """The marks after each vertex v has become `image[v]`."""
    if not marks:
        return marks
    return normalised(Mark(tuple(image[v] for v in site), ask, label) for site, ask, label in marks)


def renumbered(marks: Marks, order: Sequence[int]) -> Marks:
    """The marks of `relabel(shape, order)`; they must lie on those vertices."""
    image: Any = {old: new for new, old in enumerate(order)}
    return moved(marks, image)


def sort_key(mark: Mark) -> tuple[Any, ...]:
    return mark.site, _rank(mark)


def _rank(mark: Mark) -> tuple[Any, ...]:
    """Labels come as their places in the order that the release sorted them in."""
    return mark.ask, mark.label or 0


def marked_symmetry(
    shape: BitGraph, marks: Marks, colours: tuple[int, ...] | None = None
) -> Symmetry:
    """`symmetry` that also preserves the marks."""
    return _marked_symmetry(shape, marks, colours) if marks else symmetry(shape, colours)


@lru_cache(maxsize=1 << 14)
def _marked_symmetry(shape: BitGraph, marks: Marks, colours: tuple[int, ...] | None) -> Symmetry:
    # The marks on a vertex refine its colour, and those on a pair colour a new vertex between.
    n = len(shape)
    asked: dict[tuple[int, ...], list[Any]] = {(v,): [] for v in range(n)}
    for mark in marks:
        for site in (mark.site, mark.site[::-1]) if mark.ask.is_symmetric else (mark.site,):
            asked.setdefault(site, []).append(_rank(mark))
    kinds = [
        (len(site), colours[site[0]] if colours and len(site) == 1 else 0, *sorted(ranks))
        for site, ranks in asked.items()
    ]
    numbers = {kind: number for number, kind in enumerate(sorted(set(kinds)))}
    arcs = [0] * len(asked)
    for between, site in enumerate(asked):
        if len(site) == 2:
            arcs[site[0]] |= 1 << between
            arcs[between] = 1 << site[1]
    padded = shape + (0,) * (len(asked) - n)
    found = symmetry(padded, tuple(numbers[kind] for kind in kinds), tuple(arcs))
    generators = tuple(generator[:n] for generator in found.generators)
    return Symmetry(found.order[:n], found.automorphisms, generators, found.orbits[:n])


def for_induced(marks: Marks) -> Marks:
    """In an induced copy a one-way arc has no reverse, and absent edges go without saying."""
    kept = [mark for mark in marks if mark.ask not in (Ask.NO_ARC, Ask.NO_EDGE)]
    arcs = {mark.site for mark in marks if mark.ask is Ask.ARC}
    return normalised([*kept, *(Mark((v, u), Ask.NO_ARC) for u, v in arcs if (v, u) not in arcs)])
