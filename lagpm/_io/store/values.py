"""Names and labels as JSON. A type that JSON lacks is an object with one key, its tag."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

from lagpm._io.store.container import require
from lagpm._util.errors import GraphError
from lagpm.kernels.storage.adjacency import BLOCK


class _Kind(NamedTuple):
    type: type
    write: Callable[[Any], Any]
    read: Callable[[Any], Hashable]


def _each(values: Iterable[Any]) -> list[Any]:
    return [_plain(value) for value in values]


# These tags are part of the format. A subclass comes before its base.
_KINDS = {
    "int": _Kind(int, hex, lambda text: int(text, 16)),
    "float": _Kind(float, float.hex, float.fromhex),
    "bytes": _Kind(bytes, bytes.hex, bytes.fromhex),
    "tuple": _Kind(tuple, _each, tuple),
    "frozenset": _Kind(frozenset, _each, frozenset),
    "complex": _Kind(complex, lambda z: _each([z.real, z.imag]), lambda parts: complex(*parts)),
    "fraction": _Kind(Fraction, lambda q: _each(q.as_integer_ratio()), lambda q: Fraction(*q)),
    "decimal": _Kind(Decimal, str, Decimal),
    "datetime": _Kind(datetime, datetime.isoformat, datetime.fromisoformat),
    "date": _Kind(date, date.isoformat, date.fromisoformat),
    "time": _Kind(time, time.isoformat, time.fromisoformat),
    "timedelta": _Kind(
        timedelta, lambda t: [t.days, t.seconds, t.microseconds], lambda parts: timedelta(*parts)
    ),
    "uuid": _Kind(UUID, str, UUID),
}


def _plain(value: Any) -> Any:
    if isinstance(value, np.number | np.bool_) and not isinstance(value, np.timedelta64):
        value = value.item()
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    for tag, kind in _KINDS.items():
        if isinstance(value, kind.type):
            written = kind.write(value)
            # A subclass may hold more than its base can say, as pandas's nanoseconds.
            is_faithful = type(value) is kind.type or isinstance(value, tuple | frozenset | float)
            if is_faithful or kind.read(written) == value:
                return {tag: written}
    raise GraphError(
        f"the name or label {value!r} cannot be stored, because a store holds no pickles. Use "
        "strings, numbers, bytes, dates, times, UUIDs, None, or tuples and frozensets of these."
    )


def _tagged(entry: dict[str, Any]) -> Hashable:
    ((tag, written),) = entry.items()
    return _KINDS[tag].read(written)


def encoded(parts: Iterable[Sequence[Any] | NDArray[Any]]) -> Iterator[NDArray[np.uint8]]:
    """The bytes of one JSON array of all the parts' values."""
    yield np.frombuffer(b"[", np.uint8)
    comma = ""
    for part in parts:
        for start in range(0, len(part), BLOCK):
            values = _each(part[start : start + BLOCK])
            text = comma + json.dumps(values, ensure_ascii=False, separators=(",", ":"))[1:-1]
            yield np.frombuffer(text.encode("utf-8", "surrogatepass"), np.uint8)
            comma = ","
    yield np.frombuffer(b"]", np.uint8)


def decoded(data: NDArray[np.uint8]) -> list[Hashable]:
    values = json.loads(str(data.data, "utf-8", "surrogatepass"), object_hook=_tagged)
    require(isinstance(values, list), "its names or labels are no list")
    hash(tuple(values))
    return list(values)
