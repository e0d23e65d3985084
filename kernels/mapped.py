"""An adjacency whose rows stay in a file, which the system reads and drops page by page."""

from __future__ import annotations

import ctypes
import mmap
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .adjacency import Adjacency

# Pages are copied and given back with calls that only Linux defines in this way.
_CAN_PIN = sys.platform == "linux"
_pinning = threading.Lock()


class MappedAdjacency(Adjacency):
    """`indptr` and `indices` are views of a private, read-only mapping."""

    def __init__(
        self,
        indptr: NDArray[Any],
        indices: NDArray[Any],
        diagonal: NDArray[np.int64],
        mapping: mmap.mmap,
    ) -> None:
        super().__init__(indptr, indices)
        self.diagonal = diagonal
        self._mapping = mapping
