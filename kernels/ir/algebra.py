"""Building values in a normal form, so that equal expressions become the same step."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from .steps import (
    ONE,
    Constant,
    Count,
    EmitRows,
    Entry,
    Fold,
    GlobalSum,
    Product,
    Sum,
    Support,
    Table,
    Value,
)

ZERO = Constant(0)


def add(terms: Iterable[tuple[int, Value]]) -> Value:
    """Σ coefficient · value."""
    scales: Counter[Value] = Counter()
    for scale, value in terms:
        if isinstance(value, Sum):
            for inner, term in value.terms:
                scales[term] += scale * inner
        elif isinstance(value, Constant):
            scales[ONE] += scale * value.number
        else:
            scales[value] += scale
    kept = sorted(((s, v) for v, s in scales.items() if s), key=lambda term: term[1].digest)
    match kept:
        case []:
            return ZERO
        case [(scale, value)] if value is ONE:
            return Constant(scale)
        case [(1, value)]:
            return value
    return Sum(tuple(kept))


def factors_of(value: Value) -> tuple[Value, ...]:
    if isinstance(value, Product):
        return value.factors
    return () if value is ONE else (value,)


def multiply(values: Iterable[Value]) -> Value:
    factors = sorted((f for value in values for f in factors_of(value)), key=lambda f: f.digest)
    if len(factors) <= 1:
        return factors[0] if factors else ONE
    return Product(tuple(factors))


def fold(table: Table, value: Value, onto: Table | None, key: tuple[Table, ...] = ()) -> Value:
    """Sum `value` over the rows of `table` into `onto`, kept apart by `key`.

    Tables are summed out one at a time from the deepest, and a factor that does not depend on a
    table is taken out of its sum: Σ_x f·g(x) = f · Σ_x g(x).
    """
    while table is not onto and table not in key and table.parent is not None:
        factors = factors_of(value)
        inner = multiply(factor for factor in factors if factor.loop_level is table)
        if inner is ONE and not table.is_filtered:
            summed: Value = Count(table.matrix)
        else:
            summed = Fold(table, inner, (), table.parent)
        value = multiply(
            [summed, *(factor for factor in factors if factor.loop_level is not table)]
        )
        table = table.parent
    return value if table is onto else Fold(table, value, key, onto)


def keyed_fold(table: Table, value: Value, onto: Table | None, key: tuple[Table, ...]) -> Fold:
    """`fold` where the result is sure to be one: it has a key, or is part of a total."""
    folded = fold(table, value, onto, key)
    assert isinstance(folded, Fold)
    return folded


def total(parts: Iterable[tuple[int, Fold]], *, symmetric: bool = False) -> GlobalSum:
    """Σ coefficient · fold, where folds into the same places become one."""
    places: dict[tuple[Table, tuple[Table, ...]], list[tuple[int, Value]]] = {}
    for scale, part in parts:
        places.setdefault((part.table, part.key), []).append((scale, part.value))
    folds = (Fold(table, add(terms), key, None) for (table, key), terms in places.items())
    return GlobalSum(tuple(sorted(folds, key=lambda part: part.digest)), symmetric)


def rows_of(sums: Fold) -> EmitRows:
    """The entries of a fold by vertex onto the root."""
    pairs = Table(sums.onto, Support(sums), (), 0)
    return EmitRows(pairs, Entry(sums, (pairs,)))
