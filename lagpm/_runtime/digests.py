"""Digests of graphs, steps and arrays that are the same in every process."""

from __future__ import annotations

import dataclasses
import hashlib
import weakref
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np

from lagpm.kernels.ir.steps import Step, stored_name
from lagpm.kernels.storage.adjacency import Adjacency

_BLOCK = 1 << 16


class Incidental(int):
    """A number that decides no output, and that may be another on the machine that resumes."""


def graph_digest(graph: Adjacency) -> str:
    if graph_digest not in graph.derived:
        graph.derived[graph_digest] = Digests()((graph.indptr, graph.indices))
    digest: str = graph.derived[graph_digest]
    return digest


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
            return value.__name__
        if isinstance(value, range):
            return self(("range", value.start, value.stop))
        if value not in self._known:
            self._known[value] = self((stored_name(type(value)), _contents(value)))
        return self._known[value]

    def _of_array(self, array: Any) -> str:
        digest, flat = hashlib.sha256(repr((array.dtype.str, array.shape)).encode()), array.ravel()
        for start in range(0, len(flat), _BLOCK):
            block = flat[start : start + _BLOCK]
            digest.update(self(block.tolist()).encode() if block.dtype == object else block.data)
        return digest.hexdigest()


def _contents(value: Any) -> Any:
    if isinstance(value, Step):
        return value.fields
    if isinstance(value, partial):
        return value.args
    if "__reduce__" in vars(type(value)):
        return value.__reduce__()[1]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value) if field.compare]
    return sorted(vars(value).items())
