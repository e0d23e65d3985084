"""The digests that name the jobs of format 1. They hold the class names of that release."""

from __future__ import annotations

import dataclasses
import hashlib
import pickle
import weakref
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from numbers import Integral, Number
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from lagpm._compat.planner.steps import Step as FrozenStep
from lagpm._graph.graph import Graph
from lagpm._pattern.pattern import Pattern
from lagpm.kernels.ir.steps import Step

_BLOCK = 1 << 16
_CLASSES = {"Parameter": "Given", "ResultTable": "Table", "SpMM": "Spread"}
_MODULES = {
    "lagpm._counting.counts": "lagpm._counts",
    "lagpm._counting.explain": "lagpm._plan",
    "lagpm._counting.local": "lagpm._local",
    "lagpm._counting.matches": "lagpm._matches",
    "lagpm._counting.motifs": "lagpm._motifs",
    "lagpm._estimation.api": "lagpm._estimates.api",
    "lagpm._graph.graph": "lagpm._graph",
    "lagpm._mining.batch": "lagpm._batch",
    "lagpm._mining.embeddings": "lagpm._embeddings",
    "lagpm._mining.frequent": "lagpm._frequent",
    "lagpm._pattern.orbits": "lagpm._orbit_order",
    "lagpm._pattern.pattern": "lagpm._pattern",
    "lagpm._util.errors": "lagpm._errors",
}


class Incidental(int):
    """A number that decides no outcome, and that may be another on the machine that resumes."""


class Digests:
    """Reads each step and each object once, so they must not change while this is in use."""

    def __init__(self) -> None:
        self._known: weakref.WeakKeyDictionary[Any, str] = weakref.WeakKeyDictionary()

    def __call__(self, value: Any) -> str:
        if value is None or isinstance(value, str):
            return repr(value)
        if isinstance(value, Integral):
            return "" if isinstance(value, Incidental) else hex(int(value))
        if isinstance(value, float):
            return value.hex()
        if isinstance(value, np.ndarray):
            return self._of_array(value)
        if isinstance(value, tuple | list):
            return hashlib.sha256(",".join(map(self, value)).encode()).hexdigest()
        if isinstance(value, type):
            return _CLASSES.get(value.__name__, value.__name__)
        if isinstance(value, range):
            return self(("range", value.start, value.stop))
        if value not in self._known:
            self._known[value] = self(
                (_CLASSES.get(name := type(value).__name__, name), _contents(value))
            )
        return self._known[value]

    def _of_array(self, array: Any) -> str:
        digest, flat = hashlib.sha256(repr((array.dtype.str, array.shape)).encode()), array.ravel()
        for start in range(0, len(flat), _BLOCK):
            block = flat[start : start + _BLOCK]
            digest.update(self(block.tolist()).encode() if block.dtype == object else block.data)
        return digest.hexdigest()


def _contents(value: Any) -> Any:
    if isinstance(value, Step | FrozenStep):
        return value.fields
    if isinstance(value, partial):
        return value.args
    if "__reduce__" in vars(type(value)):
        return value.__reduce__()[1]
    return [getattr(value, field.name) for field in dataclasses.fields(value)]


def fingerprint(value: Any, module: str | None = None, path: tuple[int, ...] = ()) -> str:
    """The first function is read, with those of its `module` that it uses. Others are named."""
    if value is None or isinstance(value, str | bytes | Number):
        return repr(value)
    if id(value) in path:
        return f"itself, {path.index(id(value))} down"
    if isinstance(value, np.ndarray) and value.dtype != object:
        return repr((value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()))
    if isinstance(value, FunctionType):
        module = module or value.__module__
    parts = [fingerprint(part, module, (*path, id(value))) for part in _parts(value, module)]
    is_unordered = isinstance(value, set | frozenset)
    return Digests()([type(value), sorted(parts) if is_unordered else parts])


def _parts(value: Any, module: str | None) -> Any:
    match value:
        case tuple() | list() | set() | frozenset():
            return value
        case dict():
            return value.items()
        case np.ndarray():
            return value.tolist(), value.shape
        case FunctionType() if value.__module__ == module:
            code, known = value.__code__, value.__globals__
            read = {name: known[name] for name in _names(code) if name in known}
            return code, value.__defaults__, value.__kwdefaults__, [*_captured(value)], read
        case CodeType():
            return value.co_code, value.co_consts, value.co_names
        case MethodType():
            return value.__func__, value.__self__
        case partial():
            return value.func, value.args, value.keywords
        case FunctionType() | type():
            return _MODULES.get(value.__module__, value.__module__), value.__qualname__
        case ModuleType():
            return [value.__name__]
        case Pattern():
            return value.__reduce__()[1]
        case Graph():
            A = value.to_scipy()
            return A.indptr, A.indices, A.data, value.names, value.labels
    call = [type(value).__call__] if isinstance(type(value).__call__, FunctionType) else []
    if dataclasses.is_dataclass(value):
        return [*call, *(getattr(value, field.name) for field in dataclasses.fields(value))]
    return [*call, hashlib.sha256(pickle.dumps(value, 5)).hexdigest()]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _captured(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it has no value yet
            yield cell.cell_contents
