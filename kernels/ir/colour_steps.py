"""The steps of colour coding. They are interned like all steps, so equal sub-trees are one step.

Their values lie in the colour-set semiring. A value of `size` s has, for each row, one column for
each set of s colours other than the row's own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm.semirings.colours import Precision

from .steps import Result, Step

OVERREAD_BYTES = 64  # a vector may be loaded from the last column

Csr = tuple[NDArray[np.int64], NDArray[np.int32]]


@dataclass(frozen=True, eq=False)
class Places:
    """The rows of a table. Each stands at a vertex, and takes its colour."""

    count: int  # a bound, known before they are built
    build: Callable[[], NDArray[np.int32]]

    @cached_property
    def vertices(self) -> NDArray[np.int32]:
        return self.build()

    def __reduce__(self) -> tuple[Any, ...]:
        return Places, (self.count, partial(np.asarray, self.vertices))


@dataclass(frozen=True, eq=False)
class Incidence:
    """A sparse 0/1 matrix from the rows of one table to those of another."""

    count: int  # a bound on its entries
    build: Callable[[], Csr]

    @cached_property
    def csr(self) -> Csr:
        return self.build()

    def __reduce__(self) -> tuple[Any, ...]:
        return Incidence, (self.count, partial(tuple, self.csr))


class Colouring(Result):
    """A `ColourBuffers` that is given to a run. No pass computes it."""

    n_colours: int
    precision: Precision

    def width(self, size: int) -> int:
        return math.comb(self.n_colours - 1, size)


class SpMM(Step):
    """SpMM: B = L·M, which adds up a passive child's table over the linked rows.

    With `same_vertex`, a row is linked to at most one row, of its own vertex, which is copied.
    """

    links: Incidence
    source: ColourTable
    same_vertex: bool

    @property
    def size(self) -> int:
        return self.source.size + (not self.same_vertex)


class Join(Step):
    """Element-wise multiply-add: the semiring's product of two values, row by row."""

    left: SpMM | Join
    right: SpMM | Join

    @property
    def size(self) -> int:
        return self.left.size + self.right.size


class ColourTable(Result):
    """The colourful matches of a rooted part of a pattern, as a dense array of scaled counts.

    Without a value, the part is its root alone. A `summed` table adds its columns into one. Its
    pass fills its place on the buffers, and has an empty output.
    """

    colouring: Colouring
    places: Places
    value: SpMM | Join | None
    summed: bool

    @property
    def size(self) -> int:
        return self.value.size if self.value else 0

    @property
    def width(self) -> int:
        return 1 if self.summed else self.colouring.width(self.size)

    @property
    def nbytes(self) -> int:
        return self.places.count * self.width * self.colouring.precision.itemsize

    @property
    def operations(self) -> list[Any]:
        """The SpMMs and joins of its pass, operands first."""
        found: dict[SpMM | Join, None] = {}

        def visit(step: SpMM | Join) -> None:
            if isinstance(step, Join):
                visit(step.left)
                visit(step.right)
            found[step] = None

        if self.value:
            visit(self.value)
        return list(found)

    @property
    def spmms(self) -> list[SpMM]:
        return [op for op in self.operations if isinstance(op, SpMM)]


@dataclass(frozen=True, eq=False)
class ColourBuffers:
    """A colour for each vertex, and memory for the tables, which outlasts the colouring.

    Tables that are never alive together may overlap. `OVERREAD_BYTES` after each can be read.
    A back end with memory of its own may hold a table there instead, unless it is summed.
    """

    colours: NDArray[np.uint8]
    tables: Mapping[ColourTable, NDArray[Any]]
    kept: dict[Any, Any] = field(default_factory=dict)  # by the back end, for later colourings
    held: dict[ColourTable, Any] = field(default_factory=dict)
