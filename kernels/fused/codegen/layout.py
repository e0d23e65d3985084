"""The widths that a pass is compiled for: all that its code knows about graph and CPU."""

from __future__ import annotations

from lagpm.semirings.binomial import largest_binomial
from lagpm.semirings.integers import limbs_for

from ...ir.bounds import Bounds
from ...ir.schedule import Pass
from ...ir.steps import BinomialSum, Fold, Local, Result, Step, Value
from ..llvm import machine


class Layout:
    def __init__(self, pass_: Pass, bounds: Bounds, prefetches: bool, is_signed: bool) -> None:
        self.prefetches, self.is_signed = prefetches, is_signed
        self.intersects = machine.intersects_vectors()
        self.bits: dict[Step, int] = {}
        self.words: dict[Local, int] = {}
        self.stage_bits: dict[BinomialSum, list[tuple[int, int]]] = {}  # of states, of binomials
        narrow = 0 if is_signed else 2**31
        for step in pass_.steps:
            if not pass_.semiring.is_counting:
                self.bits[step] = 64
            elif isinstance(step, Fold) and step.key and step.onto and bounds(step) < narrow:
                self.bits[step] = 32  # a dense row, which should stay in cache
            elif isinstance(step, Value | Result):
                self.bits[step] = _bits(bounds(step))
            if isinstance(step, Local):
                self.words[step] = bounds.local_words(step)
            if isinstance(step, BinomialSum):
                self.stage_bits[step] = _stage_bits(step, bounds.largest_region(step))
        widths = (self.bits, self.words, self.stage_bits)
        self.name = pass_.fingerprint + repr(
            [prefetches, is_signed, self.intersects, *(list(part.values()) for part in widths)]
        )


def _bits(bound: int) -> int:
    return 64 * limbs_for(bound)


def _stage_bits(step: BinomialSum, size: int) -> list[tuple[int, int]]:
    """A state counts choices of the kinds placed so far, less those that are factored out."""
    recurrence = step.recurrence
    ways = [largest_binomial(size, count) for _, count in recurrence.kinds]
    widths, state, placed = [], 1, set()
    for stage in recurrence.stages:
        if len(stage.moves) > 1 and stage.kind not in placed:
            placed.add(stage.kind)
            state *= ways[stage.kind]
        widths.append((_bits(state), _bits(ways[stage.kind])))
    return widths
