"""All the connected graphs of a given size, in a fixed order."""

from collections.abc import Iterator
from functools import cache
from itertools import chain, combinations, product

from lagpm._pattern.bitgraph import BitGraph, components, edges_of, members, shape_of
from lagpm._pattern.canonical import canonical, symmetry
from lagpm._pattern.constraints import Constraint, ConstraintKind, normalised
from lagpm._pattern.data import PatternData
from lagpm._util.calls import check_timeout


@cache
def connected_shapes(k: int) -> tuple[BitGraph, ...]:
    """Every connected graph on k vertices, once, in canonical form.

    They come by ascending number of edges, then by descending *code*. A graph's code is
    the upper triangle of its adjacency matrix, read row by row as a binary number, under
    the numbering that makes it greatest. So the star is first and the clique is last.
    Users store columns in this order, so it must never change.
    """
    if k < 1:
        raise ValueError(f"k is {k}, but a connected graph has at least one vertex")
    everything = (1 << k) - 1
    connected = [shape for shape in _all_shapes(k) if len(components(shape, everything)) == 1]
    return tuple(sorted(connected, key=_rank))


@cache
def connected_patterns(k: int, directed: bool) -> tuple[PatternData, ...]:
    """The motifs of k vertices. Directed ones come in the order of their undirected shapes."""
    if not directed:
        return tuple(map(PatternData, connected_shapes(k)))
    found = []
    for shape in connected_shapes(k):
        generators = symmetry(shape).generators
        seen: set[frozenset[tuple[int, int]]] = set()
        ways = ([[(u, v)], [(v, u)], [(u, v), (v, u)]] for u, v in edges_of(shape))
        for choice in product(*ways):
            if (arcs := frozenset(chain(*choice))) not in seen:
                check_timeout()
                constraints = normalised(Constraint(arc, ConstraintKind.ARC) for arc in arcs)
                found.append(PatternData(shape, constraints))
                orbit = [arcs]  # under the automorphisms of the shape
                for each in orbit:
                    images = {frozenset((g[u], g[v]) for u, v in each) for g in generators}
                    orbit += images - seen
                    seen |= images
    return tuple(found)


def greatest_code(shape: BitGraph) -> int:
    """The code of the graph, as `connected_shapes` defines it."""
    # Numbering one more vertex fixes one more row, which is greatest when that vertex's
    # neighbours lead each cell of vertices that the earlier rows do not tell apart. `tied`
    # holds the cells that remain under each numbering that is greatest so far.
    code = 0
    tied: set[tuple[int, ...]] = {((1 << len(shape)) - 1,)}
    for width in reversed(range(len(shape))):
        best = 0
        still_tied: set[tuple[int, ...]] = set()
        for first, *others in tied:
            for v in members(first):
                row = 0
                finer = []
                for cell in (first ^ 1 << v, *others):
                    near, far = cell & shape[v], cell & ~shape[v]
                    if near:
                        row = ((row + 1) << near.bit_count()) - 1
                        finer.append(near)
                    if far:
                        row <<= far.bit_count()
                        finer.append(far)
                if row > best:
                    best, still_tied = row, set()
                if row == best:
                    still_tied.add(tuple(finer))
        code = code << width | best
        tied = still_tied
    return code


def greatest_numbering(shape: BitGraph) -> BitGraph:
    """The graph under a numbering that gives its code. Unlike `canonical`, this never changes."""
    pairs = list(combinations(range(len(shape)), 2))
    return shape_of(len(shape), (pairs[~bit] for bit in members(greatest_code(shape))))


def _rank(shape: BitGraph) -> tuple[int, int]:
    check_timeout()
    code = greatest_code(shape)
    return code.bit_count(), -code


@cache
def _all_shapes(k: int) -> frozenset[BitGraph]:
    if k == 0:
        return frozenset([()])
    return frozenset(
        canonical(shape) for smaller in _all_shapes(k - 1) for shape in _extensions(smaller)
    )


def _extensions(shape: BitGraph) -> Iterator[BitGraph]:
    """The ways to add a vertex of least degree. Every graph arises so from a smaller one."""
    check_timeout()
    n = len(shape)
    least = min((row.bit_count() for row in shape), default=0)
    lightest = sum(1 << v for v, row in enumerate(shape) if row.bit_count() == least)
    for neighbours in range(1 << n):
        joins_all_lightest = neighbours & lightest == lightest
        if neighbours.bit_count() <= least + joins_all_lightest:
            yield (*[row | (neighbours >> v & 1) << n for v, row in enumerate(shape)], neighbours)
