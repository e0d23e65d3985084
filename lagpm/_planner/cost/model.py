"""The cost model: the seconds that steps take on one core of the fused back end."""

from __future__ import annotations

import math
from collections.abc import Iterable

from lagpm._planner.arguments import PlanArguments
from lagpm._planner.cost.cardinality import CardinalityEstimator
from lagpm._planner.cost.connected_sets import sample_levels
from lagpm.kernels.ir.bounds import Bounds
from lagpm.kernels.ir.colour_steps import ColourTable, Join
from lagpm.kernels.ir.products import counted_row
from lagpm.kernels.ir.steps import (
    BinomialSum,
    Census,
    Contains,
    Count,
    Domains,
    EmitRows,
    Entry,
    Fold,
    GlobalSum,
    Local,
    Mask,
    Matrix,
    Neighbours,
    Parameter,
    Pivoting,
    Related,
    Select,
    Side,
    Step,
    Table,
    Value,
    local_of,
    side_of,
)
from lagpm.kernels.storage.adjacency import Adjacency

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
_TRANSPOSED = 2.0
_ARITHMETIC = 0.12
_MOVE = 0.5
_PIVOT = 60.0  # per triangle; from 20 to 200 on social networks, and unbounded in theory
_PASS = 60_000.0  # starting a result: its arrays, and its share of the threads

# Seconds, for the steps that are a whole pass. Those of a census were measured on citation,
# collaboration, social, road and random graphs, for 3 to 10 vertices.
_CENSUS_START = 1e-3
_CENSUS_SET = 40e-9  # for each enumerated set
_CENSUS_EDGE = 1.3e-9  # for each edge of each of its candidates
_CENSUS_SHAPE = 30e-6  # to merge and label the codes of one graph
_COLOUR_PASS, _COLOUR_ROW, _COLOUR_LINK = 1e-6, 3e-8, 8e-9
_SUMMED_COLUMN, _MOVED_COLUMN, _COLOUR_PRODUCT = 1e-10, 4e-10, 4e-11
_SAMPLE_SEARCH, _SAMPLE_STEP = 1e-7, 1e-4
_DOMAIN_CANDIDATE = 2e-7


class CostModel:
    """Shared steps are paid for once: the cost of some steps is that of all that they need."""

    def __init__(self, graph: Adjacency, arguments: PlanArguments | None = None) -> None:
        self.graph, self.bounds, self.arguments = graph, Bounds(graph), arguments or PlanArguments()
        self.cardinality = CardinalityEstimator(graph, self.arguments)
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
            is_last = (
                isinstance(step, Count) and step.loop_level is last and not self._words(step.matrix)
            )
            if is_last and (row := counted_row(step)):
                n_rows, n_entries = self.cardinality.among_hubs(row, last)
                walked = _CALL * (row.side is Side.ABOVE) * n_rows + _WALK * n_entries
                saved += min(1e-9 * walked, self.own(*step.operands)) - 1e-9 * _HUB_ROW * n_rows
        return float(f"{saved:.9g}")

    def _nanoseconds(self, step: Step) -> float:
        rows = self.cardinality.rows
        match step:
            case Table(parent, entries):
                if entries and (words := self._words(entries)):
                    return (_BIT_LOOP + _WORD * words) * rows(parent) + _BIT_ROW * rows(step)
                return _LOOP * rows(parent) + _ROW * rows(step)
            case Matrix():
                return self._of_matrix(step)
            case Contains(matrix):
                return self._marking(matrix) + _GATHER * rows(step.loop_level)
            case Fold(table, _, key):
                return (_SCATTER * len(key) or _ARITHMETIC) * rows(table) + self._locating(key)
            case Entry(_, at):
                return _GATHER * rows(step.loop_level) + self._locating(at)
            case Count(matrix):
                return _WORD * self._words(matrix) * rows(step.loop_level)
            case BinomialSum(recurrence):
                limbs = self.bounds(step).bit_length() // 64 + 1
                return _MOVE * recurrence.n_moves * limbs * rows(step.loop_level)
            case GlobalSum():
                return _PASS + 5 * (0, self.graph.n_vertices, self.graph.n_entries)[step.arity]
            case Parameter():
                return 0.0
            case EmitRows(table):
                return _PASS + _SEARCH * rows(table)
            case Pivoting(root):
                local = Local(Neighbours(root, Side.ABOVE, None))
                edges = Table(root, local, (), 0)
                triangles = Mask(Neighbours(edges, Side.ABOVE, None), local, False)
                return (
                    _PASS + 1e9 * self(local) + _PIVOT * self.cardinality.entries(triangles, edges)
                )
            case Census(_, size):
                return _PASS + 1e9 * census_seconds(self.graph, size)
        return _ARITHMETIC * len(step.operands) * rows(step.loop_level)

    def _of_matrix(self, matrix: Matrix) -> float:
        rows, entries = self.cardinality.rows(matrix.loop_level), self.cardinality.entries
        words = self._words(matrix)
        match matrix:
            case Local() if words := self.bounds.local_words(matrix):
                member = Table(matrix.loop_level, matrix, (), 0)
                walked = entries(Neighbours(member, Side.ABOVE, None), member)
                return _CALL * self.cardinality.rows(member) + (_WALK + _WORD * words) * walked
            case Neighbours(_, side, local) if words and local and side is not Side.ABOVE:
                return _WORD * words * rows + self._transposing(local)
            case _ if words:
                return _WORD * words * rows
            case Neighbours() | Related():
                return _NEIGHBOURS * rows
            case Select():
                return _CUT * rows
            case Mask(source, mask, complement):
                walking = _WALK * entries(source, matrix.loop_level)
                if not complement:
                    walking = min(walking, _SEARCH * entries(mask, matrix.loop_level))
                return _CALL * rows + walking + self._marking(mask)
        return 0.0

    def _transposing(self, local: Local) -> float:
        """A local graph is built as its upper triangle, and the lower one is copied bit by bit."""
        member = Table(local.loop_level, local, (), 0)
        edges = self.cardinality.entries(
            Mask(Neighbours(member, Side.ABOVE, None), local, False), member
        )
        return _BIT_LOOP * self.cardinality.rows(member) + _SCATTER * edges

    def _locating(self, key: tuple[Table, ...]) -> float:
        """Finding an edge's position, which is free if the loop walks the outer vertex's row."""
        if len(key) < 2:
            return 0.0
        outer, inner = sorted(key, key=lambda table: table.depth)
        walked = inner.matrix
        while isinstance(walked, Mask | Select | Local):
            walked = walked.source
        cost = (_TRANSPOSED if key[0] is inner else 0) * self.cardinality.rows(inner)
        if walked.loop_level is outer and not self._words(inner.matrix):
            return cost
        row = Neighbours(outer, side_of(inner, outer), None)
        return cost + self._marking(row) / 2 + _GATHER * self.cardinality.rows(inner)

    def _marking(self, matrix: Matrix) -> float:
        loop_level = matrix.loop_level
        return _CALL * self.cardinality.rows(loop_level) + _MARK * self.cardinality.entries(
            matrix, loop_level
        )

    def _words(self, matrix: Matrix) -> int:
        """The words in a row of the matrix if it is kept as bits, else 0."""
        local = local_of(matrix)
        return self.bounds.local_words(local) if local and local is not matrix else 0


def census_seconds(graph: Adjacency, k: int) -> float:
    if k <= 2 or not graph.n_entries:
        return _CENSUS_START
    *_, enumerated, extended = sample_levels(graph, k - 1)
    n_shapes = min(extended.sets, 2 ** math.comb(k, 2) // math.factorial(k))
    return (
        _CENSUS_START
        + _CENSUS_SET * enumerated.sets
        + _CENSUS_EDGE * extended.last_degrees
        + _CENSUS_SHAPE * n_shapes
    )


def colour_seconds(table: ColourTable) -> float:
    k, rows = table.colouring.n_colours, table.places.count
    seconds = _COLOUR_PASS + rows * table.width * _MOVED_COLUMN
    for op in table.operations:
        if isinstance(op, Join):
            products = join_products(k, op.left.size, op.right.size) / (1 + (op.left is op.right))
            seconds += rows * products * _COLOUR_PRODUCT
        else:
            seconds += op.links.count * (_COLOUR_LINK + op.source.width * _SUMMED_COLUMN)
            seconds += rows * (_COLOUR_ROW + math.comb(k, op.size) * _MOVED_COLUMN)
    return seconds


def join_products(n_colours: int, left: int, right: int) -> int:
    """The multiply-adds in each row of a join of colour tables, by the sizes of its factors."""
    return math.comb(n_colours - 1, left + right) * math.comb(left + right, left)


def sample_seconds(n_vertices: int, n_edges: int, n_rows: int) -> float:
    """One chain of sampled tables, for a pattern of that size."""
    searches = n_vertices * (1 + n_vertices / 100) + n_edges
    return searches * n_rows * _SAMPLE_SEARCH + n_vertices * _SAMPLE_STEP


def domains_seconds(step: Domains) -> float:
    return _DOMAIN_CANDIDATE * sum(c.bit_count() for n in step.patterns for c in n.candidates)
