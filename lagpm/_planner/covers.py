"""Ways to split a pattern into a core and fringes. The core is a connected vertex cover."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from lagpm._canonical import symmetry
from lagpm._planner.terms import Term
from lagpm._shape import Shape, components, members, relabel
from lagpm.semirings.binomial import Kind

_MAX_TRIALS = 3000


def kinds_of(shape: Shape, core: int) -> tuple[Kind, ...]:
    """Each set of anchors, with its number of fringes."""
    return tuple(sorted(Counter(row for v, row in enumerate(shape) if not core >> v & 1).items()))


def cores(term: Term) -> list[int]:
    """Cores that hold the roles and from which no vertex can be dropped: the smallest first.

    Isomorphic ones are given once. A component of the pattern may be all fringe only if it is
    a lone vertex.
    """
    shape = term.shape
    found: dict[tuple[Shape, tuple[int, ...]], int] = {}
    for core in sorted(set(_shrunk(term)), key=lambda core: (core.bit_count(), core)):
        colours = tuple(2 * c + (core >> v & 1) for v, c in enumerate(term.colours))
        order = symmetry(shape, colours).order
        found.setdefault((relabel(shape, order), tuple(colours[v] for v in order)), core)
        if len(found) == 24:
            break
    return list(found.values())


def _shrunk(term: Term) -> Iterator[int]:
    """Search over classes of twins, of which all are fringes, or all but one, or none."""
    shape, everything = term.shape, (1 << len(term.shape)) - 1
    twins: dict[int, int] = {}
    for v in range(term.n_roles, len(shape)):
        twins[shape[v]] = twins.get(shape[v], 0) | 1 << v
    classes = sorted(twins.values(), key=lambda c: shape[c.bit_length() - 1].bit_count())
    parts = [part for part in components(shape, everything) if part.bit_count() > 1]

    def is_core(core: int, dropped: int) -> bool:
        anchors = shape[dropped.bit_length() - 1]
        if not core or anchors & ~core:
            return False
        return all(len(components(shape, core & part)) == 1 for part in parts if part & dropped)

    pending, trials = [(everything, 0)], 0
    while pending and trials < _MAX_TRIALS + len(classes):
        core, index = pending.pop()
        trials += 1
        if index == len(classes):
            droppable = members(core >> term.n_roles << term.n_roles)
            if not any(is_core(core ^ 1 << v, 1 << v) for v in droppable):
                yield core
            continue
        pending.append((core, index + 1))
        whole = classes[index]
        for dropped in (whole & whole - 1, whole):
            if dropped and is_core(core ^ dropped, dropped):
                pending.append((core ^ dropped, index + 1))
