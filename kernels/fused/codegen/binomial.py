"""Code for the fringe binomial sum."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lagpm.semirings.binomial import Recurrence, Stage

from ..llvm.builder import Array, Int
from .scopes import Kernel

# Longer stages loop over a table of their moves, which keeps compile time flat.
_MAX_UNROLLED_MOVES = 24


def write_sum(
    f: Kernel,
    recurrence: Recurrence,
    counts: Sequence[Int],
    stage_bits: Sequence[tuple[int, int]],
    bits: int,
    number: int,
) -> Int:
    """The sum for one match; `number` is the step's, by which its tables are requested."""
    binomials = []
    for index, (stage, (_, width)) in enumerate(zip(recurrence.stages, stage_bits, strict=True)):
        size = sum((counts[anchors] * sign for sign, anchors in stage.size), f.integer(0))
        # A count leaves out core vertices that are bound later, so it can be negative in a row
        # that no match extends. The sum is multiplied by zero there, but must still be read.
        size = size.max(0).min(f.number("largest_region", number))
        table = f.array(width, "pascal", number, index, width)
        binomials.append(table + (size + recurrence.n_fringes) * len(stage.draws))
    # A stage of one move is a plain factor. It is applied last, so that states stay narrow.
    factor, stages = f.integer(1, bits), []
    for stage, row, (width, _) in zip(recurrence.stages, binomials, stage_bits, strict=True):
        if len(stage.moves) == 1:
            factor *= row[_offsets(stage)[0]]
        else:
            stages.append((stage, row, width))
    if not stages:
        return factor
    result = f.variable(0, bits)
    with f.if_(factor.differs(0)):
        states = f.scratch(64, 1, "first state")
        states[0] = 1
        for index, (stage, row, width) in enumerate(stages):
            following = f.scratch(width, stage.n_targets, "states", index)
            _write_stage(f, stage, row, states, following)
            states = following
        result.set(factor * states[0])
    return result.get()


def _offsets(stage: Stage) -> list[int]:
    """Where each move's C(size − taken, drawn) lies, counting from the row of C(size, ·)."""
    columns = {drawn: column for column, drawn in enumerate(stage.draws)}
    return [columns[drawn] - taken * len(columns) for _, _, taken, drawn in stage.moves]


def _write_stage(f: Kernel, stage: Stage, row: Array, states: Array, following: Array) -> None:
    offsets = _offsets(stage)
    moves = sorted((move[1], move[0], at) for move, at in zip(stage.moves, offsets, strict=True))

    def ways(source: Int | int, offset: Int | int) -> Int:
        return states[source].to(following.bits) * row[offset]

    if len(moves) <= _MAX_UNROLLED_MOVES:
        sums = [f.integer(0)] * stage.n_targets
        for target, source, offset in moves:
            sums[target] += ways(source, offset)
        for target, value in enumerate(sums):
            following[target] = value
        return
    # Moves are sorted by target, so the running sum is stored each time and reset at a new one.
    is_continued = [i and moves[i - 1][0] == move[0] for i, move in enumerate(moves)]
    table = f.constant_array(np.column_stack([moves, is_continued]).astype(np.int64).tobytes(), 64)
    running = f.variable(0, following.bits)
    for at in f.range(0, 4 * len(moves), 4):
        move = table + at
        running.set(move[3].differs(0).choose(running.get(), 0) + ways(move[1], move[2]))
        following[move[0]] = running.get()
