"""A digest of the caller's functions and of what they read, by which a checkpoint knows them."""

from __future__ import annotations

import dataclasses
import io
import pickle
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from numbers import Number
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from lagpm._graph.graph import Graph
from lagpm._pattern.pattern import Pattern
from lagpm._util.digests import digest
from lagpm._util.errors import OptionError


def fingerprint(value: Any, module: str | None = None, path: tuple[int, ...] = ()) -> str:
    """The first function is read, with those of its `module` that it uses. Others are named."""
    if value is None or isinstance(value, str | bytes | Number):
        return repr(value)
    if id(value) in path:
        return f"itself, {path.index(id(value))} down"
    if isinstance(value, np.ndarray) and value.dtype != object:
        return digest(str(value.dtype), value.shape, value.tobytes())
    if isinstance(value, FunctionType):
        module = module or value.__module__
    parts = [fingerprint(part, module, (*path, id(value))) for part in _parts(value, module)]
    is_unordered = isinstance(value, set | frozenset)
    return digest(
        "dict" if isinstance(value, dict) else type(value).__name__,
        sorted(parts) if is_unordered else parts,
    )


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
            is_ours = str(value.__module__).startswith("lagpm.")  # whose modules may move
            return "lagpm" if is_ours else value.__module__, value.__qualname__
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
    try:
        _Pickler(file := io.BytesIO(), 5).dump(value)
        return [*call, digest(file.getvalue())]
    except Exception as error:
        raise OptionError(
            f"a filter reads a {type(value).__name__}, which does not pickle ({error}), so a "
            "checkpoint cannot tell whether it has changed. Leave out checkpoint=, or that value."
        ) from None


class _Pickler(pickle.Pickler):
    def persistent_id(self, value: Any) -> str | None:
        """The order of a set follows hashes, which differ from process to process."""
        return fingerprint(value) if isinstance(value, set | frozenset | Pattern | Graph) else None


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _captured(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it has no value yet
            yield cell.cell_contents
