"""The operands of an einsum as named relations on one graph.

A *domain* is a range of values that some indices share. The domains lie side by side as the graph's
vertices, and its edges are the entries of all the matrices. A graph has no loops, so a diagonal
within one domain becomes a vector.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._graph.data import GraphData
from lagpm._graph.relations import Relations
from lagpm._io.prepare import Arcs, check_size, prepare
from lagpm._io.readers.operands import Operand
from lagpm._pattern.constraints import Constraint, ConstraintKind
from lagpm.kernels.storage.segments import sorting_order
from lagpm.semirings.semiring import Semiring

Pairs = set[frozenset[str]]

# Each term with a diagonal may double the cases. Past so many, indices get domains of their own.
_MAX_DIAGONAL_TERMS = 6
_SPARSE_DOMAIN = 8  # a domain with so many values for each entry keeps only those in use


class Factor(NamedTuple):
    """A term of the expression. Terms that read the same entries have the same `operand`."""

    indices: str
    operand: Operand
    values: NDArray[Any] | None  # in the semiring, unless each is its one
    is_complement: bool = False


class Domain(NamedTuple):
    first: int  # vertex
    size: int
    in_use: NDArray[Any] | None  # the values that have a vertex, unless all do

    def vertices(self, values: NDArray[Any]) -> NDArray[Any]:
        numbers = values if self.in_use is None else self.in_use.searchsorted(values)
        return (
            np.add(numbers, self.first, dtype=np.int32, casting="unsafe") if self.first else numbers
        )

    def values(self, vertices: NDArray[Any]) -> NDArray[Any]:
        numbers = vertices - self.first if self.first else vertices
        return numbers if self.in_use is None else self.in_use[numbers]


def partition(items: Iterable[Hashable], links: Iterable[Iterable[Hashable]]) -> dict[Any, Any]:
    """For each item, the first of those that a chain of links ties it to."""
    first = {item: item for item in items}
    for link in links:
        merged = {first.setdefault(item, item) for item in link}
        least = next(item for item in first if item in merged)
        first = {item: least if old in merged else old for item, old in first.items()}
    return first


def has_diagonal(operand: Operand) -> bool:
    return len(operand.shape) == 2 and bool(np.equal(*operand.indices).any())


def _may_be_symmetric(operand: Operand) -> bool:
    if len(operand.shape) < 2 or not operand.shape[0] == operand.shape[1] <= 2**24:
        return False
    rows, columns = (np.bincount(axis, minlength=operand.shape[0]) for axis in operand.indices)
    return np.array_equal(rows, columns)


def _group_indices(factors: Sequence[Factor], distinct: Pairs, indices: str) -> dict[str, str]:
    """Indices share a domain if they must differ, or if that lets terms share a relation."""
    links: list[Any] = [*distinct]
    links += [
        (i, (id(f.operand), axis))
        for f in factors
        for axis, i in enumerate(f.indices)
        if f.indices[1:]
    ]
    group = partition(indices, links)
    operands = {id(f.operand): f for f in factors}.values()
    apart = [f for f in operands if len({group[i] for i in f.indices}) > 1]
    repeated = [f for f in apart if sum(g.operand is f.operand for g in factors) > 2]
    group = partition(
        indices, links + [f.indices for f in repeated if _may_be_symmetric(f.operand)]
    )
    with_loops = {id(f.operand) for f in operands if has_diagonal(f.operand)}
    n_cases = sum(
        id(f.operand) in with_loops and len({*map(group.get, f.indices)}) == 1
        for f in factors
        if frozenset(f.indices) not in distinct
    )
    return group if n_cases <= _MAX_DIAGONAL_TERMS else partition(indices, distinct)


class Layout:
    def __init__(
        self, factors: Sequence[Factor], distinct: Pairs, sizes: dict[str, int], semiring: Semiring
    ) -> None:
        self._sizes, self._semiring = sizes, semiring
        self._bound = {i for f in factors if not f.is_complement for i in f.indices}
        self._place_domains(factors, _group_indices(factors, distinct, "".join(sizes)))
        self._matrices = {self._key(f): self._arcs(f) for f in factors if f.indices[1:]}
        ends = [[arcs[axis] for arcs in self._matrices.values()] for axis in (0, 1)]
        rows, columns = (
            e[0] if len(e) == 1 else np.concatenate([np.zeros(0, np.int32), *e]) for e in ends
        )
        self.graph = GraphData(prepare(Arcs(self._n_vertices, rows, columns)))
        self._names: dict[Hashable, tuple[str, bool]] = {}  # with whether it is symmetric
        self._flags: dict[str, NDArray[np.bool_]] = {}
        self._values: dict[str, NDArray[Any]] = {}
        self._diagonals: dict[Hashable, Factor] = {}

    @property
    def relations(self) -> Relations:
        """Those that the constraints so far have named."""
        return Relations(self._flags, self._values)

    def _place_domains(self, factors: Sequence[Factor], group: dict[str, str]) -> None:
        self.domains: dict[str, Domain] = {}
        self._n_vertices = 0
        for first in dict.fromkeys(group[index] for index in self._sizes):
            members = [index for index in self._sizes if group[index] == first]
            axes = [
                a
                for f in factors
                for i, a in zip(f.indices, f.operand.indices, strict=True)
                if i in members
            ]
            size, in_use = max(self._sizes[index] for index in members), None
            if size > _SPARSE_DOMAIN * (1 + sum(map(len, axes))) and self._bound.issuperset(
                members
            ):
                size = len(in_use := np.unique(np.concatenate(axes)))
            self.domains |= dict.fromkeys(members, Domain(self._n_vertices, size, in_use))
            check_size(self._n_vertices + size)
            self._n_vertices += size

    def _key(self, factor: Factor) -> tuple[int, ...]:
        return id(factor.operand), *(id(self.domains[index]) for index in factor.indices)

    def _arcs(self, factor: Factor) -> list[NDArray[Any]]:
        axes = zip(factor.indices, factor.operand.indices, strict=True)
        return [self.domains[index].vertices(axis) for index, axis in axes]

    def can_meet(self, i: str, j: str) -> bool:
        return self.domains[i] is self.domains[j]

    def range_of(self, index: str, v: int) -> list[Constraint]:
        """An index that no entry confines takes every value of its own."""
        is_free = index not in self._bound
        return self._within(self.domains[index].first, self._sizes[index], v) if is_free else []

    def _within(self, first: int, size: int, v: int) -> list[Constraint]:
        if (name := f"range {first}+{size}") not in self._flags:
            self._flags[name] = self._range(first, size)
        return [Constraint((v,), ConstraintKind.MEMBER, name)]

    def _range(self, first: int, size: int) -> NDArray[np.bool_]:
        return (self.graph.order >= first) & (self.graph.order < first + size)

    def constraints(self, factor: Factor, site: tuple[int, ...]) -> list[Constraint]:
        """What a term asks of its vertices. If its two are one, that is its diagonal."""
        if len(site) == 2 and site[0] == site[1]:
            factor, site = self._diagonal(factor), site[:1]
        name, is_symmetric = self._relation(factor)
        if len(site) == 1:
            test, weight = ConstraintKind.MEMBER, ConstraintKind.VERTEX_WEIGHT
        elif is_symmetric:
            test = ConstraintKind.NO_EDGE if factor.is_complement else ConstraintKind.EDGE
            weight = ConstraintKind.EDGE_WEIGHT
        else:
            test = ConstraintKind.NO_ARC if factor.is_complement else ConstraintKind.ARC
            weight = ConstraintKind.ARC_WEIGHT
        found = [Constraint(site, weight, name)] * (factor.values is not None)
        if name in self._flags:
            return [*found, Constraint(site, test, name)]
        # It holds every edge between its domains, so it is enough to keep to those.
        if factor.is_complement:
            return [Constraint(site, ConstraintKind.NO_EDGE)]
        for index, v in zip(factor.indices, site, strict=True):
            first, size, _ = self.domains[index]
            found += self._within(first, size, v) if size < self._n_vertices else []
        return found

    def _diagonal(self, factor: Factor) -> Factor:
        if (key := (self._key(factor), id(factor.values))) not in self._diagonals:
            values = factor.values
            values = None if values is None else values[np.equal(*factor.operand.indices)]
            self._diagonals[key] = Factor(factor.indices[0], factor.operand.diagonal(), values)
        return self._diagonals[key]._replace(is_complement=factor.is_complement)

    def _relation(self, factor: Factor) -> tuple[str, bool]:
        """Its name, and whether it is symmetric. A whole block of A gets no flags."""
        is_inverted = factor.is_complement and not factor.indices[1:]
        if (key := (self._key(factor), id(factor.values), is_inverted)) not in self._names:
            name = str(len(self._names))
            place = self._place_matrix if factor.indices[1:] else self._place_vector
            self._names[key] = name, place(name, factor)
        return self._names[key]

    def _place_vector(self, name: str, factor: Factor) -> bool:
        places = self.graph.rank[self._arcs(factor)[0]]
        self._store(name, self._n_vertices, places, factor.values)
        self._flags[name] ^= factor.is_complement
        return False

    def _place_matrix(self, name: str, factor: Factor) -> bool:
        A, values, arcs = self.graph.adjacency, factor.values, self._matrices[self._key(factor)]
        is_square, is_loop = self.can_meet(*factor.indices), np.equal(*arcs)
        block = self._block(factor)
        n_edges = A.n_entries if block is None else np.count_nonzero(block)
        is_whole = n_edges + np.count_nonzero(is_loop) == len(is_loop)
        if is_whole and values is None:
            return is_square
        rows, columns = (self.graph.rank.take(axis) for axis in arcs)
        order = sorting_order(rows * A.n_vertices + columns)
        order = order[~is_loop[order]] if is_loop.any() else order
        if is_whole:
            places: Any = slice(None) if block is None else block
        else:
            places = A.locate(rows[order], columns[order])
        self._store(name, A.n_entries, places, None if values is None else values.take(order))
        if is_whole:
            del self._flags[name]
        arrays = (part[name] for part in (self._flags, self._values) if name in part)
        return is_square and all(np.array_equal(x, x.take(A.transpose_index)) for x in arrays)

    def _block(self, factor: Factor) -> NDArray[np.bool_] | None:
        """The positions from the first index's domain to the second's, unless all are."""
        A, domains = self.graph.adjacency, [self.domains[index] for index in factor.indices]
        if all(domain.size == self._n_vertices for domain in domains):
            return None
        tails, heads = (self._range(domain.first, domain.size) for domain in domains)
        return tails.repeat(A.degrees) & heads.take(A.indices)

    def _store(self, name: str, size: int, places: Any, values: NDArray[Any] | None) -> None:
        self._flags[name] = np.zeros(size, np.bool_)
        self._flags[name][places] = True
        if values is not None:
            self._values[name] = self._semiring.zeros(size).astype(values.dtype, copy=False)
            self._values[name][places] = values
