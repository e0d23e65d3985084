"""What a batch back end supplies: arrays and memory, sets of vertices, and arithmetic.

An `Array` lies where the engine computes, and holds int64 unless something says otherwise. Code
in this package uses only what numpy and CuPy both offer. It reads the graph's edges only through
a `Relation`, and computes with the values of steps only through `Arithmetic`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from numpy.typing import NDArray

from lagpm.semirings.integers import Exact
from lagpm.semirings.semiring import Semiring

from ..common.backend import BaseProgram, Stop
from ..ir.bounds import Bounds
from ..ir.steps import BinomialSum, Side
from ..storage import segments
from ..storage.adjacency import Adjacency

T = TypeVar("T")
Array = Any
Values = Any  # an array with one value along its first axis for each row; opaque otherwise


class Entries(NamedTuple):
    """Set `first + i` has the vertices `offsets[i]:offsets[i + 1]`."""

    first: int
    offsets: Array
    vertices: Array
    places: Array | None  # where each was read, if the sets tell; for rows of A, its position


class VertexSets(ABC):
    """A matrix as one set of vertices for each row. Two operands have equally many rows."""

    @property
    @abstractmethod
    def lengths(self) -> Array: ...

    @abstractmethod
    def take(self, rows: Array | slice) -> VertexSets:
        """The sets of some rows, without a copy of their vertices."""

    @abstractmethod
    def select(self, side: Side, vertices: Array) -> VertexSets:
        """The columns strictly on one side of each row's vertex."""

    @abstractmethod
    def contains(self, vertices: Array) -> Array:
        """Whether each set has its row's vertex."""

    @abstractmethod
    def intersect(self, other: Any) -> VertexSets:
        """X∘Y."""

    @abstractmethod
    def subtract(self, other: Any) -> VertexSets:
        """X⟨¬Y⟩."""

    @abstractmethod
    def count_common(self, other: Any) -> Array:
        """|X∘Y| for each row."""

    @abstractmethod
    def read(
        self, offsets: Array, first: int = 0, skip: int = 0, size: int | None = None
    ) -> Entries:
        """As many vertices as the offsets ask of each set from `first` on, after `skip` of it.

        `size` is the last offset, if that is known.
        """

    def pack(self) -> VertexSets:
        """The same sets, in the form that is best for many calls of `count_common`."""
        return self

    def entries(self, most: int) -> Iterator[Entries]:
        """All of them in order, at most so many at a time. A hub's are spread over several."""
        offsets = segments.offsets_of(self.lengths)
        size = int(offsets[-1])
        if 0 < size <= most:
            yield self.read(offsets, size=size)
            return
        for start in range(0, size, most):
            first, inner = segments.window(offsets, start, end := min(start + most, size))
            yield self.read(inner, first, start and start - int(offsets[first]), end - start)

    def sum_rows(self, weigh: Callable[[Array], Array], most: int) -> Array:
        """X·w, where `weigh` gives w at some vertices and the sums fit int64."""
        sums = self.lengths * 0
        for first, offsets, vertices, _ in self.entries(most):
            sums[first : first + len(offsets) - 1] += segments.sums(weigh(vertices), offsets)
        return sums


class Relation(Protocol):
    """A sparse pattern R with a row and a column for each vertex: A, or a part of it."""

    n_columns: int
    is_resident: bool  # or else `rows` copies those that it is asked for

    def rows(self, vertices: Array, side: Side = Side.ANY) -> VertexSets:
        """S·R, where S selects the vertices; a side takes one triangle of R instead."""

    def row_lengths(self, vertices: Array, side: Side = Side.ANY) -> Array:
        """A bound on the lengths of those rows that copies none. Without a side, it is exact."""

    def positions(self, rows: Array, columns: Array) -> Array:
        """In each row, that of the first entry that is not below the column."""

    def multiply(
        self, offsets: Array, columns: Array, weights: Array | None, most: int
    ) -> tuple[Array, Array, Array]:
        """X·R in CSR form, in int64 and with about `most` terms in memory at a time.

        X is in CSR form too. The rows of a weighted X, and of the result, may be unsorted.
        """

    def count_marked(self, vertices: Array, is_marked: Array, most: int) -> Array:
        """R·d at some vertices for a boolean vector d, copying at most `most` entries at a time."""

    def keep_columns(self, is_marked: Array) -> Relation:
        """R·D, where the diagonal D is a boolean vector."""


class Arithmetic(Protocol):
    """The values of a semiring. In counting, `bound` is a proved limit on a result's magnitude.

    Where an operation takes `n_rows`, an operand with a single row stands for it in every row.
    """

    @property
    def semiring(self) -> Semiring: ...

    def of(self, values: Array) -> Values:
        """From integers or booleans: n is the sum of n ones."""

    def to_host(self, values: Values) -> Exact: ...

    def constant(self, number: int) -> Values: ...

    def zeros(self, n_rows: int, bound: int) -> Values: ...

    def narrow(self, values: Values, bound: int) -> Values:
        """Values that were stored under another bound, as an operand with this one."""

    def nonzero(self, values: Values) -> Array:
        """The rows at which the values are not the semiring's zero."""

    def combine(self, terms: Sequence[tuple[int, Values]], n_rows: int, bound: int) -> Values:
        """Σ coefficient · values."""

    def multiply(self, factors: Sequence[Values], n_rows: int, bound: int) -> Values: ...

    def binomial_sum(
        self, step: BinomialSum, counts: list[Values], n_rows: int, bounds: Bounds, engine: Any
    ) -> Values: ...

    def add_segments(
        self, sums: Values, first: int, offsets: Array | None, values: Values, bound: int
    ) -> Values:
        """Add each segment, or each value, to a sum from `first` on. The sums may be reused."""

    def scatter_add(self, sums: Values, places: Array | None, values: Values, bound: int) -> Values:
        """Likewise at places, which may repeat. Without places, there is one sum."""

    def sum_by_key(self, keys: Array, values: Values, bound: int) -> tuple[Array, Values]:
        """The distinct keys in order, with their sums."""


class BatchSize(NamedTuple):
    """The memory that a program's batches take. Its limits in items suit a CPU's cache."""

    item_bytes: int  # with all that is derived from an item
    n_batches: int  # that are in memory together
    least: int = 1  # a smaller batch spends its time on calls
    most: int = 1 << 62  # a larger one falls out of the cache, and is slow to notice a stop
    indivisible: int = 0  # the items of the longest row, which no batch can split


class Engine(Protocol):
    """Where one worker computes. Its arrays may be used only within `attempt`."""

    graph: Adjacency
    stop: Stop

    @property
    def xp(self) -> Any:
        """The array module."""

    @property
    def arithmetic(self) -> Arithmetic: ...

    @property
    def A(self) -> Relation: ...

    def relation(self, key: Hashable, csr: Callable[[], tuple[Any, Any]]) -> Relation:
        """From offsets and columns on the host. It is kept under the key."""

    def sets(self, offsets: Array, vertices: Array) -> VertexSets:
        """From a pattern in CSR form. If its rows are unsorted, they may only be read."""

    def attempt(self, task: Callable[[], T], evict: Callable[[], None] = ...) -> T:
        """Run a task. If memory runs out, it may call `evict` and start the task over."""

    def capacity(self, size: BatchSize) -> int:
        """How many items a batch may have. It may be fewer in the next attempt."""

    def keep(self, key: Hashable, build: Callable[[], T]) -> T:
        """Build something once for the pass, and again if it had to make room."""

    def gather(self, key: Hashable, array: Callable[[], Any], rows: Array) -> Array:
        """Rows of an array as large as the graph, which may have to stay on the host."""

    def upload(self, array: NDArray[Any]) -> Array: ...

    def download(self, array: Array) -> NDArray[Any]: ...


class Engines(Protocol):
    """A back end's engines for one graph."""

    def provision(self, program: BaseProgram, size: BatchSize) -> None:
        """Add what A and such batches take of the host's memory, and set any limits on workers."""

    def lend(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Engine]:
        """One for each of up to `count` workers, which may each use `spare_bytes` of the host."""
