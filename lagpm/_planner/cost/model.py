"""The cost model: the work in each step, from the rows of its tables, at a back end's prices."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from lagpm._planner.arguments import PlanArguments
from lagpm._planner.budget import STEP_SECONDS, SearchClock
from lagpm._planner.cost.cardinality import CardinalityEstimator
from lagpm.kernels.common.prices import COMPILED, Tariff
from lagpm.kernels.ir.bounds import Bounds
from lagpm.kernels.ir.steps import (
    Backtracking,
    BinomialSum,
    Census,
    CodeWidths,
    Contains,
    Count,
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
    counted_row,
    is_cut,
    local_of,
    side_of,
)
from lagpm.kernels.storage.adjacency import Adjacency

_CENSUS_START, _CENSUS_SHAPE = 1e6, 1e4  # nanoseconds; to merge and label the codes of one graph
_BACKTRACKING_START = 2e5  # for each edge: building its bits, and starting threads
_STACKING = 4  # an edge of a census, beside counting it; larger sets share more of that
_FEW_WORDS = 4  # in the rows of a local graph, up to which sums need no loop over bits
_SHORT_MASK = 100  # entries on average
_MOVES_PER_STEP = 4  # of a binomial sum, which take as long to compile as one step


class Objective(NamedTuple):
    """What a plan should make least: the seconds to set it up, and `weight` times those of a run.

    A run's seconds are those of one core. So the weight is the runs, divided by the threads.
    """

    tariff: Tariff = COMPILED
    weight: float = 1.0


class CostModel:
    """Shared steps are paid for once: the cost of some steps is that of all that they need."""

    def __init__(
        self,
        graph: Adjacency,
        arguments: PlanArguments | None = None,
        objective: Objective | None = None,
        clock: SearchClock | None = None,
        root: int | None = None,
    ) -> None:
        """With a `root`, only the rows that descend from that vertex are counted."""
        self.graph, self.bounds, self.arguments = graph, Bounds(graph), arguments or PlanArguments()
        self.objective, self.clock = objective or Objective(), clock or SearchClock()
        self.cardinality = CardinalityEstimator(graph, self.arguments, self.clock, root)
        self.prices = self.objective.tariff.prices
        self._needs: dict[Step, frozenset[Step]] = {}
        self._seconds: dict[Step, float] = {}
        self._own: dict[Step, float] = {}

    def at(self, tariff: Tariff) -> CostModel:
        """With the same estimates of rows, and other prices."""
        other = CostModel(self.graph, self.arguments, Objective(tariff), self.clock)
        other.cardinality = self.cardinality
        return other

    def __call__(self, *steps: Step) -> float:
        return self.of_exactly(self.needs(steps))

    def of_exactly(self, steps: Iterable[Step]) -> float:
        # An exact sum does not depend on the order of a set, which varies among processes.
        own = self._own
        return math.fsum([own[step] if step in own else self.own(step) for step in steps])

    def needs(self, steps: Iterable[Step]) -> frozenset[Step]:
        first, *others = [*map(self._needs_of, steps)] or [frozenset()]
        return first.union(*others) if others else first

    def _needs_of(self, step: Step) -> frozenset[Step]:
        if step not in self._needs:
            self._needs[step] = frozenset([step]).union(*map(self._needs_of, step.operands))
        return self._needs[step]

    def own(self, step: Step) -> float:
        """The step's part of the objective."""
        if step not in self._own:
            self.clock.spend(STEP_SECONDS)
            self._own[step] = self.objective.weight * self.seconds(step) + self.setup(step)
        return self._own[step]

    def seconds(self, step: Step) -> float:
        """Of one core, in one run."""
        if step not in self._seconds:
            self._seconds[step] = 1e-9 * (self.prices.step + self._nanoseconds(step))
        return self._seconds[step]

    def setup(self, step: Step) -> float:
        setup = self.objective.tariff.setup
        if isinstance(step, BinomialSum):
            return setup.step * (1 + math.sqrt(step.recurrence.n_moves) / _MOVES_PER_STEP)
        return setup.program if isinstance(step, (Pivoting, Census)) else setup.step

    def discount(self, result: Step, saving: float) -> None:
        """The steps of a result cost so much less together than they are priced at apart."""
        self._seconds.pop(result, None)
        self._seconds[result] = self.seconds(result) - saving / self.objective.weight
        self._own.pop(result, None)

    def saved_by_hub_bits(self, value: Value, last: Table) -> float:
        """Masks are priced as lists. Those of a chain's last table are only counted, for less."""
        saved, prices = [], self.prices
        for step in self._needs_of(value):
            is_last = (
                isinstance(step, Count) and step.loop_level is last and not self._words(step.matrix)
            )
            if is_last and (row := counted_row(step)):
                n_rows, n_entries = self.cardinality.among_hubs(row, last)
                walked = prices.call * (row.side is Side.ABOVE) * n_rows + prices.walk * n_entries
                walked = min(1e-9 * walked, self.seconds(*step.operands))
                saved.append(walked - 1e-9 * prices.hub_row * n_rows)
        return self.objective.weight * math.fsum(saved)

    def _nanoseconds(self, step: Step) -> float:
        rows, prices = self.cardinality.rows, self.prices
        match step:
            case Table(parent, entries):
                if entries and (words := self._words(entries)):  # its sums pay for its rows
                    return (prices.bit_loop + prices.word * words) * rows(parent)
                return prices.loop * rows(parent) + prices.row * rows(step)
            case Matrix():
                return self._of_matrix(step)
            case Contains(matrix):
                return self._marking(matrix) + prices.gather * rows(step.loop_level)
            case Fold():
                return self._of_fold(step)
            case Entry(Fold(table, _, _, onto)) if table is step.loop_level:
                # The product must be finished before it is read, so its loops run twice.
                again = sum(map(self._nanoseconds, table.below(onto)))
                return prices.gather * rows(table) + again
            case Entry(_, at):
                return prices.gather * rows(step.loop_level) + self._locating(at)
            case Count(matrix):
                return prices.word * self._words(matrix) * rows(step.loop_level)
            case BinomialSum(recurrence):
                limbs = self.bounds(step).bit_length() // 64 + 1
                return prices.move * recurrence.n_moves * limbs * rows(step.loop_level)
            case GlobalSum():
                return (
                    prices.result + 5 * (0, self.graph.n_vertices, self.graph.n_entries)[step.arity]
                )
            case Parameter():
                return 0.0
            case EmitRows(table):
                return prices.result + prices.search * rows(table)
            case Pivoting(root):
                local = Local(Neighbours(root, Side.ABOVE, None))
                edges = Table(root, local, (), 0)
                triangles = Mask(Neighbours(edges, Side.ABOVE, None), local, False)
                n_triangles = self.cardinality.entries(triangles, edges)
                return prices.result + self._of_matrix(local) + prices.pivot * n_triangles
            case Backtracking(_, edges, _, _, n_nodes):
                return _BACKTRACKING_START * len(edges) + prices.node * n_nodes
            case Census(_, size, widths):
                return prices.result + _CENSUS_START + self._of_census(size, widths)
        return prices.arithmetic * len(step.operands) * rows(step.loop_level)

    def _of_fold(self, fold: Fold) -> float:
        table, key, rows, prices = fold.table, fold.key, self.cardinality.rows, self.prices
        words = self._words(table.entries) if table.entries else 0
        each = (prices.scatter * len(key) or prices.arithmetic) + prices.bit_row * bool(words)
        by_rows = each * rows(table) + self._locating(key)
        is_same_for_all = not fold.onto and key == (table,) and fold.value.loop_level is not table
        is_count = not key and isinstance(fold.value, Count)
        if 0 < words <= _FEW_WORDS and (is_same_for_all or is_count):
            return min(by_rows, prices.bit_sum * words * rows(table.parent))
        return by_rows

    def _of_matrix(self, matrix: Matrix) -> float:
        rows, entries = self.cardinality.rows(matrix.loop_level), self.cardinality.entries
        words, prices = self._words(matrix), self.prices
        match matrix:
            case Local() if words := self.bounds.local_words(matrix):
                member = Table(matrix.loop_level, matrix, (), 0)
                walked = entries(Neighbours(member, Side.ABOVE, None), member)
                n_members, n_pairs = self.cardinality.rows(member), entries(matrix, member) / 2
                by_marker = prices.call * n_members + (prices.walk + prices.word * words) * walked
                return min(by_marker, self._by_blocks(n_members, walked, n_pairs))
            case Neighbours(_, side, local) if words and local and side is not Side.ABOVE:
                return prices.word * words * rows + self._transposing(local)
            case _ if words:
                return prices.word * words * rows
            case Neighbours(table) if (
                table.parent and side_of(table, table.parent) is not Side.ABOVE
            ):
                return (prices.neighbours + prices.cold_row) * rows
            case Neighbours() | Related():
                return prices.neighbours * rows
            case Select():
                return prices.cut * rows
            case Mask(source, mask, complement):
                n_walked, n_masking = (entries(m, matrix.loop_level) for m in (source, mask))
                walking = prices.walk * n_walked
                if not complement:
                    walking = min(walking, prices.search * n_masking)
                by_marker = prices.call * rows + walking + self._marking(mask)
                n_met = n_masking / 2 if is_cut(matrix) else n_masking
                return min(by_marker, self._by_blocks(rows, n_walked, n_met))
        return 0.0

    def _by_blocks(self, rows: float, n_walked: float, n_masking: float) -> float:
        """Comparing 32 entries of each list with 16 of its mask at a time, if masks are short."""
        if not rows or n_masking > _SHORT_MASK * rows:
            return math.inf
        return self.prices.block * (rows + n_walked / 32) * (1 + n_masking / rows / 16)

    def _transposing(self, local: Local) -> float:
        """A local graph is built as its upper triangle, and the lower one is copied bit by bit."""
        member = Table(local.loop_level, local, (), 0)
        edges = self.cardinality.entries(
            Mask(Neighbours(member, Side.ABOVE, None), local, False), member
        )
        return self.prices.bit_loop * self.cardinality.rows(member) + self.prices.scatter * edges

    def _locating(self, key: tuple[Table, ...]) -> float:
        """Finding an edge's position, which is free if the loop walks the outer vertex's row."""
        if len(key) < 2:
            return 0.0
        outer, inner = sorted(key, key=lambda table: table.depth)
        walked = inner.matrix
        while isinstance(walked, Mask | Select | Local):
            walked = walked.source
        cost = (self.prices.transposed if key[0] is inner else 0) * self.cardinality.rows(inner)
        if walked.loop_level is outer and not self._words(inner.matrix):
            return cost
        row = Neighbours(outer, side_of(inner, outer), None)
        return cost + self._marking(row) / 2 + self.prices.gather * self.cardinality.rows(inner)

    def _marking(self, matrix: Matrix) -> float:
        loop_level = matrix.loop_level
        return self.prices.call * self.cardinality.rows(
            loop_level
        ) + self.prices.mark * self.cardinality.entries(matrix, loop_level)

    def _words(self, matrix: Matrix) -> int:
        """The words in a row of the matrix if it is kept as bits, else 0."""
        local = local_of(matrix)
        return self.bounds.local_words(local) if local and local is not matrix else 0

    def _of_census(self, size: int, widths: CodeWidths) -> float:
        if size <= 2 or not self.graph.n_entries:
            return 0.0
        *_, enumerated, extended = self.cardinality.connected_sets(size - 1)
        bits = widths.link * math.comb(size, 2) + widths.colour * size
        n_shapes = 2**bits // math.factorial(size) << widths.group
        # Each bit of a link or a colour makes more classes, whose pairs are counted at each set.
        return (
            self.prices.census_set * enumerated.sets * (widths.link + widths.colour) ** 2
            + self.prices.census_edge * extended.last_degrees * (1 + _STACKING / (size - 2) ** 2)
            + _CENSUS_SHAPE * min(extended.sets / size**3, n_shapes)
        )
