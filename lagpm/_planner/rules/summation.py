"""An order of summation for a pattern, and the steps that it gives under any weights.

Local counts are derivatives: the count at a vertex or an edge is the derivative of the total by
a weight placed there. `keyed` takes it by running the sums backwards, from the root to that site.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from lagpm._planner.rules.matching import Match
from lagpm.kernels.ir.algebra import factors_of, fold, keyed_fold, multiply
from lagpm.kernels.ir.steps import (
    Count,
    Entry,
    Fold,
    Neighbours,
    Result,
    Side,
    Support,
    Table,
    Value,
)

Site = tuple[int, ...]  # no vertex, one vertex, or an edge


def mask_of(site: Site) -> int:
    return sum(1 << v for v in site)


class Weight(NamedTuple):
    """A factor at a site: an entry of a result, or the vertex's degree if `source` is None."""

    source: Result | None
    site: Site
    is_symmetric: bool = False

    def at(self, match: Match) -> Value:
        tables = [match.tables[v] for v in self.site]
        if self.source is None:
            return Count(Neighbours(tables[0], Side.ANY, None))
        if self.is_symmetric:  # the outer vertex's row is the one in cache
            tables.sort(key=lambda table: table.depth)
        return Entry(self.source, tuple(tables))


Weights = tuple[Weight, ...]


class Decoration(NamedTuple):
    """The weights on a pattern, and the site by which its count is kept apart."""

    weights: Weights
    key: Site

    def moved(self, image: Sequence[int]) -> Decoration:
        weights = []
        for source, site, is_symmetric in self.weights:
            moved = [image[v] for v in site]
            moved = sorted(moved) if is_symmetric else moved
            weights.append(Weight(source, tuple(moved), is_symmetric))
        weights.sort(key=lambda weight: (weight.site, weight.source.digest if weight.source else 0))
        return Decoration(tuple(weights), tuple(image[v] for v in self.key))


class Node(NamedTuple):
    """The sum over the last vertex of a match, of the weights at some sites and of some parts."""

    match: Match
    sites: tuple[int, ...]  # as masks
    parts: tuple[Part, ...]


@dataclass(frozen=True, eq=False)
class Part:
    """The sum over a connected set of pattern vertices, given the bound ones.

    A part is *gathered* by one node nested under the vertices that it touches. Or it is *scattered*
    along a path of nodes that ends at the innermost of those vertices, for all its images at
    once: that is a row of a sparse product, in which the image is then looked up.
    """

    path: tuple[Node, ...]
    is_scattered: bool = False
    _sums: dict[Weights, Value] = field(default_factory=dict)

    @property
    def onto(self) -> Table | None:
        return self.path[0].match.table.parent

    @property
    def table(self) -> Table:
        return self.path[-1].match.table

    @cached_property
    def sites(self) -> frozenset[int]:
        inner = (part.sites for node in self.path for part in node.parts)
        return frozenset(site for node in self.path for site in node.sites).union(*inner)

    def summed(self, weights: Weights) -> Value:
        weights = tuple(weight for weight in weights if mask_of(weight.site) in self.sites)
        if weights not in self._sums:
            key = (self.table,) if self.is_scattered else ()
            self._sums[weights] = fold(self.table, multiply(self.factors(weights)), self.onto, key)
        return self._sums[weights]

    def message(self, weights: Weights) -> Fold:
        """The sum of a scattered part, or of the part at the root."""
        summed = self.summed(weights)
        assert isinstance(summed, Fold)
        return summed

    def value(self, weights: Weights, under: Table) -> Value:
        return Entry(self.message(weights), (under,)) if self.is_scattered else self.summed(weights)

    def factors(self, weights: Weights, without: Part | None = None) -> Iterator[Value]:
        for match, sites, parts in self.path:
            yield from (weight.at(match) for weight in weights if mask_of(weight.site) in sites)
            yield from (part.value(weights, match.table) for part in parts if part is not without)

    def keyed(self, decoration: Decoration, outside: Sequence[Value] = ()) -> Fold:
        """The fold by the key, where `outside` is the sum over all that this part leaves out."""
        weights, key = decoration
        site = mask_of(key)
        for node in self.path:
            if site in node.sites:
                value = multiply([*outside, *self.factors(weights)])
                return keyed_fold(self.table, value, None, tuple(node.match.tables[v] for v in key))
        under, inner = next(
            (node.match.table, part)
            for node in self.path
            for part in node.parts
            if site in part.sites
        )
        rest = multiply([*outside, *self.factors(weights, without=inner)])
        if not inner.is_scattered:
            return inner.keyed(decoration, [fold(self.table, rest, inner.onto)])
        return inner.keyed(decoration, self._adjoint(rest, under, inner))

    def _adjoint(self, rest: Value, under: Table, inner: Part) -> list[Value]:
        """What multiplies the entry of a scattered part, as factors at the end of its path."""
        assert inner.onto is not None
        depth = inner.onto.depth
        outer = [f for f in factors_of(rest) if f.loop_level is None or f.loop_level.depth <= depth]
        varying = [f for f in factors_of(rest) if f not in outer]
        if self.table is under and under.matrix is Support(inner.message(())):
            # Every end of the path is a row of `under`, so lookups there can be made directly.
            lookups = [f for f in varying if isinstance(f, Entry) and f.at == (under,)]
            if len(lookups) == len(varying):
                return [*outer, *(Entry(lookup.source, (inner.table,)) for lookup in lookups)]
        adjoint = keyed_fold(self.table, multiply(varying), inner.onto, (under,))
        return [*outer, Entry(adjoint, (inner.table,))]
