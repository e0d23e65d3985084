"""The order in which steps run."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeGuard

from .steps import Given, Result, Step, Table, Total, walk

# Past this size a loop nest compiles slowly and spills its registers.
_MAX_NEST_STEPS = 220


@dataclass(frozen=True)
class Nest:
    """Results that are computed in one pass over the root vertices, sharing their steps."""

    results: tuple[Result, ...]

    @cached_property
    def steps(self) -> list[Step]:
        """Everything that the pass computes or reads, operands first."""
        return walk(self.results)

    @cached_property
    def inputs(self) -> tuple[Result, ...]:
        """The results of earlier passes that this one reads."""
        return tuple(s for s in self.steps if isinstance(s, Result) and s not in self.results)

    @property
    def own_steps(self) -> list[Step]:
        return [step for step in self.steps if step not in self.inputs]


def _root_of(result: Result) -> Table:
    return next(step for step in walk([result]) if isinstance(step, Table)).chain[0]


def _is_computed(step: Step) -> TypeGuard[Result]:
    return isinstance(step, Result) and not isinstance(step, Given)


def passes(outputs: Iterable[Step]) -> tuple[Nest, ...]:
    """Group the results that the outputs need into nests, each after those that it reads."""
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
        alone = 0 if isinstance(result, Total) else result.digest
        key = (stage[result] if result in read else last, _root_of(result).min_degree, alone)
        groups.setdefault(key, []).append(result)
    return tuple(nest for key in sorted(groups) for nest in _pack(groups[key], steps))


def _pack(results: list[Result], steps: dict[Result, list[Step]]) -> list[Nest]:
    """Put each result, largest first, where it shares the most deep steps and still fits."""
    bins: list[tuple[list[Result], set[Step]]] = []
    for result in sorted(results, key=lambda result: (-len(steps[result]), result.digest)):
        own = steps[result]
        roomy = [b for b in bins if len(b[1]) + sum(s not in b[1] for s in own) <= _MAX_NEST_STEPS]
        if not roomy:
            bins.append(([], set()))
        members, shared = max(
            roomy or bins[-1:],
            key=lambda b: sum(4**s.home.depth for s in own if s.home and s in b[1]),
        )
        members.append(result)
        shared.update(own)
    return [Nest(tuple(members)) for members, _ in bins]
