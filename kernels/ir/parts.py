"""Splitting a root at its child tables, so that several workers can share a hub.

A *part* of a root is a range of vertices. The split form of a pass keeps only the root's children
in that range, and the parts of a root add up to what the pass itself gives for it:

    Σ_c f(c)            is the sum over the parts of  Σ_{c in the part} f(c)
    g · Σ_c f(c)        the same, with all of g computed again in each part
    anything else       is counted in the one part that holds the root's own vertex

Checkpoints hold the sums of parts, so these rules must not change within a checkpoint format.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

from .schedule import Pass, Sink
from .steps import (
    Fold,
    GlobalSum,
    InPart,
    PartTable,
    Product,
    Step,
    Sum,
    Table,
    Value,
    walk,
)


class Part(NamedTuple):
    """A slice within one root r, whose ends lie from r to r + 1.

    The fraction of an end, times the least power of two above the number of vertices, is a vertex.
    """

    start: float
    stop: float

    @classmethod
    def of(cls, root: int, low: int, high: int, n_vertices: int) -> Part:
        """Floats round the vertices to 53 bits, less those of the root."""
        scale = 1 << n_vertices.bit_length()
        return cls(root + low / scale, root + high / scale)

    @property
    def root(self) -> int:
        return int(self.start)

    def children(self, n_vertices: int) -> tuple[int, int]:
        """Where its range of vertices begins and ends."""
        scale = 1 << n_vertices.bit_length()
        return int((self.start - self.root) * scale), int((self.stop - self.root) * scale)


def can_split(pass_: Pass) -> bool:
    """A pass with a program of its own has no sinks, and so no split form."""
    has_sums = any(sink.table.parent or _is_linear(sink.value) for sink in pass_.sinks)
    return has_sums and pass_.semiring.distributes


@lru_cache(maxsize=64)
def split(pass_: Pass) -> Pass:
    """Its slices are parts, and its results stand for those of the pass, in their order."""
    results = (
        GlobalSum(tuple(map(_split_sink, result.folds)), result.symmetric)
        if isinstance(result, GlobalSum)
        else _split_sink(result)
        for result in pass_.results
    )
    return Pass(tuple(results), pass_.semiring)


def _split_sink(sink: Any) -> Any:
    if sink.table.parent:
        return _within_part(sink)
    assert isinstance(sink, Fold)
    return Fold(sink.table, _split_value(sink.value, sink.table), sink.key, None)


def _is_linear(value: Value) -> bool:
    """Whether a value at the root is linear in a sum over its children."""
    match value:
        case Sum(terms):  # a difference could be negative in a part
            return all(scale > 0 for scale, _ in terms) and any(
                _is_linear(term) for _, term in terms
            )
        case Product(factors):
            return any(map(_is_linear, factors))
    return isinstance(value, Fold)


def _split_value(value: Value, root: Table) -> Value:
    match value:
        case _ if not _is_linear(value):
            return Product((InPart(root), value))
        case Sum(terms):
            return Sum(tuple((scale, _split_value(term, root)) for scale, term in terms))
        case Product(factors):  # the factor with the most steps is split, or the first of those
            sizes = [len(walk([factor])) * _is_linear(factor) for factor in factors]
            at = sizes.index(max(sizes))
            return Product((*factors[:at], _split_value(factors[at], root), *factors[at + 1 :]))
    assert isinstance(value, Fold)
    within: Value = _within_part(value)
    return within


def _within_part(sink: Sink) -> Any:
    """The sink with a `PartTable` for its table under the root. What lies above is left whole."""
    child = sink.table.chain[1]
    rebuilt: dict[Step, Step] = {child: PartTable(*child.fields)}

    def moved(field: Any) -> Any:
        if type(field) is tuple:
            return tuple(map(moved, field))
        if not (isinstance(field, Step) and any(child in table.chain for table in field.free)):
            return field
        if field not in rebuilt:
            rebuilt[field] = type(field)(*moved(field.fields))
        return rebuilt[field]

    return type(sink)(*moved(sink.fields))
