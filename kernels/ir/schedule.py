"""The order in which steps run: passes over the graph, and loops within a pass."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeGuard

from lagpm._util.calls import check_timeout
from lagpm._util.digests import digest
from lagpm.semirings.semiring import COUNTING, Semiring

from .algebra import factors_of
from .steps import (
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
    PartTable,
    Result,
    Select,
    Side,
    Step,
    Support,
    Table,
    walk,
)

# A sink takes one value from each row of its table.
Sink = Fold | EmitRows

# Past this size a loop nest compiles slowly and spills its registers.
_MAX_NEST_STEPS = 220


@dataclass(frozen=True)
class Pass:
    """Results that are computed in one pass over the root vertices, sharing their steps.

    Its folds add, and its products multiply, in one semiring. The inputs that it reads by `Entry`
    are values of that semiring, and so are its outputs.
    """

    results: tuple[Result, ...]
    semiring: Semiring = COUNTING

    def __hash__(self) -> int:
        return hash(self.results)

    @cached_property
    def sinks(self) -> tuple[Sink, ...]:
        return tuple(dict.fromkeys(sink for result in self.results for sink in sinks_of(result)))

    @cached_property
    def steps(self) -> list[Step]:
        """Everything that the pass computes or reads, operands first."""
        return walk(self.results)

    @cached_property
    def inputs(self) -> tuple[Result, ...]:
        """The results of earlier passes that this one reads."""
        return tuple(s for s in self.steps if isinstance(s, Result) and s not in self.results)

    @cached_property
    def factors(self) -> tuple[Result, ...]:
        """The inputs that hold values. The others are the positions of relations."""
        sources = (step.source for step in self.steps if isinstance(step, Entry))
        return tuple(dict.fromkeys(source for source in sources if isinstance(source, Result)))

    @cached_property
    def own_steps(self) -> list[Step]:
        inputs = set(self.inputs)
        return [step for step in self.steps if step not in inputs]

    @cached_property
    def is_split(self) -> bool:
        """Whether its slices are parts of roots: see parts.py."""
        return any(isinstance(step, PartTable) for step in self.steps)

    @property
    def root(self) -> Table:
        return _root_of(self.results[0])

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two passes exactly when they are the same program."""
        numbers = {step: number for number, step in enumerate(self.steps)}

        def spell(field: Any) -> Any:
            if isinstance(field, Step):
                return [numbers[field]]
            return tuple(map(spell, field)) if type(field) is tuple else field

        text = [
            (type(step).__name__, None if step in self.inputs else spell(step.fields))
            for step in self.steps
        ]
        return digest(repr((text, spell(self.results), self.semiring)))


def sinks_of(result: Result) -> tuple[Sink, ...]:
    if isinstance(result, GlobalSum):
        return result.folds
    return (result,) if isinstance(result, EmitRows) else ()


def _root_of(result: Result) -> Table:
    return next(step for step in walk([result]) if isinstance(step, Table)).chain[0]


def _is_computed(step: Step) -> TypeGuard[Result]:
    return isinstance(step, Result) and not isinstance(step, Parameter)


def group_passes(outputs: Iterable[Step], semiring: Semiring = COUNTING) -> tuple[Pass, ...]:
    """Group the results that the outputs need into passes, each after those that it reads."""
    results = [s for s in walk(outputs, through_results=True) if _is_computed(s)]
    steps = {result: walk([result])[:-1] for result in results}
    reads = {result: [s for s in steps[result] if _is_computed(s)] for result in results}
    stage: dict[Result, int] = {}
    for result in results:
        stage[result] = max((stage[source] + 1 for source in reads[result]), default=0)
    # What nothing reads waits for the last stage, where it has the most loops to share.
    last = max(stage.values(), default=0)
    read = {source for sources in reads.values() for source in sources}
    groups: dict[tuple[Any, ...], list[Result]] = {}
    for result in results:
        alone = 0 if isinstance(result, GlobalSum) else result.digest
        key = (stage[result] if result in read else last, _root_of(result).min_degree, alone)
        groups.setdefault(key, []).append(result)
    return tuple(Pass(own, semiring) for key in sorted(groups) for own in _pack(groups[key], steps))


def _pack(results: list[Result], steps: dict[Result, list[Step]]) -> list[tuple[Result, ...]]:
    """Put each result, largest first, where it shares the most deep steps and still fits."""
    bins: list[tuple[list[Result], set[Step]]] = []
    for result in sorted(results, key=lambda result: (-len(steps[result]), result.digest)):
        check_timeout()
        own = set(steps[result])
        roomy = [b for b in bins if len(b[1]) + len(own - b[1]) <= _MAX_NEST_STEPS]
        if not roomy:
            bins.append(([], set()))
        members, shared = max(
            roomy or bins[-1:],
            key=lambda b: sum(4**s.loop_level.depth for s in own & b[1] if s.loop_level),
        )
        members.append(result)
        shared.update(own)
    return [tuple(members) for members, _ in bins]


class Body(NamedTuple):
    """What happens at each row of a table, on behalf of some sinks at or below it."""

    table: Table
    guards: tuple[Matrix, ...]  # if one of these is empty, the row adds nothing to any sink
    loops: tuple[tuple[Table, tuple[Sink, ...]], ...]  # child tables to run through, in order
    sinks: tuple[Sink, ...]  # those that take a value from this table's own rows


def body_of(table: Table, sinks: Sequence[Sink]) -> Body:
    """Folds onto this table run before whatever reads them, in as few loops as possible."""
    waves: dict[Step, int] = {}
    deeper: list[Sink] = []

    def ready(step: Step) -> int:
        """The first wave in which the step's value is known."""
        if step not in waves:
            if step.loop_level is None or step.loop_level.depth < table.depth or step is table:
                waves[step] = 0
            else:
                waves[step] = start(step)
                if isinstance(step, Fold) and step.onto is table:
                    waves[step] += 1
                    deeper.append(step)
        return waves[step]

    def start(step: Step) -> int:
        return max(map(ready, step.operands), default=0)

    for sink in sinks:
        start(sink)
    deeper += [sink for sink in sinks if sink.table is not table]
    loops: dict[tuple[int, Table], list[Sink]] = {}
    for sink in deeper:
        loops.setdefault((start(sink), sink.table.chain[table.depth + 1]), []).append(sink)
    needed = [_essential(sink) for sink in sinks]
    return Body(
        table,
        tuple(
            m for m in needed[0] if m.loop_level is table and all(m in other for other in needed)
        ),
        tuple((key[1], tuple(loops[key])) for key in sorted(loops, key=lambda key: key[0])),
        tuple(sink for sink in sinks if sink.table is table),
    )


def idle_ends(table: Table, sinks: Sequence[Sink]) -> set[Side]:
    """The sides on which the table's outermost vertex in each row adds nothing to any sink.

    That is so if they all need a neighbour of the vertex further out in the same row.
    """

    def sides(sink: Sink) -> set[Side]:
        masks = (m for m in _essential(sink, with_counted=True) if isinstance(m, Mask))
        sources = (m.source for m in masks if m.mask is table.entries and not m.complement)
        return {s.side for s in sources if isinstance(s, Neighbours | Select) and s.vertex is table}

    return {Side.BELOW, Side.ABOVE}.intersection(*map(sides, sinks))


def _essential(step: Step, with_counted: bool = False) -> dict[Matrix, None]:
    """Matrices that are built for the step, and whose empty rows make it zero or empty."""
    parts: list[Step] = []
    match step:
        case Fold() | EmitRows():
            summed = step.table.below(step.onto if isinstance(step, Fold) else None)
            parts = [*(t.entries for t in summed if t.entries), *factors_of(step.value)]
        case Entry(Fold() as source) | Support(source):
            parts = [source]
        case Count(matrix) if with_counted:
            parts = [matrix]
        case Count(Mask(source, mask, False)) | Mask(source, mask, False):
            parts = [mask, source]
        case Mask(source) | Select(source) | Local(source):
            parts = [source]
    # What a fold builds under the tables that it sums says nothing about another loop over them.
    found = {
        matrix: None
        for part in parts
        for matrix in _essential(part, with_counted)
        if part.loop_level and matrix.loop_level.depth <= part.loop_level.depth
    }
    if isinstance(step, Matrix) and not isinstance(step, Support):
        found[step] = None
    return found
