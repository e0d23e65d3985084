"""The cost model: the seconds that steps take on one core of the fused back end."""

from __future__ import annotations

from collections.abc import Iterable

from lagpm.kernels.storage.adjacency import Adjacency

from .bounds import Bounds
from .branching import Branching
from .hubs import counted_row
from .sample import Sampler
from .steps import (
    BinomialSum,
    Contains,
    Count,
    Entry,
    Fold,
    Given,
    Listing,
    Local,
    Mask,
    Matrix,
    Neighbours,
    Pivoting,
    Related,
    Select,
    Side,
    Step,
    Table,
    Total,
    Value,
    local_of,
    side_of,
)
from .supply import Supply

# Nanoseconds: a least-squares fit, to within 40%, of 550 totals timed on eight real graphs.
_LOOP = 8.0  # entering and leaving a loop of unknown length
_ROW = 0.2
_BIT_LOOP = 4.0  # the same over a set of bits
_BIT_ROW = 0.5
_WORD = 0.2
_NEIGHBOURS = 0.5
_CUT = 8.0  # finding where a selection begins
_CALL = 8.0  # of an operation on lists
_MARK = 2.0
_WALK = 0.4  # an entry of a list that is looked up in a marker
_HUB_ROW = 3.0  # counting a row of bits against a mask
_SEARCH = 15.0
_SCATTER = 0.65
_GATHER = 0.4
_MIRROR = 2.0
_ARITHMETIC = 0.12
_MOVE = 0.5
_PIVOT = 60.0  # per triangle; from 20 to 200 on social networks, and unbounded in theory
_PASS = 60_000.0  # starting a result: its arrays, and its share of the threads


class Costs:
    """Shared steps are paid for once: the cost of some steps is that of all that they need."""

    def __init__(self, graph: Adjacency, supply: Supply | None = None) -> None:
        self.graph, self.bounds, self.supply = graph, Bounds(graph), supply or Supply(None)
        self.sampler = Sampler(graph, Branching(graph, self.supply.arrays))
        self._needs: dict[Step, frozenset[Step]] = {}
        self._own: dict[Step, float] = {}

    def __call__(self, *steps: Step) -> float:
        return self.of_exactly(self.needs(steps))

    def of_exactly(self, steps: Iterable[Step]) -> float:
        # Rounding hides the order of summation, which varies from process to process.
        return float(f"{sum(map(self.own, steps)):.9g}")

    def needs(self, steps: Iterable[Step]) -> frozenset[Step]:
        return frozenset().union(*map(self._needs_of, steps))

    def _needs_of(self, step: Step) -> frozenset[Step]:
        if step not in self._needs:
            self._needs[step] = self.needs(step.operands) | {step}
        return self._needs[step]

    def own(self, step: Step) -> float:
        if step not in self._own:
            self._own[step] = 1e-9 * self._nanoseconds(step)
        return self._own[step]

    def saved_by_hub_bits(self, value: Value, last: Table) -> float:
        """Masks are priced as lists. Those of a chain's last table are only counted, for less."""
        saved = 0.0
        for step in self._needs_of(value):
            is_last = isinstance(step, Count) and step.home is last and not self._words(step.matrix)
            if is_last and (row := counted_row(step)):
                n_rows, n_entries = self.sampler.among_hubs(row, last)
                walked = _CALL * (row.side is Side.ABOVE) * n_rows + _WALK * n_entries
                saved += min(1e-9 * walked, self.own(*step.operands)) - 1e-9 * _HUB_ROW * n_rows
        return float(f"{saved:.9g}")

    def _nanoseconds(self, step: Step) -> float:
        rows = self.sampler.rows
        match step:
            case Table(parent, entries):
                if entries and (words := self._words(entries)):
                    return (_BIT_LOOP + _WORD * words) * rows(parent) + _BIT_ROW * rows(step)
                return _LOOP * rows(parent) + _ROW * rows(step)
            case Matrix():
                return self._of_matrix(step)
            case Contains(matrix):
                return self._marking(matrix) + _GATHER * rows(step.home)
            case Fold(table, _, key):
                return (_SCATTER * len(key) or _ARITHMETIC) * rows(table) + self._locating(key)
            case Entry(_, at):
                return _GATHER * rows(step.home) + self._locating(at)
            case Count(matrix):
                return _WORD * self._words(matrix) * rows(step.home)
            case BinomialSum(recurrence):
                limbs = self.bounds(step).bit_length() // 64 + 1
                return _MOVE * recurrence.n_moves * limbs * rows(step.home)
            case Total():
                return _PASS + 5 * (0, self.graph.n_vertices, self.graph.n_entries)[step.arity]
            case Given():
                return 0.0
            case Listing(table):
                return _PASS + _SEARCH * rows(table)
            case Pivoting(root):
                local = Local(Neighbours(root, Side.ABOVE, None))
                edges = Table(root, local, (), 0)
                triangles = Mask(Neighbours(edges, Side.ABOVE, None), local, False)
                return _PASS + 1e9 * self(local) + _PIVOT * self.sampler.entries(triangles, edges)
        return _ARITHMETIC * len(step.operands) * rows(step.home)

    def _of_matrix(self, matrix: Matrix) -> float:
        rows, entries = self.sampler.rows(matrix.home), self.sampler.entries
        words = self._words(matrix)
        match matrix:
            case Local() if words := self.bounds.local_words(matrix):
                member = Table(matrix.home, matrix, (), 0)
                walked = entries(Neighbours(member, Side.ABOVE, None), member)
                return _CALL * self.sampler.rows(member) + (_WALK + _WORD * words) * walked
            case Neighbours(_, side, local) if words and local and side is not Side.ABOVE:
                return _WORD * words * rows + self._transposing(local)
            case _ if words:
                return _WORD * words * rows
            case Neighbours() | Related():
                return _NEIGHBOURS * rows
            case Select():
                return _CUT * rows
            case Mask(source, mask, complement):
                walking = _WALK * entries(source, matrix.home)
                if not complement:
                    walking = min(walking, _SEARCH * entries(mask, matrix.home))
                return _CALL * rows + walking + self._marking(mask)
        return 0.0

    def _transposing(self, local: Local) -> float:
        """A local graph is built as its upper triangle, and the lower one is copied bit by bit."""
        member = Table(local.home, local, (), 0)
        edges = self.sampler.entries(
            Mask(Neighbours(member, Side.ABOVE, None), local, False), member
        )
        return _BIT_LOOP * self.sampler.rows(member) + _SCATTER * edges

    def _locating(self, key: tuple[Table, ...]) -> float:
        """Finding an edge's position, which is free if the loop walks the outer vertex's row."""
        if len(key) < 2:
            return 0.0
        outer, inner = sorted(key, key=lambda table: table.depth)
        walked = inner.matrix
        while isinstance(walked, Mask | Select | Local):
            walked = walked.source
        cost = (_MIRROR if key[0] is inner else 0) * self.sampler.rows(inner)
        if walked.home is outer and not self._words(inner.matrix):
            return cost
        row = Neighbours(outer, side_of(inner, outer), None)
        return cost + self._marking(row) / 2 + _GATHER * self.sampler.rows(inner)

    def _marking(self, matrix: Matrix) -> float:
        home = matrix.home
        return _CALL * self.sampler.rows(home) + _MARK * self.sampler.entries(matrix, home)

    def _words(self, matrix: Matrix) -> int:
        """The words in a row of the matrix if it is kept as bits, else 0."""
        local = local_of(matrix)
        return self.bounds.local_words(local) if local and local is not matrix else 0
