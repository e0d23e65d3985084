"""The steps that plans are made of.

A *table* has one row per partial match, and stands for the vertex that it binds last. A *matrix*
has one row per row of a table and one column per graph vertex; a *value* is one number per row.
That table is the step's `loop_level`, and its descendants see the step too.

Steps are immutable and interned: building the same step twice gives the same object. So equal
sub-expressions of any two patterns are one step, and are computed once.
"""

from __future__ import annotations

import weakref
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple

from lagpm._util.forks import fork_safe_lock
from lagpm.semirings.binomial import Recurrence


class _Interned(type):
    _alive: ClassVar[weakref.WeakValueDictionary[Any, Any]] = weakref.WeakValueDictionary()
    _lock = fork_safe_lock()

    def __call__(cls, *fields: Any) -> Any:
        step = _Interned._alive.get((cls, fields))
        if step is None:
            step = super().__call__(*fields)
            step._describe(fields)
            with _Interned._lock:
                step = _Interned._alive.setdefault((cls, fields), step)
        return step


class Step(metaclass=_Interned):
    """Fields are given by position."""

    fields: tuple[Any, ...]
    operands: tuple[Step, ...]
    free: frozenset[Table]  # the bound vertices that the step depends on
    loop_level: Table | None  # the deepest of them; None for a step of the whole graph
    digest: int  # a hash that is the same in every process, which orders operands

    def _describe(self, fields: tuple[Any, ...]) -> None:
        flat = list(_flatten(fields))
        operands = tuple(field for field in flat if isinstance(field, Step))
        digests = (field.digest if isinstance(field, Step) else field or 0 for field in flat)
        digest = hash((zlib.crc32(type(self).__name__.encode()), *digests))
        vars(self).update(fields=fields, operands=operands, digest=digest)
        free = self._free()
        vars(self).update(free=free, loop_level=deepest(free) if free else None)

    def _free(self) -> frozenset[Table]:
        return frozenset().union(*(operand.free for operand in self.operands))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.fields


def _flatten(fields: tuple[Any, ...]) -> Iterator[Any]:
    for field in fields:
        if type(field) is tuple:
            yield from _flatten(field)
        else:
            yield field


class Matrix(Step):
    """A sparse pattern: for each row of a table, a set of vertices."""

    loop_level: Table


class Value(Step):
    """An integer for each row of a table."""


class Result(Step):
    """A result for the whole graph. Running it is one pass over the root vertices."""

    @property
    def n_slices(self) -> int:
        """`BaseProgram.n_slices`, for a cluster's client, which prepares no program."""
        return 0

    def _free(self) -> frozenset[Table]:
        return frozenset()


class Side(IntEnum):
    """How a vertex's rank compares with that of a bound vertex."""

    BELOW = -1
    ANY = 0
    ABOVE = 1


@dataclass(frozen=True, eq=False, repr=False)
class Table(Step):
    """Extend: the entries of a matrix become the rows of a child table.

    The root table has neither parent nor matrix: its rows are the vertices. A row is kept if its
    vertex has at least `min_degree` neighbours and differs from those of the `unequal` tables.
    """

    parent: Table | None
    entries: Matrix | None
    unequal: tuple[Table, ...]
    min_degree: int

    chain: ClassVar[tuple[Table, ...]]  # from the root to this table
    depth: ClassVar[int]

    def _free(self) -> frozenset[Table]:
        chain = (*self.parent.chain, self) if self.parent else (self,)
        vars(self).update(chain=chain, depth=len(chain) - 1)
        return frozenset([self])

    @property
    def matrix(self) -> Matrix:
        assert self.entries is not None
        return self.entries

    @property
    def is_filtered(self) -> bool:
        return bool(self.unequal or self.min_degree)

    def below(self, ancestor: Table | None) -> tuple[Table, ...]:
        """The tables after `ancestor`, down to this one."""
        return self.chain[ancestor.depth + 1 :] if ancestor else self.chain


@dataclass(frozen=True, eq=False, repr=False)
class Neighbours(Matrix):
    """X = S·A, where S selects the bound vertex; a side takes one triangle of A instead.

    `within` promises that the vertex lies in that local graph, and that only its neighbours
    there are used.
    """

    vertex: Table
    side: Side
    within: Local | None


@dataclass(frozen=True, eq=False, repr=False)
class Related(Matrix):
    """X = S·R, where the relation R is the part of A at the ascending positions that are given.

    Labels, arcs and pruned candidates all reach a plan this way, as arguments of its code.
    """

    vertex: Table
    side: Side
    positions: Parameter


@dataclass(frozen=True, eq=False, repr=False)
class AllVertices(Matrix):
    """All vertices, from which another component of a pattern starts."""

    root: Table


@dataclass(frozen=True, eq=False, repr=False)
class Select(Matrix):
    """The columns strictly on one side of a bound vertex."""

    source: Matrix
    side: Side
    vertex: Table


@dataclass(frozen=True, eq=False, repr=False)
class Mask(Matrix):
    """X∘M, or X⟨¬M⟩ if `complement`. Back ends walk the source and look up the mask."""

    source: Matrix
    mask: Matrix
    complement: bool


@dataclass(frozen=True, eq=False, repr=False)
class Local(Matrix):
    """The source itself, marked as the vertices of a local graph that may be kept as bits."""

    source: Matrix


@dataclass(frozen=True, eq=False, repr=False)
class Support(Matrix):
    """The non-zero entries of a fold by vertex. Its rows are unsorted, so it is only extended."""

    fold: Fold


@dataclass(frozen=True, eq=False, repr=False)
class Constant(Value):
    number: int


@dataclass(frozen=True, eq=False, repr=False)
class Count(Value):
    """Reduce: x = X·1."""

    matrix: Matrix


@dataclass(frozen=True, eq=False, repr=False)
class Contains(Value):
    """1 where the matrix has an entry at the bound vertex, else 0."""

    matrix: Matrix
    vertex: Table


@dataclass(frozen=True, eq=False, repr=False)
class Entry(Value):
    """The entry of a fold or a result at bound vertices. A pair of vertices must be an edge."""

    source: Fold | Result
    at: tuple[Table, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Sum(Value):
    terms: tuple[tuple[int, Value], ...]


@dataclass(frozen=True, eq=False, repr=False)
class Product(Value):
    factors: tuple[Value, ...]


@dataclass(frozen=True, eq=False, repr=False)
class BinomialSum(Value):
    """The ways to place fringes, given the number of neighbours of each anchor set."""

    recurrence: Recurrence
    counts: tuple[Value, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Fold(Value):
    """Sum a value over the rows of a table, into its ancestor `onto`.

    With one table as `key` the sums are kept apart by that table's vertex, which makes a matrix
    with values: X·A is the fold of two extensions by the last. With `onto` None the fold is part
    of a `GlobalSum`, and its key is empty, a vertex or an edge.
    """

    table: Table
    value: Value
    key: tuple[Table, ...]
    onto: Table | None

    def _free(self) -> frozenset[Table]:
        if self.onto is None:
            return frozenset()
        summed = self.table.below(self.onto)
        used = self.value.free.union([self.onto], *((*t.matrix.free, *t.unequal) for t in summed))
        return used.difference(summed)


@dataclass(frozen=True, eq=False, repr=False)
class GlobalSum(Result):
    """The sum of folds over the whole graph: a number, or one per vertex or per position.

    A `symmetric` total per position has its transpose added to it.
    """

    folds: tuple[Fold, ...]
    symmetric: bool

    @property
    def arity(self) -> int:
        return len(self.folds[0].key)


@dataclass(frozen=True, eq=False, repr=False)
class Parameter(Result):
    """An array that the caller supplies, about vertices or about positions. No pass computes it."""

    slot: int
    arity: int


@dataclass(frozen=True, eq=False, repr=False)
class EmitRows(Result):
    """The rows of a table at which a value is not zero: their vertices, and the value."""

    table: Table
    value: Value


@dataclass(frozen=True, eq=False, repr=False)
class Pivoting(Result):
    """The number of cliques of each size, indexed by size, from the pivot tree of each root.

    Entries outside `min_size..max_size` are zero, and entries past the largest clique may be
    left out; but all workers of one pass give equally many.
    """

    root: Table
    min_size: int
    max_size: int


@dataclass(frozen=True, eq=False, repr=False)
class Census(Result):
    """How many connected sets of `size` vertices induce each graph.

    Its rows have one column, the code of a numbered graph: bit v(v−1)/2 + u is the edge u < v.
    A graph may come in several rows, under any of its numberings.
    """

    root: Table
    size: int


Links = tuple[tuple[int, ...], ...]  # for each pair of vertices, 0 or one more than an edge label


class CandidatePattern(NamedTuple):
    """A connected pattern that may be frequent."""

    links: Links
    orbits: tuple[int, ...]  # of each vertex, numbered from 0
    # By orbit: bit i of its candidates stands for the vertex `by_label[start + i]`.
    starts: tuple[int, ...]
    candidates: tuple[int, ...]

    @property
    def nbytes(self) -> int:
        return 1024 + sum(bits.bit_length() for bits in self.candidates) // 4  # with its output


@dataclass(frozen=True, eq=False, repr=False)
class Domains(Result):
    """The candidates that embeddings use, for each pattern that has `min_support` in every orbit.

    Its rows are a pattern's number and an orbit, and its values are bits like the candidates.
    With `smallest_only`, a domain may keep other candidates unless it is the pattern's smallest.
    """

    root: Table
    by_label: Parameter
    edge_labels: Parameter | None
    patterns: tuple[CandidatePattern, ...]
    min_support: int
    smallest_only: bool

    @property
    def n_slices(self) -> int:
        return len(self.patterns)


def local_of(matrix: Matrix) -> Local | None:
    """The local graph within which the matrix lies, if any."""
    while isinstance(matrix, Select | Mask):
        matrix = matrix.source
    local = matrix.within if isinstance(matrix, Neighbours) else matrix
    return local if isinstance(local, Local) else None


def side_of(table: Table, neighbour: Table) -> Side:
    """The side of `neighbour` to which the matrix of a table confines its vertex."""
    pending = [table.matrix]
    for matrix in pending:
        match matrix:
            case Neighbours(vertex, side) if vertex is neighbour:
                return side
            case Mask(source, mask, False):
                pending += [source, mask]
            case Mask(source) | Select(source) | Local(source):
                pending.append(source)
    return Side.ANY


def deepest(tables: Iterable[Table]) -> Table:
    return max(tables, key=lambda table: table.depth)


def walk(starts: Iterable[Step], *, through_results: bool = False) -> list[Step]:
    """The steps that `starts` need, operands first. Other results end the walk unless asked."""
    seen: dict[Step, None] = {}

    def visit(step: Step) -> None:
        for operand in step.operands:
            if operand not in seen:
                if isinstance(operand, Result) and not through_results:
                    seen[operand] = None
                else:
                    visit(operand)
        seen[step] = None

    for start in starts:
        if start not in seen:
            visit(start)
    return list(seen)


ROOT = Table(None, None, (), 0)
ONE = Constant(1)
