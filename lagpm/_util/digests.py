"""Digests that are the same in every process. Checkpoints are named by them, so they stay."""

from __future__ import annotations

import hashlib
from numbers import Integral
from typing import Any

import numpy as np

_BLOCK = 1 << 16


def digest(*values: Any) -> str:
    """The SHA-256 of None, numbers, text, bytes, arrays, and tuples or lists of those."""
    state = hashlib.sha256()
    _feed(state, values)
    return state.hexdigest()


def _feed(state: Any, value: Any) -> None:
    """Each value comes after its kind and length, so no two different ones give the same bytes."""
    if isinstance(value, tuple | list):
        state.update(b"list %d " % len(value))
        for item in value:
            _feed(state, item)
    elif isinstance(value, np.ndarray):
        _feed(state, (value.dtype.str, value.shape))
        flat = value.ravel()
        for start in range(0, len(flat), _BLOCK):
            block = flat[start : start + _BLOCK]
            _feed(state, block.tolist() if block.dtype == object else block.tobytes())
    elif isinstance(value, bytes):
        state.update(b"bytes %d " % len(value))
        state.update(value)
    elif isinstance(value, str | float | Integral | None):
        text = hex(int(value)) if isinstance(value, Integral) else ascii(value)
        state.update(f"text {len(text)} {text}".encode())
    else:
        raise TypeError(f"a {type(value).__name__} has no digest; this is a bug in lagpm")
