"""Plans as versioned JSON. docs/stored-formats.md has the format.

A *record* is a named tuple or a dataclass, and becomes an object. Its annotations say how it is
read back, and whatever does not fit them is refused. Each step is written once, after its
operands, and is referred to by its number.
"""

from __future__ import annotations

import dataclasses
import types
import typing
from collections.abc import Callable, Hashable
from enum import Enum
from functools import cache
from typing import Any, TypeVar

from lagpm.semirings.binomial import Kind, Recurrence, recurrence_of

from . import steps as s
from .validation import InvalidPlan, check_step, require

T = TypeVar("T")
_Reader = Callable[[Any, list[s.Step]], Any]

VERSION = 1

# Stored plans keep these names and the order of each step's fields, whatever the classes become.
_STEPS: dict[str, type[s.Step]] = {
    "extend": s.Table,
    "neighbours": s.Neighbours,
    "related": s.Related,
    "vertices": s.AllVertices,
    "select": s.Select,
    "mask": s.Mask,
    "local": s.Local,
    "support": s.Support,
    "constant": s.Constant,
    "count": s.Count,
    "contains": s.Contains,
    "entry": s.Entry,
    "sum": s.Sum,
    "product": s.Product,
    "binomial": s.BinomialSum,
    "fold": s.Fold,
    "total": s.GlobalSum,
    "parameter": s.Parameter,
    "rows": s.EmitRows,
    "cliques": s.Pivoting,
    "census": s.Census,
    "backtrack": s.Backtracking,
}
_NAMES = {kind: name for name, kind in _STEPS.items()}


class LaterVersion(InvalidPlan):
    """The plan is from a later release."""


def to_json(record: object) -> dict[str, Any]:
    """Data that `json` can write."""
    numbers: dict[s.Step, int] = {}
    written: list[list[Any]] = []
    records: dict[int, tuple[object, dict[str, Any]]] = {}

    def write(value: Any) -> Any:
        if isinstance(value, s.Step):
            if value not in numbers:
                written.append([_NAMES[type(value)], *map(write, value.fields)])
                numbers[value] = len(written) - 1
            return numbers[value]
        if isinstance(value, Enum):
            return value.name.lower()
        if value is None or isinstance(value, int | float | str):
            return value
        if isinstance(value, Recurrence):
            return write((value.kinds, value.anchor_sets))
        if fields := _field_names(value.__class__):
            if id(value) not in records:  # each relation of a term repeats the term
                records[id(value)] = value, {name: write(getattr(value, name)) for name in fields}
            return records[id(value)][1]
        if isinstance(value, frozenset):
            return sorted(map(write, value), key=repr)
        return [*map(write, value.items() if isinstance(value, dict) else value)]

    return {"version": VERSION, "steps": written, "value": write(record)}


def from_json(document: Any, kind: type[T]) -> T:
    """Raises `InvalidPlan` unless the document is a well-formed record of this kind."""
    steps: list[s.Step] = []
    try:
        if document["version"] != VERSION:
            raise LaterVersion(f"it has version {document['version']}")
        for name, *fields in document["steps"]:
            known = _field_readers(typing.cast(Hashable, _STEPS[name])).values()
            readers = [*known][: len(fields)]  # a step may have defaults for later fields
            step = _STEPS[name](*(read(x, steps) for read, x in zip(readers, fields, strict=True)))
            check_step(step)
            steps.append(step)
        record: T = _reader(typing.cast(Hashable, kind))(document["value"], steps)
    except (LookupError, TypeError, ValueError, AttributeError, AssertionError) as error:
        raise InvalidPlan(f"it is malformed ({error!r})") from None
    return record


@cache
def _field_names(kind: Any) -> tuple[str, ...]:
    if isinstance(kind, type) and issubclass(kind, s.Step):
        return kind.field_names
    if dataclasses.is_dataclass(kind):
        return tuple(field.name for field in dataclasses.fields(kind))
    return tuple(getattr(kind, "_fields", ()))


@cache
def _field_readers(kind: Any) -> dict[str, _Reader]:
    hints = typing.get_type_hints(kind)
    return {name: _reader(hints[name]) for name in _field_names(kind)}


@cache
def _reader(hint: Any) -> _Reader:
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if hint is Hashable:  # a label's id, or a relation's name
        return lambda data, _: data if data is None or type(data) is str else _exactly(int, data)
    if origin in (typing.Union, types.UnionType):
        return _union_reader(inner)
    if origin is dict:
        pairs = _reader(tuple[tuple[inner], ...])  # type: ignore[valid-type]
        return lambda data, steps: dict(pairs(data, steps))
    if origin is frozenset or inner[1:] == (...,):
        item = _reader(inner[0])
        return lambda data, steps: origin([item(x, steps) for x in _exactly(list, data)])
    if origin is tuple:
        items = [*map(_reader, inner)]
        return lambda data, steps: tuple([r(x, steps) for r, x in zip(items, data, strict=True)])
    if hint is Recurrence:
        parts = _reader(tuple[tuple[Kind, ...], tuple[int, ...]])
        return lambda data, steps: _exactly(Recurrence, recurrence_of(*parts(data, steps)))
    if issubclass(hint, s.Step):
        return lambda data, steps: _step(hint, data, steps)
    if issubclass(hint, Enum):
        return lambda data, _: hint[data.upper()]
    if _field_names(hint):
        return lambda data, steps: hint(
            **{name: _field_readers(hint)[name](x, steps) for name, x in data.items()}
        )
    return lambda data, _: _exactly(hint, float(data) if hint is float else data)


def _union_reader(members: tuple[Any, ...]) -> _Reader:
    """Records are told apart by the names of their fields."""
    kinds = tuple(kind for kind in members if kind is not type(None))
    records = {frozenset(_field_names(kind)): kind for kind in kinds}
    are_steps = all(isinstance(kind, type) and issubclass(kind, s.Step) for kind in kinds)

    def read(data: Any, steps: list[s.Step]) -> Any:
        if data is None and kinds != members:
            return None
        if are_steps:
            return _step(kinds, data, steps)
        return _reader(records[frozenset(data)] if kinds[1:] else kinds[0])(data, steps)

    return read


def _step(kinds: Any, number: Any, steps: list[s.Step]) -> s.Step:
    require(type(number) is int and number >= 0, "a step is referred to by no number")
    require(isinstance(steps[number], kinds), "a step has an operand of the wrong kind")
    return steps[number]


def _exactly(kind: type, data: Any) -> Any:
    if type(data) is not kind:
        raise TypeError(f"expected {kind.__name__}")
    return data
