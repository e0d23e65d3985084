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
from collections.abc import Iterable
from enum import IntEnum
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from lagpm._util.forks import fork_safe_lock
from lagpm.semirings.binomial import Recurrence

if TYPE_CHECKING:
    from typing_extensions import dataclass_transform
else:  # only type checkers need it

    def dataclass_transform(**_):
        return lambda kind: kind


_alive: weakref.WeakValueDictionary[Any, Any] = weakref.WeakValueDictionary()
_lock = fork_safe_lock()
_NO_TABLES: frozenset[Table] = frozenset()
_DEPTH = attrgetter("depth")


@dataclass_transform(eq_default=False)
class Step:
    """A subclass annotates its fields, as a dataclass would. They are given by position."""

    fields: tuple[Any, ...]
    operands: tuple[Step, ...]
    free: frozenset[Table]  # the bound vertices that the step depends on
    loop_level: Table | None  # the deepest of them; None for a step of the whole graph
    digest: int  # a hash that is the same in every process, which orders operands

    field_names: ClassVar[tuple[str, ...]] = ()
    _seed: ClassVar[int]

    def __init_subclass__(cls) -> None:
        own = cls.__annotations__.items()
        cls.field_names += tuple(name for name, hint in own if "ClassVar" not in str(hint))
        cls.__match_args__ = cls.field_names  # type: ignore[attr-defined,misc]
        cls._seed = zlib.crc32(cls.__name__.encode())

    def __new__(cls, *fields: Any) -> Any:
        step = _alive.get(key := (cls, fields))
        if step is None:
            step = object.__new__(cls)
            step._describe(fields)
            with _lock:
                step = _alive.setdefault(key, step)
        return step

    def _describe(self, fields: tuple[Any, ...]) -> None:
        own, operands, digests = vars(self), [], [self._seed]
        own.update(zip(self.field_names, fields, strict=True))
        pending = [*reversed(fields)]
        while pending:
            if isinstance(field := pending.pop(), Step):
                operands.append(field)
                digests.append(field.digest)
            elif type(field) is tuple:
                pending += reversed(field)
            else:
                digests.append(field or 0)
        own.update(fields=fields, operands=tuple(operands), digest=hash(tuple(digests)))
        own["free"] = free = self._free()
        own["loop_level"] = deepest(free) if free else None

    def _free(self) -> frozenset[Table]:
        return _NO_TABLES.union(*[operand.free for operand in self.operands])

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a step is immutable, so {name} cannot be set")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.fields


class Matrix(Step):
    """A sparse pattern: for each row of a table, a set of vertices."""

    loop_level: ClassVar[Table]  # type: ignore[misc]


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


class PartTable(Table):
    """A child table of the root that keeps only the vertices in the slice's part: see parts.py."""

    @property
    def is_filtered(self) -> bool:
        return True


class Neighbours(Matrix):
    """X = S·A, where S selects the bound vertex; a side takes one triangle of A instead.

    `within` promises that the vertex lies in that local graph, and that only its neighbours
    there are used.
    """

    vertex: Table
    side: Side
    within: Local | None


class Related(Matrix):
    """X = S·R, where the relation R is the part of A at the ascending positions that are given.

    Labels, arcs and pruned candidates all reach a plan this way, as arguments of its code.
    """

    vertex: Table
    side: Side
    positions: Parameter


class AllVertices(Matrix):
    """All vertices, from which another component of a pattern starts."""

    root: Table


class Select(Matrix):
    """The columns strictly on one side of a bound vertex."""

    source: Matrix
    side: Side
    vertex: Table


class Mask(Matrix):
    """X∘M, or X⟨¬M⟩ if `complement`. Back ends walk the source and look up the mask."""

    source: Matrix
    mask: Matrix
    complement: bool


class Local(Matrix):
    """The source itself, marked as the vertices of a local graph that may be kept as bits."""

    source: Matrix


class Support(Matrix):
    """The non-zero entries of a fold by vertex. Its rows are unsorted, so it is only extended."""

    fold: Fold


class Constant(Value):
    number: int


class Count(Value):
    """Reduce: x = X·1."""

    matrix: Matrix


class Contains(Value):
    """1 where the matrix has an entry at the bound vertex, else 0."""

    matrix: Matrix
    vertex: Table


class InPart(Value):
    """1 where the bound vertex lies in the slice's part, else 0."""

    vertex: Table


class Entry(Value):
    """The entry of a fold or a result at bound vertices. A pair of vertices must be an edge."""

    source: Fold | Result
    at: tuple[Table, ...]


class Sum(Value):
    terms: tuple[tuple[int, Value], ...]


class Product(Value):
    factors: tuple[Value, ...]


class BinomialSum(Value):
    """The ways to place fringes, given the number of neighbours of each anchor set."""

    recurrence: Recurrence
    counts: tuple[Value, ...]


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


class GlobalSum(Result):
    """The sum of folds over the whole graph: a number, or one per vertex or per position.

    A `symmetric` total per position has its transpose added to it.
    """

    folds: tuple[Fold, ...]
    symmetric: bool

    @property
    def arity(self) -> int:
        return len(self.folds[0].key)


class Parameter(Result):
    """An array that the caller supplies, about vertices or about positions. No pass computes it."""

    slot: int
    arity: int


class EmitRows(Result):
    """The rows of a table at which a value is not zero: their vertices, and the value."""

    table: Table
    value: Value


class Pivoting(Result):
    """The number of cliques of each size, indexed by size, from the pivot tree of each root.

    Entries outside `min_size..max_size` are zero, and entries past the largest clique may be
    left out; but all workers of one pass give equally many.
    """

    root: Table
    min_size: int
    max_size: int


class CodeWidths(NamedTuple):
    """The bits of the parts of a small graph's code. `common/census_codes.py` has their order."""

    group: int = 0  # which graph of a list it lies in
    colour: int = 0  # of a vertex
    value: int = 1  # of an edge or an arc; 0 stands for none
    arcs: bool = False  # whether each direction has a value of its own

    @property
    def link(self) -> int:
        return self.value * (1 + self.arcs)


class Census(Result):
    """How many connected sets of `size` vertices induce each graph.

    Its rows are the words of the code of a numbered graph. A graph may come in several rows, under
    any of its numberings. `colours` has each vertex's group and colour, and `links` each
    position's link, unless the widths leave them no choice.
    """

    root: Table
    size: int
    widths: CodeWidths = CodeWidths()
    colours: Parameter | None = None
    links: Parameter | None = None

    def __new__(cls, root: Table, size: int, *labels: Any) -> Any:
        return super().__new__(cls, root, size, *labels or (cls.widths, cls.colours, cls.links))


class Backtracking(Result):
    """The embeddings of a connected pattern, given a small relation for each of its edges.

    The vertex `first` is bound first, and its candidates are dealt out among the slices. `n_nodes`
    is an estimate of the search's size.
    """

    root: Table
    edges: tuple[tuple[int, int, Parameter], ...]
    first: int
    n_parts: int
    n_nodes: int

    @property
    def n_slices(self) -> int:
        return self.n_parts

    @property
    def size(self) -> int:
        return 1 + max(max(u, v) for u, v, _ in self.edges)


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


def counted_row(step: Step) -> Neighbours | None:
    """The row of A that a step counts against a mask. A hub's row is counted by its bits."""
    if isinstance(step, Count) and isinstance(step.matrix, Mask):
        row = step.matrix.source
        return row if isinstance(row, Neighbours) else None
    return None


def is_cut(matrix: Mask) -> bool:
    """Whether the source lies to one side of a member of the mask, and so meets only that side."""
    source = matrix.source
    if not isinstance(source, Neighbours | Select):
        return False
    return source.side is not Side.ANY and source.vertex.entries is matrix.mask


def deepest(tables: Iterable[Table]) -> Table:
    return max(tables, key=_DEPTH)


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


MAX_BACKTRACKED = 63  # vertices, so that a set of them is one word
ROOT = Table(None, None, (), 0)
ONE = Constant(1)
