"""The counts and folds that are products for a library with masks and semirings, as GraphBLAS is.

Besides those of every back end, it takes folds whose values lie on edges. Such a value makes a
*valued relation*, which is written as the fold of one extension of the root by its last vertex.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from lagpm.semirings.semiring import Semiring

from . import steps
from .algebra import factors_of, multiply
from .products import (
    DotProduct,
    KeyedProduct,
    SparseProduct,
    VectorProduct,
    keyed_restriction,
    recognise,
)
from .schedule import Pass
from .steps import ONE, ROOT, Fold, Mask, Matrix, Neighbours, Related, Side, Step, Table, Value


@dataclass(frozen=True)
class ValuedProduct(KeyedProduct):
    """(X ⊕.⊗ W)⟨M⟩, with a valued relation W in the place of A."""

    relation: Fold


@dataclass(frozen=True)
class ValuedDots(VectorProduct):
    """A fold over the common neighbours of u and v: the entries of V ⊕.⊗ Wᵀ at the pairs (u, v)."""

    vertices: tuple[Table, ...]
    relations: tuple[Fold, ...]


@lru_cache(maxsize=1 << 8)
def find_products(pass_: Pass) -> Mapping[Step, SparseProduct]:
    products = recognise(pass_)
    if pass_.semiring.bits:  # GraphBLAS holds no Python integers, but it can still count
        return {step: p for step, p in products.items() if isinstance(p, DotProduct)}
    sinks = [step for step in pass_.own_steps if isinstance(step, Fold | steps.EmitRows)]
    folds = [sink for sink in sinks if isinstance(sink, Fold) and sink not in products]
    dots = {fold: found for fold in folds if (found := _valued_dots(fold))}
    # Dot products spare nothing if another sink runs through the common neighbours anyway.
    walked = {table for sink in sinks for table in sink.table.chain[: -1 if sink in dots else None]}
    products.update((fold, found) for fold, found in dots.items() if fold.table not in walked)
    for fold in folds:
        if product := _valued_product(fold, pass_.semiring.distributes):
            products[fold] = product
    return products


def operations_of(fold: Fold, product: SparseProduct, semiring: Semiring) -> tuple[str, str]:
    """GraphBLAS's semiring for a fold. It reads no values of an operand that has only ones."""
    if isinstance(product, DotProduct):
        return "plus", "pair"
    if not isinstance(product, KeyedProduct):
        return semiring.add, semiring.multiply if isinstance(product, ValuedDots) else "second"
    if isinstance(product, ValuedProduct) and product.relation.value is not ONE:
        return semiring.add, semiring.multiply
    is_pattern = product.weight is ONE and product.restriction.table.parent is fold.onto
    return semiring.add, "pair" if is_pattern and semiring.is_counting else "first"


def valued_relations(products: Mapping[Step, SparseProduct]) -> set[Fold]:
    found = {p.relation for p in products.values() if isinstance(p, ValuedProduct)}
    return found.union(*(p.relations for p in products.values() if isinstance(p, ValuedDots)))


def _valued_product(fold: Fold, distributes: bool) -> ValuedProduct | None:
    last, parent = fold.table, fold.table.parent
    # Terms that meet at the parent's vertex are added before they are multiplied.
    if parent is None or not (distributes or parent.parent is fold.onto):
        return None
    parts = (part for part in _parts(last.matrix) if isinstance(part, Related))
    positions = {part.positions for part in parts if part.vertex is parent}
    cuts = keyed_restriction(fold, _widened(last.matrix, parent))
    own = [factor for factor in factors_of(fold.value) if last in factor.free]
    if cuts is None or len(positions) > 1 or not all(is_on_edge(f, parent, last) for f in own):
        return None
    weight = multiply(factor for factor in factors_of(fold.value) if factor not in own)
    return ValuedProduct(cuts, weight, relation_of(parent, cuts.side, positions, last, own))


def _valued_dots(fold: Fold) -> ValuedDots | None:
    table = fold.table
    if table.parent is None or table in fold.key or not isinstance(table.matrix, Mask):
        return None
    parts = list(_parts(table.matrix))
    rows = [part for part in parts if isinstance(part, Neighbours | Related)]
    cuts = [*rows, *(part for part in parts if isinstance(part, steps.Select))]
    vertices = sorted({row.vertex for row in rows}, key=lambda vertex: vertex.depth)
    named = {*table.unequal, *(cut.vertex for cut in cuts)}
    if len(vertices) != 2 or len(cuts) < len(parts) or not named.issubset(vertices):
        return None
    rest, relations = factors_of(fold.value), []
    if not rest:
        return None
    for vertex in vertices:
        sides = {cut.side for cut in cuts if cut.vertex is vertex and cut.side}
        positions = {r.positions for r in rows if r.vertex is vertex and isinstance(r, Related)}
        if len(sides) > 1 or len(positions) > 1:
            return None
        own = [f for f in rest if table in f.free and is_on_edge(f, vertex, table)]
        rest = tuple(factor for factor in rest if factor not in own)
        relations.append(relation_of(vertex, min(sides, default=Side.ANY), positions, table, own))
    return None if rest else ValuedDots(table.matrix, tuple(vertices), tuple(relations))


def _parts(matrix: Matrix) -> Iterator[Matrix]:
    """What the matrix is the intersection of. A select or a complement comes with its source."""
    match matrix:
        case Mask(source, mask, False):
            yield from (*_parts(source), *_parts(mask))
        case steps.Local(source):
            yield from _parts(source)
        case Mask(source) | steps.Select(source):
            yield from (matrix, *_parts(source))
        case _:
            yield matrix


def _widened(matrix: Matrix, vertex: Table) -> Matrix:
    """With all the neighbours of a vertex for those of its parts that are relations."""
    match matrix:
        case _ if matrix.loop_level is not vertex:
            return matrix
        case Related(_, side):
            return Neighbours(vertex, side, None)
        case Mask(source, mask, complement):
            mask = mask if complement else _widened(mask, vertex)
            return Mask(_widened(source, vertex), mask, complement)
        case steps.Select(source, side, other):
            return steps.Select(_widened(source, vertex), side, other)
    return matrix


def is_on_edge(value: Step, tail: Table, head: Table) -> bool:
    """Whether the value takes constant time, given the two vertices and nothing else."""
    match value:
        case steps.Entry(steps.Result(), at):
            return {tail, head}.issuperset(at)
        case steps.Count(Neighbours(vertex, _, None)):
            return vertex in (tail, head)
        case steps.Constant() | steps.Sum() | steps.Product():
            return all(is_on_edge(operand, tail, head) for operand in value.operands)
    return False


def relation_of(
    tail: Table, side: Side, positions: set[steps.Parameter], head: Table, factors: list[Value]
) -> Fold:
    """It is moved to the root, so that equal relations anywhere in a pass are one."""
    rows = Related(ROOT, side, *positions) if positions else Neighbours(ROOT, side, None)
    column = Table(ROOT, rows, (), head.min_degree)

    def move(field: Any) -> Any:
        if isinstance(field, Table):
            return ROOT if field is tail else column
        if isinstance(field, Step) and field.free:
            return type(field)(*map(move, field.fields))
        return tuple(map(move, field)) if type(field) is tuple else field

    return Fold(column, multiply(map(move, factors)), (column,), ROOT)
